"""The exact maximum of expected improvement over every subset, for the paper's two kernels.

A candidate's correlations ``r`` with the ``n`` observations are a sum (DS) or, up to one factor, a
product (DE) of one row of a table for each of its sites. Subsets are walked in lexicographic
order, so that all but the last site's part is shared, and the mean costs one dot product.

The variance would cost ``n²``. But kriging is the best unbiased linear predictor, so the error of
any weights ``a`` that sum to 1, ``k - 2 a·r + aᵀRa``, bounds it from above. With ``a`` a sum of one
vector a site, that is one more dot product. The bound on EI that follows leaves a few hundred
candidates, which are solved exactly. Memory is one number a candidate.
"""

import math

import numpy as np
from scipy.linalg import lapack

from combiset.compiled import compiled, use_widest_vectors
from combiset.gp.kriging import Kriging
from combiset.gp.paper import LEAST_THETA_H, PaperKernel
from combiset.gp.posterior import Posterior
from combiset.kernels.pairs import exp2
from combiset.kernels.pooling import pool, sum_over_pairs
from combiset.search.acquisition import log_ei, log_h
from combiset.sets import unrank_subsets

MOST_SCANNED, MOST_SITES = 3_000_000, 2_000
_PROBES = 64  # subsets on which the sites' weight vectors are fitted
_LANES = 32  # dot products are padded to this, so that they leave no scalar remainder
_BUFFER = 1024
_Z_LOW, _Z_HIGH, _Z_STEPS = -30.0, 6.0, 32
# h(z) = φ(z) + z Φ(z) increases, so its value at the end of each cell bounds the cell.
_H_BOUNDS = np.exp(log_h(_Z_LOW + np.arange(1, (_Z_HIGH - _Z_LOW) * _Z_STEPS + 2) / _Z_STEPS))


@compiled
def _bound(parts: np.ndarray, rate: float, room: float, variance: float, out: np.ndarray) -> None:
    """From each candidate's (mean, a·r, own double sum, aᵀRa), an upper bound on its EI."""
    use_widest_vectors()
    for i in range(len(out)):
        scale = exp2(rate * parts[2, i])
        error = (1.0 if rate else parts[2, i]) - 2 * scale * parts[1, i] + parts[3, i]
        std = math.sqrt(variance * (abs(error) + 1e-9 * (1 + parts[3, i])))  # room for rounding
        z = (room - scale * parts[0, i]) / std
        within = min(max(z, _Z_LOW), _Z_HIGH)
        out[i] = std * (_H_BOUNDS[np.uint32((within - _Z_LOW) * _Z_STEPS)] + max(z - within, 0.0))


