"""The interface through which every runner takes evaluations from a study and hands them back."""

import shlex
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from combiset.errors import InputError, SpaceExhaustedError
from combiset.goals.ensemble import Scenario
from combiset.goals.goal import Goal
from combiset.goals.judge import Judge
from combiset.goals.outcome import Outcome
from combiset.optimizer.engine import Optimizer
from combiset.optimizer.evaluation import Evaluation
from combiset.optimizer.problem import StudyProblem
from combiset.optimizer.study.asking import RunsLeft
from combiset.optimizer.study.matching import Observation, TellOptions, storable
from combiset.optimizer.study.state import own_version
from combiset.search.proposal import NoJobLeftError
from combiset.spaces import Code, Space
from combiset.store.records import Record, RunNote, ScenarioName

if TYPE_CHECKING:
    from combiset.search.noisy_ranking import NoisyRanking


@dataclass(frozen=True, eq=False)
class Job:
    """A job is a set to evaluate. ``code`` holds only in ``space``: a study can be amended.

    A check is run for what it shows, and is not recorded. ``started_at`` is on the monotonic clock.
    """

    id: int
    code: Code
    space: Space
    is_check: bool = False
    started_at: float = 0.0
    scenario: Scenario | None = None

    @property
    def set(self) -> Any:
        """The set as the objective gets it, in a copy of its own."""
        return self.space.decode(self.code.copy())

    @property
    def scenario_name(self) -> ScenarioName | None:
        return None if self.scenario is None else self.scenario.name


@dataclass(frozen=True)
class Run:
    """A run is a runner's hold on an optimiser. What it takes is its own while it lives."""

    opt: Optimizer
    name: str
    note: RunNote

    @classmethod
    @contextmanager
    def start(cls, opt: Optimizer, command: str | Sequence[str] = "") -> Iterator["Run"]:
        """``command`` is what the run calls. The study notes it with the run's first set."""
        text = command if isinstance(command, str) else shlex.join(map(str, command))
        with opt.study_state.store.running() as name:
            yield cls(opt, name, RunNote(name, time.time(), storable(text), own_version()))

    def take(
        self,
        n: int,
        budget: int,
        target: float | None = None,
        retry: bool = True,
        runs_in_time: int | None = None,
    ) -> list[Job]:
        """Up to ``n`` sets to evaluate, or ``NoJobLeftError`` with why there are none.

        Those of dead runs come first, then the queued ones, then excused failures, then new ones.
        Without ``retry``, excused failures wait until no new set is left.

        Finished evaluations and those of live runs use up the budget. Sets that were asked by hand
        are somebody's work in the field: they are neither taken nor counted until they are told.
        ``runs_in_time`` is how many more evaluations a time limit probably leaves room for.
        """
        study_state = self.opt.study_state
        with study_state.store.asking():
            problem, contents = study_state.read()
            reached = target is not None and _is_reached(problem, contents.records, target)
            left = budget - self._spent(contents.records)
            n = min(n, left)
            problem, taken = study_state.take_waiting(n, self.name, excused=retry)
            if not taken:
                why = f"budget of {budget} evaluations reached"
                if reached:
                    why = f"target of {target:g} reached"
                if n <= 0:
                    raise NoJobLeftError(why)
                try:
                    soon = _runs_to_target(problem, contents.records, target, runs_in_time)
                    allowance = RunsLeft(left, soon, target, is_satisfied=reached)
                    problem, taken = study_state.take_new(n, self.name, allowance)
                except NoJobLeftError as error:
                    if not reached:
                        is_late = runs_in_time is not None and runs_in_time < left
                        why = "time limit" if is_late else f"budget of {budget} evaluations"
                        why += f" nearly reached: {error}"
                    raise NoJobLeftError(why) from None
                except SpaceExhaustedError as error:
                    problem, taken = study_state.take_waiting(n, self.name)
                    if not taken:
                        raise NoJobLeftError(f"space exhausted: {error}") from None
        if self.note not in contents.runs:
            with study_state.editing() as (_, draft):
                draft.runs.append(self.note)
        return [_job(problem, record) for record in taken]

    def _spent(self, records: Sequence[Record]) -> int:
        ended = self.opt.study_state.ended_runs(records, self.name)
        finished = [r for r in records if r.state in ("done", "failed")]
        running = [r for r in records if r.state == "pending" and r.run and r.run not in ended]
        owed = [r for r in finished if r.excused and r.run in ended]
        return len(finished) + len(running) - len(owed)

    def settle(self, outcomes: Sequence[tuple[Job, Outcome]]) -> list[Evaluation]:
        """Record finished evaluations in one write, each against its own set whatever its id.

        An evaluation with a ``flaw`` is saved like any other; the runner should then stop.
        """
        told = [
            Observation(job.set, job.id, outcome, job.space, job.scenario_name)
            for job, outcome in outcomes
        ]
        return self.opt.study_state.tell(told, TellOptions(run=self.name))

    def failure(self, job: Job, outcome: Outcome) -> str:
        """Why the outcome would be recorded as a failure; empty if it would not."""
        judge, (_, contents) = self.judge(job), self.opt.study_state.read()
        seen = {name for record in contents.records for name in record.outputs}
        outputs = judge.read(outcome.outputs)
        return outcome.reason or judge.failure(outputs, judge.gaps(job.code, outputs, seen))

    def judge(self, job: Job) -> Judge:
        """The judge that a job's outputs would meet now."""
        problem, contents = self.opt.study_state.read()
        return replace(problem.judge_of(contents.records), space=job.space)

    def excuse(self, ids: Collection[int]) -> None:
        """These failures were not their sets' fault: the next run tries them again, unbudgeted."""
        with self.opt.study_state.editing() as (_, draft):
            for i, record in enumerate(draft.records):
                if record.run == self.name and record.state == "failed" and record.id in ids:
                    draft.records[i] = replace(record, excused=True)

    def known_good_job(self) -> Job | None:
        """A set that has worked, to tell an outage from a failing region. It is not settled.

        It is the quickest of those that a run evaluated, else one that was told by hand.
        """
        problem, contents = self.opt.study_state.read()
        done = [r for r in contents.records if r.state == "done"]
        for record in sorted(done, key=lambda r: r.seconds if r.run else float("inf")):
            job = _job(problem, record)
            has_scenario = job.scenario is not None or not problem.goal.ensemble
            if has_scenario and problem.space.violation(record.code) is None:
                return replace(job, is_check=True)
        return None


