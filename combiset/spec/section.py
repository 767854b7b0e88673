"""A table of a TOML file, whose values are checked as they are taken. Errors name the key."""

import difflib
import json
import math
import re
import tomllib
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from combiset.errors import FileFormatError
from combiset.options import only_options
from combiset.tables.tabular.decoding import decode, read_bytes


def is_number(value: Any) -> bool:
    return type(value) is int or (type(value) is float and math.isfinite(value))


def is_count(value: Any) -> bool:
    return type(value) is int and value >= 0


def is_text(value: Any) -> bool:
    return isinstance(value, str) and bool(value.strip()) and "\0" not in value


def is_list(value: Any, of: Callable[[Any], bool], length: int | None = None) -> bool:
    return isinstance(value, list) and all(map(of, value)) and length in (None, len(value))


@dataclass(frozen=True)
class Section:
    """A section is one table. ``prefix`` is its name with a dot, and ``folder`` the file's."""

    values: dict[str, Any]
    prefix: str
    folder: Path

    @classmethod
    def read(cls, path: Path) -> tuple["Section", list[str]]:
        """The top of a file, and notes on how it was read."""
        with only_options((), "save it as UTF-8"):
            text, notes = decode(read_bytes(path), path, None)
        try:
            values = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            found = re.search(r"at line (\d+)", str(error))
            line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
            hint = "; write a path with / or in 'single quotes'" if "\\" in line else ""
            shown = f": {line:.100}" if line else ""
            raise FileFormatError(f"{path} is not valid TOML. {error}{shown}{hint}") from None
        return cls(values, "", path.parent), [f"{path} is {note}" for note in notes]

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def name(self, key: str) -> str:
        bare = re.fullmatch(r"[A-Za-z0-9_-]+", key)
        return self.prefix + (key if bare else json.dumps(key, ensure_ascii=False))

    def allow(self, keys: Collection[str], elsewhere: Callable[[str], str] | None = None) -> None:
        """Refuse any other key. ``elsewhere`` may say where such a key belongs."""
        if unknown := [key for key in self.values if key not in keys]:
            key = unknown[0]
            close = difflib.get_close_matches(key.lower().replace("-", "_"), keys, 1, cutoff=0.7)
            remedy = f"did you mean {close[0]}?" if close else f"known here are {', '.join(keys)}"
            home = elsewhere(key) if elsewhere else ""
            raise FileFormatError(f"{self.name(key)} is an unknown key; {home or remedy}")

    def get(self, key: str, fits: Callable[[Any], bool], wanted: str) -> Any:
        """The value, or None if the key is absent."""
        if key in self.values and not fits(self.values[key]):
            shown = json.dumps(self.values[key], default=str, ensure_ascii=False)
            raise FileFormatError(f"{self.name(key)} must be {wanted}, not {shown:.80}")
        return self.values.get(key)

    def number(self, key: str) -> Any:
        return self.get(key, is_number, "a number, without quotes")

    def count(self, key: str) -> Any:
        return self.get(key, is_count, "a whole number, zero or more")

    def switch(self, key: str) -> Any:
        return self.get(key, lambda value: isinstance(value, bool), "true or false")

    def text(self, key: str) -> Any:
        return self.get(key, is_text, "a string in quotes")

    def names(self, key: str) -> list[str]:
        """One name or a list of them. A whole number stands for its digits."""

        def is_name(value: Any) -> bool:
            return is_text(value) or type(value) is int

        given = self.get(key, lambda v: is_name(v) or is_list(v, is_name), "a list of strings")
        return [] if given is None else list(map(str, given if type(given) is list else [given]))

    def path(self, key: str) -> Path | None:
        text = self.get(key, is_text, "a file's path in quotes")
        return None if text is None else self._beside(text)

    def paths(self, key: str) -> list[Path]:
        self.get(
            key, lambda v: is_text(v) or is_list(v, is_text), "a file's path, or a list of them"
        )
        return list(map(self._beside, self.names(key)))

    def _beside(self, text: str) -> Path:
        return Path(text).expanduser() if text.startswith("~/") else self.folder / text

    def section(self, key: str, wanted: str = "a table") -> "Section":
        """The table under that key; an empty one if it is absent."""
        values = self.get(key, lambda value: isinstance(value, dict), wanted)
        return Section(values or {}, f"{self.name(key)}.", self.folder)

    def ends(self, take: Callable[[str], Any]) -> tuple[Any, Any]:
        """``min`` and ``max``, with None for one that is absent, or ``equal`` for both."""
        low, high, equal = map(take, ("min", "max", "equal"))
        if equal is not None and (low, high) != (None, None):
            raise FileFormatError(f"{self.name('equal')} leaves no room for min or max; give one")
        if low is not None and high is not None and low > high:
            raise FileFormatError(f"{self.name('min')} is above {self.name('max')}; swap them")
        return (low, high) if equal is None else (equal, equal)
