"""How the sets of a noisy study rank, and which of them is most worth repeating."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from combiset.goals.goal import tolerated
from combiset.goals.ranking import Ranking
from combiset.goals.repeats import FEWEST_RUNS, NEEDED_ROOM, Repeats
from combiset.surrogates.posterior import Posterior

_QUANTILES = ndtri((np.arange(16) + 0.5) / 16)  # of a normal value, each as likely as the others
_FAINT = 1e-12  # a standard deviation or a chance that stands in for none
_FAR = 1e50  # standard deviations, whose squares are still finite
_DOUBT_OF_ROOM = 0.5  # with which some ten runs measure it
# A set that was hardly repeated is named in place of a repeated one only if it is better by this
# many standard deviations of their difference.
_CLEARLY_BETTER = 1.0
_NO_ANSWER = 3.0  # ending without an answer is as bad as this many ranges of the values
_MOST_FAILURES = 1  # beyond half of its finished runs, for a set to be repeated


class SetPosterior(NamedTuple):
    """This is one quantity's posterior, with its mean and doubt at each set on the warped scale."""

    posterior: Posterior
    mean: np.ndarray
    std: np.ndarray

    def value(self, place: int, z: float) -> float:
        """A set's noise-free value, ``z`` standard deviations above the median."""
        return float(self.posterior.warp.invert(self.mean[[place]] + z * self.std[place])[0][0])


