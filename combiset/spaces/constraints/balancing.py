"""Change the marks of many sets so that several totals and budgets hold at once.

Within a part, a mark has one range and one price. So only its sum over the members matters to a
rule, and the rules are linear in these few sums. The rules are met one after another, each by steps
that keep those before it. The members then share the change of a sum by the room that they have.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from combiset.spaces.constraints.sums import SumRule
from combiset.spaces.marks import Mark

_MARGIN = 1e-13  # of a sum's magnitude: it stays this far inside, in whatever order it is added
_CANCELLED = 1e-12  # of its terms: a smaller sum is what rounding left of zero
_PASSES = 3  # over the marks with choices, which may need to undo each other's steps


class Variants(NamedTuple):
    """Variants are ``m`` sets whose marks may be changed in place. Each field lists the parts."""

    rows: Sequence[np.ndarray]  # (m, s, width)
    alive: Sequence[np.ndarray]  # (m, s): which rows are members
    free: Sequence[np.ndarray]  # (s, width): which numbers may change


class SummedMark(NamedTuple):
    """A summed mark is a column of the part ``k`` that counts in some rule."""

    k: int
    column: int
    mark: Mark
    added: np.ndarray  # (corners, rules): what a member adds with each of the mark's corners

    def values(self, variants: Variants) -> np.ndarray:
        return variants.rows[self.k][..., self.column]

    def movable(self, variants: Variants) -> np.ndarray:
        return variants.alive[self.k] & variants.free[self.k][:, self.column]


def summed_marks(rules: Sequence[SumRule]) -> list[SummedMark]:
    found: dict[tuple[int, int], SummedMark] = {}
    for r, rule in enumerate(rules):
        for k, prices in rule.terms.items():
            for price in prices.of_marks:
                added = np.zeros((len(price.mark.corners), len(rules)))
                new = SummedMark(k, price.column, price.mark, added)
                found.setdefault((k, price.column), new).added[:, r] = price(price.mark.corners)
    return list(found.values())


def _longest_step(rates: np.ndarray, below: np.ndarray, above: np.ndarray) -> np.ndarray:
    """How far each row can go at these rates, until one of its columns has no room left."""
    steps = np.full(rates.shape, np.inf)
    np.divide(np.where(rates > 0, above, below), rates, out=steps, where=rates != 0)
    return steps.min(axis=1, initial=np.inf)


class Balance:
    """A balance holds all the totals and budgets of a space, and brings marks onto them."""

    def __init__(self, rules: Sequence[SumRule]) -> None:
        self.rules, self.marks = rules, summed_marks(rules)
        self._ranges = [each for each in self.marks if not each.mark.choices]
        self._choices = [each for each in self.marks if len(each.mark.choices) > 1]
        slopes = [np.diff(m.added, axis=0)[0] / (m.mark.high - m.mark.low) for m in self._ranges]
        self._slopes = np.reshape(slopes, (-1, len(rules)))  # (ranges, rules)
        self._low, self._high, self._slack, self._magnitude = np.array(
            [[rule.low, rule.high, rule.slack, rule.magnitude or 1.0] for rule in rules]
        ).T
        self._directions = list(map(self._ways_to_raise, range(len(rules))))

    def _rates(self, directions: np.ndarray) -> np.ndarray:
        """How fast each rule's sum changes, as the marks' sums change in these directions."""
        rates = directions @ self._slopes
        return rates * (np.abs(rates) > _CANCELLED * (np.abs(directions) @ np.abs(self._slopes)))

    def _ways_to_raise(self, r: int) -> list[np.ndarray]:
        """Each mark alone, and each exchange between two that leaves an earlier rule as it is."""
        if r == 0:
            return []  # nothing can stop the step of all marks together
        alone = np.eye(len(self._ranges))
        ways = list(alone)
        for slopes in self._slopes.T[:r]:
            for g, h in itertools.combinations(np.flatnonzero(slopes), 2):
                ways.append(alone[g] / slopes[g] - alone[h] / slopes[h])
        raising = [way * np.sign(rate) for way in ways if (rate := self._rates(way)[r])]
        return raising * (len(alone) - 1 or 1)  # one exchange may make room for an earlier one

    def _sums(self, variants: Variants) -> np.ndarray:
        return np.column_stack([r.of_variants(variants.rows, variants.alive) for r in self.rules])

    def _are_met(self, sums: np.ndarray) -> np.ndarray:
        within = (self._low - self._slack <= sums) & (sums <= self._high + self._slack)
        return np.asarray(within.all(axis=1))

    def admits(self, blocks: Sequence[np.ndarray]) -> bool:
        return all(rule.admits(rule.of_set(blocks)) for rule in self.rules)

    def repair(self, variants: Variants, rng: np.random.Generator) -> np.ndarray:
        """Change the marks as little as is simple, and tell which variants now meet every rule."""
        sums = self._scale(variants)
        for _ in range(_PASSES if self._choices else 0):
            if self._are_met(sums).all():
                break
            self._rechoose(variants, sums, rng)
            sums = self._scale(variants)
        return self._are_met(sums)

    def _room(self, variants: Variants) -> np.ndarray:
        """``(2, m, ranges)``: how far each mark's sum can fall, as a negative number, and rise."""
        room = np.empty((2, len(variants.rows[0]), len(self._ranges)))
        for g, each in enumerate(self._ranges):
            to_ends = each.mark.corners[:, None, None] - each.values(variants)
            room[..., g] = (to_ends * each.movable(variants)).sum(axis=2)
        return room

    def _scale(self, variants: Variants) -> np.ndarray:
        """Change the marks that have a range, and give the rules' sums after it."""
        sums = self._sums(variants)
        if not self._ranges or ((self._low <= sums) & (sums <= self._high)).all():
            return sums
        fall, rise = self._room(variants)
        shifts = self._shifts(sums, fall, rise)
        for g, each in enumerate(self._ranges):
            share_out(each.mark, each.values(variants), each.movable(variants), shifts[:, g])
        return self._sums(variants)

    def _shifts(self, sums: np.ndarray, fall: np.ndarray, rise: np.ndarray) -> np.ndarray:
        """``(m, ranges)``: the change of each mark's sum that meets the rules, where any does."""
        margin = np.minimum(_MARGIN * self._magnitude, (self._high - self._low) / 2)
        low, high, shifts = self._low + margin, self._high - margin, np.zeros(fall.shape)
        for r, rule in enumerate(self.rules):
            for way in [None, *self._directions[r]]:
                now = sums + shifts @ self._slopes
                needed = np.clip(now[:, r], low[r], high[r]) - now[:, r]
                needed[np.abs(needed) <= _MARGIN * rule.magnitude] = 0.0
                if not needed.any():
                    break
                below, above, sign = fall - shifts, rise - shifts, np.sign(needed)[:, None]
                if way is None:  # all marks go towards the end that helps
                    helps = sign * self._slopes[:, r]
                    direction = above * (helps > 0) + below * (helps < 0)
                else:
                    direction = sign * way
                rates = self._rates(direction)
                step = np.zeros(len(sums))
                np.divide(needed, rates[:, r], out=step, where=rates[:, r] != 0)
                in_range = _longest_step(direction, below, above)
                in_rules = _longest_step(rates[:, :r], (low - now)[:, :r], (high - now)[:, :r])
                shifts += np.min([step, in_range, in_rules], axis=0).clip(0)[:, None] * direction
        return shifts

    def _rechoose(self, variants: Variants, sums: np.ndarray, rng: np.random.Generator) -> None:
        """In a random order, members take the nearest choice that misses the rules least."""
        # The ranges have done what they can for a rule that is broken, but can take back an excess.
        changes = self._room(variants)[..., None] * self._slopes
        low = self._low - self._slack - changes.max(axis=0).sum(axis=1) * (sums >= self._low)
        high = self._high + self._slack - changes.min(axis=0).sum(axis=1) * (sums <= self._high)
        is_wrong, sums = ~self._are_met(sums), sums.copy()
        cells = [(m, slot) for m in self._choices for slot in range(len(variants.free[m.k]))]
        for cell in rng.permutation(len(cells)):
            each, slot = cells[cell]
            these = np.flatnonzero(is_wrong & each.movable(variants)[:, slot])
            values, levels = each.values(variants)[:, slot], each.mark.levels
            distances = np.abs(values[these, None] - levels)
            options = (sums[these] - each.added[distances.argmin(axis=1)])[:, None] + each.added
            gaps = np.maximum(low[these, None] - options, options - high[these, None]).clip(0)
            misses = (gaps / self._magnitude).sum(axis=2)
            is_least = misses <= misses.min(axis=1, keepdims=True) + _MARGIN
            chosen = np.where(is_least, distances, np.inf).argmin(axis=1)
            values[these], sums[these] = levels[chosen], options[np.arange(len(these)), chosen]


def share_out(mark: Mark, values: np.ndarray, movable: np.ndarray, shifts: np.ndarray) -> None:
    """Change each row of the ``(m, s)`` values in place, so that its sum moves by its shift.

    Each movable member goes the same share of its way to the end of the range.
    """
    end = np.where(shifts > 0, mark.high, mark.low)[:, None]
    room = ((end - values) * movable).sum(axis=1)
    share = np.divide(shifts, room, out=np.zeros(len(values)), where=room != 0)[:, None]
    moved = np.where(share < 1 - _MARGIN, values + share * (end - values), end)
    np.copyto(values, moved.clip(mark.low, mark.high), where=movable)
