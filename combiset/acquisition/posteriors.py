"""What the models believe about each of a goal's quantities, for sets not yet evaluated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from combiset.goals.ranking import Ranking
from combiset.sets import IndexedSets
from combiset.surrogates.default.multi_output import Predict, together
from combiset.surrogates.posterior import Posterior

MOST_KNOWN = 1_000  # evaluations that condition a step


@dataclass(frozen=True, eq=False)
class Fitted:
    """A posterior, and the positions in the history of the sets that it knows."""

    posterior: Posterior
    rows: np.ndarray


@dataclass(frozen=True, eq=False)
class MultiOutputPosterior:
    """One belief for each column of the standings, on that model's own scale.

    A column in ``exact`` is known to the space, and one in ``posteriors`` is modelled. Any other
    has been the same in every evaluation, so nothing can be said about it.

    Attributes:
        standings: the evaluations as ranked for this step; under noise, by posterior means.
        expected: ``(n_pending, columns)``, what the pending sets are believed to give.
        failure: a model that is above 0 where evaluations fail.
    """

    ranking: Ranking
    posteriors: dict[int, Posterior]
    exact: Sequence[int]
    expected: np.ndarray
    failure: Posterior | None

    @classmethod
    def of(
        cls,
        ranking: Ranking,
        fits: dict[int, Fitted],
        exact: Sequence[int],
        failure: Fitted | None,
    ) -> "MultiOutputPosterior":
        """A pending or failed set is believed to give its predicted mean, which leaves nothing to
        learn near it. A failed one's objectives are believed no better than the median."""
        history, space = ranking.history, ranking.space
        posteriors = {column: fit.posterior for column, fit in fits.items()}
        nothing = np.empty((0, ranking.table.shape[1]))
        failing = None if failure is None else failure.posterior
        beliefs = cls(ranking, posteriors, exact, nothing, failing)
        unknown = np.flatnonzero(~history.finished)[-MOST_KNOWN:]
        if not len(unknown):
            return beliefs
        pending = history.pending[unknown]
        means = beliefs.predict(space.normalize([history.codes[row] for row in unknown]))[0]
        believing, shared = {}, {}
        for column, fit in fits.items():
            z, believed = fit.posterior.kriging.z, means[:, column]
            if column < len(ranking.goal.objectives):
                believed = np.where(pending, believed, np.maximum(believed, np.median(z)))
            if (key := fit.rows.tobytes()) not in shared:
                shared[key] = space.normalize([history.codes[row] for row in (*fit.rows, *unknown)])
            believing[column] = fit.posterior.condition_on(shared[key], np.append(z, believed))
        return replace(beliefs, posteriors=believing, expected=means[pending])

    def scaled(self, table: np.ndarray) -> np.ndarray:
        """Values of the quantities, on the models' scales."""
        table = np.array(table, dtype=float)
        for column, posterior in self.posteriors.items():
            table[..., column] = posterior.warp(table[..., column])
        return table

    @cached_property
    def _modelled(self) -> Predict:
        return together(list(self.posteriors.values()))

    def predict(self, sets: IndexedSets) -> tuple[np.ndarray, np.ndarray]:
        """The ``(m, columns)`` means and standard deviations."""
        ranking = self.ranking
        mean = np.tile(ranking.table[ranking.complete[0]], (len(sets), 1))
        std = np.zeros(mean.shape)
        columns = list(self.posteriors)
        mean[:, columns], std[:, columns] = self._modelled(sets).transpose(1, 2, 0)
        for column in self.exact:
            quantity = ranking.goal.quantities[column]
            known = ranking.space.known_output(quantity.name, sets)
            assert known is not None
            mean[:, column] = quantity.sign * known
        return mean, std
