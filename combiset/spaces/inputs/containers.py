"""Data frames, series, dicts and masks, read as their users mean them.

They are recognised by their attributes, so pandas is never imported.
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from combiset.errors import CombisetWarning, InputError
from combiset.tables.tabular.vocabulary import AXES, has_role, words


def is_frame(given: Any) -> bool:
    return hasattr(given, "columns") and hasattr(given, "iloc")


def is_series(given: Any) -> bool:
    return hasattr(given, "iloc") and not hasattr(given, "columns")


def axis_columns(frame: Any, pairs: Sequence[tuple[str, str]] = (AXES, ("x", "y"))) -> list[Any]:
    """The two columns, east first, whose names say that they are coordinates; else none."""
    for roles in pairs:
        east, north = ([c for c in frame.columns if has_role(str(c), role)] for role in roles)
        if len(east) == len(north) == 1 and east != north:
            return east + north
    return []


def by_names(given: Any, geographic: bool) -> Any:
    """A data frame's coordinates, by their names where the order could put them wrong."""
    if not is_frame(given) or not (named := axis_columns(given)):
        return given
    has_text = any(getattr(kind, "kind", "O") not in "iuf" for kind in given.dtypes)
    if not geographic and has_text:
        named = axis_columns(given, [("x", "y")]) or named
        named += [column for column in given.columns if words(str(column)) == ("z",)]
    return given[named] if geographic or has_text else given


def in_column_order(a_set: Any, columns: Sequence[str], geographic: bool) -> Any:
    """A data frame of points as rows under a space's `columns`. Anything else stays as it is."""
    if not is_frame(a_set):
        return a_set
    axes = axis_columns(a_set, [AXES]) if geographic else []
    names = [*axes, *columns[len(axes) :]]
    if not set(names) <= set(a_set.columns):
        names = [*axes, *(name for name in a_set.columns if name not in axes)]
    return a_set[names].to_numpy().tolist()


def _is_mask(entries: Sequence[Any]) -> bool:
    return len(entries) > 0 and all(isinstance(entry, bool | np.bool_) for entry in entries)


@dataclass(frozen=True)
class Order:
    """The order of the sites: their `labels`, and the `index` of the table that they came in.

    `source` is that table, if its columns can be asked for by name.
    """

    labels: Sequence[Any] | None
    index: Sequence[Any] | None = None
    source: Any = None

    def rows(self, index: Any, name: str) -> list[int] | None:
        """Where each site stands in a pandas index; None to go by position."""
        entries = list(index)
        if self.index is not None and entries == list(self.index):
            return None
        places = {str(entry): i for i, entry in enumerate(entries)}
        for keys in (self.labels, self.index):
            if keys is None or not all(str(key) in places for key in keys):
                continue
            rows = [places[str(key)] for key in keys]
            if len(places) < len(entries):
                raise InputError(f"the index of {name} names a site twice; give one entry per site")
            if rows == list(range(len(entries))):
                return None
            counting = getattr(index, "name", None) is None and set(entries) == set(
                range(len(rows))
            )
            if not counting:
                return rows
            warnings.warn(
                f"{name} is taken by position, since its index may be mere row numbers; give a "
                "dict to match it by label, or a list to go by position without this warning",
                CombisetWarning,
                stacklevel=4,
            )
            return None
        known = set(map(str, self.labels or ()))
        if any(isinstance(entry, str) and entry in known for entry in entries):
            raise self._lacking(places, name)
        return None

    def _lacking(self, keys: Any, name: str) -> InputError:
        label = next(label for label in self.labels or () if str(label) not in keys)
        return InputError(f"{name} has no entry for site {label!r}; give one for each label")

    def column(self, given: Any, name: str) -> Any:
        """One entry per site, in the sites' order, from a series, a dict or a column's name."""
        if isinstance(given, str) and self.source is not None:
            return self._named(given, name)
        if is_series(given):
            rows = self.rows(given.index, name)
            return (given if rows is None else given.iloc[rows]).tolist()
        if not isinstance(given, Mapping):
            return given
        entries = {str(key): value for key, value in given.items()}
        labels = range(len(entries)) if self.labels is None else self.labels
        if not all(str(label) in entries for label in labels):
            if self.labels is None:
                raise InputError(f"{name} goes by label, but the sites have none; give labels")
            raise self._lacking(entries, name)
        return [entries[str(label)] for label in labels]

    def _named(self, column: str, name: str) -> Any:
        if not is_frame(self.source):
            read = {"costs": "numbers", "groups": "texts", "labels": "texts"}.get(name, "feature")
            return getattr(self.source, read)(column)
        if column not in self.source.columns:
            raise InputError(f"{name} names no column; they are {list(self.source.columns)}")
        return self.source[column].tolist()

    def groups(self, given: Any) -> Any:
        """As `column`, or from ``{group: its labels}``."""
        listed = isinstance(given, Mapping) and given
        if not listed or any(isinstance(v, str) or not np.iterable(v) for v in given.values()):
            return self.column(given, "groups")
        groups = {str(label): "" for label in self.labels or ()}
        for group, members in given.items():
            for label in members:
                if groups.get(str(label)) != "":
                    raise InputError(
                        f"in groups, {label!r} is no site or is in two groups; list each label once"
                    )
                groups[str(label)] = group
        return list(groups.values())

    def features(self, given: Any) -> Any:
        if self.source is not None and isinstance(given, list | tuple):
            is_names = all(isinstance(column, str) for column in given)
            given = dict(zip(given, given, strict=True)) if is_names else given
        if is_series(given):
            given = {"feature1" if given.name is None else given.name: given}
        if not hasattr(given, "items"):
            return given
        return {key: self.column(values, f"feature {key}") for key, values in given.items()}

    def chosen(self, given: Any, name: str) -> Any:
        """The labels that a mask picks. Labels stay as they are."""
        if isinstance(given, str) or not np.iterable(given) or self.labels is None:
            return given
        entries = list(given.values() if isinstance(given, Mapping) else given)
        if _is_mask(entries) and isinstance(given, Mapping):
            return [label for label, picked in given.items() if picked]
        c = len(self.labels)
        if not _is_mask(entries):
            # With two sites, 0 and 1 as labels are how a study stores them.
            numbers = len(entries) == c > 2 and all(
                isinstance(e, Integral | float) for e in entries
            )
            if numbers and set(entries) <= {0, 1}:
                raise InputError(
                    f"{name} holds a 0 or 1 for each site, which could be a mask or labels; give "
                    "True and False, as with .astype(bool), or each label once"
                )
            return given if isinstance(given, Mapping) else entries
        entries = self.column(given, name) if is_series(given) else entries
        if len(entries) != c:
            raise InputError(
                f"{name} is a mask of {len(entries)} entries; give one for each of {c}"
            )
        return [label for label, picked in zip(self.labels, entries, strict=True) if picked]
