"""What is chosen for a free point beside its position: a depth, a rate, a type."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.spaces.space import plain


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
            raise InputError(f"mark {name} needs distinct choices, all texts or all numbers")
        low, high = (0, len(values) - 1) if texts == {True} else (min(values), max(values))
        return cls(name, float(low), float(high), tuple(values))

    @property
    def n_texts(self) -> int:
        return len(self.choices) if self.choices and isinstance(self.choices[0], str) else 0

    @property
    def levels(self) -> np.ndarray:
        """The numbers that stand for the choices."""
        return np.array(range(self.n_texts) or self.choices, dtype=np.float64)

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

    def shown(self, number: float) -> Any:
        return self.choices[int(number)] if self.n_texts else number
