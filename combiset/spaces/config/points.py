"""The description of free points to place."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.options import option
from combiset.spaces import geometry
from combiset.spaces.config.base import PartConfig
from combiset.spaces.inputs import containers
from combiset.spaces.inputs.values import read_number
from combiset.spaces.marks import Marks


@dataclass(frozen=True)
class FixedPoint:
    """A point that every set holds, with those of its marks that are not left to be chosen."""

    place: tuple[float, ...]
    marks: dict[str, Any]
    name: str | None = None


@dataclass(frozen=True)
class NamedRow:
    """A named row is a fixed point as it is typed, before the axes and the marks are known."""

    name: str | None
    cells: Any


def read_fixed(
    given: Any, axes: Sequence[str], marks: Marks, geographic: bool, largest_size: int
) -> tuple[FixedPoint, ...]:
    """From rows, mappings or a data frame, or from ``{name: point}``."""
    columns, names = [*axes, *marks.given], None
    if isinstance(given, Mapping):
        if set(axes) <= set(given):
            raise InputError(
                "fixed takes a list of points, or points by name as in {'A': [3, 4]}; "
                "put a single point in a list, and columns in a data frame"
            )
        names, given = list(given), list(given.values())
    elif containers.is_frame(given) and set(axes) <= set(given.columns):
        given = given.filter(columns).to_dict("records")
    given = containers.in_column_order(given, columns, geographic)
    if not np.iterable(given):
        given = [] if given is None else [given]
    rows = given if names is None else map(NamedRow, names, given)
    points = [_read_point(row, axes, marks) for row in rows]
    _check_names([point.name for point in points if point.name is not None], largest_size)
    if geographic and points:
        geometry.check_degrees(np.array([point.place for point in points]))
    return tuple(points)


def _read_name(given: Any) -> str | None:
    if given is None:
        return None
    name = str(int(given) if isinstance(given, float) and given.is_integer() else given).strip()
    if not name or not name.isprintable():
        raise InputError(f"a fixed point is called {given!r}; give it a name such as 'EW1'")
    return name


def is_a_member_number(name: str, largest_size: int) -> bool:
    """Whether a point without a name could go by this one."""
    return name.isdecimal() and int(name) <= largest_size


def _check_names(names: list[str], largest_size: int) -> None:
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two fixed points are called {name!r}; give each its own name")
        if is_a_member_number(name, largest_size):
            raise InputError(
                f"a fixed point is called {name!r}, but the other points are numbered up to "
                f"{largest_size}; give it a name such as 'P{name}'"
            )


def _read_point(point: Any, axes: Sequence[str], marks: Marks) -> FixedPoint:
    d, names, name = len(axes), [*axes, *marks.given], None
    if isinstance(point, NamedRow):
        return replace(_read_point(point.cells, axes, marks), name=_read_name(point.name))
    if isinstance(point, FixedPoint):
        if len(point.place) != d:
            raise InputError(
                f"the fixed point {point.place} does not have the {d} coordinates of the bounds; "
                f"give {option('fixed')} again too"
            )
        pinned = marks.pinned(point.marks, "a fixed point", any_number=True)
        return FixedPoint(point.place, pinned, _read_name(point.name))
    if isinstance(point, Mapping) and set(point) <= {"id", *names}:
        name = None if "id" in names else _read_name(point.get("id"))
        point = [point.get(column) for column in names]
    is_row = np.iterable(point) and not isinstance(point, str | Mapping)
    if not is_row or len(cells := list(point)) not in (d, len(names)):
        raise InputError(
            f"fixed must list points, each as [{', '.join(axes)}]"
            + (f" or [{', '.join(names)}]" if marks.given else "")
            + f"; one is {point!r}"
        )
    place = tuple(read_number(cell, "a fixed point's coordinate") + 0.0 for cell in cells[:d])
    pinned = dict(zip(marks.given, cells[d:], strict=False))
    return FixedPoint(place, marks.pinned(pinned, "a fixed point", any_number=True), name)


@dataclass(frozen=True, eq=False, kw_only=True)
class PointConfig(PartConfig):
    """The arguments of ``PointSets``. Unless ``bounds_given``, the bounds follow the region."""

    noun, fixed_noun = "point", "fixed point"

    bounds: np.ndarray
    bounds_given: bool = True
    fixed: tuple[FixedPoint, ...] = ()
    costs: float | None = None

    def __post_init__(self) -> None:
        if not self.marks.keys().isdisjoint(self.axes):
            raise InputError(f"a mark has the name of an axis, among {self.axes}; rename it")
        for point, mark in itertools.product(self.fixed, self.marking.each):
            value = point.marks.get(mark.name)
            by_choice = isinstance(self.mark_costs.get(mark.name), dict)
            if by_choice and value is not None and value not in mark.choices:
                raise InputError(
                    f"a fixed point has {mark.name} {value:g}, which has no price; add it to the "
                    f"choices and to {option('mark_costs')}"
                )

    @property
    def dimension(self) -> int:
        return len(self.bounds)

    @property
    def first_mark(self) -> int:
        return self.dimension

    @cached_property
    def anchors(self) -> np.ndarray:
        rows = [[*point.place, *self.marking.pinned_row(point.marks)] for point in self.fixed]
        return np.array(rows, dtype=np.float64).reshape(-1, self.width) + 0.0

    @property
    def existing(self) -> np.ndarray:
        return self.anchors

    def places(self, rows: np.ndarray) -> np.ndarray:
        return rows[..., : self.dimension]

    def name(self, row: np.ndarray) -> str:
        place = tuple(self.places(row).tolist())
        named = [point.name for point in self.fixed if point.name and point.place == place]
        text = f"({', '.join(f'{x:.10g}' for x in place)})"
        return f"{named[0]} {text}" if len(named) == 1 else text

    def arguments(self) -> dict[str, Any]:
        arguments = super().arguments()
        if not arguments.pop("bounds_given"):
            arguments["bounds"] = None
        return arguments

    def to_dict(self) -> dict[str, Any]:
        """Stored bounds that equal the region's follow it, unless ``bounds_given`` says no."""
        description: dict[str, Any] = {"kind": "point_sets", "marks": [], "region": None}
        description |= super().to_dict() | {"bounds": self.bounds.tolist()}
        if self.bounds_given and self.region and self.region.bounds == description["bounds"]:
            description["bounds_given"] = True
        if self.fixed:
            rows = self.anchors.tolist()
            description["fixed"] = [[None if np.isnan(x) else x for x in row] for row in rows]
        if any(names := [point.name for point in self.fixed]):
            description["fixed_names"] = names
        prices = {"costs": self.costs, "max_cost": self.max_cost}
        return description | {key: value for key, value in prices.items() if value is not None}

    @classmethod
    def stored_arguments(cls, stored: dict[str, Any]) -> dict[str, Any]:
        arguments = super().stored_arguments(stored)
        bounds_given, region = arguments.pop("bounds_given", False), arguments["region"]
        if not bounds_given and region and region.bounds == stored["bounds"]:
            arguments["bounds"] = None
        if names := arguments.pop("fixed_names", None):
            arguments["fixed"] = list(map(NamedRow, names, stored["fixed"]))
        return arguments

    def identity(self) -> dict[str, Any]:
        return {key: value for key, value in super().identity().items() if key != "bounds_given"}
