"""A store together with the problem that its records are coded for.

Another process may amend a study at any moment. So nothing here keeps a problem between calls:
each reading and each change comes with the problem of that very moment.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from combiset.errors import InputError, StorageError
from combiset.optimizer.evaluation import Evaluation, as_evaluations
from combiset.optimizer.problem import StudyProblem
from combiset.optimizer.study.asking import RunsLeft, next_records
from combiset.optimizer.study.matching import Observation, ResultMatcher, TellOptions
from combiset.optimizer.wording import outputs_text
from combiset.store.records import Contents, Draft, Record
from combiset.store.study import FileStudy, MemoryStudy, StudyStore


def own_version() -> str:
    # By name, since the package's root stands above every layer.
    return str(import_module("combiset").__version__)


def new_contents(problem_text: str) -> Contents:
    return Contents(problem_text, time.time(), own_version())


class StudyState:
    """The state of a study is its store and its problem.

    ``problem`` is the one last seen, and ``path`` is None for a study in memory.
    """

    def __init__(self, store: StudyStore, text: str, problem: StudyProblem) -> None:
        self.store, self.problem = store, problem
        self.path: Path | None = store.path if isinstance(store, FileStudy) else None
        self._problems = {text: problem}

    @classmethod
    def in_memory(cls, problem: StudyProblem) -> "StudyState":
        return cls(MemoryStudy(new_contents("")), "", problem)

    @classmethod
    def open(cls, path: Path, feasible: Callable[[Any], bool] | None = None) -> "StudyState":
        store = FileStudy(path)
        text = store.read().problem
        return cls(store, text, StudyProblem.from_text(text, feasible))

    def remember(self, text: str, problem: StudyProblem) -> None:
        """Use this very object, with its space's predicate, whenever the study holds ``text``."""
        self._problems[text] = problem

    def _problem_of(self, text: str) -> StudyProblem:
        if text not in self._problems:
            self.remember(text, StudyProblem.from_text(text, self.problem.space.feasible))
        problem = self.problem = self._problems[text]
        return problem

    def read(self) -> tuple[StudyProblem, Contents]:
        contents = self.store.read()
        return self._problem_of(contents.problem), contents

    @contextmanager
    def editing(self) -> Iterator[tuple[StudyProblem, Draft]]:
        with self.store.editing() as draft:
            yield self._problem_of(draft.problem), draft

    def ended_runs(self, records: Sequence[Record], own: str) -> set[str]:
        """The runs that left work undone and live no more. The caller holds the ask lock."""
        runs = {r.run for r in records if r.state == "pending" or r.excused} - {"", own}
        return {run for run in runs if not self.store.is_live(run)}

    def take_waiting(
        self, n: int, run: str, excused: bool = True
    ) -> tuple[StudyProblem, list[Record]]:
        """Up to ``n`` sets that come before any new one. The caller holds the ask lock.

        These are, for a run, what dead runs were evaluating; then the queued sets; then those whose
        failure was excused. One that an amended rule now bars is dropped.
        """
        problem, contents = self.read()
        self._check_predicate(problem)
        ended = self.ended_runs(contents.records, run)

        def waiting(records: Sequence[Record]) -> list[Record]:
            left = [r for r in records if run and r.state == "pending" and r.run in ended]
            queued = [r for r in records if r.state == "queued"]
            return left + queued + [r for r in records if excused and r.excused and r.run in ended]

        if n <= 0 or not waiting(contents.records):
            return problem, []
        taken: list[Record] = []
        with self.editing() as (problem, draft):
            records = draft.records
            for record in waiting(records):
                if len(taken) == n:
                    break
                why = problem.space.violation(record.code) or _lacks_scenario(problem, record)
                if record.excused:
                    records[record.id - 1] = replace(record, state="retried", excused=False)
                    if why or _is_tried(problem, records, record):
                        continue
                    again = Record(len(records) + 1, record.code, scenario=record.scenario)
                    records.append(replace(again, note=f"retries {record.id}"))
                    record = records[-1]
                elif why:
                    note = f"not evaluated, as {why}"
                    records[record.id - 1] = replace(record, state="dropped", note=note)
                    continue
                taken.append(replace(record, state="pending", run=run, asked_at=time.time()))
                records[record.id - 1] = taken[-1]
        return problem, taken

    def take_new(
        self, n: int, run: str, allowance: RunsLeft | None = None
    ) -> tuple[StudyProblem, list[Record]]:
        """Propose up to ``n`` runs. The caller holds the ask lock, so no other asks meanwhile."""
        while True:
            problem, seen = self.read()
            self._check_predicate(problem)
            new = next_records(problem, seen.records, n, allowance or RunsLeft())
            with self.editing() as (present, draft):
                records, key = draft.records, problem.space.key
                told = {(key(r.code), r.scenario) for r in records[len(seen.records) :]}
                if present is not problem or any((key(r.code), r.scenario) in told for r in new):
                    continue
                now, first = time.time(), len(records) + 1
                asked = [replace(r, id=first + i, asked_at=now, run=run) for i, r in enumerate(new)]
                records.extend(asked)
                return problem, asked

    def _check_predicate(self, problem: StudyProblem) -> None:
        if problem.lacks_predicate:
            raise InputError(
                f"{self.path} was made with a Python predicate, so new sets can only be asked "
                "from Python: Optimizer.open(path, feasible=that_predicate)"
            )

    def tell(self, told: Sequence[Observation], options: TellOptions) -> list[Evaluation]:
        """Record all or none. If the study cannot take them, the error holds what was paid for."""
        try:
            with self.editing() as (problem, draft):
                settled = ResultMatcher(problem, draft, options).tell_all(told)
        except (StorageError, InputError) as error:
            if isinstance(error, InputError) and not options.run:
                raise
            unsaved = "; ".join(map(_describe, told))
            raise StorageError(f"{error} Not saved, so tell it again: {unsaved}") from None
        return as_evaluations(problem, settled, draft.records)


def _lacks_scenario(problem: StudyProblem, record: Record) -> str:
    """Why a waiting run no longer fits the study's scenarios; empty if it does."""
    ensemble = problem.goal.ensemble
    if record.scenario is None:
        return "the study has scenarios now" if ensemble else ""
    return "" if ensemble.get(record.scenario) else f"the scenario {record.scenario} was dropped"


def _is_tried(problem: StudyProblem, records: Sequence[Record], record: Record) -> bool:
    key = problem.space.key
    return not problem.strategy.noisy and any(
        other.state in ("pending", "done")
        and str(other.scenario) == str(record.scenario)
        and key(other.code) == key(record.code)
        for other in records
    )


def _describe(told: Observation) -> str:
    a_set, outcome = told.a_set, told.outcome
    name = f"id {told.id}"
    if a_set is not None:
        name = f"set {a_set.tolist() if isinstance(a_set, np.ndarray) else a_set}"
    if told.scenario is not None:
        name += f" in scenario {told.scenario}"
    if outcome.failed:
        return f"{name} failed"
    return f"{name} = {outputs_text(outcome.outputs, exact=True)}"
