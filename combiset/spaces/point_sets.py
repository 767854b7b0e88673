"""Sets of free points in a box or a polygon."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence, Sized
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from combiset.errors import InputError, SpaceExhaustedError
from combiset.sets import IndexedSets, SetBatch, as_points, canonical, check_enumerable
from combiset.spaces import geometry
from combiset.spaces.base import Code, Space, amount, predicate, read_cells, size_range
from combiset.spaces.constraints import fixed as fixed_points
from combiset.spaces.constraints.outline import Outline
from combiset.spaces.encoding.schema import InputSchema, schema_rng, typical_sets
from combiset.spaces.inputs import containers, sources
from combiset.spaces.marks import Mark, Marks
from combiset.spaces.moves.context import LocalSearch, SearchContext
from combiset.spaces.rounding import is_rounding
from combiset.spaces.sampling import packing

if TYPE_CHECKING:
    from combiset.spaces.constraints.region import SamplingArea

_PREDICATE_TRIES = 50_000
_REPEATS = 1_000  # draws of tried sets, after which few others can be left
_COVERING = 2048  # random points that stand for the domain in the layout


class PointSets(Space):
    """Place ``size`` points. The objective gets a ``(p, d + len(marks))`` array.

    Args:
        bounds: ``(low, high)`` for each of the ``d`` axes, in your units; None takes
            those of the region.
        size: how many points, or ``(min, max)``, where ``min`` may be 0.
        marks: what else to choose for each point: ``{name: (low, high)}`` for a number, or
            ``{name: [choices]}``. The objective gets a text choice as its index in the list.
        totals: ``{mark: (at_least, at_most)}`` for its sum over the points, with None for no
            limit. Equal ends fix the sum.
        fixed: points that every set holds; they count in the size. Each gives its coordinates,
            and then either no marks or all, with None for a mark that is still to be chosen.
        geographic: axes are (longitude, latitude) and ``min_distance`` is in metres. Across the
            date line, write the longitudes as ``(170, 190)``.
        min_distance: the least distance between two points.
        region: what holds the first two coordinates: a shapely polygon, its vertices, a
            GeoDataFrame or the path of a file.
        crs: the reference system of the coordinates, such as ``"EPSG:25832"``; by default the
            region's own.
        keep_out: a polygon, or a list of them, that holds no point.
        feasible: a function of the set that returns whether it is allowed.

    >>> space = PointSets([(0, 100), (0, 50)], size=4, marks={"depth": (5, 20)}, min_distance=10)
    >>> space.columns
    ('x', 'y', 'depth')
    """

    def __init__(
        self,
        bounds: Any,
        size: int | tuple[int, int],
        *,
        marks: Mapping[str, Any] | None = None,
        geographic: bool = False,
        min_distance: float | None = None,
        region: Any = None,
        feasible: Callable[..., bool] | None = None,
        totals: Mapping[str, tuple[float | None, float | None]] | None = None,
        fixed: Any = None,
        keep_out: Any = None,
        crs: Any = None,
    ) -> None:
        region, bounds, reference = sources.region(region, bounds, geographic, crs)
        self.bounds = as_points(bounds, "bounds").copy()
        if self.bounds.shape[1] != 2 or (self.bounds[:, 0] >= self.bounds[:, 1]).any():
            raise InputError("bounds must hold (low, high) for each axis, with low below high")
        self.dimension = len(self.bounds)
        self.size = size_range(size)
        self.feasible = predicate(feasible)
        self.geographic, self.crs = reference.geographic, reference.crs
        if self.geographic:
            geometry.check_degrees(self.bounds.T)
        self.min_distance = amount(min_distance, "min_distance")
        self.marking = Marks(marks, totals)
        self.marks, self.totals = self.marking.given, self.marking.given_totals
        self.attributes = self.marking.attributes
        axes = geometry.axis_names(self.dimension, self.geographic)
        self.columns = (*axes, *self.marks)
        self.width = len(self.columns)
        if len(set(self.columns)) < self.width:
            raise InputError(f"a mark has the name of an axis, among {self.columns}; rename it")
        self._box = np.vstack([self.bounds, self.marking.box])
        self.extents = np.append(np.ptp(self.bounds, axis=1), self.marking.extents)
        self._outline = self._checked_region(region)
        self._barred = self._kept_out(keep_out)
        if containers.is_frame(fixed) and not set(axes) <= set(fixed.columns):
            fixed = containers.in_column_order(fixed, self.columns, self.geographic)
        self.fixed = self.anchors = fixed_points.parse(fixed, axes, self.marking)
        self._check_fixed()
        wanted = range(max(self.size[0], len(self.fixed)), self.size[1] + 1)
        self.sizes = self.marking.sizes(wanted, self.fixed[:, self.dimension :])

    def _checked_region(self, given: Any) -> Outline | None:
        if given is None:
            return None
        if self.dimension < 2:
            raise InputError("region needs two or more axes; in one dimension use bounds")
        if isinstance(given, str):
            return Outline(given)
        from combiset.spaces.constraints.region import SamplingArea, polygon

        outline = Outline.of(polygon(given))
        SamplingArea(
            outline.shape, self.bounds[:2], self.geographic
        )  # refuses one out of bounds now
        return outline

    def _kept_out(self, given: Any) -> Outline | None:
        if given is None or (isinstance(given, list | tuple) and not given):
            return None
        if self.dimension < 2:
            raise InputError("keep_out needs two or more axes; in one dimension use feasible")
        if isinstance(given, Outline):
            return given
        from combiset.spaces.constraints import keep_out

        area = keep_out.area(sources.keep_out(given, self))
        keep_out.cut_from(self.region, area, self.bounds[:2], self.geographic)  # or refuses now
        return Outline.of(area)

    def _check_fixed(self) -> None:
        if len(self.fixed) > self.size[1]:
            raise InputError(
                f"{len(self.fixed)} points are fixed but the size is {self.size[1]}; fixed points "
                "count in the size, so raise it"
            )
        places = self.places(self.fixed)
        for place in places:
            if misplaced := self._misplaced(place[None]):
                raise InputError(
                    f"the fixed point {fixed_points.shown(place)} is {misplaced}; move it, or "
                    "change that rule"
                )
        for pair in np.argwhere(np.triu(self.too_close(places, places), 1)):
            raise InputError(
                f"the fixed points {' and '.join(map(fixed_points.shown, places[pair]))} are "
                f"closer than min_distance {self.min_distance:g}; move one, or lower min_distance"
            )

    def __repr__(self) -> str:
        return f"PointSets({self.bounds.tolist()}, size={self.size})"

    def summary(self) -> str:
        """The rules in force, for a message."""
        low, high = self.size
        rules = {
            f"size {low if low == high else f'{low} to {high}'}": True,
            "fixed": len(self.fixed),
            "region": self._outline is not None,
            "keep_out": self._barred is not None,
            f"min_distance {self.min_distance or 0:g}": self.min_distance,
        }
        return ", ".join([*filter(rules.get, rules), *self.marking.summary()])

    @property
    def region(self) -> Any:
        """The polygon, or None. A stored study parses it only when it needs it."""
        return None if self._outline is None else self._outline.shape

    @property
    def keep_out(self) -> Any:
        """The polygon, or None."""
        return None if self._barred is None else self._barred.shape

    @cached_property
    def _area(self) -> "SamplingArea | None":
        if self.region is None and self.keep_out is None:
            return None
        from combiset.spaces.constraints import keep_out
        from combiset.spaces.constraints.region import SamplingArea

        room = self.region
        if self.keep_out is not None:
            room = keep_out.cut_from(room, self.keep_out, self.bounds[:2], self.geographic)
        return SamplingArea(room, self.bounds[:2], self.geographic)

    @property
    def count(self) -> int | None:
        """None, unless every point is fixed and at most choices are left."""
        if self.sizes[-1] > len(self.fixed):
            return None
        return self.marking.count(self.fixed[:, self.dimension :])

    def enumerate(self) -> Iterator[Any]:
        if self.count is None:
            raise InputError("free points have infinitely many sets; search them with minimize")
        check_enumerable(self.count)
        places, pinned = np.hsplit(self.fixed, [self.dimension])
        codes = (canonical(np.hstack([places, m])) for m in self.marking.completions(pinned))
        return ([code] for code in codes if self.accepts(code))

    def encode(self, a_set: Any) -> Code:
        d, width = self.dimension, self.width
        a_set = containers.in_column_order(a_set, self.columns, self.geographic)
        if np.iterable(a_set) and isinstance(a_set, Sized) and not len(a_set):
            return np.empty((0, width))
        rows = np.iterable(a_set) and all(isinstance(r, Sized) and len(r) == width for r in a_set)
        if any(self.attributes) and rows:
            a_set = [[*row[:d], *map(Mark.number, self.marking.each, row[d:])] for row in a_set]
        points = as_points(a_set)
        if points.shape[1] != width:
            raise InputError(
                f"the set has {points.shape[1]} numbers a point; give {', '.join(self.columns)}"
            )
        return canonical(points)

    def rows(self, code: Code) -> list[list[Any]]:
        d = self.dimension
        return [[*row[:d], *self.marking.shown(row[d:])] for row in code.tolist()]

    def from_members(self, members: Sequence[Mapping[str, Any]]) -> np.ndarray:
        axes = self.columns[: self.dimension]
        rows = [read_cells(member, axes) + self.marking.read(member) for member in members]
        return np.array(rows, dtype=np.float64).reshape(-1, self.width)

    def is_rounding_of(self, told: Code, asked: Code) -> bool:
        return is_rounding(told, asked, self.extents)

    def normalize_points(self, points: np.ndarray) -> np.ndarray:
        text = np.array([0] * self.dimension + list(self.attributes)) > 0
        return np.where(text, points, geometry.to_unit(points, self._box))

    def normalize(self, codes: Sequence[Code]) -> IndexedSets:
        sets = SetBatch.of(codes).indexed()
        return IndexedSets(self.normalize_points(sets.points), sets.members)

    def input_schema(self) -> InputSchema:
        rng = schema_rng()
        typical = typical_sets(
            self.normalize_points(self.sample_members(rng, _COVERING)), self.size, rng
        )
        return InputSchema(self.dimension, self.attributes, typical, finite=False)

    def local_searches(self, context: SearchContext) -> Sequence[LocalSearch]:
        from combiset.spaces.moves import points

        return points.local_searches(self, context)

    def too_close(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """``(len(a), len(b))``: which pairs of points are too near each other."""
        if not self.min_distance:
            return np.zeros((len(a), len(b)), dtype=bool)
        d = self.dimension
        return geometry.closer_than(a[:, None, :d], b[:, :d], self.min_distance, self.geographic)

    def _in_bounds(self, points: np.ndarray) -> np.ndarray:
        coords, (low, high) = points[:, : self.dimension], self.bounds.T
        return ((low <= coords) & (coords <= high)).all(axis=1)

    def holds(self, points: np.ndarray) -> np.ndarray:
        """Which points are within the bounds and the region."""
        inside = self._in_bounds(points)
        return inside if self._area is None else inside & self._area.holds(points)

    def is_spaced(self, points: np.ndarray) -> bool:
        return not np.triu(self.too_close(points, points), 1).any()

    def _misplaced(self, points: np.ndarray) -> str | None:
        if self._barred and self._barred.holds(points, self.geographic, edge=False).any():
            return "inside keep_out"
        if self._outline and not self._outline.holds(points, self.geographic, edge=True).all():
            return "outside the region"
        return None if self._in_bounds(points).all() else "outside the bounds"

    def broken_rule(self, code: Code) -> str | None:
        """The ``violation``, the predicate apart."""
        low, high = self.size
        if not low <= len(code) <= high:
            return f"it has {len(code)} points, not {low if low == high else f'{low} to {high}'}"
        if misplaced := self._misplaced(code):
            return f"a point is {misplaced}"
        for point in self.fixed[fixed_points.find(self.fixed, code) < 0]:
            return f"it lacks the fixed point {fixed_points.shown(point)}"
        if broken := self.marking.violation(code[:, self.dimension :]):
            return broken
        if not self.is_spaced(code):
            return f"two points are closer than min_distance {self.min_distance:g}"
        return None

    def violation(self, code: Code) -> str | None:
        return self.broken_rule(code) or (None if self.accepts(code) else "feasible refuses it")

    def sample_members(self, rng: np.random.Generator, m: int) -> np.ndarray:
        """``m`` independent uniform points with their marks."""
        points = rng.uniform(self.bounds[:, 0], self.bounds[:, 1], (m, self.dimension))
        if self._area is not None:
            points[:, :2] = self._area.sample(rng, m)
        return np.column_stack([points, self.marking.sample(rng, m)])

    def project(self, points: np.ndarray) -> np.ndarray:
        """Move points to the nearest place within the bounds and the region."""
        points = np.clip(points, *self._box.T)
        if self._area is not None:
            points[:, :2] = self._area.project(points[:, :2])
        return points

    def draw_size(self, rng: np.random.Generator, ceiling: int | None = None) -> int:
        sizes = [p for p in self.sizes if ceiling is None or p <= ceiling]
        return sizes[rng.integers(len(sizes))]

    def places(self, rows: np.ndarray) -> np.ndarray:
        return rows[..., : self.dimension]

    def free_cells(self, points: np.ndarray) -> np.ndarray:
        """Which numbers of a set may change."""
        free = np.ones(points.shape, dtype=bool)
        if len(self.fixed):
            rows = fixed_points.find(self.fixed, points)
            free[rows[rows >= 0]] = np.isnan(self.fixed[rows >= 0])
        return free

    def from_block(self, block: np.ndarray) -> Code:
        return block

    def unspaced(self, p: int, rng: np.random.Generator) -> np.ndarray:
        """The fixed points, and then random ones."""
        return np.vstack([self.fixed, self.sample_members(rng, p - len(self.fixed))])

    def restore(self, points: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Move ``unspaced`` points, but for the fixed ones, as near to ``places`` as allowed."""
        loose = points[len(self.fixed) :]
        loose[:, : self.dimension] = places[len(self.fixed) :]
        loose[:] = self.project(loose)
        return self.places(points)

    def arranged(self, p: int, rng: np.random.Generator) -> np.ndarray | None:
        """The fixed points and others, all spaced: placed one by one, or else pushed apart."""
        if not self.min_distance:
            return self.unspaced(p, rng)
        options = self.sample_members(rng, packing.OPTIONS_A_POINT * p)
        options = options[~self.too_close(options, self.fixed).any(axis=1)]
        missing = p - len(self.fixed)
        picked = packing.pick_apart(options, missing, lambda a, b: self.too_close(a, b)[:, 0])
        if picked is not None:
            return np.vstack([self.fixed, picked])
        points, spacing = self.unspaced(p, rng), np.full((p, p), self.min_distance)
        restore = partial(self.restore, points)
        packed = packing.push_apart(self.places(points), spacing, restore, self.geographic, rng)
        return None if packed is None else points

    def with_marks(self, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Points that start with the fixed ones, with marks that meet the totals."""
        points, d = points.copy(), self.dimension
        free = np.ones(points.shape, dtype=bool)
        free[: len(self.fixed)] = np.isnan(self.fixed)
        self.marking.complete(points[:, d:], free[:, d:], rng)
        return points

    def sample(self, rng: np.random.Generator, taken: Collection[bytes] = ()) -> Code:
        low, ceiling, failures, repeats = self.sizes[0], self.sizes[-1], 0, 0
        for _ in range(_PREDICATE_TRIES):
            p = self.draw_size(rng, ceiling)
            if (points := self.arranged(p, rng)) is None:
                ceiling = max(low, p - 1)
                if p == low and (failures := failures + 1) == packing.TRIES:
                    raise InputError(
                        f"found no way to place {low} points min_distance {self.min_distance:g} "
                        f"apart by the rules ({self.summary()}); lower the size or min_distance"
                    )
            elif self.key(code := canonical(self.with_marks(points, rng))) in taken:
                if (repeats := repeats + 1) == _REPEATS:
                    return self._untried(taken)
            elif self.accepts(code):
                return code
        raise InputError(
            f"feasible refused {_PREDICATE_TRIES:,} random sets; loosen it, or state the rule as "
            "region, keep_out, min_distance or totals, from which sets can be constructed"
            + self.marking.hint()
        )

    def _untried(self, taken: Collection[bytes]) -> Code:
        """Where the rules leave no point free to move."""
        for (code,) in self.enumerate() if self.count is not None else ():
            if self.key(code) not in taken:
                return code
        raise SpaceExhaustedError("the rules leave no set that has not been tried")

    def to_dict(self) -> dict[str, Any]:
        """Optional keys appear only when used, since caches and studies compare this whole."""
        description: dict[str, Any] = {
            "kind": "point_sets",
            "has_predicate": self.feasible is not None,
            "bounds": self.bounds.tolist(),
            "size": list(self.size),
            **self.marking.to_dict(),
            "geographic": self.geographic,
            "min_distance": self.min_distance,
            "region": self._outline and self._outline.text,
        }
        if self.crs:
            description["crs"] = self.crs
        if len(self.fixed):
            rows = self.fixed.tolist()
            description["fixed"] = [[None if np.isnan(x) else x for x in row] for row in rows]
        if self._barred is not None:
            description["keep_out"] = self._barred.text
        return description
