"""A polygon, perhaps concave, holed or in pieces, that free points must stay in."""

from typing import Any

import numpy as np
import shapely

from combiset.errors import InputError
from combiset.sets import as_points


def polygon(region: Any) -> Any:
    """A shapely geometry, its vertices or its WKT as a valid geometry with an area."""
    try:
        if isinstance(region, str):
            region = shapely.from_wkt(region)
        elif not isinstance(region, shapely.Geometry):
            region = shapely.Polygon(as_points(region, "region"))
    except InputError:
        raise
    except (ValueError, shapely.errors.ShapelyError) as error:
        raise InputError(f"region is no polygon ({error}); give 3 or more (x, y) pairs") from None
    if not region.is_valid:
        raise InputError(
            f"region is not a valid polygon ({shapely.is_valid_reason(region)}); "
            "list its vertices in order along the boundary"
        )
    if region.area == 0:
        raise InputError("region has no area; give a polygon")
    return region


def exact_text(region: Any) -> str:
    """WKT with every digit; shapely's own writer may drop the last one."""

    def ring(line: Any) -> str:
        return "(" + ", ".join(f"{x!r} {y!r}" for x, y, *_ in line.coords) + ")"

    def rings(part: Any) -> str:
        return "(" + ", ".join(map(ring, [part.exterior, *part.interiors])) + ")"

    parts = [part for part in shapely.get_parts(shapely.get_parts(region)) if part.area]
    if len(parts) == 1:
        return f"POLYGON {rings(parts[0])}"
    return f"MULTIPOLYGON ({', '.join(map(rings, parts))})"


class Region:
    """The part of a polygon within a box."""

    def __init__(self, region: Any, bounds: np.ndarray) -> None:
        self._shape = region.intersection(shapely.box(*bounds.T.ravel()))
        if self._shape.area == 0:
            raise InputError("region and bounds do not overlap; give both in the same units")
        # Points are pulled to a boundary just inside, which rounding cannot carry them across.
        self._core = self._shape.buffer(-1e-7 * self._shape.area / self._shape.length)
        self._box = np.reshape(self._shape.bounds, (2, 2))
        shapely.prepare(self._shape)

    def holds(self, xy: np.ndarray) -> np.ndarray:
        return shapely.intersects_xy(self._shape, xy[:, 0], xy[:, 1])

    def pull_in(self, xy: np.ndarray) -> np.ndarray:
        """Move each point outside to the nearest place inside."""
        xy, outside = xy.copy(), ~self.holds(xy)
        if outside.any():
            lines = shapely.shortest_line(self._core, shapely.points(xy[outside]))
            xy[outside] = shapely.get_coordinates(lines)[::2]
        return xy

    def sample(self, rng: np.random.Generator, m: int) -> np.ndarray:
        """Uniform points; in a region too thin for that, the rest come from its boundary."""
        xy = rng.uniform(self._box[0], self._box[1], (m, 2))
        outside = np.arange(m)
        for _ in range(30):
            if not len(outside := outside[~self.holds(xy[outside])]):
                return xy
            xy[outside] = rng.uniform(self._box[0], self._box[1], (len(outside), 2))
        return self.pull_in(xy)
