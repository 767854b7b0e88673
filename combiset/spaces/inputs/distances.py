"""Distances between sites that the user has measured, such as along roads or pipes."""

import base64
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.tables.distances import MAX_SITES

_SYMMETRY = 1e-6  # two ways along one path may differ by this share, from rounding
_UNREACHABLE = 2.0  # to the model, in units of the longest finite distance


def checked(given: Any, labels: Sequence[Any]) -> np.ndarray:
    """The symmetric ``(c, c)`` matrix. Infinity says that no way joins two sites."""
    c = len(labels)
    if c > MAX_SITES:
        raise InputError(
            f"{c:,} sites are above the limit of {MAX_SITES:,} for distances; thin them, or give "
            "coords alone"
        )
    if hasattr(given, "toarray"):
        raise InputError(
            "distances must hold every pair, not only neighbours; for a sparse graph, give "
            "scipy.sparse.csgraph.shortest_path(graph, directed=False)"
        )
    try:
        matrix = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("distances must be a square table of numbers, one row per site") from None
    if matrix.shape != (c, c):
        raise InputError(
            f"distances has shape {matrix.shape} but there are {c} sites; give ({c}, {c})"
        )
    if hasattr(given, "columns"):
        matrix = matrix[np.ix_(_order(given.index, labels), _order(given.columns, labels))]

    def refuse(wrong: np.ndarray, remedy: str) -> None:
        if wrong.any():
            i, j = divmod(int(wrong.argmax()), c)
            raise InputError(
                f"distances from site {labels[i]!r} to site {labels[j]!r} is {matrix[i, j]:g}; "
                + remedy
            )

    refuse(~(matrix >= 0), "give zero or more, or infinity where there is no way")
    refuse(np.diag(matrix.diagonal() != 0), "a site's distance to itself must be 0")
    refuse(
        ~np.isclose(matrix, matrix.T, rtol=_SYMMETRY, atol=0),
        "the way back differs, but the table must be symmetric: give numpy.minimum(D, D.T)",
    )
    return np.minimum(matrix, matrix.T)


def _order(names: Any, labels: Sequence[Any]) -> list[int]:
    """Where each site stands along one axis of a data frame."""
    position = {str(name): i for i, name in enumerate(names)}
    if all(str(label) in position for label in labels):
        return [position[str(label)] for label in labels]
    numbered = [str(i) for i in range(len(labels))]
    if list(position) != numbered and list(map(str, labels)) != numbered:
        missing = next(label for label in labels if str(label) not in position)
        raise InputError(
            f"distances names no site {missing!r}; label its rows and columns as the sites, or "
            "give a plain array in the sites' order"
        )
    return list(range(len(labels)))


def to_unit(matrix: np.ndarray) -> np.ndarray:
    """The distances as a model sees them: finite, and 1 for the longest way."""
    reachable = np.isfinite(matrix)
    return np.where(reachable, matrix / (matrix[reachable].max() or 1), _UNREACHABLE)


def to_text(matrix: np.ndarray) -> str:
    """The upper triangle, row by row, as little-endian doubles in base 64."""
    upper = matrix[~np.tri(len(matrix), dtype=bool)]
    return base64.b64encode(upper.astype("<f8").tobytes()).decode()


def from_text(text: str) -> np.ndarray:
    upper = np.frombuffer(base64.b64decode(text), dtype="<f8")
    c = math.isqrt(2 * len(upper)) + 1
    matrix = np.zeros((c, c))
    matrix[~np.tri(c, dtype=bool)] = upper
    return matrix + matrix.T
