"""Fit one model for each of a goal's quantities, and one for where the evaluations fail."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from combiset.acquisition import exploration
from combiset.acquisition.posteriors import MOST_KNOWN, Fitted
from combiset.goals.goal import Quantity
from combiset.goals.ranking import Ranking
from combiset.sets import IndexedSets
from combiset.spaces import Space
from combiset.surrogates import SetGP
from combiset.surrogates.auxiliary.trend import AuxiliaryPredictor
from combiset.surrogates.model import Model, has_repeats
from combiset.surrogates.posterior import Kernel, Posterior
from combiset.surrogates.settings import Settings
from combiset.surrogates.subsampling import subsample

_MOST_TUNED = 200  # the ones that choose its hyperparameters
_RETUNINGS = 16  # times that hyperparameters are chosen anew, as the evaluations double
_CLIFF = 30  # a jump this many times the spread of all better values marks a penalty
_FEWEST_FAILURES = 2  # one may be chance


def clip_outliers(y: np.ndarray, upper_bound: float | None = None) -> np.ndarray:
    """The values, with penalties such as 1e12 brought down to just above the others."""
    ranked = np.sort(y)
    spread, jump = ranked[:-1] - ranked[0], np.diff(ranked)
    cliffs = np.flatnonzero((jump / _CLIFF > spread) & (spread > 0))
    cliffs = cliffs[cliffs >= max(len(y) // 2 - 1, 3)]
    if not len(cliffs):
        return y
    edge = ranked[cliffs[0]] if upper_bound is None else max(ranked[cliffs[0]], upper_bound)
    return np.minimum(y, edge + spread[cliffs[0]] / 4)


def refit_size(n: int, retunings: int = _RETUNINGS) -> int:
    """How many of ``n`` evaluations choose the hyperparameters: all but the latest few.

    Late in a study one more value hardly moves them, so several steps share one fit. The number
    depends on ``n`` alone, which keeps a step a pure function of the history.
    """
    stride = 1 << max((n // retunings).bit_length() - 1, 0)
    return n - n % stride


def thinned(ranking: Ranking, usable: np.ndarray, limit: int) -> np.ndarray:
    """Up to ``limit`` of the usable evaluations, in the order of the history."""
    if np.count_nonzero(usable) <= limit:
        return np.flatnonzero(usable)
    order = ranking.order[usable[ranking.order]]
    return np.sort(order[subsample(np.arange(len(order)), limit)])


class Memo:
    """Keeps what this step and the one before have worked out."""

    def __init__(self) -> None:
        self._now: dict[Hashable, Any] = {}
        self._before: dict[Hashable, Any] = {}

    def next_step(self) -> None:
        self._before, self._now = self._now, {}

    def __call__(self, key: Hashable, work_out: Callable[[], Any]) -> Any:
        now, before = self._now, self._before  # another thread may begin a step meanwhile
        if key not in now:
            now[key] = before[key] if key in before else work_out()
        return now[key]


@dataclass(frozen=True, eq=False)
class AuxiliaryInput:
    """If the predictor has learned from this study, ``loo_predictions`` holds what it predicts for
    each evaluation without that evaluation's own outputs. If it has a model like this study's,
    ``kernel`` is that model's."""

    predictor: AuxiliaryPredictor
    loo_predictions: np.ndarray | None = None
    kernel: Kernel | None = None


class Modeller:
    def __init__(self, space: Space, settings: Settings) -> None:
        self.space, self.model = space, Model(settings, space.input_schema())
        self.memo = Memo()

    @cached_property
    def _failure_model(self) -> Model:
        """Failures are labels, not smooth values: they always get the default, with noise."""
        settings = Settings(**SetGP(nugget="estimate", warp=False).get_params())
        model = Model(settings, self.model.schema)
        if settings.families == self.model.settings.families:
            model.components = self.model.components
        return model

    def normalize(self, ranking: Ranking, rows: np.ndarray) -> tuple[Hashable, IndexedSets]:
        """The same object for the same sets, by which the outputs' models share their blocks."""
        key = tuple(ranking.keys[row] for row in rows.tolist())
        codes = ranking.history.codes
        return key, self.memo(key, lambda: self.space.normalize([codes[row] for row in rows]))

    def fit(
        self,
        ranking: Ranking,
        values: np.ndarray,
        quantity: Quantity,
        predictors: Sequence[AuxiliaryInput] = (),
    ) -> Fitted:
        """``values`` has one entry an evaluation."""
        usable = np.isfinite(values)
        if not self.model.settings.from_paper:
            values = values.copy()
            values[usable] = clip_outliers(values[usable], quantity.upper_bound)
        n = int(usable.sum())
        if not self.model.settings.from_paper and all(
            offer.loo_predictions is None for offer in predictors
        ):
            n = refit_size(n)
        end = int(np.flatnonzero(usable)[n - 1]) + 1
        tuned = thinned(ranking.until(end), usable[:end], _MOST_TUNED)
        rows = thinned(ranking, usable, MOST_KNOWN)
        return self._fit(
            self.model, ranking, values, tuned, rows, predictors, ranking.goal.is_plain
        )

    def fit_failure(self, ranking: Ranking) -> Fitted | None:
        """A model of labels that are 1 for a failure and -1 for a success."""
        history = ranking.history
        if np.count_nonzero(history.failed) < _FEWEST_FAILURES:
            return None
        rows = np.flatnonzero(~history.pending)
        labels = np.where(history.failed, 1.0, -1.0)
        tuned = rows[: refit_size(len(rows))][-_MOST_TUNED:]
        return self._fit(self._failure_model, ranking, labels, tuned, rows[-MOST_KNOWN:])

    def _fit(
        self,
        model: Model,
        ranking: Ranking,
        values: np.ndarray,
        tuned: np.ndarray,
        rows: np.ndarray,
        predictors: Sequence[AuxiliaryInput] = (),
        dares: bool = False,
    ) -> Fitted:
        key, sets = self.normalize(ranking, rows)
        y, y_tuned = values[rows], values[tuned]
        tuned_key, tuned_sets = self.normalize(ranking, tuned)

        def tune() -> tuple[Kernel, int]:
            warps, repeats = model.warps(y_tuned, (1,)), has_repeats(tuned_sets, y_tuned)
            guesses = [
                (
                    offer.predictor,
                    offer.predictor(tuned_sets)
                    if offer.loo_predictions is None
                    else offer.loo_predictions[tuned],
                )
                for offer in predictors
            ]
            related = next((offer.kernel for offer in predictors if offer.kernel is not None), None)
            kernel, chosen = model.tune(tuned_sets, y_tuned, warps, repeats, guesses, related)
            return kernel, warps.index(chosen)

        def condition() -> Posterior:
            warps = model.warps(y, (1,))
            warp = warps[choice if choice < len(warps) else 0]
            if dares:
                return model.condition(
                    exploration.more_additive(kernel), exploration.soften_warp(warp, y), sets, y
                )
            return model.condition(kernel, warp, sets, y)

        tuning: tuple[Any, ...] = (
            model,
            tuned_key,
            y_tuned.tobytes(),
            *(offer.predictor for offer in predictors),
        )
        kernel, choice = self.memo(tuning, tune)
        return Fitted(self.memo((tuning, key, y.tobytes(), dares), condition), rows)
