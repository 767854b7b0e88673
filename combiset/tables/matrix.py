"""Tables that hold nothing but numbers."""

import os

import numpy as np

from combiset.errors import InputError
from combiset.tables.numbers import is_number, parse_column
from combiset.tables.table import Dialect, read_table


def read_matrix(path: str | os.PathLike[str], dialect: Dialect | None = None) -> np.ndarray:
    """Read a table of finite numbers as a (rows, columns) array.

    Titles, a header in words, comments and a first column of names are left out. A cell that is
    missing or no number, or a row of another length, raises `InputError` with its line.

    >>> misfit = read_matrix("misfit.txt")  # doctest: +SKIP
    """
    table = read_table(path, dialect)
    for skipped in table.skipped:
        if skipped.reason.startswith("has "):
            raise InputError(f"{path}, line {skipped.line} {skipped.reason}; repair or remove it")
    named = len(table.names) > 1 and not any(map(is_number, table.cells(0)))
    named |= table.has_header and not table.names[0]
    columns = [i for i in range(named, len(table.names)) if any(table.cells(i))]
    cells = [row.cells[i] for row in table.rows for i in columns]
    values = parse_column(cells, table.decimal)
    for index, value in enumerate(values):
        if isinstance(value, str) or not abs(value) < np.inf:
            row, column = divmod(index, len(columns))
            problem = value if isinstance(value, str) else "is not a finite number; fill it in"
            raise table.error(table.rows[row], columns[column], problem)
    return np.array(values, dtype=float).reshape(len(table.rows), len(columns))
