"""Who gets the cores: our blocks get threads, and BLAS is held to one during small algebra."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController


def available_threads() -> int:
    """The cores this process may use, or fewer if ``OMP_NUM_THREADS`` says so, as joblib does."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores or 1, int(limit))) if limit.isdigit() else cores or 1


def fill_by_rows(
    fill: Callable[[slice], None], out: np.ndarray, symmetric: bool, height: int, n_threads: int
) -> None:
    """Have ``fill`` write each band of ``height`` rows of the ``(layers, n, m)`` array ``out``.

    If ``symmetric``, it writes from the diagonal on, and the rest is mirrored. Threads take the
    next band as they come free. None outlives the call, so a fork is safe.
    """
    bands = range(0, out.shape[1], height)
    starts = iter(bands)

    def work() -> None:
        for start in starts:
            rows, below = slice(start, start + height), slice(start + height, None)
            fill(rows)
            if symmetric:
                out[:, below, rows] = out[:, rows, below].transpose(0, 2, 1)
                square = out[:, rows, rows]
                lower = np.tri(square.shape[1], k=-1, dtype=bool)
                np.copyto(square, square.transpose(0, 2, 1), where=lower)

    if (helpers := min(n_threads, len(bands)) - 1) < 1:
        work()
        return
    with ThreadPoolExecutor(helpers) as pool:
        others = [pool.submit(work) for _ in range(helpers)]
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
