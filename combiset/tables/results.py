"""Tables of sets and their values."""

import math
import os
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

from combiset.errors import InputError
from combiset.tables.members import parse_labels, parse_points
from combiset.tables.numbers import is_missing
from combiset.tables.splitting import Row
from combiset.tables.table import Dialect, Skipped, Table, read_table, skip
from combiset.tables.vocabulary import has_role, is_exactly, words

_FAILURE = re.compile(r"(?i)fail.*|err(or)?\b.*|crash.*|time.?out|timed out|[-+]?(nan|inf(inity)?)")
_BOOKKEEPING = {"id", "run", "trial", "index", "evaluation", "iteration", "seconds", "no", "nr"}
_TICKS = {"1": True, "x": True, "true": True, "yes": True, "0": False, "false": False, "no": False}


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


@dataclass(frozen=True)
class _Layout:
    """The columns that hold the sets, and how to get the members of the row at an index."""

    columns: list[int]
    members: Callable[[int], list[Any]]
    point_a_row: bool = False


def _parses(parse: Callable[[str], Any], text: str) -> bool:
    try:
        return bool(parse(text))
    except InputError:
        return False


def _in_one_cell(table: Table, column: int, parse: Callable[[str], list[Any]]) -> _Layout:
    cells = table.cells(column)
    return _Layout([column], lambda i: parse(cells[i]) if cells[i] else [])


def _one_cell_column(table: Table, parse: Callable[[str], list[Any]]) -> int | None:
    numeric = table.numeric_columns()
    for column, name in enumerate(table.names):
        if is_exactly(name, "set"):
            return column
    for column in range(len(table.names)):
        cells = table.cells(column)[:20]
        sets = [parse(cell) for cell in cells if _parses(parse, cell)]
        # With numbers for ids, the set 1,2 looks like a value; values come last and are mixed.
        if column in numeric and (len(sets) < len(cells) or 0 < column == len(table.names) - 1):
            continue
        if any(len(members) > 1 for members in sets):
            return column
    return None


def _site_layout(table: Table, labels: Collection[str], free: list[int]) -> _Layout | None:
    def parse(text: str) -> list[str]:
        return parse_labels(text, labels)

    def ticked(column: int) -> bool:
        return all(cell.lower() in _TICKS for cell in table.cells(column) if cell)

    ticks = [i for i in free if table.has_header and table.names[i] in labels and ticked(i)]
    if len(ticks) > 1:
        return _Layout(
            ticks,
            lambda i: [table.names[j] for j in ticks if _TICKS.get(table.rows[i].cells[j].lower())],
        )
    if (column := _one_cell_column(table, parse)) is not None:
        return _in_one_cell(table, column, parse)
    # Columns such as "site 1", "site 2" go together, so a typing error in one cannot hide it.
    stems = {i: tuple(w for w in words(table.names[i]) if not w.isdecimal()) for i in free}
    hits = [i for i in free if any(cell in labels for cell in table.cells(i))]
    if not table.has_header:
        spread = free
    else:
        spread = [i for i in free if stems[i] in {stems[j] for j in hits}]
        spread = [i for i in spread if list(stems.values()).count(stems[i]) > 1] or hits
    if not hits or not spread:
        return None

    def members(i: int) -> list[str]:
        cells = [table.rows[i].cells[j] for j in spread]
        return [
            label
            for cell in cells
            if cell in labels or not is_missing(cell)
            for label in ([cell] if cell in labels else parse(cell))
        ]

    return _Layout(spread, members)


