"""What is chosen for a member beside its place: a depth, a rate, a type."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.options import option
from combiset.spaces.geometry import to_unit
from combiset.spaces.inputs.values import by_name, plain, read_cells, read_number

MarkValues = tuple[float, float] | list[str] | list[float]
"""A mark's range as a tuple, or its choices as a list."""


@dataclass(frozen=True)
class Mark:
    """A number in ``[low, high]``, or one of ``choices``. A text choice is held as its index."""

    name: str
    low: float
    high: float
    choices: tuple[Any, ...] = ()

    @classmethod
    def parse(cls, name: str, given: Any) -> "Mark":
        values = plain(given, f"mark {name}")
        texts = {isinstance(value, str) for value in values}
        if isinstance(given, tuple) and texts == {False}:
            if len(values) != 2 or values[0] >= values[1]:
                raise InputError(f"mark {name} must be a tuple (low, high), or a list of choices")
            return cls(name, float(values[0]), float(values[1]))
        if len(texts) != 1 or len(set(values)) < len(values):
            raise InputError(f"mark {name} needs distinct choices, all strings or all numbers")
        low, high = (0, len(values) - 1) if texts == {True} else (min(values), max(values))
        return cls(name, float(low), float(high), tuple(values))

    @property
    def values(self) -> MarkValues:
        return list(self.choices) or (self.low, self.high)

    @property
    def n_texts(self) -> int:
        return len(self.choices) if self.choices and isinstance(self.choices[0], str) else 0

    @property
    def levels(self) -> np.ndarray:
        """The numbers that stand for the choices."""
        return np.array(range(self.n_texts) or self.choices, dtype=np.float64)

    @property
    def corners(self) -> np.ndarray:
        """The levels, or the ends of the range. A sum of the mark is a mixture of these."""
        return self.levels if self.choices else np.array([self.low, self.high])

    def sample(self, rng: np.random.Generator, m: int) -> np.ndarray:
        return rng.choice(self.levels, m) if self.choices else rng.uniform(self.low, self.high, m)

    def admits(self, numbers: np.ndarray) -> np.ndarray:
        if self.choices:
            return np.isin(numbers, self.levels)
        return (self.low <= numbers) & (numbers <= self.high)

    def number(self, cell: Any) -> Any:
        """A told value as the number that the objective would get."""
        if not self.n_texts:
            return cell
        if cell in self.choices:
            return self.choices.index(cell)
        if cell not in range(self.n_texts):
            raise InputError(f"mark {self.name} is {cell!r}; its choices are {list(self.choices)}")
        return cell

    def pinned(self, cell: Any, owner: str, any_number: bool = False) -> Any:
        """The value that a fixed member's mark is held at, checked against the range or not."""
        number = read_number(self.number(cell), f"the {self.name} of {owner}")
        if not any_number and not self.admits(np.array(number)):
            raise InputError(
                f"{owner} has {self.name} {cell}, which is not within {self.values}; widen the "
                "mark, or give None to have it chosen"
            )
        return self.shown(number)

    def shown(self, number: float) -> Any:
        return self.choices[int(number)] if self.n_texts else number

    def read(self, cell: Any) -> float:
        """The number for a value that is given by name: a text choice is never an index here."""
        if not self.n_texts:
            return read_number(cell, f"mark {self.name}")
        text = str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
        if text not in self.choices:
            raise InputError(f"mark {self.name} is {cell!r}; its choices are {list(self.choices)}")
        return self.choices.index(text)


class Marks:
    """The ``k`` marks of a kind of member.

    ``pinned`` arrays are ``(n, k)``: the marks of fixed members, NaN where they are still chosen.
    """

    def __init__(self, marks: Mapping[str, Any] | None) -> None:
        self.each = [Mark.parse(name, given) for name, given in by_name(marks, "marks").items()]
        self.given = {mark.name: mark.values for mark in self.each}
        self.attributes = tuple(mark.n_texts for mark in self.each)
        self.box = np.array([[mark.low, mark.high] for mark in self.each]).reshape(-1, 2)
        # How far each mark can move by small steps: not at all if it is a choice.
        self.extents = np.array([0.0 if m.choices else m.high - m.low for m in self.each])

    def sample(self, rng: np.random.Generator, m: int) -> np.ndarray:
        """``(m, k)`` independent marks."""
        return np.column_stack([np.empty((m, 0)), *(mark.sample(rng, m) for mark in self.each)])

    def count(self, pinned: np.ndarray) -> int | None:
        """In how many ways the open marks can be chosen, totals apart; None if infinitely many."""
        n_open = np.isnan(pinned).sum(axis=0).tolist()
        ways = math.prod(len(m.choices) ** n for m, n in zip(self.each, n_open, strict=True))
        return ways or None

    def normalize(self, values: np.ndarray) -> np.ndarray:
        """Numbers scaled to [0, 1]; text choices stay indices."""
        return np.where(np.array(self.attributes, dtype=bool), values, to_unit(values, self.box))

    def shown(self, values: Sequence[float]) -> dict[str, Any]:
        """One member's marks by name, with a text choice as its text."""
        pairs = zip(self.each, values, strict=True)
        return {mark.name: mark.shown(value) for mark, value in pairs}

    def read(self, member: Mapping[str, Any]) -> list[float]:
        """One member's marks, given by name."""
        return list(map(Mark.read, self.each, read_cells(member, list(self.given))))

    def check_name(self, name: Any, argument: str) -> None:
        """Refuse an ``argument`` of the space that names something other than a mark."""
        if name not in self.given:
            remedy = f"add it to {option('marks')}"
            if self.given:
                remedy = f"the marks are {', '.join(self.given)}"
            raise InputError(f"{option(argument)} names {name!r}, which is no mark; {remedy}")

    def pinned(
        self, given: Mapping[str, Any], owner: str, any_number: bool = False
    ) -> dict[str, Any]:
        """Those of a fixed member's marks that are not left to be chosen, checked."""
        if unknown := [name for name in given if name not in self.given]:
            raise InputError(f"{owner} has {unknown[0]!r}, which is no mark; add it to marks")
        cells = [(mark, given.get(mark.name)) for mark in self.each]
        # A blank in a table is NaN, which differs from itself.
        return {
            m.name: m.pinned(c, owner, any_number) for m, c in cells if c is not None and c == c
        }

    def pinned_row(self, pinned: Mapping[str, Any]) -> list[float]:
        return [m.number(pinned[m.name]) if m.name in pinned else np.nan for m in self.each]
