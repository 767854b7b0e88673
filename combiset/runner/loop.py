"""The loop that keeps workers supplied with sets and records what comes back."""

import logging
import statistics
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from typing import Any

from combiset.errors import CombisetError, EvaluationError, StorageError
from combiset.goals.outcome import Outcome
from combiset.optimizer import Evaluation, Optimizer, Result
from combiset.optimizer.run import Job, Run
from combiset.optimizer.sameness import SamenessWatch
from combiset.optimizer.study.asking import check_budget
from combiset.options import option
from combiset.runner.cache.value_cache import ValueCache
from combiset.runner.circuit_breaker import CircuitBreaker
from combiset.runner.plan import Plan
from combiset.runner.recorder import Recorder
from combiset.runner.signals import Interrupts
from combiset.runner.simulator.clashes import SharedFolder
from combiset.runner.workers.pools import (
    CallLostError,
    InProcess,
    WorkerDiedError,
    Workers,
    WorkerSignalledError,
)
from combiset.search.proposal import NoJobLeftError

# How soon workers that join a cluster are noticed, and a Ctrl-C on Windows.
_POLL_SECONDS = 1.0
_RECENT_ASKS = 30  # that show how long the next will take
_BRIEF = 1.5  # times the runs of one answer and its tests: a time limit for fewer is brief

Callback = Callable[[Evaluation], Any]

_log = logging.getLogger("combiset")


@dataclass(frozen=True)
class Setup:
    """A setup says how sets are evaluated. The workers map ``argument(job)`` to an ``Outcome``.

    ``command`` is what the study notes as the source of the values. ``scenario_advice`` says how
    an objective that ignores its scenario can get it.
    """

    workers: Workers
    argument: Callable[[Job], Any]
    command: Any
    scenario_advice: str = ""
    cache: ValueCache | None = None
    shared_folder: SharedFolder | None = None


def run_loop(opt: Optimizer, plan: Plan, setup: Setup, callback: Callback | None) -> Result:
    """Run the plan. Whatever ends it, the values that are in are recorded first."""
    cache = setup.cache
    try:
        problem, contents = opt.study_state.read()
        check_budget(problem, contents.records, plan.n_evals)
        before = opt.result()
        had_answer = bool(problem.goal.ensemble) and before.best is not None
        watch = SamenessWatch(before, setup.scenario_advice)
        _warn_of_noise_with_scenarios(before)
        with Run.start(opt, command=setup.command) as run, Interrupts() as interrupts:
            recorder = Recorder(run, cache)
            loop = _Loop(run, plan, setup, callback, interrupts, recorder, watch, had_answer)
            try:
                stop_reason = loop.until_stopped()
            except BaseException as error:
                loop.salvage(error)
                raise
            finally:
                setup.workers.close()
        watch.at_the_end()
    except BaseException as error:
        # Without a study, this is the only way left to the values already paid for.
        with suppress(CombisetError, AttributeError):
            error.result = opt.result()  # type: ignore[attr-defined]
        raise
    finally:
        if cache is not None:
            cache.report()
    result = replace(opt.result(), stop_reason=stop_reason)
    if cache is not None:
        result = replace(result, n_served=cache.n_served, n_checked=cache.n_checked)
    return result


def _warn_of_noise_with_scenarios(study: Result) -> None:
    ensemble = study.goal.ensemble
    if study.strategy.noisy and ensemble and not ensemble.test_scenarios:
        _log.warning(
            "with scenarios, a noisy study repeats nothing: a set is judged by one run in each "
            "scenario, so luck flatters the answer. Name each repeat as a scenario of its own, "
            f"and give {option('test_scenarios')} for figures without that luck"
        )


