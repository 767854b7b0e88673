"""Places where one function is called on many arguments, and what their failures mean."""

import numbers
import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from functools import cache
from typing import Any, Protocol

from combiset.errors import CombisetError, EvaluationError, InputError

Task = Callable[[Any], Any]
_THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")


class WorkerDiedError(Exception):
    """The call killed its worker: the argument is to blame."""


class CallLostError(Exception):
    """The call was lost with no fault of its own, and should be submitted again."""


class Workers(Protocol):
    def capacity(self) -> int:
        """How many calls may run at once. Callers submit no more than that."""

    def submit(self, argument: Any) -> Future[Any]: ...

    def collect(self, future: Future[Any]) -> Any:
        """The result of a finished call. Frees its worker."""

    def close(self) -> None:
        """Stop whatever still runs."""


def count_jobs(n_jobs: Any) -> int:
    """As in joblib: -1 is every core, -2 all but one."""
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
        raise InputError(f"the number of jobs must be 1 or more, or -1 for all cores: {n_jobs!r}")
    if int(n_jobs) > 0:
        return int(n_jobs)
    from joblib import cpu_count

    return max(1, cpu_count() + 1 + int(n_jobs))


def start_workers(task: Task, n_jobs: int | None, executor: Any = None) -> Workers:
    n = None if n_jobs is None else count_jobs(n_jobs)
    if executor is not None:
        return Borrowed(task, executor, n)
    return InProcess(task) if n in (None, 1) else Processes(task, n or 1)


class InProcess:
    def __init__(self, task: Task) -> None:
        self._task = task

    def capacity(self) -> int:
        return 1

    def submit(self, argument: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(self._task(argument))
        return future

    def collect(self, future: Future[Any]) -> Any:
        return future.result()

    def close(self) -> None:
        """Nothing outlives ``submit``."""


class Processes:
    """One loky pool for each worker: a crash breaks its whole pool, and so only the guilty call."""

    def __init__(self, task: Task, n: int) -> None:
        from joblib import cpu_count

        try:
            self._pickled = pickle.dumps(_portable(task))
        except Exception as error:
            raise _unsendable(error) from error
        self._n = n
        threads = str(max(1, cpu_count() // n))
        names = [f"{library}_NUM_THREADS" for library in _THREAD_LIMITS]
        self._environment = {name: os.environ.get(name, threads) for name in names}
        self._idle: list[Any] = []
        self._busy: dict[Future[Any], Any] = {}

    def capacity(self) -> int:
        return self._n

    def submit(self, argument: Any) -> Future[Any]:
        from joblib.externals.loky import ProcessPoolExecutor

        if not self._idle:
            setup = {"initializer": _start_worker, "initargs": (os.getpid(), self._pickled)}
            self._idle.append(ProcessPoolExecutor(1, env=self._environment, **setup))
        try:
            future = self._idle[-1].submit(_call_in_worker, argument)
        except BrokenProcessPool:  # it died while idle
            self._idle.pop().shutdown(kill_workers=True)
            return self.submit(argument)
        self._busy[future] = self._idle.pop()
        return future

    def collect(self, future: Future[Any]) -> Any:
        pool = self._busy.pop(future)
        error = future.exception()
        if isinstance(error, BrokenProcessPool):
            pool.shutdown(kill_workers=True)
            status = str(error).partition("exit codes of the workers are {")[2].partition("}")[0]
            raise WorkerDiedError(f"its worker process crashed: {status or 'no exit status'}")
        self._idle.append(pool)
        return future.result()

    def close(self) -> None:
        for pool in self._busy.values():
            pool.shutdown(kill_workers=True)
        for pool in self._idle:
            pool.shutdown(wait=False)


class Borrowed:
    """The user's executor or Dask client, which is left running afterwards."""

    def __init__(self, task: Task, executor: Any, n: int | None) -> None:
        if not callable(getattr(executor, "submit", None)):
            raise InputError(
                "executor must be a concurrent.futures executor or a Dask client, "
                f"not {type(executor).__name__}"
            )
        self._client = executor if hasattr(executor, "get_executor") else None
        self._executor = executor if self._client is None else executor.get_executor(pure=False)
        self._task = task
        self._sent = task if isinstance(executor, ThreadPoolExecutor) else _portable(task)
        self._n = n or getattr(executor, "_max_workers", None)
        self._futures: set[Future[Any]] = set()
        self._rescue: Processes | None = None

    def capacity(self) -> int:
        if self._n is None and self._client is not None:
            # Asked each time, since a cluster grows. One queued call makes an empty one start.
            try:
                return max(1, sum(self._client.nthreads().values()))
            except (OSError, RuntimeError) as error:
                raise _unusable(error) from error
        return self._n or count_jobs(-1)

    def submit(self, argument: Any) -> Future[Any]:
        if self._rescue is None:
            try:
                future = self._executor.submit(self._sent, argument)
            except BrokenProcessPool:
                return self._replace_pool().submit(argument)
            except Exception as error:
                raise _unusable(error) from error
            self._futures.add(future)
            return future
        return self._rescue.submit(argument)

    def collect(self, future: Future[Any]) -> Any:
        if self._rescue is not None and future not in self._futures:
            return self._rescue.collect(future)
        self._futures.remove(future)
        try:
            return future.result()
        except BrokenProcessPool:
            self._replace_pool()
            raise CallLostError from None
        except CombisetError:
            raise
        except Exception as error:
            # Dask retries a call whose worker died, and gives up only on one that keeps killing.
            if type(error).__name__ == "KilledWorker":
                raise WorkerDiedError("it crashed every Dask worker that tried it") from None
            raise _unusable(error) from error

    def _replace_pool(self) -> Processes:
        """A broken process pool fails all its calls and stays broken, so carry on without it."""
        if self._rescue is None:
            warnings.warn("a crash broke the executor; going on with new processes", stacklevel=2)
            self._rescue = Processes(self._task, self.capacity())
        return self._rescue

    def close(self) -> None:
        for future in self._futures:
            future.cancel()
        if self._rescue is not None:
            self._rescue.close()


def _portable(task: Task) -> Task:
    """The task, such that plain pickle can send it even if it holds lambdas and closures."""
    from joblib import wrap_non_picklable_objects

    return wrap_non_picklable_objects(task, keep_wrapper=False)


def _unsendable(error: BaseException) -> InputError:
    return InputError(
        f"the objective cannot be sent to another process ({error}); open files and connections "
        "inside it, or use executor=ThreadPoolExecutor()"
    )


def _unusable(error: BaseException) -> EvaluationError:
    cause = " ".join(f"{type(error).__name__}: {error}".split())
    return EvaluationError(
        f"the executor cannot run the objective ({cause:.300}); mend it and run again"
    )


_pickled_task = b""


def _start_worker(parent: int, pickled: bytes) -> None:
    global _pickled_task
    _pickled_task = pickled
    if hasattr(os, "setsid"):
        # Out of the terminal's reach, a Ctrl-C cannot pass for a failure of the objective.
        os.setsid()
        threading.Thread(target=_die_with, args=(parent,), daemon=True).start()


def _die_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    with suppress(OSError):
        os.killpg(os.getpid(), signal.SIGKILL)


@cache
def _worker_task() -> Task:
    try:
        return pickle.loads(_pickled_task)
    except Exception as error:
        raise _unsendable(error) from None


def _call_in_worker(argument: Any) -> Any:
    return _worker_task()(argument)
