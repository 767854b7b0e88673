"""The embeddings that the default surrogate chooses among, for a given kind of input."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from combiset.kernels.radial import to_squared_distances
from combiset.sets import IndexedSets
from combiset.spaces.encoding.schema import InputSchema
from combiset.surrogates.default import kinds, networks
from combiset.surrogates.embeddings.base import (
    LANDMARKS,
    Displacements,
    Embedding,
    Explicit,
    Features,
    Identity,
    Pooled,
    Total,
    View,
    Worst,
    pooled_features,
)

# Length scales are in the unit square. Measured: the elongated ones make no clear difference on
# the wells, and the total coverage does on ozone2. A coverage length scale of 0 stands for the
# distance to the nearest member itself.
LOCATION_LENGTHSCALES = (0.1, 0.4)
ELONGATED_LENGTHSCALES = (0.22,)
COVERAGE_LENGTHSCALES = (0.06, 0.2)
TOTAL_COVERAGE_LENGTHSCALES = (0.1, 0.0)
# (lengths, angles) of the histograms of displacements: a few sites support only a coarse one.
_SITE_PAIRS, _POINT_PAIRS = [(5, 8)], [(8, 1), (5, 12), (1, 48), (4, 48)]
_MEAN_LENGTHSCALE = 0.2  # of the members' mean location, which only sets of varying size need
_NUMBER_LENGTHSCALE = 0.4  # of one numeric attribute alone: a smooth trend
_CHOICE_LENGTHSCALE = 0.1  # of one choice alone: its values are unrelated
_WHOLE_SUM_LENGTHSCALES = (0.2, 0.45)  # of all columns together
_WHOLE_COVERAGE_LENGTHSCALES = (0.25, 0.0)
# Landmarks: as few as resolve each length scale, since scoring a set costs one product each.
_COARSE_LANDMARKS, _LINE_LANDMARKS, _TOTAL_LANDMARKS = 64, 24, 192
_SITE_COVERAGE_LANDMARKS, _POINT_COVERAGE_LANDMARKS = 96, 256
_LANDMARK_POOL = 2048  # points that landmarks are chosen from
_PLAIN_PAIRS = [(8, 1)]  # outside a plane, by length alone
# Prior weights, beside 1 for the rest: sites differ for reasons unseen, and pairs have many cells.
_IDENTITY_PRIOR, _PAIRS_PRIOR = 2.0, 0.5
_MOST_SINGLE_COLUMNS = 12  # more coordinates or attributes than this are only looked at together


@dataclass(frozen=True, eq=False)
class KernelComponent:
    """A component is one embedding of the default kernel.

    ``unit`` is the mean squared distance between typical sets, and ``prior`` a relative weight.
    """

    embedding: Embedding
    unit: float
    prior: float


def squared_distances(embedding: Embedding, sets: IndexedSets) -> np.ndarray:
    block = np.zeros((len(sets), len(sets)))
    own = embedding.against(sets, 1.0)(sets, block)
    to_squared_distances(block, own, own)
    return block


def _embeddings(schema: InputSchema) -> Iterator[tuple[Embedding, float]]:
    """Each embedding that could apply, with its prior weight."""
    points, d = schema.typical.points, schema.dimension
    varying = [j for j in range(d + len(schema.attributes)) if np.ptp(points[:, j]) > 0]
    axes = [j for j in varying if j < d]
    choices = [j for j in varying if j >= d and schema.attributes[j - d]]
    numbers = [j for j in varying if j >= d and j not in choices]
    sizes_vary = bool(np.ptp(schema.typical.sizes))
    some = points[:: max(1, len(points) // _LANDMARK_POOL)]
    sites = points if schema.finite else None

    def pooled(
        view: View, how: str, lengthscales: Sequence[float], limit: int = LANDMARKS
    ) -> list[Pooled]:
        return pooled_features(some, view, how, lengthscales, limit, sites)

    features: dict[str, list[Features]] = defaultdict(list)
    if axes:
        place = View(axes, [])
        features["location"] += pooled(place, "sum", LOCATION_LENGTHSCALES)
        if sizes_vary:
            features["location"] += pooled(place, "mean", [_MEAN_LENGTHSCALE])
        if 1 < len(axes) <= _MOST_SINGLE_COLUMNS:
            for axis in axes:
                along = View(axes, [], axis)
                features["location"] += pooled(
                    along, "sum", ELONGATED_LENGTHSCALES, _COARSE_LANDMARKS
                )
        limit = _SITE_COVERAGE_LANDMARKS if schema.finite else _POINT_COVERAGE_LANDMARKS
        features["coverage"] += pooled(place, "max", COVERAGE_LENGTHSCALES, limit)
        if not schema.finite:  # the nearest and the farthest member of each place
            for how in ("max", "min"):
                features["coverage"] += pooled(place, how, [0], _COARSE_LANDMARKS)
        totalled = pooled(place, "max", TOTAL_COVERAGE_LENGTHSCALES, _TOTAL_LANDMARKS)
        features["coverage"] += map(Total, totalled)
        features["coverage"] += [Worst(each) for each in totalled if not each.lengthscale]
        shapes = _SITE_PAIRS if schema.finite else _POINT_PAIRS
        features["pairs"] += [
            Displacements(d, *shape) for shape in (shapes if d == 2 else _PLAIN_PAIRS)
        ]
    if len(numbers) + len(choices) <= _MOST_SINGLE_COLUMNS:
        for column in numbers:
            features["attributes"] += pooled(
                View([column], []), "sum", [_NUMBER_LENGTHSCALE], _LINE_LANDMARKS
            )
        for column in choices:
            features["attributes"] += pooled(View([], [column]), "sum", [_CHOICE_LENGTHSCALE])
    if len(varying) > max(len(axes), 1):
        whole = View(axes + numbers, choices)
        features["attributes"] += pooled(whole, "sum", _WHOLE_SUM_LENGTHSCALES)
        features["attributes"] += pooled(whole, "max", _WHOLE_COVERAGE_LENGTHSCALES)
    if schema.distances is not None:
        yield from networks.embeddings(schema.distances)
    if schema.finite:
        yield Identity(), _IDENTITY_PRIOR
    for family, functions in features.items():
        for function in functions:
            yield Explicit(family, function), _PAIRS_PRIOR if family == "pairs" else 1.0


def catalogue(schema: InputSchema, families: Collection[str]) -> list[KernelComponent]:
    """The embeddings of these families that can tell the schema's sets apart."""
    found = []
    possible = kinds.embeddings(schema, _embeddings) if schema.kinds else _embeddings(schema)
    for embedding, prior in possible:
        if embedding.family in families:
            n = len(schema.typical)
            unit = squared_distances(embedding, schema.typical).sum() / max(n * (n - 1), 1)
            if unit > 1e-10:
                found.append(KernelComponent(embedding, float(unit), prior))
    return found
