import csv

import pytest

from combiset import PointSets, Subsets
from combiset.errors import InputError
from combiset.spaces.parsing import set_form
from combiset.tables.results import reader
from combiset.tables.tabular.writing import join_labels, write_csv

AWKWARD = ["=1+1", "007", "7", "a b;c", "d,e", '<b>"f"', "'=g", "@h", "-5", "#1", "NA"]


def read_results(path, labels=None, size=None, **options):
    """Reads sets of those sites, or else of points in the plane."""
    space = Subsets(None, size or 1, labels=list(labels)) if labels else PointSets([(0, 9)] * 2, 1)
    return reader.read_results(path, set_form(space, any_size=size is None), **options)


def pairs(path, **options):
    return [(r.members, r.outputs.get("value")) for r in read_results(path, **options).records]


@pytest.mark.parametrize(
    "text",
    [
        'set,value\n"1,2",-1.5\n"2,3,4",failed\n',
        "set,value\n1;2,-1.5\n2;3;4,NaN\n",
        "Auswahl;Kosten\n1,2;-1,5\n2,3,4;error\n",
        "run\tchosen\tscore\n1\t1 2\t-1.5\n2\t2 3 4\tinf\n",
        'set,value\n"[1, 2]",-1.5\n"(2, 3, 4)",crashed\n"1,4",\n',
        "site1,site2,site3,rmse\n1,2,,-1.5\n2,3,4,failed\n",
        "1,2,3,4,value\n1,1,0,0,-1.5\n0,1,1,1,failed\n",
        "1,2,,-1.5\n2,3,4,failed\n",
    ],
)
def test_layouts_of_sites(saved, text):
    assert pairs(saved(text), labels=[*"1234"]) == [([*"12"], -1.5), ([*"234"], None)]


@pytest.mark.parametrize(
    "text",
    [
        'set,value\n"[[0.5, 1], [2, 3]]",7\n"[[4, 5]]",8\n',
        "points\tvalue\n0.5,1;2,3\t7\n4 5\t8\n",
        "x1;y1;x2;y2;energy\n0,5;1;2;3;7\n4;5;;;8\n",
        "set,x,y,value\na,0.5,1,7\na,2,3,\nb,4,5,8\n",
    ],
)
def test_layouts_of_points(saved, text):
    assert pairs(saved(text)) == [([[0.5, 1], [2, 3]], 7), ([[4, 5]], 8)]


@pytest.mark.parametrize("error", ["#DIV/0!", "#REF!", "#N/A"])
def test_a_broken_formula_is_not_taken_for_a_smaller_set(saved, error):
    text = "site1,site2,site3,value\n1,2,3,1.5\n2,{},4,2.5\n"
    with pytest.raises(InputError, match=r"line 3.*in place of a site"):
        pairs(saved(text.format(error)), labels=[*"1234"])
    assert pairs(saved(text.format("")), labels=[*"1234"])[1] == ([*"24"], 2.5)


def test_values_by_id(saved):
    found = read_results(saved("id,value\n3,1.5\n4,\n"), labels=[*"1234"])
    assert [(r.id, r.members, r.outputs.get("value")) for r in found.records] == [(3, None, 1.5)]
    assert [(row.line, row.reason) for row in found.skipped] == [(3, "no value")]


def test_commas_between_ids_are_no_decimal_marks(saved):
    assert pairs(saved("set;value\n1,2;1.234\n"), labels=[*"12"]) == [([*"12"], 1.234)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("set,value\nA 7,1\n", "line 2: there is no site '7'; did you mean '007'"),
        ("s1,s2,value\nA,Z,1\n", "no site 'Z'"),
        ("set,value\nA 007,1.5 kg\n", "line 2, column 'value'"),
        ("set,cost,time\nA 007,1,2\n", "value_column="),
        ("a,b\n1,2\n", "set_column="),
    ],
)
def test_refusals(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_results(saved(text), labels=["A", "007"])


def test_labels_stay_text_and_come_back(tmp_path):
    sets = [AWKWARD[i : i + n] for n in (1, 3) for i in range(len(AWKWARD))]
    path = tmp_path / "out.csv"
    write_csv(path, ["set", "value"], [(join_labels(members), -0.1) for members in sets])
    assert pairs(path, labels=AWKWARD) == [(members, -0.1) for members in sets]
    with path.open(newline="") as file:
        assert not [row for row in csv.reader(file) if row[0].startswith(("=", "@", "-5,"))]
