"""Embeddings for sets with several kinds of member: each kind alone, and one against another."""

import math
from dataclasses import dataclass

import numpy as np

from combiset.compiled import compiled
from combiset.sets import IndexedSets
from combiset.spaces.encoding.schema import InputSchema
from combiset.spaces.geometry import box, to_unit
from combiset.surrogates.embeddings.base import AddProducts, Embedding
from combiset.surrogates.embeddings.weights import Weight

_LENGTHSCALES = (0.08, 0.16, 0.32, 0.64)  # in the unit box: from neighbours to halfway
_DIRECTION_LENGTHSCALE = 0.32


class Selection:
    """A selection keeps the members of one kind. Embeddings share its work."""

    def __init__(self, schema: InputSchema, kind: int) -> None:
        self.schema, self.kind, self.changes_nothing = schema, kind, len(schema.kinds) == 1
        self._latest: dict[bool, tuple[IndexedSets, IndexedSets]] = {}

    def __call__(self, sets: IndexedSets, known: bool = False) -> IndexedSets:
        """The same object for the same sets; the ``known`` ones outlast the passing batches."""
        if self.changes_nothing:
            return sets
        found = [selected for before, selected in list(self._latest.values()) if before is sets]
        selected = found[0] if found else self._select(sets)
        self._latest[known] = sets, selected
        return selected

    def _select(self, sets: IndexedSets) -> IndexedSets:
        own = np.append(self.schema.kinds_of(sets.points) == self.kind, False)
        table, rows = self.table(sets.points[own[:-1]])
        renumbered = np.full(len(own), -1)
        renumbered[own] = rows
        return IndexedSets.closing_gaps(table, renumbered[sets.members])

    def table(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The table that the selected sets draw on, and each of these points' row in it."""
        return points, np.arange(len(points))


class AsSites(Selection):
    """This selection gives a kind's members as ``sites`` of its own list, without their marks."""

    def __init__(self, schema: InputSchema, kind: int, sites: np.ndarray) -> None:
        super().__init__(schema, kind)
        self.sites, self.changes_nothing = sites, False

    def table(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.sites, InputSchema.sites_of(points)


class InOwnBox(Selection):
    """This selection scales a kind's coordinates to its own domain, however small that is."""

    def __init__(self, schema: InputSchema, kind: int) -> None:
        super().__init__(schema, kind)
        points = schema.typical.points
        self.bounds = box(points[schema.kinds_of(points) == kind, : schema.dimension])

    def table(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        d = self.schema.dimension
        points[:, :d] = to_unit(points[:, :d], self.bounds)
        return points, np.arange(len(points))


@dataclass(frozen=True, eq=False)
class OfKind:
    """This embedding sees only the selected members."""

    embedding: Embedding
    selection: Selection

    @property
    def family(self) -> str:
        return self.embedding.family

    def against(self, known: IndexedSets, weight: float) -> AddProducts:
        add_products = self.embedding.against(self.selection(known, known=True), weight)
        return lambda sets, block: add_products(self.selection(sets), block)


@compiled
def pair_sums(
    places: np.ndarray,
    weights: np.ndarray,
    members: np.ndarray,
    other_places: np.ndarray,
    other_weights: np.ndarray,
    other_members: np.ndarray,
    directions: bool,
) -> np.ndarray:
    """Weighted sums over the pairs of one member from each side.

    A pair adds its closeness at each of four length scales; or with ``directions``, the cosine and
    sine of its direction in the first two axes and of twice that, fading with its length.
    """
    out = np.zeros((len(members), 4))
    for i in range(len(members)):
        for a in members[i]:
            for b in other_members[i]:
                if a < 0 or b < 0:
                    break
                squared = 0.0
                for axis in range(places.shape[1]):
                    squared += (places[a, axis] - other_places[b, axis]) ** 2
                weight = weights[a] * other_weights[b]
                if not directions:
                    for r in range(4):
                        out[i, r] += weight / (1 + squared / _LENGTHSCALES[r] ** 2)
                elif squared > 0:
                    x = places[a, 0] - other_places[b, 0]
                    y = places[a, 1] - other_places[b, 1] if places.shape[1] > 1 else 0.0
                    fading = weight / (1 + squared / _DIRECTION_LENGTHSCALE**2)
                    once, twice = fading / math.sqrt(squared), fading / squared
                    out[i, 0] += once * x
                    out[i, 1] += once * y
                    out[i, 2] += twice * (x * x - y * y)
                    out[i, 3] += twice * 2 * x * y
    return out


@compiled
def nearest_gaps(
    places: np.ndarray, members: np.ndarray, other_places: np.ndarray, other_members: np.ndarray
) -> np.ndarray:
    """The mean and the largest distance from a member to the nearest one of the other side."""
    out = np.zeros((len(members), 2))
    for i in range(len(members)):
        p = 0
        for a in members[i]:
            if a < 0:
                break
            least = float(places.shape[1])  # across the unit box, where the other side is empty
            for b in other_members[i]:
                if b < 0:
                    break
                squared = 0.0
                for axis in range(places.shape[1]):
                    squared += (places[a, axis] - other_places[b, axis]) ** 2
                least = min(least, squared)
            p += 1
            out[i, 0] += math.sqrt(least)
            out[i, 1] = max(out[i, 1], math.sqrt(least))
        out[i, 0] /= max(p, 1)
    return out


def _placed(sets: IndexedSets, dimension: int) -> np.ndarray:
    return np.ascontiguousarray(sets.points[:, :dimension])


@dataclass(frozen=True, eq=False)
class Between:
    """These features describe the pairs of two kinds, or of one: by length or by direction."""

    dimension: int
    sides: tuple[tuple[Selection, Weight], tuple[Selection, Weight]]
    directions: bool = False

    def __call__(self, sets: IndexedSets) -> np.ndarray:
        arguments = []
        for selection, weight in self.sides:
            own = selection(sets)
            arguments += [_placed(own, self.dimension), weight(own.points), own.members]
        return pair_sums(*arguments, self.directions)


@dataclass(frozen=True, eq=False)
class Nearest:
    """These features are the distances from each of two kinds to the other's nearest member."""

    dimension: int
    sides: tuple[Selection, Selection]

    def __call__(self, sets: IndexedSets) -> np.ndarray:
        one, other = (
            (_placed(own, self.dimension), own.members) for own in (s(sets) for s in self.sides)
        )
        return np.hstack([nearest_gaps(*one, *other), nearest_gaps(*other, *one)])
