import csv
import itertools
import math
import sys
from pathlib import Path

import numpy as np
import pytest
import shapely

from combiset import read_sites
from combiset.tables.tabular.writing import write_csv

INIT = "init s.h5 --sites sites.csv --size 3 --model random"


def outcomes(cli, study):
    return [(e["set"], e["state"], e["value"], e["reason"]) for e in cli.json(f"export {study}")]


def test_sites(cli):
    found = cli.json("sites sites.csv")
    assert (found["ids"][0], found["coords"][0]) == ("001", [420.5, 310])
    assert found["columns"] == {"id": "code", "x": "easting", "y": "northing"}
    assert [row["line"] for row in found["skipped"]] == [17]
    found = cli.json("sites sites.csv --id name --coords 5,4")
    assert (found["ids"][0], found["coords"][0]) == ("Harbour", [310, 420.5])


def test_ask_gives_exactly_the_sets_that_meet_every_flag(cli):
    Path("rule.py").write_text("def allowed(ids):\n    return '013' not in ids\n")
    rule = "--feasible rule.py:allowed"
    cli(
        f"{INIT} --size 3:4 --include 008 --exclude 001,002 --min-distance 900 --cost cost "
        f"--max-cost 2400 --group district --at-most 2 --at-most south=1 --at-least north=1 {rule}"
    )
    sites = read_sites("sites.csv")
    costs, districts = sites.numbers("cost"), np.array(sites.texts("district"))
    expected = set()
    for chosen in (list(c) for p in (3, 4) for c in itertools.combinations(range(14), p)):
        ids, groups = tuple(sites.ids[i] for i in chosen), list(districts[chosen])
        gap = min(itertools.starmap(math.dist, itertools.combinations(sites.coords[chosen], 2)))
        if (
            {"008", "001", "002", "013"}.intersection(ids) == {"008"}
            and gap >= 900
            and costs[chosen].sum() <= 2400
            and groups.count("south") <= 1 <= groups.count("north") <= 2 >= groups.count("centre")
        ):
            expected.add(ids)
    assert {tuple(e["set"]) for e in cli.json(f"ask s.h5 -n 200 {rule}")} == expected
    assert "--feasible" in cli.attempt("ask s.h5").err
    assert cli.json("status s.h5")["n_pending"] == len(expected) > 5
    for asked in cli.json("export s.h5")[:9]:
        cli(f"tell s.h5 {asked['id']} {asked['id']}")
    for flag in ("", rule):
        cli(f"report s.h5 {flag}")
        assert ("No rule in Python was applied" in Path("s.html").read_text()) == (not flag)


def test_free_points_with_marks_in_a_region_survive_export_and_import(cli):
    region = shapely.box(0, 0, 10, 10).difference(shapely.box(1, 1, 9, 9))
    Path("lease.wkt").write_text(region.wkt)
    for study in ("a.h5", "b.h5"):
        cli(f"init {study} --region lease.wkt --size 2:3 --mark depth=-5:-1 --mark type=007x,=b")
    for asked in cli.json("ask a.h5 -n 4"):
        for x, y, depth, kind in asked["set"]:
            assert shapely.intersects_xy(region, x, y)
            assert -5 <= depth <= -1 and kind in ("007x", "=b")
        cli("tell a.h5", asked["id"], asked["set"][0][0])
    cli("export a.h5 -o a.csv")
    cli("tell b.h5 --from a.csv")
    assert outcomes(cli, "b.h5") == outcomes(cli, "a.h5")


def test_awkward_labels_stay_text(cli):
    labels = ["=1+1", "007", "7", "a b;c", "d,e", "[bold]x[/red]", ":smile:", '<b>"é"']
    write_csv("odd.csv", ["id", "x", "y"], [(label, i, i % 3) for i, label in enumerate(labels)])
    for study in ("a.h5", "b.h5"):
        cli(f"init {study} --sites odd.csv --size 1:2 --model random")
    for line in cli("ask a.h5 -n 36").out.splitlines():
        number, printed = line.split(None, 1)
        told = cli.json("tell a.h5 --set", printed, -int(number) / 8)
        assert told[0]["id"] == int(number)
    cli("export a.h5 -o a.csv")
    cells = [cell for row in csv.reader(Path("a.csv").read_text().splitlines()) for cell in row]
    assert not [cell for cell in cells if cell.startswith("=")]
    cli("tell b.h5 --from a.csv")
    assert outcomes(cli, "b.h5") == outcomes(cli, "a.h5")
    assert {label for a_set, *_ in outcomes(cli, "b.h5") for label in a_set} == set(labels)


def test_tell(cli):
    cli(f"{INIT} --maximize")
    asked = cli.json("ask s.h5 -n 6")
    for words in ("1 -1.5", "2 -1e-3", "3 -1.5D+03", "4 --failed --reason =crash", "5 nan"):
        cli(f"tell s.h5 {words}")
    assert [value for _, _, value, _ in outcomes(cli, "s.h5")][:3] == [-1.5, -0.001, -1500]
    status = cli.json("status s.h5")
    assert [status[key] for key in ("n_done", "n_pending", "n_failed")] == [3, 1, 2]
    assert (status["best_set"], status["best_value"]) == (asked[1]["set"], -0.001)

    before = outcomes(cli, "s.h5")
    Path("back.csv").write_text(cli("export s.h5").out.replace("pending,,", "pending,7,"))
    cli("tell s.h5 --from back.csv")
    assert outcomes(cli, "s.h5") == [*before[:5], (asked[5]["set"], "done", 7, "")]


