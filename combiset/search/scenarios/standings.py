"""How the sets that have runs stand: each one's verdict, from its runs and the surrogate's gaps."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from combiset.acquisition.ensemble import N_DRAWS, EnsemblePosterior, Moments, Verdicts, of_rows
from combiset.goals.history import History
from combiset.goals.ranking import Ranking
from combiset.goals.scenario_runs import ScenarioRuns
from combiset.goals.table_ranking import TableRanking
from combiset.sets import IndexedSets
from combiset.sets.runs import SetsInScenarios
from combiset.surrogates.scenarios.across import ScenarioMoments

SURE = 0.85  # the chance to meet a limit at which the search goes on as if a set did
_FAILED = 3.0  # standard deviations beyond each limit, at which a failed run is drawn
_LEAST_HOPE = 0.5  # the chance to work in a scenario below which a set is given up untried
_FORECAST_DRAWS = 400
_CLEAR = 1e-6  # standard deviations: a measured value stays on its side of a limit when warped


@dataclass(frozen=True, eq=False)
class Standings:
    """The standings hold draws of the verdict of each of the ``u`` sets of ``runs``.

    ``is_open`` says which of those can still be the answer, as far as their runs show.
    """

    runs: ScenarioRuns
    verdicts: Verdicts
    is_open: np.ndarray

    @cached_property
    def sets(self) -> IndexedSets:
        return self.runs.runs.space.normalize(self.runs.codes)

    @cached_property
    def moments(self) -> Moments:
        """The predictions, with what has been measured in their place."""
        runs, verdicts, positions = self.runs, self.verdicts, self.verdicts.positions
        values = runs.values(np.arange(len(runs.codes)))[..., positions]
        done, failed = runs.done[:, positions], runs.failed[:, positions]
        measured = verdicts.of_runs.scaled(np.nan_to_num(values).transpose(0, 2, 1))
        moments = {}
        for column, (mean, std, correlation) in verdicts.moments(self.sets).items():
            seen = verdicts.of_runs.posteriors[column].kriging.z
            z = measured[..., column].clip(seen.min() - _FAILED, seen.max() + _FAILED)
            is_known = done
            if column >= verdicts.n_objectives:
                bound = verdicts.upper_bounds[column]
                z = np.where(measured[..., column] > bound, z, np.minimum(z, bound - _CLEAR))
                z, is_known = np.where(failed, bound + _FAILED, z), done | failed
            moments[column] = ScenarioMoments(
                np.where(is_known, z, mean), np.where(is_known, 0.0, std), correlation
            )
        return moments

    @cached_property
    def draws(self) -> np.ndarray:
        """``(u, J, Q)``: the verdicts, on the warped scales."""
        unmodelled = self.verdicts.of_runs.unmodelled(self.sets)
        draws = np.repeat(unmodelled[:, None], N_DRAWS, axis=1)
        for column, drawn in self.verdicts.draw(self.moments).items():
            draws[..., column] = drawn
        return draws

    @cached_property
    def _is_hopeful(self) -> np.ndarray:
        """The open sets, but for those that will probably fail in a scenario that they need."""
        runs, verdicts = self.runs, self.verdicts
        if verdicts.of_runs.failure is None:
            return self.is_open
        log_chances = verdicts.log_chances_to_work(self.sets)
        log_chances[runs.done[:, verdicts.positions]] = 0.0
        log_chances[runs.failed[:, verdicts.positions]] = -np.inf
        return self.is_open & (verdicts.least_needed(log_chances) >= np.log(_LEAST_HOPE))

    @cached_property
    def _is_reliable(self) -> np.ndarray:
        k = self.verdicts.n_objectives
        within = (self.draws[..., k:] <= self.verdicts.upper_bounds[k:]).all(axis=2)
        return within & self._is_hopeful[:, None]

    @property
    def chance(self) -> np.ndarray:
        """For each set, the chance that it will prove reliable."""
        return self._is_reliable.mean(axis=1)

    @cached_property
    def estimates(self) -> np.ndarray:
        """``(u, Q)``: the verdicts as expected, still warped. A limit is met only if surely so."""
        k = self.verdicts.n_objectives
        cautious = np.quantile(self.draws[..., k:], SURE, axis=1, method="higher")
        expected = (self.draws / N_DRAWS).sum(axis=1)  # a penalty may be the largest float there is
        bounds = self.verdicts.upper_bounds[k:]
        limited = np.minimum(cautious, np.maximum(expected[:, k:], bounds + _CLEAR))
        return np.hstack([expected[:, :k], limited])

    def ahead(self, rivals: np.ndarray, margin: float = 0.0) -> np.ndarray:
        """``(u, J)``: the draws in which a set beats each rival by the margin in some objective."""
        k = self.verdicts.n_objectives
        is_ahead = np.ones(self.draws.shape[:2], bool)
        for rival in self.estimates[rivals, :k]:
            is_ahead &= (self.draws[..., :k] + _CLEAR < rival - margin).any(axis=2)
        return is_ahead

    def promise(self, rivals: np.ndarray, margin: float = 0.0) -> np.ndarray:
        """For each set, the chance that it proves both reliable and ahead of the rivals."""
        return (self._is_reliable & self.ahead(rivals, margin)).mean(axis=1)

    @cached_property
    def ranking(self) -> Ranking:
        """The sets by their estimates. One counts as pending until it has a result."""
        runs, table = self.runs, self.estimates.copy()
        for column, posterior in self.verdicts.of_runs.posteriors.items():
            table[:, column] = posterior.warp.undo(table[:, column])
        of_runs = runs.runs
        has_outputs = np.bincount(runs.set_of_run, of_runs.history.finished) > 0
        pending = (np.bincount(runs.set_of_run, of_runs.history.pending) > 0) & ~has_outputs
        seems_reliable = TableRanking(of_runs.goal, table).within_limits
        counts = has_outputs & (self._is_hopeful | ~seems_reliable)
        table[~counts] = np.nan
        history = History(runs.codes, [{} if each else None for each in counts], pending)
        return Ranking(of_runs.goal, table, of_runs.space, history)

    @cached_property
    def posterior(self) -> EnsemblePosterior:
        """What the acquisition of new sets works from."""
        of_runs = self.verdicts.of_runs
        return EnsemblePosterior(
            self.ranking,
            of_runs.posteriors,
            of_runs.exact,
            self.estimates[self.ranking.history.pending],
            of_runs.failure,
            {},
            verdicts=self.verdicts,
        )

    def forecast(self, place: int) -> tuple[np.ndarray, np.ndarray]:
        """Many draws of one set's ``(objectives, J, R)`` values, and of its ``(J, R)`` passes."""
        verdicts, k = self.verdicts, self.verdicts.n_objectives
        drawn = np.tile(self.draws[place, 0], (len(verdicts.positions), _FORECAST_DRAWS, 1)).T
        meets = drawn[k:] <= verdicts.upper_bounds[k:, None, None]
        for column, moments in self.moments.items():
            z = verdicts.values(column, of_rows(moments, np.array([place])), _FORECAST_DRAWS)[0]
            drawn[column] = verdicts.of_runs.posteriors[column].warp.undo(z)
            if column >= k:
                meets[column - k] = z <= verdicts.upper_bounds[column]
        return drawn[:k], meets.all(axis=0) & ~self.runs.failed[place, verdicts.positions]

    def given(self, place: int, columns: range) -> "Standings":
        """The standings if these columns of a set were known to be as predicted in every scenario.

        What is left of another set's doubt is then that of its difference from this one. The rest
        is common to both, such as the shift of a scenario that neither has been run in.
        """
        verdicts, of_runs = self.verdicts, self.verdicts.of_runs
        positions = verdicts.positions[self.runs.unasked[place, verdicts.positions]]
        modelled = [column for column in columns if column in of_runs.posteriors]
        if not len(positions) or not modelled:
            return self
        posteriors = dict(of_runs.posteriors)
        for column in modelled:
            posterior, known = posteriors[column], posteriors[column].known
            assert isinstance(known, SetsInScenarios)
            both = known.extended(self.sets[place : place + 1], positions)
            believed = posterior.predict(both[len(known) :])[0]
            posteriors[column] = posterior.condition_on(
                both, np.append(posterior.kriging.z, believed)
            )
        of_runs = replace(of_runs, posteriors=posteriors)
        return replace(self, verdicts=Verdicts(of_runs, verdicts.ensemble, verdicts.positions))
