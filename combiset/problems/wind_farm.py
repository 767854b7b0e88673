"""IEA Wind Task 37, case study 1: place 16 turbines in a disc for the most energy."""

from dataclasses import dataclass

import numpy as np

from combiset.problems.data_files import Folder, read_table
from combiset.problems.objectives import PointObjective, digest
from combiset.problems.problem import Problem
from combiset.spaces import PointSets

_NAME = "iea37_windfarm"
_N_TURBINES, _N_LAYOUTS = 16, 13
_NEEDED = ("D_m", "rated_mw", "cut_in", "rated_speed", "wind_speed", "CT", "k")
# Submissions meet the limits only to their optimiser's tolerance, in metres.
_TOLERANCE = 0.01


@dataclass(frozen=True, eq=False)
class _AnnualEnergy:
    """MWh a year of (m, p, 2) layouts under the case study's Gaussian wake model."""

    parameters: dict[str, float]
    directions: np.ndarray
    probabilities: np.ndarray

    def __call__(self, layouts: np.ndarray) -> np.ndarray:
        diameter, rated, cut_in, rated_speed, wind, thrust, growth = (
            self.parameters[name] for name in _NEEDED
        )
        angle = np.radians(270 - self.directions)[:, None, None]
        # Axes: layout, wind direction, turbine in the wake, turbine that casts it.
        dx, dy = np.moveaxis(layouts[:, None, :, None] - layouts[:, None, None, :], -1, 0)
        downwind = dx * np.cos(angle) + dy * np.sin(angle)
        crosswind = dy * np.cos(angle) - dx * np.sin(angle)
        width = growth * np.maximum(downwind, 0) + diameter / np.sqrt(8)
        centre = 1 - np.sqrt(1 - thrust * diameter**2 / (8 * width**2))
        # The floor keeps exp and its square away from slow subnormal numbers.
        fade = np.exp(np.maximum(-0.5 * (crosswind / width) ** 2, -100))
        speed = wind * (1 - np.sqrt((((downwind > 0) * centre * fade) ** 2).sum(axis=-1)))
        power = rated * np.clip((speed - cut_in) / (rated_speed - cut_in), 0, 1) ** 3
        return 8760 * power.sum(axis=-1) @ self.probabilities


def iea37_windfarm(data: Folder | None) -> Problem:
    """The problem; its best known value is that of the best submission within the limits."""
    import shapely

    table = read_table(data, _NAME, "parameters.csv", (11, 1))
    names = (*_NEEDED, "radius_m", "min_spacing_m")
    table.expect(set(names) <= set(table.rows), f"the rows {', '.join(names)}")
    parameters = dict(zip(table.rows, table.numbers[:, 0].tolist(), strict=True))
    rose = read_table(data, _NAME, "windrose.csv", (16, 1))
    degrees = all(row.replace(".", "", 1).isdecimal() for row in rose.rows)
    rose.expect(degrees, "directions in degrees in its first column")
    directions = np.array(rose.rows, dtype=float)
    energy = _AnnualEnergy(parameters, directions, rose.numbers[:, 0])

    submitted = read_table(data, _NAME, "layouts.csv", (_N_LAYOUTS * _N_TURBINES, 3))
    layouts = submitted.numbers[:, 1:].reshape(_N_LAYOUTS, _N_TURBINES, 2)
    radius, spacing = parameters["radius_m"], parameters["min_spacing_m"]
    i, j = np.triu_indices(_N_TURBINES, 1)
    inside = np.linalg.norm(layouts, axis=-1).max(axis=1) <= radius + _TOLERANCE
    gaps = np.linalg.norm(layouts[:, i] - layouts[:, j], axis=-1).min(axis=1)
    valid = inside & (gaps >= spacing - _TOLERANCE)
    submitted.expect(bool(valid.any()), "a layout within the radius and the spacing")

    # An inscribed polygon, which falls short of the circle by under 3 cm.
    disc = shapely.Point(0, 0).buffer(radius, quad_segs=128)
    return Problem(
        _NAME,
        PointObjective(energy, 2, f"{_NAME} {digest(table.numbers, directions, rose.numbers)}"),
        PointSets([(-radius, radius)] * 2, _N_TURBINES, min_distance=spacing, region=disc),
        maximize=True,
        budget=200,
        best_known=float(energy(layouts[valid]).max()),
        description="Annual energy in MWh of a wind farm with Gaussian wakes",
    )
