"""An objective, the space it is optimised over, and how good an answer can be."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from combiset.errors import InputError
from combiset.spaces import Space


@dataclass(frozen=True, eq=False)
class Problem:
    """A benchmark: ``objective`` maps a set of ``space``, in the user's form, to a number.

    ``budget`` is the usual number of evaluations. ``best_known`` and ``random_median``, the median
    over random sets, are values of ``true_objective``: the objective without its noise.

    >>> from combiset.problems import load
    >>> problem = load("coverage")
    >>> problem.regret(problem.best_known), problem.regret(problem.random_median)
    (0.0, 1.0)
    """

    name: str
    objective: Callable[[Any], float] = field(repr=False)
    space: Space = field(repr=False)
    _: KW_ONLY
    maximize: bool = False
    budget: int = 50
    best_known: float | None = None
    random_median: float | None = None
    noisy: bool = False
    true_objective: Callable[[Any], float] = field(default=None, repr=False)  # type: ignore[assignment]
    description: str = ""

    def __post_init__(self) -> None:
        if self.true_objective is None:
            object.__setattr__(self, "true_objective", self.objective)

    def regret(self, value: Any) -> Any:
        """0 at the best known value and 1 at a typical one; ``value`` is a number or an array."""
        if self.best_known is None or self.random_median is None:
            raise InputError(
                f"{self.name} has no regret: give the problem a best_known and a random_median"
            )
        if self.best_known == self.random_median:
            raise InputError(
                f"{self.name} has no regret, as a typical set is already the best: compare values"
            )
        # Adding 0.0 turns the -0.0 of a maximised problem into 0.0.
        return (value - self.best_known) / (self.random_median - self.best_known) + 0.0
