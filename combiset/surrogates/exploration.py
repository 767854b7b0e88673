"""Where the default search departs from its fitted surrogate, so that it does not stall.

A study's sets crowd round the best one. The fit that explains them best concludes that little
lies below the best value, and that what has not been tried is ordinary. Its expected improvement
then favours small changes for ever.

Bold steps serve every goal. The other rules serve one objective without limits: with limits or a
front they showed no gain.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from combiset.goals.goal import Goal
from combiset.goals.ranking import Ranking
from combiset.surrogates.default.kernel import DefaultKernel
from combiset.surrogates.posterior import Kernel
from combiset.surrogates.warp import Warp

# Measured: the bold steps make no clear difference on the wells and on ozone2. The published
# ablation does not cover the other rules.
STD_INFLATION = 4.0  # times the standard deviations, on every other step
_FOLLOWING = 20  # evaluations for which a study follows an earlier one without bold steps
ADDITIVE_FAVOUR = 3.0  # times the fitted additive part, where sites have only labels
MILD_BEND = 2.0  # a logarithm's pole lies this many gaps to the median below the best value
PLATEAU_MARGIN = 0.25  # standard deviations of the values, as the ties with the best grow by e


@dataclass(frozen=True)
class Exploration:
    """An exploration holds the rules that apply to one study: by default, none."""

    bold_steps_from: float = math.inf  # evaluations
    has_plateau_margin: bool = False
    adjusts_posterior: bool = False

    @classmethod
    def of(cls, goal: Goal, is_expected_gain: bool, has_earlier: bool) -> "Exploration":
        """Decide where each rule applies.

        Acquisitions other than an expected gain stay as their authors defined them. An earlier
        study has taken its own bold steps.
        """
        first_bold_step = _FOLLOWING if has_earlier else 0
        return cls(
            bold_steps_from=first_bold_step if is_expected_gain else math.inf,
            has_plateau_margin=goal.is_plain and is_expected_gain,
            adjusts_posterior=goal.is_plain,
        )

    def std_inflation(self, n_evaluations: int) -> float:
        """The factor of the standard deviations. Bold steps find the rare site that changes all."""
        is_bold = n_evaluations % 2 == 1 and n_evaluations >= self.bold_steps_from
        return STD_INFLATION if is_bold else 1.0

    def margin(self, ranking: Ranking) -> float:
        """How far below the incumbent's value a gain begins.

        On a plateau, such as that of a worst case, a set that will surely tie the best still seems
        to have an even chance of a small gain. Each tie shows that it has not.
        """
        if not self.has_plateau_margin:
            return 0.0
        costs = ranking.costs[ranking.feasible, 0]
        tied = {ranking.keys[row] for row in ranking.feasible[costs == costs[:1]]}
        return PLATEAU_MARGIN * math.log(max(len(tied), 1))

    def adjust(self, kernel: Kernel, warp: Warp, y: np.ndarray) -> tuple[Kernel, Warp]:
        """The kernel and the warp to predict with, in place of the tuned ones."""
        if not self.adjusts_posterior:
            return kernel, warp
        return more_additive(kernel), soften_warp(warp, y)


def soften_warp(warp: Warp, y: np.ndarray) -> Warp:
    """The warp that an objective is predicted on.

    The marginal likelihood prefers a pole close to the best value, which spreads the crowded values
    out. That suits the choice of weights, but no gain can reach beyond the pole.
    """
    return warp.bent(MILD_BEND, y)


def more_additive(kernel: Kernel) -> Kernel:
    """With labels alone, only the additive part carries a lesson about a site to distant sets."""
    if isinstance(kernel, DefaultKernel) and set(kernel.shares()) == {"identity"}:
        return replace(kernel, additive=ADDITIVE_FAVOUR * kernel.additive)
    return kernel
