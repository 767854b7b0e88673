"""A whole position written in one cell."""

import re
from dataclasses import dataclass

from combiset.tables.table import Table
from combiset.tables.vocabulary import has_role, words

_POINT = re.compile(r"(?i)(SRID=\d+;)?POINT\s*Z?\s*\(\s*(?P<x>\S+)\s+(?P<y>[^\s)]+)[^)]*\)")
_TWO_NUMBERS = re.compile(r"[(\[]?(?P<y>-?\d+\.\d+)°?(?:[,;] ?| )(?P<x>-?\d+\.\d+)°?[)\]]?")
_ANGLE = r"""\d[\d\s.,:°º˚'′´"″”-]*?"""
_GAP = r"[\s,;/]*"
_LETTERED = [
    re.compile(rf"(?P<{a}>{first}){_GAP}(?P<{b}>{second})(\s+[(/].*)?")
    for north, east in [
        (rf"{_ANGLE}[NS]", rf"{_ANGLE}[EWO]"),
        (rf"[NS]\s*{_ANGLE}", rf"[EWO]\s*{_ANGLE}"),
    ]
    for a, first, b, second in [("y", north, "x", east), ("x", east, "y", north)]
]
_LONGEST = 120  # characters; a longer cell is a description


@dataclass(frozen=True)
class Positions:
    """Each row's two coordinates as text, and what the cells say about their meaning."""

    texts: tuple[list[str], list[str]]
    geographic: bool
    crs: str | None = None
    notes: tuple[str, ...] = ()


def _texts(found: list[re.Match[str] | None]) -> tuple[list[str], list[str]]:
    return [at["x"] if at else "" for at in found], [at["y"] if at else "" for at in found]


def _lettered(cell: str) -> re.Match[str] | None:
    if len(cell) > _LONGEST:
        return None
    return next(filter(None, (pattern.fullmatch(cell) for pattern in _LETTERED)), None)


def positions(table: Table, column: int, *, chosen: bool = False) -> Positions | None:
    """WKT points, two angles with their hemispheres, or latitude and longitude; else None.

    Two bare numbers count only under a fitting header, or if the user has `chosen` the column.
    """
    cells, name = table.cells(column), table.names[column]
    if any(points := [_POINT.fullmatch(cell) for cell in cells]):
        systems = {point[1].upper() for point in points if point and point[1]}
        if len(systems) > 1:
            raise table.error(table.rows[0], column, "is in another SRID than others; give one")
        return Positions(_texts(points), False, f"EPSG:{systems.pop()[5:-1]}" if systems else None)
    if 2 * sum(map(bool, points := list(map(_lettered, cells)))) > sum(map(bool, cells)):
        return Positions(_texts(points), True)
    both = has_role(name, "longitude") and has_role(name, "latitude")
    if not (chosen or both or has_role(name, "position")):
        return None
    if not any(points := [_TWO_NUMBERS.fullmatch(cell) for cell in cells]):
        return None
    first = next((w for w in words(name) if has_role(w, "longitude", "latitude")), "")
    x, y = _texts(points)
    # GeoJSON's brackets hold the longitude first.
    if has_role(first, "longitude") or (not first and any(c.startswith("[") for c in cells)):
        return Positions((y, x), True, notes=(f"{name!r} is taken as longitude, then latitude",))
    return Positions((x, y), True, notes=(f"{name!r} is taken as latitude, then longitude",))
