"""Regions: polygons with holes, from a GIS file, WKT or a table of vertices."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress, groupby
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from combiset.errors import FileFormatError
from combiset.options import only_options, option
from combiset.tables.coordinates.detection import Statement, find_coordinates
from combiset.tables.gis import reproject
from combiset.tables.gis.crs import CrsInput, Reference, transform_shapes
from combiset.tables.gis.files import is_gis
from combiset.tables.gis.layers import POLYGONS, Layer, choose_layer, read_layers, split_choice
from combiset.tables.gis.reproject import Caution
from combiset.tables.table import Dialect, Table, read_table, skip
from combiset.tables.tabular.decoding import decode, read_bytes
from combiset.tables.tabular.documents import is_workbook
from combiset.tables.tabular.numbers import is_quantity
from combiset.tables.tabular.vocabulary import has_role

_WKT = re.compile(r"(?i)(?:MULTI)?(?:POLYGON|LINESTRING)\s*Z?\s*\((?:[-+\d\s.,()eE]*\))?")
_FOR_AREAS = ("encoding", "separator", "decimal", "keep_out")
SAVE_AS_GIS = "save it as a GIS file, or as CSV with only the columns x and y, or lon and lat"


@dataclass(frozen=True)
class Region:
    """A region is the area that `read_region` found in a file. A space takes it as it is.

    Attributes:
        geometry: The area, as a shapely polygon or multipolygon.
        geographic: Whether its coordinates are longitude and latitude, in degrees.
        notes: Every judgement that the reader had to make, in words.
        crs: The reference system, such as ``"EPSG:25832"``; None if it is WGS 84 or unknown.
        stated: False where degrees are only the default of the file's format.
    """

    geometry: shapely.Polygon | shapely.MultiPolygon
    geographic: bool
    notes: list[str]
    crs: str | None = None
    stated: bool = True

    @property
    def bounds(self) -> list[tuple[float, float]]:
        """The range of each axis, as `PointSets` takes it."""
        west, south, east, north = self.geometry.bounds
        return [(west, east), (south, north)]

    def holds(self, coords: np.ndarray) -> np.ndarray:
        """Say which places lie inside the region or on its edge.

        Args:
            coords: The places, of shape ``(c, d)``. Only the first two coordinates count.

        Returns:
            One boolean per place, of shape ``(c,)``.
        """
        return reproject.holds(self.geometry, coords, self.geographic, edge=True)


def _ring_columns(
    table: Table, used: Sequence[int], id_column: str | Sequence[str] | bool
) -> list[int]:
    """The columns that change from one ring to the next, and only there."""
    if isinstance(id_column, bool):
        free = [i for i in range(len(table.names)) if i not in used and id_column]
    else:
        return table.find_all(id_column)
    if named := [i for i in free if has_role(table.names[i], "ring")]:
        free = [i for i in free if i not in named]
    doubtful, numeric = [], table.numeric_columns()
    for i in free:
        runs = [len(list(run)) for _, run in groupby(_filled_down(table, i))]
        if len(runs) == 1 or max(runs) < 3 or not table.rows[0].cells[i]:
            continue
        says = has_role(table.names[i], "area", "name", "code", "number")
        if min(runs) >= 3 and (says or (i not in numeric and all(table.cells(i)))):
            named.append(i)
        elif min(runs) >= 3 or says:
            doubtful.append(i)
    if doubtful and not named:
        raise FileFormatError(
            f"in {table.path}, {table.listing(doubtful[:1])} could tell several polygons apart; if "
            f"so give {option('id_column', table.option_value(doubtful[:1]))}, and if not, "
            f"{option('id_column', False)}"
        )
    return named


def _filled_down(table: Table, column: int) -> list[str]:
    """A column in which a name is written only on the first of its rows, as if it were on all."""
    cells = table.cells(column)
    for i in range(1, len(cells)):
        cells[i] = cells[i] or cells[i - 1]
    return cells


def _rings(table: Table, vertices: np.ndarray, marks: list[int]) -> list[np.ndarray]:
    """A ring ends where a column of `marks` changes, or where it returns to its first vertex."""
    keys = [_filled_down(table, column) for column in marks]
    rings = []
    for _, group in groupby(range(len(vertices)), lambda i: [key[i] for key in keys]):
        ring: list[int] = []
        for i in group:
            ring.append(i)
            if len(ring) > 3 and (vertices[i] == vertices[ring[0]]).all():
                rings.append(ring)
                ring = []
        if ring:
            rings.append(ring)
    for ring in rings:
        lines = np.array([table.rows[i].line for i in ring])
        gaps = np.flatnonzero(np.diff(lines) > 1) + 1
        if len(ring) < 3:
            raise FileFormatError(
                f"{table.path}, line {lines[0]}: a ring needs at least 3 vertices"
            )
        is_open = (vertices[ring[0]] != vertices[ring[-1]]).any()
        if is_open and not marks and gaps.size and min(map(len, np.split(lines, gaps))) > 2:
            raise FileFormatError(
                f"{table.path}: the gap above line {lines[gaps[0]]} may or may not start a new "
                "ring; remove it, or end each ring with its first vertex"
            )
    return [vertices[ring] for ring in rings]


def _valid(polygon: Any, path: Path, notes: list[str]) -> Any:
    """The polygon, repaired if its flaws are too small to change its area, as digitising leaves."""
    if polygon.is_valid:
        return polygon
    reason = shapely.is_valid_reason(polygon)
    finite = np.isfinite(shapely.get_coordinates(polygon)).all()
    repaired = (
        shapely.make_valid(polygon, method="structure", keep_collapsed=False) if finite else None
    )
    if not repaired or abs(repaired.area - polygon.area) > 1e-3 * repaired.area:
        raise FileFormatError(f"{path} is no valid polygon: {reason}; check the order of vertices")
    notes.append(f"fixed a small flaw in {path}: {reason}")
    return repaired


def _nested(rings: Sequence[Any]) -> Any:
    """The area within these outlines, where one inside another is a hole."""
    area = shapely.Polygon()
    for ring in sorted(rings, key=lambda ring: -ring.area):
        area = area.difference(ring) if area.covers(ring) else area.union(ring)
    return area


def _outlines(
    path: Path, dialect: Dialect, said: Statement, id_column: str | Sequence[str] | bool
) -> Layer:
    """A table's rings, as closed lines."""
    table = read_table(path, dialect).whole()
    found = find_coordinates(table, said)
    # Leaving out a vertex would change the shape; a row of units or a footer is no vertex.
    placed = ~np.isnan(found.values[:, 0])
    for i in np.flatnonzero(~placed).tolist():
        row = table.rows[i]
        if i in found.faults or any(is_quantity(row.cells[column]) for column in found.columns):
            fault = found.faults.get(i, "a coordinate is missing")
            raise FileFormatError(f"{path}, line {row.line}: {fault}; correct or remove the row")
    skipped = [*table.skipped, *(skip(row, "no vertex") for row in compress(table.rows, ~placed))]
    table = replace(table, rows=list(compress(table.rows, placed)))
    if found.values.shape[1] != 2:
        raise FileFormatError(f"{path} needs two columns of coordinates, such as x and y")
    marks = _ring_columns(table, found.used, id_column)
    rings = [shapely.LinearRing(ring) for ring in _rings(table, found.values[placed], marks)]
    notes = [*table.notes, *found.notes]
    notes += [f"skipped line {row.line}: {row.reason}" for row in skipped]
    if marks and len(rings) > 1:
        remedy = f"{option('id_column')} says otherwise"
        notes.append(f"{table.listing(marks)} tells {len(rings)} rings apart; {remedy}")
    return Layer(path.stem, np.array(rings), {}, found.reference, notes=tuple(notes))


