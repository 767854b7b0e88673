"""Gaussian double sums as one matrix product of explicit features.

On one axis, with ``x`` and ``y`` in length scales,
``exp(-(x - y)²/2) = sqrt(2/π) ∫ exp(-(x - z)²) exp(-(y - z)²) dz``.
The trapezoid rule with step ``h`` has a relative error of ``2 exp(-π²/(2h²))``, 6e-15 here, and
the tails beyond ``_MARGIN`` hold less. So each axis has features, and a point has their products.

Rotating an axis's features to their principal directions changes no inner product, but makes most
products tiny. A product whose square is at most ``m`` for every point adds at most ``m`` to any
entry, so the smallest are dropped while their ``m`` sum to less than ``_DROPPED``.
"""

import math
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from combiset.compiled import compiled, use_widest_vectors
from combiset.kernels.radial import to_landmarks
from combiset.kernels.threads import Team, one_blas_thread
from combiset.sets import SetBatch

_STEP = 1 / 2.6
_MARGIN = 3.9
_BUMP = math.sqrt(0.5)  # the length scale of exp(-(x - z)²)
_DROPPED = 2e-14
_POINTS = 512  # whose features are computed at a time
_BAND = 96  # rows of the block that a thread takes at a time
MAX_EXTENT = 60  # length scales along one axis
MAX_PRODUCTS = 40_000


def n_products(extent: np.ndarray) -> float:
    """About how many features a box of this extent, in length scales, keeps."""
    return math.prod(2.6 * width + 10 for width in extent.tolist()) * 0.65 ** (len(extent) - 1)


def _cells(extent: np.ndarray) -> tuple[int, ...]:
    return tuple(math.ceil(width / _STEP) for width in extent)


def _nodes(cells: int) -> np.ndarray:
    reach = math.ceil(_MARGIN / _STEP)
    return np.arange(-reach, cells + reach + 1)[None] * _STEP


@lru_cache(maxsize=32)
def _rotation(cells: int) -> tuple[np.ndarray, np.ndarray]:
    """An axis's rotation, and a bound on the square of each rotated feature."""

    def bumps(n_probes: int) -> np.ndarray:
        probes = np.linspace(0, cells * _STEP, n_probes).reshape(-1, 1)
        return to_landmarks(probes, _nodes(cells), 1, _BUMP)

    rotation = np.linalg.svd(bumps(4 * cells + 40).T, full_matrices=False)[0]
    rotation *= math.sqrt(_STEP * math.sqrt(2 / math.pi))
    # The probes are dense, and 2 covers the gaps between them.
    return rotation, 2 * np.square(bumps(40 * cells + 400) @ rotation).max(axis=0)


class _Products(NamedTuple):
    """The features kept: ``m`` combinations of the leading axes, each with a prefix of the last."""

    nodes: np.ndarray  # (1, k), of the longest axis
    rotations: np.ndarray  # (d, k, k), padded with zeros
    leading: np.ndarray  # (m, d - 1)
    widths: np.ndarray  # (m,)


@lru_cache(maxsize=32)
def _products(cells: tuple[int, ...]) -> _Products:
    rotations, largest = zip(*map(_rotation, cells), strict=True)
    bound = reduce(np.multiply.outer, largest)
    ordered = np.sort(bound, axis=None)
    kept = bound >= ordered[np.searchsorted(np.cumsum(ordered), _DROPPED)]
    widths = (kept * np.arange(1, bound.shape[-1] + 1)).max(axis=-1, keepdims=True)
    nodes = _nodes(max(cells))
    padded = np.array([np.pad(part, (0, nodes.size - len(part))) for part in rotations])
    return _Products(nodes, padded, np.argwhere(widths)[:, :-1].copy(), widths[widths > 0])


def n_features(extent: np.ndarray) -> int:
    """The exact number, which takes longer to find than ``n_products``."""
    return int(_products(_cells(extent)).widths.sum())


@compiled
def _mean_products(
    points: np.ndarray,
    low: np.ndarray,
    theta: np.ndarray,
    offsets: np.ndarray,
    nodes: np.ndarray,
    rotations: np.ndarray,
    leading: np.ndarray,
    widths: np.ndarray,
    out: np.ndarray,
) -> None:
    """The features of the sets between ``offsets``, in one call so that threads do not queue."""
    use_widest_vectors()
    first, n, d = offsets[0], offsets[-1] - offsets[0], points.shape[1]
    axes, x, line = np.empty((d, n, nodes.size)), np.empty((n, 1)), np.empty(nodes.size)
    for axis in range(d):
        for point in range(n):
            x[point, 0] = (points[first + point, axis] - low[axis]) / theta[axis % len(theta)]
        np.dot(to_landmarks(x, nodes, 1, _BUMP), rotations[axis], axes[axis])
    for i in range(len(out)):
        column = 0
        for a in range(len(widths)):
            for b in range(len(line)):
                line[b] = 0.0
            for point in range(offsets[i] - first, offsets[i + 1] - first):
                weight = 1.0
                for axis in range(d - 1):
                    weight *= axes[axis, point, leading[a, axis]]
                for b in range(len(line)):
                    line[b] += weight * axes[d - 1, point, b]
            for b in range(widths[a]):
                out[i, column + b] = line[b] / (offsets[i + 1] - offsets[i])
            column += widths[a]


def _features(
    batch: SetBatch, low: np.ndarray, theta: np.ndarray, products: _Products, team: Team
) -> np.ndarray:
    points, out = batch.points, np.empty((len(batch), products.widths.sum()))

    def fill(rows: slice) -> None:
        offsets = batch.offsets[rows.start : rows.stop + 1]
        _mean_products(points, low, theta, offsets, *products, out[rows])

    team.fill_by_rows(fill, out[None], False, max(1, _POINTS * len(batch) // len(points)))
    return out


def grid_block(
    A: SetBatch,
    B: SetBatch | None,
    theta: np.ndarray,
    low: np.ndarray,
    extent: np.ndarray,
    n_threads: int,
) -> np.ndarray:
    """The ``(1, n, m)`` block for points in a box from ``low``, ``extent`` length scales wide."""
    with one_blas_thread(), Team(n_threads) as team:
        products = _products(_cells(extent))
        left = _features(A, low, theta, products, team)
        right = left if B is None else _features(B, low, theta, products, team)
        out = np.empty((1, len(left), len(right)))

        def fill(rows: slice) -> None:
            first = rows.start if B is None else 0
            np.matmul(left[rows], right[first:].T, out=out[0, rows, first:])

        team.fill_by_rows(fill, out, B is None, _BAND)
    return out
