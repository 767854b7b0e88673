"""Sets with several kinds of member."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.options import option
from combiset.spaces.base import Space
from combiset.spaces.constraints.predicate import AllPredicates, Predicate, read_predicate
from combiset.spaces.inputs.values import MAX_SIZE, Ends, amount, read_totals
from combiset.spaces.member import OWN_NAMES, column_name
from combiset.spaces.parts.base import Part
from combiset.spaces.parts.part_list import Code, PartList
from combiset.spaces.point_sets import PointSets
from combiset.spaces.subsets import Subsets


class Combined(Space):
    """Choose a set from each of several named parts. The objective gets ``{name: set}``.

    Args:
        parts: ``{name: Subsets or PointSets}``, each with its own size, marks and rules.
        min_distance: the least distance between any two members, of one part or of two.
        share_sites: whether members of different parts may take the same site.
        feasible: a function of ``{name: set}`` that returns whether it is allowed.
        totals: ``{mark: (at_least, at_most)}`` for its sum over all parts that have the mark,
            with None for no limit.
        max_cost: the most that all parts together may cost, by their ``costs`` and ``mark_costs``.

    Raises:
        InputError: if the parts do not go together, as in other reference systems.
        InfeasibleError: if the rules clash in a way that needs no search to find.

    Examples:
        >>> from combiset import PointSets, Subsets
        >>> pumps = PointSets([(0, 800), (0, 800)], 2, marks={"rate": (20, 300)})
        >>> gauges = Subsets([[100, 100], [400, 700], [700, 200]], 1, labels=["A", "B", "C"])
        >>> Combined({"pump": pumps, "gauge": gauges}, min_distance=100).columns
        ('kind', 'id', 'x', 'y', 'rate')
    """

    def __init__(
        self,
        parts: Mapping[str, Subsets | PointSets | Part],
        *,
        min_distance: float | None = None,
        share_sites: bool = False,
        feasible: Predicate | None = None,
        totals: Mapping[str, Ends] | None = None,
        max_cost: float | None = None,
    ) -> None:
        if not isinstance(parts, Mapping) or not parts:
            raise InputError("parts must map names to spaces, as in {'pump': PointSets(...), ...}")
        checked = {name: _as_part(name, given) for name, given in parts.items()}
        if of_parts := {name: part.feasible for name, part in checked.items() if part.feasible}:
            feasible = AllPredicates(of_parts, read_predicate(feasible))
        self.min_distance = amount(min_distance, "min_distance")
        self.share_sites = bool(share_sites)
        self.totals, self.max_cost = read_totals(totals), amount(max_cost, "max_cost")
        spacing = self.min_distance or 0.0
        part_list = PartList(checked, spacing, self.share_sites, self.totals, self.max_cost)
        super().__init__(part_list, feasible)
        if self.size[1] > MAX_SIZE:
            raise InputError(
                f"the parts hold up to {self.size[1]:,} members, above the limit of {MAX_SIZE:,}; "
                "group members, or lower the sizes"
            )
        self.crs = _shared_system(checked)
        axes = [name for part in checked.values() for name in part.config.axes]
        others = [column_name(name) for part in checked.values() for name in part.columns]
        own = OWN_NAMES if self.part_list.site_parts else OWN_NAMES[:1]
        self.columns = tuple(dict.fromkeys([*own, *axes, *others]))

    def __repr__(self) -> str:
        return f"Combined({self.part_list.summary()})"

    def _check_name(self, name: Any) -> None:
        if name not in self.parts:
            raise InputError(f"{name!r} is no part; the parts are {', '.join(self.parts)}")

    def _encode_blocks(self, a_set: Any) -> list[np.ndarray]:
        if not isinstance(a_set, Mapping):
            raise InputError(
                f"the set must map each part's name to its members; give {', '.join(self.parts)}"
            )
        for name in a_set:
            self._check_name(name)
        blocks = []
        for name, part in self.parts.items():
            try:
                blocks.append(part.encode(a_set.get(name, ())))
            except InputError as error:
                raise InputError(f"in part {name}, {error}") from None
        return blocks

    def decode(self, code: Code) -> dict[str, Any]:
        pairs = zip(self.parts.items(), self.blocks(code), strict=True)
        return {name: part.decode(block) for (name, part), block in pairs}

    def from_members(self, members: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
        by_part: dict[str, list[Mapping[str, Any]]] = {name: [] for name in self.parts}
        for member in members:
            if "kind" not in member:
                raise InputError(f"a member lacks its kind; give one of {', '.join(self.parts)}")
            self._check_name(str(member["kind"]))
            by_part[str(member["kind"])].append(member)
        return {name: part.from_members(by_part[name]) for name, part in self.parts.items()}

    def to_dict(self) -> dict[str, Any]:
        """A part's predicate counts as the whole's: a study is reopened with one for all."""
        totals = {name: list(ends) for name, ends in self.totals.items()}
        optional = {"totals": totals or None, "max_cost": self.max_cost}
        return {
            "kind": "combined",
            "has_predicate": self.feasible is not None,
            "parts": [[name, part.config.to_dict()] for name, part in self.parts.items()],
            "min_distance": self.min_distance,
            "share_sites": self.share_sites,
            **{key: value for key, value in optional.items() if value is not None},
        }

    def identity(self) -> dict[str, Any]:
        parts = [[name, part.config.identity()] for name, part in self.parts.items()]
        return self.to_dict() | {"parts": parts}


def _as_part(name: Any, given: Any) -> Part:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"a part's name must be a string; got {name!r}")
    part = given.part if isinstance(given, Subsets | PointSets) else given
    if not isinstance(part, Part):
        raise InputError(
            f"part {name} is a {type(part).__name__}; give Subsets or PointSets, all in one "
            "Combined"
        )
    for mark in part.marks:
        if mark in OWN_NAMES:
            raise InputError(
                f"part {name} has a mark called {mark}, as every member has; rename it"
            )
    return part


def _shared_system(parts: Mapping[str, Part]) -> str | None:
    """The reference system of the parts. One that names none is taken to share it."""
    systems = {part.config.crs: name for name, part in parts.items() if part.config.crs}
    if len(systems) > 1:
        raise InputError(
            f"the parts {' and '.join(systems.values())} are in different reference systems; give "
            f"the sites in one, and the same {option('crs')} to parts that have a region"
        )
    return next(iter(systems), None)
