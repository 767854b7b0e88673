"""Points that every set holds, such as wells that are already drilled."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.spaces.base import read_number
from combiset.spaces.marks import Marks


def parse(given: Any, axes: Sequence[str], marks: Marks) -> np.ndarray:
    """``(n, d + k)`` rows, with NaN for each mark that is left to be chosen."""
    d, names = len(axes), [*axes, *marks.given]
    if hasattr(given, "columns"):
        named = set(axes) <= set(given.columns)
        given = given.filter(names).to_dict("records") if named else given.to_numpy()
    if not np.iterable(given):
        given = [] if given is None else [given]
    rows = []
    for point in given:
        if isinstance(point, Mapping) and set(point) <= set(names):
            point = [point.get(name) for name in names]
        listed = np.iterable(point) and not isinstance(point, str | Mapping)
        if not listed or len(cells := list(point)) not in (d, len(names)):
            raise InputError(
                f"fixed must list points, each as [{', '.join(axes)}]"
                + (f" or [{', '.join(names)}]" if len(marks) else "")
                + f"; one is {point!r}"
            )
        row = [read_number(cell, "a fixed point's coordinate") for cell in cells[:d]]
        for mark, cell in zip(marks.each, cells[d:] or [None] * len(marks), strict=True):
            if cell is None or cell != cell:  # a blank in a table is NaN
                row.append(np.nan)
                continue
            row.append(read_number(mark.number(cell), f"a fixed point's {mark.name}"))
            if not mark.admits(np.array(row[-1])):
                raise InputError(
                    f"a fixed point has {mark.name} {cell}, which is not within "
                    f"{marks.given[mark.name]}; widen the mark, or give None to have it chosen"
                )
        rows.append(row)
    return np.array(rows, dtype=np.float64).reshape(-1, len(names)) + 0.0


def find(fixed: np.ndarray, points: np.ndarray) -> np.ndarray:
    """For each fixed point, its own row of ``points``, or -1 if it is missing."""
    found, open_cells = np.full(len(fixed), -1), np.isnan(fixed)
    matches = ((fixed[:, None] == points) | open_cells[:, None]).all(axis=2)
    for i in np.argsort(open_cells.sum(axis=1), kind="stable"):  # the most particular first
        if matches[i].any():
            found[i] = matches[i].argmax()
            matches[:, found[i]] = False
    return found


def shown(row: np.ndarray) -> str:
    return f"({', '.join(f'{x:.10g}' for x in row if x == x)})"
