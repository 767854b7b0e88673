"""The one way in for users' files: bytes, text, cells, then a header and its rows."""

import gc
import os
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from combiset.errors import FileFormatError, InputError
from combiset.options import option
from combiset.tables.gis.crs import Reference
from combiset.tables.gis.epanet import Network, is_network
from combiset.tables.gis.files import is_gis
from combiset.tables.gis.layers import (
    POINTS,
    Layer,
    choose_layer,
    places,
    read_layers,
    split_choice,
)
from combiset.tables.tabular.decoding import decode, read_bytes
from combiset.tables.tabular.documents import (
    cell_text,
    is_json,
    is_workbook,
    json_rows,
    workbook_rows,
)
from combiset.tables.tabular.header import (
    SAMPLE,
    Landmarks,
    filled_length,
    has_row_names,
    locate_header,
    numeric_columns,
)
from combiset.tables.tabular.numbers import is_missing, is_number, is_quantity, parse_column
from combiset.tables.tabular.splitting import SPACE, Row, split
from combiset.tables.tabular.vocabulary import is_total
from combiset.tables.tabular.writing import unescape

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": SPACE, "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class Dialect:
    """A dialect says how a file is written. Whatever is None is detected.

    Args:
        encoding: The name of a text encoding, such as ``"utf-8"`` or ``"cp1252"``.
        separator: The one character between cells, or ``"tab"``, ``"space"``, ``"comma"`` or
            ``"semicolon"``.
        decimal: The decimal mark, ``"."`` or ``","``.
        sheet: The name of a workbook's sheet.
        header_line: The header's line, counted from 1. 0 says that there is no header.
        layer: The layer of a GIS file: ``LAYER``, ``all``, ``COLUMN=VALUE`` or
            ``LAYER:COLUMN=VALUE``.

    Raises:
        InputError: If the separator or the decimal mark is not allowed.

    >>> german = Dialect(encoding="cp1252", separator=";", decimal=",")
    """

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    header_line: int | None = None
    layer: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark is '.' or ',', not {self.decimal!r}")
        if self.separator is not None:
            separator = _SEPARATOR_NAMES.get(self.separator, self.separator)
            if len(separator) != 1 or separator in '"\r\n':
                raise InputError(f"a separator is one character, tab or space, not {separator!r}")
            object.__setattr__(self, "separator", separator)


@dataclass(frozen=True)
class Skipped:
    """A skipped row is one that a reader left out.

    Attributes:
        line: Its line in the file, counted from 1.
        text: The start of its cells.
        reason: Why it was left out.
    """

    line: int
    text: str
    reason: str


def are_few(bad: int, good: int) -> bool:
    """Whether so many impossible rows are slips of the pen, and no sign of a wrong reading."""
    return good > 0 and (20 * bad <= good or (bad <= 3 and 3 * bad <= good + 1))


def skip(row: Row, reason: str) -> Skipped:
    return Skipped(row.line, " ".join(filter(None, row.cells))[:80], reason)


