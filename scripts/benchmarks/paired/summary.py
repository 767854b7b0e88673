"""A comparison's tables, in Markdown."""

import math
from collections.abc import Sequence

import numpy as np

from benchmarks.markdown import markdown_table
from benchmarks.paired.estimates import CLEAR, Estimate, regret_curves
from benchmarks.paired.pairs import Run
from benchmarks.paired.schedule import Progress
from benchmarks.paired.variants import Variant
from benchmarks.suite.trial import N_INIT
from combiset.problems import Problem
from combiset.problems.suite import is_held_out

LEGEND = f"""\
*Run* is the mean regret after the initial design, and *final* the last. A difference is the later
variant's regret minus A's, so a negative one is a gain. ± gives its standard error, and bold marks
more than {CLEAR} of them. *Overall* weighs equally the problems with two seeds or more.
*Same start* counts the seeds on which both began with the same {N_INIT} sets.
Values are those of the objective, or shares of the front. A mean leaves out the runs without a
feasible set, and a median counts them as the worst. *First* is the median number of evaluations
until a set is feasible. † marks a problem that is held out of tuning."""


def letter(position: int) -> str:
    return chr(ord("A") + position)


def _title(progress: Progress) -> str:
    name = progress.instances.name
    return f"{name} †" if is_held_out(name) else name


def _estimates(progress: Progress, other: int) -> list[Estimate]:
    """The first variant's regret, the other's and their difference: over the run, then final."""
    curves = regret_curves(progress.pairs, progress.instances.is_fresh)
    return [
        Estimate.of(sample)
        for regrets in (curves[..., N_INIT:].mean(axis=-1), curves[..., -1])
        for sample in (regrets[:, 0], regrets[:, other], regrets[:, other] - regrets[:, 0])
    ]


def _cells(estimates: Sequence[Estimate]) -> list[str]:
    return [str(e) if column % 3 == 2 else f"{e.mean:.4f}" for column, e in enumerate(estimates)]


def differences(problems: Sequence[Progress], other: int) -> str:
    """The table of one variant against the first."""
    rows, counted = [], []
    for progress in problems:
        pairs, estimates = progress.pairs, _estimates(progress, other)
        same_start = sum(pair.runs[0].design == pair.runs[other].design for pair in pairs)
        rows.append([_title(progress), len(pairs), same_start, *_cells(estimates)])
        if len(pairs) > 1:
            counted.append(estimates)
    if counted:
        overall = [Estimate.average(column) for column in zip(*counted, strict=True)]
        rows.append([f"overall, {len(counted)} problems", "", "", *_cells(overall)])
    columns = ("A", letter(other), f"{letter(other)} - A")
    header = [f"{measure} {column}" for measure in ("run", "final") for column in columns]
    return markdown_table(["problem", "seeds", "same start", *header], rows)


def _value(problem: Problem, cost: float) -> str:
    if not math.isfinite(cost):
        return "none"
    return f"{1 - cost if problem.front is not None else problem.signs[0] * cost:.6g}"


def _own_units(problem: Problem, runs: Sequence[Run]) -> list[str]:
    costs, cells = np.array([run.costs for run in runs]), []
    for so_far in (costs[:, costs.shape[1] // 2 - 1], costs[:, -1]):
        feasible = so_far[np.isfinite(so_far)]
        cells.append(_value(problem, feasible.mean() if len(feasible) else math.inf))
        cells.append(_value(problem, np.median(so_far)))
    has_answer = np.isfinite(costs)
    first = np.median(np.where(has_answer[:, -1], has_answer.argmax(axis=1) + 1, math.inf))
    seconds = [run.step_seconds for run in runs if not math.isnan(run.step_seconds)]
    return [
        *cells,
        f"{has_answer[:, -1].sum()} of {len(runs)}",
        f"{first:g}" if math.isfinite(first) else "none",
        f"{np.median(seconds):.2g}" if seconds else "",
    ]


def values(problems: Sequence[Progress], n_variants: int) -> str:
    """The table in each problem's own units."""
    rows = []
    for progress in problems:
        problem, pairs = progress.instances.usual, progress.pairs
        best = "fresh" if progress.instances.is_fresh else _value(problem, pairs[0].scale.best)
        for position in range(n_variants):
            cells = _own_units(problem, [pair.runs[position] for pair in pairs])
            rows.append([_title(progress), progress.budget, best, letter(position), *cells])
    header = ["problem", "budget", "best known", "variant", "half: mean", "median"]
    return markdown_table([*header, "full: mean", "median", "feasible", "first", "s/step"], rows)


def summary(problems: Sequence[Progress], variants: Sequence[Variant]) -> str:
    """The variants, their values, and each one's differences from the first."""
    shown = [progress for progress in problems if progress.pairs]
    names = [f"- {letter(k)}: `{v.title}` ({v.key})" for k, v in enumerate(variants)]
    parts = ["\n".join(names), LEGEND, "## Values", values(shown, len(variants))]
    for other in range(1, len(variants)):
        parts += [f"## {letter(other)}, `{variants[other].title}`, against A"]
        parts += [differences(shown, other)]
    if missing := [progress.instances.name for progress in problems if not progress.pairs]:
        parts.append(f"No seed is finished on {', '.join(missing)}.")
    return "\n\n".join(parts)
