"""The ground that a space covers: its extent, and how far apart two members are."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from combiset.spaces import Member, Space
from combiset.spaces.geometry import great_circle, seam
from combiset.spaces.parts.base import Part

METRES_A_DEGREE = 111_195.0  # along a great circle
# An axis this many times shorter than the longest is taken to measure something else.
_OTHER_QUANTITY = 50
# Points stand "at the same place" within this share of the spacing of an evenly spread set.
_SAME_PLACE = 0.25


class Ground:
    """The ground's ``box`` is ``(d, 2)``, with ``d = 0`` if no member has coordinates.

    Longitudes run on across the date line: the seam lies in the widest sector that is empty.
    """

    def __init__(self, space: Space) -> None:
        self.geographic, self.axes, self._seam = space.geographic, space.axes, 0.0
        places = [self._outline(part) for part in space.parts.values() if part.dimension]
        self.box, self.scale = np.empty((0, 2)), np.empty(0)
        if not places:
            return
        every = np.vstack(places)
        if self.geographic:
            self._seam = seam(every)
            west = self.unwrapped(every)[:, 0].min()
            self._seam -= 360 * ((west + 180) // 360)  # so that the map starts within ±180
        every = self.unwrapped(every)
        self.box = np.column_stack([np.nanmin(every, axis=0), np.nanmax(every, axis=0)])
        extent = np.ptp(self.box, axis=1)
        longest = extent.max() or 1.0
        comparable = self.geographic | (extent * _OTHER_QUANTITY > longest) | (extent == 0)
        self.scale = np.where(comparable, longest, extent)

    def _outline(self, part: Part) -> np.ndarray:
        """Places that span a part, with NaN on the axes that it lacks."""
        missing = len(self.axes) - part.dimension
        places = np.pad(part.outline(), ((0, 0), (0, missing)), constant_values=np.nan)
        if part.config.region is not None and not part.is_sites:
            places[:, :2] = np.clip(places[:, :2], *np.transpose(part.config.region.bounds))
        return places

    @property
    def is_uniform(self) -> bool:
        """Whether all axes measure the same thing, so that a distance means something."""
        return len(self.scale) > 0 and not np.ptp(self.scale)

    def unwrapped(self, places: np.ndarray) -> np.ndarray:
        if not self.geographic:
            return places
        return np.column_stack([self._seam + (places[:, 0] - self._seam) % 360, places[:, 1:]])

    def scaled(self, places: Any) -> np.ndarray:
        """``(m, d)`` places of one part, in units of the ground's width."""
        places = np.asarray(places, dtype=float)
        if not places.size:
            return places
        scaled = self.unwrapped(places) / self.scale[: places.shape[1]]
        if self.geographic:
            scaled[:, 0] *= np.cos(np.radians(self.box[1].mean()))
        return scaled

    def gaps(self, a: Sequence[Member], b: Sequence[Member]) -> np.ndarray:
        """``(len(a), len(b))`` distances between members of one part, in the ground's widths."""
        if not a or not b:
            return np.zeros((len(a), len(b)))
        ours, theirs = (self.scaled([member.place for member in side]) for side in (a, b))
        return np.linalg.norm(ours[:, None] - theirs, axis=2)

    def same_place(self, size: int) -> float:
        """The gap within which points of a set of this size count as not moved."""
        d = max(int(np.count_nonzero(np.ptp(self.box, axis=1))), 1)
        return float(_SAME_PLACE / max(size, 1) ** (1 / d))

    def length(self, a: Member, b: Member) -> float:
        """The distance in the coordinates' unit, or in metres on the globe."""
        if not self.geographic:
            return float(np.linalg.norm(np.subtract(a.place, b.place)))
        return float(great_circle(np.array(a.place), np.array(b.place)))
