"""Tables of sets and their values."""

import math
import os
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from combiset.errors import FileFormatError, InputError
from combiset.options import option
from combiset.tables.results import other_tools
from combiset.tables.results.long_cells import joined_cells
from combiset.tables.results.output_columns import (
    OWN_COLUMNS,
    SUMMARY_PREFIX,
    OutputColumn,
    ReadOutput,
    entry_columns,
    find_output,
    holds_numbers,
    is_export,
    output_name,
)
from combiset.tables.results.scenario_column import SCENARIO, is_summary, take_scenarios
from combiset.tables.results.set_cells import SetForm, is_empty_set
from combiset.tables.results.set_columns import (
    SetColumns,
    compound_layout,
    in_columns,
    in_one_cell,
    lists_members,
    member_layout,
    point_layout,
    site_layout,
)
from combiset.tables.table import Dialect, Skipped, Table, read_table, skip
from combiset.tables.tabular.header import Landmarks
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
    outputs: dict[str, ReadOutput]
    reason: str = ""
    id: int | None = None
    scenario: str | None = None


@dataclass(frozen=True)
class Results:
    """A table of results gives its usable rows, notes on how it was read, and the other rows.

    One that ``is_summary`` has an answer's summaries over the scenarios, and so no usable row.
    """

    records: list[ResultRow]
    notes: list[str]
    skipped: list[Skipped]
    is_summary: bool = False


def _is_bookkeeping(name: str) -> bool:
    unnamed = not name or name.startswith("Unnamed: ")  # a data frame's index
    if name.startswith(SUMMARY_PREFIX):
        return True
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
    """Join the rows of a table that has one member per row into one record per set."""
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
) -> tuple[dict[str, ReadOutput], str]:
    """Row i's outputs, or none and why. `failure` is its state if that says that it failed."""
    row = table.rows[i]
    cells = (row.cells[output.column] for output in needed)
    if failure := failure or next(filter(other_tools.FAILURE.fullmatch, cells), ""):
        reasons = (c for n, c in zip(table.names, row.cells, strict=True) if has_role(n, "reason"))
        return {}, next(filter(None, reasons), f"imported as {failure}")
    for output in needed:
        if isinstance(problem := output.cells[i], str):
            raise table.error(row, output.column, f"{problem}; write a number, 'failed' or nothing")

    def given(columns: list[OutputColumn]) -> dict[str, ReadOutput]:
        found = {c.name: x for c in columns if not isinstance(x := c.cells[i], str)}
        return {
            name: x for name, x in found.items() if isinstance(x, list | dict) or math.isfinite(x)
        }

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


def _by_entry(outputs: Sequence[str], spread: dict[str, list[str]]) -> list[str]:
    """The outputs, with its entries in place of a series that is spread over columns."""
    names = [own for name in outputs for own in spread.get(name) or [name]]
    return list(dict.fromkeys([*names, *(entry for own in spread.values() for entry in own)]))


def _mark_blank_entries(record: ResultRow, entries: list[str]) -> None:
    """A blank among a series' cells is an entry without a number, and not a shorter series."""
    if any(entry in record.outputs for entry in entries):
        record.outputs.update({entry: record.outputs.pop(entry, math.nan) for entry in entries})


def _other_outputs(table: Table, taken: Collection[int]) -> list[int]:
    """The columns of numbers that are kept although the goal does not name them."""
    free = [i for i in range(len(table.names)) if i not in taken and table.has_header]
    if is_export(table):
        free = [i for i in free if table.names[i] not in OWN_COLUMNS]
        free = [i for i in free if not table.names[i].startswith(SUMMARY_PREFIX)]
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


def _layout(table: Table, sets: SetForm, column: str | None, free: list[int]) -> SetColumns | None:
    known = sets.labels
    if column and known and len(several := table.find_all(column)) > 1:
        return in_columns(table, several, known)
    if column:
        return in_one_cell(table, table.find(column), sets.parse)
    if lists_members(table):
        return member_layout(table, sets.columns)
    if sets.needed:
        return compound_layout(table, sets.parse, sets.columns, sets.needed)
    if known:
        return site_layout(table, known, free, sets.size)
    return point_layout(table, sets.columns)


def _id_column(table: Table, layout: SetColumns | None) -> int | None:
    """The column of the evaluations' ids; with one member per row, the one that groups the rows."""
    if layout is None or not layout.member_per_row:
        return next((i for i, name in enumerate(table.names) if words(name) == ("id",)), None)
    named = [i for i, name in enumerate(table.names) if is_exactly(name, "set")][:1]
    named += [i for i, name in enumerate(table.names) if name == "evaluation"]
    keys = [i for i, name in enumerate(table.names) if _is_bookkeeping(name)]
    return next((i for i in named + keys if i not in layout.columns), None)


