"""What an evaluation gave, from whatever an objective returns or a user tells."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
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
from combiset.spaces.inputs.containers import is_series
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


def as_outcome(
    value: Any, reason: str = "", members: Callable[[], list[MemberKey]] | None = None
) -> Outcome:
    """Read a number, one number per member, or a mapping of names to either.

    None, NaN, infinities and masked numbers are failures. What can never be a value is refused.
    ``members`` gives the set's members, and is called only if there may be keys that name them.

    >>> as_outcome({"extent": 9120, "load": [3, 4]}).outputs
    {'extent': 9120.0, 'load': array([3., 4.])}
    """
    if value is None:
        return Outcome(reason=reason or "no value was given")
    column = as_series(value)
    if members and is_series(column) and len(column) > 1 and not has_row_numbers(column):
        # Its index holds the members' labels, or else the outputs' names if it holds strings.
        value = by_label(column, members()) or _as_mapping(value) or {"value": column}
    if (named := _as_mapping(value)) is not None:
        return _named_outcome(named, reason, members)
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
    named: Mapping[Any, Any], reason: str, members: Callable[[], list[MemberKey]] | None
) -> Outcome:
    outputs: Outputs = {}
    notes, unread = [], []
    for name, given in named.items():
        if not isinstance(name, str) or not name.isprintable() or not name.strip():
            raise InputError(
                f"an output's name must be a line of text, not {_shown(name)}; give the members' "
                "values as a list, in the order of the set"
            )
        keys = members() if members and hasattr(given, "keys") else None
        column = as_series(given)
        try:
            ordered = given if keys is None else in_members_order(column, keys)
        except InputError as error:
            notes.append(f"left out {name}: {error}")
            unread.append(name)
            continue
        is_guessed = is_series(ordered) and not has_row_numbers(column)
        if is_guessed and keys and len(ordered) == len(keys) > 1:
            order = "its row numbers" if has_row_numbers(ordered) else "the set"
            notes.append(f"{name} was taken in the order of {order}, as its index names no member")
        if (output := _as_output(ordered)) is None:
            notes.append(f"left out, as no numbers: {name}={_shown(given)}")
        else:
            outputs[str(name)] = output
    if not outputs:
        raise InputError(
            f"the outputs must hold a number, and these do not: {'; '.join(notes) or _shown(named)}"
        )
    if not any(np.size(x) == 0 or np.isfinite(x).any() for x in outputs.values()):
        return Outcome(reason=reason or f"no output is a finite number: {_shown(named)}")
    return Outcome(outputs, note="; ".join(notes), unread=tuple(unread))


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
