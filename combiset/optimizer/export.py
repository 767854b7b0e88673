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
from combiset.optimizer import set_text
from combiset.optimizer.evaluation import Evaluation
from combiset.spaces import Space
from combiset.tables.gis.crs import Reference
from combiset.tables.gis.writing import GIS_SUFFIXES, write_members
from combiset.tables.results.output_columns import column_name, list_text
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
        "set": set_text.as_json(space, evaluation.set),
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
    """One row an evaluation, which ``tell --from`` reads back."""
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
        row = [e.id, set_text.as_text(result.space, e.set), e.state]
        row += [_cell(e.outputs.get(name)) for name in before] + [facts[name] for name in own]
        rows.append(row + [_cell(e.outputs.get(name)) for name in after])
    return Sheet(["id", "set", "state", *before, *own, *map(column_name, after)], rows)


def member_sheet(result: Exportable, evaluations: Sequence[Evaluation]) -> Sheet:
    """One row a member, with its set's outputs. Of one number a member, it has its own."""
    space = result.space
    columns = ["id", *(name for name in space.columns if name != "id")]
    names = _output_names(result, evaluations)
    rows = []
    for e in evaluations:
        members = [member.as_dict() for member in space.members(space.encode(e.set))]
        for k, member in enumerate(members):
            cells = [_member_id(space, member, e.id), *map(member.get, columns[1:])]
            outputs = [_share(e.outputs.get(name), k, len(members)) for name in names]
            rows.append([*cells, e.id, e.state, *outputs])
    header = [*columns, "evaluation", "state"]
    return Sheet(header + [column_name(name, header) for name in names], rows)


def _member_id(space: Space, member: dict[str, Any], evaluation: int) -> str:
    """A site's label. A free point has only its number, so it is named like ``pump-12.1``."""
    kind = member["kind"] if set_text.kinds(space) else ""
    if space.parts[kind].is_sites:
        return str(member["id"])
    return f"{kind or 'point'}-{evaluation}.{member['id']}"


def _share(output: float | np.ndarray | None, k: int, size: int) -> Any:
    is_members = isinstance(output, np.ndarray) and len(output) == size
    return output[k] if is_members else _cell(output)  # type: ignore[index]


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
    parts = space.parts.values()
    axes = max((part.config.axes for part in parts), key=len)
    return write_members(
        path,
        table.header,
        table.rows,
        axes=axes,
        geographic=space.geographic,
        crs=Reference.of(space).crs,
    )


def export(result: Exportable, path: Path, best: bool) -> list[str]:
    if result.study is not None and path.resolve() == result.study:
        raise InputError(f"{path} is the study itself, so it is kept; choose another name")
    table = sheet(result, best, path.suffix.lower())
    notes = write_sheet(path, table, result.space)
    if table.header[1] != "set" and (empty := _empty(result, best)):
        notes.append(f"evaluation {empty[0]} is the empty set, which has no member to list")
    return notes


def _empty(result: Exportable, best: bool) -> list[int]:
    return [e.id for e in chosen(result, best) if not len(result.space.encode(e.set))]
