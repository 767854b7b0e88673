"""An objective, the space it is optimised over, and how good an answer can be."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from combiset.errors import InputError
from combiset.goals.ensemble import Ensemble, ScenariosLike
from combiset.goals.goal import Goal
from combiset.problems.earlier import EarlierStudy
from combiset.spaces import Space

NumberOrArray = TypeVar("NumberOrArray", float, np.ndarray)


@dataclass(frozen=True, eq=False)
class Problem:
    """A benchmark: an objective, its space, and how good an answer can be.

    Attributes:
        name: The name that ``load`` takes, if the problem is in the suite.
        objective: Maps a set of ``space``, in the user's form, to a number or to named outputs.
            With ``scenarios``, it takes a scenario as its second argument.
        space: What may be chosen.
        maximize: Whether a higher value is better.
        budget: The usual number of evaluations.
        best_known: The best value of ``true_objective`` that is known, or None.
        random_median: The median of ``true_objective`` over random sets, or None.
        noisy: Whether ``objective`` varies from one evaluation of a set to the next.
        true_objective: The objective without its noise; by default ``objective`` itself. With
            ``scenarios``, it maps a set to its ``risk`` over all of them: a number, or
            ``{objective: number}`` for several objectives.
        description: What the objective measures, in one line.
        objectives: ``{output: "min" or "max"}``, as ``Optimizer`` takes it.
        limits: ``{output: (low, high)}``, as ``Optimizer`` takes it.
        earlier: A study of a cheaper objective, or None. Give its ``result()`` as ``earlier=``.
        front: With several objectives, the best known trade-offs: one row per set and one column
            per objective. Otherwise None.
        reference_point: The worst value of each objective that counts in a hypervolume, or None.
        proven: Whether it is certain that no set beats the best known.
        summaries: ``{output: summary}`` for each output that is a series, as ``Optimizer`` takes
            it. Where the objective is a series, ``true_objective`` gives its summary.
        scenarios: Names, or ``{name: weight}``, as ``Optimizer`` takes them; None without any.
        test_scenarios: The scenarios on which only the answer is run, or None.
        risk: The summary of each objective over the scenarios, such as ``"cvar:0.2"``.
        reliability: The share of the scenarios, by weight, in which all limits must hold.

    Example:
        >>> from combiset.problems import load
        >>> problem = load("coverage")
        >>> problem.regret(problem.best_known), problem.regret(problem.random_median)
        (0.0, 1.0)
    """

    name: str
    objective: Callable[..., Any] = field(repr=False)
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
    summaries: Mapping[str, str] = field(default_factory=dict)
    scenarios: ScenariosLike | None = field(default=None, repr=False)
    test_scenarios: ScenariosLike | None = field(default=None, repr=False)
    risk: str = "mean"
    reliability: float = 1.0

    def __post_init__(self) -> None:
        if self.true_objective is None:
            object.__setattr__(self, "true_objective", self.objective)
        if not self.objectives:
            object.__setattr__(self, "objectives", {"value": "max" if self.maximize else "min"})

    @property
    def signs(self) -> np.ndarray:
        """For each objective, the factor that makes lower better."""
        return np.array([-1.0 if way == "max" else 1.0 for way in self.objectives.values()])

    def share_of_front(self, values: ArrayLike) -> float:
        """Compare some sets with the best known front, by hypervolume up to ``reference_point``.

        Args:
            values: One row per set and one column per objective, in the order of ``objectives``.

        Returns:
            Their hypervolume over that of ``front``: 0 for no sets, and 1 for the front itself.

        Raises:
            InputError: If the problem has no front.
        """
        import moocore

        if self.front is None or self.reference_point is None:
            raise InputError(f"{self.name} has no front: compare values, or use regret")
        corner = self.signs * self.reference_point
        costs = self.signs * np.reshape(values, (-1, len(corner)))
        found = moocore.hypervolume(costs, ref=corner) if len(costs) else 0.0
        return float(found / moocore.hypervolume(self.signs * self.front, ref=corner))

    def regret(self, value: NumberOrArray) -> NumberOrArray:
        """Put values on a scale that is the same for all problems.

        Args:
            value: A value of the objective, or an array of them.

        Returns:
            ``(value - best_known) / (random_median - best_known)``, in the shape of ``value``: 0 at
            the best known set, 1 at a typical one, and negative past the best known.

        Raises:
            InputError: If ``best_known`` or ``random_median`` is missing, or the two are equal.
        """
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


def goal_of(problem: Problem) -> Goal:
    """All that is wanted of a problem's sets, with its scenarios if it has any."""
    ensemble = Ensemble.read(
        problem.scenarios, problem.test_scenarios, problem.risk, problem.reliability
    )
    return Goal(problem.objectives, problem.limits, problem.summaries, ensemble)
