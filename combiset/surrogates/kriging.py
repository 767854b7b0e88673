"""Ordinary kriging: a Gaussian process with an unknown constant trend and variance.

``R`` (n, n) is the correlation of the observations ``z`` (n,), noise included, ``R = L Lᵀ``, and
``r`` (m, n) is their correlation with ``m`` new sets. Only the lower triangle of ``R`` is read.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from combiset.compiled import compiled

_LEAST_VARIANCE = 1e-20  # of standardised values; constant ones would give zero


def cholesky(R: np.ndarray) -> np.ndarray | None:
    """``L``, or None if ``R`` is not positive definite in floating point."""
    L, failed = lapack.dpotrf(R, lower=True)
    return None if failed else L


def is_singular(R: np.ndarray, L: np.ndarray | None) -> bool:
    """A factorisation can succeed on rounding error alone, so estimate the condition number."""
    if L is None:
        return True
    return bool(lapack.dpocon(L, np.abs(R).sum(axis=0).max(), uplo="L")[0] < np.finfo(float).eps)


def cholesky_with_least_nugget(R: np.ndarray) -> np.ndarray:
    """``L`` of ``R``, or, where rounding makes it indefinite, of ``R`` plus a trace of noise."""
    for nugget in (0, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2):
        L = cholesky(R + nugget * R.diagonal().max() * np.eye(len(R)) if nugget else R)
        if L is not None:
            return L
    raise np.linalg.LinAlgError("the correlation matrix is not positive semi-definite")


@compiled
def _concentrate(
    U: np.ndarray, z: np.ndarray, restricted: bool, weights: np.ndarray, ones: np.ndarray
) -> tuple[float, float, float]:
    """Fill ``weights`` and ``ones`` from ``U = Lᵀ``; return the trend, the variance and the cost.

    A fit calls this dozens of times on a few dozen values, where numpy's overhead would dominate.
    """
    n = np.uint64(len(z))
    for i in range(n):
        weights[i], ones[i] = z[i], 1.0
    cost = overlap = precision = 0.0
    for i in range(n):
        weight, one = weights[i] / U[i, i], ones[i] / U[i, i]
        weights[i], ones[i] = weight, one
        for j in range(i + np.uint64(1), n):
            weights[j] -= weight * U[i, j]
            ones[j] -= one * U[i, j]
        cost += math.log(U[i, i])
        overlap, precision = overlap + weight * one, precision + one * one
    trend, squares = overlap / precision, 0.0
    for i in range(len(z) - 1, -1, -1):
        weight, one = weights[i] - trend * ones[i], ones[i]
        squares += weight * weight
        for j in range(np.uint64(i + 1), n):
            weight -= U[i, j] * weights[j]
            one -= U[i, j] * ones[j]
        weights[i], ones[i] = weight / U[i, i], one / U[i, i]
    contrasts = len(z) - restricted
    variance = max(squares / max(contrasts, 1), _LEAST_VARIANCE)
    cost += 0.5 * (contrasts * math.log(variance) + restricted * math.log(precision))
    return trend, variance, cost


@dataclass(frozen=True, eq=False)
class Kriging:
    """A kriging holds the solved equations for one Gram matrix and one vector of values."""

    L: np.ndarray
    z: np.ndarray
    trend: float
    variance: float
    weights: np.ndarray  # R⁻¹ (z - trend)
    ones: np.ndarray  # R⁻¹ 1
    restricted: bool  # whether the trend is integrated out of the likelihood, not maximised
    cost: float  # the negative log marginal likelihood, concentrated, up to a constant

    @classmethod
    def solve(cls, L: np.ndarray, z: np.ndarray, restricted: bool = False) -> "Kriging":
        weights, ones = np.empty(len(z)), np.empty(len(z))
        trend, variance, cost = _concentrate(L.T, z, restricted, weights, ones)
        return cls(L, z, trend, variance, weights, ones, restricted, cost)

    def sensitivity(self) -> np.ndarray:
        """``W``, lower triangular, such that a change of ``R`` changes ``cost`` by ``Σ W ∘ dR``."""
        W = lapack.dpotri(self.L, lower=True)[0]
        W = blas.dsyr(-1 / self.variance, self.weights, lower=True, a=W, overwrite_a=True)
        if self.restricted:
            W = blas.dsyr(-1 / self.ones.sum(), self.ones, lower=True, a=W, overwrite_a=True)
        W.T.ravel()[:: len(W) + 1] *= 0.5
        return W

    def mean(self, r: np.ndarray) -> np.ndarray:
        return self.trend + r @ self.weights

    @cached_property
    def _inverse_factor(self) -> np.ndarray:
        """Multiplying by it is about twice as fast as solving with ``L``."""
        return lapack.dtrtri(self.L, lower=True)[0]

    def inverse(self) -> np.ndarray:
        """``R⁻¹``, in full."""
        lower = lapack.dpotri(self.L, lower=True)[0]
        return lower + np.tril(lower, -1).T

    def _explained(self, r: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """``r L⁻ᵀ``, and each new set's share in the trend's uncertainty."""
        whitened = blas.dtrmm(1.0, self._inverse_factor, r.T, lower=True).T
        return whitened, (1 - r @ self.ones) / math.sqrt(self.ones.sum())

    def std(self, r: np.ndarray, prior: np.ndarray) -> np.ndarray:
        """``prior`` (m,) is each new set's correlation with itself."""
        whitened, trend = self._explained(r)
        left = prior - np.vecdot(whitened, whitened) + trend**2
        return np.sqrt(self.variance * np.maximum(left, 0))

    def covariance(self, r: np.ndarray, prior: np.ndarray) -> np.ndarray:
        """``prior`` (m, m) is the correlation among the new sets."""
        whitened, trend = self._explained(r)
        return self.variance * (prior - whitened @ whitened.T + np.outer(trend, trend))

    def leave_one_out(self) -> tuple[np.ndarray, np.ndarray]:
        """Each observation's mean and standard deviation given the others (Dubrule's formula)."""
        precision = lapack.dpotri(self.L, lower=True)[0].diagonal() - self.ones**2 / self.ones.sum()
        precision = np.maximum(precision, 1e-300)
        return self.z - self.weights / precision, np.sqrt(self.variance / precision)


