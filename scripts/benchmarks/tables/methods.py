"""The methods that the tables compare."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

from benchmarks.tables.public_study import PublicStudy, Told
from combiset.problems import Problem
from combiset.problems.problem import goal_of
from combiset.search import History
from combiset.spaces import Code

OWN = ("default", "random")
# Each peer with the packages that it needs.
PEERS = {"nsga2": ("pymoo",), "botorch": ("torch", "botorch"), "climber": ()}


class Searcher(Protocol):
    def propose(self, history: History) -> Code: ...


class CombisetSearch:
    """This searcher is the public ``Optimizer``, with all that the problem has to tell.

    ``open_study`` takes the arguments of ``PublicStudy``. Unless ``tells_series``, the optimiser
    gets only the summary of each series.
    """

    def __init__(
        self,
        problem: Problem,
        seed: int,
        arguments: Mapping[str, Any],
        open_study: Callable[..., Any] = PublicStudy,
        tells_series: bool = True,
    ) -> None:
        self._space = problem.space
        self._n_told = 0
        # An early release takes a plain number, and knows nothing of goals.
        self._is_plain = list(problem.objectives) == ["value"] and not problem.limits
        given = {"seed": seed, "noisy": problem.noisy, **arguments}
        if self._is_plain:
            given["maximize"] = problem.objectives["value"] == "max"
        else:
            given |= {"objectives": problem.objectives, "limits": problem.limits}
        self._summarised = []
        if not tells_series:
            self._summarised = [q for q in goal_of(problem).quantities if q.summary is not None]
        elif problem.summaries:
            given["summaries"], self._is_plain = problem.summaries, False
        earlier = []
        if problem.earlier:
            source = problem.earlier.result()
            earlier = list(zip(source.sets, source.values.tolist(), strict=True))
        self._study = open_study(problem.space.identity(), given, earlier)

    def propose(self, history: History) -> Code:
        return self._space.encode(self._study.ask(self._news(history)))

    def recommend(self, history: History) -> Code:
        return self._space.encode(self._study.best_set(self._news(history)))

    def _news(self, history: History) -> list[Told]:
        rows = range(self._n_told, len(history.codes))
        self._n_told = len(history.codes)
        return [
            (self._space.decode(history.codes[i]), self._told(history.outputs[i])) for i in rows
        ]

    def _told(self, outputs: Any) -> Any:
        if outputs is None:
            return None
        told = {name: v for name, v in outputs.items() if name not in self._space.known_names}
        told |= {quantity.name: quantity.value(outputs) for quantity in self._summarised}
        return told["value"] if self._is_plain else told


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
    return CombisetSearch(problem, seed, {"model": method})
