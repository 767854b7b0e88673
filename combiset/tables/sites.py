"""Site lists."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from combiset.errors import InputError
from combiset.tables.coordinates import find_coordinates
from combiset.tables.numbers import is_missing, is_number
from combiset.tables.table import Dialect, Skipped, Table, read_table, skip
from combiset.tables.vocabulary import has_role, words

_NOT_SITES = {"country", "state", "region", "type", "tipo", "status", "postal", "zip", "group"}


@dataclass(frozen=True, eq=False)
class SiteList:
    """What `read_sites` found.

    `ids` are text, and `coords` is (sites, d) or None: longitude and latitude in degrees if
    `geographic`, else in the file's units. `columns` maps each role (``id``, ``x``, ``y``, or
    ``longitude``, ``latitude``) to the column that fills it. `skipped` lists the rows left out,
    and `notes` every judgement that the reader had to make.
    """

    ids: list[str]
    coords: np.ndarray | None
    geographic: bool
    columns: dict[str, str | None]
    skipped: list[Skipped]
    notes: list[str]
    _table: Table = field(repr=False)

    def texts(self, column: str) -> list[str]:
        """Another column, one text a site."""
        return self._table.cells(self._table.find(column))

    def numbers(self, column: str) -> np.ndarray:
        """Another column, one finite number a site, such as a cost."""
        return self._table.numbers(self._table.find(column))

    def feature(self, column: str) -> np.ndarray | list[str]:
        """Another column: numbers if most of its cells are numbers, else texts."""
        numeric = self._table.find(column) in self._table.numeric_columns()
        return self.numbers(column) if numeric else self.texts(column)


def _id_merit(table: Table, column: int) -> int:
    name = table.names[column]
    if _NOT_SITES.intersection(words(name)):
        return 0
    if words(name) in {("fid",), ("objectid",), ("object", "id"), ("index",), ()}:
        return 1
    glued = any(w.endswith("id") and w not in {"grid", "valid", "humid"} for w in words(name))
    # "Site code" is the site's own; "basin code" may be distinct only by chance.
    own = column == 0 or len(words(name)) == 1 or has_role(name, "name")
    if glued or has_role(name, "code"):
        return 6 if own else 4 if glued else 2
    if has_role(name, "number"):
        return 5 if own else 2
    return 3 if has_role(name, "name") else 0


def _id_fault(table: Table, column: int) -> InputError | None:
    remedy = "correct it, or give --id COLUMN, or --id none to number the sites"
    seen: dict[str, int] = {}
    for row in table.rows:
        label = row.cells[column]
        if not label:
            return table.error(row, column, f"is empty, but a site needs an id; {remedy}")
        if label in seen:
            return table.error(row, column, f"is also the id on line {seen[label]}; {remedy}")
        seen[label] = row.line
    return None


def _may_lead(table: Table) -> bool:
    """Whether a first column with numbers in it can be ids all the same."""
    return not table.has_header or not all(map(is_number, filter(None, table.cells(0))))


def _find_id(table: Table, taken: Sequence[int], notes: list[str]) -> int | None:
    """The best-named column that tells the sites apart, else the first of text that does."""
    free = [i for i in range(len(table.names)) if i not in taken]
    named = sorted((i for i in free if _id_merit(table, i)), key=lambda i: -_id_merit(table, i))
    unnamed = [
        i
        for i in free
        if i not in named
        and _NOT_SITES.isdisjoint(words(table.names[i]))
        and (not any(map(is_number, table.cells(i))) or (i == 0 and _may_lead(table)))
    ]
    for column in (*named, *unnamed):
        if not (fault := _id_fault(table, column)):
            return column
        # Few values make a category, such as a status code; nearly distinct ones, a flawed id.
        distinct = len({cell for cell in table.cells(column) if not is_missing(cell)})
        flawed = 2 * distinct > len(table.rows)
        if (flawed and column == 0) or (distinct and words(table.names[column]) == ("id",)):
            raise fault
        if flawed:
            notes.append(f"{table.names[column]!r} has gaps or repeats, so it is not the id")
    notes.append("no column of ids, so the sites are numbered from 1; --id names one")
    return None


def read_sites(
    path: str | os.PathLike[str],
    *,
    id_column: str | bool = True,
    coords: Sequence[str] | bool = True,
    geographic: bool | None = None,
    dialect: Dialect | None = None,
) -> SiteList:
    """Read a list of sites from delimited or fixed-width text, a workbook or GeoJSON.

    `id_column` and `coords` name columns, by header or by number from 1. True finds them; False
    numbers the sites from 1, or reads no coordinates. `geographic` overrides what the header
    says. An ambiguous file raises `InputError`, which names the choices.

    >>> sites = read_sites("stations.csv")  # doctest: +SKIP
    >>> sites.ids[0], sites.coords[0], sites.numbers("cost")[0]  # doctest: +SKIP
    """
    table = read_table(path, dialect)
    notes, skipped = list(table.notes), list(table.skipped)
    keep = np.ones(len(table.rows), dtype=bool)
    found = None
    if coords is not False:
        names = None if coords is True else coords.split(",") if isinstance(coords, str) else coords
        found = find_coordinates(table, names, geographic)
        notes += found.notes
        keep = ~np.isnan(found.values[:, 0])
        skipped += [skip(table.rows[i], "no coordinates") for i in np.flatnonzero(~keep)]
    taken = found.columns if found else ()

    seen: Counter[tuple[str, ...]] = Counter()
    # Without an id, equal rows may well be two instruments at one place.
    if id_column is not False and len(table.names) > len(taken):
        for i in np.flatnonzero(keep):
            seen[cells := tuple(table.rows[i].cells)] += 1
            if seen[cells] > 1:
                keep[i] = False
                skipped.append(skip(table.rows[i], "repeats an earlier row exactly"))
    table = replace(table, rows=[table.rows[i] for i in np.flatnonzero(keep)])

    column = None
    if id_column is True:
        column = _find_id(table, taken, notes)
    elif id_column is not False:
        column = table.find(id_column)
        if fault := _id_fault(table, column):
            raise fault
    numbered = [str(i + 1) for i in range(len(table.rows))]
    degrees = bool(found and found.geographic)
    roles = ["longitude", "latitude"] if degrees else [*"xyz", *(f"x{i}" for i in range(4, 999))]
    return SiteList(
        ids=numbered if column is None else table.cells(column),
        coords=found.values[keep] if found else None,
        geographic=degrees,
        columns={"id": None if column is None else table.names[column]}
        | {role: table.names[i] for role, i in zip(roles, taken, strict=False)},
        skipped=sorted(skipped, key=lambda row: row.line),
        notes=notes,
        _table=table,
    )
