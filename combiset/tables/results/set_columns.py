"""Which columns of a table hold the sets, and how."""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from combiset.errors import FileFormatError, InputError
from combiset.options import option
from combiset.tables.results.other_tools import parameter_name
from combiset.tables.results.set_cells import as_label, parse_labels, parse_points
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
    point_a_row: bool = False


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
    """One column a site, named by its id alone or after a common prefix, as in ``use_A``."""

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
    def parse(text: str) -> list[str]:
        return parse_labels(text, labels)

    if layout := _by_ticks(table, labels, free):
        return layout
    if (column := _one_cell_column(table, parse)) is not None:
        return in_one_cell(table, column, parse)
    columns = _member_columns(table, labels, free, size)
    return in_columns(table, columns, labels) if columns else None


@dataclass(frozen=True)
class Compound:
    """How to read sets that are mappings: of kinds, or of sites to their marks.

    Attributes:
        parse: gives the set that one cell holds.
        build: gives the set from one mapping a member, which has some of ``columns``.
        needed: the columns by which a table with one member a row is known.
    """

    parse: Callable[[str], Any]
    build: Callable[[list[dict[str, Any]]], Any]
    columns: Sequence[str]
    needed: Sequence[str]


def compound_layout(table: Table, compound: Compound) -> SetColumns | None:
    for column in range(len(table.names)):
        if any(_parses(compound.parse, cell) for cell in table.cells(column)[:20] if cell):
            return in_one_cell(table, column, compound.parse)
    named = [words(name) for name in table.names]
    found = {name: named.index(words(name)) for name in compound.columns if words(name) in named}
    if not found.keys() >= set(compound.needed):
        titled = next((i for i, name in enumerate(table.names) if is_exactly(name, "set")), None)
        return None if titled is None else in_one_cell(table, titled, compound.parse)
    numeric = [j for name, j in found.items() if j in table.numeric_columns()]
    texts = [found[name] for name in ("kind", "id") if name in found]
    parsed = {j: table.parse(j) for j in numeric if j not in texts}

    def members(i: int) -> list[dict[str, Any]]:
        cells = table.rows[i].cells
        filled = {name: j for name, j in found.items() if cells[j]}
        for j in filled.values():
            if j in parsed and isinstance(problem := parsed[j][i], str):
                raise FileFormatError(f"{cells[j]!r} in column {table.names[j]!r} {problem}")
        member = {name: parsed[j][i] if j in parsed else cells[j] for name, j in filled.items()}
        return [member] if member else []

    return SetColumns(list(found.values()), members, point_a_row=True)


def point_layout(table: Table, axes: Sequence[str]) -> SetColumns | None:
    def parse(text: str) -> list[Any]:
        return parse_points(text, len(axes))

    numeric = table.numeric_columns()
    named = [words(parameter_name(name)) for name in table.names]

    def group(*suffix: str) -> list[int]:
        wanted = [(*words(axis), *suffix) for axis in axes]
        return [named.index(name) for name in wanted] if set(wanted) <= set(named) else []

    numbered = [columns for k in range(len(named)) if (columns := group(str(k)))]
    groups = numbered or [columns for columns in [group()] if columns]
    if not groups:
        column = _one_cell_column(table, parse)
        return None if column is None else in_one_cell(table, column, parse)
    flat = [column for columns in groups for column in columns]
    parsed = {j: table.parse(j) if j in numeric else table.cells(j) for j in flat}

    def members(i: int) -> list[list[Any]]:
        cells = table.rows[i].cells
        filled = [columns for columns in groups if any(cells[j] for j in columns)]
        for j in (j for columns in filled for j in columns if j in numeric):
            if isinstance(value := parsed[j][i], str) or not math.isfinite(value):
                problem = value if isinstance(value, str) else "is not a finite number"
                raise FileFormatError(f"{cells[j]!r} in column {table.names[j]!r} {problem}")
        return [[parsed[j][i] for j in columns] for columns in filled]

    return SetColumns(flat, members, point_a_row=not numbered)
