"""How the evaluations of a study rank under its goal: the best, the front and the leaders."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice, zip_longest

import numpy as np

from combiset.goals.goal import Goal, tolerated
from combiset.goals.history import History, Outputs
from combiset.spaces import Space


def with_known(space: Space, history: History) -> list[Outputs | None]:
    """Each evaluation's outputs, with the space's own where the objective gave no such name."""
    pairs = zip(history.codes, history.outputs, strict=True)
    return [None if told is None else space.known_outputs(code) | told for code, told in pairs]


@dataclass(frozen=True, eq=False)
class Ranking:
    """``table`` has a row an evaluation, and a column for each of the goal's aims, then sides.

    Less is better throughout, and NaN stands for what is not known.
    """

    space: Space
    goal: Goal
    history: History
    table: np.ndarray

    @classmethod
    def of(cls, space: Space, goal: Goal, history: History) -> "Ranking":
        quantities = goal.quantities
        told = history.outputs
        if not all(
            name in outputs for outputs in told if outputs is not None for name in goal.names
        ):
            told = with_known(space, history)
        rows = [[q.of(outputs) for q in quantities] for outputs in told]
        return cls(space, goal, history, np.array(rows, float).reshape(-1, len(quantities)))

    def until(self, n: int) -> "Ranking":
        """As they stood for the first ``n`` evaluations."""
        whole = self.history
        history = History(whole.codes[:n], whole.outputs[:n], whole.pending[:n])
        return Ranking(self.space, self.goal, history, self.table[:n])

    @cached_property
    def keys(self) -> list[bytes]:
        return [self.space.key(code) for code in self.history.codes]

    @property
    def costs(self) -> np.ndarray:
        return self.table[:, : len(self.goal.objectives)]

    @cached_property
    def complete(self) -> np.ndarray:
        """The evaluations that have every output that the goal needs."""
        return np.flatnonzero(~np.isnan(self.table).any(axis=1))

    @cached_property
    def excess(self) -> np.ndarray:
        """How far each is beyond its worst limit, in that output's spread; at most 0 if within."""
        excess = np.full(len(self.table), -np.inf)
        columns = self.table[:, len(self.goal.objectives) :].T
        for side, column in zip(self.goal.constraint_terms, columns, strict=True):
            seen = column[np.isfinite(column)]
            spread = np.abs(seen - np.median(seen)).mean() if len(seen) else 0.0
            excess = np.maximum(excess, (column - tolerated(side)) / (spread or 1.0))
        return excess

    @cached_property
    def feasible(self) -> np.ndarray:
        """Those that meet every limit, the best first; of equals, that with the most room."""
        rows = self.complete[self.excess[self.complete] <= 0]
        keys = [self.excess[rows], *self.costs[rows].T[::-1]]
        if self.goal.is_front and len(rows):
            import moocore

            keys.append(moocore.pareto_rank(self.costs[rows]))
        return rows[np.lexsort(keys)]

    @cached_property
    def infeasible(self) -> np.ndarray:
        """Those that break a limit, the nearest first."""
        rows = self.complete[self.excess[self.complete] > 0]
        return rows[np.argsort(self.excess[rows], kind="stable")]

    def allowed(self, rows: np.ndarray) -> Iterator[int]:
        """Of these, each distinct set that keeps the space's rules: a told one may not."""
        seen = set()
        for row in rows.tolist():
            if (key := self.keys[row]) not in seen:
                seen.add(key)
                if self.space.violation(self.history.codes[row]) is None:
                    yield row

    def beaten(self, rows: np.ndarray, by: np.ndarray) -> np.ndarray:
        """Which ``rows`` are, in every objective, no better than some one of ``by``."""
        return (self.costs[by] <= self.costs[rows, None]).all(axis=2).any(axis=1)

    @cached_property
    def front(self) -> np.ndarray:
        """The allowed sets within the limits that none beats; with one objective, the best."""
        front: list[int] = []
        left = self.feasible
        # No set comes before one that beats it, so each round's first allowed set is on the front.
        while (row := next(self.allowed(left), None)) is not None:
            front.append(row)
            left = left[np.flatnonzero(left == row)[0] :]
            left = left[~self.beaten(left, np.array([row]))]
        rows = np.array(front, dtype=int)
        return rows[np.lexsort(self.costs[rows].T[::-1])]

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
    def idle(self) -> int:
        """How many evaluations have come since the last progress."""
        best = self.front if len(self.front) else np.append(self.feasible, self.infeasible)[:1]
        return len(self.table) - 1 - int(best.max(initial=0))


def _alternately(*sources: np.ndarray | Iterator[int]) -> Iterator[int]:
    return (row for rows in zip_longest(*sources) for row in rows if row is not None)
