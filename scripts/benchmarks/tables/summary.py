"""A table's saved trials, in Markdown."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.markdown import markdown_table
from benchmarks.suite.trial import N_INIT
from benchmarks.tables import measures
from benchmarks.tables.catalogue import Entry, Table
from benchmarks.tables.ensembles import is_ensemble
from benchmarks.tables.journal import Step
from benchmarks.tables.trial import Task, is_over
from combiset import problems
from combiset.problems.suite import is_held_out

LEGEND = """\
A cell gives the measure ± its standard error over seeds (a median: the range), then the number of
seeds, how many reach the best known value, how many found no set to measure and are left out, and
the method's median seconds a step. † marks a problem that was held out of tuning.

With scenarios, evaluations are runs, and the answer is judged by its true risk. It is confirmed if
it was run in all scenarios and is reliable enough. `four` pays for confirming one set, even where
it gives a front. A difference is over the seeds in which both methods have a value."""


def finished_steps(problem: problems.Problem, task: Task, folder: Path) -> list[Step] | None:
    """The steps that a trial is judged by; None while it is unfinished."""
    if is_ensemble(task.problem):
        answer = task.answer(folder)
        return answer.read() if answer.path.exists() else None
    steps = task.journal(folder).read()[: task.budget]
    return steps if is_over(problem, steps, task.budget) else None


def leading_trials(
    problem: problems.Problem, method: str, seeds: range, n: int, folder: Path
) -> list[list[Step]]:
    """The first ``n`` steps of each seed, up to the first seed that lacks them.

    Later seeds that are complete stay out: lucky trials end early, and would flatter a cut run.
    """
    trials = []
    for seed in seeds:
        steps = finished_steps(problem, Task(problem.name, method, seed, n), folder)
        if steps is None:
            break
        trials.append(steps)
    return trials


def cell(entry: Entry, problem: problems.Problem, trials: Sequence[Sequence[Step]]) -> str:
    if not trials:
        return ""
    values = np.array([entry.measure.of(problem, steps) for steps in trials])
    notes = [f"n = {len(trials)}"]
    if is_ensemble(problem.name):
        n_confirmed = sum(len(measures.allowed_values(problem, steps)) > 0 for steps in trials)
        notes.append(f"{n_confirmed} confirmed")
    elif reached := sum(measures.reaches_best(problem, steps) for steps in trials):
        notes.append(f"{reached} best")
    if missing := np.isnan(values).sum():
        notes.append(f"**{missing} none**")
    seconds = [step.seconds for steps in trials for step in steps[N_INIT:]]
    if any(seconds):
        notes.append(f"{np.median(seconds):.2g} s")
    return f"{_centre(values[~np.isnan(values)], entry.measure)} ({', '.join(notes)})"


def _centre(values: np.ndarray, measure: measures.Measure) -> str:
    pattern = measure.pattern
    if len(values) < 2:
        return f"{values[0]:{pattern}}" if len(values) else "none"
    if measure.median:
        low, middle, high = np.quantile(values, [0, 0.5, 1])
        return f"{middle:{pattern}} [{low:{pattern}} to {high:{pattern}}]"
    return f"{values.mean():{pattern}} ± {values.std(ddof=1) / len(values) ** 0.5:{pattern}}"


def difference(
    entry: Entry,
    problem: problems.Problem,
    first: Sequence[Sequence[Step]],
    other: Sequence[Sequence[Step]],
) -> str:
    """One method's measure less another's, seed by seed."""
    of = entry.measure.of
    gaps = np.array([of(problem, a) - of(problem, b) for a, b in zip(first, other, strict=False)])
    gaps = gaps[~np.isnan(gaps)]
    return f"{_centre(gaps, entry.measure)} (n = {len(gaps)})" if len(gaps) else ""


def summary(table: Table, seeds: range | None, folder: Path, data: Path | None) -> str:
    rows, differences = [], []
    for entry in table.entries:
        problem, own = problems.load(entry.problem, data), seeds or range(entry.n_seeds)
        title = f"{entry.problem} †" if is_held_out(entry.problem) else entry.problem
        for n in entry.at:
            by_method = [leading_trials(problem, m, own, n, folder) for m in table.methods]
            cells = [cell(entry, problem, trials) for trials in by_method]
            rows.append([title, entry.measure.title, n, *cells])
            if is_ensemble(entry.problem) and len(by_method) > 1 and not entry.measure.median:
                paired = [difference(entry, problem, by_method[0], b) for b in by_method[1:]]
                differences.append([title, entry.measure.title, n, *paired])
    header = ["problem", "measure", "evaluations"]
    text = markdown_table([*header, *table.methods], rows)
    if differences:
        titles = [f"{table.methods[0]} less {method}" for method in table.methods[1:]]
        text += f"\n\n{markdown_table([*header, *titles], differences)}"
    return text
