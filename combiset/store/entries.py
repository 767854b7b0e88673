"""The numbers of a series, as studies and caches hold them."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

EntryName = str | int | float
EntryNames = tuple[EntryName, ...]
IN_ORDER = -1  # in a file, stands for the names of entries that have none


@dataclass(frozen=True, eq=False)
class SeriesEntries:
    """The entries of a series have ``names``, or else are known by their order.

    They are no array, so that nothing takes them for members' numbers and moves them with the
    members. NumPy's functions see their ``numbers``, of shape (q,).
    """

    numbers: np.ndarray
    names: EntryNames | None = None

    def __len__(self) -> int:
        return len(self.numbers)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.numbers, dtype) if copy else np.asarray(self.numbers, dtype)

    def as_given(self) -> np.ndarray | dict[EntryName, float]:
        """A copy for the user: a dict if the entries have names, else an array."""
        if self.names is None:
            return self.numbers.copy()
        return dict(zip(self.names, self.numbers.tolist(), strict=True))


def packed_names(names: Iterable[EntryNames | None]) -> tuple[str, np.ndarray]:
    """The distinct lists of names as JSON, and for each series the position of its own there."""
    distinct: dict[EntryNames, int] = {}
    positions, last, position = [], None, IN_ORDER
    for own in names:
        if own is not last:  # most series share one tuple, which is slow to hash
            position = IN_ORDER if own is None else distinct.setdefault(own, len(distinct))
        positions.append(position)
        last = own
    return json.dumps(list(distinct)), np.array(positions, np.int32)


def unpacked_names(text: str | bytes, positions: np.ndarray) -> list[EntryNames | None]:
    distinct = list(map(tuple, json.loads(text)))
    return [None if at == IN_ORDER else distinct[at] for at in positions.tolist()]
