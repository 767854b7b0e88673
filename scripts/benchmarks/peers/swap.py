"""Local search without a model."""

import numpy as np

from benchmarks.peers.moves import movable, open_neighbour
from combiset.search import History
from combiset.spaces import Code, Space


def lowest_value(history: History) -> tuple[int, float]:
    """The index and the value of the best evaluation."""
    best = int(np.argmin(history.values))
    return best, float(history.values[best])


class SwapSearch:
    """Try the neighbours of the best set in random order, and move at the first improvement.

    On budgets below the size of one neighbourhood that is the quickest descent. At a local optimum
    it restarts from the next best set, and from a random one when no set has a neighbour left.
    """

    def __init__(self, space: Space, seed: int) -> None:
        self._space = movable(space)
        self._rng = np.random.default_rng(seed)

    def propose(self, history: History) -> Code:
        taken = {self._space.key(code) for code in history.codes}
        # Of equal values the latest comes first, so that the search drifts across a plateau.
        for i in np.lexsort((-np.arange(len(history.values)), history.values)):
            code = open_neighbour(self._space, history.codes[i], taken, self._rng)
            if code is not None:
                return code
        return self._space.sample(self._rng, taken)

    recommend = staticmethod(lowest_value)
