"""Named outputs and every kind of set, through tell, status, export, fit and predict."""

import csv
import itertools
import json
from pathlib import Path

import numpy as np
import pytest

from combiset import Combined, Optimizer, PointSets, Subsets, read_sites
from combiset.tables.tabular.writing import write_csv

SITES = Subsets([[0, 0], [4, 1], [8, 5], [2, 9]], (0, 2), labels=["=a", "007", "c,d", "e f"])
MARKED = Subsets(
    SITES.coords, (0, 2), labels=SITES.labels, marks={"rate": (1, 9), "type": ["in", "7"]}
)
PUMPS = PointSets([(0, 9), (0, 9)], (0, 2), marks={"rate": (1, 9)})
SPACES = {
    "sites": SITES,
    "marked": MARKED,
    "points": PUMPS,
    "kinds": Combined({"pump": PUMPS, "gauge": SITES, "valve": MARKED}),
}


def make(path="s.h5", **settings):
    sites = read_sites("sites.csv")
    space = Subsets(sites.coords, settings.pop("size", 3), labels=sites.ids)
    return Optimizer.create(path, space, **settings)


def table(text):
    return list(csv.DictReader(text.splitlines()))


def test_status_shows_the_nearest_miss_then_the_best_then_a_front(cli):
    make(objective="extent", limits={"load": (None, 5)}, units={"extent": "km"})
    cli("tell s.h5 --set 003,002,001 extent=-1.5 load=[7,2,1] mass=3")
    status = cli.json("status s.h5")
    assert status["best_set"] is None
    assert status["nearest_miss"]["outputs"]["load"] == [1, 2, 7]
    assert "load is 7, above its limit of 5" in cli("status s.h5").out
    assert "no best set yet" in cli.attempt("export s.h5 --best").err
    cli("tell s.h5 --set 004,005,006", '{"extent": 2, "load": [4, 4, 4], "mass": 1}')
    assert "2 km (lowest extent)" in cli("status s.h5").out
    cli("amend s.h5 --objective extent --objective mass --limit load<=7")
    assert [e["id"] for e in cli.json("status s.h5")["front"]] == [1, 2]
    assert cli("status s.h5").out.splitlines()[-2].split() == ["1", "-1.5", "3", "7", "001,002,003"]
    assert [row["evaluation"] for row in table(cli("export s.h5 --best").out)] == list("111222")


def test_a_misspelt_output_is_an_error_and_is_kept(cli):
    make(objective="extent", maximize=True)
    cli("ask s.h5")
    ran = cli.attempt("tell s.h5 1 extnt=3")
    assert ran.status == 1 and "gave 'extnt' but not 'extent'" in ran.err
    assert "Not usable" in cli("status s.h5").out
    assert "extnt:max" in cli.attempt("amend s.h5 --objective extnt").err
    cli("amend s.h5 --objective extnt:max")
    assert cli.json("status s.h5")["best_value"] == 3


def test_the_pending_rows_of_an_export_are_filled_in(cli):
    make(size=(2, 3), objective="size", limits={"extent": (None, 5), "load": (0, None)})
    asked = cli.json("ask s.h5 -n 3")
    rows = table(cli("export s.h5").out)
    loads = list(range(len(asked[0]["set"])))
    rows[0] |= {"extent": "4", "load": ";".join(map(str, loads))}
    rows[1] |= {"extent": "failed"}
    write_csv("r.csv", list(rows[0]), [row.values() for row in rows])
    cli("tell s.h5 --from r.csv")
    told = cli.json("export s.h5")
    assert [e["state"] for e in told] == ["done", "failed", "pending"]
    assert told[0]["outputs"] == {"extent": 4, "load": loads, "size": len(loads)}


def test_a_users_table_gives_its_other_numbers_too(cli):
    make(objective="extent")
    Path("r.csv").write_text("run;set;Extent;mass;by\n1;002 001 003;1,5;2,25;AB\n")
    cli("tell s.h5 --from r.csv")
    assert cli.json("export s.h5")[0]["outputs"] == {"extent": 1.5, "mass": 2.25}
    make("t.h5", objective="spread")
    assert "no column 'spread'" in cli.attempt("tell t.h5 --from r.csv").err
    cli("tell t.h5 --from r.csv --value-column mass")
    assert cli.json("status t.h5")["best_value"] == 2.25


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("kind", SPACES)
def test_sets_and_outputs_survive_printing_export_and_import(cli, kind, suffix):
    space = SPACES[kind]
    for study in ("a.h5", "b.h5"):
        Optimizer.create(study, space, model="random", objective="npv")
    cli("queue a.h5 --set", "{}")
    for line in cli("ask a.h5 -n 6").out.splitlines():
        number, printed = line.split(None, 1)
        size = len(Optimizer.open("a.h5").result().history.codes[int(number) - 1])
        outputs = f"npv=-{number}.1 set=2 seconds=0.5 load=[{','.join(map(str, range(size)))}]"
        assert cli.json(f"tell a.h5 {outputs} --set", printed)[0]["id"] == int(number)
    cli(f"export a.h5 -o a{suffix}")
    for study in ("a.h5", "b.h5", "b.h5"):
        cli(f"tell {study} --from a{suffix}")
    first, second = ([(e["set"], e["outputs"]) for e in cli.json(f"export {s}.h5")] for s in "ab")
    assert first == second and len(first) == 6


