"""What a set achieves: its gain over a baseline, and the room that it leaves at each limit."""

import math
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from combiset.goals.goal import Quantity, entry_text, numbers_of, tolerated
from combiset.report import text
from combiset.report.analysis.ranked_study import RankedSet, RankedStudy
from combiset.report.notation import Notation

_LONGEST_CHANGE = 20  # characters, beyond which an exponent reads better
_MOST_ENTRIES_SHOWN = 10


@dataclass(frozen=True)
class Margin:
    """One bound of a limit. ``member`` names the worst one, if each has a value of its own,
    or else the worst entry of a series.

    ``room`` gives the margin with its unit and its share of the limit, and ``gap`` without.
    ``n_met`` counts the study's evaluations that keep the bound.
    """

    side: Quantity
    bound: str
    value: str
    member: str
    is_met: bool
    room: str
    gap: str
    n_met: int


def margins(ranked_study: RankedStudy, entry: RankedSet) -> list[Margin]:
    notation, found = ranked_study.notation, []
    for side in ranked_study.goal.constraint_terms:
        assert side.upper_bound is not None
        score, output, name = entry.scores[side], entry.outputs[side.name], side.name
        limit = side.sign * side.upper_bound
        bound = text.between(*((None, limit) if side.sign > 0 else (limit, None)))
        is_met, gap = score <= tolerated(side), abs(side.upper_bound - score)
        number = notation.change(name, gap, signed=False)
        share = f" ({text.percent(gap / abs(limit))})" if limit and name != "size" else ""
        if score == math.inf:
            words = "a run failed"
        elif not math.isfinite(gap):
            words = "no member to limit"
        elif not is_met:
            words = "over by {}" if side.sign > 0 else "short by {}"
        else:
            words = "{} to spare" if score < side.upper_bound else "just met"
        worst = "" if ranked_study.goal.ensemble else side.worst_entry(entry.outputs)
        if side.summary is None and isinstance(output, np.ndarray) and len(output):
            worst = entry.members[int(np.argmax(side.sign * output))].name
        found.append(
            Margin(
                side,
                notation.with_unit(bound, name),
                notation.with_unit(notation.score(side, score), name),
                worst,
                is_met,
                words.format(notation.with_unit(number, name) + share),
                words.format(number),
                int((ranked_study.measured(side) <= tolerated(side)).sum()),
            )
        )
    return found


@dataclass(frozen=True)
class WorstEntries:
    """The worst entries of a series come each with its name and its value, the worst first."""

    name: str
    end: str
    n_entries: int
    rows: list[tuple[str, str]]


def worst_entries(ranked_study: RankedStudy, entry: RankedSet) -> list[WorstEntries]:
    """For each series of the goal, and each of its sides that hurts. A set's summary has none."""
    if ranked_study.goal.ensemble:
        return []
    found = []
    sides = {(q.name, q.sign): q for q in ranked_study.quantities if q.summary is not None}
    for side in sides.values():
        series = entry.outputs[side.name]
        numbers = numbers_of(series)
        places = np.argsort(-side.sign * numbers, kind="stable")[:_MOST_ENTRIES_SHOWN].tolist()
        shown = [ranked_study.notation.number(side.name, numbers[k], summed=False) for k in places]
        rows = [(entry_text(series, k), value) for k, value in zip(places, shown, strict=True)]
        found.append(WorstEntries(side.name, side.end, len(numbers), rows))
    return found


def shortfall(ranked_study: RankedStudy, entry: RankedSet) -> str:
    """Why it cannot be the answer, with the page's digits and units."""
    broken = [margin for margin in margins(ranked_study, entry) if not margin.is_met]
    if not broken or not ranked_study.keeps_rules[entry.row] or ranked_study.goal.ensemble:
        return entry.shortfall
    told = (f"{_what(m.side)} is {m.value}{_where(m)} and must be {m.bound}" for m in broken)
    return f"breaks a limit: {'; '.join(told)}"


def _what(side: Quantity) -> str:
    return side.name if side.summary is None else f"the {side.title}"


def _where(margin: Margin) -> str:
    is_one_entry = margin.side.summary is not None and margin.side.summary.name == "worst"
    return f" at {margin.member}" if is_one_entry else ""


def difference(notation: Notation, name: str, value: float, reference: float) -> tuple[str, str]:
    """Such as ``+12 M$`` and ``+15%``. The share is empty unless both values are positive."""
    if value == reference:
        return "none", ""
    # Of the values as they are shown, so that the reader's own subtraction agrees.
    shown = [Decimal(notation.number(name, x).replace(",", "")) for x in (value, reference)]
    change = f"{shown[0] - shown[1]:+,f}"
    if shown[0] == shown[1] or len(change) > _LONGEST_CHANGE:
        change = notation.change(name, value - reference)
    share = "+" * (value > reference) + text.percent(value / reference - 1) if reference else ""
    return notation.with_unit(change, name), share if min(value, reference) > 0 else ""


def compared(ranked_study: RankedStudy, entries: list[RankedSet]) -> list[list[str]]:
    """One row per output: its name and its value in each entry; for two, their difference too.

    Members' values are summed for an objective, and the worst is taken for a limit. A series is
    given by its summary.
    """
    notation, rows, seen = ranked_study.notation, [], set()
    for quantity in ranked_study.quantities:
        by_member = any(isinstance(e.outputs[quantity.name], np.ndarray) for e in entries)
        how = f", {'total' if quantity.upper_bound is None else quantity.end}" * by_member
        if quantity.summary is not None:
            how = f", {quantity.summary.in_words(quantity.end).removesuffix(' of')}"
        if (quantity.name, how) in seen:  # such as a plain output, with one value for two bounds
            continue
        seen.add((quantity.name, how))
        cells = [notation.score(quantity, entry.scores[quantity]) for entry in entries]
        values = [entry.value(quantity) for entry in entries]
        rows.append(_row(notation, quantity.name, how, cells, values))
    for name in notation.outputs:
        outputs = [entry.outputs.get(name) for entry in entries]
        if name not in ranked_study.goal.names and any(output is not None for output in outputs):
            cells = [notation.output(name, output) for output in outputs]
            values = [output if isinstance(output, float) else math.nan for output in outputs]
            rows.append(_row(notation, name, "", cells, values))
    return rows


def _row(
    notation: Notation, name: str, how: str, cells: list[str], values: list[float]
) -> list[str]:
    row = [notation.heading(name) + how, *cells]
    if len(values) == 2:
        known = np.isfinite(values).all()
        change, share = difference(notation, name, *values) if known else ("–", "")
        row.append(f"{change} ({share})" if share else change)
    return row
