"""The best known outputs of a problem with a goal, by a deterministic search.

A *front* has a row for each set that meets the limits and that no such set beats in every
objective, and one column per objective. With one objective it is a single number.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from combiset.problems.problem import Problem
from combiset.problems.reference.records import ReferenceRecord
from combiset.sets import subsets
from combiset.spaces import Subsets

# Free points: each restart breeds from its own front, so that they settle in different optima.
_RESTARTS, _GENERATIONS, _CHILDREN = 8, 300, 256
_FIRST_STEP, _LAST_STEP = 0.3, 0.001  # as shares of each range
# A front of free points has infinitely many sets. Keeping one per cell of this grid, on each
# objective's range, leaves more than a study of a few hundred evaluations can hold.
_CELLS = {2: 400, 3: 30}
# How far the reference point lies beyond the front's worst, as a share of the front's range, so
# that its ends count too.
_MARGIN = 0.1


def best_front(problem: Problem) -> ReferenceRecord:
    """The record of the front, flattened: exact for sites, and the best found for points."""
    objective: Any = problem.objective
    goal = f"{dict(problem.objectives)} within {dict(problem.limits)}"
    identity = f"{goal} of {objective.identity}, size {problem.space.size[0]}"
    search = _enumerate if isinstance(problem.space, Subsets) else _evolve
    return ReferenceRecord(
        f"reference-{problem.name}", identity, lambda: (problem.signs * search(problem)).ravel()
    )


def with_front(problem: Problem, found: np.ndarray) -> Problem:
    """Fill in ``best_known``, or the front and its reference point."""
    front = found.reshape(-1, len(problem.objectives))
    if front.shape[1] == 1:
        return replace(problem, best_known=float(front[0, 0]))
    corner = (problem.signs * front).max(axis=0) + _MARGIN * np.ptp(front, axis=0)
    return replace(problem, front=front, reference_point=tuple((problem.signs * corner).tolist()))


def _allowed(problem: Problem, sets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sets that neither fail nor break a limit, and their objectives with lower better."""
    objective: Any = problem.objective
    outputs = {name: v.reshape(len(sets), -1) for name, v in objective.formula(sets).items()}
    costs = problem.signs * np.column_stack([outputs[n].sum(axis=1) for n in problem.objectives])
    allowed = np.isfinite(costs).all(axis=1)
    for name, (low, high) in problem.limits.items():
        if low is not None:
            allowed &= outputs[name].min(axis=1) >= low
        if high is not None:
            allowed &= outputs[name].max(axis=1) <= high
    return sets[allowed], costs[allowed]


def _leading(costs: np.ndarray) -> np.ndarray:
    """The rows of the front."""
    import moocore

    if costs.shape[1] == 1:
        return costs.argmin(axis=0)
    return np.flatnonzero(moocore.is_nondominated(costs))


def _enumerate(problem: Problem) -> np.ndarray:
    space: Any = problem.space
    sets = subsets(space.n_sites, space.size[0])
    parts = np.array_split(sets, 1 + len(sets) // 256)
    costs = np.concatenate([_allowed(problem, part)[1] for part in parts])
    return costs[_leading(costs)]


def _thinned_front(sets: np.ndarray, costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    kept = _leading(costs)
    if len(kept) > 1:
        unit = (costs[kept] - costs[kept].min(axis=0)) / np.ptp(costs[kept], axis=0)
        cells = np.floor(unit * _CELLS[costs.shape[1]])
        kept = kept[np.unique(cells, axis=0, return_index=True)[1]]
    return sets[kept], costs[kept]


def _evolve(problem: Problem) -> np.ndarray:
    rng = np.random.default_rng(0)
    sets, costs = zip(*(_breed(problem, rng) for _ in range(_RESTARTS)), strict=True)
    return _thinned_front(np.concatenate(sets), np.concatenate(costs))[1]


def _breed(problem: Problem, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    """Move some points of sets on the front, by steps that shrink as it goes."""
    space: Any = problem.space
    low, high = np.vstack([space.bounds, *space.marks.values()]).T
    shape = (_CHILDREN, space.size[0], len(low))
    starts = rng.uniform(low, high, (10 * _CHILDREN, *shape[1:]))
    sets, costs = _thinned_front(*_allowed(problem, starts))
    for step in np.geomspace(_FIRST_STEP, _LAST_STEP, _GENERATIONS):
        parents = sets[rng.integers(len(sets), size=_CHILDREN)]
        moves = rng.random((*shape[:2], 1)) < 1.5 / shape[1]
        moved = np.clip(rng.normal(parents, step * (high - low)), low, high)
        children, their_costs = _allowed(problem, np.where(moves, moved, parents))
        sets, costs = _thinned_front(np.vstack([sets, children]), np.vstack([costs, their_costs]))
    return sets, costs
