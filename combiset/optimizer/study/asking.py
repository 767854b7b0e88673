"""Which runs a study asks for next: the search's, and at the end those of the test scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from combiset.errors import InputError, SpaceExhaustedError
from combiset.goals.scenario_runs import ScenarioRuns
from combiset.goals.series import some_of
from combiset.optimizer.problem import StudyProblem
from combiset.options import option
from combiset.search.proposal import NoJobLeftError
from combiset.store.records import Record


@dataclass(frozen=True)
class RunsLeft:
    """This allowance says how many more runs may be asked, so the answer is measured in time.

    Attributes:
        runs: what is left of the budget; None if there is none.
        runs_in_time: how many will probably fit into the time that is left; None without a limit.
        target: the value at which the answer is good enough, if there is one.
        is_satisfied: whether the answer is good enough, so that only its tests are left.
    """

    runs: int | None = None
    runs_in_time: int | None = None
    target: float | None = None
    is_satisfied: bool = False

    def less(self, n: int) -> "RunsLeft":
        runs, in_time = (None if x is None else x - n for x in (self.runs, self.runs_in_time))
        return replace(self, runs=runs, runs_in_time=in_time)

    @property
    def expected(self) -> int | None:
        return min((x for x in (self.runs, self.runs_in_time) if x is not None), default=None)


def check_budget(problem: StudyProblem, records: Sequence[Record], n_evals: int) -> None:
    """Refuse a budget that cannot pay for one set in every scenario and test scenario."""
    ensemble = problem.goal.ensemble
    if not ensemble:
        return
    records = [record for record in records if not record.excused]  # those are run again
    spent = sum(record.state in ("done", "failed") for record in records)
    if spent and spent >= n_evals:
        return
    lacking, n_tests = _runs_to_answer(problem, records)
    if n_evals < (needed := spent + lacking + n_tests):
        parts = [f"{spent} {'is' if spent == 1 else 'are'} spent"] if spent else []
        if lacking:
            more = "more " * bool(spent)
            parts.append(f"a set needs {lacking} {more}to be run in every scenario")
        parts += [f"the test scenarios take {n_tests}"] if n_tests else []
        raise InputError(
            f"a budget of {n_evals} evaluations cannot give a measured answer: "
            f"{', '.join(parts)}. Give at least {needed}, and for a real search "
            f"{needed + 10 * len(ensemble)} or more ({option('n_evals')})"
        )


def _runs_to_answer(problem: StudyProblem, records: Sequence[Record]) -> tuple[int, int]:
    """The fewest runs that can confirm an answer, and those that its tests then take."""
    runs, n_tests = ScenarioRuns(problem.runs(records)), len(problem.goal.ensemble.test_scenarios)
    if (best := runs.ranking.best) is None:
        is_open = runs.can_be_the_answer(ignored=runs.broken_scenarios)
        nearest_first = sorted(np.flatnonzero(is_open).tolist(), key=runs.lacking.__getitem__)
        allowed = (p for p in nearest_first if problem.space.violation(runs.codes[p]) is None)
        place = next(allowed, None)
        return len(runs.ensemble) if place is None else int(runs.lacking[place]), n_tests
    if n_tests:
        tested = problem.test_runs(records)
        if (place := tested.place_of(runs.runs.history.codes[best])) is not None:
            return 0, int(tested.lacking[place])
    return 0, n_tests


def next_records(
    problem: StudyProblem, seen: Sequence[Record], n: int, allowance: RunsLeft
) -> list[Record]:
    """Up to ``n`` new runs, still without ids. If there is none, an error says why."""
    records = [replace(r, state="pending") if r.state == "queued" else r for r in seen]
    try:
        for asked in range(n):
            records.append(_next_record(problem, records, allowance.less(asked)))
    except (SpaceExhaustedError, NoJobLeftError) as error:
        if len(records) > len(seen):
            return records[len(seen) :]
        if isinstance(error, NoJobLeftError):
            raise
        remedy = "`amend` can add sites or loosen a rule"
        if any(record.state == "failed" for record in seen):
            remedy = f"`retry` frees those that failed, and {remedy}"
        raise SpaceExhaustedError(f"{error}; {remedy}") from None
    return records[len(seen) :]


def _next_record(problem: StudyProblem, records: Sequence[Record], allowance: RunsLeft) -> Record:
    ensemble = problem.goal.ensemble
    for_search = allowance.less(len(ensemble.test_scenarios))
    try:
        if allowance.is_satisfied:
            raise NoJobLeftError("the target is reached")
        history = problem.history(problem.counted(records))
        code, position = problem.proposer.next_run(
            history, for_search.expected, for_search.runs, allowance.target
        )
    except (SpaceExhaustedError, NoJobLeftError):
        if (test := _next_test(problem, records, allowance)) is None:
            raise
        return test
    name = None if position is None else ensemble.scenarios[position].name
    return Record(0, np.array(code), scenario=name)


def _next_test(
    problem: StudyProblem, records: Sequence[Record], allowance: RunsLeft
) -> Record | None:
    """The answer in a test scenario that it lacks, once no pending run can change the answer."""
    tests = problem.goal.ensemble.test_scenarios
    if not tests or (allowance.runs is not None and allowance.runs <= 0):
        return None
    runs = ScenarioRuns(problem.runs(records))
    if (best := runs.ranking.best) is None:
        return None
    tested, code = problem.test_runs(records), runs.runs.history.codes[best]
    place = tested.place_of(code)
    unasked = np.arange(len(tests)) if place is None else np.flatnonzero(tested.unasked[place])
    if not len(unasked):
        return None
    position = problem.goal.ensemble.position
    if awaited := [r for r in records if r.state == "pending" and position(r.scenario) is not None]:
        raise NoJobLeftError(
            "the test scenarios wait for the pending evaluations "
            f"({some_of(str(record.id) for record in awaited)}); `tell` or `drop` those, and go on"
        )
    return Record(0, code.copy(), scenario=tests[unasked[0]].name)
