"""The exact maximum of expected improvement over every subset, for the paper's two kernels.

A candidate's correlations ``r`` with the ``n`` observations are a sum (DS) or, up to one factor, a
product (DE) of one row of a table for each of its sites. A subset is a head and a tail of one or
two sites. Heads are walked in lexicographic order, sharing their prefixes, and the tails that can
follow a head lie side by side. A candidate's mean then costs one dot product.

The variance would cost ``n²``. But kriging is the best unbiased linear predictor, so the error of
any weights ``a`` that sum to 1, ``k - 2 a·r + aᵀRa``, bounds it from above. With ``a`` a sum of one
vector a site, that is one more dot product. The bound on EI that follows leaves a few hundred
candidates, which are solved exactly. Memory is one number a candidate.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from combiset.compiled import compiled, use_widest_vectors
from combiset.gp.kriging import Kriging
from combiset.gp.paper import LEAST_THETA_H, PaperKernel
from combiset.gp.posterior import Posterior
from combiset.kernels.pairs import exp2
from combiset.kernels.pooling import pool, sum_over_pairs
from combiset.search.acquisition import log_ei, log_h
from combiset.sets import subsets, unrank_subsets

MOST_SCANNED, MOST_SITES = 3_000_000, 2_000
_PROBES = 96  # subsets on which the sites' weight vectors are fitted
_LANES = 16  # dot products are padded to this, so that they leave no scalar remainder
_BUFFER = 1_024  # candidates whose bounds are finished together
_MOST_TAILS = 2_000
_Z_LOW, _Z_HIGH, _Z_STEPS = -30.0, 6.0, 32
# h(z) = φ(z) + z Φ(z) increases, so its value at the end of each cell bounds the cell.
_H_BOUNDS = np.exp(log_h(_Z_LOW + np.arange(1, (_Z_HIGH - _Z_LOW) * _Z_STEPS + 2) / _Z_STEPS))


@compiled
def _bound(parts: np.ndarray, scalars: tuple[float, ...], out: np.ndarray) -> None:
    """From columns of (mean, a·r, own double sum, aᵀRa), upper bounds on EI."""
    use_widest_vectors()
    rate, room, variance = scalars
    for s in range(len(out)):
        scale = exp2(rate * parts[2, s])
        error = (1.0 if rate else parts[2, s]) - 2 * scale * parts[1, s] + parts[3, s]
        std = math.sqrt(variance * (abs(error) + 1e-9 * (1 + parts[3, s])))  # room for rounding
        z = (room - scale * parts[0, s]) / std
        within = min(max(z, _Z_LOW), _Z_HIGH)
        out[s] = std * (_H_BOUNDS[np.uint32((within - _Z_LOW) * _Z_STEPS)] + max(z - within, 0.0))


@compiled
def _walk(
    heads: np.ndarray,
    pairs: np.ndarray,
    tails: np.ndarray,
    touching: np.ndarray,
    alone: np.ndarray,
    starts: np.ndarray,
    length: int,
    scalars: tuple[float, ...],
    out: np.ndarray,
) -> None:
    """Bound the EI of every head of ``length`` sites with every tail that can follow it.

    ``heads`` (3, c, n) has each site's part of ``r`` and ``a``, and the kriging weights. Sums of
    ``pairs`` (2, c, c) over a subset give its own double sum and ``aᵀRa``. Of the ``m`` tails,
    ``tails`` (m, 2, n) has the factors of the dot products, ``touching`` (2, c + 1, m) the pairs
    with each site, ``alone`` (4, m) what needs no head, and ``starts[i]`` the first without sites
    below ``i``. ``scalars`` are DE's rate (0 for DS), the best value less the trend, the variance.
    """
    n, m, deep = heads.shape[2], np.uint64(len(tails)), scalars[0] != 0
    r, a, within = np.zeros((length + 1, n)), np.zeros((length + 1, n)), np.zeros((length + 1, 2))
    parts, factors, sites = np.zeros((4, _BUFFER + len(tails))), np.zeros((3, n)), np.arange(length)
    for j in range(n):
        r[0, j] = 1.0 if deep else 0.0
    touched = np.zeros((length + 1, 2, len(tails)))  # each tail's pairs, its own and with a prefix
    for kind in range(2):
        for s in range(m):
            touched[0, kind, s] = alone[2 + kind, s]
    done = held = changed = 0
    while changed >= 0:
        for k in range(changed, length):  # row k + 1: the first k + 1 sites combined
            site = sites[k]
            for j in range(n):
                r[k + 1, j] = r[k, j] * heads[0, site, j] if deep else r[k, j] + heads[0, site, j]
                a[k + 1, j] = a[k, j] + heads[1, site, j]
            for kind in range(2):
                within[k + 1, kind] = within[k, kind] + pairs[kind, site, site]
                for earlier in range(k):
                    within[k + 1, kind] += 2 * pairs[kind, site, sites[earlier]]
                for s in range(m if k < length - 1 else np.uint64(0)):
                    touched[k + 1, kind, s] = touched[k, kind, s] + touching[kind, site, s]
        mean = overlap = 0.0
        for j in range(n):
            weighted, crossed = heads[2, 0, j] * r[length, j], a[length, j] * r[length, j]
            factors[0, j] = weighted if deep else 0.0
            factors[1, j] = crossed if deep else a[length, j]
            factors[2, j] = r[length, j]
            mean, overlap = mean + (0.0 if deep else weighted), overlap + (0.0 if deep else crossed)
        first = starts[sites[length - 1] + 1 if length else 0]
        level = np.uint64(max(length - 1, 0))
        last = np.uint64(sites[level] if length else heads.shape[1])  # row c of touching is zero
        for s in range(np.uint64(first), m):
            means, overlaps = mean + alone[0, s], overlap + alone[1, s]
            for j in range(n):
                means += factors[0, j] * tails[s, 0, j]
                overlaps += factors[1, j] * tails[s, 0, j] + factors[2, j] * tails[s, 1, j]
            slot = np.uint64(held)
            parts[0, slot], parts[1, slot] = means, overlaps
            parts[2, slot] = within[length, 0] + touched[level, 0, s] + touching[0, last, s]
            parts[3, slot] = within[length, 1] + touched[level, 1, s] + touching[1, last, s]
            held += 1
        changed = length - 1
        while changed >= 0 and starts[sites[changed] + length - changed + 1] == len(tails):
            changed -= 1
        if changed >= 0:
            sites[changed] += 1
            for later in range(changed + 1, length):
                sites[later] = sites[later - 1] + 1
        if held >= _BUFFER or changed < 0:
            _bound(parts, scalars, out[done : done + held])
            done, held = done + held, 0


def _bounds(
    table: np.ndarray,
    guess: np.ndarray,
    pairs: np.ndarray,
    weights: np.ndarray,
    p: int,
    scalars: tuple[float, float, float],
) -> np.ndarray:
    """An upper bound on each ``p``-subset's EI. For DE, ``table`` holds logarithms."""
    (c, n), deep = table.shape, scalars[0] != 0
    ends = _tails(c, 2 if p > 3 and math.comb(c, 2) <= _MOST_TAILS else 1)
    m, width = len(ends), n + -n % _LANES
    heads, tails, alone = np.zeros((3, c, width)), np.zeros((m, 2, width)), np.zeros((4, m))
    r, a = pool(table, ends, False), pool(guess, ends, False)
    if deep:
        table, r = np.exp(table), np.exp(r)
        a *= r
    else:
        alone[:2] = r @ weights, np.vecdot(r, a)
    heads[0, :, :n], heads[1, :, :n], heads[2, 0, :n] = table, guess, weights
    tails[:, 0, :n], tails[:, 1, :n] = r, a
    touching = np.zeros((2, c + 1, m))
    touching[:, :c] = [2 * pool(matrix, ends, False).T for matrix in pairs]
    alone[2:] = [sum_over_pairs(matrix, ends) for matrix in pairs]
    starts, out = np.searchsorted(ends[:, 0], np.arange(c + 2)), np.empty(math.comb(c, p))
    _walk(heads, pairs, tails, touching, alone, starts, p - ends.shape[1], scalars, out)
    return out


