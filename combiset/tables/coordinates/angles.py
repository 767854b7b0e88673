"""Two columns of angles as degrees: their hemispheres, packed digits and impossible rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from combiset.errors import FileFormatError
from combiset.options import option, options
from combiset.tables.coordinates.dms_columns import Axis, coords_value
from combiset.tables.table import Table, are_few
from combiset.tables.tabular.numbers import NO_DATA, parse_angle
from combiset.tables.tabular.vocabulary import AXES, GERMANIC_LONGITUDE, words

STYLES = re.compile(r"degrees|ddmm|ddmmss|dd\.mm|dd\.mmss|1e[1-9]")
_LIMITS = (360, 90)
_OUT_OF_RANGE = [f"is out of range for a {role}" for role in AXES]
_SAMPLE = 2000  # rows
_DIGITS = re.compile(r"([A-Za-z]?\s*[-+]?)(\d+)(?:[.,](\d*))?(\s*[A-Za-z]?)")
_FILLER = re.compile(r"-99[.,](99|9999)0*")
# What a header says of its digits. The USGS packs lat_va and long_va, and counts to the west.
_HEADER_STYLES = {
    "dd.mmss": r"d\.mmss",
    "dd.mm": r"d\.mm",
    "ddmmss": r"[dg]mmss|度分秒|^(lat|long)_va$",
    "ddmm": r"[dg]mm|度分",
}
_SAYS_PARTS = re.compile(r"[dg]mm|度分|(?<![a-z])(dms?|gms)(?![a-z])")
_HEADER_SIDES = (
    (r"\b(w|west|oeste|ouest)\b|西经|西経|^long va$", r"\b(e|east|negative?)\b|东经|東経"),
    (r"\b(s|south|sur|sul|sud)\b|南纬|南緯", r"\b(n|north|negative?)\b|北纬|北緯"),
)
# So many different endings, all below 60, are no chance: 0.6 ** 20 is 1 in 27,000.
_PROOF_OF_MINUTES = 20
# Latitudes that run up to the pole and past it are more likely longitudes than slips.
_NEAR_POLE = 80
_STRAY_DEGREES = 60  # sparse stations on a scale of 0 to 360 may well be nearer than this


class NotDegreesError(FileFormatError):
    """The numbers are too large for degrees, and may well be metres or feet."""


@dataclass(frozen=True)
class Angles:
    """`values` is (rows, 2), with NaN for no position. `faults` says why, by row, if it is one."""

    values: np.ndarray
    faults: dict[int, tuple[int, str]]
    notes: tuple[str, ...] = ()
    packed: bool = False

    @property
    def n_placed(self) -> int:
        return int((~np.isnan(self.values[:, 0])).sum())

    @property
    def usable(self) -> bool:
        return are_few(len(self.faults), self.n_placed)

    @property
    def mostly_right(self) -> bool:
        return self.n_placed >= len(self.faults)


def _unpacked(cell: str, style: str) -> str:
    """``11759`` as ``117 59``, and so on. Any other spelling stays as it is."""
    if style == "degrees" or not (found := _DIGITS.fullmatch(cell)):
        return cell
    before, whole, fraction, after = found.groups(default="")
    if style.startswith("1e"):
        return f"{before}{float(f'{whole}.{fraction}e-{style[2:]}'):.14f}{after}"
    width = 4 if style.endswith("ss") else 2
    if "." in style:
        whole, fraction = whole + fraction[:width].ljust(width, "0"), fraction[width:]
    whole = whole.zfill(width + 1)
    parts = [whole[:-width], *re.findall("..", whole[-width:])]
    return f"{before}{' '.join(parts)}.{fraction or 0}{after}"


def _letter(cell: str) -> str:
    """The letter of a hemisphere at either end of an angle, or nothing."""
    for end in (cell[-1:], cell[:1]):
        if end.isalpha() and end.upper() in "NSEWOL":
            return end.upper()
    return ""


def _letters(name: str, cells: Sequence[str], axis: int) -> tuple[str, str]:
    """The letters of the positive and of the negative hemisphere."""
    if axis == 1:
        return "N", "S"
    text = "".join(cells)
    if GERMANIC_LONGITUDE.intersection(words(name)):
        return "ELO", "W"
    if "E" in text or {"longitud", "longitude", "longitudine"}.intersection(words(name)):
        return "EL", "WO"
    return "ELO" if "W" in text else "EL", "W"


def _strays(longitudes: np.ndarray) -> list[int]:
    """The few longitudes beyond ±180 that do not continue the others, as 181 continues 179."""
    beyond, within = np.abs(longitudes) > 180, longitudes[np.abs(longitudes) <= 180]
    if not are_few(int(beyond.sum()), len(within)):
        return []
    gaps = np.maximum(longitudes - within.max(), within.min() - longitudes)
    return np.flatnonzero(beyond & (gaps > _STRAY_DEGREES)).tolist()


def _decimals(cells: list[str], limit: float) -> np.ndarray | None:
    """The usual column at a stroke: one of simple numbers, all in range and none a filler."""
    if re.search(r"[^-.0-9 ]|-99\.99", " ".join(cells)):
        return None
    try:
        values = np.array([float(cell or "nan") for cell in cells])
    except ValueError:
        return None
    return None if (np.abs(values) > limit).any() else values


def _parsed(names: Sequence[str], texts: Sequence[list[str]], style: str) -> Angles:
    values, faults = np.full((len(texts[0]), 2), np.nan), {}
    for axis in (1, 0):
        cells, role = texts[axis], AXES[axis]
        if style == "degrees" and (decimals := _decimals(cells, _LIMITS[axis])) is not None:
            values[:, axis] = decimals
            continue
        positive, negative = _letters(names[axis], cells, axis)
        marks = list(filter(None, map(_letter, cells)))
        needs_letter = 2 * len(marks) > sum(map(bool, cells)) and set(marks) & set(negative)
        for i, cell in enumerate(cells):
            if not cell or _FILLER.fullmatch(cell):
                continue
            value = parse_angle(_unpacked(cell, style), positive, negative)
            # Longitudes may run east up to 360, but nobody writes 294°W.
            limit = 180 if axis == 0 and "W" in cell else _LIMITS[axis]
            if value is not None and abs(value) <= limit:
                if needs_letter and value > 0 and not _letter(cell):
                    faults[i] = axis, "names no hemisphere, as the other rows do"
                values[i, axis] = value
            elif not NO_DATA.fullmatch(cell):
                faults[i] = axis, f"is not a {role}" if value is None else _OUT_OF_RANGE[axis]
    faults |= dict.fromkeys(_strays(values[:, 0]), (0, _OUT_OF_RANGE[0]))
    values[list(faults)] = np.nan
    values[np.isnan(values).any(axis=1)] = np.nan
    return Angles(values, faults, packed=style != "degrees")


def _plain_digits(texts: Sequence[list[str]]) -> list[re.Match[str]]:
    return [found for cells in texts for found in map(_DIGITS.fullmatch, cells) if found]


def _suspected_styles(names: Sequence[str], texts: Sequence[list[str]], plain: Angles) -> list[str]:
    """The ways of packing that the digits could have, the likeliest first."""
    texts = [cells[:: 1 + len(cells) // _SAMPLE] for cells in texts]
    digits = _plain_digits(texts)
    if 2 * len(digits) <= sum(bool(cell) for cells in texts for cell in cells):
        return []
    # Six digits and a letter, as in 034236W, are read without help.
    digits = [found for found in digits if len(found[2]) < 6 or not _letter(found[0])]
    if not plain.mostly_right or 2 * sum(len(found[2]) > 3 for found in digits) > len(digits):
        longest = max((len(found[2]) for found in _plain_digits(texts[1:])), default=0)
        styles = ["ddmm"] if longest <= 4 else ["ddmmss", "ddmm"]
        return [*styles, *(f"1e{power}" for power in range(max(1, longest - 2), 10)[:1])]
    minutes = {(found[3] or "").ljust(2, "0")[:2] for found in digits}
    degrees = max(len({found[2] for found in _plain_digits([cells])}) for cells in texts)
    proven = len(minutes) >= _PROOF_OF_MINUTES and max(minutes) < "60" and degrees > 2
    if proven or (digits and any(_SAYS_PARTS.search(name.lower()) for name in names)):
        longest = max(len((found[3] or "").rstrip("0")) for found in digits)
        return ["dd.mm"] if longest <= 2 else ["dd.mmss", "dd.mm"]
    return []


def _shows_sides(names: Sequence[str], texts: Sequence[list[str]]) -> bool:
    """Whether numbers without a sign can be trusted to lie north and east."""
    signed = any(c.startswith("-") or _letter(c) for cells in texts for c in cells)
    # The lands that write in other scripts than Latin lie north and east.
    return signed or all(re.search("[\u0370-\u06ff\u3040-\ud7af]", name) for name in names)


def _settle_packing(
    table: Table, names: Sequence[str], texts: Sequence[list[str]], plain: Angles, sided: bool
) -> str:
    """The style of the digits, if they leave no doubt; else a question."""
    styles = _suspected_styles(names, texts, plain)
    readings = {s: found for s in styles if (found := _parsed(names, texts, s)).usable}
    if not readings:
        if "dd.mm" in styles and plain.usable:
            raise FileFormatError(
                f"in {table.path}, the headers {names} say degrees and minutes, but the digits "
                f"do not; remove any marks of thousands, or give {option('angles', 'degrees')}"
            )
        return "degrees"
    sided = sided or _shows_sides(names, texts)
    likeliest = next(iter(readings))
    endings = {found[2][-2:] for found in _plain_digits(texts)}
    if likeliest in ("ddmm", "ddmmss") and len(endings) >= _PROOF_OF_MINUTES and sided:
        return likeliest
    if plain.usable:
        readings["degrees"] = plain
    row = int(np.flatnonzero(~np.isnan(readings[likeliest].values[:, 0]))[0])
    ways = [
        "{} for ({:.5f}, {:.5f})".format(option("angles", style), *found.values[row])
        for style, found in readings.items()
    ]
    start = f"{table.path}, line {table.rows[row].line}: {texts[0][row]} and {texts[1][row]}"
    if likeliest.startswith("1e"):
        # A northing of UTM or of a national grid has about the digits of degrees times 1e5.
        planar = f"{option('geographic', False)} if they are metres or feet"
        ways = [planar, *ways] if likeliest in ("1e4", "1e5") else [*ways, planar]
        raise NotDegreesError(f"{start} are out of range for degrees; give {', or '.join(ways)}")
    west = f"; add {option('hemisphere', 'W')}, S or SW if the sites lie west or south"
    remedy = " or ".join(ways) + ("" if sided else west)
    raise FileFormatError(f"{start} look like packed angles; give {remedy}")


def _refuse_faults(
    table: Table, axes: Sequence[Axis], texts: Sequence[list[str]], found: Angles, style: str
) -> None:
    """Raise unless the impossible rows are few, and no sign that the columns are swapped."""
    if found.usable and np.nanmax(np.abs(found.values[:, 1])) <= _NEAR_POLE:
        return
    swapped = _parsed(["", ""], texts[::-1], style)
    fits_swapped = swapped.usable and len(swapped.faults) < len(found.faults)
    if found.usable and not fits_swapped:
        return
    row, (axis, problem) = min(found.faults.items())
    remedy = f"repair it, or choose other columns with {option('coords')}"
    same = coords_value(table, [a.columns for a in axes])
    if fits_swapped and axes[0] != axes[1]:
        numbers = ["+".join(str(i + 1) for i in a.columns) for a in axes[::-1]]
        swap = options(coords=numbers, geographic=True)
        remedy = f"if the columns are the other way round, give {swap}"
        if found.usable:
            remedy += f", and to skip such rows, {options(coords=same, angles=style)}"
    elif found.mostly_right:
        skip = options(coords=same, angles=style) if axes[0].fractions else option("angles", style)
        remedy = f"repair the {len(found.faults)} such rows, or skip them with {skip}"
    elif problem in _OUT_OF_RANGE and style == "degrees":
        planar, coords = option("geographic", False), option("coords")
        remedy = f"give {planar} if these are metres or feet, or else check {coords}"
        raise NotDegreesError(
            table.error(table.rows[row], axes[axis].column, f"{problem}; {remedy}")
        )
    raise table.error(table.rows[row], axes[axis].column, f"{problem}; {remedy}")


def _counted_the_other_way(name: str, cells: list[str], axis: int, hemisphere: str) -> np.ndarray:
    """Which rows hold a number that counts to the west or the south without saying so."""
    negative, positive = ("WS"[axis] in hemisphere), ("EN"[axis] in hemisphere)
    says, denies = (re.search(p, " ".join(words(name))) for p in _HEADER_SIDES[axis])
    if positive or not (negative or (says and not denies)):
        return np.zeros(len(cells), dtype=bool)
    signs = {cell.startswith("-") for cell in cells if cell and not NO_DATA.fullmatch(cell)}
    # Under a mere header, a minus shows that the signs are the usual ones.
    turned = False in signs and (negative or True not in signs or name == "long_va")
    return np.array([turned and not _letter(cell) for cell in cells])


def read_angles(
    table: Table, axes: Sequence[Axis], texts: Sequence[list[str]], style: str | None, sides: str
) -> Angles:
    """Longitudes and latitudes from their `texts`, which are empty in rows without a position.

    `style` and `sides` are what the user gave as `angles` and `hemisphere`.
    """
    names = [table.names[axis.column] for axis in axes]
    stated = style is not None
    if style is None and not any(axis.fractions for axis in axes):
        said = (s for s, p in _HEADER_STYLES.items() if re.search(p, names[1].lower()))
        style = next(said, None)
        # Such a header over 51.3030 gives the parts, but not the place of the point.
        if style in ("ddmm", "ddmmss"):
            digits = _plain_digits(texts)
            if any(d[3] for d in digits) and all(len(d[2]) < 4 for d in digits):
                style = None
    found = _parsed(names, texts, style or "degrees")
    swapped = not found.usable and _parsed(names, texts[::-1], "degrees").usable
    if style is None and not swapped and not any(axis.fractions for axis in axes):
        style = _settle_packing(table, names, texts, found, bool(sides))
        found = found if style == "degrees" else _parsed(names, texts, style)
    if found.faults and not (stated and found.mostly_right):
        _refuse_faults(table, axes, texts, found, style or "degrees")
    notes = []
    if found.packed and not stated:
        notes.append(f"the angles are taken as packed, {style}; {option('angles')} says otherwise")
    for axis, name in enumerate(names):
        turned = _counted_the_other_way(name, texts[axis], axis, sides)
        found.values[turned, axis] *= -1
        if not sides and np.isfinite(found.values[turned, axis]).any():
            notes.append(f"{name!r} counts to the {('west', 'south')[axis]}, so it was negated")
    return Angles(found.values, found.faults, tuple(notes), found.packed)