@dataclass(frozen=True, eq=False)
class NoisyRanking(Ranking):
    """This ranking holds estimates, and calls a set within its limits only after repeats.

    Attributes:
        repeats: the runs as they were told, by set. A *place* is a set's number there.
        posteriors: by column, for the quantities that are modelled.
    """

    repeats: Repeats
    posteriors: dict[int, SetPosterior]

    @cached_property
    def within_limits(self) -> np.ndarray:
        """For each run, whether it meets the limits and its set may be called within them."""
        within = self.repeats.runs.within_limits.copy()
        within[within] = self.repeats.is_within_limits[self.repeats.set_of_run[within]]
        return within

    @cached_property
    def front(self) -> np.ndarray:
        """With one objective, a repeated set comes before one that is only a little better."""
        front, repeats = super().front, self.repeats
        if self.goal.is_front or not len(front) or 0 not in self.posteriors:
            return front
        _, mean, std = self.posteriors[0]
        first = repeats.set_of_run[front[0]]
        is_near = mean - mean[first] <= _CLEARLY_BETTER * np.hypot(std, std[first])
        n_runs = np.where(is_near, repeats.n_runs.clip(max=FEWEST_RUNS), 0)
        by_runs = np.argsort(-n_runs[repeats.set_of_run[self.feasible]], kind="stable")
        return np.array([next(self.allowed(self.feasible[by_runs]))])

    @cached_property
    def leader(self) -> int | None:
        """The best row, or else one of the most promising set, or the nearest miss."""
        if self.best is None and (place := self.most_promising()) is not None:
            return int(self.repeats.first_rows[place])
        return super().leader

    @cached_property
    def lacking(self) -> np.ndarray:
        """For each set, how many more results it needs at least."""
        return np.array([evidence.lacking for evidence in self.repeats.evidence], int)

    @cached_property
    def unasked(self) -> np.ndarray:
        """For each set, how many of the runs that it lacks are not pending either."""
        return (self.lacking - self.repeats.count(self.history.pending)).clip(0)

    def _room(self, column: int) -> np.ndarray:
        """``(sets, quantiles)``: the surrogate's distance to a bound, in the noise's deviations."""
        posterior, mean, std = self.posteriors[column]
        with np.errstate(over="ignore"):
            bound = posterior.warp(np.array([tolerated(self.goal.quantities[column])]))
        slack = bound - mean[:, None] - std[:, None] * _QUANTILES
        return slack.clip(-_FAR, _FAR) / max(posterior.noise_variance**0.5, _FAINT)

    @cached_property
    def prospects(self) -> np.ndarray:
        """For each set, the chance that the runs that it lacks would confirm it."""
        repeats = self.repeats
        prospects = np.ones(len(repeats.rows))
        for column in self.posteriors.keys() & repeats.noisy_limits:
            room = self._room(column)
            all_pass = ndtr(room) ** self.lacking[:, None]
            prospects *= (all_pass * ndtr((room - NEEDED_ROOM) / _DOUBT_OF_ROOM)).mean(axis=1)
        hopes = np.array([evidence.hope for evidence in repeats.evidence])
        fails_often = repeats.count(self.history.failed) > repeats.n_runs // 2 + _MOST_FAILURES
        has_passed = repeats.count(repeats.runs.within_limits) > 0
        return np.where(has_passed & ~fails_often, np.minimum(prospects + _FAINT, hopes), 0.0)

    @cached_property
    def _scaled_costs(self) -> np.ndarray:
        """Each set's objectives, from 0 for the best to 1 for the worst, penalties apart."""
        costs = self.costs[self.repeats.first_rows] / 2  # so that differences cannot overflow
        costs = costs - costs.min(axis=0)
        ranges = np.percentile(costs, 90, axis=0, method="higher")
        return np.minimum(costs, ranges) / np.where(ranges > 0, ranges, 1.0)

    def _gains(self, is_answer: np.ndarray) -> np.ndarray:
        """For each set, by how much it would advance on these answers in its best objective."""
        costs = self._scaled_costs
        places = np.flatnonzero(is_answer).tolist()
        gains = _NO_ANSWER - costs.mean(axis=1)
        for place in filter(self._keeps_rules_at, places):
            gains = np.minimum(gains, (costs[place] - costs).max(axis=1))
        return gains.clip(0)

    def _keeps_rules_at(self, place: int) -> bool:
        return self.keeps_rules(int(self.repeats.first_rows[place]))

    def most_promising(self) -> int | None:
        """The unconfirmed set from which most is to be expected, even if its runs are pending."""
        return self._first_allowed(self.prospects * self._gains(self.lacking == 0))

    def next_to_repeat(
        self, left: int | None, least_prospect: float, may_be_pending: bool = True
    ) -> int | None:
        """The set whose next repeat is expected to add most to the answer; None if none would.

        It must be able to get its runs among the ``left`` ones, unless that is None.
        """
        prospects, is_confirmed = self.prospects, self.lacking == 0
        is_awaited = ~is_confirmed & (self.unasked == 0)
        if_they_fail = self._gains(is_confirmed)
        if_they_pass = self._gains(is_confirmed | (is_awaited & (prospects > 0)))
        all_fail = float(np.prod(1 - prospects[is_awaited]))
        gains = all_fail * if_they_fail + (1 - all_fail) * if_they_pass
        is_open = (self.unasked > 0) & (prospects >= least_prospect)
        if left is not None:
            is_open &= self.unasked <= left
        if not may_be_pending:
            is_open &= self.repeats.count(self.history.pending) == 0
        worth = np.where(is_open, prospects * gains, 0.0)
        if (safest := self._first_allowed(worth)) is None:
            return None
        # A bolder set goes first while the safest can still be confirmed after it has failed.
        spare = np.inf if left is None else left - self.unasked[safest]
        has_room = is_open & (self.unasked <= spare)
        has_room[safest] = True
        bolder = self._first_allowed(has_room * prospects * (gains - worth[safest]))
        return safest if bolder is None else bolder

    def _first_allowed(self, worth: np.ndarray) -> int | None:
        """The set of the highest positive worth that keeps the rules."""
        order = np.argsort(-worth, kind="stable")[: np.count_nonzero(worth > 0)]
        return next(filter(self._keeps_rules_at, order.tolist()), None)

    def limit_chances(self, row: int) -> dict[str, float]:
        """For each limited output, the chance that one more run of this row's set meets its limit.

        While the set has too few runs to speak for itself, the surrogate may lower that.
        """
        place = self.repeats.set_of_run[row]
        chances = dict(self.repeats.evidence[place].chances)
        if self.repeats.n_runs[place] < FEWEST_RUNS:
            for column in self.posteriors.keys() & self.repeats.noisy_limits:
                name = self.goal.quantities[column].name
                chances[name] = min(chances[name], float(ndtr(self._room(column)[place]).mean()))
        return chances

    def has_reached(self, target: float) -> bool:
        """Whether the best set reaches a target by its estimate, and by the mean of its repeats."""
        if self.best is None or not self._reaches(self.costs[self.best, 0], target):
            return False
        if self.repeats.is_known(0):
            return True
        place = self.repeats.set_of_run[self.best]
        is_repeated = self.repeats.n_runs[place] >= FEWEST_RUNS
        return bool(is_repeated and self._reaches(self.repeats.fresh_mean(place, 0), target))

    def runs_to_reach(self, target: float) -> int | None:
        """How many repeats would confirm a set that seems to reach a target; None if none does."""
        is_open = (self.unasked > 0) & (self.prospects >= 0.5)
        is_open &= self._reaches(self.costs[self.repeats.first_rows, 0], target)
        return int(self.unasked[is_open].min()) if is_open.any() else None

    def _reaches(self, cost: np.ndarray | float, target: float) -> np.ndarray | bool:
        return cost <= self.goal.objective_terms[0].sign * target
