"""From posteriors of single runs to that of a set's verdict over all its scenarios.

The verdict has each objective's risk, and each limit's worst value among the scenarios that decide
the reliability. It is found for ``J`` fixed draws of the set's values in the ``R`` scenarios. In a
draw these are correlated through their mean, which is exact for that mean and close for the rest.
Everything here is on the posteriors' warped scales.
"""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ndtri

from combiset.acquisition.posteriors import MultiOutputPosterior, log_chance_of_success
from combiset.goals.ensemble import Ensemble
from combiset.goals.goal import tolerated
from combiset.sets import IndexedSets
from combiset.surrogates.default.multi_output import Predict
from combiset.surrogates.scenarios.across import AcrossScenarios, ScenarioMoments

N_DRAWS = 32
_MOST_DRAWN = 120_000  # values of one column at a time, which stay in the processor's cache

Moments = dict[int, ScenarioMoments]
"""By the number of each modelled column."""


class Verdicts:
    """This draws the verdicts of sets over an ``ensemble``, from the posterior of single runs.

    ``positions`` says where the ensemble's scenarios stand among the study's.
    """

    def __init__(
        self, of_runs: MultiOutputPosterior, ensemble: Ensemble, positions: np.ndarray
    ) -> None:
        self.of_runs, self.ensemble, self.positions = of_runs, ensemble, positions
        goal = of_runs.ranking.goal
        self.n_objectives = len(goal.objectives)
        bounds = [0.0] * self.n_objectives + [tolerated(side) for side in goal.constraint_terms]
        self.upper_bounds = of_runs.scaled(np.array(bounds))
        self._across = {
            column: AcrossScenarios(posterior, positions, ensemble.weights)
            for column, posterior in of_runs.posteriors.items()
        }

    def moments(self, sets: IndexedSets) -> Moments:
        return {column: across(sets) for column, across in self._across.items()}

    @cached_property
    def _failure_across(self) -> AcrossScenarios:
        assert self.of_runs.failure is not None
        return AcrossScenarios(self.of_runs.failure, self.positions, self.ensemble.weights)

    def log_chances_to_work(self, sets: IndexedSets) -> np.ndarray:
        """``(m, R)``: those of not failing in each scenario. It needs a posterior of failures."""
        assert self.of_runs.failure is not None
        label, std, _ = self._failure_across(sets)
        return log_chance_of_success(self.of_runs.failure, label, std)

    def least_needed(self, log_chances: np.ndarray) -> np.ndarray:
        """The least of those among the scenarios in which a set has to work.

        That is all of them, unless the objectives are known without a run.
        """
        if all(column in self.of_runs.exact for column in range(self.n_objectives)):
            log_chances = np.where(self.ensemble.kept(-log_chances), log_chances, 0.0)
        return log_chances.min(axis=1)

    def values(self, column: int, moments: ScenarioMoments, n_draws: int = N_DRAWS) -> np.ndarray:
        """``(m, J, R)`` draws of one column."""
        common, own = _normal_draws(column, n_draws, len(self.ensemble))
        mean, std, correlation = moments
        own_std = std * np.sqrt(1 - correlation**2)
        values = own_std[:, None] * own
        # What is left beside the common part does not move the weighted mean.
        share = own_std / np.maximum(own_std @ self.ensemble.weights, 1e-300)[:, None]
        drift = (own_std * self.ensemble.weights) @ own.T
        factors = np.stack(np.broadcast_arrays(1.0, common, -drift), axis=-1)
        values += factors @ np.stack([mean, std * correlation, share], axis=1)
        return values

    def draw(self, moments: Moments, n_draws: int = N_DRAWS) -> dict[int, np.ndarray]:
        """For each column, ``(m, J)`` draws of the verdict."""
        if not moments:
            return {}
        m = len(next(iter(moments.values())).mean)
        step = max(1, _MOST_DRAWN // (n_draws * len(self.ensemble)))
        blocks = [
            self._draw(
                {j: of_rows(each, slice(i, i + step)) for j, each in moments.items()}, n_draws
            )
            for i in range(0, m, step)
        ]
        return {column: np.vstack([block[column] for block in blocks]) for column in moments}

    def _draw(self, moments: Moments, n_draws: int) -> dict[int, np.ndarray]:
        verdicts, limited, excesses = {}, {}, []
        for column, each in moments.items():
            values = self.values(column, each, n_draws)
            if column < self.n_objectives:
                warp = self.of_runs.posteriors[column].warp.in_small_units()
                verdicts[column] = warp(self.ensemble.risk_of(warp.undo(values)))
            else:
                limited[column] = values
                # Limits are compared in their own doubt, so a sure one is not given up for less.
                doubt = each.std.mean(axis=1)[:, None, None] + 1e-3
                excesses.append((values - self.upper_bounds[column]) / doubt)
        if limited and self.ensemble.reliability < 1:
            kept = self.ensemble.kept(np.maximum.reduce(excesses))
            limited = {j: np.where(kept, values, -np.inf) for j, values in limited.items()}
        return verdicts | {column: values.max(axis=2) for column, values in limited.items()}

    def predict(self, sets: IndexedSets) -> np.ndarray:
        """The ``(k, 2, m)`` means and standard deviations of the modelled columns' verdicts."""
        draws = self.draw(self.moments(sets))
        moments = [(draws[j].mean(axis=1), draws[j].std(axis=1)) for j in self._across]
        return np.reshape(moments, (-1, 2, len(sets)))


def of_rows(moments: ScenarioMoments, rows: slice | np.ndarray) -> ScenarioMoments:
    return ScenarioMoments(*(each[rows] for each in moments))


@lru_cache(maxsize=32)
def _normal_draws(column: int, n_draws: int, n_scenarios: int) -> tuple[np.ndarray, np.ndarray]:
    """``(J,)`` and ``(J, R)`` standard normal draws, each column spread evenly over its range."""
    levels = ndtri((np.arange(n_draws) + 0.5) / n_draws)
    levels = np.tile(levels[:, None] / levels.std(), n_scenarios + 1)
    draws = np.random.default_rng(column).permuted(levels, axis=0)
    return draws[:, 0], np.ascontiguousarray(draws[:, 1:])


@dataclass(frozen=True, eq=False)
class EnsemblePosterior(MultiOutputPosterior):
    """This posterior predicts verdicts. Its ranking has a row for each set, not for each run."""

    verdicts: Verdicts = field(kw_only=True)

    @cached_property
    def _modelled(self) -> Predict:
        return self.verdicts.predict

    def log_chance_to_work(self, sets: IndexedSets) -> np.ndarray:
        return self.verdicts.least_needed(self.verdicts.log_chances_to_work(sets))
