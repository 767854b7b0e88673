"""Catching simulators that run side by side in one folder and overwrite each other's files.

This is a net under those who give no template, not a guarantee. It looks at the folder whenever a
call ends. A file that one call wrote and a later one wrote anew is a suspicion; running some of
their sets again, alone, settles it.
"""

import logging
import os
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from combiset.errors import InputError
from combiset.goals.judge import Judge
from combiset.goals.outcome import Outcome
from combiset.optimizer.run import Job, Run
from combiset.options import option

# Looking must stay cheap in a folder of any size.
_MOST_FILES = 2000
_HEAD_BYTES = 4096
_MOST_CHECKS = 4

_log = logging.getLogger("combiset")


def same_outputs(a: Outcome, b: Outcome, judge: Judge) -> bool:
    """Equal in what the goal needs, up to the rounding of a parallel solver."""
    if a.failed or b.failed:
        return a.failed == b.failed
    first = judge.read(a.outputs)
    second = judge.after([first]).read(b.outputs)
    pairs = [(first.get(name, np.nan), second.get(name, np.nan)) for name in judge.goal.names]
    return all(
        np.shape(x) == np.shape(y) and np.allclose(x, y, rtol=1e-9, atol=0, equal_nan=True)
        for x, y in pairs
    )


@dataclass(frozen=True)
class _Change:
    """A change is a file as last seen, with the calls that ran when it first changed."""

    size: int
    head: bytes
    first_writers: frozenset[int]


class SharedFolder:
    """A shared folder is watched for files that several calls write. ``suspect`` names one."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._stamps = self._look()
        self._changes: dict[str, _Change] = {}
        self._finished: list[tuple[Job, Outcome]] = []
        self._has_overlapped = self._is_settled = False
        self.suspect: str | None = None
        self.is_unsafe = False

    def observe(self, finished: list[tuple[Job, Outcome]], running: set[int]) -> None:
        """``running`` holds the ids of all calls since the last look, the finished ones too."""
        if self._is_settled:
            return
        self._finished += finished
        self._has_overlapped |= len(running) > 1
        before, self._stamps = self._stamps, self._look()
        for path, (size, _) in self._stamps.items() - before.items():
            if not size:  # a mere marker, which holds nothing to mix up
                continue
            with suppress(OSError), Path(path).open("rb") as file:
                head, old = file.read(_HEAD_BYTES), self._changes.get(path)
                writers = frozenset(running) if old is None else old.first_writers
                self._changes[path] = _Change(size, head, writers)
                is_log = old is None or (size > old.size and head.startswith(old.head))
                if not is_log and not writers & running and self._has_overlapped:
                    self.suspect = os.path.relpath(path, self._folder)

    def settle(self, run: Run, evaluate_alone: Callable[[Job], Outcome]) -> bool:
        """Whether the calls did clash; their sets are then queued again. Nothing may be running."""
        suspect, self.suspect, self._is_settled = self.suspect, None, True
        judge = run.opt.study_state.read()[0].judge
        # A clash most often gives two sets one value, so such sets are looked at first.
        counts = Counter(repr(outcome.outputs) for _, outcome in self._finished)
        likeliest = sorted(self._finished, key=lambda pair: -counts[repr(pair[1].outputs)])
        checked = likeliest[:_MOST_CHECKS]
        if all(same_outputs(old, evaluate_alone(job), judge) for job, old in checked):
            _log.warning(
                f"every call writes {suspect}, but {len(checked)} sets gave the same when run "
                f"alone, so the jobs go on side by side; {option('template', 'DIR')} rules a "
                "clash out"
            )
            return False
        self.is_unsafe = True
        jobs = [job for job, _ in self._finished]
        run.opt.drop([job.id for job in jobs], f"the jobs overwrote each other's {suspect}")
        for job in jobs:
            with suppress(InputError):  # an amended rule bars it by now
                run.opt.queue(job.set, scenario=job.scenario_name)
        _log.warning(
            f"the jobs overwrote each other's {suspect}: a set gave another value when run alone. "
            f"The {len(self._finished)} results of this run are withdrawn and run again, one at a "
            f"time. To run several at once, give {option('template', 'DIR')}"
        )
        return True

    def _look(self) -> dict[str, tuple[int, int]]:
        stamps = {}
        for entry in islice(self._files(), _MOST_FILES):
            with suppress(OSError):
                found = entry.stat()
                stamps[entry.path] = found.st_size, found.st_mtime_ns
        return stamps

    def _files(self) -> Iterator[os.DirEntry[str]]:
        """Those nearest to the top first, and none of a study: a study has a lock beside it."""
        folders = [str(self._folder)]
        for folder in islice(folders, _MOST_FILES):
            with suppress(OSError), os.scandir(folder) as listing:
                entries = list(islice(listing, _MOST_FILES))
                names = {entry.name for entry in entries}
                for entry in entries:
                    name = entry.name
                    is_study = f".{name}.write.lock" in names or f".{name}.ask.lock" in names
                    if is_study or name.startswith(".") or name.endswith((".logs", ".html")):
                        continue
                    if entry.is_dir(follow_symlinks=False):
                        folders.append(entry.path)
                    elif entry.is_file():
                        yield entry
