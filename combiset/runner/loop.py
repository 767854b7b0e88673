"""The loop that keeps workers supplied with sets and records what comes back."""

import math
import numbers
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from combiset.errors import CombisetError, EvaluationError, InputError
from combiset.optimizer import Evaluation, Optimizer, Result
from combiset.optimizer.arguments import check_count
from combiset.optimizer.run import Run
from combiset.optimizer.telling import Outcome
from combiset.runner.caching import ValueCache
from combiset.runner.workers import CallLostError, WorkerDiedError, Workers
from combiset.store.study import Record

# An objective that fails on half of all sets starts this badly once in 256 runs.
HOPELESS_AFTER = 8
_FIRST_WAIT_SECONDS = 0.1
# How soon workers that join a cluster are noticed.
_POLL_SECONDS = 2.0

Callback = Callable[[Evaluation], Any]


@dataclass(frozen=True)
class Plan:
    """When to stop, and whether to ask in whole batches or whenever a worker is free."""

    n_evals: int
    target: float | None = None
    batch: int | None = None

    def __post_init__(self) -> None:
        check_count("the number of evaluations", self.n_evals)
        if self.batch is not None:
            check_count("batch", self.batch)
        target = self.target
        if target is not None and (not isinstance(target, numbers.Real) or math.isnan(target)):
            raise InputError(f"target must be a number, not {target!r}")


def hopeless(count: int, reason: str) -> EvaluationError:
    which = "the first evaluation" if count == 1 else f"the first {count} evaluations all"
    return EvaluationError(f"{which} failed; mend the objective and run again. It said: {reason}")


def drive(
    opt: Optimizer,
    plan: Plan,
    workers: Workers,
    argument: Callable[[Record], Any],
    callback: Callback | None,
    cache: ValueCache | None = None,
) -> Result:
    """Run the plan. The workers' task maps ``argument(record)`` to an ``Outcome``."""
    try:
        with Run.start(opt) as run:
            loop = _Loop(run, plan, workers, argument, callback, cache)
            try:
                stop_reason = loop.until_stopped()
            except BaseException as error:
                loop.salvage(error)
                raise
            finally:
                workers.close()
    except BaseException as error:
        # Without a study, this is the only way left to the values already paid for.
        with suppress(CombisetError, AttributeError):
            error.result = opt.result()  # type: ignore[attr-defined]
        raise
    return replace(opt.result(), stop_reason=stop_reason)


@dataclass
class _Loop:
    run: Run
    plan: Plan
    workers: Workers
    argument: Callable[[Record], Any]
    callback: Callback | None
    cache: ValueCache | None
    waiting: deque[Record] = field(default_factory=deque)
    flying: dict[Future[Any], Record] = field(default_factory=dict)
    unsaved: list[tuple[Record, Outcome]] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    has_succeeded: bool = False
    has_rehearsed: bool = False

    def until_stopped(self) -> str:
        while True:
            self._gather()
            self._save()
            if len(self.flying) < self.workers.capacity():
                stop_reason = "" if self.waiting else self._refill()
                if self.waiting:
                    self._launch(self.waiting.popleft())
                    continue
                if not self.flying:
                    break
            self._wait()
        if self._is_hopeless() or (self.failures and not self.run.opt.result().n_done):
            raise hopeless(len(self.failures), self.failures[0])
        return stop_reason

    def _wait(self) -> None:
        patience = _POLL_SECONDS if self.has_rehearsed else _FIRST_WAIT_SECONDS
        finished = wait(self.flying, patience, FIRST_COMPLETED).done
        # Loading the model takes seconds, which cost nothing while every worker is busy.
        if not finished and not self.has_rehearsed:
            self.has_rehearsed = True
            if self.plan.n_evals > self.run.opt.strategy.n_init:
                self.run.rehearse()

    def _is_hopeless(self) -> bool:
        return not self.has_succeeded and len(self.failures) >= HOPELESS_AFTER

    def _refill(self) -> str:
        plan = self.plan
        # Failures come back faster than values, so those still running may yet lift the verdict.
        if self._is_hopeless() or (plan.batch and self.flying):
            return ""
        taken = self.run.take(plan.batch or 1, plan.n_evals, plan.target)
        if isinstance(taken, str):
            return taken
        self.waiting.extend(taken)
        return ""

    def _launch(self, record: Record) -> None:
        known = math.nan if self.cache is None else self.cache.lookup([record.code])[0]
        if math.isnan(known):
            self.flying[self.workers.submit(self.argument(record))] = record
        else:
            self._report(self.run.settle([(record, Outcome(float(known), seconds=0.0))]))

    def _gather(self) -> None:
        for future in [future for future in self.flying if future.done()]:
            record = self.flying.pop(future)
            try:
                self.unsaved.append((record, self.workers.collect(future)))
            except WorkerDiedError as error:
                self.unsaved.append((record, Outcome(reason=str(error))))
            except CallLostError:
                self.waiting.appendleft(record)

    def _save(self) -> None:
        if not self.unsaved:
            return
        evaluations = self.run.settle(self.unsaved)
        saved, self.unsaved = self.unsaved, []
        if self.cache is not None:
            self.cache.add([r.code for r, _ in saved], [outcome.value for _, outcome in saved])
            self.cache.save()
        self._report(evaluations)

    def _report(self, evaluations: list[Evaluation]) -> None:
        for evaluation in evaluations:
            if evaluation.state == "done":
                self.has_succeeded = True
            else:
                self.failures.append(evaluation.reason)
            if self.callback is not None:
                self.callback(evaluation)

    def salvage(self, cause: BaseException) -> None:
        """Keep the values that are in. A failure may be the interruption's doing: it runs again."""
        for future, record in self.flying.items():
            if future.done() and not future.cancelled() and future.exception() is None:
                self.unsaved.append((record, future.result()))
        values = [(record, outcome) for record, outcome in self.unsaved if not outcome.failed]
        try:
            if values:
                self.run.settle(values)
        except CombisetError as error:
            raise error from cause
