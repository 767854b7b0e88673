"""A model of each member's own value, given the rest of its set.

One evaluation of ``p`` members gives it ``p`` rows. It serves the surrogate as an auxiliary
predictor, so where the members' values mislead, the marginal likelihood sets it aside.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from combiset.sets import IndexedSets
from combiset.spaces.moves.context import Term
from combiset.surrogates.auxiliary.ard_regression import Regression, Relevance
from combiset.surrogates.auxiliary.member_features import Family

_STEADY = 0.1  # added to the variance of a family, so that a constant one gets a finite prior


def _over_members(sets: IndexedSets, each: np.ndarray, worst: bool) -> np.ndarray:
    table = np.full(sets.members.shape, -np.inf if worst else 0.0)
    table[sets.members >= 0] = each
    if worst:
        return np.where(sets.sizes > 0, table.max(axis=1), each.min(initial=0))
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
        return whole + _over_members(sets, each, self.worst)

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
        """The predictor, and what it would say of each of the sets had that set been left out."""
        variances = relevance.variances(self._profile, self._labels)
        slope, loo_predictions = self._regression.fit(variances, relevance.noise, self._sets.sizes)
        ends = np.cumsum([len(family.profile) for family in self._families])
        parts = list(zip(self._families, np.split(self._unit * slope, ends[:-1]), strict=True))
        of_sets = _over_members(self._sets, self._centre + self._unit * loo_predictions, worst)
        return MemberPredictor(parts, self._centre, worst), of_sets
