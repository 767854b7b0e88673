"""Prices, budgets and named fixed points, from flags and spec files to exports and the report."""

import json
import sys
from pathlib import Path

import pytest

import combiset as cs
from combiset.tables.table import read_table

FIELD = "--bounds 400:800,300:700 --size 2:4 --mark rate=10:80 --model random"
GOAL = "--objective cost --limit flow>=110"
WELLS = f"{FIELD} --cost 25 --mark-cost rate=0.5 --fixed EW1=330,540,100 {GOAL}"
SIMULATOR = """
import json, sys
members = json.load(sys.stdin)["members"]
rates = {str(member["id"]): member["rate"] for member in members}
assert rates["EW1"] == 100
print(json.dumps({"flow": sum(rates.values()), "load": list(rates.values())}))
"""
SPEC = """
max_cost = 300
totals.rate = { min = 150 }
[parts.well]
bounds = [[400, 800], [300, 700]]
size = [1, 3]
marks.rate = { min = 10, max = 80 }
marks.type = ["steel", "pvc"]
cost = 25
mark_costs = { rate = 0.5, type = { steel = 9, pvc = 2 } }
fixed = { EW1 = { x = 330, y = 540, rate = 100 } }
[parts.drain]
sites = "sites.csv"
size = 2
marks.rate = { min = 10, max = 80 }
cost = 7
include = { "006" = { rate = 40 } }
"""


def space_of(study="s.h5"):
    return cs.Optimizer.open(study).space


def test_the_flags_state_the_same_space_as_python(cli):
    ran = cli(f"init s.h5 {WELLS} --max-cost 150")
    assert "EW1 (330, 540) is outside the bounds" in ran.err
    stated = cs.PointSets(
        [(400, 800), (300, 700)],
        (2, 4),
        marks={"rate": (10, 80)},
        fixed={"EW1": [330, 540, 100]},
        costs=25,
        mark_costs={"rate": 0.5},
        max_cost=150,
    )
    assert space_of().to_dict() == stated.to_dict()


def test_the_name_reaches_the_simulator_the_status_and_the_report(cli):
    cli(f"init s.h5 {WELLS} --max-cost 150")
    Path("flow.py").write_text(SIMULATOR)
    cli(f"run s.h5 --evals 4 -- {sys.executable} flow.py")
    for e in cs.Optimizer.open("s.h5").result().evaluations:
        assert e.outputs["load"].tolist() == e.set[:, 2].tolist()
        assert e.outputs["cost"] == pytest.approx(25 * (len(e.set) - 1) + e.outputs["flow"] / 2)
    assert "EW1 at (330, 540)" in cli("status s.h5").out
    cli("report s.h5 -o r.html")
    page = Path("r.html").read_text()
    for said in ("includes EW1 (330, 540)", "new point costs 25", "rate costs 0.5", "at most 150"):
        assert said in page


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "geojson", "gpkg"])
def test_an_export_marks_what_is_fixed_and_reads_back(cli, suffix):
    for study in ("s.h5", "t.h5"):
        cli(f"init {study} {WELLS}")
    cli("tell s.h5 --set EW1;500,500,20 flow=120")
    cli(f"export s.h5 --best -o best.{suffix}")
    table = read_table(f"best.{suffix}")
    marked = zip(table.cells(table.find("id")), table.cells(table.find("fixed")), strict=True)
    assert list(marked) == [("EW1", "yes"), ("point-1.2", "")]
    cli(f"tell t.h5 --from best.{suffix}")
    (told,) = cli.json("export t.h5")
    assert told["set"] == [[330, 540, 100], [500, 500, 20]]
    assert (told["outputs"], told["fixed"]) == ({"flow": 120, "cost": 85}, ["EW1"])


def test_a_table_of_evaluations_names_the_included_sites_and_reads_back(cli):
    for study in ("s.h5", "t.h5"):
        cli(f"init {study} --sites sites.csv --size 2 --include 006")
    cli("ask s.h5")
    cli("tell s.h5 1 4.5")
    cli("export s.h5 -o all.csv")
    assert Path("all.csv").read_text().splitlines()[1].endswith(",holds 006")
    cli("tell t.h5 --from all.csv")
    assert cli.json("export t.h5")[0]["outputs"] == {"value": 4.5}


def test_fixed_points_come_from_a_file_with_their_names_and_marks(cli):
    Path("old.csv").write_text("well;x;y;rate\nEW1;330,5;540;100\nEW2;500;420,5;\n")
    cli(f"init s.h5 {FIELD} --fixed old.csv --fixed 700,700")
    stored = space_of().to_dict()
    assert stored["fixed"] == [[330.5, 540, 100], [500, 420.5, None], [700, 700, None]]
    assert stored["fixed_names"] == ["EW1", "EW2", None]
    assert "cannot read" in cli.attempt(f"init t.h5 {FIELD} --fixed gone.csv").err


def test_a_file_in_degrees_is_brought_into_the_studys_system(cli):
    Path("old.csv").write_text("id,longitude,latitude\nEW1,9,50\n")
    cli(
        "init s.h5 --bounds 499000:501000,5538000:5539000 --crs EPSG:25832 --size 2 --fixed old.csv"
    )
    assert space_of().fixed.tolist() == [pytest.approx([500000, 5538630.7], abs=1)]


