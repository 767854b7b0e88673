"""The size of a set, and each mark of a member, lie within their ranges."""

import numpy as np

from combiset.errors import InfeasibleError
from combiset.spaces.config.base import PartConfig
from combiset.spaces.constraints.base import Constraint
from combiset.spaces.inputs.values import size_text


class SetSize(Constraint[PartConfig]):
    """A set has between the least and the greatest number of members."""

    argument, holds_by_construction = "size", True

    def __str__(self) -> str:
        return f"size {size_text(*self.value)}"

    def is_satisfied(self, blocks: np.ndarray) -> np.ndarray:
        low, high = self.value
        return np.full(len(blocks), low <= blocks.shape[1] <= high)

    def explain(self, block: np.ndarray) -> str:
        return f"it has {len(block)} {self.config.noun}s, not {size_text(*self.value)}"

    def usable_sizes(self, sizes: list[int], free_sites: np.ndarray) -> list[int]:
        n_fixed, (adjective, noun) = len(self.config.anchors), self.config.fixed_noun.split()
        if n_fixed > self.value[1]:
            raise InfeasibleError(
                f"{n_fixed} {noun}s are {adjective} but the size is {self.value[1]}; they count "
                "in the size, so raise it"
            )
        return [p for p in sizes if p >= n_fixed]


class MarkRanges(Constraint[PartConfig]):
    """Each mark lies in its range, or is one of its choices, unless a fixed point states it."""

    argument, holds_by_construction = "marks", True

    def __str__(self) -> str:
        return ""

    def _admitted(self, rows: np.ndarray) -> np.ndarray:
        """For each mark, which of the rows have a value that it admits."""
        marks = enumerate(self.config.marking.each, self.config.first_mark)
        admitted = np.array([mark.admits(rows[..., column]) for column, mark in marks])
        d = self.config.first_mark
        for point in () if admitted.all() else self.config.existing:
            is_there = (rows[..., :d] == point[:d]).all(axis=-1)
            admitted |= is_there & np.moveaxis(rows[..., d:] == point[d:], -1, 0)
        return admitted

    def is_satisfied(self, blocks: np.ndarray) -> np.ndarray:
        return np.asarray(self._admitted(blocks).all(axis=(0, 2)))

    def explain(self, block: np.ndarray) -> str:
        mark = self.config.marking.each[self._admitted(block).all(axis=1).argmin()]
        return f"mark {mark.name} is not within {mark.values}"
