"""Distances between sites, from a matrix, a list of edges or a water network."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from combiset.errors import FileFormatError, InputError
from combiset.options import only_options
from combiset.tables.gis.epanet import Network, is_network
from combiset.tables.gis.files import is_gis
from combiset.tables.gis.layers import split_choice
from combiset.tables.results.set_cells import as_label
from combiset.tables.table import Dialect, Table, read_table
from combiset.tables.tabular.decoding import decode, read_bytes
from combiset.tables.tabular.documents import is_workbook
from combiset.tables.tabular.numbers import is_number, parse_column
from combiset.tables.tabular.splitting import Row
from combiset.tables.tabular.vocabulary import has_role

MAX_SITES = 5_000  # the matrix is part of the study file, which is rewritten with every result
_SOURCES_AT_ONCE = 256  # bounds the memory where the network has many more nodes than sites
_FOR_DISTANCES = ("encoding", "separator", "decimal", "sheet", "header_line")
SAVE_AS_CSV = "save the table alone as CSV, with commas and decimal points"

Edge = tuple[str, str, float]


@dataclass(frozen=True, eq=False)
class Distances:
    """Distances are what `read_distances` found in a file.

    Attributes:
        matrix: The distances, of shape ``(sites, sites)``, in the order of the labels and in the
            file's unit. `Subsets` takes it as its ``distances``.
        notes: Every judgement that the reader had to make, in words.
    """

    matrix: np.ndarray
    notes: list[str]


def _shortest_paths(edges: list[Edge], labels: list[str], path: Path) -> np.ndarray:
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    index = {label: i for i, label in enumerate(labels)}
    lengths: dict[tuple[int, int], float] = {}
    for start, end, length in edges:
        if not 0 <= length < np.inf:
            raise FileFormatError(f"{path}: {start} to {end} has the length {length:g}; correct it")
        pair = index.setdefault(start, len(index)), index.setdefault(end, len(index))
        lengths[pair] = min(length, lengths.get(pair, np.inf))
    ends = np.array(list(lengths), dtype=np.int32).reshape(-1, 2)
    if len(absent := np.setdiff1d(np.arange(len(labels)), ends)):
        raise FileFormatError(
            f"{path} has no edge at site {labels[absent[0]]!r}; add one, or drop the site"
        )
    graph = csr_matrix((list(lengths.values()), tuple(ends.T)), shape=(len(index), len(index)))
    n = len(labels)
    matrix = np.empty((n, n))
    for first in range(0, n, _SOURCES_AT_ONCE):
        sources = np.arange(first, min(first + _SOURCES_AT_ONCE, n))
        matrix[sources] = dijkstra(graph, directed=False, indices=sources)[:, :n]
    if len(apart := np.flatnonzero(np.isinf(matrix[0]))):
        raise FileFormatError(
            f"{path} has no way from site {labels[0]!r} to {labels[apart[0]]!r}; join the "
            "network's pieces with an edge, which may be long, or drop the sites of one"
        )
    return np.minimum(matrix, matrix.T)  # the two sums may differ in the last digit


def _edge_columns(table: Table, known: dict[str, int]) -> tuple[int, int, int]:
    columns = range(len(table.names))
    starts, ends, lengths = (
        [i for i in columns if has_role(table.names[i], role)] for role in ("from", "to", "length")
    )
    if len(starts) == len(ends) == 1:
        nodes = starts + ends
    else:
        nodes = [i for i in columns if table.names[i] and i not in lengths]
        if len(nodes) > 3 - bool(lengths):
            nodes = [i for i in nodes if any(as_label(c, known) in known for c in table.cells(i))]
        elif not lengths:
            nodes = nodes[:2]
    lengths = lengths or [i for i in table.numeric_columns() if i not in nodes and table.names[i]]
    if len(nodes) != 2 or len(lengths) != 1:
        raise FileFormatError(
            f"{table.path} is no matrix for the {len(known)} sites, and no clear list of edges: "
            f"its columns are {table.listing()}; give a row and a column for each site, or the "
            "columns from, to and length"
        )
    return nodes[0], nodes[1], lengths[0]


def _from_edges(table: Table, known: dict[str, int]) -> Distances:
    start, end, length = _edge_columns(table, known)
    lengths = table.numbers(length, ignore=(start, end))
    edges = [
        (as_label(row.cells[start], known), as_label(row.cells[end], known), value)
        for row, value in zip(table.rows, lengths.tolist(), strict=True)
    ]
    notes = [
        f"distances are the shortest ways along {len(edges)} edges, in either direction, between "
        f"{table.listing([start, end])} with the length {table.names[length]!r}"
    ]
    if repeats := len(edges) - len({edge[:2] for edge in edges}):
        notes.append(f"{repeats} edges repeat an earlier one, and the shorter counts")
    return Distances(_shortest_paths(edges, list(known), table.path), notes)


def _order(names: Sequence[str], known: dict[str, int]) -> list[int] | None:
    """Where each site stands among `names`; None unless all do, and no name stands twice."""
    places = {as_label(name, known): i for i, name in enumerate(names)}
    complete = len(places) == len(names) and all(label in places for label in known)
    return [places[label] for label in known] if complete else None


def _square(table: Table, rows: list[Row], first_column: int) -> np.ndarray | None:
    """These cells as a matrix with zeros on its diagonal. An empty half mirrors the other."""
    n = len(rows)
    if n != len(table.names) - first_column:
        return None
    values = parse_column([c for row in rows for c in row.cells[first_column:]], table.decimal)
    if any(isinstance(value, str) or abs(value) > 0 for value in values[:: n + 1]):
        return None
    for index, value in enumerate(values):
        if isinstance(value, str):
            raise table.error(rows[index // n], first_column + index % n, value)
    matrix = np.array(values, dtype=float).reshape(n, n)
    np.fill_diagonal(matrix, 0)
    if not np.triu(matrix).any() or not np.tril(matrix).any():
        matrix = matrix + matrix.T
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    if len(wrong := np.argwhere(~(np.isfinite(matrix) & (matrix >= 0)))):
        i, j = wrong[0]
        raise table.error(rows[i], first_column + j, "is no distance; give a number from 0")
    return matrix


def _from_matrix(table: Table, known: dict[str, int]) -> Distances | None:
    """A matrix with the sites' ids along one or both sides, or with none and in their order."""
    rows, header = table.rows, table.names if table.has_header else None
    if header is None and len(rows) > 1:
        cornered = len(rows) == len(table.names) and not is_number(rows[0].cells[0])
        if cornered or len(rows) == len(table.names) + 1:
            header, rows = rows[0].cells, rows[1:]
    has_side = len(table.names) == len(rows) + 1
    across = header[has_side:] if header else None
    down = [row.cells[0] for row in rows] if has_side else None
    if across and down and sorted(across) == sorted(down):
        rows, down = [rows[down.index(name)] for name in across], across
    if (matrix := _square(table, rows, has_side)) is None:
        return None
    for names in filter(None, (down, across)):
        if order := _order(names, known):
            return Distances(matrix[np.ix_(order, order)], [])
    names = down or across or []
    counts = [[str(start + i) for i in range(len(names))] for start in (0, 1)]
    if names not in counts:
        missing = next((label for label in known if label not in names), None)
        problem = f"has no row for site {missing!r}" if missing else "names a site twice"
        raise FileFormatError(f"{table.path} {problem}; give one row and one column for each site")
    if len(matrix) != len(known):
        raise FileFormatError(
            f"{table.path} has distances for {len(matrix)} sites, not {len(known)}; give a row "
            "and a column for each site, or put the sites' ids along its sides"
        )
    return Distances(matrix, ["the matrix names no sites, so it is taken in the site list's order"])


