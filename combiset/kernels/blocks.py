"""Double-sum and deep-embedding blocks between batches of point sets."""

from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.kernels import grid
from combiset.kernels.finite import gaussian_of
from combiset.kernels.inner import inner_index, lengthscales
from combiset.kernels.pairs import pair_block, self_products
from combiset.kernels.radial import to_squared_distances
from combiset.kernels.threads import available_threads
from combiset.sets import SetBatch, as_batch

_PAIRS_A_THREAD = 1_000_000  # fewer do not repay starting one


def _checked(A: Any, B: Any, theta_x: Any) -> tuple[SetBatch, SetBatch | None, np.ndarray]:
    A, B = (as_batch(A), None) if B is None else (as_batch(A, " of A"), as_batch(B, " of B"))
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
            available_threads(), 1 + len(A.points) * len(other.points) // (2 * _PAIRS_A_THREAD)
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
                f"that span at most {grid.MAX_EXTENT} ranges; use method='pairs'"
            )
    return pair_block(A, B, theta, inner, derivatives, n_threads)


def _distance_layers(A: Any, B: Any, theta_x: Any, inner: str, **route: Any) -> np.ndarray:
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


def double_sum(
    A: Any,
    B: Any = None,
    theta_x: Any = 0.3,
    *,
    inner: str = "gaussian",
    method: str = "auto",
    n_threads: int | None = None,
    derivatives: bool = False,
) -> Any:
    """The ``(n, m)`` block of means of the inner kernel over all pairs of points of two sets.

    Args:
        A, B: ``(n, p, d)`` arrays or lists of ``(p_i, d)`` arrays. ``B`` defaults to ``A``.
        theta_x: the inner kernel's range in the points' units, or one for each axis.
        inner: ``"gaussian"``, ``"matern32"`` or ``"matern52"``.
        method: ``"pairs"`` loops over pairs; ``"grid"`` multiplies explicit features, with an
            error below 1e-13; ``"auto"`` takes the faster.
        n_threads: by default the cores at hand. The result does not depend on it.
        derivatives: return also the ``(len(theta_x), n, m)`` derivatives by ``log theta_x``.

    >>> double_sum([[[0.0], [1.0]]], [[[0.0]]], theta_x=1.0).round(3).tolist()
    [[0.803]]
    """
    layers = _layers(*_checked(A, B, theta_x), inner, method, n_threads, derivatives)
    return (layers[0], layers[1:]) if derivatives else layers[0]


def embedding_distance(
    A: Any,
    B: Any = None,
    theta_x: Any = 0.3,
    *,
    inner: str = "gaussian",
    method: str = "auto",
    n_threads: int | None = None,
) -> np.ndarray:
    """The ``(n, m)`` distances between the sets' embeddings, at most √2. See ``double_sum``.

    >>> embedding_distance([[[0.0]]], [[[9.0]]]).round(3).tolist()
    [[1.414]]
    """
    squared = _distance_layers(
        A, B, theta_x, inner, method=method, n_threads=n_threads, derivatives=False
    )[0]
    return np.sqrt(squared, out=squared)


def deep_embedding(
    A: Any,
    B: Any = None,
    theta_x: Any = 0.3,
    theta_h: float = 0.5,
    *,
    inner: str = "gaussian",
    method: str = "auto",
    n_threads: int | None = None,
    derivatives: bool = False,
) -> Any:
    """The ``(n, m)`` block ``exp(-d² / (2 theta_h²))`` of the embedding distances ``d``.

    Arguments are those of ``double_sum``. The derivatives are by each ``log theta_x``, then by
    ``log theta_h``.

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
