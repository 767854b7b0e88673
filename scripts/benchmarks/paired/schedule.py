"""Share the time among the problems, so that the overall difference is as precise as it can be."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from itertools import takewhile

import numpy as np

from benchmarks.measure import fresh_processes
from benchmarks.paired.instances import Instances
from benchmarks.paired.pairs import Pair, run_pair
from benchmarks.paired.variants import Variant

# A standard error needs two seeds, so each problem gets them before any gets more.
_FIRST_SEEDS = 2


@dataclass(eq=False)
class Progress:
    """This is how far the comparison has come on one problem, whose seeds start in order."""

    instances: Instances
    budget: int
    seeds: range
    n_started: int = 0
    finished: dict[int, Pair] = field(default_factory=dict)
    is_stopped: bool = False

    @property
    def pairs(self) -> list[Pair]:
        """Those before the first unfinished seed. Lucky trials end early, and would flatter."""
        return [self.finished[seed] for seed in takewhile(self.finished.__contains__, self.seeds)]

    @property
    def turn(self) -> tuple[int, float]:
        """The problem with the lowest turn gets the next seed.

        The variance of the overall mean is proportional to Σ 1/n, if the problems vary alike. For
        a given time Σ n · seconds, that is least when n · √seconds is the same for all.
        """
        if self.n_started < _FIRST_SEEDS:
            return self.n_started, self.budget
        if not self.finished:
            return _FIRST_SEEDS, math.inf
        # The median leaves out the trial that paid for imports and compilation.
        seconds = np.median([pair.seconds for pair in self.finished.values()])
        return _FIRST_SEEDS, self.n_started * math.sqrt(seconds)


def next_problem(problems: Sequence[Progress]) -> Progress | None:
    waiting = [p for p in problems if not p.is_stopped and p.n_started < len(p.seeds)]
    return min(waiting, key=lambda progress: progress.turn, default=None)


def run_pairs(
    problems: Sequence[Progress], variants: Sequence[Variant], n_jobs: int, deadline: float
) -> Iterator[tuple[Progress, int, BaseException | None]]:
    """Fill in the problems' pairs, and yield after each seed, with its error if it had one.

    After ``deadline`` only saved trials are read. A problem stops at its first error.
    """
    pool = fresh_processes(n_jobs)
    running: dict[Future[Pair | None], tuple[Progress, int]] = {}
    try:
        while True:
            while len(running) < n_jobs and (progress := next_problem(problems)):
                seed = progress.seeds[progress.n_started]
                progress.n_started += 1
                arguments = (progress.instances, variants, seed, progress.budget, deadline)
                running[pool.submit(run_pair, *arguments)] = progress, seed
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                (progress, seed), error = running.pop(future), future.exception()
                if not error and (pair := future.result()):
                    progress.finished[seed] = pair
                else:
                    progress.is_stopped = True
                yield progress, seed, error
    finally:
        pool.shutdown(wait=not running, cancel_futures=True)
