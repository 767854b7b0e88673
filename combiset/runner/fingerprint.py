"""Digests of everything that an objective's values can be seen to depend on.

A fingerprint maps each part (a function's code, a variable, an attribute, a file) to a digest of
its content. It holds no address and no salted hash, so it is the same in every process.
"""

import copyreg
import dis
import hashlib
import importlib.util
import io
import os
import random
import site
import sys
import sysconfig
import types
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from combiset.spaces import Space

# Ends the name of a part that is data even if evaluations change it.
PINNED = "!"
_MOST_ITEMS = 64
_MOST_NAMES = 512
_LARGEST_HASHED_FILE = 64 << 20
_ATOMS = (type(None), bool, int, float, complex, bytes, range, type(...), type(NotImplemented))
_GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
_WITHOUT_DATA = (
    "_thread",
    "threading",
    "multiprocessing.synchronize",
    "logging",
    "_abc",
    "tqdm.std",
)


class OpaqueError(Exception):
    """The objective holds something, such as a database connection, that cannot be digested."""


def digest(content: Any) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def fingerprint(f: Any) -> dict[str, str]:
    """The parts of ``f``; just one if it names itself with a text attribute ``identity``."""
    walk = _Walk({})
    try:
        walk.visit(f, "")
    except RecursionError:
        raise OpaqueError("a very deeply nested object") from None
    return {
        digest(_bytes(path))[:16] + (PINNED if path.endswith(PINNED) else ""): state
        for path, state in walk.parts.items()
    }


def _bytes(text: str) -> bytes:
    return text.encode(errors="backslashreplace")


@cache
def _library_folders() -> tuple[str, ...]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages(), str(Path(__file__).parents[1])]
    return (*(folder + os.sep for folder in folders), "<frozen")


def _is_library(module_name: str | None) -> bool:
    """Installed code is known by its name and version; the user's own is read."""
    name = module_name or "__main__"
    file = getattr(sys.modules.get(name), "__file__", None) or ""
    is_installed = name in sys.builtin_module_names or file.startswith(_library_folders())
    return is_installed and name != "__main__"


def _version(module_name: str | None) -> str:
    package = sys.modules.get((module_name or "").partition(".")[0])
    return str(getattr(package, "__dict__", {}).get("__version__", ""))


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested(constant)


