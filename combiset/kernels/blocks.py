"""Double-sum and deep-embedding blocks between batches of point sets."""

from typing import Any, Literal, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from combiset.errors import InputError
from combiset.kernels import grid
from combiset.kernels.finite import gaussian_of
from combiset.kernels.inner import InnerKernel, inner_index, lengthscales
from combiset.kernels.pairs import pair_block, self_products
from combiset.kernels.radial import to_squared_distances
from combiset.kernels.threads import available_threads
from combiset.sets import SetBatch, SetsLike, as_batch

BlockMethod = Literal["auto", "pairs", "grid"]

_PAIRS_PER_THREAD = 1_000_000  # fewer do not repay starting one


class _Route(TypedDict, total=False):
    """These options say how a block is computed, whether or not it has derivatives."""

    inner: InnerKernel
    method: BlockMethod
    n_threads: int | None


def _checked(
    A: SetsLike, B: SetsLike | None, theta_x: ArrayLike
) -> tuple[SetBatch, SetBatch | None, np.ndarray]:
    A = as_batch(A, "" if B is None else " of A")
    B = None if B is None else as_batch(B, " of B")
    d = A.points.shape[1]
    if B is not None and B.points.shape[1] != d:
        raise InputError(
            f"set 0 of B has points of dimension {B.points.shape[1]} but those of A have "
            f"dimension {d}; all sets must share one dimension"
        )
    return A, B, lengthscales(theta_x, d)


def _grid_is_faster(A: SetBatch, B: SetBatch | None, extent: np.ndarray) -> bool:
    """Compare rough costs, in units of one pair of points."""
    other, share = (A, 0.5) if B is None else (B, 1.0)
    features, entries = grid.n_products(extent), share * len(A) * len(other)
    points = share * (len(A.points) + len(other.points))
    cost = 4e5 + points * (5 * (2.6 * extent + 22).sum() + features) + entries * features / 15
    modest = features * (len(A) + len(other)) < max(4e6, 2 * entries)  # memory near the output's
    return modest and cost < share * len(A.points) * len(other.points)


def _layers(
    A: SetBatch,
    B: SetBatch | None,
    theta: np.ndarray,
    inner: str,
    method: str,
    n_threads: int | None,
    derivatives: bool,
) -> np.ndarray:
    inner_index(inner)
    if method not in ("auto", "pairs", "grid"):
        raise InputError(f"unknown method {method!r}; choose from auto, pairs, grid")
    other = A if B is None else B
    if n_threads is None:
        n_threads = min(
            available_threads(), 1 + len(A.points) * len(other.points) // (2 * _PAIRS_PER_THREAD)
        )
    elif not isinstance(n_threads, int | np.integer) or n_threads < 1:
        raise InputError(f"n_threads must be a whole number from 1, or None; got {n_threads!r}")
    if method != "pairs":
        axes = (A.points if B is None else np.concatenate([A.points, B.points])).T.copy()
        low = axes.min(axis=1)
        extent = (axes.max(axis=1) - low) / theta
        fits = extent.max() <= grid.MAX_EXTENT and grid.n_products(extent) <= grid.MAX_PRODUCTS
        possible = fits and inner == "gaussian" and not derivatives
        if possible and (method == "grid" or _grid_is_faster(A, B, extent)):
            return grid.grid_block(A, B, theta, low, extent, n_threads)
        if method == "grid":
            raise InputError(
                "method='grid' serves Gaussian values, without derivatives, in few dimensions "
                f"that span at most {grid.MAX_EXTENT} length scales; use method='pairs'"
            )
    return pair_block(A, B, theta, inner, derivatives, n_threads)


def _distance_layers(
    A: SetsLike, B: SetsLike | None, theta_x: ArrayLike, inner: str, **route: Any
) -> np.ndarray:
    """Squared embedding distances in layer 0, and their derivatives in the others."""
    A, B, theta = _checked(A, B, theta_x)
    layers = _layers(A, B, theta, inner, **route)
    if B is None:
        rows = columns = layers.diagonal(axis1=1, axis2=2).copy()
    else:
        rows, columns = (self_products(S, theta, inner, len(layers) > 1) for S in (A, B))
    to_squared_distances(layers[0], rows[0], columns[0])
    layers[1:] = rows[1:, :, None] + columns[1:, None] - 2 * layers[1:]
    return layers


@overload
def double_sum(
    A: SetsLike,
    B: SetsLike | None = ...,
    theta_x: ArrayLike = ...,
    *,
    derivatives: Literal[False] = ...,
    **route: Unpack[_Route],
) -> np.ndarray: ...
@overload
def double_sum(
    A: SetsLike,
    B: SetsLike | None = ...,
    theta_x: ArrayLike = ...,
    *,
    derivatives: Literal[True],
    **route: Unpack[_Route],
) -> tuple[np.ndarray, np.ndarray]: ...
def double_sum(
    A: SetsLike,
    B: SetsLike | None = None,
    theta_x: ArrayLike = 0.3,
    *,
    inner: InnerKernel = "gaussian",
    method: BlockMethod = "auto",
    n_threads: int | None = None,
    derivatives: bool = False,
) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
    """Compute the double-sum kernel: the mean of the inner kernel over all pairs of points.

    Args:
        A: The ``n`` sets of the rows: an ``(n, p, d)`` array, or a list of ``(p_i, d)`` arrays.
        B: The ``m`` sets of the columns, in the same form. By default they are those of ``A``.
        theta_x: The inner kernel's length scale in the points' units, or one per axis.
        inner: The kernel between points: ``"gaussian"``, ``"matern32"`` or ``"matern52"``.
        method: ``"pairs"`` loops over pairs of points. ``"grid"`` multiplies explicit features,
            with an error below 1e-13; it serves the Gaussian inner kernel in few dimensions,
            without derivatives. ``"auto"`` takes the faster.
        n_threads: How many threads to use; by default the cores at hand. The result does not depend
            on it.
        derivatives: Whether to return the derivatives too.

    Returns:
        The ``(n, m)`` block. With ``derivatives``, a pair: the block, and its derivatives by each
        ``log theta_x``, of shape ``(len(theta_x), n, m)``.

    Raises:
        InputError: If a set is empty or not finite, the dimensions differ, a length scale is not
            positive, or ``method`` cannot serve these sets.

    Example:
        >>> double_sum([[[0.0], [1.0]]], [[[0.0]]], theta_x=1.0).round(3).tolist()
        [[0.803]]
    """
    layers = _layers(*_checked(A, B, theta_x), inner, method, n_threads, derivatives)
    return (layers[0], layers[1:]) if derivatives else layers[0]