@dataclass(frozen=True)
class Table:
    """Rows of text, all as long as `names`. Without a header the names are 1, 2, 3...

    A GIS file has a `reference`, and its first two columns are where the features stand.
    Among the `skipped` rows, those of another length are `misfits` if they look like data, and
    `strays` if they look like prose.
    """

    path: Path
    names: list[str]
    rows: list[Row]
    has_header: bool
    decimal: str | None = None
    reference: Reference | None = None
    notes: list[str] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    misfits: list[Skipped] = field(default_factory=list)
    strays: list[Skipped] = field(default_factory=list)

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def sample(self, column: int) -> list[str]:
        """The first of the column's cells that are not empty, enough to tell what it holds."""
        return list(islice(filter(None, (row.cells[column] for row in self.rows)), SAMPLE))

    def whole(self) -> "Table":
        """This table, for a reader that cannot do without any of its rows."""
        if self.misfits:
            row = self.misfits[0]
            raise FileFormatError(f"{self.path}, line {row.line} {row.reason}; repair it")
        return self

    def listing(self, columns: Sequence[int] | None = None) -> str:
        columns = range(len(self.names)) if columns is None else columns
        names = [repr(self.names[i][:40]) if self.names[i] else f"column {i + 1}" for i in columns]
        return ", ".join(names[:30]) + ", ..." * (len(names) > 30)

    def find(self, name: str) -> int:
        """The column with this name, in any case, or else with this number (from 1)."""
        name = name.strip()
        for fold in (str, str.casefold):
            found = [i for i, other in enumerate(self.names) if fold(other) == fold(name)]
            if len(found) > 1:
                numbers = " or ".join(str(i + 1) for i in found)
                raise FileFormatError(f"{self.path} has several columns {name!r}; say {numbers}")
            if found:
                return found[0]
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        raise FileFormatError(
            f"{self.path} has no column {name!r}; its columns are {self.listing()}"
        )

    def find_all(self, names: str | Sequence[str]) -> list[int]:
        """The column with this name, or else those whose names it lists, with commas or not."""
        if not isinstance(names, str):
            return [column for name in names for column in self.find_all(name)]
        if names.strip().casefold() in map(str.casefold, self.names):
            return [self.find(names)]
        return [self.find(name) for name in names.split(",")]

    def option_value(self, columns: Sequence[int]) -> str | list[str]:
        """These columns as an option takes them: by number, where a name would not be found."""
        names = [self.names[i] for i in columns]
        if not all(name and "," not in name and self.names.count(name) == 1 for name in names):
            names = [str(i + 1) for i in columns]
        return names[0] if len(names) == 1 else names

    def numeric_columns(self) -> list[int]:
        return numeric_columns(self.rows, len(self.names))

    def parse(self, column: int, ignore: Collection[int] = ()) -> list[float | str]:
        """See `parse_column`. The columns in `ignore` say nothing about the decimal mark."""

        def witnesses() -> Iterator[str]:
            for other in self.numeric_columns():
                if other not in ignore:
                    yield from filter(is_number, self.cells(other)[:SAMPLE])

        return parse_column(self.cells(column), self.decimal, witnesses())

    def numbers(self, column: int, ignore: Collection[int] = ()) -> np.ndarray:
        """A column in which every cell must be a finite number."""
        values = self.parse(column, ignore)
        for row, value in zip(self.rows, values, strict=True):
            if isinstance(value, str):
                raise self.error(row, column, value)
            if not np.isfinite(value):
                raise self.error(row, column, "is not a finite number; fill it in or drop the row")
        return np.array(values, dtype=float)

    def error(self, row: Row, column: int, problem: str) -> FileFormatError:
        place = f"{self.path}, line {row.line}, column {self.names[column]!r}"
        return FileFormatError(f"{place}: {row.cells[column][:60]!r} {problem}")


def _shape(
    path: Path, rows: list[Row], names: list[str] | None, spaced: bool, data: Collection[str]
) -> Table:
    """Set aside what is no data, and refuse a row whose cells may have slipped."""
    width = len(names) if names else Counter(len(r.cells) for r in rows).most_common(1)[0][0]
    commented = 2 * sum(row.cells[0].startswith("#") for row in rows) < len(rows)
    kept, skipped, misfits, strays = [], [], [], []
    for row in rows:
        first = next(filter(None, row.cells))
        misfit = filled_length(row) > width or (spaced and len(row.cells) < width)
        if commented and re.match(r"#(?!\d)", row.cells[0]) and not is_missing(row.cells[0]):
            skipped.append(skip(row, "a comment"))
        elif row.cells == names:
            skipped.append(skip(row, "the header again"))
        elif is_total(first) and first.casefold() not in data and row in rows[-3:]:
            skipped.append(skip(row, "a summary row"))
        elif not misfit:
            cells = [unescape(cell) for cell in row.cells[:width]]
            kept.append(Row(row.line, cells + [""] * (width - len(cells))))
        elif 2 * sum(map(is_quantity, row.cells)) < len(row.cells) and (
            sum(map(is_quantity, row.cells)) < 2
        ):
            strays.append(skip(row, f"has {filled_length(row)} cells, not {width}"))
        else:
            misfits.append(skip(row, f"has {filled_length(row)} cells where {width} are expected"))
    # In a short table the row is better fixed, and may show that the separator is wrong.
    if 100 * len(misfits) > len(kept):
        raise FileFormatError(
            f"{path}, line {misfits[0].line} {misfits[0].reason}; complete the row, quote cells "
            f"that hold the separator, or give {option('separator')}"
        )
    if not kept:
        raise FileFormatError(
            f"{path} has no row that fits its header; check {option('separator')}"
        )
    skipped = sorted(skipped + strays, key=lambda row: row.line) + misfits
    columns = names or [str(i + 1) for i in range(width)]
    return Table(path, columns, kept, bool(names), skipped=skipped, misfits=misfits, strays=strays)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A large layer makes many objects and no cycles, and looking for some is slow."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _feature_table(layer: Layer, path: Path, decimal: str | None) -> Table:
    """One row per site: where it stands, then its feature's attributes."""
    owners, positions, notes = places(layer.shapes)
    axes = ["longitude", "latitude"] if layer.reference.geographic else ["x", "y"]
    axes += ["z"] * bool(np.nan_to_num(positions[:, 2]).any())
    names = [*axes, *(f"{name} (property)" if name in axes else name for name in layer.columns)]
    columns = [list(map(cell_text, column)) for column in positions.T[: len(axes)].tolist()]
    if decimal == ",":
        columns = [[cell.replace(".", ",") for cell in column] for column in columns]
    columns += [[cells[i] for i in owners.tolist()] for cells in layer.columns.values()]
    rows = list(map(Row, (owners + 1).tolist(), map(list, zip(*columns, strict=True))))
    return Table(path, names, rows, True, decimal, layer.reference, [*layer.notes, *notes])


