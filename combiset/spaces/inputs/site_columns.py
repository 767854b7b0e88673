"""Check what a user says about each site."""

from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.sets import as_points
from combiset.spaces import geometry
from combiset.spaces.base import amount, plain


def coordinates(coords: Any, geographic: bool) -> np.ndarray:
    flat = np.iterable(coords) and getattr(coords, "ndim", 1) == 1
    if flat and all(isinstance(x, int | float | np.number) for x in coords):
        coords = [[x] for x in coords]  # positions along a line
    points = as_points(coords, "coords").copy()
    if geographic:
        geometry.check_degrees(points)
    return points


def label_index(labels: tuple[Any, ...]) -> dict[Any, int]:
    """Each label, and its text as a command line would give it, to its site."""
    index: dict[Any, int] = {}
    for i, label in enumerate(labels):
        if label in index or str(label) in index:
            raise InputError(f"two sites are labelled {label!r}; give each its own label")
        index[label] = index[str(label)] = i
    return index


def features(given: Any) -> dict[str, list[Any]]:
    if given is None:
        return {}
    if not hasattr(given, "items"):
        table = as_points(given, "features")
        return {f"feature{j + 1}": column.tolist() for j, column in enumerate(table.T)}
    columns = {str(name): plain(values, f"feature {name}") for name, values in given.items()}
    for name, values in columns.items():
        if len({isinstance(value, str) for value in values}) > 1:
            raise InputError(f"feature {name} mixes numbers and texts; use one kind")
    return columns


def costs(given: Any) -> np.ndarray:
    return np.array([amount(cost, "each cost") for cost in plain(given, "costs")], dtype=float)


def limits(name: Any, pair: Any) -> tuple[int | None, int | None]:
    pair = tuple(pair) if np.iterable(pair) else ()
    given = [k for k in pair if k is not None]
    whole = all(isinstance(k, int | np.integer) and k >= 0 for k in given)
    if len(pair) != 2 or not whole or given != sorted(given):
        raise InputError(
            f"the limits of group {name!r} must be (at_least, at_most), whole numbers in that "
            "order or None"
        )
    least, most = (None if k is None else int(k) for k in pair)
    return least, most
