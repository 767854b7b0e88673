"""How near two members are: by their coordinates, or by given distances such as along pipes.

Both metrics offer the same poolings, so the catalogue treats them alike.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from combiset.surrogates.embeddings.base import (
    LANDMARKS,
    Displacements,
    Features,
    Tabled,
    TabledPairs,
    View,
    pooled_features,
)

# Length scales by coordinates are in the unit square. 0 stands for the distance itself.
LOCATION_LENGTHSCALES = (0.1, 0.4)
ELONGATED_LENGTHSCALES = (0.22,)
COVERAGE_LENGTHSCALES = (0.06, 0.2)
TOTAL_COVERAGE_LENGTHSCALES = (0.1,)
_MEAN_LENGTHSCALE = 0.2
# Landmarks: as few as resolve each length scale, since scoring a set costs one product each.
_COARSE_LANDMARKS, _TOTAL_LANDMARKS = 64, 192
_SITE_COVERAGE_LANDMARKS, _POINT_COVERAGE_LANDMARKS = 96, 256
MOST_SINGLE_COLUMNS = 12  # more coordinates or attributes than this are only looked at together
# (lengths, angles) of the histograms of displacements. Few pairs support only a coarse one.
_COARSE_PAIRS, _FINE_PAIRS = [(5, 8)], [(8, 1), (5, 12), (1, 48), (4, 48)]
_PAIRS_BY_LENGTH = [(8, 1)]  # outside a plane
_FINE_FROM_SIZE = 4

# A network has no dimension to scale lengths by, so they are quantiles of its distances: about a
# site's close neighbours, and its part of the network.
_QUANTILES = (0.03, 0.2)
_NETWORK_LANDMARKS = 512  # for totals, which cost a set one product however many there are
_MOST_PAIRED_SITES = 2_000  # each length scale of the pairs takes a matrix between all sites
_LEAST_EIGENVALUE = 1e-3  # of the largest; distances in a network can make some negative
_LEAST_FLOW_EIGENVALUE = 1e-5


class Metric(Protocol):
    """A metric pools the members' closeness to *landmarks*, which are spread over the space."""

    def sums(self) -> Sequence[Features]:
        """The summed closeness, at a short and a long length scale."""

    def elongated(self) -> Sequence[Features]:
        """Sums that see one direction more sharply than the others."""

    def means(self) -> Sequence[Features]:
        """The mean closeness, which does not see the number of members."""

    def maxima(self) -> Sequence[Features]:
        """For each landmark, what its nearest member gives, or its farthest."""

    def totalled_maxima(self) -> Sequence[Features]:
        """The nearest member's closeness to many landmarks, of which only the mean is wanted."""

    def gaps(self) -> Features:
        """The negative distance from many landmarks to the nearest member."""

    def pairs(self) -> Sequence[Features]:
        """Sums over the pairs within a set."""


@dataclass(frozen=True, eq=False)
class CoordinateMetric:
    """This metric measures along ``axes``, among the first ``dimension`` columns.

    Attributes:
        points: They cover the domain.
        sites: The base set, if all sets draw on one.
        largest_size: The most members that a set has.
    """

    axes: list[int]
    dimension: int
    points: np.ndarray
    sites: np.ndarray | None
    largest_size: int

    @property
    def _is_fine(self) -> bool:
        """Whether the sets can fill fine embeddings: those of a few sites or points cannot."""
        return self.sites is None and self.largest_size >= _FINE_FROM_SIZE

    def _pooled(
        self, how: str, lengthscales: Sequence[float], limit: int, along: int | None = None
    ) -> list[Features]:
        view = View(self.axes, [], along)
        return [*pooled_features(self.points, view, how, lengthscales, limit, self.sites)]

    def sums(self) -> Sequence[Features]:
        return self._pooled("sum", LOCATION_LENGTHSCALES, LANDMARKS)

    def elongated(self) -> Sequence[Features]:
        """Sums that reach farther along one axis, which give each axis its own length scale."""
        if self.sites is None and not self._is_fine:
            return []
        found = []
        for axis in self.axes if 1 < len(self.axes) <= MOST_SINGLE_COLUMNS else ():
            found += self._pooled("sum", ELONGATED_LENGTHSCALES, _COARSE_LANDMARKS, axis)
        return found

    def means(self) -> Sequence[Features]:
        return self._pooled("mean", [_MEAN_LENGTHSCALE], LANDMARKS)

    def maxima(self) -> Sequence[Features]:
        if self.sites is not None:
            return self._pooled("max", COVERAGE_LENGTHSCALES, _SITE_COVERAGE_LANDMARKS)
        if not self._is_fine:
            return self._pooled("max", [COVERAGE_LENGTHSCALES[-1], 0], _COARSE_LANDMARKS)
        return [
            *self._pooled("max", COVERAGE_LENGTHSCALES, _POINT_COVERAGE_LANDMARKS),
            *self._pooled("max", [0], _COARSE_LANDMARKS),
            *self._pooled("min", [0], _COARSE_LANDMARKS),
        ]

    def totalled_maxima(self) -> Sequence[Features]:
        return self._pooled("max", TOTAL_COVERAGE_LENGTHSCALES, _TOTAL_LANDMARKS)

    def gaps(self) -> Features:
        return self._pooled("max", [0], _TOTAL_LANDMARKS)[0]

    def pairs(self) -> Sequence[Features]:
        shapes = _FINE_PAIRS if self._is_fine else _COARSE_PAIRS
        if self.dimension != 2:
            shapes = _PAIRS_BY_LENGTH
        return [Displacements(self.dimension, *shape) for shape in shapes]


