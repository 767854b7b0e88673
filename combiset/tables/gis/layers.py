"""The features of a GIS file: shapefile, GeoPackage, KML, KMZ or GeoJSON."""

import shlex
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from combiset.errors import FileFormatError, InputError
from combiset.options import applies, option
from combiset.tables.gis import files
from combiset.tables.gis.crs import Reference, transform_shapes
from combiset.tables.tabular.documents import cell_text

POINTS, POLYGONS = 0, 2  # the dimensions of shapes
EVERY_LAYER = "all"
_KML_STYLING = {"altitudeMode", "tessellate", "extrude", "visibility", "drawOrder"}


@dataclass(frozen=True, eq=False)
class Layer:
    """Shapely geometries (None where a feature has none), and their attributes as text.

    `stated` is False where the reference system is only the format's default.
    """

    name: str
    shapes: np.ndarray
    columns: dict[str, list[str]]
    reference: Reference
    stated: bool = True
    notes: tuple[str, ...] = ()

    def holds(self, dimension: int) -> bool:
        import shapely

        return bool((shapely.get_dimensions(self.shapes) == dimension).any())


def _reference(
    name: str | None, shapes: np.ndarray, kind: str, fallback: Any
) -> tuple[Reference, list[str]]:
    import shapely

    if name is not None:
        try:
            return Reference.named(name), []
        except InputError:
            if fallback is None:
                raise
            return Reference.named(fallback), []
    sizes = np.abs(shapely.get_coordinates(shapes)).max(axis=1)
    if kind == "geojson" and 2 * (sizes > 360).sum() <= len(sizes):
        return Reference(geographic=True), []
    if fallback is not None:
        return Reference.named(fallback), []
    remedy = f"; {option('crs')} can give it" if applies("crs") else ""
    return Reference(), [f"the file names no reference system{remedy}"]


def _read(source: files.Source, crs: Any) -> Iterator[Layer]:
    import pyogrio
    import shapely

    is_json = source.kind == "geojson"
    options = {"DATE_AS_STRING": "YES"} if is_json else {}
    for index, (name, _) in enumerate(pyogrio.list_layers(source.address)):
        meta, numbers, wkb, fields = pyogrio.raw.read(
            source.address, layer=index, encoding=source.encoding, return_fids=True, **options
        )
        if wkb is None or not len(wkb):
            continue
        given = dict(zip(meta["fields"], fields, strict=True))
        if source.kind == "geopackage":  # a key that the user named is no field to GDAL
            key = pyogrio.read_info(source.address, layer=index)["fid_column"]
            given = given if key in ("", "fid") else {key: numbers} | given
        columns = {key: list(map(cell_text, values.tolist())) for key, values in given.items()}
        if source.kind == "kml":
            columns = {k: v for k, v in columns.items() if any(v) and k not in _KML_STYLING}
        shapes = shapely.from_wkb(wkb, on_invalid="fix")
        shapes[shapely.is_empty(shapes)] = None
        system = source.crs if is_json else meta["crs"]
        reference, notes = _reference(system, shapes, source.kind, crs)
        if reference.in_grads:
            shapes = transform_shapes(shapes, reference, Reference(geographic=True))
            notes.append(f"the angles of {reference} were turned into degrees of WGS 84")
            reference = Reference(geographic=True)
        named = source.kind == "geopackage" or name != Path(source.address).stem
        name = name if named and not is_json else source.name
        yield Layer(name, shapes, columns, reference, system is not None, (*source.notes, *notes))


def read_layers(content: bytes, path: Path, encoding: str | None, crs: Any = None) -> list[Layer]:
    """Every layer that has shapes. `crs` is for those that name no system that is known."""
    from pyogrio.errors import DataLayerError, DataSourceError

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # features that GDAL cannot read are listed by the callers
        try:
            sources = files.sources(content, path, Path(folder), encoding)
            layers = [layer for source in sources for layer in _read(source, crs)]
        except InputError as error:
            raise FileFormatError(f"{path}: {error}") from error
        except (UnicodeError, LookupError) as error:
            raise FileFormatError(
                f"{path} has unreadable names; give the right {option('encoding')}"
            ) from error
        except (DataSourceError, DataLayerError) as error:
            raise FileFormatError(
                f"{path} is damaged or of an unknown kind; export it again"
            ) from error
    if not layers:
        raise FileFormatError(f"{path} holds no features; export it again")
    return layers


def _joined(layers: Sequence[Layer]) -> Layer:
    """One layer, in the first one's reference system, with a column that says where from."""
    first, *others = layers
    if not others:
        return first
    shapes = [first.shapes]
    for layer in others:
        if layer.reference == first.reference:
            shapes.append(layer.shapes)
        elif layer.reference.system and first.reference.system:
            shapes.append(transform_shapes(layer.shapes, layer.reference, first.reference))
        else:
            raise FileFormatError(
                f"only one of the layers {first.name!r} and {layer.name!r} has a reference "
                "system; choose one layer"
            )
    columns = {
        name: [cell for at in layers for cell in at.columns.get(name, [""] * len(at.shapes))]
        for name in dict.fromkeys(name for layer in layers for name in layer.columns)
    }
    columns.setdefault("layer", [layer.name for layer in layers for _ in layer.shapes])
    return replace(first, name=EVERY_LAYER, shapes=np.concatenate(shapes), columns=columns)


