"""Files written in each released format must keep opening. Never regenerate the fixtures."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from combiset import Optimizer, Pool, Subsets, minimize
from combiset.errors import InputError
from combiset.goals.ensemble import Scenario
from combiset.precompute import exhaustive_search

FIXTURES = Path(__file__).parent / "fixtures"


def test_study_format_1_of_sites(tmp_path):
    opt = Optimizer.open(shutil.copy(FIXTURES / "sites-1.h5", tmp_path))
    result = opt.result()
    assert [e.state for e in result.evaluations] == ["done", "failed", "done", "pending"]
    assert result.evaluations[1].reason == "no convergence – step 3"
    assert (result.best_set, result.best_value) == (("007", "=1+1"), 2.5)
    assert (result.maximize, result.strategy.seed) == (True, 7)
    opt.tell_id(4, 3.0)
    assert Optimizer.open(opt.study).result().best_value == 3.0


def test_study_format_1_of_points():
    result = Optimizer.open(FIXTURES / "points-1.h5").result()
    assert [s.tolist() for s in result.sets] == [[[0.25, 0.5]], [[0.0, 1.0], [0.75, 2.0]]]
    assert result.values.tolist() == [1.0, -1.5]


def test_cache_format_1(tmp_path):
    def objective(a_set):
        pytest.fail("every value is in the cache")

    objective.identity = "sum of the labels"
    space = Subsets([[0.0], [1.0], [2.0], [3.0]], (1, 2))
    truth = exhaustive_search(objective, space, shutil.copy(FIXTURES / "cache-1.h5", tmp_path))
    assert truth.values.tolist() == [0, 1, 2, 3, 1, 2, 3, 3, 4, 5]


def test_a_reader_that_knows_no_forms_finds_only_the_members_lists(tmp_path):
    def objective(sites):
        return {"value": 1, "load": [3, 4] if 0 in sites else [5, 6, 7]}

    exhaustive_search(objective, Subsets(None, 2, labels=range(3)), tmp_path / "c.h5")
    with h5py.File(tmp_path / "c.h5") as file:
        (table,) = file.values()
        np.testing.assert_equal(table["totals/1"][()], [7, 7, np.nan])
        np.testing.assert_equal(table["members/1"][:, :2], [[3, 4], [3, 4], [np.nan, np.nan]])
        assert table["lists/1"][2].tolist() == [5, 6, 7]


def test_cache_format_2(tmp_path):
    def objective(a_set):
        pytest.fail("every output is in the cache")

    objective.identity = "rows and their number"
    path = shutil.copy(FIXTURES / "cache-2.h5", tmp_path)
    space = Pool([[[1.0, 2.0]], [[3.0, 4.0], [5.0, 6.0]]])
    truth = exhaustive_search(objective, space, path, objective="rows", limits={"n": (2, None)})
    assert truth.values.tolist() == [3, 18]
    assert (truth.front[0].outputs["rows"].tolist(), truth.front[0].outputs["n"]) == ([7, 11], 2)


def test_a_cache_of_format_1_takes_new_tables_and_keeps_its_own(tmp_path):
    path = shutil.copy(FIXTURES / "cache-1.h5", tmp_path)
    space = Subsets([[0.0], [1.0], [2.0], [3.0]], (1, 2))
    exhaustive_search(max, space, path)
    assert Path(path).read_bytes().startswith(b"combiset cache 2 ")

    def objective(a_set):
        pytest.fail("every value is in the cache")

    objective.identity = "sum of the labels"
    assert exhaustive_search(objective, space, path).values.sum() == 24


@pytest.mark.parametrize("name", ["sites-1.h5", "points-1.h5"])
def test_a_study_of_format_1_is_migrated_whole_by_its_first_change(tmp_path, name):
    def facts(result):
        fields = ("id", "state", "value", "reason", "asked_at", "told_at", "seconds")
        return [repr([e.set, *(getattr(e, f) for f in fields)]) for e in result.evaluations]

    path = Path(shutil.copy(FIXTURES / name, tmp_path))
    opened_before = Optimizer.open(path)
    before = facts(opened_before.result())
    assert path.read_bytes() == (FIXTURES / name).read_bytes()
    Optimizer.open(path).amend(title="migrated")
    assert path.read_bytes().startswith(b"combiset study 3 ")
    assert facts(opened_before.result()) == before
    assert opened_before.result().title == "migrated"


def test_study_format_2():
    result = Optimizer.open(FIXTURES / "kinds-2.h5").result()
    states = ["done", "dropped", "retried", "replaced", "pending", "failed", "queued"]
    assert [e.state for e in result.evaluations] == states
    best, dropped, _, replaced, _, excused, _ = result.evaluations
    assert best.set["gauge"] == {"007": {"depth": 2.0}}
    assert best.set["pump"].tolist() == [[1, 2], [3, 4]]
    assert (best.value, best.outputs["load"].tolist(), replaced.value) == (28, [1, 2, 3], -95)
    assert (dropped.note, len(dropped.outputs["load"]), excused.excused) == ("leak – é", 0, True)
    assert (result.goal.objectives, result.goal.limits) == ({"npv": "max"}, {"load": (None, 5)})
    assert (result.units, result.title) == ({"npv": "M€"}, "Field")
    assert result.version == "0.1.0"  # of the combiset that wrote the file, not of this one
    assert [c.action for c in result.corrections] == ["drop", "replace", "retry", "amend"]
    assert [run.command for run in result.runs] == ["flow 'my deck'"]
    assert [outputs["npv"] for outputs in result.earlier[0].outputs] == [7]


def test_a_study_of_format_2_is_migrated_whole_by_its_first_change(tmp_path):
    def facts(path):
        result = Optimizer.open(path).result()
        return repr([result.evaluations, result.runs, result.goal, result.earlier[0].outputs])

    path = Path(shutil.copy(FIXTURES / "kinds-2.h5", tmp_path))
    Optimizer.open(path).amend(title="migrated")
    assert path.read_bytes().startswith(b"combiset study 3 ")
    assert facts(path) == facts(FIXTURES / "kinds-2.h5")


def test_study_format_3(tmp_path):
    opt = Optimizer.open(shutil.copy(FIXTURES / "series-3.h5", tmp_path))
    result = opt.result()
    best, too_low, failed = result.evaluations
    assert result.goal.summaries == {"head": "cvar:0.5", "flow": "worst"}
    assert (result.best.id, result.best_value, too_low.value, failed.state) == (
        1,
        3.5,
        0.5,
        "failed",
    )
    assert best.outputs["head"] == {"MW1": 1, 7: 2, "é": 3, "d": 4}
    assert (best.outputs["flow"].tolist(), best.outputs["load"].tolist()) == ([5, 3], [10, 30])
    assert result.earlier[0].ranking.costs.tolist() == [[8.5]]
    with pytest.raises(InputError, match="another order"):
        opt.amend(summaries={"load": "sum"})
    opt.amend(summaries={"info": "sum"})
    assert opt.result().best.outputs["info"] == {"steps": 12}


def test_cache_format_3(tmp_path):
    def objective(a_set):
        pytest.fail("every series is in the cache")

    objective.identity = "places in the alphabet"
    path = Path(shutil.copy(FIXTURES / "cache-3.h5", tmp_path))
    space, summaries = Subsets(None, 2, labels=list("ABC")), {"head": "sum", "flow": "mean"}
    exhaustive_search(len, space, path)  # another problem's table must not lower the version
    assert path.read_bytes().startswith(b"combiset cache 3 ")
    truth = exhaustive_search(objective, space, path, objective="head", summaries=summaries)
    assert truth.values.tolist() == [3, 4, 5]
    assert truth.front[0].outputs["head"] == {"MW1": 1, 7: 2}
    assert truth.outputs["flow"].tolist() == [[2, 1]] * 3


def test_study_format_3_with_scenarios(tmp_path):
    opt = Optimizer.open(shutil.copy(FIXTURES / "scenarios-3.h5", tmp_path))
    result = opt.result()
    assert [(e.scenario, e.state) for e in result.evaluations] == [
        (None, "done"),
        ("wet é", "done"),
        (7, "done"),
        (2.5, "done"),
        ("fresh", "done"),
        (7, "failed"),
        ("wet é", "pending"),
    ]
    ensemble = result.goal.ensemble
    assert ensemble.scenarios == (Scenario("wet é", 3, {"rain": 900}), Scenario(7))
    assert (ensemble.risk, ensemble.reliability) == ("cvar:0.5", 0.75)
    assert (result.best_set, result.best_value, result.reliability) == (("A", "B"), 4, 0.75)
    assert (result.test_value, result.test_reliability) == (3, 1)
    opt.amend(add_scenarios=[2.5])
    assert opt.goal.ensemble.get(2.5).columns == {"rain": 200}


def test_a_study_with_scenarios_is_never_written_in_a_format_that_knows_none(tmp_path):
    path = Path(shutil.copy(FIXTURES / "kinds-2.h5", tmp_path))
    Optimizer.open(path).amend(scenarios=range(2))
    Optimizer.create(tmp_path / "new.h5", Subsets(None, 1, labels=["A", "B"]), scenarios=[0])
    for written in (path, tmp_path / "new.h5"):
        assert written.read_bytes().startswith(b"combiset study 3 ")


def test_cache_format_3_with_scenarios(tmp_path):
    def objective(a_set, scenario):
        pytest.fail("every run is in the cache")

    objective.identity = "sum of the labels, and the rain"
    path = Path(shutil.copy(FIXTURES / "cache-scenarios-3.h5", tmp_path))
    space = Subsets(None, 2, labels=range(3))
    exhaustive_search(len, space, path)  # another problem's table must not lower the version
    assert path.read_bytes().startswith(b"combiset cache 3 ")
    scenarios = [Scenario("wet é", 1, {"rain": 900}), 7]
    result = minimize(objective, space, scenarios=scenarios, model="random", cache=path)
    rain = {"wet é": 900, 7: 0}
    assert result.values.tolist() == [sum(e.set) + rain[e.scenario] for e in result.evaluations]
    assert result.best_value == 451
