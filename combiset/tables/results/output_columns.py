"""The columns of a table of results that hold named outputs."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from combiset.errors import InputError
from combiset.tables.results import other_tools
from combiset.tables.table import Table
from combiset.tables.tabular import printed
from combiset.tables.tabular.numbers import is_missing, is_number, parse_number
from combiset.tables.tabular.splitting import Row

ReadOutput = float | list[float]

OWN_COLUMNS = ("id", "set", "state", "reason", "asked_at", "told_at", "seconds", "note")
"""What an export writes beside the outputs."""
_PREFIX = "output:"


def column_name(output: str, taken: Collection[str] = OWN_COLUMNS) -> str:
    """The heading of an output's column, which must not be that of another column."""
    clashes = output.casefold() in map(str.casefold, taken) or output.startswith(_PREFIX)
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


def find_output(table: Table, name: str) -> int | None:
    """Its column, also in another case, or as Optuna names the outputs of a study."""
    for heading in (_PREFIX + name, name, f"values_{name}", f"user_attrs_{name}"):
        if heading in table.names:
            return table.find(heading)
    return table.find(name) if name.casefold() in map(str.casefold, table.names) else None


def holds_numbers(table: Table, column: int) -> bool:
    def is_output(cell: str) -> bool:
        try:
            return is_number(printed.scalar(cell)) or (
                is_list(cell) and parse_list(cell) is not None
            )
        except InputError:
            return False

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
            Row(line, [*cells[:column], "" if is_list(text) else text, *cells[column + 1 :]])
            for (line, cells), text in zip(table.rows, texts, strict=True)
        ]
        numbers = replace(table, rows=rows).parse(column, ignore)
        pairs = zip(texts, numbers, strict=True)
        return cls(name, column, [_listed(text) if is_list(text) else x for text, x in pairs])


def _listed(text: str) -> list[float] | str:
    try:
        return parse_list(text)
    except InputError:
        return "is not a list of numbers"
