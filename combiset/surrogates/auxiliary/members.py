"""A model of each member's own value, given the rest of its set.

One evaluation of ``p`` members gives it ``p`` rows. It serves the surrogate as an auxiliary
predictor, so where the members' values mislead, the marginal likelihood sets it aside.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from combiset.goals.goal import Quantity
from combiset.goals.ranking import Ranking
from combiset.sets import IndexedSets
from combiset.spaces.encoding.schema import InputSchema
from combiset.spaces.moves.context import Term
from combiset.surrogates.auxiliary.ard_regression import Regression, Relevance
from combiset.surrogates.auxiliary.member_features import Family, families, site_families
from combiset.surrogates.auxiliary.trend import FEWEST_SETS, AuxiliaryInput
from combiset.surrogates.memo import Memo
from combiset.surrogates.subsampling import refit_size
from combiset.surrogates.warp import clip_penalties

_MOST_MEMBERS = 2_000  # rows of the regression, from the best sets
_RETUNINGS = 8  # of the features' relevance, as the evaluations double
# The regression is linear, and so only locally right: a set's weight falls by e with every so
# many ranks, to a floor that keeps the poor sets in sight.
_FOCUS_RANKS, _LEAST_FOCUS = 8, 0.02
_STEADY = 0.1  # added to the variance of a family, so that a constant one gets a finite prior


def _over_members(sizes: np.ndarray, each: np.ndarray, worst: bool) -> np.ndarray:
    table = np.full((len(sizes), sizes.max(initial=1)), -np.inf if worst else 0.0)
    table[np.arange(table.shape[1]) < sizes[:, None]] = each
    if worst:
        return np.where(sizes > 0, table.max(axis=1), each.min(initial=0))
    return table.sum(axis=1)


@dataclass(frozen=True, eq=False)
class MemberPredictor:
    """This predictor gives the sum of the members' values or, for a constraint, the worst one."""

    parts: Sequence[tuple[Family, np.ndarray]]
    centre: float
    worst: bool

    def __call__(self, sets: IndexedSets) -> np.ndarray:
        each, whole = np.full(sets.sizes.sum(), self.centre), np.zeros(len(sets))
        for family, slope in self.parts:
            if self.worst or (term := family.term(slope)) is None:
                each += family.each(sets, slope)
            else:
                whole += term.features(sets) @ term.slope
        return whole + _over_members(sets.sizes, each, self.worst)

    def each(self, sets: IndexedSets) -> np.ndarray:
        """One number per member, set after set."""
        return self.centre + np.sum([family.each(sets, slope) for family, slope in self.parts], 0)

    def terms(self) -> list[Term]:
        if self.worst:
            return []
        return [term for family, slope in self.parts if (term := family.term(slope)) is not None]


class Members:
    """This regression learns the members' ``values``; each set has a weight, its ``focus``."""

    def __init__(
        self, families: list[Family], sets: IndexedSets, values: np.ndarray, focus: np.ndarray
    ) -> None:
        self._families, self._sets = families, sets
        self._centre, self._unit = float(values.mean()), float(values.std()) or 1.0
        blocks = [family.rows(sets) for family in families]
        # Each family starts with an equal part of the values' variance.
        profiles = [
            family.profile / (float(block.var(axis=0) @ family.profile) + _STEADY) / len(blocks)
            for family, block in zip(families, blocks, strict=True)
        ]
        self._profile = np.concatenate(profiles)
        labels, first = [], np.zeros((2, 1), dtype=int)
        for k, family in enumerate(families):
            labels.append(np.vstack([np.full(len(family.profile), k), first + family.labels]))
            first = first + family.labels.max(axis=1, keepdims=True) + 1
        self._labels = np.hstack(labels)
        z = (values - self._centre) / self._unit
        self._regression = Regression(np.hstack(blocks), z, focus.repeat(sets.sizes))

    def relevance(self) -> Relevance:
        """Which features matter. It holds for other sets too, with the same kinds of family."""
        return self._regression.relevance(self._profile, self._labels, self._labels.max(axis=1) + 1)

    def fit(self, relevance: Relevance, worst: bool) -> tuple[MemberPredictor, np.ndarray]:
        """The predictor, and what it would say of each member had its set been left out."""
        variances = relevance.variances(self._profile, self._labels)
        slope, loo_predictions = self._regression.fit(variances, relevance.noise, self._sets.sizes)
        ends = np.cumsum([len(family.profile) for family in self._families])
        parts = list(zip(self._families, np.split(self._unit * slope, ends[:-1]), strict=True))
        held_out = self._centre + self._unit * loo_predictions
        return MemberPredictor(parts, self._centre, worst), held_out


