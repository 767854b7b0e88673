"""The exact maximum of expected improvement over every subset, for the paper's two kernels.

A candidate's correlations with the ``n`` observations are a sum (DS) or, up to one factor, a
product (DE) of one row of a table for each of its sites. Subsets are walked in lexicographic
order, so that all but the last site's part is shared. The mean then costs one dot product. The
variance given only the first few observations bounds the true one from above, so the triangular
solve stops as soon as the candidate cannot win. Memory is ``(c + p + n) n``.
"""

import math

import numpy as np

from combiset.compiled import compiled, inlined
from combiset.gp.paper import LEAST_THETA_H, PaperKernel
from combiset.gp.posterior import Posterior
from combiset.kernels.pairs import exp2
from combiset.search.acquisition import LEAST_STD, log_h

MOST_SCANNED = 3_000_000
_Z_LOW, _Z_HIGH, _Z_STEPS = -30.0, 6.0, 64
# h(z) = φ(z) + z Φ(z) increases, so its value at the end of each cell bounds the cell.
_H_BOUNDS = np.exp(log_h(_Z_LOW + np.arange(1, (_Z_HIGH - _Z_LOW) * _Z_STEPS + 2) / _Z_STEPS))


@inlined
def _log_ei(gain: float, std: float) -> float:
    z = gain / std
    if z > -25:
        h = math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi) + 0.5 * z * math.erfc(-z / math.sqrt(2))
        return math.log(std * h)
    u = 1 / (z * z)
    series = u * (1 - 3 * u * (1 - 5 * u * (1 - 7 * u * (1 - 9 * u))))
    return math.log(std * series / math.sqrt(2 * math.pi)) - 0.5 * z * z


@compiled
def _walk(
    table: np.ndarray,
    K_X: np.ndarray,
    p: int,
    rate: float,
    L: np.ndarray,
    weights: np.ndarray,
    ones: np.ndarray,
    room: float,
    variance: float,
    h_bounds: np.ndarray,
    is_open: np.ndarray,
) -> tuple[int, float]:
    """The best open rank and its log EI. ``rate`` is 0 for DS; ``room`` is best minus trend."""
    c, n = table.shape
    deep = rate != 0
    prefix = np.empty((p, n))  # row k: the first k sites combined
    touching = np.zeros((p, c))  # row k: each site's kernel sum with them
    within = np.zeros(p)
    sites = np.arange(p)
    shared, solved = np.empty((2, n)), np.empty(n)
    ones_sum = 0.0
    for j in range(n):
        prefix[0, j] = 1.0 if deep else 0.0
        ones_sum += ones[j]
    winner, record, threshold = -1, -np.inf, 0.0
    rank, changed = -1, 0
    while changed >= 0:
        for k in range(changed, p - 1):
            site = sites[k]
            within[k + 1] = within[k] + 2 * touching[k, site] + 1
            for j in range(n):
                a, b = prefix[k, j], table[site, j]
                prefix[k + 1, j] = a * b if deep else a + b
            for other in range(c):
                touching[k + 1, other] = touching[k, other] + K_X[site, other]
        base = prefix[p - 1]
        mean_base = trend_base = 0.0
        for j in range(n):
            shared[0, j] = weights[j] * base[j] if deep else weights[j]
            shared[1, j] = ones[j] * base[j] if deep else ones[j]
            mean_base += 0.0 if deep else weights[j] * base[j]
            trend_base += 0.0 if deep else ones[j] * base[j]
        for site in range(sites[p - 1], c):
            rank += 1
            if not is_open[rank]:
                continue
            own = (within[p - 1] + 2 * touching[p - 1, site] + 1) / (p * p)
            scale = exp2(rate * own)
            mean, trend = mean_base, trend_base
            for j in range(n):
                mean += shared[0, j] * table[site, j]
                trend += shared[1, j] * table[site, j]
            gain = room - scale * mean
            left = (1.0 if deep else own) + (1 - scale * trend) ** 2 / ones_sum
            std, hopeless = 0.0, False
            for i in range(n):
                r = base[i] * table[site, i] * scale if deep else base[i] + table[site, i]
                for j in range(i):
                    r -= L[i, j] * solved[j]
                solved[i] = r * L[i, i]
                left -= solved[i] ** 2
                if i & (i + 1) == 0 or i % 8 == 7 or i == n - 1:
                    std = max(math.sqrt(variance * max(left, 0.0)), LEAST_STD)
                    z = gain / std
                    cell = int((min(max(z, _Z_LOW), _Z_HIGH) - _Z_LOW) * _Z_STEPS)
                    if z < _Z_HIGH and std * h_bounds[cell] < threshold:
                        hopeless = True
                        break
            value = -np.inf if hopeless else _log_ei(gain, std)
            if value > record:
                winner, record, threshold = rank, value, math.exp(value)
        changed = p - 2
        while changed >= 0 and sites[changed] == c - p + changed:
            changed -= 1
        if changed >= 0:
            sites[changed] += 1
            for k in range(changed + 1, p):
                sites[k] = sites[k - 1] + 1
    return winner, record


def can_scan(posterior: Posterior) -> bool:
    kernel = posterior.kernel
    return isinstance(kernel, PaperKernel) and (kernel.theta_h or 1) > 0.999 * LEAST_THETA_H


def scan(
    posterior: Posterior, sites: np.ndarray, p: int, best: float, is_open: np.ndarray
) -> tuple[int, float]:
    """The rank of the open ``p``-subset of ``sites`` with the most EI on ``best``, and its log EI.

    ``is_open`` has one flag a rank; the rank is -1 if none is set. Pruning is earliest when the
    posterior lists its best observations first.
    """
    kernel, kriging = posterior.kernel, posterior.kriging
    assert isinstance(kernel, PaperKernel)
    known = posterior.known.compact()
    table, rate = kernel.with_points(sites, known) / p, 0.0
    if kernel.theta_h is not None:
        table = np.exp((table - kernel.own(known) / (2 * p)) / kernel.theta_h**2)
        rate = -0.5 / (kernel.theta_h**2 * math.log(2))
    L = np.array(kriging.L, order="C")
    np.fill_diagonal(L, 1 / L.diagonal())
    return _walk(
        table,
        kernel.between_sites(sites) if p > 1 else np.ones((1, 1)),
        p,
        rate,
        L,
        np.ascontiguousarray(kriging.weights),
        np.ascontiguousarray(kriging.ones),
        best - kriging.trend,
        kriging.variance,
        _H_BOUNDS,
        is_open,
    )
