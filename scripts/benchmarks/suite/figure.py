"""Regret curves of the suite's trials."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from benchmarks.suite.summary import grouped, title
from benchmarks.suite.trial import N_INIT, Trial

RESAMPLES = 1000
LINEAR_BELOW = 0.01


def bootstrap_band(curves: np.ndarray) -> np.ndarray:
    """The 95% interval (2, m) of the mean of (n, m) curves, resampling whole curves."""
    n = len(curves)
    weights = np.random.default_rng(0).multinomial(n, np.full(n, 1 / n), size=RESAMPLES) / n
    return np.quantile(weights @ curves, [0.025, 0.975], axis=0)


def plot_regret(trials: Sequence[Trial]) -> Figure:
    """A panel for each problem: each method's mean regret, with its interval over seeds."""
    groups = grouped(trials)
    names = list(dict.fromkeys(trial.task.method for trial in trials))
    n_columns = min(4, len(groups))
    n_rows = math.ceil(len(groups) / n_columns)
    figure = Figure(figsize=(max(7.0, 3.3 * n_columns), 2.6 * n_rows + 1.2), layout="constrained")
    lines = {}
    for panel, (problem, by_method) in enumerate(groups.items(), 1):
        axes = figure.add_subplot(n_rows, n_columns, panel)
        lowest = math.inf
        for method, own in by_method.items():
            curves = np.array([trial.curve()[N_INIT - 1 :] for trial in own])
            x = N_INIT + np.arange(curves.shape[1])
            turn, hue = divmod(names.index(method), 10)
            color = "black" if method == "default" else colormaps["tab10"](hue)
            width, layer = (2.0, 3) if method == "default" else (1.2, 2)
            (lines[method],) = axes.plot(
                x, curves.mean(axis=0), "--" if turn else "-", color=color, lw=width, zorder=layer
            )
            low, high = bootstrap_band(curves)
            axes.fill_between(x, low, high, color=color, alpha=0.12, lw=0)
            lowest = min(lowest, low.min())
        # Regret spans decades, yet reaches 0, and passes it when a best known value is beaten.
        axes.set_yscale("symlog", linthresh=LINEAR_BELOW, linscale=0.4)
        axes.set_ylim(min(lowest - 0.0005, LINEAR_BELOW), max(1.0, axes.dataLim.y1))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set_title(title(problem), fontsize=10)
        axes.margins(x=0)
        axes.grid(alpha=0.25)
    figure.supxlabel("evaluations (bands: 95% bootstrap over seeds; † held out)", fontsize=10)
    figure.supylabel("mean regret", fontsize=10)
    handles = [lines[name] for name in names]
    figure.legend(
        handles, names, loc="outside upper center", ncols=2 * n_columns + 2, frameon=False
    )
    return figure
