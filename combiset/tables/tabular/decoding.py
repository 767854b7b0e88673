"""From a path to bytes, and from bytes to text."""

import codecs
import re
import unicodedata
from pathlib import Path

from combiset.errors import FileFormatError, InputError
from combiset.options import applies, option

MAX_FILE_BYTES = 100_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_LATIN = ("cp1252", "cp1250", "mac_roman", "cp850")
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "koi8_r", "cp866", "cp874"]
_OTHER_SCRIPTS += ["cp932", "gb18030", "big5", "cp949", "euc_jp"]


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise FileFormatError(f"cannot read {path}: {error.strerror}; check the path") from error
    if len(content) > MAX_FILE_BYTES:
        raise FileFormatError(
            f"{path} is above the limit of {MAX_FILE_BYTES // 10**6} MB; "
            "keep only the rows and columns that you need"
        )
    return content


def _oddities(text: str) -> int:
    """How many characters sit where no Latin-script word would have them."""
    inside = re.findall(r"(?<=[a-z])[^\x00-\x7f]|[^\x00-\x7f](?=[a-z]{2})", text)
    symbols = sum(not char.isalpha() and char not in "’´°–²\xa0" for char in inside)
    capitals = sum(char.isupper() for char in re.findall(r"(?<=[a-z])[^\x00-\x7f]", text))
    return symbols + capitals + 10 * text.count("\ufffd")


def _code_page(content: bytes) -> str:
    high = len(re.findall(rb"[\x80-\xff]", content))
    # Accents come one or two at a time; other scripts fill whole words.
    if 2 * sum(map(len, re.findall(rb"[\x80-\xff]{3,}", content))) > high:
        from charset_normalizer import from_bytes

        if best := from_bytes(content, cp_isolation=_OTHER_SCRIPTS).best():
            return best.encoding
    return min(_LATIN, key=lambda name: _oddities(content.decode(name, "replace")))


def _declared(content: bytes) -> str | None:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    even, odd = content[0:400:2], content[1:400:2]
    if 2 * odd.count(0) > len(odd):
        return "utf-16-le"
    return "utf-16-be" if 2 * even.count(0) > len(even) else None


def guess_encoding(content: bytes) -> tuple[str, list[str]]:
    """UTF-8 if it can be, else the likeliest code page with a note."""
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        encoding = _code_page(content)
        remedy = f"give {option('encoding')}" if applies("encoding") else "save it as UTF-8"
        return encoding, [f"not UTF-8, so read as {encoding}; if names look wrong, {remedy}"]
    return "utf-8", []


def decode(content: bytes, path: Path, encoding: str | None) -> tuple[str, list[str]]:
    """The text with ``\\n`` line ends, and a note if the encoding had to be guessed."""
    encoding = encoding or _declared(content)
    encoding, notes = (encoding, []) if encoding else guess_encoding(content)
    try:
        text = content.decode(encoding)
    except LookupError as error:
        raise InputError(f"unknown encoding {encoding!r}; try utf-8, cp1252 or utf-16") from error
    except UnicodeError as error:
        raise FileFormatError(
            f"{path} is not {encoding} text; give the right {option('encoding')}"
        ) from error
    text = re.sub("[\ufeff\u200b]", "", text).rstrip("\x1a\0")
    if re.search("[\0-\x08]", text):
        raise FileFormatError(
            f"{path} is not a text file, a workbook or a GIS file; save it as CSV"
        )
    return unicodedata.normalize("NFC", re.sub(r"\r+\n|\r", "\n", text)), notes
