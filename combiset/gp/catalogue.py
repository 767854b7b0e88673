"""The embeddings that the default model chooses among, for a given kind of input."""

import json
import os
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from combiset.gp.layout import Layout
from combiset.kernels.embeddings import (
    Displacements,
    Embedding,
    Explicit,
    Identity,
    Pooled,
    View,
    size,
)
from combiset.sets import IndexedSets

T = json.loads(os.environ.get("TUNE", "{}"))
_MOST_SINGLE_COLUMNS = 12  # more coordinates or attributes than this are only looked at together


@dataclass(frozen=True, eq=False)
class Candidate:
    """``unit`` is the mean squared distance between typical sets; ``prior`` a relative weight."""

    embedding: Embedding
    unit: float
    prior: float


def squared_distances(embedding: Embedding, sets: IndexedSets) -> np.ndarray:
    block = np.zeros((len(sets), len(sets)))
    own = embedding.against(sets, 1.0)(sets, block)
    return np.maximum(own[:, None] + own - 2 * block, 0)


def _offers(layout: Layout) -> Iterator[tuple[Embedding, float]]:
    points, d = layout.typical.points, layout.dimension
    sites = points if layout.finite else None
    varying = [j for j in range(d + len(layout.attributes)) if np.ptp(points[:, j]) > 0]
    axes = [j for j in varying if j < d]
    choices = [j for j in varying if j >= d and layout.attributes[j - d]]
    numbers = [j for j in varying if j >= d and j not in choices]
    spread_out = points[:: max(1, len(points) // 2048)]
    sizes_vary = np.ptp(layout.typical.sizes) > 0

    def pooled(
        family: str, view: View, limit: int, *ways: tuple
    ) -> Iterator[tuple[Embedding, float]]:
        landmarks = view.landmarks(spread_out, limit)
        stretch = np.sqrt((len(view.numbers) + len(view.choices)) / 2)  # distances grow as √d
        for how, reach, prior in ways:
            features = Pooled(view, landmarks, how, reach * stretch, sites)
            yield Explicit(family, features), prior

    if layout.finite:
        yield Identity(), T.get("identity", 1)
    if sizes_vary:
        yield Explicit("size", size), 1
    if axes:
        place = View(axes, [])
        means = [("sum", reach, T.get("mean", 1)) for reach in T.get("means", (0.1, 0.2, 0.45))]
        yield from pooled("location", place, 128, *means, *[("mean", 0.2, 1)] * int(sizes_vary))
        covers = [("max", reach, T.get("cover", 1)) for reach in T.get("covers", (0.1, 0.25, 0))]
        yield from pooled("coverage", place, T.get("landmarks", 96), *covers)
        if 1 < len(axes) <= _MOST_SINGLE_COLUMNS and T.get("axes", 1):
            for axis in axes:
                yield from pooled("location", View([axis], []), 24, ("sum", 0.25, T.get("axes", 0.5)))
        if layout.typical.sizes.max() > 1:
            shapes = T.get("fpairs", [(8, 1)]) if layout.finite else T.get("pairs", [(8, 1), (1, 48), (4, 48), (5, 12)])
            for n_lengths, n_angles in shapes:
                if n_angles == 1 or d == 2:
                    yield Explicit("pairs", Displacements(d, n_lengths, n_angles)), T.get("pair", 0.5)
    if len(numbers) + len(choices) <= _MOST_SINGLE_COLUMNS:
        for column in numbers:
            yield from pooled("attributes", View([column], []), 24, ("sum", 0.4, 1))
        for column in choices:
            yield from pooled("attributes", View([], [column]), 128, ("sum", 0.1, 1))
    if len(varying) > len(axes) and len(varying) > 1:
        ways = ("sum", 0.2, 1), ("sum", 0.45, 1), ("max", 0.25, 1), ("max", 0, 1)
        yield from pooled("attributes", View(axes + numbers, choices), 128, *ways)


def catalogue(layout: Layout, families: Collection[str]) -> list[Candidate]:
    """The embeddings of these families that can tell the layout's sets apart."""
    found = []
    for embedding, prior in _offers(layout):
        if embedding.family in families:
            n = len(layout.typical)
            unit = squared_distances(embedding, layout.typical).sum() / max(n * (n - 1), 1)
            if unit > 1e-10:
                found.append(Candidate(embedding, float(unit), prior))
    return found
