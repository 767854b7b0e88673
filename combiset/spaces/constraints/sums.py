"""Totals and budgets in one form: bounds on a sum over the members of one part or of several."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from combiset.errors import InputError
from combiset.options import option
from combiset.spaces.config.base import PartConfig
from combiset.spaces.config.prices import MarkPrice, Prices
from combiset.spaces.inputs.values import Ends

TOTAL_SLACK = 1e-9  # of a sum's magnitude: what rounding may add, so that 0.1 + 0.2 fits under 0.3
BUDGET_SLACK = 1e-12  # the same for a cost, which is never asked to be exact


def ends_text(low: float, high: float) -> str:
    if low == high:
        return f"exactly {low:.12g}"
    if low == -math.inf:
        return f"at most {high:.12g}"
    if high == math.inf:
        return f"at least {low:.12g}"
    return f"{low:.12g} to {high:.12g}"


def as_numbers(ends: Ends) -> tuple[float, float]:
    """The ends with infinity for one that is missing."""
    return -math.inf if ends[0] is None else ends[0], math.inf if ends[1] is None else ends[1]


def summed_mark(config: PartConfig, name: str) -> MarkPrice:
    """The mark that a total names, with a price of 1: its sum is then a cost like any other."""
    config.marking.check_name(name, "totals")
    position = list(config.marks).index(name)
    if (mark := config.marking.each[position]).n_texts:
        raise InputError(
            f"mark {name} holds strings, which have no total; drop it from {option('totals')}"
        )
    return MarkPrice(mark, config.first_mark + position, 1.0)


def pinned_values(config: PartConfig, column: int) -> np.ndarray:
    """What the fixed members state in a mark's column."""
    values = config.anchors[:, column]
    return values[~np.isnan(values)]


def reach(config: PartConfig, price: MarkPrice, sizes: Sequence[int]) -> np.ndarray:
    """``(2, n)``: the least and the most that a mark costs in sets of these sizes.

    A price per unit heeds the part's own total of that mark, as far as the size can meet it.
    """
    pinned, of_one = pinned_values(config, price.column), price(price.mark.corners)
    n_open = np.asarray(sizes) - len(pinned)
    ends = price(pinned).sum() + np.outer([of_one.min(), of_one.max()], n_open)
    if price.mark.name in config.totals and price.stated and not isinstance(price.stated, dict):
        allowed = np.sort(price(np.array(as_numbers(config.totals[price.mark.name]))))
        return np.clip(allowed[:, None], *ends)
    return ends


@dataclass(frozen=True, eq=False)
class SumRule:
    """A sum rule keeps what the members add up to between ``low`` and ``high``.

    Attributes:
        mark: the name of the mark that is summed, or None for the cost.
        terms: what each member adds, by the positions of the parts that take part.
    """

    mark: str | None
    terms: Mapping[int, Prices]
    low: float
    high: float

    @classmethod
    def of_total(cls, configs: Mapping[int, PartConfig], name: str, ends: Ends) -> "SumRule":
        nowhere = np.empty((0, 0))
        terms = {k: Prices(0.0, (summed_mark(c, name),), nowhere) for k, c in configs.items()}
        return cls(name, terms, *as_numbers(ends))

    @classmethod
    def of_budget(cls, configs: Mapping[int, PartConfig], max_cost: float) -> "SumRule":
        if not (terms := {k: config.prices for k, config in configs.items() if config.prices}):
            raise InputError(
                f"{option('max_cost')} needs the members' costs; give {option('costs')} or "
                f"{option('mark_costs')}"
            )
        return cls(None, terms, -math.inf, max_cost)

    def __str__(self) -> str:
        if self.mark is None:
            return f"max_cost {self.high:.12g}"
        return f"total {self.mark} {ends_text(self.low, self.high)}"

    def explain(self, in_all: float) -> str:
        if self.mark is None:
            return f"the cost of {in_all:.12g} is above {self}"
        return f"{self.mark} adds up to {in_all:.12g}, but must be {ends_text(self.low, self.high)}"

    @cached_property
    def magnitude(self) -> float:
        """The size of the numbers that are added up, by which rounding is judged."""
        numbers = [end for end in (self.low, self.high) if math.isfinite(end)]
        for prices in self.terms.values():
            numbers.append(prices.waived)
            numbers += [np.abs(price(price.mark.corners)).max() for price in prices.of_marks]
        return float(np.abs(numbers).max())

    @cached_property
    def slack(self) -> float:
        return (BUDGET_SLACK if self.mark is None else TOTAL_SLACK) * self.magnitude

    def admits(self, sums: np.ndarray | float) -> np.ndarray:
        return np.asarray((self.low - self.slack <= sums) & (sums <= self.high + self.slack))

    def of_set(self, blocks: Sequence[np.ndarray]) -> float:
        return math.fsum(prices.of_set(blocks[k]) for k, prices in self.terms.items())

    def of_variants(self, rows: Sequence[np.ndarray], alive: Sequence[np.ndarray]) -> np.ndarray:
        """The sums of ``m`` sets: for each part ``(m, s, width)`` rows, of which some are alive."""
        of_parts = [
            (prices.of_members(rows[k]) * alive[k]).sum(axis=1) - prices.waived
            for k, prices in self.terms.items()
        ]
        return np.sum(of_parts, axis=0)
