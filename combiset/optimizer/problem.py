"""What a study is about: the space, the goal, how to search, and what was known before."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from combiset import spaces
from combiset.errors import InputError
from combiset.search import Goal, History, Proposer, SourceStudy, Strategy
from combiset.spaces import Space
from combiset.store.records import WITHDRAWN, Outputs, Record

Limits = Mapping[str, tuple[float | None, float | None]]


@dataclass(frozen=True, eq=False)
class StudyProblem:
    """``lacks_predicate``: the study was made with a ``feasible`` function, which is not here."""

    space: Space
    strategy: Strategy
    goal: Goal
    units: dict[str, str] = field(default_factory=dict)
    earlier: tuple[SourceStudy, ...] = ()
    title: str = ""
    lacks_predicate: bool = False
    proposer: Proposer = field(init=False, repr=False)

    def __post_init__(self) -> None:
        # Made at once, as it refuses settings that cannot serve the goal.
        proposer = Proposer(self.space, self.strategy, self.goal, self.earlier)
        object.__setattr__(self, "proposer", proposer)

    def after(self, earlier: tuple[SourceStudy, ...]) -> "StudyProblem":
        return replace(self, earlier=earlier)

    @property
    def objective(self) -> str:
        """The output that is shown as an evaluation's value: the first objective."""
        return next(iter(self.goal.objectives))

    @property
    def maximize(self) -> bool:
        return self.goal.objectives[self.objective] == "max"

    def to_text(self) -> str:
        space = self.space.to_dict()
        if self.lacks_predicate:
            space["has_predicate"] = True
        return json.dumps(
            {
                "space": space,
                "strategy": self.strategy.to_dict(),
                "maximize": self.maximize,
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
        if not record.outputs:
            return {}
        known = self._known(record)
        return record.outputs | known if known else record.outputs

    def _known(self, record: Record) -> Outputs:
        if self.goal.names == ("value",):
            return {}
        known = self.space.known_outputs(record.code)
        return {name: float(known[name]) for name in self.goal.names if name in known}

    def value(self, record: Record) -> float:
        """The first objective, summed over the members; NaN if it is not there."""
        if record.state == "failed":
            return np.nan
        value = self.outputs(record).get(self.objective, np.nan)
        return float(value.sum() if isinstance(value, np.ndarray) else value)

    def failure(self, outputs: Outputs) -> str:
        """Why these outputs are a failure under the goal; empty if they are not."""
        for name in self.goal.names:
            if name in outputs and not np.isfinite(outputs[name]).all():
                return f"the output {name!r} is {np.asarray(outputs[name]).tolist()!s:.80}"
        return ""

    def flaw(self, record: Record) -> str:
        """Why the goal cannot use a finished evaluation, as the rest of a sentence; or nothing."""
        if record.state != "done":
            return ""
        given, known, size = record.outputs, self._known(record), len(record.code)
        if missing := [n for n in self.goal.names if n not in given and n not in known]:
            said = f"gave {_listed(given)} but not {_listed(missing)}, which the goal needs"
            return f"{said} ({record.note})" if record.note else said
        for name in self.goal.names:
            output = given.get(name)
            if isinstance(output, np.ndarray) and len(output) != size:
                return (
                    f"gave {len(output)} numbers as {name!r}, which must be one real number or one "
                    f"for each of the set's {size} members"
                )
            if output is not None and name in known and not np.isclose(np.sum(output), known[name]):
                return (
                    f"gave {name!r} as {np.sum(output):.10g}, but that names the set's own "
                    f"{name}, which is {known[name]:.10g}"
                )
        return ""

    def shortfall(self, record: Record) -> str:
        """Why a finished evaluation cannot be the answer, as the rest of a sentence; or nothing."""
        if flaw := self.flaw(record):
            return flaw
        if why := self.space.violation(record.code):
            return f"breaks the rules: {why}"
        broken = self.goal.broken(self.outputs(record))
        return f"breaks a limit: {'; '.join(broken)}" if broken else ""

    def counted(self, records: Sequence[Record]) -> list[Record]:
        """The records that the search knows of."""
        left_out = ("queued", *WITHDRAWN)
        return [r for r in records if r.state not in left_out and not self.flaw(r)]

    def history(self, counted: Sequence[Record]) -> History:
        return History(
            [record.code for record in counted],
            [self.usable(r) if r.state == "done" else None for r in counted],
            np.array([record.state == "pending" for record in counted], bool),
        )

    def usable(self, record: Record) -> Outputs:
        """The outputs that a model can learn from: finite, and one a set or one a member."""
        return {
            name: x
            for name, x in self.outputs(record).items()
            if (math.isfinite(x) if isinstance(x, float) else _fits(x, len(record.code)))
        }


def _fits(numbers: np.ndarray, size: int) -> bool:
    return len(numbers) == size and bool(np.isfinite(numbers).all())


def _listed(names: Any) -> str:
    return ", ".join(map(repr, names))


def as_goal(
    objective: str | None = None,
    objectives: Mapping[str, str] | None = None,
    limits: Limits | None = None,
    maximize: bool = False,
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
    elif not isinstance(objectives, Mapping):
        raise InputError(f'objectives takes {{"a": "min", "b": "max"}}, not {objectives!r}')
    elif maximize and "min" in objectives.values():
        raise InputError("objectives gives each its direction, so leave out maximize")
    return Goal(objectives=dict(objectives), limits={} if limits is None else limits)  # type: ignore[arg-type]


def as_units(units: Any) -> dict[str, str]:
    units = {} if units is None else units
    if not isinstance(units, Mapping) or not all(
        isinstance(text, str) for pair in units.items() for text in pair
    ):
        raise InputError(f'units takes texts by name, such as {{"mass": "kg"}}, not {units!r}')
    return dict(units)
