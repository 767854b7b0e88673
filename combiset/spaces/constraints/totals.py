"""A cap, a floor or an exact value for the sum of a mark over the members of a set."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from combiset.errors import InputError

_SLACK = 1e-9  # of a sum's magnitude: what rounding may add, so that 0.1 + 0.2 fits under 0.3
_MARGIN = 1e-12  # of the same: a proposed sum stays this far inside, in whatever order it is added
_MOST_SUMS = 200_000  # that a list of choices may give, where they have to be listed


def parse_ends(name: str, given: Any) -> tuple[float | None, float | None]:
    """A user's ``(at_least, at_most)``."""
    ends = list(given) if np.iterable(given) and not isinstance(given, str) else []
    if len(ends) == 2:
        ends = [None if ends[0] == -math.inf else ends[0], None if ends[1] == math.inf else ends[1]]
    stated = [end for end in ends if end is not None]
    finite = all(isinstance(end, Real) and math.isfinite(end) for end in stated)
    if len(ends) != 2 or not stated or not finite or stated != sorted(stated):
        raise InputError(
            f"the total of {name} must be (at_least, at_most): (None, 500) for a cap, (500, None) "
            f"for a floor, or (500, 500) for an exact sum; got {given!r}"
        )
    low, high = (None if end is None else float(end) for end in ends)
    return low, high


@dataclass(frozen=True, eq=False)
class MarkTotal:
    """The sum of a mark must lie in ``[low, high]``, of which one end may be infinite."""

    name: str
    low: float
    high: float
    least: float  # of one member
    most: float
    levels: np.ndarray  # the mark's choices, ascending; none if it takes any number in its range
    _sums: list[np.ndarray] = field(default_factory=lambda: [np.zeros(1)])

    def __str__(self) -> str:
        if self.low == self.high:
            return f"exactly {self.low:.12g}"
        if self.low == -math.inf:
            return f"at most {self.high:.12g}"
        if self.high == math.inf:
            return f"at least {self.low:.12g}"
        return f"{self.low:.12g} to {self.high:.12g}"

    def _magnitude(self, sums: Any) -> Any:
        return np.maximum(np.abs(sums), max(abs(self.least), abs(self.most)))

    def admits(self, sums: Any) -> Any:
        slack = _SLACK * self._magnitude(sums)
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
                    f"the choices of {self.name} add up in over {_MOST_SUMS:,} ways; round them, "
                    "or make its total's range as wide as the largest step between two choices"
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

        A row that cannot meet it comes back unmended, for ``admits`` to find.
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
