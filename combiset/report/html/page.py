"""The report: one HTML page that needs no other file, no network and no JavaScript."""

import base64
import io
import math
import os
import threading
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, TypedDict, Unpack

import jinja2
import matplotlib
import numpy as np
from matplotlib.figure import Figure

from combiset.optimizer import Evaluation, Result
from combiset.optimizer.outlook import outlook
from combiset.optimizer.tally import RunTally, share_text
from combiset.report import text
from combiset.report.analysis import answer, scenarios
from combiset.report.analysis.alternatives import alternatives, good_margin, sharing
from combiset.report.analysis.changes import in_words, paired
from combiset.report.analysis.ranked_study import RankedSet, RankedStudy
from combiset.report.analysis.sizes import by_size
from combiset.report.analysis.surrogate import ValidatedFit, fit_surrogates, lesson
from combiset.report.analysis.swaps import predict_swaps
from combiset.report.html import brief, front, listing
from combiset.report.html.drawing import Drawing
from combiset.report.html.plane import GRID
from combiset.report.html.writing import check_report_path, save_page
from combiset.report.plots import charts
from combiset.report.plots.maps import draw_uses
from combiset.report.scene import Background, Scene, read_layers
from combiset.search import Proposer

_RENDERING = threading.Lock()  # matplotlib's settings and the warning filters are process-wide


Baseline = int | Evaluation | Iterable[Any]  # an id, an evaluation, or a set


class ReportOptions(TypedDict, total=False):
    """The options of a report are those of `html_report`."""

    title: str | None
    units: Mapping[str, str] | None
    baseline: Baseline | None
    background: Background | None


def html_report(
    result: Result,
    *,
    title: str | None = None,
    units: Mapping[str, str] | None = None,
    baseline: Baseline | None = None,
    background: Background | None = None,
) -> str:
    """Describe a study in one HTML page.

    A study file cannot hold a `feasible` predicate: the swaps obey it only if the study was
    opened with it.

    Args:
        result: The study, from ``minimize`` or ``Optimizer.result()``.
        title: The heading; by default the study's own, or one made from its goal.
        units: ``{name: unit}`` for outputs, marks and coordinates, on top of the study's own.
        baseline: A finished evaluation to compare with: its id, itself, or its set.
        background: What to draw behind the sets: a GIS file or an EPANET network, a shapely
            geometry in the study's coordinates, or a list of such.

    Returns:
        The complete document. Save it as UTF-8, or use `write_report`.

    Raises:
        InputError: If the study has no such baseline, or the background cannot be read or placed.

    Example:
        >>> page = html_report(result, title="Sensors", units={"value": "h"})  # doctest: +SKIP
    """
    ranked_study = RankedStudy(result, units)
    reference = None if baseline is None else ranked_study.baseline(baseline)
    layers = read_layers(background, result.space)
    template = _environment(ranked_study).get_template("page.html")
    page = template.render(
        title=title or result.title or brief.default_title(ranked_study),
        result=result,
        noisy=result.strategy.noisy and not result.goal.ensemble,
        ensemble=result.goal.ensemble,
        noun=ranked_study.notation.noun,
        goal=brief.goal(ranked_study),
        rules=brief.rules(ranked_study),
        provenance=brief.provenance(result),
        **_sets(ranked_study, reference, layers),
        **_evidence(ranked_study),
    )
    return page.lstrip()


def write_report(
    result: Result, path: str | os.PathLike[str], **options: Unpack[ReportOptions]
) -> None:
    """Save the page that `html_report` gives.

    Args:
        result: The study, from ``minimize`` or ``Optimizer.result()``.
        path: The file to write, such as ``study.html``.
        **options: ``title``, ``units``, ``baseline`` and ``background``, as for `html_report`.

    Raises:
        InputError: If the name is that of another format, such as ``a.pdf``, or an option is wrong.
        OSError: If the file cannot be written.
    """
    check_report_path(Path(path))
    save_page(html_report(result, **options), Path(path))