def _point_layout(table: Table, axes: Sequence[str]) -> _Layout | None:
    def parse(text: str) -> list[Any]:
        return parse_points(text, len(axes))

    numeric = table.numeric_columns()
    named = [words(name) for name in table.names]

    def group(*suffix: str) -> list[int]:
        wanted = [(*words(axis), *suffix) for axis in axes]
        return [named.index(name) for name in wanted] if set(wanted) <= set(named) else []

    numbered = [columns for k in range(len(named)) if (columns := group(str(k)))]
    groups = numbered or [columns for columns in [group()] if columns]
    if not groups:
        column = _one_cell_column(table, parse)
        return None if column is None else _in_one_cell(table, column, parse)
    flat = [column for columns in groups for column in columns]
    parsed = {j: table.parse(j) if j in numeric else table.cells(j) for j in flat}

    def members(i: int) -> list[list[Any]]:
        cells = table.rows[i].cells
        filled = [columns for columns in groups if any(cells[j] for j in columns)]
        for j in (j for columns in filled for j in columns if j in numeric):
            if isinstance(value := parsed[j][i], str) or not math.isfinite(value):
                problem = value if isinstance(value, str) else "is not a finite number"
                raise InputError(f"{cells[j]!r} in column {table.names[j]!r} {problem}")
        return [[parsed[j][i] for j in columns] for columns in filled]

    return _Layout(flat, members, point_a_row=not numbered)


def _named(table: Table, role: str, taken: Collection[int] = ()) -> int | None:
    found = (i for i, name in enumerate(table.names) if is_exactly(name, role) and i not in taken)
    return next(found, None)


def _is_bookkeeping(name: str) -> bool:
    return not name or not _BOOKKEEPING.isdisjoint(words(name))


def _value_column(table: Table, taken: Collection[int]) -> int:
    free = [i for i, name in enumerate(table.names) if i not in taken and not _is_bookkeeping(name)]
    options = [i for i in free if has_role(table.names[i], "value")]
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
    table: Table, row: Row, column: int, value: float | str, state: str
) -> tuple[float | None, str]:
    cell = row.cells[column]
    if _FAILURE.fullmatch(state) or _FAILURE.fullmatch(cell):
        reason = _named(table, "reason")
        return None, (reason is not None and row.cells[reason]) or f"imported as {cell or state}"
    if isinstance(value, str):
        raise table.error(row, column, f"{value}; write a number, 'failed' or nothing")
    return (value, "") if math.isfinite(value) else (None, "blank")


def read_results(
    path: str | os.PathLike[str],
    *,
    labels: Collection[str] | None = None,
    axes: Sequence[str] = ("x", "y"),
    set_column: str | None = None,
    value_column: str | bool = True,
    dialect: Dialect | None = None,
) -> Results:
    """Read sets of the sites `labels`, or else of points with the columns `axes`.

    `value_column` names the values' column; True finds it, and False reads the sets alone.
    """
    table = read_table(path, dialect)
    known = None if labels is None else dict.fromkeys(labels)
    given = [table.find(value_column)] if isinstance(value_column, str) else []
    named = [i for i, name in enumerate(table.names) if _is_bookkeeping(name)]
    named += [i for i, name in enumerate(table.names) if has_role(name, "value")]
    free = [i for i in range(len(table.names)) if i not in given and i not in named]
    if value_column is True and not table.has_header:
        free = free[:-1]

    layout: _Layout | None
    if set_column:
        layout = _in_one_cell(
            table,
            table.find(set_column),
            lambda text: parse_labels(text, known) if known else parse_points(text, len(axes)),
        )
    else:
        layout = _site_layout(table, known, free) if known else _point_layout(table, axes)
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
        column = given[0] if given else _value_column(table, [*taken, *[id_column or -1]])
        values = table.parse(column, ignore=taken)
        notes[-1] += f", values from {table.names[column]!r}"

    state = _named(table, "state", taken)
    records, skipped = [], list(table.skipped)
    groups: dict[str, int] = {}
    for i, row in enumerate(table.rows):
        key = "" if id_column is None else row.cells[id_column]
        number = int(key) if key.isdecimal() else None
        try:
            members = layout.members(i) if layout else None
        except InputError as error:
            if sum(map(bool, row.cells)) > 1 or len(table.names) == 1:
                raise InputError(f"{table.path}, line {row.line}: {error}") from error
            members = []
        if not members and (layout or number is None):
            skipped.append(skip(row, "no set"))
            continue
        value, reason = None, ""
        if values:
            said = "" if state is None else row.cells[state]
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
