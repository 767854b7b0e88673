"""Predictions from outside the surrogate, which it may follow as a trend."""

import math
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from combiset.sets import IndexedSets
from combiset.spaces.moves.context import Term
from combiset.surrogates.posterior import Kernel

FEWEST_SETS = 3  # that an auxiliary predictor learns from


class AuxiliaryPredictor(Protocol):
    """An auxiliary predictor rates sets by something other than this study's values of them."""

    def __call__(self, sets: IndexedSets) -> np.ndarray:
        """One number per set, which should rise and fall with its value."""

    def terms(self) -> list[Term]:
        """That number as sums over members and pairs, or nothing if it is no such sum."""


@dataclass(frozen=True, eq=False)
class AuxiliaryInput:
    """An auxiliary input is a predictor, with what a surrogate needs in order to tune its weight.

    Attributes:
        loo_predictions: If it has learned from this study, its prediction for each evaluation
            without that evaluation's own outputs.
        kernel: If it comes from a surrogate like this study's, that surrogate's kernel.
    """

    predictor: AuxiliaryPredictor
    loo_predictions: np.ndarray | None = None
    kernel: Kernel | None = None

    def held_out(self, rows: np.ndarray, sets: IndexedSets) -> np.ndarray:
        """Its predictions for the ``sets`` of these evaluations, without knowing their values."""
        return self.predictor(sets) if self.loo_predictions is None else self.loo_predictions[rows]


@dataclass(frozen=True, eq=False)
class Trend:
    """A trend is a standardised predictor, whose coefficient has the prior variance ``weight``."""

    predictor: AuxiliaryPredictor
    centre: float
    spread: float
    weight: float = 1.0

    @classmethod
    def standardising(cls, predictor: AuxiliaryPredictor, values: np.ndarray) -> "Trend":
        centre = float(values.mean())
        varies = values.std() > 1e-9 * abs(centre)
        return cls(predictor, centre, float(values.std()) if varies else math.inf)

    def scaled(self, values: np.ndarray) -> np.ndarray:
        return (values - self.centre) * (math.sqrt(self.weight) / self.spread)

    def __call__(self, sets: IndexedSets) -> np.ndarray:
        return self.scaled(self.predictor(sets))

    def slope(self, known: IndexedSets, weights: np.ndarray) -> float:
        """How much the kriging mean with these weights rises for each unit of the predictor."""
        return float(self(known) @ weights) * math.sqrt(self.weight) / self.spread

    def terms(self, known: IndexedSets, weights: np.ndarray) -> list[Term]:
        terms = self.predictor.terms()
        slope = self.slope(known, weights) if terms else 0.0
        return [replace(term, slope=slope * term.slope) for term in terms if slope > 0]
