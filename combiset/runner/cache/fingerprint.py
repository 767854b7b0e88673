"""Digests of the code and the data that an objective can be seen to hold.

A fingerprint maps each part (a function's code, a variable, an attribute, a file) to a digest of
its content. It holds no address and no salted hash, so it is the same in every process.

It need not be complete, since `recheck` notices what changes most values. It looks for data, which
may change only a few. Stored caches hold these names and digests: a part may be added or dropped,
but one that is digested in another way would hide them.
"""

import copyreg
import dis
import inspect
import io
import os
import site
import sys
import sysconfig
import types
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from combiset import spaces
from combiset.runner.cache.file_states import digest, file_states

# Ends the name of a part that is data even if evaluations change it.
PINNED = "!"
_MOST_ITEMS = 64
_MOST_NAMES = 512
_ATOMS = (type(None), bool, int, float, complex, bytes, range, type(...), type(NotImplemented))
# Containers that point at each other have more paths through them than can be walked.
_MOST_REVISITS = 1000
_WITHOUT_DATA = ("_thread", "threading", "multiprocessing.synchronize", "logging", "_abc")
_EVER_CHANGING = ("random.", "numpy.random.", "multiprocessing.sharedctypes.", "tqdm.")


class OpaqueError(Exception):
    """The objective holds something, such as a database connection, that cannot be digested."""


def own_attribute(f: Any, name: str) -> Any:
    """That attribute of ``f``; None if it only copies or forwards that of a function it wraps."""
    if inspect.getattr_static(f, name, None) is None:
        return None
    wrapped = inspect.getattr_static(f, "__wrapped__", None)
    value = getattr(f, name, None)
    return None if wrapped is not None and value is getattr(wrapped, name, None) else value


def fingerprint(f: Any) -> dict[str, str]:
    """The parts of ``f``; just one if it names itself with a string attribute ``identity``."""
    walk = _Walk(_Memory())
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
    folders += [*site.getsitepackages(), site.getusersitepackages(), str(Path(__file__).parents[2])]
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


@dataclass
class _Memory:
    """The memory holds the objects that a walk has met, so that no id is used again."""

    marked: dict[int, tuple[str, Any]] = field(default_factory=dict)
    containers: dict[int, Any] = field(default_factory=dict)
    n_revisits: int = 0