def embedding_distance(
    A: SetsLike,
    B: SetsLike | None = None,
    theta_x: ArrayLike = 0.3,
    *,
    inner: InnerKernel = "gaussian",
    method: BlockMethod = "auto",
    n_threads: int | None = None,
) -> np.ndarray:
    """Compute the distances between the sets' mean embeddings.

    With ``k`` the double-sum kernel, ``d(S, T)² = k(S, S) + k(T, T) - 2 k(S, T)``.

    Args:
        A: The ``n`` sets of the rows: an ``(n, p, d)`` array, or a list of ``(p_i, d)`` arrays.
        B: The ``m`` sets of the columns, in the same form. By default they are those of ``A``.
        theta_x: The inner kernel's length scale in the points' units, or one per axis.
        inner: The kernel between points: ``"gaussian"``, ``"matern32"`` or ``"matern52"``.
        method: ``"pairs"`` loops over pairs of points. ``"grid"`` multiplies explicit features,
            with an error below 1e-13; it serves the Gaussian inner kernel in few dimensions,
            without derivatives. ``"auto"`` takes the faster.
        n_threads: How many threads to use; by default the cores at hand. The result does not depend
            on it.

    Returns:
        The ``(n, m)`` distances ``d``, not squared. They lie between 0 and √2.

    Raises:
        InputError: If a set is empty or not finite, the dimensions differ, a length scale is not
            positive, or ``method`` cannot serve these sets.

    Example:
        >>> embedding_distance([[[0.0]]], [[[9.0]]]).round(3).tolist()
        [[1.414]]
    """
    squared = _distance_layers(
        A, B, theta_x, inner, method=method, n_threads=n_threads, derivatives=False
    )[0]
    return np.sqrt(squared, out=squared)


@overload
def deep_embedding(
    A: SetsLike,
    B: SetsLike | None = ...,
    theta_x: ArrayLike = ...,
    theta_h: float = ...,
    *,
    derivatives: Literal[False] = ...,
    **route: Unpack[_Route],
) -> np.ndarray: ...
@overload
def deep_embedding(
    A: SetsLike,
    B: SetsLike | None = ...,
    theta_x: ArrayLike = ...,
    theta_h: float = ...,
    *,
    derivatives: Literal[True],
    **route: Unpack[_Route],
) -> tuple[np.ndarray, np.ndarray]: ...
def deep_embedding(
    A: SetsLike,
    B: SetsLike | None = None,
    theta_x: ArrayLike = 0.3,
    theta_h: float = 0.5,
    *,
    inner: InnerKernel = "gaussian",
    method: BlockMethod = "auto",
    n_threads: int | None = None,
    derivatives: bool = False,
) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
    """Compute the deep-embedding kernel ``exp(-d² / (2 theta_h²))`` of the embedding distances.

    Args:
        A: The ``n`` sets of the rows: an ``(n, p, d)`` array, or a list of ``(p_i, d)`` arrays.
        B: The ``m`` sets of the columns, in the same form. By default they are those of ``A``.
        theta_x: The inner kernel's length scale in the points' units, or one per axis.
        theta_h: The outer length scale, in units of the distance ``d``, which is at most √2.
        inner: The kernel between points: ``"gaussian"``, ``"matern32"`` or ``"matern52"``.
        method: ``"pairs"`` loops over pairs of points. ``"grid"`` multiplies explicit features,
            with an error below 1e-13; it serves the Gaussian inner kernel in few dimensions,
            without derivatives. ``"auto"`` takes the faster.
        n_threads: How many threads to use; by default the cores at hand. The result does not depend
            on it.
        derivatives: Whether to return the derivatives too.

    Returns:
        The ``(n, m)`` block. With ``derivatives``, a pair: the block, and its derivatives by each
        ``log theta_x`` and then by ``log theta_h``, of shape ``(len(theta_x) + 1, n, m)``.

    Raises:
        InputError: If a set is empty or not finite, the dimensions differ, a length scale is not
            positive, or ``method`` cannot serve these sets.

    Example:
        >>> deep_embedding([[[0.0]]], [[[9.0]]], theta_h=1.0).round(3).tolist()
        [[0.368]]
    """
    layers = _distance_layers(
        A, B, theta_x, inner, method=method, n_threads=n_threads, derivatives=derivatives
    )
    if not derivatives:
        return gaussian_of(layers[0], theta_h)
    K = gaussian_of(layers[0].copy(), theta_h)
    return K, np.concatenate([-0.5 * layers[1:], layers[:1]]) * (K / theta_h**2)
