"""The ask-and-tell optimiser."""

import json
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np

from combiset import spaces
from combiset.errors import InputError, SpaceExhaustedError, StorageError
from combiset.optimizer.arguments import PathLike, check_count, check_space, real_path
from combiset.optimizer.result import Evaluation, Result, as_evaluation, as_history
from combiset.optimizer.telling import Outcome, Teller, as_outcome
from combiset.search import Proposer, Strategy
from combiset.spaces import Space
from combiset.store.study import FileStudy, MemoryStudy, Record, Study

Told = tuple[np.ndarray | None, int | None, Outcome]


class Optimizer:
    """Proposes sets and learns from their values; you evaluate them however you like.

    The first ``n_init`` sets are random. With ``study``, a path, every ask and tell is saved at
    once, and an existing study with the same space and settings is resumed. Threads may share an
    optimiser, and processes a study.

    >>> from combiset import Subsets
    >>> opt = Optimizer(Subsets(None, 2, labels=list("abcde")))
    >>> for a_set in opt.ask(3):
    ...     _ = opt.tell(a_set, ord(a_set[0]))
    >>> opt.result().n_done
    3
    """

    def __init__(
        self,
        space: Space,
        seed: int = 0,
        *,
        n_init: int = 10,
        model: Any = "default",
        acquisition: str = "ei",
        noisy: bool = False,
        maximize: bool = False,
        study: PathLike | None = None,
    ) -> None:
        check_space(space)
        strategy = Strategy(
            seed=seed, n_init=n_init, model=model, acquisition=acquisition, noisy=noisy
        )
        self._start(space, strategy, bool(maximize))
        if study is not None:
            path, problem = real_path(study), self._problem()
            FileStudy.create(path, problem)
            stored = FileStudy(path)
            _check_resumable(stored, problem)
            self._attach(stored)

    @classmethod
    def create(cls, path: PathLike, space: Space, **settings: Any) -> Self:
        """Make a new study with the constructor's settings. An existing file is refused."""
        self = cls(space, **settings)
        if not FileStudy.create(real_path(path), self._problem()):
            raise StorageError(f"{path} already exists; go on with it, or choose another name")
        self._attach(FileStudy(real_path(path)))
        return self

    @classmethod
    def open(cls, path: PathLike, feasible: Callable[[Any], bool] | None = None) -> Self:
        """Open a study with its own space and settings.

        A file cannot hold a Python predicate: if the space had one, asking needs ``feasible``.
        """
        stored = FileStudy(real_path(path))
        problem = stored.problem
        self = cls.__new__(cls)
        space = spaces.from_dict(problem["space"], feasible=feasible)
        self._start(space, Strategy.from_dict(problem["strategy"]), problem["maximize"])
        self._attach(stored)
        return self

    def _start(self, space: Space, strategy: Strategy, maximize: bool) -> None:
        self.space, self.strategy, self.maximize = space, strategy, maximize
        self.study: Path | None = None
        self._store: Study = MemoryStudy()
        self._proposer = Proposer(space, strategy)
        self._lacks_predicate = False

    def _attach(self, stored: FileStudy) -> None:
        self._store, self.study = stored, stored.path
        had_predicate = stored.problem["space"]["has_predicate"]
        self._lacks_predicate = had_predicate and getattr(self.space, "feasible", None) is None

    def _problem(self) -> dict[str, Any]:
        space, strategy = self.space.to_dict(), self.strategy.to_dict()
        return {"space": space, "strategy": strategy, "maximize": self.maximize}

    def ask(self, n: int | None = None) -> Any:
        """The next set to evaluate, or with ``n`` a list of distinct ones.

        The list is shorter if the space runs out; with none left, ``SpaceExhaustedError``.
        """
        sets = [evaluation.set for evaluation in self.ask_evaluations(1 if n is None else n)]
        return sets[0] if n is None else sets

    def ask_evaluations(self, n: int = 1) -> list[Evaluation]:
        """As ``ask(n)``, with the ids that ``tell_id`` takes."""
        n = check_count("the number of sets to ask", n, least=0)
        with self._store.asking():
            return [as_evaluation(self.space, record) for record in self._ask(n, run="")]

    def _ask(self, n: int, run: str) -> list[Record]:
        """The caller holds the ask lock, so only tells can come between reading and writing."""
        if self._lacks_predicate:
            raise InputError(
                f"{self.study} was made with a Python predicate, so new sets can only be asked "
                "from Python: Optimizer.open(path, feasible=that_predicate)"
            )
        while True:
            seen = self._store.read()
            codes = self._propose(seen, n)
            with self._store.editing() as records:
                told = {self.space.key(record.code) for record in records[len(seen) :]}
                if told and any(self.space.key(code) in told for code in codes):
                    continue
                now, first = time.time(), len(records) + 1
                asked = [Record(first + i, c, asked_at=now, run=run) for i, c in enumerate(codes)]
                records.extend(asked)
                return asked

    def _propose(self, seen: Sequence[Record], n: int) -> list[np.ndarray]:
        records = list(seen)
        try:
            for _ in range(n):
                code = self._proposer.propose(as_history(records, self.maximize))
                records.append(Record(len(records) + 1, np.array(code)))
        except SpaceExhaustedError:
            if len(records) == len(seen):
                raise
        return [record.code for record in records[len(seen) :]]

    def tell(self, a_set: Any, value: float | None) -> Evaluation:
        """Record the value of a set, asked or not. None, NaN and infinity record a failure.

        Members may come in any order, and coordinates rounded. A second, different value of a set
        is kept beside the first.
        """
        return self.tell_many([(a_set, value, "", None)])[0]

    def tell_failed(self, a_set: Any, reason: str = "") -> Evaluation:
        """Record that a set could not be evaluated, so that it is not proposed again."""
        return self.tell_many([(a_set, None, reason, None)])[0]

    def tell_id(self, id: int, value: float | None, reason: str = "") -> Evaluation:
        """As ``tell``, by id. A value replaces a failure; a failure never replaces a value."""
        return self.tell_many([(None, value, reason, id)])[0]

    def tell_many(
        self, results: Iterable[tuple[Any, float | None, str, int | None]]
    ) -> list[Evaluation]:
        """Record ``(set or None, value or None, reason, id or None)`` rows: all, or none."""
        told = [
            (None if a_set is None else self.space.encode(a_set), id, as_outcome(value, reason))
            for a_set, value, reason, id in results
        ]
        return self._tell(told)

    def _tell(self, told: Sequence[Told]) -> list[Evaluation]:
        try:
            with self._store.editing() as records:
                teller = Teller(self.space, records, self.strategy.noisy)
                settled = [teller.tell(*row) for row in told]
        except StorageError as error:
            unsaved = "; ".join(self._describe(*row) for row in told)
            raise StorageError(f"{error} Not saved, so tell it again: {unsaved}") from None
        return [as_evaluation(self.space, record) for record in settled]

    def _describe(self, code: np.ndarray | None, id: int | None, outcome: Outcome) -> str:
        name = f"id {id}"
        if code is not None:
            a_set = self.space.decode(code)
            name = f"set {a_set.tolist() if isinstance(a_set, np.ndarray) else a_set}"
        return f"{name} failed" if outcome.failed else f"{name} = {outcome.value!r}"

    def result(self) -> Result:
        """Where things stand now, including what other processes have told the study."""
        return Result(self.space, self.strategy, self.maximize, self._store.read())


def _check_resumable(stored: FileStudy, problem: dict[str, Any]) -> None:
    old, new = stored.problem, json.loads(json.dumps(problem))
    # A missing predicate is refused only on asking: results can be told and read without it.
    new["space"]["has_predicate"] |= old["space"]["has_predicate"]
    remedy = "use Optimizer.open(path) to take the study's own, or choose another path"
    differing = [k for k, v in new["space"].items() if not _equal(v, old["space"].get(k))]
    if differing:
        raise InputError(
            f"{stored.path} was made for another space (it differs in {', '.join(differing)}); "
            f"give the same space, {remedy}"
        )
    before, after = ({**p["strategy"], "maximize": p["maximize"]} for p in (old, new))
    clashes = [f"{k}={before.get(k)!r}, not {v!r}" for k, v in after.items() if before.get(k) != v]
    if clashes:
        raise InputError(
            f"{stored.path} was made with {'; '.join(clashes)}; give the same settings, {remedy}"
        )


def _equal(a: Any, b: Any) -> bool:
    """Equality of JSON values under which NaN equals itself."""
    return a == b or json.dumps(a) == json.dumps(b)
