"""Rows from the files that are not delimited text: workbooks and lists in JSON."""

import io
import json
import math
import re
import zipfile
from typing import Any

from combiset.errors import FileFormatError
from combiset.options import option
from combiset.tables.tabular.decoding import MAX_FILE_BYTES
from combiset.tables.tabular.splitting import Row


def is_workbook(content: bytes) -> bool:
    if not content.startswith(b"PK\x03\x04"):
        return content.startswith(b"\xd0\xcf\x11\xe0")
    try:
        names = zipfile.ZipFile(io.BytesIO(content)).namelist()
    except zipfile.BadZipFile:
        return False
    return not {"[Content_Types].xml", "content.xml"}.isdisjoint(names)


def is_json(text: str) -> bool:
    return bool(re.match(r"\s*\[\s*[\[{]", text))


def cell_text(value: Any) -> str:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float):
        if math.isnan(value):
            return ""
        if value.is_integer() and abs(value) < 1e15:
            return str(int(value))
        # A fourth decimal keeps a stored 1.234 from being mistaken for a thousand.
        text = repr(value)
        return text + "0" if text[-4:-3] == "." and text[-3:].isdecimal() else text
    if isinstance(value, (list, dict)):
        return json.dumps(value, ensure_ascii=False)
    return "" if value is None else str(value)


def workbook_rows(content: bytes, sheet: str | None) -> tuple[list[Row], list[str]]:
    """The rows of one sheet, and a note if there are other sheets."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(b"PK"):
            unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).filelist)
            if unpacked > 5 * MAX_FILE_BYTES:
                raise FileFormatError(
                    f"it unpacks to {unpacked // 10**6} MB; save one sheet as CSV"
                )
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if sheet is not None and sheet not in book.sheet_names:
            raise FileFormatError(
                f"it has no sheet {sheet!r}; give {option('sheet')} one of {book.sheet_names}"
            )
        grids = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in (book.sheet_names if sheet is None else [sheet])
        }
    except (CalamineError, zipfile.BadZipFile) as error:
        raise FileFormatError(f"it is not a readable workbook ({error}); save it again") from error
    sheets = {}
    for name, grid in grids.items():
        rows = [Row(line, list(map(cell_text, cells))) for line, cells in enumerate(grid, 1)]
        if rows := [row for row in rows if any(row.cells)]:
            sheets[name] = rows
    tabular = [
        name
        for name, rows in sheets.items()
        if sum(sum(map(bool, row.cells)) > 1 for row in rows) > 1
    ] or list(sheets)
    if len(tabular) > 1:
        raise FileFormatError(
            f"it has tables on the sheets {tabular}; choose one with {option('sheet')}"
        )
    notes = []
    if len(sheets) > 1:
        notes.append(f"read the sheet {tabular[0]!r}; {option('sheet')} picks another")
    return (sheets[tabular[0]] if tabular else []), notes


def load_json(text: str, **options: Any) -> Any:
    try:
        return json.loads(text, **options)
    except (ValueError, RecursionError) as error:
        raise FileFormatError(f"it is not valid JSON ({error}); export it again") from error


def json_rows(text: str) -> list[Row]:
    """A list of lists as its rows, or a list of records as a header (line 0) and its rows."""
    document = load_json(text)
    if all(isinstance(item, list) for item in document):
        return [Row(n, list(map(cell_text, item))) for n, item in enumerate(document, 1)]
    if not all(isinstance(item, dict) for item in document):
        raise FileFormatError(
            "it is JSON but no list of rows or records; save it as GeoJSON or CSV"
        )
    names = list(dict.fromkeys(name for record in document for name in record))
    rows = [Row(n, [cell_text(r.get(name)) for name in names]) for n, r in enumerate(document, 1)]
    return [Row(0, names), *rows]
