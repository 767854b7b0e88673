"""One call of the user's simulator: its folder, its deadline and its outputs."""

import math
import os
import shutil
import subprocess
import tempfile
import time
import uuid
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from combiset.errors import InputError
from combiset.goals.goal import Goal
from combiset.goals.outcome import Outcome, as_outcome
from combiset.optimizer.arguments import PathLike, real_path
from combiset.runner.simulator.output_parser import Reader, last_lines
from combiset.runner.simulator.request import Request
from combiset.runner.simulator.template import Stamp, Template, remove_folder, stamp
from combiset.runner.workers.processes import describe_status, guarded, was_ended_from_outside
from combiset.store.disk import unwritable

KEEP = ("failed", "all", "none")
_POLL_SECONDS = 0.02
# A job scheduler signals a job's processes one by one, and may reach the simulator before the run.
# So a failure is held back for a moment, and for longer if a signal caused it.
_FAILURE_HOLD_SECONDS = 0.1
_SIGNAL_HOLD_SECONDS = 1.0

_stopped: set[str] = set()


def stop_simulators(owner: str) -> None:
    """Make every call of this owner in this process end its simulator and return."""
    _stopped.add(owner)


@dataclass(frozen=True)
class Simulator:
    """A simulator takes a ``Request``, on any thread, process or machine that sees its folders."""

    argv: tuple[str, ...]
    timeout: float | None
    home: Path
    logs: Path
    template: Template | None
    result: str | None
    keep: str
    owner: str
    goal: Goal

    @classmethod
    def of(
        cls,
        argv: Sequence[str],
        logs: Path,
        goal: Goal,
        *,
        timeout: float | None = None,
        template: PathLike | None = None,
        result: PathLike | None = None,
        keep: str = "failed",
        is_local: bool = True,
    ) -> Self:
        """Check the settings, before any set is asked."""
        if keep not in KEEP:
            raise InputError(f"keep must be one of {', '.join(KEEP)}, not {keep!r}")
        result = None if result is None else os.fspath(result)
        model = None if template is None else _read_template(real_path(template), logs, result)
        words = check_command(argv, is_local, model)
        return cls(words, timeout, Path.cwd(), logs, model, result, keep, uuid.uuid4().hex, goal)

    def close(self) -> None:
        """Remove the spare copies of large files."""
        if self.template is not None:
            remove_folder(self.template.spares)

    def __call__(self, request: Request) -> Outcome:
        try:
            self.logs.mkdir(parents=True, exist_ok=True)
            if self.template is None:
                return self._call_in(self.home, request)
            return self._call_in_copy(self.template, request)
        except OSError as error:
            if isinstance(error, FileNotFoundError):
                raise InputError(
                    f"{error.filename} is gone or out of this worker's reach; put it back, and "
                    "leave the template and the logs in place during a run"
                ) from None
            raise unwritable(self.logs, error) from None

    def _call_in_copy(self, template: Template, request: Request) -> Outcome:
        folder = self.logs / request.name
        remove_folder(folder)
        try:
            folder.mkdir()
        except FileExistsError:  # an earlier attempt's files are still in use
            folder = Path(tempfile.mkdtemp(prefix=f"{request.name}-", dir=self.logs))
        is_kept = False
        try:
            with template.copy(folder, request.message):
                outcome = self._call_in(folder, request)
            is_kept = self.keep == "all" or (self.keep == "failed" and _has_gap(outcome))
        finally:
            if not is_kept:
                remove_folder(folder)
        return outcome

    def _log(self, request: Request, kind: str) -> Path:
        return self.logs / f"{request.name}.{kind}"

    def _call_in(self, folder: Path, request: Request) -> Outcome:
        kinds = ("json", "csv", "stdout", "stderr", "result")
        stdin, table, stdout, stderr, _ = files = [self._log(request, kind) for kind in kinds]
        # An earlier attempt that lives on, as it may on a cluster, keeps writing to the old files.
        for file in files:
            file.unlink(missing_ok=True)
        request.write(stdin, table)
        argv = [request.fill(word, table) for word in self.argv]
        result = None if self.result is None else folder / request.fill(self.result, table)
        before = None if result is None else _settled_stamp(result)
        with ExitStack() as stack:
            # Files, not pipes: a simulator may ignore its input or print without end.
            streams = {
                "stdin": stack.enter_context(stdin.open("rb")),
                "stdout": stack.enter_context(stdout.open("wb")),
                "stderr": stack.enter_context(stderr.open("wb")),
            }
            start = time.perf_counter()
            trouble, status = self._run(argv, folder, streams)
            seconds = time.perf_counter() - start
        if trouble:
            outcome = Outcome(reason=trouble, was_signalled=was_ended_from_outside(status))
        else:
            outcome = self._read(request, result, before)
        if outcome.failed:
            outcome = self._explained(outcome, request, with_output=bool(trouble or result))
            self._hold(_SIGNAL_HOLD_SECONDS if outcome.was_signalled else _FAILURE_HOLD_SECONDS)
        return replace(outcome, seconds=seconds)

    def _run(self, argv: list[str], folder: Path, streams: dict[str, Any]) -> tuple[str, int]:
        """What went wrong, or nothing; and the status, if the simulator ended by itself."""
        environment = None
        if self.template is not None:
            environment = os.environ | {"PWD": str(folder)}
            if self.template.provides(Path(argv[0])) and _is_path(argv[0]):
                argv = [str(folder / argv[0]), *argv[1:]]
        # Windows finds a batch file by its bare name only if it is looked up first.
        if not hasattr(os, "killpg"):
            argv = [shutil.which(argv[0]) or argv[0], *argv[1:]]
            _check_batch_file(argv, self.argv)
        with guarded(argv, cwd=folder, env=environment, **streams) as child:
            deadline = time.monotonic() + (self.timeout or math.inf)
            while (status := child.process.poll()) is None:
                if self.owner in _stopped:
                    return "was interrupted", 0
                if time.monotonic() > deadline:
                    return f"timed out after {self.timeout:g} s", 0
                if child.wants_terminal():
                    return "prompted on the terminal, where nobody answers; use its batch mode", 0
                with suppress(subprocess.TimeoutExpired):
                    child.process.wait(_POLL_SECONDS)
        return describe_status(status), status

    def _read(self, request: Request, result: Path | None, before: Stamp | None) -> Outcome:
        reader = Reader(self.goal)
        try:
            if result is None:
                if not (printed := last_lines(self._log(request, "stdout"))):
                    return Outcome(reason="printed no value")
                outcome = as_outcome(reader.printed(printed))
            elif not result.is_file() or stamp(result.resolve()) == before:
                return Outcome(reason=f"did not write its result file {self.result}")
            else:
                outcome = as_outcome(reader.file(result))
                with suppress(OSError):
                    shutil.copyfile(result, self._log(request, "result"))
        except InputError as error:
            source = (
                "the end of what it printed" if result is None else f"its result file {self.result}"
            )
            return Outcome(reason=f"{source} is no value ({error})")
        return replace(outcome, remarks=reader.notes)

    def _explained(self, outcome: Outcome, request: Request, with_output: bool) -> Outcome:
        said = last_lines(self._log(request, "stderr"))
        if not said and with_output:
            said = last_lines(self._log(request, "stdout"))
        reason = f"{outcome.reason}: {' | '.join(said[-3:])[-600:]}" if said else outcome.reason
        for word in self.argv[1:]:
            if self._is_left_behind(word) and word in reason:
                reason += f" ({word} is not in the template; put it there, or give its full path)"
        return replace(outcome, reason=reason)

    def _is_left_behind(self, word: str) -> bool:
        if self.template is None or Path(word).is_absolute() or self.template.provides(Path(word)):
            return False
        return os.path.isfile(self.home / word)  # noqa: PTH113 (a word may be too long for a path)

    def _hold(self, seconds: float) -> None:
        until = time.monotonic() + seconds
        while self.owner not in _stopped and time.monotonic() < until:
            time.sleep(_POLL_SECONDS)


