"""The p-median problems of Beasley's OR-Library: sites on a graph, without coordinates."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from combiset.problems import formulas
from combiset.problems.objectives import SiteObjective, digest
from combiset.problems.problem import Problem
from combiset.problems.published.data_files import Folder, misshapen, read_rows
from combiset.spaces import Subsets

OPTIMA = {"pmed1": 5819.0, "pmed2": 4093.0, "pmed6": 7824.0}
_CONTENT = (
    "the numbers of nodes, edges and medians, then for each edge of a connected graph a line of "
    "its two nodes and its length"
)


def read_graph(name: str, data: Folder | None) -> tuple[np.ndarray, int]:
    """The shortest paths between all nodes, and how many nodes to choose."""
    from scipy.sparse.csgraph import shortest_path

    path, rows = read_rows(data, "orlib_pmed", f"{name}.txt")
    try:
        (n_nodes, n_edges, size), *edges = [(int(a), int(b), int(c)) for a, b, c in rows]
    except ValueError:
        raise misshapen(path, _CONTENT) from None
    if len(edges) != n_edges or n_nodes > n_edges + 1:
        raise misshapen(path, _CONTENT)
    lengths = np.zeros((n_nodes, n_nodes))
    # Of repeated edges the last counts; the published optima depend on that.
    for i, j, length in edges:
        if not (1 <= i <= n_nodes and 1 <= j <= n_nodes and length > 0):
            raise misshapen(path, _CONTENT)
        lengths[i - 1, j - 1] = lengths[j - 1, i - 1] = length
    paths = shortest_path(lengths, directed=False)
    if np.isinf(paths).any():
        raise misshapen(path, _CONTENT)
    return paths, size


def p_median(name: str, data: Folder | None) -> Problem:
    """The problem with labels alone: the optimiser is told nothing of the graph."""
    paths, size = read_graph(name, data)
    labels = list(range(1, len(paths) + 1))
    return Problem(
        name,
        SiteObjective(partial(formulas.total_nearest, paths), labels, f"{name} {digest(paths)}"),
        Subsets(None, size, labels=labels),
        budget=200,
        best_known=OPTIMA[name],
        description="Sum over a graph's nodes of the shortest path to the nearest chosen one",
        proven=True,
    )


def with_distances(problem: Problem) -> Problem:
    """The same problem in a space that knows the shortest paths."""
    objective: Any = problem.objective
    space: Any = problem.space
    nodes = np.array(space.labels) - 1
    paths = objective.formula.args[0][np.ix_(nodes, nodes)]
    return replace(problem, space=Subsets(None, space.size, labels=space.labels, distances=paths))
