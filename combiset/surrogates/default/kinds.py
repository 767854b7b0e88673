"""The embeddings for a schema with kinds: each kind alone, all together, and one against another.

Numeric marks also serve as weights, since what matters is often where the rate is, not the wells.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from combiset.sets import IndexedSets
from combiset.spaces.encoding.schema import Amount, InputSchema, Kind
from combiset.spaces.geometry import box, to_unit
from combiset.surrogates.embeddings.base import (
    LANDMARKS,
    Displacements,
    Embedding,
    Explicit,
    Features,
    Pooled,
    Total,
    View,
    pooled_features,
)
from combiset.surrogates.embeddings.by_kind import (
    Between,
    Nearest,
    OfKind,
    Selection,
    Sum,
    Weight,
    Weighted,
)

PriorEmbeddings = Iterator[tuple[Embedding, float]]
"""Embeddings with their prior weights."""

# Length scales are in the unit square. Each kind has its own few embeddings, not the whole
# catalogue: a step pays for every one, and the marginal likelihood has to weigh them all.
_LOCATION_LENGTHSCALES = (0.06, 0.3)  # what is peculiar to a spot, and the broad trend
_SHARED_LENGTHSCALE = 0.15  # of the locations of all kinds together
_COVERAGE_LENGTHSCALE = 0.15
_MARK_LENGTHSCALE, _WHOLE_LENGTHSCALE, _WHOLE_COVERAGE_LENGTHSCALE = 0.4, 0.3, 0.2
_COARSE_LANDMARKS, _LINE_LANDMARKS = 48, 24
_SHARED_PAIRS = (4, 24)  # lengths and angles of the histogram over all members in a plane
_MOST_WEIGHTS = 3  # amounts of one kind that serve as weights
_MOST_PAIRS = 10  # of kinds: more share one embedding
_SUM_PRIOR = 2.0  # a size or a total is the likeliest thing to matter
_PAIRS_PRIOR = 0.5  # for the embeddings with many cells


class _Sites(Selection):
    """This selection gives a kind's members as sites of its own list, for the sites' embeddings."""

    def __init__(self, column: int, kind: int, sites: np.ndarray) -> None:
        super().__init__(column, kind)
        self.sites = sites

    def table(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.sites, InputSchema.sites_of(points)


class _InOwnBox(Selection):
    """This selection scales a kind's coordinates to its own domain, however small that is."""

    def __init__(self, column: int, kind: int, domain: np.ndarray) -> None:
        super().__init__(column, kind)
        self.bounds = box(domain[:, :column])

    def table(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        points[:, : self.column] = to_unit(points[:, : self.column], self.bounds)
        return points, np.arange(len(points))


class _Joined:
    """These features are several others side by side."""

    def __init__(self, parts: Sequence[Features]) -> None:
        self.parts = parts

    def __call__(self, sets: IndexedSets) -> np.ndarray:
        return np.hstack([features(sets) for features in self.parts])


def _pooled(points: np.ndarray, view: View, how: str, scale: float, n: int = LANDMARKS) -> Pooled:
    return pooled_features(points, view, how, [scale], n)[0]


def _view(schema: InputSchema, columns: Sequence[int]) -> View:
    d = schema.dimension
    choices = [j for j in columns if j >= d and schema.attributes[j - d]]
    return View([j for j in columns if j not in choices], choices)


def _weight(amount: Amount) -> Weight:
    unit = max(abs(amount.low), abs(amount.high))
    return Weight(amount.column, (amount.high - amount.low) / unit, amount.low / unit)


def _of_points(points: np.ndarray, d: int) -> Iterator[Explicit]:
    place = View(list(range(d)), [])
    for pooled in pooled_features(points, place, "sum", _LOCATION_LENGTHSCALES):
        yield Explicit("location", pooled)
    yield Explicit("coverage", _pooled(points, place, "max", _COVERAGE_LENGTHSCALE))
    nearest = _pooled(points, place, "max", 0.0, _COARSE_LANDMARKS)
    yield Explicit("coverage", nearest)
    yield Explicit("coverage", Total(nearest))


def _of_marks(schema: InputSchema, kind: Kind, points: np.ndarray) -> Iterator[Explicit]:
    if not kind.marks:
        return
    for column in kind.marks:
        view = _view(schema, [column])
        alone = _pooled(points, view, "sum", _MARK_LENGTHSCALE, _LINE_LANDMARKS)
        yield Explicit("attributes", alone)
    whole = _view(schema, [*range(kind.dimension), *kind.columns])
    yield Explicit("attributes", _pooled(points, whole, "sum", _WHOLE_LENGTHSCALE))
    yield Explicit("attributes", _pooled(points, whole, "max", _WHOLE_COVERAGE_LENGTHSCALE))
    site = _view(schema, [j for j in whole.numbers + whole.choices if j not in kind.marks])
    for amount in kind.amounts[:_MOST_WEIGHTS]:
        for pooled in pooled_features(points, site, "sum", _LOCATION_LENGTHSCALES):
            yield Explicit("attributes", Weighted(pooled, _weight(amount)))


def _alone(
    schema: InputSchema, k: int, of_sites: Callable[[InputSchema], PriorEmbeddings]
) -> PriorEmbeddings:
    kind, column, table = schema.kinds[k], schema.dimension, schema.typical.points
    points = table[table[:, column] == k]
    own = _InOwnBox(column, k, points)
    points = own.table(points)[0]
    if kind.sites is None:
        yield from ((OfKind(each, own), 1.0) for each in _of_points(points, kind.dimension))
    else:
        sites = _Sites(column, k, kind.sites.typical.points)
        yield from ((OfKind(each, sites), prior) for each, prior in of_sites(kind.sites))
    yield from ((OfKind(each, own), 1.0) for each in _of_marks(schema, kind, points))


def _together(schema: InputSchema) -> PriorEmbeddings:
    """The places of all members, whatever their kind."""
    d, points = schema.dimension, schema.typical.points
    if len(schema.kinds) == 1 or not d or any(kind.dimension != d for kind in schema.kinds):
        return
    place = View(list(range(d)), [])
    yield Explicit("location", _pooled(points, place, "sum", _SHARED_LENGTHSCALE)), 1.0
    yield Explicit("coverage", _pooled(points, place, "max", _COVERAGE_LENGTHSCALE)), 1.0
    yield Explicit("coverage", Total(_pooled(points, place, "max", 0.0))), 1.0
    if d == 2:
        yield Explicit("pairs", Displacements(d, *_SHARED_PAIRS)), _PAIRS_PRIOR


def _against(schema: InputSchema, selections: Sequence[Selection]) -> PriorEmbeddings:
    """The pairs within each kind and between any two, weighted by the first amounts."""
    sides = [
        (selection, _weight(kind.amounts[0]) if kind.amounts else Weight())
        for selection, kind in zip(selections, schema.kinds, strict=True)
    ]
    by_length: list[Features] = []
    by_direction: list[Features] = []
    nearest: list[Features] = []
    for k, j in itertools.combinations_with_replacement(range(len(sides)), 2):
        if (d := schema.kinds[k].dimension) and d == schema.kinds[j].dimension:
            by_length.append(Between(d, (sides[k], sides[j])))
            by_direction.append(Between(d, (sides[k], sides[j]), directions=True))
            if k != j:
                nearest.append(Nearest(d, (selections[k], selections[j])))
    for group in (by_length, nearest):
        for features in group if len(group) <= _MOST_PAIRS else [_Joined(group)]:
            yield Explicit("pairs", features), 1.0
    if by_direction:
        yield Explicit("pairs", _Joined(by_direction)), _PAIRS_PRIOR


def embeddings(
    schema: InputSchema, of_sites: Callable[[InputSchema], PriorEmbeddings]
) -> PriorEmbeddings:
    """``of_sites`` gives the embeddings for a list of sites on its own."""
    selections = [Selection(schema.dimension, k) for k in range(len(schema.kinds))]
    for k, (kind, selection) in enumerate(zip(schema.kinds, selections, strict=True)):
        yield from _alone(schema, k, of_sites)
        yield Explicit("location", Sum(selection, Weight())), _SUM_PRIOR
        for amount in kind.amounts:
            yield Explicit("attributes", Sum(selection, _weight(amount))), _SUM_PRIOR
    yield from _together(schema)
    yield from _against(schema, selections)
