"""Starting a command so that neither it nor its children outlive their call, or this process."""

import os
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from combiset.errors import EvaluationError

# The guard leads the command's process group and reads a pipe that only we hold. When that
# closes, as it does even if we die by SIGKILL, it kills the group, and the command's own group
# should it have made one.
_GUARD = 'trap "" HUP INT TERM; read pid; read _; kill -9 ${pid:+"-$pid" "$pid"} 0'
# Launchers such as mpirun and srun stop their remote parts only if they are given time to.
_GRACE_SECONDS = 1.0
_QUIET: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
# What people and job schedulers end a process with. None of them is the doing of a set.
_FROM_OUTSIDE = ("SIGHUP", "SIGINT", "SIGKILL", "SIGTERM", "SIGUSR1", "SIGUSR2", "SIGXCPU")
_WINDOWS_CTRL_C = 0xC000013A


@dataclass(frozen=True)
class Child:
    """A child is a simulator's process, together with those that it starts."""

    process: subprocess.Popen[bytes]
    wants_terminal: Callable[[], bool]


def guarded(argv: list[str], **options: Any) -> AbstractContextManager[Child]:
    """Start a command with ``Popen``'s options. Leaving the block ends all that it started."""
    return _in_group(argv, options) if hasattr(os, "killpg") else _watched(argv, options)


@contextmanager
def _in_group(argv: list[str], options: dict[str, Any]) -> Iterator[Child]:
    with subprocess.Popen(
        ["/bin/sh", "-c", _GUARD], stdin=subprocess.PIPE, bufsize=0, process_group=0, **_QUIET
    ) as guard:
        assert guard.stdin is not None
        process = _start(argv, process_group=guard.pid, **options)
        try:
            with suppress(BrokenPipeError):
                guard.stdin.write(b"%d\n" % process.pid)
            yield Child(process, lambda: _is_stopped_by_terminal(guard.pid))
        finally:
            if process.poll() is None:
                with _ending_descendants(process.pid), suppress(OSError, subprocess.TimeoutExpired):
                    group = os.getpgid(process.pid)
                    os.killpg(group, signal.SIGTERM)
                    os.killpg(group, signal.SIGCONT)
                    process.wait(_GRACE_SECONDS)
            # Not left to the guard, which is stopped with its group if that reads the terminal.
            for group in (process.pid, guard.pid):
                with suppress(OSError):
                    os.killpg(group, signal.SIGKILL)
            process.kill()
            process.wait()


def _is_stopped_by_terminal(guard: int) -> bool:
    """The system stops a whole background group when one of its members uses the terminal."""
    try:
        pid, status = os.waitpid(guard, os.WUNTRACED | os.WNOHANG)
    except ChildProcessError:
        return False
    is_stopped = pid != 0 and os.WIFSTOPPED(status)
    return is_stopped and os.WSTOPSIG(status) in (signal.SIGTTIN, signal.SIGTTOU)


@contextmanager
def _watched(argv: list[str], options: dict[str, Any]) -> Iterator[Child]:
    """For Windows, which has no process groups to signal."""
    process = _start(argv, **_apart_from_ctrl_c(), **options)
    watchdog = None
    try:
        watchdog = start_watchdog(os.getpid(), process.pid)
        yield Child(process, lambda: False)
    finally:
        if process.poll() is None:
            with _ending_descendants(process.pid):
                process.kill()
        process.wait()
        if watchdog is not None:
            watchdog.wait()


def _start(argv: list[str], **options: Any) -> subprocess.Popen[bytes]:
    try:
        return subprocess.Popen(argv, **options)
    except (OSError, ValueError) as error:
        script = "begins with a #! line" if hasattr(os, "killpg") else "follows its interpreter"
        raise EvaluationError(
            f"cannot start {argv[0]!r} ({getattr(error, 'strerror', error)}); check the "
            f"command, and that a script {script}"
        ) from None


def _apart_from_ctrl_c() -> dict[str, Any]:
    flag = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
    return {"creationflags": flag} if flag else {}


def start_watchdog(owner: int, target: int) -> subprocess.Popen[bytes]:
    """Have ``target`` and its descendants killed as soon as it or ``owner`` has ended."""
    program = Path(__file__).with_name("watchdog.py")
    argv = [sys.executable, "-P", str(program), str(owner), str(target)]
    return subprocess.Popen(argv, stdin=subprocess.DEVNULL, **_QUIET, **_apart_from_ctrl_c())


@contextmanager
def _ending_descendants(pid: int) -> Iterator[None]:
    """They are listed first, since those in a group of their own are lost with their parent."""
    from combiset.runner.workers.watchdog import descendants, kill_all

    family = descendants(pid)
    try:
        yield
    finally:
        kill_all(family)


def kill_worker(pid: int) -> None:
    """Kill a worker process, which leads its own group, with all that it started."""
    with _ending_descendants(pid), suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(pid, signal.SIGKILL)
        else:
            os.kill(pid, signal.SIGTERM)


def describe_status(status: int) -> str:
    """What went wrong with a process that ended so, or nothing."""
    if status < 0:
        return f"was killed by signal {-status} ({signal.strsignal(-status)})"
    return f"exited with status {status}" if status else ""


def was_ended_from_outside(status: int) -> bool:
    """A shell reports its child's signal as 128 more than the signal's number."""
    numbers = [getattr(signal, name) for name in _FROM_OUTSIDE if hasattr(signal, name)]
    return -status in numbers or status - 128 in numbers or status == _WINDOWS_CTRL_C
