"""What is chosen for a member beside its place: a depth, a rate, a type."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.spaces.base import plain, read_number
from combiset.spaces.constraints.totals import MarkTotal, parse_ends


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

    def read(self, cell: Any) -> float:
        """The number for a value that is given by name: a text choice is never an index here."""
        if not self.n_texts:
            return read_number(cell, f"mark {self.name}")
        text = str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
        if text not in self.choices:
            raise InputError(f"mark {self.name} is {cell!r}; its choices are {list(self.choices)}")
        return self.choices.index(text)


class Marks:
    """The ``k`` marks of a kind of member, and the totals that they must meet.

    ``pinned`` arrays are ``(n, k)``: the marks of fixed members, NaN where they are still chosen.
    """

    def __init__(self, marks: Any, totals: Any) -> None:
        for name, given in (("marks", marks), ("totals", totals)):
            if given is not None and not isinstance(given, Mapping):
                raise InputError(f"{name} must map names to ranges, such as {{'rate': (1, 9)}}")
        self.each = [Mark.parse(str(name), given) for name, given in (marks or {}).items()]
        self.given = {m.name: list(m.choices) or (m.low, m.high) for m in self.each}
        self.given_totals = {str(k): parse_ends(k, ends) for k, ends in (totals or {}).items()}
        self.totals = dict(map(self._total, self.given_totals))  # by column
        self.attributes = tuple(mark.n_texts for mark in self.each)
        self.box = np.array([[mark.low, mark.high] for mark in self.each]).reshape(-1, 2)
        # How far each mark can move by small steps: not at all if it is a choice.
        self.extents = np.array([0.0 if m.choices else m.high - m.low for m in self.each])

    def __len__(self) -> int:
        return len(self.each)

    def _total(self, name: str) -> tuple[int, MarkTotal]:
        if name not in self.given:
            raise InputError(
                f"totals names {name!r}, which is no mark; "
                + (f"the marks are {', '.join(self.given)}" if self.given else "add it to marks")
            )
        column = list(self.given).index(name)
        mark, (low, high) = self.each[column], self.given_totals[name]
        if mark.n_texts:
            raise InputError(f"mark {name} holds texts, which have no total; drop it from totals")
        ends = -math.inf if low is None else low, math.inf if high is None else high
        return column, MarkTotal(name, *ends, mark.low, mark.high, np.sort(mark.levels))

    def sizes(self, wanted: Sequence[int], pinned: np.ndarray) -> list[int]:
        """Those of the ``wanted`` sizes at which every total can be met; an error if none."""
        sizes = list(wanted)
        for column, total in self.totals.items():
            known = pinned[~np.isnan(pinned[:, column]), column]
            kept = [p for p in sizes if total.can_complete(known.sum(), p - len(known))]
            if not kept:
                few, many = sizes[0], sizes[-1]
                extents = np.outer([few - len(known), many - len(known)], [total.least, total.most])
                ways = f"{known.sum() + extents.min():g} to {known.sum() + extents.max():g}"
                raise InputError(
                    f"{total.name} must add up to {total} (totals), but "
                    f"{few if few == many else f'{few} to {many}'} members"
                    f"{', with the fixed ones,' if len(known) else ''} give {ways}"
                    f"{f' by the choices {self.given[total.name]}' if len(total.levels) else ''}; "
                    "change the total, the mark or the size"
                )
            sizes = kept
        return sizes

    def sample(self, rng: np.random.Generator, m: int) -> np.ndarray:
        """``(m, k)`` independent marks."""
        return np.column_stack([np.empty((m, 0)), *(mark.sample(rng, m) for mark in self.each)])

    def settle(
        self, values: np.ndarray, alive: np.ndarray, free: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Bring ``(m, p, k)`` marks onto their totals in place, and tell which sets meet them.

        ``alive`` ``(m, p)`` says which members count, and ``free`` which marks may change.
        """
        met = np.ones(len(values), dtype=bool)
        for column, total in self.totals.items():
            changed = total.settled(values[..., column] * alive, free[..., column] & alive, rng)
            values[..., column] = np.where(alive, changed, values[..., column])
            met &= total.admits(changed.sum(axis=1))
        return met

    def complete(self, values: np.ndarray, free: np.ndarray, rng: np.random.Generator) -> None:
        """Draw the ``(p, k)`` marks that are NaN, and bring the ``free`` ones onto the totals."""
        if (missing := np.isnan(values)).any():
            values[missing] = self.sample(rng, len(values))[missing]
        self.settle(values[None], np.ones((1, len(values)), dtype=bool), free, rng)

    def violation(self, values: np.ndarray) -> str | None:
        for mark, column in zip(self.each, values.T, strict=True):
            if not mark.admits(column).all():
                return f"mark {mark.name} is not within {self.given[mark.name]}"
        for j, total in self.totals.items():
            if not total.admits(in_all := values[:, j].sum()):
                return f"{total.name} adds up to {in_all:.12g}, but must be {total}"
        return None

    def count(self, pinned: np.ndarray) -> int | None:
        """In how many ways the open marks can be chosen, totals apart; None if infinitely many."""
        n_open = np.isnan(pinned).sum(axis=0).tolist()
        ways = math.prod(len(m.choices) ** n for m, n in zip(self.each, n_open, strict=True))
        return ways or None

    def completions(self, pinned: np.ndarray) -> Iterator[np.ndarray]:
        """Each of those ways that meets the totals."""
        rows, columns = np.nonzero(np.isnan(pinned))
        for chosen in itertools.product(*(self.each[j].levels for j in columns)):
            values = pinned.copy()
            values[rows, columns] = chosen
            if self.violation(values) is None:
                yield values

    def normalize(self, values: np.ndarray) -> np.ndarray:
        """Numbers scaled to [0, 1]; text choices stay indices."""
        extent = np.ptp(self.box, axis=1)
        scaled = (values - self.box[:, 0]) / np.where(extent > 0, extent, 1)
        return np.where(np.array(self.attributes, dtype=bool), values, scaled)

    def shown(self, values: Sequence[float]) -> list[Any]:
        return list(map(Mark.shown, self.each, values))

    def read(self, member: Mapping[str, Any]) -> list[float]:
        """One member's marks, given by name."""
        for name in self.given:
            if name not in member:
                raise InputError(f"a member lacks its {name}; give {', '.join(self.given)}")
        return [mark.read(member[mark.name]) for mark in self.each]

    def hint(self) -> str:
        """For the author of a predicate that refuses every set of points."""
        texts = [mark for mark in self.each if mark.n_texts]
        if not texts:
            return ""
        name, first = texts[0].name, texts[0].choices[0]
        return (
            f". Note that it gets the mark {name} as an index (0 for {first!r}); to compare texts, "
            f"write it as def allowed(points, members) and test members[0][{name!r}]"
        )

    def summary(self) -> list[str]:
        return [f"total {total.name} {total}" for total in self.totals.values()]

    def to_dict(self) -> dict[str, Any]:
        """Lists keep the marks' order in JSON. A space without totals stores no such key."""
        marks = [
            [name, "range" if isinstance(values, tuple) else "choices", list(values)]
            for name, values in self.given.items()
        ]
        totals = {name: list(ends) for name, ends in self.given_totals.items()}
        return {"marks": marks, "totals": totals} if totals else {"marks": marks}
