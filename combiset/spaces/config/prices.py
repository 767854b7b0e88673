"""What members cost. Every budget and the output ``cost`` are computed here."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.options import option
from combiset.spaces.marks import Mark, Marks

MarkCost = float | dict[str, float]
"""The price of one unit of a mark, or the price of each of its choices by that choice's text."""


def read_mark_costs(given: Any, marking: Marks) -> dict[str, MarkCost]:
    """The checked prices, in the order of the marks."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError("mark_costs must map marks to their prices, such as {'rate': 0.5}")
    given = {name: price for name, price in given.items() if price is not None}
    for name in given:
        marking.check_name(name, "mark_costs")
    priced = [mark for mark in marking.each if mark.name in given]
    return {mark.name: _read_mark_cost(mark, given[mark.name]) for mark in priced}


def _read_mark_cost(mark: Mark, given: Any) -> MarkCost:
    if not isinstance(given, Mapping) and not mark.n_texts:
        return _read_price(given, mark.name)
    if not mark.choices:
        raise InputError(f"mark {mark.name} has no choices; give one price, for a unit of it")
    texts = [_choice_text(choice, mark) for choice in mark.choices]
    prices = {}
    if isinstance(given, Mapping):
        prices = {_choice_text(choice, mark): price for choice, price in given.items()}
    if not prices.keys() >= set(texts):
        example = option("mark_costs", {mark.name: dict.fromkeys(texts, 1)})
        raise InputError(f"mark {mark.name} needs a price for each choice, as in {example}")
    if unknown := [text for text in prices if text not in texts]:
        raise InputError(
            f"{option('mark_costs')} prices {unknown[0]!r}, which is no choice of {mark.name}; "
            f"they are {', '.join(texts)}"
        )
    return {text: _read_price(prices[text], f"{mark.name} {text}") for text in texts}


def _choice_text(choice: Any, mark: Mark) -> str:
    """A choice that is a number has one text, however it is spelt."""
    if not mark.n_texts:
        with suppress(TypeError, ValueError):
            return str(float(choice)).removesuffix(".0")
    return str(choice)


def _read_price(given: Any, name: str) -> float:
    if not isinstance(given, Real) or isinstance(given, bool) or not math.isfinite(given):
        raise InputError(f"the price of {name} must be a finite number; got {given!r}")
    return float(given)


def without_prices(description: dict[str, Any]) -> dict[str, Any]:
    """What a space's ``identity()`` would be if it had no prices and no budget."""
    kept = {k: v for k, v in description.items() if k not in ("costs", "mark_costs", "max_cost")}
    if "parts" in kept:
        kept["parts"] = [[name, without_prices(part)] for name, part in kept["parts"]]
    return kept | {"costs": None, "max_cost": None} if kept["kind"] == "subsets" else kept


@dataclass(frozen=True, eq=False)
class MarkPrice:
    """A mark price says what the mark in one ``column`` of a row adds to the cost."""

    mark: Mark
    column: int
    stated: MarkCost

    def __call__(self, values: np.ndarray) -> np.ndarray:
        if not isinstance(self.stated, dict):
            return self.stated * values
        # The nearest choice, since values that come back from a surrogate's scale are rounded.
        nearest = np.abs(values[..., None] - self.mark.levels).argmin(axis=-1)
        return np.array(list(self.stated.values()))[nearest]


@dataclass(frozen=True, eq=False)
class Prices:
    """The prices of one part say what its members cost.

    Attributes:
        of_place: ``(c,)`` for sites, or one number for any free point.
        of_marks: the marks that have a price.
        existing: ``(n, d)``, the places of the fixed points, which pay only for their marks.
    """

    of_place: np.ndarray | float
    of_marks: tuple[MarkPrice, ...]
    existing: np.ndarray

    def of_places(self, rows: np.ndarray) -> np.ndarray:
        """What choosing each of the ``(..., width)`` rows costs, marks apart."""
        if isinstance(self.of_place, np.ndarray):
            return self.of_place[rows[..., 0].astype(np.int64, copy=False)]
        return np.full(rows.shape[:-1], self.of_place)

    def of_members(self, rows: np.ndarray) -> np.ndarray:
        """What each of the ``(..., width)`` rows costs, if it is no fixed point."""
        return sum(
            (price(rows[..., price.column]) for price in self.of_marks), self.of_places(rows)
        )

    @property
    def waived(self) -> float:
        """What a set with all the fixed points pays less than ``of_members`` adds up to."""
        return len(self.existing) * float(self.of_place) if len(self.existing) else 0.0

    def of_set(self, block: np.ndarray) -> float:
        """The cost of any block, correctly rounded. It may lack some of the fixed points."""
        of_places = self.of_places(block)
        for place in self.existing:
            there = (block[:, : len(place)] == place).all(axis=1) & (of_places != 0)
            of_places[np.flatnonzero(there)[:1]] = 0.0
        of_marks = [price(block[:, price.column]) for price in self.of_marks]
        return math.fsum(np.concatenate([of_places, *of_marks]))