class NetworkMetric:
    """This metric has the ``(c, c)`` distances between all sites, of which some are above 0."""

    def __init__(self, distances: np.ndarray) -> None:
        self.distances, self._landmarks = distances, _spread_sites(distances, _NETWORK_LANDMARKS)
        self._to_all = np.ascontiguousarray(distances[:, self._landmarks])
        self._to_some = np.ascontiguousarray(self._to_all[:, :LANDMARKS])
        self._lengthscales = np.quantile(self._to_all[self._to_all > 0], _QUANTILES)

    def _summed(self, kernel: np.ndarray, least: float) -> Features:
        """Nyström features, from a kernel between all sites and the first landmarks."""
        values, vectors = np.linalg.eigh(kernel[self._landmarks[:LANDMARKS]])
        kept = values > least * values[-1]
        return Tabled(kernel @ (vectors[:, kept] / np.sqrt(values[kept])), largest=False)

    def sums(self) -> Sequence[Features]:
        kernels = (np.exp(-self._to_some / lengthscale) for lengthscale in self._lengthscales)
        return [self._summed(kernel, _LEAST_EIGENVALUE) for kernel in kernels]

    def elongated(self) -> Sequence[Features]:
        return []

    def flows(self) -> Features:
        """The centred negative distance. On a tree, its features are the flows along the edges."""
        kernel = self._to_some.mean(axis=1, keepdims=True) - self._to_some
        kernel -= kernel[self._landmarks[:LANDMARKS]].mean(axis=0)
        return self._summed(kernel, _LEAST_FLOW_EIGENVALUE)

    def means(self) -> Sequence[Features]:
        return []

    def maxima(self) -> Sequence[Features]:
        tables = -self._to_some, np.exp(-self._to_some / self._lengthscales[0])
        return [Tabled(table, largest=True) for table in tables]

    def totalled_maxima(self) -> Sequence[Features]:
        return [Tabled(np.exp(-self._to_all / scale), largest=True) for scale in self._lengthscales]

    def gaps(self) -> Features:
        return Tabled(-self._to_all, largest=True)

    @cached_property
    def between_sites(self) -> list[np.ndarray]:
        """The closeness of any two sites at each length scale, and their distance."""
        if len(self.distances) > _MOST_PAIRED_SITES:
            return [self.distances]
        return [*(np.exp(-self.distances / scale) for scale in self._lengthscales), self.distances]

    def pairs(self) -> Sequence[Features]:
        return [TabledPairs(self.between_sites)]


def _spread_sites(distances: np.ndarray, limit: int) -> np.ndarray:
    """Up to ``limit`` sites: the remotest, then each the farthest from those before."""
    chosen, gap = [int(distances.sum(axis=1).argmax())], np.full(len(distances), np.inf)
    while len(chosen) < limit and (gap := np.minimum(gap, distances[chosen[-1]])).any():
        chosen.append(int(gap.argmax()))
    return np.array(chosen)
