"""Who gets the cores: our blocks get threads, and BLAS is held to one during small algebra."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


def available_threads() -> int:
    """The cores this process may use, or fewer if ``OMP_NUM_THREADS`` says so, as joblib does."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores or 1, int(limit))) if limit.isdigit() else cores or 1


def spread(work: Callable[[int, int], None], n_threads: int) -> None:
    """Call ``work(k, n_threads)`` for each ``k`` at once. No thread outlives it: fork is safe."""
    if n_threads == 1:
        work(0, 1)
        return
    with ThreadPoolExecutor(n_threads - 1) as pool:
        others = [pool.submit(work, k, n_threads) for k in range(1, n_threads)]
        work(0, n_threads)
        for other in others:
            other.result()


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (SciPy brings its own BLAS, which must be loaded to be seen)

    return ThreadpoolController()


class _Limit:
    """The limit is process-wide, so the first thread in sets it and the last one out lifts it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.holders = 0
        self.limiter: Any = None


_limit = _Limit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: setattr(_limit, "lock", threading.Lock()))


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Threads make small factorisations slower, and their results depend on the thread count."""
    with _limit.lock:
        if _limit.holders == 0:
            _limit.limiter = _controller().limit(limits=1, user_api="blas")
        _limit.holders += 1
    try:
        yield
    finally:
        with _limit.lock:
            _limit.holders -= 1
            if _limit.holders == 0:
                _limit.limiter.restore_original_limits()