def _without_empty_columns(table: Table) -> Table:
    """Separators at the ends of the lines make columns with neither name nor cells."""
    named = table.names if table.has_header else [""] * len(table.names)
    used = [i for i, name in enumerate(named) if name or table.sample(i)]
    rows = [Row(line, [cells[i] for i in used]) for line, cells in table.rows]
    return replace(table, names=[table.names[i] for i in used], rows=rows)


def read_distances(
    path: str | os.PathLike[str], labels: Sequence[str | int], dialect: Dialect | None = None
) -> Distances:
    """Read the distances between the sites `labels`.

    The file is a square matrix, a list of edges (from, to, length) or an EPANET network. Edges
    and pipes give the shortest ways, which may lead through nodes that are no sites.

    Args:
        path: The file. ``FILE:LAYER`` chooses a layer of a GIS file that holds a list of edges.
        labels: The sites' ids, as the file writes them; at most 5,000.
        dialect: How the file is written. By default, that is detected.

    Returns:
        The distances in the order of ``labels``, with notes on how they were read.

    Raises:
        FileFormatError: If the file cannot be read, lacks a site, or has no way between two.
        InputError: If there are too many sites.

    >>> along_pipes = read_distances("town.inp", sites.ids).matrix  # doctest: +SKIP
    """
    path, dialect = Path(path), replace(dialect or Dialect(), layer=None)
    known = {str(label): i for i, label in enumerate(labels)}
    if len(known) > MAX_SITES:
        raise InputError(
            f"distances are limited to {MAX_SITES:,} sites, not {len(known):,}; thin them"
        )
    with only_options(_FOR_DISTANCES, SAVE_AS_CSV) as completed:
        found = _read(path, known, dialect)
    return Distances(found.matrix, list(map(completed, found.notes)))


def _read(path: Path, known: dict[str, int], dialect: Dialect) -> Distances:
    content = read_bytes(split_choice(path)[0])
    if not is_workbook(content) and not is_gis(content):
        text, notes = decode(content, path, dialect.encoding)
        if is_network(text):
            network = Network(text)
            try:
                edges = [(link.start, link.end, link.length) for link in network.links()]
            except InputError as error:
                raise FileFormatError(f"{path}: {error}") from error
            notes.append(f"distances are the shortest ways along pipes, in {network.length_unit}")
            return Distances(_shortest_paths(edges, list(known), path), notes)
    table = _without_empty_columns(read_table(path, dialect).whole())
    found = _from_matrix(table, known) or _from_edges(table, known)
    return Distances(found.matrix, [*table.notes, *found.notes])
