"""The time and the memory of a step (one fit and one proposal), and how they grow."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.markdown import markdown_table
from benchmarks.measure import in_fresh_process, peak_mb, timed
from benchmarks.suite import methods
from benchmarks.suite.trial import N_INIT, steps
from combiset import problems
from combiset.optimizer.arguments import ModelChoice
from combiset.runner import minimize
from combiset.search import History
from combiset.spaces import Subsets

STEPPERS = {
    "default": "default",
    "de": "`paper_de`",
    "botorch": "BoTorch, quick fit",
    "botorch_full": "BoTorch as it comes (timed once)",
}
_BOTORCH = ("botorch_full", "botorch")
# Each case: sites, set size, evaluations.
GROWTH = {
    "the usual size": (100, 5, 50),
    "ten times the sites": (1000, 5, 50),
    "ten times the set size": (100, 50, 50),
    "ten times the evaluations": (100, 5, 500),
    "20 of 500": (500, 20, 300),
}


def load_wells(data: Path | None, seed: int = 0) -> problems.Problem:
    """The paper's first case if there is a data folder, or else the simulated aquifer."""
    return problems.load("wells_A1" if data else "aquifer", data, seed=seed)


def states(problem: problems.Problem, method: str, seed: int, at: Sequence[int]) -> list[History]:
    """The histories of a real run after these numbers of evaluations."""
    run = steps(problem, method, seed, max(at))
    return [history for history, _, _ in run if len(history.codes) in at]


def step_report(data: Path | None, repeats: int, at: Sequence[int] = (15, 25, 35, 45)) -> str:
    """Markdown: one step on the wells, each method on the same histories."""
    problem = load_wells(data)
    first, *histories = states(problem, "default", 0, (N_INIT, *at))
    names = [name for name in STEPPERS if not methods.missing_packages(name)]
    seconds = {name: np.full(len(histories), np.inf) for name in names}
    for repeat in range(repeats):
        # New searchers remember no fit of the last repeat; their first step sets them up.
        timing = [name for name in names if repeat == 0 or name != "botorch_full"]
        searchers = {name: methods.searcher(name, problem.space, 0) for name in timing}
        for searcher in searchers.values():
            searcher.propose(first)
        for i, history in enumerate(histories):
            for name, searcher in searchers.items():
                seconds[name][i] = min(seconds[name][i], timed(searcher.propose, history)[1])
    mean = {name: best.mean() for name, best in seconds.items()}
    rows = [
        [
            label,
            f"{1e3 * mean[name]:.1f}" if name in mean else "not installed",
            *(f"{mean[peer] / mean[name]:.3g}×" if peer in mean else "" for peer in _BOTORCH),
        ]
        for name, label in STEPPERS.items()
    ]
    return (
        f"## One step on {problem.name}\n\nA fit and a proposal, on the same histories of "
        f"{', '.join(map(str, at))} evaluations; the mean over those.\n\n"
        + markdown_table(
            ["method", "ms", "against BoTorch as it comes", "against its quick fit"], rows
        )
    )


def run_report(data: Path | None, repeats: int, n_evals: int = 50) -> str:
    """Markdown: whole runs on the wells."""
    rows = []
    for model in ("de", "default"):
        name, seconds, memory = in_fresh_process(_whole_run, data, model, n_evals, repeats)
        rows.append([STEPPERS[model], f"{seconds:.2f}", f"{memory:.0f}"])
    return (
        f"## One run of {n_evals} evaluations on {name}\n\n`minimize`, objective included, once "
        "compiled; the peak resident size of its own process.\n\n"
        + markdown_table(["model", "seconds", "peak MB"], rows)
    )


def _whole_run(
    data: Path | None, model: ModelChoice, n_evals: int, n: int
) -> tuple[str, float, float]:
    problem = load_wells(data)
    run = partial(minimize, problem.objective, problem.space, model=model)
    run(N_INIT + 1)
    return problem.name, min(timed(run, n_evals)[1] for _ in range(n)), peak_mb()


def facility_problem(n_sites: int, size: int) -> problems.Problem:
    """The mean distance from random sites to the nearest chosen one."""
    coords = np.random.default_rng(0).random((n_sites, 2))

    def mean_distance(chosen: tuple[int, ...]) -> float:
        return np.linalg.norm(coords[:, None] - coords[list(chosen)], axis=2).min(axis=1).mean()

    return problems.Problem("facilities", mean_distance, Subsets(coords, size))


def step_cost(make: Callable[[], problems.Problem], n: int, n_steps: int) -> tuple[float, float]:
    """The mean seconds of the default's last steps up to n evaluations, and the peak MB."""
    problem = make()
    # One more step than is timed pays for imports and compilation.
    run = steps(problem, "default", 0, n, n_random=n - n_steps - 1)
    return float(np.mean([seconds for _, _, seconds in run][-n_steps:])), peak_mb()


def growth_report(
    data: Path | None, n_steps: int, cases: dict[str, tuple[int, int, int]] = GROWTH
) -> str:
    """Markdown: the default's step at larger sizes, each in a process of its own."""
    runs: list[tuple[str, str, Callable[[], problems.Problem], int]] = [
        (name, f"{size} of {sites:,}", partial(facility_problem, sites, size), n)
        for name, (sites, size, n) in cases.items()
    ]
    if data:
        farm = partial(problems.load, "iea37_windfarm", data)
        runs += [("wind farm", "16 free points", farm, n) for n in (200, 400)]
    rows = []
    for name, choice, make, n in runs:
        seconds, memory = in_fresh_process(step_cost, make, n, n_steps)
        rows.append([name, choice, n, f"{seconds:.3f}", f"{memory:.0f}"])
    return (
        f"## Growth of the default's step\n\nThe mean of {n_steps} successive steps after a "
        "history of random sets; the peak resident size of the process."
        + ("" if data else " The wind farm is left out: it needs the data folder.")
        + "\n\n"
        + markdown_table(["case", "choose", "evaluations", "s/step", "peak MB"], rows)
    )
