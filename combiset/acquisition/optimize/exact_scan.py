"""The exact maximum of expected improvement over every subset, for the paper's two kernels.

A candidate's correlations ``r`` with the ``n`` observations are a sum (DS) or, up to one factor, a
product (DE) of one row of a table for each of its sites. Its variance would cost ``n²``, so each
candidate gets a cheap upper bound on its EI, and only the few hundred whose bound beats the record
are solved exactly. Memory is one number per candidate.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from combiset.acquisition.analytic import log_ei
from combiset.acquisition.optimize.ei_bounds import Scalars, ei_bounds
from combiset.kernels.pooling import pool, sum_over_pairs
from combiset.sets import rank_subsets, unrank_subsets
from combiset.spaces import Code, Space
from combiset.surrogates.kriging import Kriging
from combiset.surrogates.paper.kernel import PaperKernel
from combiset.surrogates.posterior import Posterior

_MOST_SCANNED, _MOST_SITES = 3_000_000, 2_000
_MOST_ASKED = 200_000  # sets put to the user's predicate
_PROBES = 96  # subsets on which the sites' weight vectors are fitted
_LIKELIEST, _FIRST_CHUNK = 0.2, 64  # solved first: up to so many, above this share of the top bound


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


def scan(posterior: Posterior, p: int, best: float, is_open: np.ndarray) -> tuple[int, float]:
    """The rank of the open ``p``-subset of the sites with the most EI on ``best``, and its log EI.

    ``is_open`` has one flag per rank; the rank is -1 if none is set.
    """
    kernel, kriging, c = posterior.kernel, posterior.kriging, len(posterior.known.points)
    assert isinstance(kernel, PaperKernel)
    known, theta_h = posterior.known, kernel.theta_h
    K_X, table = kernel.tables(known)
    rate = 0.0 if theta_h is None else -0.5 / theta_h**2
    if rate:
        table = rate * (sum_over_pairs(K_X, known.members) / known.sizes**2 - 2 * table)
    table, K_X = table / p, K_X / p**2

    def correlate(sets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sums, own = pool(table, sets, False), sum_over_pairs(K_X, sets)
        return (np.exp(sums + rate * own[:, None]), np.ones(len(own))) if rate else (sums, own)

    probes, to_sites = _probes(c, p)
    guess = _additive_weights(kriging, correlate(probes)[0], to_sites, p)
    whitened = guess @ kriging.L
    pairs = np.array([K_X, whitened.dot(whitened.T)])
    scalars = Scalars(rate / math.log(2), float(best - kriging.trend), kriging.variance)
    bounds = ei_bounds(table, guess, pairs, kriging.weights, p, scalars)
    bounds[~is_open] = 0
    winner, record = -1, -math.inf
    # Solve the likeliest few first: their best value is a record that rules out most of the rest.
    ranks, step = np.flatnonzero(bounds > _LIKELIEST * bounds.max()), _FIRST_CHUNK
    while len(ranks):
        chunk = ranks[np.argpartition(-bounds[ranks], min(step, len(ranks)) - 1)[:step]]
        r, prior = correlate(unrank_subsets(chunk, c, p))
        values = log_ei(kriging.mean(r), kriging.std(r, prior), best)
        if values.max() > record:
            winner, record = int(chunk[values.argmax()]), float(values.max())
        bounds[chunk] = 0
        ranks, step = np.flatnonzero(bounds > math.exp(record)), max(1024, len(bounds) // 256)
    return winner, record


class Scanner:
    """A scanner keeps, for each size, which ranks of one space are feasible."""

    def __init__(self, space: Space, n_sites: int, counts: dict[int, int]) -> None:
        self._n_sites = n_sites
        self._feasible = {p: np.zeros(count, dtype=bool) for p, count in counts.items()}
        for sets in space.enumerate():
            self._feasible[sets.shape[1]][rank_subsets(sets, n_sites)] = True

    @classmethod
    def of(cls, space: Space) -> "Scanner | None":
        """A scanner, if the space has few enough ranks."""
        n_sites, (low, high) = space.n_ranked_sites, space.size
        if n_sites is None or n_sites > _MOST_SITES or low == 0:
            return None
        counts = {p: math.comb(n_sites, p) for p in range(low, high + 1)}
        if sum(counts.values()) > (_MOST_ASKED if space.feasible else _MOST_SCANNED):
            return None
        return cls(space, n_sites, counts)

    def winner(self, posterior: Posterior, best: float, taken: Sequence[Code]) -> Code | None:
        """The feasible set of any size, not yet taken, with the most EI."""
        winner, record = None, -math.inf
        for p, feasible in self._feasible.items():
            is_open = feasible.copy()
            if same_size := [code for code in taken if len(code) == p]:
                is_open[rank_subsets(same_size, self._n_sites)] = False
            rank, value = scan(posterior, p, best, is_open)
            if rank >= 0 and value > record:
                winner, record = unrank_subsets(rank, self._n_sites, p), value
        return winner