class _Walk:
    def __init__(self, seen: dict[int, tuple[str, Any]]) -> None:
        self.parts: dict[str, str] = {}
        self._seen = seen  # holds each object, so that its id is not used again

    def _note(self, path: str, *facts: Any) -> None:
        self.parts[path] = digest(_bytes(repr(facts)))

    def _fold(self, value: Any) -> str:
        """One digest for a value and all its parts."""
        if type(value) in _ATOMS:
            return repr(value)
        inner = _Walk(self._seen)
        inner.visit(value, "")
        return digest(_bytes(repr(sorted(inner.parts.items()))))

    def visit(self, value: Any, path: str) -> None:
        kind = type(value)
        if kind in _ATOMS:
            self._note(path, value)
        elif kind is str or isinstance(value, os.PathLike):
            self._note(path, os.fspath(value))
            self._file(os.fsdecode(value), path + "/file", is_path=kind is not str)
        elif kind in (np.ndarray, np.memmap) or isinstance(value, np.generic):
            self._array(np.asarray(value), path)
        elif kind is tuple:
            self._sequence(value, path)
        elif kind in (set, frozenset):
            self._note(path, "set", sorted(map(self._fold, value)))
        elif id(value) in self._seen:
            self._note(path, "same as", self._seen[id(value)][0])
        elif kind in (list, deque, dict):
            # Marked only while inside, against cycles: data that is also logged stays data.
            self._seen[id(value)] = "its container", value
            (self._mapping if kind is dict else self._sequence)(value, path)
            del self._seen[id(value)]
        else:
            self._seen[id(value)] = f"{path} {kind.__name__} {_name(value)}", value
            self._object(value, path)

    def _array(self, array: np.ndarray, path: str) -> None:
        if array.dtype.hasobject:
            content = self._fold(array.tolist())
        else:
            content = digest(np.ascontiguousarray(array).reshape(-1).view(np.uint8))
        self._note(path, "array", str(array.dtype), array.shape)
        self._note(f"{path}/{array.shape}{PINNED if array.size > 1 else ''}", content)

    def _sequence(self, items: Any, path: str) -> None:
        items = list(items)
        self._note(path, "sequence", len(items))
        if len(items) > _MOST_ITEMS:
            self._note(f"{path}/all {len(items)}{PINNED}", list(map(self._fold, items)))
        else:
            for position, item in enumerate(items):
                self.visit(item, f"{path}/{position}")

    def _mapping(self, mapping: Mapping[Any, Any], path: str) -> None:
        items = [
            (repr(k) if type(k) is str else self._fold(k), v) for k, v in list(mapping.items())
        ]
        self._note(path, "mapping", [key for key, _ in items])
        named = [item for item in items if item[0][0] in "'\""]
        others = [item for item in items if item[0][0] not in "'\""]
        for group, most in ((named, _MOST_NAMES), (others, _MOST_ITEMS)):
            if len(group) > most:
                folded = [self._fold(value) for _, value in group]
                self._note(f"{path}/all {len(group)} over {most}{PINNED}", folded)
            else:
                for key, value in group:
                    self.visit(value, f"{path}/{key}")

    def _file(self, name: str, path: str, is_path: bool = True) -> None:
        """A text that names a file stands for its content, and a folder for its listing."""
        file = Path(name)
        with suppress(OSError, ValueError):
            if file.is_file():
                self._note(path, _file_state(file))
            elif file.is_dir() and (is_path or len(file.parts) > 1):
                self._folder(file, path)
            elif is_path or "." in name or os.sep in name:
                self._note(path, "")

    def _folder(self, folder: Path, path: str) -> None:
        visible = sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
        files = [entry for entry in visible if entry.is_file() and not _is_ours(entry)]
        self._note(path, [file.name for file in files])
        for file in files:
            status = file.stat()
            self._note(f"{path}/{file.name}", status.st_size, status.st_mtime_ns)

    def _object(self, value: Any, path: str) -> None:
        kind = type(value)
        identity = getattr(value, "identity", None) if callable(value) else None
        if isinstance(identity, str) and not isinstance(value, types.MethodType):
            self._note(path + PINNED, "identity", identity)
            self._note(path, "identity")
        elif isinstance(value, types.FunctionType):
            self._function(value, path)
        elif isinstance(value, types.MethodType):
            self._sequence((value.__func__, value.__self__), path)
        elif isinstance(value, types.ModuleType):
            self._module(value, path)
        elif isinstance(value, type):
            self._class(value, path)
        elif isinstance(value, Space):  # its attributes grow as a search uses it
            self._note(path, value.to_dict())
            self.visit(value.feasible, path + "/feasible")
        elif isinstance(value, property):
            self.visit(value.fget, path)
        elif isinstance(value, cached_property):
            self.visit(value.func, path)
        elif hasattr(kind, "py_func") or "py_func" in getattr(value, "__dict__", ()):
            self.visit(value.py_func, path)  # compiled by Numba
        elif isinstance(value, staticmethod | classmethod) or hasattr(kind, "cache_info"):
            self.visit(value.__wrapped__, path)
        elif isinstance(value, _GENERATORS):
            self._note(path, "generator")
            self._note(path + PINNED, self._fold(_reduced(value)))
        elif isinstance(value, io.IOBase) and not isinstance(value, io.BytesIO | io.StringIO):
            is_input = not value.closed and value.readable()
            self.visit(str(getattr(value, "name", "")) if is_input else None, path)
        elif isinstance(value, types.MappingProxyType):
            self._mapping(value, path)
        elif kind.__module__ in _WITHOUT_DATA and kind.__name__ != "_local":
            self._note(path, kind.__name__)
        elif kind.__module__ == "multiprocessing.sharedctypes":
            self.visit(value[:] if hasattr(value, "__len__") else value.value, path)
        else:
            self._instance(value, path)

    def _instance(self, value: Any, path: str) -> None:
        kind = type(value)
        self._note(path, "instance")
        self.visit(kind, path + "/class")
        attributes = getattr(value, "__dict__", None)
        try:
            self.visit(_reduced(value), path + "/state")
        except _UnpicklableError:
            if not attributes:
                raise OpaqueError(f"a {kind.__module__}.{kind.__qualname__}") from None
        else:
            if not attributes or _is_library(kind.__module__) or not _trims_its_pickle(kind):
                return
        self._mapping(attributes, path + "/attributes")

    def _function(self, function: types.FunctionType, path: str) -> None:
        codes = list(_nested(function.__code__))
        constants = [c for code in codes for c in code.co_consts if type(c) is not types.CodeType]
        bytecode = [(c.co_code, c.co_names, c.co_varnames, c.co_exceptiontable) for c in codes]
        self._note(path, "function", bytecode)
        self._note(f"{path}/constants{PINNED}", repr([_constant(c) for c in constants]))
        self.visit((function.__defaults__, function.__kwdefaults__), path + "/defaults")
        self._mapping(vars(function), path + "/attributes")
        for name, cell in zip(
            function.__code__.co_freevars, function.__closure__ or (), strict=True
        ):
            with suppress(ValueError):  # not yet assigned
                self._variable(cell.cell_contents, codes, f"{path}/closure {name}")
        module = function.__globals__.get("__name__")
        if _is_library(module):
            self._note(path + "/version", module, _version(module))
            return
        names = {name for code in codes for name in code.co_names}
        for position, text in enumerate(constants):
            if isinstance(text, str) and text:
                self._file(text, f"{path}/file {position}", is_path=False)
                if names & {"environ", "getenv"} and text.isidentifier():
                    self.visit(os.environ.get(text), f"{path}/environment {text}")
        steps = {(i.opname, i.argval) for c in codes for i in dis.get_instructions(c) if _names(i)}
        for operation, name in sorted(steps):
            if operation == "IMPORT_NAME":
                self._import(name, f"{path}/import {name}")
            else:
                self._variable(function.__globals__.get(name), codes, f"{path}/global {name}")

    def _variable(self, value: Any, codes: list[types.CodeType], path: str, depth: int = 3) -> None:
        """Of the user's own module, the attributes that this code names count too."""
        self.visit(value, path)
        if isinstance(value, types.ModuleType) and not _is_library(value.__name__) and depth:
            for name in sorted({n for code in codes for n in code.co_names} & vars(value).keys()):
                self._variable(vars(value)[name], codes, f"{path}/{name}", depth - 1)

    def _module(self, module: types.ModuleType, path: str) -> None:
        self._note(path, "module", module.__name__, _version(module.__name__))

    def _import(self, name: str, path: str) -> None:
        """A module imported inside a function may not be loaded yet, so its source stands in."""
        package, *inner = name.split(".")
        with suppress(ImportError, ValueError):
            spec = importlib.util.find_spec(package)
            if spec and spec.origin and not spec.origin.startswith(_library_folders()):
                self._file(spec.origin, path)
                if inner:
                    source = Path(spec.origin).parent.joinpath(*inner).with_suffix(".py")
                    self._file(str(source), path + "/inner")

    def _class(self, kind: type, path: str) -> None:
        self._note(path, "class", kind.__qualname__)
        if _is_library(kind.__module__):
            self._note(path + "/version", kind.__module__, _version(kind.__module__))
            return
        self.visit(kind.__bases__, path + "/bases")
        members = {
            name: member
            for name, member in vars(kind).items()
            if not isinstance(member, types.MemberDescriptorType | types.GetSetDescriptorType)
            and (not name.startswith("__") or name.startswith(f"_{kind.__name__}") or _runs(member))
        }
        self._mapping(members, path + "/members")


