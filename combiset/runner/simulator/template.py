"""The user's model folder, of which each evaluation gets a copy of its own.

A large file is not copied each time. Its copy is lent to one evaluation after another, and only
for as long as none of them changes it. Links would let a simulator write into the original.
"""

import hashlib
import os
import shutil
import stat
import traceback
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import jinja2

from combiset.errors import InputError

_SUFFIX = ".j2"
# Below this size, a copy costs no more than the bookkeeping of a loan.
_LARGE_BYTES = 128 * 1024
# Decks come in any 8-bit encoding, and their bytes must pass through unchanged.
_TEXT: dict[str, Any] = {"encoding": "utf-8", "errors": "surrogateescape", "newline": ""}

Stamp = tuple[int, int, int, int]


class _TemplateScenario(dict[str, Any]):
    """A scenario in a template has its table's columns, and by itself stands for its name."""

    def __str__(self) -> str:
        return str(self["name"])

    def __int__(self) -> int:
        return int(self["name"])

    def __float__(self) -> float:
        return float(self["name"])

    def __eq__(self, other: object) -> bool:
        return str(self) == str(other) or bool(self["name"] == other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(self["name"])


class _Environment(jinja2.Environment):
    """In this environment ``scenario.items`` is the column of that name, and not a method."""

    def getattr(self, obj: Any, attribute: str) -> Any:
        if isinstance(obj, _TemplateScenario) and attribute in obj:
            return obj[attribute]
        return super().getattr(obj, attribute)


def stamp(path: Path) -> Stamp | None:
    """What changes whenever a file is written or replaced; None if there is no file."""
    try:
        found = path.lstat()
    except OSError:
        return None
    return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns


def remove_folder(folder: Path) -> None:
    """As far as it can be removed, read-only entries included."""
    shutil.rmtree(folder, ignore_errors=True)
    if folder.exists():
        for parent, folders, files in os.walk(folder):
            for path in (Path(parent, name) for name in (*folders, *files)):
                with suppress(OSError):
                    if not path.is_symlink():
                        path.chmod(stat.S_IRWXU)
        shutil.rmtree(folder, ignore_errors=True)


@dataclass(frozen=True)
class Template:
    """A template is a folder that is copied for each evaluation.

    ``folders`` and ``files`` are relative to ``root``. ``spares`` holds copies to lend.
    """

    root: Path
    folders: tuple[Path, ...]
    files: tuple[Path, ...]
    spares: Path

    @classmethod
    def read(cls, root: Path, spares: Path, is_left_out: Callable[[Path], bool]) -> Self:
        """List the folder, and refuse a template that cannot be rendered."""
        if not root.is_dir():
            raise InputError(
                f"the template {root} is not a folder; name the folder that holds the model's files"
            )
        entries = list(_walk(root, is_left_out, {root.resolve()}))
        folders = tuple(path.relative_to(root) for path in entries if path.is_dir())
        files = tuple(path.relative_to(root) for path in entries if path.is_file())
        self = cls(root, folders, files, spares)
        for name in files:
            if name.suffix == _SUFFIX:
                with self._blaming(name):
                    self._load(name)
        return self

    def provides(self, name: Path) -> bool:
        """Whether an evaluation's folder starts with this file."""
        return name in self.files or Path(f"{name}{_SUFFIX}") in self.files

    @contextmanager
    def copy(self, folder: Path, variables: Mapping[str, Any]) -> Iterator[None]:
        """Fill an empty folder for the length of the block.

        Afterwards, a large file that is unchanged gives way to a link to its original.
        """
        for name in self.folders:
            (folder / name).mkdir()
        loans = []
        for name in self.files:
            source, copy = self.root / name, folder / name
            if name.suffix == _SUFFIX:
                self._render(name, copy.with_suffix(""), variables)
            elif source.with_name(source.name + _SUFFIX).is_file():
                continue
            elif (shelf := self._shelf(name)) is not None:
                _borrow(shelf, source, copy)
                loans.append((shelf, source, copy, stamp(copy)))
            else:
                shutil.copy2(source, copy)
        try:
            yield
        finally:
            for shelf, source, copy, lent in loans:
                if stamp(copy) == lent:
                    with suppress(OSError):
                        shelf.mkdir(parents=True, exist_ok=True)
                        copy.rename(shelf / uuid.uuid4().hex)
                        copy.symlink_to(source)

    def _shelf(self, name: Path) -> Path | None:
        """Where the spare copies of a large file lie. An edited original has a new shelf."""
        source = self.root / name
        found = source.stat()
        if found.st_size < _LARGE_BYTES:
            return None
        version = repr((source, found.st_size, found.st_mtime_ns, found.st_ctime_ns))
        return self.spares / hashlib.sha256(version.encode()).hexdigest()[:24]

    def _load(self, name: Path) -> jinja2.Template:
        source = self._source(name.as_posix())
        environment = _Environment(
            loader=jinja2.FunctionLoader(lambda n: (self._source(n), str(self.root / n), None)),
            undefined=jinja2.StrictUndefined,
            keep_trailing_newline=True,
            newline_sequence="\r\n" if "\r\n" in source else "\n",
        )
        return environment.get_template(name.as_posix())

    def _source(self, name: str) -> str:
        with (self.root / name).open(**_TEXT) as file:
            return str(file.read())

    def _render(self, name: Path, target: Path, variables: Mapping[str, Any]) -> None:
        members = variables["members"]
        fields = ", ".join(dict.fromkeys(key for member in members for key in member))
        known = f"; a template sees {', '.join(variables)}, and a member has {fields or 'nothing'}"
        if "scenario" in variables:
            cells = variables["scenario"].items()
            scenario = _TemplateScenario({key: "" if x is None else x for key, x in cells})
            variables = {**variables, "scenario": scenario}
            known += f"; the scenario has {', '.join(scenario)}"
        with self._blaming(name, known):
            text = self._load(name).render(variables)
        with target.open("w", **_TEXT) as file:
            file.write(text)
        target.chmod((self.root / name).stat().st_mode | stat.S_IWUSR)

    @contextmanager
    def _blaming(self, name: Path, known: str = "") -> Iterator[None]:
        try:
            yield
        except Exception as error:
            # Jinja puts the template's own lines into the traceback.
            path = self.root / name
            frames = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno for frame in frames if frame.filename == str(path)]
            place = f"{path}, line {lines[-1]}" if lines else path
            raise InputError(
                f"cannot render {place} ({error}){known}. Fix it and run again"
            ) from None


def _walk(folder: Path, is_left_out: Callable[[Path], bool], above: set[Path]) -> Iterator[Path]:
    """Links are followed, so that a copy never leads back to the user's files."""
    for path in sorted(folder.iterdir()):
        if is_left_out(path) or path.resolve() in above:
            continue
        yield path
        if path.is_dir():
            yield from _walk(path, is_left_out, above | {path.resolve()})


def _borrow(shelf: Path, source: Path, copy: Path) -> None:
    """Only one taker's rename succeeds, so threads, processes and machines need no lock."""
    for spare in shelf.glob("*"):
        with suppress(OSError):
            spare.rename(copy)
            return
    shutil.copy2(source, copy)
