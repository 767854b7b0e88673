"""The front as the page shows it: its sets, and a chart for each pair of objectives."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from combiset.goals.goal import Quantity
from combiset.report.analysis.ranked_study import RankedSet, RankedStudy
from combiset.report.html.plane import Plane

_MOST_SETS = 200
_MOST_MEMBERS = 3000  # of all sets together: each takes a symbol and a row of a table
_FEWEST_SETS = 3
_ROOM = (0.07, 0.25)  # of the front's extent: on its good side, and on the side of beaten sets


@dataclass(frozen=True)
class Chart:
    """A chart of the front in two objectives.

    ``spots`` are the sets that can be chosen, in percent; ``paths`` draw all that lies behind.
    """

    plane: Plane
    titles: list[str]
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    paths: dict[str, str]
    spots: list[tuple[RankedSet, float, float]]


def front_entries(ranked_study: RankedStudy) -> list[RankedSet]:
    """The sets of the front; of a very large one an even spread, with the best in each aim."""
    rows = ranked_study.ranking.front
    size = np.mean([len(ranked_study.history.codes[row]) for row in rows]) if len(rows) else 1
    most = int(np.clip(_MOST_MEMBERS // max(size, 1), _FEWEST_SETS, _MOST_SETS))
    if len(rows) > most:
        spread = np.linspace(0, len(rows) - 1, most).round().astype(int)
        rows = rows[np.union1d(spread, ranked_study.ranking.costs[rows].argmin(axis=0))]
    return [ranked_study.entry(row) for row in rows]


def front_charts(ranked_study: RankedStudy, entries: list[RankedSet]) -> list[Chart]:
    pairs = combinations(ranked_study.goal.objective_terms, 2)
    # What the user decides on, the size or the cost, reads best along the bottom.
    ordered = (sorted(pair, key=lambda aim: aim in ranked_study.modelled) for pair in pairs)
    return [_chart(ranked_study, entries, aims) for aims in ordered]


def _chart(ranked_study: RankedStudy, entries: list[RankedSet], aims: list[Quantity]) -> Chart:
    signs = np.array([aim.sign for aim in aims])
    scores = np.column_stack([ranked_study.column(aim) for aim in aims])
    rows = [entry.row for entry in entries]
    low, high = scores[rows].min(axis=0), scores[rows].max(axis=0)
    extent = np.where(high > low, high - low, np.where(low, np.abs(low), 1) / 5)
    worst = np.nanmax(scores, axis=0)
    ends = [
        low - _ROOM[0] * extent,
        np.minimum(high + _ROOM[1] * extent, worst) + _ROOM[0] * extent,
    ]
    plane = Plane(np.sort(np.transpose(ends * signs), axis=1), 0.75)
    judged, acceptable = ranked_study.ranking.complete, ranked_study.acceptable
    within = np.flatnonzero(ranked_study.ranking.within_limits & ranked_study.keeps_rules)
    paths = {
        "missed": plane.dots(signs * scores[np.setdiff1d(judged, within)]),
        "beaten": plane.dots(signs * scores[np.setdiff1d(acceptable, rows)]),
    }
    places = plane.percent(signs * scores[rows]).tolist()
    x_ticks, y_ticks = [plane.ticks(k, whole=aim.name == "size") for k, aim in enumerate(aims)]
    titles = [
        f"{ranked_study.notation.heading(a.name)}, {'lower' if a.sign > 0 else 'higher'} is better"
        for a in aims
    ]
    drawn = {name: path for name, path in paths.items() if path}
    spots = [(entry, x, y) for entry, (x, y) in zip(entries, places, strict=True)]
    return Chart(plane, titles, x_ticks, y_ticks, drawn, spots)
