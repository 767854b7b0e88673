"""Sets with several kinds of member."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.sets import canonical
from combiset.spaces.base import MAX_SIZE, Code, Space, amount, predicate, verdict
from combiset.spaces.composite import CompositeSpace
from combiset.spaces.inputs.sources import shared_system
from combiset.spaces.part_list import Part, PartList, as_block

_OWN_NAMES = ("kind", "id")


@dataclass(frozen=True)
class _AllPredicates:
    """The parts' predicates and the whole's, as one that holds no space: it outlives an amend."""

    of_parts: Mapping[str, Callable[..., bool]]
    of_whole: Callable[..., bool] | None

    def __call__(self, a_set: Mapping[str, Any], members: list[dict[str, Any]]) -> bool:
        for name, feasible in self.of_parts.items():
            own = [member for member in members if member["kind"] == name]
            if name in a_set and not verdict(feasible, a_set[name], own.copy):
                return False
        return self.of_whole is None or verdict(self.of_whole, a_set, members.copy)


class Combined(CompositeSpace):
    """Choose a set from each of several named parts. The objective gets ``{name: set}``.

    Args:
        parts: ``{name: Subsets or PointSets}``, each with its own size, marks and rules.
        min_distance: the least distance between any two members, of one part or of two.
        share_sites: whether members of different parts may take the same site.
        feasible: a function of ``{name: set}`` that returns whether it is allowed.

    >>> from combiset import PointSets, Subsets
    >>> pumps = PointSets([(0, 800), (0, 800)], 2, marks={"rate": (20, 300)})
    >>> gauges = Subsets([[100, 100], [400, 700], [700, 200]], 1, labels=["A", "B", "C"])
    >>> Combined({"pump": pumps, "gauge": gauges}, min_distance=100).columns
    ('kind', 'id', 'x', 'y', 'rate')
    """

    def __init__(
        self,
        parts: Mapping[str, Part],
        *,
        min_distance: float | None = None,
        share_sites: bool = False,
        feasible: Callable[..., bool] | None = None,
    ) -> None:
        self._parts = _checked(parts)
        self.min_distance = amount(min_distance, "min_distance")
        self.share_sites = bool(share_sites)
        self.part_list = PartList(self._parts, self.min_distance or 0.0, self.share_sites)
        self.part_list.check()
        each = self.part_list.parts
        self.size = sum(part.size[0] for part in each), sum(part.size[1] for part in each)
        if self.size[1] > MAX_SIZE:
            raise InputError(
                f"the parts hold up to {self.size[1]:,} members, above the limit of {MAX_SIZE:,}; "
                "group members, or lower the sizes"
            )
        self.geographic = self.part_list.geographic
        self.crs = shared_system(self._parts)
        self.marks = {name: values for part in each for name, values in part.marks.items()}
        axes = [name for part in each for name in part.columns[: part.dimension]]
        others = [_column(name) for part in each for name in part.columns]
        own = _OWN_NAMES if self.part_list.lists else _OWN_NAMES[:1]
        self.columns = tuple(dict.fromkeys([*own, *axes, *others]))
        self.width = 1 + max(part.width for part in each)
        self.feasible = predicate(feasible)
        of_parts = {name: part.feasible for name, part in self._parts.items() if part.feasible}
        if of_parts:
            self.feasible = predicate(_AllPredicates(of_parts, self.feasible))

    def __repr__(self) -> str:
        return f"Combined({self.summary()})"

    def summary(self) -> str:
        return self.part_list.summary()

    @property
    def parts(self) -> Mapping[str, Space]:
        return self._parts

    @property
    def count(self) -> int | None:
        """How many sets there are before the rules; None if infinitely many."""
        return self.part_list.count

    def blocks(self, code: Code) -> list[np.ndarray]:
        parts = enumerate(self.part_list.parts)
        return [code[code[:, 0] == k, 1 : 1 + part.width] for k, part in parts]

    def join(self, blocks: Sequence[np.ndarray]) -> Code:
        code, start = np.zeros((sum(map(len, blocks)), self.width)), 0
        for k, block in enumerate(blocks):
            rows = code[start : (start := start + len(block))]
            rows[:, 0], rows[:, 1 : 1 + block.shape[1]] = k, block
        return canonical(code)

    def split(self, code: Code) -> dict[str, Code]:
        pairs = zip(self._parts.items(), self.blocks(code), strict=True)
        return {name: part.from_block(block) for (name, part), block in pairs}

    def _each(self, code: Code) -> list[tuple[str, Part, Code]]:
        return [(name, self._parts[name], own) for name, own in self.split(code).items()]

    def encode(self, a_set: Any) -> Code:
        if not isinstance(a_set, Mapping):
            raise InputError(
                f"the set must map each part's name to its members; give {', '.join(self._parts)}"
            )
        for name in a_set:
            self._check_name(name)
        blocks = []
        for name, part in self._parts.items():
            try:
                blocks.append(as_block(part, part.encode(a_set.get(name, ()))))
            except InputError as error:
                raise InputError(f"in part {name}, {error}") from None
        return self.join(blocks)

    def _check_name(self, name: Any) -> None:
        if name not in self._parts:
            raise InputError(f"{name!r} is no part; the parts are {', '.join(self._parts)}")

    def decode(self, code: Code) -> dict[str, Any]:
        return {name: part.decode(own) for name, part, own in self._each(code)}

    def members(self, code: Code) -> list[dict[str, Any]]:
        """A point's ``id`` is its number within its part."""
        return [
            {"kind": name, "id": member["id"]} | {_column(c): member[c] for c in part.columns}
            for name, part, own in self._each(code)
            for member in part.members(own)
        ]

    def from_members(self, members: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
        by_part: dict[str, list[Mapping[str, Any]]] = {name: [] for name in self._parts}
        for member in members:
            if "kind" not in member:
                raise InputError(f"a member lacks its kind; give one of {', '.join(self._parts)}")
            self._check_name(str(member["kind"]))
            by_part[str(member["kind"])].append(member)
        return {name: part.from_members(by_part[name]) for name, part in self._parts.items()}

    def positions(self, a_set: Any) -> np.ndarray:
        """Members count in the order of the parts, whatever the order of the mapping."""
        found: list[int] = []
        for name, part in self._parts.items():
            found += (len(found) + part.positions(a_set.get(name, ()))).tolist()
        return np.array(found, dtype=int)

    def rows(self, code: Code) -> list[list[Any]]:
        return [[member.get(name) for name in self.columns] for member in self.members(code)]

    def describe(self, code: Code) -> str:
        return "; ".join(f"{name}: {part.describe(own)}" for name, part, own in self._each(code))

    def known_outputs(self, code: Code) -> dict[str, float]:
        known = [part.known_outputs(own) for _, part, own in self._each(code)]
        names = dict.fromkeys(name for outputs in known for name in outputs)
        return {name: math.fsum(outputs.get(name, 0) for outputs in known) for name in names}

    def is_rounding_of(self, told: Code, asked: Code) -> bool:
        others = self.split(asked)
        return all(part.is_rounding_of(own, others[name]) for name, part, own in self._each(told))

    def violation(self, code: Code) -> str | None:
        for name, part, own in self._each(code):
            if broken := part.broken_rule(own):
                return f"in part {name}, {broken}"
        conflict = self.part_list.violation(self.blocks(code))
        return conflict or (None if self.accepts(code) else "feasible refuses it")

    def to_dict(self) -> dict[str, Any]:
        """A part's predicate counts as the whole's: a study is reopened with one for all."""
        return {
            "kind": "combined",
            "has_predicate": self.feasible is not None,
            "parts": [
                [name, part.to_dict() | {"has_predicate": False}]
                for name, part in self._parts.items()
            ],
            "min_distance": self.min_distance,
            "share_sites": self.share_sites,
        }


def _column(name: str) -> str:
    """A site list may well have a column called kind."""
    return f"site_{name}" if name in _OWN_NAMES else name


def _checked(parts: Any) -> dict[str, Part]:
    if not isinstance(parts, Mapping) or not parts:
        raise InputError("parts must map names to spaces, as in {'pump': PointSets(...), ...}")
    for name, part in parts.items():
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"a part's name must be a text; got {name!r}")
        if not isinstance(part, Part):
            raise InputError(
                f"part {name} is a {type(part).__name__}; give Subsets or PointSets, all in one "
                "Combined"
            )
        for mark in set(part.marks) & set(_OWN_NAMES):
            raise InputError(f"part {name} has a mark called {mark}, as every member is; rename it")
    return dict(parts)
