"""Members' numbers that come with keys, in a dict or a pandas Series, put in the set's order."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from combiset.errors import InputError


class MemberKey(NamedTuple):
    """A member's key is its kind, empty outside ``Combined``, and its label, None for a point."""

    kind: str
    label: str | None


def member_keys(a_set: Any, kind: str = "") -> list[MemberKey]:
    """The keys of the members of a set that has the form in which the objective gets it."""
    if isinstance(a_set, Mapping) and not all(map(_is_marks, a_set.values())):
        return [key for name, own in a_set.items() for key in member_keys(own, name)]
    return [MemberKey(kind, str(member) if np.isscalar(member) else None) for member in a_set]


def _is_marks(entry: Any) -> bool:
    """Whether an entry of a set is one site's marks, and not the members of a kind."""
    return isinstance(entry, Mapping) and any(map(np.isscalar, entry.values()))


def is_series(given: Any) -> bool:
    return hasattr(given, "iloc") and given.ndim == 1


def as_series(given: Any) -> Any:
    """A data frame of one column as that column, which has the same index; else what was given."""
    is_one_column = hasattr(given, "iloc") and given.ndim == 2 and given.shape[1] == 1
    return given.iloc[:, 0] if is_one_column else given


def by_label(given: Any, members: Sequence[MemberKey]) -> list[Any] | None:
    """The entries in the members' order, if the keys are the labels or ``(kind, label)`` pairs.

    A point's label is its number within its kind, from 1.
    """
    keys = [_as_text(key) for key, _ in given.items()]
    entries = {_as_text(key): entry for key, entry in given.items()}
    counts: Counter[str] = Counter()
    pairs = []
    for kind, label in members:
        counts[kind] += 1
        pairs.append((kind, str(counts[kind]) if label is None else label))
    if Counter(keys) == Counter(pairs):
        return [entries[pair] for pair in pairs]
    labels = [label for _, label in pairs]
    if set(keys) != set(labels):
        return None
    if len(set(labels)) < len(labels) or len(keys) > len(labels):
        raise InputError(_unclear(keys, "one of them stands for two members or two numbers"))
    return [entries[label] for label in labels]


def _as_text(key: Any) -> str | tuple[str, ...]:
    return tuple(map(str, key)) if isinstance(key, tuple) else str(key)


def in_members_order(given: Any, members: Sequence[MemberKey]) -> Any:
    """One output as a list in the members' order, if its keys say which number is whose.

    Anything else comes back as it is. A Series is then taken by position, so one whose index speaks
    against that is refused.
    """
    if not (isinstance(given, Mapping) or is_series(given)) or has_row_numbers(given):
        return given
    for read in (by_label, _by_kind):
        if (entries := read(given, members)) is not None:
            return entries
    if not is_series(given) or len(given) != len(members) or len(given) == 1:
        return given
    keys = list(given.index)
    if all(isinstance(key, Integral) for key in keys):
        if sorted(keys) == list(range(len(keys))):  # the members' own rows, sorted by something
            return given.sort_index()
        neighbours = pairwise(zip(members, keys, strict=True))
        if all(a.kind != b.kind or i <= j for (a, i), (b, j) in neighbours):
            return given  # for each kind, rows that were picked from a longer table
        raise InputError(_unclear(keys, "they are neither the members' labels nor rows in order"))
    if {str(key) for key in keys} & {name for member in members for name in member}:
        raise InputError(_unclear(keys, "only some of them name members"))
    return given


def has_row_numbers(given: Any) -> bool:
    """Whether it is a Series with pandas' own index, even where sites have such labels."""
    return is_series(given) and list(given.index) == list(range(len(given)))


def _by_kind(given: Any, members: Sequence[MemberKey]) -> list[Any] | None:
    """From ``{kind: its members' numbers}``. A kind without members may be left out."""
    kinds = list(dict.fromkeys(member.kind for member in members))
    keys = [key for key, own in given.items() if key in kinds or not _is_empty(own)]
    if Counter(keys) != Counter(kinds):
        return None
    entries: list[Any] = []
    for kind in kinds:
        own, of_kind = given[kind], [member for member in members if member.kind == kind]
        own = in_members_order(own, [member._replace(kind="") for member in of_kind])
        own = own if np.iterable(own) else [own]
        if isinstance(own, Mapping) or len(list(own)) != len(of_kind):
            raise InputError(_unclear(keys, f"{kind} has not one number for each of its members"))
        entries.extend(own)
    return entries


def _is_empty(entry: Any) -> bool:
    return np.iterable(entry) and not list(entry)


def _unclear(keys: list[Any], why: str) -> str:
    return (
        f"the keys {keys!s:.80} do not say which number is whose, as {why}; give a list in the "
        "order of the set, {label: number}, or with several kinds {kind: its members' numbers}"
    )
