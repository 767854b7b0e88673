"""The columns that could hold coordinates, by their headers or else by their cells."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from combiset.tables.coordinates import dms_columns
from combiset.tables.coordinates.dms_columns import Axis
from combiset.tables.coordinates.one_cell import positions
from combiset.tables.table import Table
from combiset.tables.tabular.vocabulary import AXES, has_role, qualifiers, words

_LETTERED = [
    re.compile(rf"""[{sides}]\s*\d[^A-Za-z]*|\d[^A-Za-z]*[{sides}]""") for sides in ("EWO", "NS")
]


@dataclass(frozen=True)
class CandidateColumn:
    axes: Sequence[Axis]
    geographic: bool
    notes: tuple[str, ...] = ()

    @property
    def columns(self) -> tuple[int, ...]:
        return tuple(axis.column for axis in self.axes)


def _pairs(table: Table, first: str, second: str) -> list[tuple[int, int]]:
    def having(role: str, other: str) -> list[int]:
        return [
            i
            for i, name in enumerate(table.names)
            if has_role(name, role)
            and not has_role(name, other, "minutes", "seconds", "error")
            and not dms_columns.continues_another(table, i)
            and re.search(r"\d", "".join(table.cells(i)))
            and (role in AXES or not has_role(name, *AXES))
        ]

    lefts, rights = having(first, second), having(second, first)
    pairs = [
        (i, j)
        for i in lefts
        for j in rights
        if qualifiers(table.names[i], first) == qualifiers(table.names[j], second)
    ]
    return pairs or [(i, j) for i in lefts for j in rights]


def lettered_axis(table: Table, column: int) -> int | None:
    """0 if the column's angles name east or west, 1 if north or south, else None."""
    cells = table.sample(column)
    for axis, pattern in enumerate(_LETTERED):
        # Unlike an id such as W12, an angle has a fraction, parts or packed digits.
        fitting = [c for c in cells if pattern.fullmatch(c) and re.search(r"\d\D\s*\d|\d{4}|°", c)]
        if 2 * len(fitting) > len(cells):
            return axis
    return None


def _by_content(table: Table) -> list[CandidateColumn]:
    """Angles that their hemispheres give away, whatever the headers are."""
    kinds = [lettered_axis(table, column) for column in range(len(table.names))]
    found, column = [], 0
    while column + 1 < len(kinds):
        if set(kinds[column : column + 2]) == {0, 1}:
            pair = (column, column + 1) if kinds[column] == 0 else (column + 1, column)
            found.append(CandidateColumn(list(map(Axis, pair)), True))
            column += 1
        column += 1
    return found or [CandidateColumn(axes, True) for axes in dms_columns.by_sides(table)]


def candidates(table: Table) -> list[CandidateColumn]:
    def having(columns: Sequence[int], geographic: bool) -> CandidateColumn:
        return CandidateColumn(list(map(Axis, columns)), geographic)

    if table.reference and any(table.cells(0)):
        return [having((0, 1), table.reference.geographic)]
    found = [having(pair, True) for pair in _pairs(table, *AXES)] or _by_content(table)
    taken = {column for candidate in found for column in candidate.columns}
    for pair in _pairs(table, "x", "y"):
        if taken.isdisjoint(pair):
            found.append(having(pair, any(re.search("[°º]", c) for c in table.cells(pair[0]))))
    if found := found or [having(pair, False) for pair in _pairs(table, "e", "n")]:
        return found
    found = [having([i], False) for i in range(len(table.names)) if positions(table, i)]
    numeric = table.numeric_columns()
    if not table.has_header:
        first = table.cells(0)
        counts = all(cell.isdecimal() for cell in first) and len(set(first)) == len(first)
        if counts and numeric[:1] == [0] and len(numeric) == 3:
            numeric = numeric[1:]
        if len(numeric) == 2:
            found.append(having(numeric, False))
    return found or [having([i], False) for i in numeric if words(table.names[i]) == ("x",)]
