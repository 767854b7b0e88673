"""What a member's own value may depend on: itself, its company, and where the others stand.

Each class is a family of features with one row for each member of each set, set after set.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.fft import dct

from combiset.sets import IndexedSets
from combiset.spaces.encoding.schema import InputSchema
from combiset.spaces.moves.context import Term
from combiset.surrogates.embeddings.base import Displacements, View, pooled_features
from combiset.surrogates.embeddings.displacements import member_histograms

_PLACE_LENGTHSCALES = (0.15, 0.45)  # in the unit square
_LANDMARKS, _LANDMARK_POOL = 48, 1024
_MOST_TRAITS = 8  # that are crossed with places and with each other
_MOST_SITES = 256  # with a coefficient of their own
_LENGTHS = 6
# Directions in a half turn. Only sets with many pairs can resolve the fine ones.
_FINE_ANGLES, _COARSE_ANGLES, _FINE_FROM_SIZE = 96, 12, 8
_TOP_HARMONIC = 0.85  # of the highest that the directions can hold, which the splines blur away
_SMOOTH_HARMONICS = 16  # above, the prior variance falls with the square of the harmonic
_LENGTHSCALES = np.array([0.12, 0.35, np.inf])  # of one member's traits on another

PointFeatures = Callable[[IndexedSets], np.ndarray]
"""One row for each of the sets' points."""


class Family(Protocol):
    """A family is a group of ``F`` features of a member.

    ``labels`` is ``(2, F)``: each feature's band and mode. ``profile`` is their prior shape.
    """

    labels: np.ndarray
    profile: np.ndarray

    def rows(self, sets: IndexedSets) -> np.ndarray: ...

    def each(self, sets: IndexedSets, slope: np.ndarray) -> np.ndarray:
        """``rows(sets) @ slope``."""

    def term(self, slope: np.ndarray) -> Term | None:
        """The sum of that over each set, if it is a plain sum over members or pairs."""


def _of_members(sets: IndexedSets, table: np.ndarray) -> np.ndarray:
    return table[sets.members[sets.members >= 0]]


class Own:
    """These features are the member's own row of a table."""

    def __init__(self, table: PointFeatures, sample: IndexedSets) -> None:
        self._table = table
        width = table(sample).shape[1]
        self.labels, self.profile = np.zeros((2, width), dtype=int), np.ones(width)

    def _spread(self, sets: IndexedSets, table: np.ndarray) -> np.ndarray:
        return _of_members(sets, table)

    def rows(self, sets: IndexedSets) -> np.ndarray:
        return self._spread(sets, self._table(sets))

    def each(self, sets: IndexedSets, slope: np.ndarray) -> np.ndarray:
        return self._spread(sets, self._table(sets) @ slope)

    def term(self, slope: np.ndarray) -> Term | None:
        return None


class OthersSum(Own):
    """These features are the sum of the other members' rows."""

    def _spread(self, sets: IndexedSets, table: np.ndarray) -> np.ndarray:
        padded = np.concatenate([table, np.zeros((1, *table.shape[1:]))])
        totals = padded[sets.members].sum(axis=1)
        return totals.repeat(sets.sizes, axis=0) - _of_members(sets, table)


class DirectionalFeatures:
    """These features are the displacements from the others, by modes of length and direction.

    Each harmonic is a band, so the marginal likelihood finds a pattern that repeats around the
    compass, as that of a wind rose or a lattice does, long before it has seen every direction.
    """

    def __init__(self, dimension: int, n_angles: int) -> None:
        self._pairs = Displacements(dimension, _LENGTHS, n_angles)
        self._turn = 2 * n_angles if n_angles > 1 else 1
        waves = np.arange(2 * int(_TOP_HARMONIC * n_angles) + 1)
        harmonics = (waves + 1) // 2
        angles = 2 * math.pi * np.outer(np.arange(self._turn) / self._turn, harmonics)
        self._waves = np.where(waves % 2, np.sin(angles), np.cos(angles))
        self._modes = dct(np.eye(_LENGTHS), norm="ortho", axis=0)
        modes = np.arange(_LENGTHS).repeat(len(waves))
        self.labels = np.array([np.tile(harmonics, _LENGTHS), modes])
        self.profile = 1 / ((1 + (self.labels[0] / _SMOOTH_HARMONICS) ** 2) * (1 + modes))

    def _histograms(self, sets: IndexedSets) -> np.ndarray:
        places = np.ascontiguousarray(sets.points[:, : self._pairs.dimension])
        return member_histograms(places, sets.members, _LENGTHS, self._turn)

    def _by_cell(self, slope: np.ndarray) -> np.ndarray:
        return self._modes.T @ slope.reshape(_LENGTHS, -1) @ self._waves.T

    def rows(self, sets: IndexedSets) -> np.ndarray:
        by_wave = self._histograms(sets).reshape(-1, self._turn) @ self._waves
        by_mode = self._modes @ by_wave.reshape(-1, _LENGTHS, by_wave.shape[1])
        return by_mode.reshape(-1, len(self.profile))

    def each(self, sets: IndexedSets, slope: np.ndarray) -> np.ndarray:
        by_cell = self._by_cell(slope).ravel()
        return np.concatenate([self._histograms(some) @ by_cell for some in _few_at_a_time(sets)])

    def term(self, slope: np.ndarray) -> Term | None:
        """A pair counts once from each end, in opposite directions."""
        there_and_back = np.tile(self._by_cell(slope), 2 if self._turn == 1 else 1)
        return Term(self._pairs, there_and_back.reshape(_LENGTHS, 2, -1).sum(1).ravel(), True)


