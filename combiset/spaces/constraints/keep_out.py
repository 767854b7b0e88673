"""Areas in which no member may stand. A member on an area's edge is outside it."""

from typing import Any

import numpy as np
import shapely

from combiset.errors import InputError
from combiset.spaces.constraints.region import clipped, polygon


def _is_one(given: Any) -> bool:
    """Whether this is one area, perhaps as its vertices, and not a list of areas."""
    if isinstance(given, str | shapely.Geometry) or not isinstance(
        given, list | tuple | np.ndarray
    ):
        return True
    first = given[0]
    if isinstance(first, str | shapely.Geometry):
        return False
    return not (np.iterable(first) and np.iterable(next(iter(first), None)))


def area(given: Any) -> Any:
    """What ``region`` takes, or a list of such, as one geometry."""
    try:
        if _is_one(given):
            return polygon(given)
        return shapely.union_all([polygon(each) for each in given])
    except InputError as error:
        raise InputError(str(error).replace("region", "keep_out")) from None


def cut_from(region: Any, shape: Any, bounds: np.ndarray, geographic: bool) -> Any:
    """What is left of the region, or without one of the ``(2, 2)`` bounds."""
    box = shapely.box(*bounds.T.ravel())
    left = box if region is None else clipped(region, bounds, geographic)
    if not left.area:
        return region
    for turn in (0, -360, 360) if geographic else (0,):
        left = left.difference(shapely.transform(shape, lambda xy, t=turn: xy + np.array([t, 0])))
    if not left.area:
        raise InputError(
            f"keep_out covers the whole of the {'bounds' if region is None else 'region'}; shrink "
            "it, or give both in the same units"
        )
    return left
