"""Batches of sets of any sizes.

Notation, here and in the layers above: ``n`` sets of ``p`` members each, points of ``d``
coordinates, ``c`` sites in a finite base set, ``N`` points in a whole batch.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from combiset.errors import InputError


@dataclass(frozen=True, eq=False)
class SetBatch:
    """Sets laid end to end: set ``i`` is ``points[offsets[i]:offsets[i + 1]]``."""

    points: np.ndarray  # (N, d)
    offsets: np.ndarray  # (n + 1,)

    @classmethod
    def of(cls, arrays: Sequence[np.ndarray]) -> "SetBatch":
        """From ``(p_i, d)`` arrays that need no check."""
        return cls(np.concatenate(arrays), np.cumsum([0, *map(len, arrays)]))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, i: int) -> np.ndarray:
        i = range(len(self))[i]
        return self.points[self.offsets[i] : self.offsets[i + 1]]

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.offsets)

    def indexed(self) -> "IndexedSets":
        sizes = self.sizes
        slots = np.arange(max(sizes.max(), 1))
        members = np.where(slots < sizes[:, None], self.offsets[:-1, None] + slots, -1)
        return IndexedSets(self.points, members)


@dataclass(frozen=True, eq=False)
class IndexedSets:
    """Sets that draw on one table of points, so that work on a shared point is done once.

    Row ``i`` of ``members`` lists the rows of ``points`` in set ``i``, then -1 as padding.
    Even if all sets are empty, it has a column and ``points`` has a row, so -1 is a valid index.
    """

    points: np.ndarray  # (c, d)
    members: np.ndarray  # (n, largest p)

    def __post_init__(self) -> None:
        if not len(self.points):
            object.__setattr__(self, "points", np.zeros((1, self.points.shape[1])))

    @classmethod
    def closing_gaps(cls, points: np.ndarray, members: np.ndarray) -> "IndexedSets":
        """From rows that may have -1 anywhere."""
        members = members[:, (members >= 0).any(axis=0)]
        if (gaps := members < 0).any():
            members = np.take_along_axis(members, gaps.argsort(axis=1, kind="stable"), axis=1)
            members = members[:, : members.shape[1] - gaps.sum(axis=1).min()]
        if not members.shape[1]:
            members = np.full((len(members), 1), -1)
        return cls(points, np.ascontiguousarray(members))

    def __len__(self) -> int:
        return len(self.members)

    def __getitem__(self, rows: slice | np.ndarray) -> "IndexedSets":
        """All rows give the same object, by which an embedding knows its latest batch."""
        if isinstance(rows, slice) and rows.indices(len(self)) == (0, len(self), 1):
            return self
        return IndexedSets(self.points, self.members[rows])

    @cached_property
    def sizes(self) -> np.ndarray:
        return (self.members >= 0).sum(axis=1)

    def flat(self) -> SetBatch:
        offsets = np.concatenate([[0], np.cumsum(self.sizes)])
        return SetBatch(self.points[self.members[self.members >= 0]], offsets)

    def compact(self) -> "IndexedSets":
        """The same sets on a table without unused points."""
        used = np.zeros(len(self.points) + 1, dtype=bool)
        used[self.members] = True
        renumbered = np.cumsum(used) - 1
        renumbered[-1] = -1
        return IndexedSets(self.points[used[:-1]], renumbered[self.members])


SetsLike = Iterable[ArrayLike] | SetBatch
"""An ``(n, p, d)`` array, or a list of ``(p_i, d)`` arrays."""


def pad(rows: Sequence[np.ndarray]) -> np.ndarray:
    """Index vectors of any lengths as one matrix, filled up with -1."""
    if len(set(map(len, rows))) == 1 and len(rows[0]):
        return np.array(rows, dtype=np.int64)
    sizes = np.array([len(row) for row in rows])
    members = np.full((len(rows), max(sizes.max(), 1)), -1)
    members[np.arange(members.shape[1]) < sizes[:, None]] = np.concatenate(rows)
    return members


def canonical(points: np.ndarray) -> np.ndarray:
    """The points in lexicographic order, without negative zeros: equal sets, equal bytes."""
    return points[np.lexsort(points.T[::-1])] + 0.0


def as_points(a_set: ArrayLike, name: str = "the set") -> np.ndarray:
    """One set as a ``(p, d)`` array of finite floats. Errors call it ``name``."""
    try:
        points = np.asarray(a_set, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} is not a table of numbers; give each point the same number of coordinates"
        ) from None
    if points.size == 0:
        raise InputError(f"{name} is empty; it needs at least one point")
    if points.ndim != 2:
        raise InputError(
            f"{name} has shape {points.shape}; give one row per point, (p, d), "
            "or (p, 1) in one dimension"
        )
    if not np.isfinite(points).all():
        row = int(np.argmin(np.isfinite(points).all(axis=1)))
        raise InputError(f"{name} has a NaN or infinite coordinate in point {row}; fix or drop it")
    return points


def as_batch(sets: SetsLike, of: str = "") -> SetBatch:
    """An ``(n, p, d)`` array or a list of ``(p_i, d)`` arrays, checked, as a batch."""
    if isinstance(sets, SetBatch):
        return sets
    if isinstance(sets, np.ndarray) and sets.dtype.kind in "fiu" and sets.ndim == 3:
        n, p, d = sets.shape
        if sets.size and np.isfinite(sets).all():
            points = np.ascontiguousarray(sets, dtype=np.float64).reshape(n * p, d)
            return SetBatch(points, np.arange(n + 1) * p)
    if not np.iterable(sets):
        raise InputError(f"expected a list of sets{of}, got {type(sets).__name__}")
    arrays = [as_points(a_set, f"set {i}{of}") for i, a_set in enumerate(sets)]
    if not arrays:
        raise InputError(f"the list of sets{of} is empty; give at least one set")
    for i, points in enumerate(arrays):
        if points.shape[1] != arrays[0].shape[1]:
            raise InputError(
                f"set {i}{of} has points of dimension {points.shape[1]} but set 0 has dimension "
                f"{arrays[0].shape[1]}; all sets must share one dimension"
            )
    return SetBatch.of(arrays)
