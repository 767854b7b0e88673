"""What a search tells a space, and how the space answers with the ways to move through it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from combiset.sets import IndexedSets

Score = Callable[[IndexedSets], np.ndarray]
"""What evaluating each set is worth, for sets as a model sees them. Higher is better."""
NormalizeRows = Callable[[int, np.ndarray], np.ndarray]
"""From the rows of the part at a position to those rows as a surrogate sees them."""


class Scored(NamedTuple):
    """A batch of sets that meet the rules. Only the promising ones are ever turned into codes."""

    scores: np.ndarray
    code_of: Callable[[int], np.ndarray]


@dataclass(frozen=True)
class Neighbourhood:
    """Repeat ``move`` up to ``rounds`` times, while it gains more than ``least_gain``.

    A move scores sets near a code, or returns None if it has nothing to try.
    """

    move: Callable[[np.ndarray], Scored | None]
    rounds: int = 1
    least_gain: float = 0.0


@dataclass(frozen=True, eq=False)
class LocalSearch:
    """A local search from ``start``; each stage goes on from where the one before ended."""

    start: np.ndarray
    stages: Sequence[Neighbourhood]


@dataclass(frozen=True, eq=False)
class Term:
    """``features(sets) @ slope``, which is a sum over the members, or if ``paired`` their pairs."""

    features: Callable[[IndexedSets], np.ndarray]
    slope: np.ndarray
    paired: bool


@dataclass(frozen=True, eq=False)
class SearchContext:
    """One step's view of the space.

    Attributes:
        incumbents: the evaluated sets to search from, the best first. There may be none.
        stalled: whether the study has gone without progress for a while.
        thorough: whether to seek the score's highest peak, however far from the incumbents.
        linearised: the predicted cost near a set, to first order; no terms if pairs matter little.
    """

    score: Score
    incumbents: Sequence[np.ndarray]
    rng: np.random.Generator
    stalled: bool = False
    thorough: bool = False
    linearised: Callable[[np.ndarray], Sequence[Term]] = lambda code: ()

    @property
    def n_random_starts(self) -> int:
        """One when the study has stalled, and one in place of missing incumbents."""
        for_a_stall = 1 if self.stalled else 0
        return for_a_stall if self.incumbents else for_a_stall + 1
