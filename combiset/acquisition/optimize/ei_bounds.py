"""An upper bound on the expected improvement of every subset, at three dot products each.

Kriging is the best unbiased linear predictor, so the error ``k - 2 a·r + aᵀRa`` of any weights
``a`` that sum to 1 bounds its variance from above. Here ``a`` is a sum of one vector per site, so
``aᵀRa`` is a sum over the subset's pairs. For DS so are ``a·r`` and the mean.

For DE those two are dot products. A subset is a head and a tail of its last one or two sites, and
heads that end in the same site take the same tails, so the dot products form matrix products.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx

from combiset.compiled import compiled, use_widest_vectors
from combiset.kernels.exponential import exp2
from combiset.kernels.pooling import pool, run_slot, sum_over_pairs
from combiset.sets import rank_subsets, subsets, unrank_subsets

_MOST_TAILS = 2_000
_MOST_HEADS = 128  # in one matrix product
_BUFFER = 8_192  # candidates in one matrix product
_LISTED = 1 << 18  # sites of heads at a time
_ROUNDING = 1e-9
_Z_LOW, _Z_HIGH, _Z_STEPS = -30.0, 6.0, 32
_Z = _Z_LOW + np.arange(1, (_Z_HIGH - _Z_LOW) * _Z_STEPS + 2) / _Z_STEPS
# h(z) = φ(z) + z Φ(z) increases, so its value at the end of each cell bounds the cell.
_CEILINGS = np.exp(-0.5 * _Z**2) * (1 / math.sqrt(2 * math.pi) + _Z / 2 * erfcx(-_Z / math.sqrt(2)))


class Scalars(NamedTuple):
    """These are the numbers that the bounds of all subsets share."""

    rate: float  # of DE's outer kernel, in base 2; 0 for DS
    room: float  # the incumbent's value less the trend
    variance: float  # of the process


@compiled
def _finish(parts: np.ndarray, m: int, scalars: Scalars, out: np.ndarray) -> None:
    """The bounds, from ``m`` columns of two sums over pairs and, for DE, two dot products."""
    use_widest_vectors()
    rate, room, variance = scalars
    for s in range(np.uint64(m)):
        scale = exp2(rate * parts[0, s])
        mean = scale * parts[2, s] if rate else parts[0, s]
        error = parts[1, s] - 2 * scale * parts[3, s] if rate else parts[1, s]
        std = math.sqrt(variance * (abs(error) + 1e-30))
        z = (room - mean) / std
        within = min(max(z, _Z_LOW), _Z_HIGH)
        out[s] = std * (_CEILINGS[np.uint32((within - _Z_LOW) * _Z_STEPS)] + max(z - within, 0.0))


@compiled
def _head_factors(
    heads: np.ndarray, rows: np.ndarray, weights: np.ndarray, mean: np.ndarray, overlap: np.ndarray
) -> None:
    """What multiplies a tail's ``r`` in each head's mean, and its ``(r, a r)`` in ``a·r``."""
    n = np.uint64(len(weights))
    shared = np.empty((2, len(weights)))  # of all sites but the one that changes fastest
    for i in range(len(heads)):
        if run_slot(heads, i, heads.shape[1] - 1) >= 0:
            for j in range(n):
                shared[0, j], shared[1, j] = 1.0, 0.0
            for k in range(heads.shape[1] - 1):
                for j in range(n):
                    shared[0, j] *= rows[0, heads[i, k], j]
                    shared[1, j] += rows[1, heads[i, k], j]
        site = heads[i, -1]
        for j in range(n):
            r = shared[0, j] * rows[0, site, j]
            mean[i, j], overlap[i, n + j] = weights[j] * r, r
            overlap[i, j] = (shared[1, j] + rows[1, site, j]) * r


@compiled
def _sum_pairs(
    heads: np.ndarray, pairs: np.ndarray, ends: np.ndarray, alone: np.ndarray, out: np.ndarray
) -> None:
    """The sums of both ``pairs`` over each head with each tail, whose own sums are ``alone``."""
    touching, slot = np.empty((pairs.shape[1], 2)), np.uint64(0)
    factor = float(ends.shape[1])  # both orders of a pair count; a lone site is read twice below
    for i in range(len(heads)):
        first = second = 0.0
        for k in range(heads.shape[1]):
            for m in range(heads.shape[1]):
                first += pairs[0, heads[i, k], heads[i, m]]
                second += pairs[1, heads[i, k], heads[i, m]]
        for site in range(ends[0, 0], np.uint64(len(touching))):
            one = other = 0.0
            for k in range(heads.shape[1]):
                one, other = one + pairs[0, heads[i, k], site], other + pairs[1, heads[i, k], site]
            touching[site, 0], touching[site, 1] = factor * one, factor * other
        for s in range(len(ends)):
            low, high = ends[s, 0], ends[s, -1]
            out[0, slot] = first + alone[s, 0] + touching[low, 0] + touching[high, 0]
            out[1, slot] = second + alone[s, 1] + touching[low, 1] + touching[high, 1]
            slot += np.uint64(1)


@compiled
def _fill(
    heads: np.ndarray,
    ranks: np.ndarray,
    firsts: np.ndarray,
    ends: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray,
    r: np.ndarray,
    r_and_ar: np.ndarray,
    pairs: np.ndarray,
    alone: np.ndarray,
    scalars: Scalars,
    out: np.ndarray,
) -> None:
    """Bound each head with the tails from ``firsts`` on, into ``out`` from ``ranks`` on."""
    n, start = len(weights), 0
    parts, bounds = np.empty((4, _BUFFER)), np.empty(_BUFFER)
    means, overlaps = np.empty((_MOST_HEADS, n)), np.empty((_MOST_HEADS, 2 * n))
    while start < len(heads):
        first, h = firsts[start], 1
        t = len(ends) - first
        while h < min(_MOST_HEADS, _BUFFER // t, len(heads) - start) and firsts[start + h] == first:
            h += 1
        group = heads[start : start + h]
        _sum_pairs(group, pairs, ends[first:], alone[first:], parts)
        if scalars.rate:
            _head_factors(group, rows, weights, means, overlaps)
            np.dot(means[:h], r[first:].T, parts[2, : h * t].reshape(h, t))
            np.dot(overlaps[:h], r_and_ar[first:].T, parts[3, : h * t].reshape(h, t))
        _finish(parts, h * t, scalars, bounds)
        for k in range(h):
            rank, slot = np.uint64(ranks[start + k]), np.uint64(k * t)
            for s in range(np.uint64(t)):
                out[rank + s] = bounds[slot + s]
        start += h


@lru_cache(maxsize=8)
def _tails(c: int, q: int) -> np.ndarray:
    return subsets(c, q)


@lru_cache(maxsize=8)
def _heads(c: int, p: int, q: int, start: int, stop: int) -> tuple[np.ndarray, ...]:
    """Heads in order of their last site, the rank of each with its first tail, and that tail."""
    if p == q:  # Site c has no part in anything.
        return np.full((1, 1), c, np.uint64), np.zeros(1, np.int64), np.zeros(1, np.int64)
    heads = c - q - 1 - unrank_subsets(np.arange(start, stop), c - q, p - q)
    following = heads[:, :1] + 1 + np.arange(q)
    ranks = rank_subsets(np.hstack([heads, following]), c)
    return heads.astype(np.uint64), ranks, rank_subsets(following, c)


def ei_bounds(
    table: np.ndarray,
    guess: np.ndarray,
    pairs: np.ndarray,
    weights: np.ndarray,
    p: int,
    scalars: Scalars,
) -> np.ndarray:
    """An upper bound on the EI of each ``p``-subset, by rank.

    ``table`` and ``guess`` (c, n) hold each site's part of ``r`` (for DE, its logarithm) and of
    ``a``. Sums of ``pairs`` (2, c, c) over a subset give its own double sum and ``aᵀRa``.
    """
    c, (own, quadratic) = len(table), pairs
    error = quadratic + _ROUNDING * (np.abs(quadratic) + 1 / p**2)
    q = 2 if p > 3 and math.comb(c, 2) <= _MOST_TAILS else 1
    ends = _tails(c, q)
    if scalars.rate:
        pairs = np.array([own, error + 1 / p**2])
        table, r = np.exp(table), np.exp(pool(table, ends, False))
        r_and_ar = np.concatenate([r, pool(guess, ends, False) * r], axis=1)
    else:
        crossed = guess @ table.T
        pairs = np.array([np.diag(table @ weights), own - crossed - crossed.T + error])
        r = r_and_ar = np.empty((0, 0))
    alone = np.array([sum_over_pairs(matrix, ends) for matrix in pairs]).T.copy()
    rows, padded = np.zeros((2, c + 1, len(weights))), np.zeros((2, c + 1, c + 1))
    rows[0, :c], rows[0, c], rows[1, :c], padded[:, :c, :c] = table, 1, guess, pairs
    shared = ends.astype(np.uint64), rows, weights, r, r_and_ar, padded, alone, scalars
    out, n_heads, step = np.empty(math.comb(c, p)), math.comb(c - q, p - q), _LISTED // p
    for start in range(0, n_heads, step):
        _fill(*_heads(c, p, q, start, min(start + step, n_heads)), *shared, out)
    return out
