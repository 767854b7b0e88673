"""How a space describes itself to a model, before any value is known."""

from dataclasses import dataclass

import numpy as np

from combiset.sets import IndexedSets, pad

N_TYPICAL = 48  # sets: enough to scale each embedding to within a few percent


@dataclass(frozen=True, eq=False)
class Layout:
    """Points in the unit box have ``dimension`` coordinates, then the ``attributes`` of a space."""

    dimension: int
    attributes: tuple[int, ...]
    typical: IndexedSets  # ordinary sets, on a table of points that covers the domain
    finite: bool  # whether that table is a base set, which all sets draw on

    @classmethod
    def of_sets(cls, sets: IndexedSets, finite: bool = False) -> "Layout":
        return cls(sets.points.shape[1], (), sets[:: max(1, len(sets) // N_TYPICAL)], finite)


def layout_rng() -> np.random.Generator:
    """A layout belongs to the space, not to a run, so its draws have a fixed seed."""
    return np.random.default_rng(0)


def typical_sets(
    points: np.ndarray, size: tuple[int, int], rng: np.random.Generator
) -> IndexedSets:
    """Random sets of the points, with an even spread of sizes."""
    sizes = np.linspace(*size, N_TYPICAL).round().astype(int)
    members = [np.asarray(rng.choice(len(points), p, replace=False)) for p in sizes]
    return IndexedSets(points, pad(members))
