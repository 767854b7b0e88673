"""Optimising a Python function."""

import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Any

from combiset.errors import EvaluationError, InputError
from combiset.goals.by_label import member_keys
from combiset.goals.goal import Limits
from combiset.goals.outcome import Outcome, as_outcome
from combiset.optimizer import Optimizer, Result
from combiset.optimizer.arguments import PathLike, check_space
from combiset.runner.cache.value_cache import open_cache
from combiset.runner.loop import Callback, Setup, run_loop
from combiset.runner.plan import Duration, Plan, as_time_limit
from combiset.runner.workers.executors import ExecutorWorkers
from combiset.runner.workers.pools import Workers, start_workers
from combiset.spaces import Space

Objective = Callable[[Any], Any]


def check_objective(f: Any) -> None:
    if not callable(f):
        raise InputError(f"the objective must be a function of a set, not {type(f).__name__}")


def evaluate(f: Objective, a_set: Any) -> Outcome:
    """Call the objective. Whatever goes wrong in it becomes a failure with a reason.

    What can never be a value raises ``EvaluationError``, as every other set would give the like.
    """
    start = time.perf_counter()
    try:
        value = f(a_set)
    except (Exception, SystemExit) as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        said = " ".join(f"{type(error).__name__}: {error}".split())
        reason = f"{said} ({Path(frame.filename).name}, line {frame.lineno})"
        return Outcome(reason=reason, seconds=time.perf_counter() - start)
    if isinstance(value, Outcome):  # a simulator's, which has been read already
        return value
    reason = "the objective returned None" if value is None else ""
    try:
        outcome = as_outcome(value, reason, lambda: member_keys(a_set))
    except InputError as error:
        raise EvaluationError(
            f"{error}. Fix the objective and run again; for a set without a value, it "
            "should raise or return None"
        ) from None
    return replace(outcome, seconds=time.perf_counter() - start)


def minimize(
    f: Objective,
    space: Space,
    n_evals: int = 50,
    seed: int = 0,
    *,
    objective: str | None = None,
    limits: Limits | None = None,
    earlier: Sequence[Any] = (),
    units: Mapping[str, str] | None = None,
    n_init: int = 10,
    model: Any = "default",
    acquisition: str = "ei",
    noisy: bool = False,
    target: float | None = None,
    max_time: Duration | None = None,
    timeout: Duration | None = None,
    batch: int | None = None,
    n_jobs: int | None = None,
    executor: Any = None,
    study: PathLike | None = None,
    cache: PathLike | None = None,
    callback: Callback | None = None,
) -> Result:
    """Search ``space`` for the set with the lowest ``f(set)``.

    ``f`` gives a number, or a mapping of names to outputs. An output is a number, or a sequence
    with one number a member, in the order in which ``f`` got them.

    Args:
        n_evals: the budget. It includes the ``n_init`` random sets, failed evaluations, and what a
            resumed study already holds.
        objective: the output to minimise, by default ``"value"``, which a plain number is. It may
            be ``"size"``, or ``"cost"`` if the space has costs. Members' values are summed.
        limits: ``{output: (low, high)}``, with None for an open end. The best set meets them all.
        earlier: results or study files of related problems, such as a coarser model, to learn from.
        units: ``{output: unit}``, for reports.
        model, acquisition, noisy: how sets are chosen. A noisy objective is never cached.
        target: stop on a value at least this good.
        max_time: seconds, or a time such as ``"8h"``. No evaluation starts that would probably end
            later than that, and those that are running finish.
        timeout: the time after which one evaluation is ended, and failed. ``f`` then always runs in
            a process of its own.
        batch: ask this many sets, wait for all, and repeat; the result then depends on neither
            ``n_jobs`` nor ``executor``. Without it, a free worker gets a new set at once.
        n_jobs: evaluations at a time, in worker processes if above 1; -1 is one a core. The default
            is 1, or all of the executor's workers.
        executor: a ``concurrent.futures`` executor or a Dask client to evaluate on.
        study: a file that records every evaluation, and from which the run resumes.
        cache: a file of values, shared between runs, so that none is computed twice.
        callback: called with each finished ``Evaluation``, after it is recorded. If it raises
            ``StopIteration``, the run returns as soon as the running evaluations are in.

    An evaluation that raises or gives no finite number is recorded as failed, and the run goes on.
    If the first 8 all fail, or later a set that worked before fails too, ``EvaluationError`` gives
    the objective's own error, and the next run tries those sets again. Any exception that ends a
    run, Ctrl-C included, carries the evaluations so far as its ``result`` attribute.

    >>> from combiset import Subsets
    >>> minimize(sum, Subsets([[0.0], [1.0], [2.0], [3.0]], size=2)).best_set
    (0, 1)
    """
    return _optimize(**locals())


