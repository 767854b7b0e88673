"""Numbers and angles, as people and programs spell them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal

from combiset.errors import InputError
from combiset.options import option

_SIGNS_FOR_NOTHING = {"-", "--", "---", ".", "?", "*", "x"}
_ABBREVIATIONS = {"na", "n/a", "n.a.", "nd", "n/d", "n.d.", "s/d", "k.a."}
_WORDS_FOR_NOTHING = {"nan", "null", "none", "nil", "missing", "unknown", "<na>", "\\n"}
_FORMULA_ERRORS = {"#n/a", "#nv", "#value!", "#ref!", "#div/0!", "#num!", "#name?"}
_MISSING = _SIGNS_FOR_NOTHING | _ABBREVIATIONS | _WORDS_FOR_NOTHING | _FORMULA_ERRORS
# What agencies write for a missing number: -999, -99.99, 9999, -998.8888.
NO_DATA = re.compile(r"-9{2,}[.,]9+0*|-?9{3,}([.,](0+|9+0*))?|-9+8[.,]8{3,}0*")
ISO_6709 = re.compile(r"(?P<y>[-+]\d{2,6}(\.\d+)?)(?P<x>[-+]\d{3,7}(\.\d+)?)([-+][\d.]+)?/?")
_WORD = re.compile(r"(?!R\$|US\$)[A-Za-z]")
_PLAIN = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_SIGNS = str.maketrans(
    {"−": "-", "–": "-", "—": "-", "‐": "-", "‑": "-", "’": "'", "٫": ".", "\u200e": None}
)
_WIDE_DIGITS = str.maketrans("０１２３４５６７８９．，－", "0123456789.,-")
_CURRENCY = re.compile(r"(?:R|US)?[$€£¥₹]\s*(?=[-+\d])|(?<=\d)\s*[$€£¥₹]$")
_OTHER_MARK = {".": ",", ",": "."}
_SPELLINGS = {
    mark: re.compile(
        r"(?P<sign>[-+]?)"
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?P<gap>[{group} '])(\d{{2,3}}(?P=gap))*\d{{3}})"
        rf"([{mark}](?P<fraction>\d*))?"
        # Fortran writes D for E, and drops the letter before a three-digit exponent.
        r"([eEdD](?P<power>[-+]?\d+)|(?<=\d{4})(?P<bare>[-+]\d{3}))?"
    )
    for mark, group in _OTHER_MARK.items()
}
_PART = r"(\d+(?:[.,]\d+)?)"
_SEXAGESIMAL = re.compile(
    rf"{_PART}(?:\s*(?:[°ºo˚d:\s-]|deg)\s*(?:{_PART}(?:\s*['′´`m:\s-]\s*"
    rf"(?:{_PART}\s*(?:\"|''|′′|″|”|´´|s)?)?)?)?)?"
)
_PACKED = re.compile(r"(\d{2,3})(\d\d)(\d\d(?:[.,]\d+)?)")


def _tidy(text: str) -> str:
    if not re.search("[²³¹⁰-⁹]", text):  # folding would turn 10² into 102
        text = unicodedata.normalize("NFKC", text)
    text = text.translate(_SIGNS).strip()
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + text[1:-1]
    return _CURRENCY.sub("", text.removeprefix("'"))


def is_missing(text: str) -> bool:
    """Whether a cell is empty or holds a usual marker of a missing value."""
    return not text or text.lower().translate(_SIGNS) in _MISSING


def is_formula_error(text: str) -> bool:
    """Whether a cell holds what a spreadsheet shows for a broken formula, such as ``#REF!``."""
    return text.lower() in _FORMULA_ERRORS


def reading(text: str, decimal: str) -> float | None:
    """The value of `text` if `decimal` is its decimal mark, or None if it then has none."""
    if decimal == "." and _PLAIN.fullmatch(text):
        return float(text)
    found = _SPELLINGS[decimal].fullmatch(_tidy(text))
    if not found or not (found["whole"] or found["fraction"]):
        return None
    if found["bare"] and not found["fraction"]:
        return None
    whole = re.sub(r"\D", "", found["whole"])
    power = found["power"] or found["bare"] or 0
    return float(f"{found['sign']}{whole}.{found['fraction'] or 0}e{power}")


def is_number(text: str) -> bool:
    if _WORD.match(text):
        return False
    return reading(text, ".") is not None or reading(text, ",") is not None


def in_plain_digits(text: str) -> str:
    """``3.35E+01`` as ``33.5``, and digits of other widths as the usual ones."""
    if re.fullmatch(r"[-+]?\d+([.,]\d*)?[eE][-+]\d\d?", text):
        return f"{Decimal(text.replace(',', '.')):f}"
    return text if text.isascii() else text.translate(_WIDE_DIGITS)