def _filtered(layer: Layer, condition: str, path: Path) -> Layer:
    """The features for which ``COLUMN=VALUE`` holds. The column ``feature`` counts from 1."""
    column, _, value = condition.partition("=")
    columns = {"feature": [str(i + 1) for i in range(len(layer.shapes))]} | layer.columns
    if column not in columns:
        raise FileFormatError(f"{path} has no column {column!r}; its columns are {list(columns)}")
    kept = [i for i, cell in enumerate(columns[column]) if cell == value]
    if not kept:
        values = list(dict.fromkeys(columns[column]))[:20]
        raise FileFormatError(f"no feature of {path} has {column}={value}; the values are {values}")
    chosen = {name: [cells[i] for i in kept] for name, cells in layer.columns.items()}
    return replace(layer, shapes=layer.shapes[kept], columns=chosen)


def choose_layer(
    layers: list[Layer], choice: str | None, dimension: int | None, path: Path
) -> Layer:
    """The layer that `choice` names, or else the only one with shapes of this dimension.

    `choice` is ``LAYER``, ``all``, ``COLUMN=VALUE`` or ``LAYER:COLUMN=VALUE``. Where the option
    ``layer`` does not reach this file, a message advises ``FILE:LAYER``.
    """
    name, condition = choice or "", ""
    if "=" in name and all(layer.name != name for layer in layers):
        head, _, value = name.partition("=")
        name, _, column = head.rpartition(":")
        condition = f"{column}={value}"
    suited = [layer for layer in layers if dimension is None or layer.holds(dimension)] or layers
    chosen = [layer for layer in layers if layer.name == name]
    chosen = chosen or [layer for layer in layers if layer.name.casefold() == name.casefold()]
    if not chosen and (name == EVERY_LAYER or (not name and len(suited) == 1)):
        chosen = suited
    if not chosen:
        names = [*dict.fromkeys(layer.name for layer in suited[:20]), EVERY_LAYER]
        ways = [
            option("layer", n) if applies("layer") else shlex.quote(f"{path}:{n}") for n in names
        ]
        problem = f"has no layer {name!r}" if name else "has several layers"
        raise FileFormatError(f"{path} {problem}; give {' or '.join(ways)}")
    layer = _joined(chosen)
    if not name and len(layers) > 1:
        layer = replace(layer, notes=(*layer.notes, f"read the layer {layer.name!r} of {path}"))
    return _filtered(layer, condition, path) if condition else layer


def split_choice(path: Path) -> tuple[Path, str | None]:
    """A file and what to take from it, out of ``FILE:LAYER``."""
    text = str(path)
    if ":" in text and not path.exists():
        for colon in (i for i, char in enumerate(text) if char == ":"):
            if Path(text[:colon]).is_file():
                return Path(text[:colon]), text[colon + 1 :]
    return path, None


def places(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Where features stand as sites: the features' indices, ``(m, 3)`` positions, and notes.

    Among points, other shapes are drawings and get NaN. Without points, a polygon stands at its
    centroid, or elsewhere inside it if that is outside, and a line stands halfway along.
    """
    import shapely

    parts, owners = shapely.get_parts(shapes, return_index=True)
    is_point = (shapely.get_type_id(parts) == shapely.GeometryType.POINT) & ~shapely.is_empty(parts)
    notes = []
    if is_point.any():
        spots, owners = parts[is_point], owners[is_point]
        if len(set(owners.tolist())) < len(owners):
            notes.append("some features have several points, and each point is a site")
    else:
        owners = np.flatnonzero(~shapely.is_missing(shapes))
        spots = shapely.centroid(shapes[owners])
        outside = ~shapely.intersects(shapes[owners], spots)
        spots[outside] = shapely.point_on_surface(shapes[owners][outside])
        kinds = shapely.get_type_id(shapes[owners])
        lines = np.isin(
            kinds, [shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING]
        )
        spots[lines] = shapely.line_interpolate_point(shapes[owners][lines], 0.5, normalized=True)
        if lines.any():
            notes.append("each line is taken as one site, halfway along it")
        if not lines.all():
            notes.append("each polygon is taken as one site, at a point inside it")
    unplaced = np.flatnonzero(np.bincount(owners, minlength=len(shapes)) == 0)
    positions = shapely.get_coordinates(spots, include_z=True)
    positions = np.vstack([positions, np.full((len(unplaced), 3), np.nan)])
    owners = np.concatenate([owners, unplaced])
    order = np.argsort(owners, kind="stable")
    return owners[order], positions[order], notes
