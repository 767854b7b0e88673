"""The ranking of a study's evaluations, and the sets from which its search goes on."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice, zip_longest

import numpy as np

from combiset.goals.goal import Goal, tolerated
from combiset.goals.history import History
from combiset.goals.table_ranking import TableRanking
from combiset.sets import IndexedSets
from combiset.sets.runs import SetsInScenarios
from combiset.spaces import Space

_STUCK_AFTER = 8  # evaluations
_SLOW_APPROACH = 0.75  # of the nearest miss's excess, if so much of it is left after them


@dataclass(frozen=True, eq=False)
class Ranking(TableRanking):
    """This ranking orders the rows of a history, whose told sets may break the space's rules."""

    space: Space
    history: History

    @classmethod
    def of(cls, space: Space, goal: Goal, history: History) -> "Ranking":
        """The space gives the size and the cost where an evaluation's outputs do not."""
        names, told = set(goal.names), []
        for code, outputs in zip(history.codes, history.outputs, strict=True):
            if outputs is not None and not names <= outputs.keys():
                outputs = {**space.known_outputs(code), **outputs}
            told.append(outputs)
        table = np.column_stack([quantity.of_history(told) for quantity in goal.quantities])
        return cls(goal, table, space, history)

    def until(self, n: int) -> "Ranking":
        """The ranking of the first ``n`` evaluations."""
        return Ranking(self.goal, self.table[:n], self.space, self.history.until(n))

    def of_rows(self, rows: np.ndarray) -> "Ranking":
        """The ranking of these evaluations alone."""
        whole = self.history
        codes = [whole.codes[row] for row in rows.tolist()]
        outputs = [whole.outputs[row] for row in rows.tolist()]
        history = History(codes, outputs, whole.pending[rows], whole.scenarios[rows])
        return Ranking(self.goal, self.table[rows], self.space, history)

    @cached_property
    def keys(self) -> list[bytes]:
        return [self.space.key(code) for code in self.history.codes]

    def model_inputs(self, rows: np.ndarray) -> IndexedSets:
        """The sets of these evaluations as a surrogate sees them, with their scenarios if any."""
        codes = self.history.codes
        if not self.goal.ensemble:
            return self.space.normalize([codes[row] for row in rows.tolist()])
        numbers: dict[bytes, int] = {}
        which = np.array(
            [numbers.setdefault(self.keys[row], len(numbers)) for row in rows.tolist()]
        )
        first_rows = rows[np.unique(which, return_index=True)[1]]
        distinct = self.space.normalize([codes[row] for row in first_rows.tolist()])
        return SetsInScenarios.of(distinct, which, self.history.scenarios[rows])

    def keeps_rules(self, row: int) -> bool:
        return self.space.violation(self.history.codes[row]) is None

    def allowed(self, rows: np.ndarray) -> Iterator[int]:
        """Of these rows, the first of each distinct set that keeps the rules."""
        seen = set()
        for row in rows.tolist():
            if (key := self.keys[row]) not in seen:
                seen.add(key)
                if self.keeps_rules(row):
                    yield row

    @cached_property
    def _promising_infeasible(self) -> np.ndarray:
        """The misses that would be progress but for a limit, the nearest first."""
        return self.infeasible[~self.beaten(self.infeasible, self.front)]

    @cached_property
    def order(self) -> np.ndarray:
        """Every finished evaluation, the most telling first: a long study is thinned by this."""
        ranked = chain(
            _alternately(self.feasible, self._promising_infeasible),
            self.infeasible,
            self.history.done,
        )
        return np.array(list(dict.fromkeys(map(int, ranked))), dtype=int)

    def incumbents(self, n: int, rng: np.random.Generator) -> list[int]:
        """Up to ``n`` sets to search from, on both sides of the limits.

        Equals that no limit ranks come in random order, so that the search drifts across a plateau.
        """
        good = rng.permutation(self.front) if self.goal.is_front else self.feasible
        if self.goal.is_plain:
            good = rng.permutation(good)
            good = good[np.argsort(self.costs[good, 0], kind="stable")]
        return list(
            islice(_alternately(self.allowed(good), self.allowed(self._promising_infeasible)), n)
        )

    @property
    def has_flat_limit(self) -> bool:
        """Whether all evaluations break some limit, and most tie with the nearest miss."""
        limited = self.table[self.complete, len(self.goal.objectives) :]
        if len(limited) < 2:
            return False
        nearest = limited.min(axis=0)
        is_broken = nearest > [tolerated(side) for side in self.goal.constraint_terms]
        is_flat = (limited == nearest).mean(axis=0) > 0.5
        is_known = [side.name in self.space.known_names for side in self.goal.constraint_terms]
        return bool((is_broken & is_flat & np.logical_not(is_known)).any())

    @property
    def is_stuck_outside_limits(self) -> bool:
        """Whether no set meets the limits, and the latest evaluations have hardly come nearer."""
        excess = self.excess[self.complete]
        if len(self.feasible) or len(excess) < 2 * _STUCK_AFTER:
            return False
        return bool(excess.min() > _SLOW_APPROACH * excess[:-_STUCK_AFTER].min())

    @property
    def idle(self) -> int:
        """How many evaluations have come since the last progress."""
        best = self.front if len(self.front) else np.append(self.feasible, self.infeasible)[:1]
        return len(self.table) - 1 - int(best.max(initial=0))


def _alternately(*sources: np.ndarray | Iterator[int]) -> Iterator[int]:
    return (row for rows in zip_longest(*sources) for row in rows if row is not None)
