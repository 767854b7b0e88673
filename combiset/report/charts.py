"""Progress, validation and swap costs as figures."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from combiset.optimizer import Result
from combiset.report.surrogate import Surrogate, fit_surrogate
from combiset.report.swaps import Swap, predict_swaps
from combiset.report.text import caption

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BEST, TRIED, MUTED = "#d55e00", "#0072b2", "#c3c8cf"
_MAX_BARS = 30


def canvas(height: float, columns: int = 1) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(8.6, height), layout="constrained")
    panels = [figure.add_subplot(1, columns, i + 1) for i in range(columns)]
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def key(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="outside lower center", ncols=5, frameon=False)


def plot_progress(result: Result) -> Figure:
    """Every value against its evaluation's id, the best so far, and the failures.

    >>> plot_progress(result).savefig("progress.png")  # doctest: +SKIP
    """
    done = [e for e in result.evaluations if e.state == "done"]
    if not done:
        return _notice("No evaluation has given a value yet.")
    ids, values = np.array([e.id for e in done]), np.array([e.value for e in done])
    space, sign = result.space, -1 if result.maximize else 1
    figure, (axes,) = canvas(3.6)
    # A few wild values would flatten all the others, so they are drawn at the edge.
    costs = sign * values
    bulk = np.percentile(costs, 90, method="lower")
    wild = (costs > bulk + 10 * (bulk - costs.min())) & (bulk > costs.min())
    size = 3 if len(done) > 300 else 7
    axes.plot(ids[~wild], values[~wild], ".", ms=size, color=TRIED, alpha=0.6, label="evaluation")
    axes.set_ylim(axes.get_ylim())
    allowed = np.array([space.violation(space.encode(e.set)) is None for e in done])
    best = sign * np.fmin.accumulate(np.where(allowed, costs, np.nan))
    name = "best observed (noisy)" if result.strategy.noisy else "best so far"
    axes.step(ids, best, where="post", color=BEST, lw=2, label=name)
    if not allowed.all():
        axes.plot(ids[~allowed], values[~allowed], "ko", mfc="none", label="breaks a constraint")
    failed = [e.id for e in result.evaluations if e.state == "failed"]
    worst = "v" if result.maximize else "^"
    for label, where, marker in (("off the scale", ids[wild], worst), ("failed", failed, "x")):
        if len(where):
            edge = np.full(len(where), 0.0 if result.maximize else 1.0)
            frame = axes.get_xaxis_transform()
            axes.plot(where, edge, marker, c="0.2", transform=frame, clip_on=False, label=label)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    direction = "higher" if result.maximize else "lower"
    axes.set(xlabel="evaluation", ylabel=f"value ({direction} is better)")
    key(figure, axes)
    return figure


def plot_validation(result: Result) -> Figure:
    """Leave-one-out: each value against its prediction from the others, and the scaled errors.

    >>> plot_validation(result).savefig("validation.png")  # doctest: +SKIP
    """
    surrogate = fit_surrogate(result)
    return _notice(surrogate) if isinstance(surrogate, str) else draw_validation(surrogate)


def draw_validation(surrogate: Surrogate) -> Figure:
    check, sign = surrogate.validation, surrogate.sign
    observed, predicted = sign * check.observed, sign * check.mean
    figure, (left, right) = canvas(3.7, 2)
    ends = (observed.min(), observed.max())
    left.plot(ends, ends, color="0.4", lw=1, label="perfect prediction")
    left.plot(observed, predicted, ".", color=TRIED, label="evaluation")
    left.set_ylim(left.get_ylim())
    bars = (predicted - 1.96 * check.std, predicted + 1.96 * check.std)
    left.vlines(observed, *bars, color=MUTED, lw=1, zorder=0, label="95% error bar")
    left.set(xlabel="measured value", ylabel="predicted without it")
    left.xaxis.set_major_locator(MaxNLocator(4))

    errors = np.clip(np.nan_to_num(sign * check.residuals), -4.75, 4.75)
    right.hist(errors, bins=20, range=(-5, 5), color=TRIED, alpha=0.7, rwidth=0.92)
    z = np.linspace(-5, 5, 101)
    right.plot(z, len(errors) / 2 * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), color="0.2", lw=1)
    right.set(xlabel="error in standard deviations (curve: expected)", ylabel="evaluations")
    right.yaxis.set_major_locator(MaxNLocator(integer=True))
    key(figure, left)
    return figure


def plot_swaps(result: Result) -> Figure:
    """The predicted cost of replacing each member of the best set, within the constraints.

    >>> plot_swaps(result).savefig("swaps.png")  # doctest: +SKIP
    """
    swaps = predict_swaps(result, fit_surrogate(result))
    return _notice(swaps) if isinstance(swaps, str) else draw_swaps(swaps)


def draw_swaps(swaps: list[Swap]) -> Figure:
    shown = sorted((s for s in swaps if s.n_tried), key=lambda s: -s.cost)[:_MAX_BARS]
    if not shown:
        return _notice("No member has a feasible replacement.")
    figure, (axes,) = canvas(1.3 + 0.28 * len(shown))
    rows = range(len(shown))
    axes.barh(rows, [s.median_cost for s in shown], 0.7, color=MUTED, label="typical replacement")
    axes.errorbar(
        [s.cost for s in shown],
        rows,
        xerr=[1.96 * s.std for s in shown],
        fmt="o",
        color=BEST,
        label="best replacement, with 95% error bar",
    )
    axes.axvline(0, color="0.2", lw=1)
    axes.set_yticks(rows, [caption(s.member) for s in shown], parse_math=False)
    axes.set(ylim=(len(shown) - 0.4, -0.6), xlabel="predicted cost (to the right is worse)")
    axes.set_ylabel("taken out")
    key(figure, axes)
    return figure


def _notice(message: str) -> Figure:
    figure = Figure(figsize=(8.6, 1.2))
    figure.text(0.5, 0.5, textwrap.fill(message, 90), ha="center", va="center", parse_math=False)
    return figure
