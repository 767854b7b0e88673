"""The default surrogate: warped values, a weighted sum of embeddings and auxiliary predictors."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from combiset.goals.goal import Quantity
from combiset.goals.ranking import Ranking
from combiset.sets import IndexedSets
from combiset.sets.runs import SetsInScenarios
from combiset.spaces.encoding.schema import InputSchema
from combiset.surrogates.auxiliary.members import from_member_values
from combiset.surrogates.auxiliary.transfer import TransferPredictor, transferred
from combiset.surrogates.auxiliary.trend import AuxiliaryInput, AuxiliaryPredictor, Trend
from combiset.surrogates.base import ChanceModel, Fitted, Surrogate
from combiset.surrogates.censoring import censored_sides, uncensored
from combiset.surrogates.default.catalogue import KernelComponent, catalogue
from combiset.surrogates.default.kernel import DefaultKernel, NegativeLogPosterior, pair_distances
from combiset.surrogates.lbfgsb import minimize_lbfgsb
from combiset.surrogates.posterior import Kernel, Posterior
from combiset.surrogates.scenarios.kernel import ScenarioCost
from combiset.surrogates.settings import FAMILIES, Settings
from combiset.surrogates.subsampling import (
    MOST_KNOWN,
    MOST_KNOWN_RUNS,
    evenly_spread,
    refit_size,
    subsample,
    thinned,
    tuning_rows,
)
from combiset.surrogates.tails.best_member import BestMemberModel
from combiset.surrogates.tails.series import CriticalEntries, SeriesPosterior, entries_of
from combiset.surrogates.tails.worst_member import WorstMemberModel
from combiset.surrogates.warp import Warp, clip_outliers, linear, options

_HIGH_TAIL, _BOTH_TAILS = (1,), (1, -1)  # that a warp may pull in: in a search, only the bad one
_MOST_TUNED_IN_TRANSFER = 300  # sets of an earlier study, which is fitted only once


class DefaultSurrogate(Surrogate):
    """The default surrogate weighs several embeddings by their restricted marginal likelihood.

    In a search it clips outliers, shares one tuning among several steps, and learns from members'
    values, from the entries of a series and from the ``earlier`` studies.
    """

    leaves_plateaus = True

    def __init__(
        self, settings: Settings, schema: InputSchema, earlier: Sequence[Ranking] = ()
    ) -> None:
        super().__init__(settings, schema)
        self._earlier = earlier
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
        scenarios = ranking.history.scenarios[usable]
        values[usable] = clip_outliers(values[usable], quantity.upper_bound, scenarios)
        if column not in self._transfers:
            self._transfers[column] = self._fit_earlier(ranking, column)
        most_known = MOST_KNOWN_RUNS if ranking.goal.ensemble else MOST_KNOWN
        auxiliary, rows = self._transfers[column], thinned(ranking, usable, most_known)
        tuned = tuning_rows(ranking, usable[: refit_size(len(usable))])
        if (chance := self._chance_model(ranking, quantity, usable)) is not None:
            return self.fit_rows(ranking, values, tuned, rows, auxiliary)._replace(chance=chance)
        # Entries that saturate at the bound can never be predicted to meet it, as a summary can.
        is_saturated = values[rows].min() == quantity.upper_bound
        if quantity.summary is not None and quantity.summary.is_tail and not is_saturated:
            return self._fit_series(ranking, column, tuned, rows)
        of_members = from_member_values(ranking, quantity, self.schema, self.memo)
        if of_members is not None:
            auxiliary = [of_members.auxiliary, *auxiliary]
            tuned = tuning_rows(ranking, usable)  # that predictor changes with every evaluation
        sides = censored_sides(values[rows], quantity.upper_bound)
        fit = self.fit_rows(ranking, values, tuned, rows, auxiliary, may_warp=not sides.any())
        return Fitted(uncensored(fit.posterior, sides), rows) if sides.any() else fit

    def _chance_model(
        self, ranking: Ranking, quantity: Quantity, usable: np.ndarray
    ) -> ChanceModel | None:
        """A model of the single entries or members, if the quantity is the worst of such."""
        if ranking.goal.ensemble:  # these take a member to act alike in every run
            return None
        if quantity.summary is None:
            return WorstMemberModel.fit(
                ranking,
                quantity,
                usable,
                self.schema,
                self.memo,
                lambda rows, y: self._tuned(ranking, rows, y, (), ())[0],
            )
        # A chance is that of staying within one level, and a front's objectives have no such level.
        has_level = quantity.upper_bound is not None or not ranking.goal.is_front
        if not (self.schema.finite and quantity.summary.name == "worst" and has_level):
            return None
        sets = self.memo.sets(ranking, usable)
        return BestMemberModel.fit(sets, entries_of(ranking, quantity, usable))

    def fit_rows(
        self,
        ranking: Ranking,
        values: np.ndarray,
        tuned: np.ndarray,
        rows: np.ndarray,
        auxiliary: Sequence[AuxiliaryInput] = (),
        may_warp: bool = True,
    ) -> Fitted:
        """Tune on the evaluations ``tuned``, then condition on ``rows``. Both index ``values``."""
        sets, y, tails = self.memo.sets(ranking, rows), values[rows], _HIGH_TAIL if may_warp else ()
        kernel, choice = self._tuned(ranking, tuned, values[tuned], tails, auxiliary)

        def condition() -> Posterior:
            warps = self._warps(y, tails)
            warp = warps[choice if choice < len(warps) else 0]
            return Posterior.given(kernel, warp, sets, y, restricted=True)

        key: tuple[object, ...] = kernel, sets, y.tobytes()
        return Fitted(self.memo(key, condition), rows)

    def _tuned(
        self,
        ranking: Ranking,
        rows: np.ndarray,
        y: np.ndarray,
        tails: tuple[int, ...],
        auxiliary: Sequence[AuxiliaryInput],
    ) -> tuple[Kernel, int]:
        """The kernel for these evaluations' ``y``, and the position of their warp among all."""
        sets = self.memo.sets(ranking, rows)

        def tune() -> tuple[Kernel, int]:
            warps = self._warps(y.ravel(), tails)
            noisy = self.is_noisy(sets, y if y.ndim == 1 else y.sum(axis=1))
            predictors = [(each.predictor, each.held_out(rows, sets)) for each in auxiliary]
            related = next((each.kernel for each in auxiliary if each.kernel is not None), None)
            kernel, warp = self._tune(sets, y, warps, noisy, predictors, related)
            return kernel, warps.index(warp)

        key = self, sets, y.tobytes(), tails, *(each.predictor for each in auxiliary)
        return self.memo(key, tune)

    def _fit_series(
        self, ranking: Ranking, column: int, tuned: np.ndarray, rows: np.ndarray
    ) -> Fitted:
        """Model the entries that may decide the summary in this column."""
        critical = CriticalEntries.of(ranking, column, rows)
        for_tuning = CriticalEntries.of(ranking.until(tuned[-1] + 1), column, tuned).for_tuning()
        kernel, _ = self._tuned(ranking, tuned, for_tuning, (), self._transfers[column])
        sets, y = self.memo.sets(ranking, rows), critical.summaries
        summary = Posterior.given(kernel, linear(y), sets, y, restricted=True)
        return Fitted(SeriesPosterior.of(summary, critical), rows)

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

    @property
    def _has_flows(self) -> bool:
        """Whether some members have amounts on a network."""
        return any(
            kind.amounts and kind.sites is not None and kind.sites.distances is not None
            for kind in self.schema.kinds
        )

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
    ) -> tuple[Kernel, Warp]:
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
        cost: NegativeLogPosterior
        if isinstance(sets, SetsInScenarios):
            cost = ScenarioCost(components, sets, noisy, trend_values, latest[1])
        else:
            cost = NegativeLogPosterior(components, sets, noisy, trend_values, latest[1])
        if isinstance(related, DefaultKernel):
            cost.inherit(related)
        if self.settings.nugget is not None and self.settings.nugget != "estimate":
            cost.fix_nugget(self.settings.nugget)

        def descend(start: np.ndarray, warp: Warp) -> np.ndarray:
            return minimize_lbfgsb(
                partial(cost, z=warp(y)), start, cost.bounds, ftol=1e-9, gtol=0.05
            )

        x, warp = cost.centre.copy(), None
        n_rounds = 2 if np.ptp(y) and components else 0  # each chooses a warp, then the weights
        for _ in range(n_rounds):
            if (better := cost.best_warp(x, y, warps)) is warp:
                break
            warp = better
            x = descend(x, warp)
        if warp is not None and warp is not warps[0] and self._has_flows:
            # A warp spoils the quadratic law of losses. Untuned weights hide that, so try without.
            unwarped = descend(cost.centre.copy(), warps[0])
            if cost.of_values(unwarped, warps[0], y) < cost.of_values(x, warp, y):
                x, warp = unwarped, warps[0]
        return cost.kernel(x, components, trends), warp or warps[0]
