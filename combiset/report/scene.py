"""What a map of a study shows, in the coordinates of its space, whoever draws it."""

import math
import os
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import shapely

from combiset.errors import InputError
from combiset.report.analysis.geometry import METRES_A_DEGREE
from combiset.report.analysis.ranked_study import RankedStudy
from combiset.spaces import Member, Space
from combiset.spaces.config.sites import site_indices

BackgroundLayer: TypeAlias = str | os.PathLike[str] | shapely.Geometry
Background: TypeAlias = BackgroundLayer | Iterable[BackgroundLayer]

N_SYMBOLS = 7
MOST_NAMED = 40  # members on one map
_MOST_TRIED = 5_000  # points drawn behind the chosen ones
_MANY_DOTS = 1_000  # beyond which they are drawn small
_UNSIZED = 0.65  # the width of a symbol without a mark, for 1 at a mark's high end
_MARGIN = 0.07  # of the longer side, on each side: room for symbols and names
_SHAPES = (0.3, 1.1)  # the least and the most height of a map, for a width of 1
_MOST_WIDENED = 1.6  # times: a background up to this much larger is shown whole
_LEAST_SIZE = 0.45  # a symbol's width at the low end of its mark, for 1 at the high end


def read_layers(background: Background | None, space: Space) -> np.ndarray:
    """Files or shapely geometries, one or several, as an array of simple geometries."""
    if background is None:
        return np.empty(0, dtype=object)
    if len(space.axes) < 2:
        raise InputError(
            "a background needs a map, and so two coordinates per member; leave it out"
        )
    shapes: list[Any] = []
    if isinstance(background, str | os.PathLike) or not np.iterable(background):
        background = [background]
    for layer in getattr(background, "geometry", background):  # a GeoDataFrame has that column
        if isinstance(layer, str | os.PathLike):
            from combiset.tables.background import read_background

            shapes += read_background(layer, space)
        elif isinstance(layer, shapely.Geometry):
            shapes.append(layer)
        else:
            raise InputError(f"a background is a file or a shapely geometry, not {layer!r:.60}")
    return _simple(shapes)


def _simple(shapes: list[Any]) -> np.ndarray:
    """The single points, lines and polygons of some geometries, which may be collections."""
    return shapely.get_parts(shapely.get_parts(np.array(shapes, dtype=object)))


def rings(areas: np.ndarray) -> np.ndarray:
    """The outlines of polygons, and their holes, which stay unfilled as they wind the other way."""
    return shapely.get_rings(shapely.orient_polygons(areas))


@dataclass(frozen=True)
class MapFrame:
    """``box`` is ``(2, 2)``, one row per axis. ``height`` is the picture's, for a width of 1."""

    box: np.ndarray
    height: float
    to_scale: bool