@dataclass(frozen=True, eq=False)
class MemberFit:
    """A fit holds the predictor, and for each evaluation its members' held-out predictions."""

    auxiliary: AuxiliaryInput
    predictor: MemberPredictor
    held_out: dict[int, np.ndarray]


def member_values(ranking: Ranking, quantity: Quantity, rows: np.ndarray) -> np.ndarray:
    """One number per member of these evaluations, set after set, with the penalties clipped."""
    told = [(ranking.history.outputs[row] or {})[quantity.name] for row in rows.tolist()]
    of_sets = ranking.table[rows, ranking.goal.quantities.index(quantity)]
    values = quantity.sign * np.concatenate([np.asarray(each) for each in told])
    return clip_penalties(values, of_sets, quantity.upper_bound)


def from_member_values(
    ranking: Ranking, quantity: Quantity, schema: InputSchema, memo: Memo
) -> MemberFit | None:
    """A predictor of the quantity, or None if too few evaluations gave one number per member."""
    if quantity.summary is not None:  # a series is not the members', whatever its length
        return None
    history = ranking.history
    told: list[Any] = [(outputs or {}).get(quantity.name) for outputs in history.outputs]
    rows = [i for i, v in enumerate(told) if isinstance(v, np.ndarray) and v.size]
    rows = [i for i in rows if np.shape(told[i]) == (len(history.codes[i]),)]
    if len(rows) < FEWEST_SETS:
        return None
    general = memo("member features", lambda: families(schema))

    def members(some: Ranking) -> tuple[np.ndarray, Members]:
        ranked = some.order[np.isin(some.order, rows)]
        ends = np.cumsum([len(history.codes[row]) for row in ranked])
        ranked = ranked[: max(int(ends.searchsorted(_MOST_MEMBERS)), FEWEST_SETS)]
        sets = ranking.space.normalize([history.codes[row] for row in ranked])
        values = member_values(some, quantity, ranked)
        focus = np.exp(-np.arange(len(ranked)) / _FOCUS_RANKS) + _LEAST_FOCUS
        if ranking.goal.is_front:  # no set is the best
            focus[:] = 1
        sites = site_families(schema, sets)
        return ranked, Members(general + sites, sets, values, focus)

    def key(some: Ranking) -> tuple[object, ...]:
        done = some.history.done.tolist()
        values = b"".join(np.asarray(told[i], float).tobytes() for i in done)
        return quantity, values, some.table[done].tobytes(), *(some.keys[i] for i in done)

    before = ranking.until(rows[refit_size(len(rows), _RETUNINGS) - 1] + 1)
    relevance = memo(("relevance", key(before)), lambda: members(before)[1].relevance())

    def fit() -> MemberFit:
        ranked, regression = members(ranking)
        predictor, each = regression.fit(relevance, worst=quantity.upper_bound is not None)
        if len(rest := np.setdiff1d(history.done, ranked)):
            each = np.append(each, predictor.each(memo.sets(ranking, rest)))
        every = np.append(ranked, rest)
        sizes = np.array([len(history.codes[row]) for row in every])
        loo_predictions = np.full(len(told), np.nan)
        loo_predictions[every] = _over_members(sizes, each, predictor.worst)
        held_out = dict(zip(every.tolist(), np.split(each, sizes.cumsum()[:-1]), strict=True))
        return MemberFit(AuxiliaryInput(predictor, loo_predictions), predictor, held_out)

    return memo((key(ranking), history.done.tobytes()), fit)
