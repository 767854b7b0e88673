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
        from combiset.tables.gis.reproject import holds

        return holds(self.shape, places, geographic, edge=edge)
