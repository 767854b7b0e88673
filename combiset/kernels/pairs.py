"""Double sums by a loop over pairs of points: any sizes, any dimension, any inner kernel.

Points arrive divided by their ranges, with an even number of coordinates, and the second batch
transposed. The innermost loops then run over a tile of its points, whatever sets they are in,
and so they vectorise for small and unequal sets alike.
"""

import math

import numpy as np

from combiset.compiled import compiled, inlined, use_widest_vectors
from combiset.kernels.inner import inner_index
from combiset.kernels.threads import spread
from combiset.sets import SetBatch

FLOPS_PER_PAIR = 37  # Gaussian in 2-D: distance 6, reduction to [-1/2, 1/2] 5, polynomial 24, sum 2
_TILE = 512
_TAYLOR = [math.log(2) ** k / math.factorial(k) for k in range(12)]
_EVEN, _ODD = tuple(_TAYLOR[-2::-2]), tuple(_TAYLOR[::-2])
LOG2_E = math.log2(math.e)
_ROUNDER = 2.0**52 + 1023  # adding it leaves a whole number's biased exponent in the low bits


@inlined
def exp2(t: float) -> float:
    """``2**t`` to 1e-14 for ``t <= 1023``. Unlike the library's call, it vectorises."""
    t = t if t > -1000.0 else -1000.0
    whole = np.rint(t)
    fraction = t - whole
    square, even, odd = fraction * fraction, _EVEN[0], _ODD[0]
    for k in range(1, 6):  # two short chains keep the pipeline fuller than one long one
        even, odd = even * square + _EVEN[k], odd * square + _ODD[k]
    value = even + fraction * odd
    return value * np.int64(np.float64(whole + _ROUNDER).view(np.int64) << 52).view(np.float64)


@compiled
def _add_point(
    x: np.ndarray, B: np.ndarray, start: int, m: int, kind: int, work: np.ndarray
) -> None:
    """Add ``k(x, B[:, start:start + m])`` to ``work[2]`` and its derivatives to ``work[3:]``."""
    use_widest_vectors()
    r2, slope, total = work[0], work[1], work[2]
    n_slopes = len(work) - 3
    fused = kind == 0 and n_slopes == 0
    for axis in range(0, len(x), 2):
        u, v = B[axis, start : start + m], B[axis + 1, start : start + m]
        xu, xv = x[axis], x[axis + 1]
        if fused and len(x) == 2:
            for j in range(m):
                total[j] += exp2(-0.5 * LOG2_E * ((u[j] - xu) ** 2 + (v[j] - xv) ** 2))
            return
        for j in range(m):
            r2[j] = (r2[j] if axis else 0.0) + (u[j] - xu) ** 2 + (v[j] - xv) ** 2
    if kind == 0:
        for j in range(m):
            slope[j] = exp2(-0.5 * LOG2_E * r2[j])
            total[j] += slope[j]
    else:
        order = 3.0 if kind == 1 else 5.0
        for j in range(m):
            s = math.sqrt(order * r2[j])
            decay = exp2(-LOG2_E * s)
            slope[j] = decay * (3.0 if kind == 1 else 5 / 3 * (1 + s))
            total[j] += decay * (1 + s + (0.0 if kind == 1 else s * s / 3))
    for axis in range(n_slopes):
        derivative, u, xu = work[3 + axis], B[axis, start : start + m], x[axis]
        for j in range(m):
            derivative[j] += slope[j] * (r2[j] if n_slopes == 1 else (u[j] - xu) ** 2)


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
    stride: int,
) -> None:
    """For every ``stride``-th row ``i``, the means over sets ``spans[i, 0]:spans[i, 1]`` of B."""
    work = np.empty((2 + len(out), _TILE))
    for i in range(first, len(a_offsets) - 1, stride):
        j, stop = spans[i, 0], b_offsets[spans[i, 1]]
        column = j if out.shape[2] > 1 else 0
        for start in range(b_offsets[j], stop, _TILE):
            m = min(_TILE, stop - start)
            for layer in range(len(out)):
                for t in range(m):
                    work[2 + layer, t] = 0.0
            for point in range(a_offsets[i], a_offsets[i + 1]):
                _add_point(A[point], B, start, m, kind, work)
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


def _means(
    A: SetBatch,
    B: SetBatch,
    theta: np.ndarray,
    inner: str,
    spans: np.ndarray,
    out: np.ndarray,
    n_threads: int,
) -> None:
    def scaled(points: np.ndarray) -> np.ndarray:
        even = np.zeros((len(points), points.shape[1] + points.shape[1] % 2))
        even[:, : points.shape[1]] = (points - A.points[0]) / theta
        return even

    arguments = scaled(A.points), A.offsets, scaled(B.points).T.copy(), B.offsets, spans
    kind = inner_index(inner)
    spread(lambda first, stride: _fill_rows(*arguments, kind, out, first, stride), n_threads)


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
    _means(A, A if B is None else B, theta, inner, spans, out, n_threads)
    if B is None:
        for start in range(0, n, 64):
            rows, corner = slice(start, start + 64), out[:, start : start + 64, start : start + 64]
            out[:, rows, :start] = out[:, :start, rows].transpose(0, 2, 1)
            corner += np.triu(corner, 1).transpose(0, 2, 1)
    return out


def self_products(
    A: SetBatch, theta: np.ndarray, inner: str, derivatives: bool = False
) -> np.ndarray:
    """The diagonal of ``pair_block(A, None, ...)``, as ``(layers, n)``."""
    out = np.zeros((1 + derivatives * len(theta), len(A), 1))
    _means(A, A, theta, inner, np.arange(len(A))[:, None] + [0, 1], out, 1)
    return out[:, :, 0]
