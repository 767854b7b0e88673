"""What the models believe about each of a goal's quantities, for sets not yet evaluated."""

import numpy as np

from combiset.gp.model import Model
from combiset.gp.posterior import Posterior
from combiset.gp.settings import Settings
from combiset.gp.thinning import informative
from combiset.search.goal import Goal
from combiset.search.standings import Standings
from combiset.search.strategy import Strategy
from combiset.spaces import Space

_MOST_KNOWN = 1_000  # evaluations that condition a step
_MOST_FITTED = 200  # of those, the ones that choose its hyperparameters
_CLIFF = 30  # a jump this many times the spread of all better values marks a penalty


def _without_cliff(y: np.ndarray) -> np.ndarray:
    """The values, with penalties such as 1e12 brought down to just above the others."""
    ranked = np.sort(y)
    spread, jump = ranked[:-1] - ranked[0], np.diff(ranked)
    cliffs = np.flatnonzero((jump / _CLIFF > spread) & (spread > 0))
    cliffs = cliffs[cliffs >= max(len(y) // 2 - 1, 3)]
    return np.minimum(y, ranked[cliffs[0]] + spread[cliffs[0]] / 4) if len(cliffs) else y


class Modeller:
    def __init__(self, space: Space, strategy: Strategy, goal: Goal) -> None:
        self.space, self.strategy, self.goal = space, strategy, goal
        self.model = Model(Settings(**strategy.regressor().get_params()), space.layout())
        self._memo: tuple[bytes, np.ndarray, Posterior] | None = None

    def fit(self, standings: Standings) -> tuple[np.ndarray, Posterior]:
        order = standings.order
        rows = order[informative(np.arange(len(order)), _MOST_KNOWN)]
        codes, y = [standings.history.codes[i] for i in rows], standings.costs[rows, 0]
        key = y.tobytes() + b"|".join(map(self.space.key, codes))
        if self._memo is None or self._memo[0] != key:
            y = y if self.model.settings.from_paper else _without_cliff(y)
            fitted = informative(y, _MOST_FITTED)
            self._memo = key, rows, self.model.fit(self.space.unit(codes), y, (1,), fitted)
        return rows, self._memo[2]
