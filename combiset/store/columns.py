"""The outputs of very many sets, with a few arrays for each output."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from combiset.store.entries import EntryNames, SeriesEntries
from combiset.store.records import Outputs

# The forms of a set's output. A series, or any other list that is not the members', has its length.
ABSENT, NUMBER, PER_MEMBER = -1, -2, -3


@dataclass(frozen=True, eq=False)
class Columns:
    """Columns hold the outputs of ``n`` sets, and give each set's own back as they were given.

    ``forms[name]`` and ``totals[name]`` have shape (n,). The total is the number, the sum over the
    members, or NaN if the set gave neither. Where some set gave a list, ``lists[name]`` holds the
    numbers, in rows that are padded with NaN. Where some set gave them with names,
    ``entry_names[name]`` holds a tuple of those, or None, for each set.
    """

    n: int
    forms: dict[str, np.ndarray] = field(default_factory=dict)
    totals: dict[str, np.ndarray] = field(default_factory=dict)
    lists: dict[str, np.ndarray] = field(default_factory=dict)
    entry_names: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, rows: Sequence[Outputs], sizes: Sequence[int]) -> "Columns":
        """From each set's outputs and its number of members."""
        columns = cls(len(rows))
        for name in dict.fromkeys(name for row in rows for name in row):
            given = list(map(unwrapped, [row.get(name) for row in rows], sizes))
            forms = columns.forms[name] = np.array(list(map(_form, given, sizes)), np.int32)
            if not np.isin(forms, (ABSENT, NUMBER)).all():
                columns.lists[name] = padded([x if np.ndim(x) else np.empty(0) for x in given])
                names = [x.names if isinstance(x, SeriesEntries) else None for x in given]
                if any(own is not None for own in names):
                    columns.entry_names[name] = names_column(names)
                with np.errstate(invalid="ignore", over="ignore"):  # penalties may be huge
                    given = [np.sum(np.asarray(output, float)) for output in given]
            columns.totals[name] = np.where(forms >= 0, np.nan, np.array(given, float))
        return columns

    @classmethod
    def of_values(cls, values: np.ndarray) -> "Columns":
        """From one plain number per set, which is NaN where there is none."""
        forms = np.where(np.isnan(values), ABSENT, NUMBER).astype(np.int32)
        return cls(len(values), {"value": forms}, {"value": values})

    @property
    def has_outputs(self) -> np.ndarray:
        """For each set, whether it has any output."""
        given = [forms != ABSENT for forms in self.forms.values()]
        return np.logical_or.reduce([np.zeros(self.n, bool), *given])

    def row(self, position: int, size: int) -> Outputs:
        """The outputs of one set, which has ``size`` members."""
        outputs: Outputs = {}
        for name, forms in self.forms.items():
            form = forms[position]
            if form == NUMBER:
                outputs[name] = float(self.totals[name][position])
            elif form != ABSENT:
                length = size if form == PER_MEMBER else form
                numbers = self.lists[name][position, :length].copy()
                names = self.entry_names[name][position] if name in self.entry_names else None
                outputs[name] = numbers if names is None else SeriesEntries(numbers, names)
        return outputs

    def take(self, positions: np.ndarray) -> "Columns":
        return Columns(
            len(positions),
            {name: column[positions] for name, column in self.forms.items()},
            {name: column[positions] for name, column in self.totals.items()},
            {name: column[positions] for name, column in self.lists.items()},
            {name: column[positions] for name, column in self.entry_names.items()},
        )

    def put(self, positions: np.ndarray, other: "Columns") -> None:
        """Fill rows that have no outputs yet, making room for new outputs and longer lists."""
        for name, forms in other.forms.items():
            if name not in self.forms:
                self.forms[name] = np.full(self.n, ABSENT, np.int32)
                self.totals[name] = np.full(self.n, np.nan)
            self.forms[name][positions] = forms
            self.totals[name][positions] = other.totals[name]
        for name, column in other.lists.items():
            width = column.shape[1]
            self.lists[name] = widened(self.lists.get(name, np.empty((self.n, 0))), width)
            self.lists[name][positions, :width] = column
        for name, column in other.entry_names.items():
            if name not in self.entry_names:
                self.entry_names[name] = np.full(self.n, None, object)
            self.entry_names[name][positions] = column

    def numbers(self, name: str) -> np.ndarray:
        """An output of shape (n,), or (n, p) if it has lists; a plain number then comes first."""
        if name not in self.lists:
            return self.totals[name]
        matrix = widened(self.lists[name], 1).copy()
        is_number = self.forms[name] == NUMBER
        matrix[is_number, 0] = self.totals[name][is_number]
        return matrix


def names_column(names: Sequence[EntryNames | None]) -> np.ndarray:
    """Of shape (n,), also where the tuples have one length."""
    return np.fromiter(names, object, len(names))


def unwrapped(output: Any, size: int) -> Any:
    """Libraries often wrap one number in a list. Only for a set of one is it the member's."""
    is_wrapped = isinstance(output, np.ndarray) and len(output) == 1 and size != 1
    return float(output[0]) if is_wrapped else output


def _form(output: float | np.ndarray | SeriesEntries | None, size: int) -> int:
    if isinstance(output, SeriesEntries):
        return len(output)
    if isinstance(output, np.ndarray):
        return PER_MEMBER if len(output) == size else len(output)
    return ABSENT if output is None else NUMBER


def joined(parts: Sequence[Columns]) -> Columns:
    """Their rows, one part after another."""
    whole, start = Columns(sum(part.n for part in parts)), 0
    for part in parts:
        whole.put(np.arange(start, start + part.n), part)
        start += part.n
    return whole


def padded(rows: Sequence[np.ndarray | float]) -> np.ndarray:
    """Arrays of any sizes as the flat rows of a matrix."""
    matrix = np.full((len(rows), max(map(np.size, rows), default=0)), np.nan)
    for line, row in zip(matrix, rows, strict=True):
        line[: np.size(row)] = np.ravel(row)
    return matrix


def widened(matrix: np.ndarray, width: int) -> np.ndarray:
    if matrix.shape[1] >= width:
        return matrix
    return np.hstack([matrix, np.full((len(matrix), width - matrix.shape[1]), np.nan)])
