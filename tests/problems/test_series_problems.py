import pickle

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from combiset.problems import formulas, load, suite_names
from combiset.problems.published.p_median import read_graph
from combiset.problems.suite import build, build_another, has_other_instances


@pytest.mark.parametrize("name", suite_names(family="series"))
def test_the_true_objective_is_the_summary_of_the_entries(name, request, user_cache):
    data = None if name in suite_names(False, "series") else request.getfixturevalue("data")
    problem, other = pickle.loads(pickle.dumps(load(name, data, seed=1))), load(name, data, seed=2)
    assert not user_cache.exists()  # the reference came from the shipped cache
    assert problem.space.labels != other.space.labels
    code = problem.space.sample(np.random.default_rng(0))
    sites = problem.space.decode(code)
    entries = problem.objective(sites)["value"]
    assert entries == other.objective(sites)["value"]
    n_counted = 1 if problem.summaries == {"value": "worst"} else len(entries) // 10
    summary = np.mean(sorted(entries)[-n_counted:])
    assert problem.true_objective(sites) == pytest.approx(summary)
    assert problem.true_objective.batch(code[None]) == pytest.approx([summary])
    assert problem.regret(summary) > 0


def fewest_to_cover(covers):
    ones = np.ones(len(covers))
    every_node = LinearConstraint(covers.astype(float), lb=1)
    return round(milp(ones, constraints=every_node, integrality=ones, bounds=Bounds(0, 1)).fun)


@pytest.mark.parametrize("graph", ["pmed1", "pmed2", "pmed6"])
def test_the_p_centre_optima_are_proven(graph, data):
    paths, size = read_graph(graph, data)
    radius = load(f"{graph}_centre", data).best_known
    assert fewest_to_cover(paths <= radius) <= size < fewest_to_cover(paths < radius)


def test_the_entries_are_those_behind_the_plain_problems(data):
    for series, plain, summary in [
        ("ozone2_worst", "ozone2", np.mean),
        ("net3_worst_series", "net3_worst", np.max),
    ]:
        problem = load(plain, data)
        sites = problem.space.labels[: problem.space.size[0]]
        entries = load(series, data).objective(sites)["value"]
        assert summary(entries) == pytest.approx(problem.objective(sites))


def test_the_variance_left_is_that_of_a_regression():
    readings = np.random.default_rng(0).normal(size=(30, 6))
    chosen = np.column_stack([np.ones(30), readings[:, [1, 4]]])
    residuals = readings - chosen @ np.linalg.lstsq(chosen, readings, rcond=None)[0]
    left = formulas.variance_left(np.cov(readings.T), np.array([[1, 4]]))[0]
    np.testing.assert_allclose(left, residuals.var(axis=0, ddof=1), atol=1e-12)


PLAIN = [name for name in suite_names(family="all") if name not in suite_names(family="ensembles")]


@pytest.mark.parametrize("name", list(filter(has_other_instances, PLAIN)))
def test_another_instance_is_new_and_claims_no_optimum(name):
    drawn = [build_another(name, instance) for instance in (0, 1, 1)]
    usual, first, second, again = (p.true_objective.identity for p in (build(name, None), *drawn))
    assert len({usual, first, second}) == 3
    assert second == again
    assert (drawn[0].best_known, drawn[0].proven) == (None, False)
