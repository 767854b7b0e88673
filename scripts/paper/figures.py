"""The paper's figures, gathered into a few multi-panel ones."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from combiset.experiments.wells import draw_wells
from combiset.problems.plate import Plate
from paper import published
from paper.cases import AQUIFER, Case, title
from paper.summaries import Outcomes, grouped, label

_JITTER_COLOURS = ("#f0c674", "#e69f00", "#cc79a7", "#882255", "#d55e00", "#999933", "#332288")
_COLOURS = {
    "de": "#0072b2",
    "ds": "#aa3377",
    "ds+nugget": "#009e73",
    **{f"ds+j{a}": colour for a, colour in enumerate(_JITTER_COLOURS, 1)},
    "random": "0.55",
}


def progress_curves(runs: Sequence[Mapping[str, Any]], n_evals: int) -> np.ndarray:
    """The best value so far, (trials, n_evals). A trial that stopped early stays where it was."""
    padded = [np.pad(run["values"], (0, n_evals - len(run["values"])), "edge") for run in runs]
    return np.minimum.accumulate(padded, axis=1)


def plot_progress(outcomes: Outcomes, cases: Mapping[str, Case], *, sweep: bool) -> Figure:
    """Medians and 95th percentiles; in one panel a problem, or for the crowded sweep in two."""
    n_evals = next(iter(outcomes)).n_evals
    groups = grouped(outcomes, "problem", "method")
    names = list(dict.fromkeys(problem for problem, _ in groups))
    figure, panels = _panels(len(names) * (2 if sweep else 1))
    steps = np.arange(10, n_evals + 1)
    for (problem, method), runs in groups.items():
        curves = progress_curves(runs, n_evals)[:, steps - 1]
        for row, (percent, style) in enumerate(((50, "-"), (95, ":"))):
            axes = panels[names.index(problem) + sweep * row * len(names)]
            axes.plot(steps, np.percentile(curves, percent, axis=0), style, c=_COLOURS[method])
            axes.set_title(title(problem), size=10)
    for axes, problem in zip(panels, names * 2, strict=False):
        axes.axhline(cases[problem].optimum, color="black", lw=0.6, zorder=0)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.set_xlabel("evaluations")
        low, high = cases[problem].optimum, axes.dataLim.y1
        if high > 10 * low > 0:
            axes.set_yscale("log")
    figure.supylabel("best value so far", size=10)
    keys = {"median": "-", "95th percentile": ":"}
    extra = [Line2D([], [], c="black", ls=style, label=name) for name, style in keys.items()]
    _legend(figure, outcomes, [*extra, Line2D([], [], c="black", lw=0.6, label="optimum")])
    return figure


def plot_residuals(outcomes: Outcomes, ratio: int) -> Figure:
    """Normal quantile plots: a calibrated model lies on the grey line."""
    shown = {task: outcome for task, outcome in outcomes.items() if task.ratio == ratio}
    names = list(dict.fromkeys(task.problem for task in shown))
    figure, panels = _panels(2 * len(names), height=2.4)
    for index, axes in enumerate(panels):
        problem, kind = names[index // 2], ("leave-one-out", "external")[index % 2]
        singular = []
        for task, outcome in shown.items():
            if task.problem == problem and outcome["singular"]:
                singular.append(f"{label(task.method)}: singular")
            elif task.problem == problem:
                residuals = outcome[kind]
                normal = ndtri((np.arange(len(residuals)) + 0.5) / max(len(residuals), 1))
                axes.plot(normal, residuals, ".", ms=3, color=_COLOURS[task.method])
        if np.abs(axes.dataLim.intervaly).max() > 15:
            axes.set_yscale("symlog", linthresh=3, linscale=2)
        axes.plot((-3, 3), (-3, 3), color="0.6", lw=1, zorder=0)
        axes.text(0.04, 0.95, "\n".join([kind, *singular]), va="top", transform=axes.transAxes)
        axes.set_title(title(problem), size=10)
        axes.set_xlabel("normal quantile" if index >= len(panels) - 4 else "")
    figure.supylabel(f"standardised residual, first split at {ratio}:{100 - ratio}", size=10)
    _legend(figure, shown)
    return figure


def plot_jitter(outcomes: Outcomes) -> Figure:
    """Mean Q² of DS+j against a, with DE and the paper's values for comparison."""
    groups = grouped(outcomes, "problem", "ratio", "method")
    means = {key: np.mean([run.get("q2", np.nan) for run in runs]) for key, runs in groups.items()}
    names = list(dict.fromkeys(problem for problem, _, _ in groups))
    methods = list(dict.fromkeys(method for _, _, method in groups if method != "de"))
    jitters = [int(method.removeprefix("ds+j")) for method in methods]
    colours = dict(zip(published.RATIOS, ("#d55e00", "#009e73", "#0072b2"), strict=True))
    figure, panels = _panels(len(names))
    for axes, problem in zip(panels, names, strict=True):
        for ratio, colour in colours.items():
            paper = np.array([published.q2(problem, method, ratio) for method in methods], float)
            axes.plot(
                jitters, [means[problem, ratio, method] for method in methods], ".-", c=colour
            )
            axes.plot(jitters, paper, "x", c=colour)
            axes.axhline(means[problem, ratio, "de"], ls="--", lw=1, c=colour)
        axes.set(xlabel="a (condition number at most eᵃ)", xticks=jitters)
        axes.set_title(title(problem), size=10)
    panels[0].set_ylabel("Q²")
    keys = [Line2D([], [], c=c, label=f"{ratio}:{100 - ratio}") for ratio, c in colours.items()]
    keys += [
        Line2D([], [], c="black", marker=".", label="DS+j"),
        Line2D([], [], c="black", ls="", marker="x", label="DS+j in the paper"),
        Line2D([], [], c="black", ls="--", lw=1, label="DE"),
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=6, frameon=False)
    return figure


