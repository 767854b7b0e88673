"""A study's evaluations as a table, and their members as a list for a spreadsheet or a GIS."""

import math
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from combiset.goals.goal import Goal, Quantity
from combiset.optimizer.evaluation import Evaluation
from combiset.spaces import Space, formatting
from combiset.tables.gis.crs import Reference
from combiset.tables.gis.writing import GIS_SUFFIXES, write_members
from combiset.tables.results.long_cells import split_cells
from combiset.tables.results.output_columns import (
    OWN_COLUMNS,
    SUMMARY_PREFIX,
    column_name,
    entries_text,
    list_text,
)
from combiset.tables.results.scenario_column import SCENARIO, SUMMARISED
from combiset.tables.results.set_cells import kept_whole
from combiset.tables.tabular.writing import write_csv

_FIXED = "fixed"  # its cells are words, so that it is never read back as an output
_PLAIN_TEXT = ("", ".txt")  # suffixes that claim no format, as that of /dev/stdout


Sheet = tuple[Sequence[str], Iterable[Sequence[Any]]]
"""A table's header and its rows, ready to be written in any format."""


def _time(seconds: float) -> str | None:
    if math.isnan(seconds):
        return None
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")


def fields(space: Space, goal: Goal, evaluation: Evaluation) -> dict[str, Any]:
    """An evaluation as ``--json`` prints it."""
    return {
        "id": evaluation.id,
        "set": formatting.as_json(space, space.encode(evaluation.set)),
        **({SCENARIO: evaluation.scenario} if goal.ensemble else {}),
        "state": evaluation.state,
        "value": evaluation.value,
        "reason": evaluation.reason,
        "asked_at": _time(evaluation.asked_at),
        "told_at": _time(evaluation.told_at),
        "seconds": round(evaluation.seconds, 3),
        "outputs": evaluation.outputs,
        "note": evaluation.note,
    } | ({_FIXED: _fixed_members(space, evaluation)} if _has_fixed(space) else {})


def _has_fixed(space: Space) -> bool:
    return any(map(len, space.part_list.anchors))


def _fixed_members(space: Space, evaluation: Evaluation) -> list[str]:
    """What a sentence calls the fixed points and the included sites that the set holds."""
    return [member.name for member in space.members(space.encode(evaluation.set)) if member.fixed]


def _with_fixed(space: Space, header: list[str], rows: list[list[Any]], cells: list[Any]) -> Sheet:
    """With a last column on what is fixed, if anything is. It yields its name to any other."""
    if not _has_fixed(space):
        return header, rows
    heading = _FIXED
    while heading in map(str.casefold, header):
        heading += "_"
    return [*header, heading], [[*row, cell] for row, cell in zip(rows, cells, strict=True)]


def _output_names(goal: Goal, evaluations: Sequence[Evaluation]) -> list[str]:
    given = (name for evaluation in evaluations for name in evaluation.outputs)
    return list(dict.fromkeys([*goal.names, *given]))


def _cell(output: float | np.ndarray | dict[Any, float] | None) -> Any:
    if isinstance(output, dict):
        return entries_text(output)
    return list_text(output.tolist()) if isinstance(output, np.ndarray) else output


def _summaries(goal: Goal) -> dict[str, Quantity]:
    """The series that the goal uses, by the heading of a column of plain numbers to sort by."""
    return {SUMMARY_PREFIX + q.title: q for q in goal.quantities if q.summary is not None}


def _summary_cells(goal: Goal, evaluation: Evaluation) -> list[float]:
    summaries = _summaries(goal).values()
    if evaluation.reason or evaluation.flaw:
        return [math.nan] * len(summaries)
    return [quantity.value(evaluation.outputs) for quantity in summaries]


def _scenario_heading(goal: Goal, taken: Sequence[str] = ()) -> list[str]:
    """The heading of the column of scenarios, if one is needed. It yields to a member's column."""
    if not goal.ensemble:
        return []
    heading = SCENARIO
    while heading in map(str.casefold, taken):
        heading += "_"
    return [heading]


