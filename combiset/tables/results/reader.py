"""Tables of sets and their values."""

import math
import os
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

from combiset.errors import FileFormatError, InputError
from combiset.options import option
from combiset.tables.results import other_tools
from combiset.tables.results.output_columns import (
    OWN_COLUMNS,
    Output,
    OutputColumn,
    find_output,
    holds_numbers,
    is_export,
    output_name,
)
from combiset.tables.results.set_cells import EMPTY_SETS, parse_labels, parse_points
from combiset.tables.results.set_columns import (
    Compound,
    SetColumns,
    compound_layout,
    in_columns,
    in_one_cell,
    point_layout,
    site_layout,
)
from combiset.tables.table import Dialect, Skipped, Table, read_table, skip
from combiset.tables.tabular.vocabulary import has_role, is_exactly, words

_BOOKKEEPING = {"id", "run", "trial", "index", "evaluation", "iteration", "seconds", "no", "nr"}
_BLANK = "blank"  # the reason of a row that is not filled in yet


@dataclass(frozen=True)
class ResultRow:
    """A set (labels, rows of points or a mapping; None if only `id` names it) and its outputs.

    There are no outputs if the evaluation failed, and `reason` then says why.
    """

    line: int
    members: Any
    outputs: dict[str, Output]
    reason: str = ""
    id: int | None = None

    @property
    def value(self) -> Output | None:
        return self.outputs.get("value")


@dataclass(frozen=True)
class Results:
    records: list[ResultRow]
    notes: list[str]
    skipped: list[Skipped]


def _named(table: Table, role: str, taken: Collection[int] = ()) -> int | None:
    found = (i for i, name in enumerate(table.names) if is_exactly(name, role) and i not in taken)
    return next(found, None)


def _is_bookkeeping(name: str) -> bool:
    unnamed = not name or name.startswith("Unnamed: ")  # a data frame's index
    return unnamed or words(name) == ("number",) or not _BOOKKEEPING.isdisjoint(words(name))


def _value_column(table: Table, taken: Collection[int]) -> int:
    taken = [*taken, *other_tools.parameter_columns(table), *other_tools.state_columns(table)]
    free = [i for i, name in enumerate(table.names) if i not in taken and not _is_bookkeeping(name)]
    options = [i for i in free if table.names[i] == "value"]
    options = options or [i for i in free if has_role(table.names[i], "value")]
    options = options or [i for i in table.numeric_columns() if i in free] or free
    if len(options) != 1:
        raise FileFormatError(
            f"cannot tell which column of {table.path} holds the values, among "
            f"{table.listing(options or None)}; give {option('value_column')}"
        )
    return options[0]


def _gather(table: Table, records: list[ResultRow], needed: Collection[str]) -> list[ResultRow]:
    """Join the rows of a table that has one member a row into one record a set."""
    sets: dict[int | None, ResultRow] = {}
    for record in records:
        first = sets.setdefault(record.id, replace(record, members=[]))
        differing = [name for name, x in record.outputs.items() if first.outputs.get(name) != x]
        fails_alone = record.reason not in ("", _BLANK) and first.outputs
        if fails_alone or any(name in needed for name in differing):
            raise FileFormatError(
                f"{table.path}, line {record.line}: the set has another value on line "
                f"{first.line}; give it on the set's first row, or the same on all"
            )
        # Any other column that differs between the rows describes the members, not the set.
        outputs = {name: x for name, x in first.outputs.items() if name not in differing}
        sets[record.id] = replace(first, members=first.members + record.members, outputs=outputs)
    return list(sets.values())


def _outcome(
    table: Table, i: int, needed: list[OutputColumn], others: list[OutputColumn], failure: str
) -> tuple[dict[str, Output], str]:
    """Row i's outputs, or none and why. `failure` is its state if that says that it failed."""
    row = table.rows[i]
    cells = (row.cells[output.column] for output in needed)
    if failure := failure or next(filter(other_tools.FAILURE.fullmatch, cells), ""):
        reasons = (c for n, c in zip(table.names, row.cells, strict=True) if has_role(n, "reason"))
        return {}, next(filter(None, reasons), f"imported as {failure}")
    for output in needed:
        if isinstance(problem := output.cells[i], str):
            raise table.error(row, output.column, f"{problem}; write a number, 'failed' or nothing")

    def given(columns: list[OutputColumn]) -> dict[str, Output]:
        found = {c.name: x for c in columns if not isinstance(x := c.cells[i], str)}
        return {name: x for name, x in found.items() if isinstance(x, list) or math.isfinite(x)}

    outputs = given(needed)
    if outputs or (is_export(table) and given(others)):
        return outputs | given(others), ""
    return {}, _BLANK


