"""All variants on one instance with one seed. With two variants, that is a pair of trials."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from benchmarks.paired.client import warm_study
from benchmarks.paired.instances import Instances, Scale
from benchmarks.paired.variants import Variant
from benchmarks.suite.trial import N_INIT
from benchmarks.tables.journal import Step
from benchmarks.tables.methods import CombisetSearch
from benchmarks.tables.trial import Task, continue_trial, is_over
from combiset.errors import CombisetError
from combiset.problems import Problem
from combiset.problems.problem import goal_of


@dataclass(frozen=True)
class Run:
    """A run is what one variant's trial came to.

    Attributes:
        costs: After each evaluation of the budget, the cost of the answer so far, lower being
            better: the objective, or the share of the front that is missing. Infinite for none.
        step_seconds: The variant's mean time for a step after the initial design; NaN without one.
        evaluation_seconds: The objective's median time.
        design: The sets of the initial design, as bytes.
    """

    costs: np.ndarray
    step_seconds: float
    evaluation_seconds: float
    design: bytes


@dataclass(frozen=True)
class Pair:
    """A pair holds each variant's run on one instance, and that instance's scale."""

    runs: list[Run]
    scale: Scale

    @property
    def lowest_cost(self) -> float:
        return min(float(run.costs.min()) for run in self.runs)

    @cached_property
    def seconds(self) -> float:
        """What its whole budget would take. An early stop does not count, as it is an outcome."""
        return sum(
            len(run.costs) * (np.nan_to_num(run.step_seconds) + run.evaluation_seconds)
            for run in self.runs
        )


def run_pair(
    instances: Instances, variants: Sequence[Variant], seed: int, budget: int, deadline: float
) -> Pair | None:
    """Continue each variant's saved trial. None if ``time.time()`` passes ``deadline`` first."""
    tasks = [Task(instances.name, variant.key, seed, budget) for variant in variants]
    journals = [task.journal(instances.folder) for task in tasks]
    if time.time() > deadline and not all(journal.path.exists() for journal in journals):
        return None
    runs = []
    for variant, journal in zip(variants, journals, strict=True):
        # Drawn for each variant, because the noise depends on the evaluations so far.
        problem, scale = instances.draw(seed)
        steps = journal.read()[:budget]
        if not is_over(problem, steps, budget) and time.time() <= deadline:
            try:
                searcher = _searcher(variant, problem, seed)
                continue_trial(problem, journal, budget, searcher, deadline=deadline)
            except CombisetError as error:
                raise CombisetError(f"{variant.title}: {error}") from None
            steps = journal.read()
        if not is_over(problem, steps, budget):
            return None
        runs.append(_run_of(problem, steps, budget))
    return Pair(runs, scale)


def _searcher(variant: Variant, problem: Problem, seed: int) -> CombisetSearch:
    remote = warm_study(variant.source)
    return CombisetSearch(problem, seed, variant.arguments, remote.open, remote.takes_series)


def _run_of(problem: Problem, steps: Sequence[Step], budget: int) -> Run:
    own_steps = [step.seconds for step in steps[N_INIT:]]
    return Run(
        np.pad(answer_costs(problem, steps), (0, budget - len(steps)), mode="edge"),
        float(np.mean(own_steps)) if own_steps else math.nan,
        float(np.median([step.evaluation_seconds for step in steps])),
        b"".join(step.code.tobytes() for step in steps[:N_INIT]),
    )


def answer_costs(problem: Problem, steps: Sequence[Step]) -> np.ndarray:
    """The cost of the answer after each step, as ``Run.costs`` describes it."""
    if problem.noisy:
        return problem.signs[0] * np.array([step.recommended_value for step in steps], float)
    goal = goal_of(problem)
    costs = np.full((len(steps), len(problem.objectives)), np.inf)
    for row, step in enumerate(steps):
        if step.outputs and not goal.broken(step.outputs):
            costs[row] = goal.costs(step.outputs)
    if problem.front is None:
        return np.minimum.accumulate(costs[:, 0])
    values, is_feasible = problem.signs * costs, np.isfinite(costs[:, 0])
    found = (values[:n][is_feasible[:n]] for n in range(1, len(steps) + 1))
    return 1 - np.array([problem.share_of_front(so_far) for so_far in found])
