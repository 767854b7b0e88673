"""HDF5 files that are replaced whole, and whose first line names and checksums them.

HDF5 is not crash-safe and its parser trusts its input. So a file is built in memory and renamed
into place, and nothing is parsed before the line in its user block has vouched for every byte.
"""

import hashlib
import io
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import h5py
from filelock import FileLock, Timeout

from combiset.errors import StorageError

VERSIONS = {"study": 1, "cache": 1}
_USER_BLOCK = 512
_NAME = re.compile(rb"combiset ([a-z]+) (\d+) ")
_WRITE_PATIENCE = 120.0


def beside(path: Path, suffix: str) -> Path:
    """A hidden companion of ``path``, such as its lock."""
    return path.with_name(f".{path.name}.{suffix}")


def unwritable(path: Path, error: OSError) -> StorageError:
    return StorageError(
        f"cannot write {path} ({error.strerror or error}); what it held is intact. "
        "Free some space or use a writable folder."
    )


@contextmanager
def locked(path: Path, role: str = "write", timeout: float = _WRITE_PATIENCE) -> Iterator[None]:
    """Hold one of the locks of ``path``. The system drops it if this process dies."""
    lock = FileLock(beside(path, f"{role}.lock"))
    try:
        lock.acquire(timeout=timeout, poll_interval=0.01)
    except Timeout:
        raise StorageError(
            f"another process has held {path} for {timeout:g} s; let it go on or end it"
        ) from None
    except OSError as error:
        raise unwritable(path, error) from None
    try:
        yield
    finally:
        lock.release()


def is_locked(path: Path, role: str) -> bool:
    """Whether a live process holds that lock. One that nobody holds is removed."""
    file = beside(path, f"{role}.lock")
    if not file.exists():
        return False
    try:
        with FileLock(file, timeout=0):
            file.unlink(missing_ok=True)
    except Timeout:
        return True
    except OSError as error:
        raise unwritable(path, error) from None
    return False


def _first_line(kind: str, body: bytes | memoryview) -> bytes:
    digest = hashlib.sha256(body).hexdigest()
    return f"combiset {kind} {VERSIONS[kind]} {len(body)} {digest}\n".encode().ljust(
        _USER_BLOCK, b"\0"
    )


def read(path: Path, kind: str) -> bytes:
    """The verified bytes of a file of this kind. Readers need no lock."""
    try:
        with path.open("rb") as file:
            head = file.read(_USER_BLOCK)
            _check_name(path, kind, head)
            body = file.read()
    except FileNotFoundError:
        raise StorageError(f"there is no {kind} at {path}; check the path or create it") from None
    except OSError as error:
        raise StorageError(f"cannot read {path} ({error.strerror}); check the path") from None
    if head != _first_line(kind, body):
        length = re.match(rb"\S+ \S+ \d+ (\d+) ", head)
        cut = length is None or len(body) < int(length[1])
        cause = "truncated" if cut else "damaged or was edited (its checksum is wrong)"
        raise StorageError(f"the {kind} {path} is {cause}; restore a copy or use another path")
    return head + body


def _check_name(path: Path, kind: str, head: bytes) -> None:
    name = _NAME.match(head)
    if name is None or name[1].decode() != kind:
        found = f"a combiset {name[1].decode()}" if name else "another kind of file"
        raise StorageError(
            f"{path} is not a combiset {kind}: it is {found if head else 'empty'}; use another path"
        )
    if int(name[2]) > VERSIONS[kind]:
        raise StorageError(
            f"{path} has the newer {kind} format {int(name[2])}, and this combiset reads up to "
            f"{VERSIONS[kind]}; upgrade combiset"
        )


def parse(image: bytes) -> h5py.File:
    return h5py.File(io.BytesIO(image), "r")


@contextmanager
def replacing(path: Path, kind: str) -> Iterator[h5py.File]:
    """An empty HDF5 file that becomes ``path`` on leaving. The caller holds the write lock."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", userblock_size=_USER_BLOCK) as file:
        yield file
    body = buffer.getbuffer()[_USER_BLOCK:]
    # One writer at a time, so one name does: the next write takes over what a killed one left.
    temporary = beside(path, "tmp")
    try:
        if path.exists() and not os.access(path, os.W_OK):
            raise PermissionError("it is read-only")
        temporary.unlink(missing_ok=True)
        with temporary.open("xb") as out:
            out.write(_first_line(kind, body))
            out.write(body)
            out.flush()
            os.fsync(out.fileno())
        with suppress(OSError):
            shutil.copymode(path, temporary)
        temporary.replace(path)
    except OSError as error:
        raise unwritable(path, error) from None
    finally:
        with suppress(OSError):
            temporary.unlink(missing_ok=True)
    # The rename outlives a power cut once the folder is synced; some file systems cannot do that.
    with suppress(OSError):
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
