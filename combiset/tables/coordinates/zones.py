"""Rows that each have their own UTM zone or reference system."""

from collections.abc import Sequence

import numpy as np

from combiset.errors import FileFormatError, InputError
from combiset.options import option
from combiset.tables.coordinates.dms_columns import zone
from combiset.tables.gis.crs import Reference, transform
from combiset.tables.table import Table
from combiset.tables.tabular.vocabulary import has_role

# Northings in metres. UTM ends at 80°S and at 84°N, and its band S spans 32°N to 40°N.
_LOWEST_SOUTHERN, _HIGHEST_NORTHERN = 1_100_000, 9_340_000
_BAND_S = (3_540_000, 4_440_000)


def _is_southern(letter: str, northing: float) -> bool | None:
    """None if the letter and the northing leave it open."""
    if letter == "S":
        return None if _BAND_S[0] <= northing <= _BAND_S[1] else True
    if letter:
        return letter == "SOUTH" or letter[0] < "N"
    return (
        None if _LOWEST_SOUTHERN <= northing <= _HIGHEST_NORTHERN else northing > _LOWEST_SOUTHERN
    )


def _utm_systems(
    table: Table, columns: Sequence[int], xy: np.ndarray, hemisphere: str
) -> dict[int, str]:
    """The system of each row that has a position; none at all if they share one plane."""
    zones = {}
    for i in np.flatnonzero(~np.isnan(xy[:, 0])).tolist():
        row = table.rows[i]
        if (found := zone(" ".join(row.cells[j] for j in columns).strip())) is None:
            raise table.error(row, columns[0], "is no UTM zone; write one such as 32 or 32N")
        zones[i] = found
    sides = {i: _is_southern(letter, xy[i, 1]) for i, (_, letter) in zones.items()}
    known = set(sides.values()) - {None}
    if len({number for number, _ in zones.values()}) == 1 and len(known) < 2:
        return {}
    if "N" in hemisphere or "S" in hemisphere:
        known = {"S" in hemisphere}
    if None in sides.values() and len(known) != 1:
        raise FileFormatError(
            f"{table.path} has several UTM zones in {table.listing(columns)}, but does not say on "
            f"which side of the equator; give {option('hemisphere', 'N')} or "
            f"{option('hemisphere', 'S')}"
        )
    southern = {i: next(iter(known)) if side is None else side for i, side in sides.items()}
    return {
        i: f"EPSG:{(32700 if southern[i] else 32600) + number}" for i, (number, _) in zones.items()
    }


def in_one_system(
    table: Table, columns: Sequence[int], xy: np.ndarray, hemisphere: str
) -> tuple[np.ndarray, Reference, list[str]]:
    """The positions in the rows' common system, or in degrees if they have several."""
    if has_role(table.names[columns[0]], "system"):
        cells, placed = table.cells(columns[0]), np.flatnonzero(~np.isnan(xy[:, 0])).tolist()
        systems = {i: cells[i].removesuffix(".0") for i in placed}
        assumption = ""
    else:
        systems = _utm_systems(table, columns, xy, hemisphere)
        assumption = ", taking their datum to be WGS 84"
    references: dict[str, Reference] = {}
    for i, name in systems.items():
        try:
            references[name] = references.get(name) or Reference.named(name)
        except InputError as error:
            remedy = f"correct it, or give {option('crs')} for all rows"
            problem = f"is no known reference system; {remedy}"
            raise table.error(table.rows[i], columns[0], problem) from error
    if len(set(references.values())) < 2:
        return xy, next(iter(references.values()), Reference()), []
    degrees, xy = Reference(geographic=True), xy.copy()
    for name, reference in references.items():
        rows = [i for i in systems if systems[i] == name]
        xy[rows] = transform(xy[rows], reference, degrees)
    note = (
        f"the rows lie in {len(references)} systems, by {table.listing(columns)}, so they were "
        f"turned into longitude and latitude{assumption}"
    )
    return xy, degrees, [note]
