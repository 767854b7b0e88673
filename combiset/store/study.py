"""The record of all evaluations, in memory or in a study file that processes share."""

import glob
import json
import math
import os
import threading
import uuid
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Protocol

import h5py
import numpy as np

from combiset.errors import StorageError
from combiset.store import sealed

State = Literal["pending", "done", "failed"]
_STATES: tuple[State, ...] = ("pending", "done", "failed")
_NUMBERS = ("value", "asked_at", "told_at", "seconds")
_TEXTS = ("reason", "run")


@dataclass(frozen=True, slots=True, eq=False)
class Record:
    """One evaluation as stored. ``run`` names the run that took it on, if one did."""

    id: int
    code: np.ndarray
    state: State = "pending"
    value: float = math.nan
    asked_at: float = math.nan
    told_at: float = math.nan
    seconds: float = math.nan
    reason: str = ""
    run: str = ""


class Study(Protocol):
    def read(self) -> tuple[Record, ...]:
        """All records, in id order. Never waits."""

    def editing(self) -> AbstractContextManager[list[Record]]:
        """The records, for one brief change that is kept whole or not at all."""

    def asking(self) -> AbstractContextManager[Any]:
        """Makes askers take turns through their model fits, while others read and edit."""

    def running(self) -> AbstractContextManager[str]:
        """A new run's name, which is live until the block or its process ends."""

    def is_live(self, run: str) -> bool: ...


class MemoryStudy:
    def __init__(self, records: tuple[Record, ...] = ()) -> None:
        self._records = records
        self._editing, self._asking = threading.Lock(), threading.Lock()
        self._live: set[str] = set()

    def __reduce__(self) -> tuple[Any, ...]:
        return MemoryStudy, (self._records,)

    def read(self) -> tuple[Record, ...]:
        return self._records

    @contextmanager
    def editing(self) -> Iterator[list[Record]]:
        with self._editing:
            records = list(self._records)
            yield records
            self._records = tuple(records)

    def asking(self) -> AbstractContextManager[Any]:
        return self._asking

    @contextmanager
    def running(self) -> Iterator[str]:
        run = uuid.uuid4().hex
        self._live.add(run)
        try:
            yield run
        finally:
            self._live.discard(run)

    def is_live(self, run: str) -> bool:
        return run in self._live


class FileStudy:
    """An existing study file. ``problem`` holds its space and settings, which never change."""

    def __init__(self, path: Path) -> None:
        self.path = path
        image = sealed.read(path, "study")
        with sealed.parse(image) as file:
            self._problem: bytes = file["problem"][()]
            self._parsed = image, _read_records(file["evaluations"])
        self.problem: dict[str, Any] = json.loads(self._problem)

    @staticmethod
    def create(path: Path, problem: dict[str, Any]) -> bool:
        """Write an empty study, unless something is at ``path``; tell whether it was written."""
        if os.path.lexists(path):
            return False
        with sealed.locked(path):
            if os.path.lexists(path):
                return False
            _write(path, json.dumps(problem).encode(), [])
        return True

    def read(self) -> tuple[Record, ...]:
        image = sealed.read(self.path, "study")
        known, records = self._parsed
        if image != known:
            with sealed.parse(image) as file:
                if file["problem"][()] != self._problem:
                    raise StorageError(f"{self.path} was replaced by another study; open it again")
                records = _read_records(file["evaluations"])
            self._parsed = image, records
        return records

    @contextmanager
    def editing(self) -> Iterator[list[Record]]:
        with sealed.locked(self.path):
            before = self.read()
            records = list(before)
            yield records
            if tuple(records) != before:
                _write(self.path, self._problem, records)

    def asking(self) -> AbstractContextManager[Any]:
        return sealed.locked(self.path, "ask", timeout=-1)

    @contextmanager
    def running(self) -> Iterator[str]:
        run = uuid.uuid4().hex[:12]
        with ExitStack() as held:
            # Run locks are probed only under the ask lock, so none is swept while being taken.
            with self.asking():
                self._sweep()
                held.enter_context(sealed.locked(self.path, f"run-{run}"))
            try:
                yield run
            finally:
                with suppress(OSError):
                    sealed.beside(self.path, f"run-{run}.lock").unlink()

    def _sweep(self) -> None:
        for file in self.path.parent.glob(f".{glob.escape(self.path.name)}.run-*.lock"):
            self.is_live(file.stem.rpartition("-")[2])

    def is_live(self, run: str) -> bool:
        return run.isalnum() and sealed.is_locked(self.path, f"run-{run}")


def _read_records(group: h5py.Group) -> tuple[Record, ...]:
    members, offsets = group["members"][()], group["offsets"][()].tolist()
    states = [_STATES[state] for state in group["state"][()].tolist()]
    columns = [group[name][()].tolist() for name in _NUMBERS]
    columns += [group[name].asstr()[()].tolist() for name in _TEXTS]
    return tuple(
        Record(i + 1, members[offsets[i] : offsets[i + 1]], *row)
        for i, row in enumerate(zip(states, *columns, strict=True))
    )


def _write(path: Path, problem: bytes, records: Sequence[Record]) -> None:
    text = h5py.string_dtype()
    with sealed.replacing(path, "study") as file:
        file.create_dataset("problem", data=problem, dtype=text)
        group = file.create_group("evaluations")
        codes = [record.code for record in records]
        group["members"] = np.concatenate(codes) if codes else np.empty(0, np.int64)
        group["offsets"] = np.cumsum([0, *map(len, codes)])
        group["state"] = np.array([_STATES.index(record.state) for record in records], np.uint8)
        for name in (*_NUMBERS, *_TEXTS):
            column = [getattr(record, name) for record in records]
            group[name] = np.array(column, float if name in _NUMBERS else text)