def plot_wells(cases: Mapping[str, Case]) -> Figure:
    """For each case the optimal and a median set: the wells, and g(·, all) − g(·, S).

    Wells and sources get separate panels, as the published data do not place the wells.
    """
    figure, panels = _panels(4 * len(cases), height=2.5)
    for row, (name, case) in enumerate(cases.items()):
        problem = case.problem
        median = case.sets[np.argsort(case.values)[len(case.values) // 2]]
        shown = {"optimal": problem.ground_truth().best_set, "median": median}
        top = max(problem.discrepancy(a_set).max() for a_set in shown.values())
        levels = top * np.linspace(0, 1, 13) ** 2  # most discrepancies are small
        x, y = problem.sources.T
        for column, (kind, a_set) in enumerate(shown.items()):
            wells, field = panels[4 * row + 2 * column : 4 * row + 2 * column + 2]
            draw_wells(wells, problem, a_set)
            wells.set(xticks=[], yticks=[], xlabel="" if name == AQUIFER else "assumed positions")
            wells.set_title(f"{title(name)}: {kind} set", size=10)
            contours = field.tricontourf(
                x, y, problem.discrepancy(a_set), levels, norm=PowerNorm(0.5, 0, top)
            )
            field.set_title(f"f(S) = {problem.objective(a_set):.4g}", size=10)
            field.set(xlabel="source x", ylabel="source y")
        figure.colorbar(contours, ax=field, label="discrepancy", format="%.2g")
    return figure


def plot_inclusions(case: Case) -> Figure:
    """The patterns of lowest and of highest stress."""
    figure = Figure(figsize=(6, 3.4), layout="constrained")
    figure.suptitle(title("inclusions"))
    extremes = {"lowest": case.values.argmin(), "highest": case.values.argmax()}
    for axes, (kind, index) in zip(figure.subplots(1, 2), extremes.items(), strict=True):
        for x, y in case.sets[index]:
            axes.add_patch(Circle((x, y), Plate.radius, color=_COLOURS["de"]))
        axes.set(aspect=1, xlim=(0, 1), ylim=(0, 1), xticks=(0, 1), yticks=(0, 1))
        axes.set_title(f"{kind} stress: {case.values[index]:.4g}", size=10)
    return figure


def _panels(count: int, height: float = 2.8) -> tuple[Figure, list[Axes]]:
    columns = min(count, 4)
    rows = -(-count // columns)
    figure = Figure(figsize=(max(3 * columns, 8), height * rows + 0.5), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def _legend(figure: Figure, outcomes: Outcomes, extra: Sequence[Line2D] = ()) -> None:
    used = {task.method for task in outcomes}
    keys = [Line2D([], [], c=c, lw=3, label=label(m)) for m, c in _COLOURS.items() if m in used]
    columns = 8 if figure.get_figwidth() > 10 and len(keys) + len(extra) <= 8 else 6
    figure.legend(handles=[*keys, *extra], loc="outside lower center", ncols=columns, frameon=False)
