"""A table of scenarios: a name, perhaps a weight, and any other columns."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from combiset.errors import FileFormatError
from combiset.tables.table import Table, read_table
from combiset.tables.tabular.header import Landmarks
from combiset.tables.tabular.numbers import is_formula_error, is_missing, is_number
from combiset.tables.tabular.vocabulary import has_role, is_exactly, words

# In the order of preference. Each marks a row as the header.
_NAME_HEADINGS = ("name", "scenario", "scenarios", "realisation", "realization")
# An average year is a scenario, although a spreadsheet's last row is often called the same.
_MEANS = ("mean", "average", "mittelwert")
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,14}")
_PADDED = re.compile(r"[-+]?0[0-9]+")
_HEAD_IT = "put a header above it, in which the column of names is called name"


class ScenarioRow(NamedTuple):
    """A scenario's row. ``columns`` has every cell by its heading, and None for a blank."""

    name: int | float | str
    weight: float
    columns: dict[str, Any]


@dataclass(frozen=True)
class ScenarioTable:
    """A table of scenarios gives its rows, and notes on how it was read."""

    rows: list[ScenarioRow]
    notes: list[str]


def typed_names(texts: Sequence[str]) -> list[int | float | str]:
    """Names as numbers if each of them is written back as it stands; otherwise all stay text.

    >>> typed_names(["7", "0.5"]), typed_names(["007", "100"])
    ([7, 0.5], ['007', '100'])
    """
    numbers: list[int | float | str] = []
    for text in texts:
        if _WHOLE.fullmatch(text):
            numbers.append(int(text))
        elif re.fullmatch(r"-?[0-9]+\.[0-9]*[1-9]", text) and repr(float(text)) == text:
            numbers.append(float(text))
        else:
            return list(texts)
    return numbers


def is_weight_heading(heading: str) -> bool:
    return bool(_weight_headings([heading]))


def _weight_headings(headings: Collection[str]) -> list[str]:
    """Those that head the weights. A column ``weight`` goes before a column ``probability``."""
    for role in ("weight", "probability"):
        if found := [heading for heading in headings if is_exactly(heading, role)]:
            return found
    return [h for h in headings if has_role(h, "weight", "probability") and has_role(h, "scenario")]


def read_scenario_table(path: Path) -> ScenarioTable:
    """Read every row, or refuse the table: a scenario that is lost would change the answer."""
    table = read_table(path, landmarks=Landmarks(_NAME_HEADINGS, _MEANS)).whole()
    if table.strays:
        stray = table.strays[0]
        raise FileFormatError(f"{path}, line {stray.line} {stray.reason}; repair or remove it")
    name_column = _name_column(table)
    _check_rows(table, name_column)
    names = typed_names(table.cells(name_column))
    weight_column = _weight_column(table)
    weights = [1.0] * len(names) if weight_column is None else _weights(table, weight_column)
    columns = {
        table.names[column]: names if column == name_column else _values(table, column, name_column)
        for column in _further_columns(table)
    }
    rows = [
        ScenarioRow(name, weight, {heading: cells[i] for heading, cells in columns.items()})
        for i, (name, weight) in enumerate(zip(names, weights, strict=True))
    ]
    said = f"{len(rows)} scenario{'s' * (len(rows) > 1)}"
    if table.has_header:
        said += f", named by {table.listing([name_column])}"
    if weight_column is None:
        said += ", of equal weight"
    else:
        said += f", weighted by {table.listing([weight_column])}"
    skipped = [f"skipped line {row.line} ({row.reason}): {row.text}" for row in table.skipped]
    notes = [
        f"{path}: {note}" for note in (*table.notes, *skipped, *_stray_words(table, name_column))
    ]
    return ScenarioTable(rows, [f"{path} has {said}", *notes])


def _stray_words(table: Table, name_column: int) -> Iterator[str]:
    """One cell that is no number makes text of its whole column, which its author may not see."""
    for column in table.numeric_columns():
        cells = ((row.line, row.cells[column]) for row in table.rows if column != name_column)
        if odd := [(line, c) for line, c in cells if not is_missing(c) and not is_number(c)]:
            line, cell = odd[0]
            yield (
                f"{table.listing([column])} is passed on as text, since {cell[:60]!r} on line "
                f"{line} is not a number"
            )


