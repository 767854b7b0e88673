"""A set written in one cell or one argument."""

import csv
import json
import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from difflib import get_close_matches
from typing import Any

from combiset.errors import InputError
from combiset.tables.tabular import printed
from combiset.tables.tabular.numbers import in_plain_digits, is_number, parse_number
from combiset.tables.tabular.writing import join_labels

EMPTY_SETS = ("[]", "{}", "()")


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

    yield parts(text, ",")
    yield [text]
    if (found := _json_list(text)) is not None:
        yield [str(item) for item in found]
    bare = text[1:-1] if text[:1] + text[-1:] in ("()", "[]", "{}") else text
    for separator in ",;|+ ":
        yield parts(bare, separator)
    yield parts(bare, ",", "'")
    yield printed.items(text)


def as_label(text: str, known: Collection[str]) -> str:
    """The id that `text` stands for: a data frame with gaps writes the id 3 as ``3.0``."""
    whole = None if text in known else re.fullmatch(r"(-?\d+)(\.0*)?", in_plain_digits(text))
    return whole[1] if whole and whole[1] in known else text


def _masked(text: str, known: Collection[str]) -> list[str]:
    """The sites that a printed mask, with one entry for each site, picks."""
    entries = [re.sub(r"\.0*$", "", entry.lower()) for entry in printed.items(text)]
    is_mask = set(entries) <= {"true", "false"} or (set(entries) <= {"0", "1"} and len(entries) > 2)
    if not is_mask or len(entries) != len(known) or text[-1:] not in "])":
        return []
    return [label for label, entry in zip(known, entries, strict=True) if entry in ("true", "1")]


def _check_whole(text: str) -> None:
    if "..." in text:
        raise InputError(f"{text[:60]!r} was shortened when it was printed; write the whole set")


def parse_labels(text: str, known: Collection[str]) -> list[str]:
    """The labels in ``A,B,C``, ``A;B;C``, ``A B C`` or ``["A", "B"]``, all of them in `known`."""
    text = unicodedata.normalize("NFC", text.strip())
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
    _check_whole(text)
    alike = [label for label in known if label.lstrip("0").lower() == unknown.lstrip("0").lower()]
    alike = alike or get_close_matches(unknown, known, n=1)
    hint = f"did you mean {alike[0]!r}?" if alike else f"ids look like {next(iter(known))!r}"
    raise InputError(f"there is no site {unknown[:60]!r}; {hint}")


def parse_points(text: str, width: int) -> list[list[Any]]:
    """The rows of ``[[1, 2], [3, 4]]``, ``1,2;3,4`` or ``(1 2) (3 4)``, each `width` long."""
    text = printed.unwrap(text.strip())
    _check_whole(text)
    rows = _json_list(text)
    if rows is None:
        groups = re.findall(r"[(\[]([^()\[\]]*)[)\]]", text) or re.split("[;|]", text)
        rows = []
        for group in filter(None, map(str.strip, groups)):
            cells = re.split(r"\s*,\s*", group)
            cells = cells if len(cells) == width else re.split(r",?\s+", group)
            rows.append([parse_number(cell) if is_number(cell) else cell for cell in cells])
    elif width == 1:
        rows = [row if isinstance(row, list) else [row] for row in rows]
    if not rows or any(not isinstance(row, list) or len(row) != width for row in rows):
        example = ";".join([",".join("0" * width)] * 2)
        raise InputError(f"{text[:60]!r} is not a set of points; write it like {example!r}")
    return rows


def format_set(members: Sequence[Any]) -> str:
    """Labels, or rows of points, as the text that the two parsers read back exactly."""
    if members and isinstance(members[0], list):
        return json.dumps(members, ensure_ascii=False)
    return join_labels(members)
