"""A whole position written in one cell."""

import re
from dataclasses import dataclass

from combiset.tables.gis.layers import places
from combiset.tables.table import Table
from combiset.tables.tabular.documents import cell_text
from combiset.tables.tabular.numbers import ISO_6709
from combiset.tables.tabular.vocabulary import has_role, words

_WKT = re.compile(r"(?is)(?:SRID=(\d+);)?((?:MULTI)?(?:POINT|LINESTRING|POLYGON)[\sZM]*\(.*)")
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


def _spaced(angle: str, degree_digits: int) -> str:
    """``+0481530`` as ``+048 15 30``."""
    whole, point, fraction = angle.partition(".")
    degrees, rest = whole[: 1 + degree_digits], whole[1 + degree_digits :]
    return " ".join([degrees, *re.findall("..?", rest)]) + point + fraction


def _from_wkt(table: Table, column: int, found: list[re.Match[str] | None]) -> Positions:
    import shapely

    shapes = shapely.from_wkt([at[2] if at else None for at in found], on_invalid="ignore")
    owners, spots, notes = places(shapes)
    several = owners[1:][owners[1:] == owners[:-1]].tolist()
    for i, at in enumerate(found):
        if at and (shapes[i] is None or i in several):
            raise table.error(table.rows[i], column, "is not one point, line or polygon; repair it")
    systems = {f"EPSG:{at[1]}" for at in found if at and at[1] not in (None, "0")}
    if len(systems) > 1:
        raise table.error(table.rows[0], column, "is in another SRID than others; save all in one")
    x, y = (list(map(cell_text, axis)) for axis in spots.T[:2].tolist())
    return Positions((x, y), False, next(iter(systems), None), tuple(notes))


def positions(table: Table, column: int, *, chosen: bool = False) -> Positions | None:
    """WKT, ISO 6709, two angles with their hemispheres, or latitude and longitude; else None.

    Two bare numbers count only under a fitting header, or if the user has `chosen` the column.
    """
    cells, name = table.cells(column), table.names[column]
    if any(shapes := [_WKT.fullmatch(cell) for cell in cells]):
        return _from_wkt(table, column, shapes)
    if 2 * sum(map(bool, points := list(map(ISO_6709.fullmatch, cells)))) > sum(map(bool, cells)):
        x, y = _texts(points)
        return Positions(([_spaced(cell, 3) for cell in x], [_spaced(cell, 2) for cell in y]), True)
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
