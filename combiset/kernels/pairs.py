"""Double sums by a loop over pairs of points: any sizes, any dimension, any inner kernel.

Points arrive in length scales, and the second batch transposed. The innermost loops then
run over a tile of its points, whatever sets they are in, and so they vectorise for small and
unequal sets alike.
"""

import math
from collections.abc import Callable

import numpy as np

from combiset.compiled import compiled, use_widest_vectors
from combiset.kernels.exponential import LOG2_E, exp2
from combiset.kernels.inner import inner_index
from combiset.kernels.threads import Team
from combiset.sets import SetBatch

FLOPS_PER_PAIR = 33  # Gaussian in 2-D: exponent 6, its fraction 2, polynomial 23, scale and sum 2
_TILE = 512
_BAND = 64  # rows that a thread takes at a time


@compiled
def _sum_tile(
    x: np.ndarray, B: np.ndarray, start: int, m: int, kind: int, work: np.ndarray
) -> None:
    """Sum ``k(x, B[:, start:start + m])`` over the points ``x`` into ``work[2]``.

    The derivatives go to ``work[3:]``; rows 0 and 1 hold one point's squared distances and slopes.
    """
    use_widest_vectors()
    n_slopes, at, tile = len(work) - 3, np.uint64(start), np.uint64(m)
    for row in range(2, len(work)):
        for j in range(tile):
            work[row, j] = 0.0
    for i in range(len(x)):
        if kind == 0 and n_slopes == 0 and len(B) == 2:
            u, v = x[i, 0], x[i, 1]
            for j in range(tile):
                work[2, j] += exp2(
                    -0.5 * LOG2_E * ((B[0, at + j] - u) ** 2 + (B[1, at + j] - v) ** 2)
                )
            continue
        for axis in range(len(B)):
            u = x[i, axis]
            for j in range(tile):
                work[0, j] = (work[0, j] if axis else 0.0) + (B[axis, at + j] - u) ** 2
        if kind == 0:
            for j in range(tile):
                work[1, j] = exp2(-0.5 * LOG2_E * work[0, j])
                work[2, j] += work[1, j]
        else:
            for j in range(tile):
                s = math.sqrt((3.0 if kind == 1 else 5.0) * work[0, j])
                decay = exp2(-LOG2_E * s)
                work[1, j] = decay * (3.0 if kind == 1 else 5 / 3 * (1 + s))
                work[2, j] += decay * (1 + s + (0.0 if kind == 1 else s * s / 3))
        for axis in range(n_slopes):
            u = x[i, axis]
            for j in range(tile):
                squared = work[0, j] if n_slopes == 1 else (B[axis, at + j] - u) ** 2
                work[3 + axis, j] += work[1, j] * squared


@compiled
def _fill_rows(
    A: np.ndarray,
    a_offsets: np.ndarray,
    B: np.ndarray,
    b_offsets: np.ndarray,
    spans: np.ndarray,
    kind: int,
    out: np.ndarray,
    first: int,
    last: int,
) -> None:
    """For rows ``first <= i < last``, the means over sets ``spans[i, 0]:spans[i, 1]`` of B."""
    work = np.empty((2 + len(out), _TILE))
    for i in range(first, min(last, len(a_offsets) - 1)):
        j, stop = spans[i, 0], b_offsets[spans[i, 1]]
        column = j if out.shape[2] > 1 else 0
        for start in range(b_offsets[j], stop, _TILE):
            m = min(_TILE, stop - start)
            _sum_tile(A[a_offsets[i] : a_offsets[i + 1]], B, start, m, kind, work)
            while j < spans[i, 1] and b_offsets[j] < start + m:
                low, high = max(b_offsets[j] - start, 0), min(b_offsets[j + 1] - start, m)
                n_pairs = (a_offsets[i + 1] - a_offsets[i]) * (b_offsets[j + 1] - b_offsets[j])
                for layer in range(len(out)):
                    total = 0.0
                    for t in range(np.uint64(low), np.uint64(high)):
                        total += work[2 + layer, t]
                    out[layer, i, column] += total / n_pairs
                if b_offsets[j + 1] > start + m:
                    break  # this set goes on in the next tile
                j += 1
                column += 1


def _filler(
    A: SetBatch, B: SetBatch, theta: np.ndarray, inner: str, spans: np.ndarray, out: np.ndarray
) -> Callable[[slice], None]:
    left, right = (A.points - A.points[0]) / theta, (B.points - A.points[0]) / theta
    arguments = np.ascontiguousarray(left), A.offsets, right.T.copy(), B.offsets, spans
    kind = inner_index(inner)
    return lambda rows: _fill_rows(*arguments, kind, out, rows.start, rows.stop)


def pair_block(
    A: SetBatch,
    B: SetBatch | None,
    theta: np.ndarray,
    inner: str,
    derivatives: bool = False,
    n_threads: int = 1,
) -> np.ndarray:
    """The ``(n, m)`` block in layer 0, then, if asked, its derivative by each ``log theta``."""
    n, m = len(A), len(A if B is None else B)
    out = np.zeros((1 + derivatives * len(theta), n, m))
    spans = np.column_stack([np.arange(n) * (B is None), np.full(n, m)])
    fill = _filler(A, A if B is None else B, theta, inner, spans, out)
    height = _BAND if n_threads == 1 else min(_BAND, 1 + n // (8 * n_threads))
    with Team(n_threads) as team:
        team.fill_by_rows(fill, out, B is None, height)
    return out


def self_products(
    A: SetBatch, theta: np.ndarray, inner: str, derivatives: bool = False
) -> np.ndarray:
    """The diagonal of ``pair_block(A, None, ...)``, as ``(layers, n)``."""
    out = np.zeros((1 + derivatives * len(theta), len(A), 1))
    _filler(A, A, theta, inner, np.arange(len(A))[:, None] + [0, 1], out)(slice(0, len(A)))
    return out[:, :, 0]
