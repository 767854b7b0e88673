"""HDF5 files that are replaced whole, and whose first line names and checksums them.

HDF5 is not crash-safe and its parser trusts its input. So a file is built in memory and renamed
into place, and nothing is parsed before the line in its user block has vouched for every byte.
"""

import errno
import hashlib
import io
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import h5py

from combiset.errors import StorageError
from combiset.store.disk import beside, patiently, unwritable
from combiset.store.locks import locked

VERSIONS = {"study": 3, "cache": 3}
_USER_BLOCK = 512
_NAME = re.compile(rb"combiset ([a-z]+) ([1-9]\d*) ")


def _first_line(kind: str, version: int, body: bytes | memoryview) -> bytes:
    digest = hashlib.sha256(body).hexdigest()
    line = f"combiset {kind} {version} {len(body)} {digest}\n".encode()
    # The checksum does not cover the version, and a single flipped bit turns a 3 into a 2.
    return line.ljust(_USER_BLOCK - 1, b"\0") + bytes([version if version >= 3 else 0])


def read(path: Path, kind: str, verified: bytes = b"") -> bytes:
    """The verified bytes of a file of this kind, in any version so far. Readers need no lock.

    ``verified`` is what an earlier call gave. Comparing with it is far quicker than the checksum.
    """
    try:
        is_readable = os.access(path, os.R_OK) and path.is_file()
        with patiently(lambda: path.open("rb")) if is_readable else path.open("rb") as file:
            head = file.read(_USER_BLOCK)
            version = _version(path, kind, head)
            body = file.read()
    except FileNotFoundError:
        raise StorageError(f"there is no {kind} at {path}; check the path or create it") from None
    except OSError as error:
        raise StorageError(f"cannot read {path} ({error.strerror}); check the path") from None
    is_as_long = len(verified) == len(head) + len(body)
    if is_as_long and verified.startswith(head) and verified.endswith(body):
        return verified
    if head != _first_line(kind, version, body):
        length = re.match(rb"\S+ \S+ \d+ (\d+) ", head)
        cut = length is None or len(body) < int(length[1])
        cause = "truncated" if cut else "damaged or was edited (its checksum is wrong)"
        raise StorageError(f"the {kind} {path} is {cause}; restore a copy or use another path")
    return head + body


def _version(path: Path, kind: str, head: bytes) -> int:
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
    return int(name[2])


def parse(image: bytes) -> h5py.File:
    return h5py.File(io.BytesIO(image), "r")


@contextmanager
def replacing(path: Path, kind: str, version: int | None = None) -> Iterator[h5py.File]:
    """An empty HDF5 file that becomes ``path`` on leaving. The caller holds the write lock.

    ``version`` is by default the newest.
    """
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", userblock_size=_USER_BLOCK) as file:
        yield file
    body = buffer.getbuffer()[_USER_BLOCK:]
    with _temporary(path) as temporary:
        with temporary.open("xb") as out:
            out.write(_first_line(kind, version or VERSIONS[kind], body))
            out.write(body)
            out.flush()
            os.fsync(out.fileno())
        with suppress(OSError):
            shutil.copymode(path, temporary)
        patiently(lambda: temporary.replace(path))
    # The rename outlives a power cut once the folder is synced; some file systems cannot do that.
    with suppress(OSError):
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def check_writable(path: Path) -> None:
    """Raise now what a write would raise later, as far as that can be foreseen."""
    with locked(path), _temporary(path) as temporary:
        temporary.write_bytes(bytes(_USER_BLOCK))


@contextmanager
def _temporary(path: Path) -> Iterator[Path]:
    """A free name for the next version of ``path``. What the disk refuses inside is explained.

    One writer at a time, so one name does: the next write takes over what a killed one left.
    """
    temporary = beside(path, "tmp")
    try:
        temporary.unlink(missing_ok=True)
    except OSError:  # another user's, or open in a virus scanner
        temporary = beside(path, f"{uuid.uuid4().hex[:8]}.tmp")
    try:
        if path.exists() and not os.access(path, os.W_OK):
            raise PermissionError(errno.EACCES, "it is read-only")
        yield temporary
    except OSError as error:
        raise unwritable(path, error) from None
    finally:
        with suppress(OSError):
            temporary.unlink(missing_ok=True)
