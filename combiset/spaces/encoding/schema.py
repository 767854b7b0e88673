"""How a space describes itself to a model, before any value is known."""

from dataclasses import dataclass

import numpy as np

from combiset.sets import IndexedSets

N_TYPICAL = 48  # sets: enough to scale each embedding to within a few percent
SITE_TAG = 2.0**-50  # times a site's index: exact, yet too small to count in any distance


@dataclass(frozen=True)
class Amount:
    """A numeric mark, such as a rate. Its ``column`` runs from 0 at ``low`` to 1 at ``high``."""

    name: str
    column: int
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Kind:
    """One part of a space. Its members have the first ``dimension`` coordinates."""

    dimension: int
    columns: tuple[int, ...]  # of its features and marks
    marks: tuple[int, ...]  # of its marks alone
    amounts: tuple[Amount, ...]
    sites: "InputSchema | None"  # its sites as a space of their own; None for free points


@dataclass(frozen=True, eq=False)
class InputSchema:
    """Points in the unit box have ``dimension`` coordinates, then the ``attributes`` of a space."""

    dimension: int
    attributes: tuple[int, ...]
    typical: IndexedSets  # ordinary sets, on a table of points that covers the domain
    finite: bool  # whether that table is a base set, which all sets draw on
    distances: np.ndarray | None = None  # (c, c) between the base set's sites, the longest 1
    # Empty for plain sites and for sets without a space. With several kinds, the first attribute
    # is the index of a point's kind. If any kind is of sites, the last attribute is the site's
    # index times SITE_TAG.
    kinds: tuple[Kind, ...] = ()

    def kinds_of(self, points: np.ndarray) -> np.ndarray:
        """The index of each point's kind."""
        if len(self.kinds) < 2:
            return np.zeros(len(points), dtype=np.int64)
        return points[:, self.dimension].astype(np.int64)

    @staticmethod
    def sites_of(points: np.ndarray) -> np.ndarray:
        """For points of a schema with kinds, their sites' indices in their own lists."""
        return (points[:, -1] / SITE_TAG).astype(np.int64)

    @classmethod
    def of_sets(cls, sets: IndexedSets, finite: bool = False) -> "InputSchema":
        return cls(sets.points.shape[1], (), sets[:: max(1, len(sets) // N_TYPICAL)], finite)
