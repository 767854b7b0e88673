"""What a disk may refuse: brief refusals are waited out, and lasting ones are explained."""

import errno
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from combiset.errors import StorageError

T = TypeVar("T")

# Windows refuses to replace or open a file while a reader, a virus scanner or a backup has it.
_PATIENCE_SECONDS = 10.0
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.005, 0.5

_NO_ROOM = "Free some space, or use a folder on another disk."
_NO_RIGHT = "Check who owns it and its folder and whether a program has it open, or use a copy."
_REMEDIES = {
    errno.ENOSPC: _NO_ROOM,
    errno.EDQUOT: _NO_ROOM,
    errno.EFBIG: "Raise the limit on the size of files, or use a folder on another disk.",
    errno.EROFS: "Use a writable folder.",
    errno.EACCES: _NO_RIGHT,
    errno.EPERM: _NO_RIGHT,
    errno.ENOENT: "Make its folder, or correct the path.",
    errno.ENOTDIR: "Correct the path: a part of it is a file, not a folder.",
}


def beside(path: Path, suffix: str) -> Path:
    """A hidden companion of ``path``, such as its lock."""
    return path.with_name(f".{path.name}.{suffix}")


def unwritable(path: Path, error: OSError) -> StorageError:
    remedy = _REMEDIES.get(error.errno or 0, "Check the disk, or use another folder.")
    return StorageError(
        f"cannot write {path} ({error.strerror or error}); what it held is intact. {remedy}"
    )


def patiently(action: Callable[[], T]) -> T:
    """Do it, and try again for a while if access is denied."""
    deadline, pause = time.monotonic() + _PATIENCE_SECONDS, _FIRST_PAUSE_SECONDS
    while True:
        try:
            return action()
        except PermissionError as error:
            # EPERM is about ownership, which no waiting changes.
            if error.errno == errno.EPERM or time.monotonic() > deadline:
                raise
        time.sleep(pause)
        pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