class Influence:
    """These features are the member's traits times the others', at a few length scales."""

    def __init__(self, traits: PointFeatures, dimension: int, sample: IndexedSets) -> None:
        self._traits, self._dimension = traits, dimension
        self._lengthscales = _LENGTHSCALES if dimension else _LENGTHSCALES[-1:]
        n = traits(sample).shape[1]
        own, lengthscale, _ = np.indices((n, len(self._lengthscales), n)).reshape(3, -1)
        self.labels, self.profile = np.array([own, lengthscale]), np.ones(len(own))

    def rows(self, sets: IndexedSets) -> np.ndarray:
        present = sets.members >= 0
        traits = self._traits(sets)[sets.members] * present[..., None]
        squared = np.zeros((*present.shape, present.shape[1]))
        for axis in sets.points.T[: self._dimension]:
            squared += (axis[sets.members][:, :, None] - axis[sets.members][:, None]) ** 2
        felt = [1 / (1 + squared / scale**2) @ traits - traits for scale in self._lengthscales]
        products = traits[present][:, :, None] * np.concatenate(felt, axis=2)[present][:, None]
        return products.reshape(-1, len(self.profile))

    def each(self, sets: IndexedSets, slope: np.ndarray) -> np.ndarray:
        return np.concatenate([self.rows(some) @ slope for some in _few_at_a_time(sets)])

    def term(self, slope: np.ndarray) -> Term | None:
        return None


def _few_at_a_time(sets: IndexedSets, members: int = 1024) -> list[IndexedSets]:
    step = max(members // sets.members.shape[1], 1)
    return [sets[start : start + step] for start in range(0, len(sets), step)]


def _traits(schema: InputSchema) -> PointFeatures:
    """A constant, each choice as an indicator, and each number; with kinds, for each kind."""
    d, points = schema.dimension, schema.typical.points

    def every(points: np.ndarray) -> np.ndarray:
        columns, kinds = [np.ones(len(points))], schema.kinds_of(points)
        for j, n_choices in enumerate(schema.attributes, d):
            columns += [points[:, j] == k for k in range(1, n_choices)]
            if not n_choices:
                columns += [points[:, j] * (kinds == k) for k in range(len(schema.kinds) or 1)]
        return np.column_stack(columns)

    varying = np.flatnonzero(np.ptp(every(points), axis=0) > 1e-6)
    kept = np.append(0, varying)[:_MOST_TRAITS]
    return lambda sets: every(sets.points)[:, kept]


def _places(schema: InputSchema, lengthscale: float) -> PointFeatures:
    view, points = View(list(range(schema.dimension)), []), schema.typical.points
    some = points[:: max(1, len(points) // _LANDMARK_POOL)]
    (pooled,) = pooled_features(some, view, "sum", [lengthscale], _LANDMARKS)
    return lambda sets: pooled.of_points(sets.points)


def _crossed(one: PointFeatures, other: PointFeatures) -> PointFeatures:
    def table(sets: IndexedSets) -> np.ndarray:
        right = other(sets)
        return np.hstack([column[:, None] * right for column in one(sets).T])

    return table


def families(schema: InputSchema) -> list[Family]:
    """Those that do not depend on which sets were evaluated."""
    d, traits = schema.dimension, _traits(schema)
    sample = IndexedSets(schema.typical.points[:1], np.zeros((1, 1), dtype=np.int64))
    found: list[Family] = [Own(traits, sample), Influence(traits, d, sample)]
    if traits(sample).shape[1] == 1:  # the directions hold all that the others' traits would
        found[1] = OthersSum(traits, sample)
    if d:
        places = [_places(schema, lengthscale) for lengthscale in _PLACE_LENGTHSCALES]
        found += [Own(_crossed(traits, table), sample) for table in places]
        found.append(OthersSum(places[-1], sample))
        n_angles = _FINE_ANGLES if schema.typical.sizes.max() >= _FINE_FROM_SIZE else _COARSE_ANGLES
        found.append(DirectionalFeatures(d, n_angles if d == 2 else 1))
    return found


def site_families(schema: InputSchema, sets: IndexedSets) -> list[Family]:
    """Which site a member is, and which sites are with it, among those most often in ``sets``."""
    if not schema.finite and all(kind.sites is None for kind in schema.kinds):
        return []

    def sites(some: IndexedSets) -> np.ndarray:
        if schema.finite:
            return np.arange(len(some.points))
        kind = schema.kinds_of(some.points)
        return schema.sites_of(some.points) * len(schema.kinds) + kind

    seen, counts = np.unique(_of_members(sets, sites(sets)), return_counts=True)
    seen = seen[np.argsort(-counts, kind="stable")[:_MOST_SITES]]

    def table(some: IndexedSets) -> np.ndarray:
        return 1.0 * (sites(some)[:, None] == seen)

    return [Own(table, sets), OthersSum(table, sets)]
