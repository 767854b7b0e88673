"""The columns of a table of results that hold named outputs."""

import ast
import json
import math
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from combiset.errors import InputError
from combiset.tables.results import other_tools
from combiset.tables.results.long_cells import CONTINUED_PREFIX
from combiset.tables.table import Table
from combiset.tables.tabular import printed
from combiset.tables.tabular.numbers import is_missing, is_number, parse_number
from combiset.tables.tabular.splitting import Row

ReadOutput = float | list[float] | dict[Any, float]

OWN_COLUMNS = ("id", "set", "state", "reason", "asked_at", "told_at", "seconds", "note")
"""What an export writes beside the outputs."""
_PREFIX = "output:"
SUMMARY_PREFIX = "summary:"
"""Heads a column that an export works out from a series. It is not read back."""


def column_name(output: str, taken: Collection[str] = OWN_COLUMNS) -> str:
    """The heading of an output's column, which must not be that of another column."""
    has_prefix = output.startswith((_PREFIX, SUMMARY_PREFIX, CONTINUED_PREFIX))
    clashes = output.casefold() in map(str.casefold, taken) or has_prefix
    return _PREFIX + output if clashes else output


def is_export(table: Table) -> bool:
    return {"id", "state", "asked_at", "told_at"} <= set(table.names)


def is_list(text: str) -> bool:
    """Whether a text holds one number per member, as in ``[1, 2]`` or ``1;2``."""
    return (text.startswith("[") and text.endswith("]")) or ";" in text


def parse_list(text: str) -> list[float]:
    """Semicolons separate the numbers if there are any, so that commas can be decimal marks."""
    bare = text.strip().removeprefix("[").removesuffix("]")
    items = bare.split(";") if ";" in bare else re.split(r"\s*,\s*|\s+", bare.strip())
    items = [printed.scalar(item.strip()) for item in items] if bare.strip() else []
    return [math.nan if is_missing(item) else parse_number(item) for item in items]


def list_text(numbers: Sequence[float]) -> str:
    return f"[{', '.join(map(repr, map(float, numbers)))}]"


def has_entries(text: str) -> bool:
    """Whether a text holds numbers by name, as in ``{"MW1": 0.12, "MW2": 0.08}``."""
    return text.startswith("{") and text.endswith("}") and ":" in text


def named_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A JSON object. By itself, JSON would keep just the last of two entries of one name."""
    found = dict(pairs)
    if len(found) < len(pairs):
        name, _ = Counter(name for name, _ in pairs).most_common(1)[0]
        raise InputError(f"two entries are called {name}; give each its own name")
    return found


def parse_entries(text: str) -> dict[Any, float]:
    """From a JSON object, or a dict as Python prints it."""
    try:
        found = json.loads(text, object_pairs_hook=named_once)
    except InputError:
        raise
    except (ValueError, RecursionError):
        try:
            found = ast.literal_eval(printed.unwrap(text))
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            found = None
    if not isinstance(found, dict) or not all(
        number is None or isinstance(number, int | float) for number in found.values()
    ):
        raise InputError(f'{text:.80} is not numbers by name; write {{"MW1": 0.12, "MW2": 0.08}}')
    return {name: math.nan if number is None else number for name, number in found.items()}


def entries_text(entries: Mapping[Any, float]) -> str:
    return json.dumps(entries, ensure_ascii=False)


def entry_columns(table: Table, series: str) -> list[str]:
    """The outputs like ``drawdown.MW1`` that head columns, if the series has none of its own.

    As for any output, the series' name may be written in another case.
    """
    if find_output(table, series) is not None:
        return []
    prefix = f"{series}."
    parts = ((heading[: len(prefix)], heading[len(prefix) :]) for heading in table.names)
    return [prefix + entry for start, entry in parts if start.casefold() == prefix.casefold()]


def find_output(table: Table, name: str) -> int | None:
    """Its column, also in another case, or as Optuna names the outputs of a study."""
    for heading in (_PREFIX + name, name, f"values_{name}", f"user_attrs_{name}"):
        if heading in table.names:
            return table.find(heading)
    return table.find(name) if name.casefold() in map(str.casefold, table.names) else None


def holds_numbers(table: Table, column: int) -> bool:
    def is_output(cell: str) -> bool:
        if _holds_several(cell):
            return not isinstance(_several(cell), str)
        return is_number(printed.scalar(cell))

    cells = [
        c for c in table.cells(column) if not is_missing(c) and not other_tools.FAILURE.fullmatch(c)
    ]
    return bool(cells) and all(map(is_output, cells))


def output_name(heading: str) -> str:
    return heading.removeprefix(_PREFIX)


@dataclass(frozen=True)
class OutputColumn:
    """``cells`` has each row's output, NaN for a blank, or the reason why it has none."""

    name: str
    column: int
    cells: list[ReadOutput | str]

    @classmethod
    def read(cls, table: Table, name: str, column: int, ignore: Collection[int]) -> "OutputColumn":
        texts = table.cells(column)
        if not is_export(table):  # where [1.5] is the list of a set with one member
            texts = [printed.scalar(text) for text in texts]
        rows = [
            Row(line, [*cells[:column], "" if _holds_several(text) else text, *cells[column + 1 :]])
            for (line, cells), text in zip(table.rows, texts, strict=True)
        ]
        numbers = replace(table, rows=rows).parse(column, ignore)
        pairs = zip(texts, numbers, strict=True)
        return cls(name, column, [_several(t) if _holds_several(t) else x for t, x in pairs])


def _holds_several(text: str) -> bool:
    return has_entries(text) or is_list(text)


def _several(text: str) -> ReadOutput | str:
    """The numbers in a cell, or the reason why it has none."""
    try:
        return parse_entries(text) if has_entries(text) else parse_list(text)
    except InputError as error:
        return f"is no series ({error})" if has_entries(text) else "is not a list of numbers"
