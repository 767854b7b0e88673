"""Tables of sets and their values."""

import math
import os
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

from combiset.errors import InputError
from combiset.tables import printed, trials
from combiset.tables.members import parse_labels, parse_points
from combiset.tables.set_columns import Layout, in_columns, in_one_cell, point_layout, site_layout
from combiset.tables.splitting import Row
from combiset.tables.table import Dialect, Skipped, Table, read_table, skip
from combiset.tables.vocabulary import has_role, is_exactly, words

_BOOKKEEPING = {"id", "run", "trial", "index", "evaluation", "iteration", "seconds", "no", "nr"}


@dataclass(frozen=True)
class Record:
    """A set (labels, or rows of points; None if only `id` names it) and its value.

    `value` is None if the evaluation failed, and `reason` then says why.
    """

    line: int
    members: list[Any] | None
    value: float | None
    reason: str = ""
    id: int | None = None


@dataclass(frozen=True)
class Results:
    records: list[Record]
    notes: list[str]
    skipped: list[Skipped]


def _named(table: Table, role: str, taken: Collection[int] = ()) -> int | None:
    found = (i for i, name in enumerate(table.names) if is_exactly(name, role) and i not in taken)
    return next(found, None)


def _is_bookkeeping(name: str) -> bool:
    unnamed = not name or name.startswith("Unnamed: ")  # a data frame's index
    return unnamed or words(name) == ("number",) or not _BOOKKEEPING.isdisjoint(words(name))


def _value_column(table: Table, taken: Collection[int]) -> int:
    taken = [*taken, *trials.parameter_columns(table), *trials.state_columns(table)]
    free = [i for i, name in enumerate(table.names) if i not in taken and not _is_bookkeeping(name)]
    options = [i for i in free if table.names[i] == "value"]
    options = options or [i for i in free if has_role(table.names[i], "value")]
    options = options or [i for i in table.numeric_columns() if i in free] or free
    if len(options) != 1:
        raise InputError(
            f"cannot tell which column of {table.path} holds the values, among "
            f"{table.listing(options or None)}; give --value-column"
        )
    return options[0]


def _gather(table: Table, records: list[Record]) -> list[Record]:
    """Join the rows of a table that has one point a row into one record a set."""
    sets: dict[int | None, Record] = {}
    for record in records:
        first = sets.setdefault(record.id, replace(record, members=[]))
        if record.reason != "blank" and record.value != first.value:
            raise InputError(
                f"{table.path}, line {record.line}: the set has another value on line "
                f"{first.line}; give it on the set's first row, or the same on all"
            )
        sets[record.id] = replace(first, members=[*(first.members or []), *(record.members or [])])
    return list(sets.values())


def _outcome(
    table: Table, row: Row, column: int, value: float | str, failure: str
) -> tuple[float | None, str]:
    """The value, or None and why. `failure` is the row's state if that says that it failed."""
    cell = row.cells[column]
    if failure or trials.FAILURE.fullmatch(cell):
        reasons = (c for n, c in zip(table.names, row.cells, strict=True) if has_role(n, "reason"))
        return None, next(filter(None, reasons), f"imported as {failure or cell}")
    if isinstance(value, str):
        raise table.error(row, column, f"{value}; write a number, 'failed' or nothing")
    return (value, "") if math.isfinite(value) else (None, "blank")


def _values(table: Table, column: int, ignore: Collection[int]) -> list[float | str]:
    rows = [
        Row(line, [*cells[:column], printed.scalar(cells[column]), *cells[column + 1 :]])
        for line, cells in table.rows
    ]
    return replace(table, rows=rows).parse(column, ignore)


def _free_columns(table: Table, value_column: str | bool) -> list[int]:
    """The columns that may hold members."""
    given = [table.find(value_column)] if isinstance(value_column, str) else []
    valued = given or [i for i, name in enumerate(table.names) if has_role(name, "value")]
    if parameters := trials.parameter_columns(table):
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


def read_results(
    path: str | os.PathLike[str],
    *,
    labels: Collection[str] | None = None,
    axes: Sequence[str] = ("x", "y"),
    set_column: str | None = None,
    value_column: str | bool = True,
    dialect: Dialect | None = None,
    size: tuple[int, int] | None = None,
) -> Results:
    """Read sets of the sites `labels`, or else of points with the columns `axes`.

    `value_column` names the values' column; True finds it, and False reads the sets alone.
    `size`, the fewest and most members of a set, helps to tell members from other numbers.
    """
    table = read_table(path, dialect)
    known = None if labels is None else dict.fromkeys(labels)
    given = [table.find(value_column)] if isinstance(value_column, str) else []
    free = _free_columns(table, value_column)

    layout: Layout | None
    if set_column and known and len(columns := table.find_all(set_column)) > 1:
        layout = in_columns(table, columns, known)
    elif set_column:
        layout = in_one_cell(
            table,
            table.find(set_column),
            lambda text: parse_labels(text, known) if known else parse_points(text, len(axes)),
        )
    else:
        layout = site_layout(table, known, free, size) if known else point_layout(table, axes)
    taken = layout.columns if layout else []
    id_column = next((i for i, name in enumerate(table.names) if words(name) == ("id",)), None)
    if layout and layout.point_a_row:
        keys = [i for i, name in enumerate(table.names) if _is_bookkeeping(name)]
        id_column = next(iter([i for i in [_named(table, "set")] if i is not None] + keys), None)
        layout = None if id_column is None else layout
    if layout is None and (id_column is None or value_column is False):
        raise InputError(
            f"cannot tell which columns of {table.path} hold the sets, among {table.listing()}; "
            "give --set-column"
        )
    notes = [*table.notes, f"sets from {table.listing(taken or [id_column or 0])}"]
    column, values = 0, []
    if value_column is not False:
        column = given[0] if given else _value_column(table, [*taken, id_column or -1])
        values = _values(table, column, taken)
        notes[-1] += f", values from {table.names[column]!r}"

    states = trials.states(table, taken) if values else [("done", "")] * len(table.rows)
    from_tool = bool(trials.parameter_columns(table)) or "arm_name" in table.names
    records, skipped = [], list(table.skipped)
    groups: dict[str, int] = {}
    for i, row in enumerate(table.rows):
        key = "" if id_column is None else row.cells[id_column]
        number = int(key.removesuffix(".0")) if key.removesuffix(".0").isdecimal() else None
        state, said = states[i]
        if state == "unfinished":
            skipped.append(skip(row, f"its state is {said}, so it has no final value"))
            continue
        try:
            members = layout.members(i) if layout else None
        except InputError as error:
            if sum(map(bool, row.cells)) > 1 or len(table.names) == 1:
                raise InputError(f"{table.path}, line {row.line}: {error}") from error
            members = []
        if not members and (layout or number is None):
            skipped.append(skip(row, "no set"))
            continue
        if from_tool and known and members and len(set(members)) < len(members):
            skipped.append(skip(row, "names a site twice"))  # such tools draw members one by one
            continue
        value, reason = None, ""
        if values:
            value, reason = _outcome(table, row, column, values[i], said)
        if layout and layout.point_a_row:
            number = groups.setdefault(key, len(groups))
        records.append(Record(row.line, members, value, reason, number))
    if groups:
        records = [replace(record, id=None) for record in _gather(table, records)]
    lines = {row.line: row for row in table.rows}
    skipped += [skip(lines[r.line], "no value") for r in records if r.reason == "blank"]
    records = [record for record in records if record.reason != "blank"]
    return Results(records, notes, sorted(skipped, key=lambda row: row.line))
