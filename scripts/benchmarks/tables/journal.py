"""A trial's evaluations, in a file that grows by a line each, so that a cut trial resumes."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from combiset.errors import StorageError

FORMAT = 1


@dataclass(frozen=True)
class Step:
    """A set's code, its outputs (None if it failed), and the seconds that choosing it took.

    Under noise, ``recommended_value`` is the true value of the set recommended after this step.
    """

    code: np.ndarray
    outputs: dict[str, Any] | None
    seconds: float = 0.0
    evaluation_seconds: float = 0.0
    recommended_value: float | None = None


@dataclass(frozen=True)
class Journal:
    path: Path

    def read(self) -> list[Step]:
        """The steps of the whole lines. A last line that a kill cut short is left out."""
        if not self.path.exists():
            return []
        try:
            return [_step(json.loads(line)) for line in self.path.read_text().split("\n")[:-1]]
        except (ValueError, KeyError, TypeError) as error:
            raise StorageError(
                f"{self.path} is not a trial of format {FORMAT}: delete it"
            ) from error

    def resume(self) -> list[Step]:
        """The same, after making the file ready for ``append``."""
        steps = self.read()
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("a+b") as file:
            file.seek(0)
            file.truncate(file.read().rfind(b"\n") + 1)
        return steps

    def write(self, steps: Sequence[Step]) -> None:
        """Make the file hold just these steps. It appears only once it is whole."""
        draft = Journal(self.path.with_suffix(".draft"))
        draft.path.parent.mkdir(parents=True, exist_ok=True)
        draft.path.write_text("")
        for step in steps:
            draft.append(step)
        draft.path.replace(self.path)

    def append(self, step: Step) -> None:
        line = {
            "format": FORMAT,
            "code": step.code.tolist(),
            "outputs": step.outputs,
            "seconds": round(step.seconds, 5),
            "evaluation_seconds": round(step.evaluation_seconds, 5),
        }
        if step.recommended_value is not None:
            line["recommended_value"] = step.recommended_value
        with self.path.open("a") as file:
            file.write(json.dumps(line) + "\n")


def _step(line: dict[str, Any]) -> Step:
    if line["format"] != FORMAT:
        raise ValueError("another format")
    # The empty set is one of sites in every problem of the suite.
    code = np.array(line["code"], dtype=None if line["code"] else np.int64)
    optional = {
        key: line[key] for key in ("evaluation_seconds", "recommended_value") if key in line
    }
    return Step(code, line["outputs"], line["seconds"], **optional)
