"""A cap, a floor or an exact value for the sum of a mark over the members of a set."""

from functools import cached_property
from typing import Any

import numpy as np

from combiset.errors import InfeasibleError, InputError
from combiset.spaces.config.base import PartConfig
from combiset.spaces.constraints.base import Constraint
from combiset.spaces.constraints.sums import (
    TOTAL_SLACK,
    as_numbers,
    ends_text,
    pinned_values,
    summed_mark,
)
from combiset.spaces.inputs.values import size_text

_MARGIN = 1e-12  # of a sum's magnitude: it stays this far inside, in whatever order it is added
_MOST_SUMS = 200_000  # that a list of choices may give, where they have to be listed


class MarkTotal(Constraint[PartConfig]):
    """The sum of a mark lies in ``[low, high]``, of which one end may be infinite."""

    argument = "totals"

    def __init__(self, config: PartConfig, name: str) -> None:
        super().__init__(config)
        summed = summed_mark(config, name)
        self.mark, self.column = summed.mark, summed.column
        self.low, self.high = as_numbers(config.totals[name])
        self.least, self.most = self.mark.low, self.mark.high  # of one member
        self.levels = np.sort(self.mark.levels)  # none if it takes any number in its range
        self._sums = [np.zeros(1)]

    @classmethod
    def stated_by(cls, config: PartConfig) -> list["MarkTotal"]:
        return [cls(config, name) for name in config.totals]

    def __str__(self) -> str:
        return f"total {self.mark.name} {self._ends}"

    @property
    def _ends(self) -> str:
        return ends_text(self.low, self.high)

    def is_satisfied(self, blocks: np.ndarray) -> np.ndarray:
        return self.admits(blocks[..., self.column].sum(axis=1))

    def explain(self, block: np.ndarray) -> str:
        in_all = block[:, self.column].sum()
        return f"{self.mark.name} adds up to {in_all:.12g}, but must be {self._ends}"

    def usable_sizes(self, sizes: list[int], free_sites: np.ndarray) -> list[int]:
        pinned = pinned_values(self.config, self.column)
        if kept := [p for p in sizes if self.can_complete(pinned.sum(), p - len(pinned))]:
            return kept
        n_open = np.array([sizes[0], sizes[-1]]) - len(pinned)
        sums = pinned.sum() + np.outer(n_open, [self.least, self.most])
        raise InfeasibleError(
            f"{self.mark.name} must add up to {self._ends} (totals), but "
            f"{size_text(sizes[0], sizes[-1])} members"
            f"{', with the fixed ones,' if len(pinned) else ''} give "
            f"{sums.min():g} to {sums.max():g}"
            f"{f' by the choices {self.mark.values}' if len(self.levels) else ''}; "
            "change the total, the mark or the size"
        )

    def repair(
        self, blocks: np.ndarray, alive: np.ndarray, free: np.ndarray, rng: np.random.Generator
    ) -> None:
        values = blocks[..., self.column]
        changed = self.settled(values * alive, free[:, self.column] & alive, rng)
        np.copyto(values, changed, where=alive)

    def _magnitude(self, sums: Any) -> Any:
        return np.maximum(np.abs(sums), max(abs(self.least), abs(self.most)))

    def admits(self, sums: Any) -> Any:
        slack = TOTAL_SLACK * self._magnitude(sums)
        return (self.low - slack <= sums) & (sums <= self.high + slack)

    @cached_property
    def _has_gaps(self) -> bool:
        """Whether the choices can step over the whole of the allowed range."""
        return bool(np.diff(self.levels).max(initial=0) > self.high - self.low)

    def _sums_of(self, n: int) -> np.ndarray:
        """Every sum of ``n`` choices, ascending."""
        while len(self._sums) <= n:
            sums = np.add.outer(self._sums[-1], self.levels).ravel()
            grain = _MARGIN * self._magnitude(0.0)
            sums = sums[np.unique(np.round(sums / grain), return_index=True)[1]]
            if len(sums) > _MOST_SUMS:
                raise InputError(
                    f"the choices of {self.mark.name} add up in over {_MOST_SUMS:,} ways; round "
                    "them, or make its total's range as wide as the largest step between two"
                )
            self._sums.append(sums)
        return self._sums[n]

    def can_complete(self, spent: np.ndarray, n: int) -> np.ndarray:
        """For which sums so far ``n`` more members can meet the total."""
        if not self._has_gaps:
            nearest = np.clip(self.low, spent + n * self.least, spent + n * self.most)
            return self.admits(nearest)
        sums = self._sums_of(n)
        above = sums.searchsorted(self.low - spent).clip(max=len(sums) - 1)
        below = (above - 1).clip(min=0)
        return self.admits(spent + sums[above]) | self.admits(spent + sums[below])

    def settled(self, values: np.ndarray, free: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """``(m, p)`` values, with the ``free`` ones changed so that each row meets the total.

        A row that cannot meet it comes back short of it, for ``admits`` to find.
        """
        if len(self.levels):
            return self._rechosen(values, free, rng)
        sums = values.sum(axis=1, keepdims=True)
        margin = np.minimum(_MARGIN * self._magnitude(sums), (self.high - self.low) / 2)
        excess = sums - np.clip(sums, self.low + margin, self.high - margin)
        # Each member gives up the same share of its distance to the end of its range.
        room = free * (values - np.where(excess > 0, self.least, self.most))
        in_all = room.sum(axis=1, keepdims=True)
        share = np.divide(excess, in_all, out=np.zeros_like(sums), where=in_all != 0)
        scaled = np.clip(values - np.minimum(share, 1) * room, self.least, self.most)
        if self.low == self.high:
            # A sole free value has one answer. Its last digits must not make new sets of it.
            rest = self.low - np.sort(values * ~free, axis=1).sum(axis=1, keepdims=True)
            is_sole = free.sum(axis=1, keepdims=True) == 1
            scaled = np.where(is_sole, np.clip(rest, self.least, self.most), scaled)
        return np.where(free, scaled, values)

    def _rechosen(
        self, values: np.ndarray, free: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """In a random order, each member takes the nearest choice that leaves the rest a way."""
        values, wrong = values.copy(), ~self.admits(values.sum(axis=1))
        spent, left = (values * ~free).sum(axis=1), free.sum(axis=1)
        for slot in rng.permutation(values.shape[1]):
            choosing = wrong & free[:, slot]
            left = left - choosing
            for n in np.unique(left[choosing]).tolist():
                rows = choosing & (left == n)
                possible = self.can_complete(spent[rows, None] + self.levels, n)
                change = np.where(possible, np.abs(self.levels - values[rows, slot, None]), np.inf)
                values[rows, slot] = self.levels[change.argmin(axis=1)]
                spent[rows] += values[rows, slot]
        return values
