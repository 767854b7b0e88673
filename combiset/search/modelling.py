"""Fit one model for each of a goal's quantities, and one for where the evaluations fail."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from combiset.gp import SetGP
from combiset.gp.hints import Hint
from combiset.gp.model import Model, has_repeats
from combiset.gp.posterior import Kernel, Posterior
from combiset.gp.settings import Settings
from combiset.gp.thinning import informative
from combiset.search import daring
from combiset.search.goal import Quantity
from combiset.search.standings import Standings
from combiset.sets import IndexedSets
from combiset.spaces import Space

MOST_KNOWN = 1_000  # evaluations that condition a step
_MOST_TUNED = 200  # the ones that choose its hyperparameters
_RETUNINGS = 16  # times that hyperparameters are chosen anew, as the evaluations double
_CLIFF = 30  # a jump this many times the spread of all better values marks a penalty
_FEWEST_FAILURES = 2  # one may be chance


def without_cliff(y: np.ndarray, ceiling: float | None = None) -> np.ndarray:
    """The values, with penalties such as 1e12 brought down to just above the others."""
    ranked = np.sort(y)
    spread, jump = ranked[:-1] - ranked[0], np.diff(ranked)
    cliffs = np.flatnonzero((jump / _CLIFF > spread) & (spread > 0))
    cliffs = cliffs[cliffs >= max(len(y) // 2 - 1, 3)]
    if not len(cliffs):
        return y
    edge = ranked[cliffs[0]] if ceiling is None else max(ranked[cliffs[0]], ceiling)
    return np.minimum(y, edge + spread[cliffs[0]] / 4)


def checkpoint(n: int, retunings: int = _RETUNINGS) -> int:
    """How many of ``n`` evaluations choose the hyperparameters: all but the latest few.

    Late in a study one more value hardly moves them, so several steps share one fit. The number
    depends on ``n`` alone, which keeps a step a pure function of the history.
    """
    stride = 1 << max((n // retunings).bit_length() - 1, 0)
    return n - n % stride


def thinned(standings: Standings, usable: np.ndarray, limit: int) -> np.ndarray:
    """Up to ``limit`` of the usable evaluations, in the order of the history."""
    if np.count_nonzero(usable) <= limit:
        return np.flatnonzero(usable)
    order = standings.order[usable[standings.order]]
    return np.sort(order[informative(np.arange(len(order)), limit)])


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
class Fitted:
    """A posterior, and the positions in the history of the sets that it knows."""

    posterior: Posterior
    rows: np.ndarray


@dataclass(frozen=True, eq=False)
class Offer:
    """A hint. If it has learned from this study, ``blind`` holds what it predicts for each
    evaluation without that evaluation's own outputs. If it has a model like this study's,
    ``kernel`` is that model's."""

    hint: Hint
    blind: np.ndarray | None = None
    kernel: Kernel | None = None


class Modeller:
    def __init__(self, space: Space, settings: Settings) -> None:
        self.space, self.model = space, Model(settings, space.layout())
        self.memo = Memo()

    @cached_property
    def _failure_model(self) -> Model:
        """Failures are labels, not smooth values: they always get the default, with noise."""
        settings = Settings(**SetGP(nugget="estimate", warp=False).get_params())
        model = Model(settings, self.model.layout)
        if settings.families == self.model.settings.families:
            model.candidates = self.model.candidates
        return model

    def unit(self, standings: Standings, rows: np.ndarray) -> tuple[Hashable, IndexedSets]:
        """The same object for the same sets, by which the outputs' models share their blocks."""
        key = tuple(standings.keys[row] for row in rows.tolist())
        codes = standings.history.codes
        return key, self.memo(key, lambda: self.space.unit([codes[row] for row in rows]))

    def fit(
        self,
        standings: Standings,
        values: np.ndarray,
        quantity: Quantity,
        hints: Sequence[Offer] = (),
    ) -> Fitted:
        """``values`` has one entry an evaluation."""
        usable = np.isfinite(values)
        if not self.model.settings.from_paper:
            values = values.copy()
            values[usable] = without_cliff(values[usable], quantity.ceiling)
        n = int(usable.sum())
        if not self.model.settings.from_paper and all(offer.blind is None for offer in hints):
            n = checkpoint(n)
        end = int(np.flatnonzero(usable)[n - 1]) + 1
        tuned = thinned(standings.until(end), usable[:end], _MOST_TUNED)
        rows = thinned(standings, usable, MOST_KNOWN)
        return self._fit(self.model, standings, values, tuned, rows, hints, standings.goal.is_plain)

    def fit_failure(self, standings: Standings) -> Fitted | None:
        """A model of labels that are 1 for a failure and -1 for a success."""
        history = standings.history
        if np.count_nonzero(history.failed) < _FEWEST_FAILURES:
            return None
        rows = np.flatnonzero(~history.pending)
        labels = np.where(history.failed, 1.0, -1.0)
        tuned = rows[: checkpoint(len(rows))][-_MOST_TUNED:]
        return self._fit(self._failure_model, standings, labels, tuned, rows[-MOST_KNOWN:])

    def _fit(
        self,
        model: Model,
        standings: Standings,
        values: np.ndarray,
        tuned: np.ndarray,
        rows: np.ndarray,
        hints: Sequence[Offer] = (),
        dares: bool = False,
    ) -> Fitted:
        key, sets = self.unit(standings, rows)
        y, y_tuned = values[rows], values[tuned]
        tuned_key, tuned_sets = self.unit(standings, tuned)

        def tune() -> tuple[Kernel, int]:
            warps, repeats = model.warps(y_tuned, (1,)), has_repeats(tuned_sets, y_tuned)
            guesses = [
                (offer.hint, offer.hint(tuned_sets) if offer.blind is None else offer.blind[tuned])
                for offer in hints
            ]
            related = next((offer.kernel for offer in hints if offer.kernel is not None), None)
            kernel, chosen = model.tune(tuned_sets, y_tuned, warps, repeats, guesses, related)
            return kernel, warps.index(chosen)

        def condition() -> Posterior:
            warps = model.warps(y, (1,))
            warp = warps[choice if choice < len(warps) else 0]
            if dares:
                return model.condition(
                    daring.more_additive(kernel), daring.milder(warp, y), sets, y
                )
            return model.condition(kernel, warp, sets, y)

        tuning: tuple[Any, ...] = (
            model,
            tuned_key,
            y_tuned.tobytes(),
            *(offer.hint for offer in hints),
        )
        kernel, choice = self.memo(tuning, tune)
        return Fitted(self.memo((tuning, key, y.tobytes(), dares), condition), rows)
