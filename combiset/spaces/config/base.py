"""What the descriptions of sites and of free points share.

A *row* is one member as ``width`` numbers: a site's index or a point's coordinates, and then its
marks. A *block* is the ``(p, width)`` rows of one part's members in one set.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from combiset.spaces.areas.area import Area
from combiset.spaces.config.prices import MarkCost, MarkPrice, Prices
from combiset.spaces.geometry import axis_names
from combiset.spaces.inputs.sources import Stored
from combiset.spaces.inputs.values import Ends
from combiset.spaces.marks import Marks, MarkValues


@dataclass(frozen=True, eq=False, kw_only=True)
class PartConfig(ABC):
    """The arguments of a space's constructor, read from their containers and files and checked.

    Reading them again changes nothing, so a stored or amended space goes through the same
    constructor as a new one. ``rules`` holds the arguments of further registered constraints.
    """

    noun: ClassVar[str]  # what a message calls a member
    fixed_noun: ClassVar[str]  # and one that every set holds

    size: tuple[int, int]
    geographic: bool = False
    crs: str | None = None  # the reference system, unless that is WGS 84 or unknown
    marks: dict[str, MarkValues] = field(default_factory=dict)
    totals: dict[str, Ends] = field(default_factory=dict)
    costs: np.ndarray | float | None = None  # of each site, or of any free point
    mark_costs: dict[str, MarkCost] = field(default_factory=dict)
    max_cost: float | None = None
    min_distance: float | None = None
    region: Area | None = None
    keep_out: Area | None = None
    rules: dict[str, Any] = field(default_factory=dict)

    @property
    @abstractmethod
    def dimension(self) -> int:
        """How many coordinates a member has; 0 for sites without any."""

    @property
    @abstractmethod
    def first_mark(self) -> int:
        """The column of a row at which the marks begin."""

    @property
    @abstractmethod
    def anchors(self) -> np.ndarray:
        """The block of the members that every set holds, with NaN for marks that are chosen."""

    @abstractmethod
    def places(self, rows: np.ndarray) -> np.ndarray:
        """The ``(..., dimension)`` coordinates of ``(..., width)`` rows."""

    @abstractmethod
    def name(self, row: np.ndarray) -> str:
        """What tells one member from the others in a message: its label or its place."""

    @cached_property
    def marking(self) -> Marks:
        return Marks(self.marks)

    @property
    def existing(self) -> np.ndarray:
        """The rows of the members that no rule on places or ranges binds: the fixed points."""
        return self.anchors[:0]

    @cached_property
    def prices(self) -> Prices | None:
        """What the members cost; None if nothing has a price."""
        if self.costs is None and not self.mark_costs:
            return None
        of_marks = tuple(
            MarkPrice(mark, column, self.mark_costs[mark.name])
            for column, mark in enumerate(self.marking.each, self.first_mark)
            if mark.name in self.mark_costs
        )
        of_place = 0.0 if self.costs is None else self.costs
        return Prices(of_place, of_marks, self.existing[:, : self.first_mark])

    @property
    def width(self) -> int:
        return self.first_mark + len(self.marks)

    @property
    def axes(self) -> tuple[str, ...]:
        return axis_names(self.dimension, self.geographic and self.dimension > 0)

    def stated(self, argument: str) -> Any:
        """The value of one of the constructor's arguments; None if it is absent or empty."""
        value = self.rules.get(argument, vars(self).get(argument))
        return None if isinstance(value, tuple | list | dict) and not value else value

    def arguments(self) -> dict[str, Any]:
        """The arguments for which the constructor gives this very description."""
        arguments = {each.name: getattr(self, each.name) for each in fields(self)}
        arguments["crs"] = self.crs and Stored(self.crs)
        return arguments.pop("rules") | arguments

    def to_dict(self) -> dict[str, Any]:
        """As JSON values. Optional keys appear only when used, as studies and caches compare all.

        Lists keep the order of the marks.
        """
        optional = {
            "crs": self.crs,
            "marks": [
                [name, "range" if isinstance(values, tuple) else "choices", list(values)]
                for name, values in self.marks.items()
            ],
            "totals": {name: list(ends) for name, ends in self.totals.items()},
            "mark_costs": self.mark_costs,
            "region": self.region and self.region.text,
            "keep_out": self.keep_out and self.keep_out.text,
        }
        return {
            "has_predicate": False,
            "size": list(self.size),
            "geographic": self.geographic,
            "min_distance": self.min_distance,
            **{key: value for key, value in optional.items() if value},
            **{key: value for key, value in self.rules.items() if self.stated(key) is not None},
        }

    @classmethod
    def stored_arguments(cls, stored: dict[str, Any]) -> dict[str, Any]:
        """The constructor's arguments, from what ``to_dict`` gave."""
        arguments = {k: v for k, v in stored.items() if k not in ("kind", "has_predicate")}
        arguments["marks"] = {
            name: tuple(values) if kind == "range" else values
            for name, kind, values in stored.get("marks", ())
        }
        for key, form in (("crs", Stored), ("region", Area), ("keep_out", Area)):
            if stored.get(key):
                arguments[key] = form(stored[key])
        return arguments

    def identity(self) -> dict[str, Any]:
        """``to_dict()`` without what changes no set and no value, such as the reference system."""
        return {key: value for key, value in self.to_dict().items() if key != "crs"}
