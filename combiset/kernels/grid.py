"""Gaussian double sums as one matrix product of explicit features.

On one axis, in ranges, ``exp(-(x - y)²/2) = sqrt(2/π) ∫ exp(-(x - z)²) exp(-(y - z)²) dz``. The
trapezoid rule with step ``h`` has a relative error of ``2 exp(-π²/(2h²))``, 6e-15 here, and the
tails beyond ``_MARGIN`` hold less. So each axis has features, and a point has their products.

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
from combiset.kernels.threads import fill_by_rows, one_blas_thread
from combiset.sets import SetBatch

_STEP = 1 / 2.6
_MARGIN = 3.9
_DROPPED = 2e-14
_POINTS = 1_024  # whose features are computed at a time
_BAND = 96  # rows of the block that a thread takes at a time
MAX_EXTENT = 60  # ranges along one axis
MAX_PRODUCTS = 40_000


def n_products(extent: np.ndarray) -> float:
    """About how many features a box of this extent, in ranges, keeps."""
    return float(np.prod(2.6 * extent + 10)) * 0.65 ** (len(extent) - 1)


def _bumps(x: np.ndarray, cells: int) -> np.ndarray:
    reach = math.ceil(_MARGIN / _STEP)
    nodes = np.arange(-reach, cells + reach + 1) * _STEP
    return to_landmarks(np.ascontiguousarray(x)[:, None], nodes[None], 1, math.sqrt(0.5))


@lru_cache(maxsize=32)
def _rotation(cells: int) -> np.ndarray:
    probes = _bumps(np.linspace(0, cells * _STEP, 4 * cells + 40), cells).T
    return np.linalg.svd(probes, full_matrices=False)[0] * math.sqrt(_STEP * math.sqrt(2 / math.pi))


@compiled
def _mean_products(
    lead: np.ndarray, last: np.ndarray, offsets: np.ndarray, widths: np.ndarray, out: np.ndarray
) -> None:
    """For each set, the mean of ``lead[:, a] * last[:, :widths[a]]`` over its points."""
    use_widest_vectors()
    line = np.empty(last.shape[1])
    for i in range(len(out)):
        column = 0
        for a in range(len(widths)):
            for b in range(len(line)):
                line[b] = 0.0
            for point in range(offsets[i], offsets[i + 1]):
                weight, row = lead[point, a], last[point]
                for b in range(len(line)):
                    line[b] += weight * row[b]
            for b in range(widths[a]):
                out[i, column + b] = line[b] / (offsets[i + 1] - offsets[i])
            column += widths[a]


class _Products(NamedTuple):
    """Which products are kept: each combination of leading axes, with a prefix of the last."""

    leading: tuple[np.ndarray, ...]
    widths: np.ndarray


@lru_cache(maxsize=32)
def _products(cells: tuple[int, ...]) -> _Products:
    largest = [_largest(k) for k in cells]
    bound = reduce(np.multiply.outer, largest).reshape(-1, len(largest[-1]))
    ordered = np.sort(bound, axis=None)
    kept = bound >= ordered[np.searchsorted(np.cumsum(ordered), _DROPPED)]
    widths = (kept * np.arange(1, bound.shape[1] + 1)).max(axis=1)
    rows, shape = np.flatnonzero(widths), [len(axis) for axis in largest[:-1]]
    return _Products(np.unravel_index(rows, shape) if shape else (), widths[rows])


def _axes(points: np.ndarray, cells: list[int]) -> list[np.ndarray]:
    return [_bumps(x, k) @ _rotation(k) for x, k in zip(points.T, cells, strict=True)]


@lru_cache(maxsize=32)
def _largest(cells: int) -> np.ndarray:
    """A bound on each rotated feature's square; the probes are dense, and 2 covers the gaps."""
    probes = np.linspace(0, cells * _STEP, 40 * cells + 400)[:, None]
    return 2 * (_axes(probes, [cells])[0] ** 2).max(axis=0)


def _cells(extent: np.ndarray) -> list[int]:
    return [math.ceil(width / _STEP) for width in extent]


def n_features(extent: np.ndarray) -> int:
    """The exact number, which takes longer to find than ``n_products``."""
    return int(_products(tuple(_cells(extent))).widths.sum())


def _features(batch: SetBatch, scaled: np.ndarray, cells: list[int], n_threads: int) -> np.ndarray:
    products = _products(tuple(cells))
    out = np.empty((len(batch), products.widths.sum()))

    def fill(rows: slice) -> None:
        offsets = batch.offsets[rows.start : rows.stop + 1]
        *axes, last = _axes(scaled[offsets[0] : offsets[-1]], cells)
        factors = (axis.take(k, axis=1) for axis, k in zip(axes, products.leading, strict=True))
        lead = reduce(np.multiply, factors) if axes else np.ones((len(last), 1))
        _mean_products(lead, last, offsets - offsets[0], products.widths, out[rows])

    fill_by_rows(fill, out[None], False, max(1, _POINTS * len(batch) // len(scaled)), n_threads)
    return out


def grid_block(
    A: SetBatch,
    B: SetBatch | None,
    theta: np.ndarray,
    low: np.ndarray,
    extent: np.ndarray,
    n_threads: int,
) -> np.ndarray:
    """The ``(1, n, m)`` block for points in a box from ``low`` that is ``extent`` ranges wide."""
    cells = _cells(extent)
    with one_blas_thread():
        left = _features(A, (A.points - low) / theta, cells, n_threads)
        right = left if B is None else _features(B, (B.points - low) / theta, cells, n_threads)
        out = np.empty((1, len(left), len(right)))

        def fill(rows: slice) -> None:
            first = rows.start if B is None else 0
            np.matmul(left[rows], right[first:].T, out=out[0, rows, first:])

        fill_by_rows(fill, out, B is None, _BAND, n_threads)
    return out
