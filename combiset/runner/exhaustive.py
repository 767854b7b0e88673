"""The value of every feasible set of a finite space."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.optimizer.arguments import PathLike, check_space
from combiset.runner.caching import Codes, ValueCache, open_cache, set_keys
from combiset.runner.function import Objective, check_objective, evaluate
from combiset.runner.outages import hopeless
from combiset.runner.workers import WorkerDiedError, Workers, start_workers
from combiset.spaces import Space, Subsets

_CHUNK_SECONDS = 0.25
_LARGEST_CHUNK = 16384
# The search gives up if this many random sets all fail. Most sets may fail in a sound problem.
_PROBES = 32


@dataclass(frozen=True, eq=False)
class GroundTruth:
    """The outcome of an exhaustive search.

    ``values`` has one entry for each feasible set, NaN where the objective failed. Subsets come by
    size, then in lexicographic order; a pool's sets in its own order. ``n_evaluated`` counts those
    that this call computed rather than read from the cache.
    """

    best_set: Any
    best_value: float
    values: np.ndarray = field(repr=False)
    n_evaluated: int
    maximize: bool
    space: Space = field(repr=False)
    _keys: np.ndarray = field(repr=False)

    @property
    def n_failed(self) -> int:
        return int(np.isnan(self.values).sum())

    def rank(self, a_set: Any) -> int:
        """One more than the number of strictly better sets: the best has rank 1."""
        code = self.space.encode(a_set)
        cause = self.space.violation(code)
        if cause is None:
            value = self.values[self._keys == set_keys(self.space, [code])[0]][:1]
            if np.isfinite(value).any():
                return 1 + int(
                    np.sum(self.values > value if self.maximize else self.values < value)
                )
        raise InputError(f"that set has no rank: {cause or 'the search has no value for it'}")


def exhaustive_search(
    f: Objective,
    space: Space,
    cache: PathLike | None = None,
    n_jobs: int = 1,
    callback: Callable[[int, int], Any] | None = None,
    *,
    maximize: bool = False,
) -> GroundTruth:
    """Evaluate ``f`` on every feasible set of a ``Subsets`` or a ``Pool``.

    With ``cache``, a path, values are saved as they come: an interrupted search resumes, and a
    finished one evaluates nothing but the sets that failed. ``callback(done, total)`` reports
    progress. On ``Subsets``, a method ``f.batch`` from (m, p) site indices to (m,) values is used
    if there is one. A space too large to enumerate is refused at once.

    >>> from combiset import Subsets
    >>> truth = exhaustive_search(sum, Subsets([[0.0], [1.0], [2.0], [3.0]], size=2))
    >>> truth.best_set, truth.rank((0, 2))
    ((0, 1), 2)
    """
    check_objective(f)
    check_space(space)
    blocks = [_compact(space, block) for block in space.enumerate() if len(block)]
    if not blocks:
        space.sample(np.random.default_rng(0))  # raises with the constraints that clash
        raise InputError("no set meets the constraints; relax them")
    workers = start_workers(partial(_evaluate_chunk, f, space), n_jobs)
    sweep = _Sweep(blocks, workers, open_cache(cache, f, space), callback)
    sweep.run()
    values = np.concatenate(sweep.values)
    best = position = int(np.nanargmax(values) if maximize else np.nanargmin(values))
    for block in blocks:
        if position < len(block):
            break
        position -= len(block)
    keys = np.concatenate([set_keys(space, block) for block in blocks])
    best_set = space.decode(_widened(space, block[position : position + 1])[0])
    return GroundTruth(
        best_set, float(values[best]), values, sweep.n_evaluated, maximize, space, keys
    )


def _compact(space: Space, block: Codes) -> Codes:
    if isinstance(space, Subsets):
        return np.asarray(block, np.min_scalar_type(space.n_sites))
    return block


def _widened(space: Space, codes: Codes) -> Codes:
    return np.array(codes, np.int64) if isinstance(space, Subsets) else [c.copy() for c in codes]


@dataclass(frozen=True)
class _Answer:
    """The values of a chunk's first sets, and the reason of its first failure."""

    values: np.ndarray
    reason: str
    seconds: float
    interrupted: bool = False


def _evaluate_chunk(f: Any, space: Space, codes: Codes) -> _Answer:
    start = time.perf_counter()
    values, outcomes, interrupted = _by_batch(f, space, codes), [], False
    if values is None:
        try:
            for code in _widened(space, codes):
                outcomes.append(evaluate(f, space.decode(code)))
                # Dear sets may follow cheap ones, and must not wait unsaved for a long chunk.
                if time.perf_counter() - start > 2 * _CHUNK_SECONDS:
                    break
        except KeyboardInterrupt:
            interrupted = True
        values = np.array([outcome.value for outcome in outcomes])
    values[~np.isfinite(values)] = math.nan
    reason = next((o.reason for o in outcomes if o.failed), "the value is not finite")
    return _Answer(values, reason, time.perf_counter() - start, interrupted)


