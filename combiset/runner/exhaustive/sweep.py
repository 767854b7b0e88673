"""Evaluating very many sets, in chunks that grow until each takes a fraction of a second."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from combiset.errors import EvaluationError, InputError
from combiset.goals.by_label import MemberKey, member_keys
from combiset.goals.judge import Judge
from combiset.goals.outcome import Outcome, as_outcome
from combiset.runner.cache.fingerprint import own_attribute
from combiset.runner.cache.set_keys import Codes, chosen, own_copies
from combiset.runner.cache.value_cache import ValueCache
from combiset.runner.circuit_breaker import hopeless
from combiset.runner.objective_calls import evaluate
from combiset.runner.signals import Interrupts
from combiset.runner.workers.pools import WorkerDiedError, start_workers
from combiset.spaces import Code
from combiset.spaces.formatting import describe
from combiset.store.columns import Columns
from combiset.store.records import Outputs

_CHUNK_SECONDS = 0.25
_LARGEST_CHUNK = 16384
# The search gives up if this many random sets all fail. Most sets may fail in a sound problem.
_PROBES = 32
# Saving rewrites the file, so it is held to this share of the time.
_SAVING_SHARE = 0.1

Chunk = tuple[int, np.ndarray]  # a block, and positions in it
ProgressCallback = Callable[[int, int], Any]


@dataclass(frozen=True)
class _ChunkOutcome:
    """A worker gives the outputs of a chunk's first sets, and one of their outcomes in full.

    That ``example`` is the one that best explains why outputs are missing. ``stop`` is an error
    that ends the whole search.
    """

    outputs: Columns
    example: Outcome
    seconds: float
    stop: BaseException | None = None


def _evaluate_chunk(f: Any, judge: Judge, codes: Codes) -> _ChunkOutcome:
    start, space = time.perf_counter(), judge.space
    if (values := _by_batch(f, judge, codes)) is not None:
        seconds = time.perf_counter() - start
        return _ChunkOutcome(Columns.of_values(values), as_outcome(values[0]), seconds)

    def members() -> list[MemberKey]:
        return member_keys(space.members(code))

    outcomes = []
    stop: BaseException | None = None
    try:
        for code in own_copies(space, codes):
            outcomes.append(evaluate(f, space.decode(code), members, judge.goal))
            # Slow sets may follow quick ones, and must not wait unsaved for a long chunk.
            if time.perf_counter() - start > 2 * _CHUNK_SECONDS:
                break
    except (KeyboardInterrupt, EvaluationError) as error:
        stop = error
    sizes = list(map(len, codes[: len(outcomes)]))
    outputs = Columns.of([outcome.outputs for outcome in outcomes], sizes)
    needed = set(judge.goal.names)
    unread = (outcome for outcome in outcomes if outcome.unread and needed & set(outcome.unread))
    explained = (outcome for outcome in outcomes if outcome.reason or outcome.note)
    example = next(chain(unread, explained, outcomes), Outcome())
    return _ChunkOutcome(outputs, example, time.perf_counter() - start, stop)


def _by_batch(f: Any, judge: Judge, codes: Codes) -> np.ndarray | None:
    batch, space = own_attribute(f, "batch"), judge.space
    if judge.goal.summaries:
        return None
    needed = set(judge.goal.names) - judge.known(codes[0]).keys()
    if space.n_ranked_sites is None or not callable(batch) or needed != {"value"}:
        return None
    try:
        given: Any = np.ma.array(batch(own_copies(space, codes)), float)
    except Exception:
        return None  # one by one, only the guilty sets fail
    values = given.filled(math.nan)
    if values.shape != (len(codes),):
        raise InputError(f"f.batch gave shape {values.shape} for {len(codes)} sets; give one each")
    return np.where(np.isfinite(values), values, math.nan)


class Sweep:
    """A sweep fills ``outputs``, which has a row for each set, from the cache or afresh."""

    def __init__(
        self,
        f: Any,
        judge: Judge,
        blocks: list[Codes],
        cache: ValueCache | None,
        n_jobs: int,
        callback: ProgressCallback | None,
    ) -> None:
        self._judge, self._blocks, self._cache, self._callback = judge, blocks, cache, callback
        self._workers = start_workers(partial(_evaluate_chunk, f, judge), n_jobs)
        self._starts = np.cumsum([0, *map(len, blocks)])
        self.outputs = Columns(int(self._starts[-1]))
        self.n_served = self.n_evaluated = 0
        self._has_value, self._reason = False, ""
        self._size, self._next_save = 1, 0.0
        self._again: deque[Chunk] = deque()

    def run(self) -> None:
        with Interrupts() as interrupts:
            try:
                with interrupts.allowed():
                    self._evaluate_all(self._chunks(self._serve()))
            finally:
                self._workers.close()
                if self._cache:
                    self._cache.save()
        if not self._has_value:
            raise hopeless(self.n_evaluated, self._reason)

    def _serve(self) -> list[np.ndarray]:
        """Take what the cache has, and give each block's other positions."""
        if self._cache is None:
            return [np.arange(len(block), dtype=np.int32) for block in self._blocks]
        missing = []
        for block, start in zip(self._blocks, self._starts, strict=False):
            is_served, outputs = self._cache.lookup(block, self._evaluate_one)
            if self._judge.goal.summaries:
                outputs = self._with_series_read(block, outputs)
                misfits = is_served & ~self._judge.accepted(block, outputs)
                self._cache.n_served -= int(misfits.sum())
                is_served &= ~misfits
            served = np.flatnonzero(is_served)
            self.outputs.put(start + served, outputs.take(served))
            self.n_served += int(is_served.sum())
            missing.append(np.flatnonzero(~is_served))
        self._has_value = self.n_served > 0
        return missing

    def _with_series_read(self, codes: Codes, given: Columns) -> Columns:
        """The outputs with each series in the order of the first, of which the judge learns."""
        rows = []
        for position, code in enumerate(codes):
            rows.append(self._judge.read(given.row(position, len(code))))
            if not self._judge.failure(rows[-1]):
                self._judge = self._judge.after(rows[-1:])
        return Columns.of(rows, list(map(len, codes)))

    def _evaluate_one(self, code: Code) -> Outcome:
        try:
            answer = self._workers.collect(self._workers.submit(code[None]))
        except WorkerDiedError as error:
            return Outcome(reason=str(error))
        if answer.stop is not None:
            raise answer.stop
        return replace(answer.example, seconds=answer.seconds)

    def _chunks(self, missing: list[np.ndarray]) -> Iterator[Chunk]:
        # Neighbours in the enumeration fail together, so the first few are taken from all over.
        if not self._has_value:
            total = self.outputs.n
            for at in np.random.default_rng(0).choice(total, min(total, _PROBES), replace=False):
                block = int(np.searchsorted(self._starts, at, side="right")) - 1
                position = at - self._starts[block]
                missing[block] = missing[block][missing[block] != position]
                yield block, np.array([position])
            self._size = 1
        for block, positions in enumerate(missing):
            while len(positions):
                chunk, positions = positions[: self._size], positions[self._size :]
                yield block, chunk

    def _codes(self, chunk: Chunk) -> Codes:
        return chosen(self._blocks[chunk[0]], chunk[1])

    def _evaluate_all(self, chunks: Iterator[Chunk]) -> None:
        in_flight: dict[Future[Any], Chunk] = {}
        self._progress()
        while True:
            while len(in_flight) < self._workers.capacity() and not self._is_hopeless():
                chunk = self._again.popleft() if self._again else next(chunks, None)
                if chunk is None:
                    break
                in_flight[self._workers.submit(self._codes(chunk))] = chunk
            if not in_flight:
                return
            for future in wait(in_flight, return_when=FIRST_COMPLETED).done:
                self._collect(future, in_flight.pop(future))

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
            answer = _ChunkOutcome(Columns(1), Outcome(reason=str(error)), math.inf)
        count = answer.outputs.n
        if count:
            self._keep((block, positions[:count]), answer)
        if answer.stop is not None:
            raise answer.stop
        affordable = int(count * _CHUNK_SECONDS / max(answer.seconds, 1e-6))
        self._size = max(1, min(affordable, 2 * self._size, _LARGEST_CHUNK))
        rest = range(count, len(positions), self._size)
        self._again.extend((block, positions[start : start + self._size]) for start in rest)

    def _keep(self, chunk: Chunk, answer: _ChunkOutcome) -> None:
        codes = self._codes(chunk)
        if self._judge.goal.summaries:
            answer = replace(answer, outputs=self._with_series_read(codes, answer.outputs))
        is_done = self._judge.accepted(codes, answer.outputs)
        done = np.flatnonzero(is_done)
        self.outputs.put(self._starts[chunk[0]] + chunk[1][done], answer.outputs.take(done))
        self.n_evaluated += answer.outputs.n
        self._has_value |= len(done) > 0
        self._reason = self._reason or answer.example.reason
        if self._cache:
            self._cache.add(codes, answer.outputs)
            if (start := time.monotonic()) >= self._next_save:
                self._cache.save()
                self._next_save = start + (time.monotonic() - start) / _SAVING_SHARE
        for row in np.flatnonzero(answer.outputs.has_outputs & ~is_done).tolist():
            self._reject(codes[row], answer.outputs.row(row, len(codes[row])), answer.example)
        self._progress()

    def _reject(self, code: Code, given: Outputs, example: Outcome) -> None:
        """Note why outputs are a failure, or stop the search if they are flawed."""
        judge = self._judge
        given = judge.read(given)
        # Each output of any set so far has a column, even if that set failed.
        seen = self.outputs.totals.keys() - example.unread
        failure = judge.failure(given, judge.gaps(code, given, seen))
        if not failure:
            flaw = judge.flaw(code, given, example.note)
            raise EvaluationError(f"the set {describe(judge.space, code):.200} {flaw}")
        self._reason = self._reason or failure

    def _progress(self) -> None:
        if self._callback is not None:
            self._callback(self.n_served + self.n_evaluated, self.outputs.n)
