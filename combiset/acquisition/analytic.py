"""The formulas behind the acquisitions. Values are minimised; these are maximised."""

import math

import numpy as np
from scipy.special import log_ndtr, logsumexp

from combiset.compiled import compiled
from combiset.surrogates.kriging import draw

LEAST_STD = 1e-12
_LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)


@compiled
def log_h(z: np.ndarray) -> np.ndarray:
    """``log(φ(z) + z Φ(z))`` of a vector, finite however far ``z`` is in the lower tail."""
    out = np.empty(len(z))
    for i in range(len(z)):
        log_density = -0.5 * z[i] ** 2 - _LOG_SQRT_2PI
        if z[i] > -15:
            out[i] = math.log(math.exp(log_density) + 0.5 * z[i] * math.erfc(-z[i] / math.sqrt(2)))
        else:  # The two terms cancel, and the series φ (1/z² - 3/z⁴ + 15/z⁶ - ...) takes over.
            rest = 1.0
            for odd in range(21, 1, -2):
                rest = 1 - odd * rest / z[i] ** 2
            out[i] = log_density + math.log(rest) - 2 * math.log(-z[i])
    return out


def log_ei(mean: np.ndarray, std: np.ndarray, best: float) -> np.ndarray:
    """The logarithm of the expected improvement on ``best``."""
    std = np.maximum(std, LEAST_STD)
    return np.log(std) + log_h((best - mean) / std)


def log_noise_discount(std: np.ndarray, noise_variance: float) -> np.ndarray:
    """Huang's factor for noisy EI: an evaluation tells little about a set already well known."""
    total = np.sqrt(std**2 + noise_variance + LEAST_STD**2)
    return 2 * np.log(np.maximum(std, LEAST_STD)) - np.log(total * (total + noise_variance**0.5))


def max_value_entropy(
    mean: np.ndarray, covariance: np.ndarray, noise_variance: float, rng: np.random.Generator
) -> np.ndarray:
    """What each set tells about the least value; GIBBON's bound, which allows for noise."""
    least = draw(mean, covariance, 64, rng).min(axis=0)
    variance = np.maximum(covariance.diagonal(), LEAST_STD**2)[:, None]
    gap = np.clip((mean[:, None] - least) / np.sqrt(variance), -20, 1e3)
    ratio = np.exp(-0.5 * gap**2 - _LOG_SQRT_2PI - log_ndtr(gap))
    shrink = variance / (variance + noise_variance) * ratio * (gap + ratio)
    return -0.5 * np.log1p(-np.minimum(shrink, 1 - 1e-12)).mean(axis=1)


def log_knowledge_gradient(
    mean: np.ndarray, covariance: np.ndarray, noise_variance: float
) -> np.ndarray:
    """For each set, the log of the expected fall of the least posterior mean once it is told.

    The new means are lines in the standardised outcome, so the expectation is a sum over the
    corners of their lower envelope (Frazier, Powell and Dayanik). All envelopes are walked at once.
    """
    m = len(mean)
    spread = np.sqrt(np.maximum(covariance.diagonal(), 0) + noise_variance + LEAST_STD**2)
    slopes = covariance / spread[:, None]
    total = np.full(m, -np.inf)
    for side in (slopes, -slopes):  # from outcome 0 upwards, then downwards
        rows, line = np.arange(m), np.full(m, mean.argmin())
        while len(rows):
            steeper = side[rows, line][:, None] - side[rows]
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                corner = np.where(steeper > 1e-14, (mean - mean[line, None]) / steeper, np.inf)
            line = corner.argmin(axis=1)
            at, turn = corner[np.arange(len(rows)), line], steeper[np.arange(len(rows)), line]
            going = np.isfinite(at)
            term = np.log(turn[going]) + log_h(-np.abs(at[going]))
            total[rows[going]] = logsumexp([total[rows[going]], term], axis=0) if going.any() else 0
            rows, line = rows[at < 8], line[at < 8]  # later corners add nothing in double precision
    return total
