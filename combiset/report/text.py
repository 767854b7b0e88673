"""Numbers and members as they are shown to a reader."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from combiset.spaces import Subsets


def digits_for(values: Sequence[float] | np.ndarray) -> int:
    """Significant digits that tell these values apart, even on top of a large common offset."""
    distinct = np.unique(values)
    if len(distinct) < 2:
        return 6
    spread = float(np.median(np.diff(distinct)))
    size = float(np.median(np.abs(distinct)))
    return min(15, max(5, 2 + math.ceil(math.log10(max(size / spread, 1)))))


def number(value: float, digits: int = 3, *, signed: bool = False) -> str:
    if 10 <= abs(value) < 1e15:  # whole digits read better than an exponent
        digits = max(digits, len(str(round(abs(value)))))
    return f"{value + 0.0:{'+' if signed else ''},.{digits}g}"


def cell(value: Any) -> str:
    """A coordinate, feature or mark; to a centimetre in UTM metres and in degrees alike."""
    if isinstance(value, str):
        return value
    return f"{value:.{10 if abs(value) >= 1e4 else 8}g}"


def members(space: Any, a_set: Any) -> list[str]:
    """The labels of a set's sites, or its points in brackets."""
    if isinstance(space, Subsets):
        return [str(label) for label in a_set]
    return [f"({', '.join(map(cell, row))})" for row in space.rows(space.encode(a_set))]


def caption(text: object, width: int = 24) -> str:
    """A user's text, shortened for a figure and without the control characters that SVG forbids."""
    clean = "".join(c if c.isprintable() else " " for c in str(text))
    return clean if len(clean) <= width else f"{clean[: width // 2]}…{clean[1 - width // 2 :]}"


def counted(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"
