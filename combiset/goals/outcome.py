"""What an evaluation gave, from whatever an objective returns or a user tells."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.goals.by_label import (
    MemberKey,
    as_series,
    by_label,
    has_row_numbers,
    in_members_order,
)
from combiset.goals.goal import Goal
from combiset.goals.series import as_declared, is_bare
from combiset.spaces.inputs.containers import is_series
from combiset.store.entries import EntryName, SeriesEntries
from combiset.store.records import Outputs


@dataclass(frozen=True, eq=False)
class Outcome:
    """An outcome is what an evaluation gave: named numbers, or the reason why there are none.

    A list's numbers are in the order in which the objective got the members. Whether a NaN among
    several outputs is a failure depends on the goal, so a ``Judge`` decides that.

    ``note`` is stored with the evaluation. ``remarks`` are for the user, who sees one of each key
    in a run. ``was_signalled`` says that the evaluation was ended from outside. ``unread`` names
    the outputs that were left out for their keys, which is no fault of the set.
    """

    outputs: Outputs = field(default_factory=dict)
    reason: str = ""
    seconds: float = math.nan
    note: str = ""
    remarks: dict[str, str] = field(default_factory=dict)
    was_signalled: bool = False
    unread: tuple[str, ...] = ()

    @property
    def failed(self) -> bool:
        return not self.outputs

    def under(self, goal: Goal) -> "Outcome":
        """The same, with the goal's series marked as such."""
        return replace(self, outputs=as_declared(self.outputs, goal)) if goal.summaries else self


_PLAIN = Goal()


def as_outcome(
    value: Any,
    reason: str = "",
    members: Callable[[], list[MemberKey]] | None = None,
    goal: Goal = _PLAIN,
) -> Outcome:
    """Read a number, one number per member, a series, or a mapping of names to those.

    None, NaN, infinities and masked numbers are failures. What can never be a value is refused.
    ``members`` gives the set's members, and is called only if there may be keys that name them.
    The keys of a series that ``goal`` declares never do. ``Outcome.under`` marks its other forms.

    >>> as_outcome({"extent": 9120, "load": [3, 4]}).outputs
    {'extent': 9120.0, 'load': array([3., 4.])}
    """
    if value is None:
        return Outcome(reason=reason or "no value was given")
    column = as_series(value)
    if "value" in goal.summaries:
        keyed = column if is_series(column) else _as_mapping(value)
        if keyed is not None and is_bare(keyed.keys(), goal) and _entries_of(keyed) is not None:
            value = {"value": keyed}
    elif members and is_series(column) and len(column) > 1 and not has_row_numbers(column):
        # Its index holds the members' labels, or else the outputs' names if it holds strings.
        value = by_label(column, members()) or _as_mapping(value) or {"value": column}
    if (named := _as_mapping(value)) is not None:
        return _named_outcome(named, reason, members, goal)
    output = _as_output(value)
    if output is None:
        raise InputError(
            "a value must be one real number, a list with one number per member, or a mapping of "
            f"names to those, not {_shown(value)}"
        )
    if isinstance(output, np.ndarray) and len(output) == 1:
        output = float(output[0])
    if np.isfinite(output).all():
        return Outcome({"value": output})
    shown = "masked" if np.ma.is_masked(value) else _shown(np.asarray(output).tolist())
    return Outcome(reason=reason or f"the value is {shown}")


def _named_outcome(
    named: Mapping[Any, Any], reason: str, members: Callable[[], list[MemberKey]] | None, goal: Goal
) -> Outcome:
    outputs: Outputs = {}
    notes: list[str] = []
    unread = []
    for name, given in named.items():
        if not isinstance(name, str) or not name.isprintable() or not name.strip():
            raise InputError(
                f"an output's name must be a line of text, not {_shown(name)}; give the members' "
                "values as a list, in the order of the set, or declare a series with "
                "summaries={'value': 'worst'}"
            )
        try:
            if name in goal.summaries:
                output = _as_series_output(given)
            else:
                output = _as_other_output(name, given, members, name in goal.names, notes)
        except InputError as error:
            notes.append(f"left out {name}: {error}")
            unread.append(name)
            continue
        if output is None:
            notes.append(f"left out, as no numbers: {name}={_shown(given)}")
            if name in goal.summaries:
                notes.append("a series is one flat list or dict of numbers, so flatten a table")
        else:
            outputs[str(name)] = output
    if not outputs:
        raise InputError(
            f"the outputs must hold a number, and these do not: {'; '.join(notes) or _shown(named)}"
        )
    if not any(np.size(x) == 0 or np.isfinite(x).any() for x in outputs.values()):
        return Outcome(reason=reason or f"no output is a finite number: {_shown(named)}")
    return Outcome(outputs, note="; ".join(notes), unread=tuple(unread))


