"""The next set, as a pure function of the space, the goal, the strategy and the history.

What is kept from one ask to the next only saves time. That is why a resumed run equals an
unbroken one. The surrogates load SciPy and Numba, so they are imported only when a step needs them.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from combiset.acquisition.base import REGISTERED
from combiset.errors import InputError, SpaceExhaustedError
from combiset.goals.goal import Goal, tolerated
from combiset.goals.history import History
from combiset.goals.ranking import Ranking
from combiset.goals.scenario_runs import ScenarioRuns
from combiset.options import option
from combiset.search.proposal import Proposal
from combiset.search.repeating import run_to_repeat
from combiset.search.scenarios.restarts import latest_attempt
from combiset.search.strategy import Strategy
from combiset.search.transfer import SourceStudy
from combiset.spaces import Code, Space

if TYPE_CHECKING:
    from combiset.acquisition.constrained import ConstrainedAcquisition
    from combiset.acquisition.posteriors import MultiOutputPosterior
    from combiset.search.noisy_ranking import NoisyRanking
    from combiset.search.scenarios.race import Race
    from combiset.surrogates.base import Surrogate
    from combiset.surrogates.default.surrogate import DefaultSurrogate

_REDRAWS = 100  # of a random set whose cost or size breaks a limit
_PATIENCE = 10  # evaluations without progress, after which random starts join in


class Proposer:
    """A proposer gives the next set: from an initial design, then the acquisition's maximum."""

    def __init__(
        self,
        space: Space,
        strategy: Strategy,
        goal: Goal | None = None,
        earlier: Sequence[SourceStudy] = (),
    ) -> None:
        self.space, self.strategy, self.earlier = space, strategy, tuple(earlier)
        self.goal = goal or Goal()
        if not (self.goal.is_plain or REGISTERED[strategy.acquisition].is_expected_gain):
            raise InputError(
                f"the acquisition {strategy.acquisition!r} serves one objective without limits; "
                f"for {'a front' if self.goal.is_front else 'limits'} use the default, 'ei'"
            )
        if self.goal.ensemble:
            _check_for_scenarios(strategy)
        for study in self.earlier:
            study.check(space)

    def __getstate__(self) -> dict[str, object]:
        """Without the surrogates, which hold closures and only save time."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    @cached_property
    def _surrogate(self) -> "Surrogate":
        from combiset.surrogates.factory import build_surrogate

        return build_surrogate(
            self.strategy.regressor(),
            self.space.input_schema(),
            [study.ranking for study in self.earlier],
        )

    @cached_property
    def _failure_surrogate(self) -> "DefaultSurrogate":
        from combiset.search.fitting import failure_surrogate

        return failure_surrogate(self._surrogate)

    def acquisition(self, ranking: Ranking) -> "ConstrainedAcquisition":
        """Fit the surrogates, and give the function that the next set is to maximise."""
        from combiset.acquisition.constrained import ConstrainedAcquisition
        from combiset.search.fitting import fit_posterior

        surrogate, noisy = self._surrogate, self.strategy.noisy
        posterior = fit_posterior(surrogate, self._failure_surrogate, ranking, noisy)
        base = REGISTERED[self.strategy.acquisition]
        return ConstrainedAcquisition(posterior, base, noisy, surrogate.leaves_plateaus)

    def next_run(
        self,
        history: History,
        expected: int | None = None,
        most: int | None = None,
        target: float | None = None,
    ) -> Proposal:
        """The next set and its scenario, with room to confirm the answer in the runs that are left.

        Those are probably ``expected`` and at ``most`` so many, this one included, or None if the
        study is open-ended. The study ends once a confirmed set reaches the ``target``.
        """
        if not self.goal.ensemble:
            repeat = self._repeat(history, expected) if self.strategy.noisy else None
            return Proposal(self.propose(history) if repeat is None else history.codes[repeat])
        from combiset.kernels.threads import one_blas_thread

        runs = ScenarioRuns(Ranking.of(self.space, self.goal, history))
        race = self.race(latest_attempt(runs, most))
        is_guided = self._has_enough_sets(race.informative) and not race.informative.has_flat_limit
        with one_blas_thread():
            if (proposal := race.follow_up(expected, most, is_guided, target)) is not None:
                return proposal
            try:
                code = self._new_set(runs.runs, race.informative, race.acquisition)
            except SpaceExhaustedError:
                if (proposal := self.race(runs).any_run()) is None:
                    raise
                return proposal
            return race.first_run(code, is_guided)

    def race(self, runs: ScenarioRuns) -> "Race":
        from combiset.search.fitting import fit_posterior
        from combiset.search.scenarios.race import Race

        def fit(ranking: Ranking) -> "MultiOutputPosterior":
            return fit_posterior(self._surrogate, self._failure_surrogate, ranking, noisy=False)

        return Race(runs, fit, self._keeps_rules, self.strategy.seed)

    @cached_property
    def _violations(self) -> dict[bytes, str | None]:
        return {}

    def _keeps_rules(self, code: Code) -> bool:
        """Each set is checked once, as the user's rule may be slow."""
        if (key := self.space.key(code)) not in self._violations:
            self._violations[key] = self.space.violation(code)
        return self._violations[key] is None

    def propose(self, history: History) -> Code:
        """A feasible set that is not in the history; a noisy run may repeat a finished one."""
        ranking = Ranking.of(self.space, self.goal, history)
        return self._new_set(ranking, ranking, lambda: self.acquisition(ranking))

    def _new_set(
        self,
        whole: Ranking,
        ranking: Ranking,
        acquisition_of: "Callable[[], ConstrainedAcquisition | None]",
    ) -> Code:
        """A set that is new to the ``whole`` study, chosen by the evaluations in ``ranking``."""
        history = whole.history
        rng = np.random.default_rng([self.strategy.seed, len(history.codes)])
        keys = whole.keys
        taken = blocked = set(keys)
        if self.strategy.noisy and not self.goal.ensemble:
            blocked = {keys[i] for i in np.flatnonzero(~history.finished)}
        found = None
        if not self._is_past_initial_design(ranking):
            found = next((c for c in self._opening if self.space.key(c) not in taken), None)
        elif ranking.has_flat_limit:
            from combiset.search.spreading import farthest_set

            found = farthest_set(self._failure_surrogate.components, ranking, taken, rng)
        else:
            from combiset.acquisition.optimize.maximum import optimize_acquisition
            from combiset.kernels.threads import one_blas_thread

            with one_blas_thread():
                if (acquisition := acquisition_of()) is not None:
                    stalled = acquisition.posterior.ranking.idle >= _PATIENCE
                    found = optimize_acquisition(
                        acquisition, self._surrogate, blocked, rng, stalled
                    )
        if found is not None:
            return found
        try:
            return self._random_set(rng, taken)
        except SpaceExhaustedError:
            if blocked == taken:
                raise
            return self.space.sample(rng, blocked)

    def _random_set(self, rng: np.random.Generator, taken: set[bytes]) -> Code:
        """With scenarios it may have to be the answer, so it avoids breaking a known limit."""
        code = self.space.sample(rng, taken)
        if self.goal.ensemble:
            sides = [s for s in self.goal.constraint_terms if s.name in self.space.known_names]
            for _ in range(_REDRAWS if sides else 0):
                known = self.space.known_outputs(code)
                if all(side.sign * known[side.name] <= tolerated(side) for side in sides):
                    break
                code = self.space.sample(rng, taken)
        return code

    def _repeat(self, history: History, left: int | None) -> int | None:
        runs = Ranking.of(self.space, self.goal, history)
        return run_to_repeat(runs, left, self.strategy.n_init, lambda: self.noisy_ranking(runs))

    def noisy_ranking(self, runs: Ranking) -> "NoisyRanking":
        """How the runs of a noisy study without scenarios rank, by estimates and repeats."""
        from combiset.search.fitting import denoised_ranking

        return denoised_ranking(self._surrogate, runs)

    @cached_property
    def _opening(self) -> list[Code]:
        """The best set of each earlier study that met its limits, where this space allows it."""
        if self.strategy.model == "random":
            return []
        found_some = [study for study in self.earlier if len(study.ranking.feasible)]
        incumbents = (study.incumbent(self.space) for study in found_some)
        return [code for code in incumbents if code is not None]

    def _is_past_initial_design(self, ranking: Ranking) -> bool:
        """The initial design lasts until the surrogate has values that it can compare."""
        is_modelled = self.strategy.model != "random"
        return is_modelled and self._has_enough_sets(ranking) and _varies(ranking)

    def _has_enough_sets(self, ranking: Ranking) -> bool:
        history, n_init = ranking.history, self.strategy.n_init
        if self._opening:
            n_init = (n_init + 1) // 2  # the earlier studies stand in for the other half
        rows = np.flatnonzero(~history.failed).tolist()
        return len({ranking.keys[row] for row in rows} if self.goal.ensemble else rows) >= n_init

    def ranking(self, history: History) -> Ranking:
        """How the evaluations rank; under noise, by their posterior means.

        With scenarios, each confirmed set has the row of its last run, and other rows are NaN.
        """
        ranking = Ranking.of(self.space, self.goal, history)
        if self.goal.ensemble:
            return ScenarioRuns(ranking).ranking
        return self.noisy_ranking(ranking) if self.strategy.noisy and history.done.size else ranking

    def trust(self, history: History) -> dict[str, float]:
        """For each earlier study, the share of this one's variation that it was used to explain."""
        ranking = Ranking.of(self.space, self.goal, history)
        shares = {}
        if self.earlier and _varies(ranking):
            from combiset.search.fitting import transfer_shares

            shares = transfer_shares(self._surrogate, ranking)
        return {study.name: shares.get(k, 0.0) for k, study in enumerate(self.earlier)}


def _check_for_scenarios(strategy: Strategy) -> None:
    model = strategy.model
    kernel = model.get("kernel", "default") if isinstance(model, dict) else model
    if kernel not in ("default", "random"):
        raise InputError(
            f"the paper's model {kernel!r} knows no scenarios; use {option('model', 'default')}"
        )
    if strategy.acquisition != "ei":
        raise InputError(
            f"the acquisition {strategy.acquisition!r} knows no scenarios; use "
            f"{option('acquisition', 'ei')}"
        )


def _varies(ranking: Ranking) -> bool:
    table = ranking.table[ranking.complete]
    return bool((table != table[:1]).any())
