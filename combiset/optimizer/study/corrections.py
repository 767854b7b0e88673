"""Withdraw evaluations, free failed sets, and queue chosen ones. Nothing is ever deleted."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.optimizer.evaluation import Evaluation, as_evaluations
from combiset.optimizer.problem import StudyProblem, flaw_of
from combiset.optimizer.study.matching import find, storable
from combiset.optimizer.study.state import StudyState
from combiset.optimizer.wording import outputs_text
from combiset.spaces import Code
from combiset.store.records import WITHDRAWN, Correction, Draft, Record


def _chosen(draft: Draft, ids: Any) -> list[Record]:
    listed = ids if np.iterable(ids) and not isinstance(ids, str) else [ids]
    return list({record.id: record for record in (find(draft.records, i) for i in listed)}.values())


def drop(study_state: StudyState, ids: int | Iterable[int], reason: str) -> list[Evaluation]:
    why = storable(reason)
    with study_state.editing() as (problem, draft):
        chosen = _chosen(draft, ids)
        for record in chosen:
            if record.state in WITHDRAWN:
                continue
            dropped = replace(record, state="dropped", note=why or record.note, excused=False)
            draft.records[record.id - 1] = dropped
            was = outputs_text(record.outputs) if record.state == "done" else record.state
            text = f"{record.id} ({was}) was dropped" + (f": {why}" if why else "")
            draft.corrections.append(Correction(time.time(), "drop", text))
    return as_evaluations(problem, [draft.records[record.id - 1] for record in chosen])


def retry(study_state: StudyState, ids: int | Iterable[int] | None) -> list[Evaluation]:
    """Outputs that the goal cannot use count as a failure here."""
    with study_state.editing() as (problem, draft):
        chosen = draft.records if ids is None else _chosen(draft, ids)
        judge = problem.judge_of(draft.records)
        failed = [r for r in chosen if r.state == "failed" or flaw_of(r, judge)]
        if ids is not None:
            _check_retriable([r for r in chosen if r not in failed])
        queued = _free(problem, draft, failed)
    return as_evaluations(problem, queued)


def _check_retriable(others: Sequence[Record]) -> None:
    for record in others:
        if record.state != "retried":
            first = "" if record.state in WITHDRAWN else f"`drop` {record.id} and "
            raise InputError(
                f"{record.id} is {record.state}, and only failures are retried; to evaluate it "
                f"afresh, {first}`queue` its set"
            )


def _free(problem: StudyProblem, draft: Draft, failed: Sequence[Record]) -> list[Record]:
    """Queue each set once, unless it now breaks a rule or has been taken up since."""
    for record in failed:
        draft.records[record.id - 1] = replace(record, state="retried", excused=False)
    queued = []
    for record in failed:
        standing = _standing(problem, draft, record.code)
        if standing is None and problem.space.violation(record.code) is None:
            queued.append(_enqueue(draft, record.code, f"retries {record.id}"))
    if failed:
        ids = ", ".join(str(record.id) for record in failed)
        draft.corrections.append(Correction(time.time(), "retry", f"{ids} freed for another try"))
    return queued


def _standing(problem: StudyProblem, draft: Draft, code: Code) -> Record | None:
    """The evaluation of this set that makes another one needless."""
    key = problem.space.key
    states = ("queued", "pending") if problem.strategy.noisy else ("queued", "pending", "done")
    same = (r for r in draft.records if r.state in states and key(r.code) == key(code))
    judge = problem.judge_of(draft.records)
    return next((record for record in same if not flaw_of(record, judge)), None)


def _enqueue(draft: Draft, code: Code, note: str = "") -> Record:
    draft.records.append(Record(len(draft.records) + 1, code, "queued", note=note))
    return draft.records[-1]


def queue(study_state: StudyState, sets: Sequence[Any]) -> list[Evaluation]:
    """All or none. A set that is already queued or pending stays as it is."""
    with study_state.editing() as (problem, draft):
        queued = [_queue_one(problem, draft, problem.space.encode(a_set)) for a_set in sets]
    return as_evaluations(problem, queued)


def _queue_one(problem: StudyProblem, draft: Draft, code: Code) -> Record:
    space = problem.space
    code = space.part_list.with_exact_fixed(code)
    if why := space.violation(code):
        raise InputError(
            f"the set breaks a rule: {why}; correct it, change the rule with `amend`, or evaluate "
            "the set yourself and `tell` its value"
        )
    standing = _standing(problem, draft, code)
    if standing is not None and standing.state == "done":
        raise InputError(
            f"the set has been evaluated, as {standing.id}; to evaluate it again, `drop` that first"
        )
    if standing is not None:
        return standing
    same = [r for r in draft.records if space.key(r.code) == space.key(code)]
    judge = problem.judge_of(draft.records)
    failed = [r for r in same if r.state == "failed" or flaw_of(r, judge)]
    return _free(problem, draft, failed)[0] if failed else _enqueue(draft, code)
