"""An amendment builds what a new study would, and leaves each value with its member."""

from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import combiset as cs

SQUARE = [[0, 0], [1, 0], [0, 1], [1, 1]]
PUMP = cs.Subsets([[0, 0], [1, 0]], 1, labels=["P1", "P2"])
GAUGE = cs.Subsets([[0, 5], [1, 5], [2, 5]], 2, labels=["G1", "G2", "G3"])
LOADS = {"P1": 100, "P2": 200, "G1": 1, "G2": 2, "G3": 3}


@pytest.fixture
def command(program):
    """Runs a command beside two square regions and two site lists, and gives all that it prints."""
    for name, side in (("small", 1000), ("large", 6000)):
        Path(f"{name}.wkt").write_text(f"POLYGON((0 0,{side} 0,{side} {side},0 {side},0 0))")
    Path("sites.csv").write_text("id,x,y\nA,100,100\nB,200,200\nC,300,300\nD,4000,4000\n")
    Path("more.csv").write_text("id,x,y\nE,5000,5000\nF,400,400\n")

    def run(line, status=0):
        ran = program.attempt(line)
        printed = ran.out + ran.err
        assert ran.status == status, printed
        return printed

    return run


def offered(study="s.h5"):
    space = cs.Optimizer.open(study).space
    return {label for a_set in cs.Optimizer(space, model="random").ask(99) for label in a_set}


def loads(a_set):
    return [LOADS[label] for members in a_set.values() for label in members]


def test_added_sites_stay_in_the_region(command):
    command("init s.h5 --sites sites.csv --region small.wkt --size 2")
    command("amend s.h5 --add-sites more.csv")
    assert offered() == set("ABCF")


def test_the_region_of_a_site_list_is_replaced(command):
    command("init s.h5 --sites sites.csv --region small.wkt --size 2 --exclude A")
    assert "POLYGON" not in command("amend s.h5 --region large.wkt")
    assert offered() == set("BCD")


def test_allowing_a_site_outside_the_region_says_how_to_free_it(command):
    command("init s.h5 --sites sites.csv --region small.wkt --size 2")
    assert "--region none" in command("amend s.h5 --allow D")
    command("amend s.h5 --region none")
    assert offered() == set("ABCD")


def test_bounds_that_came_from_a_region_follow_it(command):
    command("init s.h5 --region small.wkt --size 2 --model random")
    command("init given.h5 --region small.wkt --bounds 0:1000,0:1000 --size 2")
    for study, side in (("s.h5", 6000), ("given.h5", 1000)):
        command(f"amend {study} --region large.wkt")
        assert np.array_equal(cs.Optimizer.open(study).space.bounds, [[0, side], [0, side]])
    assert np.max(cs.Optimizer.open("s.h5").ask(20)) > 1000


def test_values_stay_with_their_members_when_the_parts_are_reordered():
    opt = cs.Optimizer(cs.Combined({"pump": PUMP, "gauge": GAUGE}))
    for pump, gauges in (("P1", ["G2", "G1"]), ("P2", ["G1", "G3"])):
        a_set = {"pump": [pump], "gauge": gauges}
        opt.tell(a_set, loads(a_set))
    opt.drop([2])
    opt.queue({"pump": ["P2"], "gauge": ["G2", "G3"]})
    opt.amend(cs.Combined({"gauge": GAUGE, "pump": PUMP}))
    opt.tell_id(3, loads(opt.ask()))
    evaluations = opt.result().evaluations
    assert [e.state for e in evaluations] == ["done", "dropped", "done"]
    assert [e.outputs["value"].tolist() for e in evaluations] == [loads(e.set) for e in evaluations]


def test_a_run_keeps_values_with_their_members_when_the_parts_are_reordered(tmp_path):
    study, reordered = tmp_path / "s.h5", cs.Combined({"gauge": GAUGE, "pump": PUMP})

    def objective(a_set):
        other = cs.Optimizer.open(study)
        if next(iter(a_set)) == "pump":
            with pytest.raises(cs.InputError, match="pending"):
                other.amend(reordered)
            other.drop([1])
            other.amend(reordered)
        return loads(a_set)

    space = cs.Combined({"pump": PUMP, "gauge": GAUGE})
    evaluations = cs.minimize(objective, space, 2, study=study, model="random").evaluations
    assert [e.state for e in evaluations] == ["dropped", "done", "done"]
    assert [e.outputs["value"].tolist() for e in evaluations] == [loads(e.set) for e in evaluations]


