"""Bring shapes from one file into the coordinates of another, and across the date line."""

from typing import Any

import numpy as np
import shapely

from combiset.errors import FileFormatError
from combiset.options import option
from combiset.tables.gis.crs import Reference, transform_shapes

# An edge this many degrees long is taken to go the short way round, across the date line.
_WRAPPED_EDGE = 270


class Caution(str):
    """A note that the result may well not be what was meant. Python users get it as a warning."""


def _extent(like: Any) -> np.ndarray | None:
    """``(2, 2)``: the low and the high corner of a space, a site list or a region."""
    if getattr(like, "coords", None) is not None:
        corners = np.array([like.coords.min(axis=0), like.coords.max(axis=0)])
    elif getattr(like, "bounds", None) is not None:
        corners = np.array(like.bounds, dtype=float).T
    else:
        found = [_extent(part.config) for part in getattr(like, "parts", {}).values()]
        if not (known := [corners for corners in found if corners is not None]):
            return None
        corners = np.array([np.vstack(known).min(axis=0), np.vstack(known).max(axis=0)])
    return corners[:, :2] if corners.shape[1] >= 2 else None


def _lie_near(shapes: Any, extent: np.ndarray | None) -> bool:
    """Whether the shapes are no farther from the extent than it is wide."""
    if extent is None:
        return True
    low, high = np.reshape(shapely.total_bounds(shapes), (2, 2))
    reach = np.ptp(extent, axis=0).max()
    return bool(((low <= extent[1] + reach) & (high >= extent[0] - reach)).all())


def leave_the_globe(shapes: Any) -> bool:
    """Whether some of the numbers are too large for degrees."""
    west, south, east, north = shapely.total_bounds(shapes)
    return max(-west, east) > 360 or max(-south, north) > 90


def holds(shape: Any, places: np.ndarray, geographic: bool, *, edge: bool) -> np.ndarray:
    """Which ``(..., d)`` places are inside, by two coordinates, or with `edge` also on it."""
    is_inside = shapely.intersects_xy if edge else shapely.contains_xy
    x, y = places[..., 0], places[..., 1]
    turns = (0, -360, 360) if geographic else (0,)  # either may count longitudes past 180
    return np.any([is_inside(shape, x + turn, y) for turn in turns], axis=0)


def unwrapped(shape: Any) -> Any:
    """A shape in degrees whose longitudes run on past 180 where it crosses the date line."""
    jumps = np.abs(np.diff(shapely.get_coordinates(shape)[:, 0]))
    if not ((jumps > _WRAPPED_EDGE) & (jumps < 360)).any():
        return shape
    moved = shapely.transform(shape, lambda xy: np.column_stack([xy[:, 0] % 360, xy[:, 1]]))
    # A shape that circles a pole has such an edge wherever the globe is cut.
    return moved if moved.bounds[2] - moved.bounds[0] < _WRAPPED_EDGE else shape


def _turned(shapes: np.ndarray, longitude: float) -> np.ndarray:
    """Each shape moved by whole turns of the globe to be nearest to that longitude."""
    middles = shapely.bounds(shapes)[:, [0, 2]].mean(axis=1)
    shifts = 360 * np.round((longitude - middles) / 360)
    shapes = shapes.copy()
    for shift in set(shifts.tolist()) - {0}:
        moved = shifts == shift
        shapes[moved] = shapely.transform(
            shapes[moved], lambda xy, by=shift: xy + np.array([by, 0])
        )
    return shapes


def gathered(shapes: np.ndarray) -> np.ndarray:
    """Shapes in degrees, with those east of the date line moved past 180 if that joins them up."""
    west, _, east, _ = shapely.total_bounds(shapes)
    if east - west <= _WRAPPED_EDGE:
        return shapes
    moved = _turned(shapes, 180)
    new_west, _, new_east, _ = shapely.total_bounds(moved)
    return moved if new_east - new_west < east - west else shapes


def place(
    shapes: np.ndarray, source: Reference, like: Any, name: str, *, stated: bool = True
) -> tuple[np.ndarray, list[str]]:
    """Single shapes in the coordinates of `like`, which is a space, a site list or a region.

    Where one of the two reference systems is unknown, the numbers are taken as they stand, but
    only if that puts the shapes near `like`. `stated` is False if `source` is a mere default.
    """
    target, extent, notes = Reference.of(like), _extent(like), list[str]()
    if source.geographic and not stated and leave_the_globe(shapes):
        source = Reference()
    if source.system and target.system:
        if source != target:
            shapes = transform_shapes(shapes, source, target)
            notes.append(f"{name} was transformed from {source} to {target}")
    elif source.system and not _lie_near(shapes, extent):
        raise FileFormatError(
            f"{name} is in {source}, and as they stand its numbers lie far from the sites or "
            f"bounds, whose reference system is unknown; name that with {option('crs')}"
        )
    elif target.geographic and leave_the_globe(shapes):
        raise FileFormatError(
            f"{name} is not in degrees and names no reference system; save it with one, as a "
            "GeoPackage for instance"
        )
    elif not _lie_near(shapes, extent):
        notes.append(Caution(f"{name} lies far from the sites or bounds; check its coordinates"))
    elif source.system and stated:
        notes.append(f"{name} is in {source}, and the sites or bounds are taken to be in it too")
    if target.geographic:
        shapes = np.array([unwrapped(shape) for shape in shapes], dtype=object)
        shapes = gathered(shapes) if extent is None else _turned(shapes, extent[:, 0].mean())
    return shapes, notes
