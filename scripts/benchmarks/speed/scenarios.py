"""The time and the memory of a step late in a study with many scenarios."""

from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from benchmarks.markdown import markdown_table
from benchmarks.measure import in_fresh_process, peak_mb, timed
from combiset import Optimizer
from combiset.problems import Problem, load
from combiset.spaces import Subsets

_SITES = np.random.default_rng(0).random((100, 2))
_RUNS_OF_A_POOR_SET = 2


def _mean_distance(clients: np.ndarray, sites: tuple[int, ...], scenario: int) -> float:
    return float(cdist(clients[scenario], _SITES[list(sites)]).min(axis=1).mean())


def _facilities(n_scenarios: int) -> Problem:
    objective = partial(_mean_distance, np.random.default_rng(1).random((n_scenarios, 30, 2)))
    return Problem("facilities", objective, Subsets(_SITES, 5), scenarios=range(n_scenarios))


def _aquifer(n_scenarios: int) -> Problem:
    """Some random set meets these limits. Otherwise a restart would set most runs aside."""
    limits = {"capture": (0.5, None), "drawdown": (None, 0.4)}
    problem = load("pump_and_treat_ensemble")
    return replace(problem, scenarios=range(n_scenarios), limits=limits, reliability=0.3)


CASES = {"5 of 100 sites, the mean": _facilities, "wells, 13 limited outputs": _aquifer}


def random_study(problem: Problem, n_runs: int) -> Optimizer:
    """Random sets: whole ensembles for up to half of the runs, and then two runs of each set."""
    names = ("objectives", "limits", "summaries", "scenarios", "reliability")
    study = Optimizer(problem.space, **{name: getattr(problem, name) for name in names})
    rng, n_scenarios = np.random.default_rng(0), len(study.goal.ensemble)
    runs: list[tuple[Any, int]] = []
    for n_sets in count(1):
        a_set = problem.space.decode(problem.space.sample(rng))
        is_whole = n_sets * n_scenarios <= n_runs // 2
        chosen = rng.permutation(n_scenarios)[: None if is_whole else _RUNS_OF_A_POOR_SET]
        runs += [(a_set, scenario) for scenario in chosen.tolist()]
        if len(runs) >= n_runs:
            break
    for a_set, scenario in runs[:n_runs]:
        study.tell(a_set, problem.objective(a_set, scenario), scenario=scenario)
    return study


def _step_cost(case: str, n_runs: int, n_scenarios: int, n_steps: int) -> tuple[list[float], float]:
    """The seconds of each step up to ``n_runs``, with its ``tell``, and the peak MB."""
    problem = CASES[case](n_scenarios)
    # One more step than is timed pays for imports and compilation.
    study, seconds = random_study(problem, n_runs - n_steps - 1), []
    for _ in range(n_steps + 1):
        (asked,), asking = timed(study.ask_evaluations)
        outputs = problem.objective(asked.set, asked.scenario)
        seconds.append(asking + timed(study.tell_id, asked.id, outputs)[1])
    return seconds[1:], peak_mb()


def scenarios_report(repeats: int, n_runs: int = 2000, n_scenarios: int = 100) -> str:
    """Markdown: each case in a process of its own."""
    n_steps, rows = 10 * repeats, []
    for case in CASES:
        seconds, memory = in_fresh_process(_step_cost, case, n_runs, n_scenarios, n_steps)
        rows.append([case, f"{np.mean(seconds):.3f}", f"{max(seconds):.3f}", f"{memory:.0f}"])
    return (
        f"## A step with {n_scenarios} scenarios\n\n{n_steps} successive steps up to {n_runs:,} "
        "runs, each with its `tell`. The history is of random sets: half of its runs are whole "
        "ensembles, and the other sets have two runs each. The peak resident size of the process."
        "\n\n" + markdown_table(["case", "s/step", "s, the slowest", "peak MB"], rows)
    )
