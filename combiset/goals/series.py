"""Which outputs are series, and whether a series has the same entries as those before it.

Entries are matched by their names as strings, since a file cannot tell 7 from "7".
"""

import math
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from combiset.goals.by_label import MemberKey, by_label
from combiset.goals.goal import Goal
from combiset.store.entries import SeriesEntries
from combiset.store.records import Outputs

MOST_ENTRIES = 100_000
_MOST_SHOWN = 5  # names of entries in a message


def is_bare(keys: Collection[object], goal: Goal) -> bool:
    """Whether these are the entries of the series ``value``, and not the names of outputs."""
    if "value" not in goal.summaries or any(name in keys for name in goal.expected):
        return False
    prefixes = tuple(f"{name}." for name in goal.summaries)
    return not any(str(key).startswith(prefixes) for key in keys)


def as_declared(given: Outputs, goal: Goal) -> Outputs:
    """The outputs with the goal's series as ``SeriesEntries``, and any other list as an array.

    Lists must still be in the order in which they were given.

    >>> goal = Goal({"head": "min"}, summaries={"head": "worst"})
    >>> as_declared({"head.MW1": 0.5, "head.MW2": 2.0}, goal)["head"].as_given()
    {'MW1': 0.5, 'MW2': 2.0}
    """
    outputs = dict(given)
    for name, output in given.items():
        if isinstance(output, SeriesEntries):
            if output.names is None and name not in goal.summaries:
                outputs[name] = output.numbers
        elif name in goal.summaries and (isinstance(output, np.ndarray) or math.isfinite(output)):
            outputs[name] = SeriesEntries(np.atleast_1d(output))
    if given and is_bare(given, goal):
        if all(isinstance(output, float) for output in given.values()):
            return {"value": SeriesEntries(np.array(list(given.values())), tuple(given))}
        return outputs
    for name in goal.summaries:
        if name not in given:
            _gather(outputs, name)
    return outputs


def _gather(outputs: Outputs, name: str) -> None:
    """Make one series of the numbers that are named like ``drawdown.MW1``."""
    prefix = f"{name}."
    keys = [key for key in outputs if key.startswith(prefix)]
    if keys and all(isinstance(outputs[key], float) for key in keys):
        numbers = np.array([outputs.pop(key) for key in keys])
        outputs[name] = SeriesEntries(numbers, tuple(key.removeprefix(prefix) for key in keys))


def as_ordinary(outputs: Outputs, name: str, goal: Goal, members: Sequence[MemberKey]) -> Outputs:
    """The outputs as they would have been read had ``name`` not been declared a series.

    Its entries become outputs of their own if the goal needs one, or else the members' numbers if
    they name the members.
    """
    entries = outputs.get(name)
    if not isinstance(entries, SeriesEntries) or entries.names is None:
        return outputs
    for prefix in (f"{name}.", "") if name == "value" else (f"{name}.",):
        names = [f"{prefix}{entry}" for entry in entries.names]
        if not set(names).isdisjoint(goal.names):
            others = {other: output for other, output in outputs.items() if other != name}
            return dict(zip(names, entries.numbers.tolist(), strict=True)) | others
    numbers = by_label(entries.as_given(), members)
    return outputs if numbers is None else outputs | {name: np.array(numbers)}


def without_undeclared(outputs: Outputs, goal: Goal) -> Outputs:
    """Without the numbers by name that are only held in case they are declared a series.

    Those may be anything, such as a solver's timings, so they are neither shown nor compared.
    """
    return {
        name: output
        for name, output in outputs.items()
        if name in goal.expected or not isinstance(output, SeriesEntries)
    }


def aligned(entries: SeriesEntries, like: SeriesEntries, fill: bool = False) -> SeriesEntries:
    """The entries in the order of ``like``, if they have its names; else as they are.

    With ``fill``, some may be missing, and become NaN.
    """
    if entries.names is None or like.names is None or entries.names is like.names:
        return entries
    if entries.names == like.names:
        return SeriesEntries(entries.numbers, like.names)
    places = {str(name): place for place, name in enumerate(like.names)}
    own = [places.get(str(name), -1) for name in entries.names]
    if -1 in own or (len(own) < len(like) and not fill):
        return entries
    numbers = np.full(len(like), np.nan)
    numbers[own] = entries.numbers
    return SeriesEntries(numbers, like.names)


def updated(old: SeriesEntries, new: SeriesEntries, like: SeriesEntries) -> SeriesEntries:
    """The new entries, and the old for the rest, if that gives just the names of ``like``."""
    if old.names is None or new.names is None:
        return new
    numbers = dict(zip(map(str, old.names), old.numbers.tolist(), strict=True))
    numbers |= zip(map(str, new.names), new.numbers.tolist(), strict=True)
    joined = aligned(SeriesEntries(np.array(list(numbers.values())), tuple(numbers)), like)
    return new if departure(joined, like) else joined


def departure(entries: SeriesEntries, like: SeriesEntries) -> str:
    """How a series differs in its entries from an earlier one; empty if it does not."""
    if (entries.names is None) != (like.names is None):
        ways = ["by name", "in order"] if like.names is None else ["in order", "by name"]
        return f"{ways[0]}, but an earlier set gave it {ways[1]}"
    if entries.names is None or like.names is None:
        if len(entries) == len(like):
            return ""
        return f"with a length of {len(entries):,}, but an earlier set with {len(like):,}"
    if aligned(entries, like).names is like.names:
        return ""
    own, earlier = (dict.fromkeys(map(str, names)) for names in (entries.names, like.names))
    said = []
    if extra := [name for name in own if name not in earlier]:
        said.append(f"with {some_of(map(repr, extra))}, which an earlier set did not have")
    if missing := [name for name in earlier if name not in own]:
        said.append(f"without {some_of(map(repr, missing))}, which an earlier set had")
    return ", and ".join(said)


def same_entries(a: SeriesEntries, b: SeriesEntries) -> bool:
    """Whether they are equal, in whatever order their names come."""
    return not departure(a, b) and np.array_equal(aligned(a, b), b, equal_nan=True)


def some_of(names: Iterable[str]) -> str:
    listed: Sequence[str] = list(names)
    rest = len(listed) - _MOST_SHOWN
    return ", ".join(listed[:_MOST_SHOWN]) + (f" and {rest:,} more" if rest > 0 else "")
