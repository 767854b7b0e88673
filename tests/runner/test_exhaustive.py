"""Exhaustive search with named outputs, against plain loops over every set."""

import itertools
import json
import os
import sys

import numpy as np
import pytest

import combiset as cs
from combiset.goals.goal import Goal
from combiset.precompute import exhaustive_search
from combiset.runner.simulator.objective import command_objective

RNG = np.random.default_rng(0)
GAIN, LOAD, COSTS = RNG.random((3, 7)).round(2)
SPACE = cs.Subsets(RNG.random((7, 2)), (1, 3), costs=COSTS)
SMALL = cs.Subsets(None, 1, labels=["a", "b"])
SETS = [s for size in (1, 2, 3) for s in itertools.combinations(range(7), size)]


def f(a_set):
    if a_set == (0, 1):
        raise RuntimeError("no convergence")
    return {"gain": GAIN[list(a_set)], "load": LOAD[list(a_set)], "peak": max(GAIN[list(a_set)])}


def costs_by_hand(objectives, limits):
    costs = {}
    for a_set in SETS:
        if a_set != (0, 1):
            outputs = f(a_set) | {"size": len(a_set), "cost": COSTS[list(a_set)].sum()}
            if all(
                np.all((low or -np.inf) <= outputs[k]) and np.all(outputs[k] <= (high or np.inf))
                for k, (low, high) in limits.items()
            ):
                signs = {k: 1 if sense == "min" else -1 for k, sense in objectives.items()}
                costs[a_set] = np.array([sign * np.sum(outputs[k]) for k, sign in signs.items()])
    return costs


@pytest.mark.parametrize(
    ("objectives", "limits"),
    [
        ({"gain": "max"}, {}),
        ({"gain": "max"}, {"load": (None, 0.8)}),
        ({"peak": "min"}, {"load": (0.1, 0.9), "size": (2, None)}),
        ({"cost": "min"}, {"peak": (0.7, None)}),
        ({"gain": "max", "size": "min"}, {}),
        ({"gain": "max", "load": "min", "cost": "min"}, {"cost": (None, 1.005)}),
    ],
)
def test_the_front_and_the_ranks_are_those_of_a_plain_loop(tmp_path, objectives, limits):
    exhaustive_search(f, SPACE, tmp_path / "c.h5", objective="peak")
    costs = costs_by_hand(objectives, limits)
    ranks = {
        a_set: 1 + sum((other <= own).all() and (other < own).any() for other in costs.values())
        for a_set, own in costs.items()
    }
    for cache, n_evaluated in ((None, len(SETS)), (tmp_path / "c.h5", 1)):
        truth = exhaustive_search(f, SPACE, cache, objectives=objectives, limits=limits)
        assert (truth.n_evaluated, truth.n_failed) == (n_evaluated, 1)
        assert truth.n_within_limits == len(costs)
        assert {a_set: truth.rank(a_set) for a_set in costs} == ranks
        front = {tuple(costs[a_set]) for a_set in costs if ranks[a_set] == 1}
        assert [tuple(costs[entry.set]) for entry in truth.front] == sorted(front)
        assert abs(truth.best_value) == pytest.approx(abs(min(front)[0]))
        for entry in truth.front:
            assert entry.outputs["load"].tolist() == LOAD[list(entry.set)].tolist()
        assert truth.outputs["load"].shape == (len(SETS), 3)


def test_limits_that_no_set_meets_leave_no_best():
    truth = exhaustive_search(f, SPACE, objective="gain", limits={"peak": (2, None)})
    assert (truth.best_set, truth.best_value, truth.front) == (None, None, [])
    with pytest.raises(cs.InputError, match="below its limit of 2"):
        truth.rank((0,))


def test_a_misspelt_output_stops_at_once_and_its_evaluation_is_kept(tmp_path):
    with pytest.raises(cs.EvaluationError, match=r"gave 'gain', 'load', 'peak' but not 'gian'"):
        exhaustive_search(f, SPACE, tmp_path / "c.h5", objective="gian")
    assert exhaustive_search(f, SPACE, tmp_path / "c.h5", objective="gain").n_served == 1


