"""A set written in one cell or one argument."""

import csv
import json
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from combiset.errors import InputError
from combiset.tables.tabular import printed
from combiset.tables.tabular.numbers import in_plain_digits, is_number, parse_number

MemberColumns = Mapping[str, Collection[Any]]
"""The name of each of a member's columns, with the choices that it has if it is a mark."""

_EMPTY_SETS = ("[]", "{}", "()")
# A whole cell in double quotes, within which a quote is doubled, as in CSV.
QUOTED = r"""(?<![^\s,;:=|(\[])"(?:[^"]|"")*+"(?![^\s,;:=|)\]])"""
_AWKWARD = re.compile(r"""[,;:=|"()\[\]{}\r\n]|\.\.\.|^\s|\s$|^$""")
_BRACKETED = re.compile(rf"{QUOTED}|[(\[]((?:{QUOTED}|[^()\[\]])*+)[)\]]")


@dataclass(frozen=True)
class SetForm:
    """The reader of a table knows this much of the sets in it.

    Attributes:
        parse: gives the set that one cell holds.
        build: gives the set from one mapping per member.
        columns: those of a table with one member per row.
        labels: the sites, if a set is just some of them.
        needed: for kinds or marked sites, the columns that a member cannot do without.
        size: the fewest and most members, which helps to tell members from other numbers.
    """

    parse: Callable[[str], Any]
    build: Callable[[list[dict[str, Any]]], Any]
    columns: MemberColumns
    labels: Collection[str] = ()
    needed: Sequence[str] = ()
    size: tuple[int, int] | None = None


def quoted(text: str) -> str:
    """The string in double quotes if it could be taken for a part of a set's notation."""
    return '"' + text.replace('"', '""') + '"' if _AWKWARD.search(text) else text


def unquoted(cell: str) -> str:
    cell = cell.strip()
    return cell[1:-1].replace('""', '"') if re.fullmatch(QUOTED, cell) else cell


def kept_whole(cell: Any) -> Any:
    """A table's reader strips its cells, so a string with a space at an end gets quotes."""
    return quoted(cell) if isinstance(cell, str) and cell != cell.strip() else cell


def as_written(cell: str) -> str:
    """Undo ``kept_whole``."""
    return unquoted(cell) if kept_whole(unquoted(cell)) == cell else cell


def split(text: str, separator: str) -> list[str]:
    """As ``re.split``, but a separator within quotes does not count."""
    pieces, start = [], 0
    for found in re.finditer(rf"(?P<separator>{separator})|{QUOTED}", text):
        if found["separator"] is not None:
            pieces += [text[start : found.start()], *found.groups()[1:]]
            start = found.end()
    return [*pieces, text[start:]]


def _json_list(text: str) -> list[Any] | None:
    try:
        found = json.loads(text) if text.startswith("[") else None
    except (ValueError, RecursionError):
        return None
    return found


def _splittings(text: str) -> Iterator[list[str]]:
    def parts(text: str, separator: str, quote: str = '"') -> list[str]:
        reader = csv.reader([text], delimiter=separator, quotechar=quote, skipinitialspace=True)
        try:
            return [part.strip() for part in next(reader, []) if part.strip()]
        except csv.Error:
            return [text]

    yield [unquoted(cell) for cell in split(text, ",") if cell.strip()]
    yield [text]
    if (found := _json_list(text)) is not None:
        yield [str(item) for item in found]
    bare = text[1:-1] if text[:1] + text[-1:] in ("()", "[]", "{}") else text
    for separator in ",;|+ ":
        yield parts(bare, separator)
    yield parts(bare, ",", "'")
    yield printed.items(text)


def is_empty_set(text: str, known: Collection[str], size: tuple[int, int] | None) -> bool:
    """Where a set may be empty, a site that is labelled ``[]`` needs quotes."""
    return text in _EMPTY_SETS and (text not in known or (size is not None and size[0] == 0))


