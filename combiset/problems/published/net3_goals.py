"""Sensors in EPANET's Net3, with two outputs: limits, trade-offs, and how many are enough."""

import csv
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from combiset.errors import EvaluationError
from combiset.problems import formulas
from combiset.problems.objectives import OutputsObjective, digest
from combiset.problems.problem import Problem
from combiset.problems.published.data_files import Folder, locate, misshapen, read_table
from combiset.problems.published.networks import read_net3
from combiset.problems.reference.records import ReferenceRecord
from combiset.spaces import Subsets

_FRONT_SETS = 48


def _impacts(extent: np.ndarray, mass: np.ndarray, sets: np.ndarray) -> dict[str, np.ndarray]:
    return {"extent": formulas.nearest(extent, sets), "mass": formulas.nearest(mass, sets)}


def _sensors(name: str, data: Folder | None, size: int | tuple[int, int], **goal: Any) -> Problem:
    sites, extent = read_net3(data)
    mass = read_table(data, "net3_water", "mass.csv", (236, 97))
    alike = (mass.rows, mass.columns) == (extent.rows, extent.columns)
    mass.expect(alike, "the scenarios and the nodes of values.csv, in its order")
    formula = partial(_impacts, extent.numbers.T.copy(), mass.numbers.T.copy())
    identity = f"net3 impacts {digest(extent.numbers, mass.numbers)}"
    objective = OutputsObjective(formula, identity, sites.rows)
    space = Subsets(sites.numbers, size, labels=sites.rows)
    return Problem(name, objective, space, proven=True, **goal)


def net3_limit(data: Folder | None) -> Problem:
    goal = {"objectives": {"extent": "min"}, "limits": {"mass": (None, 50_000)}}
    about = "Mean extent of a contamination, with a limit on the mean mass consumed"
    problem = _sensors("net3_limit", data, 5, budget=150, description=about, **goal)
    optimum = ["113", "141", "163", "207", "237"]
    return replace(problem, best_known=problem.objective(optimum)["extent"])


def net3_front(data: Folder | None) -> Problem:
    objectives = {"extent": "min", "mass": "min"}
    about = "Mean extent of a contamination against the mean mass consumed"
    problem = _sensors("net3_front", data, 5, budget=200, objectives=objectives, description=about)
    return replace(problem, front=_read_front(data, problem), reference_point=(18_000.0, 60_000.0))


def _read_front(data: Folder | None, problem: Problem) -> np.ndarray:
    """The outputs of the sets that front.csv lists, which must be those that it states."""
    path = locate(data, "net3_water", "front.csv")
    try:
        _, *cells = (row for row in csv.reader(path.read_text("utf-8-sig").splitlines()) if row)
        stated = [(float(extent), float(mass)) for extent, mass, _ in cells]
        front = np.array([list(problem.objective(row[2].split()).values()) for row in cells])
        if len(front) == _FRONT_SETS and np.allclose(front, stated):
            return front
    except (ValueError, csv.Error):
        pass
    rows = f"for each of {_FRONT_SETS} sets its extent, its mass and its nodes"
    raise misshapen(path, f"a header, then {rows}")


def net3_fewest(data: Folder | None) -> Problem:
    goal = {"objectives": {"size": "min"}, "limits": {"extent": (None, 5000)}, "best_known": 11}
    about = "The fewest sensors that keep the mean extent within a limit"
    return _sensors("net3_fewest", data, (1, 25), budget=300, description=about, **goal)


def net3_sizes(data: Folder | None) -> Problem:
    goal = {"objectives": {"extent": "min", "size": "min"}}
    about = "Mean extent of a contamination against the number of sensors"
    return _sensors("net3_sizes", data, (1, 12), budget=300, description=about, **goal)


def optima_by_size(problem: Problem) -> ReferenceRecord:
    """The record of ``net3_sizes``' front: the least mean extent of each size, and that size."""
    objective: Any = problem.objective
    extent, (least, most) = objective.formula.args[0], problem.space.size

    def solve() -> np.ndarray:
        optima = [least_mean_cost(extent, size) for size in range(least, most + 1)]
        return np.ravel([(formulas.nearest(extent, s[None])[0], len(s)) for s in optima])

    identity = f"least extent of {objective.identity}, sizes {least} to {most}"
    return ReferenceRecord(f"reference-{problem.name}", identity, solve)


def least_mean_cost(cost: np.ndarray, size: int) -> np.ndarray:
    """The sites that minimise ``formulas.nearest``, proven by integer programming.

    The variables are whether each site is chosen, then the share of a client that a site serves.
    A client's most expensive sites get no such share, which keeps the program small.
    """
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    n_sites, n_clients = cost.shape
    saving = cost.max(axis=0) - cost
    site, client = np.nonzero(saving)
    of_site = sparse.eye(n_sites, format="csr")[site]
    of_client = sparse.eye(n_clients, format="csr")[client].T
    is_choice = np.concatenate([np.ones(n_sites), np.zeros(len(site))])
    only_if_chosen = sparse.hstack([-of_site, sparse.eye(len(site))])
    served_once = sparse.hstack([sparse.csr_matrix((n_clients, n_sites)), of_client])
    solved = milp(
        np.concatenate([np.zeros(n_sites), -saving[site, client]]),
        constraints=[
            LinearConstraint(is_choice, size, size),
            LinearConstraint(only_if_chosen, ub=0),
            LinearConstraint(served_once, ub=1),
        ],
        integrality=is_choice,
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    )
    if not solved.success:
        raise EvaluationError(f"no optimum of {size} sites was proven: {solved.message}")
    return np.flatnonzero(solved.x[:n_sites] > 0.5)


READERS = (net3_limit, net3_front, net3_fewest, net3_sizes)