def wkt_shapes(text: str, path: Path) -> Layer | None:
    """The polygons and lines that are written as WKT anywhere in the text."""
    if not (found := _WKT.findall(text)):
        return None
    try:
        shapes = shapely.from_wkt(found)
    except shapely.errors.ShapelyError as error:
        raise FileFormatError(f"{path} holds no readable polygon: {error}") from error
    srid = re.search(r"SRID=([1-9]\d*)", text)
    return Layer(path.stem, shapes, {}, Reference.named(srid[1]) if srid else Reference())


def _advice_on_nesting(
    layer: Layer, areas: np.ndarray, owners: np.ndarray, path: Path, selectable: bool
) -> list[str]:
    outer, inner = shapely.STRtree(areas).query(areas, "contains")
    smaller = shapely.area(areas[inner]) < shapely.area(areas[outer])
    if not smaller.any():
        return []
    outer, inner = owners[outer[smaller]], owners[inner[smaller]]
    remedy = f"save it in a file of its own and give that to the space as {option('keep_out')}"
    if selectable:
        numbers = [str(i + 1) for i in range(len(layer.shapes))]
        for name, cells in (layer.columns | {"feature": numbers}).items():
            values = {cells[i] for i in inner}
            if len(values) == 1 and all(values) and values.isdisjoint(cells[i] for i in outer):
                choice = f"{path}:{layer.name}:{name}={values.pop()}"
                remedy = f"give the space {option('keep_out', choice)}"
                break
    nested = f"polygon {inner[0] + 1} of {path} lies inside polygon {outer[0] + 1}"
    return [Caution(f"{nested}, so it adds nothing and is no hole; to keep out of it, {remedy}")]


