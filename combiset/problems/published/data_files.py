"""The public data sets' files, which users supply in a data folder."""

import csv
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from combiset.errors import FileFormatError, InputError

Folder = str | os.PathLike[str]


def locate(data: Folder | None, data_set: str, name: str) -> Path:
    """The whole file ``name``, where ``data`` is the data set's folder or that folder's parent."""
    if data is None:
        raise InputError(f"{data_set} needs its data: give the folder that holds {data_set}/{name}")
    folder = Path(data).expanduser()
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder: give the one that holds {data_set}/{name}")
    path = (folder / data_set if (folder / data_set).is_dir() else folder) / name
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        raise InputError(
            f"{path} is missing: give the folder that holds {data_set}/{name}"
        ) from None
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}): make it readable") from None
    # A file cut inside its last number would otherwise have the right shape and a wrong value.
    if not content.endswith((b"\n", b"\r")):
        raise FileFormatError(f"{path} is truncated (its last line has no end): copy it again")
    return path


def misshapen(path: Path, what: str) -> FileFormatError:
    """The error for a file that does not hold ``what``."""
    return FileFormatError(f"{path} is truncated or misshapen: it should hold {what}")


def read_rows(data: Folder | None, data_set: str, name: str) -> tuple[Path, list[list[str]]]:
    """A file's path, and the words of each of its lines that has any."""
    path = locate(data, data_set, name)
    lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
    return path, [line.split() for line in lines if line.strip()]


@dataclass(frozen=True)
class DataTable:
    """A CSV file whose first column names the rows and whose other cells are numbers."""

    path: Path
    rows: list[str]
    columns: list[str]
    numbers: np.ndarray

    def expect(self, condition: bool, what: str) -> None:
        """Refuse the file unless ``condition`` holds."""
        if not condition:
            raise misshapen(self.path, what)


def read_table(
    data: Folder | None, data_set: str, name: str, shape: tuple[int, int], blanks: bool = False
) -> DataTable:
    """Read a table of ``shape`` numbers. With ``blanks``, an empty cell is NaN."""
    path = locate(data, data_set, name)
    try:
        text = path.read_text(encoding="utf-8-sig")
        header, *body = (row for row in csv.reader(text.splitlines()) if row)
        cells = [[float(cell or "nan") for cell in row[1:]] for row in body]
    except (ValueError, csv.Error) as error:
        raise FileFormatError(
            f"{path} is not a CSV table of numbers ({error}): copy it again"
        ) from None
    whole = len(cells) == shape[0] and {len(header) - 1, *map(len, cells)} == {shape[1]}
    table = DataTable(path, [row[0] for row in body], header[1:], np.array(cells if whole else []))
    table.expect(whole, f"a header, then {shape[0]} rows of a name and {shape[1]} numbers")
    finite = np.isfinite(table.numbers)
    if blanks:
        usable = finite.any(axis=0).all() and not np.isinf(table.numbers).any()
        table.expect(bool(usable), "finite numbers or blanks, and a number in every column")
    else:
        table.expect(bool(finite.all()), "a finite number in every cell")
    return table