def test_a_table_with_one_bad_row_records_nothing(cli):
    cli(INIT)
    Path("r.csv").write_text("set,value\n001 002 003,1\n001 001 003,2\n")
    assert "line 3" in cli.attempt("tell s.h5 --from r.csv").err
    assert outcomes(cli, "s.h5") == []


def test_run_and_exhaustive_agree_on_sites_without_coordinates(cli):
    Path("few.csv").write_text("id,weight\nA,4\nB,1\nC,8\nD,2\n")
    Path("sum.py").write_text("import json; print(sum(w for w, in json.loads(input())['points']))")
    cli("init s.h5 --sites few.csv --no-coords --feature weight --size 2 --maximize")
    status = cli.json("run s.h5 --jobs 2 --", sys.executable, "sum.py")
    assert (status["n_done"], status["best_set"], status["best_value"]) == (6, ["A", "C"], 12)
    assert "exhausted" in status["stop_reason"]

    def truth():
        found = cli.json("exhaustive s.h5 --cache c.h5 --", sys.executable, "sum.py")
        return found["best_value"], found["rank"], found["n_evaluated"]

    assert [truth(), truth()] == [(12, 1, 6), (12, 1, 0)]
    Path("sum.py").write_text(Path("sum.py").read_text().replace("sum(w", "sum(-w"))
    assert truth() == (-3, 6, 6)


def test_a_saved_model_predicts_unseen_sets(cli):
    sites = read_sites("sites.csv")
    sets = np.random.default_rng(0).permutation(list(itertools.combinations(range(14), 3)))[:70]
    rows = [(" ".join(sites.ids[i] for i in s), sites.coords[s, 0].mean()) for s in sets]
    write_csv("seen.csv", ["set", "value"], rows[:50])
    write_csv("unseen.csv", ["set"], [row[:1] for row in rows[50:]])
    fitted = cli.json("fit seen.csv --sites sites.csv -o model.h5")
    assert fitted["q2"] > 0.9
    assert cli.json("fit model.h5") == fitted
    means = [row["mean"] for row in cli.json("predict model.h5 unseen.csv")]
    truth = np.array([value for _, value in rows[50:]])
    assert np.std(means - truth) < 0.3 * truth.std()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (INIT, "already exists"),
        ("init n.h5 --size 3", "--sites"),
        ("init n.h5 --sites none.csv --size 3", "none.csv"),
        ("init n.h5 --sites sites.csv --size 30", "14"),
        ("init n.h5 --sites sites.csv --size few", "--size"),
        ("init n.h5 --sites sites.csv --size 3 --min-distance 9000", "min_distance"),
        ("init n.h5 --sites sites.csv --size 3 --include 001 --exclude 001", "001"),
        ("init n.h5 --sites sites.csv --size 3 --include 1", "did you mean '001'"),
        ("init n.h5 --sites sites.csv --size 3 --max-cost 9", "--cost"),
        ("init n.h5 --sites sites.csv --size 3 --cost name --max-cost 9", "not a number"),
        ("init n.h5 --sites sites.csv --size 3 --group district --at-most west=1", "west"),
        ("init n.h5 --sites sites.csv --size 3 --feature depth", "no column 'depth'"),
        ("init n.h5 --sites sites.csv --size 3 --acquisition best", "ucb"),
        ("init n.h5 --sites sites.csv --size 3 --feasible none.py:f", "none.py"),
        ("init n.h5 --bounds 0,5:1,5 --size 3", "--bounds"),
        ("init n.h5 --bounds 0:1 --size 3 --include A", "needs --sites"),
        ("init n.h5 --bounds 0:1 --size 3 --mark depth", "--mark"),
        ("sites s.h5", "not a text file"),
        ("sites sites.csv --encoding klingon", "unknown encoding"),
        ("status n.h5", "n.h5"),
        ("status sites.csv", "sites.csv"),
        ("tell s.h5 1", "ID VALUE"),
        ("tell s.h5 9 1.5", "no evaluation"),
        ("tell s.h5 1 --faild", "no option --faild"),
        ("tell s.h5 1 1,234", "may mean"),
        ("run s.h5 -- no-such-simulator", "no-such-simulator"),
        ("exhaustive s.h5 -- no-such-simulator", "no-such-simulator"),
        ("export s.h5 -o s.h5", "kept"),
        ("report s.h5 -o nowhere/r.html", "folder"),
        ("predict s.h5 --set 001,002,003", "needs 3 values"),
        ("wells --data nowhere", "nowhere"),
        ("wells --plot map.doc", ".png"),
        ("conditioning --size 40", "40"),
    ],
)
def test_a_mistake_gives_one_line_and_changes_nothing(cli, line, message):
    cli(INIT)
    before = Path("s.h5").read_bytes()
    ran = cli.attempt(line)
    assert (ran.status, ran.out) == (1, "")
    last = ran.err.splitlines()[-1]
    assert last.startswith("Error: ") and message in last
    assert Path("s.h5").read_bytes() == before
    assert not Path("n.h5").exists()