class _UnpicklableError(Exception):
    pass


def _reduced(value: Any) -> tuple[Any, ...]:
    """What pickle would store, one level deep."""
    try:
        registered = copyreg.dispatch_table.get(type(value))
        recipe: Any = registered(value) if registered else value.__reduce_ex__(4)
    except Exception:
        raise _UnpicklableError from None
    if isinstance(recipe, str):
        return getattr(value, "__module__", None), recipe
    items = [list(iterator or ()) for iterator in recipe[3:5]]
    if len(items) == 2:
        return *recipe[:3], items[0], dict(items[1])
    return *recipe[:3], *items


def _trims_its_pickle(kind: type) -> bool:
    hooks = ("__getstate__", "__reduce__", "__reduce_ex__")
    return any(getattr(kind, hook) is not getattr(object, hook) for hook in hooks)


def _runs(member: Any) -> bool:
    return isinstance(member, types.FunctionType) and member.__name__ != "__repr__"


def _names(instruction: dis.Instruction) -> bool:
    return instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME", "IMPORT_NAME")


def _name(value: Any) -> str:
    is_named = isinstance(value, type | types.FunctionType | types.ModuleType)
    return value.__name__ if is_named else ""


def _constant(value: Any) -> Any:
    """The order of a frozenset of texts differs from process to process."""
    return sorted(map(repr, value)) if isinstance(value, frozenset) else value


def _is_ours(file: Path) -> bool:
    with suppress(OSError), file.open("rb") as stream:
        return stream.read(15) in (b"combiset cache ", b"combiset study ")
    return False


def _file_state(file: Path) -> Any:
    status = file.stat()
    if status.st_size > _LARGEST_HASHED_FILE:
        return status.st_size, status.st_mtime_ns
    return digest(file.read_bytes()) if status.st_size and not _is_ours(file) else ""
