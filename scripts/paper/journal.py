"""Outcomes on disk, so that an interrupted reproduction resumes.

One JSON value a line: a header with the format's version, then `[key, outcome]` for each task.
"""

import json
from pathlib import Path
from typing import Any

from combiset.errors import StorageError

_HEADER = json.dumps({"format": "combiset paper outcomes", "version": 1})


class Journal:
    """An append-only file of outcomes by key. A line cut short by a kill is dropped."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.outcomes: dict[str, dict[str, Any]] = {}
        text = path.read_text("ascii", errors="replace") if path.exists() else ""
        if _HEADER.startswith(text):
            path.write_text(_HEADER + "\n", "ascii")
            return
        header, *lines = text.splitlines()
        if header != _HEADER:
            raise StorageError(
                f"{path} is not a journal that this version can read; move it or use another folder"
            )
        for line in lines:
            try:
                key, outcome = json.loads(line)
            except (ValueError, TypeError):
                continue
            self.outcomes[key] = outcome
        if not text.endswith("\n"):
            self._append("")

    def record(self, key: str, outcome: dict[str, Any]) -> None:
        self._append(json.dumps([key, outcome], separators=(",", ":")))
        self.outcomes[key] = outcome

    def _append(self, line: str) -> None:
        with self._path.open("a", encoding="ascii") as file:
            file.write(line + "\n")
