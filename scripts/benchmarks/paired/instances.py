"""The instance of a problem that a seed gets, and the two ends of its scale of regret."""

import functools
import hashlib
import json
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.suite.trial import is_proven
from benchmarks.tables.trial import evaluate
from combiset.problems import Problem, load, suite
from combiset.problems.problem import goal_of
from combiset.problems.reference.search import Effort, search, with_reference

# The search on a fresh instance should cost less than a trial. The variants make up for the rest.
_QUICK = Effort(random_sets=200, swap_descents=20, most_swaps=20_000, point_descents=1)
_SETS_FOR_THE_WORST = 50


@dataclass(frozen=True)
class Scale:
    """A scale gives the costs, lower being better, at which regret is 0 and 1.

    Attributes:
        best: The best known cost, or infinity.
        poor: The median cost of random sets; with ``is_capped``, the worst.
        is_capped: Whether a run may be without an answer. That counts 1, and so does the worst.
    """

    best: float
    poor: float
    is_capped: bool = False

    def regret(self, costs: np.ndarray, lowest_found: float) -> np.ndarray:
        """The regret of costs, which are infinite while no set is feasible."""
        best = min(self.best, lowest_found)
        if not self.is_capped:
            return (costs - best) / (self.poor - best)
        if best < self.poor:
            return np.minimum((costs - best) / (self.poor - best), 1.0)
        return np.where(np.isfinite(costs) & (costs <= best), 0.0, 1.0)


@dataclass(frozen=True)
class Instances:
    """The instances of one problem: one that each seed shuffles, or a fresh one for each seed.

    Attributes:
        name: The problem's name in the suite.
        data: The folder of the public data sets.
        is_fresh: Whether each seed draws its own.
        out: The folder of all saved results.
    """

    name: str
    data: Path | None
    is_fresh: bool
    out: Path

    @property
    def usual(self) -> Problem:
        """The suite's own instance."""
        return _usual(self.name, self.data)

    @property
    def folder(self) -> Path:
        """Where their trials are kept. A problem that has changed gets another folder."""
        kind = "fresh" if self.is_fresh else "same"
        return self.out / "trials" / f"{self.name}-{kind}-{_fingerprint(self.name, self.data)}"

    def draw(self, seed: int) -> tuple[Problem, Scale]:
        """The seed's problem, which is ``proven`` only if a trial may stop at its best known."""
        if not self.is_fresh:
            problem = _loaded(self.name, self.data, seed)
            scale = self._scale(self.usual, "all")
        else:
            problem = suite.build_another(self.name, seed)
            if self.usual.random_median is not None:
                found = self._kept(f"search-{seed}", lambda: search(problem, _QUICK).tolist())
                problem = with_reference(problem, np.array(found))
            scale = self._scale(problem, str(seed))
            problem = suite.shuffled(problem, seed)
        return replace(problem, proven=is_proven(problem) and not problem.noisy), scale

    def _scale(self, problem: Problem, label: str) -> Scale:
        if problem.front is not None:
            # The cost is the share of the front that is missing.
            return Scale(0.0, 1.0)
        sign = float(problem.signs[0])
        best = math.inf if problem.best_known is None else sign * problem.best_known
        if problem.random_median is not None:
            return Scale(best, sign * problem.random_median)
        (worst,) = self._kept(f"worst-{label}", lambda: [_worst_random_cost(problem)])
        return Scale(best, worst, is_capped=True)

    def _kept(self, label: str, compute: Callable[[], list[float]]) -> list[float]:
        """Numbers that are computed once, and again if their file was cut short."""
        path = self.folder / "references" / f"{label}.json"
        try:
            return list(json.loads(path.read_text()))
        except (OSError, ValueError):
            numbers = compute()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(numbers))
        return numbers


def instances_of(name: str, data: Path | None, out: Path, fresh: bool) -> Instances:
    """Fresh ones if they are wanted and possible. The best front of one would take too long."""
    is_fresh = fresh and suite.has_other_instances(name) and _usual(name, data).front is None
    return Instances(name, data, is_fresh, out)


_referenced = functools.cache(suite.referenced)


def _loaded(name: str, data: Path | None, seed: int) -> Problem:
    """As ``load``, without reading the data again, which can take longer than a trial."""
    if name in suite.FAMILIES["informed"]:
        return load(name, data, seed)
    return suite.shuffled(_referenced(name, data), seed)


@functools.cache
def _usual(name: str, data: Path | None) -> Problem:
    return _loaded(name, data, 0)


@functools.cache
def _fingerprint(name: str, data: Path | None) -> str:
    problem = _usual(name, data)
    objective = getattr(problem.true_objective, "identity", None)
    goal = (problem.objectives, problem.limits, problem.summaries)
    described = json.dumps([objective, goal, problem.space.identity()], sort_keys=True)
    return hashlib.sha256(described.encode()).hexdigest()[:8]


def _worst_random_cost(problem: Problem) -> float:
    """Whether or not the sets meet the limits, since in some problems no random set does."""
    rng, goal = np.random.default_rng(0), goal_of(problem)
    steps = (evaluate(problem, problem.space.sample(rng)) for _ in range(_SETS_FOR_THE_WORST))
    return max((float(goal.costs(s.outputs)[0]) for s in steps if s.outputs), default=-math.inf)
