"""Sites and areas from what GIS users have: files, site lists, GeoDataFrames and geometries."""

import os
import re
import warnings
from collections.abc import Mapping
from numbers import Number
from typing import Any

import numpy as np

from combiset.errors import CombisetWarning, InputError
from combiset.options import only_options, option
from combiset.spaces.areas.area import Area
from combiset.spaces.inputs.containers import Order, by_names, is_frame, is_series
from combiset.tables.gis.crs import Reference
from combiset.tables.tabular.vocabulary import has_role

_WKT = re.compile(
    r"(?i)\s*((MULTI)?(POLYGON|LINESTRING|POINT)|GEOMETRYCOLLECTION)[\sZM]*(\(|EMPTY)"
)


def _is_geo(given: Any) -> bool:
    """Whether this is a GeoDataFrame or a GeoSeries."""
    return hasattr(given, "iloc") and hasattr(given, "to_crs")


def _own_reference(given: Any) -> Reference:
    reference = Reference() if given.crs is None else Reference.named(given.crs)
    if reference.in_grads:
        raise InputError(f"the angles of {reference} are no degrees; use .to_crs(4326) first")
    return reference


def _places(shapes: Any) -> np.ndarray:
    from combiset.tables.gis.layers import places

    shapes = np.array(list(shapes), dtype=object)
    owners, positions, _ = places(shapes)
    flawed = [*owners[np.isnan(positions[:, 0])], *owners[1:][np.diff(owners) == 0]]
    if flawed:
        raise InputError(
            f"geometry {flawed[0]} of the sites is missing, has several points or is of another "
            "kind than the rest; give one point or one polygon per site"
        )
    return positions[:, :2]


def _from_mapping(given: Mapping[Any, Any], labels: Any) -> tuple[Any, Any]:
    """Coordinates and labels from ``{label: position}``, or from ``{axis: its column}``."""
    for roles in (("longitude", "latitude"), ("x", "y")):
        axes = [key for role in roles for key in given if has_role(str(key), role)]
        if len(axes) == len(given) == 2:
            return np.column_stack([given[axis] for axis in axes]), labels
    labels = list(given) if labels is None else labels
    return Order(list(labels)).column(given, "coords"), labels


def _unpacked(coords: Any, labels: Any, geographic: bool) -> tuple[Any, Order, Reference]:
    own, index, source = Reference(), None, None
    if isinstance(coords, str | os.PathLike):
        raise InputError("coords must hold the positions; read a file with read_sites(path) first")
    if hasattr(coords, "ids") and hasattr(coords, "skipped") and not is_frame(coords):
        labels = coords.ids if labels is None else labels
        source, own, coords = coords, Reference.of(coords), coords.coords
    elif isinstance(coords, Mapping):
        coords, labels = _from_mapping(coords, labels)
    elif is_frame(coords) or is_series(coords):
        listed = labels is not None and not isinstance(labels, str) and not is_series(labels)
        if listed and (rows := Order(list(labels)).rows(coords.index, "coords")):
            coords = coords.iloc[rows]
        index, source = list(coords.index), coords if is_frame(coords) else None
        if _is_geo(coords):
            named = all(isinstance(entry, str) for entry in index)
            labels = index if labels is None and named else labels
            own, coords = _own_reference(coords), list(coords.geometry)
        else:
            coords = by_names(coords, geographic) if is_frame(coords) else coords.tolist()
    if isinstance(coords, list | tuple | np.ndarray) and len(coords):
        coords = _places(coords) if hasattr(coords[0], "geom_type") else coords
    if index is None and is_series(labels):
        index = list(labels.index)
    elif isinstance(labels, str) or is_series(labels):
        labels = Order(None, index, source).column(labels, "labels")
    if np.iterable(labels) and not isinstance(labels, str):
        labels = list(labels)
    return coords, Order(labels, index, source), own


def _settled(geographic: bool, crs: Any, own: Reference, name: str) -> Reference:
    """What the arguments state, else the data's `own` system. Nothing is transformed here."""
    if isinstance(crs, Stored) and not own.system:
        return Reference(bool(geographic), str(crs))
    if crs is None and (own.geographic or not geographic):
        return own
    said = Reference().overruled(geographic or None, crs)
    if own.system and said != own:
        raise InputError(
            f"{name} are in {own}, not in {said}; leave out crs and geographic, or transform them"
        )
    return said


class Stored(str):
    """The name of a system that was checked when a study was made. It needs no GIS library."""


