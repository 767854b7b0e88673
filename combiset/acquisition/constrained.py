"""The constrained acquisition: what a set may gain, times the chance that it is of use.

The gain is the acquisition's for one objective, and the expected hypervolume improvement for
several. The chance is the probability of feasibility: of meeting every constraint (a limit, to the
user) and of not failing. All are logarithms, so they add.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr

from combiset.acquisition.analytic import LEAST_STD, log_noise_discount
from combiset.acquisition.base import Acquisition
from combiset.acquisition.ehvi import ExpectedHypervolumeImprovement
from combiset.acquisition.posteriors import MultiOutputPosterior
from combiset.goals.goal import tolerated
from combiset.goals.ranking import Ranking
from combiset.sets import IndexedSets
from combiset.spaces.moves.context import Score

# The reference point lies beyond the front's far ends, by these shares of its length and of the way
# on to the worst value seen, so that lengthening the front is a gain as well.
_BEYOND_FRONT, _TOWARDS_WORST = 0.1, 0.25
_LEAST_ADVANCE = 0.02  # of the front's length: less is no gain, or near-copies would fill a study
# While no set is feasible, the search aims this many standard deviations of the values beyond the
# nearest miss. A distant bound itself would favour whichever set is least known.
_STRIDE = 0.3
# What a set that ties a known objective, such as the size, is worth beside one that lowers it by 1:
# it teaches the constraints' surrogates when no smaller set has a chance.
_TIE = 1e-20
_STEEP = 1e4  # fall of the score below a tie, which no chance makes up for
_LEAST_LOG_CHANCE = -1e6  # a broken known constraint: finite, so that a climb can leave such a set
# While no set is reliable, the score falls by this for each standard deviation of a known cost. The
# scenarios' scatter hides that a member does nothing, so it would otherwise be kept.
THRIFT = 0.5
PLATEAU_MARGIN = 0.25  # standard deviations of the values, as the ties with the best grow by e

Gain = Callable[[np.ndarray, np.ndarray], np.ndarray]


class ConstrainedAcquisition:
    """A constrained acquisition scores sets for one step, under any goal.

    An advance of less than ``least_gain``, on the objectives' warped scales, counts as none.

    Attributes:
        baseline: ``(m, objectives)``, what a new set has to beat: the incumbent or the front, and
            what the pending sets are believed to give.
    """

    def __init__(
        self,
        posterior: MultiOutputPosterior,
        acquisition: Acquisition,
        noisy: bool,
        leaves_plateaus: bool,
        least_gain: float = 0.0,
    ) -> None:
        self.posterior, self.base, self.noisy = posterior, acquisition, noisy
        ranking = posterior.ranking
        self._k = k = len(ranking.goal.objectives)
        upper_bounds = [0.0] * k + [tolerated(term) for term in ranking.goal.constraint_terms]
        self._upper_bounds = posterior.scaled(np.array(upper_bounds))
        self._constraints = [j for j in (*posterior.posteriors, *posterior.exact) if j >= k]
        pending = posterior.pending_means
        feasible = pending[(pending[:, k:] <= self._upper_bounds[k:]).all(axis=1)]
        self.baseline = np.vstack([posterior.scaled(ranking.table[ranking.front]), feasible])[:, :k]
        modelled_constraints = [j for j in posterior.posteriors if j >= k]
        # Short strides can crawl along a plateau, so a stuck search aims at the limits themselves
        # on every other step.
        looks_afar = len(ranking.table) % 2 == 1 and ranking.is_stuck_outside_limits
        self._takes_strides = not len(ranking.feasible) and not looks_afar
        if self._takes_strides:
            nearest = posterior.scaled(ranking.table[ranking.infeasible[0]])
            for j in modelled_constraints:
                self._upper_bounds[j] = max(self._upper_bounds[j], nearest[j] - _STRIDE)
        if not len(self.baseline) and not modelled_constraints:
            self.baseline = self._worst[None]
        has_margin = leaves_plateaus and ranking.goal.is_plain and acquisition.is_expected_gain
        margin = plateau_margin(ranking) if has_margin else 0.0
        self._gain = self.gain_on(self.baseline - least_gain, margin)
        self._chances = self._chances_by_own_models()

    def _chances_by_own_models(self) -> dict[int, Score]:
        """The log chance to meet a limit, or to gain, for each column with a model of its own."""
        posterior, chances = self.posterior, {}
        ranking, history = posterior.ranking, posterior.ranking.history
        codes = [history.codes[row] for row in np.flatnonzero(history.pending).tolist()]
        pending = ranking.space.normalize(codes) if codes and posterior.chances else None
        for j, model in posterior.chances.items():
            if j >= self._k:
                level = tolerated(ranking.goal.quantities[j])
                if self._takes_strides:
                    aim = posterior.posteriors[j].warp.invert(self._upper_bounds[[j]])[0]
                    level = max(level, float(aim[0]))
                chances[j] = model.log_chance(level, pending)
            elif ranking.best is not None and self.base.is_expected_gain:
                below_best = np.nextafter(ranking.table[ranking.best, j], -np.inf)
                chances[j] = model.log_chance(float(below_best), pending)
        return chances

    @property
    def _worst(self) -> np.ndarray:
        ranking = self.posterior.ranking
        return self.posterior.scaled(ranking.table[ranking.complete].max(axis=0))[: self._k]

    def gain_on(self, baseline: np.ndarray, margin: float = 0.0) -> Gain:
        """What a set gains on a baseline, from its objectives' means and standard deviations."""
        if not len(baseline):
            ranking, slope = self.posterior.ranking, 0.0
            if ranking.goal.ensemble and 0 in self.posterior.exact:
                slope = THRIFT / (float(np.nanstd(ranking.costs[:, 0])) or np.inf)
            return lambda mean, std: -slope * mean[:, 0]
        if self._k > 1:
            near, far = baseline.min(axis=0), baseline.max(axis=0)
            beyond = _BEYOND_FRONT * (far - near) + _TOWARDS_WORST * (self._worst - far).clip(0)
            return ExpectedHypervolumeImprovement(
                baseline - _LEAST_ADVANCE * (far - near), far + np.where(beyond > 0, beyond, 1.0)
            ).log
        best = float(baseline.min())
        if 0 not in self.posterior.posteriors:
            unit = float(self._worst[0] - best) or 1.0
            return lambda mean, std: _log_certain_gain((best - mean[:, 0]) / unit)
        return lambda mean, std: self.base.evaluate(mean[:, 0], std[:, 0], best - margin)

    def _lost_to_unfinished(
        self, column: int, sets: IndexedSets, slack: np.ndarray, std: np.ndarray
    ) -> np.ndarray | float:
        """How far the log chance to meet a limit falls near unfinished sets that should break it.

        The posterior tells, as the model of members would give each of a batch the same best try.
        """
        if (before := self.posterior.unconditioned.get(column)) is None:
            return 0.0
        return np.minimum(_log_chance(slack, std) - _log_chance(slack, before.predict(sets)[1]), 0)

    def __call__(self, sets: IndexedSets) -> np.ndarray:
        if not len(sets):
            return np.empty(0)
        posterior = self.posterior
        if self._chances and posterior.ranking.goal.is_plain and posterior.failure is None:
            return self._chances[0](sets)
        mean, std = posterior.predict(sets)
        if 0 in self._chances:
            score = self._chances[0](sets)
        else:
            score = self._gain(mean[:, : self._k], std[:, : self._k])
        for j in self._constraints:
            slack = self._upper_bounds[j] - mean[:, j]
            if j in posterior.exact:
                score += np.where(
                    slack >= 0, 0.0, _LEAST_LOG_CHANCE * (1 + np.log1p(np.abs(slack)))
                )
            elif j in self._chances:
                score += self._chances[j](sets) + self._lost_to_unfinished(
                    j, sets, slack, std[:, j]
                )
            else:
                score += _log_chance(slack, std[:, j])
        if self.noisy and self.base.discounts_noise and posterior.posteriors:
            noises = posterior.posteriors.items()
            score += np.max([log_noise_discount(std[:, j], p.noise_variance) for j, p in noises], 0)
        if posterior.failure is not None:
            score += posterior.log_chance_to_work(sets)
        return score


def plateau_margin(ranking: Ranking) -> float:
    """How far below the incumbent's value a gain begins.

    On a plateau, such as that of a worst case, a set that will surely tie the best still seems to
    have an even chance of a small gain. Each tie shows that it has not.
    """
    costs = ranking.costs[ranking.feasible, 0]
    tied = {ranking.keys[row] for row in ranking.feasible[costs == costs[:1]]}
    return PLATEAU_MARGIN * math.log(max(len(tied), 1))


def _log_chance(slack: np.ndarray, std: np.ndarray) -> np.ndarray:
    return log_ndtr(slack / np.maximum(std, LEAST_STD))


def _log_certain_gain(gain: np.ndarray) -> np.ndarray:
    """Below a tie it goes on falling, so that a climb is led back."""
    return np.log(np.maximum(gain, 0) + _TIE) + np.minimum(gain, 0) * _STEEP
