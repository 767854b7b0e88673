"""Worst cases and tails, whose objective reports every entry: each node, station or injection."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from combiset.goals.summary import Summary
from combiset.problems import formulas
from combiset.problems.generated.sites import distances, towns
from combiset.problems.objectives import OutputsObjective, SiteObjective, digest
from combiset.problems.problem import Problem
from combiset.problems.published import networks, p_median
from combiset.problems.published.data_files import Folder
from combiset.spaces import Subsets

P_CENTRE_OPTIMA = {"pmed1": 127.0, "pmed2": 98.0, "pmed6": 84.0}
_P_CENTRE = "Longest of the shortest paths from a graph's nodes to the nearest chosen one"

# Maps (m, p) site indices to (m, entries) numbers.
SeriesFormula = Callable[[np.ndarray], np.ndarray]


def _named(entries: SeriesFormula, sets: np.ndarray) -> dict[str, np.ndarray]:
    return {"value": entries(sets)}


def _summarised(entries: SeriesFormula, summary: Summary, sets: np.ndarray) -> np.ndarray:
    return summary(entries(sets))


def _series(
    name: str, entries: partial[np.ndarray], space: Subsets, summary: str, **details: Any
) -> Problem:
    """Minimise the summary of the series ``value``. ``true_objective`` gives the summary alone."""
    identity = f"{entries.func.__name__} {digest(*(np.round(array, 5) for array in entries.args))}"
    summarised = partial(_summarised, entries, Summary.read(summary, "value"))
    return Problem(
        name,
        OutputsObjective(partial(_named, entries), identity, space.labels),
        space,
        true_objective=SiteObjective(summarised, space.labels, f"{summary} of {identity}"),
        summaries={"value": summary},
        **details,
    )


def _p_centre(name: str, paths: np.ndarray, size: int) -> Problem:
    space = Subsets(None, size, labels=list(range(1, len(paths) + 1)))
    entries = partial(formulas.nearest_to_each, paths)
    return _series(name, entries, space, "worst", budget=150, description=_P_CENTRE)


def p_centre(graph: str, data: Folder | None) -> Problem:
    """A graph of the OR-Library, with labels alone."""
    problem = _p_centre(f"{graph}_centre", *p_median.read_graph(graph, data))
    return replace(problem, best_known=P_CENTRE_OPTIMA[graph], proven=True)


def ozone2_worst(data: Folder | None) -> Problem:
    """As ``ozone2``, for the station that is predicted worst."""
    plain: Any = networks.ozone2(data)
    entries = partial(formulas.variance_left, plain.objective.formula.args[0])
    about = "Largest variance left at a station by linear prediction from the chosen ones"
    return _series("ozone2_worst", entries, plain.space, "worst", budget=100, description=about)


def net3_worst_series(data: Folder | None) -> Problem:
    """As ``net3_worst``, with the extent of each injection as an entry."""
    plain: Any = networks.net3_worst(data)
    entries = partial(formulas.nearest_to_each, plain.objective.formula.args[0])
    details = {"budget": plain.budget, "description": plain.description, "proven": True}
    problem = _series("net3_worst_series", entries, plain.space, "worst", **details)
    return replace(problem, best_known=plain.best_known)


def graph_centre(name: str, rng: Generator) -> Problem:
    """A random tree of 100 nodes and 100 more edges, with whole lengths from 1 to 100."""
    from scipy.sparse.csgraph import shortest_path

    nodes, lengths = np.arange(1, 100), np.zeros((100, 100))
    edges = np.hstack([[nodes, rng.integers(nodes)], rng.integers(100, size=(2, 100))])
    lengths[edges[0], edges[1]] = rng.integers(1, 101, edges.shape[1])
    return _p_centre(name, shortest_path(lengths, directed=False), 5)


def tail_distance(name: str, rng: Generator) -> Problem:
    sites = rng.random((80, 2))
    space = Subsets(sites, 6, labels=[f"s{i + 1}" for i in range(len(sites))])
    entries = partial(formulas.nearest_to_each, distances(sites, towns(rng, 200)))
    about = "Mean distance to the nearest facility, over the worst-served tenth of the clients"
    return _series(name, entries, space, "cvar:0.1", budget=80, description=about)


READERS: dict[str, Callable[[Folder | None], Problem]] = {
    **{f"{graph}_centre": partial(p_centre, graph) for graph in P_CENTRE_OPTIMA},
    "ozone2_worst": ozone2_worst,
    "net3_worst_series": net3_worst_series,
}
BUILDERS = (graph_centre, tail_distance)