@compiled
def _walk(
    table: np.ndarray,
    guess: np.ndarray,
    pairs: np.ndarray,
    weights: np.ndarray,
    p: int,
    rate: float,
    room: float,
    variance: float,
    out: np.ndarray,
) -> None:
    """Bound every subset's EI. ``rate`` is 0 for DS; ``room`` is the best value less the trend.

    ``table`` and ``guess`` (c, n) make up ``r`` and ``a``; sums of ``pairs`` (2, c, c) over a
    subset's pairs give its own double sum and ``aᵀRa``.
    """
    use_widest_vectors()
    c, n = table.shape
    deep = rate != 0
    r, a = np.zeros((p, n)), np.zeros((p, n))  # row k: the first k sites combined
    touching, within = np.zeros((p, 2, c)), np.zeros((p, 2))  # their pairs with a site; their own
    parts, sites = np.zeros((4, _BUFFER + c)), np.arange(p)
    for j in range(n):
        r[0, j] = 1.0 if deep else 0.0
    done = held = changed = 0
    while changed >= 0:
        for k in range(changed, p - 1):
            site = sites[k]
            for j in range(n):
                r[k + 1, j] = r[k, j] * table[site, j] if deep else r[k, j] + table[site, j]
                a[k + 1, j] = a[k, j] + guess[site, j]
            for kind in range(2):
                within[k + 1, kind] = (
                    within[k, kind] + 2 * touching[k, kind, site] + pairs[kind, site, site]
                )
                for other in range(np.uint64(site), np.uint64(c)):
                    touching[k + 1, kind, other] = touching[k, kind, other] + pairs[kind, site, other]
        k = np.uint64(p - 1)
        for last in range(np.uint64(sites[k]), np.uint64(c)):
            mean = overlap = 0.0
            for j in range(n):
                whole = r[k, j] * table[last, j] if deep else r[k, j] + table[last, j]
                mean += whole * weights[j]
                overlap += whole * (a[k, j] + guess[last, j])
            slot = np.uint64(held)
            parts[0, slot], parts[1, slot] = mean, overlap
            parts[2, slot] = within[k, 0] + 2 * touching[k, 0, last] + pairs[0, last, last]
            parts[3, slot] = within[k, 1] + 2 * touching[k, 1, last] + pairs[1, last, last]
            held += 1
        changed = p - 2
        while changed >= 0 and sites[changed] == c - p + changed:
            changed -= 1
        if changed >= 0:
            sites[changed] += 1
            for later in range(changed + 1, p):
                sites[later] = sites[later - 1] + 1
        if held >= _BUFFER or changed < 0:
            _bound(parts, rate, room, variance, out[done : done + held])
            done, held = done + held, 0


def _additive_weights(kriging: Kriging, probes: np.ndarray, r: np.ndarray, c: int) -> np.ndarray:
    """``(c, n)`` vectors whose sums over the probes' sites are near their kriging weights."""
    exact = lapack.dpotrs(kriging.L, r.T, lower=True)[0].T
    exact += np.outer(1 - exact.sum(axis=1), kriging.ones / kriging.ones.sum())
    U, typical = np.zeros((len(probes), c)), exact.mean(axis=0)
    U[np.arange(len(probes))[:, None], probes] = 1
    fitted = lapack.dposv(U @ U.T + 1e-3 * np.eye(len(U)), exact - typical)[1]
    guess = U.T @ fitted + typical / probes.shape[1]
    return guess + (1 / probes.shape[1] - guess.sum(axis=1, keepdims=True)) / guess.shape[1]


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

    def correlate(subsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sums, own = pool(table, subsets, False), sum_over_pairs(K_X, subsets)
        return (np.exp(sums + rate * own[:, None]), np.ones(len(own))) if rate else (sums, own)

    probes = unrank_subsets(np.random.default_rng(0).integers(len(is_open), size=_PROBES), c, p)
    guess = _additive_weights(kriging, probes, correlate(probes)[0], c)
    whitened, bounds = guess @ kriging.L, np.empty(len(is_open))
    padded = np.zeros((3, c, -(-len(known) // _LANES) * _LANES))
    for layer, values in zip(padded, (np.exp(table) if rate else table, guess, kriging.weights), strict=True):
        layer[:, : len(known)] = values
    pairs, room = np.stack([K_X, whitened @ whitened.T]), best - kriging.trend
    _walk(*padded[:2], pairs, padded[2, 0], p, rate / math.log(2), room, kriging.variance, bounds)
    bounds *= is_open
    winner, record = -1, -math.inf
    ranks = np.flatnonzero(bounds > 0.2 * bounds.max())  # the likely winners set the first record
    while len(ranks):
        ranks = ranks[np.argsort(-bounds[ranks], kind="stable")]
        for start in range(0, len(ranks), 256):
            chunk = ranks[start : start + 256]
            if bounds[chunk[0]] < math.exp(record):
                break
            r, prior = correlate(unrank_subsets(chunk, c, p))
            values = log_ei(kriging.mean(r), kriging.std(r, prior), best)
            if values.max() > record:
                winner, record = int(chunk[values.argmax()]), float(values.max())
        bounds[ranks] = 0
        ranks = np.flatnonzero(bounds > math.exp(record))
    return winner, record
