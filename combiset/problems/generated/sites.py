"""Generated problems of choosing sites. Each builder draws its one instance from ``rng``."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from combiset.problems import formulas
from combiset.problems.objectives import SiteObjective, drawn_identity
from combiset.problems.problem import Problem
from combiset.spaces import Subsets


def distances(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """(..., n) distances from the (..., d) points ``a`` to the (n, d) points ``b``."""
    return np.sqrt(sum((a[..., k, None] - b[:, k]) ** 2 for k in range(b.shape[1])))


def towns(rng: Generator, n: int, n_towns: int = 8, d: int = 2) -> np.ndarray:
    """(n, d) clients in clusters of unequal size, in and around the unit cube."""
    centres, shares = rng.uniform(0.1, 0.9, (n_towns, d)), rng.uniform(0.3, 1.0, n_towns)
    return rng.normal(centres[rng.choice(n_towns, n, p=shares / shares.sum())], 0.08)


def _problem(
    name: str,
    formula: partial[np.ndarray],
    coords: np.ndarray | None,
    size: int | tuple[int, int],
    features: dict[str, Any] | None = None,
    **details: Any,
) -> Problem:
    labels = [f"s{i + 1}" for i in range(len(formula.args[0]))]
    objective = SiteObjective(formula, labels, drawn_identity(formula))
    space = Subsets(coords, size, labels=labels, features=features)
    return Problem(name, objective, space, **details)


def _chances(rng: Generator, sites: np.ndarray, reach: float) -> np.ndarray:
    """Detection that fades with distance, from sites that differ in reach."""
    reaches = reach * rng.uniform(0.7, 1.3, (len(sites), 1))
    return 0.9 * np.exp(-0.5 * (distances(sites, towns(rng, 300)) / reaches) ** 2)


def _interference(rng: Generator, sites: np.ndarray, stretch: tuple[float, float]) -> np.ndarray:
    """Gains that are best near one spot, and pair losses that depend on the displacement."""
    own = 1.5 - distances(sites, rng.uniform(0.3, 0.7, (1, 2)))[:, 0]
    gain = -0.5 * np.exp(-0.5 * distances(sites / stretch, sites / stretch) ** 2)
    np.fill_diagonal(gain, own + rng.normal(0, 0.03, len(sites)))
    return gain


def coverage(name: str, rng: Generator) -> Problem:
    sites = rng.random((60, 2))
    formula = partial(formulas.detected, _chances(rng, sites, 0.12))
    about = "Share of events detected; detection fades with distance"
    return _problem(name, formula, sites, 6, maximize=True, budget=80, description=about)


def disc_coverage(name: str, rng: Generator) -> Problem:
    sites = rng.random((70, 2)) * (3.0, 1.0)
    within = distances(sites, towns(rng, 400, 12) * (3.0, 1.0)) < 0.28
    formula = partial(formulas.detected, within.astype(float))
    about = "Share of clients within a fixed radius, in a long area; has plateaus"
    return _problem(name, formula, sites, 7, maximize=True, budget=100, description=about)


def facility(name: str, rng: Generator) -> Problem:
    sites = rng.random((80, 2))
    formula = partial(formulas.nearest, distances(sites, towns(rng, 300)))
    about = "Mean distance from a client to the nearest facility"
    return _problem(name, formula, sites, 6, budget=80, description=about)


def large_facility(name: str, rng: Generator) -> Problem:
    sites = rng.random((500, 2))
    formula = partial(formulas.nearest, distances(sites, towns(rng, 300, 25)))
    about = "Mean distance to the nearest facility, in a space too large to scan"
    return _problem(name, formula, sites, 20, budget=300, description=about)


def worst_case(name: str, rng: Generator) -> Problem:
    sites = rng.random((50, 2))
    formula = partial(formulas.farthest, distances(sites, towns(rng, 200)))
    about = "Distance from the worst-served client to its nearest facility"
    return _problem(name, formula, sites, 5, budget=80, description=about)


def pairs(name: str, rng: Generator) -> Problem:
    sites = rng.random((50, 2))
    formula = partial(formulas.pair_sum, _interference(rng, sites, (0.4, 0.08)))
    about = "Site gains less losses between pairs that line up along x"
    return _problem(name, formula, sites, 6, maximize=True, budget=100, description=about)


def noisy_pairs(name: str, rng: Generator) -> Problem:
    sites = rng.random((35, 2))
    formula = partial(formulas.pair_sum, _interference(rng, sites, (0.2, 0.2)))
    about = "Site gains less losses between close pairs, with noise"
    return _problem(
        name, formula, sites, 5, maximize=True, budget=100, noisy=True, description=about
    )


def noisy_coverage(name: str, rng: Generator) -> Problem:
    sites = rng.random((40, 2))
    formula = partial(formulas.detected, _chances(rng, sites, 0.14))
    about = "Share of events detected, with noise"
    return _problem(
        name, formula, sites, 5, maximize=True, budget=100, noisy=True, description=about
    )


def blind_coordinates(name: str, rng: Generator) -> Problem:
    sees = rng.random((40, 200)) < rng.uniform(0.05, 0.25, (40, 1))
    formula = partial(formulas.detected, sees * rng.uniform(0.5, 1.0, sees.shape))
    about = "Share of events detected; the coordinates carry no information"
    sites = rng.random((40, 2))
    return _problem(name, formula, sites, 5, maximize=True, budget=80, description=about)


def variable_size(name: str, rng: Generator) -> Problem:
    sites = rng.random((50, 2))
    cost, fee = distances(sites, towns(rng, 300)), rng.uniform(0.012, 0.022, 50)
    formula = partial(formulas.nearest_with_fees, cost, fee)
    about = "Mean distance to the nearest facility, plus a fee for each one opened"
    return _problem(name, formula, sites, (1, 12), budget=100, description=about)


def variable_coverage(name: str, rng: Generator) -> Problem:
    sites = rng.random((45, 2))
    chance, fee = _chances(rng, sites, 0.13), rng.uniform(0.04, 0.07, 45)
    formula = partial(formulas.detected_less_fees, chance, fee)
    about = "Share of events detected, less a fee for each sensor"
    return _problem(name, formula, sites, (2, 12), maximize=True, budget=100, description=about)


def attributes(name: str, rng: Generator) -> Problem:
    sites = np.repeat(rng.random((24, 2)), 3, axis=0)
    depth, probe = rng.uniform(0, 100, 72), rng.integers(3, size=72)
    events = towns(rng, 300, 6, d=3)
    chance = np.exp(-0.5 * (distances(np.column_stack([sites, depth / 100]), events) / 0.2) ** 2)
    formula = partial(formulas.detected, chance * np.array([0.35, 0.95, 0.65])[probe, None])
    features = {"depth": depth, "probe": [("bailer", "optical", "pump")[k] for k in probe]}
    about = "Share of events detected; three sites at each place differ in depth and probe"
    return _problem(name, formula, sites, 5, features, maximize=True, budget=80, description=about)


def features_only(name: str, rng: Generator) -> Problem:
    traits = rng.random((60, 5))
    formula = partial(formulas.nearest, distances(traits[:, :3], towns(rng, 300, 6, d=3)))
    features = {f"trait{k + 1}": traits[:, k] for k in range(5)}
    about = "Mean mismatch of a need with its closest product; three of five features matter"
    return _problem(name, formula, None, 5, features, budget=80, description=about)


def labels_only(name: str, rng: Generator) -> Problem:
    synergy = np.triu(rng.normal(0, 0.4, (30, 30)) * (rng.random((30, 30)) < 0.2), 1)
    formula = partial(formulas.pair_sum, synergy + synergy.T + np.diag(rng.normal(0, 1, 30)))
    about = "Members' worth plus sparse synergies; no coordinates and no features"
    return _problem(name, formula, None, 5, maximize=True, budget=80, description=about)


def spanning_tree(name: str, rng: Generator) -> Problem:
    sites = rng.random((45, 2))
    formula = partial(
        formulas.spanning_tree_profit, rng.uniform(0.1, 0.5, 45), distances(sites, sites)
    )
    about = "Prizes less the length of the network that joins the sites; rewards clustering"
    return _problem(name, formula, sites, 6, maximize=True, budget=100, description=about)


def entropy(name: str, rng: Generator) -> Problem:
    sites = rng.random((50, 3))
    std = np.exp(0.4 * np.sin(sites @ rng.normal(0, 3, 3)))
    covariance = np.outer(std, std) * np.exp(-0.5 * (distances(sites, sites) / 0.6) ** 2)
    formula = partial(formulas.log_determinant, covariance + 0.01 * np.eye(50))
    about = "Log-determinant of the readings' covariance, in three dimensions"
    return _problem(name, formula, sites, 7, maximize=True, budget=100, description=about)


BUILDERS: tuple[Callable[[str, Generator], Problem], ...] = (
    coverage,
    facility,
    pairs,
    blind_coordinates,
    noisy_coverage,
    variable_size,
    attributes,
    features_only,
    labels_only,
    large_facility,
    disc_coverage,
    noisy_pairs,
    variable_coverage,
    worst_case,
    spanning_tree,
    entropy,
)