def maximize(
    f: Objective,
    space: Space,
    n_evals: int = 50,
    seed: int = 0,
    *,
    objective: str | None = None,
    limits: Limits | None = None,
    earlier: Sequence[Any] = (),
    units: Mapping[str, str] | None = None,
    n_init: int = 10,
    model: Any = "default",
    acquisition: str = "ei",
    noisy: bool = False,
    target: float | None = None,
    max_time: Duration | None = None,
    timeout: Duration | None = None,
    batch: int | None = None,
    n_jobs: int | None = None,
    executor: Any = None,
    study: PathLike | None = None,
    cache: PathLike | None = None,
    callback: Callback | None = None,
) -> Result:
    """Search ``space`` for the set with the highest ``f(set)``; otherwise as ``minimize``."""
    return _optimize(**locals(), maximize=True)


def pareto(
    f: Objective,
    space: Space,
    n_evals: int = 50,
    seed: int = 0,
    *,
    objectives: Mapping[str, str],
    limits: Limits | None = None,
    earlier: Sequence[Any] = (),
    units: Mapping[str, str] | None = None,
    n_init: int = 10,
    model: Any = "default",
    acquisition: str = "ei",
    noisy: bool = False,
    target: float | None = None,
    max_time: Duration | None = None,
    timeout: Duration | None = None,
    batch: int | None = None,
    n_jobs: int | None = None,
    executor: Any = None,
    study: PathLike | None = None,
    cache: PathLike | None = None,
    callback: Callback | None = None,
) -> Result:
    """Search for the best trade-offs among two to four outputs; otherwise as ``minimize``.

    ``objectives`` maps each output's name to ``"min"`` or ``"max"``. The result's ``front`` holds
    the evaluations that meet the limits and that no other one beats in every objective.

    >>> from combiset import Subsets
    >>> space = Subsets([[0.0], [1.0], [2.0]], size=(1, 2))
    >>> result = pareto(sum, space, objectives={"value": "max", "size": "min"})
    >>> sorted(e.set for e in result.front)
    [(1, 2), (2,)]
    """
    return _optimize(**locals())


def _optimize(
    f: Objective,
    space: Space,
    n_evals: int,
    target: float | None,
    max_time: Duration | None,
    timeout: Duration | None,
    batch: int | None,
    n_jobs: int | None,
    executor: Any,
    cache: PathLike | None,
    callback: Callback | None,
    study: PathLike | None,
    **settings: Any,
) -> Result:
    check_objective(f)
    plan = Plan(n_evals, target, batch, as_time_limit(max_time, "max_time"))
    task, seconds = partial(evaluate, f), as_time_limit(timeout, "timeout")
    workers: Workers
    if executor is None:
        workers = start_workers(task, n_jobs, seconds)
    else:
        workers = ExecutorWorkers(task, executor, n_jobs, seconds)
    check_space(space)
    # In memory first, so that every argument is checked before a study is made.
    opt = Optimizer(space, **settings)
    plan.check_goal(opt.goal)
    values = None if settings["noisy"] else open_cache(cache, f, space, opt.goal)
    if study is not None:
        opt = Optimizer(space, study=study, **settings)
    return run_loop(opt, plan, Setup(workers, attrgetter("set"), _name_of(f), values), callback)


def _name_of(f: Objective) -> str:
    named = f if hasattr(f, "__qualname__") else type(f)
    return f"{getattr(named, '__module__', '')}.{named.__qualname__}"
