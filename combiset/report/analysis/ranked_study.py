"""A study's finished evaluations as the report ranks them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

import numpy as np

from combiset.errors import InputError
from combiset.goals.goal import Quantity
from combiset.optimizer import Evaluation, Result
from combiset.report.analysis.geometry import Ground
from combiset.report.notation import Notation
from combiset.spaces import Code, Member
from combiset.store.records import ShownOutputs


@dataclass(frozen=True, eq=False)
class RankedSet:
    """One finished evaluation, at ``row`` of the history. ``ids`` are all of that same set.

    ``scores`` has a number for each of the goal's aims and sides, of which less is better. Under
    noise they are the model's estimates. ``shortfall`` says why it cannot be the answer.
    """

    row: int
    id: int
    ids: list[int]
    code: Code
    members: list[Member]
    outputs: ShownOutputs
    scores: dict[Quantity, float]
    shortfall: str

    def value(self, quantity: Quantity) -> float:
        """In the user's sign."""
        return quantity.sign * self.scores[quantity]


class RankedStudy:
    """A result's ranking, with each evaluation in the form in which the report shows it."""

    def __init__(self, result: Result, units: Mapping[str, str] | None = None) -> None:
        self.result, self.space, self.goal = result, result.space, result.goal
        self.history, self.evaluations = result.history, result.counted
        self.ranking = result.ranking
        self.quantities = self.goal.quantities
        self.ground = Ground(self.space)
        self.notation = Notation(result, self.ground, units)
        self.rows_of: dict[bytes, list[int]] = {}
        for row in self.history.done.tolist():
            self.rows_of.setdefault(self.ranking.keys[row], []).append(row)

    def column(self, quantity: Quantity) -> np.ndarray:
        """Its score in each row of the history."""
        return self.ranking.table[:, self.quantities.index(quantity)]

    def measured(self, quantity: Quantity) -> np.ndarray:
        """As ``column``, but as it was told: with its noise, if it has any."""
        return np.array([quantity.of(outputs) for outputs in self.history.outputs], dtype=float)

    @cached_property
    def modelled(self) -> list[Quantity]:
        """The quantities that only an evaluation tells, unlike the size and the cost."""
        return [q for q in self.quantities if q.name not in self.space.known_names]

    @cached_property
    def keeps_rules(self) -> np.ndarray:
        """For each row of the history. A set that was told, not asked, may break them."""
        return np.array(list(map(self.ranking.keeps_rules, range(len(self.evaluations)))), bool)

    @cached_property
    def acceptable(self) -> np.ndarray:
        """The rows of the distinct sets that keep the rules and the limits, the best first."""
        return np.fromiter(self.ranking.allowed(self.ranking.feasible), int)

    def entry(self, row: int) -> RankedSet:
        evaluation, code = self.evaluations[row], self.history.codes[row]
        # Under noise the estimates decide whether a set is acceptable, not one of its readings.
        acceptable = self.keeps_rules[row] and self.ranking.within_limits[row]
        return RankedSet(
            int(row),
            evaluation.id,
            [self.evaluations[same].id for same in self.rows_of[self.space.key(code)]],
            code,
            self.space.members(code),
            {**self.space.known_outputs(code), **evaluation.outputs},
            dict(zip(self.quantities, self.ranking.table[row].tolist(), strict=True)),
            "" if acceptable else self.result.shortfall(evaluation) or "probably breaks a limit",
        )

    @cached_property
    def best(self) -> RankedSet | None:
        """The best set within the rules and the limits."""
        return None if self.ranking.best is None else self.entry(self.ranking.best)

    @cached_property
    def shown(self) -> RankedSet | None:
        """The best set, or else the nearest miss."""
        if self.best or self.ranking.leader is None:
            return self.best
        return self.entry(self.ranking.leader)

    def typical(self, quantity: Quantity) -> float:
        """The median score of the sets with which the study began."""
        medians = self.ranking.typical(self.result.strategy.n_init)
        return float(medians[self.quantities.index(quantity)])

    def baseline(self, given: object) -> RankedSet:
        """The evaluation that the user names by its id, by itself or by its set."""
        remedy = "name a finished evaluation by the id that export lists"
        given = given.id if isinstance(given, Evaluation) else given
        if not isinstance(given, Integral) or isinstance(given, bool):
            if isinstance(given, str) or not np.iterable(given):
                raise InputError(f"the baseline is {given!r}; {remedy}")
            rows = self.rows_of.get(self.space.key(self.space.encode(given)))
            if not rows:
                raise InputError("the baseline set has no value; evaluate it and tell the study")
            return self.entry(rows[0])
        for row, evaluation in enumerate(self.evaluations):
            if evaluation.id == given and evaluation.state == "done":
                return self.entry(row)
        if not 1 <= int(given) <= len(self.result.evaluations):
            raise InputError(f"there is no evaluation {given} to be the baseline; {remedy}")
        state = self.result.evaluations[int(given) - 1].state
        why = "lacks an output that the goal needs" if state == "done" else f"is marked {state}"
        raise InputError(f"the baseline, evaluation {given}, {why}; {remedy}")
