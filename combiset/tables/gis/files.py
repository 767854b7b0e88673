"""Get a GIS file ready for GDAL, so that GDAL reads that file and nothing else.

GDAL chooses among its drivers by a file's name and content, and some of them follow links to other
files and to servers. So it never sees the user's path. It gets a copy in a private folder, of a
kind that was recognised here, without the parts that point elsewhere.
"""

import io
import json
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

from combiset.errors import FileFormatError
from combiset.tables.tabular import decoding
from combiset.tables.tabular.documents import is_workbook, load_json
from combiset.tables.tabular.numbers import reading

_SHAPEFILE, _SQLITE, _ZIP = b"\x00\x00\x27\x0a", b"SQLite format 3\x00", b"PK\x03\x04"
_SUFFIXES = (".shp", ".gpkg", ".kml", ".geojson", ".json")
_KML_ELEMENTS = re.compile(
    "kml|Document|Folder|Placemark|name|description|ExtendedData|Data|value|Schema|SchemaData"
    "|SimpleField|SimpleData|MultiGeometry|Point|LineString|LinearRing|Polygon|outerBoundaryIs"
    "|innerBoundaryIs|coordinates"
)

Sidecars = Callable[[str], bytes | None]
"""The content of the file that has the same name but this suffix."""


@dataclass(frozen=True)
class Source:
    """What to open. `name` and `crs` are given where GDAL cannot learn them from the copy."""

    address: str
    kind: str
    name: str
    encoding: str | None = None
    crs: str | None = None
    notes: tuple[str, ...] = ()


