"""A goal applied to the outputs of very many sets at once."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from combiset.goals.goal import Goal, Quantity, tolerated
from combiset.store.columns import Columns


def has_all(outputs: Columns, names: Collection[str]) -> np.ndarray:
    """The sets that have a finite number for each name, and with no names, for any output."""
    finite = {name: np.isfinite(column) for name, column in outputs.totals.items()}
    nothing = np.zeros(outputs.n, bool)
    if not names:
        return np.logical_or.reduce([nothing, *finite.values()])
    return np.logical_and.reduce([finite.get(name, nothing) for name in names])


@dataclass(frozen=True, eq=False)
class Grades:
    """``costs`` has a column an objective, to be minimised. ``within`` marks the sets that have
    every output of the goal and meet its limits."""

    costs: np.ndarray
    within: np.ndarray

    @classmethod
    def of(cls, goal: Goal, outputs: Columns) -> "Grades":
        within = has_all(outputs, goal.names)
        for side in goal.constraint_terms:
            within &= _column(side, outputs) <= tolerated(side)
        return cls(np.column_stack([_column(aim, outputs) for aim in goal.objective_terms]), within)

    def front(self) -> np.ndarray:
        """The sets within the limits that none beats, by the first objective; one of equals."""
        rows = np.flatnonzero(self.within)
        if not len(rows):
            return rows
        if self.costs.shape[1] == 1:
            return rows[[self.costs[rows, 0].argmin()]]
        import moocore

        rows = rows[moocore.is_nondominated(self.costs[rows])]
        return rows[np.lexsort(self.costs[rows].T[::-1])]

    def n_better(self, row: int) -> int:
        """How many sets within the limits beat this one, and lose in no objective."""
        own = self.costs[row]
        beats = (self.costs <= own).all(axis=1) & (self.costs < own).any(axis=1)
        return int(np.count_nonzero(beats & self.within))


def _column(quantity: Quantity, outputs: Columns) -> np.ndarray:
    """``quantity.of`` for every set."""
    if quantity.name not in outputs.totals:
        return np.full(outputs.n, np.nan)
    totals = quantity.sign * outputs.totals[quantity.name]
    if quantity.upper_bound is None or quantity.name not in outputs.members:
        return totals
    worst = np.fmax.reduce(quantity.sign * outputs.members[quantity.name], axis=1, initial=-np.inf)
    # A row without members' values is the empty set, whose sum is 0, or has one plain number.
    return np.where((worst == -np.inf) & (totals != 0), totals, worst)