def read_table(
    path: str | os.PathLike[str],
    dialect: Dialect | None = None,
    crs: Any = None,
    landmarks: Landmarks | None = None,
) -> Table:
    """`crs` is for a GIS file that names no reference system that is known."""
    (path, choice), dialect = split_choice(Path(path)), dialect or Dialect()
    content, landmarks = read_bytes(path), landmarks or Landmarks()
    if is_gis(content):
        with _collector_paused():
            layers = read_layers(content, path, dialect.encoding, crs)
            layer = choose_layer(layers, choice or dialect.layer, POINTS, path)
            return _feature_table(layer, path, dialect.decimal)
    if choice or dialect.layer:
        raise FileFormatError(
            f"{path} is no GIS file, so it has no layer {choice or dialect.layer!r}"
        )
    header_line, separator = dialect.header_line, None
    text, notes = (None, []) if is_workbook(content) else decode(content, path, dialect.encoding)
    if text and is_network(text):
        return Table(path, *Network(text).node_table(), True, notes=notes)
    try:
        if text is None:
            rows, notes = workbook_rows(content, dialect.sheet)
        elif is_json(text):
            rows = json_rows(text)
        elif re.match(r"\s*<(\?xml|!doctype|html)", text, re.IGNORECASE):
            raise FileFormatError("it is a web page or XML, not a table; save it as CSV")
        else:
            rows, separator = split(text, dialect.separator)
    except InputError as error:
        raise FileFormatError(f"{path}: {error}") from error
    if not (rows := [row for row in rows if any(row.cells)]):
        raise FileFormatError(f"{path} is empty; give a file with at least one row")

    header: Row | None
    if rows[0].line == 0:
        header, start = rows[0], 1
    elif header_line is None:
        header, start = landmarks.header(rows) or locate_header(rows)
    else:
        header = next((row for row in rows if row.line == header_line), None)
        if header_line and header is None:
            raise FileFormatError(
                f"line {header_line} of {path} is blank; check {option('header_line')}"
            )
        start = rows.index(header) + 1 if header else 0
    if start == len(rows):
        raise FileFormatError(
            f"{path} has no rows below line {rows[-1].line}; check {option('header_line')}"
        )
    if titles := [row.line for row in rows[:start] if row is not header]:
        notes.append(
            f"took the text up to line {titles[-1]} for a title; see {option('header_line')}"
        )

    names = None
    if header:
        names = [header.cells[0].lstrip("#% ") or header.cells[0], *header.cells[1:]]
        if separator == SPACE and has_row_names(text or "", header, rows[start:]):
            names = ["", *names]
    table = _shape(path, rows[start:], names, separator == SPACE, landmarks.data)
    return replace(table, decimal=dialect.decimal, notes=notes)
