"""A polygon as a study stores it, which can say what it holds without loading a GIS library.

`status` asks that of a few points, and should not wait for shapely. So points that are clearly
inside or outside are found by counting the edges that a ray from them crosses. The others, and any
large job, go to shapely, so the answers are always the same as its own.
"""

import re
from functools import cached_property
from typing import Any

import numpy as np

_MOST_PAIRS = 2_000_000  # of a point and an edge; more take longer than loading shapely
_ROUNDING = 1e-12  # of the coordinates' size: nearer to an edge than this, the side is in doubt


def is_polygon_text(given: Any) -> bool:
    return isinstance(given, str) and given.startswith(("POLYGON ((", "MULTIPOLYGON ((("))


class Outline:
    def __init__(self, text: str) -> None:
        self.text = text

    @classmethod
    def of(cls, shape: Any) -> "Outline":
        from combiset.spaces.constraints.region import exact_text

        return cls(exact_text(shape))

    @cached_property
    def shape(self) -> Any:
        """The shapely geometry."""
        import shapely

        from combiset.spaces.constraints.region import polygon

        shape = polygon(self.text)
        shapely.prepare(shape)
        return shape

    @cached_property
    def _edges(self) -> np.ndarray:
        """``(4, e)``: the x and y at which each edge starts, and at which it ends."""
        rings = [
            np.array([vertex.split()[:2] for vertex in ring.split(",")], dtype=float)
            for ring in re.findall(r"\(([^()]+)\)", self.text)
        ]
        return np.vstack([np.hstack([ring[:-1], ring[1:]]) for ring in rings]).T

    def _by_rays(self, x: np.ndarray, y: np.ndarray) -> np.ndarray | None:
        """Which points are inside; None if that is not clear for all of them."""
        if "shape" in vars(self) or not is_polygon_text(self.text):  # shapely is at hand
            return None
        if len(x) * self._edges.shape[1] > _MOST_PAIRS:
            return None
        x0, y0, x1, y1 = self._edges
        x, y, slack = x[:, None], y[:, None], _ROUNDING * np.abs(self._edges).max()
        left = (x1 - x0) * (y - y0) - (y1 - y0) * (x - x0)
        beside = (np.minimum(x0, x1) - slack <= x) & (x <= np.maximum(x0, x1) + slack)
        beside &= (np.minimum(y0, y1) - slack <= y) & (y <= np.maximum(y0, y1) + slack)
        if (beside & (np.abs(left) <= slack * np.hypot(x1 - x0, y1 - y0))).any():
            return None
        crossed = ((y0 > y) != (y1 > y)) & ((left > 0) == (y1 > y0))
        return crossed.sum(axis=1) % 2 == 1

    def holds(self, places: np.ndarray, geographic: bool, *, edge: bool) -> np.ndarray:
        """Which ``(m, d)`` places are inside, by two coordinates, or with `edge` also on it."""
        inside = np.zeros(len(places), dtype=bool)
        for turn in (0, -360, 360) if geographic else (0,):  # either may count longitudes past 180
            x, y = places[:, 0] + turn, places[:, 1]
            if (found := self._by_rays(x, y)) is None:
                import shapely

                found = (shapely.intersects_xy if edge else shapely.contains_xy)(self.shape, x, y)
            inside |= found
        return inside
