"""Tables of members, written for a spreadsheet or a GIS in the format that the suffix names."""

import json
import math
import os
import re
import tempfile
import warnings
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from combiset.errors import InputError, StorageError
from combiset.options import option
from combiset.tables.gis.crs import Reference, transform
from combiset.tables.tabular.writing import write_csv

GIS_SUFFIXES = (".geojson", ".gpkg", ".kml")
SUFFIXES = (".csv", ".xlsx", *GIS_SUFFIXES)
_LAYER = "members"
# GeoJSON that names no system is in degrees, so an unknown plane has to be named as one.
_UNKNOWN_PLANE = 'LOCAL_CS["Unknown plane",UNIT["unknown",1]]'
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f]")
_MAX_SHEET_ROWS = 1_048_575


def _plain(cell: Any) -> Any:
    cell = cell.item() if isinstance(cell, np.generic) else cell
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell


def _field(cells: Sequence[Any]) -> np.ndarray:
    """One column in the narrowest type that keeps it. An empty cell is 0 or ``""`` here."""
    given = [cell for cell in cells if cell is not None]
    if given and all(isinstance(cell, Real) for cell in given):
        whole = all(isinstance(cell, Integral) for cell in given)
        return np.array([cell or 0 for cell in cells], dtype=np.int64 if whole else float)
    texts = ["" if cell is None else _NOT_IN_XML.sub("\ufffd", str(cell)) for cell in cells]
    return np.array(texts, dtype=object)


def _distinct(names: Iterable[str], reserved: Iterable[str]) -> list[str]:
    """GDAL ignores the case of names, so those that differ in nothing else get a suffix."""
    seen, found = set(reserved), []
    for name in names:
        while name.lower() in seen:
            name += "_"
        seen.add(name.lower())
        found.append(name)
    return found


def _through_gdal(
    path: Path, columns: dict[str, list[Any]], xy: np.ndarray | None, crs: str | None
) -> None:
    import shapely
    from pyogrio import raw

    options: dict[str, Any] = {"driver": path.suffix[1:].upper()}
    reserved = {".gpkg": ["fid", "geom"], ".kml": ["name", "description"]}.get(path.suffix, [])
    if xy is not None:
        points = np.where(np.isnan(xy).any(axis=1), None, shapely.points(xy))
        options |= {"geometry": shapely.to_wkb(points), "geometry_type": "Point", "crs": crs}
    if path.suffix == ".kml":
        options["dataset_options"] = {"NameField": "id"}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        raw.write(
            path,
            field_data=[_field(cells) for cells in columns.values()],
            field_mask=[np.array([c is None for c in cells], bool) for cells in columns.values()],
            fields=_distinct(columns, reserved),
            layer=_LAYER,
            **({"geometry": None} | options),
        )


def _geojson(columns: dict[str, list[Any]], xy: np.ndarray, reference: Reference) -> str:
    """Written here since GDAL rounds coordinates, and cannot name a system that has no code."""
    document: dict[str, Any] = {"type": "FeatureCollection", "name": _LAYER}
    if reference != Reference(geographic=True):
        name = re.sub(r"^EPSG:", "urn:ogc:def:crs:EPSG::", reference.crs or _UNKNOWN_PLANE)
        document["crs"] = {"type": "name", "properties": {"name": name}}
    document["features"] = [
        {
            "type": "Feature",
            "properties": {name: cells[i] for name, cells in columns.items()},
            "geometry": None if math.isnan(sum(at)) else {"type": "Point", "coordinates": at},
        }
        for i, at in enumerate(xy.tolist())
    ]
    return json.dumps(document, ensure_ascii=False) + "\n"


def _write_features(
    path: Path, columns: dict[str, list[Any]], axes: Sequence[str], reference: Reference
) -> list[str]:
    xy = np.array([columns[axis] for axis in axes], dtype=float).T.reshape(-1, 2)
    notes = []
    if path.suffix == ".kml" and reference.crs:
        notes.append(f"KML is always in WGS 84, so the places were transformed from {reference}")
        xy, reference = transform(xy, reference, Reference(True)), Reference(True)
    else:
        columns = {name: cells for name, cells in columns.items() if name not in axes}
    if reference.geographic:
        xy[:, 0] = np.where(np.abs(xy[:, 0]) > 180, (xy[:, 0] + 180) % 360 - 180, xy[:, 0])
    if path.suffix != ".geojson":
        _through_gdal(path, columns, xy, reference.system)
        return notes
    path.write_text(_geojson(columns, xy, reference), encoding="utf-8")
    if not reference.geographic:
        notes.append(f"the places are in {reference}: a GIS reads that, but a web map does not")
    return notes


def check_format(path: str | os.PathLike[str], axes: Sequence[str], reference: Reference) -> str:
    """The path's suffix, if members with these axes can be written in that format."""
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"cannot write {Path(path).name}; end it in {', '.join(SUFFIXES)}")
    if suffix in GIS_SUFFIXES and len(axes) < 2:
        raise InputError(f"a {suffix} file needs two coordinates per member; write .csv or .xlsx")
    if suffix == ".kml" and reference.system is None:
        raise InputError(
            "KML needs places on the globe, and the study's reference system is unknown; write "
            f".gpkg or .geojson, or make the study with {option('crs')}"
        )
    return suffix


def write_members(
    path: str | os.PathLike[str],
    header: Sequence[str],
    rows: Iterable[Sequence[Any]],
    *,
    axes: Sequence[str] = (),
    geographic: bool = False,
    crs: str | None = None,
) -> list[str]:
    """Write one row or feature per member, replacing the file whole. Returns notes for the user.

    `axes` names the columns of the coordinates, east first, in the system that `geographic` and
    `crs` give. A cell is text, a number or None. The column ``id`` labels the places of KML.
    """
    path, reference = Path(path), Reference(geographic, crs)
    suffix = check_format(path, axes, reference)
    table = [[_plain(cell) for cell in row] for row in rows]
    names = header if len(set(header)) == len(header) else _distinct(header, ())
    columns = {name: [row[j] for row in table] for j, name in enumerate(names)}
    if suffix == ".xlsx" and len(table) > _MAX_SHEET_ROWS:
        raise InputError(f"{len(table):,} rows do not fit on a sheet; write .csv")
    notes = []
    try:
        with tempfile.TemporaryDirectory() as folder:
            # GDAL would read a meaning into parts of the user's path, such as "!" or "/vsi".
            draft = Path(folder) / f"draft{suffix}"
            if suffix == ".csv":
                write_csv(draft, header, table)
            elif suffix == ".xlsx":
                _through_gdal(draft, columns, None, None)
            else:
                notes = _write_features(draft, columns, axes[:2], reference)
            _replace(path, draft.read_bytes())
    except OSError as error:
        raise StorageError(f"cannot write {path}: {error.strerror}; check its folder") from error
    return notes


def _replace(path: Path, content: bytes) -> None:
    beside = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        beside.write_bytes(content)
        beside.replace(path)
    finally:
        beside.unlink(missing_ok=True)
