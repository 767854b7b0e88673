"""Which columns say where a row is, and what they say."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from combiset.errors import InputError
from combiset.tables.numbers import is_missing, is_number, parse_angle
from combiset.tables.table import Table
from combiset.tables.vocabulary import GERMANIC_LONGITUDE, has_role, qualifiers, words

_POINT = re.compile(r"(?i)(SRID=\d+;)?POINT\s*Z?\s*\(\s*(?P<x>\S+)\s+(?P<y>[^\s)]+)[^)]*\)")
_LATITUDE_FIRST = re.compile(r"\(?(?P<y>-?\d+\.\d+), ?(?P<x>-?\d+\.\d+)\)?")
_NO_DATA = re.compile(r"-9{2,}[.,]9+0*|-?9{3,}([.,](0+|9+0*))?")
_FLAGS = "--coords X,Y (names or numbers, longitude first)"


@dataclass(frozen=True)
class Coordinates:
    """`values` is (rows, d), with NaN in the rows that have no position."""

    columns: tuple[int, ...]
    geographic: bool
    values: np.ndarray
    notes: tuple[str, ...] = ()


def _continues(name: str, angle: str, role: str) -> bool:
    """Whether the header `name` is a further part of `angle`, as lat_min is of lat_deg."""
    return has_role(name, role) and set(qualifiers(name, role)) <= set(words(angle))


def _angle_cells(table: Table, column: int) -> list[str]:
    """The column's text, joined with minutes, seconds and hemisphere if those stand beside it."""
    cells, angle = table.cells(column), table.names[column]
    following = list(range(column + 1, len(table.names)))
    for role in ("minutes", "seconds"):
        if not following or not _continues(table.names[following[0]], angle, role):
            break
        parts = table.cells(following.pop(0))
        cells = [f"{a} {b}" if a and b else a for a, b in zip(cells, parts, strict=True)]
    if following and set(letters := table.cells(following[0])) <= {*"NSEWO", ""}:
        name = table.names[following[0]]
        if has_role(name, "hemisphere") or set(words(name)) & set(words(angle)):
            cells = [a + b if a else a for a, b in zip(cells, letters, strict=True)]
    return cells


def _angles(table: Table, column: int, cells: list[str], axis: int) -> list[float | str]:
    name = words(table.names[column])
    if axis == 1:
        role, limit, positive, negative = "latitude", 90, "N", "S"
    else:
        role, limit, positive, negative = "longitude", 360, "EL", "W"
        if GERMANIC_LONGITUDE.intersection(name) or (
            "W" in "".join(cells) and "E" not in "".join(cells)
        ):
            positive += "O"
        elif {"longitud", "longitude", "longitudine"}.intersection(name):
            negative += "O"
    values: list[float | str] = []
    for cell in cells:
        value = math.nan if is_missing(cell) else parse_angle(cell, positive, negative)
        if value is None:
            values.append(f"is not a {role}; repair it, or choose other columns with --coords")
        elif abs(value) > limit and not _NO_DATA.fullmatch(cell):
            values.append(f"is out of range for a {role}; check --coords, or give --planar")
        else:
            values.append(math.nan if abs(value) > limit or _is_filler(cell) else value)
    return values


def _is_filler(cell: str) -> bool:
    return bool(re.fullmatch(r"-99[.,](99|9999)0*", cell))


def _lengths(table: Table, column: int) -> list[float | str]:
    """A planar column, in which -9999 and its kin mean no data if they lie far from the rest."""
    values = table.parse(column)
    marked = [bool(_NO_DATA.fullmatch(cell)) for cell in table.cells(column)]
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


def _read(table: Table, columns: Sequence[int], geographic: bool) -> Coordinates:
    notes = []
    if len(columns) == 1 and (points := _points(table, columns[0])):
        texts = [[found[axis] if found else "" for found in points] for axis in "xy"]
        if any(found and found.re is _LATITUDE_FIRST for found in points):
            geographic = True
            notes.append(f"{table.names[columns[0]]!r} is taken as latitude, then longitude")
        columns = [columns[0]] * 2
        if geographic:
            parsed = [_angles(table, columns[0], texts[axis], axis) for axis in (0, 1)]
        else:
            parsed = [[_float(cell) for cell in cells] for cells in texts]
    elif geographic:
        if len(columns) != 2:
            raise InputError(f"longitude and latitude are two columns, not {len(columns)}")
        texts = [_angle_cells(table, column) for column in columns]
        parsed = [_angles(table, columns[axis], texts[axis], axis) for axis in (0, 1)]
    else:
        texts = [table.cells(column) for column in columns]
        parsed = [_lengths(table, column) for column in columns]

    values = np.full((len(table.rows), len(columns)), np.nan)
    for i, row in enumerate(table.rows):
        # A row with words or nothing for a coordinate is a note, a footer or a site to be placed.
        is_units = i == 0 and all(re.fullmatch(r"\d+[a-z]", cell) for cell in row.cells)
        if not is_units and all(re.search(r"\d", cells[i]) for cells in texts):
            for axis, column in enumerate(columns):
                if isinstance(value := parsed[axis][i], str):
                    raise table.error(row, column, value)
                values[i, axis] = value
    values[np.isnan(values).any(axis=1)] = np.nan
    if np.isnan(values).all():
        raise InputError(
            f"{table.path} has no row with numbers in {table.listing(columns)}; give {_FLAGS}"
        )
    for axis, sides in enumerate([{"w", "west", "oeste"}, {"s", "south", "sur", "sul"}]):
        name = table.names[columns[axis]] if geographic else ""
        if sides.intersection(words(name)) and np.nanmin(values[:, axis]) >= 0:
            values[:, axis] *= -1
            notes.append(f"{name!r} counts to the {('west', 'south')[axis]}, so it was negated")
    if geographic and (origin := np.flatnonzero((values == 0).all(axis=1))).size:
        notes.append(f"line {table.rows[origin[0]].line} is at (0, 0); empty its cells if unknown")
    return Coordinates(tuple(columns), geographic, values, tuple(notes))


