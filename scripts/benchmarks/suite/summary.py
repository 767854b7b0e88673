"""Tables of the suite's trials, in CSV and Markdown."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.markdown import markdown_table
from benchmarks.measure import machine
from benchmarks.suite.trial import N_INIT, Trial
from combiset.problems import HELD_OUT
from combiset.tables.tabular.writing import write_csv

Groups = dict[str, dict[str, list[Trial]]]

LEGEND = """\
Regret is 0 at the best known set and 1 at a typical one; ± gives the standard error over seeds.
*Optimum* counts the trials that end at the best known value or beyond. *Evaluations* is the median
number needed to reach it, given where more than half do. *Against the default* is the method's
regret minus the default's on their common seeds, with a 95% paired t interval, not corrected for
the number of comparisons; *over the run* is the same for the mean regret after the initial design.
A step excludes the objective and compilation. Memory is the largest resident size of a process
that runs only that method, with its libraries and the problem.
† marks a problem that was held out of tuning. `botorch` ends its fit at a relative gain of 1e-6,
and `botorch_full` at BoTorch's own, much slower, tolerance."""


@dataclass(frozen=True)
class Difference:
    """A method's regret minus the default's, over their n common seeds."""

    mean: float
    margin: float  # half the 95% interval; infinite for one seed
    n: int

    @property
    def default_loses(self) -> bool:
        return self.mean + self.margin < 0

    def __str__(self) -> str:
        if self.n < 2:
            return f"{self.mean:+.3f} (1 seed)"
        text = f"{self.mean:+.3f} [{self.mean - self.margin:+.3f}, {self.mean + self.margin:+.3f}]"
        return f"**{text}**" if self.default_loses else text


def grouped(trials: Sequence[Trial]) -> Groups:
    """The trials by problem, then by method, in order of appearance."""
    groups: Groups = {}
    for trial in trials:
        groups.setdefault(trial.task.problem, {}).setdefault(trial.task.method, []).append(trial)
    return groups


def title(problem: str) -> str:
    return f"{problem} †" if problem in HELD_OUT else problem


def final_regret(trial: Trial) -> float:
    return trial.regrets[-1]


def running_regret(trial: Trial) -> float:
    """The mean after the initial design, which tells apart methods that both end at the optimum."""
    return float(trial.curve()[N_INIT:].mean())


def paired_difference(
    trials: Sequence[Trial],
    defaults: Sequence[Trial],
    regret: Callable[[Trial], float] = final_regret,
) -> Difference | None:
    base = {trial.task.seed: regret(trial) for trial in defaults}
    gaps = [regret(t) - base[t.task.seed] for t in trials if t.task.seed in base]
    if not gaps:
        return None
    margin = stats.t.ppf(0.975, len(gaps) - 1) * stats.sem(gaps) if len(gaps) > 1 else math.inf
    return Difference(float(np.mean(gaps)), float(margin), len(gaps))


def median_evaluations(trials: Sequence[Trial]) -> float:
    """Over all trials, those that never reach the optimum counting as infinite."""
    return float(np.median([trial.evaluations_to_optimum or math.inf for trial in trials]))


def _regret(trials: Sequence[Trial]) -> str:
    regrets = [final_regret(trial) for trial in trials]
    return f"{np.mean(regrets):.3f}" + (f" ± {stats.sem(regrets):.3f}" if len(trials) > 1 else "")


def _row(method: str, by_method: dict[str, list[Trial]]) -> list[object]:
    trials = by_method[method]
    seconds = [step for trial in trials for step in trial.seconds]
    evaluations = median_evaluations(trials)
    defaults = [] if method == "default" else by_method.get("default", [])
    return [
        method,
        len(trials),
        _regret(trials),
        paired_difference(trials, defaults) or "",
        paired_difference(trials, defaults, running_regret) or "",
        sum(trial.evaluations_to_optimum is not None for trial in trials),
        f"{evaluations:g}" if math.isfinite(evaluations) else "",
        f"{np.median([trial.values[-1] for trial in trials]):,.6g}",
        f"{np.mean(seconds):.2g}" if seconds else "",
        f"{max(trial.peak_mb for trial in trials):.0f}",
    ]


