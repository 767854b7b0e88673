"""IEA Wind Task 37, case studies 1 and 3: place turbines for the most energy."""

from dataclasses import astuple, dataclass, replace
from typing import Any

import numpy as np

from combiset.problems.objectives import OutputsObjective, PointObjective, digest
from combiset.problems.problem import Problem
from combiset.problems.published.data_files import DataTable, Folder, read_table
from combiset.spaces import PointSets

# Turbines, radius in metres, and the highest published MWh within the rules. The case study's
# winner has less: 418,924, 863,676 and 1,513,311. docs/problems.md gives the sources.
_CIRCULAR = {
    "iea37_windfarm": (16, 1300.0, 424_132.0),
    "iea37_36": (36, 2000.0, 882_383.0),
    "iea37_64": (64, 3000.0, 1_539_447.0),
}
NAMES = (*_CIRCULAR, "iea37_concave")
_TURBINE_ROWS = ("D_m", "rated_mw", "cut_in", "rated_speed", "CT", "k")
_HOURS_A_YEAR = 8760


@dataclass(frozen=True)
class _Turbine:
    diameter: float
    rated_mw: float
    cut_in: float
    rated_speed: float
    thrust: float
    wake_growth: float


_TEN_MEGAWATTS = _Turbine(198.0, 10.0, 4.0, 11.0, 8 / 9, 0.0324555)


@dataclass(frozen=True, eq=False)
class _AnnualEnergy:
    """MWh per year of (m, p, 2) layouts under the case studies' Gaussian wake model.

    ``probabilities`` is (directions, speeds). No speed of either rose reaches the cut-out.
    """

    turbine: _Turbine
    directions: np.ndarray
    speeds: np.ndarray
    probabilities: np.ndarray

    def __call__(self, layouts: np.ndarray) -> np.ndarray:
        return self.by_turbine(layouts)["energy"].sum(axis=1)

    def by_turbine(self, layouts: np.ndarray) -> dict[str, np.ndarray]:
        diameter, rated, cut_in, rated_speed, thrust, growth = astuple(self.turbine)
        angle = np.radians(270 - self.directions)[:, None, None]
        # Axes: layout, wind direction, turbine in the wake, turbine that casts it.
        dx, dy = np.moveaxis(layouts[:, None, :, None] - layouts[:, None, None, :], -1, 0)
        downwind = dx * np.cos(angle) + dy * np.sin(angle)
        crosswind = dy * np.cos(angle) - dx * np.sin(angle)
        width = growth * np.maximum(downwind, 0) + diameter / np.sqrt(8)
        centre = 1 - np.sqrt(1 - thrust * diameter**2 / (8 * width**2))
        # The floor keeps exp and its square away from slow subnormal numbers.
        fade = np.exp(np.maximum(-0.5 * (crosswind / width) ** 2, -100))
        deficits = np.where(downwind > 0, centre * fade, 0.0)
        speed = (1 - np.sqrt((deficits**2).sum(axis=-1)))[..., None] * self.speeds
        power = rated * np.clip((speed - cut_in) / (rated_speed - cut_in), 0, 1) ** 3
        return {"energy": _HOURS_A_YEAR * np.einsum("mdps,ds->mp", power, self.probabilities)}


def _numbers(rose: DataTable, texts: list[str], what: str) -> np.ndarray:
    rose.expect(all(text.replace(".", "", 1).isdecimal() for text in texts), what)
    return np.array(texts, dtype=float)


def _directions(rose: DataTable) -> np.ndarray:
    return _numbers(rose, rose.rows, "directions in degrees in its first column")


def _farm(name: str, energy: _AnnualEnergy, space: PointSets, data: str, best: float) -> Problem:
    return Problem(
        name,
        PointObjective(energy, 2, f"{name} {data}"),
        space,
        maximize=True,
        budget=200,
        best_known=best,
        description="Annual energy in MWh of a wind farm with Gaussian wakes",
    )


def circular(name: str, data: Folder | None) -> Problem:
    """Case study 1: 16, 36 or 64 turbines in a disc, with wind of one speed."""
    import shapely

    table = read_table(data, "iea37_windfarm", "parameters.csv", (11, 1))
    rows = (*_TURBINE_ROWS, "wind_speed", "min_spacing_m")
    table.expect(set(rows) <= set(table.rows), f"the rows {', '.join(rows)}")
    parameters = dict(zip(table.rows, table.numbers[:, 0].tolist(), strict=True))
    rose = read_table(data, "iea37_windfarm", "windrose.csv", (16, 1))
    turbine = _Turbine(*(parameters[row] for row in _TURBINE_ROWS))
    speeds = np.array([parameters["wind_speed"]])
    energy = _AnnualEnergy(turbine, _directions(rose), speeds, rose.numbers)

    n_turbines, radius, best = _CIRCULAR[name]
    # An inscribed polygon, which falls short of the circle by under 6 cm.
    disc = shapely.Point(0, 0).buffer(radius, quad_segs=128)
    spacing = parameters["min_spacing_m"]
    space = PointSets([(-radius, radius)] * 2, n_turbines, min_distance=spacing, region=disc)
    return _farm(name, energy, space, digest(table.numbers, energy.directions, rose.numbers), best)


def concave(data: Folder | None) -> Problem:
    """Case study 3: 25 larger turbines in a concave area, with wind of 20 speeds."""
    name = "iea37_concave"
    boundary = read_table(data, name, "boundary.csv", (18, 2)).numbers
    rose = read_table(data, name, "windrose.csv", (20, 21))
    speeds = _numbers(rose, rose.columns[1:], "speeds in m/s in its header, from the third column")
    joint = rose.numbers[:, :1] * rose.numbers[:, 1:]
    energy = _AnnualEnergy(_TEN_MEGAWATTS, _directions(rose), speeds, joint)
    bounds = np.column_stack([boundary.min(axis=0), boundary.max(axis=0)])
    space = PointSets(bounds, 25, min_distance=2 * _TEN_MEGAWATTS.diameter, region=boundary)
    read = digest(boundary, energy.directions, speeds, rose.numbers)
    return _farm(name, energy, space, read, 977_444.04)


def with_members(problem: Problem) -> Problem:
    """The same farm, reporting each turbine's energy. ``true_objective`` still gives their sum."""
    total: Any = problem.objective
    each = OutputsObjective(total.formula.by_turbine, f"{total.identity} by turbine")
    return replace(problem, objective=each, objectives={"energy": "max"})
