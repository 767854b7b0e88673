"""What a rule on the members of one part has to say."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from combiset.spaces.config.base import PartConfig

Config = TypeVar("Config", bound=PartConfig)


class Constraint(ABC, Generic[Config]):
    """A rule on one part of a set, stated by the space's argument ``argument``.

    A new rule needs that name, ``is_satisfied`` and ``explain``. Sampling, enumeration and every
    move then test their sets against it, and a study stores and amends its ``value``, which must be
    JSON. The other methods help where few random sets would pass.
    """

    argument: ClassVar[str]
    holds_by_construction: bool = False  # no sample and no move can break it
    is_hereditary: bool = False  # what breaks it goes on breaking it as members are added

    def __init__(self, config: Config) -> None:
        self.config = config
        self.value: Any = config.stated(self.argument)

    @classmethod
    def stated_by(cls, config: Config) -> Sequence[Self]:
        """The rules of this class that a description puts in force."""
        return [] if config.stated(cls.argument) is None else [cls(config)]

    def __str__(self) -> str:
        """The rule in a list of those in force; nothing if it goes without saying."""
        if isinstance(self.value, int | float):
            return f"{self.argument} {self.value:g}"
        return self.argument

    @abstractmethod
    def is_satisfied(self, blocks: np.ndarray) -> np.ndarray:
        """Which of ``m`` sets of one size, given as ``(m, p, width)`` rows, keep the rule."""

    @abstractmethod
    def explain(self, block: np.ndarray) -> str:
        """Why one set, given as ``(p, width)`` rows, does not."""

    def usable_sizes(self, sizes: list[int], free_sites: np.ndarray) -> list[int]:
        """The sizes to draw sets of. Raises ``InfeasibleError`` for a clash that needs no search.

        ``free_sites`` are neither included nor barred; a part of free points has none.
        """
        return sizes

    def repair(
        self, blocks: np.ndarray, alive: np.ndarray, free: np.ndarray, rng: np.random.Generator
    ) -> None:
        """Change the marks of ``(m, p, width)`` sets in place, so that they keep the rule.

        ``alive`` ``(m, p)`` marks the members, and ``free`` ``(p, width)`` what may change.
        """


class SiteSumConstraint(Constraint[Config]):
    """Bounds on sums over the chosen sites. Sets are grown or solved for to keep these."""

    def admits_sites(self, blocks: np.ndarray) -> np.ndarray:
        """Which ``(m, p, 1)`` sets of sites can keep the rule, once their marks are chosen."""
        return self.is_satisfied(blocks)

    @abstractmethod
    def next_sites(self, chosen: list[int], options: np.ndarray, missing: int) -> np.ndarray:
        """Those of the sites ``options`` that may be the next of ``missing`` further ones."""

    @abstractmethod
    def linear_rows(self) -> list[tuple[np.ndarray, float, float]]:
        """For an integer program: a weight for each site, and the least and the greatest sum."""
