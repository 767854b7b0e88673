"""What a set is truly worth: its runs in every scenario, summarised."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from combiset.goals.goal import Goal, tolerated
from combiset.problems.problem import Problem, goal_of
from combiset.spaces import Space


@dataclass(frozen=True, eq=False)
class EveryScenario:
    """This objective runs a set in every scenario, and gives the risk of each objective.

    That is a number for one objective, and ``{objective: number}`` for several.
    """

    run: Callable[[Any, Any], Any]
    space: Space
    goal: Goal

    @classmethod
    def of(cls, problem: Problem) -> Self:
        return cls(problem.objective, problem.space, goal_of(problem))

    def __call__(self, a_set: Any) -> float | dict[str, float]:
        outputs = self.outputs(a_set)
        risks = {name: outputs[name] for name in self.goal.objectives}
        return risks if self.goal.is_front else next(iter(risks.values()))

    def outputs(self, a_set: Any) -> dict[str, float]:
        """Each objective's risk, and each limit's worst value in the scenarios that must pass.

        So these outputs meet the limits exactly if the set is reliable enough. No output may be
        limited on both sides.
        """
        ensemble, runs = self.goal.ensemble, self._runs(a_set)
        outputs = {
            aim.name: aim.sign * float(ensemble.risk_of(aim.of_history(runs)))
            for aim in self.goal.objective_terms
        }
        if sides := self.goal.constraint_terms:
            values = np.array([side.of_history(runs) for side in sides])
            bounds = np.array([[tolerated(side)] for side in sides])
            kept = ensemble.kept(((values - bounds) / np.abs(bounds)).max(axis=0))
            for side, worst in zip(sides, values[:, kept].max(axis=1).tolist(), strict=True):
                outputs[side.name] = side.sign * worst
        return outputs

    def reliability(self, a_set: Any) -> float:
        """The share of the scenarios, by weight, in which the set meets all limits."""
        passes = [not self.goal.broken(outputs) for outputs in self._runs(a_set)]
        weights = [scenario.weight for scenario in self.goal.ensemble.scenarios]
        return float(np.average(passes, weights=weights))

    def _runs(self, a_set: Any) -> list[dict[str, Any]]:
        known = self.space.known_outputs(self.space.encode(a_set))
        runs = (self.run(a_set, scenario.name) for scenario in self.goal.ensemble.scenarios)
        return [(run if isinstance(run, dict) else {"value": run}) | known for run in runs]


def judged_in_every_scenario(problem: Problem) -> Problem:
    """The problem with ``EveryScenario`` as its ``true_objective``."""
    return replace(problem, true_objective=EveryScenario.of(problem))
