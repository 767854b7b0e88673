"""Checks of the single numbers and plain lists that describe a space or a set."""

import math
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from combiset.errors import InputError

MAX_SIZE = 1_000

Label = str | int | float
"""The name of a site."""

Ends = tuple[float | None, float | None]
"""``(at_least, at_most)``, with None for no bound."""


def size_range(size: Any) -> tuple[int, int]:
    """``5`` or ``(3, 6)`` as the smallest and largest size."""
    pair = tuple(size) if np.iterable(size) else (size, size)
    whole = all(isinstance(k, Integral) and not isinstance(k, bool) for k in pair)
    if len(pair) != 2 or not whole or not 0 <= pair[0] <= pair[1] or pair[1] < 1:
        raise InputError(
            f"size must be a whole number from 1, or (min, max) with 0 <= min <= max; got {size!r}"
        )
    if pair[1] > MAX_SIZE:
        raise InputError(
            f"size {pair[1]:,} is above the limit of {MAX_SIZE:,} members; "
            "group members, or choose the ones to leave out"
        )
    return int(pair[0]), int(pair[1])


def size_text(low: int, high: int) -> str:
    return str(low) if low == high else f"{low} to {high}"


def amount(value: Any, name: str) -> float | None:
    """An optional distance or cost."""
    if value is None:
        return None
    if not isinstance(value, Real) or not math.isfinite(value) or value < 0:
        raise InputError(f"{name} must be a finite number, zero or more; got {value!r}")
    return float(value)


def by_name(given: Any, name: str) -> dict[str, Any]:
    """An optional mapping of names to ranges."""
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{name} must map names to ranges, such as {{'rate': (1, 9)}}")
    return {str(key): value for key, value in (given or {}).items()}


def read_totals(given: Any) -> dict[str, Ends]:
    return {name: _total_ends(name, ends) for name, ends in by_name(given, "totals").items()}


def _total_ends(name: str, given: Any) -> Ends:
    ends = list(given) if np.iterable(given) and not isinstance(given, str) else []
    if len(ends) == 2:
        ends = [None if ends[0] == -math.inf else ends[0], None if ends[1] == math.inf else ends[1]]
    stated = [end for end in ends if end is not None]
    finite = all(isinstance(end, Real) and math.isfinite(end) for end in stated)
    if len(ends) != 2 or not stated or not finite or stated != sorted(stated):
        raise InputError(
            f"the total of {name} must be (at_least, at_most): (None, 500) for a cap, (500, None) "
            f"for a floor, or (500, 500) for an exact sum; got {given!r}"
        )
    low, high = (None if end is None else float(end) for end in ends)
    return low, high


def group_ends(name: Any, given: Any) -> tuple[int | None, int | None]:
    pair = tuple(given) if np.iterable(given) else ()
    stated = [k for k in pair if k is not None]
    whole = all(isinstance(k, int | np.integer) and k >= 0 for k in stated)
    if len(pair) != 2 or not whole or stated != sorted(stated):
        raise InputError(
            f"the limits of group {name!r} must be (at_least, at_most), whole numbers in that "
            "order or None"
        )
    least, most = (None if k is None else int(k) for k in pair)
    return least, most


def read_number(cell: Any, name: str) -> float:
    try:
        number = float(cell)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{name} is {cell!r}; give a finite number")
    return number


def read_cells(member: Mapping[str, Any], names: Sequence[str]) -> list[Any]:
    for name in names:
        if name not in member:
            raise InputError(f"a member lacks its {name}; give {', '.join(names)}")
    return [member[name] for name in names]


def plain(values: Any, name: str) -> list[Any]:
    """A sequence as Python numbers and strings, which JSON keeps exactly."""
    if isinstance(values, str) or not np.iterable(values):
        raise InputError(f"{name} must be a list; got {values!r}")
    items = [v.item() if isinstance(v, np.generic) else v for v in values]
    for i, item in enumerate(items):
        if not isinstance(item, str | int | float) or (
            isinstance(item, float) and not math.isfinite(item)
        ):
            raise InputError(f"{name} must hold strings or finite numbers; entry {i} is {item!r}")
    return items
