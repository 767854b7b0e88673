"""One method on one problem with one seed."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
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
    """A trial to run. Without scenarios no method knows its budget, so a longer trial goes on."""

    problem: str
    method: str
    seed: int
    budget: int

    def journal(self, folder: Path) -> Journal:
        return Journal(folder / self.method / f"{self.problem}-{self.seed}.jsonl")

    def answer(self, folder: Path) -> Journal:
        """With scenarios: the sets of the answer with their true outputs, once there is one."""
        return Journal(folder / self.method / f"{self.problem}-{self.seed}-of-{self.budget}.jsonl")


def is_over(problem: problems.Problem, steps: Sequence[Step], budget: int) -> bool:
    """Whether the budget is spent, or nothing is left to find."""
    return len(steps) >= budget or _holds_optimum(problem, steps)


def _holds_optimum(problem: problems.Problem, steps: Sequence[Step]) -> bool:
    return problem.proven and measures.reaches_best(problem, steps)


def _history(steps: Sequence[Step]) -> History:
    codes, outputs = [step.code for step in steps], [step.outputs for step in steps]
    return History(codes, outputs, np.zeros(len(steps), dtype=bool))


def evaluate(problem: problems.Problem, code: Code) -> Step:
    """The step holds the outputs that the space knows too."""
    start = time.perf_counter()
    try:
        found = problem.objective(problem.space.decode(code))
    except EvaluationError:
        outputs = None
    else:
        outputs = found if isinstance(found, dict) else {"value": found}
        outputs |= problem.space.known_outputs(code)
    return Step(code, outputs, evaluation_seconds=time.perf_counter() - start)


def continue_trial(
    problem: problems.Problem,
    journal: Journal,
    budget: int,
    searcher: methods.Searcher,
    design: methods.Searcher | None = None,
    deadline: float = math.inf,
) -> list[Step]:
    """All the journal's steps, once the trial is over or ``time.time()`` has passed ``deadline``.

    ``design`` proposes the first sets in place of the searcher.
    """
    space, steps = problem.space, journal.resume()
    if problem.noisy:
        # The noise depends on how often the objective has met a set.
        for step in steps:
            evaluate(problem, step.code)
    taken = {space.key(step.code) for step in steps}
    is_finished = is_over(problem, steps, budget)
    while not is_finished and time.time() <= deadline:
        acting = design if design and len(steps) < N_INIT else searcher
        code, seconds = timed(acting.propose, _history(steps))
        if fault := space.violation(code):
            raise AssertionError(f"a proposed set breaks a rule: {fault}")
        if space.key(code) in taken and not problem.noisy:
            raise AssertionError("a set was proposed twice")
        taken.add(space.key(code))
        step = replace(evaluate(problem, code), seconds=seconds)
        if problem.noisy:
            assert isinstance(searcher, methods.CombisetSearch)
            # Timed too, since the next proposal may use the model that this fits.
            best, recommending = timed(searcher.recommend, _history([*steps, step]))
            true_value = problem.true_objective(space.decode(best))
            step = replace(step, seconds=seconds + recommending, recommended_value=true_value)
        steps.append(step)
        journal.append(step)
        is_finished = len(steps) >= budget or _holds_optimum(problem, [step])
    return steps


def run_trial(task: Task, folder: Path, data: Path | None, deadline: float = math.inf) -> bool:
    """Continue the task's journal; returns whether it was over before ``time.time()`` passed
    ``deadline``. A peer starts from the random sets that the default starts from."""
    if time.time() > deadline:
        return False
    problem = problems.load(task.problem, data, task.seed)
    searcher, design = methods.searcher(task.method, problem, task.seed), None
    if task.method in methods.PEERS:
        design = methods.searcher("random", problem, task.seed)
    steps = continue_trial(problem, task.journal(folder), task.budget, searcher, design, deadline)
    return is_over(problem, steps, task.budget)