def _needed_columns(
    table: Table, outputs: Sequence[str], value_column: str | bool
) -> dict[str, int]:
    """Where the goal's outputs are, as far as names say. `value_column` is that of the first."""
    found = {outputs[0]: table.find(value_column)} if isinstance(value_column, str) else {}
    for name in outputs:
        if name in found:
            continue
        column = find_output(table, name)
        if column is not None:
            found[name] = column
        elif name != "value":
            raise FileFormatError(
                f"{table.path} has no column {name!r}, which the goal needs; its columns are "
                f"{table.listing()}. Rename or add one, or change the goal with `amend`"
            )
    return found


def _other_outputs(table: Table, taken: Collection[int]) -> list[int]:
    """The columns of numbers that are kept although the goal does not name them."""
    free = [i for i in range(len(table.names)) if i not in taken and table.has_header]
    if is_export(table):
        free = [i for i in free if table.names[i] not in OWN_COLUMNS]
    else:
        bookkeeping = [*other_tools.parameter_columns(table), *other_tools.state_columns(table)]
        free = [i for i in free if i not in bookkeeping and not _is_bookkeeping(table.names[i])]
    named_once = [i for i in free if table.names.count(table.names[i]) == 1]
    return [i for i in named_once if table.names[i].isprintable() and holds_numbers(table, i)]


def _free_columns(table: Table, value_column: str | bool) -> list[int]:
    """The columns that may hold members."""
    given = [table.find(value_column)] if isinstance(value_column, str) else []
    valued = given or [i for i, name in enumerate(table.names) if has_role(name, "value")]
    if parameters := other_tools.parameter_columns(table):
        return [i for i in parameters if i not in given]
    free = [
        i
        for i, name in enumerate(table.names)
        if i not in given and not _is_bookkeeping(name) and not has_role(name, "value")
    ]
    return free[:-1] if value_column is True and not valued and _ends_in_values(table) else free


def _ends_in_values(table: Table) -> bool:
    """Whether the last column must be the values, since no other can be."""
    if not table.has_header:
        return True
    *others, last = range(len(table.names))
    whole = all(re.fullmatch(r"\d*(\.0*)?", cell) for i in others for cell in table.cells(i))
    numbered = re.search(r"\d$|[ _]\w$", table.names[last])
    return whole and not numbered and not _is_bookkeeping(table.names[last])


@dataclass(frozen=True)
class _Sets:
    """What the sets of a table look like, and the column that the user named."""

    labels: Collection[str] | None
    axes: Sequence[str]
    size: tuple[int, int] | None
    compound: Compound | None
    column: str | None

    def parse(self, text: str) -> Any:
        if self.compound:
            return self.compound.parse(text)
        return (
            parse_labels(text, self.labels) if self.labels else parse_points(text, len(self.axes))
        )


def _layout(table: Table, sets: _Sets, free: list[int]) -> SetColumns | None:
    known, column = sets.labels, sets.column
    if column and known and not sets.compound and len(several := table.find_all(column)) > 1:
        return in_columns(table, several, known)
    if column:
        return in_one_cell(table, table.find(column), sets.parse)
    if sets.compound:
        return compound_layout(table, sets.compound)
    if known:
        return site_layout(table, known, free, sets.size)
    return point_layout(table, sets.axes)


def _id_column(table: Table, layout: SetColumns | None) -> int | None:
    """The column of the evaluations' ids; with one member a row, the one that groups the rows."""
    if layout is None or not layout.point_a_row:
        return next((i for i, name in enumerate(table.names) if words(name) == ("id",)), None)
    named = [_named(table, "set"), *(i for i, n in enumerate(table.names) if n == "evaluation")]
    keys = [i for i, name in enumerate(table.names) if _is_bookkeeping(name)]
    return next((i for i in named + keys if i is not None and i not in layout.columns), None)


def _members(table: Table, layout: SetColumns, i: int, sets: _Sets) -> Any:
    """The set of row i, or None if it has none."""
    row = table.rows[i]
    cells = [row.cells[j] for j in layout.columns]
    if len(cells) == 1 and cells[0] in EMPTY_SETS and cells[0] not in (sets.labels or ()):
        return sets.parse(cells[0]) if sets.compound else []
    try:
        return layout.members(i) or None
    except InputError as error:
        if sum(map(bool, row.cells)) > 1 or len(table.names) == 1:
            raise FileFormatError(f"{table.path}, line {row.line}: {error}") from error
        return None


