"""The double-sum Gram matrix of sets that share their points, with its derivatives."""

import math

import numpy as np

from combiset.compiled import compiled
from combiset.kernels.pooling import pool


@compiled
def _between_sites(points: np.ndarray, theta: np.ndarray, kind: int, out: np.ndarray) -> None:
    """``K_X`` in layer 0, and its derivative by each ``log theta`` in the others."""
    parts = np.empty(len(theta))
    for i in range(len(points)):
        for j in range(i + 1):
            r2 = 0.0
            for axis in range(points.shape[1]):
                k = min(axis, len(theta) - 1)
                part = ((points[i, axis] - points[j, axis]) / theta[k]) ** 2
                r2 += part
                parts[k] = part if len(theta) > 1 else r2
            if kind == 0:
                value = slope = math.exp(max(-0.5 * r2, -600.0))
            else:
                s = math.sqrt((3.0 if kind == 1 else 5.0) * r2)
                decay = math.exp(max(-s, -600.0))
                value = decay * (1 + s + (0.0 if kind == 1 else s * s / 3))
                slope = decay * (3.0 if kind == 1 else 5 / 3 * (1 + s))
            out[0, i, j] = out[0, j, i] = value
            for k in range(1, len(out)):
                out[k, i, j] = out[k, j, i] = slope * parts[k - 1]


@compiled
def site_grams(
    points: np.ndarray,
    members: np.ndarray,
    sizes: np.ndarray,
    theta: np.ndarray,
    kind: int,
    derivatives: bool,
) -> np.ndarray:
    """The layers of ``pair_block``, from one kernel value for each pair of sites."""
    c, n, n_layers = len(points), len(members), 1 + derivatives * len(theta)
    K_X, by_site, out = np.empty((n_layers, c, c)), np.empty((c, n)), np.empty((n_layers, n, n))
    _between_sites(points, theta, kind, K_X)
    for k in range(n_layers):
        by_set = pool(K_X[k], members, False)
        for i in range(n):
            for site in range(c):
                by_site[site, i] = by_set[i, site] / sizes[i]
        sums = pool(by_site, members, False)
        for i in range(n):
            for j in range(n):
                out[k, i, j] = sums[i, j] / sizes[i]
    return out
