"""From text to rows of cells: separators, spaces and fixed width."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from combiset.errors import FileFormatError
from combiset.tables.tabular.numbers import is_missing, is_quantity
from combiset.tables.tabular.vocabulary import has_role, is_header_word


class Row(NamedTuple):
    """A row is the cells of one line, with the line's number from 1."""

    line: int
    cells: list[str]


Span = tuple[int, int]

SPACE = " "
# The rarer a character is inside cells, the more its presence says.
_PRIORS = {"\t": 0.35, ";": 0.3, "|": 0.25, ",": 0.1, SPACE: 0.0}
_SAMPLE = 300
# A quoted text, a printed sequence such as (3, 4), or a word.
_TOKEN = re.compile(
    r'"(?:[^"]|"")*"(?!\S)|[(\[](?:[^\s,()\[\]]+, )+[^\s()\[\]]+[)\]](?!\S)|[^ \t]+'
)
_PRINTED_ARRAY = re.compile(r"(?s)(\w+\()?\[.*[\])]")
_RULE = re.compile(r"(?=.*[-=_]{3})[-=_+|:\s]+")


def _unquoted(token: str) -> str:
    quoted = len(token) > 1 and token[0] == token[-1] == '"'
    return token[1:-1].replace('""', '"') if quoted else token


def _rows(text: str, separator: str, *, strict: bool = False) -> Iterator[Row]:
    if separator == SPACE:
        for number, line in enumerate(io.StringIO(text), 1):
            tokens = _TOKEN.findall(re.sub(r"^[#%] ", "#", line.strip()))
            if tokens:
                yield Row(number, [_unquoted(token) for token in tokens])
        return
    if len(text) > csv.field_size_limit():  # one cell may hold a whole series
        csv.field_size_limit(len(text))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    start = 1
    for cells in reader:
        # A quote that is never closed swallows the following rows without any complaint.
        if strict and any(
            "\n" in cell
            and cell.count(separator) > len(cells)
            and not _PRINTED_ARRAY.fullmatch(cell)
            for cell in cells
        ):
            raise FileFormatError(
                f"line {start} opens a quote that runs into the next rows; close it"
            )
        if any(cells := [cell.strip() for cell in cells]):
            yield Row(start, cells)
        start = reader.line_num + 1


def _commonest(values: list[int]) -> int:
    counts = Counter(values)
    return max(counts, key=lambda value: (counts[value], value))


def _is_wordy(cells: list[str]) -> bool:
    return not any(map(is_quantity, cells))


def _plausibility(text: str, separator: str) -> float:
    try:
        rows = [row.cells for row in islice(_rows(text, separator), _SAMPLE)]
    except csv.Error:
        return 0
    data = [cells for cells in rows if len(cells) > 1 and not _is_wordy(cells)]
    shaped = data or [cells for cells in rows if separator != SPACE]
    if not shaped or (width := _commonest([len(cells) for cells in shaped])) < 2:
        return 0
    fitting = [cells for cells in shaped if len(cells) == width]
    above = rows[: rows.index(fitting[0]) + 1]
    # A header may lack a name, and a printed data frame's does: that of the index.
    lacking = width > 3 or (separator == SPACE and text.startswith("  "))
    headed = any(
        len(cells) >= width - lacking or sum(map(is_header_word, cells)) > 2
        for cells in filter(_is_wordy, above)
    )
    if separator == SPACE and not headed and width == 2:
        firsts = [cells[0] for cells in fitting]
        if _is_wordy(firsts) and (len(rows[0]) == 1 or len(set(firsts)) < len(firsts)):
            return 0  # one column of names such as "Well 7"
    if not headed and 3 * len(fitting) < len(rows):
        # Names of several words make the rows of a fixed-width table unequal.
        numbered = sum(sum(map(is_quantity, cells)) > 1 for cells in rows)
        return 0.5 * (separator == SPACE and 2 * numbered > len(rows))
    # Splitting "1,5 2,5" at its commas leaves "5 2", and "A, 1" at its spaces leaves "A,".
    torn = r"^[-+]?\d+[\s;|]+[-+]?\d+$" if separator == "," else r"[,;|]$|\d;[-\d]"
    tears = sum(any(re.search(torn, cell) for cell in cells) for cells in fitting)
    share = len(fitting) / len(rows)
    return share + headed + bool(data) / 2 + _PRIORS[separator] - 0.6 * tears / len(fitting)


def _fields(lines: list[str]) -> list[Span]:
    """The runs of character positions that some line fills."""
    filled = bytearray(max(map(len, lines)))
    for line in lines:
        for token in _TOKEN.finditer(line):
            filled[token.start() : token.end()] = b"x" * len(token[0])
    fields: list[Span] = []
    for run in re.finditer(b"x+", filled):
        start, end = run.span()
        # The second word of a name forms a run of its own, one space on, that some lines lack.
        sparse = any(not line[start:end].strip() for line in lines)
        worded = all(_is_wordy(line[start:end].split()) for line in lines[:_SAMPLE])
        if fields and start - fields[-1][1] == 1 and sparse and worded:
            before = [line[slice(*fields[-1])].strip() for line in lines[:_SAMPLE]]
            if _is_wordy(before):
                start = fields.pop()[0]
        fields.append((start, end))
    return fields


