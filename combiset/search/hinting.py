"""The hints that each quantity's model is offered: its members' own values, and earlier studies."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from combiset.gp import surroundings
from combiset.gp.blend import BlendKernel
from combiset.gp.members import Members
from combiset.gp.model import has_repeats
from combiset.gp.posterior import Posterior
from combiset.gp.thinning import informative
from combiset.search.earlier import Earlier
from combiset.search.goal import Quantity
from combiset.search.modelling import MOST_KNOWN, Modeller, Offer, checkpoint, without_cliff
from combiset.search.standings import Standings
from combiset.sets import IndexedSets
from combiset.spaces.carrying import carried
from combiset.spaces.routes import Term

_FEWEST_SETS = 3  # to learn from
_MOST_MEMBERS = 2_000  # rows of a members' model, from the best sets
_RETUNINGS = 8  # of a members' model, as the evaluations double
# A members' model is linear, and so only locally right: a set's weight falls by e with every so
# many ranks, to a floor that keeps the poor sets in sight.
_FOCUS_RANKS, _LEAST_FOCUS = 8, 0.02
_MOST_TUNED = 300  # sets of an earlier study, whose model is fitted only once


@dataclass(frozen=True, eq=False)
class EarlierHint:
    """The posterior mean of an earlier study."""

    study: Earlier
    posterior: Posterior

    def __call__(self, sets: IndexedSets) -> np.ndarray:
        return self.posterior.mean(sets)

    def terms(self) -> list[Term]:
        return []


class Hinter:
    def __init__(self, modeller: Modeller, earlier: Sequence[Earlier]) -> None:
        self._modeller, self._earlier = modeller, earlier
        self._of_earlier: dict[int, list[Offer]] = {}

    def hints(self, standings: Standings, column: int) -> list[Offer]:
        """For one column of the standings. The paper's models take none."""
        if self._modeller.model.settings.from_paper:
            return []
        quantity = standings.goal.quantities[column]
        if column not in self._of_earlier:
            found = (self._from_earlier(study, quantity, column) for study in self._earlier)
            self._of_earlier[column] = [
                Offer(hint, kernel=hint.posterior.kernel) for hint in found if hint is not None
            ]
        return self._from_members(standings, quantity) + self._of_earlier[column]

    def _from_earlier(self, study: Earlier, quantity: Quantity, column: int) -> EarlierHint | None:
        """By the output of the same name; the first objective falls back on the study's own."""
        values = np.array([quantity.of(outputs) for outputs in study.outputs])
        if column == 0 and not np.isfinite(values).any():
            values = study.standings.costs[:, 0]
        space, rows = self._modeller.space, np.flatnonzero(np.isfinite(values))
        rows = rows[informative(values[rows], MOST_KNOWN)]
        codes = [carried(study.space, study.codes[row], space) for row in rows]
        y = values[rows[[code is not None for code in codes]]] if codes else values[rows]
        if len(y) < _FEWEST_SETS or not np.ptp(y):
            return None
        sets, y = space.unit([code for code in codes if code is not None]), without_cliff(y)
        model, tuned = self._modeller.model, informative(y, _MOST_TUNED)
        kernel, warp = model.tune(sets[tuned], y[tuned], model.warps(y, (1,)), has_repeats(sets, y))
        return EarlierHint(study, model.condition(kernel, warp, sets, y))

    @cached_property
    def _families(self) -> list[surroundings.Family]:
        return surroundings.families(self._modeller.model.layout)

    def _from_members(self, standings: Standings, quantity: Quantity) -> list[Offer]:
        history, memo = standings.history, self._modeller.memo
        told: list[Any] = [(outputs or {}).get(quantity.name) for outputs in history.outputs]
        rows = [i for i, v in enumerate(told) if isinstance(v, np.ndarray) and v.size]
        rows = [i for i in rows if np.shape(told[i]) == (len(history.codes[i]),)]
        if len(rows) < _FEWEST_SETS:
            return []
        worst = quantity.ceiling is not None

        def members(some: Standings) -> tuple[np.ndarray, Members]:
            ranked = some.order[np.isin(some.order, rows)]
            ends = np.cumsum([len(history.codes[row]) for row in ranked])
            ranked = ranked[: max(int(ends.searchsorted(_MOST_MEMBERS)), _FEWEST_SETS)]
            sets = self._modeller.space.unit([history.codes[row] for row in ranked])
            values = quantity.sign * np.concatenate([told[row] for row in ranked])
            focus = np.exp(-np.arange(len(ranked)) / _FOCUS_RANKS) + _LEAST_FOCUS
            if standings.goal.is_front:  # no set is the best
                focus[:] = 1
            sites = surroundings.site_families(self._modeller.model.layout, sets)
            return ranked, Members(self._families + sites, sets, values, focus)

        def key(some: Standings) -> tuple[object, ...]:
            done = some.history.done.tolist()
            values = b"".join(np.asarray(told[i], float).tobytes() for i in done)
            return quantity, values, some.table[done].tobytes(), *(some.keys[i] for i in done)

        before = standings.until(rows[checkpoint(len(rows), _RETUNINGS) - 1] + 1)
        relevance = memo(("relevance", key(before)), lambda: members(before)[1].relevance())

        def offer() -> Offer:
            ranked, model = members(standings)
            hint, guesses = model.fit(relevance, worst)
            blind = np.full(len(told), np.nan)
            if len(rest := np.setdiff1d(history.done, ranked)):
                blind[rest] = hint(self._modeller.unit(standings, rest)[1])
            blind[ranked] = guesses
            return Offer(hint, blind)

        return [memo((key(standings), history.done.tobytes()), offer)]

    def trust(self, posteriors: Sequence[Posterior]) -> dict[Earlier, float]:
        """The share of the variance that each explains, in the first quantity it hints at."""
        shares: dict[Earlier, float] = {}
        for posterior in posteriors:
            kernel, known, kriging = posterior.kernel, posterior.known, posterior.kriging
            for trend in kernel.trends if isinstance(kernel, BlendKernel) else ():
                if isinstance(trend.hint, EarlierHint):
                    part = max(trend.slope(known, kriging.weights), 0) * trend.hint(known)
                    share = 1 - np.var(kriging.z - part) / np.var(kriging.z)
                    shares.setdefault(trend.hint.study, float(np.clip(share, 0, 1)))
        return shares
