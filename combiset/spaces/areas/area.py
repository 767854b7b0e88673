"""A polygon as a study stores it. Shapely is loaded only once the polygon is needed."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Area:
    """A region or a keep-out area, as WKT."""

    text: str

    @classmethod
    def of(cls, shape: Any) -> "Area":
        from combiset.spaces.areas.polygons import exact_text

        return cls(exact_text(shape))

    @cached_property
    def shape(self) -> Any:
        """The shapely geometry."""
        import shapely

        from combiset.spaces.areas.polygons import polygon

        shape = polygon(self.text)
        shapely.prepare(shape)
        return shape

    @property
    def bounds(self) -> list[list[float]]:
        """The low and the high end of each of its two axes."""
        west, south, east, north = self.shape.bounds
        return [[west, east], [south, north]]

    def holds(self, places: np.ndarray, geographic: bool, *, edge: bool) -> np.ndarray:
        """Which ``(..., d)`` places are inside, by two coordinates, or with `edge` also on it."""
        import shapely

        is_inside = shapely.intersects_xy if edge else shapely.contains_xy
        x, y = places[..., 0], places[..., 1]
        turns = (0, -360, 360) if geographic else (0,)  # either may count longitudes past 180
        return np.any([is_inside(self.shape, x + turn, y) for turn in turns], axis=0)
