"""One evaluation in the user's terms."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from combiset.goals.judge import Judge
from combiset.optimizer.problem import StudyProblem, flaw_of
from combiset.optimizer.study.member_order import in_set_order
from combiset.store.records import Record, ScenarioName, ShownOutputs, State


@dataclass(frozen=True, eq=False)
class Evaluation:
    """An evaluation is one set and what became of it.

    Attributes:
        id: its number in the study, from 1.
        set: the set, in the form in which the objective gets it.
        state: ``"queued"``, ``"pending"``, ``"done"`` or ``"failed"``; or, if it no longer counts,
            ``"replaced"``, ``"dropped"`` or ``"retried"``.
        value: the objective, or the first of several; NaN if there is none.
        reason: why it failed.
        asked_at: the Unix time when it was asked; NaN if it was not.
        told_at: the Unix time when its result came; NaN until then.
        seconds: how long it took; NaN if that is not known.
        outputs: numbers by name. Members' numbers are an array in the order of ``set``. A series is
            a dict if its entries have names, and else an array.
        note: what else there is to know, such as why it was withdrawn.
        flaw: why the goal cannot use these outputs, and what to do; empty if it can.
        excused: whether it failed through no fault of the set, so that the next run tries it again.
        scenario: the name of its scenario; None in a study without scenarios. It is None too for a
            result's ``best``, ``front`` and ``nearest_miss``, which summarise all scenarios.
    """

    id: int
    set: Any
    state: State
    value: float
    reason: str
    asked_at: float
    told_at: float
    seconds: float
    outputs: ShownOutputs = field(default_factory=dict)
    note: str = ""
    flaw: str = ""
    excused: bool = False
    scenario: ScenarioName | None = None


def as_evaluations(
    problem: StudyProblem, chosen: Iterable[Record], study: Sequence[Record] = ()
) -> list[Evaluation]:
    """``study`` holds all the records, against which the series of finished ones are checked."""
    judge = problem.judge_of(study)
    return [_as_evaluation(problem, record, judge) for record in chosen]


def _as_evaluation(problem: StudyProblem, record: Record, judge: Judge) -> Evaluation:
    space, flaw = problem.space, flaw_of(record, judge)
    if flaw:
        flaw = (
            f"evaluation {record.id} {flaw}. Its outputs are kept. If the goal is wrong, change it "
            "with `amend`, or name the output as the objective of a new run; otherwise `tell` what "
            "is missing, or fix the simulator and `retry`."
        )
    return Evaluation(
        record.id,
        space.decode(record.code.copy()),
        record.state,
        problem.value(record),
        record.reason,
        record.asked_at,
        record.told_at,
        record.seconds,
        judge.shown(in_set_order(space, record.code, problem.outputs(record))),
        record.note,
        flaw,
        record.excused,
        record.scenario,
    )
