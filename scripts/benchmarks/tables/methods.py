"""The methods that the tables compare."""

from typing import Any, Protocol

from combiset.optimizer import Optimizer
from combiset.problems import Problem
from combiset.search import Goal, History
from combiset.spaces import Code

OWN = ("default", "random")
# Each peer with the packages that it needs.
PEERS = {"nsga2": ("pymoo",), "botorch": ("torch", "botorch"), "climber": ()}


class Searcher(Protocol):
    def propose(self, history: History) -> Code: ...


class _Combiset:
    """The public ``Optimizer``, with default settings and all that the problem has to tell."""

    def __init__(self, problem: Problem, seed: int, model: Any) -> None:
        self._space = problem.space
        self._n_told = 0
        self._optimizer = Optimizer(
            problem.space,
            seed=seed,
            model=model,
            objectives=problem.objectives,
            limits=problem.limits,
            earlier=[problem.earlier.result()] if problem.earlier else [],
        )

    def propose(self, history: History) -> Code:
        for code, outputs in list(zip(history.codes, history.outputs, strict=True))[self._n_told :]:
            if outputs is None:
                self._optimizer.tell_failed(self._space.decode(code), "the objective raised")
            else:
                given = {name: value for name, value in outputs.items() if name != "size"}
                self._optimizer.tell(self._space.decode(code), given)
        self._n_told = len(history.codes)
        return self._space.encode(self._optimizer.ask())


def goal_of(problem: Problem) -> Goal:
    return Goal(problem.objectives, problem.limits)


def searcher(method: str, problem: Problem, seed: int) -> Searcher:
    """A new searcher. Each imports only its own libraries."""
    if method == "nsga2":
        from benchmarks.peers.nsga2 import Nsga2Search

        return Nsga2Search(problem.space, goal_of(problem), seed)
    if method == "botorch":
        from benchmarks.peers.botorch_goals import BoTorchGoalSearch

        return BoTorchGoalSearch(problem.space, goal_of(problem), seed, problem.reference_point)
    if method == "climber":
        from benchmarks.peers.climber import HillClimber

        return HillClimber(problem.space, goal_of(problem), seed)
    return _Combiset(problem, seed, method)
