"""Polygons, perhaps concave, holed or in pieces: checking them, and drawing points in them."""

from functools import cached_property
from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate

from combiset.errors import InfeasibleError, InputError
from combiset.options import option
from combiset.sets import as_points
from combiset.tables.gis.reproject import gathered

_TRIES = 30
# Where a region fills less of its box than this, points are drawn from its triangles at once.
_WELL_FILLED = 0.25


def polygon(given: Any, name: str = "region") -> shapely.Geometry:
    """A shapely geometry, its vertices or its WKT as a valid geometry with an area."""
    shape = given if isinstance(given, str | shapely.Geometry) else as_points(given, name)
    try:
        if isinstance(shape, str):
            shape = shapely.from_wkt(shape)
        elif isinstance(shape, np.ndarray):
            shape = shapely.Polygon(shape)
    except (ValueError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{name} is no polygon ({error}); give 3 or more (x, y) pairs") from None
    if not shape.is_valid:
        raise InputError(
            f"{name} is not a valid polygon ({shapely.is_valid_reason(shape)}); "
            "list its vertices in order along the boundary"
        )
    if shape.area == 0:
        raise InputError(f"{name} has no area; give a polygon")
    return shape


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


def joined(region: Any, geographic: bool) -> Any:
    """The region with its pieces on both sides of the date line brought together."""
    return shapely.union_all(gathered(shapely.get_parts(region))) if geographic else region


def clipped(region: Any, bounds: np.ndarray, geographic: bool) -> Any:
    """The part within the ``(2, 2)`` bounds. Either may count longitudes past 180."""
    box = shapely.box(*bounds.T.ravel())
    inside = region.intersection(box)
    for turn in (-360, 360) if geographic else ():
        if (piece := translate(region, turn).intersection(box)).area:
            inside = inside.union(piece)
    if inside.geom_type == "GeometryCollection":  # with the lines where they only touch
        inside = shapely.union_all([part for part in shapely.get_parts(inside) if part.area])
    return inside


class SamplingArea:
    """Where free points may lie: within the ``(2, 2)`` bounds and the region, less ``keep_out``."""

    def __init__(self, region: Any, keep_out: Any, bounds: np.ndarray, geographic: bool) -> None:
        room = shapely.box(*bounds.T.ravel()) if region is None else region
        self._shape, self._geographic = clipped(room, bounds, geographic), geographic
        if self._shape.area == 0:
            raise InfeasibleError("region and bounds do not overlap; give both in the same units")
        if keep_out is not None:
            for turn in (0, -360, 360) if geographic else (0,):
                self._shape = self._shape.difference(translate(keep_out, turn))
        if self._shape.area == 0:
            raise InfeasibleError(
                f"{option('keep_out')} covers the whole of the "
                f"{'bounds' if region is None else 'region'}; shrink it, or give both in the same "
                "units"
            )
        # Points are pulled to a boundary just inside, which rounding cannot carry them across.
        self._core = self._shape.buffer(-1e-7 * self._shape.area / self._shape.length)
        self._box = np.reshape(self._shape.bounds, (2, 2))
        shapely.prepare(self._shape)

    def holds(self, xy: np.ndarray) -> np.ndarray:
        return shapely.intersects_xy(self._shape, xy[:, 0], xy[:, 1])

    def project(self, xy: np.ndarray) -> np.ndarray:
        """Move each point outside to the nearest place inside."""
        xy, outside = xy.copy(), ~self.holds(xy)
        if outside.any():
            lines = shapely.shortest_line(self._core, shapely.points(xy[outside]))
            xy[outside] = shapely.get_coordinates(lines)[::2]
        return xy

    @cached_property
    def _triangles(self) -> tuple[np.ndarray, np.ndarray]:
        """The ``(t, 3, 2)`` corners of triangles that tile the region, and their shares of it."""
        triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(self._shape))
        areas = shapely.area(triangles)
        return shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3], areas / areas.sum()

    def _from_triangles(self, rng: np.random.Generator, m: int) -> np.ndarray:
        corners, shares = self._triangles
        chosen = corners[rng.choice(len(corners), m, p=shares)]
        return self.project(np.einsum("mc,mcd->md", rng.dirichlet(np.ones(3), m), chosen))

    def _on_the_map(self, rng: np.random.Generator, m: int) -> np.ndarray:
        if self._shape.area < _WELL_FILLED * np.ptp(self._box, axis=0).prod():
            return self._from_triangles(rng, m)
        xy = rng.uniform(self._box[0], self._box[1], (m, 2))
        outside = np.arange(m)
        for _ in range(_TRIES):
            if not len(outside := outside[~self.holds(xy[outside])]):
                return xy
            xy[outside] = rng.uniform(self._box[0], self._box[1], (len(outside), 2))
        xy[outside] = self._from_triangles(rng, len(outside))
        return xy

    def sample(self, rng: np.random.Generator, m: int) -> np.ndarray:
        """Points that are uniform by area, on the globe if the region is geographic."""
        xy = self._on_the_map(rng, m)
        # A square degree shrinks with the cosine of its latitude.
        widest = np.cos(np.radians(np.clip(0, *self._box[:, 1])))
        again = np.arange(m if self._geographic else 0)
        while len(again):
            again = again[rng.uniform(0, widest, len(again)) > np.cos(np.radians(xy[again, 1]))]
            xy[again] = self._on_the_map(rng, len(again))
        return xy
