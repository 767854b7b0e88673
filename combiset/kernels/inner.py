"""Kernels between points, as functions of the squared distance ``r2`` in length scales."""

from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from combiset.errors import InputError
from combiset.sets import as_points

InnerKernel = Literal["gaussian", "matern32", "matern52"]
INNER_KERNELS = get_args(InnerKernel)


def inner_index(inner: str) -> int:
    if inner not in INNER_KERNELS:
        raise InputError(f"unknown inner kernel {inner!r}; choose from {', '.join(INNER_KERNELS)}")
    return INNER_KERNELS.index(inner)


def lengthscales(theta: ArrayLike, d: int, name: str = "theta_x") -> np.ndarray:
    """One positive length scale, or one for each of ``d`` axes, as a 1-D array."""
    try:
        values = np.atleast_1d(np.asarray(theta, dtype=np.float64))
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if values.shape not in ((1,), (d,)) or not (np.isfinite(values) & (values > 0)).all():
        per_axis = f", or one for each of the {d} axes" if d > 1 else ""
        raise InputError(f"{name} must be a positive number{per_axis}; got {theta!r}")
    return values


def profile(r2: np.ndarray, inner: str) -> tuple[np.ndarray, np.ndarray]:
    """The kernel ``k`` and its slope ``-2 dk/d(r2)``, so that ``dk/d(log theta) = slope * r2``."""
    if inner == "gaussian":
        k = np.exp(-0.5 * r2)
        return k, k
    s = np.sqrt((3 if inner == "matern32" else 5) * r2)
    decay = np.exp(-s)
    linear = (1 + s) * decay
    if inner == "matern32":
        return linear, 3 * decay
    return linear + 5 / 3 * r2 * decay, 5 / 3 * linear


def squared_distances(X: np.ndarray, Y: np.ndarray) -> np.ndarray:
    """Squared distances from differences, which stay exact for coordinates far from the origin."""
    out = np.zeros((len(X), len(Y)))
    for x, y in zip(X.T, Y.T, strict=True):
        out += np.subtract.outer(x, y) ** 2
    return out


def inner_kernel(
    X: ArrayLike,
    Y: ArrayLike | None = None,
    theta_x: ArrayLike = 0.3,
    inner: InnerKernel = "gaussian",
) -> np.ndarray:
    """Compute the kernel matrix ``K_X`` between points.

    Args:
        X: The ``(c, d)`` points of the rows.
        Y: The ``(c', d)`` points of the columns. By default they are those of ``X``.
        theta_x: The length scale in the points' units, or one per axis.
        inner: The kernel: ``"gaussian"``, ``"matern32"`` or ``"matern52"``.

    Returns:
        The ``(c, c')`` matrix, which is 1 where two points coincide.

    Raises:
        InputError: If a point is not finite, the dimensions differ, or a length scale is not
            positive.

    Example:
        >>> inner_kernel([[0.0], [1.0]], theta_x=1.0).round(3).tolist()
        [[1.0, 0.607], [0.607, 1.0]]
    """
    inner_index(inner)
    X = as_points(X, "X")
    Y = X if Y is None else as_points(Y, "Y")
    if X.shape[1] != Y.shape[1]:
        raise InputError(f"X has dimension {X.shape[1]} but Y has {Y.shape[1]}; they must agree")
    theta = lengthscales(theta_x, X.shape[1])
    return profile(squared_distances((X - X[0]) / theta, (Y - X[0]) / theta), inner)[0]
