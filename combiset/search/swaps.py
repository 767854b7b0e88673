"""Climb an acquisition over subsets by swapping, adding and removing single sites."""

from collections.abc import Callable, Sequence

import numpy as np

from combiset.gp.catalogue import T
from combiset.kernels.inner import squared_distances
from combiset.search.shortlist import Shortlist
from combiset.sets import IndexedSets
from combiset.spaces import Code, Subsets

_MOST_NEIGHBOURS = 4_000
_STARTS, _DEPTH = T.get("starts", 2), T.get("depth", 2)


def _entering(
    space: Subsets, code: Code, leaders: Sequence[Code], rng: np.random.Generator
) -> Code:
    """All free sites, or among very many: those of good sets, near ones, and a random rest."""
    free, room = space.rules.free, max(_MOST_NEIGHBOURS // len(code), 16)
    if len(free) <= room:
        return rng.permutation(free)  # so that the order of the list breaks no ties
    priority = rng.random(space.n_sites)
    gaps = squared_distances(space.unit_sites[free], space.unit_sites[code[:64]]).min(axis=1)
    priority[rng.choice(free[np.argsort(gaps, kind="stable")[: 2 * room]], room // 2)] += 1
    priority[rng.choice(np.concatenate(leaders), room // 4)] += 1
    return free[np.argsort(-priority[free])[:room]]


def climb(
    space: Subsets,
    score: Callable[[IndexedSets], np.ndarray],
    leaders: Sequence[Code],
    restarts: int,
    depth: int,
    shortlist: Shortlist,
    rng: np.random.Generator,
) -> None:
    """Take up to ``depth`` steps from the best sets so far, and from ``restarts`` random ones."""
    starts = [*leaders[:_STARTS], *(space.sample(rng) for _ in range(restarts))]
    visited = set()
    for code in starts:
        height = -np.inf
        for _ in range(depth):
            if space.key(code) in visited:
                break
            visited.add(space.key(code))
            members = space.neighbours(code, _entering(space, code, leaders or starts, rng))
            if len(members) > 2 * _MOST_NEIGHBOURS:
                members = members[np.sort(rng.choice(len(members), 2 * _MOST_NEIGHBOURS, False))]
            step = shortlist.offer(
                score(IndexedSets(space.unit_sites, members)),
                lambda i, members=members: np.sort(members[i][members[i] >= 0]),  # type: ignore[misc]
            )
            if step is None or step[0] <= height:
                break
            height, code = step
