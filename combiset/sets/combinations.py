"""Subsets of ``0..c-1`` in lexicographic order: list them, rank them, unrank them."""

import math
from decimal import Decimal
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from combiset.errors import InputError

MAX_ENUMERATED = 50_000_000
_MAX_RANK = 2**63 - 1
_CHUNK = 1 << 16


def _spell(count: int) -> str:
    return f"{count:,}" if count < 10**40 else f"{Decimal(count):.3e}"


def check_enumerable(count: int) -> None:
    """Refuse, with its size, a space that is too large to list."""
    if count > MAX_ENUMERATED:
        raise InputError(
            f"the space holds {_spell(count)} sets, and at most {MAX_ENUMERATED:,} can be "
            "enumerated; search it with minimize (or `combiset run`) instead"
        )


def _count(c: int, p: int) -> int:
    if not all(isinstance(k, int | np.integer) for k in (c, p)) or not 1 <= p <= c:
        raise InputError(f"cannot choose {p} of {c} sites; the size is a whole number in 1..{c}")
    return math.comb(c, p)


@lru_cache(maxsize=16)
def _tails(c: int, p: int) -> np.ndarray:
    """``[k, s]``: the ways to fill slots ``k..p-1`` with sites above ``k + s``."""
    if _count(c, p) > _MAX_RANK:
        raise InputError(
            f"the {_spell(math.comb(c, p))} subsets of {p} from {c} have ranks beyond 64 bits; "
            "use the sorted tuple of sites as the key instead"
        )
    return np.array([[math.comb(c - 1 - k - s, p - k) for s in range(c - p + 1)] for k in range(p)])


def subsets(c: int, p: int) -> np.ndarray:
    """List all subsets of ``p`` of ``c`` sites.

    Args:
        c: The number of sites, which are numbered from 0.
        p: The size of each subset, from 1 to ``c``.

    Returns:
        A ``(C(c, p), p)`` array of site indices. Each row is sorted, and the rows are in
        lexicographic order.

    Raises:
        InputError: If ``p`` is not from 1 to ``c``, or there are over 50,000,000 subsets.

    Example:
        >>> subsets(3, 2).tolist()
        [[0, 1], [0, 2], [1, 2]]
    """
    count = _count(c, p)
    check_enumerable(count)
    out = np.empty((count, p), dtype=np.int64)
    for start in range(0, count, _CHUNK):
        stop = min(start + _CHUNK, count)
        out[start:stop] = unrank_subsets(np.arange(start, stop), c, p)
    return out


def rank_subsets(S: ArrayLike, c: int) -> np.ndarray:
    """Find the row of ``subsets(c, p)`` that holds each subset, without listing the others.

    Args:
        S: A ``(..., p)`` array of site indices, with the members of each subset in any order.
        c: The number of sites, which are numbered from 0.

    Returns:
        The row numbers, counted from 0, with the shape of ``S`` less its last axis.

    Raises:
        InputError: If a subset repeats a site or names one that does not exist, or the ranks need
            more than 64 bits.

    Example:
        >>> rank_subsets([[2, 0], [1, 2]], 3).tolist()
        [1, 2]
    """
    S = np.array(S, ndmin=1)
    S.sort()
    p = S.shape[-1]
    tails = _tails(c, p)
    if S.dtype.kind not in "iu" or ((S < 0) | (c <= S)).any() or (S[..., 1:] == S[..., :-1]).any():
        raise InputError(f"a subset must hold distinct whole numbers from 0 to {c - 1}")
    slots = np.arange(p)
    return math.comb(c, p) - 1 - tails[slots, S.astype(np.int64) - slots].sum(axis=-1)


def unrank_subsets(ranks: ArrayLike, c: int, p: int) -> np.ndarray:
    """Find some rows of ``subsets(c, p)``, without listing the others.

    Args:
        ranks: Row numbers from 0 to ``C(c, p) - 1``, in an array of any shape.
        c: The number of sites, which are numbered from 0.
        p: The size of each subset, from 1 to ``c``.

    Returns:
        The sorted site indices, with the shape of ``ranks`` and a last axis of length ``p``.

    Raises:
        InputError: If there is no such row, or the ranks need more than 64 bits.

    Example:
        >>> unrank_subsets([53129], 25, 5).tolist()
        [[20, 21, 22, 23, 24]]
    """
    tails = _tails(c, p)
    ranks, last = np.asarray(ranks), math.comb(c, p) - 1
    if ranks.size and (ranks.dtype.kind not in "iu" or ranks.min() < 0 or ranks.max() > last):
        raise InputError(f"ranks of {p} of {c} sites are whole numbers from 0 to {last:,}")
    behind, ascending = ranks.astype(np.int64) - last, -tails
    out = np.empty((*ranks.shape, p), dtype=np.int64)
    for k in range(p):
        step = ascending[k].searchsorted(behind)
        out[..., k] = k + step
        behind = behind + tails[k].take(step)
    return out
