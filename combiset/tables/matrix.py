"""Tables that hold nothing but numbers."""

import os
from dataclasses import replace

import numpy as np

from combiset.errors import FileFormatError
from combiset.tables.table import Dialect, Table, read_table
from combiset.tables.tabular.numbers import is_number, parse_column


def _with_numbered_header(table: Table) -> Table:
    """Data frames number their columns, and such a header looks like a row of data."""
    first, *rest = table.rows
    cornered = not is_number(first.cells[0])
    names = first.cells[cornered:]
    counts = [[str(start + i) for i in range(len(names))] for start in (0, 1)]
    if not rest or len(names) < 2 or names not in counts:
        return table
    if cornered:
        return replace(table, names=first.cells, rows=rest, has_header=True)
    if len(names) > 3 and not all(cell.isdecimal() for cell in rest[0].cells):
        raise FileFormatError(
            f"{table.path}, line {first.line} may be a header or data; remove it if it is a "
            "header, and else write its numbers with a decimal point"
        )
    return table


def read_matrix(path: str | os.PathLike[str], dialect: Dialect | None = None) -> np.ndarray:
    """Read a table of finite numbers as a (rows, columns) array.

    Titles, a header in words, comments and a first column of names are left out. A cell that is
    missing or no number, or a row of another length, raises `FileFormatError` with its line.

    >>> misfit = read_matrix("misfit.txt")  # doctest: +SKIP
    """
    dialect = dialect or Dialect()
    table = read_table(path, dialect)
    if uneven := table.strays + table.misfits:
        raise FileFormatError(
            f"{path}, line {uneven[0].line} {uneven[0].reason}; repair or remove it"
        )
    corner = table.names[0]
    is_data = is_number(corner) or corner.lower().lstrip("+-") in ("inf", "infinity")
    if not table.has_header and dialect.header_line is None:
        table = _with_numbered_header(table)
    elif table.has_header and is_data and not dialect.header_line:
        raise FileFormatError(
            f"{path}, line {table.rows[0].line - 1} mixes numbers and words; repair it"
        )
    named = len(table.names) > 1 and not any(map(is_number, table.cells(0)))
    named |= table.has_header and not table.names[0]
    # Separators at the ends of the lines make empty columns, but none with a name.
    used = [
        i
        for i in range(named, len(table.names))
        if any(table.cells(i)) or (table.has_header and table.names[i])
    ] or [0]
    columns = range(used[0], used[-1] + 1)
    cells = [row.cells[i] for row in table.rows for i in columns]
    values = parse_column(cells, table.decimal)
    for index, value in enumerate(values):
        if isinstance(value, str) or not abs(value) < np.inf:
            row, column = divmod(index, len(columns))
            problem = value if isinstance(value, str) else "is not a finite number; fill it in"
            raise table.error(table.rows[row], columns[column], problem)
    return np.array(values, dtype=float).reshape(len(table.rows), len(columns))
