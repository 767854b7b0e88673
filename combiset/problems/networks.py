"""Sensor networks from public data: a water network, ozone stations and wind stations."""

from functools import partial

import numpy as np

from combiset.problems import formulas
from combiset.problems.data_files import Folder, Table, read_table
from combiset.problems.objectives import SiteObjective, digest
from combiset.problems.problem import Problem
from combiset.spaces import Subsets


def _read(
    data: Folder | None, name: str, n_rows: int, n_sites: int, blanks: bool = False
) -> tuple[Table, Table]:
    sites = read_table(data, name, "sites.csv", (n_sites, 2))
    values = read_table(data, name, "values.csv", (n_rows, n_sites), blanks)
    values.expect(values.columns == sites.rows, "a column for each id of sites.csv, in its order")
    return sites, values


def net3_water(data: Folder | None) -> Problem:
    """Choose 5 of 97 nodes to detect contamination of EPANET's Net3 early."""
    name = "net3_water"
    sites, impacts = _read(data, name, 236, 97)
    formula = partial(formulas.nearest, impacts.numbers.T.copy())
    return Problem(
        name,
        SiteObjective(formula, sites.rows, f"{name} {digest(impacts.numbers)}"),
        Subsets(sites.numbers, 5, labels=sites.rows),
        budget=100,
        description="Mean extent of a simulated contamination when a sensor first detects it",
    )


def ozone2(data: Folder | None) -> Problem:
    """Choose 8 of 153 stations that predict ozone at all of them."""
    return _stations("ozone2", *_read(data, "ozone2", 89, 153, blanks=True), size=8, budget=100)


def irish_wind(data: Folder | None) -> Problem:
    """Choose 4 of 12 stations that predict the wind at all of them."""
    return _stations("irish_wind", *_read(data, "irish_wind", 6574, 12), size=4, budget=50)


def _stations(name: str, sites: Table, values: Table, size: int, budget: int) -> Problem:
    blank = np.isnan(values.numbers)
    readings = np.where(blank, np.nanmean(values.numbers, axis=0), values.numbers)
    values.expect(bool(np.ptp(readings, axis=0).all()), "readings that vary at every station")
    covariance = np.cov(readings, rowvar=False)
    formula = partial(formulas.unexplained_variance, covariance, covariance @ covariance)
    instance = f"{name} {digest(np.nan_to_num(values.numbers), blank)}"
    return Problem(
        name,
        SiteObjective(formula, sites.rows, instance),
        Subsets(sites.numbers, size, labels=sites.rows, geographic=True),
        budget=budget,
        description="Mean squared error of linearly predicting all stations from the chosen ones",
    )
