"""Moves among subsets: swap, add or remove a single site."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from combiset.kernels.inner import squared_distances
from combiset.sets import IndexedSets
from combiset.spaces.config.sites import site_indices
from combiset.spaces.moves.context import LocalSearch, Neighbourhood, Score, Scored, SearchContext
from combiset.spaces.moves.neighbours import neighbours
from combiset.spaces.parts.part_list import Code
from combiset.spaces.parts.sites import SitePart
from combiset.spaces.sampling.sampler import Sampler

_ALL_SCORED = 600  # neighbours: more are scored in stages
_MOST_ENTERING = 500  # sites tried in one step
_PAIRS_A_STEP = 2_000_000  # large sets try fewer sites, as each neighbour costs its pairs
_FEWEST_ENTERING = 8
_NEAR_TO = 64  # members whose surroundings are favoured among very many sites
_PROBES = 4  # random sites that find the member to drop
_FINALISTS = 16  # best swaps whose sites are tried in every slot
_HOPEFUL = 24  # sites that a climb goes on with, once its first step has tried them all
_STARTS = 2  # incumbents
_DEPTH = 12  # swaps from an incumbent: enough to leave its valley where the model sees a better one
_THOROUGH_STARTS = 2  # further random ones
_THOROUGH_DEPTH = 4  # swaps per member, which no climb needs


def _entering(
    part: SitePart, code: Code, incumbents: Sequence[Code], rng: np.random.Generator
) -> Code:
    """All free sites, or among very many: those of good sets, near ones, and a random rest."""
    free = part.free
    room = min(_MOST_ENTERING, _PAIRS_A_STEP // max(len(code), 1) ** 2 + _FEWEST_ENTERING)
    if len(free) <= room or not len(code):
        return rng.permutation(free)[:room]  # so that the order of the list breaks no ties
    priority = rng.random(part.n_sites)
    places = part.normalized_sites
    gaps = squared_distances(places[free], places[code[:_NEAR_TO]]).min(axis=1)
    priority[rng.choice(free[np.argsort(gaps, kind="stable")[: 2 * room]], room // 2)] += 1
    if len(proven := np.concatenate(incumbents)):
        priority[rng.choice(proven, room // 4)] += 1
    return free[np.argsort(-priority[free])[:room]]


def _scores(
    part: SitePart, score: Score, code: Code, members: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The neighbours' scores; among many, only of the likely winners, and else minus infinity.

    A swap's worth is roughly that of the site that leaves plus that of the site that enters, except
    that a site stands in best for its neighbour. So a few sites find the member to drop, every site
    is tried against that one and against its nearest, and the best sites against all.
    """
    if len(members) <= _ALL_SCORED:
        return score(IndexedSets(part.normalized_sites, members))
    scores = np.full(len(members), -np.inf)

    def fill(chosen: np.ndarray) -> None:
        rows = np.flatnonzero(chosen & (scores == -np.inf))
        scores[rows] = score(IndexedSets(part.normalized_sites, members[rows]))

    def bring(some: np.ndarray) -> np.ndarray:
        """Which neighbours bring in one of these sites; -1 stands for a removal."""
        return np.bincount(some + 1, minlength=part.n_sites + 1)[sites + 1] > 0

    p = len(code)
    slots = (members != np.append(code, -1)[: members.shape[1]]).argmax(axis=1)
    sites = members[np.arange(len(members)), slots]
    resized = (members[:, p - 1] < 0) | (members[:, p:] >= 0).any(axis=1)
    fill(bring(rng.choice(sites, _PROBES)) | resized)
    weakest = slots[np.where(resized, -np.inf, scores).argmax()]
    entering, nearest = np.flatnonzero(np.bincount(sites + 1)) - 1, np.empty(part.n_sites, int)
    gaps = squared_distances(part.normalized_sites[entering], part.normalized_sites[code])
    nearest[entering] = gaps.argmin(axis=1)
    fill((slots == weakest) | (slots == nearest[sites]))
    scored = np.flatnonzero(scores > -np.inf)
    fill(bring(sites[scored[np.argsort(-scores[scored], kind="stable")[:_FINALISTS]]]))
    return scores


def local_searches(sampler: Sampler, context: SearchContext) -> list[LocalSearch]:
    """Climbs from the best sets so far, and perhaps from random ones."""
    score, rng, part_list = context.score, context.rng, sampler.part_list
    part, separation = part_list.site_parts[0], part_list.separations[0][0]

    def sites_of(code: Code) -> Code:
        return site_indices(part_list.blocks(code)[0])

    def code_of(members: np.ndarray, i: int) -> Code:
        return part_list.join([members[i][members[i] >= 0, None]])

    n_random, depth = context.n_random_starts, _DEPTH
    if context.thorough:
        n_random, depth = n_random + _THOROUGH_STARTS, _THOROUGH_DEPTH * part.size[1]
    starts = [*context.incumbents[:_STARTS], *(sampler.sample(rng) for _ in range(n_random))]
    visited = set()
    proven = np.concatenate([sites_of(start) for start in starts])
    good = [sites_of(code) for code in context.incumbents or starts]

    def search(start: Code) -> LocalSearch:
        hopeful: Code | None = None

        def swap(code: Code) -> Scored | None:
            nonlocal hopeful
            if code.tobytes() in visited:
                return None
            visited.add(code.tobytes())
            sites = sites_of(code)
            entering = _entering(part, sites, good, rng) if hopeful is None else hopeful
            members = neighbours(part, separation, sites, entering)
            for rule in part_list.shared:
                members = members[
                    rule.admits(rule.of_variants([members[..., None]], [members >= 0]))
                ]
            scores = _scores(part, score, sites, members, rng)
            members, scores = members[scores > -np.inf], scores[scores > -np.inf]
            if hopeful is None and not context.thorough:
                hopeful = rng.permutation(np.union1d(_best_sites(members, scores), proven))
            return Scored(scores, partial(code_of, members))

        return LocalSearch(start, [Neighbourhood(swap, depth)])

    return [search(start) for start in starts]


def _best_sites(members: np.ndarray, scores: np.ndarray) -> Code:
    """The sites of the best sets, until there are enough of them."""
    sites = members[np.argsort(-scores, kind="stable")].ravel()
    sites = sites[sites >= 0]
    first = np.sort(np.unique(sites, return_index=True)[1])
    return sites[first[: members.shape[1] + _HOPEFUL]]
