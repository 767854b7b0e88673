"""Sensor networks from public data: water networks, ozone stations and wind stations."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from combiset.problems import formulas
from combiset.problems.earlier import EarlierStudy
from combiset.problems.objectives import SiteObjective, digest
from combiset.problems.problem import Problem
from combiset.problems.published.data_files import DataTable, Folder, read_table
from combiset.spaces import Subsets


def _read(
    data: Folder | None, name: str, n_rows: int, n_sites: int, blanks: bool = False
) -> tuple[DataTable, DataTable]:
    sites = read_table(data, name, "sites.csv", (n_sites, 2))
    values = read_table(data, name, "values.csv", (n_rows, n_sites), blanks)
    values.expect(values.columns == sites.rows, "a column for each id of sites.csv, in its order")
    return sites, values


def read_net3(data: Folder | None) -> tuple[DataTable, DataTable]:
    """Net3's nodes, and the extent of each scenario's contamination when each node detects it."""
    return _read(data, "net3_water", 236, 97)


def _sensors(
    name: str,
    summary: Callable[..., np.ndarray],
    tables: tuple[DataTable, DataTable],
    size: int,
    optimum: Sequence[str] = (),
    **details: Any,
) -> Problem:
    """Minimise a ``summary`` of each scenario's impact at its first detection."""
    sites, impacts = tables
    formula = partial(summary, impacts.numbers.T.copy())
    objective = SiteObjective(formula, sites.rows, f"{name} {digest(impacts.numbers)}")
    space = Subsets(sites.numbers, size, labels=sites.rows)
    best = objective(optimum) if optimum else None
    return Problem(name, objective, space, best_known=best, proven=True, **details)


def net3_water(data: Folder | None) -> Problem:
    """Choose 5 of 97 nodes to detect contamination of EPANET's Net3 early."""
    about = "Mean extent of a simulated contamination when a sensor first detects it"
    tables = read_net3(data)
    return _sensors("net3_water", formulas.nearest, tables, 5, budget=100, description=about)


def net3_worst(data: Folder | None) -> Problem:
    """As ``net3_water``, for the worst scenario in place of the mean."""
    about = "Largest extent of a simulated contamination when a sensor first detects it"
    tables, best = read_net3(data), ["111", "119", "127", "167", "211"]
    return _sensors("net3_worst", formulas.farthest, tables, 5, best, budget=150, description=about)


def ky4_water(data: Folder | None) -> Problem:
    """Choose 10 of 959 junctions to detect a trace in the network ky4 early."""
    about = "Mean hours until a sensor first detects a simulated trace"
    junctions = ("165", "171", "201", "223", "240", "320", "57", "59j", "625", "652")
    tables, best = _read(data, "ky4_water", 100, 959), [f"J-{junction}" for junction in junctions]
    return _sensors("ky4_water", formulas.nearest, tables, 10, best, budget=300, description=about)


def ozone2(data: Folder | None) -> Problem:
    """Choose 8 of 153 stations that predict ozone at all of them."""
    return _stations("ozone2", *_read(data, "ozone2", 89, 153, blanks=True), size=8, budget=100)


def irish_wind(data: Folder | None) -> Problem:
    """Choose 4 of 12 stations that predict the wind at all of them."""
    return _stations("irish_wind", *_read(data, "irish_wind", 6574, 12), size=4, budget=50)


def _readings(values: DataTable) -> np.ndarray:
    """The table with each blank replaced by its station's mean."""
    readings = np.where(np.isnan(values.numbers), np.nanmean(values.numbers, 0), values.numbers)
    values.expect(bool(np.ptp(readings, axis=0).all()), "readings that vary at every station")
    return readings


def ozone_readings(data: Folder | None) -> np.ndarray:
    """The (days, stations) readings of ``ozone2``, without blanks."""
    return _readings(_read(data, "ozone2", 89, 153, blanks=True)[1])


def _prediction_error(readings: np.ndarray) -> partial[np.ndarray]:
    covariance = np.cov(readings, rowvar=False)
    # A station that is blank on all of a few days has no variance, which no solve survives.
    constant = np.flatnonzero(np.ptp(readings, axis=0) == 0)
    covariance[constant, constant] = 1e-9 * covariance.max()
    return partial(formulas.unexplained_variance, covariance, covariance @ covariance)


def _stations(name: str, sites: DataTable, values: DataTable, size: int, budget: int) -> Problem:
    formula = _prediction_error(_readings(values))
    instance = f"{name} {digest(np.nan_to_num(values.numbers), np.isnan(values.numbers))}"
    return Problem(
        name,
        SiteObjective(formula, sites.rows, instance),
        Subsets(sites.numbers, size, labels=sites.rows, geographic=True),
        budget=budget,
        description="Mean squared error of linearly predicting all stations from the chosen ones",
    )


def with_earlier_study(
    problem: Problem, data: Folder | None, seed: int, misleading: bool = False
) -> Problem:
    """``net3_water`` or ``ozone2`` after a study of a random quarter of its scenarios or days."""
    rng = np.random.default_rng([seed, 4])
    if problem.name == "net3_water":
        sites, impacts = read_net3(data)
        rows = _quarter(impacts.numbers, rng)
        formula = partial(formulas.nearest, rows.T.copy())
    else:
        sites, values = _read(data, "ozone2", 89, 153, blanks=True)
        rows = _quarter(_readings(values), rng)
        formula = _prediction_error(rows)
    cheap = SiteObjective(formula, sites.rows, f"{problem.name} {digest(np.round(rows, 5))}")
    space = problem.space
    assert isinstance(space, Subsets)
    recorded_as = rng.permutation(space.n_sites) if misleading else np.arange(space.n_sites)
    return replace(problem, budget=50, earlier=EarlierStudy(cheap, space, seed, recorded_as))


def _quarter(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return rng.permutation(rows)[: len(rows) // 4]
