"""A simulator as a function of a set, which is what exhaustive search takes."""

import hashlib
import shutil
import tempfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from combiset.errors import EvaluationError
from combiset.runner.request import Request
from combiset.runner.simulator import Simulator, check_command
from combiset.spaces import Space


@dataclass(frozen=True)
class CommandObjective:
    argv: tuple[str, ...]
    space: Space
    timeout: float | None
    folder: Path
    identity: str

    @classmethod
    def of(cls, argv: list[str], space: Space, timeout: float | None) -> "CommandObjective":
        """A cache knows the simulator by its words and by the content of the files they name."""
        words = check_command(argv, timeout, is_local=True)
        digest = hashlib.sha256(repr(argv).encode())
        for word in (shutil.which(argv[0]) or argv[0], *argv[1:]):
            path = Path(word.rpartition("=")[2] if word.startswith("-") else word)
            if len(word) < 256 and path.is_file():
                with path.open("rb") as file:
                    digest.update(hashlib.file_digest(file, "sha256").digest())
        return cls(words, space, timeout, Path.cwd(), f"command {digest.hexdigest()}")

    def __call__(self, a_set: Any) -> float:
        code = self.space.encode(a_set)
        request = Request.of(self.space, code, zlib.crc32(self.space.key(code)))
        with tempfile.TemporaryDirectory(prefix="combiset-") as logs:
            outcome = Simulator.of(self.argv, Path(logs), timeout=self.timeout)(request)
        if outcome.failed:
            raise EvaluationError(outcome.reason)
        return outcome.value
