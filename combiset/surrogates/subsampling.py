"""Which of a long study's evaluations a surrogate learns from."""

import numpy as np

from combiset.goals.ranking import Ranking
from combiset.sets import IndexedSets

MOST_KNOWN = 1_000  # evaluations that condition a step
MOST_KNOWN_RUNS = 600  # the same with scenarios, where a set is predicted in each
MOST_TUNED = 200  # evaluations that choose a step's hyperparameters
_MOST_TUNED_IN_REGRESSION = 1_000  # all sets condition a regression
_RETUNINGS = 16  # times that hyperparameters are chosen anew, as the evaluations double


def evenly(n: int, limit: int) -> np.ndarray:
    """Up to ``limit`` of ``n`` rows, from the first to the last."""
    return np.linspace(0, n - 1, min(n, limit)).round().astype(int)


def subsample(values: np.ndarray, limit: int) -> np.ndarray:
    """Up to ``limit`` rows, the best first: the best half, and an even spread of the rest."""
    order = np.argsort(values, kind="stable")
    if len(order) <= limit:
        return order
    rest = np.linspace(limit // 2, len(order) - 1, limit - limit // 2).round().astype(int)
    return np.concatenate([order[: limit // 2], order[rest]])


def evenly_spread(sets: IndexedSets, y: np.ndarray) -> tuple[IndexedSets, np.ndarray]:
    """The sets and values that choose a regression's hyperparameters."""
    if len(y) <= _MOST_TUNED_IN_REGRESSION:
        return sets, y
    rows = evenly(len(y), _MOST_TUNED_IN_REGRESSION)
    return sets[rows], y[rows]


def refit_size(n: int, retunings: int = _RETUNINGS) -> int:
    """How many of ``n`` evaluations choose the hyperparameters: all but the latest few.

    Late in a study one more value hardly moves them, so several steps share one fit. The number
    depends on ``n`` alone, which keeps a step a pure function of the history.
    """
    stride = 1 << max((n // retunings).bit_length() - 1, 0)
    return n - n % stride


def thinned(ranking: Ranking, usable: np.ndarray, limit: int) -> np.ndarray:
    """Up to ``limit`` of the ``usable`` rows, in the order of the history."""
    if len(usable) <= limit:
        return usable
    if ranking.goal.ensemble:  # A run's own value says how easy its scenario is, not how it ranks.
        earlier = usable[: -(limit // 2)]
        return np.append(earlier[evenly(len(earlier), limit - limit // 2)], usable[len(earlier) :])
    order = ranking.order[np.isin(ranking.order, usable)]
    return np.sort(order[subsample(np.arange(len(order)), limit)])


def tuning_rows(ranking: Ranking, usable: np.ndarray) -> np.ndarray:
    """Those of the ``usable`` rows that choose the hyperparameters, whatever came after them."""
    return thinned(ranking.until(int(usable[-1]) + 1), usable, MOST_TUNED)
