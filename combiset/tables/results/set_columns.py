"""Which columns of a table hold the sets, and how."""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from combiset.errors import FileFormatError, InputError
from combiset.options import option
from combiset.tables.results.other_tools import parameter_name
from combiset.tables.results.set_cells import (
    MemberColumns,
    as_label,
    as_written,
    parse_labels,
    parse_points,
)
from combiset.tables.table import Table
from combiset.tables.tabular.numbers import in_plain_digits, is_formula_error, is_missing
from combiset.tables.tabular.vocabulary import is_exactly, words

_TICKS = {"1": True, "x": True, "true": True, "yes": True, "0": False, "false": False, "no": False}
_ORDINALS = {"first", "second", "third", "fourth", "fifth", "st", "nd", "rd", "th"}
# Columns of these names count something, even where their numbers happen to be ids as well.
_COUNTERS = frozenset(
    words("batch seed rep repeat replicate round step epoch iter generation fold size count rank")
)


@dataclass(frozen=True)
class SetColumns:
    """The columns that hold the sets, and how to get the members of the row at an index."""

    columns: list[int]
    members: Callable[[int], list[Any]]
    member_per_row: bool = False


def _parses(parse: Callable[[str], Any], text: str) -> bool:
    try:
        return bool(parse(text))
    except InputError:
        return False


def in_one_cell(table: Table, column: int, parse: Callable[[str], list[Any]]) -> SetColumns:
    cells = table.cells(column)
    return SetColumns([column], lambda i: parse(cells[i]) if cells[i] else [])


def _one_cell_column(table: Table, parse: Callable[[str], list[Any]]) -> int | None:
    numeric = table.numeric_columns()
    for column, name in enumerate(table.names):
        if is_exactly(parameter_name(name), "set"):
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


def _tick(cell: str) -> bool | None:
    return _TICKS.get(re.sub(r"[.,]0*$", "", in_plain_digits(cell).lower())) if cell else False


def _by_ticks(table: Table, labels: Collection[str], free: list[int]) -> SetColumns | None:
    """One column per site, named by its id alone or after a common prefix, as in ``use_A``."""

    def is_ticked(column: int) -> bool:
        """Under a site's own id, a spoilt cell must not hide the column."""
        ticks = [_tick(cell) is not None for cell in table.cells(column)]
        return all(ticks) or parameter_name(table.names[column]) in labels

    ticked = [i for i in free if table.has_header and is_ticked(i)]
    names = {i: parameter_name(table.names[i]) for i in ticked}
    sites = {i: name for i, name in names.items() if name in labels}
    if sum(None not in map(_tick, table.cells(i)) for i in sites) < 2:
        prefixes = Counter(name[:k] for name in names.values() for k in range(1, len(name)))
        for prefix, count in prefixes.most_common():
            sites = {i: n.removeprefix(prefix) for i, n in names.items() if n.startswith(prefix)}
            # Two columns of zeros and ones may as well hold the ids 0 and 1.
            if count > 2 and all(site in labels for site in sites.values()):
                break
        else:
            return None

    def members(i: int) -> list[str]:
        cells = {site: table.rows[i].cells[j] for j, site in sites.items()}
        for site, cell in cells.items():
            if _tick(cell) is None:
                raise FileFormatError(f"{cell[:40]!r} under site {site!r} is no tick; write 1 or 0")
        return [site for site, cell in cells.items() if _tick(cell)]

    return SetColumns(list(sites), members)


def _stem(name: str) -> tuple[str, ...]:
    """What columns such as "site 1" and "site 2", or "well_a" and "well_b", have in common."""
    parts = words(parameter_name(name))
    if len(parts) > 1 and len(parts[-1]) == 1:
        parts = parts[:-1]
    return tuple(part for part in parts if not part.isdecimal() and part not in _ORDINALS)


def _member_columns(
    table: Table, labels: Collection[str], free: list[int], size: tuple[int, int] | None
) -> list[int]:
    """The columns that hold a member each. Small numbers look like ids, so doubt is refused."""

    def holds_ids(column: int, quantifier: Callable[[Iterable[bool]], bool]) -> bool:
        cells = [cell for cell in table.cells(column) if cell in labels or not is_missing(cell)]
        return quantifier(as_label(cell, labels) in labels for cell in cells)

    hits = [i for i in free if holds_ids(i, any)]
    if not hits or not table.has_header:
        return free if hits else []
    # Columns of one stem go together, so a typing error in one cannot hide it.
    stems = {i: _stem(table.names[i]) for i in free}
    counts = Counter(stems.values())
    family = [i for i in free if counts[stems[i]] > 1 and stems[i] in {stems[j] for j in hits}]
    others = [i for i in hits if i not in family and _COUNTERS.isdisjoint(stems[i])]
    smallest, largest = size or (2, math.inf)
    if family:
        others = [i for i in others if holds_ids(i, all) and len(family) < largest]
        if not others:
            return family
    elif len(others) <= smallest or set(others).isdisjoint(table.numeric_columns()):
        return others
    columns = sorted(family + others)
    if len(columns) == smallest:
        return columns
    choices = [family or columns[:-1], columns]
    ways = " or ".join(option("set_column", table.option_value(choice)) for choice in choices)
    raise FileFormatError(
        f"in {table.path}, {table.listing(columns)} could all hold sites; name those that do, "
        f"as in {ways}"
    )


