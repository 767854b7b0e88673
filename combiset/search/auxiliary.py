"""The hints that each quantity's model is offered: its members' own values, and earlier studies."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from combiset.goals.goal import Quantity
from combiset.goals.ranking import Ranking
from combiset.search.modelling import (
    MOST_KNOWN,
    AuxiliaryInput,
    Modeller,
    clip_outliers,
    refit_size,
)
from combiset.search.transfer import SourceStudy
from combiset.sets import IndexedSets
from combiset.spaces.moves.context import Term
from combiset.spaces.transfer import map_set
from combiset.surrogates.auxiliary import member_features
from combiset.surrogates.auxiliary.members import Members
from combiset.surrogates.default.kernel import DefaultKernel
from combiset.surrogates.model import has_repeats
from combiset.surrogates.posterior import Posterior
from combiset.surrogates.subsampling import subsample

_FEWEST_SETS = 3  # to learn from
_MOST_MEMBERS = 2_000  # rows of a members' model, from the best sets
_RETUNINGS = 8  # of a members' model, as the evaluations double
# A members' model is linear, and so only locally right: a set's weight falls by e with every so
# many ranks, to a floor that keeps the poor sets in sight.
_FOCUS_RANKS, _LEAST_FOCUS = 8, 0.02
_MOST_TUNED = 300  # sets of an earlier study, whose model is fitted only once


@dataclass(frozen=True, eq=False)
class TransferPredictor:
    """The posterior mean of an earlier study."""

    study: SourceStudy
    posterior: Posterior

    def __call__(self, sets: IndexedSets) -> np.ndarray:
        return self.posterior.mean(sets)

    def terms(self) -> list[Term]:
        return []


class AuxiliaryPredictors:
    def __init__(self, modeller: Modeller, earlier: Sequence[SourceStudy]) -> None:
        self._modeller, self._earlier = modeller, earlier
        self._of_earlier: dict[int, list[AuxiliaryInput]] = {}

    def predictors(self, ranking: Ranking, column: int) -> list[AuxiliaryInput]:
        """For one column of the standings. The paper's models take none."""
        if self._modeller.model.settings.from_paper:
            return []
        quantity = ranking.goal.quantities[column]
        if column not in self._of_earlier:
            found = (self._from_earlier(study, quantity, column) for study in self._earlier)
            self._of_earlier[column] = [
                AuxiliaryInput(predictor, kernel=predictor.posterior.kernel)
                for predictor in found
                if predictor is not None
            ]
        return self._from_members(ranking, quantity) + self._of_earlier[column]

    def _from_earlier(
        self, study: SourceStudy, quantity: Quantity, column: int
    ) -> TransferPredictor | None:
        """By the output of the same name; the first objective falls back on the study's own."""
        values = np.array([quantity.of(outputs) for outputs in study.outputs])
        if column == 0 and not np.isfinite(values).any():
            values = study.ranking.costs[:, 0]
        space, rows = self._modeller.space, np.flatnonzero(np.isfinite(values))
        rows = rows[subsample(values[rows], MOST_KNOWN)]
        codes = [map_set(study.space, study.codes[row], space) for row in rows]
        y = values[rows[[code is not None for code in codes]]] if codes else values[rows]
        if len(y) < _FEWEST_SETS or not np.ptp(y):
            return None
        sets, y = space.normalize([code for code in codes if code is not None]), clip_outliers(y)
        model, tuned = self._modeller.model, subsample(y, _MOST_TUNED)
        kernel, warp = model.tune(sets[tuned], y[tuned], model.warps(y, (1,)), has_repeats(sets, y))
        return TransferPredictor(study, model.condition(kernel, warp, sets, y))

    @cached_property
    def _families(self) -> list[member_features.Family]:
        return member_features.families(self._modeller.model.schema)

    def _from_members(self, ranking: Ranking, quantity: Quantity) -> list[AuxiliaryInput]:
        history, memo = ranking.history, self._modeller.memo
        told: list[Any] = [(outputs or {}).get(quantity.name) for outputs in history.outputs]
        rows = [i for i, v in enumerate(told) if isinstance(v, np.ndarray) and v.size]
        rows = [i for i in rows if np.shape(told[i]) == (len(history.codes[i]),)]
        if len(rows) < _FEWEST_SETS:
            return []
        worst = quantity.upper_bound is not None

        def members(some: Ranking) -> tuple[np.ndarray, Members]:
            ranked = some.order[np.isin(some.order, rows)]
            ends = np.cumsum([len(history.codes[row]) for row in ranked])
            ranked = ranked[: max(int(ends.searchsorted(_MOST_MEMBERS)), _FEWEST_SETS)]
            sets = self._modeller.space.normalize([history.codes[row] for row in ranked])
            values = quantity.sign * np.concatenate([told[row] for row in ranked])
            focus = np.exp(-np.arange(len(ranked)) / _FOCUS_RANKS) + _LEAST_FOCUS
            if ranking.goal.is_front:  # no set is the best
                focus[:] = 1
            sites = member_features.site_families(self._modeller.model.schema, sets)
            return ranked, Members(self._families + sites, sets, values, focus)

        def key(some: Ranking) -> tuple[object, ...]:
            done = some.history.done.tolist()
            values = b"".join(np.asarray(told[i], float).tobytes() for i in done)
            return quantity, values, some.table[done].tobytes(), *(some.keys[i] for i in done)

        before = ranking.until(rows[refit_size(len(rows), _RETUNINGS) - 1] + 1)
        relevance = memo(("relevance", key(before)), lambda: members(before)[1].relevance())

        def offer() -> AuxiliaryInput:
            ranked, model = members(ranking)
            predictor, guesses = model.fit(relevance, worst)
            loo_predictions = np.full(len(told), np.nan)
            if len(rest := np.setdiff1d(history.done, ranked)):
                loo_predictions[rest] = predictor(self._modeller.normalize(ranking, rest)[1])
            loo_predictions[ranked] = guesses
            return AuxiliaryInput(predictor, loo_predictions)

        return [memo((key(ranking), history.done.tobytes()), offer)]

    def trust(self, posteriors: Sequence[Posterior]) -> dict[SourceStudy, float]:
        """The share of the variance that each explains, in the first quantity it hints at."""
        shares: dict[SourceStudy, float] = {}
        for posterior in posteriors:
            kernel, known, kriging = posterior.kernel, posterior.known, posterior.kriging
            for trend in kernel.trends if isinstance(kernel, DefaultKernel) else ():
                if isinstance(trend.predictor, TransferPredictor):
                    part = max(trend.slope(known, kriging.weights), 0) * trend.predictor(known)
                    share = 1 - np.var(kriging.z - part) / np.var(kriging.z)
                    shares.setdefault(trend.predictor.study, float(np.clip(share, 0, 1)))
        return shares