class Scene:
    """The first two coordinates of everything; with one coordinate, the second is 0.

    The frame takes in the ``shown`` members too, as a told set may lie outside the bounds.
    """

    def __init__(self, ranked_study: RankedStudy, layers: np.ndarray, shown: list[Member]) -> None:
        self.ranked_study, self.space = ranked_study, ranked_study.space
        self.notation, self.ground = ranked_study.notation, ranked_study.ground
        self.parts = {kind: part for kind, part in self.space.parts.items() if part.dimension}
        corners = np.pad(self.ground.box.T, ((0, 0), (0, 1)))[:, :2]
        places = np.vstack([corners, *(self.flat([m.place]) for m in shown if m.place)])
        box = np.column_stack([places.min(axis=0), places.max(axis=0)])
        self._centre = box[0].mean()
        layers = self._turned(layers)
        self.frame = self._framed(self._widened(box, layers), is_mapped=len(layers) > 0)
        view = shapely.box(*self.frame.box.T.ravel())
        background = layers[shapely.intersects(shapely.envelope(layers), view)]
        if len(layers) and not len(background):
            (west, east), (south, north) = box
            raise InputError(
                f"the background lies wholly outside the map, which runs from ({west:.7g}, "
                f"{south:.7g}) to ({east:.7g}, {north:.7g}); give it in the study's coordinates"
            )
        dimensions = shapely.get_dimensions(background)
        self.landmarks = shapely.get_coordinates(background[dimensions == 0])
        self.ways, self.land = background[dimensions == 1], background[dimensions == 2]

    def flat(self, places: Any) -> np.ndarray:
        return np.pad(self.ground.unwrapped(np.asarray(places, float)), ((0, 0), (0, 1)))[:, :2]

    def _turned(self, shapes: np.ndarray) -> np.ndarray:
        """On the globe, each shape moved by whole turns to lie nearest the map."""
        if not self.ground.geographic or not len(shapes):
            return shapes
        middles = np.nan_to_num(shapely.bounds(shapes)[:, ::2].mean(axis=1))
        turns = 360 * np.round((self._centre - middles) / 360)
        xy, owner = shapely.get_coordinates(shapes, return_index=True)
        xy[:, 0] += turns[owner]
        return shapely.set_coordinates(shapely.force_2d(shapes), xy)

    @staticmethod
    def _widened(box: np.ndarray, layers: np.ndarray) -> np.ndarray:
        if not len(layers):
            return box
        low, high = np.reshape(shapely.total_bounds(layers), (2, 2))
        both = np.column_stack([np.fmin(low, box[:, 0]), np.fmax(high, box[:, 1])])
        return (
            both if np.ptp(both, axis=1).max() <= _MOST_WIDENED * np.ptp(box, axis=1).max() else box
        )

    def _framed(self, box: np.ndarray, *, is_mapped: bool) -> MapFrame:
        """A short side is filled with room, so that neither axis is stretched."""
        middle, extent = box.mean(axis=1), np.ptp(box, axis=1)
        spaced = any(pair.limit for row in self.space.part_list.separations for pair in row)
        if np.ptp(self.ground.scale[:2]) and not (is_mapped or spaced or self.notation.length_unit):
            sides = np.where(extent > 0, extent, 1) * (1 + 2 * _MARGIN)
            return MapFrame(middle[:, None] + np.outer(sides, [-0.5, 0.5]), 0.7, to_scale=False)
        stretch = np.array([self._east_west(middle[1]), 1])
        sides = extent * stretch
        sides = sides + 2 * _MARGIN * sides.max() if sides.any() else np.ones(2)
        height = float(np.clip(sides[1] / sides[0], *_SHAPES))
        sides = max(sides[0], sides[1] / height) * np.array([1, height]) / stretch
        return MapFrame(middle[:, None] + np.outer(sides, [-0.5, 0.5]), height, to_scale=True)

    def _east_west(self, latitude: float) -> float:
        """How long a unit of the first axis is, for 1 of the second."""
        return math.cos(math.radians(min(abs(latitude), 85))) if self.ground.geographic else 1.0

    @cached_property
    def scale_bar(self) -> tuple[float, str] | None:
        """A round length of about a fifth of the width: its share of the width, and its label."""
        if not self.frame.to_scale:
            return None
        width = float(np.ptp(self.frame.box[0]))
        if self.ground.geographic:
            width *= METRES_A_DEGREE * self._east_west(self.frame.box[1].mean())
        power = 10.0 ** math.floor(math.log10(width / 3.5))
        length = max(k * power for k in (1, 2, 5) if k == 1 or k * power <= width / 3.5)
        return length / width, self.notation.length(length, exact=True)

    def _areas(self, shapes: list[Any]) -> np.ndarray:
        parts = _simple(list({shape.wkb: shape for shape in shapes}.values()))
        return self._turned(parts[shapely.get_type_id(parts) == shapely.GeometryType.POLYGON])

    @cached_property
    def regions(self) -> np.ndarray:
        """The polygons in which members may lie."""
        areas = []
        for part in self.parts.values():
            region = part.config.region and part.config.region.shape
            if not part.is_sites and part.dimension > 1:
                bounds = shapely.envelope(shapely.multipoints(part.outline()[:, :2]))
                areas.append(bounds if region is None else bounds.intersection(region))
            elif region is not None:
                areas.append(region)
        return self._areas(areas)

    @cached_property
    def keep_out(self) -> np.ndarray:
        areas = (part.config.keep_out for part in self.parts.values())
        return self._areas([area.shape for area in areas if area is not None])

    @cached_property
    def dots(self) -> dict[str, np.ndarray]:
        """The ``(m, 2)`` places of the sites and of the points tried, by what they are called."""
        part_list, found = self.space.part_list, defaultdict(list)
        sets = list(map(self.space.blocks, self.ranked_study.history.codes))
        for k, part in enumerate(part_list.parts):
            tried = np.vstack([np.empty((0, part.width)), *(blocks[k] for blocks in sets)])
            if not part.is_sites:
                some = tried[:: 1 + len(tried) * len(self.parts) // _MOST_TRIED]
                found["point tried"].append(self.flat(part.config.places(some)))
            elif part.dimension:
                allowed, places = part_list.site_parts[k].allowed, self.flat(part.outline())
                used = np.isin(np.arange(len(places)), site_indices(tried))
                found["site not tried"].append(places[allowed & ~used])
                found["site tried"].append(places[allowed & used])
                found["excluded"].append(places[~allowed])
        joined = {name: np.vstack(places) for name, places in found.items()}
        return {name: places for name, places in joined.items() if len(places)}

    @property
    def is_crowded(self) -> bool:
        return sum(map(len, self.dots.values())) > _MANY_DOTS

    @cached_property
    def _text_mark(self) -> str | None:
        """In a space of one kind, a mark such as ``type`` gives the symbols."""
        marks = self.space.marks if len(self.space.parts) == 1 else {}
        return next((name for name, values in marks.items() if isinstance(values[0], str)), None)

    @cached_property
    def groups(self) -> list[str]:
        """What each symbol stands for; one empty name if all members are alike."""
        if self._text_mark:
            return [f"{self._text_mark} {choice}" for choice in self.space.marks[self._text_mark]]
        return list(self.parts)

    def group(self, member: Member) -> int:
        if self._text_mark:
            return self.groups.index(f"{self._text_mark} {member.marks[self._text_mark]}")
        return self.groups.index(member.kind)

    @cached_property
    def sizing(self) -> dict[str, tuple[str, float, float]]:
        """For each kind with a numeric mark, its first one and the range of that over all kinds."""
        found = {}
        for kind, part in self.parts.items():
            name = next((mark.name for mark in part.config.marking.each if not mark.n_texts), "")
            every = (v for other in self.parts.values() for v in other.marks.get(name, ()))
            ends = [v for v in every if not isinstance(v, str)]
            if len(set(ends)) > 1:
                found[kind] = name, min(ends), max(ends)
        return found

    def size(self, member: Member) -> float:
        """The width of its symbol, up to 1, such that the area grows evenly with its mark."""
        if member.kind not in self.sizing:
            return _UNSIZED
        name, low, high = self.sizing[member.kind]
        share = min(max((member.marks[name] - low) / (high - low), 0), 1)
        return math.sqrt(_LEAST_SIZE**2 + (1 - _LEAST_SIZE**2) * share)
