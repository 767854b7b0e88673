"""A study's evaluations as a table, and their members as a list for a spreadsheet or a GIS."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from combiset.errors import InputError
from combiset.goals.goal import Goal
from combiset.optimizer.evaluation import Evaluation
from combiset.spaces import Space, formatting
from combiset.tables.gis.crs import Reference
from combiset.tables.gis.writing import GIS_SUFFIXES, write_members
from combiset.tables.results.output_columns import column_name, list_text
from combiset.tables.results.set_cells import kept_whole
from combiset.tables.tabular.writing import write_csv

_PLAIN_TEXT = ("", ".txt")  # suffixes that claim no format, as that of /dev/stdout


class Exportable(Protocol):
    """An export reads this much of a ``Result``, whose own ``export`` method calls this module."""

    @property
    def space(self) -> Space: ...
    @property
    def goal(self) -> Goal: ...
    @property
    def study(self) -> Path | None: ...
    @property
    def evaluations(self) -> list[Evaluation]: ...
    @property
    def front(self) -> list[Evaluation]: ...
    @property
    def nearest_miss(self) -> Evaluation | None: ...
    def shortfall(self, evaluation: Evaluation) -> str: ...


@dataclass(frozen=True)
class Sheet:
    """A sheet is a table that is ready to be written in any format."""

    header: list[str]
    rows: list[list[Any]]


def _time(seconds: float) -> str | None:
    if math.isnan(seconds):
        return None
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")


def fields(space: Space, evaluation: Evaluation) -> dict[str, Any]:
    """An evaluation as ``--json`` prints it."""
    return {
        "id": evaluation.id,
        "set": formatting.as_json(space, space.encode(evaluation.set)),
        "state": evaluation.state,
        "value": evaluation.value,
        "reason": evaluation.reason,
        "asked_at": _time(evaluation.asked_at),
        "told_at": _time(evaluation.told_at),
        "seconds": round(evaluation.seconds, 3),
        "outputs": evaluation.outputs,
        "note": evaluation.note,
    }


def chosen(result: Exportable, best: bool) -> list[Evaluation]:
    if not best:
        return result.evaluations
    if miss := result.nearest_miss:
        raise InputError(
            f"there is no best set yet: the nearest miss, {miss.id}, {result.shortfall(miss)}; "
            "evaluate more, loosen the limit or the rule with `amend`, or export everything"
        )
    if not result.front:
        raise InputError("there is no best set yet; evaluate some sets, or export everything")
    return result.front


def _output_names(result: Exportable, evaluations: Sequence[Evaluation]) -> list[str]:
    given = (name for evaluation in evaluations for name in evaluation.outputs)
    return list(dict.fromkeys([*result.goal.names, *given]))


def _cell(output: float | np.ndarray | None) -> Any:
    return list_text(output.tolist()) if isinstance(output, np.ndarray) else output


def evaluation_sheet(result: Exportable) -> Sheet:
    """One row per evaluation, which ``tell --from`` reads back."""
    evaluations = result.evaluations
    names = _output_names(result, evaluations)
    before = ["value"] if "value" in names else []
    after = [name for name in names if name != "value"]
    own = ["reason", "asked_at", "told_at", "seconds"]
    if any(evaluation.note for evaluation in evaluations):
        own.append("note")
    rows = []
    for e in evaluations:
        facts = fields(result.space, e)
        row = [e.id, formatting.as_text(result.space, result.space.encode(e.set)), e.state]
        row += [_cell(e.outputs.get(name)) for name in before] + [facts[name] for name in own]
        rows.append(row + [_cell(e.outputs.get(name)) for name in after])
    return Sheet(["id", "set", "state", *before, *own, *map(column_name, after)], rows)


def member_sheet(result: Exportable, evaluations: Sequence[Evaluation]) -> Sheet:
    """One row per member, with its set's outputs, or its own where each member has one."""
    space = result.space
    columns = ["id", *(name for name in space.columns if name != "id")]
    names = _output_names(result, evaluations)
    rows = []
    for e in evaluations:
        members = space.members(space.encode(e.set))
        outputs = [_per_member(e.outputs.get(name), len(members)) for name in names]
        for member, *own in zip(members, *outputs, strict=True):
            # A free point has only its number, so it is named like pump-12.1.
            id = member.label if member.is_site else f"{member.kind or 'point'}-{e.id}.{member.id}"
            cells = [id, *map(member.as_dict().get, columns[1:])]
            rows.append([*map(kept_whole, cells), e.id, e.state, *own])
    header = [*columns, "evaluation", "state"]
    return Sheet(header + [column_name(name, header) for name in names], rows)


def _per_member(output: float | np.ndarray | None, size: int) -> list[Any]:
    if isinstance(output, np.ndarray) and len(output) == size:
        return list(output)
    return [_cell(output)] * size


def sheet(result: Exportable, best: bool, suffix: str = "") -> Sheet:
    if best or suffix in GIS_SUFFIXES:
        return member_sheet(result, chosen(result, best))
    return evaluation_sheet(result)


def write_sheet(path: Path, table: Sheet, space: Space | None = None) -> list[str]:
    """Write the format that the suffix names; give notes for the user. A map needs ``space``."""
    if path.suffix.lower() in _PLAIN_TEXT:
        write_csv(path, table.header, table.rows)
        return []
    if space is None:
        return write_members(path, table.header, table.rows)
    crs = Reference.of(space).crs
    return write_members(
        path, table.header, table.rows, axes=space.axes, geographic=space.geographic, crs=crs
    )


def export(result: Exportable, path: Path, best: bool) -> list[str]:
    if result.study is not None and path.resolve() == result.study:
        raise InputError(f"{path} is the study itself, so it is kept; choose another name")
    table = sheet(result, best, path.suffix.lower())
    notes = write_sheet(path, table, result.space)
    empty = [e.id for e in chosen(result, best) if not len(result.space.encode(e.set))]
    if empty and table.header[1] != "set":
        notes.append(f"evaluation {empty[0]} is the empty set, which has no member to list")
    return notes
