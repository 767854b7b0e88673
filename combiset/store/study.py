"""Where a study is kept: in memory, or in a file that processes share."""

import glob
import os
import threading
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, Protocol

from combiset.errors import StorageError
from combiset.store import sealed
from combiset.store.disk import beside
from combiset.store.locks import is_locked, locked
from combiset.store.records import Contents, Draft
from combiset.store.study_format import origin_of, read_study, write_study


class StudyStore(Protocol):
    """A study is read whole, and changed all or not at all, wherever it is kept."""

    def read(self) -> Contents:
        """All that it holds now. Never waits."""

    def editing(self) -> AbstractContextManager[Draft]:
        """The contents, for one brief change that is kept whole or not at all."""

    def asking(self) -> AbstractContextManager[Any]:
        """Makes askers take turns through their model fits, while others read and edit."""

    def running(self) -> AbstractContextManager[str]:
        """A new run's name, which is live until the block or its process ends."""

    def is_live(self, run: str) -> bool: ...


class MemoryStudy:
    """This study is kept in memory, where threads may share it."""

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self._editing, self._asking = threading.Lock(), threading.Lock()
        self._live: set[str] = set()

    def __reduce__(self) -> tuple[Any, ...]:
        return MemoryStudy, (self._contents,)

    def read(self) -> Contents:
        return self._contents

    @contextmanager
    def editing(self) -> Iterator[Draft]:
        with self._editing:
            draft = Draft(self._contents)
            yield draft
            self._contents = draft.finished()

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
    """This study is an existing file. An older format is rewritten with the first change."""

    def __init__(self, path: Path) -> None:
        self.path = path
        image = sealed.read(path, "study")
        with sealed.parse(image) as file:
            self._origin, contents = read_study(file)
        self._parsed = image, contents

    @staticmethod
    def create(path: Path, contents: Contents) -> bool:
        """Write a new study, unless something is at ``path``; tell whether it was written."""
        if os.path.lexists(path):
            return False
        with locked(path):
            if os.path.lexists(path):
                return False
            with sealed.replacing(path, "study") as file:
                write_study(file, origin_of(contents.problem), contents)
        return True

    def read(self) -> Contents:
        known, contents = self._parsed
        image = sealed.read(self.path, "study", known)
        if image != known:
            with sealed.parse(image) as file:
                origin, contents = read_study(file)
            if origin != self._origin:
                raise StorageError(f"{self.path} was replaced by another study; open it again.")
            self._parsed = image, contents
        return contents

    @contextmanager
    def editing(self) -> Iterator[Draft]:
        with locked(self.path):
            before = self.read()
            draft = Draft(before)
            yield draft
            if (after := draft.finished()) != before:
                with sealed.replacing(self.path, "study") as file:
                    write_study(file, self._origin, after)
                # What was just written need not be parsed again. It is saved, whatever this gives.
                with suppress(StorageError):
                    self._parsed = sealed.read(self.path, "study"), after

    def asking(self) -> AbstractContextManager[Any]:
        return locked(self.path, "ask", timeout=-1)

    @contextmanager
    def running(self) -> Iterator[str]:
        run = uuid.uuid4().hex[:12]
        with ExitStack() as held:
            # Run locks are probed only under the ask lock, so none is swept while being taken.
            with self.asking():
                self._sweep()
                held.enter_context(locked(self.path, f"run-{run}"))
            try:
                yield run
            finally:
                with suppress(OSError):
                    beside(self.path, f"run-{run}.lock").unlink()

    def _sweep(self) -> None:
        for file in self.path.parent.glob(f".{glob.escape(self.path.name)}.run-*.lock"):
            self.is_live(file.stem.rpartition("-")[2])

    def is_live(self, run: str) -> bool:
        return run.isalnum() and is_locked(self.path, f"run-{run}")
