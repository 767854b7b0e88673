"""Sets of free points in a box or a polygon."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence, Sized
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from combiset.errors import InputError
from combiset.sets import IndexedSets, as_batch, as_points, canonical
from combiset.spaces import geometry
from combiset.spaces.layout import Layout, layout_rng, typical_sets
from combiset.spaces.marks import Mark
from combiset.spaces.rounding import is_rounding
from combiset.spaces.routes import Route, Terrain
from combiset.spaces.space import Code, Space, amount, predicate, size_range

if TYPE_CHECKING:
    from combiset.spaces.region import Region

_PREDICATE_TRIES = 50_000
_COVERING = 2048  # random points that stand for the domain in the layout


class PointSets(Space):
    """Place ``size`` points. The objective gets a ``(p, d + len(marks))`` array.

    Args:
        bounds: ``(low, high)`` for each of the ``d`` axes, in your units.
        size: how many points, or ``(min, max)``.
        marks: what else to choose for each point: ``{name: (low, high)}`` for a number, or
            ``{name: [choices]}``. The objective gets a text choice as its index in the list.
        geographic: axes are (longitude, latitude) and ``min_distance`` is in metres. Across the
            date line, write the longitudes as ``(170, 190)``.
        min_distance: the least distance between two points.
        region: a shapely polygon, or its vertices, that holds the first two coordinates.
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
        feasible: Callable[[Any], bool] | None = None,
    ) -> None:
        self.bounds = as_points(bounds, "bounds").copy()
        if self.bounds.shape[1] != 2 or (self.bounds[:, 0] >= self.bounds[:, 1]).any():
            raise InputError("bounds must hold (low, high) for each axis, with low below high")
        self.dimension = len(self.bounds)
        self.size = size_range(size)
        self.feasible = predicate(feasible)
        self.geographic = bool(geographic)
        if geographic:
            geometry.check_degrees(self.bounds.T)
        self.min_distance = amount(min_distance, "min_distance")
        self._marks = [Mark.parse(str(name), given) for name, given in (marks or {}).items()]
        self.marks = {m.name: list(m.choices) or (m.low, m.high) for m in self._marks}
        self.attributes = tuple(mark.n_texts for mark in self._marks)
        self.columns = (*geometry.axis_names(self.dimension, self.geographic), *self.marks)
        if len(set(self.columns)) < len(self.columns):
            raise InputError(f"a mark has the name of an axis, among {self.columns}; rename it")
        self._box = np.vstack([self.bounds, *([m.low, m.high] for m in self._marks)])
        # How far each column can move by small steps: not at all if it holds a choice.
        self.reach = np.ptp(self._box, axis=1)
        self.reach[self.dimension :] *= [not mark.choices for mark in self._marks]
        self._region_text = region if isinstance(region, str) else None
        if region is not None and self.dimension < 2:
            raise InputError("region needs two or more axes; in one dimension use bounds")
        if region is not None and self._region_text is None:
            from combiset.spaces.region import Region, exact_text, polygon

            self._region_text = exact_text(polygon(region))
            Region(self.region, self.bounds[:2])  # refuses a region outside the bounds now

    def __repr__(self) -> str:
        return f"PointSets({self.bounds.tolist()}, size={self.size})"

    @cached_property
    def region(self) -> Any:
        """The polygon, or None. A stored study parses it only when it needs it."""
        if self._region_text is None:
            return None
        from combiset.spaces.region import polygon

        return polygon(self._region_text)

    @cached_property
    def _area(self) -> "Region | None":
        if self.region is None:
            return None
        from combiset.spaces.region import Region

        return Region(self.region, self.bounds[:2])

    @property
    def count(self) -> None:
        return None

    def enumerate(self) -> Iterator[Any]:
        raise InputError("free points have infinitely many sets; search them with minimize")

    def encode(self, a_set: Any) -> Code:
        d, width = self.dimension, len(self.columns)
        rows = np.iterable(a_set) and all(isinstance(r, Sized) and len(r) == width for r in a_set)
        if any(self.attributes) and rows:
            a_set = [[*row[:d], *map(Mark.number, self._marks, row[d:])] for row in a_set]
        points = as_points(a_set)
        if points.shape[1] != width:
            raise InputError(
                f"the set has {points.shape[1]} numbers a point; give {', '.join(self.columns)}"
            )
        return canonical(points)

    def rows(self, code: Code) -> list[list[Any]]:
        d = self.dimension
        return [[*row[:d], *map(Mark.shown, self._marks, row[d:])] for row in code.tolist()]

    def is_rounding_of(self, told: Code, asked: Code) -> bool:
        return is_rounding(told, asked, self.reach)

    def unit_points(self, points: np.ndarray) -> np.ndarray:
        text = np.array([0] * self.dimension + list(self.attributes)) > 0
        return np.where(text, points, geometry.to_unit(points, self._box))

    def unit(self, codes: Sequence[Code]) -> IndexedSets:
        sets = as_batch(codes).indexed()
        return IndexedSets(self.unit_points(sets.points), sets.members)

    def layout(self) -> Layout:
        rng = layout_rng()
        typical = typical_sets(self.unit_points(self.scatter(rng, _COVERING)), self.size, rng)
        return Layout(self.dimension, self.attributes, typical, finite=False)

    def routes(self, terrain: Terrain) -> Sequence[Route]:
        from combiset.spaces.moves import points

        return points.routes(self, terrain)

    def crowded(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """``(len(a), len(b))``: which pairs of points are too near each other."""
        if not self.min_distance:
            return np.zeros((len(a), len(b)), dtype=bool)
        d = self.dimension
        return geometry.closer_than(a[:, None, :d], b[:, :d], self.min_distance, self.geographic)

    def holds(self, points: np.ndarray) -> np.ndarray:
        """Which points are within the bounds and the region."""
        coords, (low, high) = points[:, : self.dimension], self.bounds.T
        inside = ((low <= coords) & (coords <= high)).all(axis=1)
        return inside if self._area is None else inside & self._area.holds(points)

    def is_spaced(self, points: np.ndarray) -> bool:
        return not np.triu(self.crowded(points, points), 1).any()

    def violation(self, code: Code) -> str | None:
        (low, high), d = self.size, self.dimension
        if not low <= len(code) <= high:
            return f"it has {len(code)} points, not {low if low == high else f'{low} to {high}'}"
        if not self.holds(code).all():
            return f"a point is outside the {'bounds' if self.region is None else 'region'}"
        for mark, column in zip(self._marks, code[:, d:].T, strict=True):
            if not mark.admits(column).all():
                return f"mark {mark.name} is not within {self.marks[mark.name]}"
        if not self.is_spaced(code):
            return f"two points are closer than min_distance {self.min_distance:g}"
        return None if self.accepts(code) else "feasible refuses it"

    def scatter(self, rng: np.random.Generator, m: int) -> np.ndarray:
        """``m`` independent uniform points with their marks."""
        points = rng.uniform(self.bounds[:, 0], self.bounds[:, 1], (m, self.dimension))
        if self._area is not None:
            points[:, :2] = self._area.sample(rng, m)
        return np.column_stack([points, *(mark.sample(rng, m) for mark in self._marks)])

    def pull_in(self, points: np.ndarray) -> np.ndarray:
        """Move points to the nearest place within the bounds and the region."""
        points = np.clip(points, *self._box.T)
        if self._area is not None:
            points[:, :2] = self._area.pull_in(points[:, :2])
        return points

    def _spread(self, rng: np.random.Generator, p: int) -> np.ndarray | None:
        """Place points one by one, each where the earlier ones leave room."""
        if not self.min_distance:
            return self.scatter(rng, p)
        left = self.scatter(rng, 20 * p)
        chosen: list[np.ndarray] = []
        while len(left) and len(chosen) < p:
            chosen.append(left[0])
            left = left[~self.crowded(left, left[:1])[:, 0]]
        return np.array(chosen) if len(chosen) == p else None

    def _pack(self, rng: np.random.Generator, p: int) -> np.ndarray | None:
        """Push crowded points apart: this reaches densities that placing one by one cannot."""
        points, d = self.scatter(rng, p), self.dimension
        goal = 1.01 * (self.min_distance or 0)
        for step in range(400):
            if self.is_spaced(points):
                return points
            scale = np.ones((p, d))
            if self.geographic:  # metres a degree
                scale = 110_570 * np.column_stack([np.cos(np.radians(points[:, 1])), scale[:, 1]])
            apart = (points[:, None, :d] - points[:, :d]) * scale[:, None]
            length = np.linalg.norm(apart, axis=2, keepdims=True)
            push = (apart * np.maximum(goal / np.maximum(length, 1e-9 * goal) - 1, 0)).sum(axis=1)
            shake = rng.normal(0, 0.1 * goal * max(1 - step / 200, 0) ** 2, (p, d))
            points[:, :d] += (0.7 * push + shake) / np.maximum(scale, 1e-9)
            points = self.pull_in(points)
        return None

    def sample(self, rng: np.random.Generator, taken: Collection[bytes] = ()) -> Code:
        (low, high), failures = self.size, 0
        for _ in range(_PREDICATE_TRIES):
            p = int(rng.integers(low, high + 1))
            points = self._spread(rng, p)
            if points is None and (points := self._pack(rng, p)) is None:
                high, failures = max(low, p - 1), failures + (p == low)
                if failures == 12:
                    raise InputError(
                        f"found no way to place {low} points min_distance {self.min_distance:g} "
                        "apart within the bounds and region; lower the size or min_distance"
                    )
            elif self.key(code := canonical(points)) not in taken and self.accepts(code):
                return code
        raise InputError(
            f"feasible refused {_PREDICATE_TRIES:,} random sets; loosen it, or state the rule as "
            "region or min_distance, from which sets can be constructed"
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "kind": "point_sets",
            "has_predicate": self.feasible is not None,
            "bounds": self.bounds.tolist(),
            "size": list(self.size),
            "marks": [
                [name, "range" if isinstance(values, tuple) else "choices", list(values)]
                for name, values in self.marks.items()
            ],
            "geographic": self.geographic,
            "min_distance": self.min_distance,
            "region": self._region_text,
        }
