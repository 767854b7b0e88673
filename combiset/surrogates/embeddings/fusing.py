"""Score sets of sites with a few large tables in place of many small embeddings.

Once the weights are fixed, all embeddings that sum over the members are one kernel between the
sites, and all that take a maximum are one wide table. A search calls them thousands of times on
small batches, where each call's overhead costs more than its arithmetic.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg.blas import dgemm

from combiset.kernels.pooling import pool, sum_over_pairs
from combiset.sets import IndexedSets
from combiset.surrogates.embeddings.base import (
    AddProducts,
    Embedding,
    Explicit,
    Identity,
    Pooled,
    Total,
)

_MOST_SITES = 400  # beyond, building the kernel between all sites costs more than it saves


def _tabled(features: object, how: str, sites: np.ndarray) -> np.ndarray | None:
    if isinstance(features, Pooled) and features.how == how and features.sites is sites:
        return features.table
    return None


def fused(weighted: Sequence[tuple[Embedding, float]], known: IndexedSets) -> list[AddProducts]:
    """What ``embedding.against(known, weight)`` gives for each, in fewer parts."""
    sites, identity = known.points, 0.0
    if len(sites) > _MOST_SITES or not known.sizes.all():
        return [embedding.against(known, weight) for embedding, weight in weighted]
    sums, maxima, totals, taken, rest = [], [], [], [], []
    for embedding, weight in weighted:
        features = embedding.features if isinstance(embedding, Explicit) else None
        if isinstance(embedding, Identity):
            identity += weight
        elif (table := _tabled(features, "sum", sites)) is not None:
            sums.append(weight**0.5 * table)
        elif (table := _tabled(features, "max", sites)) is not None:
            maxima.append(weight**0.5 * table)
        elif isinstance(features, Total) and (
            (table := _tabled(features.features, "max", sites)) is not None
        ):
            totals.append((features, weight**0.5 * table))  # a total scales with its features
        else:
            rest.append(embedding.against(known, weight))
            continue
        taken.append((embedding, weight))
    if len(taken) < 2:
        return rest + [embedding.against(known, weight) for embedding, weight in taken]
    summed = np.hstack([np.empty((len(sites), 0)), *sums])
    between = summed @ summed.T + identity * np.eye(len(sites))
    return [_SiteTables(known, between, maxima, totals, taken), *rest]


class _SiteTables:
    """These tables give the inner products of all the fused embeddings at once."""

    def __init__(
        self,
        known: IndexedSets,
        between: np.ndarray,
        maxima: list[np.ndarray],
        totals: list[tuple[Total, np.ndarray]],
        originals: Sequence[tuple[Embedding, float]],
    ) -> None:
        self._known, self._between, self._originals = known, between, originals
        self._with_known = np.ascontiguousarray(pool(between, known.members, False).T)
        self._wide, self._totals = np.hstack([np.empty((len(between), 0)), *maxima]), totals
        self._right = self._features(known)

    def _features(self, sets: IndexedSets) -> np.ndarray:
        totals = [total.combined(pool(table, sets.members, True)) for total, table in self._totals]
        return np.column_stack([pool(self._wide, sets.members, True), *totals])

    def __call__(self, sets: IndexedSets, block: np.ndarray) -> np.ndarray:
        known = self._known
        if sets.points is not known.points or not sets.sizes.all():
            parts = (embedding.against(known, weight) for embedding, weight in self._originals)
            return np.sum([add(sets, block) for add in parts], axis=0)
        block += pool(self._with_known, sets.members, False)
        own = sum_over_pairs(self._between, sets.members)
        if self._right.size:
            left = self._right if sets is known else self._features(sets)
            dgemm(1.0, self._right.T, left.T, beta=1.0, c=block.T, trans_a=True, overwrite_c=True)
            own += np.vecdot(left, left)
        return own