@dataclass
class _Loop:
    """The loop starts jobs while workers are free, and records their outcomes as they come."""

    run: Run
    plan: Plan
    setup: Setup
    callback: Callback | None
    interrupts: Interrupts
    recorder: Recorder
    watch: SamenessWatch
    had_answer: bool  # whether a set was confirmed in every scenario before this run
    waiting: deque[Job] = field(default_factory=deque)
    in_flight: dict[Future[Any], Job] = field(default_factory=dict)
    breaker: CircuitBreaker = field(default_factory=CircuitBreaker)
    durations: list[float] = field(default_factory=list)
    asking_times: deque[float] = field(default_factory=lambda: deque(maxlen=_RECENT_ASKS))
    signalled_once: set[int] = field(default_factory=set)
    remarked: set[str] = field(default_factory=set)
    # While one of these two or the recorder's error is set, running calls finish and none starts.
    error: Exception | None = None
    halt_reason: str = ""

    stop_reason: str = ""

    def until_stopped(self) -> str:
        while True:
            try:
                self._gather()
                self._save()
                if self._start_one():
                    continue
                if not self.in_flight:
                    break
                self._wait()
            except Exception as error:
                self._fail(error)
        if failure := self.recorder.error or self.error:
            raise failure
        self.breaker.raise_if_broken(can_check=self._proven() is not None)
        return self._halted() if self.halt_reason else self.stop_reason

    def _halted(self) -> str:
        # There was no time for a check, so the next run finds out whose fault these were.
        if self.breaker.wants_check(n_jobs=1, is_at_end=True):
            self.run.excuse(self.breaker.ids)
        elif (result := self.run.opt.result()).n_done + result.n_failed >= self.plan.n_evals:
            return f"{self.halt_reason}; budget of {self.plan.n_evals} evaluations reached"
        return self.halt_reason

    def _fail(self, error: Exception) -> None:
        if self.error is None:
            self.error = error
            self._say_why_waiting(error)

    def _say_why_waiting(self, error: Exception) -> None:
        if self.in_flight:
            _log.warning(
                f"{str(error).rstrip('.') or type(error).__name__}. The run stops once the "
                f"evaluations that are running ({len(self.in_flight)}) are in; Ctrl-C ends them now"
            )

    def _proven(self) -> Job | None:
        return self.run.known_good_job() if self.breaker.ids else None

    def _wait(self) -> None:
        with self.interrupts.allowed():
            wait(self.in_flight, _POLL_SECONDS, FIRST_COMPLETED)

    def _start_one(self) -> bool:
        """Start an evaluation or a check if one is due, and tell whether it was."""
        if self.error or self.recorder.error or self.halt_reason:
            return False
        folder = self.setup.shared_folder
        if folder is not None and folder.suspect:
            if self.in_flight:
                return False
            if folder.settle(self.run, self._evaluate_now):
                self.breaker = CircuitBreaker()
        capacity = 1 if folder and folder.is_unsafe else self.setup.workers.capacity()
        if len(self.in_flight) >= capacity:
            return False
        if late := self.plan.why_too_late(self.durations):
            self.halt_reason = late
            return False
        proven = self._proven()
        if self._start_check(proven, capacity, is_at_end=False):
            return True
        if self.breaker.bars_new_sets(capacity, can_check=proven is not None):
            return False
        if not self.waiting:
            # While no set is known to work, old failures must not keep the run from new sets.
            self._refill(retry=proven is not None or not self.breaker.ids)
        if self.waiting:
            self._launch(self.waiting.popleft())
            return True
        return not self.in_flight and self._start_check(proven, capacity, is_at_end=True)

    def _start_check(self, proven: Job | None, capacity: int, is_at_end: bool) -> bool:
        is_checking = any(job.is_check for job in self.in_flight.values())
        if proven is None or is_checking or not self.breaker.wants_check(capacity, is_at_end):
            return False
        self._remark(
            "check",
            f"evaluations keep failing, so the set of {proven.id}, which worked, is run again to "
            "see whether the sets are at fault",
        )
        self._submit(proven)
        return True

    def _refill(self, retry: bool) -> None:
        plan = self.plan
        if plan.batch and self.in_flight:
            return
        began, in_time = time.monotonic(), self._runs_in_time()
        try:
            with self.interrupts.allowed():
                jobs = self.run.take(plan.batch or 1, plan.n_evals, plan.target, retry, in_time)
        except NoJobLeftError as reason:
            self.stop_reason = str(reason)
        else:
            self.waiting += jobs
            self.asking_times.append((time.monotonic() - began) / len(jobs))

    def _runs_in_time(self) -> int | None:
        """The runs within which the answer is to be confirmed, if time is what limits them."""
        # The median leaves out the steps that load and compile the model.
        per_ask = statistics.median(self.asking_times or [0.0])
        fitting = self.plan.runs_in_time(self.durations, per_ask, self.setup.workers.capacity())
        if fitting is None:
            return None
        ensemble = self.run.opt.goal.ensemble
        is_brief = fitting[1] < _BRIEF * (len(ensemble) + len(ensemble.test_scenarios))
        # A study that goes on in brief runs would never search again, if each only confirmed.
        return None if is_brief and self.had_answer else fitting[0]

    def _launch(self, job: Job) -> None:
        known = None
        if (cache := self.recorder.cache_for(job)) is not None:
            cache.judge = self.run.judge(job)
            known = cache.serve(
                job.code, lambda code: self._evaluate_now(replace(job, code=code)), job.scenario
            )
        if known is None:
            self._submit(job)
        else:
            self._report(self.run.settle([(job, known)]))

    def _submit(self, job: Job) -> Future[Any]:
        workers, job = self.setup.workers, replace(job, started_at=time.monotonic())
        argument = self.setup.argument(job)
        with self.interrupts.allowed() if isinstance(workers, InProcess) else nullcontext():
            future = workers.submit(argument)
        self.in_flight[future] = job
        return future

    def _evaluate_now(self, job: Job) -> Outcome:
        """Run a set on a free worker, for a check of which nothing is recorded."""
        future = self._submit(replace(job, is_check=True))
        while not future.done():
            self._wait()
            self._gather(but=future)
            self._save()
        del self.in_flight[future]
        try:
            return self._collect(future)
        except CallLostError:
            return self._evaluate_now(job)

    def _collect(self, future: Future[Any]) -> Outcome:
        try:
            return self.setup.workers.collect(future)
        except WorkerDiedError as error:
            was_signalled = isinstance(error, WorkerSignalledError)
            return Outcome(reason=str(error), was_signalled=was_signalled)

    def _gather(self, but: Future[Any] | None = None) -> None:
        running = {job.id for job in self.in_flight.values()}
        n_unsaved = len(self.recorder.unsaved)
        done = [future for future in self.in_flight if future.done() and future is not but]
        for future in done:
            job = self.in_flight.pop(future)
            try:
                self._receive(job, self._collect(future))
            except CallLostError:
                if not job.is_check:
                    self.waiting.appendleft(job)
            except Exception as error:
                self._fail(error)
        if done and self.setup.shared_folder is not None:
            self.setup.shared_folder.observe(self.recorder.unsaved[n_unsaved:], running)

    def _receive(self, job: Job, outcome: Outcome) -> None:
        for kind, remark in outcome.remarks.items():
            self._remark(kind, remark)
        if job.is_check:
            if failure := self.run.failure(job, outcome):
                self.breaker.check_failed(failure)
            else:
                self.breaker.worked(job.started_at)
        elif outcome.was_signalled and job.id not in self.signalled_once:
            self.signalled_once.add(job.id)
            self.waiting.appendleft(job)
        else:
            self.recorder.unsaved.append((job, outcome))
            if not outcome.failed:
                self.durations.append(outcome.seconds)

    def _remark(self, kind: str, text: str) -> None:
        if kind not in self.remarked:
            self.remarked.add(kind)
            _log.warning(text)

    def _save(self) -> None:
        had_error = self.recorder.error is not None
        saved = self.recorder.save()
        if self.recorder.error is not None and not had_error:
            self._say_why_waiting(self.recorder.error)
        for job, evaluation in saved:
            if evaluation.state == "failed":
                self.breaker.failed(evaluation.id, evaluation.reason, time.monotonic())
                self._remark_if_broken(evaluation)
            elif not evaluation.flaw:
                self.breaker.worked(job.started_at)
        self._report([evaluation for _, evaluation in saved])

    def _remark_if_broken(self, failure: Evaluation) -> None:
        name = failure.scenario
        if name is None:
            return
        if self.run.opt.goal.ensemble.of_tests.position(name) is not None:
            self._remark(
                "test",
                f"the answer failed in the test scenario {name}, with: {failure.reason}. That "
                "counts as not passed, and a measured objective gets no test value. If the fault "
                "is the scenario's, fix it and `retry`, or `amend` the study with "
                f"{option('drop_scenarios', [name])}",
            )
        elif name in self.run.opt.result().broken_scenarios:
            self._remark(
                f"scenario {name}",
                f"scenario {name} has failed for every set so far, the last time with: "
                f"{failure.reason}. The search goes on with the others. Fix it and `retry`, or "
                f"`amend` the study with {option('drop_scenarios', [name])}",
            )

    def _report(self, evaluations: list[Evaluation]) -> None:
        for evaluation in evaluations:
            if evaluation.flaw:
                self._fail(EvaluationError(evaluation.flaw))
            try:
                self.watch.after_evaluation(evaluation)  # a warning may be set to raise
                if self.callback is not None:
                    with self.interrupts.allowed():
                        self.callback(evaluation)
            except StopIteration:
                self.halt_reason = "stopped by the callback"
            except Exception as error:
                self._fail(error)

    def salvage(self, cause: BaseException) -> None:
        """Keep the values that are in. A failure may be the interruption's doing: it runs again."""
        if cause is self.recorder.error:
            return
        # First those in hand, as a job scheduler may not wait for the others to be ended.
        self._save_values()
        self.setup.workers.close()
        self._save_values()
        if self.recorder.unsaved and self.recorder.error is not None:
            raise self.recorder.error from cause
        if self.breaker.ids:
            with suppress(StorageError):
                self.run.excuse(self.breaker.ids)

    def _save_values(self) -> None:
        for future in [future for future in self.in_flight if future.done()]:
            job = self.in_flight.pop(future)
            if not (job.is_check or future.cancelled() or future.exception()):
                self.recorder.unsaved.append((job, future.result()))
        self.recorder.forget_failures()
        self.recorder.save()
