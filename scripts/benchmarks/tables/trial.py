"""One method on one problem with one seed."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.measure import timed
from benchmarks.suite.trial import N_INIT
from benchmarks.tables import measures, methods
from benchmarks.tables.journal import Journal, Step
from combiset import problems
from combiset.errors import EvaluationError
from combiset.search import History
from combiset.spaces import Code


@dataclass(frozen=True)
class Task:
    """A trial to run. No method knows its budget, so a longer trial continues a shorter one."""

    problem: str
    method: str
    seed: int
    budget: int

    def journal(self, folder: Path) -> Journal:
        return Journal(folder / self.method / f"{self.problem}-{self.seed}.jsonl")


def is_over(problem: problems.Problem, steps: Sequence[Step], budget: int) -> bool:
    """Whether the budget is spent, or nothing is left to find."""
    return len(steps) >= budget or (problem.proven and measures.reaches_best(problem, steps))


def _history(steps: Sequence[Step]) -> History:
    codes, outputs = [step.code for step in steps], [step.outputs for step in steps]
    return History(codes, outputs, np.zeros(len(steps), dtype=bool))


def _evaluate(problem: problems.Problem, code: Code, seconds: float) -> Step:
    try:
        found = problem.objective(problem.space.decode(code))
    except EvaluationError:
        return Step(code, None, seconds)
    outputs = found if isinstance(found, dict) else {"value": found}
    return Step(code, outputs | {"size": len(code)}, seconds)


def run_trial(task: Task, folder: Path, data: Path | None, deadline: float = math.inf) -> bool:
    """Continue the task's journal; returns whether it was over before ``time.time()`` passed
    ``deadline``. A peer starts from the random sets that the default starts from."""
    if time.time() > deadline:
        return False
    problem, journal = problems.load(task.problem, data, task.seed), task.journal(folder)
    space, steps = problem.space, journal.resume()
    searcher = design = methods.searcher(task.method, problem, task.seed)
    if task.method in methods.PEERS:
        design = methods.searcher("random", problem, task.seed)
    while not is_over(problem, steps, task.budget):
        if time.time() > deadline:
            return False
        acting = design if len(steps) < N_INIT else searcher
        code, seconds = timed(acting.propose, _history(steps))
        if fault := space.violation(code):
            raise AssertionError(f"{task.method} proposed a set that breaks a rule: {fault}")
        if any(space.key(code) == space.key(step.code) for step in steps):
            raise AssertionError(f"{task.method} proposed a set twice")
        steps.append(_evaluate(problem, code, seconds))
        journal.append(steps[-1])
    return True
