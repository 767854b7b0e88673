import json
import re
from pathlib import Path

import numpy as np
import pytest
import shapely

import combiset as cs

SITES = """name,x,y,price,soil,zone
007,10,10,3,clay,w
B,40,15,1,sand,w
C,80,40,2,sand,e
D,55,25,5,clay,e
"""
LAKE = "POLYGON ((50 20, 60 20, 60 30, 50 30, 50 20))"
FIELD = """
title = "North field"
min_distance = 5
keep_out = "maps/lake.wkt"

[parts.pump]
size = [1, 3]
bounds = [[0, 100], [0, 50]]
fixed = [{ x = 5, y = 45, rate = 80 }]
marks = { rate = { min = 20, max = 300 }, type = ["in", "out"], depth = { choices = [5, 9] } }
totals.rate.max = 500

[parts.gauge]
size = [0, 2]
sites = "maps/sites.csv"
features = ["soil"]
exclude = ["007"]
cost = "price"
max_cost = 4
group = "zone"
group_limits = { w = { max = 1 } }

[outputs]
npv = { goal = "max", unit = "M$" }
size = { goal = "min" }
pressure = { max = 260, unit = "bar" }

[settings]
seed = 3
n_init = 6
"""
POINTS = "[space]\nsize = 2\nbounds = [[0, 9], [0, 9]]\n"
LISTED = '[space]\nsize = 2\nsites = "maps/sites.csv"\n'


@pytest.fixture
def read(tmp_path):
    """The spec and its files lie in a folder that is not the current one."""
    (tmp_path / "maps").mkdir()
    (tmp_path / "maps" / "sites.csv").write_text(SITES)
    (tmp_path / "maps" / "lake.wkt").write_text(LAKE)

    def read_text(text, encoding="utf-8"):
        (tmp_path / "field.toml").write_bytes(text.encode(encoding))
        return cs.read_spec(tmp_path / "field.toml")

    return read_text


