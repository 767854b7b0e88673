"""Progress, validation, sizes and swap costs as figures."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from combiset.goals.goal import Quantity
from combiset.optimizer import Result
from combiset.optimizer.outlook import gains
from combiset.report import text
from combiset.report.analysis.ranked_study import RankedStudy
from combiset.report.analysis.sizes import BySize
from combiset.report.analysis.surrogate import ValidatedFit, fit_surrogates
from combiset.report.analysis.swaps import Swap, predict_swaps
from combiset.report.notation import Notation

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BEST, TRIED, MUTED = "#d55e00", "#0072b2", "#c3c8cf"
WIDE, NARROW = 8.6, 4.0  # inches: for a desk and for a phone
MAX_BARS = 30
_MANY = 300  # evaluations, beyond which dots are small


def canvas(height: float, columns: int = 1, width: float = WIDE) -> tuple[Figure, list[Axes]]:
    """Panels side by side, or on a narrow figure one above the other."""
    shape = (1, columns) if width == WIDE else (columns, 1)
    figure = Figure(figsize=(width, height * shape[0] ** 0.85), layout="constrained")
    panels = [figure.add_subplot(*shape, i + 1) for i in range(columns)]
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def key(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        columns = 5 if figure.get_figwidth() == WIDE else 2
        legend = figure.legend(
            handles, labels, loc="outside lower center", ncols=columns, frameon=False
        )
        for label in legend.get_texts():
            label.set_parse_math(False)


def _with_commas() -> FuncFormatter:
    return FuncFormatter(lambda value, _: text.stated(float(f"{value:.12g}")))


def _label_values(axes: Axes, notation: Notation, quantity: Quantity) -> None:
    better = "lower" if quantity.sign > 0 else "higher"
    axes.set_ylabel(
        f"{text.caption(notation.heading(quantity.name), 30)}, {better} is better", parse_math=False
    )
    axes.yaxis.set_major_formatter(_with_commas())
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    if quantity.name == "size":
        axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))


def _wild(scores: np.ndarray) -> np.ndarray:
    """The few that are so bad that they would flatten all the others."""
    bulk = np.percentile(scores, 90, method="lower")
    return (scores > bulk + 10 * (bulk - scores.min())) & (bulk > scores.min())


def plot_progress(result: Result) -> Figure:
    """Draw every value against its evaluation's id, with the best so far and the failures.

    For a front, it shows how much of the present front was known after each evaluation. With
    scenarios, a set's value stands at its last run, apart from the values of single runs.

    Args:
        result: The study, from ``minimize`` or ``Optimizer.result()``.

    Returns:
        A matplotlib figure that pyplot does not know. Save it with ``savefig``. Where there is
        nothing to draw, it says why.

    Example:
        >>> plot_progress(result).savefig("progress.png")  # doctest: +SKIP
    """
    return draw_progress(RankedStudy(result))


def draw_progress(ranked_study: RankedStudy, width: float = WIDE) -> Figure:
    rows, aim = ranked_study.ranking.complete, ranked_study.goal.objective_terms[0]
    if not len(ranked_study.runs.complete):
        return _notice("No evaluation has given a value yet.")
    ids = np.array([ranked_study.evaluations[row].id for row in rows], int)
    figure, (axes,) = canvas(3.3, width=width)
    wild = np.zeros(len(rows), dtype=bool)
    shows_front = ranked_study.goal.is_front and ranked_study.best is not None
    if shows_front:
        gained = gains(ranked_study.ranking, ranked_study.result.strategy.n_init)
        axes.step(ids, gained / (gained[-1] or 1), where="post", color=BEST, lw=2)
        axes.set(ylabel="share of the present front", ylim=(0, 1.05))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    elif ranked_study.goal.ensemble:
        _draw_single_runs(axes, ranked_study)
        _draw_values(axes, ranked_study, ids, ranked_study.column(aim)[rows], wild)
        _label_values(axes, ranked_study.notation, aim)
    else:
        scores = ranked_study.measured(aim)[rows]
        wild = _wild(scores)
        _draw_values(axes, ranked_study, ids, scores, wild)
        _label_values(axes, ranked_study.notation, aim)
    failed = [e.id for e in ranked_study.evaluations if e.state == "failed"]
    at_top = aim.sign > 0 and not shows_front
    worst = "^" if at_top else "v"
    for label, where, marker in (("off the scale", ids[wild], worst), ("failed", failed, "x")):
        if len(where):
            edge, frame = np.full(len(where), float(at_top)), axes.get_xaxis_transform()
            axes.plot(where, edge, marker, c="0.2", transform=frame, clip_on=False, label=label)
    axes.set_xlabel("evaluation")
    if ranked_study.goal.ensemble:
        axes.set_xlabel("evaluation (one set in one scenario)")
        axes.set_xlim(0, ranked_study.evaluations[-1].id + 1)
    key(figure, axes)
    return figure


def _draw_single_runs(axes: Axes, ranked_study: RankedStudy) -> None:
    rows, aim = ranked_study.runs.complete, ranked_study.goal.objective_terms[0]
    rows = rows[~_wild(ranked_study.measured(aim)[rows])]
    ids = [ranked_study.evaluations[row].id for row in rows]
    values = aim.sign * ranked_study.measured(aim)[rows]
    axes.plot(ids, values, ".", ms=3 if len(rows) > _MANY else 5, c=MUTED, label="single run")


def _draw_values(
    axes: Axes, ranked_study: RankedStudy, ids: np.ndarray, scores: np.ndarray, wild: np.ndarray
) -> None:
    rows, sign = ranked_study.ranking.complete, ranked_study.goal.objective_terms[0].sign
    keeps_rules = ranked_study.keeps_rules[rows]
    has_scenarios = bool(ranked_study.goal.ensemble)
    judged = ranked_study.ranking if has_scenarios else ranked_study.runs
    allowed = keeps_rules & judged.within_limits[rows]
    size, values = 3 if len(rows) > _MANY else 7, sign * scores
    good, bad = allowed & ~wild, ~allowed & ~wild
    if good.any():
        name = "set, over all scenarios" if has_scenarios else "evaluation"
        axes.plot(ids[good], values[good], ".", ms=size, c=TRIED, alpha=0.7, label=name)
    if bad.any():
        name = "breaks a limit" if keeps_rules.all() else "breaks a rule or limit"
        axes.plot(ids[bad], values[bad], "o", ms=0.6 * size, c="0.5", mfc="none", label=name)
    axes.set_ylim(axes.get_ylim())
    # Under noise, a run within the limits counts only if repeats have confirmed its set.
    can_be_best = keeps_rules & ranked_study.ranking.within_limits[rows]
    if can_be_best.any():
        best = sign * np.fmin.accumulate(np.where(can_be_best, scores, np.nan))
        is_noisy = ranked_study.result.strategy.noisy and not has_scenarios
        name = "best observed (noisy)" if is_noisy else "best so far"
        if has_scenarios:  # the best holds on through the later runs
            ids, best = np.append(ids, ranked_study.evaluations[-1].id), np.append(best, best[-1])
        axes.step(ids, best, where="post", color=BEST, lw=2, label=name)


def draw_sizes(found: BySize, ranked_study: RankedStudy, width: float = WIDE) -> Figure:
    figure, (axes,) = canvas(3.3, width=width)
    quantity, best = found.quantity, [step.score for step in found.steps]
    # Poor sets would flatten the curve, which is what matters here.
    tame = found.scores <= max(best) + np.ptp(best)
    sign, size = quantity.sign, 3 if len(found.sizes) > _MANY else 7
    dots = found.sizes[tame], sign * found.scores[tame]
    axes.plot(*dots, ".", ms=size, color=TRIED, alpha=0.5, label="evaluation")
    bests = np.array([(step.size, sign * step.score) for step in found.steps])
    axes.plot(*bests.T, "o-", color=BEST, ms=5, label="best of its size")
    if quantity.upper_bound is not None:
        axes.axhline(sign * quantity.upper_bound, color="0.2", ls="--", lw=1, label="limit")
    _label_values(axes, ranked_study.notation, quantity)
    axes.set_xlabel(f"number of {ranked_study.notation.noun}s")
    key(figure, axes)
    return figure


def plot_validation(result: Result) -> Figure:
    """Draw each value against its leave-one-out prediction, with the best sets enlarged.

    With several outputs it shows the first one that the goal needs a model of.

    Args:
        result: The study, from ``minimize`` or ``Optimizer.result()``.

    Returns:
        A matplotlib figure that pyplot does not know. Save it with ``savefig``. Where there is
        nothing to draw, it says why.

    Example:
        >>> plot_validation(result).savefig("validation.png")  # doctest: +SKIP
    """
    ranked_study = RankedStudy(result)
    surrogate = next(iter(fit_surrogates(ranked_study).values()), "The goal needs no model.")
    if isinstance(surrogate, str):
        return _notice(surrogate)
    return draw_validation(surrogate, ranked_study.notation)


def draw_validation(surrogate: ValidatedFit, notation: Notation, width: float = WIDE) -> Figure:
    check, quantity, k = surrogate.validation, surrogate.quantity, surrogate.n_near
    observed, predicted = quantity.sign * check.observed, quantity.sign * check.mean
    figure, (whole, near) = canvas(3.5, 2, width)
    name = text.caption(notation.heading(quantity.name), 28)
    for axes, n, title in ((whole, len(observed), "All sets"), (near, k, f"The best {k}")):
        ends = (observed[:n].min(), observed[:n].max())
        axes.plot(ends, ends, color="0.4", lw=1, label="perfect prediction")
        axes.plot(observed[:n], predicted[:n], ".", color=TRIED, label="evaluation")
        axes.plot(observed[:k], predicted[:k], ".", color=BEST, label="among the best")
        axes.set_title(title, size=10)
        axes.set_xlabel(f"measured {name}", parse_math=False)
        axes.set_ylabel("predicted from the others")
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.xaxis.set_major_formatter(_with_commas())
        axes.yaxis.set_major_formatter(_with_commas())
    key(figure, whole)
    return figure


def plot_swaps(result: Result) -> Figure:
    """Draw the predicted cost of replacing each member of the best set, within the rules.

    Args:
        result: The study, from ``minimize`` or ``Optimizer.result()``.

    Returns:
        A matplotlib figure that pyplot does not know. Save it with ``savefig``. Where there is
        nothing to draw, it says why.

    Example:
        >>> plot_swaps(result).savefig("swaps.png")  # doctest: +SKIP
    """
    ranked_study = RankedStudy(result)
    swaps = predict_swaps(ranked_study, fit_surrogates(ranked_study))
    return _notice(swaps) if isinstance(swaps, str) else _draw_swaps(swaps)


def _draw_swaps(swaps: list[Swap]) -> Figure:
    shown = sorted((s for s in swaps if s.n_tried), key=lambda s: -s.cost)[:MAX_BARS]
    if not shown:
        return _notice("No member has a feasible replacement.")
    figure, (axes,) = canvas(1.3 + 0.28 * len(shown))
    rows = range(len(shown))
    axes.barh(rows, [s.median_cost for s in shown], 0.7, color=MUTED, label="typical replacement")
    axes.errorbar(
        [s.cost for s in shown],
        rows,
        xerr=np.maximum([[s.cost - s.low for s in shown], [s.high - s.cost for s in shown]], 0),
        fmt="o",
        color=BEST,
        label="best replacement, with 95% error bar",
    )
    axes.axvline(0, color="0.2", lw=1)
    axes.set_yticks(rows, [text.caption(s.member.tag) for s in shown], parse_math=False)
    axes.set(ylim=(len(shown) - 0.4, -0.6), xlabel="predicted cost (to the right is worse)")
    axes.set_ylabel("taken out")
    key(figure, axes)
    return figure


def _notice(message: str) -> Figure:
    figure = Figure(figsize=(WIDE, 1.2))
    figure.text(0.5, 0.5, textwrap.fill(message, 90), ha="center", va="center", parse_math=False)
    return figure
