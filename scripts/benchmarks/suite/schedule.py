"""The benchmark suite: every method on the same problems, budgets, seeds and initial designs."""

import math
import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

from benchmarks import measure
from benchmarks.suite import methods
from benchmarks.suite.trial import N_INIT, Task, Trial, load_trial, run_trial, save_trial
from combiset import problems
from combiset.errors import InputError

LONG_BUDGET = 100


def plain_names() -> list[str]:
    """The problems of one plain value and no more to tell, which every method can take."""
    return [*problems.suite_names(), *problems.suite_names(family="outside")]


def problem_budgets(names: Sequence[str], data: Path | None, budget: int | None) -> dict[str, int]:
    """The budget of each named problem; ``all``, ``tuning`` and ``held_out`` name groups of the
    core problems, and ``outside`` that family."""
    usable = problems.suite_names(with_data=data is not None)
    groups = {
        "all": usable,
        "outside": problems.suite_names(family="outside"),
        "tuning": [name for name in usable if name not in problems.HELD_OUT],
        "held_out": [name for name in usable if name in problems.HELD_OUT],
    }
    for name in set(names) & set(problems.suite_names(family="all")) - set(plain_names()):
        raise InputError(f"{name} is more than one plain value: use benchmark_tables.py")
    own = {p: problems.load(p, data).budget for name in names for p in groups.get(name, [name])}
    return own if budget is None else dict.fromkeys(own, budget)


def plan(
    budgets: Mapping[str, int],
    names: Sequence[str],
    seeds: range,
    slow_seeds: int,
    long_share: float = 1.0,
) -> list[Task]:
    """The trials of each problem (with its budget) and method, in the order to run them.

    Slow peers get the first ``slow_seeds`` seeds, and a problem with a budget above
    ``LONG_BUDGET`` gets ``long_share`` of a method's seeds. All advance through their seeds at the
    same relative pace, so a run that is cut short covers all problems and methods evenly.
    """
    if not seeds or seeds.start < 0 or slow_seeds < 1:
        raise InputError("each method needs a seed: give seeds such as 0:20, and 1 slow or more")
    if not 0 < long_share <= 1:
        raise InputError(f"the long problems' share of the seeds is {long_share}: give up to 1")
    if min(budgets.values()) <= N_INIT:
        raise InputError(f"the initial design takes {N_INIT} evaluations: give a larger budget")
    queue = []
    for method in names:
        given = seeds[:slow_seeds] if methods.is_slow(method) else seeds
        for problem, budget in budgets.items():
            own = given[: math.ceil(long_share * len(given))] if budget > LONG_BUDGET else given
            for rank, seed in enumerate(own):
                turn = (rank / len(own), methods.is_slow(method), budget, problem)
                queue.append((turn, Task(problem, method, seed, budget)))
    return [task for _, task in sorted(queue, key=lambda entry: entry[0])]


def saved_trials(tasks: Sequence[Task], folder: Path) -> list[Trial]:
    return [trial for task in tasks if (trial := load_trial(task, folder))]


def run_suite(
    tasks: Sequence[Task],
    folder: Path,
    data: Path | None = None,
    n_jobs: int = 1,
    seconds: float = float("inf"),
) -> Iterator[tuple[Task, Trial | BaseException]]:
    """Run the tasks that ``folder`` lacks, and yield each with its saved trial or with its error.

    A process serves one method only, so that its memory is that method's. No trial starts after
    ``seconds``.
    """
    if n_jobs < 1:
        raise InputError(f"{n_jobs} jobs cannot run anything: give 1 or more")
    waiting = deque(task for task in tasks if load_trial(task, folder) is None)
    for method in {task.method for task in waiting}:
        if missing := methods.missing_packages(method):
            raise InputError(f"{method} needs {missing[0]}: install the bench extra, or omit it")
    deadline = time.monotonic() + seconds
    pools: dict[str, ProcessPoolExecutor] = {}
    running: dict[Future[Trial], Task] = {}
    try:
        while True:
            while waiting and len(running) < n_jobs and time.monotonic() < deadline:
                task = waiting.popleft()
                if task.method not in pools:
                    pools[task.method] = measure.fresh_processes(n_jobs)
                running[pools[task.method].submit(_run_and_save, task, folder, data)] = task
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task, error = running.pop(future), future.exception()
                if isinstance(error, BrokenProcessPool):
                    pools.pop(task.method, None)
                yield task, error or future.result()
    finally:
        for pool in pools.values():
            pool.shutdown(wait=not running, cancel_futures=True)


def _run_and_save(task: Task, folder: Path, data: Path | None) -> Trial:
    trial = run_trial(task, data)
    save_trial(trial, folder)
    return trial