def _as_other_output(
    name: str,
    given: Any,
    members: Callable[[], list[MemberKey]] | None,
    is_needed: bool,
    notes: list[str],
) -> float | np.ndarray | SeriesEntries | None:
    """An output that is no declared series. Adds to ``notes`` what is doubtful about it.

    Numbers whose names are not the members' are held, so that they can yet be declared a series.
    """
    keys = members() if members and hasattr(given, "keys") else None
    column = as_series(given)
    ordered = given if keys is None else in_members_order(column, keys)
    is_guessed = is_series(ordered) and not has_row_numbers(column)
    if is_guessed and keys and len(ordered) == len(keys) > 1:
        order = "its row numbers" if has_row_numbers(ordered) else "the set"
        notes.append(f"{name} was taken in the order of {order}, as its index names no member")
    elif isinstance(ordered, Mapping) or (is_guessed and is_needed and len(ordered) > 1):
        entries = _entries_of(ordered)
        if entries and _repeated_name(entries) is None:
            return entries
    return _as_output(ordered)


def _as_series_output(given: Any) -> float | np.ndarray | SeriesEntries | None:
    column = as_series(given)
    keyed = column if is_series(column) else _as_mapping(given)
    if keyed is None:
        return _as_output(given)
    entries = _entries_of(keyed)
    if entries is not None and (name := _repeated_name(entries)) is not None:
        pairs = ", ".join(f"{key}: {entry}" for key, entry in keyed.items())
        raise InputError(f"two entries are called {name}; give each its own name. It held {pairs}")
    return entries


def _entries_of(keyed: Any) -> SeriesEntries | None:
    """The numbers of a dict or a pandas Series, or None. Row numbers are an order, not names."""
    numbers = _as_output([entry for _, entry in keyed.items()])
    if not isinstance(numbers, np.ndarray):
        return None
    names = tuple(map(_entry_name, keyed.keys()))
    if is_series(keyed) and len(set(names) & set(range(len(names)))) == len(names):
        return SeriesEntries(numbers[np.argsort(names)])
    return SeriesEntries(numbers, names)


def _entry_name(key: Any) -> EntryName:
    """A string or a number stays what it is; any other key, such as a date, becomes a string."""
    if type(key) is str:
        return key
    if isinstance(key, Integral):
        return int(key)
    if isinstance(key, tuple):
        return str(tuple(map(_entry_name, key)))
    return float(key) if isinstance(key, float | np.floating) and math.isfinite(key) else str(key)


def _repeated_name(entries: SeriesEntries) -> str | None:
    counts = Counter(map(str, entries.names or ()))
    return next((name for name, count in counts.items() if count > 1), None)


def _as_mapping(value: Any) -> Mapping[Any, Any] | None:
    """A named tuple or a pandas row has names too, and must not be summed as members' values."""
    if isinstance(value, Mapping):
        return value
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return dict(value._asdict())
    if is_series(value) and len(value) > 1 and all(isinstance(name, str) for name in value.index):
        return dict(value.items())
    return None


def _as_output(given: Any) -> float | np.ndarray | None:
    """One number or a flat array, with NaN for what is masked; None if it is neither."""
    if given is None:
        return math.nan
    if isinstance(given, str | bytes | complex | Mapping):
        return None
    try:
        numbers = _as_numbers(given)
    except Exception:  # an object of any library may be given, and each has its own errors
        return None
    if numbers.ndim == 0 or (numbers.ndim > 1 and numbers.size == 1):
        return float(numbers.item())
    return numbers.ravel() if numbers.size == max(numbers.shape) else None


def _as_numbers(given: Any) -> np.ndarray:
    if isinstance(given, list | tuple):
        if all(isinstance(item, float | int) for item in given):  # a series may be very long
            return np.array(given, float)
        items = [_as_output(item) for item in given]
        if any(item is None or np.size(item) != 1 for item in items):
            raise TypeError
        return np.array([np.ravel(item)[0] for item in items], float)  # type: ignore[arg-type]
    if not hasattr(given, "shape"):
        return np.array(float(given))
    try:
        array = np.asanyarray(given)
    except Exception:  # a tensor that carries gradients, or lies on a GPU
        array = np.asarray(given.tolist() if hasattr(given, "tolist") else float(given))
    if array.dtype.kind == "O":
        return _as_numbers(array.ravel().tolist()).reshape(array.shape)
    if array.dtype.kind not in "biuf":
        raise TypeError
    return np.array(np.ma.filled(array.astype(float), math.nan), float)


def _shown(value: Any) -> str:
    return f"{' '.join(repr(value).split()):.80}"
