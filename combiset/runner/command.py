"""Optimising an external command."""

import numbers
import os
import shutil
import tempfile
import uuid
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from combiset.errors import EvaluationError, InputError
from combiset.optimizer import Optimizer, Result
from combiset.runner.loop import Callback, Plan, drive
from combiset.runner.simulator import Request, Simulator, stop_simulators
from combiset.runner.workers import Borrowed, count_jobs

_CONNECT_SECONDS = 10


def run_command(
    opt: Optimizer,
    argv: Sequence[str],
    n_evals: int,
    *,
    n_jobs: int | None = None,
    timeout: float | None = None,
    scheduler: str | None = None,
    target: float | None = None,
    callback: Callback | None = None,
) -> Result:
    """Run a simulator, without a shell, until ``opt`` holds ``n_evals`` finished evaluations.

    The simulator gets ``{"id", "set", "points"}`` as JSON on standard input. In ``argv``, ``{set}``
    becomes the labels joined by commas, ``{file}`` the path of a CSV of the chosen points and
    ``{id}`` the evaluation's id. Its value is the last non-empty line that it prints. Its input and
    output are kept in the folder ``STUDY.logs``. After ``timeout`` seconds it is ended, and failed.

    ``n_jobs`` simulators run at a time: by default one, or with ``scheduler``, the address of a
    Dask cluster, as many as that has threads.
    """
    plan = Plan(n_evals, target)
    words = check_command(argv, timeout, is_local=scheduler is None)
    n_jobs = None if n_jobs is None else count_jobs(n_jobs)
    with ExitStack() as stack:
        logs = f"{opt.study}.logs" if opt.study else stack.enter_context(_scratch_folder())
        simulator = Simulator(words, timeout, Path.cwd(), Path(logs), owner=uuid.uuid4().hex)
        if scheduler is None:
            executor = stack.enter_context(ThreadPoolExecutor(n_jobs or 1))
            stack.callback(stop_simulators, simulator.owner)
        else:
            executor = stack.enter_context(_connect(scheduler))
            stack.callback(_stop_on_cluster, executor, simulator.owner)
        workers = Borrowed(simulator, executor, n_jobs)
        return drive(opt, plan, workers, lambda r: Request.of(opt.space, r.code, r.id), callback)


def _scratch_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="combiset-", ignore_cleanup_errors=True)


def check_command(argv: Sequence[str], timeout: float | None, is_local: bool) -> tuple[str, ...]:
    if timeout is not None and not (isinstance(timeout, numbers.Real) and timeout > 0):
        raise InputError(f"the timeout must be a positive number of seconds, not {timeout!r}")
    if isinstance(argv, str) or not argv:
        raise InputError("give the simulator as a list of words, such as ['python', 'model.py']")
    words = tuple(map(str, argv))
    if is_local and shutil.which(words[0]) is None:
        if not Path(words[0]).is_file():
            remedy = "check its name, and give each argument as a word of its own"
        elif os.access(words[0], os.X_OK):
            remedy = f"write it as ./{words[0]}"
        else:
            remedy = "make it executable, or put its interpreter first"
        raise InputError(f"the command {words[0]!r} was not found or cannot be run; {remedy}")
    return words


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