def _cut(line: str, fields: list[Span]) -> list[str]:
    """Whole tokens go to the field that they overlap most, so that no number is cut in two."""
    cells: list[list[str]] = [[] for _ in fields]
    for token in _TOKEN.finditer(line):
        overlaps = [min(token.end(), end) - max(token.start(), start) for start, end in fields]
        cells[overlaps.index(max(overlaps))].append(_unquoted(token[0]))
    return [" ".join(cell) for cell in cells]


def _under_header(header: str, data: list[str]) -> list[Span]:
    """Fields of a table whose header is aligned with its data."""
    fields: list[Span] = []
    for start, end in _fields([header, *data]):
        titled, used = header[start:end].strip(), any(line[start:end].strip() for line in data)
        if fields and start - fields[-1][1] == 1 and not (titled and used):
            start = fields.pop()[0]
        fields.append((start, end))
    return fields


def _is_name(title: str) -> bool:
    return has_role(title, "name") and not any(has_role(title, role) for role in ("code", "x", "y"))


def _join_name(cells: list[str], width: int, named: list[int]) -> list[str]:
    """Give a row's surplus tokens to the column of names, or to the only run of words that fits."""
    if len(named) == 1 and len(cells) > width:
        start, end = named[0], named[0] + len(cells) - width + 1
        if _is_wordy(cells[start:end]):
            return [*cells[:start], " ".join(cells[start:end]), *cells[end:]]
    kinds = "".join("n" if is_quantity(cell) or is_missing(cell) else "w" for cell in cells)
    runs = list(re.finditer("w{2,}", kinds))
    if len(runs) != 1 or len(runs[0][0]) != len(cells) - width + 1:
        return cells
    start, end = runs[0].span()
    return [*cells[:start], " ".join(cells[start:end]), *cells[end:]]


def _align(text: str, rows: list[Row]) -> list[Row]:
    """Use the character positions where counting spaces gives rows of unequal length."""
    if len({len(row.cells) for row in rows}) == 1:
        return rows
    header = max(
        (row for row in rows[:_SAMPLE] if _is_wordy(row.cells)),
        key=lambda row: sum(map(is_header_word, row.cells)) / len(row.cells) ** 0.5,
        default=None,
    )
    if header and sum(map(is_header_word, header.cells)) < 2:
        header = None
    below = [r for r in rows if r.cells[0][:1] != "#" and (not header or r.line > header.line)]
    counts = [sum(map(is_quantity, row.cells)) for row in below]
    usual = max(1, min(2, _commonest(counts or [0])))
    if not (data := [row for row, n in zip(below, counts, strict=True) if n >= usual]):
        return rows
    widths = {len(row.cells) for row in data}
    width = len(header.cells) if header else _commonest([len(row.cells) for row in data])
    if widths == {width}:
        return rows
    lines = ["", *text.expandtabs().split("\n")]
    body = [lines[row.line] for row in data]
    fields = _fields(body)
    names = header.cells if header else []
    if header and len(fields) != width:
        fields = _under_header(lines[header.line], body)
        names = _cut(lines[header.line], fields)
    crowded = any(
        sum(map(is_quantity, cell.split())) > 1 and all(map(is_quantity, cell.split()))
        for line in body[:_SAMPLE]
        for cell in _cut(line, fields)
    )
    if crowded or len(fields) < min(3, width):
        named = [i for i, name in enumerate(header.cells if header else []) if _is_name(name)]
        return [Row(line, _join_name(cells, width, named)) for line, cells in rows]
    return [
        Row(row.line, names if row is header else _cut(lines[row.line], fields)) for row in rows
    ]


def split(text: str, separator: str | None) -> tuple[list[Row], str]:
    """The rows that are not blank, and the separator that was used."""
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text):
        text, separator = text[declared.end() :], separator or declared[1]
    text = "\n".join("" if _RULE.fullmatch(line) else line for line in text.split("\n"))
    if separator is None:
        scores = {candidate: _plausibility(text, candidate) for candidate in _PRIORS}
        separator = max(scores, key=scores.__getitem__)
    if separator == SPACE and not re.search(r"(?m)^[^#\n]|^#\S", text):
        text = re.sub(r"(?m)^#", " ", text)  # a table within another file's comments
    try:
        rows = list(_rows(text, separator, strict=True))
    except csv.Error as error:
        raise FileFormatError(
            f"it cannot be split into cells ({error}); check its quotes"
        ) from error
    return (_align(text, rows) if separator == SPACE else rows), separator
