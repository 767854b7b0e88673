"""A simulator as a function of a set, which is what exhaustive search takes."""

import hashlib
import os
import re
import shutil
import tempfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

from combiset.goals.goal import Goal
from combiset.goals.outcome import Outcome
from combiset.runner.cache.file_states import file_state, is_ours
from combiset.runner.simulator.call import Simulator
from combiset.runner.simulator.request import Request
from combiset.spaces import Space

_COMPANION = re.compile(r"\..+\.(lock|tmp)")  # of a study or a cache


@dataclass(frozen=True)
class CommandObjective:
    """This objective runs a simulator on a set, and gives the outcome."""

    simulator: Simulator
    space: Space
    identity: str
    # A program may read any file, so the cache checks it as it does an objective without a name.
    identity_is_partial: ClassVar[bool] = True

    def __call__(self, a_set: Any) -> Outcome:
        code = self.space.encode(a_set)
        request = Request.of(self.space, code, zlib.crc32(self.space.key(code)))
        outcome = self.simulator(request)
        for log in self.simulator.logs.glob(f"{request.name}.*"):
            with suppress(OSError):
                log.unlink()
        return outcome


@contextmanager
def command_objective(
    argv: Sequence[str], space: Space, goal: Goal, **settings: Any
) -> Iterator[CommandObjective]:
    """With the settings of ``Simulator.of``. It works in a temporary folder and keeps nothing."""
    with tempfile.TemporaryDirectory(prefix="combiset-", ignore_cleanup_errors=True) as logs:
        simulator = Simulator.of(argv, Path(logs), goal, keep="none", **settings)
        if template := simulator.template:
            # The template may be the folder in which the user works, with the cache in it.
            files = [
                name
                for name in template.files
                if not is_ours(template.root / name) and not _COMPANION.fullmatch(name.name)
            ]
            simulator = replace(simulator, template=replace(template, files=tuple(files)))
        try:
            yield CommandObjective(simulator, space, _identity(list(argv), simulator))
        finally:
            simulator.close()


def _identity(argv: list[str], simulator: Simulator) -> str:
    """Of the command's words, the files that they name, the template and the result's name."""
    digest = hashlib.sha256(repr(argv).encode())
    for word in (shutil.which(argv[0]) or argv[0], *argv[1:]):
        name = word.rpartition("=")[2] if word.startswith("-") else word
        if name != simulator.result and os.path.isfile(name):  # noqa: PTH113 (it may be too long)
            with Path(name).open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
    if template := simulator.template:
        states = [(name.as_posix(), file_state(template.root / name)) for name in template.files]
        digest.update(ascii(states).encode())
    if simulator.result is not None:
        digest.update(ascii(simulator.result).encode())
    return f"command {digest.hexdigest()}"