def read_results(
    path: str | os.PathLike[str],
    *,
    labels: Collection[str] | None = None,
    axes: Sequence[str] = ("x", "y"),
    set_column: str | None = None,
    value_column: str | bool = True,
    dialect: Dialect | None = None,
    size: tuple[int, int] | None = None,
    outputs: Sequence[str] = ("value",),
    compound: Compound | None = None,
) -> Results:
    """Read sets of the sites `labels`, or else of points with the columns `axes`.

    `outputs` are those that the table must have; its other columns of numbers are read as well.
    `value_column` names the column of the first; True finds it, and False reads the sets alone.
    `size`, the fewest and most members of a set, helps to tell members from other numbers.
    """
    table = read_table(path, dialect)
    sets = _Sets(
        None if labels is None else dict.fromkeys(labels), axes, size, compound, set_column
    )
    outputs = () if value_column is False else outputs
    found = _needed_columns(table, outputs, value_column)
    free = _free_columns(table, value_column if "value" in outputs else False)
    layout = _layout(table, sets, [i for i in free if i not in found.values()])
    id_column = _id_column(table, layout)
    if id_column is None and layout and layout.point_a_row:
        layout = None
    if layout is None and (id_column is None or value_column is False):
        raise FileFormatError(
            f"cannot tell which columns of {table.path} hold the sets, among {table.listing()}; "
            f"give {option('set_column')}"
        )
    taken = layout.columns if layout else []
    used = [*taken, *([] if id_column is None else [id_column])]
    if "value" in outputs and "value" not in found:
        found["value"] = _value_column(table, [*taken, id_column or -1, *found.values()])
    rest = _other_outputs(table, [*used, *found.values()]) if outputs else []
    rest = [i for i in rest if output_name(table.names[i]) not in found]
    needed = [OutputColumn.read(table, name, found[name], taken) for name in outputs]
    others = [OutputColumn.read(table, output_name(table.names[i]), i, taken) for i in rest]

    note = f"sets from {table.listing(taken or [id_column or 0])}"
    if needed:
        note += f", values from {table.listing([output.column for output in needed])}"
    notes = [*table.notes, note, *([f"also kept: {table.listing(rest)}"] if rest else [])]
    records, skipped = _records(table, sets, layout, id_column, needed, others)
    return Results(records, notes, sorted(skipped, key=lambda row: row.line))


def _records(
    table: Table,
    sets: _Sets,
    layout: SetColumns | None,
    id_column: int | None,
    needed: list[OutputColumn],
    others: list[OutputColumn],
) -> tuple[list[ResultRow], list[Skipped]]:
    taken = layout.columns if layout else []
    states = other_tools.states(table, taken) if needed else [("done", "")] * len(table.rows)
    from_tool = bool(other_tools.parameter_columns(table)) or "arm_name" in table.names
    records, skipped = [], list(table.skipped)
    groups: dict[str, int] = {}
    for i, row in enumerate(table.rows):
        key = "" if id_column is None else row.cells[id_column]
        number = int(key.removesuffix(".0")) if key.removesuffix(".0").isdecimal() else None
        state, said = states[i]
        if state == "unfinished":
            skipped.append(skip(row, f"its state is {said}, so it has no final value"))
            continue
        members = _members(table, layout, i, sets) if layout else None
        if members is None and (layout or number is None):
            skipped.append(skip(row, "no set"))
            continue
        is_sites = sets.labels and not sets.compound
        if from_tool and is_sites and members and len(set(members)) < len(members):
            skipped.append(skip(row, "names a site twice"))  # such tools draw members one by one
            continue
        outputs, reason = _outcome(table, i, needed, others, said) if needed else ({}, "")
        if layout and layout.point_a_row:
            number = groups.setdefault(key, len(groups))
        records.append(ResultRow(row.line, members, outputs, reason, number))
    if groups:
        gathered = _gather(table, records, [output.name for output in needed])
        records = [_built(table, replace(record, id=None), sets) for record in gathered]
    lines = {row.line: row for row in table.rows}
    skipped += [skip(lines[r.line], "no value") for r in records if r.reason == _BLANK]
    return [record for record in records if record.reason != _BLANK], skipped


def _built(table: Table, record: ResultRow, sets: _Sets) -> ResultRow:
    if sets.compound is None:
        return record
    try:
        return replace(record, members=sets.compound.build(record.members))
    except InputError as error:
        raise FileFormatError(f"{table.path}, the set from line {record.line}: {error}") from error
