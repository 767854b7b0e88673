"""Workers that are not ours: the user's executor, or a Dask cluster."""

import math
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import Any, Protocol

from combiset.errors import CombisetError, CombisetWarning, EvaluationError, InputError
from combiset.runner.workers.pools import (
    CallLostError,
    Processes,
    Task,
    WorkerDiedError,
    count_jobs,
    pickled,
    portable,
)


class Submitter(Protocol):
    """A submitter is a ``concurrent.futures`` executor, a Dask client, or the like."""

    def submit(self, function: Callable[..., Any], /, *arguments: Any) -> Any: ...


class ExecutorWorkers:
    """These workers are an executor's or a Dask client's, which is left running afterwards.

    ``stop`` ends the calls that are running, which an executor cannot do by itself.
    """

    def __init__(
        self,
        task: Task,
        executor: Any,
        n_jobs: int | None,
        timeout: float | None = None,
        stop: Callable[[], None] = lambda: None,
    ) -> None:
        if not callable(getattr(executor, "submit", None)):
            raise InputError(
                "executor must be a concurrent.futures executor or a Dask client, "
                f"not {type(executor).__name__}"
            )
        self._client = executor if hasattr(executor, "get_executor") else None
        self._executor = executor if self._client is None else executor.get_executor(pure=False)
        self._task, self._timeout, self._stop = task, timeout, stop
        if timeout is not None:
            pickled(task)
            task = partial(_call_with_limit, task, timeout)
        if type(self._executor).__module__.startswith("distributed"):
            task = _loading_late(pickled(task))
        elif not isinstance(executor, ThreadPoolExecutor):
            task = portable(task)
        self._sent = task
        self._n = getattr(executor, "_max_workers", None) if n_jobs is None else count_jobs(n_jobs)
        self._futures: set[Future[Any]] = set()
        self._rescue: Processes | None = None

    def capacity(self) -> int:
        if self._n is None and self._client is not None:
            try:
                return _cluster_capacity(self._client)
            except (OSError, RuntimeError) as error:
                raise _unusable(error) from error
        return self._n or count_jobs(-1)

    def submit(self, argument: Any) -> Future[Any]:
        if self._rescue is not None:
            return self._rescue.submit(argument)
        try:
            future = _as_future(self._executor.submit(self._sent, argument))
        except BrokenProcessPool:
            return self._replace_pool().submit(argument)
        except Exception as error:
            raise _unusable(error) from error
        self._futures.add(future)
        return future

    def collect(self, future: Future[Any]) -> Any:
        if self._rescue is not None and future not in self._futures:
            return self._rescue.collect(future)
        self._futures.remove(future)
        try:
            return future.result()
        except BrokenProcessPool:
            self._replace_pool()
            raise CallLostError from None
        except (CombisetError, WorkerDiedError):
            raise
        except Exception as error:
            # Dask retries a call whose worker died, and gives up only on one that keeps killing.
            if type(error).__name__ == "KilledWorker":
                raise WorkerDiedError("it crashed every Dask worker that tried it") from None
            raise _unusable(error) from error

    def _replace_pool(self) -> Processes:
        """A broken process pool fails all its calls and stays broken, so carry on without it."""
        if self._rescue is None:
            warnings.warn(
                "a crash broke the executor; going on with new processes",
                CombisetWarning,
                stacklevel=2,
            )
            self._rescue = Processes(self._task, self.capacity(), self._timeout)
        return self._rescue

    def close(self) -> None:
        for future in self._futures:
            future.cancel()
        if self._futures:
            self._stop()
            self._futures.clear()
        if self._rescue is not None:
            self._rescue.close()


def _cluster_capacity(client: Any) -> int:
    """Asked each time, since a cluster grows. An adaptive one grows only while calls are queued."""
    threads = list(client.nthreads().values())
    if client.cluster is None:  # known only by its address, so it may be adaptive
        return sum(threads) + 1
    adaptive = getattr(client.cluster, "_adaptive", None)
    if adaptive is None or not threads:
        return max(1, sum(threads))
    most = getattr(adaptive, "maximum", math.inf) * max(threads)
    return int(max(sum(threads), min(2 * sum(threads), most)))


def _loading_late(task: bytes) -> Task:
    """Dask waits for ever on a task that it cannot unpickle, but reports an error inside one.

    A nested function travels by value, so this holds even for a worker that lacks combiset.
    """

    def evaluate(argument: Any) -> Any:
        import pickle

        try:
            loaded = pickle.loads(task)
        except ImportError as error:
            remedy = "install it on the workers, or send its file with client.upload_file"
            raise ImportError(f"a worker cannot load it: {error}; {remedy}") from None
        return loaded(argument)

    return evaluate


def _call_with_limit(task: Task, timeout: float, argument: Any) -> Any:
    workers = Processes(task, 1, timeout)
    try:
        return workers.collect(workers.submit(argument))
    finally:
        workers.close()


def _as_future(job: Any) -> Future[Any]:
    """Some executors, such as submitit's, give a job of their own that only has ``result()``."""
    if isinstance(job, Future):
        return job
    future: Future[Any] = Future()

    def fetch() -> None:
        try:
            settle = partial(future.set_result, job.result())
        except Exception as error:
            settle = partial(future.set_exception, error)
        if future.set_running_or_notify_cancel():
            settle()

    def cancel(_: Future[Any]) -> None:
        if future.cancelled() and hasattr(job, "cancel"):
            job.cancel()

    future.add_done_callback(cancel)
    threading.Thread(target=fetch, daemon=True).start()
    return future


def _unusable(error: BaseException) -> EvaluationError:
    cause = " ".join(f"{type(error).__name__}: {error}".split())
    return EvaluationError(
        f"the executor cannot run the objective ({cause:.300}); fix it and run again"
    )
