"""Members' numbers that come with keys, in a dict or a pandas Series, put in the set's order."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.spaces import Member
from combiset.spaces.inputs.containers import is_series

MemberKey = tuple[str, str]
"""A member's kind and its label. These are plain strings, as they travel to every worker."""


def member_keys(members: Iterable[Member]) -> list[MemberKey]:
    return [(member.kind, member.label) for member in members]


def as_series(given: Any) -> Any:
    """A data frame of one column as that column, which has the same index; else what was given."""
    is_one_column = hasattr(given, "iloc") and given.ndim == 2 and given.shape[1] == 1
    return given.iloc[:, 0] if is_one_column else given


def by_label(given: Any, members: Sequence[MemberKey]) -> list[Any] | None:
    """The entries in the members' order, if the keys are the labels or ``(kind, label)`` pairs."""
    keys, labels = _keys_as_text(given), [label for _, label in members]
    entries = [entry for _, entry in given.items()]
    if keys == labels:  # even if two members share one
        return entries
    by_key = dict(zip(keys, entries, strict=True))
    for names in (members, labels):
        if len(by_key) == len(keys) and Counter(keys) == Counter(names):
            return [by_key[name] for name in names]
    return None


def _keys_as_text(given: Any) -> list[str | tuple[str, ...]]:
    keys = given.keys()
    return [tuple(map(str, key)) if isinstance(key, tuple) else str(key) for key in keys]


def in_members_order(given: Any, members: Sequence[MemberKey]) -> Any:
    """One output as a list in the members' order, if its keys say which number is whose.

    Anything else comes back as it is. A Series is then taken by position, so one whose index speaks
    against that is refused.
    """
    if not (isinstance(given, Mapping) or is_series(given)) or has_row_numbers(given):
        return given
    if is_series(given) and given.dtype != object and len(given) != len(members):
        return given
    for read in (by_label, _by_kind):
        if (entries := read(given, members)) is not None:
            return entries
    keys = set(_keys_as_text(given))
    if isinstance(given, Mapping):
        if keys == {label for _, label in members}:
            raise _unclear(given, "one of them stands for two members")
        return given
    if sorted(_whole_keys(given)) == list(range(len(given))):  # its own rows, sorted by something
        return given.sort_index()
    # Other whole numbers may be those of a longer table's rows, whatever the sites are called.
    names = {name for member in members for name in member}
    if len(given) > 1 and not _whole_keys(given) and not keys.isdisjoint(names):
        raise _unclear(given, "they do not name each member once")
    return given


def _whole_keys(series: Any) -> list[Any]:
    return [key for key in series.index if isinstance(key, Integral) and not isinstance(key, bool)]


def has_row_numbers(given: Any) -> bool:
    """Whether it is a Series with pandas' own index, even where sites have such labels."""
    return is_series(given) and _whole_keys(given) == list(range(len(given)))


def _by_kind(given: Any, members: Sequence[MemberKey]) -> list[Any] | None:
    """From ``{kind: its members' numbers}``. A kind without members may be left out."""
    kinds = dict.fromkeys(kind for kind, _ in members)
    if is_series(given):
        keys = set(given.index.get_level_values(0))
    else:
        keys = {key for key, own in given.items() if key in kinds or not _is_empty(own)}
    if keys != kinds.keys():
        return None
    entries: list[Any] = []
    for kind in kinds:
        of_kind = [("", label) for own_kind, label in members if own_kind == kind]
        own = in_members_order(given[kind], of_kind)
        own = own if np.iterable(own) else [own]
        if isinstance(own, Mapping) or len(list(own)) != len(of_kind):
            raise _unclear(given, f"{kind} has not one number for each of its members")
        entries.extend(own)
    return entries


def _is_empty(entry: Any) -> bool:
    return np.iterable(entry) and not list(entry)


def _unclear(given: Any, why: str) -> InputError:
    """It quotes the numbers in full, since they were paid for and are kept nowhere else."""
    return InputError(
        f"its keys do not say which number is whose, as {why}; give a list in the order of the "
        "set, {label: number}, or with several kinds {kind: its members' numbers}. It held "
        + ", ".join(f"{key}: {entry}" for key, entry in given.items())
    )
