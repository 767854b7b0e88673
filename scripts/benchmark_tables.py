"""Measure the problems outside the core suite, each in the terms of its own field.

Each evaluation is saved under OUT/METHOD, so a run resumes where it was cut, also inside a trial.
After changing a method, delete its folder there. Prints Markdown.
"""

import argparse
import math
import os
import sys
import time
from concurrent.futures import as_completed
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from benchmarks.measure import fresh_processes, machine
from benchmarks.script import run_script, seed_range
from benchmarks.tables import catalogue, methods
from benchmarks.tables.ensembles import is_baseline, is_ensemble, run_ensemble_trial
from benchmarks.tables.summary import LEGEND, finished_steps, summary
from benchmarks.tables.trial import Task, run_trial
from combiset import problems
from combiset.errors import CombisetError, InputError

_KNOWN = (*methods.OWN, *methods.PEERS)
_METHODS = f"{', '.join(_KNOWN)}; with scenarios also four, every, or every_N for N runs"


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("tables", nargs="+", choices=catalogue.TABLES)
    add("--problems", nargs="+", default=["all"], metavar="P", help="names, tuning or held_out")
    add("--methods", nargs="+", default=[], metavar="M", help=f"{_METHODS} (default: the table's)")
    add("--fresh", action="store_true", help="each seed draws another ensemble, saved in OUT/fresh")
    add("--seeds", type=seed_range, metavar="A:B", help="A to B-1 (default: each row's own)")
    add("--budget", type=int, metavar="N", help="the most evaluations a trial")
    add("--jobs", type=int, default=1, help="trials at once, on one thread each")
    add("--minutes", type=float, default=math.inf, help="pause by then; 0 only summarises")
    data = os.environ.get("COMBISET_DATA") or None
    add("--data", type=Path, default=data, help="the public data sets (default: COMBISET_DATA)")
    add("--out", type=Path, default=Path("results/tables"), help="default: %(default)s")
    arguments = parser.parse_args()
    if arguments.jobs < 1 or (arguments.budget is not None and arguments.budget < 1):
        parser.error("--jobs and --budget must be 1 or more")
    if arguments.seeds is not None and not arguments.seeds:
        parser.error("--seeds holds no seed: give seeds such as 0:10")
    if unknown := [m for m in arguments.methods if m not in _KNOWN and not is_baseline(m)]:
        parser.error(f"there is no method {unknown[0]}: choose {_METHODS}")
    if arguments.fresh:
        held = [entry for name in arguments.tables for entry in catalogue.TABLES[name].entries]
        if not all(is_ensemble(entry.problem) for entry in held):
            parser.error("--fresh is for the tables of ensembles: leave out the others")
        arguments.out /= "fresh"
    return arguments


def unfinished(tasks: list[Task], folder: Path, data: Path | None) -> list[Task]:
    loaded = {name: problems.load(name, data) for name in {task.problem for task in tasks}}
    return [t for t in tasks if finished_steps(loaded[t.problem], t, folder) is None]


def run(tasks: list[Task], arguments: argparse.Namespace, deadline: float) -> bool:
    """Run the tasks with a line of progress each; returns whether nothing went wrong."""
    for method in {task.method for task in tasks}:
        if missing := [p for p in methods.PEERS.get(method, ()) if find_spec(p) is None]:
            raise InputError(f"{method} needs {missing[0]}: install the bench extra, or omit it")
    left, sound, pool = len(tasks), True, fresh_processes(arguments.jobs)
    try:
        futures = {}
        with_scenarios = partial(run_ensemble_trial, is_fresh=arguments.fresh)
        for task in tasks:
            trial = with_scenarios if is_ensemble(task.problem) else run_trial
            futures[pool.submit(trial, task, arguments.out, arguments.data, deadline)] = task
        for future in as_completed(futures):
            task, error = futures[future], future.exception()
            label = f"{task.problem} {task.method} seed {task.seed}"
            if error:
                sound = False
                trace = "" if isinstance(error, CombisetError) else error.__cause__ or ""
                print(f"{label} FAILED: {error!r}{trace}", file=sys.stderr)
            elif future.result():
                left -= 1
                print(f"[{left} left] {label}", file=sys.stderr)
    finally:
        pool.shutdown(cancel_futures=True)
    if left:
        print(f"{left} trials are unfinished; the same command resumes.", file=sys.stderr)
    return sound


def main() -> None:
    arguments = parse_arguments()
    deadline = time.time() + 60 * arguments.minutes
    tables = catalogue.chosen_tables(
        arguments.tables, arguments.problems, arguments.methods, arguments.budget
    )
    sound = True
    if arguments.minutes > 0:
        tasks = catalogue.plan(list(tables.values()), arguments.seeds)
        sound = run(unfinished(tasks, arguments.out, arguments.data), arguments, deadline)
    for name, table in tables.items():
        print(f"## {name}\n\n{summary(table, arguments.seeds, arguments.out, arguments.data)}\n")
    print(f"{LEGEND}\nOne thread a trial. {machine()}")
    sys.exit(0 if sound else 1)


if __name__ == "__main__":
    run_script(main)
