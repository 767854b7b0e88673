"""The default surrogate: warped values, a weighted sum of embeddings and auxiliary predictors."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from combiset.goals.ranking import Ranking
from combiset.sets import IndexedSets
from combiset.spaces.encoding.schema import InputSchema
from combiset.surrogates.auxiliary.members import from_member_values
from combiset.surrogates.auxiliary.transfer import TransferPredictor, transferred
from combiset.surrogates.auxiliary.trend import AuxiliaryInput, AuxiliaryPredictor, Trend
from combiset.surrogates.base import Fitted, Surrogate
from combiset.surrogates.default.catalogue import KernelComponent, catalogue
from combiset.surrogates.default.kernel import DefaultKernel, NegativeLogPosterior, pair_distances
from combiset.surrogates.exploration import Exploration
from combiset.surrogates.lbfgsb import minimize_lbfgsb
from combiset.surrogates.posterior import Kernel, Posterior
from combiset.surrogates.settings import FAMILIES, Settings
from combiset.surrogates.subsampling import (
    MOST_KNOWN,
    evenly_spread,
    refit_size,
    subsample,
    thinned,
    tuning_rows,
)
from combiset.surrogates.warp import Warp, clip_outliers, options

_HIGH_TAIL, _BOTH_TAILS = (1,), (1, -1)  # that a warp may pull in: in a search, only the bad one
_MOST_TUNED_IN_TRANSFER = 300  # sets of an earlier study, which is fitted only once


class DefaultSurrogate(Surrogate):
    """The default surrogate weighs several embeddings by their restricted marginal likelihood.

    In a search it clips outliers, shares one tuning among several steps, and learns from members'
    values and from the ``earlier`` studies.
    """

    def __init__(
        self,
        settings: Settings,
        schema: InputSchema,
        exploration: Exploration = Surrogate.exploration,
        earlier: Sequence[Ranking] = (),
    ) -> None:
        super().__init__(settings, schema)
        self.exploration, self._earlier = exploration, earlier
        self._transfers: dict[int, list[AuxiliaryInput]] = {}  # by column
        self._latest: tuple[IndexedSets, np.ndarray] | None = None  # the next output's distances

    @cached_property
    def components(self) -> list[KernelComponent]:
        return catalogue(self.schema, self.settings.embeddings or FAMILIES)

    def fit(self, sets: IndexedSets, y: np.ndarray) -> Posterior:
        warps = self._warps(y, _BOTH_TAILS)
        kernel, warp = self._tune(*evenly_spread(sets, y), warps, self.is_noisy(sets, y))
        return Posterior.given(kernel, warp, sets, y, restricted=True)

    def fit_quantity(self, ranking: Ranking, column: int) -> Fitted:
        quantity, values = ranking.goal.quantities[column], ranking.table[:, column].copy()
        usable = np.flatnonzero(np.isfinite(values))
        values[usable] = clip_outliers(values[usable], quantity.upper_bound)
        if column not in self._transfers:
            self._transfers[column] = self._fit_earlier(ranking, column)
        of_members = from_member_values(ranking, quantity, self.schema, self.memo)
        # The members' predictor changes with every evaluation, so its weight is tuned every time.
        n_tuned = len(usable) if of_members else refit_size(len(usable))
        tuned, rows = tuning_rows(ranking, usable[:n_tuned]), thinned(ranking, usable, MOST_KNOWN)
        return self.fit_rows(ranking, values, tuned, rows, of_members + self._transfers[column])

    def fit_rows(
        self,
        ranking: Ranking,
        values: np.ndarray,
        tuned: np.ndarray,
        rows: np.ndarray,
        auxiliary: Sequence[AuxiliaryInput] = (),
    ) -> Fitted:
        """Tune on the evaluations ``tuned``, then condition on ``rows``. Both index ``values``."""
        sets, y = self.memo.sets(ranking, rows), values[rows]
        tuned_sets, tuned_y = self.memo.sets(ranking, tuned), values[tuned]

        def tune_with_auxiliary() -> tuple[Kernel, int]:
            warps, noisy = self._warps(tuned_y, _HIGH_TAIL), self.is_noisy(tuned_sets, tuned_y)
            predictors = [(each.predictor, each.held_out(tuned, tuned_sets)) for each in auxiliary]
            related = next((each.kernel for each in auxiliary if each.kernel is not None), None)
            kernel, warp = self._tune(tuned_sets, tuned_y, warps, noisy, predictors, related)
            return kernel, warps.index(warp)

        def condition() -> Posterior:
            warps = self._warps(y, _HIGH_TAIL)
            warp = warps[choice if choice < len(warps) else 0]
            adjusted = self.exploration.adjust(kernel, warp, y)
            return Posterior.given(*adjusted, sets, y, restricted=True)

        key = self, tuned_sets, tuned_y.tobytes(), *(each.predictor for each in auxiliary)
        kernel, choice = self.memo(key, tune_with_auxiliary)
        return Fitted(self.memo((kernel, sets, y.tobytes()), condition), rows)

    def _fit_earlier(self, ranking: Ranking, column: int) -> list[AuxiliaryInput]:
        """An auxiliary predictor from each earlier study that has values for this column."""
        found = []
        for index, source in enumerate(self._earlier):
            if (data := transferred(source, ranking, column)) is None:
                continue
            sets, y = data
            tuned, warps = subsample(y, _MOST_TUNED_IN_TRANSFER), self._warps(y, _HIGH_TAIL)
            kernel, warp = self._tune(sets[tuned], y[tuned], warps, self.is_noisy(sets, y))
            posterior = Posterior.given(kernel, warp, sets, y, restricted=True)
            found.append(AuxiliaryInput(TransferPredictor(index, posterior), kernel=kernel))
        return found

    def _warps(self, y: np.ndarray, tails: tuple[int, ...]) -> list[Warp]:
        return options(y, tails if self.settings.warp else ())

    def _tune(
        self,
        sets: IndexedSets,
        y: np.ndarray,
        warps: list[Warp],
        noisy: bool,
        predictors: Sequence[tuple[AuxiliaryPredictor, np.ndarray]] = (),
        related: Kernel | None = None,
    ) -> tuple[DefaultKernel, Warp]:
        """Choose the weights, the nugget unless it is given, and one of the ``warps``.

        Each auxiliary predictor comes with its held-out predictions for the sets. ``related`` was
        tuned on a similar output, and stands in for what few values cannot tell.
        """
        components, latest = self.components, self._latest
        if latest is None or latest[0] is not sets:
            latest = self._latest = sets, pair_distances(components, sets)
        trends = [Trend.standardising(predictor, values) for predictor, values in predictors]
        scaled = [trend.scaled(v) for trend, (_, v) in zip(trends, predictors, strict=True)]
        trend_values = np.reshape(scaled, (-1, len(y)))
        cost = NegativeLogPosterior(components, sets, noisy, trend_values, latest[1])
        if isinstance(related, DefaultKernel):
            cost.inherit(related)
        if self.settings.nugget is not None and self.settings.nugget != "estimate":
            cost.fix_nugget(self.settings.nugget)
        x, warp = cost.centre.copy(), None
        n_rounds = 2 if np.ptp(y) and components else 0  # each chooses a warp, then the weights
        for _ in range(n_rounds):
            if (better := cost.best_warp(x, y, warps)) is warp:
                break
            warp = better
            x = minimize_lbfgsb(partial(cost, z=warp(y)), x, cost.bounds, ftol=1e-9, gtol=0.05)
        weights, k = np.exp(x), len(components)
        trends = [replace(t, weight=float(w)) for t, w in zip(trends, weights[k:-2], strict=True)]
        additive, nugget = weights[-2:].tolist()
        return DefaultKernel(components, weights[:k], additive, nugget, trends), warp or warps[0]