def in_columns(table: Table, columns: list[int], labels: Collection[str]) -> SetColumns:
    """Sites in several columns, of which some may be empty."""

    def members(i: int) -> list[str]:
        cells = [table.rows[i].cells[j] for j in columns]
        for cell in cells:
            if cell not in labels and is_formula_error(cell):
                raise FileFormatError(
                    f"{cell!r} stands in place of a site; write the site's id, or empty the cell"
                )
        return [
            label
            for cell in cells
            if cell in labels or not is_missing(cell)
            for label in ([cell] if cell in labels else parse_labels(cell, labels))
        ]

    return SetColumns(columns, members)


def site_layout(
    table: Table, labels: Collection[str], free: list[int], size: tuple[int, int] | None
) -> SetColumns | None:
    parse = partial(parse_labels, known=labels)
    if layout := _by_ticks(table, labels, free):
        return layout
    if (column := _one_cell_column(table, parse)) is not None:
        return in_one_cell(table, column, parse)
    columns = _member_columns(table, labels, free, size)
    return in_columns(table, columns, labels) if columns else None


def _cell_reader(table: Table, column: int, choices: Collection[Any]) -> Callable[[int], Any]:
    """What gives the coordinate or the mark in the row at an index."""
    cells = [as_label(as_written(cell), choices) for cell in table.cells(column)]
    numbers = table.parse(column) if column in table.numeric_columns() else None

    def read(i: int) -> Any:
        if numbers is None or cells[i] in choices:
            return cells[i]
        if isinstance(number := numbers[i], str) or not math.isfinite(number):
            problem = number if isinstance(number, str) else "is not a finite number"
            raise FileFormatError(f"{cells[i]!r} in column {table.names[column]!r} {problem}")
        return number

    return read


def _find(table: Table, names: Iterable[str]) -> dict[str, int]:
    """The column of each name that the table has: in that very spelling, or else in its words."""
    named, found = [words(parameter_name(name)) for name in table.names], {}
    for name in names:
        if name.strip() in table.names:
            found[name] = table.names.index(name.strip())
        elif words(name) and words(name) in named:
            found[name] = named.index(words(name))
    return found


def lists_members(table: Table) -> bool:
    """Whether it is an export with one row per member, whose ids are not those of evaluations."""
    is_map = table.reference is not None  # its places come first
    return (is_map or table.names[:1] == ["id"]) and {"evaluation", "state"} <= set(table.names)


def member_layout(table: Table, columns: MemberColumns) -> SetColumns:
    """One row per member, which is read as a mapping of those ``columns`` that it fills in."""
    found = _find(table, columns)
    if table.reference is not None and "id" in columns and "Name" in table.names:
        found.setdefault("id", table.names.index("Name"))  # as KML calls it
    read = {name: _cell_reader(table, j, columns[name]) for name, j in found.items()}
    for name in found.keys() & {"kind", "id"}:
        read[name] = list(map(as_written, table.cells(found[name]))).__getitem__

    def members(i: int) -> list[dict[str, Any]]:
        member = {name: read[name](i) for name, j in found.items() if table.rows[i].cells[j]}
        return [member] if member else []

    return SetColumns(list(found.values()), members, member_per_row=True)


def compound_layout(
    table: Table, parse: Callable[[str], Any], columns: MemberColumns, needed: Sequence[str]
) -> SetColumns | None:
    """For sets with kinds or marks. A table with one member per row has the ``needed`` columns."""
    for column in range(len(table.names)):
        if any(_parses(parse, cell) for cell in table.cells(column)[:20] if cell):
            return in_one_cell(table, column, parse)
    if len(_find(table, needed)) == len(needed):
        return member_layout(table, columns)
    titled = next((i for i, name in enumerate(table.names) if is_exactly(name, "set")), None)
    return None if titled is None else in_one_cell(table, titled, parse)


def point_layout(table: Table, columns: MemberColumns) -> SetColumns | None:
    """Points in columns such as x_1, y_1, x_2 and y_2, or in one row each, or all in one cell."""
    named, numbered = [words(parameter_name(name)) for name in table.names], []
    for k in range(len(named)):
        wanted = [(*words(name), str(k)) for name in columns]
        if set(wanted) <= set(named):
            numbered.append([named.index(name) for name in wanted])
    points = numbered or [list(_find(table, columns).values())]
    if len(points[0]) < len(columns):
        parse = partial(parse_points, columns=columns)
        column = _one_cell_column(table, parse)
        return None if column is None else in_one_cell(table, column, parse)
    read = {
        j: _cell_reader(table, j, choices)
        for point in points
        for j, choices in zip(point, columns.values(), strict=True)
    }

    def members(i: int) -> list[list[Any]]:
        filled = [point for point in points if any(table.rows[i].cells[j] for j in point)]
        return [[read[j](i) for j in point] for point in filled]

    return SetColumns(list(read), members, member_per_row=not numbered)
