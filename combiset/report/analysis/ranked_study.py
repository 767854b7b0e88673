"""A study's finished evaluations as the report ranks them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

import numpy as np

from combiset.errors import InputError
from combiset.goals.goal import Quantity
from combiset.goals.ranking import Ranking
from combiset.optimizer import Evaluation, Result
from combiset.optimizer.verdict import summarising
from combiset.report.analysis.geometry import Ground
from combiset.report.notation import Notation
from combiset.spaces import Code, Member
from combiset.store.records import ShownOutputs


@dataclass(frozen=True, eq=False)
class RankedSet:
    """One finished evaluation, at ``row`` of the history. ``ids`` are all of that same set.

    ``scores`` has a number for each of the goal's aims and sides, of which less is better. Under
    noise they are estimates. With scenarios they and the ``outputs`` summarise the set's runs, of
    which this is the last. ``shortfall`` says why it cannot be the answer.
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
        self.ranking, self.runs = result.ranking, Ranking.of(self.space, self.goal, self.history)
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
        """As ``column``, but as it was told: of one run, with its noise if it has any."""
        return self.runs.table[:, self.quantities.index(quantity)]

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
        if self.goal.ensemble:
            evaluation = summarising(evaluation, self.goal, self.ranking.table[row])
        acceptable = self.keeps_rules[row] and self.ranking.within_limits[row]
        return RankedSet(
            int(row),
            evaluation.id,
            [self.evaluations[same].id for same in self.rows_of.get(self.space.key(code), [])],
            code,
            self.space.members(code),
            {**self.space.known_outputs(code), **evaluation.outputs},
            dict(zip(self.quantities, self.ranking.table[row].tolist(), strict=True)),
            "" if acceptable else self.result.shortfall(evaluation) or "breaks a limit",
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
            return self._entry_of_set(rows[0])
        for row, evaluation in enumerate(self.evaluations):
            if evaluation.id == given and evaluation.state == "done":
                return self._entry_of_set(row)
        if not 1 <= int(given) <= len(self.result.evaluations):
            raise InputError(f"there is no evaluation {given} to be the baseline; {remedy}")
        state = self.result.evaluations[int(given) - 1].state
        why = f"is marked {state}"
        if state == "done":
            is_flawed = self.result.evaluations[int(given) - 1].flaw
            why = (
                "lacks an output that the goal needs" if is_flawed else "is not among the scenarios"
            )
        raise InputError(f"the baseline, evaluation {given}, {why}; {remedy}")

    def _entry_of_set(self, row: int) -> RankedSet:
        """The entry that stands for a run's set, which may have other runs."""
        if not self.goal.ensemble:
            alike = self.rows_of[self.ranking.keys[row]] if self.result.strategy.noisy else []
            within = (same for same in [row, *alike] if self.ranking.within_limits[same])
            return self.entry(next(within, row))
        runs = self.result.scenario_runs
        place = runs.set_of_run[row]
        if n_lacking := int(runs.lacking[place]):
            raise InputError(
                f"the baseline set has no value, as it lacks {n_lacking} of the "
                f"{len(runs.ensemble)} scenarios; `queue` it and run the study"
            )
        if runs.confirming_run[place] not in self.ranking.complete:
            raise InputError(
                "the baseline set has no value, as it failed in some scenarios; `retry` those "
                "evaluations, or choose another baseline"
            )
        return self.entry(runs.confirming_run[place])
