"""Increasing maps from the objective's values to the scale on which they look Gaussian."""

import math
from dataclasses import dataclass, replace

import numpy as np

BENDS = (1.0, 0.25)
_CLIFF = 30  # a jump this many times the spread of all better values marks a penalty
_LARGEST = np.finfo(float).max
_PENALTY = 1e3  # times the size of a typical value and of the bound, in either direction


@dataclass(frozen=True)
class Warp:
    """A warp is ``z = (h(u) - centre) / spread``, with ``u = (y - origin) / unit``.

    ``h(u)`` is ``u`` if ``side`` is 0, and else ``side * log(side * u)``: side 1 pulls in a long
    tail of high values, and side -1 a long tail of low ones.
    """

    origin: float
    unit: float
    side: int = 0
    centre: float = 0.0
    spread: float = 1.0

    def __call__(self, y: np.ndarray) -> np.ndarray:
        u = (y - self.origin) / self.unit
        h = self.side * np.log(np.maximum(self.side * u, 1e-12)) if self.side else u
        return (h - self.centre) / self.spread

    def standardising(self, y: np.ndarray) -> "Warp":
        h = self(y)
        centre = float(h.sum()) / len(h)
        h -= centre
        spread = math.sqrt(h.dot(h) / len(h)) or 1.0
        return Warp(self.origin, self.unit, self.side, centre, spread)

    def log_slope(self, y: np.ndarray) -> np.ndarray:
        """``log dz/dy``, which makes likelihoods under different warps comparable."""
        stretch = np.abs(y - self.origin) if self.side else np.full(len(y), self.unit)
        return -np.log(stretch * self.spread)

    def noise_std(self, noise_variance: float, y: np.ndarray) -> float:
        """The standard deviation in the values' unit of noise on ``z``, at a typical ``y``."""
        return math.sqrt(noise_variance) * math.exp(-np.median(self.log_slope(y)))

    def undo(self, z: np.ndarray) -> np.ndarray:
        """The values that have these ``z``, or the largest floats where they lie beyond."""
        h = self.centre + self.spread * z
        u = self.side * np.exp(np.minimum(self.side * h, 300)) if self.side else h
        with np.errstate(over="ignore"):
            return np.clip(self.origin + self.unit * u, -_LARGEST, _LARGEST)

    def in_small_units(self) -> "Warp":
        """The warp of the values divided by a power of 2, so that their sums cannot overflow."""
        power = -math.frexp(max(abs(self.origin), self.unit))[1]
        origin, unit = math.ldexp(self.origin, power), math.ldexp(self.unit, power)
        return replace(self, origin=origin, unit=unit)

    def _lognormal_mean(self, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
        exponent = self.side * (self.centre + self.spread * mean) + 0.5 * self.spread**2 * variance
        return np.exp(np.minimum(exponent, 300))

    def invert(
        self, mean: np.ndarray, std: np.ndarray | float = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation of ``y`` where ``z`` is normal."""
        std = np.broadcast_to(std, mean.shape)
        if not self.side:
            u = self.centre + self.spread * mean
            return self.origin + self.unit * u, self.unit * self.spread * std
        size = self.unit * self._lognormal_mean(mean, std**2)
        relative = np.sqrt(np.expm1(np.minimum((self.spread * std) ** 2, 300)))
        return self.origin + self.side * size, size * relative

    def invert_covariance(self, mean: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        if not self.side:
            return np.square(self.unit * self.spread) * covariance
        size = self.unit * self._lognormal_mean(mean, covariance.diagonal())
        return np.outer(size, size) * np.expm1(np.minimum(self.spread**2 * covariance, 300))


def linear(y: np.ndarray) -> Warp:
    low, high = float(y.min()), float(y.max())
    return Warp(low / 2 + high / 2, high / 2 - low / 2 or abs(low) or 1.0).standardising(y)


def options(y: np.ndarray, sides: tuple[int, ...]) -> list[Warp]:
    """No warp, then logarithms with a pole beyond the extreme by some of its gap to the median.

    The choice is discrete because the likelihood grows without bound as a pole nears a value.
    """
    levels, warps = np.unique(y), [linear(y)]
    if len(levels) <= 3:
        return warps
    for side in sides:
        edge = levels[0] if side > 0 else levels[-1]
        gap = abs(levels[len(levels) // 2] / 2 + levels[(len(levels) - 1) // 2] / 2 - edge)
        if gap > max(1e-12 * abs(edge), 1e-300 * max(-levels[0], levels[-1])):
            warps += [Warp(edge - side * bend * gap, gap, side).standardising(y) for bend in BENDS]
    return warps


def clip_penalties(parts: np.ndarray, y: np.ndarray, upper_bound: float | None) -> np.ndarray:
    """The entries or members' values behind ``y``, with any such as ±1e12 just beyond the others.

    These may fall into groups far apart, so a jump alone does not mark a penalty among them.
    """
    sizes = np.unique(np.abs(y[np.isfinite(y) & (y != 0)]))
    if not len(sizes):
        return parts
    size = max(float(sizes[(len(sizes) - 1) // 2]), abs(upper_bound or 0.0))
    is_usual = np.abs(parts) <= _PENALTY * size
    if is_usual.all() or not is_usual.any():
        return parts
    usual = np.append(parts[is_usual], [] if upper_bound is None else upper_bound)
    margin = np.ptp(usual) / 4 or size
    least = usual.min()
    if upper_bound is None:  # an objective's best value is no penalty, however far off
        least = min(least, y[np.isfinite(y)].min())
    return np.clip(parts, least - margin, usual.max() + margin)


def clip_outliers(
    y: np.ndarray, upper_bound: float | None = None, scenarios: np.ndarray | None = None
) -> np.ndarray:
    """The values, with penalties such as 1e12 brought down to just above the others.

    A limit's other side sees the same penalty as -1e12, which is brought up. Of an objective,
    ``scenarios`` that lie wholly on a larger scale are kept, as they decide its risk.
    """
    if upper_bound is not None:
        y = np.maximum(y, clip_penalties(y, y, upper_bound))
    ranked = np.sort(y)
    spread, jump = ranked[:-1] - ranked[0], np.diff(ranked)
    cliffs = np.flatnonzero((jump / _CLIFF > spread) & (spread > 0))
    cliffs = cliffs[cliffs >= max(len(y) // 2 - 1, 3)]
    if scenarios is not None and upper_bound is None:
        cliffs = cliffs[[not _are_whole_scenarios(y > ranked[i], y, scenarios) for i in cliffs]]
    if not len(cliffs):
        return y
    edge = ranked[cliffs[0]] if upper_bound is None else max(ranked[cliffs[0]], upper_bound)
    return np.minimum(y, edge + spread[cliffs[0]] / 4)


def _are_whole_scenarios(is_high: np.ndarray, y: np.ndarray, scenarios: np.ndarray) -> bool:
    """Whether these values differ, as one penalty would not, and their scenarios have no others."""
    return bool(np.ptp(y[is_high])) and not np.isin(scenarios[is_high], scenarios[~is_high]).any()