@lru_cache(maxsize=8)
def _tails(c: int, q: int) -> np.ndarray:
    return subsets(c, q)


@lru_cache(maxsize=8)
def _probes(c: int, p: int) -> tuple[np.ndarray, np.ndarray]:
    """Random subsets, and the map from values on them to each site's least-squares part."""
    probes = unrank_subsets(np.random.default_rng(0).integers(math.comb(c, p), size=_PROBES), c, p)
    U = np.zeros((_PROBES, c))
    U[np.arange(_PROBES)[:, None], probes] = 1
    return probes, np.linalg.solve(U @ U.T + 1e-3 * np.eye(_PROBES), U).T


def _additive_weights(kriging: Kriging, r: np.ndarray, to_sites: np.ndarray, p: int) -> np.ndarray:
    """``(c, n)`` vectors whose sums over the probes' sites are near their kriging weights."""
    typical = r.mean(axis=0)
    guess = lapack.dpotrs(kriging.L, (to_sites @ (r - typical) + typical / p).T, lower=True)[0].T
    guess += np.outer(1 / p - guess.sum(axis=1), kriging.ones / kriging.ones.sum())
    return np.ascontiguousarray(guess)


def can_scan(posterior: Posterior) -> bool:
    kernel = posterior.kernel
    return isinstance(kernel, PaperKernel) and (kernel.theta_h or 1) > 0.999 * LEAST_THETA_H


