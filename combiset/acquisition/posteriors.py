"""The joint posterior of a goal's quantities, for sets not yet evaluated."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr

from combiset.goals.ranking import Ranking
from combiset.sets import IndexedSets
from combiset.surrogates.base import ChanceModel, Fitted
from combiset.surrogates.default.multi_output import Predict, together
from combiset.surrogates.posterior import Posterior
from combiset.surrogates.subsampling import MOST_KNOWN

_FARTHEST = 1e50  # standard deviations: a volume in four objectives is still finite


@dataclass(frozen=True, eq=False)
class MultiOutputPosterior:
    """This posterior predicts each column of a ranking, on that column's own warped scale.

    A column in ``exact`` is known to the space, and one in ``posteriors`` is modelled. Any other
    has been the same in every evaluation, so nothing can be said about it.

    Attributes:
        ranking: The evaluations as ranked for this step; under noise, by posterior means.
        pending_means: ``(n_pending, columns)``, what the pending sets are predicted to give.
        failure: A posterior that is above 0 where evaluations fail.
        chances: The models that take the place of some columns' posteriors in a search.
        unconditioned: Those columns' posteriors without the unfinished sets, if there are any.
    """

    ranking: Ranking
    posteriors: dict[int, Posterior]
    exact: Sequence[int]
    pending_means: np.ndarray
    failure: Posterior | None
    chances: dict[int, ChanceModel]
    unconditioned: dict[int, Posterior] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        ranking: Ranking,
        fits: dict[int, Fitted],
        exact: Sequence[int],
        failure: Posterior | None,
    ) -> "MultiOutputPosterior":
        """Join the fits, and condition them on the unfinished sets as a kriging believer.

        A pending or failed set is believed to give its predicted mean, which leaves nothing to
        learn near it. A failed one's objectives are believed no better than the median.
        """
        history = ranking.history
        posteriors = {column: fit.posterior for column, fit in fits.items()}
        nothing = np.empty((0, ranking.table.shape[1]))
        chances = {column: fit.chance for column, fit in fits.items() if fit.chance}
        measured = cls(ranking, posteriors, exact, nothing, failure, chances)
        unknown = np.flatnonzero(~history.finished)[-MOST_KNOWN:]
        if not len(unknown):
            return measured
        pending = history.pending[unknown]
        means = measured.predict(ranking.model_inputs(unknown))[0]
        conditioned, shared = {}, {}
        for column, fit in fits.items():
            z, believed = fit.posterior.kriging.z, means[:, column]
            if column < len(ranking.goal.objectives):
                believed = np.where(pending, believed, np.maximum(believed, np.median(z)))
            if (key := fit.rows.tobytes()) not in shared:
                shared[key] = ranking.model_inputs(np.append(fit.rows, unknown))
            conditioned[column] = fit.posterior.condition_on(shared[key], np.append(z, believed))
        return replace(
            measured,
            posteriors=conditioned,
            pending_means=means[pending],
            unconditioned={column: posteriors[column] for column in chances},
        )

    def scaled(self, table: np.ndarray) -> np.ndarray:
        """Values of the quantities, on the warped scales."""
        table = np.array(table, dtype=float)
        for column, posterior in self.posteriors.items():
            with np.errstate(over="ignore"):  # a penalty may be the largest float there is
                table[..., column] = posterior.warp(table[..., column]).clip(-_FARTHEST, _FARTHEST)
        return table

    @cached_property
    def _modelled(self) -> Predict:
        return together(list(self.posteriors.values()))

    def unmodelled(self, sets: IndexedSets) -> np.ndarray:
        """``(m, columns)`` values, of which only the exact and the constant columns are right."""
        ranking = self.ranking
        values = np.tile(ranking.table[ranking.complete[0]], (len(sets), 1))
        for column in self.exact:
            quantity = ranking.goal.quantities[column]
            known = ranking.space.known_output(quantity.name, sets)
            assert known is not None
            values[:, column] = quantity.sign * known
        return values

    def predict(self, sets: IndexedSets) -> tuple[np.ndarray, np.ndarray]:
        """The ``(m, columns)`` means and standard deviations."""
        mean = self.unmodelled(sets)
        std, columns = np.zeros(mean.shape), list(self.posteriors)
        mean[:, columns], std[:, columns] = self._modelled(sets).transpose(1, 2, 0)
        return mean, std

    def log_chance_to_work(self, sets: IndexedSets) -> np.ndarray:
        """For each set, that of not failing. It needs the posterior ``failure``."""
        assert self.failure is not None
        return log_chance_of_success(self.failure, *self.failure.predict(sets))


def log_chance_of_success(failure: Posterior, label: np.ndarray, std: np.ndarray) -> np.ndarray:
    """From the means and standard deviations that the posterior of failures predicts."""
    slack = failure.warp(np.zeros(1)) - label
    return log_ndtr(slack / np.sqrt(std**2 + failure.noise_variance))
