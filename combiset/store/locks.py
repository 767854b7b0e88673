"""Locks between processes, which the system drops when their holder dies.

Windows is left to ``filelock``. Elsewhere ``flock`` is called directly, because ``filelock``
refuses a lock file that another user left in a shared folder, and where there is no ``flock`` it
falls back on marker files, which outlive their holder.
"""

import errno
import logging
import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from combiset.errors import StorageError
from combiset.store.disk import beside, unwritable

try:
    import fcntl
except ImportError:
    fcntl = None  # type: ignore[assignment]

_WRITE_PATIENCE_SECONDS = 120.0
_SILENT_SECONDS = 10.0
_POLL_SECONDS = 0.01
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)

Release = Callable[[], None]
_held: set[int] = set()


@contextmanager
def locked(
    path: Path, role: str = "write", timeout: float = _WRITE_PATIENCE_SECONDS
) -> Iterator[None]:
    """Hold one of the locks of ``path``. A negative ``timeout`` waits without end."""
    start, has_said = time.monotonic(), False
    while (release := _try_lock(path, role)) is None:
        waited = time.monotonic() - start
        if waited > (timeout if timeout >= 0 else math.inf):
            raise StorageError(
                f"another process has held {path} for {timeout:g} s; let it go on or end it"
            )
        if waited > _SILENT_SECONDS and not has_said:
            has_said = True
            logging.getLogger("combiset").warning(
                "combiset: waiting for another process that is using %s", path
            )
        time.sleep(_POLL_SECONDS)
    try:
        yield
    finally:
        release()


def is_locked(path: Path, role: str) -> bool:
    """Whether a live process holds that lock. One that nobody holds is removed, if it may be."""
    file = beside(path, f"{role}.lock")
    if not file.exists():
        return False
    release = _try_lock(path, role)
    if release is None:
        return True
    release()  # first, since Windows removes no file that is open
    with suppress(OSError):
        file.unlink()
    return False


def _try_lock(path: Path, role: str) -> Release | None:
    """What releases the lock; None if another holds it."""
    file = beside(path, f"{role}.lock")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        return _try_flock(file) if fcntl else _try_filelock(file)
    except OSError as error:
        if error.errno in _NO_FLOCK:
            raise StorageError(
                f"the file system of {path} has no locks (flock: {error.strerror}), so two "
                "processes could overwrite each other's results. Keep the file on a local disk, "
                "or have that file system mounted with flock."
            ) from None
        if error.errno in (errno.EACCES, errno.EBADF) and os.path.lexists(file):
            raise StorageError(
                f"cannot use the lock {file} ({error.strerror}), which another user seems to have "
                f"left. If no process is using {path.name}, delete the lock."
            ) from None
        raise unwritable(path, error) from None


def _try_filelock(file: Path) -> Release | None:
    from filelock import FileLock, Timeout

    lock = FileLock(file, thread_local=False)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        return None
    return lock.release


def _try_flock(file: Path) -> Release | None:
    descriptor, holder = _open_lock(file), os.getpid()
    _held.add(descriptor)

    def release() -> None:
        if os.getpid() == holder:
            with suppress(OSError):
                fcntl.flock(descriptor, fcntl.LOCK_UN)
            _held.discard(descriptor)
            os.close(descriptor)

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BaseException as error:
        release()
        # Some network file systems say "denied" for "taken".
        if isinstance(error, BlockingIOError | PermissionError):
            return None
        raise
    return release


def _open_lock(file: Path) -> int:
    try:
        descriptor = os.open(file, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
    except FileExistsError:
        try:
            return os.open(file, os.O_RDWR | os.O_NOFOLLOW)
        except PermissionError:
            return os.open(file, os.O_RDONLY | os.O_NOFOLLOW)  # enough on a local disk
    # It holds nothing, and on NFS whoever shares the folder must be able to write it to lock it.
    with suppress(OSError):
        os.fchmod(descriptor, 0o666)
    return descriptor


def _let_go_in_child() -> None:
    """A forked child shares its parent's locks, and would keep them after the parent's death."""
    while _held:
        with suppress(OSError):
            os.close(_held.pop())


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_let_go_in_child)
