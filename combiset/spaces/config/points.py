"""The description of free points to place."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.options import option
from combiset.spaces.config.base import PartConfig
from combiset.spaces.inputs import containers
from combiset.spaces.inputs.values import read_number
from combiset.spaces.marks import Marks


@dataclass(frozen=True)
class FixedPoint:
    """A point that every set holds, with those of its marks that are not left to be chosen."""

    place: tuple[float, ...]
    marks: dict[str, Any]


def read_fixed(
    given: Any, axes: Sequence[str], marks: Marks, geographic: bool
) -> tuple[FixedPoint, ...]:
    """From rows, mappings or a data frame."""
    names = [*axes, *marks.given]
    if containers.is_frame(given) and set(axes) <= set(given.columns):
        given = given.filter(names).to_dict("records")
    given = containers.in_column_order(given, names, geographic)
    if not np.iterable(given):
        given = [] if given is None else [given]
    return tuple(_read_point(point, axes, marks) for point in given)


def _read_point(point: Any, axes: Sequence[str], marks: Marks) -> FixedPoint:
    d, names = len(axes), [*axes, *marks.given]
    if isinstance(point, FixedPoint):
        if len(point.place) != d:
            raise InputError(
                f"the fixed point {point.place} does not have the {d} coordinates of the bounds; "
                f"give {option('fixed')} again too"
            )
        return FixedPoint(point.place, marks.pinned(point.marks, "a fixed point"))
    if isinstance(point, Mapping) and set(point) <= set(names):
        point = [point.get(name) for name in names]
    is_row = np.iterable(point) and not isinstance(point, str | Mapping)
    if not is_row or len(cells := list(point)) not in (d, len(names)):
        raise InputError(
            f"fixed must list points, each as [{', '.join(axes)}]"
            + (f" or [{', '.join(names)}]" if marks.given else "")
            + f"; one is {point!r}"
        )
    place = tuple(read_number(cell, "a fixed point's coordinate") + 0.0 for cell in cells[:d])
    pinned = dict(zip(marks.given, cells[d:], strict=False))
    return FixedPoint(place, marks.pinned(pinned, "a fixed point"))


@dataclass(frozen=True, eq=False, kw_only=True)
class PointConfig(PartConfig):
    """The arguments of ``PointSets``. Unless ``bounds_given``, the bounds follow the region."""

    noun, fixed_noun = "point", "fixed point"

    bounds: np.ndarray
    bounds_given: bool = True
    fixed: tuple[FixedPoint, ...] = ()

    def __post_init__(self) -> None:
        if not self.marks.keys().isdisjoint(self.axes):
            raise InputError(f"a mark has the name of an axis, among {self.axes}; rename it")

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

    def places(self, rows: np.ndarray) -> np.ndarray:
        return rows[..., : self.dimension]

    def name(self, row: np.ndarray) -> str:
        return f"({', '.join(f'{x:.10g}' for x in self.places(row))})"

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
        return description

    @classmethod
    def stored_arguments(cls, stored: dict[str, Any]) -> dict[str, Any]:
        arguments = super().stored_arguments(stored)
        bounds_given, region = arguments.pop("bounds_given", False), arguments["region"]
        if not bounds_given and region and region.bounds == stored["bounds"]:
            arguments["bounds"] = None
        return arguments

    def identity(self) -> dict[str, Any]:
        return {key: value for key, value in super().identity().items() if key != "bounds_given"}