def _overview(groups: Groups) -> str:
    names = list(dict.fromkeys(method for by_method in groups.values() for method in by_method))
    rows = [
        [title(problem)]
        + [f"{_regret(own[name])} ({len(own[name])})" if name in own else "" for name in names]
        for problem, own in groups.items()
    ]
    return markdown_table(["mean regret (seeds)", *names], rows)


def _totals(groups: Groups) -> str:
    """Each method over its problems, which count equally whatever their numbers of seeds."""
    by_method: dict[str, list[list[Trial]]] = {}
    for own in groups.values():
        for method, trials in own.items():
            by_method.setdefault(method, []).append(trials)
    rows = []
    for method, problems in by_method.items():
        regrets = [np.mean([final_regret(t) for t in trials]) for trials in problems]
        found = [np.mean([bool(t.evaluations_to_optimum) for t in trials]) for trials in problems]
        steps = [[step for t in trials for step in t.seconds] for trials in problems]
        seconds = [float(np.mean(own)) for own in steps if own] or [math.nan]
        memory = [max(t.peak_mb for t in trials) for trials in problems]
        rows.append(
            [
                method,
                len(problems),
                f"{np.mean(regrets):.3f}",
                f"{np.mean(found):.0%}",
                f"{np.median(seconds):.2g} / {max(seconds):.2g}",
                f"{np.median(memory):.0f} / {max(memory):.0f}",
            ]
        )
    header = ["method", "problems", "mean regret", "optimum"]
    return markdown_table([*header, "s/step, median / most", "MB, median / most"], rows)


def _losses(groups: Groups) -> str:
    rows = []
    for problem, by_method in groups.items():
        for method, trials in by_method.items():
            difference = paired_difference(trials, by_method.get("default", []))
            if difference and difference.mean < -1e-9:
                verdict = "**clearly**" if difference.default_loses else "within the noise"
                verdict = verdict if difference.n > 1 else "too few seeds to tell"
                rows.append([title(problem), method, difference.n, difference, verdict])
    if not rows:
        return "No method has a lower mean regret than the default on their common seeds."
    return markdown_table(["problem", "method", "seeds", "against the default", "loses"], rows)


def summary(trials: Sequence[Trial]) -> str:
    """Markdown: an overview, where the default loses, and a table for each problem."""
    groups = grouped(trials)
    parts = ["# Benchmark suite", f"One thread a trial. {machine()}", LEGEND, _totals(groups)]
    parts.append(_overview(groups))
    if any("default" in by_method for by_method in groups.values()):
        parts += ["## Where the default loses", _losses(groups)]
    header = ["method", "seeds", "regret", "against the default", "over the run", "optimum"]
    header += ["evaluations", "median value", "s/step", "MB"]
    for problem, by_method in groups.items():
        budget = next(iter(by_method.values()))[0].task.budget
        parts.append(f"## {title(problem)}, {budget} evaluations")
        parts.append(markdown_table(header, [_row(method, by_method) for method in by_method]))
    return "\n\n".join(parts) + "\n"


def write_trials(trials: Sequence[Trial], path: Path) -> None:
    """One CSV row a trial."""
    header = ["problem", "held_out", "method", "seed", "budget", "best_value", "regret"]
    header += ["evaluations_to_optimum", "seconds_a_step", "peak_mb"]
    rows = [
        [
            trial.task.problem,
            int(trial.task.problem in HELD_OUT),
            trial.task.method,
            trial.task.seed,
            trial.task.budget,
            trial.values[-1],
            trial.regrets[-1],
            trial.evaluations_to_optimum,
            float(np.mean(trial.seconds)) if trial.seconds else None,
            round(trial.peak_mb, 1),
        ]
        for trial in trials
    ]
    write_csv(path, header, rows)