def _members(table: Table, layout: SetColumns, i: int, sets: SetForm) -> Any:
    """The set of row i, or None if it has none."""
    row = table.rows[i]
    cells = [row.cells[j] for j in layout.columns]
    is_whole_set = len(cells) == 1 and not layout.member_per_row
    if is_whole_set and is_empty_set(cells[0], sets.labels, sets.size):
        return sets.parse(cells[0])
    try:
        return layout.members(i) or None
    except InputError as error:
        if sum(map(bool, row.cells)) > 1 or len(table.names) == 1:
            raise FileFormatError(f"{table.path}, line {row.line}: {error}") from error
        return None


def read_results(
    path: str | os.PathLike[str],
    sets: SetForm,
    *,
    set_column: str | None = None,
    value_column: str | bool = True,
    dialect: Dialect | None = None,
    outputs: Sequence[str] = ("value",),
    series: Collection[str] = (),
    scenarios: Collection[str] = (),
) -> Results:
    """Read a table of sets and their outputs.

    `outputs` are those that the table must have; its other columns of numbers are read as well.
    `value_column` names the column of the first; True finds it, and False reads the sets alone.
    Each of `series` may have a column for each entry, which is read as an output of that heading.
    `scenarios` are the names that a column of scenarios may hold.
    """
    landmarks = Landmarks([SCENARIO], set(map(str.casefold, scenarios))) if scenarios else None
    table = joined_cells(read_table(path, dialect, landmarks=landmarks))
    if value_column is not False and is_summary(table):
        note = f"{table.path} sums up runs in several scenarios, and holds no run to record"
        return Results([], [note], [], is_summary=True)
    table, scenario_on, scenario_notes = take_scenarios(table, scenarios)
    in_one_column = outputs[:1] if isinstance(value_column, str) else ()
    spread = {name: entry_columns(table, name) for name in series if name not in in_one_column}
    outputs = () if value_column is False else _by_entry(outputs, spread)
    found = _needed_columns(table, outputs, value_column)
    free = _free_columns(table, value_column if "value" in outputs else False)
    layout = _layout(table, sets, set_column, [i for i in free if i not in found.values()])
    id_column = _id_column(table, layout)
    if id_column is None and layout and layout.member_per_row:
        layout = None
    if layout is None and (id_column is None or value_column is False):
        raise FileFormatError(
            f"cannot tell which columns of {table.path} hold the sets, among {table.listing()}; "
            f"give {option('set_column')}, or {option('separator')} if its rows were split wrongly"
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
    notes += scenario_notes
    records, skipped = _records(
        table, sets, layout, id_column, needed, others, scenario_on if scenarios else None
    )
    for record, entries in product(records, spread.values()):
        _mark_blank_entries(record, entries)
    return Results(records, notes, sorted(skipped, key=lambda row: row.line))


def _records(
    table: Table,
    sets: SetForm,
    layout: SetColumns | None,
    id_column: int | None,
    needed: list[OutputColumn],
    others: list[OutputColumn],
    scenario_on: dict[int, str] | None,
) -> tuple[list[ResultRow], list[Skipped]]:
    """``scenario_on`` has the scenario by line; it is None in a study without scenarios."""
    taken = layout.columns if layout else []
    states = other_tools.states(table, taken) if needed else [("done", "")] * len(table.rows)
    from_tool = bool(other_tools.parameter_columns(table)) or "arm_name" in table.names
    records, skipped = [], list(table.skipped)
    groups: dict[tuple[str, str | None], int] = {}
    last_scenarios: dict[str, str | None] = {}
    ids: dict[int, int | None] = {}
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
        if from_tool and sets.labels and members and len(set(members)) < len(members):
            skipped.append(skip(row, "names a site twice"))  # such tools draw members one by one
            continue
        outputs, reason = _outcome(table, i, needed, others, said) if needed else ({}, "")
        scenario = (scenario_on or {}).get(row.line)
        if layout and layout.member_per_row:
            # Like its value, a set's scenario may stand on its first row alone.
            scenario = last_scenarios[key] = scenario or last_scenarios.get(key)
            # A run from before the study had scenarios can be told apart only by its id.
            if (
                scenario_on is not None
                and not scenario
                and table.names[id_column or 0] == "evaluation"
            ):
                ids[row.line] = number
            number = groups.setdefault((key, scenario), len(groups))
        records.append(ResultRow(row.line, members, outputs, reason, number, scenario))
    if groups:
        gathered = _gather(table, records, [output.name for output in needed])
        records = [
            _built(table, replace(record, id=ids.get(record.line)), sets) for record in gathered
        ]
    lines = {row.line: row for row in table.rows}
    skipped += [skip(lines[r.line], "no value") for r in records if r.reason == _BLANK]
    return [record for record in records if record.reason != _BLANK], skipped


def _built(table: Table, record: ResultRow, sets: SetForm) -> ResultRow:
    if not isinstance(record.members[0], dict):  # rows of points are a set as they stand
        return record
    try:
        return replace(record, members=sets.build(record.members))
    except InputError as error:
        raise FileFormatError(f"{table.path}, the set from line {record.line}: {error}") from error
