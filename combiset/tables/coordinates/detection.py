"""Which columns say where a row is, and what they say."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from combiset.errors import FileFormatError, InputError
from combiset.options import option, options
from combiset.tables.coordinates import dms_columns
from combiset.tables.coordinates.angles import STYLES, NotDegreesError, read_angles
from combiset.tables.coordinates.candidates import CandidateColumn, candidates, lettered_axis
from combiset.tables.coordinates.dms_columns import Axis, coords_value
from combiset.tables.coordinates.one_cell import Positions, positions
from combiset.tables.coordinates.zones import in_one_system
from combiset.tables.gis.crs import Reference, transform
from combiset.tables.table import Table
from combiset.tables.tabular.numbers import NO_DATA, is_number, reading
from combiset.tables.tabular.vocabulary import AXES, has_role, words

_DIGIT = re.compile(r"\d")
_MUCH_EMPTIER = 0.8  # a second pair that fills less of the rows than this is a supplement


@dataclass(frozen=True)
class Statement:
    """What the user says about the coordinates. Whatever is None is found out."""

    coords: Sequence[str] | None = None
    geographic: bool | None = None
    crs: Any = None
    angles: str | None = None
    hemisphere: str | None = None
    optional: bool = False  # whether the reader can do without coordinates

    def __post_init__(self) -> None:
        if self.angles is not None and not STYLES.fullmatch(self.angles):
            raise InputError(
                f"{option('angles')} takes degrees, ddmm, ddmmss, dd.mm, dd.mmss or a factor "
                f"such as 1e6, not {self.angles!r}"
            )
        if not re.fullmatch("[NS]?[EW]?|[EW][NS]", self.sides):
            raise InputError(
                f"{option('hemisphere')} takes N, S, E, W or two, not {self.hemisphere!r}"
            )
        if self.angles and self.geographic is False:
            raise InputError(
                f"{option('angles')} is for longitude and latitude; drop it, or drop "
                f"{option('geographic', False)}"
            )

    @property
    def sides(self) -> str:
        return (self.hemisphere or "").upper().replace(",", "")

    @property
    def degrees(self) -> bool | None:
        """Whether the coordinates are angles, if any option says."""
        if self.crs is not None:
            return Reference().overruled(self.geographic, self.crs).geographic
        return True if self.geographic is None and self.angles else self.geographic


@dataclass(frozen=True)
class Coordinates:
    """`values` is (rows, d), with NaN in the rows that have no position.

    `columns` has one column per axis, and `used` their parts too. `faults` says by row why a
    position is impossible. `plain` is False for angles that are not simple decimal numbers.
    """

    columns: tuple[int, ...]
    used: tuple[int, ...]
    reference: Reference
    values: np.ndarray
    notes: tuple[str, ...] = ()
    faults: dict[int, str] = field(default_factory=dict)
    plain: bool = True

    @property
    def n_placed(self) -> int:
        return int((~np.isnan(self.values[:, 0])).sum())


def _live(table: Table, texts: Sequence[list[str]]) -> list[bool]:
    """A row with words or nothing for a coordinate is a note, a footer or a site to be placed."""
    live = np.all([list(map(bool, map(_DIGIT.search, cells))) for cells in texts], axis=0).tolist()
    # The USGS puts each column's width and type, such as 15s, below the header.
    widths = [bool(re.fullmatch(r"(?i)\d+[sdn]", cell)) for cell in table.rows[0].cells if cell]
    live[0] &= 2 * sum(widths) <= len(widths) or not all(c[0][-1:].islower() for c in texts)
    return live


def _lengths(table: Table, column: int) -> list[float | str]:
    """A planar column, in which -9999 and its kin mean no data if they lie far from the rest."""
    values = table.parse(column)
    marked = [bool(NO_DATA.fullmatch(cell)) for cell in table.cells(column)]
    rest = [
        value
        for value, mark in zip(values, marked, strict=True)
        if not mark and isinstance(value, float) and math.isfinite(value)
    ]
    low, high = min(rest, default=-math.inf), max(rest, default=math.inf)
    reach = 3 * (high - low)
    for i, value in enumerate(values):
        if isinstance(value, float) and math.isinf(value):
            values[i] = "is not a finite number"
        elif marked[i] and isinstance(value, float) and not low - reach <= value <= high + reach:
            values[i] = math.nan
    return values


def _in_a_point(cell: str) -> float | str:
    value = reading(cell, ".")
    return value if value is not None and math.isfinite(value) else "is not a point"


def _planar(
    table: Table, columns: Sequence[int], parsed: Sequence[list[float | str]], live: list[bool]
) -> np.ndarray:
    values = np.full((len(table.rows), len(columns)), np.nan)
    rows = np.flatnonzero(live).tolist()
    for axis, (column, cells) in enumerate(zip(columns, parsed, strict=True)):
        for i in rows:
            if isinstance(problem := cells[i], str):
                raise table.error(table.rows[i], column, problem)
        values[rows, axis] = [cells[i] for i in rows]
    values[np.isnan(values).any(axis=1)] = np.nan
    return values


def _read_degrees(
    table: Table, axes: Sequence[Axis], texts: Sequence[list[str]] | None, said: Statement
) -> Coordinates:
    """`texts` is given where one cell holds both angles."""
    if len(axes) != 2:
        raise InputError(f"longitude and latitude are two columns, not {len(axes)}")
    if texts is None and not (table.reference and axes[0].column < 2):
        axes = axes if said.angles else dms_columns.with_fractions(table, axes)
        settled = [bool(set(sides) & set(said.sides)) for sides in ("EW", "NS")]
        axes = dms_columns.with_sides(table, axes, settled)
    texts = texts or [axis.texts(table) for axis in axes]
    live = _live(table, texts)
    texts = [[cell if keep else "" for cell, keep in zip(c, live, strict=True)] for c in texts]
    is_geometry = table.reference is not None and axes[0].column < 2
    style = said.angles or ("degrees" if is_geometry else None)
    found = read_angles(table, axes, texts, style, said.sides)
    notes = list(found.notes)
    for role, axis in zip(AXES, axes, strict=True):
        if len(axis.columns) > 1:
            notes.append(f"the {role} is put together from {table.listing(axis.columns)}")
    return Coordinates(
        columns=tuple(axis.column for axis in axes),
        used=tuple(column for axis in axes for column in axis.columns),
        reference=Reference(geographic=True),
        values=found.values,
        notes=tuple(notes),
        faults={i: f"{texts[k][i][:40]!r} {why}" for i, (k, why) in found.faults.items()},
        plain=not found.packed and not axes[0].fractions and any(map(is_number, texts[0])),
    )


def _read_lengths(table: Table, axes: Sequence[Axis], said: Statement) -> Coordinates:
    columns = tuple(axis.column for axis in axes)
    live = _live(table, [table.cells(column) for column in columns])
    values = _planar(table, columns, [_lengths(table, column) for column in columns], live)
    systems = tuple(column for axis in axes for column in axis.columns[1:])
    if not systems and len(columns) == 2 and not (table.reference and columns[0] < 2):
        settled = said.crs is not None or said.geographic is False
        systems = dms_columns.system_columns(table, columns, settled)
    if not systems:
        return Coordinates(columns, columns, Reference(), values)
    values[:, :2], reference, notes = in_one_system(table, systems, values[:, :2], said.sides)
    if reference.geographic and len(columns) > 2:
        raise FileFormatError(
            f"{table.path} needs degrees, which have two axes; list two in {option('coords')}"
        )
    return Coordinates(columns, columns + systems, reference, values, tuple(notes))


def _read(table: Table, candidate: CandidateColumn, said: Statement) -> Coordinates:
    """The positions in the system that the user asks for, and else in the file's own."""
    single = None
    if len(candidate.axes) == 1:
        single = positions(table, candidate.columns[0], chosen=True)
    own, is_named = Reference(single.geographic if single else candidate.geographic), False
    if table.reference and candidate.columns[:2] == (0, 1):
        own, is_named = table.reference, True
    elif single and single.crs:
        own, is_named = Reference.named(single.crs), True
    wanted = own.overruled(said.degrees, said.crs)
    # A header says that angles are degrees, but not on which datum.
    differs = own != wanted and (is_named or not wanted.geographic)
    if not (differs and own.system and wanted.system) or said.geographic is False:
        return _read_as(table, candidate, single, wanted, said)
    try:
        found = _read_as(table, candidate, single, own, said)
    except NotDegreesError:
        return _read_as(table, candidate, single, wanted, said)
    values = np.hstack([transform(found.values[:, :2], own, wanted), found.values[:, 2:]])
    notes = (*found.notes, f"the coordinates were transformed from {own} to {wanted}")
    return replace(found, reference=wanted, values=values, notes=notes)


