"""CSV that a spreadsheet opens without running anything, and that reads back unchanged."""

import csv
import io
import math
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np

_FORMULA = re.compile(r"'*[-=+@\t\r]")
_SIGNED_NUMBER = re.compile(r"[-+]\d+(\.\d+)?")


def _escape(cell: Any) -> Any:
    if isinstance(cell, np.generic):
        cell = cell.item()
    if isinstance(cell, float) and math.isnan(cell):
        return None
    if isinstance(cell, str) and _FORMULA.match(cell) and not _SIGNED_NUMBER.fullmatch(cell):
        return "'" + cell
    return cell


def unescape(cell: str) -> str:
    """Undo the two ways to keep a spreadsheet from interpreting text: ``'=a`` and ``="007"``."""
    if cell.startswith("'") and _FORMULA.match(cell):
        return cell[1:]
    return cell[2:-1] if cell.startswith('="') and re.fullmatch(r'="[^"]*"', cell) else cell


def join_labels(labels: Iterable[Any]) -> str:
    """A set of sites in one cell: commas between the labels, quotes where one needs them."""
    line = io.StringIO()
    csv.writer(line).writerow(labels)
    return line.getvalue().removesuffix("\r\n")


def write_csv(
    file: str | os.PathLike[str] | TextIO, header: Sequence[str], rows: Iterable[Sequence[Any]]
) -> None:
    """Write UTF-8 CSV to a path or an open text file.

    Numbers keep every digit; None and NaN become empty cells. Text that a spreadsheet would run
    as a formula gets a leading apostrophe, which combiset's readers remove.

    >>> import sys
    >>> write_csv(sys.stdout, ["id", "x"], [["=1+1", -1.5]])
    id,x
    '=1+1,-1.5
    """
    if isinstance(file, str | os.PathLike):
        with Path(file).open("w", encoding="utf-8", newline="") as opened:
            write_csv(opened, header, rows)
        return
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_escape, header))
    writer.writerows(map(_escape, row) for row in rows)
