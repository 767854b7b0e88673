"""Subsets whose chosen sites each get marks, such as a rate. ``Subsets(marks=...)`` makes one."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.sets import canonical
from combiset.spaces.base import Code, read_number, short
from combiset.spaces.composite import CompositeSpace
from combiset.spaces.part_list import PartList
from combiset.spaces.rounding import is_rounding
from combiset.spaces.subsets import Subsets


class MarkedSubsets(CompositeSpace, Subsets):  # type: ignore[misc]
    """A code has one row a site: its index, and then its marks."""

    @cached_property
    def part_list(self) -> PartList:  # type: ignore[override]
        return PartList({"": self})

    def blocks(self, code: Code) -> list[np.ndarray]:
        return [code]

    def join(self, blocks: Sequence[np.ndarray]) -> Code:
        return canonical(blocks[0])

    def sites(self, code: Code) -> np.ndarray:
        return code[:, 0].astype(np.int64)

    @property
    def n_ranked_sites(self) -> None:
        return None

    @property
    def count(self) -> int | None:  # type: ignore[override]
        """How many sets there are before the rules; None if a mark is a range."""
        if (ways := self.marking.count(np.full((1, len(self.marks)), np.nan))) is None:
            return None
        return sum(self._count_of_size(p) * ways**p for p in self.sizes)

    def encode(self, a_set: Any) -> Code:
        if not isinstance(a_set, Mapping) and not (np.iterable(a_set) and not list(a_set)):
            raise InputError(f"the set must give each site its marks, as in {self._example()}")
        marked = dict(a_set)
        self.distinct_sites(list(marked))
        rows = [
            [site, *self._read(label, marked[label])]
            for site, label in zip(self._indices(list(marked), "the set"), marked, strict=True)
        ]
        return canonical(np.array(rows, dtype=np.float64).reshape(-1, self.width))

    def _read(self, label: Any, marks: Any) -> list[float]:
        if not isinstance(marks, Mapping) or set(marks) != set(self.marks):
            raise InputError(
                f"site {label!r} has the marks {marks!r}; give them as in {self._example()}"
            )
        return [read_number(m.number(marks[m.name]), f"mark {m.name}") for m in self.marking.each]

    def _example(self) -> str:
        return repr({self.labels[0]: {name: values[0] for name, values in self.marks.items()}})

    def decode(self, code: Code) -> dict[Any, dict[str, Any]]:
        return {
            self.labels[int(site)]: dict(zip(self.marks, self.marking.shown(marks), strict=True))
            for site, *marks in code.tolist()
        }

    def from_members(self, members: Sequence[Mapping[str, Any]]) -> dict[Any, dict[str, Any]]:
        labels = super().from_members(members)
        self.distinct_sites(labels)
        return {
            label: dict(zip(self.marks, self.marking.shown(self.marking.read(m)), strict=True))
            for label, m in zip(labels, members, strict=True)
        }

    def positions(self, a_set: Any) -> np.ndarray:
        return np.argsort(self._indices(list(a_set), "the set"))

    def rows(self, code: Code) -> list[list[Any]]:
        pairs = zip(super().rows(code), code[:, 1:].tolist(), strict=True)
        return [[*of_site, *self.marking.shown(marks)] for of_site, marks in pairs]

    def describe(self, code: Code) -> str:
        members = [
            f"{label} ({', '.join(f'{name} {short(value)}' for name, value in marks.items())})"
            for label, marks in self.decode(code).items()
        ]
        return ", ".join(members) or "{}"

    def is_rounding_of(self, told: Code, asked: Code) -> bool:
        same_sites = np.array_equal(told[:, 0], asked[:, 0])
        return same_sites and is_rounding(told, asked, np.append(0, self.marking.extents))

    def broken_rule(self, code: Code) -> str | None:
        return super().broken_rule(code) or self.marking.violation(code[:, 1:])
