"""Fixed points from a table or a GIS file, such as a list of the wells that exist."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from combiset.errors import FileFormatError
from combiset.spaces.config.points import FixedPoint, names_in_table
from combiset.spaces.marks import Mark, Marks
from combiset.tables.sites import SiteList
from combiset.tables.tabular.numbers import parse_number

_LEFT_OPEN = ("", "?")


def listed_points(
    listed: SiteList, places: np.ndarray, marks: Mapping[str, Any], largest: int, notes: list[str]
) -> list[FixedPoint]:
    """One point per row, with its id as its name. A mark without a column or a cell is chosen."""
    columns = {}
    for mark in Marks(marks).each:
        try:
            cells = listed.texts(mark.name)
        except FileFormatError:
            notes.append(f"the fixed points have no column {mark.name}, so it is chosen for them")
        else:
            columns[mark.name] = _values(listed, mark, cells)
    names = names_in_table(listed.ids if listed.columns["id"] else [""] * len(places), largest)
    return [
        FixedPoint(tuple(place), {mark: values[row] for mark, values in columns.items()}, name)
        for row, (place, name) in enumerate(zip((places + 0.0).tolist(), names, strict=True))
    ]


def _values(listed: SiteList, mark: Mark, cells: list[str]) -> list[Any]:
    if not mark.n_texts and not set(cells) & set(_LEFT_OPEN):
        return listed.numbers(mark.name).tolist()  # the whole column shows its decimal mark
    read = str if mark.n_texts else parse_number
    return [None if cell in _LEFT_OPEN else read(cell) for cell in cells]
