"""The report: one HTML page that needs no other file, no network and no JavaScript."""

import base64
import io
import os
import threading
import warnings
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
import numpy as np
from matplotlib.figure import Figure

from combiset.optimizer import Result
from combiset.report import text
from combiset.report.charts import draw_swaps, draw_validation, plot_progress
from combiset.report.maps import plot_map
from combiset.report.surrogate import Surrogate, fit_surrogate, lesson, verdict
from combiset.report.swaps import predict_swaps
from combiset.report.writing import check_report_path, save_page
from combiset.spaces import PointSets, Subsets

_RUNNERS_UP = 8
_RENDERING = threading.Lock()  # matplotlib's settings and the warning filters are process-wide


def html_report(result: Result) -> str:
    """The study as a complete HTML document. Save it as UTF-8.

    It holds the best set on a map, the progress, the runners-up, the predicted cost of swapping
    each member, a leave-one-out check of the model, the failures and all evaluations. A study
    file cannot hold a `feasible` predicate: the swaps obey it only if the study was opened with it.

    >>> Path("report.html").write_text(html_report(result), "utf-8")  # doctest: +SKIP
    """
    space: Any = result.space
    fitted = fit_surrogate(result)
    surrogate = None if isinstance(fitted, str) else fitted
    swaps = predict_swaps(result, fitted)
    digits = text.digits_for(result.values)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("combiset.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        value=lambda value: text.number(value, digits),
        change=lambda change: text.number(change, signed=True),
        number=text.number,
        cell=text.cell,
        counted=text.counted,
        members=lambda a_set: text.members(space, a_set),
        time=lambda seconds: f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M}",
        violation=lambda a_set: space.violation(space.encode(a_set)),
        image=_image,
    )
    environment.tests["finite"] = lambda value: value is not None and bool(np.isfinite(value))
    failures: dict[str, list[int]] = {}
    for evaluation in result.evaluations:
        if evaluation.state == "failed":
            failures.setdefault(evaluation.reason, []).append(evaluation.id)
    drawable = [] if isinstance(swaps, str) else [swap for swap in swaps if swap.n_tried]
    return environment.get_template("page.html").render(
        result=result,
        noisy=result.strategy.noisy,
        has_sites=isinstance(space, Subsets),
        task=_task(result),
        best=None if result.best_set is None else _best(result, surrogate),
        map=plot_map(result),
        progress=plot_progress(result),
        fitted=fitted,
        surrogate=surrogate,
        verdict=surrogate and verdict(surrogate),
        validation=surrogate and draw_validation(surrogate),
        lesson=surrogate and lesson(surrogate),
        swaps=swaps,
        swap_chart=drawable and draw_swaps(drawable),
        failures=sorted(failures.items(), key=lambda item: -len(item[1])),
    )


def write_report(result: Result, path: str | os.PathLike[str]) -> None:
    """Save `html_report` of the result. A name such as `a.pdf` is refused."""
    check_report_path(Path(path))
    save_page(html_report(result), Path(path))


def _task(result: Result) -> str:
    space: Any = result.space
    low, high = space.size
    size = f"{low}" if low == high else f"{low} to {high}"
    if isinstance(space, Subsets):
        choice = f"{size} of {text.counted(space.n_sites, 'site')}"
    elif isinstance(space, PointSets):
        dimensions = text.counted(len(space.bounds), "dimension")
        choice = f"{size} point{'s' * (high > 1)} in {dimensions}"
    else:
        choice = f"one of {text.counted(len(space.sets), 'set')}"
    return f"Choose {choice} to {'maximise' if result.maximize else 'minimise'} the value."


def _best(result: Result, surrogate: Surrogate | None) -> dict[str, Any]:
    """The best set, and the next best feasible ones: under noise, by the model's estimate."""
    space: Any = result.space
    sign = -1 if result.maximize else 1
    runs: dict[bytes, list[Any]] = {}
    for evaluation in result.evaluations:
        if evaluation.state == "done":
            runs.setdefault(space.key(space.encode(evaluation.set)), []).append(evaluation)
    sets = [{"set": same[0].set, "ids": [e.id for e in same]} for same in runs.values()]
    scores: Any
    if not result.strategy.noisy:
        scores = [min(sign * e.value for e in same) for same in runs.values()]
    elif surrogate is None:
        scores = [np.mean([sign * e.value for e in same]) for same in runs.values()]
    else:
        scores = surrogate.gp.predict([entry["set"] for entry in sets])
    code = space.encode(result.best_set)
    index = list(runs).index(space.key(code))
    ranked = (i for i in np.argsort(scores, kind="stable") if i != index)
    others = (i for i in ranked if space.violation(space.encode(sets[i]["set"])) is None)
    return {
        **sets[index],
        "rows": space.rows(code),
        "runners_up": [
            {
                **sets[i],
                "value": sign * scores[i],
                "gap": scores[i] - scores[index],
            }
            for i in islice(others, _RUNNERS_UP)
        ],
    }


def _image(figure: Figure) -> str:
    """A data URL of the figure as SVG, whose text the browser sets in its own fonts."""
    buffer = io.BytesIO()
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "combiset"}
    with _RENDERING, matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure.savefig(buffer, format="svg", dpi=150, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
