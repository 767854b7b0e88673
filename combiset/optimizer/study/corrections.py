"""Withdraw evaluations, free failed sets, and queue chosen ones. Nothing is ever deleted."""

import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.optimizer.evaluation import Evaluation, as_evaluations
from combiset.optimizer.problem import StudyProblem, flaw_of
from combiset.optimizer.study.matching import find, storable
from combiset.optimizer.study.scenario_names import known_scenario, name_as_text
from combiset.optimizer.study.state import StudyState
from combiset.optimizer.wording import outputs_text
from combiset.spaces import Code
from combiset.store.records import WITHDRAWN, Correction, Draft, Record, ScenarioName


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
            _check_scenarios_remain(problem, failed)
        queued = _free(problem, draft, [r for r in failed if _can_be_run(problem, r)])
    return as_evaluations(problem, queued)


def _can_be_run(problem: StudyProblem, record: Record) -> bool:
    """Whether the study still has the record's scenario, or like the record has none."""
    ensemble = problem.goal.ensemble
    return not ensemble if record.scenario is None else ensemble.get(record.scenario) is not None


def _check_scenarios_remain(problem: StudyProblem, failed: Sequence[Record]) -> None:
    for record in failed:
        if _can_be_run(problem, record):
            continue
        if record.scenario is None:
            raise InputError(
                f"{record.id} was run before the study had scenarios; `queue` its set to run it "
                "in them"
            )
        raise InputError(
            f"{record.id} was run in the scenario {record.scenario!r}, which has been dropped; "
            "add it again with `amend` first"
        )


def _check_retriable(others: Sequence[Record]) -> None:
    for record in others:
        if record.state != "retried":
            first = "" if record.state in WITHDRAWN else f"`drop` {record.id} and "
            raise InputError(
                f"{record.id} is {record.state}, and only failures are retried; to evaluate it "
                f"afresh, {first}`queue` its set"
            )


def _free(problem: StudyProblem, draft: Draft, failed: Sequence[Record]) -> list[Record]:
    """Queue each run once, unless it now breaks a rule or has been taken up since."""
    for record in failed:
        draft.records[record.id - 1] = replace(record, state="retried", excused=False)
    queued = []
    for record in failed:
        same = _runs_by_scenario(problem, draft, record.code)[name_as_text(record.scenario)]
        standing = _standing(problem, draft, same)
        if standing is None and problem.space.violation(record.code) is None:
            queued.append(_enqueue(draft, record.code, record.scenario, f"retries {record.id}"))
    if failed:
        ids = ", ".join(str(record.id) for record in failed)
        draft.corrections.append(Correction(time.time(), "retry", f"{ids} freed for another try"))
    return queued


def _runs_by_scenario(
    problem: StudyProblem, draft: Draft, code: Code
) -> defaultdict[str | None, list[Record]]:
    """The records of one set, by the text of their scenario's name."""
    key, runs = problem.space.key(code), defaultdict(list)
    for record in draft.records:
        if problem.space.key(record.code) == key:
            runs[name_as_text(record.scenario)].append(record)
    return runs


def _standing(problem: StudyProblem, draft: Draft, same: Sequence[Record]) -> Record | None:
    """Among the records of one set and scenario, the one that makes another run needless."""
    states = ("queued", "pending") if problem.strategy.noisy else ("queued", "pending", "done")
    return next((r for r in same if r.state in states and not _is_flawed(problem, draft, r)), None)


def _is_flawed(problem: StudyProblem, draft: Draft, record: Record) -> bool:
    return record.state == "done" and bool(flaw_of(record, problem.judge_of(draft.records)))


def _enqueue(draft: Draft, code: Code, scenario: ScenarioName | None, note: str = "") -> Record:
    id = len(draft.records) + 1
    draft.records.append(Record(id, code, "queued", note=note, scenario=scenario))
    return draft.records[-1]


def queue(
    study_state: StudyState, sets: Sequence[Any], scenario: ScenarioName | None = None
) -> list[Evaluation]:
    """All or none. A run that is already queued or pending stays as it is.

    Without a ``scenario``, each set gets a run in every scenario in which it lacks outputs.
    """
    return queue_in_scenarios(study_state, [(a_set, scenario) for a_set in sets])


def queue_in_scenarios(
    study_state: StudyState, runs: Sequence[tuple[Any, ScenarioName | None]]
) -> list[Evaluation]:
    """As ``queue``, where each set comes with its own scenario."""
    with study_state.editing() as (problem, draft):
        ensemble, queued = problem.goal.ensemble, []
        every: list[ScenarioName | None] = [each.name for each in ensemble.scenarios]
        for a_set, scenario in runs:
            scenarios = every if scenario is None else [known_scenario(ensemble, scenario)]
            queued += _queue_set(problem, draft, problem.space.encode(a_set), scenarios or [None])
    return as_evaluations(problem, queued)


def spread_queue(problem: StudyProblem, draft: Draft) -> int:
    """Queue in every scenario the sets that were queued before there were any, and count them."""
    names = [scenario.name for scenario in problem.goal.ensemble.scenarios]
    waiting = [r for r in draft.records if names and r.state == "queued" and r.scenario is None]
    for record in waiting:
        draft.records[record.id - 1] = replace(record, scenario=names[0])
        for name in names[1:]:
            _enqueue(draft, record.code, name, record.note)
    return len(waiting)


def _queue_set(
    problem: StudyProblem, draft: Draft, code: Code, scenarios: Sequence[ScenarioName | None]
) -> list[Record]:
    space = problem.space
    code = space.part_list.with_exact_fixed(code)
    if why := space.violation(code):
        raise InputError(
            f"the set breaks a rule: {why}; correct it, change the rule with `amend`, or evaluate "
            "the set yourself and `tell` its value"
        )
    held = _runs_by_scenario(problem, draft, code)
    runs = [
        _taken_up(problem, draft, held[name_as_text(scenario)]) or _enqueue(draft, code, scenario)
        for scenario in scenarios
    ]
    if awaited := [record for record in runs if record.state != "done"]:
        return awaited
    if len(runs) > 1:
        raise InputError(
            "the set has been evaluated in every scenario; to evaluate it again in one, `drop` "
            "that evaluation first"
        )
    raise InputError(
        f"the set has been evaluated, as {runs[0].id}; to evaluate it again, `drop` that first"
    )


def _taken_up(problem: StudyProblem, draft: Draft, same: Sequence[Record]) -> Record | None:
    """For the records of one set and scenario: the one that stands, or their failure's retry."""
    if (standing := _standing(problem, draft, same)) is not None:
        return standing
    failed = [r for r in same if r.state == "failed" or _is_flawed(problem, draft, r)]
    return _free(problem, draft, failed)[0] if failed else None
