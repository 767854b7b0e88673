"""Shared folders, file systems without locks, forks, and the refusals that Windows gives."""

import errno
import fcntl
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from combiset import Optimizer, StorageError, Subsets, minimize

SPACE = Subsets(np.arange(8.0)[:, None], 3)
ANOTHER_USER = 54321
# Root ignores permissions and owners unless it gives those powers up.
AS_USER = ["setpriv", "--bounding-set=-dac_override,-dac_read_search,-fowner"]


@pytest.fixture
def study(tmp_path):
    return Optimizer.create(tmp_path / "s.h5", SPACE, model="random").study


def run(study, n_evals=3, f=sum):
    return minimize(f, SPACE, n_evals, model="random", study=study)


def run_as_user(study):
    code = (
        "import sys, combiset as cs\n"
        "space = cs.Optimizer.open(sys.argv[1]).space\n"
        "print(cs.minimize(sum, space, 3, model='random', study=sys.argv[1]).n_done)"
    )
    command = [*AS_USER, sys.executable, "-c", code, study]
    return subprocess.run(command, capture_output=True, text=True)


def leave_behind(study, suffix, mode):
    file = study.with_name(f".s.h5.{suffix}")
    file.touch()
    file.chmod(mode)
    os.chown(file, ANOTHER_USER, ANOTHER_USER)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can make another user's files")
class TestSharedFolder:
    def test_what_another_user_left_blocks_nothing(self, study):
        os.chown(study.parent, ANOTHER_USER + 1, ANOTHER_USER + 1)
        study.parent.chmod(0o1777)
        for suffix in ("write.lock", "ask.lock", "run-abc123.lock", "tmp"):
            leave_behind(study, suffix, 0o644)
        done = run_as_user(study)
        assert done.stdout == "3\n", done.stderr

    def test_a_lock_that_cannot_be_opened_is_named_and_the_advice_works(self, study):
        leave_behind(study, "ask.lock", 0o600)
        said = run_as_user(study).stderr.splitlines()[-1]
        assert ".s.h5.ask.lock" in said
        assert "delete the lock" in said
        assert "space" not in said
        study.with_name(".s.h5.ask.lock").unlink()
        assert run_as_user(study).stdout == "3\n"


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_is_named_before_any_evaluation(tmp_path, monkeypatch, code):
    def no_flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", no_flock)
    with pytest.raises(StorageError, match=r"has no locks.*local disk"):
        run(tmp_path / "new.h5", f=lambda _: pytest.fail("evaluated"))


def test_a_forked_child_does_not_keep_a_dead_run_alive(study):
    code = (
        "import os, sys, time, combiset as cs\n"
        "def f(a_set):\n"
        "    if os.fork() == 0:\n"
        "        print(os.getpid(), flush=True)\n"
        "        time.sleep(100)\n"
        "    os._exit(1)\n"
        "cs.minimize(f, cs.Optimizer.open(sys.argv[1]).space, model='random', study=sys.argv[1])"
    )
    with subprocess.Popen([sys.executable, "-c", code, study], stdout=subprocess.PIPE) as parent:
        child = int(parent.stdout.readline())
        try:
            parent.wait()
            result = run(study)
        finally:
            with suppress(ProcessLookupError):
                os.kill(child, signal.SIGKILL)
    assert (result.n_done, result.n_pending) == (3, 0)


def denied(original, refuses):
    """``original``, but denied as Windows denies a file that is open elsewhere."""

    def attempt(path, *arguments, **options):
        if refuses(Path(path)):
            raise PermissionError(errno.EACCES, "The file is being used by another process")
        return original(path, *arguments, **options)

    return attempt


@pytest.mark.parametrize(("action", "name"), [("replace", ".s.h5.tmp"), ("open", "s.h5")])
def test_a_scanner_that_holds_the_file_is_waited_for(study, monkeypatch, action, name):
    attempts = []

    def two_in_three(path):
        if path.name != name:
            return False
        attempts.append(path)
        return len(attempts) % 3 != 0

    monkeypatch.setattr(Path, action, denied(getattr(Path, action), two_in_three))
    assert run(study).n_done == 3
    assert attempts


def test_a_file_that_stays_held_is_named_and_left_whole(study, monkeypatch):
    before = study.read_bytes()
    monkeypatch.setattr("combiset.store.disk._PATIENCE_SECONDS", 0.05)
    monkeypatch.setattr(Path, "replace", denied(Path.replace, lambda _: True))
    with pytest.raises(StorageError, match=r"used by another process.*has it open"):
        Optimizer.open(study).tell((0, 1, 2), 1.0)
    assert study.read_bytes() == before


def test_a_dead_run_is_resumed_where_open_files_cannot_be_removed(study, monkeypatch):
    def is_open(path):
        return path in [link.resolve() for link in Path("/proc/self/fd").iterdir()]

    study.with_name(".s.h5.run-abc123.lock").touch()
    monkeypatch.setattr(Path, "unlink", denied(Path.unlink, is_open))
    assert run(study).n_done == 3
    assert not study.with_name(".s.h5.run-abc123.lock").exists()


@pytest.mark.parametrize("has_fcntl", [True, False], ids=["flock", "filelock"])
def test_a_lock_has_one_holder(study, monkeypatch, has_fcntl):
    from combiset.store import locks

    monkeypatch.setattr(locks, "fcntl", fcntl if has_fcntl else None)
    with locks.locked(study, "run-a"):
        assert locks.is_locked(study, "run-a")
        with pytest.raises(StorageError, match="another process has held"):
            locks.locked(study, "run-a", timeout=0.03).__enter__()
    assert not locks.is_locked(study, "run-a")
    assert run(study).n_done == 3
