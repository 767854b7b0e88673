"""The embeddings that the default surrogate chooses among, for any space.

Each part of a space gets what follows from its geometry (coordinates, distances or labels), its
weights (one, or an amount such as a rate) and the ways of pooling. Parts then get embeddings of
how they stand to one another.
"""

import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from combiset.kernels.radial import to_squared_distances
from combiset.sets import IndexedSets
from combiset.spaces.encoding.schema import InputSchema, Kind
from combiset.surrogates.embeddings.base import (
    LANDMARKS,
    Displacements,
    Embedding,
    Explicit,
    Features,
    Identity,
    Joined,
    Pooled,
    Total,
    View,
    Worst,
    pooled_features,
)
from combiset.surrogates.embeddings.by_kind import (
    AsSites,
    Between,
    InOwnBox,
    Nearest,
    OfKind,
    Selection,
)
from combiset.surrogates.embeddings.metrics import (
    MOST_SINGLE_COLUMNS,
    CoordinateMetric,
    Metric,
    NetworkMetric,
)
from combiset.surrogates.embeddings.weights import (
    SquaredNorm,
    Sum,
    Weight,
    Weighted,
    WeightedIdentity,
    WeightedTabledPairs,
)

# Length scales are in the unit square; 0 stands for the distance itself.
_NUMBER_LENGTHSCALE = 0.4  # of one numeric attribute alone: a smooth trend
_CHOICE_LENGTHSCALE = 0.1  # of one choice alone: its values are unrelated
_WHOLE_SUM_LENGTHSCALES = (0.2, 0.45)  # of all columns together
_WHOLE_COVERAGE_LENGTHSCALES = (0.25, 0.0)
_SHARED_LENGTHSCALE = 0.15  # of the places of all kinds together
_SHARED_PAIRS = (4, 24)  # lengths and angles of the histogram over all members in a plane
_LINE_LANDMARKS = 24
_LANDMARK_POOL = 2048  # points that landmarks are chosen from
_MOST_WEIGHTS = 3  # amounts of one kind that serve as weights
_MOST_PAIRS = 10  # of kinds: more share one embedding
# Prior weights, beside 1 for the rest. Sites differ for reasons unseen, a size or a total is the
# likeliest thing to matter, and histograms have many cells.
_IDENTITY_PRIOR, _SUM_PRIOR, _HISTOGRAM_PRIOR = 2.0, 2.0, 0.5

Entries = Iterator[tuple[Embedding, float]]
"""Embeddings with their prior weights."""


@dataclass(frozen=True, eq=False)
class KernelComponent:
    """A component is one embedding of the default kernel.

    ``unit`` is the mean squared distance between typical sets, and ``prior`` a relative weight.
    """

    embedding: Embedding
    unit: float
    prior: float


def squared_gaps(
    components: Sequence[KernelComponent], sets: IndexedSets, others: IndexedSets
) -> np.ndarray:
    """``(m, n)`` squared distances, with each component at its prior weight."""
    gaps = np.zeros((len(sets), len(others)))
    for component in components:
        add_products = component.embedding.against(others, component.prior / component.unit)
        block, of_others = np.zeros(gaps.shape), add_products(others, np.zeros((len(others),) * 2))
        to_squared_distances(block, add_products(sets, block), of_others)
        gaps += block
    return gaps


def squared_distances(embedding: Embedding, sets: IndexedSets) -> np.ndarray:
    block = np.zeros((len(sets), len(sets)))
    own = embedding.against(sets, 1.0)(sets, block)
    to_squared_distances(block, own, own)
    return block


def _entries(family: str, features: Sequence[Features], prior: float = 1.0) -> Entries:
    return ((Explicit(family, each), prior) for each in features)


