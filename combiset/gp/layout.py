"""What a model knows about its inputs before it sees any value."""

from dataclasses import dataclass

import numpy as np

from combiset.sets import IndexedSets, SetBatch, pad
from combiset.spaces import PointSets, Pool, Space, Subsets

_N_TYPICAL = 48


@dataclass(frozen=True, eq=False)
class Layout:
    """Points in the unit box have ``dimension`` coordinates, then the ``attributes`` of a space."""

    dimension: int
    attributes: tuple[int, ...]
    typical: IndexedSets  # ordinary sets, on a table of points that covers the domain
    finite: bool  # whether that table is a base set, which all sets draw on

    @classmethod
    def of_space(cls, space: Space) -> "Layout":
        if isinstance(space, Pool):
            return cls.of_sets(space.candidates)
        assert isinstance(space, Subsets | PointSets)
        rng = np.random.default_rng(0)  # The layout belongs to the space, not to a run.
        if isinstance(space, Subsets):
            points = space.unit_sites
        else:
            points = space.unit_points(space.scatter(rng, 2048))
        low, high = space.size
        sizes = np.linspace(low, high, _N_TYPICAL).round().astype(int)
        members = pad([np.asarray(rng.choice(len(points), p, replace=False)) for p in sizes])
        placed = len(space.columns) > len(space.attributes)
        dimension = points.shape[1] - len(space.attributes) if placed else 0
        typical = IndexedSets(points, members)
        return cls(dimension, space.attributes, typical, isinstance(space, Subsets))

    @classmethod
    def of_sets(cls, sets: IndexedSets, finite: bool = False) -> "Layout":
        return cls(sets.points.shape[1], (), sets[:: max(1, len(sets) // _N_TYPICAL)], finite)


def on_sites(batch: SetBatch, sites: np.ndarray) -> IndexedSets:
    """The sets as rows of ``sites``; points that are none of them are appended to the table."""
    rows = {site.tobytes(): i for i, site in enumerate(sites + 0.0)}
    found = np.array([rows.setdefault(point.tobytes(), len(rows)) for point in batch.points + 0.0])
    if len(rows) > len(sites):
        sites = np.frombuffer(b"".join(rows)).reshape(len(rows), -1).copy()
    return IndexedSets(sites, np.append(found, -1)[batch.indexed().members])