class _Walk:
    """A walk digests an object and all that it refers to."""

    def __init__(self, memory: _Memory) -> None:
        self.parts: dict[str, str] = {}
        self._memory, self._seen = memory, memory.marked

    def _note(self, path: str, *facts: Any) -> None:
        self.parts[path] = digest(_bytes(repr(facts)))

    def _fold(self, value: Any) -> str:
        """One digest for a value and all its parts."""
        if type(value) in _ATOMS:
            return repr(value)
        inner = _Walk(self._memory)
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
            self._note(path, "set", sorted(map(self._fold, list(value))))
        elif id(value) in self._seen:
            self._note(path, "same as", self._seen[id(value)][0])
        elif kind in (list, deque, dict):
            self._container(value, path)
        else:
            self._seen[id(value)] = f"{path} {kind.__name__} {_name(value)}", value
            self._object(value, path)

    def _container(self, value: Any, path: str) -> None:
        """Marked only while inside, against cycles: data that is also logged stays data."""
        memory = self._memory
        memory.n_revisits += id(value) in memory.containers
        memory.containers[id(value)] = value
        self._seen[id(value)] = "its container", value
        (self._mapping if type(value) is dict else self._sequence)(value, path)
        if memory.n_revisits <= _MOST_REVISITS:
            del self._seen[id(value)]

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

    def _file(self, text: str, path: str, is_path: bool) -> None:
        for suffix, facts in file_states(text, is_path).items():
            self._note(path + suffix, *facts)

    def _object(self, value: Any, path: str) -> None:
        kind = type(value)
        identity = own_attribute(value, "identity") if callable(value) else None
        if isinstance(identity, str) and not isinstance(value, types.MethodType):
            self._note(path + PINNED, "identity", identity)
            self._note(path, "identity")
        elif isinstance(value, types.FunctionType):
            self._function(value, path)
        elif isinstance(value, types.MethodType):
            self._sequence((value.__func__, value.__self__), path)
        elif isinstance(value, types.ModuleType):
            self._note(path, "module", value.__name__, _version(value.__name__))
        elif isinstance(value, type):
            self._class(value, path)
        elif isinstance(value, spaces.Space):  # its attributes grow as a search uses it
            self._note(path, value.identity())
            self.visit(value.feasible, path + "/feasible")
        elif (inner := _decorated(value)) is not None:
            self.visit(inner, path)
        elif isinstance(value, io.IOBase) and not isinstance(value, io.BytesIO | io.StringIO):
            is_input = not value.closed and value.readable()
            self.visit(str(getattr(value, "name", "")) if is_input else None, path)
        elif isinstance(value, types.MappingProxyType):
            self._mapping(value, path)
        elif kind.__module__ in _WITHOUT_DATA and kind.__name__ != "_local":
            self._note(path, kind.__name__)
        elif not f"{kind.__module__}.".startswith(_EVER_CHANGING):
            self._instance(value, path)

    def _instance(self, value: Any, path: str) -> None:
        kind = type(value)
        self._note(path, "instance")
        self.visit(kind, path + "/class")
        try:
            state = _reduced(value)
        except Exception as error:
            if "during iteration" in str(error):  # a thread is changing it
                return
            if not getattr(value, "__dict__", None):
                raise OpaqueError(f"a {kind.__module__}.{kind.__qualname__}") from None
            self._mapping(vars(value), path + "/attributes")
        else:
            self.visit(state, path + "/state")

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
        for position, constant in enumerate(constants):
            if isinstance(constant, tuple):  # also what a list of constants is compiled to
                self.visit(constant, f"{path}/files {position}")
            elif isinstance(constant, str) and constant:
                self._file(constant, f"{path}/file {position}", is_path=False)
        steps = [step for code in codes for step in dis.get_instructions(code)]
        for name in sorted({s.argval for s in steps if s.opname in ("LOAD_GLOBAL", "LOAD_NAME")}):
            self._variable(function.__globals__.get(name), codes, f"{path}/global {name}")

    def _variable(self, value: Any, codes: list[types.CodeType], path: str, depth: int = 3) -> None:
        """Of the user's own module, the attributes that this code names count too."""
        self.visit(value, path)
        if isinstance(value, types.ModuleType) and not _is_library(value.__name__) and depth:
            for name in sorted({n for code in codes for n in code.co_names} & vars(value).keys()):
                self._variable(vars(value)[name], codes, f"{path}/{name}", depth - 1)

    def _class(self, kind: type, path: str) -> None:
        self._note(path, "class", kind.__qualname__)
        if _is_library(kind.__module__):
            self._note(path + "/version", kind.__module__, _version(kind.__module__))
            return
        self.visit(kind.__bases__, path + "/bases")
        members = {
            name: member
            for name, member in list(vars(kind).items())
            if not isinstance(member, types.MemberDescriptorType | types.GetSetDescriptorType)
            and (not name.startswith("__") or name.startswith(f"_{kind.__name__}") or _runs(member))
        }
        self._mapping(members, path + "/members")


def _decorated(value: Any) -> Any:
    """The function inside a property, a memoised function, or one compiled by Numba."""
    if isinstance(value, property):
        return value.fget
    if isinstance(value, cached_property):
        return value.func
    if isinstance(value, staticmethod | classmethod) or hasattr(type(value), "cache_info"):
        return value.__wrapped__
    return value.py_func if inspect.getattr_static(value, "py_func", None) else None


def _reduced(value: Any) -> tuple[Any, ...]:
    """What pickle would store, one level deep."""
    registered = copyreg.dispatch_table.get(type(value))
    recipe: Any = registered(value) if registered else value.__reduce_ex__(4)
    if isinstance(recipe, str):
        return getattr(value, "__module__", None), recipe
    items = [list(iterator or ()) for iterator in recipe[3:5]]
    if len(items) == 2:
        return *recipe[:3], items[0], dict(items[1])
    return *recipe[:3], *items


def _runs(member: Any) -> bool:
    return isinstance(member, types.FunctionType) and member.__name__ != "__repr__"


def _name(value: Any) -> str:
    is_named = isinstance(value, type | types.FunctionType | types.ModuleType)
    return value.__name__ if is_named else ""


def _constant(value: Any) -> Any:
    """The order of a frozenset of texts differs from process to process."""
    return sorted(map(repr, value)) if isinstance(value, frozenset) else value
