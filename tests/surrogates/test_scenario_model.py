"""The model of set and scenario, against its formulas written out."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

import combiset as cs
from combiset.acquisition.ensemble import Verdicts
from combiset.goals.ensemble import Ensemble
from combiset.goals.ranking import Ranking
from combiset.search import Goal, History, Strategy
from combiset.search.fitting import failure_surrogate, fit_posterior
from combiset.sets.runs import SetsInScenarios
from combiset.surrogates.default.kernel import DefaultKernel
from combiset.surrogates.factory import build_surrogate
from combiset.surrogates.scenarios.across import AcrossScenarios
from combiset.surrogates.scenarios.kernel import ScenarioCost

SPACE = cs.PointSets([(0, 1), (0, 1)], (2, 4))
WEIGHTS = {0: 1, 1: 3, 2: 2, 3: 1, 4: 0.5}


def outputs(points, scenario):
    own = np.sin(3 * points[:, 0] + scenario).sum()
    return {
        "value": float(np.exp(points.mean() + 0.1 * own) + 0.3 * scenario),
        "heads": np.cos(points[:, 1, None] * np.arange(1, 5) + 0.2 * scenario).sum(axis=0),
        "share": float(np.clip(2 * points[:, 0].mean() + 0.1 * scenario, 0, 1)),
    }


def fitted(seed, n_pending=0, risk="mean", reliability=1.0):
    """Scenario 4 is never run, and some runs are in none."""
    rng = np.random.default_rng(seed)
    distinct = [SPACE.sample(rng) for _ in range(14)]
    cells = rng.permutation([(i, r) for i in range(14) for r in range(-1, 4)])[:40]
    codes = [distinct[i] for i in cells[:, 0]]
    pending = np.arange(40) >= 40 - n_pending
    told = [
        None if p else outputs(c, r) for c, r, p in zip(codes, cells[:, 1], pending, strict=True)
    ]
    goal = Goal(
        limits={"heads": (None, 2.5), "share": (1, None)},
        summaries={"heads": "worst"},
        ensemble=Ensemble.read(WEIGHTS, risk=risk, reliability=reliability),
    )
    ranking = Ranking.of(SPACE, goal, History(codes, told, pending, cells[:, 1]))
    surrogate = build_surrogate(Strategy().regressor(), SPACE.input_schema())
    posterior = fit_posterior(surrogate, failure_surrogate(surrogate), ranking, noisy=False)
    new = SPACE.normalize([SPACE.sample(rng) for _ in range(5)] + distinct[:1])
    return posterior, new


def in_all_scenarios(sets, row):
    return SetsInScenarios.of(sets[row : row + 1], np.zeros(5, int), np.arange(5))


def test_the_kernel_is_the_default_one_plus_a_part_within_each_scenario():
    posterior = fitted(0)[0].posteriors[0]
    kernel, runs = posterior.kernel, posterior.known
    plain = runs.distinct[runs.which]
    shared = kernel.shared
    radial = DefaultKernel(shared.components, kernel.stretch * shared.weights, 0.0, 0.0)
    same = runs.scenarios[:, None] == runs.scenarios
    expected = shared.against(plain)(plain)[0]
    expected += same * (kernel.own * radial.against(plain)(plain)[0] + kernel.offset)
    gram, prior = kernel.against(runs)(runs)
    np.testing.assert_allclose(gram, expected, rtol=1e-6, atol=1e-9)
    np.testing.assert_allclose(prior, expected.diagonal(), rtol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_cost_has_the_right_gradient_and_belongs_to_the_kernel(seed):
    posterior = fitted(seed)[0].posteriors[0]
    components, runs, z = posterior.kernel.shared.components, posterior.known, posterior.kriging.z
    cost = ScenarioCost(components, runs, noisy=True)
    x = cost.centre + 0.3 * np.random.default_rng(seed).standard_normal(len(cost.centre))
    numerical = approx_fprime(x, lambda x: cost(x, z)[0], 1e-6)
    np.testing.assert_allclose(cost(x, z)[1], numerical, atol=2e-4)

    kernel, L = cost.kernel(x, components, []), cost.factor(x)[0]
    gram = kernel.against(runs)(runs)[0] + kernel.shared.nugget * np.eye(len(z))
    contrasts = np.diff(np.eye(len(z)), axis=0)  # the two have different origins
    np.testing.assert_allclose(
        contrasts @ L @ L.T @ contrasts.T, contrasts @ gram @ contrasts.T, atol=0.02
    )


@pytest.mark.parametrize(("seed", "n_pending"), [(0, 0), (1, 0), (2, 5)])
def test_all_scenarios_at_once_are_as_one_by_one(seed, n_pending):
    of_runs, sets = fitted(seed, n_pending)
    weights = of_runs.ranking.goal.ensemble.weights
    assert len(of_runs.posteriors) == 3
    for column, posterior in of_runs.posteriors.items():
        quick = AcrossScenarios(posterior, np.arange(5), weights)(sets)
        for row in range(len(sets)):
            mean, covariance = posterior.joint(in_all_scenarios(sets, row))
            std = np.sqrt(covariance.diagonal().clip(0))
            np.testing.assert_allclose(quick.mean[row], mean, atol=1e-5)
            np.testing.assert_allclose(quick.std[row], std, atol=1e-4)
            if column == 0 and row < 5:
                expected = covariance @ weights / (std * np.sqrt(weights @ covariance @ weights))
                np.testing.assert_allclose(quick.correlation[row], expected, atol=1e-3)


@pytest.mark.parametrize(("risk", "reliability"), [("mean", 1), ("cvar:0.4", 0.7), ("worst", 0.9)])
def test_verdicts_are_close_to_those_of_draws_from_the_full_covariance(risk, reliability):
    of_runs, sets = fitted(3, risk=risk, reliability=reliability)
    ensemble, rng = of_runs.ranking.goal.ensemble, np.random.default_rng(0)
    verdicts = Verdicts(of_runs, ensemble, np.arange(5))
    drawn = verdicts.draw(verdicts.moments(sets), n_draws=2000)
    for row in range(5):
        values = [
            rng.multivariate_normal(*posterior.joint(in_all_scenarios(sets, row)), 4000)
            for posterior in of_runs.posteriors.values()
        ]
        warp = of_runs.posteriors[0].warp
        risks = warp(ensemble.risk_of(warp.undo(values[0])))
        assert drawn[0][row].mean() == pytest.approx(risks.mean(), abs=0.25 * risks.std())
        assert drawn[0][row].std() == pytest.approx(risks.std(), rel=0.25)
        bounds = verdicts.upper_bounds
        passes = (values[1] <= bounds[1]) & (values[2] <= bounds[2])
        chance = np.mean(passes @ ensemble.weights >= reliability - 1e-9)
        quick = np.mean((drawn[1][row] <= bounds[1]) & (drawn[2][row] <= bounds[2]))
        assert quick == pytest.approx(chance, abs=0.07)


@pytest.mark.parametrize("seed", range(20))
def test_the_kept_scenarios_pass_exactly_if_enough_weight_does(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 12))
    weights = rng.integers(1, 2 if seed % 2 else 5, n)
    needed = int(rng.integers(1, weights.sum() + 1))
    ensemble = Ensemble.read(dict(enumerate(weights)), reliability=needed / weights.sum())
    excess = rng.integers(-3, 3, (50, n)).astype(float)
    all_kept_pass = np.where(ensemble.kept(excess), excess <= 0, True).all(axis=1)
    assert all_kept_pass.tolist() == ((excess <= 0) @ weights >= needed).tolist()
