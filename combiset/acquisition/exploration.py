"""Where the default search departs from its fitted model, so that it does not stall.

A study's sets crowd round the best one. The model that explains them best concludes that little
lies below the best value, and that what has not been tried is ordinary. Its expected improvement
then favours small changes for ever.

Bold steps serve every goal. The other rules serve one objective without limits: with limits or a
front they showed no gain.
"""

import math
from dataclasses import replace

import numpy as np

from combiset.goals.ranking import Ranking
from combiset.surrogates.default.kernel import DefaultKernel
from combiset.surrogates.posterior import Kernel
from combiset.surrogates.warp import Warp

STD_INFLATION = 4.0  # times the standard deviations, on every other step
_FOLLOWING = 20  # evaluations for which a study follows an earlier one without bold steps
ADDITIVE_FAVOUR = 3.0  # times the fitted additive part, where sites have only labels
MILD_BEND = 2.0  # a logarithm's pole lies this many gaps to the median below the best value
PLATEAU_MARGIN = 0.25  # standard deviations of the values, as the ties with the best grow by e


def soften_warp(warp: Warp, y: np.ndarray) -> Warp:
    """The warp that an objective is predicted on.

    The evidence prefers a pole close to the best value, which spreads the crowded values out. That
    suits the choice of weights, but no gain can reach beyond the pole.
    """
    return warp.bent(MILD_BEND, y)


def more_additive(kernel: Kernel) -> Kernel:
    """With labels alone, only the additive part carries a lesson about a site to distant sets."""
    if isinstance(kernel, DefaultKernel) and set(kernel.shares()) == {"identity"}:
        return replace(kernel, additive=ADDITIVE_FAVOUR * kernel.additive)
    return kernel


def std_inflation(ranking: Ranking, has_earlier: bool) -> float:
    """Bold steps find the rare site that changes everything. An earlier study has taken its own."""
    n = len(ranking.table)
    return STD_INFLATION if n % 2 and not (has_earlier and n < _FOLLOWING) else 1.0


def margin(ranking: Ranking) -> float:
    """How far below the best value a gain begins.

    On a plateau, such as that of a worst case, a set that will surely tie the best still seems to
    have an even chance of a small gain. Each tie shows that it has not.
    """
    if not ranking.goal.is_plain:
        return 0.0
    costs = ranking.costs[ranking.feasible, 0]
    tied = {ranking.keys[row] for row in ranking.feasible[costs == costs[:1]]}
    return PLATEAU_MARGIN * math.log(max(len(tied), 1))
