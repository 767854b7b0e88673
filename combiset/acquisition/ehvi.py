"""The expected hypervolume improvement (EHVI), for independent normal objectives.

The region that no point of the front dominates is cut into boxes. The gain within a box
``[l, u]`` is a product over the objectives of ``E (u - y)⁺ - E (l - y)⁺``, so the sum over boxes is
exact, and needs one expected improvement for each distinct coordinate.
"""

import math

import numpy as np

from combiset.compiled import compiled

_LEAST_GAIN = 1e-300


def box_decomposition(points: np.ndarray, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The corners of disjoint boxes that fill what is below ``reference`` and not dominated."""
    k = len(reference)
    lows, highs = np.full((1, k), -np.inf), reference[None].astype(float)
    for point in points[np.lexsort(points.T[::-1])]:
        hit = (point < highs).all(axis=1)
        low, high = lows[hit], highs[hit]
        pieces = [(lows[~hit], highs[~hit])]
        for j in range(k):  # peel off what lies below the point in each objective in turn
            below = low[:, j] < point[j]
            piece = low[below], high[below]
            piece[1][:, j] = point[j]
            pieces.append(piece)
            low[:, j] = np.maximum(low[:, j], point[j])
        lows, highs = (np.concatenate(corners) for corners in zip(*pieces, strict=True))
    return lows, highs


@compiled
def _gains(
    mean: np.ndarray, std: np.ndarray, levels: np.ndarray, axes: np.ndarray, boxes: np.ndarray
) -> np.ndarray:
    """``levels[i]`` is a coordinate on ``axes[i]``; ``boxes`` is ``(n, k, 2)`` of their indices."""
    gains, short = np.zeros(len(mean)), np.empty(len(levels))
    for i in range(len(mean)):
        for at in range(len(levels)):
            gap, spread = levels[at] - mean[i, axes[at]], std[i, axes[at]]
            if abs(gap) >= 35 * spread:  # beyond this, the tail is lost to rounding
                short[at] = max(gap, 0.0)
            else:
                z = gap / spread
                density = math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)
                short[at] = spread * density + 0.5 * gap * math.erfc(-z / math.sqrt(2))
        for box in range(len(boxes)):
            volume = 1.0
            for j in range(boxes.shape[1]):
                volume *= short[boxes[box, j, 1]] - short[boxes[box, j, 0]]
            gains[i] += volume
    return gains


class ExpectedHypervolumeImprovement:
    """EHVI is the expected growth of the volume that ``points`` dominate, below ``reference``."""

    def __init__(self, points: np.ndarray, reference: np.ndarray) -> None:
        corners = np.stack(box_decomposition(points, reference), axis=2)
        self._boxes = np.empty(corners.shape, dtype=np.int64)
        levels: list[float] = []
        axes: list[int] = []
        for j in range(len(reference)):
            distinct = np.unique(corners[:, j])
            self._boxes[:, j] = len(levels) + distinct.searchsorted(corners[:, j])
            levels += distinct.tolist()
            axes += [j] * len(distinct)
        self._levels, self._axes = np.array(levels), np.array(axes)

    def log(self, mean: np.ndarray, std: np.ndarray) -> np.ndarray:
        """The logarithm of the expected gain, from ``(m, k)`` means and standard deviations."""
        mean, std = np.ascontiguousarray(mean), np.ascontiguousarray(std)
        gains = _gains(mean, std, self._levels, self._axes, self._boxes)
        return np.log(np.maximum(gains, _LEAST_GAIN))