def test_a_reference_system_is_checked():
    opt = cs.Optimizer(cs.Subsets([[10, 50], [11, 51], [12, 52]], 2))
    with pytest.raises(cs.InputError, match="no known reference system"):
        opt.amend(crs="nonsense")
    opt.amend(crs="EPSG:4326")
    assert opt.space.geographic


def test_containers_are_read_as_the_constructor_reads_them():
    opt = cs.Optimizer(cs.Subsets([[10, 50], [11, 51]], 1, labels=["a", "b"], geographic=True))
    opt.amend(add_sites={"labels": ["c"], "coords": pd.DataFrame({"lat": [52.0], "lon": [12.0]})})
    assert opt.space.coords[-1].tolist() == [12, 52]
    opt.amend(exclude=pd.Series({"c": True, "b": False, "a": False}))
    assert opt.space.exclude == ("c",)


@pytest.mark.parametrize("objectives", [{"npv": "max"}, {"npv": "max", "mass": "min"}])
def test_a_new_objective_does_not_inherit_a_direction(command, objectives):
    opt = cs.Optimizer.create("s.h5", cs.Subsets(SQUARE, 1), objectives=objectives)
    with pytest.raises(cs.InputError, match=r"objectives=\{'emissions': 'min'\}"):
        opt.amend(objective="emissions")
    assert "--objective emissions:min" in command("amend s.h5 --objective emissions", status=1)
    opt.amend(objectives={"emissions": "min"})
    # Where the study minimises, so does a new objective, as it would in a new study.
    opt.amend(objective="noise")
    assert opt.goal.objectives == {"noise": "min"}
    assert "lowest dust" in command("amend s.h5 --objective dust")


def test_replacing_fixed_points_names_those_that_go(command):
    command("init s.h5 --bounds 0:9,0:9 --size 4 --fixed 1,2 --fixed 3,4 --fixed 5,6")
    assert "Warning" not in command("amend s.h5 --fixed 2,2,2", status=1)
    printed = command("amend s.h5 --fixed 3,4 --fixed 7,8")
    (warning,) = [line for line in printed.splitlines() if line.startswith("Warning: ")]
    assert "(1, 2), (5, 6)" in warning and "(3, 4)" not in warning
    assert "Warning" not in command("amend s.h5 --fixed 3,4 --fixed 7,8 --fixed 1,1")
    opt = cs.Optimizer.open("s.h5")
    with pytest.warns(UserWarning, match=r"\(7, 8\)"):
        opt.amend(fixed=[[3, 4], [1, 1]], size=2)
    assert opt.ask().tolist() == [[1, 1], [3, 4]]


def test_a_new_axis_asks_for_the_fixed_points_again(command):
    command("init s.h5 --bounds 0:9,0:9 --size 4 --fixed 1,2")
    assert "give --fixed again" in command("amend s.h5 --bounds 0:9,0:9,0:9", status=1)
    command("amend s.h5 --bounds 0:9,0:9,0:9 --fixed 1,2,3")


def test_the_mark_of_an_included_site_is_fixed():
    space = cs.Subsets(SQUARE, 2, labels=["EW1", "b", "c", "d"], marks={"rate": (0, 100)})
    opt = cs.Optimizer(space, model="random")
    opt.amend(include={"EW1": {"rate": 40}})
    assert [a_set["EW1"] for a_set in opt.ask(5)] == [{"rate": 40}] * 5


def test_a_site_that_is_included_again_keeps_its_fixed_mark():
    space = cs.Subsets(SQUARE, 2, marks={"rate": (0, 50)}, include={0: {"rate": 40}})
    opt = cs.Optimizer(space, model="random")
    opt.amend(include=[0, 1])
    assert opt.ask()[0] == {"rate": 40}
    opt.amend(include={0: {}})
    assert opt.ask()[0] != {"rate": 40}


@pytest.mark.parametrize("beside_sites", [False, True])
def test_a_dropped_evaluation_keeps_its_marks_when_they_are_reordered(beside_sites):
    def space(marks, step):
        points = cs.PointSets([(0, 9)], 2, marks=marks)
        sites = cs.Subsets([[0], [5]][::step], 2, labels=["A", "B"][::step])
        return cs.Combined(dict([("p", points), ("s", sites)][::step])) if beside_sites else points

    def values(opt):
        (evaluation,) = opt.result().evaluations
        members = opt.space.members(opt.space.encode(evaluation.set))
        pairs = zip(members, evaluation.outputs["value"], strict=True)
        return {value: (member.place, member.marks) for member, value in pairs}

    opt = cs.Optimizer(space({"type": ["in", "out"], "rate": (0, 1)}, 1))
    points = [[2, "in", 1], [2, "out", 0]]
    a_set = {"p": points, "s": ["A", "B"]} if beside_sites else points
    opt.drop([opt.tell(a_set, {"value": [1, 2, 3, 4] if beside_sites else [1, 2]}).id])
    before = values(opt)
    opt.amend(space({"rate": (0, 1), "type": ["out", "in"]}, -1))
    assert values(opt) == before