def as_label(text: str, known: Collection[str]) -> str:
    """The id that `text` stands for: a data frame with gaps writes the id 3 as ``3.0``."""
    if text in known:
        return text
    text = unicodedata.normalize("NFC", text)
    whole = None if text in known else re.fullmatch(r"(-?\d+)(\.0*)?", in_plain_digits(text))
    return whole[1] if whole and whole[1] in known else text


def _masked(text: str, known: Collection[str]) -> list[str]:
    """The sites that a printed mask, with one entry for each site, picks."""
    entries = [re.sub(r"\.0*$", "", entry.lower()) for entry in printed.items(text)]
    is_mask = set(entries) <= {"true", "false"} or (set(entries) <= {"0", "1"} and len(entries) > 2)
    if not is_mask or len(entries) != len(known) or text[-1:] not in "])":
        return []
    return [label for label, entry in zip(known, entries, strict=True) if entry in ("true", "1")]


def check_whole(text: str) -> None:
    if "..." in re.sub(QUOTED, "", text):
        raise InputError(f"{text[:60]!r} was shortened when it was printed; write the whole set")


def parse_labels(text: str, known: Collection[str]) -> list[str]:
    """The labels in ``A,B,C``, ``A;B;C``, ``A B C`` or ``["A", "B"]``, all of them in `known`."""
    text = text.strip()
    if text not in known and (picked := _masked(text, known)):
        return picked
    options = [[as_label(part, known) for part in parts] for parts in _splittings(text) if parts]
    if not options:
        raise InputError("a set needs at least one site; list ids with commas between them")
    for option in options:
        if all(label in known for label in option):
            return option
    closest = max(options, key=lambda option: sum(label in known for label in option))
    unknown = next(label for label in closest if label not in known)
    check_whole(text)
    alike = [label for label in known if label.lstrip("0").lower() == unknown.lstrip("0").lower()]
    alike = alike or get_close_matches(unknown, known, n=1)
    hint = f"did you mean {alike[0]!r}?" if alike else f"ids look like {next(iter(known))!r}"
    raise InputError(f"there is no site {unknown[:60]!r}; {hint}")


def parse_cell(cell: str, choices: Collection[Any] = ()) -> float | str:
    """A coordinate or a mark. One of the ``choices`` stays a string, even if it is all digits."""
    text = unquoted(cell)
    return parse_number(text) if is_number(text) and text not in choices else text


def _point_texts(text: str) -> list[str]:
    """The text of each point: what stands in the innermost brackets, or between semicolons."""
    bracketed = list(filter(None, _BRACKETED.findall(text)))
    if not bracketed:
        return list(filter(str.strip, split(text, "[;|]")))
    beside = re.sub(r"dtype=[\w.]+", "", _BRACKETED.sub("", text))
    return [] if re.search(r"[\d:=]", beside) else bracketed  # no member may be passed over


def parse_points(text: str, columns: MemberColumns) -> list[list[Any]]:
    """The rows of ``[[1, 2], [3, 4]]``, ``1,2;3,4`` or ``(1 2) (3 4)``."""
    text, width = text.strip(), len(columns)
    if _json_list(text) is None:
        text = printed.unwrap(text)
    rows = _json_list(text)
    if rows is None:
        check_whole(text)
        rows = []
        for point in _point_texts(text):
            cells = split(point, ",")
            if len(cells) != width:
                cells = split(point.strip(), r",?\s+")
            fits = len(cells) == width
            rows.append(list(map(parse_cell, cells, columns.values())) if fits else cells)
    elif width == 1:
        rows = [row if isinstance(row, list) else [row] for row in rows]
    if not rows or any(not isinstance(row, list) or len(row) != width for row in rows):
        example = ";".join([",".join("0" * width)] * 2)
        raise InputError(f"{text[:60]!r} is not a set of points; write it like {example!r}")
    return rows
