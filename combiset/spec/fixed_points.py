"""Fixed points from a table or a GIS file, such as a list of the wells that exist."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from combiset.errors import FileFormatError
from combiset.spaces.config.points import FixedPoint, is_a_member_number
from combiset.spaces.marks import Mark, Marks
from combiset.tables.sites import SiteList, without_cells

_LEFT_OPEN = ("", "?")


def listed_points(
    listed: SiteList, places: np.ndarray, marks: Mapping[str, Any], largest: int, notes: list[str]
) -> list[FixedPoint]:
    """One point per row, named by its id unless that is a mere row number.

    A mark without a column or a cell is left to be chosen.
    """
    columns = {}
    for mark in Marks(marks).each:
        try:
            listed.texts(mark.name)
        except FileFormatError:
            notes.append(f"the fixed points have no column {mark.name}, so it is chosen for them")
        else:
            columns[mark.name] = _values(listed, mark)
    has_ids = listed.columns["id"] is not None
    names = [id if has_ids and not is_a_member_number(id, largest) else None for id in listed.ids]
    return [
        FixedPoint(tuple(place), {mark: values[row] for mark, values in columns.items()}, name)
        for row, (place, name) in enumerate(zip((places + 0.0).tolist(), names, strict=True))
    ]


def _values(listed: SiteList, mark: Mark) -> list[Any]:
    stated = without_cells(listed, mark.name, _LEFT_OPEN)
    values = stated.texts(mark.name) if mark.n_texts else stated.numbers(mark.name).tolist()
    return list(map(dict(zip(stated.ids, values, strict=True)).get, listed.ids))
