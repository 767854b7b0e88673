"""Embeddings in which a member counts by an amount: where the rate is, not where the wells are."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from combiset.compiled import compiled
from combiset.kernels.pooling import pool
from combiset.sets import IndexedSets
from combiset.spaces.encoding.schema import Amount, InputSchema
from combiset.surrogates.embeddings.base import AddProducts, Features


@dataclass(frozen=True)
class Weight:
    """A weight is ``offset + slope * point[column]``: by default, one for every member."""

    column: int = 0
    slope: float = 0.0
    offset: float = 1.0

    @classmethod
    def of(cls, amount: Amount) -> "Weight":
        """The amount in units of its largest size, so that an amount of 0 weighs nothing."""
        unit = max(abs(amount.low), abs(amount.high))
        return cls(amount.column, (amount.high - amount.low) / unit, amount.low / unit)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self.offset + self.slope * points[:, self.column]


@dataclass(frozen=True, eq=False)
class Sum:
    """This one feature is the sum of the members' weights."""

    weight: Weight

    def __call__(self, sets: IndexedSets) -> np.ndarray:
        return pool(self.weight(sets.points)[:, None], sets.members, False)


@dataclass(frozen=True, eq=False)
class Weighted:
    """These features weigh each member in others that are a sum, perhaps over the ``sites``."""

    summed: Features
    weight: Weight
    sites: np.ndarray | None = None

    def __call__(self, sets: IndexedSets) -> np.ndarray:
        points = sets.points
        if self.sites is None:
            singles = IndexedSets(points, np.arange(len(points))[:, None])
        else:
            singles = IndexedSets(self.sites, InputSchema.sites_of(points)[:, None])
        return pool(self.summed(singles) * self.weight(points)[:, None], sets.members, False)


@dataclass(frozen=True, eq=False)
class SquaredNorm:
    """This one feature is the sum of the squares of others."""

    features: Features

    def __call__(self, sets: IndexedSets) -> np.ndarray:
        return np.square(self.features(sets)).sum(axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class WeightedIdentity:
    """This embedding is the vector of each site's amount, which is 0 where a set lacks the site."""

    weight: Weight
    n_sites: int
    family = "attributes"

    def against(self, known: IndexedSets, weight: float) -> AddProducts:
        rows, slots = np.nonzero(known.members >= 0)
        points = known.points[known.members[rows, slots]]
        used, columns = np.unique(InputSchema.sites_of(points), return_inverse=True)
        amounts = np.zeros((len(used) + 1, len(known)))  # row 0: a site in no known set
        amounts[columns + 1, rows] = weight * self.weight(points)
        place = np.zeros(self.n_sites, dtype=np.int64)
        place[used] = np.arange(1, len(used) + 1)

        def add_products(sets: IndexedSets, block: np.ndarray) -> np.ndarray:
            own = self.weight(sets.points)[:, None]
            block += pool(
                own * amounts[place[InputSchema.sites_of(sets.points)]], sets.members, False
            )
            return weight * pool(own * own, sets.members, False)[:, 0]

        return add_products


@compiled
def _weighted_pair_sums(
    matrix: np.ndarray, sites: np.ndarray, weights: np.ndarray, members: np.ndarray
) -> np.ndarray:
    out = np.zeros(len(members))
    for i in range(len(members)):
        for a in members[i]:
            for b in members[i]:
                if a >= 0 and b >= 0:
                    out[i] += weights[a] * weights[b] * matrix[sites[a], sites[b]]
    return out


@dataclass(frozen=True, eq=False)
class WeightedTabledPairs:
    """These features sum matrices between the sites over a set's pairs, times both weights."""

    matrices: Sequence[np.ndarray]
    weight: Weight

    def __call__(self, sets: IndexedSets) -> np.ndarray:
        sites, weights = InputSchema.sites_of(sets.points), self.weight(sets.points)
        return np.column_stack(
            [_weighted_pair_sums(matrix, sites, weights, sets.members) for matrix in self.matrices]
        )
