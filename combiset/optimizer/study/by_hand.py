"""Asking and telling without a run: the user evaluates the sets, and writes what they gave."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from combiset.errors import InputError, SpaceExhaustedError, StorageError
from combiset.goals.by_label import MemberKey, member_keys
from combiset.goals.goal import Goal
from combiset.goals.outcome import as_outcome
from combiset.optimizer.evaluation import Evaluation, as_evaluations
from combiset.optimizer.study.asking import RunsLeft, check_budget
from combiset.optimizer.study.matching import Observation, TellOptions, find
from combiset.optimizer.study.member_order import written_members
from combiset.optimizer.study.state import StudyState
from combiset.search.proposal import NoJobLeftError
from combiset.store.records import ScenarioName


def ask(study_state: StudyState, n: int, n_evals: int | None) -> list[Evaluation]:
    """See ``Optimizer.ask_evaluations``."""
    with study_state.store.asking():
        allowance = RunsLeft()
        if n_evals is not None:
            left = _runs_left(study_state, n_evals)
            n, allowance = min(n, left), RunsLeft(left)
        problem, taken = study_state.take_waiting(n, run="")
        asked = as_evaluations(problem, taken)
        try:
            problem, taken = study_state.take_new(n - len(asked), "", allowance.less(len(asked)))
            asked += as_evaluations(problem, taken)
        except NoJobLeftError:
            return asked
        except SpaceExhaustedError as error:
            if not asked and n_evals is None:
                raise
            if not asked:  # this must not break a loop that asks until the budget is spent
                logging.getLogger("combiset").warning(str(error))
    return asked


def _runs_left(study_state: StudyState, n_evals: int) -> int:
    """An excused failure is not counted, as the run that takes its place will be."""
    problem, contents = study_state.read()
    ensemble, records = problem.goal.ensemble, contents.records
    try:
        check_budget(problem, records, n_evals)
    except InputError as shortage:
        if n_evals < len(ensemble) + len(ensemble.test_scenarios):
            raise
        # It would do for a new study and has run low, which must not break the user's loop.
        logging.getLogger("combiset").warning(str(shortage))
    ended = study_state.ended_runs(records, own="")
    spent = sum(
        record.state in ("done", "failed", "pending")
        and not (record.excused and record.run in ended)
        for record in records
    )
    return max(n_evals - spent, 0)


def result_rows(results: Iterable[Any]) -> Iterator[tuple[Any, ...]]:
    """The cells of each row that ``Optimizer.tell_many`` was given."""
    for row in results.items() if isinstance(results, Mapping) else results:
        cells = tuple(row) if np.iterable(row) else ()
        if not 2 <= len(cells) <= 5:
            raise InputError(
                "tell_many takes rows of (set, value) or (set, value, reason, id), with the "
                f"scenario as a fifth cell if there is one, not {row!r:.80}"
            )
        yield cells


def tell(
    study_state: StudyState, rows: Iterable[Sequence[Any]], options: TellOptions
) -> list[Evaluation]:
    """Record rows of ``(set, value, reason, id, scenario)``, whose last cells may be left out."""
    # Another process may have declared a series, which changes what a value's keys mean.
    with suppress(StorageError):  # telling raises it again, and quotes the values
        study_state.read()
    goal = study_state.problem.goal
    evaluations = study_state.tell([_observed(study_state, goal, *row) for row in rows], options)
    if flaws := [evaluation.flaw for evaluation in evaluations if evaluation.flaw]:
        others = f" So it is with {len(flaws) - 1} more." if len(flaws) > 1 else ""
        raise InputError(flaws[0] + others)
    return evaluations


def _observed(
    study_state: StudyState,
    goal: Goal,
    a_set: Any,
    value: Any,
    reason: str = "",
    id: int | None = None,
    scenario: ScenarioName | None = None,
) -> Observation:
    if isinstance(a_set, Iterator):  # it is read more than once
        a_set = list(a_set)

    def members() -> list[MemberKey]:
        problem, contents = study_state.read()
        if a_set is None:
            return member_keys(problem.space.members(find(contents.records, id).code))
        return written_members(problem.space, a_set)

    return Observation(a_set, id, as_outcome(value, reason, members, goal), scenario=scenario)
