"""An objective, the space it is optimised over, and how good an answer can be."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.problems.earlier import EarlierStudy
from combiset.spaces import Space


@dataclass(frozen=True, eq=False)
class Problem:
    """A benchmark: ``objective`` maps a set of ``space``, in the user's form, to a number
    or to named outputs.

    ``budget`` is the usual number of evaluations. ``best_known`` and ``random_median``, the median
    over random sets, are values of ``true_objective``: the objective without its noise.

    ``objectives`` and ``limits`` are the goal, as ``Optimizer`` takes it. With several objectives,
    ``front`` holds the best known trade-offs, a row each and a column an objective, and
    ``reference_point`` bounds their hypervolume. ``proven`` says that no set beats the best known.

    >>> from combiset.problems import load
    >>> problem = load("coverage")
    >>> problem.regret(problem.best_known), problem.regret(problem.random_median)
    (0.0, 1.0)
    """

    name: str
    objective: Callable[[Any], Any] = field(repr=False)
    space: Space = field(repr=False)
    _: KW_ONLY
    maximize: bool = False
    budget: int = 50
    best_known: float | None = None
    random_median: float | None = None
    noisy: bool = False
    true_objective: Callable[[Any], Any] = field(default=None, repr=False)  # type: ignore[assignment]
    description: str = ""
    objectives: Mapping[str, str] = field(default_factory=dict)
    limits: Mapping[str, tuple[float | None, float | None]] = field(default_factory=dict)
    earlier: EarlierStudy | None = field(default=None, repr=False)
    front: np.ndarray | None = field(default=None, repr=False)
    reference_point: tuple[float, ...] | None = None
    proven: bool = False

    def __post_init__(self) -> None:
        if self.true_objective is None:
            object.__setattr__(self, "true_objective", self.objective)
        if not self.objectives:
            object.__setattr__(self, "objectives", {"value": "max" if self.maximize else "min"})

    @property
    def signs(self) -> np.ndarray:
        """For each objective, the factor that makes lower better."""
        return np.array([-1.0 if way == "max" else 1.0 for way in self.objectives.values()])

    def share_of_front(self, values: Any) -> float:
        """The hypervolume of ``values``, a row a set, over that of the best known front."""
        import moocore

        if self.front is None or self.reference_point is None:
            raise InputError(f"{self.name} has no front: compare values, or use regret")
        corner = self.signs * self.reference_point
        costs = self.signs * np.reshape(values, (-1, len(corner)))
        found = moocore.hypervolume(costs, ref=corner) if len(costs) else 0.0
        return float(found / moocore.hypervolume(self.signs * self.front, ref=corner))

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