def _sets(
    ranked_study: RankedStudy, baseline: RankedSet | None, layers: np.ndarray
) -> dict[str, Any]:
    """The answer, and the other sets that the reader can put on the map."""
    best, ranking, is_front = ranked_study.best, ranked_study.ranking, ranked_study.goal.is_front
    on_front = front.front_entries(ranked_study) if is_front else []
    # With scenarios, too few sets have a value to be compared with the best.
    compares = bool(best) and not is_front and not ranked_study.goal.ensemble
    others, are_good = alternatives(ranked_study, best) if best and compares else ([], False)
    leader = ranked_study.result.leader if ranked_study.goal.ensemble else None
    space = ranked_study.space
    choices = [*on_front, *others]
    if best and baseline and all(entry.row != baseline.row for entry in choices):
        choices.append(baseline)
    drawing = None
    if ranked_study.ground.axes:
        shown = [m for entry in (ranked_study.shown, *choices) if entry for m in entry.members]
        drawing = Drawing(Scene(ranked_study, layers, shown))
    return {
        "best": best,
        "shown": ranked_study.shown,
        "baseline": baseline,
        "leader_members": leader and space.members(space.encode(leader.set)),
        "compares": compares,
        "sharing": best and (compares or is_front) and sharing(ranked_study, best),
        "good_margin": best and compares and good_margin(ranked_study, best),
        "alternatives": others,
        "are_good": are_good,
        "front": on_front,
        "front_charts": front.front_charts(ranked_study, choices) if on_front else [],
        "n_beating": baseline and ranking.n_better(baseline.row, ranking.front),
        "choices": choices,
        "drawing": drawing,
        "draw_uses": partial(draw_uses, ranked_study),
    }


def _evidence(ranked_study: RankedStudy) -> dict[str, Any]:
    surrogates = fit_surrogates(ranked_study)
    models = [model for model in surrogates.values() if isinstance(model, ValidatedFit)]
    sizes, result = by_size(ranked_study), ranked_study.result
    proposer = Proposer(result.space, result.strategy, result.goal, result.earlier)
    return {
        "outlook": outlook(result),
        "draw_progress": partial(charts.draw_progress, ranked_study),
        "sizes": sizes,
        "draw_sizes": sizes and partial(charts.draw_sizes, sizes, ranked_study),
        "surrogates": surrogates,
        "model": models[0] if models else None,
        "draw_validation": models
        and partial(charts.draw_validation, models[0], ranked_study.notation),
        "lesson": models and lesson(models[0]),
        "swaps": predict_swaps(ranked_study, surrogates),
        "trust": {} if result.goal.ensemble else proposer.trust(ranked_study.history),
        "failures": listing.failures(ranked_study),
        "rows": listing.rows(ranked_study),
    }


def _environment(ranked_study: RankedStudy) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("combiset.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.globals.update(
        ranked_study=ranked_study,
        notation=ranked_study.notation,
        listing=listing,
        GRID=GRID,
        margins=partial(answer.margins, ranked_study),
        shortfall=partial(answer.shortfall, ranked_study),
        worst_entries=partial(answer.worst_entries, ranked_study),
        compared=partial(answer.compared, ranked_study),
        difference=partial(answer.difference, ranked_study.notation),
        paired=partial(paired, ranked_study),
        in_words=partial(in_words, notation=ranked_study.notation),
        tally=RunTally.of,
        n_scenarios_within=partial(scenarios.n_scenarios_within, ranked_study),
        sets_text=partial(scenarios.sets_text, ranked_study),
        is_by_member=partial(brief.is_by_member, ranked_study),
    )
    environment.filters.update(
        counted=text.counted,
        listed=text.listed,
        moment=text.moment,
        percent=text.percent,
        rounded=text.rounded,
        share=share_text,
        stated=text.stated,
        images=_images,
    )
    environment.tests.update(finite=math.isfinite, array=lambda x: isinstance(x, np.ndarray))
    return environment


def _images(draw: Callable[[float], Figure]) -> list[str]:
    """Data URLs of a wide and a narrow figure as SVG, whose text the browser sets itself."""
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "combiset"}
    urls = []
    for width in (charts.WIDE, charts.NARROW):
        buffer = io.BytesIO()
        with _RENDERING, matplotlib.rc_context(settings), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
            figure = draw(width)
            for line in (line for axes in figure.axes for line in axes.lines):
                line.set_rasterized(
                    line.get_linestyle() == "None" and np.size(line.get_xdata()) > 300
                )
            figure.savefig(buffer, format="svg", dpi=200, metadata={"Date": None})
        urls.append("data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode())
    return urls
