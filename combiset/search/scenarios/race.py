"""Whether the next run goes to a set that has some already, and in which scenario.

A *leader* is a set that would be the answer, or on the front, if the estimates came true. A
*challenger* has a fair chance to beat the leaders, and is run until it leads or has lost that
chance. Leaders get a steady share of the runs, and at the end all that they lack.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from combiset.acquisition.base import REGISTERED
from combiset.acquisition.constrained import ConstrainedAcquisition
from combiset.acquisition.ensemble import Verdicts, of_rows
from combiset.acquisition.posteriors import MultiOutputPosterior
from combiset.goals.ensemble import Ensemble
from combiset.goals.ranking import Ranking
from combiset.goals.scenario_runs import ScenarioRuns
from combiset.search.proposal import NoJobLeftError, Proposal
from combiset.search.scenarios.information import worth_of_runs
from combiset.search.scenarios.standings import Standings
from combiset.spaces import Code

MOST_MODELLED = 150  # scenarios; of more, the search learns from a sample, and confirms in all
FIRST_SCENARIOS = 3  # that the initial design takes in turn
CHALLENGE = 0.3  # the chance to beat the leaders at which a set is run again
LEADERS_TURN = 4  # one run in so many goes to a leader that lacks some
_NEAREST_MISSES = 3  # of which one takes that turn while there is no leader
_TRIES_OF_A_BROKEN_SCENARIO = 6  # sets, after which only those that are to be confirmed run in it
# Ensembles that are kept at the end beyond what the leaders lack, in case one of them disappoints.
SPARE, SPARE_WITH_LIMITS = 0.25, 1.0
FRONTS_SHARE = 0.5  # of the budget, at most, is kept for confirming a front
# Confirming a set takes many runs, so a gain begins this many standard deviations of the sets'
# values below the leader's.
MARGIN = 0.05


class Race:
    """A race is one step's view of the sets that have runs.

    ``fit`` gives the posterior of single runs. It is called only if the step needs a model.
    ``keeps_rules`` says whether the space allows a set.
    """

    def __init__(
        self,
        runs: ScenarioRuns,
        fit: Callable[[Ranking], MultiOutputPosterior],
        keeps_rules: Callable[[Code], bool],
        seed: int,
    ) -> None:
        self.runs, self._fit, self._keeps_rules = runs, fit, keeps_rules
        self._n_scenarios = len(runs.ensemble)
        self._is_broken = runs.broken_scenarios
        order = np.random.default_rng(seed).permutation(self._n_scenarios)
        order = order[np.argsort(self._is_broken[order], kind="stable")]
        self._order = order  # in which scenarios are taken where nothing speaks for another
        working = order[~self._is_broken[order]]
        chosen, self._weights = _weighted_sample(runs.ensemble.given_weights[working])
        self._modelled = working[chosen]
        self._lacking = runs.unasked.sum(axis=1)

    @cached_property
    def is_open(self) -> np.ndarray:
        """A broken scenario is held against no set, so that dropping it leaves an answer."""
        is_open = self.runs.can_be_the_answer(self._is_broken)
        for place in np.flatnonzero(is_open).tolist():
            is_open[place] = self._keeps_rules(self.runs.codes[place])
        return is_open

    @cached_property
    def informative(self) -> Ranking:
        """The runs, but for those in broken scenarios, which say nothing about their sets."""
        runs = self.runs.runs
        is_broken = np.isin(runs.history.scenarios, np.flatnonzero(self._is_broken))
        return runs.of_rows(np.flatnonzero(~is_broken)) if is_broken.any() else runs

    @cached_property
    def _ensemble(self) -> Ensemble:
        """The modelled scenarios. A sum ranks sets as the mean does, on the scale of one run."""
        whole, reliability = self.runs.ensemble, self.runs.ensemble.reliability
        if not self.runs.needs_every_value:
            reliability = min(reliability / whole.weights[~self._is_broken].sum(), 1.0)
        weighted = zip(self._modelled.tolist(), self._weights.tolist(), strict=True)
        scenarios = tuple(replace(whole.scenarios[i], weight=weight) for i, weight in weighted)
        return Ensemble(scenarios, (), whole.risk.replace("sum", "mean"), reliability)

    @property
    def estimated_costs(self) -> np.ndarray:
        """``(u, objectives)``: each set's risks as the user states them, with a sum as a sum."""
        whole, costs = self.runs.ensemble, self.standings.ranking.costs.copy()
        if whole.risk == "sum":
            is_measured = [column not in self.runs.known_costs for column in range(costs.shape[1])]
            costs[:, is_measured] *= whole.given_weights.sum()
        return costs

    @cached_property
    def standings(self) -> Standings:
        verdicts = Verdicts(self._fit(self.informative), self._ensemble, self._modelled)
        return Standings(self.runs, verdicts, self.is_open)

    @cached_property
    def _leaders(self) -> np.ndarray:
        return self.standings.ranking.front

    @cached_property
    def _compared(self) -> Standings:
        """The standings in which a set's doubt is that of its difference from the leader."""
        if len(self._leaders) != 1:
            return self.standings
        return self.standings.given(self._leaders[0], range(len(self.runs.runs.goal.objectives)))

    @cached_property
    def _margin(self) -> float:
        """The least gain that is worth confirming, on the warped scale. A front has its own."""
        if self.runs.runs.goal.is_front or 0 in self.standings.verdicts.of_runs.posteriors:
            return 0.0
        return MARGIN * float(self.standings.estimates[:, 0].std())

    def acquisition(self) -> ConstrainedAcquisition | None:
        """What a new set is worth; None while no set has an estimate to compare it with."""
        if not self.has_estimates:
            return None
        compared, ranking = self._compared, self.standings.ranking
        if not len(ranking.feasible):
            # Otherwise a copy of the nearest miss would seem to have a fair chance to beat it.
            compared = compared.given(ranking.infeasible[0], range(ranking.table.shape[1]))
        posterior = replace(compared.posterior, ranking=ranking)
        return ConstrainedAcquisition(posterior, REGISTERED["ei"], False, True, self._margin)

    @property
    def has_estimates(self) -> bool:
        return bool(len(self.runs.runs.complete) and len(self.standings.ranking.complete))

    def follow_up(
        self, expected: int | None, most: int | None, is_guided: bool, target: float | None
    ) -> Proposal | None:
        """Another run of a known set, or None if a new set is due.

        The runs that are left are probably ``expected``, and at ``most`` so many. Until the search
        ``is_guided`` by a model, known sets get runs only to give an answer in time. A leader
        that seems to reach the ``target`` gets every run.
        """
        spare = SPARE_WITH_LIMITS if self._may_disappoint else SPARE
        spare = round(spare * self._n_scenarios)
        if not is_guided or not self.has_estimates:
            if expected is None or expected > self._n_scenarios + spare:
                return None
            return self._closing(expected, most)
        if expected is not None and expected < max(
            self._reserve(expected) + spare, self._n_scenarios
        ):
            return self._closing(expected, most)
        is_leaders_turn = len(self.runs.set_of_run) % LEADERS_TURN == 0
        if is_leaders_turn and (probe := self._probe()) is not None:
            return probe
        waiting = self._leaders[self._lacking[self._leaders] > 0]
        if len(waiting) and (is_leaders_turn or self._seems_to_reach(waiting[0], target)):
            return self._run_of(waiting[self._lacking[waiting].argmax()])
        if len(challengers := self._challengers()):
            gains = self._gains(self._compared, self._leaders)
            return self._duel(challengers[gains[challengers].argmax()])
        nearest = self.standings.ranking.infeasible[:_NEAREST_MISSES]
        if is_leaders_turn and not len(self._leaders) and self._can_run[nearest].any():
            return self._run_of(nearest[self._can_run[nearest]][0])
        return None

    def _probe(self) -> Proposal | None:
        """An early, random set in a broken scenario, which may fail only near the leaders."""
        for position in np.flatnonzero(self._is_broken).tolist():
            is_unasked = self.runs.unasked[:, position]
            places = np.flatnonzero(is_unasked & self._can_run)
            if len(places) and np.count_nonzero(~is_unasked) < _TRIES_OF_A_BROKEN_SCENARIO:
                return Proposal(self.runs.codes[places[0]], position)
        return None

    def _seems_to_reach(self, place: int, target: float | None) -> bool:
        sign = self.runs.runs.goal.objective_terms[0].sign
        return target is not None and bool(self.estimated_costs[place, 0] <= sign * target)

    def _challengers(self) -> np.ndarray:
        compared, runs = self._compared, self.runs
        is_challenger = compared.promise(self._leaders, self._margin) >= CHALLENGE
        if self._has_measured_limits:
            # The surrogate doubts any set in the scenarios that it lacks, so passes count too.
            missed = (runs.done | runs.failed) & ~runs.passed
            is_ahead = compared.ahead(self._leaders, self._margin).mean(axis=1) >= 0.5
            is_challenger |= is_ahead & ~missed[:, self._modelled].any(axis=1)
        is_challenger[self._leaders] = False
        # A challenger's runs at most double before their results are in, as one miss may end it.
        n_pending = runs.lacking - self._lacking
        is_challenger &= n_pending < runs.done.sum(axis=1)
        return np.flatnonzero(is_challenger & self._can_run)

    @property
    def _has_measured_limits(self) -> bool:
        runs = self.runs.runs
        return not set(runs.goal.limits) <= set(runs.space.known_names)

    @property
    def _may_disappoint(self) -> bool:
        return self._has_measured_limits or bool(self.informative.history.failed.any())

    @cached_property
    def _can_run(self) -> np.ndarray:
        """The open sets that lack a run. One that has no result yet waits for its first."""
        return self.is_open & (self._lacking > 0) & ~self.standings.ranking.history.pending

    def _reserve(self, expected: int) -> int:
        """The runs that it takes to confirm the leaders, or one new set if there is none."""
        if not len(self._leaders):
            return self._n_scenarios
        budget = len(self.runs.set_of_run) + expected
        most = max(round(FRONTS_SHARE * budget), self._n_scenarios)
        return min(int(self._lacking[self._leaders].sum()), most) + 1

    def _gains(self, standings: Standings, rivals: np.ndarray) -> np.ndarray:
        """For each set, the log of its expected gain on the rivals, times its chance."""
        k, draws = standings.verdicts.n_objectives, standings.draws
        acquisition = ConstrainedAcquisition(
            self.standings.posterior, REGISTERED["ei"], False, False
        )
        gain = acquisition.gain_on(standings.estimates[rivals, :k])
        chance = np.log(np.maximum(standings.chance, 1e-6))
        return gain(draws[..., :k].mean(axis=1), draws[..., :k].std(axis=1)) + chance

    def _closing(self, expected: int, most: int | None) -> Proposal | None:
        """Runs go only to sets that can still be confirmed, and may add to the answer."""
        is_asked = self.is_open & (self._lacking == 0)
        fits = self.is_open & (self._lacking > 0) & (self._lacking <= expected)
        if not (fits | is_asked).any() and expected < self._n_scenarios:
            # Time is shorter than it seemed. The set that lacks least has the best hope.
            possible = self.is_open & (self._lacking <= (np.inf if most is None else most))
            fits = possible & (self._lacking == self._lacking.min(where=possible, initial=10**9))
        place = self.to_confirm(fits, is_asked) if fits.any() else None
        if place is not None:
            return self._run_of(place)
        # Without any hope of an answer in time, a later run can go on from a new set.
        is_hopeless = not is_asked.any() and (most is None or most >= self._n_scenarios)
        if expected >= self._n_scenarios or is_hopeless:
            return None
        which = "a better set" if is_asked.any() else "any set"
        raise NoJobLeftError(f"what is left cannot confirm {which} in every scenario")

    def to_confirm(self, fits: np.ndarray, is_asked: np.ndarray) -> int | None:
        """Of the sets that ``fits`` marks, the one that adds most to those that lack no run."""
        places = np.flatnonzero(fits)
        if not self.has_estimates:
            return None if is_asked.any() else int(places[self._lacking[places].argmin()])
        standings, ranking = self.standings, self.standings.ranking
        secured = np.flatnonzero(is_asked & ranking.within_limits)
        if not len(secured):
            if len(sure := ranking.feasible[fits[ranking.feasible]]):
                return int(sure[0])
            excess = np.nan_to_num(ranking.excess[places], nan=np.inf)
            return int(
                places[np.lexsort([self._lacking[places], excess, -standings.chance[places]])[0]]
            )
        places = places[standings.promise(secured)[places] > 0]
        per_run = self._gains(standings, secured)[places] - np.log(self._lacking[places])
        return int(places[per_run.argmax()]) if len(places) else None

    def any_run(self) -> Proposal | None:
        """For a space that has no new set left: a run of the most promising one that lacks any."""
        places = np.flatnonzero(self.is_open & (self._lacking > 0))
        if len(places) and self.has_estimates:
            places = places[[self._gains(self.standings, self._leaders)[places].argmax()]]
        return self._run_of(places[0]) if len(places) else None

    def _worth(self, places: list[int]) -> np.ndarray:
        """``worth_of_runs`` for known sets, with -inf for the runs that they have."""
        standings, rows = self.standings, np.array(places)
        moments = {column: of_rows(each, rows) for column, each in standings.moments.items()}
        worth = worth_of_runs(standings.verdicts, standings.sets[rows], moments)
        if standings.verdicts.of_runs.failure is not None:
            # A run that will probably fail comes first, as it may spare the set all the others.
            failing = -np.expm1(standings.verdicts.log_chances_to_work(standings.sets[rows]))
            worth = np.where(failing > 0.5, worth.max() + failing, worth)
        return np.where(self.runs.unasked[rows][:, self._modelled], worth, -np.inf)

    def _run_of(self, place: int) -> Proposal:
        unasked = self._order[self.runs.unasked[place, self._order]]
        position = unasked[0]
        if len(unasked) > 1 and position in self._modelled and self.has_estimates:
            position = self._modelled[self._worth([place])[0].argmax()]
        return Proposal(self.runs.codes[place], int(position))

    def _duel(self, challenger: int) -> Proposal:
        """The run, of the challenger or of the leader, that best tells them apart."""
        if len(self._leaders) != 1 or not self.runs.unasked[challenger, self._modelled].any():
            return self._run_of(challenger)
        places = [challenger, int(self._leaders[0])]
        side, scenario = divmod(int(self._worth(places).argmax()), len(self._modelled))
        return Proposal(self.runs.codes[places[side]], int(self._modelled[scenario]))

    def first_run(self, code: Code, is_guided: bool) -> Proposal:
        """A new set in the scenario that says most about it."""
        if not is_guided or not self.has_estimates:
            turn = len(self.runs.codes) % min(FIRST_SCENARIOS, len(self._modelled))
            return Proposal(code, int(self._modelled[turn]))
        rivals = [self.runs.codes[place] for place in self._leaders if len(self._leaders) == 1]
        sets, verdicts = self.runs.runs.space.normalize([code, *rivals]), self.standings.verdicts
        worth = worth_of_runs(verdicts, sets, verdicts.moments(sets))[0]
        return Proposal(code, int(self._modelled[worth.argmax()]))


def _weighted_sample(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Up to ``MOST_MODELLED`` of some shuffled scenarios, and the weight that each stands for.

    This is priority sampling: a heavy scenario is always in, and a light one stands for several.
    """
    if len(weights) <= MOST_MODELLED:
        return np.arange(len(weights)), weights
    priorities = weights * (len(weights) / np.arange(1, len(weights) + 1))
    ranked = np.argsort(-priorities, kind="stable")
    chosen, threshold = np.sort(ranked[:MOST_MODELLED]), priorities[ranked[MOST_MODELLED]]
    is_light = weights[chosen] < threshold
    shared = (weights.sum() - weights[chosen[~is_light]].sum()) / max(is_light.sum(), 1)
    return chosen, np.where(is_light, shared, weights[chosen])
