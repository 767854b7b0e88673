"""Optimising a Python function."""

import time
import traceback
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from combiset.errors import InputError
from combiset.optimizer import Optimizer, Result
from combiset.optimizer.arguments import PathLike, check_space
from combiset.optimizer.telling import Outcome, as_outcome
from combiset.runner.caching import open_cache
from combiset.runner.loop import Callback, Plan, drive
from combiset.runner.workers import start_workers
from combiset.spaces import Space

Objective = Callable[[Any], Any]


def check_objective(f: Any) -> None:
    if not callable(f):
        raise InputError(f"the objective must be a function of a set, not {type(f).__name__}")


def evaluate(f: Objective, a_set: Any) -> Outcome:
    """Call the objective. Whatever goes wrong in it becomes a failure with a reason."""
    start = time.perf_counter()
    try:
        value = f(a_set)
    except (Exception, SystemExit) as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        said = " ".join(f"{type(error).__name__}: {error}".split())
        outcome = Outcome(reason=f"{said} ({Path(frame.filename).name}, line {frame.lineno})")
    else:
        try:
            outcome = as_outcome(value, "the objective returned None" if value is None else "")
        except InputError as error:
            outcome = Outcome(reason=str(error))
    return replace(outcome, seconds=time.perf_counter() - start)


def minimize(
    f: Objective,
    space: Space,
    n_evals: int = 50,
    seed: int = 0,
    *,
    n_init: int = 10,
    model: Any = "default",
    acquisition: str = "ei",
    noisy: bool = False,
    target: float | None = None,
    batch: int | None = None,
    n_jobs: int | None = None,
    executor: Any = None,
    study: PathLike | None = None,
    cache: PathLike | None = None,
    callback: Callback | None = None,
) -> Result:
    """Search ``space`` for the set with the lowest ``f(set)``.

    Args:
        n_evals: the budget. It includes the ``n_init`` random sets, failed evaluations, and what a
            resumed study already holds.
        model, acquisition, noisy: how sets are chosen. A noisy objective is never cached.
        target: stop on a value at least this good.
        batch: ask this many sets, wait for all, and repeat; the result then depends on neither
            ``n_jobs`` nor ``executor``. Without it, a free worker gets a new set at once.
        n_jobs: evaluations at a time, in worker processes if above 1; -1 is one a core. The default
            is 1, or all of the executor's workers.
        executor: a ``concurrent.futures`` executor or a Dask client to evaluate on.
        study: a file that records every evaluation, and from which the run resumes.
        cache: a file of values, shared between runs, so that none is computed twice.
        callback: called with each finished ``Evaluation``, after it is recorded.

    An evaluation that raises or gives no finite number is recorded as failed, and the run goes on;
    if the first 8 all fail, ``EvaluationError`` gives the objective's own error. Any exception that
    ends a run, Ctrl-C included, carries the evaluations so far as its ``result`` attribute.

    >>> from combiset import Subsets
    >>> minimize(sum, Subsets([[0.0], [1.0], [2.0], [3.0]], size=2)).best_set
    (0, 1)
    """
    return _optimize(False, **locals())


def maximize(
    f: Objective,
    space: Space,
    n_evals: int = 50,
    seed: int = 0,
    *,
    n_init: int = 10,
    model: Any = "default",
    acquisition: str = "ei",
    noisy: bool = False,
    target: float | None = None,
    batch: int | None = None,
    n_jobs: int | None = None,
    executor: Any = None,
    study: PathLike | None = None,
    cache: PathLike | None = None,
    callback: Callback | None = None,
) -> Result:
    """Search ``space`` for the set with the highest ``f(set)``; otherwise as ``minimize``."""
    return _optimize(True, **locals())


def _optimize(
    highest: bool,
    f: Objective,
    space: Space,
    n_evals: int,
    target: float | None,
    batch: int | None,
    n_jobs: int | None,
    executor: Any,
    cache: PathLike | None,
    callback: Callback | None,
    **settings: Any,
) -> Result:
    check_objective(f)
    plan = Plan(n_evals, target, batch)
    workers = start_workers(partial(evaluate, f), n_jobs, executor)
    check_space(space)
    values = None if settings["noisy"] else open_cache(cache, f, space)
    opt = Optimizer(space, maximize=highest, **settings)
    return drive(opt, plan, workers, lambda r: space.decode(r.code.copy()), callback, values)