def test_a_new_group_does_not_escape_the_limit_on_each_unsaid(command):
    Path("zoned.csv").write_text("id,x,y,zone,town\nA,1,1,n,p\nB,2,2,s,p\nC,3,3,s,q\n")
    Path("east.csv").write_text("id,x,y,zone\nD,4,4,e\nE,5,5,e\n")
    command("init s.h5 --sites zoned.csv --size 2 --group zone --at-most 1")
    command("amend s.h5 --sites zoned.csv --group town --at-most 1")
    assert cs.Optimizer.open("s.h5").space.group_limits == {"p": (None, 1), "q": (None, 1)}
    assert "the new groups e have no limit" in command("amend s.h5 --sites east.csv --group zone")
    command("amend s.h5 --at-most 1")
    assert cs.Optimizer.open("s.h5").space.group_limits["e"] == (None, 1)


def test_the_flag_crs_is_not_passed_over(command):
    lake = shapely.box(150, 150, 250, 250)
    geopandas.GeoSeries([lake], crs=3395).to_crs(32631).to_file("lake.gpkg")
    command("init s.h5 --sites sites.csv --size 1")
    assert "name that with --crs" in command("amend s.h5 --keep-out lake.gpkg", 1)
    command("amend s.h5 --keep-out lake.gpkg --crs EPSG:3395")
    assert offered() == {"A", "C", "D"}
    assert "stays so" in command("amend s.h5 --size 2 --crs EPSG:25832")
    assert cs.Optimizer.open("s.h5").space.crs == "EPSG:3395"
    assert "no known reference system" in command("amend s.h5 --size 2 --crs nonsense", 1)


@pytest.mark.parametrize("kind", ["", "pump"])
def test_a_script_resumes_with_the_areas_that_amendments_added(tmp_path, kind):
    def space(zones):
        points = cs.PointSets([(0, 9), (0, 9)], 1, keep_out=zones)
        return cs.Combined({kind: points}) if kind else points

    def add(zone):
        return opt.amend(parts={kind: {"keep_out": zone}}) if kind else opt.amend(keep_out=zone)

    zones = [shapely.box(1, 1, 3, 3), shapely.box(6, 6, 8, 8), shapely.box(2, 2, 4, 4)]
    opt = cs.Optimizer.create(tmp_path / "s.h5", space(zones[0]))
    assert [len(add(zone)) for zone in [*zones[1:], zones[0]]] == [1, 1, 0]
    cs.Optimizer(space(zones), study=tmp_path / "s.h5")
    with pytest.raises(cs.InputError, match="another space"):
        cs.Optimizer(space(zones[:2]), study=tmp_path / "s.h5")


def test_a_region_that_holds_no_site_is_named(command):
    Path("far.wkt").write_text("POLYGON((0 0,1 0,1 1,0 0))")
    assert "no site lies in" in command("init s.h5 --sites sites.csv --size 1 --region far.wkt", 1)


def test_a_first_region_says_that_exclusions_stay(command):
    command("init s.h5 --sites sites.csv --size 1 --exclude D")
    assert "free them with --allow" in command("amend s.h5 --region large.wkt")


def test_sites_are_named_by_the_labels_of_the_same_amendment():
    frame = pd.DataFrame({"id": list("ABCD"), "x": [0, 1, 0, 1], "y": [0, 0, 1, 1]})
    opt = cs.Optimizer(cs.Subsets(SQUARE, 1))
    opt.amend(coords=frame, labels="id", exclude=frame.x > 0, include=["A"])
    assert (opt.space.include, opt.space.exclude) == (("A",), ("B", "D"))


def test_amendments_that_say_nothing_or_too_little():
    opt = cs.Optimizer(cs.Subsets(SQUARE, 1, costs=[1, 2, 3, 4]))
    assert opt.amend(add_sites={"labels": [], "coords": [], "costs": []}, title=None) == []
    with pytest.raises(cs.InputError, match="labels, coords, costs"):
        opt.amend(add_sites={"coords": [[2, 2]], "costs": None})
    with pytest.raises(cs.InputError, match="a pool takes no rule"):
        cs.Optimizer(cs.Pool([SQUARE])).amend(feasible=lambda points: False)
