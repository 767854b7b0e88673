"""What a study is about: the space, the goal, how to search, and what was known before."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from combiset import spaces
from combiset.errors import InputError
from combiset.goals.ensemble import Ensemble
from combiset.goals.goal import Limits
from combiset.goals.judge import Judge
from combiset.goals.ranking import Ranking
from combiset.goals.scenario_runs import ScenarioRuns
from combiset.search import Goal, History, Proposer, SourceStudy, Strategy
from combiset.spaces import Space
from combiset.store.records import WITHDRAWN, Outputs, Record


@dataclass(frozen=True, eq=False)
class StudyProblem:
    """A study's problem is all that the study holds besides its evaluations.

    ``lacks_predicate`` says that it was made with a ``feasible`` function, which is not here.
    """

    space: Space
    strategy: Strategy
    goal: Goal
    units: dict[str, str] = field(default_factory=dict)
    earlier: tuple[SourceStudy, ...] = ()
    title: str = ""
    lacks_predicate: bool = False
    proposer: Proposer = field(init=False, repr=False)
    judge: Judge = field(init=False, repr=False)

    def __post_init__(self) -> None:
        # Made at once, as they refuse settings that cannot serve the goal.
        object.__setattr__(self, "judge", Judge(self.space, self.goal))
        proposer = Proposer(self.space, self.strategy, self.goal, self.earlier)
        object.__setattr__(self, "proposer", proposer)

    def judge_of(self, records: Sequence[Record]) -> Judge:
        """The judge of a study with these records. The first done settles a series' entries."""
        if not self.goal.summaries:
            return self.judge
        done = sorted((r for r in records if r.state == "done"), key=lambda r: r.told_at)
        return self.judge.after(record.outputs for record in done)

    @property
    def has_predicate(self) -> bool:
        """Whether the study has a rule in Python, be it here or not."""
        return self.lacks_predicate or self.space.feasible is not None

    def to_text(self) -> str:
        return json.dumps(
            {
                "space": self.space.to_dict() | {"has_predicate": self.has_predicate},
                "strategy": self.strategy.to_dict(),
                "maximize": self.goal.maximize,
                "goal": self.goal.to_dict(),
                "units": self.units,
                "title": self.title,
                "earlier": [study.to_dict() for study in self.earlier],
            }
        )

    @classmethod
    def from_text(cls, text: str, feasible: Callable[[Any], bool] | None = None) -> "StudyProblem":
        stored = json.loads(text)
        if "goal" in stored:
            goal = Goal.from_dict(stored["goal"])
        else:
            goal = as_goal(maximize=stored["maximize"])
        return cls(
            spaces.from_dict(stored["space"], feasible=feasible),
            Strategy.from_dict(stored["strategy"]),
            goal,
            stored.get("units", {}),
            tuple(map(SourceStudy.from_dict, stored.get("earlier", ()))),
            stored.get("title", ""),
            lacks_predicate=stored["space"]["has_predicate"] and feasible is None,
        )

    def outputs(self, record: Record) -> Outputs:
        """What was told, and those of ``size`` and ``cost`` that the goal names."""
        return self.judge.completed(record.code, record.outputs)

    def value(self, record: Record) -> float:
        """The first objective, as one number; NaN if it is not there."""
        if record.state == "failed":
            return np.nan
        return self.goal.objective_terms[0].value(self.outputs(record))

    def counted(self, records: Sequence[Record]) -> list[Record]:
        """The records that the search knows of: none in a test scenario, or a dropped one."""
        position = self.goal.ensemble.position
        return [
            record
            for record in self._standing(records)
            if record.scenario is None or position(record.scenario) is not None
        ]

    def tested(self, records: Sequence[Record]) -> list[Record]:
        """The records in test scenarios."""
        position = self.goal.ensemble.of_tests.position
        return [r for r in self._standing(records) if position(r.scenario) is not None]

    def _standing(self, records: Sequence[Record]) -> list[Record]:
        left_out, judge = ("queued", *WITHDRAWN), self.judge_of(records)
        return [r for r in records if r.state not in left_out and not flaw_of(r, judge)]

    def runs(self, records: Sequence[Record]) -> Ranking:
        """The records that count, ranked one by one as they were told."""
        return Ranking.of(self.space, self.goal, self.history(self.counted(records)))

    def test_runs(self, records: Sequence[Record]) -> ScenarioRuns:
        """What the test scenarios have measured."""
        goal = replace(self.goal, ensemble=self.goal.ensemble.of_tests)
        history = self.history(self.tested(records), goal.ensemble)
        return ScenarioRuns(Ranking.of(self.space, goal, history))

    def history(self, counted: Sequence[Record], ensemble: Ensemble | None = None) -> History:
        judge = self.judge_of(counted)
        positions = map((ensemble or self.goal.ensemble).position, (r.scenario for r in counted))
        return History(
            [record.code for record in counted],
            [judge.usable(r.code, r.outputs) if r.state == "done" else None for r in counted],
            np.array([record.state == "pending" for record in counted], bool),
            np.array([-1 if position is None else position for position in positions], int),
        )


def flaw_of(record: Record, judge: Judge) -> str:
    """Why the goal cannot use a finished evaluation, as the rest of a sentence; or nothing."""
    return judge.flaw(record.code, record.outputs, record.note) if record.state == "done" else ""


def as_goal(
    objective: str | None = None,
    objectives: Mapping[str, str] | None = None,
    limits: Limits | None = None,
    maximize: bool = False,
    summaries: Mapping[str, str] | None = None,
    ensemble: Ensemble | None = None,
) -> Goal:
    """The goal that the arguments of ``Optimizer`` state."""
    if objectives is None:
        if not isinstance(objective, str | None):
            raise InputError(
                f"objective takes one output's name, not {objective!r}; for several give "
                'objectives={"a": "min", "b": "max"}'
            )
        objectives = {"value" if objective is None else objective: "max" if maximize else "min"}
    elif objective is not None:
        raise InputError("give objective or objectives, not both")
    goal = Goal(
        objectives,
        {} if limits is None else limits,
        {} if summaries is None else summaries,
        ensemble or Ensemble(),
    )
    if maximize and "min" in goal.objectives.values():
        raise InputError("objectives gives each its direction, so leave out maximize")
    return goal


def as_units(units: Any) -> dict[str, str]:
    units = {} if units is None else units
    if not isinstance(units, Mapping) or not all(
        isinstance(text, str) for pair in units.items() for text in pair
    ):
        raise InputError(f'units takes strings by name, such as {{"mass": "kg"}}, not {units!r}')
    return dict(units)