def test_a_gap_fails_a_set_only_if_the_goal_needs_that_output(tmp_path):
    def gappy(a_set):
        return {"a": sum(a_set), "b": [None if site == 6 else site for site in a_set]}

    space = cs.Subsets(None, 2, labels=range(7))
    assert exhaustive_search(gappy, space, tmp_path / "c.h5", objective="a").n_failed == 0
    again = exhaustive_search(gappy, space, tmp_path / "c.h5", objective="b")
    assert (again.n_failed, again.n_evaluated, again.n_served) == (6, 6, 15)


@pytest.mark.parametrize("way", ["one by one", "batch"])
def test_a_masked_value_is_a_failure(way):
    depths = np.ma.masked_equal([3.0, -999.0, 1.0, 2.0], -999.0)

    def objective(a_set):
        return depths[a_set[0]]

    if way == "batch":
        objective.batch = lambda sets: depths[sets[:, 0]]
    truth = exhaustive_search(objective, cs.Subsets(None, 1, labels=range(4)))
    assert (truth.best_set, truth.n_failed) == ((2,), 1)


def spaces_of_each_kind():
    sites = cs.Subsets(RNG.random((4, 2)), (0, 2), labels=list("abcd"))
    marked = cs.Subsets(RNG.random((3, 2)), (0, 2), marks={"type": ["in", "out"]})
    return {
        "with the empty set": sites,
        "marked": marked,
        "combined": cs.Combined({"gauge": sites, "pump": marked}),
        "pool": cs.Pool([RNG.random((1 + i % 3, 2)) for i in range(12)]),
    }


@pytest.mark.parametrize("kind", ["with the empty set", "marked", "combined", "pool"])
def test_every_kind_of_space_is_served_its_own_outputs(tmp_path, kind):
    space = spaces_of_each_kind()[kind]

    def objective(a_set):
        members = [member.as_dict() for member in space.members(space.encode(a_set))]
        return {"value": [member["x"] + len(str(member)) for member in members], "n": len(members)}

    first = exhaustive_search(objective, space, tmp_path / "c.h5", maximize=True)
    again = exhaustive_search(objective, space, tmp_path / "c.h5", maximize=True)
    assert (first.n_failed, again.n_evaluated, again.n_served) == (0, 0, space.count)
    assert again.n_checked > 0
    np.testing.assert_equal(again.outputs, first.outputs)
    assert again.rank(first.best_set) == 1
    result = cs.minimize(objective, space, 11, model="random", cache=tmp_path / "c.h5")
    assert result.n_served == 11
    for evaluation in result.evaluations:
        np.testing.assert_equal(evaluation.outputs, objective(evaluation.set))


def test_a_cache_from_when_other_lists_were_not_stored_is_still_served(tmp_path, monkeypatch):
    def objective(a_set):
        return {"value": sum(a_set), **json.loads(os.environ["OTHER_OUTPUTS"])}

    monkeypatch.setenv("OTHER_OUTPUTS", "{}")
    exhaustive_search(objective, SPACE, tmp_path / "c.h5")
    monkeypatch.setenv("OTHER_OUTPUTS", '{"residuals": [4, 3, 2, 1]}')
    assert exhaustive_search(objective, SPACE, tmp_path / "c.h5").n_served == len(SETS)
    monkeypatch.setenv("OTHER_OUTPUTS", '{"mass": 4}')
    with pytest.warns(cs.CombisetWarning, match="another problem"):
        assert exhaustive_search(objective, SPACE, tmp_path / "c.h5").n_served == 0


def test_a_simulators_failure_is_passed_on_in_its_own_words():
    with (
        command_objective([sys.executable, "-c", "exit('no licence')"], SMALL, Goal()) as objective,
        pytest.raises(cs.EvaluationError, match=r"It said: exit.* no licence$"),
    ):
        exhaustive_search(objective, SMALL)
