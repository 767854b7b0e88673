"""What every space offers to the model, the search and the store."""

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from types import MappingProxyType
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.sets import IndexedSets
from combiset.spaces.encoding.schema import N_TYPICAL, InputSchema, schema_rng
from combiset.spaces.moves.context import LocalSearch, Neighbourhood, Scored, SearchContext

Code = np.ndarray
"""A set's internal form, with one row a member: sorted site indices ``(p,)``, or sorted rows of
floats. Those hold the part's index if there are parts, then the site's index or the coordinates,
then the marks."""

MAX_SIZE = 1_000
_RANDOM_MOVES = 64  # sets a round, for a space that lists no moves of its own
_ROUNDS = 4


class Space(ABC):
    """A family of sets. The user sees sets of labels or points; the package sees codes."""

    size: tuple[int, int]
    columns: tuple[str, ...]
    feasible: Callable[..., bool] | None = None
    marks: Mapping[str, Any] = MappingProxyType({})
    geographic: bool = False
    crs: str | None = None  # the reference system, unless that is WGS 84 or unknown
    # Each column of `unit(...).points` after the coordinates is an attribute of the member:
    # 0 stands for a number in [0, 1], and k for the index of one of k unordered choices.
    attributes: tuple[int, ...] = ()

    @property
    def n_ranked_sites(self) -> int | None:
        """The number of sites, if every code is a plain combination of them: a scan needs that."""
        return None

    @property
    @abstractmethod
    def count(self) -> int | None:
        """How many sets there are before constraints; None if infinitely many."""

    @abstractmethod
    def encode(self, a_set: Any) -> Code:
        """Check a user's set, feasible or not, and give its code."""

    @abstractmethod
    def rows(self, code: Code) -> list[list[Any]]:
        """One row a member, under ``columns``."""

    @abstractmethod
    def normalize(self, codes: Sequence[Code]) -> IndexedSets:
        """The sets as a model sees them, with coordinates scaled to the unit box."""

    @abstractmethod
    def violation(self, code: Code) -> str | None:
        """Why the set is infeasible; None if it is feasible."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, taken: Collection[bytes] = ()) -> Code:
        """A random feasible set whose key is not among ``taken``."""

    @abstractmethod
    def enumerate(self) -> Iterator[Any]:
        """Every feasible code, in chunks and in a fixed order."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The space as JSON values, for ``from_dict``."""

    def decode(self, code: Code) -> Any:
        """The set as the objective gets it."""
        return code.copy()

    def key(self, code: Code) -> bytes:
        return code.tobytes()

    def is_rounding_of(self, told: Code, asked: Code) -> bool:
        """Whether ``told`` is ``asked`` after a trip through a spreadsheet."""
        return self.key(told) == self.key(asked)

    def accepts(self, code: Code) -> bool:
        """The verdict of the user's predicate alone."""
        if self.feasible is None:
            return True
        return verdict(self.feasible, self.decode(code), lambda: self.members(code))

    @property
    def parts(self) -> Mapping[str, "Space"]:
        """The space of each kind of member. A space of one kind has one part, without a name."""
        return {"": self}

    def split(self, code: Code) -> dict[str, Code]:
        """Each part's own code."""
        return {"": code}

    def describe(self, code: Code) -> str:
        """The set on one line, for people to read."""
        rows = (", ".join(map(short, row)) for row in self.rows(code))
        return ", ".join(f"({row})" for row in rows) or "{}"

    def from_members(self, members: Sequence[Mapping[str, Any]]) -> Any:
        """The set with these ``members``, whose numbers may be texts. Other keys are ignored."""
        return [read_cells(member, self.columns) for member in members]

    def members(self, code: Code) -> list[dict[str, Any]]:
        """One mapping a member, in the order in which the objective gets them."""
        rows = enumerate(self.rows(code), 1)
        return [{"id": k, **dict(zip(self.columns, row, strict=True))} for k, row in rows]

    def positions(self, a_set: Any) -> np.ndarray:
        """For each row of ``encode(a_set)``, where that member stands in ``a_set`` as given."""
        places: dict[bytes, list[int]] = {}
        for i, member in enumerate(a_set):
            places.setdefault(self.encode([member])[0].tobytes(), []).append(i)
        return np.array([places[row.tobytes()].pop(0) for row in self.encode(a_set)], dtype=int)

    def known_outputs(self, code: Code) -> dict[str, float]:
        """The outputs that need no evaluation."""
        return {"size": float(len(code))}

    def known_output(self, name: str, sets: IndexedSets) -> np.ndarray | None:
        """One of those for sets as a model sees them, or None if it must be modelled."""
        return sets.sizes.astype(float) if name == "size" else None

    def input_schema(self) -> InputSchema:
        """The space as a model should see it."""
        rng = schema_rng()
        typical = self.normalize([self.sample(rng) for _ in range(N_TYPICAL)])
        dimension = typical.points.shape[1] - len(self.attributes)
        return InputSchema(dimension, self.attributes, typical, finite=False)

    def moves(self, code: Code, rng: np.random.Generator) -> Sequence[Code]:
        """Sets near ``code`` that meet the rules, for the plain ``local_searches``."""
        return [self.sample(rng) for _ in range(_RANDOM_MOVES)]

    def local_searches(self, context: SearchContext) -> Sequence[LocalSearch]:
        """Where the search starts and how it moves. A space overrides this to move in batches."""

        def move(code: Code) -> Scored | None:
            codes = self.moves(code, context.rng)
            return (
                Scored(context.score(self.normalize(codes)), codes.__getitem__) if codes else None
            )

        randoms = [self.sample(context.rng) for _ in range(context.n_random_starts)]
        return [
            LocalSearch(start, [Neighbourhood(move, _ROUNDS)])
            for start in [*context.incumbents[:2], *randoms]
        ]