def evaluation_sheet(space: Space, goal: Goal, evaluations: Sequence[Evaluation]) -> Sheet:
    """One row per evaluation, which ``tell --from`` reads back."""
    names = _output_names(goal, evaluations)
    before = ["value"] if "value" in names else []
    after = [name for name in names if name != "value"]
    own = ["reason", "asked_at", "told_at", "seconds"]
    if any(evaluation.note for evaluation in evaluations):
        own.append("note")
    scenario = _scenario_heading(goal)
    rows, fixed = [], []
    for e in evaluations:
        facts = fields(space, goal, e)
        names_of_fixed = ", ".join(facts.get(_FIXED, ()))
        fixed.append(f"holds {names_of_fixed}" if names_of_fixed else None)
        row = [e.id, formatting.as_text(space, space.encode(e.set))]
        row += [kept_whole(e.scenario) for _ in scenario] + [e.state]
        row += [_cell(e.outputs.get(name)) for name in before] + [facts[name] for name in own]
        row += _summary_cells(goal, e)
        rows.append(row + [_cell(e.outputs.get(name)) for name in after])
    header = ["id", "set", *scenario, "state", *before, *own, *_summaries(goal)]
    header += [column_name(name, [*OWN_COLUMNS, *scenario]) for name in after]
    return _with_fixed(space, header, rows, fixed)


def member_sheet(
    space: Space, goal: Goal, evaluations: Sequence[Evaluation], best: bool = False
) -> Sheet:
    """One row per member, with its set's outputs, or its own where each member has one.

    With scenarios, the ``best`` sets have one number per output, which sums up all their runs.
    """
    is_summarised = best and bool(goal.ensemble)
    columns = ["id", *(name for name in space.columns if name != "id")]
    names = _output_names(goal, evaluations)
    scenario = [] if is_summarised else _scenario_heading(goal, columns)
    summaries = [] if is_summarised else list(_summaries(goal))
    rows, fixed = [], []
    for e in evaluations:
        run = [
            e.id,
            *(kept_whole(e.scenario) for _ in scenario),
            SUMMARISED if is_summarised else e.state,
        ]
        members = space.members(space.encode(e.set))
        fixed += ["yes" if member.fixed else None for member in members]
        outputs = [[cell] * len(members) for cell in _summary_cells(goal, e)] if summaries else []
        outputs += [
            _per_member(e.outputs.get(name), len(members), name in goal.summaries) for name in names
        ]
        for member, *own in zip(members, *outputs, strict=True):
            # A point that has only its number is named like pump-12.1.
            id = member.label if member.is_named else f"{member.kind or 'point'}-{e.id}.{member.id}"
            cells = [id, *map(member.as_dict().get, columns[1:])]
            rows.append([*map(kept_whole, cells), *run, *own])
    header = [*columns, "evaluation", *scenario, "state", *summaries]
    return _with_fixed(space, header + [column_name(name, header) for name in names], rows, fixed)


def _per_member(output: Any, size: int, is_series: bool) -> list[Any]:
    if isinstance(output, np.ndarray) and len(output) == size and not is_series:
        return list(output)
    return [_cell(output)] * size


def write_sheet(path: Path, table: Sheet, space: Space | None = None) -> list[str]:
    """Write the format that the suffix names; give notes for the user. A map needs ``space``."""
    if path.suffix.lower() in _PLAIN_TEXT:
        write_csv(path, *table)
        return []
    if path.suffix.lower() == ".xlsx":
        table = split_cells(*table)
    if space is None:
        return write_members(path, *table)
    crs = Reference.of(space).crs
    return write_members(path, *table, axes=space.axes, geographic=space.geographic, crs=crs)


def export(
    path: Path, space: Space, goal: Goal, evaluations: list[Evaluation], best: bool
) -> list[str]:
    """A map, or a table of the ``best`` sets, has one row per member. Gives notes for the user."""
    if not best and path.suffix.lower() not in GIS_SUFFIXES:
        return write_sheet(path, evaluation_sheet(space, goal, evaluations), space)
    notes = write_sheet(path, member_sheet(space, goal, evaluations, best), space)
    if empty := [e.id for e in evaluations if not len(space.encode(e.set))]:
        notes.append(f"evaluation {empty[0]} is the empty set, which has no member to list")
    return notes
