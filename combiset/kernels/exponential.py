"""An exponential that compiled loops can vectorise."""

import math

import numpy as np

from combiset.compiled import inlined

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
