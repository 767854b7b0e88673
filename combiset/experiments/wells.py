"""Select monitoring wells in a few evaluations, and compare with the exhaustive optimum."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np

from combiset.errors import InputError
from combiset.runner import minimize, run_trials
from combiset.search.strategy import MODELS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from combiset.problems import WellProblem


@dataclass(frozen=True)
class Trial:
    """One run: its best set, that set's rank among all (1 is the optimum), and every value.

    `found_at` is the number of the evaluation that hit the optimum, or None.
    """

    seed: int
    best_set: tuple[int, ...]
    best_value: float
    rank: int
    found_at: int | None
    values: tuple[float, ...]


@dataclass(frozen=True)
class WellSelection:
    """Trials of one method beside the optimum of all `n_subsets` subsets.

    The answer is that of the first trial, so that asking for more trials never flatters it.
    """

    method: str
    optimum_set: tuple[int, ...]
    optimum_value: float
    n_subsets: int
    trials: tuple[Trial, ...]

    @property
    def n_found(self) -> int:
        """How many trials found the optimum."""
        return sum(trial.found_at is not None for trial in self.trials)


def select_wells(
    problem: WellProblem,
    method: str = "default",
    n_evals: int = 50,
    seed: int = 0,
    trials: int = 1,
    n_jobs: int = 1,
    callback: Callable[[int, int], None] | None = None,
) -> WellSelection:
    """Run `trials` optimisations of `n_evals` evaluations, with seeds `seed`, `seed + 1`, ...

    The search never sees the ground truth. `callback(done, total)` counts evaluations for one
    trial, and trials for several.

    >>> from combiset.problems import wells
    >>> select_wells(wells(), "random", n_evals=20).n_subsets
    53130
    """
    if method not in MODELS:
        raise InputError(f"unknown method {method!r}; choose one of {', '.join(MODELS)}")

    truth = problem.ground_truth()
    n_subsets = len(truth.values)
    total = min(n_evals, n_subsets) if trials == 1 else trials
    done = count(1)

    def advance(*_: object) -> None:
        if callback is not None:
            callback(next(done), total)

    run = partial(_run, problem.objective, problem.space, method, n_evals)
    seeds = range(seed, seed + trials)
    runs = [run(seed, advance)] if trials == 1 else run_trials(run, seeds, n_jobs, advance)

    def judge(seed: int, values: list[float], best_set: tuple[int, ...]) -> Trial:
        rank = int(truth.rank(best_set))
        found_at = int(np.argmin(values)) + 1 if rank == 1 else None
        return Trial(seed, best_set, min(values), rank, found_at, tuple(values))

    judged = tuple(judge(seed, *run) for seed, run in zip(seeds, runs, strict=True))
    assert truth.best_value is not None  # every set of wells has a value
    return WellSelection(method, tuple(truth.best_set), float(truth.best_value), n_subsets, judged)


def _run(
    objective: Any, space: Any, method: Any, n_evals: int, seed: int, callback: Any = None
) -> tuple[list[float], tuple[int, ...]]:
    result = minimize(objective, space, n_evals, seed, model=method, callback=callback)
    return [float(value) for value in result.values], tuple(result.best_set)


def plot_selection(problem: WellProblem, selection: WellSelection) -> Figure:
    """The chosen and the optimal wells on a map, beside the progress of the trials."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    figure = Figure(figsize=(10, 4.4), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(1, 1.25))
    figure.suptitle(problem.description, parse_math=False)
    first = selection.trials[0]
    draw_wells(left, problem, first.best_set, selection.optimum_set)
    left.set_title(f"Rank {first.rank:,} of {selection.n_subsets:,}")
    left.legend(loc="upper center", bbox_to_anchor=(0.5, -0.08), ncols=3, frameon=False)

    curves = np.minimum.accumulate([trial.values for trial in selection.trials], axis=1)
    steps = np.arange(1, curves.shape[1] + 1)
    if len(curves) == 1:
        right.plot(steps, first.values, ".", color="0.6", label="evaluation")
        right.step(steps, curves[0], where="post", label="best so far")
        right.set_title(f"Method: {selection.method}")
    else:
        low, median, high = np.percentile(curves, (5, 50, 95), axis=0)
        right.fill_between(steps, low, high, step="post", alpha=0.2, label="5th to 95th percentile")
        right.step(steps, median, where="post", label="median best so far")
        right.set_title(
            f"Method: {selection.method}; optimum in {selection.n_found} of {len(curves)} trials"
        )
    right.axhline(selection.optimum_value, color="black", ls="--", lw=1, label="optimum")
    right.set(xlabel="evaluations", ylabel="discrepancy f(S)")
    if right.dataLim.y1 > 50 * selection.optimum_value > 0:
        right.set_yscale("log")
    right.xaxis.set_major_locator(MaxNLocator(integer=True, steps=(1, 2, 5, 10)))
    right.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=3, frameon=False)
    return figure


def draw_wells(
    axes: Axes, problem: WellProblem, chosen: tuple[int, ...], optimum: tuple[int, ...] = ()
) -> None:
    """Draw every well with its label, the `chosen` ones filled and the `optimum` ringed."""
    space: Any = problem.space
    x, y = np.pad(space.coords, ((0, 0), (0, 1))).T[:2]  # wells on a line have no second axis
    axes.scatter(x, y, s=18, color="0.65", label="well")
    at = space.encode(chosen)
    axes.scatter(x[at], y[at], s=70, color="#d55e00", label="chosen")
    if optimum:
        at = space.encode(optimum)
        axes.scatter(x[at], y[at], s=190, facecolors="none", edgecolors="black", label="optimum")
    for label, point in zip(space.labels, zip(x, y, strict=True), strict=True):
        axes.annotate(
            str(label), point, (6, 6), textcoords="offset points", size=8, parse_math=False
        )
    axes.margins(0.15)
