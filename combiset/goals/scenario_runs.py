"""A study's runs as a table of sets by scenarios, and what they have measured of each set."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from combiset.goals.ensemble import WEIGHT_ROUNDING, Ensemble
from combiset.goals.ranking import Ranking
from combiset.spaces import Code

_FAILURES_OF_A_BROKEN_SCENARIO = 3  # sets, without one success


@dataclass(frozen=True, eq=False)
class ScenarioRuns:
    """These are the ``runs`` of ``u`` distinct sets in ``R`` scenarios, with ``Q`` quantities.

    Sets are numbered in the order of their first runs. A set is *confirmed* once it has a result,
    be that a failure, in every scenario.
    """

    runs: Ranking

    @property
    def ensemble(self) -> Ensemble:
        return self.runs.goal.ensemble

    @cached_property
    def set_of_run(self) -> np.ndarray:
        numbers: dict[bytes, int] = {}
        return np.array([numbers.setdefault(key, len(numbers)) for key in self.runs.keys], int)

    @cached_property
    def codes(self) -> list[Code]:
        first_runs = np.unique(self.set_of_run, return_index=True)[1]
        return [self.runs.history.codes[row] for row in first_runs.tolist()]

    def place_of(self, code: Code) -> int | None:
        """The number of a set; None if it has no run."""
        key, keys = self.runs.space.key(code), self.runs.keys
        return int(self.set_of_run[keys.index(key)]) if key in keys else None

    def _cells(self, is_chosen: np.ndarray) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
        """Those of the chosen runs that are in a scenario, and their places in the table."""
        scenarios = self.runs.history.scenarios
        rows = np.flatnonzero(is_chosen & (scenarios >= 0))
        return rows, (self.set_of_run[rows], scenarios[rows])

    def _any(self, is_chosen: np.ndarray) -> np.ndarray:
        table = np.zeros((len(self.codes), len(self.ensemble)), bool)
        table[self._cells(is_chosen)[1]] = True
        return table

    @cached_property
    def done(self) -> np.ndarray:
        """``(u, R)``: where there are outputs."""
        return self._any(self.runs.history.finished)

    @cached_property
    def failed(self) -> np.ndarray:
        """``(u, R)``: where there are failures only."""
        return self._any(self.runs.history.failed) & ~self.done

    @cached_property
    def passed(self) -> np.ndarray:
        """``(u, R)``: where all limits hold. If a run was repeated, they hold in each repeat."""
        return self.done & ~self._any(self.runs.history.finished & ~self.runs.within_limits)

    @cached_property
    def unasked(self) -> np.ndarray:
        """``(u, R)``: where there is no run, not even a pending one."""
        return ~self._any(np.ones(len(self.set_of_run), bool))

    @cached_property
    def lacking(self) -> np.ndarray:
        """For each set, how many results it lacks to be confirmed."""
        return (~self.done & ~self.failed).sum(axis=1)

    @cached_property
    def reliability(self) -> np.ndarray:
        """For each set, the share of the weight in which it has passed."""
        weights = self.ensemble.given_weights
        return np.where(self.passed, weights, 0.0).sum(axis=1) / weights.sum()

    @cached_property
    def broken_scenarios(self) -> np.ndarray:
        """For each scenario, whether it has failed for several sets and never worked."""
        often = self.failed.sum(axis=0) >= _FAILURES_OF_A_BROKEN_SCENARIO
        return often & ~self.done.any(axis=0) & self.done.any()

    @cached_property
    def known_costs(self) -> dict[int, np.ndarray]:
        """By column, each set's value of a quantity that needs no run, such as its cost."""
        space, quantities = self.runs.space, self.runs.goal.quantities
        known = [space.known_outputs(code) for code in self.codes]
        return {
            column: quantity.sign * np.array([outputs[quantity.name] for outputs in known], float)
            for column, quantity in enumerate(quantities)
            if quantity.name in space.known_names
        }

    def can_be_the_answer(self, ignored: np.ndarray | None = None) -> np.ndarray:
        """For each set, whether its runs so far allow it, apart from the ``ignored`` scenarios.

        A failed run passes no limit. It also leaves an objective unmeasured, unless that is known.
        """
        counts = True if ignored is None else ~ignored
        missed = ((self.done | self.failed) & ~self.passed & counts) @ self.ensemble.weights
        is_open = missed <= 1 - self.ensemble.reliability + WEIGHT_ROUNDING
        if self.needs_every_value:
            is_open &= ~(self.failed & counts).any(axis=1)
        return is_open

    @property
    def needs_every_value(self) -> bool:
        """Whether some objective is known only from runs."""
        return not set(self.runs.goal.objectives) <= set(self.runs.space.known_names)

    def values(self, sets: np.ndarray) -> np.ndarray:
        """``(len(sets), Q, R)``, NaN without outputs. Of repeats: mean objectives, worst limits."""
        places = np.full(len(self.codes), -1)
        places[sets] = np.arange(len(sets))
        is_wanted = self.runs.history.finished & (places[self.set_of_run] >= 0)
        rows, (of_set, scenarios) = self._cells(is_wanted)
        cells, table = (places[of_set], scenarios), self.runs.table[rows]
        shape, k = (len(sets), len(self.ensemble)), len(self.runs.goal.objectives)
        values, repeats = np.full((*shape, table.shape[1]), np.nan), np.zeros(shape)
        np.add.at(repeats, cells, 1)
        values[(*cells, slice(k))] = 0
        np.add.at(values[..., :k], cells, table[:, :k] / repeats[cells][:, None])
        np.fmax.at(values[..., k:], cells, table[:, k:])
        return values.transpose(0, 2, 1)

    def measured(self, sets: np.ndarray) -> np.ndarray:
        """``(len(sets), Q)`` for confirmed sets: each objective's risk, and how each limit stands.

        A limit has its worst value among the scenarios that decide the reliability. It is infinite
        if a failed run is among those.
        """
        values, k = self.values(sets), len(self.runs.goal.objectives)
        excess = np.full((len(self.codes), len(self.ensemble)), -np.inf)
        rows, cells = self._cells(self.runs.history.finished)
        np.maximum.at(excess, cells, self.runs.excess[rows])
        # Rounding must not let a broken limit tie with one that is just met.
        excess = np.where(self.passed, np.minimum(excess, 0), np.maximum(excess, 1e-300))[sets]
        kept = self.ensemble.kept(np.where(self.done[sets], excess, np.inf))[:, None]
        limited = np.where(np.isnan(values[:, k:]), np.inf, values[:, k:])
        table = np.hstack(
            [self.ensemble.risk_of(values[:, :k]), np.where(kept, limited, -np.inf).max(axis=2)]
        )
        table[np.isnan(values[:, :k]).any(axis=(1, 2)), :k] = np.nan
        for column, known in self.known_costs.items():
            table[:, column] = known[sets]
        return table

    @cached_property
    def confirming_run(self) -> np.ndarray:
        """For each set, the last of its runs that has a result in a scenario; -1 if none has."""
        rows, (sets, _) = self._cells(~self.runs.history.pending)
        last = np.full(len(self.codes), -1)
        np.maximum.at(last, sets, rows)
        return last

    @cached_property
    def ranking(self) -> Ranking:
        """How confirmed sets rank. Each stands in its last run's row, and other rows are NaN."""
        runs, confirmed = self.runs, np.flatnonzero(self.lacking == 0)
        measured = self.measured(confirmed)
        # Too many failed runs bar a set even where no limit shows it.
        is_barred = ~self.can_be_the_answer()[confirmed]
        is_barred &= Ranking(runs.goal, measured, runs.space, runs.history).within_limits
        table = np.full(runs.table.shape, np.nan)
        table[self.confirming_run[confirmed[~is_barred]]] = measured[~is_barred]
        return Ranking(runs.goal, table, runs.space, runs.history)