def scan(
    posterior: Posterior, sites: np.ndarray, p: int, best: float, is_open: np.ndarray
) -> tuple[int, float]:
    """The rank of the open ``p``-subset of ``sites`` with the most EI on ``best``, and its log EI.

    ``is_open`` has one flag a rank; the rank is -1 if none is set.
    """
    kernel, kriging, c = posterior.kernel, posterior.kriging, len(sites)
    assert isinstance(kernel, PaperKernel)
    known, theta_h = posterior.known.compact(), kernel.theta_h
    table, K_X = kernel.with_points(sites, known) / p, kernel.between_sites(sites) / p**2
    rate = 0.0 if theta_h is None else -0.5 / theta_h**2
    if rate:
        table = rate * (kernel.own(known) / p - 2 * table)

    def correlate(sets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sums, own = pool(table, sets, False), sum_over_pairs(K_X, sets)
        return (np.exp(sums + rate * own[:, None]), np.ones(len(own))) if rate else (sums, own)

    probes, to_sites = _probes(c, p)
    guess = _additive_weights(kriging, correlate(probes)[0], to_sites, p)
    whitened = guess @ kriging.L
    pairs = np.stack([K_X, whitened @ whitened.T])
    scalars = rate / math.log(2), best - kriging.trend, kriging.variance
    bounds = _bounds(table, guess, pairs, kriging.weights, p, scalars)
    bounds[~is_open] = 0
    winner, record = -1, -math.inf
    # Solve the likeliest few first: their best value is a record that rules out most of the rest.
    ranks, step = np.flatnonzero(bounds > 1e-3 * bounds.max()), 32
    while len(ranks):
        chunk = ranks[np.argpartition(-bounds[ranks], min(step, len(ranks)) - 1)[:step]]
        r, prior = correlate(unrank_subsets(chunk, c, p))
        values = log_ei(kriging.mean(r), kriging.std(r, prior), best)
        if values.max() > record:
            winner, record = int(chunk[values.argmax()]), float(values.max())
        bounds[chunk] = 0
        ranks, step = np.flatnonzero(bounds > math.exp(record)), max(1024, len(bounds) // 256)
    return winner, record
