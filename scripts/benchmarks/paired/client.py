"""Studies that run in a variant's own process, which stays warm from one trial to the next."""

import os
import pickle
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

from benchmarks.measure import THREAD_VARIABLES
from benchmarks.tables.public_study import Told
from combiset.errors import CombisetError
from combiset.folders import cache_folder

_SCRIPTS = Path(__file__).resolve().parents[2]


class RemoteStudy:
    """A remote study acts as a ``PublicStudy`` of the package in ``source``."""

    def __init__(self, source: Path) -> None:
        settings = {
            **dict.fromkeys(THREAD_VARIABLES, "1"),
            "PYTHONPATH": os.pathsep.join([str(source), str(_SCRIPTS)]),
            "NUMBA_CACHE_DIR": str(cache_folder() / "numba-variants"),
            "NUMBA_CACHE_LOCATOR_CLASSES": "benchmarks.paired.compiled_cache.ContentLocator",
        }
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "benchmarks.paired.server"],
            env=os.environ | settings,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        loaded, self.takes_series = self._call("describe")
        if not Path(loaded).is_relative_to(source):
            self.close()
            raise CombisetError(f"{loaded} was imported in place of {source}: delete that folder")

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def open(self, *arguments: Any) -> Self:
        """Start a new study with the arguments of ``PublicStudy``, in place of the last one."""
        self._call("open", *arguments)
        return self

    def ask(self, news: Sequence[Told]) -> Any:
        return self._call("ask", news)

    def best_set(self, news: Sequence[Told]) -> Any:
        return self._call("best_set", news)

    def close(self) -> None:
        """End the process, which leaves when its input does."""
        self._process.communicate()

    def _call(self, name: str, *arguments: Any) -> Any:
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        try:
            pickle.dump((name, arguments), self._process.stdin)
            self._process.stdin.flush()
            result, fault = pickle.load(self._process.stdout)
        except (EOFError, BrokenPipeError):
            status = self._process.wait()
            raise CombisetError(f"its process ended with status {status}") from None
        if fault is not None:
            raise CombisetError(fault)
        return result


_WARM: dict[Path, RemoteStudy] = {}


def warm_study(source: Path) -> RemoteStudy:
    """This process's one server of that source, which starts on first use."""
    if source not in _WARM or not _WARM[source].is_alive:
        _WARM[source] = RemoteStudy(source)
    return _WARM[source]
