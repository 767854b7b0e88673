"""Repeated trials of an experiment."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from combiset.runner.workers.pools import count_jobs

A = TypeVar("A")
R = TypeVar("R")


def run_trials(
    function: Callable[[A], R],
    arguments: Sequence[A],
    n_jobs: int = 1,
    callback: Callable[[R], Any] | None = None,
) -> list[R]:
    """Call a function with each argument, on several processes.

    Args:
        function: one whole trial, such as a run with the seed that it is given.
        arguments: one for each trial.
        n_jobs: how many processes; -1 is one per core. The results do not depend on it.
        callback: called with each result, in order.

    Returns:
        ``[function(a) for a in arguments]``. An error in a trial is raised here.

    Example:
        >>> run_trials(abs, [-2, 1])
        [2, 1]
    """
    from joblib import Parallel, delayed, parallel_config
    from threadpoolctl import threadpool_limits

    n_jobs = min(count_jobs(n_jobs), max(1, len(arguments)))
    results = []
    # One BLAS thread here as in the workers, so that sums are rounded in the same order.
    with threadpool_limits(1), parallel_config("loky", inner_max_num_threads=1):
        calls = (delayed(function)(argument) for argument in arguments)
        for result in Parallel(n_jobs, return_as="generator")(calls):
            results.append(result)
            if callback is not None:
                callback(result)
    return results
