"""Ways to place a set in a Hilbert space. The default model weighs several by the evidence.

To add one, write a class with ``family`` and ``against`` (or a feature function for
``Explicit``), and list it in ``combiset.gp.catalogue``.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg.blas import dgemm

from combiset.kernels.displacements import histograms
from combiset.kernels.inner import squared_distances
from combiset.kernels.pooling import pool
from combiset.sets import IndexedSets

AddProducts = Callable[[IndexedSets, np.ndarray], np.ndarray]
"""Adds the inner products of ``m`` sets with ``n`` known ones to an ``(m, n)`` block, and returns
each set's product with itself."""


class Embedding(Protocol):
    @property
    def family(self) -> str:
        """What about a set it sees, in the word that the report uses."""

    def against(self, known: IndexedSets, weight: float) -> AddProducts:
        """Prepare for inner products with ``known``, each multiplied by ``weight``."""


@dataclass(frozen=True, eq=False)
class Explicit:
    """An embedding by a finite vector of features."""

    family: str
    features: Callable[[IndexedSets], np.ndarray]

    def against(self, known: IndexedSets, weight: float) -> AddProducts:
        right = self.features(known)

        def add_products(sets: IndexedSets, block: np.ndarray) -> np.ndarray:
            left = right if sets is known else self.features(sets)
            dgemm(weight, right.T, left.T, beta=1.0, c=block.T, trans_a=True, overwrite_c=True)
            return weight * np.einsum("ij,ij->i", left, left)

        return add_products


class Identity:
    """The indicator vector: two sets are alike by the number of sites that they share."""

    family = "identity"

    def against(self, known: IndexedSets, weight: float) -> AddProducts:
        rows, slots = np.nonzero(known.members >= 0)
        used, columns = np.unique(known.members[rows, slots], return_inverse=True)
        holders = np.zeros((len(used) + 1, len(known)))  # row 0: a site in no known set
        holders[columns + 1, rows] = weight

        def add_products(sets: IndexedSets, block: np.ndarray) -> np.ndarray:
            place = np.minimum(np.searchsorted(used, sets.members), len(used) - 1)
            place = np.where(used[place] == sets.members, place + 1, 0)
            block += pool(holders, place, False)
            return weight * sets.sizes

        return add_products


@dataclass(frozen=True, eq=False)
class View:
    """The columns of a point that a distance looks at. Two different choices are 1 apart."""

    numbers: list[int]
    choices: list[int]

    def squared_distances(self, X: np.ndarray, Y: np.ndarray) -> np.ndarray:
        out = squared_distances(X[:, self.numbers], Y[:, self.numbers])
        for column in self.choices:
            out += X[:, column, None] != Y[:, column]
        return out

    def landmarks(self, points: np.ndarray, limit: int) -> np.ndarray:
        """Up to ``limit`` of the points, each the farthest from those before."""
        points = points[np.lexsort(points.T)]  # whatever order the sites were listed in
        chosen, gap = [0], np.full(len(points), np.inf)
        while len(chosen) < limit:
            gap = np.minimum(gap, self.squared_distances(points, points[chosen[-1:]])[:, 0])
            if gap.max() < 1e-12:
                break
            chosen.append(int(gap.argmax()))
        return points[chosen]


class Pooled:
    """Features that sum, average or take the maximum of a function of each member.

    The function starts from the member's distances to some landmarks. With a ``reach`` it is the
    Gaussian kernel of that range; without, the distance times ``sign``. ``sites`` are the points
    of a finite base set, whose rows are then computed once.
    """

    def __init__(
        self,
        view: View,
        landmarks: np.ndarray,
        how: str,
        reach: float | None = None,
        sign: float = 1.0,
        sites: np.ndarray | None = None,
    ) -> None:
        self.view, self.landmarks, self.how = view, landmarks, how
        self.reach, self.sign, self.sites = reach, sign, sites
        self.basis = None
        if how != "max":
            # Nyström: in this basis, inner products of features are the double sums of the kernel.
            values, vectors = np.linalg.eigh(self._rows(landmarks))
            kept = values > 1e-4 * values[-1]
            self.basis = vectors[:, kept] / np.sqrt(values[kept])
        self.table = None if sites is None or len(sites) > 2_000 else self._rows(sites)

    def _rows(self, points: np.ndarray) -> np.ndarray:
        squared = self.view.squared_distances(points, self.landmarks)
        if self.reach is None:
            return self.sign * np.sqrt(squared)
        rows = np.exp(np.maximum(squared * (-0.5 / self.reach**2), -60))
        return rows if self.basis is None else rows @ self.basis

    def __call__(self, sets: IndexedSets) -> np.ndarray:
        table = self.table
        if table is None or sets.points is not self.sites:
            sets = sets.compact()
            table = self._rows(sets.points)
        pooled = pool(table, sets.members, self.how == "max")
        return pooled / sets.sizes[:, None] if self.how == "mean" else pooled


@dataclass(frozen=True)
class Displacements:
    """Features of the pairs within a set, from the first ``dimension`` columns."""

    dimension: int
    n_lengths: int
    n_angles: int

    def __call__(self, sets: IndexedSets) -> np.ndarray:
        points = np.ascontiguousarray(sets.points[:, : self.dimension])
        return histograms(points, sets.members, self.n_lengths, self.n_angles)


def size(sets: IndexedSets) -> np.ndarray:
    return sets.sizes[:, None].astype(np.float64)
