"""The state of the files and folders that an objective names."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

_LARGEST_HASHED_FILE = 64 << 20


def digest(content: Any) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def file_states(text: str, is_path: bool) -> dict[str, tuple[Any, ...]]:
    """What a string stands for: a file's content under "", or a folder's files under "/NAME".

    Unless it ``is_path``, a string that looks like no file name stands for nothing.
    """
    path = Path(os.path.expanduser(text) if "\0" not in text else text)  # noqa: PTH111 (never raises)
    with suppress(OSError, ValueError):
        if path.is_file():
            return {"": (file_state(path),)}
        if path.is_dir() and (is_path or len(path.parts) > 1):
            visible = sorted(entry for entry in path.iterdir() if not entry.name.startswith("."))
            files = {f.name: f.stat() for f in visible if f.is_file() and not is_ours(f)}
            states = {f"/{name}": (s.st_size, s.st_mtime_ns) for name, s in files.items()}
            return {"": (list(files),), **states}
        if is_path or "." in text or os.sep in text:
            return {"": ("",)}
    return {}


def file_state(file: Path) -> Any:
    """A digest; of a large file, its size and date."""
    status = file.stat()
    if status.st_size > _LARGEST_HASHED_FILE:
        return status.st_size, status.st_mtime_ns
    return digest(file.read_bytes()) if status.st_size and not is_ours(file) else ""


def is_ours(file: Path) -> bool:
    """A study or a cache changes as a run goes on, and is no input."""
    with suppress(OSError), file.open("rb") as stream:
        return stream.read(15) in (b"combiset cache ", b"combiset study ")
    return False
