"""One evaluation in the user's terms."""

from dataclasses import dataclass, field
from typing import Any

from combiset.optimizer.problem import StudyProblem
from combiset.optimizer.study.member_order import in_set_order
from combiset.store.records import Outputs, Record, State


@dataclass(frozen=True, eq=False)
class Evaluation:
    """One set and what became of it.

    Attributes:
        id: counts from 1.
        state: ``"queued"``, ``"pending"``, ``"done"`` or ``"failed"``; or, if it no longer counts,
            ``"replaced"``, ``"dropped"`` or ``"retried"``.
        value: the objective, or the first of several; NaN if there is none.
        reason: why it failed.
        asked_at, told_at, seconds: Unix times, and how long it took; NaN where not known.
        outputs: numbers by name. An array has one number a member, in the order of ``set``.
        note: what else there is to know, such as why it was withdrawn.
        flaw: why the goal cannot use these outputs, and what to do; empty if it can.
        excused: it failed through no fault of the set, and the next run tries it again.
    """

    id: int
    set: Any
    state: State
    value: float
    reason: str
    asked_at: float
    told_at: float
    seconds: float
    outputs: Outputs = field(default_factory=dict)
    note: str = ""
    flaw: str = ""
    excused: bool = False


def as_evaluation(problem: StudyProblem, record: Record) -> Evaluation:
    space, flaw = problem.space, problem.flaw(record)
    if flaw:
        flaw = (
            f"evaluation {record.id} {flaw}. Its outputs are kept. If the goal is wrong, change it "
            "with `amend`, or name the output as the objective of a new run; otherwise `tell` what "
            "is missing, or mend the simulator and `retry`."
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
        in_set_order(space, record.code, problem.outputs(record)),
        record.note,
        flaw,
        record.excused,
    )
