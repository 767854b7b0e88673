"""Generated problems with limits, several objectives, or a region where evaluations fail.

Each builder draws its one instance from ``rng``. The spaces of sites are small enough to enumerate,
so their best results are exact. Each limit excludes the set that would be best without it.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from combiset.problems import formulas
from combiset.problems.generated.points import UNIT_SQUARE, _mean_distance
from combiset.problems.generated.sites import distances, towns
from combiset.problems.objectives import OutputsObjective, drawn_identity
from combiset.problems.problem import Problem
from combiset.spaces import PointSets, Subsets

NamedArrays = dict[str, np.ndarray]

HELD_OUT = ("depot_loads", "three_species", "limited_front", "quiet_masts", "failing_points")


def _on_sites(name: str, formula: partial[NamedArrays], sites: np.ndarray, **goal: Any) -> Problem:
    labels = [f"s{i + 1}" for i in range(len(sites))]
    objective = OutputsObjective(formula, drawn_identity(formula), labels)
    space = Subsets(sites, 5, labels=labels)
    return Problem(name, objective, space, budget=80, proven=True, **goal)


def _on_points(name: str, formula: partial[NamedArrays], marks: Any = None, **goal: Any) -> Problem:
    space = PointSets(UNIT_SQUARE, 4, marks=marks)
    objective = OutputsObjective(formula, drawn_identity(formula), columns=len(space.columns))
    return Problem(name, objective, space, budget=80, **goal)


def _fading(points: np.ndarray, targets: np.ndarray, reach: float) -> np.ndarray:
    return np.exp(-0.5 * (distances(points, targets) / reach) ** 2)


def _alarm(heard: np.ndarray, noise: np.ndarray, sets: np.ndarray) -> NamedArrays:
    return {"warned": formulas.detected(heard, sets), "nuisance": noise[sets].sum(1).mean(1)}


def sirens(name: str, rng: Generator) -> Problem:
    sites, homes = rng.random((40, 2)), towns(rng, 150)
    formula = partial(_alarm, 0.9 * _fading(sites, homes, 0.15), _fading(sites, homes, 0.07))
    goal = {"objectives": {"warned": "max"}, "limits": {"nuisance": (None, 0.06)}}
    about = "Share of homes warned, with a limit on the nuisance to the nearest"
    return _on_sites(name, formula, sites, maximize=True, description=about, **goal)


def _depots(cost: np.ndarray, sets: np.ndarray) -> NamedArrays:
    costs = cost[sets]
    served = costs == costs.min(axis=1, keepdims=True)
    return {"distance": costs.min(axis=1).mean(axis=1), "load": served.mean(axis=2)}


def depot_loads(name: str, rng: Generator) -> Problem:
    sites = rng.random((40, 2))
    formula = partial(_depots, distances(sites, towns(rng, 150, 4)))
    goal = {"objectives": {"distance": "min"}, "limits": {"load": (None, 0.25)}}
    about = "Mean distance to the nearest depot, with a limit on each depot's share of clients"
    return _on_sites(name, formula, sites, description=about, **goal)


def _services(cost: np.ndarray, chance: np.ndarray, sets: np.ndarray) -> NamedArrays:
    return {"distance": formulas.nearest(cost, sets), "detected": formulas.detected(chance, sets)}


def two_services(name: str, rng: Generator) -> Problem:
    sites = rng.random((40, 2))
    cost, chance = distances(sites, towns(rng, 150, 4)), _fading(sites, towns(rng, 150, 4), 0.12)
    objectives = {"distance": "min", "detected": "max"}
    about = "Mean distance to clients against the share of events detected elsewhere"
    formula = partial(_services, cost, chance)
    return _on_sites(name, formula, sites, objectives=objectives, description=about)


def _habitats(chances: np.ndarray, sets: np.ndarray) -> NamedArrays:
    species = ("birds", "bats", "newts")
    return {name: formulas.detected(own, sets) for name, own in zip(species, chances, strict=True)}


def _reserves(name: str, rng: Generator, **goal: Any) -> Problem:
    sites = rng.random((40, 2))
    chances = np.array([0.8 * _fading(sites, towns(rng, 60, 3), 0.13) for _ in range(3)])
    return _on_sites(name, partial(_habitats, chances), sites, **goal)


def three_species(name: str, rng: Generator) -> Problem:
    objectives = {"birds": "max", "bats": "max", "newts": "max"}
    about = "Shares of three species that reserves protect"
    return _reserves(name, rng, objectives=objectives, description=about)


def limited_front(name: str, rng: Generator) -> Problem:
    goal = {"objectives": {"birds": "max", "bats": "max"}, "limits": {"newts": (0.6, None)}}
    about = "Shares of two species that reserves protect, with a floor for a third"
    return _reserves(name, rng, description=about, **goal)


def _unstable_sites(cost: np.ndarray, unstable: np.ndarray, sets: np.ndarray) -> NamedArrays:
    return {"value": np.where(unstable[sets].any(axis=1), np.nan, formulas.nearest(cost, sets))}


def failing_sites(name: str, rng: Generator) -> Problem:
    sites, clients = rng.random((40, 2)), towns(rng, 150)
    nearest_first = distances(sites, clients[:1])[:, 0].argsort()
    unstable = np.isin(np.arange(len(sites)), nearest_first[:7]).astype(float)
    formula = partial(_unstable_sites, distances(sites, clients), unstable)
    about = "Mean distance to the nearest facility; fails with any of 7 neighbouring sites"
    return _on_sites(name, formula, sites, description=about)


def _pumping(springs: np.ndarray, sets: np.ndarray) -> NamedArrays:
    """Rows are x, y and rate. A pump lowers the water less where springs feed it."""
    places, rate = sets[..., :2], sets[..., 2]
    apart = np.linalg.norm(places[:, :, None] - places[:, None], axis=-1)
    cone = np.log(1.5 / np.hypot(apart, 0.02))
    recharge = 1 + _fading(places, springs, 0.15).sum(axis=-1)
    drawdown = (cone * rate[:, None]).sum(axis=-1) / recharge
    return {"water": rate.sum(axis=1), "drawdown": drawdown}


def pump_drawdown(name: str, rng: Generator) -> Problem:
    formula = partial(_pumping, rng.uniform(0.1, 0.9, (5, 2)))
    goal = {"objectives": {"water": "max"}, "limits": {"drawdown": (None, 2.0)}}
    about = "Water pumped, with a limit on the drawdown at each pump; a pump has a rate"
    return _on_points(name, formula, {"rate": (0.1, 1.0)}, maximize=True, description=about, **goal)


def _masts(homes: np.ndarray, sets: np.ndarray) -> NamedArrays:
    signal, exposure = _fading(sets, homes, 0.2), _fading(sets, homes, 0.1)
    return {"served": signal.max(axis=1).mean(axis=1), "exposure": exposure.sum(1).mean(1)}


def quiet_masts(name: str, rng: Generator) -> Problem:
    objectives = {"served": "max", "exposure": "min"}
    about = "Share of homes that masts serve against the homes' exposure"
    formula = partial(_masts, towns(rng, 100, 5))
    return _on_points(name, formula, objectives=objectives, description=about)


def _stations(homes: np.ndarray, works: np.ndarray, sets: np.ndarray) -> NamedArrays:
    spread = np.linalg.norm(sets - sets.mean(axis=1, keepdims=True), axis=-1).sum(axis=1)
    return {
        "to_homes": _mean_distance(homes, sets),
        "to_works": _mean_distance(works, sets),
        "cable": spread,
    }


def three_costs(name: str, rng: Generator) -> Problem:
    objectives = {"to_homes": "min", "to_works": "min", "cable": "min"}
    about = "Mean distances to homes and to works, and the cable from the stations to their centre"
    formula = partial(_stations, towns(rng, 60, 4), towns(rng, 60, 3))
    return _on_points(name, formula, objectives=objectives, description=about)


def _unstable_ground(clients: np.ndarray, marsh: np.ndarray, sets: np.ndarray) -> NamedArrays:
    sinks = (distances(sets, marsh) < 0.25).any(axis=(1, 2))
    return {"value": np.where(sinks, np.nan, _mean_distance(clients, sets))}


def failing_points(name: str, rng: Generator) -> Problem:
    clients = towns(rng, 100, 5)
    formula = partial(_unstable_ground, clients, clients[:1])
    about = "Mean distance to the nearest point; fails with a point in a disc around a town"
    return _on_points(name, formula, description=about)


BUILDERS = (
    sirens,
    depot_loads,
    two_services,
    three_species,
    limited_front,
    failing_sites,
    pump_drawdown,
    quiet_masts,
    three_costs,
    failing_points,
)