def _any_columns() -> str:
    return f"{option('coords', ['X', 'Y'])} (names or numbers, longitude first)"


def _read_as(
    table: Table,
    candidate: CandidateColumn,
    single: Positions | None,
    reference: Reference,
    said: Statement,
) -> Coordinates:
    axes, notes = candidate.axes, candidate.notes
    if single:
        axes, notes = [axes[0]] * 2, notes + single.notes
    if reference.geographic:
        found = _read_degrees(table, axes, single.texts if single else None, said)
    elif single:
        columns, parsed = candidate.columns * 2, [list(map(_in_a_point, c)) for c in single.texts]
        values = _planar(table, columns, parsed, _live(table, single.texts))
        found = Coordinates(columns, columns, reference, values)
    else:
        found = _read_lengths(table, axes, said)
    if not found.n_placed:
        listing = table.listing(candidate.columns)
        raise FileFormatError(
            f"{table.path} has no row with numbers in {listing}; give {_any_columns()}"
        )
    if found.reference == Reference(reference.geographic):  # the rows named none of their own
        found = replace(found, reference=reference)
    return replace(found, notes=notes + found.notes)


def _as_degrees(table: Table, first: int, second: int) -> list[str]:
    """The options that read two columns as degrees, in each order that their numbers allow."""
    ways = []
    for pair, order in (((second, first), "latitude"), ((first, second), "longitude")):
        try:
            found = _read_degrees(table, list(map(Axis, pair)), None, Statement(angles="degrees"))
        except InputError:
            continue
        if found.n_placed:
            given = options(coords=[str(i + 1) for i in pair], geographic=True)
            meaning = (
                f"{table.listing([first])} is the {order}"
                if table.has_header
                else f"the {order} comes first"
            )
            ways.append((len(found.faults), f"{given} if {meaning}"))
    return [way for faults, way in ways if faults == min(ways)[0]]


