"""Climb an acquisition over subsets by swapping, adding and removing single sites."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from combiset.kernels.inner import squared_distances
from combiset.search.shortlist import Shortlist
from combiset.sets import IndexedSets
from combiset.spaces import Code, Subsets

_ALL_SCORED = 600  # neighbours: more are scored in stages
_MOST_ENTERING = 500  # sites tried in one step
_STARTS = 2


def _entering(
    space: Subsets, code: Code, leaders: Sequence[Code], rng: np.random.Generator
) -> Code:
    """All free sites, or among very many: those of good sets, near ones, and a random rest."""
    free, room = space.rules.free, min(_MOST_ENTERING, 2_000_000 // len(code) ** 2 + 8)
    if len(free) <= room:
        return rng.permutation(free)  # so that the order of the list breaks no ties
    priority = rng.random(space.n_sites)
    gaps = squared_distances(space.unit_sites[free], space.unit_sites[code[:64]]).min(axis=1)
    priority[rng.choice(free[np.argsort(gaps, kind="stable")[: 2 * room]], room // 2)] += 1
    priority[rng.choice(np.concatenate(leaders), room // 4)] += 1
    return free[np.argsort(-priority[free])[:room]]


def _code(members: np.ndarray, i: int) -> Code:
    return np.sort(members[i][members[i] >= 0])


def _scores(
    space: Subsets,
    score: Callable[[IndexedSets], np.ndarray],
    code: Code,
    members: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """The neighbours' scores; among many, only of the likely winners, and else minus infinity.

    A swap's worth is roughly that of the site that leaves plus that of the site that enters, except
    that a site stands in best for its neighbour. So a few sites find the member to drop, every site
    is tried against that one and against its nearest, and the best sites against all.
    """
    if len(members) <= _ALL_SCORED:
        return score(IndexedSets(space.unit_sites, members))
    scores = np.full(len(members), -np.inf)

    def fill(chosen: np.ndarray) -> None:
        rows = np.flatnonzero(chosen & (scores == -np.inf))
        scores[rows] = score(IndexedSets(space.unit_sites, members[rows]))

    def bring(some: np.ndarray) -> np.ndarray:
        """Which neighbours bring in one of these sites; -1 stands for a removal."""
        return np.bincount(some + 1, minlength=space.n_sites + 1)[sites + 1] > 0

    p = len(code)
    slots = (members != np.append(code, -1)[: members.shape[1]]).argmax(axis=1)
    sites = members[np.arange(len(members)), slots]
    resized = (members[:, p - 1] < 0) | (members[:, p:] >= 0).any(axis=1)
    fill(bring(rng.choice(sites, 4)) | resized)
    weakest = slots[np.where(resized, -np.inf, scores).argmax()]
    entering, nearest = np.flatnonzero(np.bincount(sites + 1)) - 1, np.empty(space.n_sites, int)
    gaps = squared_distances(space.unit_sites[entering], space.unit_sites[code])
    nearest[entering] = gaps.argmin(axis=1)
    fill((slots == weakest) | (slots == nearest[sites]))
    scored = np.flatnonzero(scores > -np.inf)
    fill(bring(sites[scored[np.argsort(-scores[scored], kind="stable")[:16]]]))
    return scores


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
            scores = _scores(space, score, code, members, rng)
            members, scores = members[scores > -np.inf], scores[scores > -np.inf]
            step = shortlist.offer(scores, partial(_code, members))
            if step is None or step[0] <= height:
                break
            height, code = step
