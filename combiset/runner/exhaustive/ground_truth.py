"""What an exhaustive search found."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.goals.goal import Goal
from combiset.goals.judge import Judge
from combiset.goals.table_ranking import TableRanking
from combiset.optimizer.arguments import SetLike
from combiset.runner.cache.set_keys import Codes, chosen, own_copies, set_keys
from combiset.spaces import Space
from combiset.store.columns import Columns
from combiset.store.records import ShownOutputs


@dataclass(frozen=True, eq=False)
class FrontEntry:
    """An entry of the front is one set with its outputs.

    Attributes:
        set: the set, in the form in which the objective gets it.
        value: its first objective.
        outputs: numbers by name. Members' numbers are an array in the order of ``set``. A series is
            a dict if its entries have names, and else an array.
    """

    set: Any
    value: float
    outputs: ShownOutputs


@dataclass(frozen=True, eq=False, repr=False)
class GroundTruth:
    """The ground truth is what an exhaustive search found.

    Arrays have one entry for each feasible set, and NaN where the objective failed. Subsets come by
    size, then in lexicographic order; a pool's sets in its own order.

    Attributes:
        space: the space that was searched.
        goal: the objectives and the limits.
        n_evaluated: how many sets were computed.
        n_served: how many sets were read from the cache.
        n_checked: how many further calls of the objective checked the cache.
        best_set: the best in the first objective of the sets within the limits; None if there is
            none.
        best_value: the first objective of ``best_set``, or None.
    """

    space: Space
    goal: Goal
    n_evaluated: int
    n_served: int
    n_checked: int
    _blocks: list[Codes] = field(repr=False)
    _outputs: Columns = field(repr=False)
    best_set: Any = None
    best_value: float | None = None

    @property
    def maximize(self) -> bool:
        """Whether higher is better for the objective, or for the first of several."""
        return self.goal.maximize

    @cached_property
    def values(self) -> np.ndarray:
        """The first objective of each set: summed over its members, or the summary of a series."""
        objective = self.goal.objective_terms[0]
        return objective.sign * objective.of_each(self._outputs) + 0.0

    @cached_property
    def outputs(self) -> dict[str, np.ndarray]:
        """Every output by name, of shape (n,); or (n, p) and padded with NaN, if it has lists.

        A series has a column for each entry, in the order in which those of ``front`` list them.
        """
        undeclared = self._outputs.entry_names.keys() - self.goal.expected
        names = [name for name in self._outputs.totals if name not in undeclared]
        return {name: self._outputs.numbers(name) for name in names}

    @property
    def n_failed(self) -> int:
        """How many sets failed."""
        return int(np.isnan(self.values).sum())

    @property
    def n_within_limits(self) -> int:
        """How many sets have a value and meet every limit."""
        return int(self._ranking.within_limits.sum())

    @cached_property
    def front(self) -> list[FrontEntry]:
        """The sets within the limits that no other beats; with one objective, just the best."""
        return [self._entry(row) for row in self._ranking.front.tolist()]

    def rank(self, a_set: SetLike) -> int:
        """Say where a set stands among all that meet the limits.

        Args:
            a_set: the set, in the form in which the objective gets it.

        Returns:
            One more than the number of sets that beat it, so that the best has rank 1.

        Raises:
            InputError: the set breaks a rule or a limit, or its evaluation failed.
        """
        code = self.space.encode(a_set)
        if cause := self.space.violation(code):
            raise InputError(f"that set has no rank: {cause}")
        rows = np.flatnonzero(self._keys == set_keys(self.space, [code])[0])
        if not len(rows) or np.isnan(self.values[rows[0]]):
            raise InputError("that set has no rank: the search has no value for it")
        if broken := self.goal.broken(self._entry(rows[0]).outputs):
            raise InputError(f"that set has no rank: {'; '.join(broken)}")
        return 1 + self._ranking.n_better(rows[0], np.flatnonzero(self._ranking.within_limits))

    @cached_property
    def _ranking(self) -> TableRanking:
        return TableRanking(self.goal, self.goal.table(self._outputs))

    @cached_property
    def _keys(self) -> np.ndarray:
        return np.concatenate([set_keys(self.space, block) for block in self._blocks])

    def _entry(self, row: int) -> FrontEntry:
        position = row
        for block in self._blocks:
            if position < len(block):
                break
            position -= len(block)
        code = own_copies(self.space, chosen(block, np.array([position])))[0]
        outputs = Judge(self.space, self.goal).shown(self._outputs.row(row, len(code)))
        return FrontEntry(self.space.decode(code), float(self.values[row]), outputs)

    def __repr__(self) -> str:
        names = ("best_set", "best_value", "n_evaluated", "n_served", "n_failed")
        return f"GroundTruth({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"
