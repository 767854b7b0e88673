"""A table of scenarios is read whole, or refused."""

import pytest

from combiset.errors import FileFormatError
from combiset.tables.gis.writing import write_members
from combiset.tables.scenarios import read_scenario_table


@pytest.fixture
def read(tmp_path):
    def rows(text):
        (tmp_path / "s.csv").write_text(text, encoding="utf-8")
        return read_scenario_table(tmp_path / "s.csv").rows

    return rows


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("name\nwet\ndry\n", ["wet", "dry"]),
        ("Scenario\nvery wet\nvery dry\nnormal\n", ["very wet", "very dry", "normal"]),
        ("scenario\n1\n2\n", [1, 2]),
        ("1\n2\n3\n", [1, 2, 3]),
        ("r1\nr2\nr10\n", ["r1", "r2", "r10"]),
        ("name,k\n007,1\n100,2\n", ["007", "100"]),
        ("name,k\n1.10,1\n1.1,2\n", ["1.10", "1.1"]),
        ("name,rain\ndry,1\nwet,3\naverage,2\n", ["dry", "wet", "average"]),
        ("name,weight\ndry,1\nwet,3\nTotal,4\n", ["dry", "wet"]),
        ("scenario,perm\nwet,high\ndry,2\nmild,3\n", ["wet", "dry", "mild"]),
        ("file,realisation\na.inc,4\nb.inc,5\n", [4, 5]),
        ("real_name,k\nbase,1.5\n0,2.5\n", ["base", "0"]),
        ("geology,k\nsand,1.5\nclay,2.5\n", ["sand", "clay"]),
        ("Our ensemble\n\nname;k\nNA;1,5\nnone;2,5\n", ["NA", "none"]),
    ],
)
def test_every_scenario_is_found(read, text, names):
    found = [row.name for row in read(text)]
    assert found == names
    assert list(map(type, found)) == list(map(type, names))


def test_columns_keep_their_types(read):
    text = (
        "name;Weight;code;k;seed;file;mud weight\n"
        "a;0,25;007;1,5;12345678901234567891;a.inc;9\nb;0,75;120;;2;;8\n"
    )
    first, second = read(text)
    assert (first.weight, second.weight) == (0.25, 0.75)
    assert first.columns == {
        **{"Weight": 0.25, "code": "007", "k": 1.5, "seed": 12345678901234567891},
        **{"file": "a.inc", "mud weight": 9},
    }
    assert [second.columns[name] for name in ("code", "k", "file")] == ["120", None, None]


def test_a_word_among_numbers_is_pointed_out(read, tmp_path):
    assert read("name,k\na,1.5\nb,2\nc,3.75-\n")[0].columns == {"k": "1.5"}
    assert "'3.75-' on line 4" in read_scenario_table(tmp_path / "s.csv").notes[-1]


def test_a_probability_is_a_weight(read):
    assert [row.weight for row in read("name,probability\na,0.1\nb,0.9\n")] == [0.1, 0.9]


def test_a_workbook_is_read(tmp_path):
    write_members(tmp_path / "s.xlsx", ["name", "weight"], [["007", 2], ["008", 1]])
    rows = read_scenario_table(tmp_path / "s.xlsx").rows
    assert [row[:2] for row in rows] == [("007", 2), ("008", 1)]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("geology\nsand\nclay\n", "may be a heading or the first scenario"),
        ("wet,a.inc\ndry,b.inc\n", "Call that column name"),
        ("1,0.5\n2,0.5\n", "does not say what its columns are"),
        ("name,k\na,1\na,2\n", "line 3.*is on line 2 too"),
        ("name,k\na,1\n,2\n", "line 3.*is no name"),
        ("name,weight\na,1\nb,0\n", "line 3.*no positive weight"),
        ("name,weight\na,1\nb,\n", "line 3.*fill it in"),
        ("name,k,k\na,1,2\nb,3,4\n", "2 columns 'k'"),
        ('name,k\na,"1,234"\nb,"2,345"\n', "may mean 1.234 or 1234"),
        ("name,k\na,1\nb,#REF!\n", "line 3.*spreadsheet's error"),
        ("name,file\na,a.inc\nb,b.inc,c.inc\nc,c.inc\n", "line 3 has 3 cells"),
        ("name,k\nr1,1\nr2,2\nr3,3\nMean,2\n", "may be a scenario or sum up"),
        ("name,k\na,1\nb,2\nSource: the survey\n", "may be a scenario or a remark"),
    ],
)
def test_what_has_two_readings_is_refused(read, text, said):
    with pytest.raises(FileFormatError, match=said):
        read(text)
