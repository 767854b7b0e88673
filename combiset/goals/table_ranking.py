"""How sets rank under a goal, given one row of numbers for each.

Runs, the cache, exhaustive search and the report all rank here. What an exhaustive search needs
(`within_limits`, `front`, `best`, `n_better`) sorts no more than the front, so it serves millions.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from combiset.goals.goal import Goal, tolerated


@dataclass(frozen=True, eq=False)
class TableRanking:
    """This ranking orders the rows of a table. Its methods take and give row numbers.

    ``table`` has a column for each of ``goal.quantities``: the objectives, then the sides of the
    limits. Less is better throughout, and NaN stands for what is not known.
    """

    goal: Goal
    table: np.ndarray

    def keeps_rules(self, row: int) -> bool:
        """Whether the row's set may be the answer. A table alone holds only sets that may."""
        return True

    @property
    def costs(self) -> np.ndarray:
        """The columns of the objectives."""
        return self.table[:, : len(self.goal.objectives)]

    @property
    def _limited(self) -> np.ndarray:
        return self.table[:, len(self.goal.objectives) :]

    @cached_property
    def complete(self) -> np.ndarray:
        """The rows that have every output that the goal needs."""
        return np.flatnonzero(~np.isnan(self.table).any(axis=1))

    @cached_property
    def within_limits(self) -> np.ndarray:
        """For each row, whether it is complete and meets every limit."""
        upper_bounds = [tolerated(side) for side in self.goal.constraint_terms]
        return (self._limited <= upper_bounds).all(axis=1) & ~np.isnan(self.costs).any(axis=1)

    @cached_property
    def excess(self) -> np.ndarray:
        """How far each is beyond its worst limit, in that output's spread; at most 0 if within."""
        excess = np.full(len(self.table), -np.inf)
        for side, column in zip(self.goal.constraint_terms, self._limited.T, strict=True):
            with np.errstate(over="ignore"):  # a penalty may be the largest float there is
                excess = np.maximum(excess, (column - tolerated(side)) / _spread(column))
        return excess

    def _sorted(self, rows: np.ndarray) -> np.ndarray:
        """By the first objective, then by the next; of equals, that with the most room first."""
        return rows[np.lexsort([self.excess[rows], *self.costs[rows].T[::-1]])]

    @cached_property
    def feasible(self) -> np.ndarray:
        """The rows that meet every limit, the best first; of several objectives, front by front."""
        rows = self._sorted(np.flatnonzero(self.within_limits))
        if not self.goal.is_front or not len(rows):
            return rows
        import moocore

        return rows[np.argsort(moocore.pareto_rank(self.costs[rows]), kind="stable")]

    @cached_property
    def infeasible(self) -> np.ndarray:
        """The rows that break a limit, the nearest first."""
        rows = self.complete[~self.within_limits[self.complete]]
        return rows[np.argsort(self.excess[rows], kind="stable")]

    def beaten(self, rows: np.ndarray, by: np.ndarray) -> np.ndarray:
        """Which ``rows`` are weakly dominated: in no objective better than some one of ``by``."""
        return (self.costs[by] <= self.costs[rows, None]).all(axis=2).any(axis=1)

    def n_better(self, row: int, among: np.ndarray) -> int:
        """How many of those rows dominate this one: better in an objective, and worse in none."""
        own, others = self.costs[row], self.costs[among]
        return int(np.count_nonzero((others <= own).all(axis=1) & (others < own).any(axis=1)))

    @cached_property
    def front(self) -> np.ndarray:
        """The Pareto front of the rows within the rules and limits, by the first objective.

        It holds one of equals, so with one objective it is just the best row.
        """
        is_candidate = self.within_limits.copy()
        # A rule can be slow to check, so only the rows that would be on the front are checked.
        while True:
            front = self._nondominated(np.flatnonzero(is_candidate))
            barred = [row for row in front.tolist() if not self.keeps_rules(row)]
            if not barred:
                return front
            is_candidate[barred] = False

    def _nondominated(self, rows: np.ndarray) -> np.ndarray:
        if not len(rows):
            return rows
        costs = self.costs[rows]
        if not self.goal.is_front:
            return self._sorted(rows[costs[:, 0] == costs.min()])[:1]
        import moocore

        rows = self._sorted(rows[moocore.is_nondominated(costs, keep_weakly=True)])
        differs_from_previous = (self.costs[rows[1:]] != self.costs[rows[:-1]]).any(axis=1)
        return rows[np.append(True, differs_from_previous)]

    @property
    def best(self) -> int | None:
        """The first row of the front; None if no row keeps the rules and meets the limits."""
        return int(self.front[0]) if len(self.front) else None

    @cached_property
    def leader(self) -> int | None:
        """The best row, or else the nearest miss; None if no row is complete.

        A set that breaks the rules is named only if all do.
        """
        if self.best is not None or not len(self.complete):
            return self.best
        order = np.append(self.feasible, self.infeasible).tolist()
        return int(next(filter(self.keeps_rules, order), order[0]))

    def value(self, row: int) -> float:
        """A row's first objective, in the user's sign."""
        return self.goal.objective_terms[0].sign * float(self.costs[row, 0]) + 0.0

    def typical(self, n_init: int) -> np.ndarray:
        """For each column, the median of the initial sets, whether they meet the limits or not."""
        return np.median(self.table[self.complete[: max(n_init, 1)]], axis=0)


def _spread(column: np.ndarray) -> float:
    """The mean distance from the median, or 1 where that gives no scale."""
    seen = column[np.isfinite(column)]
    spread = np.abs(seen - np.median(seen)).mean() if len(seen) else 0.0
    return float(spread) if 0 < spread < math.inf else 1.0