def _float(cell: str) -> float | str:
    return float(cell) if re.fullmatch(r"-?\d+\.?\d*([eE][-+]?\d\d?)?", cell) else "is not a point"


def _points(table: Table, column: int) -> list[re.Match[str] | None]:
    points = [_POINT.fullmatch(cell) for cell in table.cells(column)]
    if not any(points) and has_role(table.names[column], "position"):
        points = [_LATITUDE_FIRST.fullmatch(cell) for cell in table.cells(column)]
    return points if any(points) else []


def _pairs(table: Table, first: str, second: str) -> list[tuple[int, int]]:
    def having(role: str, other: str) -> list[int]:
        return [
            i
            for i, name in enumerate(table.names)
            if has_role(name, role)
            and not has_role(name, other)
            and not any(has_role(name, part) for part in ("minutes", "seconds", "error"))
            and re.search(r"\d", "".join(table.cells(i)))
            and (
                role in ("longitude", "latitude")
                or not (has_role(name, "longitude") or has_role(name, "latitude"))
            )
        ]

    lefts, rights = having(first, second), having(second, first)
    pairs = [
        (i, j)
        for i in lefts
        for j in rights
        if qualifiers(table.names[i], first) == qualifiers(table.names[j], second)
    ]
    return pairs or [(i, j) for i in lefts for j in rights]


def _candidates(table: Table) -> list[tuple[tuple[int, ...], bool]]:
    if table.has_geometry and any(table.cells(0)):
        return [((0, 1), table.names[0] == "longitude")]
    found: list[tuple[tuple[int, ...], bool]] = []
    found += [(pair, True) for pair in _pairs(table, "longitude", "latitude")]
    for pair in _pairs(table, "x", "y"):
        found.append((pair, any(re.search("[°º]", cell) for cell in table.cells(pair[0]))))
    if found := found or [(pair, False) for pair in _pairs(table, "e", "n")]:
        return found
    for column in range(len(table.names)):
        if points := _points(table, column):
            found.append(((column,), any(point and "SRID=4326" in point[0] for point in points)))
    numeric = table.numeric_columns()
    if not table.has_header:
        first = table.cells(0)
        counts = all(cell.isdecimal() for cell in first) and len(set(first)) == len(first)
        if counts and numeric[:1] == [0] and len(numeric) == 3:
            numeric = numeric[1:]
        if len(numeric) == 2:
            found.append((tuple(numeric), False))
    return found or [((i,), False) for i in numeric if words(table.names[i]) == ("x",)]


def _advice(table: Table, found: Coordinates) -> list[str]:
    notes = []
    if not table.has_header:
        notes.append(f"no header, so columns {table.listing(found.columns)} were taken as x, y")
    known = found.values[~np.isnan(found.values[:, 0])]
    fine = np.any(np.abs(known - known.round(3)) > 1e-9)
    if not found.geographic and known.shape[1] == 2 and fine and 1 < np.abs(known).max() <= 180:
        notes.append("coordinates are taken as planar; if they are degrees, give --geographic")
    if ("z",) in map(words, table.names):
        notes.append("the column z is not used; to use it, list all three in --coords")
    return notes


def find_coordinates(
    table: Table, names: Sequence[str] | None, geographic: bool | None
) -> Coordinates:
    """Read the columns called `names`, or else the only pair that holds coordinates."""
    if names:
        columns = [table.find(name) for name in names]
        titles = [table.names[column] for column in columns]
        if len(set(columns)) < len(columns):
            raise InputError(f"--coords names a column twice: {table.listing(columns)}")
        if len(titles) == 2 and geographic is not False:
            if has_role(titles[0], "latitude") and has_role(titles[1], "longitude"):
                return _read(table, columns[::-1], True)
            geographic = geographic or has_role(titles[1], "latitude")
        return _read(table, columns, bool(geographic))

    readable, errors = [], []
    for pair, degrees in _candidates(table):
        try:
            readable.append(_read(table, pair, degrees if geographic is None else geographic))
        except InputError as error:
            errors.append((pair, error))
    if not readable:
        raise (
            errors[0][1]
            if errors
            else InputError(
                f"cannot tell which columns of {table.path} hold coordinates, among "
                f"{table.listing()}; give {_FLAGS}, or --no-coords"
            )
        )
    # Degrees, minutes and seconds beside plain numbers are a rounded copy for people to read.
    plain = [c for c in readable if any(map(is_number, table.cells(c.columns[0])))] or readable
    if len(plain) > 1:
        choices = " or ".join(
            "--coords " + repr(",".join(table.names[i] for i in c.columns)) for c in plain[:6]
        )
        raise InputError(f"{table.path} has several pairs of coordinates; give {choices}")
    found = plain[0]
    notes = [*found.notes, *_advice(table, found)]
    for other in readable:
        if other is not found:
            notes.append(f"{table.listing(other.columns)} could be used instead, with --coords")
    for pair, problem in errors:
        notes.append(f"{table.listing(pair)} are unusable: {problem}")
    return Coordinates(found.columns, found.geographic, found.values, tuple(notes))
