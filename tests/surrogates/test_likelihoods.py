import itertools

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from combiset import SetGP, kernels
from combiset.sets import IndexedSets, as_batch, subsets
from combiset.spaces.encoding.schema import InputSchema
from combiset.surrogates import warp
from combiset.surrogates.default import kernel as default
from combiset.surrogates.default.catalogue import catalogue
from combiset.surrogates.kriging import Kriging, cholesky
from combiset.surrogates.paper import kernel as paper
from combiset.surrogates.settings import FAMILIES

RNG = np.random.default_rng(0)
FREE = as_batch([RNG.random((p, 2)) for p in RNG.integers(2, 6, 18)]).indexed()
FINITE = IndexedSets(RNG.random((9, 2)), RNG.permutation(subsets(9, 3))[:18])
Z = RNG.standard_normal(18)


def assert_gradient(function, x):
    steps = 1e-5 * np.eye(len(x))
    numeric = [(function(x + h)[0] - function(x - h)[0]) / 2e-5 for h in steps]
    assert np.allclose(function(x)[1], numeric, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("sets", [FREE, FINITE], ids=["free", "finite"])
@pytest.mark.parametrize("inner", ["gaussian", "matern32", "matern52"])
@pytest.mark.parametrize(("theta_h", "a"), [(0.5, None), (None, None), (None, 2), (0.5, 2)])
def test_paper_gradients_match_finite_differences(sets, inner, theta_h, a):
    for theta_x in ([0.3], [0.2, 0.4]):
        template = paper.PaperKernel(inner, np.array(theta_x), theta_h, 0.0, a)
        assert_gradient(paper.Likelihood(template, sets, Z), np.log([*theta_x, 0.5, 0.01]))


@pytest.mark.parametrize("inner", ["gaussian", "matern32", "matern52"])
@pytest.mark.parametrize("theta_x", [[0.3], [0.2, 0.4]])
def test_grams_of_shared_sites_equal_those_of_the_pair_loop(inner, theta_x):
    members = FINITE.members.copy()
    members[::3, -1] = -1
    sets, theta_x = IndexedSets(FINITE.points, members), np.array(theta_x)
    likelihood = paper.Likelihood(paper.PaperKernel(inner, theta_x, None, 0.0, None), sets, Z)
    K, slopes = kernels.double_sum(sets.flat(), None, theta_x, inner=inner, derivatives=True)
    assert likelihood.tabled
    assert np.abs(likelihood.layers(theta_x, True) - [K, *slopes]).max() < 1e-13


@pytest.mark.parametrize("restricted", [False, True])
def test_kriging_equals_its_dense_formulas(restricted):
    R = kernels.deep_embedding(FREE.flat()) + 0.01 * np.eye(18)
    found, ones = Kriging.solve(cholesky(R), Z, restricted), np.linalg.solve(R, np.ones(18))
    trend = ones @ Z / ones.sum()
    weights = np.linalg.solve(R, Z - trend)
    variance = (Z - trend) @ weights / (18 - restricted)
    logs = (18 - restricted) * np.log(variance) + restricted * np.log(ones.sum())
    cost = (logs + np.linalg.slogdet(R)[1]) / 2
    assert np.allclose([found.trend, found.variance, found.cost], [trend, variance, cost])
    assert np.allclose([found.weights, found.ones], [weights, ones])


@pytest.mark.parametrize("sets", [FREE, FINITE], ids=["free", "finite"])
def test_the_default_cost_is_that_of_the_kernel_that_predicts(sets):
    candidates = catalogue(InputSchema.of_sets(sets, sets is FINITE), FAMILIES)
    log_posterior = default.NegativeLogPosterior(candidates, sets, noisy=True)
    x = log_posterior.centre
    kernel = default.DefaultKernel(candidates, np.exp(x[:-2]), *np.exp(x[-2:]))
    L = kernel.factorise(kernel.against(sets)(sets)[0])[0]
    assert log_posterior(x, Z)[0] == pytest.approx(Kriging.solve(L, Z, restricted=True).cost)


@pytest.mark.parametrize("sets", [FREE, FINITE], ids=["free", "finite"])
def test_default_gradient_matches_finite_differences(sets):
    candidates = catalogue(InputSchema.of_sets(sets, sets is FINITE), FAMILIES)
    log_posterior = default.NegativeLogPosterior(candidates, sets, noisy=False)
    assert_gradient(
        lambda x: log_posterior(x, Z),
        log_posterior.centre + RNG.normal(size=len(log_posterior.centre)),
    )


def naive_cost(R, z):
    ones = np.linalg.solve(R, np.ones(len(z)))
    trend = ones @ z / ones.sum()
    variance = (z - trend) @ np.linalg.solve(R, z - trend) / len(z)
    return -multivariate_normal(np.full(len(z), trend), variance * R).logpdf(z)


@pytest.mark.parametrize("seed", range(3))
def test_the_search_beats_a_fine_grid_of_the_naive_likelihood(seed):
    sets = np.random.default_rng(seed).random((25, 4, 2))
    sets[0, :2] = [[0, 0], [1, 1]]  # so that the sets are in the unit box as they stand
    y = np.sin(5 * sets).sum(axis=2).max(axis=1)
    gp = SetGP.paper_de().fit(sets, y)
    grid = itertools.product(np.geomspace(0.02, 2**0.5, 15), np.geomspace(0.05, 2**0.5, 15))
    costs = [
        naive_cost(kernels.deep_embedding(sets, None, *theta), y)
        for theta in [(gp.theta_x_, gp.theta_h_), *grid]
    ]
    assert costs[0] <= min(costs) + 1e-3


def test_warps_have_the_slope_and_the_moments_that_they_claim():
    y = np.exp(Z)
    normal = 0.3 + 0.4 * np.random.default_rng(0).standard_normal(200_000)
    options = warp.options(y, (1, -1))
    assert {option.side for option in options} == {0, 1, -1}
    for option in options:
        assert np.allclose(option.invert(option(y))[0], y)
        assert np.allclose(
            np.log((option(y + 1e-7) - option(y)) / 1e-7), option.log_slope(y), atol=1e-4
        )
        draws = option.invert(normal)[0]
        moments = np.ravel(option.invert(np.array([0.3]), 0.4))
        assert np.allclose(moments, [draws.mean(), draws.std()], rtol=0.02, atol=0.01)
