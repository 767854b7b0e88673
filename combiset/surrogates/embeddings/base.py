"""Ways to place a set in a Hilbert space. The default surrogate weighs several of them.

To add one, write a class with ``family`` and ``against`` (or a feature function for
``Explicit``), and list it in a metric or in ``combiset.surrogates.default.catalogue``.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg.blas import dgemm

from combiset.kernels.pooling import pool, sum_over_pairs
from combiset.kernels.radial import to_landmarks
from combiset.sets import IndexedSets
from combiset.surrogates.embeddings.displacements import histograms

LANDMARKS = 128
_ELONGATION = 3

Features = Callable[[IndexedSets], np.ndarray]
AddProducts = Callable[[IndexedSets, np.ndarray], np.ndarray]
"""Adds the inner products of ``m`` sets with ``n`` known ones to an ``(m, n)`` block, and returns
each set's product with itself."""


class Embedding(Protocol):
    """An embedding gives the inner products between sets."""

    @property
    def family(self) -> str:
        """What about a set it sees, in the word that the report uses."""

    def against(self, known: IndexedSets, weight: float) -> AddProducts:
        """Prepare for inner products with ``known``, each multiplied by ``weight``."""


class Explicit:
    """An explicit embedding is a finite vector of features."""

    def __init__(self, family: str, features: Features) -> None:
        self.family, self.features = family, features
        self._latest: tuple[IndexedSets, np.ndarray] | None = None
        self._latest_batch: tuple[IndexedSets, np.ndarray] | None = None

    def _of_batch(self, sets: IndexedSets) -> np.ndarray:
        """The features of candidates, which several posteriors may ask for in turn."""
        latest = self._latest_batch
        if latest is None or latest[0] is not sets:
            latest = self._latest_batch = sets, self.features(sets)
        return latest[1]

    def of_known(self, known: IndexedSets) -> np.ndarray:
        """The features of the observations, which one step needs several times."""
        latest = self._latest
        if latest is None or latest[0] is not known:
            latest = self._latest = known, self.features(known)
        return latest[1]

    def against(self, known: IndexedSets, weight: float) -> AddProducts:
        right = self.of_known(known)

        def add_products(sets: IndexedSets, block: np.ndarray) -> np.ndarray:
            left = right if sets is known else self._of_batch(sets)
            dgemm(weight, right.T, left.T, beta=1.0, c=block.T, trans_a=True, overwrite_c=True)
            return weight * np.vecdot(left, left)

        return add_products


class Identity:
    """This embedding is the indicator vector: sets are alike by the sites that they share."""

    family = "identity"

    def against(self, known: IndexedSets, weight: float) -> AddProducts:
        rows, slots = np.nonzero(known.members >= 0)
        used, columns = np.unique(known.members[rows, slots], return_inverse=True)
        holders = np.zeros((len(used) + 1, len(known)))  # row 0: a site in no known set
        holders[columns + 1, rows] = weight

        def add_products(sets: IndexedSets, block: np.ndarray) -> np.ndarray:
            place = np.zeros(max(len(sets.points), len(known.points)) + 1, dtype=np.int64)
            place[used] = np.arange(1, len(used) + 1)
            block += pool(holders, place[sets.members], False)
            return weight * sets.sizes

        return add_products


@dataclass(frozen=True, eq=False)
class View:
    """A view names the columns that a distance looks at. Two different choices are 1 apart."""

    numbers: list[int]
    choices: list[int]
    along: int | None = None  # one of the numbers, in which distances count for less

    def closeness(self, X: np.ndarray, Y: np.ndarray, lengthscale: float = 0.0) -> np.ndarray:
        """The Gaussian kernel with this length scale, or without one, the negative distance."""
        columns = self.numbers + self.choices
        X, Y = X.take(columns, axis=1), np.ascontiguousarray(Y.T[columns])
        if self.along is not None:
            X[:, columns.index(self.along)] /= _ELONGATION
            Y[columns.index(self.along)] /= _ELONGATION
        return to_landmarks(X, Y, len(self.numbers), float(lengthscale))

    def landmarks(self, points: np.ndarray, limit: int) -> np.ndarray:
        """Up to ``limit`` of the points, each the farthest from those before."""
        points = points[np.lexsort(points.T)]  # whatever order the sites were listed in
        chosen, gap = [0], np.full(len(points), np.inf)
        while len(chosen) < limit:
            gap = np.minimum(gap, -self.closeness(points[chosen[-1:]], points)[0])
            if gap.max() < 1e-6:
                break
            chosen.append(int(gap.argmax()))
        return points[chosen]