@dataclass(frozen=True, eq=False)
class SharedKriging:
    """This kriging solves one Gram matrix for the ``E`` columns of ``Z``, by restricted likelihood.

    Each column has its own trend and variance. ``cost`` is the mean of the columns' costs.
    """

    L: np.ndarray
    Z: np.ndarray
    trends: np.ndarray
    variances: np.ndarray
    whitened: np.ndarray  # L⁻¹ (Z - trends)
    weights: np.ndarray  # R⁻¹ (Z - trends)
    ones: np.ndarray  # R⁻¹ 1
    cost: float

    @classmethod
    def solve(cls, L: np.ndarray, Z: np.ndarray) -> "SharedKriging":
        whitened = blas.dtrsm(1.0, L, np.column_stack([Z, np.ones(len(Z))]), lower=True)
        one, contrasts = whitened[:, -1], len(Z) - 1
        trends = one @ whitened[:, :-1] / one.dot(one)
        whitened[:, :-1] -= np.outer(one, trends)
        squares = np.square(whitened[:, :-1]).sum(axis=0)
        variances = np.maximum(squares / max(contrasts, 1), _LEAST_VARIANCE)
        cost = np.log(L.diagonal()).sum()
        cost += 0.5 * (contrasts * np.log(variances).mean() + math.log(one.dot(one)))
        solved = blas.dtrsm(1.0, L, whitened, lower=True, trans_a=True)
        return cls(L, Z, trends, variances, whitened[:, :-1], solved[:, :-1], solved[:, -1], cost)

    def sensitivity(self) -> np.ndarray:
        """As for ``Kriging``."""
        scaled = self.weights / np.sqrt(self.variances * len(self.variances))
        both = np.column_stack([scaled, self.ones / math.sqrt(self.ones.sum())])
        W = lapack.dpotri(self.L, lower=True)[0]
        W = blas.dsyrk(-1.0, both, beta=1.0, c=W, lower=True, overwrite_c=True)
        W.T.ravel()[:: len(W) + 1] *= 0.5
        return W

    def means(self, r: np.ndarray) -> np.ndarray:
        return self.trends + r @ self.weights


def draw(mean: np.ndarray, covariance: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    """``(m, n)`` joint normal samples; the covariance may be singular."""
    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(np.maximum(values, 0))
    return mean[:, None] + root @ rng.standard_normal((len(mean), n))
