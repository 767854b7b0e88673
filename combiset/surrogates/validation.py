"""How predictions compare with what was observed."""

from dataclasses import dataclass

import numpy as np

from combiset.surrogates.warp import Warp


def q2(observed: np.ndarray, predicted: np.ndarray) -> float:
    """The share of the variance that is predicted: 1 is perfect, 0 no better than the mean."""
    scale = np.abs(observed).max() or 1.0
    error = np.sum(((observed - predicted) / scale) ** 2)
    spread = np.sum(((observed - observed.mean()) / scale) ** 2)
    return float(1 - error / spread) if np.ptp(observed) else float(error < 1e-20)


@dataclass(frozen=True, eq=False)
class Validation:
    """A validation compares ``n`` values with predictions that were made without them.

    ``SetGP.validate`` and ``SetGP.leave_one_out`` return one.

    Attributes:
        observed: The ``(n,)`` values, in the order of the sets.
        mean: The ``(n,)`` predicted means, in the values' unit.
        std: The ``(n,)`` predicted standard deviations, in the values' unit. They include the
            noise of an evaluation.
        residuals: The ``(n,)`` errors, observed less predicted, in standard deviations. They are
            taken on the warped scale, where they are standard normal if the model is right.
    """

    observed: np.ndarray
    mean: np.ndarray
    std: np.ndarray
    residuals: np.ndarray

    @property
    def q2(self) -> float:
        """The share of the variance that is predicted: 1 is perfect, 0 no better than the mean."""
        return q2(self.observed, self.mean)


def compare(y: np.ndarray, warp: Warp, z: np.ndarray, std: np.ndarray) -> Validation:
    """Set the values ``y`` against predictions on the warped scale."""
    return Validation(y, *warp.invert(z, std), (warp(y) - z) / np.maximum(std, 1e-12))