def test_a_spec_is_the_problem_that_python_would_state(read):
    spec = read(FIELD)
    lake = spec.space.parts["pump"].config.keep_out.shape
    assert lake.equals(shapely.from_wkt(LAKE))
    pump = cs.PointSets(
        [(0, 100), (0, 50)],
        (1, 3),
        marks={"rate": (20, 300), "type": ["in", "out"], "depth": [5, 9]},
        totals={"rate": (None, 500)},
        fixed=[[5, 45, 80, None, None]],
        keep_out=[lake],
    )
    gauge = cs.Subsets(
        [[10, 10], [40, 15], [80, 40], [55, 25]],
        (0, 2),
        labels=["007", "B", "C", "D"],
        features={"soil": ["clay", "sand", "sand", "clay"]},
        exclude=["007"],
        costs=[3, 1, 2, 5],
        max_cost=4,
        groups=list("wwee"),
        group_limits={"w": (None, 1)},
        keep_out=[lake],
    )
    by_hand = cs.Combined({"pump": pump, "gauge": gauge}, min_distance=5)
    assert json.dumps(spec.space.to_dict()) == json.dumps(by_hand.to_dict())
    assert spec.settings == {
        "objectives": {"npv": "max", "size": "min"},
        "limits": {"pressure": (None, 260)},
        "units": {"npv": "M$", "pressure": "bar"},
        "seed": 3,
        "n_init": 6,
        "title": "North field",
    }
    assert set(cs.Optimizer(spec.space, **spec.settings).ask()) == {"pump", "gauge"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_a_windows_editor_is_read(read, encoding):
    text = f'title = "Brunnenfeld Süd"\n{POINTS}'.replace("\n", "\r\n")
    assert read(text, encoding).settings["title"] == "Brunnenfeld Süd"


def test_every_path_is_relative_to_the_spec(read, tmp_path):
    (tmp_path / "rules.py").write_text("def ok(a_set):\n    return 'B' in a_set\n")
    (tmp_path / "maps" / "roads.csv").write_text("from,to,length\n007,B,1\nB,C,2\nC,D,4\n")
    (tmp_path / "maps" / "lease.wkt").write_text("POLYGON ((0 0, 70 0, 70 50, 0 50, 0 0))")
    old = cs.Optimizer.create(tmp_path / "old.h5", read(LISTED).space)
    old.tell(["B", "C"], 1.0)
    files = 'distances = "maps/roads.csv"\nregion = "maps/lease.wkt"\n'
    spec = read(f'feasible = "rules.py:ok"\n{LISTED}{files}[settings]\nearlier = "old.h5"')
    assert np.asarray(spec.space.distances)[0].tolist() == [0, 1, 3, 7]
    assert set(cs.Optimizer(spec.space, **spec.settings).ask(5)) == {("007", "B"), ("B", "D")}


MISTAKES = [
    ("", "give either [space]"),
    (POINTS + "[parts.a]", "give either [space]"),
    (POINTS + "sise = 3", "space.sise is an unknown key; did you mean size?"),
    (POINTS + "min-distance = 3", "did you mean min_distance?"),
    (POINTS + "seed = 3", "space.seed is an unknown key; it belongs under [settings]"),
    (POINTS + "feasible = 'r.py:ok'", "space.feasible is an unknown key; it belongs at the top"),
    (POINTS + "[output]", "output is an unknown key; did you mean outputs?"),
    ("maximize = true\n" + POINTS, "state it under [outputs]"),
    ("[[parts]]\nsize = 1", "parts must be a table for each kind"),
    ("[parts]\nsize = 1", "parts.size must be a table"),
    ("[parts.a]\nbounds = [[0, 1]]", "parts.a.size is missing"),
    (
        "[parts.a]\nsize = 1",
        "parts.a: say what to choose from: the key sites, the key bounds or the key region",
    ),
    ("[space]\nsize = true", "space.size must be a whole number"),
    ("[space]\nsize = [3, 1]", "space.size must be"),
    ("[space]\nsize = 1\nbounds = [0, 1]", "space.bounds must be one [low, high] per axis"),
    ("[space]\nsize = 1\nbounds = [[0, inf]]", "space.bounds must be"),
    (POINTS + "min_distance = '3'", "space.min_distance must be a number"),
    (POINTS + "min_distance = -3", "space: min_distance must be"),
    (POINTS + "marks.rate = [1, 9]", "space.marks.rate could be a range or two choices"),
    (POINTS + "marks.rate = { min = 1 }", "space.marks.rate needs both min and max"),
    (POINTS + "marks.rate = { min = 9, max = 1 }", "space.marks.rate.min is above"),
    (POINTS + "marks.rate = { low = 1 }", "space.marks.rate.low is an unknown key"),
    (POINTS + "totals.rate = 5", "space.totals.rate must be a table"),
    (POINTS + "totals.rate.max = 5", "space: the key totals names 'rate', which is no mark"),
    (POINTS + "totals.rate = { max = 5, equal = 4 }", "space.totals.rate.equal"),
    (POINTS + "fixed = [1, 2]", "space.fixed must be a list of points"),
    (POINTS + "fixed = [[1, 2, 3]]", "fixed must list points"),
    (POINTS + "cost = 'price'", "for free points give what each one costs, as in cost = 25"),
    (POINTS + "mark_costs.rate = 'high'", "space.mark_costs.rate must be the price of one unit"),
    (POINTS + "marks.a = ['u', 'v']\nmark_costs.a = 1", 'mark_costs = {"a" = {"u" = 1, "v" = 1}}'),
    (POINTS + "include = ['B']", "space: the key include needs the key sites"),
    (POINTS + "keep_out = 'pond.wkt'", "pond.wkt"),
    (LISTED + "fixed = [[1, 2]]", "space: the key fixed is for free points"),
    (LISTED + "include = [7]", "include names '7', which is no site"),
    (LISTED + "cost = 'price'", "needs both the key cost and the key max_cost"),
    (LISTED + "group = 'zone'", "needs both the key group and the key group_limits"),
    (LISTED + "features = ['depth']", "depth"),
    (LISTED.replace("sites.csv", "none.csv"), "space.sites: cannot read"),
    (LISTED.replace("maps/", "C:\\maps\\"), "in 'single quotes'"),
    (POINTS + "[outputs]\nnpv = 'max'", "outputs.npv must be a table"),
    (POINTS + "[outputs]\nnpv.goal = 'high'", 'outputs.npv.goal must be "min" or "max"'),
    (POINTS + "[outputs]\n'peak load'.max = 2", "outputs has no objective"),
    (POINTS + "[outputs]\n'peak load'.most = 2", 'outputs."peak load".most is an unknown key'),
    (POINTS + "[settings]\nmodel = 'best'", "settings.model: "),
    (POINTS + "[settings]\nearlier = 'none.h5'", "settings.earlier: there is no study"),
    ("feasible = 'rules.py'\n" + POINTS, "the key feasible takes FILE.py:NAME"),
    (POINTS + "size = 3", "is not valid TOML"),
]


@pytest.mark.parametrize(("text", "message"), MISTAKES, ids=[said for _, said in MISTAKES])
def test_a_mistake_is_named_with_its_file_and_key(read, text, message):
    with pytest.raises(cs.InputError, match=re.escape(message)) as refused:
        read(text)
    assert "field.toml" in str(refused.value)


def test_the_advice_of_a_reader_names_keys_and_works(read, tmp_path):
    Path(tmp_path, "maps", "sites.csv").write_text("name,a,b,c\nP,1,2,3\nQ,4,5,6\n")
    with pytest.raises(cs.InputError, match=r'coords = \["X", "Y"\]') as refused:
        read(LISTED)
    assert "--" not in str(refused.value)
    assert read(LISTED + "coords = ['a', 'c']").space.coords.tolist() == [[1, 3], [4, 6]]