def _by_batch(f: Any, space: Space, codes: Codes) -> np.ndarray | None:
    if not (isinstance(space, Subsets) and callable(getattr(f, "batch", None))):
        return None
    try:
        values = np.array(f.batch(_widened(space, codes)), float)
    except Exception:
        return None  # one by one, only the guilty sets fail
    if values.shape != (len(codes),):
        raise InputError(f"f.batch gave shape {values.shape} for {len(codes)} sets; give one each")
    return values


Chunk = tuple[int, np.ndarray]  # a block, and positions in it


class _Sweep:
    """Fills in the missing values, in chunks that grow until each takes a fraction of a second."""

    def __init__(
        self,
        blocks: list[Codes],
        workers: Workers,
        cache: ValueCache | None,
        callback: Callable[[int, int], Any] | None,
    ) -> None:
        self._blocks, self._workers, self._cache, self._callback = blocks, workers, cache, callback
        self.values = [cache.lookup(b) if cache else np.full(len(b), math.nan) for b in blocks]
        self.n_evaluated = 0
        self._total = sum(map(len, blocks))
        self._n_cached = sum(int(np.isfinite(values).sum()) for values in self.values)
        self._has_value, self._reason = self._n_cached > 0, ""
        self._size, self._next_save = 1, 0.0
        self._again: deque[Chunk] = deque()

    def _chunks(self) -> Iterator[Chunk]:
        missing = [(b, np.flatnonzero(np.isnan(values))) for b, values in enumerate(self.values)]
        # Neighbours in the enumeration fail together, so the first few are taken from all over.
        if not self._has_value:
            rng = np.random.default_rng(0)
            starts = np.cumsum([0, *map(len, self._blocks)])
            for at in rng.choice(self._total, min(self._total, _PROBES), replace=False):
                block = int(np.searchsorted(starts, at, side="right")) - 1
                position = at - starts[block]
                missing[block] = block, missing[block][1][missing[block][1] != position]
                yield block, np.array([position])
            self._size = 1
        for block, positions in missing:
            while len(positions):
                chunk, positions = positions[: self._size], positions[self._size :]
                yield block, chunk

    def _codes(self, chunk: Chunk) -> Codes:
        block, positions = self._blocks[chunk[0]], chunk[1]
        return block[positions] if isinstance(block, np.ndarray) else [block[i] for i in positions]

    def run(self) -> None:
        chunks = self._chunks()
        flying: dict[Future[Any], Chunk] = {}
        try:
            self._progress()
            while True:
                while len(flying) < self._workers.capacity() and not self._is_hopeless():
                    chunk = self._again.popleft() if self._again else next(chunks, None)
                    if chunk is None:
                        break
                    flying[self._workers.submit(self._codes(chunk))] = chunk
                if not flying:
                    break
                for future in wait(flying, return_when=FIRST_COMPLETED).done:
                    self._collect(future, flying.pop(future))
        finally:
            self._workers.close()
            if self._cache:
                self._cache.save()
        if not self._has_value:
            raise hopeless(self.n_evaluated, self._reason)

    def _is_hopeless(self) -> bool:
        return not self._has_value and self.n_evaluated >= _PROBES

    def _collect(self, future: Future[Any], chunk: Chunk) -> None:
        block, positions = chunk
        try:
            answer = self._workers.collect(future)
        except WorkerDiedError as error:
            if len(positions) > 1:
                self._again.extend((block, half) for half in np.array_split(positions, 2))
                return
            answer = _Answer(np.array([math.nan]), str(error), math.inf)
        count = len(answer.values)
        if count:
            self._keep((block, positions[:count]), answer)
        if answer.interrupted:
            raise KeyboardInterrupt
        fitting = int(count * _CHUNK_SECONDS / max(answer.seconds, 1e-6))
        self._size = max(1, min(fitting, 2 * self._size, _LARGEST_CHUNK))
        rest = range(count, len(positions), self._size)
        self._again.extend((block, positions[start : start + self._size]) for start in rest)

    def _keep(self, chunk: Chunk, answer: _Answer) -> None:
        self.values[chunk[0]][chunk[1]] = answer.values
        self.n_evaluated += len(answer.values)
        self._has_value |= bool(np.isfinite(answer.values).any())
        self._reason = self._reason or answer.reason
        if self._cache:
            self._cache.add(self._codes(chunk), answer.values)
            if (start := time.monotonic()) >= self._next_save:
                self._cache.save()
                # Saving rewrites the file, so it is held to a tenth of the time.
                self._next_save = start + 10 * (time.monotonic() - start)
        self._progress()

    def _progress(self) -> None:
        if self._callback is not None:
            self._callback(self._n_cached + self.n_evaluated, self._total)