def size_range(size: Any) -> tuple[int, int]:
    """``5`` or ``(3, 6)`` as the smallest and largest size."""
    pair = tuple(size) if np.iterable(size) else (size, size)
    whole = all(isinstance(k, Integral) and not isinstance(k, bool) for k in pair)
    if len(pair) != 2 or not whole or not 0 <= pair[0] <= pair[1] or pair[1] < 1:
        raise InputError(
            f"size must be a whole number from 1, or (min, max) with 0 <= min <= max; got {size!r}"
        )
    if pair[1] > MAX_SIZE:
        raise InputError(
            f"size {pair[1]:,} is above the limit of {MAX_SIZE:,} members; "
            "group members, or choose the ones to leave out"
        )
    return int(pair[0]), int(pair[1])


def amount(value: Any, name: str) -> float | None:
    """An optional distance or cost."""
    if value is None:
        return None
    if not isinstance(value, Real) or not math.isfinite(value) or value < 0:
        raise InputError(f"{name} must be a finite number, zero or more; got {value!r}")
    return float(value)


@dataclass(frozen=True)
class _WithMembers:
    """A predicate that asks for the members by name, as well as for the set."""

    function: Callable[..., bool]

    def __call__(self, a_set: Any, members: list[dict[str, Any]]) -> bool:
        return self.function(a_set, members=members)


def predicate(feasible: Any) -> Callable[..., bool] | None:
    if feasible is not None and not callable(feasible):
        raise InputError("feasible must be a function that takes a set and returns True or False")
    try:
        later = list(inspect.signature(feasible).parameters.values())[1:]
    except (TypeError, ValueError):  # None, or a built-in function
        return feasible
    asks = any(p.name == "members" and p.default is p.empty for p in later)
    return _WithMembers(feasible) if asks else feasible


def verdict(
    feasible: Callable[..., bool], a_set: Any, members: Callable[[], list[dict[str, Any]]]
) -> bool:
    """Ask a ``predicate``. The members are worked out only if it wants them."""
    return bool(
        feasible(a_set, members()) if isinstance(feasible, _WithMembers) else feasible(a_set)
    )


def short(cell: Any) -> str:
    return cell if isinstance(cell, str) else f"{cell:.7g}"


def read_number(cell: Any, name: str) -> float:
    try:
        number = float(cell)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{name} is {cell!r}; give a finite number")
    return number


def read_cells(member: Mapping[str, Any], names: Sequence[str]) -> list[float]:
    for name in names:
        if name not in member:
            raise InputError(f"a member lacks its {name}; give {', '.join(names)}")
    return [read_number(member[name], f"a member's {name}") for name in names]


def plain(values: Any, name: str) -> list[Any]:
    """A sequence as Python numbers and texts, which JSON keeps exactly."""
    if isinstance(values, str) or not np.iterable(values):
        raise InputError(f"{name} must be a list; got {values!r}")
    items = [v.item() if isinstance(v, np.generic) else v for v in values]
    for i, item in enumerate(items):
        if not isinstance(item, str | int | float) or (
            isinstance(item, float) and not math.isfinite(item)
        ):
            raise InputError(f"{name} must hold texts or finite numbers; entry {i} is {item!r}")
    return items
