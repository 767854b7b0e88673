"""How near a Gram matrix is to singular, and the jitter that bounds it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from combiset.errors import InputError


@dataclass(frozen=True, eq=False)
class Conditioning:
    """The spectrum of an ``(n, n)`` Gram matrix, as double precision sees it.

    Attributes:
        eigenvalues: The ``n`` eigenvalues, in ascending order.
        rank: How many are above ``n * eps`` times the largest. Those below are rounding error.
        condition_number: The largest over the smallest; infinite if the rank is below ``n``.
    """

    eigenvalues: np.ndarray
    rank: int
    condition_number: float


def conditioning(K: ArrayLike) -> Conditioning:
    """Measure how near a Gram matrix is to singular.

    Args:
        K: A symmetric ``(n, n)`` matrix.

    Returns:
        Its ``eigenvalues``, numerical ``rank`` and ``condition_number``.

    Raises:
        InputError: If ``K`` is not square, symmetric and finite.

    Example:
        >>> conditioning([[1, 1], [1, 1]]).rank
        1
    """
    K = np.asarray(K, dtype=np.float64)
    square = K.ndim == 2 and K.shape[0] == K.shape[1] > 0
    if not square or not np.isfinite(K).all() or np.abs(K - K.T).max() > 1e-8 * np.abs(K).max():
        raise InputError("a Gram matrix is square, symmetric and finite; this one is not")
    eigenvalues = np.linalg.eigvalsh(K)
    rank = int((eigenvalues > len(K) * np.finfo(float).eps * eigenvalues[-1]).sum())
    ratio = float(eigenvalues[-1] / eigenvalues[0]) if rank == len(K) else math.inf
    return Conditioning(eigenvalues, rank, ratio)


def jitter_weights(a: float) -> np.ndarray:
    """The jitter is the positive part of these times the (smallest, largest) eigenvalue."""
    if not isinstance(a, int | float | np.number) or not 0 < a < 700:
        raise InputError(f"the jitter level a must be a positive number, such as 5; got {a!r}")
    return np.array([-math.exp(a), 1]) / math.expm1(a)


def jitter(K: ArrayLike, a: float) -> float:
    """Find what must be added to a Gram matrix's diagonal to bound its condition number.

    Args:
        K: A symmetric ``(n, n)`` matrix.
        a: The natural logarithm of the bound, above 0 and below 700, such as 5.

    Returns:
        The least ``δ >= 0`` for which ``K + δI`` has a condition number of at most ``exp(a)``.

    Raises:
        InputError: If ``K`` is not square, symmetric and finite, or ``a`` is not such a number.

    Example:
        >>> jitter([[1, 0], [0, 1]], a=5)
        0.0
    """
    return max(0.0, float(jitter_weights(a) @ conditioning(K).eigenvalues[[0, -1]]))
