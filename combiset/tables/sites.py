"""Site lists."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from operator import itemgetter

import numpy as np

from combiset.errors import FileFormatError
from combiset.options import option
from combiset.tables.coordinates.detection import Coordinates, Statement, find_coordinates
from combiset.tables.gis.crs import CrsInput, Reference
from combiset.tables.table import Dialect, Skipped, Table, read_table, skip
from combiset.tables.tabular.numbers import is_missing, is_number
from combiset.tables.tabular.splitting import Row
from combiset.tables.tabular.vocabulary import AXES, has_role, words

_NOT_SITES = {"country", "state", "region", "type", "tipo", "status", "postal", "zip", "group"}
# Beside such a column, a site that comes again at the same place is the same site.
_OCCASIONS = {"evaluation", "trial", "date", "year", "time", "timestamp"}


@dataclass(frozen=True, eq=False)
class SiteList:
    """A site list is what `read_sites` found in a file. `Subsets` takes it as its ``coords``.

    Attributes:
        ids: Each site's id, as a string, in the file's order.
        coords: The positions, of shape ``(sites, d)``, or None if none were read. They are
            longitude and latitude in degrees if ``geographic``, and else in the file's units.
        geographic: Whether the positions are longitude and latitude.
        columns: For each role (``id``, ``x``, ``y``, ``z``, ``longitude``, ``latitude``), the
            column that fills it. The id's is None if the sites were numbered.
        skipped: The rows that were left out, each with its ``line``, ``text`` and ``reason``.
        notes: Every judgement that the reader had to make, in words.
        crs: The reference system, such as ``"EPSG:25832"``; None if it is WGS 84 or unknown.
    """

    ids: list[str]
    coords: np.ndarray | None
    geographic: bool
    columns: dict[str, str | None]
    skipped: list[Skipped]
    notes: list[str]
    _table: Table = field(repr=False)
    crs: str | None = None

    def texts(self, column: str) -> list[str]:
        """Read another column as strings.

        Args:
            column: The column's header, or its number from 1 as a string.

        Returns:
            One string per site.

        Raises:
            FileFormatError: If there is no such column.
        """
        return self._table.cells(self._table.find(column))

    def numbers(self, column: str) -> np.ndarray:
        """Read another column as numbers, such as costs.

        Args:
            column: The column's header, or its number from 1 as a string.

        Returns:
            One finite number per site, of shape ``(sites,)``.

        Raises:
            FileFormatError: If there is no such column, or a cell is no finite number.
        """
        return self._table.numbers(self._table.find(column))

    def feature(self, column: str) -> np.ndarray | list[str]:
        """Read another column as numbers if most of its cells are numbers, and else as strings.

        Args:
            column: The column's header, or its number from 1 as a string.

        Returns:
            One number or one string per site.

        Raises:
            FileFormatError: If there is no such column, or a column of numbers has a gap.
        """
        numeric = self._table.find(column) in self._table.numeric_columns()
        return self.numbers(column) if numeric else self.texts(column)


def describe_sites(sites: SiteList) -> str:
    """How many sites there are, and which columns they came from."""
    roles = ", ".join(f"{role} from {name!r}" for role, name in sites.columns.items() if name)
    return f"{len(sites.ids)} sites" + (f": {roles}" if roles else "")


def without_cells(sites: SiteList, column: str, cells: Sequence[str]) -> SiteList:
    """The list without the sites that have one of these cells in the column."""
    rows = [row for row, cell in enumerate(sites.texts(column)) if cell not in cells]
    return replace(
        sites,
        ids=[sites.ids[row] for row in rows],
        coords=None if sites.coords is None else sites.coords[rows],
        _table=replace(sites._table, rows=[sites._table.rows[row] for row in rows]),
    )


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


def _ids(table: Table, columns: Sequence[int]) -> list[str]:
    if len(columns) == 1:
        return table.cells(columns[0])
    return ["-".join(filter(None, (row.cells[i] for i in columns))) for row in table.rows]


def _joint_id(table: Table, taken: Sequence[int]) -> str | None:
    """The option for the leading codes, numbers or names that together tell all sites apart."""
    columns = [
        i
        for i, name in enumerate(table.names)
        if i not in taken and has_role(name, "code", "number", "name") and all(table.cells(i))
    ]
    for count in range(2, min(len(columns), 5) + 1):
        if len(set(_ids(table, columns[:count]))) == len(table.rows):
            return option("id_column", table.option_value(columns[:count]))
    return None


def _id_fault(table: Table, columns: Sequence[int]) -> tuple[Row, str] | None:
    seen: dict[str, int] = {}
    for row, label in zip(table.rows, _ids(table, columns), strict=True):
        if not label:
            return row, "is empty, but a site needs an id"
        if label in seen:
            return row, f"is also the id on line {seen[label]}"
        seen[label] = row.line
    return None


def _id_error(
    table: Table, column: int, fault: tuple[Row, str], taken: Sequence[int]
) -> FileFormatError:
    other = _joint_id(table, taken) or option("id_column", "COLUMN")
    remedy = f"correct it, or give {other}, or {option('id_column', False)} to number the sites"
    return table.error(fault[0], column, f"{fault[1]}; {remedy}")


def _may_lead(table: Table) -> bool:
    """Whether a first column with numbers in it can be ids all the same."""
    return not table.has_header or not all(map(is_number, filter(None, table.cells(0))))


def _find_id(table: Table, taken: Sequence[int], notes: list[str]) -> list[int]:
    """The best-named column that tells the sites apart, else the first of text that does."""
    free = [i for i in range(len(table.names)) if i not in taken]
    named = sorted((i for i in free if _id_merit(table, i)), key=lambda i: -_id_merit(table, i))
    unnamed = (
        i
        for i in free
        if i not in named
        and _NOT_SITES.isdisjoint(words(table.names[i]))
        and (not any(map(is_number, table.cells(i))) or (i == 0 and _may_lead(table)))
    )
    for column in chain(named, unnamed):
        if not (fault := _id_fault(table, [column])):
            return [column]
        # Few values make a category, such as a status code; nearly distinct ones, a flawed id.
        distinct = len({cell for cell in table.cells(column) if not is_missing(cell)})
        flawed = 2 * distinct > len(table.rows)
        # A GIS gives a new layer a column Id, and fills it with zeros.
        if set(table.cells(column)) == {"0"}:
            continue
        if (flawed and column == 0) or (distinct and words(table.names[column]) == ("id",)):
            raise _id_error(table, column, fault, taken)
        if flawed:
            notes.append(f"{table.names[column]!r} has gaps or repeats, so it is not the id")
    joint = _joint_id(table, taken)
    remedy = f"{joint} would join several columns" if joint else f"{option('id_column')} names one"
    notes.append(f"no column of ids, so the sites are numbered from 1; {remedy}")
    return []


def _repeats(table: Table, found: Coordinates | None, keep: np.ndarray) -> dict[int, str]:
    """The rows that list a site again, and why that is thought."""
    taken = found.used if found else ()
    # Without an id, equal rows may well be two instruments at one place.
    if len(table.names) <= len(taken):
        return {}
    columns, reason = list(range(len(table.names))), "repeats an earlier row exactly"
    occasions = [i for i in columns if table.names[i].lower() in _OCCASIONS]
    label = max(columns, key=lambda i: _id_merit(table, i))
    if found and occasions and _id_merit(table, label):
        columns, reason = [label, *taken], "lists an earlier site again"
    seen, repeats, identifying = set(), {}, itemgetter(*columns)
    for i in np.flatnonzero(keep).tolist():
        if (key := identifying(table.rows[i].cells)) in seen:
            repeats[i] = reason
        seen.add(key)
    return repeats


def read_sites(
    path: str | os.PathLike[str],
    *,
    id_column: str | Sequence[str] | bool = True,
    coords: Sequence[str] | bool = True,
    geographic: bool | None = None,
    dialect: Dialect | None = None,
    crs: CrsInput | None = None,
    angles: str | None = None,
    hemisphere: str | None = None,
) -> SiteList:
    """Read a list of sites from text, a workbook, a GIS file or an EPANET network.

    Args:
        path: The file. ``FILE:LAYER`` chooses a layer of a GIS file.
        id_column: The column of the ids, by header or by number from 1 (as a string). Several
            are joined with hyphens. True finds the column, and False numbers the sites from 1.
        coords: One column per axis, named in the same way, longitude or x first. ``"deg+min"``
            joins the parts of an angle. True finds the columns, and False reads none.
        geographic: True if the coordinates are longitude and latitude, False if they lie on a
            plane, and None to go by the file.
        dialect: How the file is written. By default, that is detected.
        crs: A reference system, such as ``"EPSG:25832"``. A file that names another one is
            transformed into it, and a file that names none is taken to be in it.
        angles: How angles are written: ``"degrees"``, ``"ddmm"``, ``"ddmmss"``, ``"dd.mm"``,
            ``"dd.mmss"``, or a factor from ``"1e1"`` to ``"1e9"``. None detects it.
        hemisphere: Where numbers without a sign lie: ``"N"``, ``"S"``, ``"E"``, ``"W"``, or two
            of them, such as ``"SW"``.

    Returns:
        The sites, with notes on how they were read.

    Raises:
        FileFormatError: If the file cannot be read, or has two readings. The message names the
            arguments that choose between them.
        InputError: If an argument is not allowed, or two contradict each other.

    >>> sites = read_sites("stations.csv")  # doctest: +SKIP
    >>> sites.ids[0], sites.coords[0], sites.numbers("cost")[0]  # doctest: +SKIP
    """
    table = read_table(path, dialect, crs)
    notes, found = list(table.notes), None
    keep = np.ones(len(table.rows), dtype=bool)
    left_out: dict[int, str] = {}
    if coords is not False:
        names = None if coords is True else coords.split(",") if isinstance(coords, str) else coords
        said = Statement(names, geographic, crs, angles, hemisphere, optional=True)
        found = find_coordinates(table, said)
        notes += found.notes
        keep = ~np.isnan(found.values[:, 0])
        left_out = dict.fromkeys(np.flatnonzero(~keep).tolist(), "no coordinates") | found.faults
    if id_column is not False:
        left_out |= _repeats(table, found, keep)
    keep[list(left_out)] = False
    skipped = [*table.skipped, *(skip(table.rows[i], why) for i, why in left_out.items())]
    table = replace(table, rows=[table.rows[i] for i in np.flatnonzero(keep).tolist()])

    taken = found.used if found else ()
    if isinstance(id_column, bool):
        columns = _find_id(table, taken, notes) if id_column else []
    else:
        columns = table.find_all(id_column)
        if fault := _id_fault(table, columns):
            raise _id_error(table, columns[-1], fault, taken)
    reference = found.reference if found else Reference()
    roles = AXES if reference.geographic else [*"xyz", *(f"x{i}" for i in range(4, 999))]
    axes = zip(roles, found.columns if found else (), strict=False)
    return SiteList(
        ids=_ids(table, columns) if columns else [str(i + 1) for i in range(len(table.rows))],
        coords=found.values[keep] if found else None,
        geographic=reference.geographic,
        columns={"id": ",".join(table.names[i] for i in columns) if columns else None}
        | {role: table.names[i] for role, i in axes},
        skipped=sorted(skipped, key=lambda row: row.line),
        notes=notes,
        _table=table,
        crs=reference.crs,
    )
