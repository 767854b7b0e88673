"""The report as a file."""

import mimetypes
import os
import uuid
from pathlib import Path

from combiset.errors import InputError

# Formats that people ask of a report, and that Python's own table of types lacks.
_OTHER_FORMATS = {".docx", ".odt", ".rtf", ".md", ".xlsx", ".ods", ".pptx", ".webp"}
_MAP_FORMATS = {".geojson", ".gpkg", ".kml", ".kmz", ".shp"}


def check_report_path(path: Path) -> None:
    """Refuse a name that promises another format than HTML."""
    suffix = path.suffix.lower()
    known = {*mimetypes.MimeTypes().types_map[True], *_OTHER_FORMATS, *_MAP_FORMATS}
    if suffix in known - {".html", ".htm"}:
        raise InputError(
            f"a report is an HTML page, not a {suffix} file; name it {path.with_suffix('.html')}. "
            "For a PDF, open that page in a browser and print it"
        )


def save_page(page: str, path: Path) -> None:
    """Replace the file whole, so that a browser that reloads it never sees half a page."""
    if path.exists() and not path.is_file():  # a pipe or a device, such as /dev/stdout
        path.write_text(page, "utf-8")
        return
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        temporary.write_text(page, "utf-8")
        temporary.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        temporary.unlink(missing_ok=True)
