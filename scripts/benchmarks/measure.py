"""Fair measurements: fresh one-thread processes, peak memory and interleaved timings."""

import contextlib
import math
import multiprocessing
import os
import platform
import resource
import signal
import sys
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from importlib import metadata
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

T = TypeVar("T")

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)
PACKAGES = ("combiset", "numpy", "scipy", "numba", "torch", "botorch", "optuna", "bayeso", "pymoo")


def fresh_processes(n: int = 1) -> ProcessPoolExecutor:
    """Up to n new interpreters, started on demand, of one thread each, that end with this one."""
    return ProcessPoolExecutor(n, multiprocessing.get_context("spawn"), _start_worker)


def in_fresh_process(function: Callable[..., T], *arguments: Any) -> T:
    with fresh_processes() as process:
        return process.submit(function, *arguments).result()


def _start_worker() -> None:
    # The variables hold the libraries that load later, and threadpoolctl those already loaded.
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    threadpool_limits(1)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def reset_peak() -> None:
    """Count the peak from the present resident size, where the system allows it (Linux)."""
    with contextlib.suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


def peak_mb() -> float:
    """The peak resident memory of this process, interpreter and libraries included, in MB."""
    # ru_maxrss is only the fallback, since a child inherits the peak of its parent there.
    with contextlib.suppress(OSError, IndexError):
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def timed(function: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    """The result of a call, and its seconds."""
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start


def best_seconds(calls: Mapping[str, Callable[[], object]], repeats: int) -> dict[str, float]:
    """The shortest time of each call. They take turns, so a slow spell of the machine hits all."""
    best = dict.fromkeys(calls, math.inf)
    for _ in range(repeats):
        for name, call in calls.items():
            best[name] = min(best[name], timed(call)[1])
    return best


def machine() -> str:
    """The processor and the versions that figures depend on, as one sentence."""
    processor = platform.machine()
    with contextlib.suppress(OSError, IndexError):
        line = Path("/proc/cpuinfo").read_text().split("model name")[1].splitlines()[0]
        processor = line.partition(":")[2].strip()
    versions = [f"Python {platform.python_version()}"]
    for package in PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions.append(f"{package} {metadata.version(package)}")
    return f"{processor}, {os.cpu_count()} logical cores; {', '.join(versions)}."
