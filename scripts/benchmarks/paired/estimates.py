"""Regrets of pairs, and means with their standard errors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from benchmarks.paired.pairs import Pair

CLEAR = 3  # standard errors


@dataclass(frozen=True)
class Estimate:
    """An estimate is a mean and its standard error, which is NaN for a single number."""

    mean: float
    error: float

    @classmethod
    def of(cls, sample: np.ndarray) -> Self:
        error = sample.std(ddof=1) / math.sqrt(len(sample)) if len(sample) > 1 else math.nan
        return cls(float(sample.mean()), float(error))

    @classmethod
    def average(cls, estimates: Sequence[Self]) -> Self:
        """The mean of independent estimates that weigh equally."""
        error = math.hypot(*(estimate.error for estimate in estimates)) / len(estimates)
        return cls(float(np.mean([estimate.mean for estimate in estimates])), error)

    def __str__(self) -> str:
        if math.isnan(self.error):
            return f"{self.mean:+.4f}"
        text = f"{self.mean:+.4f} ± {self.error:.4f}"
        return f"**{text}**" if abs(self.mean) > CLEAR * self.error + 1e-9 else text


def regret_curves(pairs: Sequence[Pair], is_fresh: bool) -> np.ndarray:
    """The (seeds, variants, evaluations) regrets of one problem.

    Where the best cost is not known well, any variant's better one takes its place for all alike:
    that of the seed on a fresh instance, and that of any seed on one without a best known.
    """
    curves = []
    lowest_of_all = min(pair.lowest_cost for pair in pairs)
    for pair in pairs:
        if is_fresh:
            lowest = pair.lowest_cost
        else:
            lowest = lowest_of_all if math.isinf(pair.scale.best) else math.inf
        curves.append([pair.scale.regret(run.costs, lowest) for run in pair.runs])
    return np.array(curves)
