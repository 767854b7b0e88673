"""Regions: polygons with holes, from GeoJSON, WKT or a table of vertices."""

import os
import re
from dataclasses import dataclass, replace
from itertools import compress, groupby
from pathlib import Path
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.tables.coordinates import find_coordinates
from combiset.tables.decoding import decode, read_bytes
from combiset.tables.documents import features, in_degrees, is_workbook, load_json
from combiset.tables.numbers import is_quantity
from combiset.tables.table import Dialect, Table, read_table, skip
from combiset.tables.vocabulary import words

_WKT = re.compile(r"(?:MULTI)?POLYGON\s*Z?\s*\((?:[-+\d\s.,()eE]*\))?", re.IGNORECASE)
_RING_WORDS = {"ring", "part", "polygon", "hole"}


@dataclass(frozen=True)
class Region:
    """A shapely (multi)polygon, whether it is in degrees, and the reader's judgements."""

    geometry: Any
    geographic: bool
    notes: list[str]


def _rings(table: Table, vertices: np.ndarray) -> list[np.ndarray]:
    """A ring ends where a ring column changes, or where it returns to its first vertex."""
    marks = [i for i, name in enumerate(table.names) if _RING_WORDS.intersection(words(name))]
    rings = []
    for _, group in groupby(
        range(len(vertices)), lambda i: [table.rows[i].cells[m] for m in marks]
    ):
        ring: list[int] = []
        for i in group:
            ring.append(i)
            if len(ring) > 3 and (vertices[i] == vertices[ring[0]]).all():
                rings.append(ring)
                ring = []
        rings += [ring] * bool(ring)
    for ring in rings:
        lines = np.array([table.rows[i].line for i in ring])
        gaps = np.flatnonzero(np.diff(lines) > 1) + 1
        if len(ring) < 3:
            raise InputError(f"{table.path}, line {lines[0]}: a ring needs at least 3 vertices")
        is_open = (vertices[ring[0]] != vertices[ring[-1]]).any()
        if is_open and not marks and gaps.size and min(map(len, np.split(lines, gaps))) > 2:
            raise InputError(
                f"{table.path}: the gap above line {lines[gaps[0]]} may or may not start a new "
                "ring; remove it, or end each ring with its first vertex"
            )
    return [vertices[ring] for ring in rings]


def _checked(polygons: list[Any], path: Path) -> list[Any]:
    import shapely

    if not polygons:
        raise InputError(f"{path} holds no polygon; give GeoJSON, WKT or a table of vertices")
    for polygon in polygons:
        if not polygon.is_valid or polygon.is_empty:
            reason = "it is empty" if polygon.is_empty else shapely.is_valid_reason(polygon)
            raise InputError(f"{path} is no valid polygon: {reason}; check the order of vertices")
    return [shapely.force_2d(polygon) for polygon in polygons]


def _from_vertices(path: Path, dialect: Dialect, geographic: bool | None) -> Region:
    import shapely

    table = read_table(path, dialect)
    found = find_coordinates(table, None, geographic)
    # Leaving out a vertex would change the shape; a row of units or a footer is no vertex.
    placed = ~np.isnan(found.values[:, 0])
    for row in compress(table.rows, ~placed):
        if any(is_quantity(row.cells[column]) for column in found.columns):
            raise InputError(f"{path}, line {row.line} lacks a coordinate; complete or remove it")
    skipped = [*table.skipped, *(skip(row, "no vertex") for row in compress(table.rows, ~placed))]
    table = replace(table, rows=list(compress(table.rows, placed)))
    if found.values.shape[1] != 2:
        raise InputError(f"{path} needs two columns of coordinates, such as x and y")
    rings = _checked([shapely.Polygon(ring) for ring in _rings(table, found.values[placed])], path)
    geometry = shapely.Polygon()
    for ring in sorted(rings, key=lambda ring: -ring.area):
        geometry = geometry.difference(ring) if geometry.covers(ring) else geometry.union(ring)
    left_out = [f"skipped line {row.line}: {row.reason}" for row in skipped]
    return Region(geometry, found.geographic, [*table.notes, *found.notes, *left_out])


def read_region(
    path: str | os.PathLike[str], *, geographic: bool | None = None, dialect: Dialect | None = None
) -> Region:
    """Read the union of a file's polygons. In a table, a ring inside another is a hole.

    >>> lease = read_region("lease.geojson")  # doctest: +SKIP
    """
    import shapely
    from shapely.geometry import shape

    path, dialect = Path(path), dialect or Dialect()
    content = read_bytes(path)
    text, notes = ("", []) if is_workbook(content) else decode(content, path, dialect.encoding)
    is_geojson = text.lstrip().startswith("{")
    if not is_geojson and not _WKT.search(text):
        return _from_vertices(path, dialect, geographic)
    try:
        if is_geojson:
            document = load_json(text)
            parts = [shape(item["geometry"]) for item in features(document) if item["geometry"]]
            parts = list(shapely.get_parts(shapely.get_parts(parts))) if parts else []
            degrees = in_degrees(document)
        else:
            parts = [shapely.from_wkt(found) for found in _WKT.findall(text)]
            degrees = "SRID=4326" in text
    except (
        shapely.errors.ShapelyError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
    ) as error:
        raise InputError(f"{path} holds no readable polygon: {error}") from error
    polygons = _checked([part for part in parts if part.geom_type.endswith("Polygon")], path)
    geometry = shapely.union_all(polygons)
    if geographic is None:
        west, south, east, north = geometry.bounds
        geographic = degrees and max(-west, east) <= 360 and max(-south, north) <= 90
        how = "in degrees; --planar" if geographic else "as planar; --geographic"
        notes.append(f"the region is taken {how} says otherwise")
    return Region(geometry, geographic, notes)
