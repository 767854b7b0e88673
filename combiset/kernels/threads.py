"""Who gets the cores: our blocks get threads, and BLAS is held to one during small algebra."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, Self

import numpy as np
from threadpoolctl import ThreadpoolController

from combiset.compiled import compiled


def available_threads() -> int:
    """The cores this process may use, or fewer if ``OMP_NUM_THREADS`` says so, as joblib does."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores or 1, int(limit))) if limit.isdigit() else cores or 1


@compiled
def _mirror(out: np.ndarray, start: int, stop: int) -> None:
    """Copy rows ``start:stop`` of each layer, from the diagonal on, into those columns."""
    for layer in range(len(out)):
        for j in range(np.uint64(start), np.uint64(out.shape[1])):
            for i in range(np.uint64(start), np.uint64(min(j, stop))):
                out[layer, j, i] = out[layer, i, j]


class Team:
    """This thread and up to ``n_threads - 1`` helpers, which end with it: a fork is then safe."""

    def __init__(self, n_threads: int) -> None:
        self._n_helpers = n_threads - 1
        self._pool = ThreadPoolExecutor(self._n_helpers) if self._n_helpers else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.shutdown()

    def fill_by_rows(
        self, fill: Callable[[slice], None], out: np.ndarray, symmetric: bool, height: int
    ) -> None:
        """Have ``fill`` write each band of ``height`` rows of the ``(layers, n, m)`` array ``out``.

        If ``symmetric``, it writes from the diagonal on, and the rest is mirrored. Threads take the
        next band as they come free.
        """
        bands = range(0, out.shape[1], height)
        starts = iter(bands)

        def work() -> None:
            for start in starts:
                fill(slice(start, start + height))
                if symmetric:
                    _mirror(out, start, start + height)

        others = [self._pool.submit(work) for _ in bands[1:][: self._n_helpers] if self._pool]
        work()
        for other in others:
            other.result()


@cache
def _libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401  (SciPy brings its own BLAS, which must be loaded to be seen)

    return ThreadpoolController().select(user_api="blas").lib_controllers


class _Limit:
    """The limit is process-wide, so the first thread in sets it and the last one out lifts it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.holders = 0
        self.before: list[int] = []


_limit = _Limit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: setattr(_limit, "lock", threading.Lock()))


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Threads make small factorisations slower, and their results depend on the thread count."""
    with _limit.lock:
        if _limit.holders == 0:
            _limit.before = [library.get_num_threads() for library in _libraries()]
            for library in _libraries():
                library.set_num_threads(1)
        _limit.holders += 1
    try:
        yield
    finally:
        with _limit.lock:
            _limit.holders -= 1
            if _limit.holders == 0:
                for library, n_threads in zip(_libraries(), _limit.before, strict=True):
                    library.set_num_threads(n_threads)
