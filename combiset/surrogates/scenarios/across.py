"""Predict sets in all scenarios at once, for little more than the price of one.

A run's correlations with the ``n`` known runs are ``a + b`` within its scenario and ``a`` outside,
where ``a`` and ``b`` depend on the set alone. So ``K⁻¹ a`` serves every scenario, and the rest are
sums over each scenario's own runs. There are ``m`` sets, ``u`` known ones and ``R`` scenarios.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from combiset.sets import IndexedSets
from combiset.sets.runs import SetsInScenarios
from combiset.surrogates.posterior import Posterior
from combiset.surrogates.scenarios.kernel import ScenarioKernel
from combiset.surrogates.tails.series import SeriesPosterior


class ScenarioMoments(NamedTuple):
    """These ``(m, R)`` arrays describe each set's values in the scenarios, on the warped scale.

    ``correlation`` is each value's with the weighted mean of them all.
    """

    mean: np.ndarray
    std: np.ndarray
    correlation: np.ndarray


class AcrossScenarios:
    """This predicts in the ``scenarios``, by number, whose ``weights`` add up to 1."""

    def __init__(self, posterior: Posterior, scenarios: np.ndarray, weights: np.ndarray) -> None:
        kernel, known, kriging = posterior.kernel, posterior.known, posterior.kriging
        assert isinstance(kernel, ScenarioKernel) and isinstance(known, SetsInScenarios)
        self._posterior, self._weights, self._which = posterior, weights, known.which
        self._parts, self._within = kernel.parts(known.distinct), kernel.within_scenario
        self._in_scenario = (known.scenarios[:, None] == scenarios).astype(float)
        self._run_weights = self._in_scenario @ weights
        n = len(known)
        by_set = sparse.csr_array((np.ones(n), (known.which, np.arange(n))))
        inverse = kriging.inverse()
        self._of_shared = by_set @ inverse
        self._of_own = by_set @ (self._run_weights[:, None] * inverse)
        self._within_scenarios = by_set @ (inverse * (known.scenarios[:, None] == known.scenarios))
        # Each column gives a linear function of the correlations: the trend's share, then means.
        solved = posterior.entries if isinstance(posterior, SeriesPosterior) else kriging
        linear = np.column_stack([kriging.ones, solved.weights])
        self._shared_linear = by_set @ linear
        by_scenario = self._in_scenario[:, :, None] * linear[:, None]
        self._own_linear = by_set @ by_scenario.reshape(n, -1)

    def __call__(self, sets: IndexedSets) -> ScenarioMoments:
        posterior, weights, in_scenario = self._posterior, self._weights, self._in_scenario
        kriging = posterior.kriging
        shared, own, prior = self._parts(sets)
        a, b = shared[:, self._which], own[:, self._which]
        linear = (own @ self._own_linear).reshape(len(sets), len(weights), -1)
        linear += (shared @ self._shared_linear)[:, None]
        trend = (1 - linear[..., 0]) / math.sqrt(kriging.ones.sum())

        solved = shared @ self._of_shared
        variance = (prior - np.vecdot(a, solved))[:, None] + self._within + trend**2
        variance -= (b * (2 * solved + own @ self._within_scenarios)) @ in_scenario
        spread = np.sqrt(np.maximum(variance, 1e-12))

        solved += own @ self._of_own
        with_mean = (prior - np.vecdot(a, solved))[:, None] + self._within * weights
        with_mean += trend * (trend @ weights)[:, None] - (b * solved) @ in_scenario
        spread_of_mean = np.sqrt(np.maximum(with_mean @ weights, 1e-12))
        correlation = np.clip(with_mean / (spread * spread_of_mean[:, None]), -1, 1)

        if isinstance(posterior, SeriesPosterior):
            means = posterior.entries.trends + linear[..., 1:].reshape(spread.size, -1)
            mean, std = posterior.summarised(means, spread.ravel())
            return ScenarioMoments(
                mean.reshape(spread.shape), std.reshape(spread.shape), correlation
            )
        std = math.sqrt(kriging.variance) * spread
        return ScenarioMoments(kriging.trend + linear[..., 1], std, correlation)
