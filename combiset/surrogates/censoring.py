"""Outputs that saturate, such as a share that is 0 or 1 over much of the space.

A value at such a floor or ceiling says only that a smooth output behind it lies somewhere beyond
(the Tobit model). Expectation propagation replaces each of them by a value further out with some
noise. The slope between floor and ceiling then carries on into both, so that a set deep in a flat
region is ruled out, or is safe, where a fit to the values themselves would stay in doubt.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr

from combiset.surrogates.kriging import Kriging, cholesky_with_least_nugget
from combiset.surrogates.posterior import Posterior

_FEWEST_TIES = 3  # at the least or the highest value, which make it a floor or a ceiling
# The smooth output varies more than its clipped values show. Measured on a plume's capture: without
# this factor, a search creeps along the edge of a floor.
VARIANCE_FACTOR = 4.0
_SWEEPS, _DAMPING = 8, 0.6
_FIRST_NOISE, _MOST_NOISE = 0.01, 1e4  # of the process variance; the latter says nothing new
_SOFTNESS = 0.03  # of a floor or a ceiling, in standard deviations of the values


def censored_sides(y: np.ndarray, upper_bound: float | None) -> np.ndarray:
    """For each value of a limit: 1 at a ceiling that breaks it, -1 at a floor that meets it.

    Ties at the nearest miss are no floor: hope for better values there would trap a search.
    """
    sides = np.zeros(len(y))
    if upper_bound is None:
        return sides
    at_ceiling, at_floor = y == y.max(), y == y.min()
    if y.max() > upper_bound and np.count_nonzero(at_ceiling) >= _FEWEST_TIES:
        sides[at_ceiling] = 1
    if y.min() == upper_bound or (y.min() < upper_bound and at_floor.sum() >= _FEWEST_TIES):
        sides[at_floor] = -1
    return sides


def uncensored(posterior: Posterior, sides: np.ndarray) -> Posterior:
    """The posterior of the smooth output, from that of the values with these ``sides``."""
    kriging, rows = posterior.kriging, np.flatnonzero(sides)
    R, variance, side = kriging.L @ kriging.L.T, kriging.variance * VARIANCE_FACTOR, sides[rows]
    edge, z, noise = kriging.z[rows], kriging.z.copy(), np.zeros(len(sides))
    noise[rows] = _FIRST_NOISE

    def solved() -> Kriging:
        L = cholesky_with_least_nugget(R + np.diag(noise))
        return replace(Kriging.solve(L, z.copy(), kriging.restricted), variance=variance)

    for _ in range(_SWEEPS):
        # Each value becomes the normal observation that moves its prediction from all the others
        # (the cavity) to the mean and variance that it has beyond the edge.
        mean, std = (each[rows] for each in solved().leave_one_out())
        cavity = np.maximum(std**2 - variance * noise[rows], 1e-12 * variance)
        total = cavity + _SOFTNESS**2
        beyond = np.clip(side * (mean - edge) / np.sqrt(total), -20, 6)
        hazard = np.exp(-0.5 * beyond**2 - 0.5 * math.log(2 * math.pi) - log_ndtr(beyond))
        shrink = hazard * (hazard + beyond)
        own_noise = np.minimum((total / shrink - cavity) / variance, _MOST_NOISE)
        own_value = mean + side * np.sqrt(total) / (hazard + beyond)
        old, new = (1 - _DAMPING) / noise[rows], _DAMPING / own_noise
        z[rows], noise[rows] = (old * z[rows] + new * own_value) / (old + new), 1 / (old + new)
    return replace(posterior, kriging=solved(), own_noise=noise)