def _name_column(table: Table) -> int:
    if not table.has_header:
        _check_has_no_header(table)
        return 0
    headings = [words(heading) for heading in table.names]
    for wanted in _NAME_HEADINGS:
        if (wanted,) in headings:
            return headings.index((wanted,))
    for roles in (["scenario"], ["code", "number"]):
        for column, heading in enumerate(table.names):
            if has_role(heading, *roles) and _is_distinct(table.cells(column)):
                return column
    # Words above a column of numbers are a header. Words above words may be the first scenario.
    is_header = len(table.names) > 1 and table.numeric_columns()
    if not is_header or is_weight_heading(table.names[0]):
        raise FileFormatError(
            f"cannot tell which column of {table.path} names the scenarios, among "
            f"{table.listing()}. Call that column name; if the table has no header, add one"
        )
    return 0


def _is_distinct(cells: Sequence[str]) -> bool:
    return len(set(cells)) == len(cells)


def _check_has_no_header(table: Table) -> None:
    """A bare list is taken only if its first line looks like the second, as r1 looks like r2."""
    if len(table.names) > 1:
        raise FileFormatError(f"{table.path} does not say what its columns are; {_HEAD_IT}")
    first, *others = (re.sub(r"[0-9]+", "0", cell) for cell in table.cells(0))
    if first not in others:
        raise FileFormatError(
            f"{table.path}: {table.cells(0)[0][:60]!r} may be a heading or the first scenario; "
            "make the first line the heading name"
        )


def _check_rows(table: Table, column: int) -> None:
    first_lines: dict[str, int] = {}
    for row in table.rows:
        name = row.cells[column]
        if not name or is_formula_error(name) or not name.isprintable():
            raise table.error(row, column, "is no name; give the scenario one, or remove the row")
        if first_lines.setdefault(name, row.line) != row.line:
            raise table.error(
                row, column, f"is on line {first_lines[name]} too; give each scenario its own name"
            )
    *others, last = table.rows
    name, are_numbered = last.cells[column], (re.search(r"\d", r.cells[column]) for r in others)
    if len(others) > 2 and name.casefold() in _MEANS and all(are_numbered):
        raise table.error(
            last, column, "may be a scenario or sum up the others; remove the row, or move it up"
        )
    is_alone = [sum(map(bool, row.cells)) == 1 for row in table.rows]
    if others and is_alone[-1] and not any(is_alone[:-1]) and " " in name:
        raise table.error(
            last, column, "may be a scenario or a remark; fill in its row, or remove it"
        )


def _weight_column(table: Table) -> int | None:
    headings = _weight_headings(table.names)
    found = [column for column, heading in enumerate(table.names) if heading in headings]
    if len(found) > 1:
        raise FileFormatError(
            f"{table.path} has weights in {table.listing(found)}; rename all but one"
        )
    return found[0] if found else None


def _weights(table: Table, column: int) -> list[float]:
    weights: list[float] = table.numbers(column).tolist()
    for row, weight in zip(table.rows, weights, strict=True):
        if weight <= 0:
            raise table.error(
                row, column, "is no positive weight; remove a row that is not to count"
            )
    return weights


def _further_columns(table: Table) -> list[int]:
    """The columns that a simulator can ask for by their headings. ``name`` is there anyway."""
    if not table.has_header:
        return []
    headed = [i for i, heading in enumerate(table.names) if heading not in ("", "name")]
    for heading, count in Counter(filter(None, table.names)).items():
        if count > 1:
            raise FileFormatError(
                f"{table.path} has {count} columns {heading!r}; give each its own heading"
            )
    return headed


def _values(table: Table, column: int, name_column: int) -> list[Any]:
    """Numbers if the whole column is numbers. Padded ones such as 007 are codes, and stay text."""
    cells = table.cells(column)
    for row, cell in zip(table.rows, cells, strict=True):
        if is_formula_error(cell):
            raise table.error(row, column, "is a spreadsheet's error; repair the cell")
    given = [cell for cell in cells if not is_missing(cell)]
    if not given or not all(map(is_number, given)) or any(map(_PADDED.fullmatch, given)):
        return [cell or None for cell in cells]
    values: list[Any] = []
    for row, cell, number in zip(
        table.rows, cells, table.parse(column, [name_column]), strict=True
    ):
        if isinstance(number, str):
            raise table.error(row, column, number)
        if math.isinf(number):
            raise table.error(row, column, "is too large a number; correct it")
        if re.fullmatch(r"[-+]?[0-9]+", cell):
            values.append(int(cell))  # a seed may have more digits than a float keeps
        else:
            values.append(None if math.isnan(number) else number)
    return values
