"""Between a study and what users type or keep in files."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from combiset.cli.predicate import load_predicate
from combiset.cli.printing import note, note_reading
from combiset.errors import InputError

if TYPE_CHECKING:
    from combiset.optimizer import Optimizer
    from combiset.spaces import Space
    from combiset.tables.results import Record
    from combiset.tables.table import Dialect


def open_to_search(study: Path, feasible: str | None) -> "Optimizer":
    """Open a study for a command that makes new sets, and so needs all of its rules."""
    from combiset.optimizer import Optimizer

    opt = Optimizer.open(study, load_predicate(feasible))
    if opt.ledger.problem.lacks_predicate:
        raise InputError(f"{study} has a rule in Python; name it with --feasible FILE.py:NAME")
    return opt


def _labels(space: "Space") -> dict[str, None] | None:
    labels = getattr(space, "labels", None)
    return None if labels is None else dict.fromkeys(map(str, labels))


def members(space: "Space", a_set: Any) -> list[Any]:
    """A set as JSON values: its labels, or one row a point."""
    return list(a_set) if isinstance(a_set, tuple) else space.rows(space.encode(a_set))


def as_text(space: "Space", a_set: Any) -> str:
    from combiset.tables.members import format_set

    return format_set(members(space, a_set))


def from_text(space: "Space", text: str) -> list[Any]:
    from combiset.tables.members import parse_labels, parse_points

    labels = _labels(space)
    return parse_labels(text, labels) if labels else parse_points(text, len(space.columns))


def read_records(
    path: Path, space: "Space", dialect: "Dialect", set_column: str | None, value_column: str | bool
) -> "list[Record]":
    from combiset.tables.results import read_results

    found = read_results(
        path,
        labels=_labels(space),
        axes=space.columns,
        set_column=set_column,
        value_column=value_column,
        dialect=dialect,
    )
    note_reading(found.notes, found.skipped)
    if not found.records:
        raise InputError(f"{path} has no usable row; fill in its sets and values")
    for record in found.records:
        try:
            if record.members is not None:
                space.encode(record.members)
        except InputError as error:
            raise InputError(f"{path}, line {record.line}: {error}") from error
    return found.records


def write_table(output: Path | None, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    from combiset.tables.writing import write_csv

    if output is None and hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8")
    write_csv(output or sys.stdout, header, rows)
    if output:
        note(f"Wrote {output}")