def _cannot_tell(table: Table, said: Statement) -> FileFormatError:
    numeric = table.numeric_columns()
    fine = [i for i in numeric if any(re.search(r"[.,]\d\d", c) for c in table.sample(i))]
    pairs = (_as_degrees(table, a, b) for a, b in pairwise(fine) if b == a + 1)
    ways = [*next(filter(None, pairs), []), _any_columns()]
    if said.optional:
        ways.append(option("coords", False))
    example = "" if table.has_header else f" (the first row is {table.rows[0].cells[:12]})"
    return FileFormatError(
        f"cannot tell which columns of {table.path} hold coordinates, among "
        f"{table.listing()}{example}; give {', or '.join(ways)}"
    )


def _remarks(table: Table, found: Coordinates, said: Statement) -> list[str]:
    """What the user should know about a reading, and how to get another."""
    notes, reference = [], found.reference
    known = found.values[~np.isnan(found.values[:, 0])]
    if not said.coords and not table.has_header:
        roles = "longitude, latitude" if reference.geographic else "x, y"
        notes.append(f"no header, so columns {table.listing(found.columns)} were taken as {roles}")
    fine = np.any(np.abs(known - known.round(3)) > 1e-9)
    undecided = reference == Reference() and said.degrees is None and known.shape[1] == 2
    if undecided and fine and 1 < np.abs(known).max() <= 180:
        ways = [option("geographic", True)]
        if not table.has_header and len(set(found.columns)) == 2:
            ways = _as_degrees(table, *found.columns) or ways
        notes.append(f"coordinates are taken as planar; for degrees give {', or '.join(ways)}")
    if not said.coords and ("z",) in map(words, table.names) and not reference.geographic:
        notes.append(f"the column z is not used; to use it, list all three in {option('coords')}")
    if reference.crs:
        unit = f", whose unit is {reference.unit}" if reference.unit else ""
        notes.append(f"the reference system is {reference}{unit}")
    if reference.crs == "EPSG:3857":
        notes.append(
            f"that system stretches distances; {option('crs')} can transform it into a local one"
        )
    lines = [str(table.rows[i].line) for i in np.flatnonzero((found.values == 0).all(axis=1))]
    if lines and (reference.geographic or reference.crs):
        rows = f"{len(lines)} rows are" if lines[1:] else "1 row is"
        listed = f"line{'s' * bool(lines[1:])} {', '.join(lines[:10])}{', ...' * bool(lines[10:])}"
        notes.append(f"{rows} at (0, 0), on {listed}; empty those cells if the place is unknown")
    return notes


