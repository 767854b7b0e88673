"""Trials on problems with scenarios. A budget counts runs, and only the answer is judged.

| method | does |
|---|---|
| ``default``, ``random`` | chooses the set and the scenario of each run |
| ``every`` | runs each set in all scenarios; ``every_900`` does so with 900 runs of its own |
| ``four`` | runs each set in the same four random scenarios, and its answer in the others |
"""

import math
import re
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.tables import measures, methods
from benchmarks.tables.journal import Step
from benchmarks.tables.trial import Task, continue_trial
from combiset import maximize, minimize, pareto
from combiset.errors import InputError
from combiset.problems import Problem, load, suite
from combiset.problems.ensembles.judging import EveryScenario
from combiset.problems.problem import goal_of

_N_FIXED = 4


def is_ensemble(problem: str) -> bool:
    return problem in suite.FAMILIES["ensembles"]


def is_baseline(method: str) -> bool:
    """Whether this method is for problems with scenarios only."""
    return re.fullmatch(r"four|every(_[1-9]\d*)?", method) is not None


def run_ensemble_trial(
    task: Task, folder: Path, data: Path | None, deadline: float = math.inf, is_fresh: bool = False
) -> bool:
    """Search, and record the true outputs of the answer; returns whether that was done in time.

    With ``is_fresh``, the seed draws the ensemble too. A search that chooses its scenarios plans
    for its budget, so it does not pause at the ``deadline``.
    """
    if time.time() > deadline:
        return False
    if is_fresh:
        problem = suite.shuffled(suite.build_another(task.problem, task.seed, data), task.seed)
    else:
        problem = load(task.problem, data, task.seed)
    # Only the scenarios that choose the answer judge it, so no method pays for tests.
    problem = replace(problem, test_scenarios=None)
    truth = EveryScenario.of(problem)
    if is_baseline(task.method):
        sets = _search_with_fixed_scenarios(problem, task, folder, deadline)
    else:
        sets = _search_with_scenarios(problem, task, folder)
    if sets is None:
        return False
    answer = [Step(problem.space.encode(a_set), truth.outputs(a_set)) for a_set in sets]
    task.answer(folder).write(answer)
    return True


def _search_with_scenarios(problem: Problem, task: Task, folder: Path) -> list[Any]:
    """The confirmed answer: one set, a front, or nothing. Its study stays, to be looked into."""
    study = task.answer(folder).path.with_suffix(".h5")
    study.parent.mkdir(parents=True, exist_ok=True)
    names = ("limits", "summaries", "scenarios", "risk", "reliability")
    given = {name: getattr(problem, name) for name in names}
    given |= {"n_evals": task.budget, "seed": task.seed, "model": task.method, "study": study}
    if len(problem.objectives) > 1:
        result = pareto(problem.objective, problem.space, objectives=problem.objectives, **given)
    else:
        search, (name,) = maximize if problem.maximize else minimize, problem.objectives
        result = search(problem.objective, problem.space, objective=name, **given)
    if result.n_done + result.n_failed > task.budget:
        raise AssertionError(f"{study} has passed its budget")
    return [evaluation.set for evaluation in result.front]


def _search_with_fixed_scenarios(
    problem: Problem, task: Task, folder: Path, deadline: float
) -> list[Any] | None:
    """The answer of a search without scenarios, or None if it has to pause."""
    scenarios = goal_of(problem).ensemble.scenarios
    method, _, own_budget = task.method.partition("_")
    used = np.arange(len(scenarios))
    if method == "four":
        used = np.random.default_rng([task.seed, _N_FIXED]).choice(used, _N_FIXED, replace=False)
    n_confirming = len(scenarios) - len(used)
    n_sets = (int(own_budget or task.budget) - n_confirming) // len(used)
    if n_sets < 1:
        raise InputError(f"one set takes {len(scenarios)} runs: give {task.method} a larger budget")
    part = replace(problem, scenarios={scenarios[i].name: scenarios[i].weight for i in used})
    plain = replace(
        problem,
        objective=EveryScenario.of(part).outputs,
        summaries={},
        scenarios=None,
        risk="mean",
        reliability=1.0,
        proven=False,
    )
    # This search does not know its budget, so all budgets share one journal.
    journal = replace(task, method=method).journal(folder)
    searcher = methods.searcher("default", plain, task.seed)
    steps = continue_trial(plain, journal, n_sets, searcher, deadline=deadline)[:n_sets]
    if len(steps) < n_sets:
        return None
    return [problem.space.decode(step.code) for step in measures.leading_steps(plain, steps)]