def _job(problem: StudyProblem, record: Record) -> Job:
    scenario = problem.goal.ensemble.get(record.scenario)
    return Job(record.id, record.code, problem.space, scenario=scenario)


def check_target(goal: Goal, target: float | None) -> None:
    if target is not None and goal.is_front:
        raise InputError("a target needs a single objective; for a front, give limits instead")


def _noisy_ranking(problem: StudyProblem, records: Sequence[Record]) -> "NoisyRanking | None":
    if not problem.strategy.noisy or problem.goal.ensemble:
        return None
    runs = problem.runs(records)
    return problem.proposer.noisy_ranking(runs) if len(runs.complete) else None


def _runs_to_target(
    problem: StudyProblem, records: Sequence[Record], target: float | None, in_time: int | None
) -> int | None:
    """The runs that are probably left: under noise, just the repeats of a set at the target."""
    if target is None or (noisy := _noisy_ranking(problem, records)) is None:
        return in_time
    return min((n for n in (noisy.runs_to_reach(target), in_time) if n is not None), default=None)


def _is_reached(problem: StudyProblem, records: Sequence[Record], target: float) -> bool:
    check_target(problem.goal, target)  # the goal may have been amended
    if (noisy := _noisy_ranking(problem, records)) is not None:
        return noisy.has_reached(target)
    ranking = problem.proposer.ranking(problem.history(problem.counted(records)))
    if ranking.best is None:
        return False
    value = ranking.value(ranking.best)
    return value >= target if problem.goal.maximize else value <= target