def _named_axis(table: Table, name: str) -> Axis:
    """A column, or with ``+`` between them a coordinate's column and its parts."""
    joined = "+" in name and name.strip().casefold() not in map(str.casefold, table.names)
    column, *rest = map(table.find, name.split("+") if joined else [name])
    sides = [i for i in rest if dms_columns.side_axis(table, i) is not None]
    return Axis(column, tuple(i for i in rest if i not in sides), sides[0] if sides else None)


def _read_named(table: Table, names: Sequence[str], said: Statement) -> Coordinates:
    axes = [_named_axis(table, name) for name in names]
    columns = [column for axis in axes for column in axis.columns]
    if len(set(columns)) < len(columns):
        raise InputError(f"{option('coords')} names a column twice: {table.listing(columns)}")
    if len(axes) != 2 or said.geographic is False:
        return _read(table, CandidateColumn(axes, False), said)
    first, second = (table.names[axis.column] for axis in axes)
    if not (has_role(first, "latitude") and has_role(second, "longitude")):
        lettered = any(a.side is not None or lettered_axis(table, a.column) == 1 for a in axes[1:])
        return _read(table, CandidateColumn(axes, has_role(second, "latitude") or lettered), said)
    note = (
        f"{first!r} is taken as the longitude and {second!r} as the latitude, "
        f"as {option('coords')} says"
    )
    in_order = CandidateColumn(axes, True, (note,))
    if names[0].strip().casefold().partition("+")[0] != first.casefold():
        return _read(table, in_order, said)
    # Whoever writes "lat,lon" means what the words say, unless the numbers forbid it.
    by_number = option("coords", [str(axis.column + 1) for axis in axes])
    note = f"{first!r} is taken as the latitude; {by_number} makes it the longitude"
    try:
        return _read(table, CandidateColumn(axes[::-1], True, (note,)), said)
    except InputError as error:
        try:
            return _read(table, in_order, said)
        except InputError:
            raise error from None


def _find(table: Table, said: Statement) -> Coordinates:
    pairs = candidates(table)
    if said.degrees is not None:
        degrees = said.degrees or bool(said.angles)
        pairs = [c for c in pairs if c.geographic == degrees] or pairs
    readable, errors = [], []
    for candidate in pairs:
        try:
            readable.append(_read(table, candidate, said))
        except InputError as error:
            errors.append((candidate, error))
    if not readable:
        raise errors[0][1] if errors else _cannot_tell(table, said)
    fullest = max(found.n_placed for found in readable)
    full = [found for found in readable if found.n_placed >= _MUCH_EMPTIER * fullest]
    # Degrees, minutes and seconds beside plain numbers are a rounded copy for people to read.
    best = [found for found in readable if found.plain] or full
    if len(best) > 1:
        values = [coords_value(table, [[i] for i in dict.fromkeys(c.columns)]) for c in best[:6]]
        ways = " or ".join(option("coords", value) for value in values)
        raise FileFormatError(f"{table.path} has several pairs of coordinates; give {ways}")
    notes = [
        f"{table.listing(other.columns)} could be used instead, with {option('coords')}"
        for other in readable
        if other is not best[0]
    ]
    notes += [f"{table.listing(c.columns)} are unusable: {problem}" for c, problem in errors]
    return replace(best[0], notes=(*best[0].notes, *notes))


def find_coordinates(table: Table, said: Statement) -> Coordinates:
    """Read the columns that the user names, or else the only pair that holds coordinates."""
    found = _read_named(table, said.coords, said) if said.coords else _find(table, said)
    return replace(found, notes=(*found.notes, *_remarks(table, found, said)))
