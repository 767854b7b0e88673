"""A rectangle of the page with two axes, on which maps and charts are drawn as inline SVG.

Places are given to the browser in percent, so that a picture fits any width while its text and
its symbols keep their size.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from matplotlib.ticker import MaxNLocator

from combiset.report import text

GRID = 2000  # paths have whole coordinates, from 0 to this across the rectangle
_MOST_VERTICES = 100_000  # of one path, which is then under 1 MB
_FAR = 100 * GRID  # browsers draw nothing reliably beyond this


@dataclass(frozen=True)
class Plane:
    """``box`` is ``(2, 2)``, one row per axis. ``height`` is the rectangle's, for a width of 1."""

    box: np.ndarray
    height: float

    def percent(self, xy: Any) -> np.ndarray:
        """``(m, 2)``, from the top left corner."""
        shares = (np.reshape(xy, (-1, 2)) - self.box[:, 0]) / np.ptp(self.box, axis=1)
        return 100 * np.column_stack([shares[:, 0], 1 - shares[:, 1]])

    def ticks(
        self, axis: int, *, whole: bool = False, commas: bool = True, turn: bool = False
    ) -> list[tuple[float, str]]:
        """Places in percent with their labels. With ``turn``, longitudes wrap round at 180."""
        low, high = self.box[axis]
        most = 5 if axis == 0 or self.height > 0.5 else 3
        locator = MaxNLocator(
            most, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1 if whole else 2
        )
        values = np.asarray(locator.tick_values(low, high))
        step = float(values[1] - values[0])
        ticks = []
        for value in values[(low <= values) & (values <= high)].tolist():
            shown = 180 - (180 - value) % 360 if turn else value
            shown = round(shown, text.decimals_for(step)) + 0.0
            label = text.stated(shown) if commas else text.to_step(shown, step)
            ticks.append((float(self.percent([value, value])[0, axis]), label))
        return ticks

    def _on_grid(self, xy: np.ndarray, coarseness: int = 1) -> np.ndarray:
        exact = np.clip(self.percent(xy) * (GRID / 100), -_FAR, _FAR)
        return np.round(exact / coarseness).astype(np.int64) * coarseness

    def dots(self, xy: np.ndarray) -> str:
        """A path of lines without length, which round line caps turn into dots."""
        points, coarseness = self._on_grid(xy), 1
        points = points[((points >= 0) & (points <= GRID)).all(axis=1)]
        while (
            len(points := np.unique(points // coarseness * coarseness, axis=0)) > _MOST_VERTICES / 4
        ):
            coarseness *= 2
        return "".join(f"M{x} {y}h.1" for x, y in points.tolist())

    def lines(self, strands: np.ndarray) -> str:
        """A path along these lines or rings.

        A very detailed layer is drawn on a coarser grid, on which its smallest shapes vanish.
        """
        xy, owner = shapely.get_coordinates(strands, return_index=True)
        coarseness = 1
        while True:
            points = self._on_grid(xy, coarseness)
            begins = np.diff(owner, prepend=-1) != 0
            kept = begins | np.diff(points, axis=0, prepend=points[:1]).any(axis=1)
            kept &= np.bincount(owner, kept)[owner] > 1
            if kept.sum() <= _MOST_VERTICES:
                break
            coarseness *= 2
        steps = zip(begins[kept].tolist(), points[kept].tolist(), strict=True)
        return "".join(f"{'M' if first else ' '}{x} {y}" for first, (x, y) in steps)
