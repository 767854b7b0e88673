"""Which of a file's rows is the header, and where the data starts."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

from combiset.tables.tabular.numbers import is_missing, is_number, is_quantity
from combiset.tables.tabular.splitting import Row
from combiset.tables.tabular.vocabulary import is_exactly, is_header_word

SAMPLE = 300


@dataclass(frozen=True)
class Landmarks:
    """Landmarks are what a reader knows of its table, in lower case.

    A cell among ``headings`` marks the header. One among ``data`` does not mark a summary row.
    """

    headings: Collection[str] = ()
    data: Collection[str] = ()

    def header(self, rows: list[Row]) -> tuple[Row, int] | None:
        """As ``locate_header``, if a heading is found."""
        width = Counter(map(filled_length, rows[:SAMPLE])).most_common(1)[0][0]
        for i, row in enumerate(rows[:10]):
            is_marked = any(cell.lstrip("#% ").casefold() in self.headings for cell in row.cells)
            if is_marked and filled_length(row) >= width:
                return row, i + 1
        return None


def numeric_columns(rows: list[Row], width: int) -> list[int]:
    sample = [row.cells for row in rows[-SAMPLE:]]
    found = []
    for column in range(width):
        cells = [c[column] for c in sample if column < len(c) and not is_missing(c[column])]
        if cells and 2 * sum(map(is_quantity, cells)) >= len(cells):
            found.append(column)
    return found


def _is_fraction(cell: str) -> bool:
    return is_number(cell) and not cell.isdecimal()


def filled_length(row: Row) -> int:
    return max(i for i, cell in enumerate(row.cells, 1) if cell)


def locate_header(rows: list[Row]) -> tuple[Row | None, int]:
    """The header if there is one, and the index of the row where the data starts."""
    top = rows[:SAMPLE]
    data = [row for row in top if any(map(is_quantity, row.cells))] or top
    width = Counter(map(filled_length, reversed(data))).most_common(1)[0][0]
    numeric = numeric_columns([row for row in data if 2 * filled_length(row) > width], width)

    def under_numbers(row: Row) -> list[str]:
        return [row.cells[i] for i in numeric if i < len(row.cells) and row.cells[i]]

    def is_data(row: Row) -> bool:
        cells = [cell for cell in under_numbers(row) if not is_missing(cell) or cell in "xX"]
        full = filled_length(row) > numeric[-1] or len(cells) > 1
        # One spoilt cell does not turn a row of measurements into a header.
        if filled_length(row) == width and not merit(row)[0] and any(map(_is_fraction, cells)):
            return full and 2 * sum(map(is_quantity, cells)) >= len(cells)
        return full and bool(cells) and all(map(is_quantity, cells))

    def merit(row: Row) -> tuple[int, bool]:
        known = sum(is_header_word(cell) and not re.search(r"\d$", cell) for cell in row.cells)
        return known if filled_length(row) >= min(width, 2) else 0, filled_length(row) == width

    if not numeric:
        best = max(top[:10], key=lambda row: (filled_length(row) >= width, merit(row)))
        headed = width > 1 or merit(best)[0]
        return (best, top.index(best) + 1) if headed else (None, 0)
    if is_exactly(top[0].cells[-1], "value") and len(top[0].cells) >= width:
        return top[0], 1  # the other names may be sites' ids, which look like data
    start = next((i for i, row in enumerate(top) if is_data(row)), len(top))
    # Lines such as "Stations: 24" look like data, so a clear header counts wherever it is.
    clear = (r for r in top if merit(r)[0] > 1 and not any(map(is_quantity, r.cells)))
    possible, first_clear = top[:start], next(clear, None)
    if first_clear and start < top.index(first_clear):
        possible.append(first_clear)
    candidates = [
        row
        for row in possible
        if sum(map(bool, row.cells)) >= min(width, 2)
        and not (row.cells[0].endswith(":") and filled_length(row) < width)
        and any(not is_quantity(c) and (c in "xX" or not is_missing(c)) for c in under_numbers(row))
    ]
    if not candidates:
        return None, start if start < len(top) else 0
    header = max(reversed(candidates), key=merit)
    header = next(row for row in candidates if row.cells == header.cells)
    return header, top.index(header) + 1


def has_row_names(text: str, header: Row, rows: list[Row]) -> bool:
    """Whether each row opens with a name that has no header, as R and pandas print them."""
    if any(len(row.cells) != len(header.cells) + 1 for row in rows):
        return False
    indented = text.split("\n", header.line)[header.line - 1].startswith("  ")
    return indented or f'"{header.cells[0]}"' in text
