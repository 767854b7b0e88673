import numpy as np
import pytest
from scipy.spatial.distance import pdist

from combiset.problems import branin, inclusions


def test_branin_has_its_three_minima_and_its_corner_value():
    minima = (
        np.array([[-np.pi, 12.275], [np.pi, 2.275], [9.42478, 2.475]]) + np.array([5, 0])
    ) / 15
    assert branin("max", 1).objective(minima) == pytest.approx(0.397887, abs=1e-6)
    pair = [minima[0], (0, 0)]
    values = [branin(kind, 1).objective(pair) for kind in ("min", "mean", "max")]
    assert values == pytest.approx([0.397887, 154.26349, 308.12910], abs=1e-5)


def test_a_branin_pool_knows_its_best_and_follows_its_seed():
    problem = branin("mean", n_sets=40, seed=3)
    values = [problem.objective(points[::-1]) for points in problem.space.sets]
    assert (problem.best_known, problem.random_median) == (min(values), np.median(values))
    assert np.array_equal(problem.space.sets[7], branin("min", 40, seed=3).space.sets[7])
    assert not np.array_equal(problem.space.sets[7], branin("min", 40, seed=4).space.sets[7])


def test_bad_arguments_are_named(refused):
    refused("no Branin kind 'median'", branin, "median")
    refused("n_sets is 0", branin, "max", 0)
    refused("seed is -1", branin, "max", seed=-1)
    refused(r"shape \(4, 3\)", branin("max", 1).objective, np.zeros((4, 3)))
    refused("not in the pool", inclusions().objective, np.zeros((10, 2)))


def test_inclusions_stay_apart_inside_the_plate():
    problem = inclusions()
    patterns = np.array(list(problem.space.sets))
    assert patterns.shape == (404, 10, 2)
    assert min(pdist(pattern).min() for pattern in patterns) > 2 * 0.056419
    assert np.abs(patterns - 0.5).max() < 0.5 - 0.056419
    values = [problem.objective(pattern[::-1]) for pattern in patterns]
    assert len(set(values)) == 404
    assert problem.best_known == min(values)
    assert "stand_in" in problem.name
    assert problem.description.startswith("Stand-in")
