"""The columns that are part of a coordinate: minutes, seconds, a hemisphere or a zone.

There is one rule. A column whose cells could be such a part is used if its header, or its lack of
one, says so. If only its place beside the coordinate does, the user is asked. It is never passed
over, unless an option has settled the matter.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from operator import eq

from combiset.errors import FileFormatError
from combiset.options import option, options
from combiset.tables.table import Table
from combiset.tables.tabular.header import SAMPLE
from combiset.tables.tabular.numbers import in_plain_digits, is_missing
from combiset.tables.tabular.vocabulary import AXES, has_role, qualifiers, side_letter, words

_PART = re.compile(r"""(?i)-?(\d+(?:[.,]\d*)?)\s*[°º˚'′´"″”]*\s*[NSEW]?""")
_ZONE = re.compile(r"(?i)(?:utm|zone|\s)*(\d\d?)(?:[.,]0*)?\s*([C-X]|north|south)?")
_SIDES = ("EWOL", "NS")  # by axis; O and L are east or west in several languages
# These shares of the cells must fit, so that a few spoilt rows do not hide a column.
_MOST, _HALF = 0.75, 0.5
# Categories count from 1, and UTM's first zones lie in the Pacific.
_FIRST_TELLING_ZONE = 10


@dataclass(frozen=True)
class Axis:
    """A coordinate's column, those of its minutes and seconds, and that of its hemisphere."""

    column: int
    fractions: tuple[int, ...] = ()
    side: int | None = None

    @property
    def columns(self) -> tuple[int, ...]:
        return (self.column, *self.fractions, *([] if self.side is None else [self.side]))

    def texts(self, table: Table) -> list[str]:
        """Each row's angle as one text, such as ``51 30 0 N``."""
        main, *fractions = (
            list(map(in_plain_digits, table.cells(i))) for i in (self.column, *self.fractions)
        )
        cells = list(map(_extended, main, *fractions)) if fractions else main
        if self.side is not None:
            letters = [side_letter(cell) or cell for cell in table.cells(self.side)]
            cells = [f"{a} {b}".strip() if a else a for a, b in zip(cells, letters, strict=True)]
        return cells


def _extended(degrees: str, *parts: str) -> str:
    """Empty seconds are none, but a gap before them leaves the angle unknown."""
    if not degrees:
        return ""
    sign = "-" if any(re.match(r"-\d", part) for part in parts) and degrees[0] != "-" else ""
    sizes = [re.sub(r"^-(?=\d)", "", part) or "?" for part in parts]
    return re.sub(r"( \?)+$", "", " ".join([sign + degrees, *sizes]))


def coords_value(table: Table, groups: Sequence[Sequence[int]]) -> list[str]:
    """These columns as ``coords`` takes them, with the parts of each coordinate joined by ``+``."""
    names = [[table.names[i] for i in group] for group in groups]
    flat = [name for group in names for name in group]
    if not all(re.fullmatch("[^,+]+", n) and table.names.count(n) == 1 for n in flat):
        names = [[str(i + 1) for i in group] for group in groups]
    return list(map("+".join, names))


def _as_degrees(table: Table, axes: Sequence[Axis]) -> str:
    """The options that read these axes, with all their parts, as longitude and latitude."""
    return options(coords=coords_value(table, [axis.columns for axis in axes]), geographic=True)


def _mostly(
    table: Table, column: int, main: int, fits: Callable[[str], object], share: float = _MOST
) -> bool:
    """Whether the cells fit, in the rows that have a number in the column `main`."""
    rows = (row.cells for row in table.rows[:: 1 + len(table.rows) // SAMPLE])
    cells = [c[column] for c in rows if not is_missing(c[column]) and re.search(r"\d", c[main])]
    fitting = sum(bool(fits(in_plain_digits(cell))) for cell in cells)
    return fitting > 0 and fitting >= share * len(cells)


def _is_whole(cell: str) -> bool:
    return bool(re.fullmatch(r"(?i)[NSEW]?\s*[-+]?\d{1,3}([.,]0*)?\s*[°º˚]?\s*[NSEW]?", cell))


def _is_sixtieth(cell: str) -> bool:
    found = _PART.fullmatch(cell)
    return bool(found and float(found[1].replace(",", ".")) <= 60)


def side_axis(table: Table, column: int) -> int | None:
    """0 if the column says east or west, 1 if north or south, else None."""
    cells = table.sample(column)
    letters = [side_letter(cell) or "?" for cell in cells]
    for axis, sides in enumerate(_SIDES):
        # One cell more is forgiven: a second line of the header, in a short table.
        if (count := sum(letter in sides for letter in letters)) and count + 1 > _MOST * len(cells):
            return axis
    return None


def _is_unnamed(table: Table, column: int, main: int) -> bool:
    """Whether the column stands under the main one's header, as merged cells leave it."""
    pattern = rf"|Unnamed: \d+|{re.escape(table.names[main])}(\.\d)?"
    return table.has_header and bool(re.fullmatch(pattern, table.names[column]))


def _says(name: str, main: str, role: str) -> bool:
    """Whether the header `name` is the minutes or seconds of `main`, as LatM is of LatD."""
    if any(has_role(name, axis) and not has_role(main, axis) for axis in AXES):
        return False
    letters = zip(name.lower(), main.lower(), strict=False)
    stem = "".join(a for a, _ in takewhile(lambda pair: eq(*pair), letters))
    ending = name.lower().removeprefix(stem).strip(" _.()[]")
    if ending in {"minutes": ("m", "mm", "'", "′"), "seconds": ("s", "ss", '"', "''", "″")}[role]:
        return True
    if len(stem) > 2 and len(words(ending)) == 1 and has_role(ending, role):
        return True
    rest = set(qualifiers(name, role)) - set(words(main))
    return has_role(name, role) and all(w.isdecimal() or has_role(w, *AXES) for w in rest)


def continues_another(table: Table, column: int) -> bool:
    """Whether the header makes the column a part of another angle."""
    name = table.names[column]
    return any(
        (_is_unnamed(table, column, i) and 0 < column - i <= 2)
        or any(_says(name, table.names[i], role) for role in ("minutes", "seconds"))
        for i in range(len(table.names))
        if i != column
        and any(has_role(name, axis) and has_role(table.names[i], axis) for axis in AXES)
    )


def _fractions(table: Table, main: int, axis: int, other: int) -> tuple[tuple[int, ...], bool]:
    """The columns that could be minutes and seconds, and whether their headers say so."""
    found: list[int] = []
    sure = True
    if not _mostly(table, main, main, _is_whole, _HALF):
        return (), sure
    for role in ("minutes", "seconds"):
        named = [
            i
            for i, name in enumerate(table.names)
            if i not in (main, other, *found) and _says(name, table.names[main], role)
        ]
        # The bare word "min" belongs to the angle that it follows, and "lat min" anywhere.
        beside = (found or [main])[-1] + 1
        beside += beside < len(table.names) and side_axis(table, beside) == axis
        stem = table.names[main][:3].lower()
        named = [i for i in named if i == beside or stem in table.names[i].lower()] or [
            i for i in named if has_role(table.names[i], AXES[axis])
        ]
        is_free = beside < len(table.names) and beside not in (main, other, *found)
        if is_free and _is_unnamed(table, beside, main):
            named = [beside]
        if named := [i for i in named if _mostly(table, i, main, _PART.fullmatch, 0)]:
            found.append(min(named, key=lambda i: abs(i - beside)))
        elif is_free and _mostly(table, beside, main, _is_sixtieth, _HALF):
            found.append(beside)
            sure = False
        else:
            break
    return tuple(found), sure


def with_fractions(table: Table, axes: Sequence[Axis]) -> list[Axis]:
    """Longitude and latitude with their minutes and seconds."""
    mains = [axis.column for axis in axes]
    (east, east_sure), (north, north_sure) = (
        (axis.fractions, True) if axis.fractions else _fractions(table, mains[k], k, mains[1 - k])
        for k, axis in enumerate(axes)
    )
    after = max(mains) + 1
    if abs(mains[0] - mains[1]) == 1 and not (east and north):
        # Such as lat, lon, min, min: only the order can say which minutes are whose.
        trailing = [i for i in range(after, len(table.names))[:4] if i in east + north or i > after]
        bare = [i for i in trailing if _says(table.names[i], "", "minutes")]
        rest = [i for i in trailing if _says(table.names[i], "", "seconds")]
        if len(bare) == 2 and (east or north):
            first, second = (bare[0], *rest[:1]), (bare[1], *rest[1:])
            east, north = (first, second) if mains[0] < mains[1] else (second, first)
            east_sure = north_sure = False
    # What follows only one of the two angles, and has a name of its own, is something else.
    shared = min(len(east), len(north))
    if not east_sure and len(east) > shared:
        east, east_sure = east[:shared], north_sure
    if not north_sure and len(north) > shared:
        north, north_sure = north[:shared], east_sure
    found = [replace(axes[0], fractions=east), replace(axes[1], fractions=north)]
    if (east or north) and not (east_sure and north_sure):
        raise FileFormatError(
            f"in {table.path}, {table.listing(sorted(east + north))} could be minutes or seconds; "
            f"if so give {_as_degrees(table, found)}, and if not, {option('angles', 'degrees')}"
        )
    return found


def with_sides(table: Table, axes: Sequence[Axis], settled: Sequence[bool]) -> list[Axis]:
    """Longitude and latitude with their hemispheres, but for the axes that are `settled`."""
    used = {column for axis in axes for column in axis.columns}
    kinds = {i: side_axis(table, i) for i in range(len(table.names)) if i not in used}
    lettered = [i for i, kind in kinds.items() if kind is not None]
    block = used | set(lettered)

    def touches(column: int) -> bool:
        spans = (range(min(column, i), max(column, i)) for i in used)
        return any(block.issuperset(span) for span in spans)

    found, doubtful = list(axes), []
    for k, axis in enumerate(axes):
        options = [i for i in lettered if kinds[i] == k]
        if axis.side is not None or settled[k] or not options:
            continue
        column = min(options, key=lambda i: (not touches(i), abs(i - max(axis.columns) - 0.5)))
        name, paired = table.names[column], any(kinds[i] == 1 - k for i in lettered)
        says = has_role(name, "hemisphere", AXES[k]) or _is_unnamed(table, column, axis.column)
        says |= name[:3].lower() == table.names[axis.column][:3].lower()
        if (says or paired) if touches(column) else (says and paired):
            found[k] = replace(axis, side=column)
        elif touches(column) or says or paired:
            changes = {side_letter(cell) for cell in table.cells(column)} & set("SWO")
            if changes and not any(cell.startswith("-") for cell in table.cells(axis.column)):
                found[k] = replace(axis, side=column)
                doubtful.append(column)
    if doubtful:
        raise FileFormatError(
            f"in {table.path}, {table.listing(doubtful)} could be hemispheres; if so give "
            f"{_as_degrees(table, found)}, and if not, {option('hemisphere', 'NE')}"
        )
    return found


def by_sides(table: Table) -> list[list[Axis]]:
    """Longitude and latitude, where only the columns of their hemispheres show which they are."""
    sides = {side_axis(table, i): i for i in reversed(range(len(table.names)))}
    if 0 not in sides or 1 not in sides:
        return []
    numeric = set(table.numeric_columns())

    def run(side: int) -> list[int]:
        start = side
        while start - 1 in numeric:
            start -= 1
        return list(range(start, side))

    first, second = sorted((sides[0], sides[1]))
    if second == first + 1:
        width = len(run(first)) // 2
        groups = run(first)[-2 * width : -width], run(first)[-width:]
    else:
        width = min(len(run(first)), len(run(second)))
        groups = run(first)[-width:], run(second)[-width:]
    if not 1 <= width <= 3:
        return []
    axes = [Axis(g[0], (*g[1:],), side) for g, side in zip(groups, (first, second), strict=True)]
    return [axes if sides[0] == first else axes[::-1]]


def zone(cell: str) -> tuple[int, str] | None:
    """A UTM zone's number, and the letter or word after it."""
    found = _ZONE.fullmatch(in_plain_digits(cell))
    return (int(found[1]), (found[2] or "").upper()) if found and 0 < int(found[1]) <= 60 else None


def system_columns(table: Table, columns: Sequence[int], settled: bool) -> tuple[int, ...]:
    """The column that gives each row's UTM zone or EPSG code, and then that of its band."""
    x, y = columns
    for i, name in enumerate(table.names):
        if settled or i in columns:
            continue
        if has_role(name, "system") and _mostly(table, i, x, lambda c: re.search(r"\d{4}", c)):
            return (i,)
        beside = min(abs(i - x), abs(i - y)) == 1
        named = has_role(name, "zone", "utm")
        if not (named or (beside and not table.has_header)) or not _mostly(
            table, i, x, zone, 0 if has_role(name, "utm") else _HALF
        ):
            continue
        if not _mostly(table, x, x, lambda c: re.match(r"\d{3}\D?\d{3}(\D|$)", c), _HALF):
            continue  # an easting of UTM has six digits
        found = (i, *_band_columns(table, i, columns))
        zones = set(filter(None, map(zone, table.cells(i))))
        if len(zones) == 1 and len(found) == 1:
            continue
        lettered = all(letter for _, letter in zones)
        if has_role(name, "utm") or (named and lettered):
            return found
        if (beside and named) or min(zones)[0] >= _FIRST_TELLING_ZONE:
            raise FileFormatError(
                f"in {table.path}, {table.listing([i])} could be each row's UTM zone; if so give "
                f"{option('coords', coords_value(table, [(x, *found), (y,)]))}, and if all rows "
                f"share one plane, {option('geographic', False)}"
            )
    return ()


def _band_columns(table: Table, column: int, coordinates: Sequence[int]) -> list[int]:
    def is_band(cell: str) -> bool:
        return bool(re.fullmatch("(?i)[C-X]|north|south", cell))

    return [
        i
        for i, name in enumerate(table.names)
        if (i == column + 1 or has_role(name, "band", "hemisphere"))
        and _mostly(table, i, coordinates[0], is_band)
    ][:1]
