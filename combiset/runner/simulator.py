"""One call of the user's simulator: its input, its process group, its deadline and its value."""

import csv
import json
import math
import os
import re
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

from combiset.errors import EvaluationError, InputError
from combiset.optimizer.telling import Outcome, as_outcome
from combiset.spaces import Code, Space, Subsets
from combiset.store.sealed import unwritable
from combiset.tables.numbers import parse_number

# The guard leads the simulator's process group and reads a pipe that only we hold. When that
# closes, as it does even if we die by SIGKILL, it kills the group, and the simulator's own group
# should it have made one.
_GUARD = 'trap "" HUP INT TERM; read pid; read _; kill -9 ${pid:+"-$pid" "$pid"} 0'
_GRACE_SECONDS = 1.0
_TAIL_BYTES = 65536

_stopped: set[str] = set()


def stop_simulators(owner: str) -> None:
    """Make every call of this owner in this process end its simulator and return."""
    _stopped.add(owner)


@dataclass(frozen=True)
class Request:
    """A set as the simulator sees it. ``labels`` is None for sets of free points."""

    id: int
    labels: list[Any] | None
    columns: tuple[str, ...]
    rows: list[list[Any]]

    @classmethod
    def of(cls, space: Space, code: Code, id: int) -> "Request":
        labels = list(space.decode(code)) if isinstance(space, Subsets) else None
        return cls(id, labels, space.columns, space.rows(code))


@dataclass(frozen=True)
class Simulator:
    argv: tuple[str, ...]
    timeout: float | None
    folder: Path
    logs: Path
    owner: str

    def __call__(self, request: Request) -> Outcome:
        stem = self.logs / str(request.id)
        stdin, table, stdout, stderr = (
            stem.with_suffix(suffix) for suffix in (".json", ".csv", ".stdout", ".stderr")
        )
        try:
            self.logs.mkdir(parents=True, exist_ok=True)
            _write_input(request, stdin, table)
            # Files, not pipes: a simulator may ignore its input or print without end.
            with stdin.open("rb") as given, stdout.open("wb") as out, stderr.open("wb") as err:
                start = time.perf_counter()
                trouble = self._run(self._arguments(request, table), given, out, err)
                seconds = time.perf_counter() - start
            printed, complaint = _last_lines(stdout), _last_lines(stderr)
        except OSError as error:
            raise unwritable(self.logs, error) from None
        outcome = Outcome(reason=trouble) if trouble else _read_value(printed)
        if outcome.failed and (said := complaint or (printed if trouble else [])):
            outcome = Outcome(reason=f"{outcome.reason}: {' | '.join(said[-3:])[-600:]}")
        return replace(outcome, seconds=seconds)

    def _arguments(self, request: Request, table: Path) -> list[str]:
        members = [request.labels] if request.labels is not None else request.rows
        fields = {
            "{set}": ";".join(",".join(map(str, member)) for member in members),
            "{file}": str(table),
            "{id}": str(request.id),
        }
        # In one pass, so that a label which looks like a placeholder stays a label.
        return [re.sub(r"\{(set|file|id)\}", lambda m: fields[m[0]], word) for word in self.argv]

    def _run(self, argv: list[str], stdin: IO[bytes], stdout: IO[bytes], stderr: IO[bytes]) -> str:
        """What went wrong, or nothing."""
        with _guarded(argv, stdin=stdin, stdout=stdout, stderr=stderr, cwd=self.folder) as process:
            deadline = time.monotonic() + (self.timeout or math.inf)
            while process.poll() is None:
                if self.owner in _stopped:
                    return "was interrupted"
                if time.monotonic() > deadline:
                    return f"timed out after {self.timeout:g} s"
                with suppress(subprocess.TimeoutExpired):
                    process.wait(0.02)
        status = process.returncode
        if status < 0:
            return f"was killed by signal {-status} ({signal.strsignal(-status)})"
        return f"exited with status {status}" if status else ""


@contextmanager
def _guarded(argv: list[str], **options: Any) -> Iterator[subprocess.Popen[bytes]]:
    """Start a command that, with its children, outlives neither this block nor this process."""
    quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(
        ["/bin/sh", "-c", _GUARD], stdin=subprocess.PIPE, bufsize=0, process_group=0, **quiet
    ) as guard:
        assert guard.stdin is not None
        try:
            process = subprocess.Popen(argv, process_group=guard.pid, **options)
        except (OSError, ValueError) as error:
            raise EvaluationError(
                f"cannot start {argv[0]!r} ({getattr(error, 'strerror', error)}); check the "
                "command, and that a script begins with a #! line"
            ) from None
        try:
            with suppress(BrokenPipeError):
                guard.stdin.write(b"%d\n" % process.pid)
            yield process
        finally:
            if process.poll() is None:
                # Launchers such as mpirun and srun stop their remote parts only if asked politely.
                with suppress(OSError, subprocess.TimeoutExpired):
                    os.killpg(os.getpgid(process.pid), signal.SIGTERM)
                    process.wait(_GRACE_SECONDS)
            # A line rather than the end of the pipe, which a fork of this process may hold open.
            with suppress(BrokenPipeError):
                guard.stdin.write(b"\n")
            guard.wait()
            process.kill()
            process.wait()


def _write_input(request: Request, stdin: Path, table: Path) -> None:
    labels, rows = request.labels, request.rows
    message = {"id": request.id, "set": rows if labels is None else labels, "points": rows}
    stdin.write_text(json.dumps(message) + "\n")
    with table.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        if labels is None:
            writer.writerows([request.columns, *rows])
        else:
            writer.writerow(["id", *request.columns])
            writer.writerows([label, *row] for label, row in zip(labels, rows, strict=True))


def _last_lines(path: Path) -> list[str]:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _TAIL_BYTES))
        text = file.read().decode("utf-8-sig", errors="replace")
    lines = re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", text).splitlines()
    return [line.strip() for line in lines if line.strip()]


def _read_value(printed: list[str]) -> Outcome:
    if not printed:
        return Outcome(reason="printed no value")
    try:
        return as_outcome(parse_number(printed[-1]))
    except InputError as error:
        return Outcome(reason=f"its last line is no value ({error})")
