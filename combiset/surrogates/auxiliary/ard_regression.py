"""Bayesian linear regression that learns which groups of its features matter.

This is automatic relevance determination (ARD).

``X`` is ``(N, F)``. A coefficient's prior variance is its feature's ``profile`` times one factor
for each of its three labels: its family, its band within the family, and its mode within the band.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from combiset.surrogates.kriging import cholesky_with_least_nugget

_FEW_ROWS = 0.55  # of the features: below, the rows' side costs less
_ROUNDS = 6
_POOLING = 0.5  # observations' worth of prior that a band or a mode is like its whole family
_LARGEST_CHANGE = 10.0  # of a factor in one round
_FIRST_NOISE, _LEAST_NOISE = 0.1, 1e-4  # variances, of standardised values


@dataclass(frozen=True, eq=False)
class Relevance:
    """A relevance holds a factor for each label of the three sorts, and the noise variance."""

    factors: tuple[np.ndarray, ...]
    noise: float

    def variances(self, profile: np.ndarray, labels: np.ndarray) -> np.ndarray:
        return profile * np.prod([f[row] for f, row in zip(self.factors, labels, strict=True)], 0)


class Regression:
    """In this weighted regression, ``precision`` is each row's share of the noise's precision.

    With ``A = X diag(√(variances / noise))``, all follows from the ridge regression of ``y`` on
    ``A``, which is solved on whichever side of ``A`` is the cheaper.
    """

    def __init__(self, X: np.ndarray, y: np.ndarray, precision: np.ndarray) -> None:
        self._root = np.sqrt(precision)
        self.X, self.y = X * self._root[:, None], y * self._root
        self.by_rows = len(y) < _FEW_ROWS * X.shape[1]

    @cached_property
    def _gram(self) -> np.ndarray:
        return blas.dsyrk(1.0, self.X.T, lower=True)

    def _inverse_root(self, scale: np.ndarray) -> np.ndarray:
        """The lower triangular ``M`` for which ``Mᵀ M`` inverts ``I + A Aᵀ``, or ``I + Aᵀ A``."""
        if self.by_rows:
            square = blas.dsyrk(1.0, (self.X * scale).T, trans=True, lower=True)
        else:
            square = self._gram * scale
            square *= scale[:, None]
        square[np.diag_indices_from(square)] += 1
        return lapack.dtrtri(cholesky_with_least_nugget(square), lower=True, overwrite_c=True)[0]

    def _mean(self, M: np.ndarray, scale: np.ndarray) -> np.ndarray:
        if self.by_rows:
            return scale**2 * (M @ self.y @ M @ self.X)
        return scale * (M @ (scale * (self.y @ self.X)) @ M)

    def _determined(self, M: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """The share of each coefficient's prior variance that the data remove."""
        if self.by_rows:
            whitened = blas.dtrmm(1.0, M, self.X.T, side=True, lower=True, trans_a=True)
            return scale**2 * np.einsum("fn,fn->f", whitened, whitened)
        return np.maximum(1 - np.einsum("gf,gf->f", M, M), 0)

    def relevance(self, profile: np.ndarray, labels: np.ndarray, counts: np.ndarray) -> Relevance:
        """Maximise the marginal likelihood by MacKay's updates.

        A factor goes to the ratio of its coefficients' squares, in prior variances, to the number
        of them that the data determine.
        """
        found = Relevance(tuple(np.ones(count) for count in counts), _FIRST_NOISE)
        for _ in range(_ROUNDS):
            variances = found.variances(profile, labels)
            scale = np.sqrt(variances / found.noise)
            M = self._inverse_root(scale)
            mean, determined = self._mean(M, scale), self._determined(M, scale)
            squares, factors = mean**2 / variances, []
            for factor, label, pooling in zip(
                found.factors, labels, (1e-9, _POOLING, _POOLING), strict=True
            ):
                above = np.bincount(label, squares, len(factor)) + pooling / factor
                below = np.bincount(label, determined, len(factor)) + pooling
                change = np.clip(above / below, 1 / _LARGEST_CHANGE, _LARGEST_CHANGE)
                factors.append(factor * change)
                squares = squares / change[label]  # what is left for the next sort to explain
            residuals = self.y - self.X @ mean
            noise = residuals @ residuals / max(len(residuals) - determined.sum(), 1)
            found = Relevance(tuple(factors), max(float(noise), _LEAST_NOISE))
        return found

    def fit(
        self, variances: np.ndarray, noise: float, sizes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients, and each row's prediction without its run of ``sizes`` rows."""
        scale = np.sqrt(variances / noise)
        M = self._inverse_root(scale)
        mean = self._mean(M, scale)
        columns = M if self.by_rows else blas.dtrmm(1.0, M, (self.X * scale).T, lower=True)
        errors, sizes = self.y - self.X @ mean, sizes[sizes > 0]
        for size, end in zip(sizes.tolist(), sizes.cumsum().tolist(), strict=True):
            rows = slice(end - size, end)
            kept = columns[:, rows].T @ columns[:, rows]  # these rows' block of I - H, or of H
            if not self.by_rows:
                kept = (1 + 1e-12) * np.eye(size) - kept
            errors[rows] = np.linalg.solve(kept, errors[rows])
        return mean, (self.y - errors) / self._root
