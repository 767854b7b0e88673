"""The problems with limits, fronts and failures, against published values and naive twins."""

import pickle
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from combiset.errors import EvaluationError
from combiset.problems import formulas, load, suite_names
from combiset.problems.published.net3_goals import least_mean_cost
from combiset.problems.reference import fronts as reference_fronts
from combiset.problems.suite import build, record
from combiset.search import Goal
from combiset.spaces import Subsets

GENERATED = suite_names(with_data=False, family="goals")


def allowed_costs(problem, sets):
    """One evaluation at a time, judged by the optimiser's own goal."""
    goal, costs = Goal(problem.objectives, problem.limits), []
    for a_set in sets:
        try:
            outputs = problem.objective(a_set)
        except EvaluationError:
            continue
        if not goal.broken(outputs):
            costs.append(goal.costs(outputs))
    return np.reshape(costs, (-1, len(problem.objectives)))


@pytest.mark.parametrize("name", GENERATED)
def test_no_random_set_beats_the_stored_best(name, user_cache):
    problem = pickle.loads(pickle.dumps(load(name, seed=1)))
    assert not user_cache.exists()  # it came from the shipped cache
    rng = np.random.default_rng(0)
    sets = [problem.space.decode(problem.space.sample(rng)) for _ in range(200)]
    costs = allowed_costs(problem, sets)
    if problem.limits or name.startswith("failing"):
        assert len(costs) < 120
    if problem.front is None:
        assert (costs > problem.signs * problem.best_known).all()
    else:
        assert problem.share_of_front(problem.signs * costs) < 0.95
        assert problem.share_of_front(problem.front) == 1
        assert problem.share_of_front([]) == 0


@pytest.mark.parametrize("name", ["sirens", "three_species", "limited_front", "failing_sites"])
def test_the_enumerated_front_is_that_of_every_set_one_by_one(name):
    whole = build(name, None)
    labels = whole.space.labels[:12]
    problem = replace(whole, space=Subsets(None, 5, labels=labels))
    if name == "limited_front":
        problem = replace(problem, limits={"newts": (0.3, None)})
    costs = allowed_costs(problem, combinations(labels, 5))
    naive = [c for c in costs if not ((costs <= c).all(axis=1) & (costs < c).any(axis=1)).any()]
    found = problem.signs * record(problem).compute().reshape(-1, costs.shape[1])
    np.testing.assert_allclose(np.unique(found, axis=0), np.unique(naive, axis=0))


@pytest.mark.parametrize("name", ["quiet_masts", "failing_points"])
def test_a_shorter_evolution_comes_close_to_the_stored_one(name, monkeypatch):
    stored = load(name)
    monkeypatch.setattr(reference_fronts, "_RESTARTS", 2)
    monkeypatch.setattr(reference_fronts, "_GENERATIONS", 30)
    found = record(build(name, None)).compute()
    share = stored.best_known / found[0] if stored.front is None else stored.share_of_front(found)
    assert 0.9 < share <= 1


def test_members_numbers_follow_the_set_as_given():
    objective, sites = load("depot_loads").objective, ["s9", "s2", "s30", "s4", "s11"]
    loads = objective(sites)["load"]
    assert objective(sites[::-1])["load"] == loads[::-1] != loads
    assert sum(loads) == pytest.approx(1)


def test_integer_programming_agrees_with_enumeration():
    cost = np.random.default_rng(0).integers(10, size=(11, 30)).astype(float)
    for size in (1, 2, 4):
        every = formulas.nearest(cost, np.array(list(combinations(range(11), size))))
        assert formulas.nearest(cost, least_mean_cost(cost, size)[None]) == every.min()


def test_net3_gives_its_published_optima(data, refused):
    limited, sizes = load("net3_limit", data), load("net3_sizes", data).front
    outputs = limited.objective(["113", "141", "163", "207", "237"])
    assert outputs == pytest.approx({"extent": 8763.7513, "mass": 46_060.09})
    assert sizes[:, 1].tolist() == list(range(1, 13))
    assert sizes[[4, 10], 0] == pytest.approx([8655.8064, 4724.755])
    assert sizes[sizes[:, 0] <= 5000, 1].min() == load("net3_fewest", data).best_known
    refused("no front", limited.share_of_front, [])


def test_the_share_of_net3s_front_is_a_ratio_of_areas(data):
    problem = load("net3_front", data)
    extent, mass = problem.front[problem.front[:, 0].argsort()].T
    widths = np.diff(np.minimum([*extent, np.inf], 18_000))
    whole = (widths * np.maximum(60_000 - mass, 0)).sum()
    values = [(10_000, 40_000), (11_000, 45_000), (19_000, 1)]
    assert problem.share_of_front(values) == pytest.approx(8000 * 20_000 / whole)
