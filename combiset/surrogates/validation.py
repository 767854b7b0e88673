"""How predictions compare with what was observed."""

from dataclasses import dataclass

import numpy as np


def q2(observed: np.ndarray, predicted: np.ndarray) -> float:
    """The share of the variance that is predicted: 1 is perfect, 0 no better than the mean."""
    scale = np.abs(observed).max() or 1.0
    error = np.sum(((observed - predicted) / scale) ** 2)
    spread = np.sum(((observed - observed.mean()) / scale) ** 2)
    return float(1 - error / spread) if np.ptp(observed) else float(error < 1e-20)


@dataclass(frozen=True, eq=False)
class Validation:
    """Predictions of values that the model was not given, each array ``(n,)``.

    ``std`` includes the noise. ``residuals`` are standardised on the scale that the model works
    on, where they are standard normal if the model is right.
    """

    observed: np.ndarray
    mean: np.ndarray
    std: np.ndarray
    residuals: np.ndarray

    @property
    def q2(self) -> float:
        return q2(self.observed, self.mean)
