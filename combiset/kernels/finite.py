"""Exact blocks for subsets of ``c`` sites, from the ``(c, c)`` kernel matrix ``K_X``."""

from collections.abc import Collection, Iterable, Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from combiset.errors import InputError
from combiset.kernels.inner import lengthscales
from combiset.kernels.radial import to_squared_distances

Indicators: TypeAlias = sparse.sparray | sparse.spmatrix | np.ndarray


def indicator_matrix(S: Iterable[Collection[int]], c: int) -> sparse.csc_array:
    """Build the matrix ``U`` that says which sites each set holds.

    Args:
        S: The ``n`` sets: an ``(n, p)`` array of site indices, or lists of indices of any lengths.
        c: The number of sites, which are numbered from 0.

    Returns:
        The sparse ``(c, n)`` matrix whose column ``i`` holds ``1/#S_i`` at the sites of set ``i``.

    Raises:
        InputError: If a set is empty, repeats a site, or names one that does not exist.

    Example:
        >>> indicator_matrix([[0, 2], [1]], 3).toarray().tolist()
        [[0.5, 0.0], [0.0, 1.0], [0.5, 0.0]]
    """
    S = list(S) if isinstance(S, Iterator) else S
    if isinstance(S, np.ndarray) and S.ndim == 2:
        sizes, sites = np.full(len(S), S.shape[1]), S.ravel()
    elif np.iterable(S) and all(np.iterable(row) for row in S):
        sizes = np.array([len(row) for row in S], dtype=np.int64)
        sites = np.array([site for row in S for site in row])
    else:
        raise InputError("S must be a list of sets of site indices, such as [[0, 2], [1, 3]]")
    if (sizes == 0).any():
        raise InputError(f"set {sizes.argmin()} is empty; it needs at least one site")
    if sites.size and (sites.dtype.kind not in "iu" or sites.ndim != 1):
        raise InputError("S must hold site indices, which are whole numbers")
    starts = np.concatenate([[0], np.cumsum(sizes)])
    if (outside := (sites < 0) | (sites >= c)).any():
        i = np.searchsorted(starts, outside.argmax(), side="right") - 1
        raise InputError(f"set {i} names site {sites[outside][0]}; sites run from 0 to {c - 1}")
    entries = np.repeat(1 / sizes, sizes), sites.astype(np.int64), starts.copy()
    U = sparse.csc_array(entries, shape=(c, len(sizes)))
    U.sum_duplicates()
    if (repeats := np.diff(U.indptr) < sizes).any():
        raise InputError(f"set {repeats.argmax()} names a site twice; name each once")
    return U


def ds_gram(K_X: ArrayLike, U: Indicators, V: Indicators | None = None) -> np.ndarray:
    """Compute the double-sum kernel ``Uᵀ K_X V`` between subsets of sites.

    Args:
        K_X: The ``(c, c)`` kernel matrix between the sites, as from ``kernels.inner_kernel``.
        U: The ``(c, n)`` ``indicator_matrix`` of the sets of the rows.
        V: The ``(c, m)`` one of the sets of the columns. By default it is ``U``.

    Returns:
        The dense ``(n, m)`` block.

    Raises:
        InputError: If the numbers of sites differ, or the block would take more than 16 GB.

    Example:
        >>> ds_gram(np.eye(3), indicator_matrix([[0, 1], [1, 2]], 3)).tolist()
        [[0.5, 0.25], [0.25, 0.5]]
    """
    K_X, V = np.asarray(K_X, dtype=np.float64), U if V is None else V
    if K_X.shape != (U.shape[0], V.shape[0]):
        raise InputError(
            f"K_X has shape {K_X.shape} but the indicator matrices have {U.shape[0]} and "
            f"{V.shape[0]} rows; build all from the same sites"
        )
    if (gigabytes := 8e-9 * U.shape[1] * V.shape[1]) > 16:
        raise InputError(
            f"a {U.shape[1]:,} by {V.shape[1]:,} block takes {gigabytes:,.0f} GB, above the limit "
            "of 16; take it in parts, such as ds_gram(K_X, U, U[:, :1000])"
        )
    return np.asarray(U.T @ (K_X @ V))


def _self_products(K_X: np.ndarray, U: Indicators) -> np.ndarray:
    U, step = sparse.csc_array(U), max(1, 2**22 // len(K_X))
    parts = (U[:, start : start + step].T for start in range(0, U.shape[1], step))
    return np.concatenate([part.multiply(part @ K_X).sum(axis=1) for part in parts])


def gaussian_of(squared: np.ndarray, theta_h: float) -> np.ndarray:
    """Overwrite squared embedding distances by the deep-embedding kernel."""
    squared *= -0.5 / lengthscales(theta_h, 1, "theta_h")[0] ** 2
    return np.exp(squared, out=squared)


def _squared_distances(K_X: ArrayLike, U: Indicators, V: Indicators | None) -> np.ndarray:
    block, K_X = ds_gram(K_X, U, V), np.asarray(K_X, dtype=np.float64)
    block = np.ascontiguousarray(block)
    rows = block.diagonal().copy() if V is None else _self_products(K_X, U)
    to_squared_distances(block, rows, rows if V is None else _self_products(K_X, V))
    return block


def embedding_distances(K_X: ArrayLike, U: Indicators, V: Indicators | None = None) -> np.ndarray:
    """Compute the distances between the mean embeddings of subsets of sites.

    Args:
        K_X: The ``(c, c)`` kernel matrix between the sites, as from ``kernels.inner_kernel``.
        U: The ``(c, n)`` ``indicator_matrix`` of the sets of the rows.
        V: The ``(c, m)`` one of the sets of the columns. By default it is ``U``.

    Returns:
        The dense ``(n, m)`` distances ``d``, not squared.

    Raises:
        InputError: If the numbers of sites differ, or the block would take more than 16 GB.

    Example:
        >>> embedding_distances(np.eye(2), indicator_matrix([[0], [1]], 2)).round(3).tolist()
        [[0.0, 1.414], [1.414, 0.0]]
    """
    squared = _squared_distances(K_X, U, V)
    return np.sqrt(squared, out=squared)


def de_gram(
    K_X: ArrayLike, U: Indicators, V: Indicators | None = None, theta_h: float = 0.5
) -> np.ndarray:
    """Compute the deep-embedding kernel ``exp(-d² / (2 theta_h²))`` between subsets of sites.

    Args:
        K_X: The ``(c, c)`` kernel matrix between the sites, as from ``kernels.inner_kernel``.
        U: The ``(c, n)`` ``indicator_matrix`` of the sets of the rows.
        V: The ``(c, m)`` one of the sets of the columns. By default it is ``U``.
        theta_h: The outer length scale, a positive number in units of the embedding distance ``d``.

    Returns:
        The dense ``(n, m)`` block.

    Raises:
        InputError: If the numbers of sites differ, or the block would take more than 16 GB.

    Example:
        >>> de_gram(np.eye(2), indicator_matrix([[0], [1]], 2), theta_h=1).round(3).tolist()
        [[1.0, 0.368], [0.368, 1.0]]
    """
    return gaussian_of(_squared_distances(K_X, U, V), theta_h)