class Pooled:
    """These features pool the members' closeness to landmarks.

    ``how`` is ``sum``, ``mean``, ``max`` or ``min``.
    ``sites`` are the points of a finite base set, whose rows are then computed once.
    """

    def __init__(
        self,
        view: View,
        landmarks: np.ndarray,
        how: str,
        lengthscale: float = 0.0,
        sites: np.ndarray | None = None,
    ) -> None:
        self.view, self.landmarks, self.how = view, landmarks, how
        self.lengthscale, self.sites = lengthscale, sites
        self.basis = None
        if how in ("sum", "mean"):
            # Nyström: in this basis, inner products of features are the double sums of the kernel.
            values, vectors = np.linalg.eigh(self.of_points(landmarks))
            kept = values > 1e-3 * values[-1]
            self.basis = vectors[:, kept] / np.sqrt(values[kept])
        self.table = None if sites is None or len(sites) > 2_000 else self.of_points(sites)

    def of_points(self, points: np.ndarray) -> np.ndarray:
        rows = self.view.closeness(points, self.landmarks, self.lengthscale)
        rows = -rows if self.how == "min" else rows  # so that the maximum serves for both
        return rows if self.basis is None else rows @ self.basis

    def __call__(self, sets: IndexedSets) -> np.ndarray:
        table = self.table
        if table is None or sets.points is not self.sites:
            sets = sets.compact() if len(sets.points) > 2 * len(sets) + 64 else sets
            table = self.of_points(sets.points)
        pooled = pool(table, sets.members, self.basis is None)
        if self.basis is None and (empty := sets.members[:, 0] < 0).any():
            # No member at all is like one on the far side of the unit box.
            across = math.sqrt(len(self.view.numbers) + len(self.view.choices))
            pooled[empty] = -across if self.how == "max" and not self.lengthscale else 0.0
        return pooled / np.maximum(sets.sizes, 1)[:, None] if self.how == "mean" else pooled


def pooled_features(
    points: np.ndarray,
    view: View,
    how: str,
    lengthscales: Sequence[float],
    n_landmarks: int = LANDMARKS,
    sites: np.ndarray | None = None,
) -> list[Pooled]:
    """One ``Pooled`` per length scale, all with the same landmarks spread over ``points``.

    Length scales are given for the unit square, and stretched by ``√(d / 2)`` in ``d`` columns.
    """
    landmarks = view.landmarks(points, n_landmarks)
    stretch = math.sqrt((len(view.numbers) + len(view.choices)) / 2)
    return [Pooled(view, landmarks, how, scale * stretch, sites) for scale in lengthscales]


@dataclass(frozen=True, eq=False)
class Joined:
    """These features are several others side by side."""

    parts: Sequence[Features]

    def __call__(self, sets: IndexedSets) -> np.ndarray:
        return np.hstack([features(sets) for features in self.parts])


@dataclass(frozen=True)
class Total:
    """This one feature is the mean of others. It says that they all pull the same way."""

    features: Features

    def combined(self, features: np.ndarray) -> np.ndarray:
        return features @ np.full(features.shape[1], 1 / features.shape[1])

    def __call__(self, sets: IndexedSets) -> np.ndarray:
        return self.combined(self.features(sets))[:, None]


class Worst(Total):
    """This one feature is the mean of order 4 of some distances, which the longest decide.

    The maximum itself guides a search less well, because most swaps leave it as it is.
    """

    def combined(self, features: np.ndarray) -> np.ndarray:
        squares = features * features
        return (np.vecdot(squares, squares) / features.shape[1]) ** 0.25


@dataclass(frozen=True)
class Displacements:
    """These features describe the pairs within a set, from the first ``dimension`` columns."""

    dimension: int
    n_lengths: int
    n_angles: int

    def __call__(self, sets: IndexedSets) -> np.ndarray:
        points = np.ascontiguousarray(sets.points[:, : self.dimension])
        return histograms(points, sets.members, self.n_lengths, self.n_angles)


@dataclass(frozen=True, eq=False)
class Tabled:
    """These features are the sum or the maximum of the members' rows of a ``table``.

    For a maximum, the empty set gets the table's least entry.
    """

    table: np.ndarray
    largest: bool

    def __call__(self, sets: IndexedSets) -> np.ndarray:
        pooled = pool(self.table, sets.members, self.largest)
        if self.largest and (empty := sets.members[:, 0] < 0).any():
            pooled[empty] = self.table.min()
        return pooled


@dataclass(frozen=True, eq=False)
class TabledPairs:
    """These features are the sums over a set's pairs of symmetric matrices between the sites."""

    matrices: Sequence[np.ndarray]

    def __call__(self, sets: IndexedSets) -> np.ndarray:
        return np.column_stack([sum_over_pairs(matrix, sets.members) for matrix in self.matrices])