def _areas(layer: Layer, path: Path, selectable: bool) -> tuple[np.ndarray, list[str]]:
    """The layer's polygons, or if it has none, what its lines enclose."""
    parts, owners = shapely.get_parts(shapely.force_2d(layer.shapes), return_index=True)
    parts, within = shapely.get_parts(parts, return_index=True)
    owners, dimensions, notes = owners[within], shapely.get_dimensions(parts), list(layer.notes)
    if layer.reference.geographic and np.abs(shapely.get_coordinates(parts)).max(initial=0) <= 360:
        parts = np.array([reproject.unwrapped(part) for part in parts], dtype=object)
    if (dimensions == POLYGONS).any():
        areas = np.array([_valid(part, path, notes) for part in parts[dimensions == POLYGONS]])
        owners = owners[dimensions == POLYGONS]
        if others := len(layer.shapes) - len(set(owners.tolist())):
            notes.append(Caution(f"{others} features of {path} are no polygons, and do not count"))
        return areas, notes + _advice_on_nesting(layer, areas, owners, path, selectable)
    lines = parts[dimensions == 1]
    closed = shapely.is_closed(lines)
    joined = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines[~closed])))
    outlines = [
        line for line in (*lines[closed], *joined) if len(line.coords) > 3 and line.is_closed
    ]
    if not outlines:
        problem = "no readable polygon" if not len(parts) else "no polygon and no closed line"
        raise FileFormatError(
            f"{path} holds {problem}; give polygons, or a table of their vertices"
        )
    if unclosed := closed.sum() + len(joined) - len(outlines):
        notes.append(Caution(f"{unclosed} lines of {path} are not closed, and do not count"))
    rings = [_valid(shapely.Polygon(line.coords), path, notes) for line in outlines]
    return shapely.get_parts(_nested(rings)), notes


def _as_asked(layer: Layer, said: Statement) -> Layer:
    """The layer in the system that the user asks for: transformed, if it has one of its own."""
    own, wanted = layer.reference, layer.reference.overruled(said.geographic, said.crs)
    layer = replace(layer, reference=wanted, stated=layer.stated or said.degrees is not None)
    if own == wanted or not (own.system and wanted.system) or said.geographic is False:
        return layer
    if own.geographic and np.abs(shapely.total_bounds(layer.shapes)).max() > 360:
        return layer  # the file is wrong to say degrees
    notes = (*layer.notes, f"the region was transformed from {own} to {wanted}")
    return replace(layer, shapes=transform_shapes(layer.shapes, own, wanted), notes=notes)


def _read_areas(
    path: str | os.PathLike[str],
    dialect: Dialect,
    said: Statement,
    id_column: str | Sequence[str] | bool,
) -> tuple[np.ndarray, Layer]:
    """A file's polygons, and the layer that they come from, with all notes."""
    file, choice = split_choice(Path(path))
    content = read_bytes(file)
    if selectable := is_gis(content):
        layers = read_layers(content, file, dialect.encoding, said.crs)
        layer = _as_asked(choose_layer(layers, choice or dialect.layer, POLYGONS, file), said)
    else:
        text = "" if is_workbook(content) else decode(content, file, dialect.encoding)[0]
        dialect = replace(dialect, layer=choice or dialect.layer)
        written = wkt_shapes(text, file)
        layer = _as_asked(written, said) if written else _outlines(file, dialect, said, id_column)
    areas, notes = _areas(layer, file, selectable)
    return areas, replace(layer, notes=tuple(notes))