def sites(coords: Any, labels: Any, geographic: bool, crs: Any) -> tuple[Any, Order, Reference]:
    """What `Subsets` was given, as unchecked positions, their order and their reference system."""
    by_crs = crs is not None and is_frame(coords) and Reference.named(crs).geographic
    coords, order, own = _unpacked(coords, labels, geographic or by_crs)
    return coords, order, _settled(geographic, crs, own, "the sites")


def _is_path(given: Any) -> bool:
    return isinstance(given, os.PathLike) or (isinstance(given, str) and not _WKT.match(given))


def _caution(notes: list[str]) -> None:
    from combiset.tables.gis.reproject import Caution

    for note in notes:
        if isinstance(note, Caution):
            warnings.warn(note, CombisetWarning, stacklevel=4)


def _read(given: Any, geographic: bool) -> tuple[Any, Reference, bool]:
    """An area, its own reference system, and whether that is more than a format's default."""
    if _is_path(given):
        from combiset.tables.regions import read_region

        with only_options(["keep_out"], "give it to read_region, and the space what that returns"):
            given = read_region(given)
        _caution(given.notes)
    if _is_geo(given):
        import shapely

        return shapely.union_all(list(given.geometry)), _own_reference(given), True
    if is_frame(given):
        return by_names(given, geographic), Reference(), True
    if hasattr(given, "geometry") and hasattr(given, "stated"):
        return given.geometry, Reference.of(given), given.stated
    if isinstance(given, Mapping) and "type" in given:
        import shapely.geometry

        try:
            return shapely.geometry.shape(given), Reference(), True
        except (shapely.errors.ShapelyError, LookupError, TypeError, ValueError) as error:
            raise InputError(f"the area is no GeoJSON polygon ({error}); give one") from None
    return given, Reference(), True


def _placed(shape: Any, own: Reference, is_stated: bool, like: Any, name: str) -> Any:
    if own.system is None:
        return shape
    import shapely

    from combiset.tables.gis.reproject import place

    parts, notes = place(shapely.get_parts(shape), own, like, name, stated=is_stated)
    _caution(notes)
    return shapely.union_all(shapely.make_valid(parts, method="structure", keep_collapsed=False))


def _is_several(given: Any) -> bool:
    """Whether this is a list of areas, and not one area, perhaps as its vertices."""
    if not isinstance(given, list | tuple | np.ndarray):
        return False
    first: Any = next(iter(given), None)
    if isinstance(first, list | tuple | np.ndarray) or is_series(first):
        first = next(iter(first), None)
    return not isinstance(first, Number)


def _polygons(given: Any, like: Any, name: str) -> list[Any]:
    if isinstance(given, Area):
        return [given.shape]
    if _is_several(given):
        return [shape for entry in given for shape in _polygons(entry, like, name)]
    from combiset.spaces.areas.polygons import polygon

    shown = str(given) if _is_path(given) else name
    return [polygon(_placed(*_read(given, like.geographic), like, shown), name)]


def area(given: Any, like: Any, name: str) -> Area | None:
    """One area or a list of them, in the coordinates of the sites or bounds `like`."""
    if given is None or isinstance(given, Area):
        return given
    shapes = _polygons(given, like, name)
    if not shapes and name == "region":
        raise InputError("region is an empty list; give a polygon, or None to allow every site")
    if not shapes:
        return None
    import shapely

    return Area.of(shapely.union_all(shapes) if _is_several(given) else shapes[0])


def region(
    given: Any, bounds: Any, geographic: bool, crs: Any
) -> tuple[Area | None, Any, Reference]:
    """The region, the bounds and the reference system of free points.

    The system is the one that the arguments state, and else the region's own.
    """
    reference = _settled(geographic, crs, Reference(), "the points")
    if given is None and bounds is None:
        raise InputError(f"free points need {option('bounds')} or {option('region')}; give one")
    if given is None:
        return None, bounds, reference
    from combiset.spaces.areas.polygons import joined, polygon

    if isinstance(given, Area):
        whole = joined(given.shape, reference.geographic and bounds is None)
        found = given if whole.bounds == given.shape.bounds else Area.of(whole)
        return found, found.bounds if bounds is None else bounds, reference
    shape, own, is_stated = _read(given, reference.geographic)
    # GeoJSON that names no system may be drawn on the local plane of the bounds.
    if crs is None and (own.geographic if geographic else is_stated or bounds is None):
        reference = own
    elif reference.system:
        shape = _placed(shape, own, is_stated, reference, "the region")
    if bounds is None:
        found = Area.of(joined(polygon(shape), reference.geographic))
        return found, found.bounds, reference
    # WKT is stored as it was written, since the signatures of caches hold it so.
    return Area(shape) if isinstance(shape, str) else Area.of(polygon(shape)), bounds, reference
