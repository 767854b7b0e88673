"""The descent that both kinds of surrogate use to fit their hyperparameters."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import fmin_l_bfgs_b

_MOST_EVALUATIONS = 60


def minimize_lbfgsb(
    cost: Callable[[np.ndarray], tuple[float, np.ndarray]],
    start: np.ndarray,
    bounds: Sequence[Sequence[float]],
    ftol: float,
    gtol: float,
) -> np.ndarray:
    """L-BFGS-B on a cost that comes with its gradient.

    The wrappers of ``minimize`` would take as long as a likelihood of a few dozen values does.
    """
    latest: dict[bytes, tuple[float, np.ndarray]] = {}

    def both(x: np.ndarray) -> tuple[float, np.ndarray]:
        if (key := x.tobytes()) not in latest:
            latest[key] = cost(x)
        return latest[key]

    return fmin_l_bfgs_b(
        lambda x: both(x)[0],
        start,
        lambda x: both(x)[1],
        bounds=bounds,
        factr=ftol / np.finfo(float).eps,
        pgtol=gtol,
        maxfun=_MOST_EVALUATIONS,
    )[0]
