"""Optimising an external command."""

import tempfile
import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

from combiset.errors import CombisetWarning, EvaluationError, InputError
from combiset.optimizer import Optimizer, Result
from combiset.optimizer.arguments import PathLike
from combiset.optimizer.run import Job, check_target
from combiset.options import option
from combiset.runner.loop import Callback, Setup, run_loop
from combiset.runner.plan import Duration, Plan, as_time_limit
from combiset.runner.simulator.call import Simulator, stop_simulators
from combiset.runner.simulator.clashes import SharedFolder
from combiset.runner.simulator.request import Request
from combiset.runner.simulator.scenario_checks import WAYS_IN, check_scenario_is_passed
from combiset.runner.workers.executors import ExecutorWorkers
from combiset.runner.workers.pools import count_jobs

_CONNECT_SECONDS = 10


def run_command(
    opt: Optimizer,
    argv: Sequence[str],
    n_evals: int,
    *,
    n_jobs: int | None = None,
    timeout: Duration | None = None,
    scheduler: str | None = None,
    target: float | None = None,
    callback: Callback | None = None,
    template: PathLike | None = None,
    result: PathLike | None = None,
    keep: str = "failed",
    max_time: Duration | None = None,
) -> Result:
    """Run a simulator, without a shell, until ``opt`` holds ``n_evals`` finished evaluations.

    The simulator gets ``{"id", "set", "points", "members"}`` as JSON on standard input. In a
    study with scenarios, the key ``scenario`` has the ``name`` and the columns of their table. It
    ends what it prints with a number, a JSON object or ``name = value`` lines. Its input and output
    are kept in the folder ``STUDY.logs``.

    Args:
        opt: the optimiser that chooses the sets and records the outputs.
        argv: the command, as a list of words. In them ``{set}`` becomes the set as a string,
            ``{file}`` the path of a CSV of the members, ``{id}`` the evaluation's id, and
            ``{scenario}`` the name of its scenario, if the study has any.
        n_evals: the budget, at least 1. It includes the initial sets, failed evaluations, and what
            a resumed study already holds.
        n_jobs: simulators at a time: by default one, or as many as the cluster has threads.
        timeout: the time after which one call is ended and fails: seconds, a ``timedelta``, or a
            string such as ``"45m"``.
        scheduler: the address of a Dask cluster to run on.
        target: stop once a set within the limits has a value at least this good. It needs a single
            objective.
        callback: called with each finished ``Evaluation``, after it is recorded. If it raises
            ``StopIteration``, the run returns as soon as the running evaluations are in.
        template: a folder. Each call runs in a copy of it, ``STUDY.logs/ID``, in which every
            ``NAME.j2`` has been rendered to ``NAME`` by Jinja, with the keys of the JSON.
        result: the file that holds the outputs, relative to the folder in which the call runs.
        keep: which of the copies to keep: ``"failed"``, ``"all"`` or ``"none"``.
        max_time: the time for the whole run: seconds, a ``timedelta``, or a string such as
            ``"8h"``. No evaluation starts that would probably end later, and those that are running
            finish.

    Returns:
        The evaluations, with the answer as ``best_set`` and ``best_value``.

    Raises:
        InputError: an argument cannot be used, or the command cannot be started.
        EvaluationError: the first 8 evaluations all failed, a set that worked before fails too, or
            the outputs do not fit the goal. After failures, the next run tries those sets again.
        StorageError: the study cannot be read or written.
    """
    plan = Plan(n_evals, target, max_seconds=as_time_limit(max_time, "the time limit"))
    check_target(opt.goal, target)
    n_jobs = None if n_jobs is None else count_jobs(n_jobs)
    with ExitStack() as stack:
        logs = f"{opt.study}.logs" if opt.study else stack.enter_context(_scratch_folder())
        simulator = Simulator.of(
            argv,
            Path(logs),
            opt.goal,
            timeout=as_time_limit(timeout, "the timeout"),
            template=template,
            result=result,
            keep=keep,
            is_local=scheduler is None,
        )
        stack.callback(simulator.close)
        check_scenario_is_passed(simulator)
        shared_folder = None
        if n_jobs != 1 and (n_jobs or scheduler):
            check_side_by_side(simulator)
            # A noisy simulator gives another value anyway, so a check would prove nothing.
            if template is None and not opt.strategy.noisy:
                shared_folder = SharedFolder(simulator.home)
        if scheduler is None:
            executor = stack.enter_context(ThreadPoolExecutor(n_jobs or 1))
            stack.callback(stop_simulators, simulator.owner)
            stop = partial(_stop_here, executor, simulator.owner)
        else:
            executor = stack.enter_context(_connect(scheduler))
            stop = partial(_stop_on_cluster, executor, simulator.owner)
        workers = ExecutorWorkers(simulator, executor, n_jobs, stop=stop)
        setup = Setup(workers, _request, list(map(str, argv)), WAYS_IN, shared_folder=shared_folder)
        return run_loop(opt, plan, setup, callback)


def check_side_by_side(simulator: Simulator) -> None:
    """Refuse, or warn of, several calls at once that share their files."""
    result = simulator.result
    has_template = simulator.template is not None
    if result is not None and "{id}" not in result:
        if Path(result).is_absolute() or ".." in Path(result).parts:
            raise InputError(
                f"several jobs would all write {result}; with {option('template', 'DIR')}, name a "
                "file inside the evaluation's folder, or else put {id} in the name"
            )
        if not has_template:
            raise InputError(
                f"several jobs would all write {result}; give each a folder of its own with "
                f"{option('template', 'DIR')}, or put {{id}} in the name"
            )
    if not has_template:
        warnings.warn(
            "several jobs share the current folder, and values go to the wrong sets if the "
            f"simulator writes files of fixed names there. {option('template', 'DIR')} "
            "runs each in its own copy of DIR",
            CombisetWarning,
            stacklevel=3,
        )


def _request(job: Job) -> Request:
    return Request.of(job.space, job.code, job.id, job.is_check, job.scenario)


def _scratch_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="combiset-", ignore_cleanup_errors=True)


def _stop_here(threads: ThreadPoolExecutor, owner: str) -> None:
    stop_simulators(owner)
    threads.shutdown()


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask; install combiset's 'dask' extra") from None
    try:
        return Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise EvaluationError(
            f"cannot reach a Dask scheduler at {scheduler} ({error}); check the address"
        ) from None


def _stop_on_cluster(client: Any, owner: str) -> None:
    # Dask cannot interrupt a running task. If the cluster is gone, so are its simulators.
    with suppress(OSError, RuntimeError):
        client.run(stop_simulators, owner, on_error="ignore")
