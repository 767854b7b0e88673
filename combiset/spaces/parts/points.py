"""Free points as a part of a space. A row holds a point's coordinates, and then its marks."""

from collections.abc import Mapping, Sized
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from combiset.errors import InputError
from combiset.sets import as_points
from combiset.spaces.config.points import PointConfig
from combiset.spaces.constraints.fixed import find_anchors
from combiset.spaces.constraints.predicate import Predicate
from combiset.spaces.inputs import containers
from combiset.spaces.inputs.values import Label, read_cells, read_number
from combiset.spaces.marks import Mark
from combiset.spaces.parts.base import Part
from combiset.spaces.rounding import is_rounding

if TYPE_CHECKING:
    from combiset.spaces.areas.polygons import SamplingArea

_OUTLINE = 65  # places along the diagonal of the box
# One rounded point is weaker evidence than a whole rounded set is, so it must lie closer.
_CLOSER = 0.1


class PointPart(Part):
    """Points in a box, and perhaps in a polygon."""

    is_sites = False
    config: PointConfig

    def __init__(self, config: PointConfig, feasible: Predicate | None) -> None:
        super().__init__(config, feasible)
        self._box = np.vstack([config.bounds, config.marking.box])
        self.extents = np.append(np.ptp(config.bounds, axis=1), config.marking.extents)
        self.sizes = self._usable_sizes(self.size[1], np.empty(0, dtype=np.int64))

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.config.axes, *self.marks)

    @property
    def count(self) -> int | None:
        """None, unless every point is fixed and at most choices are left."""
        if self.sizes[-1] > len(self.config.fixed):
            return None
        return self.config.marking.count(self.config.anchors[:, self.dimension :])

    @cached_property
    def area(self) -> "SamplingArea | None":
        """What the region and the keep-out areas leave of the bounds, if there are any."""
        config = self.config
        if config.region is None and config.keep_out is None:
            return None
        from combiset.spaces.areas.polygons import SamplingArea

        region, keep_out = (area and area.shape for area in (config.region, config.keep_out))
        return SamplingArea(region, keep_out, config.bounds[:2], config.geographic)

    def encode(self, a_set: Any) -> np.ndarray:
        d, width, marking = self.dimension, self.width, self.config.marking
        a_set = containers.in_column_order(a_set, self.columns, self.config.geographic)
        if np.iterable(a_set) and isinstance(a_set, Sized) and not len(a_set):
            return np.empty((0, width))
        rows = np.iterable(a_set) and all(isinstance(r, Sized) and len(r) == width for r in a_set)
        if any(marking.attributes) and rows:
            a_set = [[*row[:d], *map(Mark.number, marking.each, row[d:])] for row in a_set]
        points = as_points(a_set)
        if points.shape[1] != width:
            raise InputError(
                f"the set has {points.shape[1]} numbers per point; give {', '.join(self.columns)}"
            )
        return points

    def decode(self, block: np.ndarray) -> np.ndarray:
        return block.copy()

    def read_row(self, member: Mapping[str, Any]) -> list[float]:
        axes = self.config.axes
        cells = zip(read_cells(member, axes), axes, strict=True)
        place = [read_number(cell, f"a member's {axis}") for cell, axis in cells]
        return place + self.config.marking.read(member)

    def _identify(
        self, row: list[float], number: int, anchor: int | None
    ) -> tuple[Label, dict[str, Any]]:
        name = None if anchor is None else self.config.fixed[anchor].name
        return name or number, {}

    def rows_at_fixed_places(self, block: np.ndarray, extents: np.ndarray) -> np.ndarray:
        """For each fixed point, the row that is at its place or at a rounding of it; else -1."""
        anchors, d = self.config.anchors, self.dimension
        rows = find_anchors(anchors, block)
        for anchor in np.flatnonzero(rows < 0):
            place = anchors[[anchor], :d]
            nearest_first = np.argsort(np.abs(block[:, :d] - place).sum(axis=1), kind="stable")
            for row in nearest_first[~np.isin(nearest_first, rows)]:
                if is_rounding(block[[row], :d], place, extents[:d]):
                    rows[anchor] = row
                    break
        return rows

    def with_exact_fixed(self, block: np.ndarray) -> np.ndarray:
        """The block with the fixed points in place of close roundings of them."""
        block, extents = block.copy(), _CLOSER * self.extents
        rows = self.rows_at_fixed_places(block, extents)
        for anchor, row in zip(self.config.anchors[rows >= 0], rows[rows >= 0], strict=True):
            for column in np.flatnonzero(~np.isnan(anchor)):
                told, exact = block[row, column], anchor[column]
                if is_rounding(np.array([[told]]), np.array([[exact]]), extents[[column]]):
                    block[row, column] = exact
        return block

    def outline(self) -> np.ndarray:
        return np.linspace(self.config.bounds[:, 0], self.config.bounds[:, 1], _OUTLINE)

    def holds(self, points: np.ndarray) -> np.ndarray:
        """Which points of the box lie in the region and outside the keep-out areas."""
        return np.ones(len(points), dtype=bool) if self.area is None else self.area.holds(points)

    def project(self, points: np.ndarray) -> np.ndarray:
        """Move points to the nearest place within the bounds and the region."""
        points = np.clip(points, *self._box.T)
        if self.area is not None:
            points[:, :2] = self.area.project(points[:, :2])
        return points

    def sample_members(self, rng: np.random.Generator, m: int) -> np.ndarray:
        low, high = self.config.bounds.T
        points = rng.uniform(low, high, (m, self.dimension))
        if self.area is not None:
            points[:, :2] = self.area.sample(rng, m)
        return np.column_stack([points, self.config.marking.sample(rng, m)])

    def unspaced(self, p: int, rng: np.random.Generator) -> np.ndarray:
        """The fixed points come first."""
        anchors = self.config.anchors
        return np.vstack([anchors, self.sample_members(rng, p - len(anchors))])
