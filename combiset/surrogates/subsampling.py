"""Which of a long study's evaluations a model learns from."""

import numpy as np


def subsample(values: np.ndarray, limit: int) -> np.ndarray:
    """Up to ``limit`` rows, the best first: the best half, and an even spread of the rest."""
    order = np.argsort(values, kind="stable")
    if len(order) <= limit:
        return order
    rest = np.linspace(limit // 2, len(order) - 1, limit - limit // 2).round().astype(int)
    return np.concatenate([order[: limit // 2], order[rest]])
