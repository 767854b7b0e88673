"""Predictions from outside the model, which it may follow as a trend."""

import math
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from combiset.sets import IndexedSets
from combiset.spaces.moves.context import Term


class AuxiliaryPredictor(Protocol):
    def __call__(self, sets: IndexedSets) -> np.ndarray:
        """One number a set, which should rise and fall with its value."""

    def terms(self) -> list[Term]:
        """That number as sums over members and pairs, or nothing if it is no such sum."""


@dataclass(frozen=True, eq=False)
class Trend:
    """A standardised hint, whose coefficient has a prior variance of ``weight``."""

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
        """How much the kriging mean with these weights rises for each unit of the hint."""
        return float(self(known) @ weights) * math.sqrt(self.weight) / self.spread

    def terms(self, known: IndexedSets, weights: np.ndarray) -> list[Term]:
        terms = self.predictor.terms()
        slope = self.slope(known, weights) if terms else 0.0
        return [replace(term, slope=slope * term.slope) for term in terms if slope > 0]