class _Members:
    """These are the members of one kind, or a list of sites, as the ``typical`` sets show them.

    They have ``dimension`` coordinates, and further ``columns`` of the ``schema``.
    """

    def __init__(
        self, schema: InputSchema, typical: IndexedSets, dimension: int, columns: Sequence[int]
    ) -> None:
        points = typical.points
        self.sizes, self.sites = typical.sizes, points if schema.finite else None
        self.points = points[:: max(1, len(points) // _LANDMARK_POOL)]
        self.axes = [j for j in range(dimension) if np.ptp(points[:, j]) > 0]
        self.columns = [j for j in columns if np.ptp(points[:, j]) > 0]
        self.choices = [j for j in self.columns if schema.attributes[j - schema.dimension]]
        self.metrics: list[Metric] = []
        if schema.distances is not None and schema.distances.any():
            self.metrics.append(NetworkMetric(schema.distances))
        if self.axes:
            self.metrics.append(
                CoordinateMetric(self.axes, dimension, self.points, self.sites, self.sizes.max())
            )
        self.sums = [summed for metric in self.metrics for summed in metric.sums()]

    @classmethod
    def of(cls, schema: InputSchema) -> "_Members":
        """All members of a schema without kinds."""
        d = schema.dimension
        return cls(schema, schema.typical, d, range(d, d + len(schema.attributes)))

    def _pooled(
        self, columns: list[int], how: str, lengthscales: Sequence[float], limit: int = LANDMARKS
    ) -> list[Pooled]:
        choices = [j for j in columns if j in self.choices]
        view = View([j for j in columns if j not in choices], choices)
        return pooled_features(self.points, view, how, lengthscales, limit, self.sites)

    def by_geometry(self) -> Entries:
        if self.sites is not None:
            yield Identity(), _IDENTITY_PRIOR
        yield from _entries("location", self.sums)
        for metric in self.metrics:
            yield from _entries("location", metric.elongated())
            if np.ptp(self.sizes):
                yield from _entries("location", metric.means())
            gaps = metric.gaps()
            totals = [*map(Total, metric.totalled_maxima()), Total(gaps), Worst(gaps)]
            yield from _entries("coverage", [*metric.maxima(), *totals])
            yield from _entries("pairs", metric.pairs(), _HISTOGRAM_PRIOR)

    def single_columns(self, columns: Collection[int]) -> list[Pooled]:
        """A sum for each of these features or marks alone."""
        varying, found = [j for j in self.columns if j in columns], []
        for j in varying if len(varying) <= MOST_SINGLE_COLUMNS else ():
            if j in self.choices:
                found += self._pooled([j], "sum", [_CHOICE_LENGTHSCALE])
            else:
                found += self._pooled([j], "sum", [_NUMBER_LENGTHSCALE], _LINE_LANDMARKS)
        return found

    def all_columns(self, how: str) -> list[Pooled]:
        """The place, the features and the marks together."""
        whole = self.axes + self.columns
        if len(whole) <= max(len(self.axes), 1):
            return []
        scales = _WHOLE_SUM_LENGTHSCALES if how == "sum" else _WHOLE_COVERAGE_LENGTHSCALES
        return self._pooled(whole, how, scales)

    def by_attributes(self, columns: Collection[int]) -> Entries:
        """Each of these columns alone, and then all that a member has."""
        if not set(columns).isdisjoint(self.columns):
            whole = [*self.all_columns("sum"), *self.all_columns("max")]
            yield from _entries("attributes", [*self.single_columns(columns), *whole])

    def by_amount(self, weight: Weight) -> Entries:
        """Every sum that does not see the marks, with each member weighted."""
        sums = list(self.sums)
        if self.sites is not None:
            sums += self.single_columns(self.columns)
            yield WeightedIdentity(weight, len(self.sites)), 1.0
        yield from _entries("attributes", [Weighted(summed, weight, self.sites) for summed in sums])
        for metric in self.metrics:
            if isinstance(metric, NetworkMetric):
                yield from _on_network(metric, weight, self.sites)


def _on_network(metric: NetworkMetric, weight: Weight, sites: np.ndarray | None) -> Entries:
    """Amounts cause flows along the edges, and losses go with the squares of those flows."""
    flows = Weighted(metric.flows(), weight, sites)
    yield Explicit("attributes", flows), 1.0
    pairs = WeightedTabledPairs(metric.between_sites, weight)
    yield from _entries("pairs", [pairs, SquaredNorm(flows), SquaredNorm(Sum(weight))])


def _of_selected(entries: Entries, selection: Selection) -> Entries:
    for embedding, prior in entries:
        yield (embedding if selection.changes_nothing else OfKind(embedding, selection)), prior


def _of_part(schema: InputSchema, k: int) -> Entries:
    """One kind alone."""
    kind, own = schema.kinds[k], InOwnBox(schema, k)
    members = places = _Members(schema, own(schema.typical), kind.dimension, kind.columns)
    if kind.sites is None:
        yield from _of_selected(members.by_geometry(), own)
    else:
        places, as_sites = _Members.of(kind.sites), AsSites(schema, k, kind.sites.typical.points)
        yield from _of_selected(places.by_geometry(), as_sites)
        yield from _of_selected(places.by_attributes(places.columns), as_sites)
    yield from _of_selected(members.by_attributes(kind.marks), own)
    yield from _of_selected(_entries("location", [Sum(Weight())], _SUM_PRIOR), own)
    weights = [Weight.of(amount) for amount in kind.amounts]
    yield from _of_selected(_entries("attributes", [*map(Sum, weights)], _SUM_PRIOR), own)
    for weight in weights[:_MOST_WEIGHTS]:
        yield from _of_selected(places.by_amount(weight), own)


def _together(schema: InputSchema) -> Entries:
    """The places of all members, whatever their kind."""
    d, points = schema.dimension, schema.typical.points
    if len(schema.kinds) == 1 or not d or any(kind.dimension != d for kind in schema.kinds):
        return
    place = View(list(range(d)), [])
    yield from _entries("location", pooled_features(points, place, "sum", [_SHARED_LENGTHSCALE]))
    near, gaps = pooled_features(points, place, "max", [_SHARED_LENGTHSCALE, 0.0])
    yield from _entries("coverage", [near, Total(gaps)])
    if d == 2:
        yield Explicit("pairs", Displacements(d, *_SHARED_PAIRS)), _HISTOGRAM_PRIOR


def _first_weight(kind: Kind) -> Weight:
    return Weight.of(kind.amounts[0]) if kind.amounts else Weight()


def _against(schema: InputSchema) -> Entries:
    """The pairs between any two kinds, and within a kind that has an amount to weigh them by."""
    kinds = schema.kinds
    sides = [(Selection(schema, k), _first_weight(kind)) for k, kind in enumerate(kinds)]
    by_length: list[Features] = []
    by_direction: list[Features] = []
    nearest: list[Features] = []
    for k, j in itertools.combinations_with_replacement(range(len(kinds)), 2):
        d = kinds[k].dimension
        if d and d == kinds[j].dimension and (k != j or kinds[k].amounts):
            by_length.append(Between(d, (sides[k], sides[j])))
            by_direction.append(Between(d, (sides[k], sides[j]), directions=True))
            if k != j:
                nearest.append(Nearest(d, (sides[k][0], sides[j][0])))
    for group in (by_length, nearest):
        yield from _entries("pairs", group if len(group) <= _MOST_PAIRS else [Joined(group)])
    if by_direction:
        yield Explicit("pairs", Joined(by_direction)), _HISTOGRAM_PRIOR


def _embeddings(schema: InputSchema) -> Entries:
    if not schema.kinds:
        members = _Members.of(schema)
        yield from members.by_geometry()
        yield from members.by_attributes(members.columns)
        return
    for k in range(len(schema.kinds)):
        yield from _of_part(schema, k)
    yield from _together(schema)
    yield from _against(schema)


def catalogue(schema: InputSchema, families: Collection[str]) -> list[KernelComponent]:
    """The embeddings of these families that can tell the schema's sets apart."""
    found = []
    for embedding, prior in _embeddings(schema):
        if embedding.family in families:
            n = len(schema.typical)
            unit = squared_distances(embedding, schema.typical).sum() / max(n * (n - 1), 1)
            if unit > 1e-10:
                found.append(KernelComponent(embedding, float(unit), prior))
    return found
