"""Generated problems of placing free points. Each builder draws its one instance from ``rng``."""

from functools import partial

import numpy as np
from numpy.random import Generator

from combiset.problems.generated.sites import distances, towns
from combiset.problems.objectives import PointObjective, drawn_identity
from combiset.problems.problem import Problem
from combiset.spaces import PointSets

UNIT_SQUARE = [(0.0, 1.0), (0.0, 1.0)]
_BANDS = ["low", "mid", "high"]


def _served(clients: np.ndarray, band: np.ndarray, sets: np.ndarray) -> np.ndarray:
    """Rows are x, y, reach and band. A client hears other bands faintly; power costs reach²."""
    reach, tuned = sets[..., 2:3], sets[..., 3:4] == band
    signal = np.exp(-0.5 * (distances(sets[..., :2], clients) / reach) ** 2)
    served = (signal * np.where(tuned, 1.0, 0.3)).max(axis=1).mean(axis=1)
    return served - 1.5 * (reach**2).sum(axis=(1, 2))


def marked_points(name: str, rng: Generator) -> Problem:
    clients = towns(rng, 200, 5)
    band = distances(clients, clients[:3]).argmin(axis=1)
    formula = partial(_served, clients, band)
    return Problem(
        name,
        PointObjective(formula, 4, drawn_identity(formula)),
        PointSets(UNIT_SQUARE, 4, marks={"reach": (0.05, 0.4), "band": _BANDS}),
        maximize=True,
        budget=100,
        description="Clients served less power spent; each mast has a reach and one of three bands",
    )


def _mean_distance(clients: np.ndarray, sets: np.ndarray) -> np.ndarray:
    return distances(sets, clients).min(axis=1).mean(axis=1)


def concave_region(name: str, rng: Generator) -> Problem:
    import shapely

    bay, lake = shapely.box(0.35, 0.35, 0.7, 1.0), shapely.box(0.1, 0.1, 0.25, 0.3)
    land = shapely.box(0, 0, 1, 1) - bay - lake
    clients = rng.random((600, 2))
    formula = partial(_mean_distance, clients[shapely.contains_xy(land, *clients.T)])
    return Problem(
        name,
        PointObjective(formula, 2, drawn_identity(formula)),
        PointSets(UNIT_SQUARE, 6, region=land),
        budget=100,
        description="Mean distance to the nearest point, over a U-shaped region with a hole",
    )


BUILDERS = (marked_points, concave_region)