def is_quantity(text: str) -> bool:
    """Whether a cell is a number or an angle, which sets data apart from a header."""
    if is_number(text) or ISO_6709.fullmatch(text):
        return True
    return bool(re.search(r"\d[°º˚:NSEW]", text)) and parse_angle(text, "NSEOL", "W") is not None


def parse_number(text: str) -> float:
    """Read one number that has no column around it, such as a simulator's output.

    Fortran exponents, a decimal comma, ``nan`` and ``inf`` are understood. ``1,234`` could be
    two different numbers, so it raises `InputError`, as does anything that is not one number.

    >>> parse_number("1.5D+03"), parse_number("-2,5")
    (1500.0, -2.5)
    """
    tidy = _tidy(text)
    if re.fullmatch(r"[-+]?(nan|inf|infinity)", tidy, re.IGNORECASE):
        return float(tidy)
    point, comma = reading(tidy, "."), reading(tidy, ",")
    value = comma if point is None else point
    # A space or several points may as well stand between two numbers, or in a version.
    if value is None or " " in text.strip() or (tidy.count(".") > 1 and "," not in tidy):
        raise InputError(f"{text[:60]!r} is not a number; write one such as 1234.5 or -1.5e-3")
    if "," in tidy and point is not None and comma is not None:
        raise InputError(f"{text!r} may mean {comma:g} or {point:g}; write it with a decimal point")
    return value


def _proven_marks(cells: Iterable[str]) -> tuple[set[str], set[str]]:
    """The decimal marks and the thousands marks that some cell shows beyond doubt."""
    decimals, thousands = set(), set()
    for cell in cells:
        if "," not in cell and ("." not in cell or "." in decimals):
            continue
        marks = [mark for mark in ".," if reading(cell, mark) is not None]
        # Points alone, as in -37.122.567, are what a spreadsheet leaves of a mangled decimal.
        if len(marks) == 1 and (marks == ["."] or "," in cell):
            decimals.add(marks[0])
            thousands.update({_OTHER_MARK[marks[0]]} & set(cell))
    return decimals, thousands


def parse_column(
    cells: Sequence[str], decimal: str | None = None, witnesses: Iterable[str] = ()
) -> list[float | str]:
    """Each cell's value (NaN if missing), or the reason why it has none.

    Whether ``1,234`` is above a thousand is settled by `decimal`, else by the other cells, else
    by `witnesses`, the numbers elsewhere in the file.
    """
    decimals, thousands = _proven_marks(cells)
    if not decimals and any("," in cell or "." in cell for cell in cells):
        decimals, thousands = _proven_marks(witnesses)

    def parse(cell: str) -> float | str:
        if decimal != "," and "," not in decimals and _PLAIN.fullmatch(cell):
            return float(cell)
        if is_missing(cell):
            return math.nan
        point, comma = reading(cell, "."), reading(cell, ",")
        if decimal:
            value = point if decimal == "." else comma
            return f"is not a number with the decimal mark {decimal!r}" if value is None else value
        if comma is None:
            return "is not a number" if point is None else point
        if point is None:
            if "," in cell or "." in thousands:
                return comma
            remedy = f"if its points mark thousands, give {option('decimal', ',')}"
            return f"looks mangled by a spreadsheet ({remedy})"
        if point == comma or decimals == {"."} or (not decimals and "," not in cell):
            return point
        if decimals == {","} and ("," in cell or "." in thousands):
            return comma
        low, high = sorted((point, comma), key=abs)
        return f"may mean {low:g} or {high:g} (give the decimal mark with {option('decimal')})"

    return [parse(cell) for cell in cells]


def parse_angle(text: str, positive: str, negative: str) -> float | None:
    """Degrees from ``-3,71``, ``3°42'43.9"W`` or ``034243W``, given the hemispheres' letters."""
    if _PLAIN.fullmatch(text):
        return float(text)
    # No angle reaches a thousand, so a lone mark of either kind is the decimal mark.
    if _PLAIN.fullmatch(plain := _tidy(text).replace(",", ".")):
        return float(plain)
    text = text.translate(_SIGNS).strip().removeprefix("'")
    letters = positive + negative
    found = re.fullmatch(rf"(?i:([{letters}])?)\s*([-+]?)\s*(.*?)\s*(?i:([{letters}])?)", text)
    if not found or (found[1] and found[4]) or found[3].endswith("-"):
        return None
    letter = (found[1] or found[4] or "").upper()
    parts = (letter and _PACKED.fullmatch(found[3])) or _SEXAGESIMAL.fullmatch(found[3])
    if not parts or (found[2] == "-" and letter and letter in positive):
        return None
    values = [float(part.replace(",", ".")) for part in parts.groups() if part]
    if any(value > 60 for value in values[1:]) or any(value % 1 for value in values[:-1]):
        return None
    sign = -1 if found[2] == "-" or (letter and letter in negative) else 1
    return sign * sum(value / 60**place for place, value in enumerate(values))
