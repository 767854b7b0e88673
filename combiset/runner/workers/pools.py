"""Places where one function is called on many arguments, and what their failures mean."""

import multiprocessing
import numbers
import os
import pickle
import re
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol

from combiset.errors import InputError
from combiset.runner.workers.processes import kill_worker, start_watchdog

Task = Callable[[Any], Any]
_THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")


class WorkerDiedError(Exception):
    """The call killed its worker: the argument is to blame."""


class WorkerSignalledError(WorkerDiedError):
    """Its worker was told to end, as by a job scheduler: the argument may not be to blame."""


class CallLostError(Exception):
    """The call was lost with no fault of its own, and should be submitted again."""


class Workers(Protocol):
    """Workers apply one task to the arguments that they are given, several at a time."""

    def capacity(self) -> int:
        """How many calls may run at once. Callers submit no more than that."""

    def submit(self, argument: Any) -> Future[Any]: ...

    def collect(self, future: Future[Any]) -> Any:
        """Wait for the result of a call, and free its worker."""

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


def start_workers(task: Task, n_jobs: int | None, timeout: float | None = None) -> Workers:
    """A call with a time limit needs a process of its own, since no thread can be ended."""
    n = 1 if n_jobs is None else count_jobs(n_jobs)
    return InProcess(task) if n == 1 and timeout is None else Processes(task, n, timeout)


class InProcess:
    """This worker is the calling process itself, so a call is done when it is submitted."""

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


@dataclass
class _Worker:
    """A worker is a loky pool of one process. ``ready`` gives its id once it has the task."""

    pool: Any
    ready: Future[int]
    alarm: threading.Timer | None = None
    has_timed_out: bool = False

    def set_alarm(self, seconds: float, call: Future[Any]) -> None:
        def ring() -> None:
            if not call.done():
                self.has_timed_out = True
                self._kill_process()

        alarm = self.alarm = threading.Timer(seconds, ring)
        alarm.daemon = True
        # Starting a worker and importing the objective's libraries is not the set's time.
        self.ready.add_done_callback(lambda _: alarm.start())
        call.add_done_callback(lambda _: alarm.cancel())

    def _kill_process(self) -> None:
        if self.ready.done() and not self.ready.cancelled() and self.ready.exception() is None:
            kill_worker(self.ready.result())

    def kill(self) -> None:
        self._kill_process()
        self.pool.shutdown(kill_workers=True)


class Processes:
    """These workers have a loky pool each: a crash breaks a pool, and so only the guilty call."""

    def __init__(self, task: Task, n: int, timeout: float | None = None) -> None:
        from joblib import cpu_count

        self._pickled, self._n, self._timeout = pickled(task), n, timeout
        threads = str(max(1, cpu_count() // n))
        names = [f"{library}_NUM_THREADS" for library in _THREAD_LIMITS]
        self._environment = {name: os.environ.get(name, threads) for name in names}
        self._idle: list[_Worker] = []
        self._busy: dict[Future[Any], _Worker] = {}

    def capacity(self) -> int:
        return self._n

    def submit(self, argument: Any) -> Future[Any]:
        worker = self._idle.pop() if self._idle else self._new_worker()
        try:
            future = worker.pool.submit(_call_in_worker, argument)
        except BrokenProcessPool as error:  # it died while idle
            worker.pool.shutdown(kill_workers=True)
            if worker.ready.exception() is not None:
                raise _unsendable(error) from None
            return self.submit(argument)
        self._busy[future] = worker
        if self._timeout is not None:
            worker.set_alarm(self._timeout, future)
        return future

    def _new_worker(self) -> _Worker:
        from joblib.externals.loky import ProcessPoolExecutor

        setup = {"initializer": _start_worker, "initargs": (os.getpid(), self._pickled)}
        with _allowing_children():
            pool = ProcessPoolExecutor(1, env=self._environment, **setup)
            return _Worker(pool, pool.submit(_load_in_worker))

    def collect(self, future: Future[Any]) -> Any:
        worker = self._busy.pop(future)
        error = future.exception()
        if not isinstance(error, BrokenProcessPool):
            self._idle.append(worker)
            return future.result()
        worker.kill()
        if worker.has_timed_out:
            raise WorkerDiedError(f"timed out after {self._timeout:g} s")
        status = str(error).partition("exit codes of the workers are {")[2].partition("}")[0]
        kind = WorkerSignalledError if re.match("SIG(TERM|HUP|INT)", status) else WorkerDiedError
        raise kind(f"its worker process crashed: {status or 'no exit status'}")

    def close(self) -> None:
        busy, idle, self._busy, self._idle = self._busy, self._idle, {}, []
        for worker in busy.values():
            worker.kill()
        for worker in idle:
            worker.pool.shutdown(wait=False)


_starting = threading.Lock()


@contextmanager
def _allowing_children() -> Iterator[None]:
    """A daemon, such as a Dask worker, may start no process lest it be left over. Ours are not."""
    with _starting:
        process = multiprocessing.current_process()
        was_daemon, process.daemon = process.daemon, False
        try:
            yield
        finally:
            process.daemon = was_daemon


def portable(task: Task) -> Task:
    """The task, such that plain pickle can send it even if it holds lambdas and closures."""
    from joblib import wrap_non_picklable_objects

    return wrap_non_picklable_objects(task, keep_wrapper=False)


def pickled(task: Task) -> bytes:
    try:
        return pickle.dumps(portable(task))
    except Exception as error:
        raise _unsendable(error) from error


def _unsendable(error: BaseException) -> InputError:
    return InputError(
        f"the objective cannot be sent to another process ({error}); open files and connections "
        "inside it, or use executor=ThreadPoolExecutor() without a timeout"
    )


_pickled_task = b""


def _start_worker(parent: int, task: bytes) -> None:
    global _pickled_task
    _pickled_task = task
    if hasattr(os, "setsid"):
        # Out of the terminal's reach, a Ctrl-C cannot pass for a failure of the objective.
        os.setsid()
    start_watchdog(parent, os.getpid())


@cache
def _worker_task() -> Task:
    try:
        return pickle.loads(_pickled_task)
    except Exception as error:
        raise _unsendable(error) from None


def _load_in_worker() -> int:
    with suppress(InputError):  # the first call raises it
        _worker_task()
    return os.getpid()


def _call_in_worker(argument: Any) -> Any:
    return _worker_task()(argument)
