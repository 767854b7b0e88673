"""The radial functions that a search evaluates millions of times, each in one vectorised pass."""

import math

import numpy as np

from combiset.compiled import compiled, inlined, use_widest_vectors
from combiset.kernels.exponential import LOG2_E, exp2


@inlined
def _squared_distance(left: float, right: float, product: float) -> float:
    return (left + right) - 2 * product  # norms first, so that a Gram stays symmetric


@compiled
def to_squared_distances(block: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> None:
    """Overwrite inner products by squared distances, given each side's squared norms."""
    for i in range(len(rows)):
        for j in range(len(columns)):
            block[i, j] = max(_squared_distance(rows[i], columns[j], block[i, j]), 0.0)


@compiled
def gram_to_squared_distances(layers: np.ndarray) -> None:
    """The same for a Gram matrix and its derivatives, whose diagonals hold the norms."""
    own = np.empty(layers.shape[1])
    for k in range(len(layers)):
        for i in range(len(own)):
            own[i] = layers[k, i, i]
        for i in range(len(own)):
            for j in range(len(own)):
                layers[k, i, j] = _squared_distance(own[i], own[j], layers[k, i, j])


@compiled
def from_products(block: np.ndarray, rows: np.ndarray, columns: np.ndarray, linear: float) -> None:
    """Overwrite inner products by ``linear`` times them plus the Matérn-5/2 of their distance."""
    use_widest_vectors()
    for i in range(len(rows)):
        for j in range(len(columns)):
            squared = 5 * abs(rows[i] + columns[j] - 2 * block[i, j])
            s = math.sqrt(squared)
            block[i, j] = linear * block[i, j] + (1 + s + squared * (1 / 3)) * exp2(-LOG2_E * s)


@compiled
def to_landmarks(
    points: np.ndarray, landmarks: np.ndarray, n_numbers: int, lengthscale: float
) -> np.ndarray:
    """``(c, m)`` Gaussians of that ``lengthscale``, or if that is 0, negative distances.

    ``landmarks`` is ``(d, m)``. Columns after ``n_numbers`` are choices, which are 1 apart.
    """
    use_widest_vectors()
    m = landmarks.shape[1]
    out = np.zeros((len(points), m))
    for i in range(len(points)):
        for axis in range(len(landmarks)):
            x, ceiling = points[i, axis], np.inf if axis < n_numbers else 1.0
            for j in range(m):
                squared = (x - landmarks[axis, j]) ** 2
                out[i, j] += squared if squared < ceiling else ceiling
        if lengthscale:
            for j in range(m):  # the floor keeps products of features clear of subnormal numbers
                out[i, j] = exp2(max(out[i, j] * (-0.5 * LOG2_E / lengthscale**2), -100.0))
        else:
            for j in range(m):
                out[i, j] = -math.sqrt(out[i, j])
    return out