def _kind(content: bytes) -> str | None:
    if content.startswith(_SHAPEFILE):
        return "shapefile"
    if content.startswith(_SQLITE):
        return "geopackage"
    # Without the zeros and the byte-order mark, UTF-16 and UTF-32 look like ASCII.
    head = content[:20_000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if head.startswith(b"<") and re.search(rb"<(\w+:)?kml[\s>]", head):
        return "kml"
    return "geojson" if re.match(rb'\{\s*["}]', head) else None


def is_gis(content: bytes) -> bool:
    return _kind(content) is not None or (content.startswith(_ZIP) and not is_workbook(content))


def _shapefile(
    content: bytes, name: Path, sidecars: Sidecars, copy: Path, encoding: str | None
) -> Source:
    if name.suffix.lower() == ".shx":
        raise FileFormatError(f"it is only a shapefile's index; give {name.stem}.shp")
    parts = {suffix: sidecars(suffix) for suffix in (".shx", ".dbf", ".prj", ".cpg")}
    if parts[".shx"] is None:
        raise FileFormatError(
            f"a shapefile needs its {name.stem}.shx beside it; copy all of its files"
        )
    for suffix, part in (parts | {".shp": content}).items():
        if part is not None:
            copy.with_suffix(suffix).write_bytes(part)
    notes: list[str] = []
    table = parts[".dbf"] or b""
    if not table:
        notes.append(f"{name.stem}.dbf is missing, so the features have no names")
    # Byte 29 names the code page, but 0 and 87 ("the writer's own") say nothing.
    elif encoding is None and not parts[".cpg"] and table[29:30] in (b"\0", b"W"):
        encoding, notes = decoding.guess_encoding(table[int.from_bytes(table[8:10], "little") :])
    return Source(str(copy.with_suffix(".shp")), "shapefile", name.stem, encoding, None, (*notes,))


def _kml(text: str) -> bytes:
    """The places and their data, without links, styles and overlays."""
    builder = ElementTree.TreeBuilder()

    def start(tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        kept: dict[str, str] = {
            key: attributes[key] for key in ("name", "type") if key in attributes
        }
        if tag == "Schema" and "id" in attributes:
            kept["id"] = attributes["id"]
        if attributes.get("schemaUrl", "").startswith("#"):
            kept["schemaUrl"] = attributes["schemaUrl"]
        builder.start(tag, kept)

    # Prefixes are not resolved, since many files use some that they never declare.
    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.CharacterDataHandler = start, builder.data
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise FileFormatError(f"it is not valid KML ({error}); export it again") from error
    root = builder.close()
    if root.tag != "kml" or root.find(".//Placemark") is None:
        raise FileFormatError(
            "it has no placemarks, and links are not followed; save the places in it"
        )
    for element in root.iter():
        element[:] = [child for child in element if _KML_ELEMENTS.fullmatch(child.tag)]
    root.set("xmlns", "http://www.opengis.net/kml/2.2")
    return ElementTree.tostring(root, "utf-8", xml_declaration=True)


def _numbers(coordinates: Any) -> Any:
    """Some writers put coordinates in quotes."""
    if isinstance(coordinates, list):
        return list(map(_numbers, coordinates))
    return reading(coordinates, ".") if isinstance(coordinates, str) else coordinates


def _geojson(text: str) -> tuple[bytes, str | None]:
    """The features without any ``crs`` member, which may be a link, and the system it names."""
    systems: list[Any] = []

    def without_crs(item: dict[str, Any]) -> dict[str, Any]:
        for key in [key for key in item if key.lower() == "crs" and isinstance(item[key], dict)]:
            systems.append(item.pop(key).get("properties"))
        if "coordinates" in item and "type" in item:
            item["coordinates"] = _numbers(item["coordinates"])
        return item

    document = load_json(text, object_hook=without_crs)
    if document.get("type") in (None, "Topology"):
        raise FileFormatError("it is JSON but not GeoJSON; save it as GeoJSON or CSV")
    features = document.get("features", [document] if "geometry" in document else [])
    if not isinstance(features, list) or not all(isinstance(item, dict) for item in features):
        raise FileFormatError("its features are no list of objects; export it again")
    for feature in features:
        feature["type"] = "Feature"  # GDAL drops any other without a word
        if "id" in feature:  # and takes a numeric id for the row's number
            given = feature.get("properties")
            feature["properties"] = {"id": feature.pop("id")} | (
                given if isinstance(given, dict) else {}
            )
    crs = None
    if systems:
        said = systems[-1] if isinstance(systems[-1], dict) else {}
        linked = re.search(r"(?i)epsg/(?:0/)?(\d+)", str(said.get("href")))
        crs = str(said.get("name") or said.get("code") or (linked[1] if linked else said))
    return json.dumps({"type": document["type"]} | document).encode(), crs


def _source(
    content: bytes, name: Path, sidecars: Sidecars, copy: Path, encoding: str | None
) -> Source:
    kind = _kind(content)
    if kind == "shapefile":
        return _shapefile(content, name, sidecars, copy, encoding)
    if kind == "geopackage":
        copy.with_suffix(".gpkg").write_bytes(content)
        if log := sidecars(name.suffix + "-wal"):  # the latest edits, while a GIS has it open
            copy.with_suffix(".gpkg-wal").write_bytes(log)
        return Source(f'GPKG:"{copy.with_suffix(".gpkg")}"', kind, name.stem)
    declared = re.match(rb"\s*<\?xml[^>]*encoding=.((?![uU][tT][fF])[-\w]+)", content)
    text, notes = decoding.decode(content, name, encoding or (declared and declared[1].decode()))
    if kind == "kml":
        copy.with_suffix(".kml").write_bytes(_kml(text))
        return Source(str(copy.with_suffix(".kml")), kind, name.stem, notes=(*notes,))
    cleaned, crs = _geojson(text)
    copy.with_suffix(".geojson").write_bytes(cleaned)
    address = f"GeoJSON:{copy.with_suffix('.geojson')}"
    return Source(address, "geojson", name.stem, crs=crs, notes=(*notes,))


def _unzipped(content: bytes) -> dict[str, bytes]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        # zipfile never unpacks more than a member's stated size, so the statement can be trusted.
        size = sum(member.file_size for member in archive.filelist)
        if size > decoding.MAX_FILE_BYTES:
            raise FileFormatError(
                f"it unpacks to {size / 10**6:.0f} MB, above the limit of "
                f"{decoding.MAX_FILE_BYTES // 10**6} MB; keep only the layer that you need"
            )
        names = [name for name in archive.namelist() if not re.search(r"(^|/)\._", name)]
        return {name: archive.read(name) for name in names}
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise FileFormatError(f"it cannot be unpacked ({error}); unpack it yourself") from error


def sources(content: bytes, path: Path, folder: Path, encoding: str | None) -> Iterator[Source]:
    """Copy the file, or each GIS file in a zip, into `folder`."""

    def on_disk(suffix: str) -> bytes | None:
        found = [path.with_suffix(s) for s in (suffix, suffix.upper())]
        return next((decoding.read_bytes(file) for file in found if file.is_file()), None)

    if not content.startswith(_ZIP):
        yield _source(content, path, on_disk, folder / "0", encoding)
        return
    members = _unzipped(content)
    folded = {name.lower(): member for name, member in members.items()}
    names = [n for n in members if n.lower().endswith(_SUFFIXES) and _kind(members[n])]
    names = [name for name in names if not name.lower().endswith(".json")] or names
    if not names:
        raise FileFormatError("it is a zip without a GIS file; unpack it and give the file itself")
    for number, name in enumerate(names):

        def in_zip(suffix: str, name: str = name) -> bytes | None:
            return folded.get(str(PurePosixPath(name).with_suffix(suffix)).lower())

        yield _source(members[name], Path(name), in_zip, folder / str(number), encoding)
