"""The best known set of a problem and the value of a typical one, by a deterministic search."""

from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.random import Generator

from combiset.problems.feeders import Feeder
from combiset.problems.objectives import Formula, SiteObjective
from combiset.problems.problem import Problem
from combiset.problems.reference.records import ReferenceRecord
from combiset.sets import subsets
from combiset.spaces import PointSets, Subsets

MAX_EXHAUSTIVE = 200_000

_P = TypeVar("_P", bound=Problem)


@dataclass(frozen=True)
class Effort:
    """An effort says how long a reference search goes on."""

    random_sets: int = 2000
    swap_descents: int = 200
    most_swaps: int = 600_000  # descents × neighbours of a set: fewer descents in a large space
    point_descents: int = 20


THOROUGH = Effort()


def reference(problem: Problem) -> ReferenceRecord:
    """The record of the median, then the best set unless its value is published."""
    objective: Any = problem.true_objective
    instance = objective.instance if isinstance(objective, SiteObjective) else objective.identity
    space: Any = problem.space
    goal = "maximum" if problem.maximize else "minimum"
    identity = f"{goal} of {instance}, sizes {space.size[0]} to {space.size[1]}"
    return ReferenceRecord(f"reference-{problem.name}", identity, lambda: search(problem))


def best_set(problem: Problem, found: np.ndarray) -> Any:
    """The best set of a record, in the user's form."""
    objective: Any = problem.true_objective
    if isinstance(objective, SiteObjective):
        return tuple(objective.labels[int(site)] for site in found[1:])
    if isinstance(objective, Feeder):
        generators = found[1:].reshape(-1, 2).tolist()
        return {objective.buses[int(site)]: {"size": size} for site, size in generators}
    return found[1:].reshape(-1, objective.columns)


def with_reference(problem: _P, found: np.ndarray) -> _P:
    """Fill in ``best_known``, evaluated here so that the best set reaches it to the last bit."""
    best = problem.best_known
    if best is None:
        best = problem.true_objective(best_set(problem, found))
    return replace(problem, best_known=best, random_median=float(found[0]))


def is_enumerated(problem: Problem) -> bool:
    """Whether the search evaluates every set, which proves its result."""
    space = problem.space
    is_small = space.count is not None and space.count <= MAX_EXHAUSTIVE
    return isinstance(space, Subsets) and space.size[0] == space.size[1] and is_small


def search(problem: Problem, effort: Effort = THOROUGH) -> np.ndarray:
    """What ``reference`` records, for a problem whose sites are in their own order."""
    space: Any = problem.space
    objective: Any = problem.true_objective
    sign, rng = -1 if problem.maximize else 1, np.random.default_rng(0)

    def loss(sets: np.ndarray) -> np.ndarray:
        return sign * objective.formula(sets)

    if is_enumerated(problem):
        sets = subsets(space.n_sites, space.size[0])
        losses = np.concatenate([loss(part) for part in np.array_split(sets, 1 + len(sets) // 256)])
        return np.append(sign * np.median(losses), sets[losses.argmin()])

    starts = [space.sample(rng) for _ in range(effort.random_sets)]
    median = np.median([objective.formula(code[None])[0] for code in starts])
    if problem.best_known is not None:
        return np.array([median])
    # Its own generator keeps the search the same if a space comes to sample differently.
    rng = np.random.default_rng(1)
    if isinstance(objective, Feeder):
        return np.append(median, _best_generators(objective, space, rng, effort))
    if isinstance(space, Subsets):
        return np.append(median, _best_subset(loss, space, rng, effort))
    found = [_descend_points(loss, space, start, rng) for start in starts[: effort.point_descents]]
    return np.append(median, min(found, key=lambda pair: pair[0])[1])


def _best_generators(feeder: Feeder, space: Subsets, rng: Generator, effort: Effort) -> np.ndarray:
    """Rows of a site and a size: swap descents with estimated sizes, which are then optimised."""
    from scipy.optimize import minimize

    bounds: Any = space.marks["size"]

    def sized(sets: np.ndarray) -> np.ndarray:
        return np.stack([sets, np.clip(feeder.estimated_sizes(sets), *bounds)], axis=-1)

    sites = _best_subset(lambda sets: feeder.formula(sized(sets)), space, rng, effort)
    settled = minimize(
        lambda sizes: feeder.formula(np.column_stack([sites, sizes])[None])[0],
        sized(sites[None])[0, :, 1],
        bounds=[bounds] * len(sites),
        options={"eps": 0.01, "ftol": 1e-12},
    )
    return np.column_stack([sites, settled.x])


def _best_subset(loss: Formula, space: Subsets, rng: Generator, effort: Effort) -> np.ndarray:
    """Descents that start in turn from a random set and from part of the best set so far."""
    lowest, best = np.inf, np.empty(0, dtype=np.int64)
    affordable = effort.most_swaps // (space.n_sites * space.size[1])
    for descent in range(min(effort.swap_descents, affordable)):
        size = rng.integers(space.size[0], space.size[1] + 1)
        kept = rng.permutation(best)[: size * 3 // 4 if descent % 2 else 0]
        rest = rng.permutation(np.setdiff1d(np.arange(space.n_sites), kept))
        value, found = _descend_sites(loss, space, np.concatenate([kept, rest])[:size])
        if value < lowest:
            lowest, best = value, np.sort(found)
    return best


def _descend_sites(loss: Formula, space: Subsets, chosen: np.ndarray) -> tuple[float, np.ndarray]:
    """Swap, drop or add one site at a time until no such move helps."""
    lowest, stale = loss(chosen[None])[0], 0
    while stale < len(chosen):
        free = np.setdiff1d(np.arange(space.n_sites), chosen)
        moves = [_extensions(chosen[1:], free)] if len(free) else []
        if len(chosen) > space.size[0]:
            moves.append(chosen[None, 1:])
        if len(chosen) < space.size[1]:
            moves.append(_extensions(chosen, free))
        chosen, stale = np.roll(chosen, -1), stale + 1
        for sets in moves:
            losses = loss(sets)
            # The margin stops rounding from passing for progress between equal sets.
            if losses.min() < lowest - 1e-12 * abs(lowest):
                lowest, chosen, stale = losses.min(), sets[losses.argmin()], 0
    return lowest, chosen


def _extensions(chosen: np.ndarray, free: np.ndarray) -> np.ndarray:
    return np.column_stack([np.tile(chosen, (len(free), 1)), free])


def _descend_points(
    loss: Formula, space: PointSets, points: np.ndarray, rng: Generator
) -> tuple[float, np.ndarray]:
    """Move one point at a time to the best of 32 random steps, which shrink as it goes."""
    import shapely

    marks = list(space.marks.values())
    ranges = [mark if isinstance(mark, tuple) else (0, len(mark) - 1) for mark in marks]
    low, high = np.vstack([space.bounds, *ranges]).T
    choice = np.array([False] * len(space.bounds) + [not isinstance(m, tuple) for m in marks])
    lowest = loss(points[None])[0]
    for step, scale in enumerate(np.geomspace(1.0, 1e-4, 100 * len(points))):
        mover = step % len(points)
        moved = np.clip(rng.normal(points[mover], scale * (high - low), (32, len(low))), low, high)
        moved[:, choice] = moved[:, choice].round()
        if space.region is not None:
            moved = moved[shapely.contains_xy(space.region, moved[:, 0], moved[:, 1])]
        sets = np.repeat(points[None], 1 + len(moved), axis=0)
        sets[1:, mover] = moved
        losses = loss(sets)
        lowest, points = losses.min(), sets[losses.argmin()]
    return lowest, points