def test_kinds_and_marks_are_typed_briefly_or_listed_a_member_a_row(cli):
    Optimizer.create("s.h5", SPACES["kinds"], objective="npv")
    wanted = {
        "pump": [[1, 2, 3], [4.5, 5, 6]],
        "gauge": [],
        "valve": {"007": {"rate": 2.5, "type": "7"}},
    }
    assert cli.json("queue s.h5 --set", "pump=4.5,5,6;1,2,3 valve=007,2.5,7")[0]["set"] == wanted
    Path("r.csv").write_text(
        "run;kind;id;x;y;rate;type;npv\nA;valve;007;;;2,5;7;9\nA;pump;;4,5;5;6;;\nA;pump;;1;2;3;;\n"
    )
    (told,) = cli.json("tell s.h5 --from r.csv")
    assert (told["id"], told["set"], told["value"]) == (1, wanted, 9)
    assert "each kind once" in cli.attempt("queue s.h5 --set 1,2,3").err
    assert "lacks its marks" in cli.attempt("queue s.h5 --set valve=007").err
    cli("amend s.h5 --part pump --size 3")
    assert len(cli.json("ask s.h5")[0]["set"]["pump"]) == 3


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".geojson", ".gpkg", ".kml"])
def test_the_best_set_reads_back_as_a_list_of_sites(cli, suffix):
    places = [[7.5, 46.25], [8.125, 47.0], [9.0, 46.5]]
    space = Subsets(places, 2, labels=["007", "=b", "c"], geographic=True)
    opt = Optimizer.create("s.h5", space)
    opt.tell_many([(["=b", "007"], [2, 1]), (["c", "007"], 9)])
    cli(f"export s.h5 --best -o best{suffix}")
    found = read_sites(f"best{suffix}")
    assert (found.ids, found.coords.tolist(), found.geographic) == (["007", "=b"], places[:2], True)
    assert found.numbers("value").tolist() == [1, 2]


def test_a_map_has_a_point_for_each_member_of_each_evaluation(cli):
    opt = Optimizer.create("s.h5", SPACES["kinds"], model="random")
    opt.tell({"pump": [[1, 2, 3]], "gauge": ["007"]}, 5)
    opt.drop(opt.tell({"pump": [[6, 7, 8]]}, 1).id)
    opt.result().export("all.geojson")
    features = json.loads(Path("all.geojson").read_text())["features"]
    assert [f["geometry"]["coordinates"] for f in features] == [[1, 2], [4, 1], [6, 7]]
    assert [[f["properties"][k] for k in ("id", "kind", "rate", "state")] for f in features] == [
        ["pump-1.1", "pump", 3, "done"],
        ["007", "gauge", None, "done"],
        ["pump-2.1", "pump", 8, "dropped"],
    ]
    assert read_sites("all.geojson").ids == ["pump-1.1", "007", "pump-2.1"]


def test_each_output_is_fitted_and_predicted(cli):
    sites = read_sites("sites.csv")
    sets = np.random.default_rng(0).permutation(list(itertools.combinations(range(14), 3)))[:50]
    rows = [(" ".join(sites.ids[i] for i in s), *sites.coords[s].mean(axis=0)) for s in sets]
    write_csv("seen.csv", ["set", "east", "north"], rows[:40])
    write_csv("unseen.csv", ["set"], [row[:1] for row in rows[40:]])
    fitted = cli.json("fit seen.csv --sites sites.csv --objective east --limit north<=9 -o m.h5")
    assert list(fitted["outputs"]) == ["east", "north"]
    predicted = table(cli("predict m.h5 unseen.csv").out)
    for column, name in enumerate(("east", "north"), 1):
        truth = np.array([row[column] for row in rows[40:]])
        means = np.array([float(row[f"{name} mean"]) for row in predicted])
        assert np.std(means - truth) < 0.3 * truth.std()
    alone = cli.json("predict m.h5 unseen.csv --objective north")
    assert [row["mean"] for row in alone] == means.tolist()
    assert "it has east, north" in cli.attempt("predict m.h5 unseen.csv --objective up").err
