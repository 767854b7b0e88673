"""The outputs of very many sets, with one array for each output."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from combiset.store.records import Outputs


@dataclass(frozen=True, eq=False)
class Columns:
    """The outputs of ``n`` sets. NaN stands for what a set does not have.

    ``totals[name]`` has shape (n,). Where an output has one number a member, it holds their sum,
    and ``members[name]`` holds the numbers, in rows that are padded with NaN.
    """

    n: int
    totals: dict[str, np.ndarray] = field(default_factory=dict)
    members: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, rows: Sequence[Outputs]) -> "Columns":
        columns = cls(len(rows))
        for name in dict.fromkeys(name for row in rows for name in row):
            given = [row.get(name, np.nan) for row in rows]
            if any(isinstance(output, np.ndarray) for output in given):
                columns.members[name] = padded([x if np.ndim(x) else np.empty(0) for x in given])
                given = [np.sum(output) for output in given]
            columns.totals[name] = np.array(given, float)
        return columns

    def row(self, position: int, size: int) -> Outputs:
        """The outputs of one set, which has ``size`` members."""
        outputs: Outputs = {}
        for name, totals in self.totals.items():
            total = float(totals[position])
            each = self.members[name][position] if name in self.members else None
            if each is not None and (not np.isnan(each).all() or size == total == 0):
                outputs[name] = each[:size].copy()
            elif not np.isnan(total):
                outputs[name] = total
        return outputs

    def take(self, positions: np.ndarray) -> "Columns":
        return Columns(
            len(positions),
            {name: column[positions] for name, column in self.totals.items()},
            {name: column[positions] for name, column in self.members.items()},
        )

    def put(self, positions: np.ndarray, other: "Columns") -> None:
        """Replace those rows whole, making room for new outputs and larger sets."""
        for column in (*self.totals.values(), *self.members.values()):
            column[positions] = np.nan
        for name, column in other.totals.items():
            if name not in self.totals:
                self.totals[name] = np.full(self.n, np.nan)
            self.totals[name][positions] = column
        for name, column in other.members.items():
            width = column.shape[1]
            self.members[name] = widened(self.members.get(name, np.empty((self.n, 0))), width)
            self.members[name][positions, :width] = column


def fitting(outputs: Outputs, size: int) -> Outputs:
    """Without the lists that do not have one number for each member of the set."""
    return {k: x for k, x in outputs.items() if not isinstance(x, np.ndarray) or len(x) == size}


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
