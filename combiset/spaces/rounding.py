"""Recognise a set of points whose coordinates were rounded on the way back."""

import numpy as np

# A coordinate may have moved by half a unit of its last digit, but not by more than this share
# of the box: {0, 1} is a set of its own, not a rounding of {0.3, 0.6}.
_LARGEST_SHIFT = 0.051


def _half_unit(value: float) -> float:
    digits, exponent = np.format_float_scientific(value, trim="-").split("e")
    return 0.5 * 10.0 ** (int(exponent) - len(digits.partition(".")[2]))


def is_rounding(told: np.ndarray, asked: np.ndarray, extent: np.ndarray) -> bool:
    """Whether each told point, in any order, is its own asked point to the digits it shows."""
    if told.shape != asked.shape:
        return False
    shift = np.abs(told[:, None] - asked[None])
    noise = 2e-7 * np.abs(told)  # single precision
    ceiling = _LARGEST_SHIFT * extent + noise
    if not (shift <= ceiling[:, None]).all(axis=2).any(axis=1).all():
        return False
    allowed = np.minimum(np.vectorize(_half_unit)(told) + noise, ceiling)
    fits = (shift <= allowed[:, None]).all(axis=2)
    # Points that round to the same place must stand for as many asked points.
    twins = (told[:, None] == told[None]).all(axis=2).sum(axis=1)
    return bool(fits.any(axis=0).all() and (fits.sum(axis=1) >= twins).all())