def test_amend_changes_prices_and_names_and_lifts_the_fixed_points(cli):
    cli(f"init s.h5 {FIELD} --fixed 330,540,100 --cost 25 {GOAL}")
    cli("tell s.h5 --set 330,540,100;500,500,20 flow=120")
    named = cli("amend s.h5 --fixed EW1=330,540,100 --cost 30 --mark-cost rate=2 --max-cost 400")
    assert "Warning" not in named.err
    assert cli.json("status s.h5")["best_value"] == 30 + 240
    cli("amend s.h5 --mark-cost rate=none")
    assert cli.json("status s.h5")["best_value"] == 30
    assert "EW1 (330, 540) were removed" in cli("amend s.h5 --fixed none").err
    assert not len(space_of().fixed)


def test_none_lifts_a_price_a_budget_and_a_total(cli):
    cli(f"init s.h5 {WELLS} --max-cost 150 --total rate<=200")
    cli("amend s.h5 --max-cost none --cost none --total rate=none")
    space = space_of()
    assert (space.max_cost, space.costs, space.totals) == (None, None, {})
    assert "not a number" in cli.attempt("amend s.h5 --max-cost 1,5").err
    Path("field.toml").write_text(SPEC)
    cli("init t.h5 --spec field.toml --model random")
    cli("amend t.h5 --max-cost none --total rate=none")
    cli("amend t.h5 --part drain --cost none")
    space = space_of("t.h5")
    assert (space.max_cost, space.totals, space.parts["drain"].config.costs) == (None, {}, None)


def test_the_simulators_file_has_the_names_in_its_last_column(cli):
    cli(f"init s.h5 {WELLS} --size 2")
    Path("keep.py").write_text(
        "import shutil, sys; shutil.copy(sys.argv[1], 'seen.csv'); print('flow = 120')"
    )
    cli(f"run s.h5 --evals 1 -- {sys.executable} keep.py {{file}}")
    header, fixed, new = Path("seen.csv").read_text().splitlines()
    assert (header, fixed, new[-2:]) == ("x,y,rate,id", "330.0,540.0,100.0,EW1", ",2")


def test_a_blank_does_not_change_how_the_other_marks_of_fixed_points_are_read(cli):
    Path("old.csv").write_text("id;x;y;rate\n1;330,5;540;1.200\nB;500;420,5;\n")
    assert "may mean 1.2 or 1200" in cli.attempt(f"init s.h5 {FIELD} --fixed old.csv").err
    cli(f"init s.h5 {FIELD} --fixed old.csv --decimal ,")
    stored = space_of().to_dict()
    assert stored["fixed"] == [[330.5, 540, 1200], [500, 420.5, None]]
    assert stored["fixed_names"] == [None, "B"]


def test_a_name_in_a_file_is_checked_as_a_stored_one_will_be(cli):
    Path("old.csv").write_text("id,x,y\n\x1b[32mEW1,500,500\n")
    assert "give it a name" in cli.attempt(f"init s.h5 {FIELD} --fixed old.csv").err
    assert not Path("s.h5").exists()


def test_the_reading_flags_reach_the_file_of_fixed_points(cli):
    Path("south.csv").write_text("id,longitude,latitude\nEW1,9,50\n")
    cli("init s.h5 --bounds 8:10,-51:-49 --geographic --size 2 --fixed south.csv --hemisphere S")
    assert space_of().fixed.tolist() == [[9, -50]]
    Path("utm.csv").write_text("id,x,y\nEW1,500000,5538630.7\n")
    assert "give --crs" in cli.attempt("amend s.h5 --fixed utm.csv").err
    assert "nothing was read" not in cli("amend s.h5 --fixed utm.csv --crs EPSG:25832").err
    assert space_of().fixed.tolist() == [pytest.approx([9, 50])]


def test_the_advice_on_a_price_for_each_choice_can_be_followed(cli):
    init = f"init s.h5 {FIELD} --mark type=steel,pvc {GOAL}"
    advice = cli.attempt(f"{init} --mark-cost type=3").err.partition("as in ")[2].strip()
    cli(f"{init} {advice}")
    assert space_of().mark_costs == {"type": {"steel": 1, "pvc": 1}}


def test_a_spec_states_rules_over_all_parts_and_flags_amend_them(cli):
    Path("field.toml").write_text(SPEC)
    cli("init s.h5 --spec field.toml --model random")
    cli("amend s.h5 --max-cost 120 --total rate<=170")
    cli("amend s.h5 --part well --cost 20")
    assert (space_of().max_cost, space_of().totals) == (120, {"rate": (150, 170)})
    opt = cs.Optimizer.open("s.h5")
    for a_set in opt.ask(5):
        wells, drains = a_set["well"], a_set["drain"]
        assert drains["006"] == {"rate": 40}
        assert 150 <= wells[:, 2].sum() + sum(marks["rate"] for marks in drains.values()) <= 170
        of_wells = 20 * (len(wells) - 1) + sum(rate / 2 + [9, 2][int(k)] for *_, rate, k in wells)
        assert of_wells + 14 <= 120
        opt.tell(a_set, float(of_wells))
    assert "the cheapest set costs 66" in cli.attempt("amend s.h5 --max-cost 60").err
    cli("report s.h5 -o r.html")
    assert "All members together cost at most 120" in Path("r.html").read_text()
    assert json.loads(cli("export s.h5 --json").out)[0]["fixed"] == ["well EW1", "drain 006"]
