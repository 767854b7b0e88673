"""A fitted Gaussian process: a kernel, a warp and the observations that condition them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from combiset.sets import IndexedSets
from combiset.spaces.moves.context import Term
from combiset.surrogates.kriging import Kriging, cholesky_with_least_nugget
from combiset.surrogates.warp import Warp

Correlate = Callable[[IndexedSets], tuple[np.ndarray, np.ndarray]]
"""For ``m`` sets: their ``(m, n)`` correlations with ``n`` known sets, and ``(m,)`` their own."""

BLOCK = 384  # sets at a time: their features then stay in the processor's cache


class Kernel(Protocol):
    """A kernel gives the correlations between sets, for fixed hyperparameters."""

    def against(self, known: IndexedSets) -> Correlate: ...

    def shares(self) -> dict[str, float]:
        """Each family's part in the distance between sets, if it weighs several embeddings."""

    def factorise(self, R: np.ndarray) -> tuple[np.ndarray, float]:
        """The Cholesky factor of the Gram matrix ``R`` plus noise, and that noise's variance."""

    def linearised(self, here: IndexedSets, known: IndexedSets, weights: np.ndarray) -> list[Term]:
        """The kriging mean with these weights near one set, as far as it is a sum of terms."""


@dataclass(frozen=True, eq=False)
class Posterior:
    """A posterior predicts on the warped scale, without noise."""

    kernel: Kernel
    warp: Warp
    known: IndexedSets
    kriging: Kriging
    nugget: float  # noise variance, as a share of the process variance
    correlate: Correlate  # with the known sets
    own_noise: np.ndarray | None = field(default=None, kw_only=True)  # of each, beside the nugget

    @classmethod
    def given(
        cls, kernel: Kernel, warp: Warp, known: IndexedSets, y: np.ndarray, restricted: bool
    ) -> "Posterior":
        correlate = kernel.against(known)
        L, nugget = kernel.factorise(correlate(known)[0])
        return cls(kernel, warp, known, Kriging.solve(L, warp(y), restricted), nugget, correlate)

    @property
    def noise_variance(self) -> float:
        return self.nugget * self.kriging.variance

    def moments(self, r: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means and standard deviations of the sets for which ``correlate`` gave these."""
        return self.kriging.mean(r), self.kriging.std(r, prior)

    def predict(self, sets: IndexedSets) -> tuple[np.ndarray, np.ndarray]:
        mean, std = np.empty((2, len(sets)))
        for start in range(0, len(sets), BLOCK):
            rows = slice(start, start + BLOCK)
            mean[rows], std[rows] = self.moments(*self.correlate(sets[rows]))
        return mean, std

    def mean(self, sets: IndexedSets) -> np.ndarray:
        blocks = (sets[start : start + BLOCK] for start in range(0, len(sets), BLOCK))
        return np.concatenate([self.kriging.mean(self.correlate(some)[0]) for some in blocks])

    def linearised(self, here: IndexedSets) -> list[Term]:
        return self.kernel.linearised(here, self.known, self.kriging.weights)

    def joint(self, sets: IndexedSets) -> tuple[np.ndarray, np.ndarray]:
        """The ``(m,)`` mean and ``(m, m)`` covariance."""
        r, prior = self.correlate(sets)[0], self.kernel.against(sets)(sets)[0]
        return self.kriging.mean(r), self.kriging.covariance(r, (prior + prior.T) / 2)

    def condition_on(self, sets: IndexedSets, z: np.ndarray) -> "Posterior":
        """The same hyperparameters on the known sets and more, with values on the warped scale."""
        correlate = self.kernel.against(sets)
        noise = np.full(len(sets), self.nugget)
        if self.own_noise is not None:
            noise[: len(self.own_noise)] += self.own_noise
        R = correlate(sets)[0] + np.diag(noise)
        kriging = Kriging.solve(cholesky_with_least_nugget(R), z)
        kriging = replace(kriging, variance=self.kriging.variance)
        return replace(self, known=sets, kriging=kriging, correlate=correlate)
