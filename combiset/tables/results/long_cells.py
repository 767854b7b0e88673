"""Series that are too long for one cell of a spreadsheet, and go on in the next columns."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from combiset.tables.table import Table
from combiset.tables.tabular.splitting import Row

CONTINUED_PREFIX = "continued:"
_LONGEST_CELL = 32_000  # characters; Excel's limit is 32,767
# A piece ends in a digit and the next begins with a comma, so neither is trimmed or a formula.
_PIECE = re.compile(rf"(?s).{{1,{_LONGEST_CELL}}}(?:\Z|(?<=\d)(?=, ))|.+")


def split_cells(
    header: Sequence[str], rows: Iterable[Sequence[Any]]
) -> tuple[list[str], list[list[Any]]]:
    """The table with further columns, headed like ``continued:2:head``, where cells need them."""
    pieces = [list(map(_pieces, row)) for row in rows]
    widths = [max((len(row[j]) for row in pieces), default=1) for j in range(len(header))]
    headings = []
    for heading, width in zip(header, widths, strict=True):
        headings += [heading, *(f"{CONTINUED_PREFIX}{k}:{heading}" for k in range(2, width + 1))]
    filled = []
    for row in pieces:
        padded = (own + [None] * (w - len(own)) for own, w in zip(row, widths, strict=True))
        filled.append([piece for own in padded for piece in own])
    return headings, filled


def _pieces(cell: Any) -> list[Any]:
    is_long_list = isinstance(cell, str) and len(cell) > _LONGEST_CELL and cell[0] in "[{"
    return _PIECE.findall(cell) if is_long_list else [cell]


def joined_cells(table: Table) -> Table:
    """The table as it was before ``split_cells``."""
    columns: list[list[int]] = []
    for j, heading in enumerate(table.names):
        own = columns[-1] if columns else []
        if own and heading == f"{CONTINUED_PREFIX}{len(own) + 1}:{table.names[own[0]]}":
            own.append(j)
        else:
            columns.append([j])
    if len(columns) == len(table.names):
        return table
    rows = [
        Row(line, ["".join(cells[j] for j in own) for own in columns]) for line, cells in table.rows
    ]
    return replace(table, names=[table.names[own[0]] for own in columns], rows=rows)
