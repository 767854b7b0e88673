"""What to draw behind a map: a boundary, pipes, roads or landmarks."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from combiset.errors import FileFormatError, InputError
from combiset.options import only_options
from combiset.tables.gis.crs import Reference
from combiset.tables.gis.epanet import Network, is_network
from combiset.tables.gis.files import is_gis
from combiset.tables.gis.layers import EVERY_LAYER, choose_layer, read_layers, split_choice
from combiset.tables.gis.reproject import place
from combiset.tables.regions import SAVE_AS_GIS, read_region, wkt_shapes
from combiset.tables.sites import read_sites
from combiset.tables.tabular.decoding import decode, read_bytes
from combiset.tables.tabular.documents import is_workbook


def _shapes(path: Path, choice: str | None) -> tuple[Any, Reference, bool]:
    """The shapes, their reference system, and whether the file states it."""
    content = read_bytes(path)
    if is_gis(content):
        layers = read_layers(content, path, None)
        layer = choose_layer(layers, choice or EVERY_LAYER, None, path)
        return layer.shapes, layer.reference, layer.stated
    text = "" if is_workbook(content) else decode(content, path, None)[0]
    if is_network(text):
        return [shapely.LineString(c) for c in Network(text).courses()], Reference(), False
    if found := wkt_shapes(text, path):
        return found.shapes, found.reference, found.stated
    try:
        region = read_region(path)
    except InputError:  # its rows outline no area, so they are landmarks
        sites = read_sites(path, id_column=False)
        return shapely.points(np.asarray(sites.coords)[:, :2]), Reference.of(sites), True
    return [region.geometry], Reference.of(region), True


def read_background(path: str | os.PathLike[str], like: Any) -> list[Any]:
    """A file's shapely Points, LineStrings and Polygons, in the coordinates of the space `like`.

    The file is a GIS file (every layer, or one as ``FILE:LAYER``), an EPANET network, WKT, or a
    table of a boundary's vertices.
    """
    file, choice = split_choice(Path(path))
    with only_options((), SAVE_AS_GIS):
        shapes, reference, stated = _shapes(file, choice)
    parts = shapely.force_2d(shapely.get_parts(shapely.get_parts(shapes)))
    parts = parts[~shapely.is_empty(parts)]
    if not len(parts):
        raise FileFormatError(f"{path} holds nothing to draw; give points, lines or polygons")
    return list(place(parts, reference, like, str(path), stated=stated)[0])