def read_region(
    path: str | os.PathLike[str],
    *,
    geographic: bool | None = None,
    dialect: Dialect | None = None,
    crs: CrsInput | None = None,
    coords: Sequence[str] | None = None,
    id_column: str | Sequence[str] | bool = True,
    angles: str | None = None,
    hemisphere: str | None = None,
) -> Region:
    """Read the union of a file's polygons, in its own reference system unless `crs` is given.

    Args:
        path: A GIS file, WKT, or a table of vertices, in which a ring inside another is a hole.
            ``FILE:LAYER`` and ``FILE:COLUMN=VALUE`` choose among a GIS file's polygons.
        geographic: True if the coordinates are longitude and latitude, False if they lie on a
            plane, and None to go by the file.
        dialect: How the file is written. By default, that is detected.
        crs: A reference system, such as ``"EPSG:25832"``. A file that names another one is
            transformed into it, and a file that names none is taken to be in it.
        coords: A table's two coordinate columns, by header or by number from 1 (as a string),
            longitude or x first. None finds them.
        id_column: A table's column, or columns, that tell its rings apart. True finds them, and
            False uses none.
        angles: How angles are written: ``"degrees"``, ``"ddmm"``, ``"ddmmss"``, ``"dd.mm"``,
            ``"dd.mmss"``, or a factor from ``"1e1"`` to ``"1e9"``. None detects it.
        hemisphere: Where numbers without a sign lie: ``"N"``, ``"S"``, ``"E"``, ``"W"``, or two
            of them, such as ``"SW"``.

    Returns:
        The region, with notes on how it was read. Across the date line, its longitudes run
        past 180.

    Raises:
        FileFormatError: If the file cannot be read, or has two readings. The message names the
            arguments that choose between them.
        InputError: If an argument is not allowed, or two contradict each other.

    >>> lease = read_region("lease.geojson")  # doctest: +SKIP
    """
    said = Statement(coords, geographic, crs, angles, hemisphere)
    areas, layer = _read_areas(path, dialect or Dialect(), said, id_column)
    reference, notes = layer.reference, list(layer.notes)
    if reference.geographic and reproject.leave_the_globe(areas):
        if layer.stated:
            raise FileFormatError(
                f"{path} is out of range for degrees; give its {option('crs')}, or "
                f"{option('geographic', False)}"
            )
        reference = Reference()
    if reference.geographic:
        areas = reproject.gathered(areas)
        if shapely.total_bounds(areas)[2] > 180.001:
            notes.append("the region crosses the date line, so its longitudes run past 180")
    if geographic is None and crs is None:
        how = "in degrees" if reference.geographic else "as planar"
        other = option("geographic", not reference.geographic)
        if reference.crs:
            how, other = f"in {reference}", option("crs")
        notes.append(f"the region is taken {how}; {other} says otherwise")
    return Region(
        shapely.union_all(areas), reference.geographic, notes, reference.crs, layer.stated
    )


def read_area(
    path: str | os.PathLike[str],
    like: Any,
    dialect: Dialect | None = None,
    reading: dict[str, Any] | None = None,
) -> Region:
    """Read a file's polygons into the reference system of `like`, as for a keep-out area.

    `like` is a space, a site list or a region. The path may choose among the file's layers and
    features, as in ``site.gpkg:lakes`` or ``site.geojson:kind=lake``. `reading` holds
    the other options of `read_region`, where they are meant for this file and not for another.
    """
    if reading is None:
        dialect = replace(dialect or Dialect(), layer=None, sheet=None, header_line=None)
        with only_options(_FOR_AREAS, SAVE_AS_GIS) as completed:
            areas, layer = _read_areas(path, dialect, Statement(), True)
        own_notes = list(map(completed, layer.notes))
    else:
        said = Statement(**{name: value for name, value in reading.items() if name != "id_column"})
        areas, layer = _read_areas(path, dialect or Dialect(), said, reading["id_column"])
        own_notes = list(layer.notes)
    areas, notes = reproject.place(areas, layer.reference, like, str(path), stated=layer.stated)
    target = Reference.of(like)
    geometry = shapely.union_all(
        shapely.make_valid(areas, method="structure", keep_collapsed=False)
    )
    return Region(geometry, target.geographic, own_notes + notes, target.crs)