def _has_gap(outcome: Outcome) -> bool:
    """Whether it failed, or may yet be judged so for a NaN among its outputs."""
    return outcome.failed or not all(np.isfinite(x).all() for x in outcome.outputs.values())


def _settled_stamp(path: Path) -> Stamp | None:
    """The stamp of a result left from before, once the file system's clock has moved past it."""
    found = stamp(path.resolve())
    if found is not None:
        written = found[2] / 1e9
        tick = 2.0 if written.is_integer() else 0.02
        time.sleep(min(tick, max(0.0, written + tick - time.time())))
    return found


def _read_template(root: Path, logs: Path, result: str | None) -> Template:
    study = logs.name.removesuffix(".logs")

    def is_left_out(path: Path) -> bool:
        """The template may be the folder in which the user works, with the study in it."""
        is_of_study = path.name in (study, logs.name) or path.name.startswith(f".{study}.")
        is_other_logs = path.suffix == ".logs" and path.with_suffix("").is_file()
        is_old_result = result is not None and path == root / result
        is_ours = is_of_study and path.parent.resolve() == logs.parent
        return is_ours or is_other_logs or is_old_result or path.name == ".git"

    return Template.read(root, logs / ".spares", is_left_out)


def _check_batch_file(filled: list[str], given: Sequence[str]) -> None:
    """Windows runs a batch file through its shell, which no quoting keeps from a site's id."""
    if filled[0].lower().endswith((".bat", ".cmd")):
        for word, pattern in zip(filled[1:], given[1:], strict=True):
            if not set(word) & set('&|<>^%!"()\n'):
                continue
            if "{set}" in pattern:
                raise InputError(
                    f"a batch file cannot safely be given {word!r}; pass {{file}}, not {{set}}"
                )
            if "{scenario}" in pattern:
                raise InputError(
                    f"a batch file cannot safely be given {word!r}; take the scenario from a "
                    "template or from the JSON, not from {scenario}"
                )


def _is_path(word: str) -> bool:
    return Path(word).name != word


def check_command(
    argv: Sequence[str], is_local: bool, template: Template | None
) -> tuple[str, ...]:
    """The words of a command that can be started."""
    if isinstance(argv, str) or not argv:
        raise InputError("give the simulator as a list of words, such as ['python', 'model.py']")
    program, *arguments = map(str, argv)
    looked_up, file = program, Path(program)
    if template is not None and template.provides(file):
        file = template.root / file
        file = file if file.exists() else Path(f"{file}.j2")
        looked_up = str(file) if _is_path(program) else program
    elif template is not None and _is_path(program):
        program = str(file.absolute())
    if is_local and shutil.which(looked_up) is None:
        if not os.path.isfile(file):  # noqa: PTH113 (a word may be too long for a path)
            remedy = "check its name, and give each argument as a word of its own"
        elif shutil.which(str(file.absolute())):
            remedy = f"write it as ./{program}"
        else:
            remedy = "make it executable, or put its interpreter first"
        raise InputError(f"the command {program!r} was not found or cannot be run; {remedy}")
    return program, *arguments
