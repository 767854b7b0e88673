"""Rows from the files that are not delimited text: workbooks and GeoJSON."""

import io
import json
import re
import zipfile
from typing import Any

from combiset.errors import InputError
from combiset.tables.decoding import MAX_FILE_BYTES
from combiset.tables.splitting import Row


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def is_json(text: str) -> bool:
    return bool(re.match(r'\s*(\{\s*["}]|\[\s*[\[{])', text))


def _cell(value: Any) -> str:
    if isinstance(value, float):
        if value.is_integer() and abs(value) < 1e15:
            return str(int(value))
        # A fourth decimal keeps a stored 1.234 from being mistaken for a thousand.
        return re.sub(r"\.\d{3}$", r"\g<0>0", repr(value))
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False)
    return "" if value is None else str(value).strip()


def workbook_rows(content: bytes, sheet: str | None) -> tuple[list[Row], list[str]]:
    """The rows of one sheet, and a note if there are other sheets."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(b"PK"):
            unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).filelist)
            if unpacked > 5 * MAX_FILE_BYTES:
                raise InputError(f"it unpacks to {unpacked // 10**6} MB; save one sheet as CSV")
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if sheet is not None and sheet not in book.sheet_names:
            raise InputError(f"it has no sheet {sheet!r}; give --sheet one of {book.sheet_names}")
        grids = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in (book.sheet_names if sheet is None else [sheet])
        }
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"it is not a readable workbook ({error}); save it again") from error
    sheets = {}
    for name, grid in grids.items():
        rows = [Row(line, list(map(_cell, cells))) for line, cells in enumerate(grid, 1)]
        if rows := [row for row in rows if any(row.cells)]:
            sheets[name] = rows
    tabular = [
        name
        for name, rows in sheets.items()
        if sum(sum(map(bool, row.cells)) > 1 for row in rows) > 1
    ] or list(sheets)
    if len(tabular) > 1:
        raise InputError(f"it has tables on the sheets {tabular}; choose one with --sheet")
    notes = [f"read the sheet {tabular[0]!r}; --sheet picks another"] if len(sheets) > 1 else []
    return (sheets[tabular[0]] if tabular else []), notes


def load_json(text: str, **options: Any) -> Any:
    try:
        return json.loads(text, **options)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON ({error}); export it again") from error


def features(document: Any) -> list[dict[str, Any]]:
    """The features of any GeoJSON object; a bare geometry counts as one."""
    if isinstance(document, dict) and "type" in document:
        found = document.get("features", [document])
        if isinstance(found, list) and all(isinstance(item, dict) for item in found):
            return [item if "geometry" in item else {"geometry": item} for item in found]
    raise InputError("it is JSON but not GeoJSON; save it as GeoJSON or CSV")


def in_degrees(document: dict[str, Any]) -> bool:
    """GeoJSON is in degrees, unless it names another reference system as older writers do."""
    crs = document.get("crs")
    return not crs or bool(re.search(r"CRS:?8[34]|\b4[0-9]{3}\b", json.dumps(crs)))


def _position(geometry: Any) -> list[Any]:
    position = geometry.get("coordinates") if isinstance(geometry, dict) else None
    while isinstance(position, list) and len(position) == 1:
        position = position[0]
    is_point = isinstance(position, list) and position and not isinstance(position[0], list)
    return list(position or [])[:2] if is_point else [None, None]


def json_rows(text: str) -> tuple[list[Row], bool]:
    """A header and a row a record, and whether the first two columns are a GeoJSON geometry."""
    document = load_json(text)
    records: list[dict[str, Any]] = []
    if isinstance(document, list) and all(isinstance(item, list) for item in document):
        return [Row(n, list(map(_cell, item))) for n, item in enumerate(document, 1)], False
    if isinstance(document, list) and all(isinstance(item, dict) for item in document):
        records = document
    else:
        found = features(document)
        axes = ("longitude", "latitude") if in_degrees(document) else ("x", "y")
        for feature in found:
            record = dict(zip(axes, _position(feature["geometry"]), strict=True))
            given = feature.get("properties")
            given = given if isinstance(given, dict) else {}
            record |= {f"{key} (property)" if key in axes else key: given[key] for key in given}
            records.append(
                record | ({"id": feature["id"]} if "id" in feature.keys() - given else {})
            )
    names = list(dict.fromkeys(name for record in records for name in record))
    rows = [Row(n, [_cell(r.get(name)) for name in names]) for n, r in enumerate(records, 1)]
    return [Row(0, names), *rows], isinstance(document, dict)
