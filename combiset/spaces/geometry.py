"""Distances in the user's units, and coordinates in the model's."""

from functools import cache
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.options import option

_EARTH_RADIUS = 6_371_008.8  # metres; the sphere is within 0.6% of WGS 84 in every distance


def axis_names(d: int, geographic: bool) -> tuple[str, ...]:
    if geographic:
        return ("longitude", "latitude")
    return ("x", "y", "z")[:d] if d <= 3 else tuple(f"x{j + 1}" for j in range(d))


def check_degrees(coords: np.ndarray) -> None:
    if coords.shape[1] != 2 or (np.abs(coords) > [540, 90]).any():
        raise InputError(
            "geographic coordinates are (longitude, latitude) in degrees, with latitude within "
            f"±90; swap the columns, or drop {option('geographic', True)}"
        )


@cache
def _wgs84() -> Any:
    from pyproj import Geod

    return Geod(ellps="WGS84")


def _directions(degrees: np.ndarray) -> np.ndarray:
    lon, lat = np.radians(degrees[..., 0]), np.radians(degrees[..., 1])
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def great_circle(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The metres between places in degrees, on a sphere; they broadcast."""
    chord = np.linalg.norm(_directions(a) - _directions(b), axis=-1)
    return np.asarray(2 * _EARTH_RADIUS * np.arcsin(np.minimum(chord / 2, 1)))


def closer_than(
    a: np.ndarray, b: np.ndarray, limit: float | np.ndarray, geographic: bool
) -> np.ndarray:
    """Which points of ``a`` lie nearer than ``limit`` to those of ``b``; all broadcast."""
    if not geographic:
        squared = sum((a[..., j] - b[..., j]) ** 2 for j in range(a.shape[-1]))
        return np.sqrt(squared) < limit
    metres = great_circle(a, b)
    doubtful = np.abs(metres - limit) < 0.01 * limit
    if doubtful.any():
        a, b = (points[doubtful] for points in np.broadcast_arrays(a, b))
        ends = (column.tolist() for column in (*a.T, *b.T))
        metres[doubtful] = _wgs84().inv(*ends)[2]
    return metres < limit


def box(points: np.ndarray) -> np.ndarray:
    """The ``(d, 2)`` bounds of some points."""
    return np.stack([points.min(axis=0), points.max(axis=0)], axis=1)


def to_unit(points: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Scale each axis of ``bounds`` to [0, 1]; an axis without extent maps to 0."""
    extent = bounds[:, 1] - bounds[:, 0]
    return (points - bounds[:, 0]) / np.where(extent > 0, extent, 1)


def from_unit(points: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Undo ``to_unit``, up to rounding."""
    extent = bounds[:, 1] - bounds[:, 0]
    return bounds[:, 0] + points * np.where(extent > 0, extent, 1)


def _widest_gap(degrees: np.ndarray) -> tuple[float, float]:
    """The longitude at which it starts, and its width."""
    lon = np.sort(degrees[:, 0] % 360)
    gaps = np.diff(lon, append=lon[0] + 360)
    return lon[gaps.argmax()], gaps.max()


def seam(degrees: np.ndarray) -> float:
    """The longitude farthest from all these places, at which to cut a map."""
    start, width = _widest_gap(degrees)
    return start + width / 2


def flatten_globe(degrees: np.ndarray) -> np.ndarray:
    """Coordinates in which sites that are near on the globe are near, date line or not."""
    if _widest_gap(degrees)[1] < 180:  # The sites circle the globe or a pole: no seam is free.
        return _directions(degrees)
    return np.column_stack([(degrees[:, 0] - seam(degrees)) % 360, degrees[:, 1]])
