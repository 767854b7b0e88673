"""Moves among free points: move single points, then follow the gradient."""

import numpy as np

from combiset.sets import IndexedSets, canonical
from combiset.spaces.moves.annealing import rearranged
from combiset.spaces.moves.context import LocalSearch, Neighbourhood, Score, Scored, SearchContext
from combiset.spaces.moves.mixed import LEAST_GAIN, NUDGE, STEP_LENGTHS, MixedMoves
from combiset.spaces.moves.mutations import FRESH_MARK, OVERSHOOT, STEP_RANGE, draw_lengths
from combiset.spaces.parts.part_list import Code
from combiset.spaces.parts.points import PointPart
from combiset.spaces.sampling.sampler import Sampler

_MOVES_A_ROUND = 256
_ROUNDS = 3
_GRADIENT_STEPS = 4
_JUMPS = 0.4  # share of the moves that put a point anywhere
_MARKS_ONLY = 0.8  # moves above this share leave the point in its place


def _replacing(p: int, slots: np.ndarray) -> np.ndarray:
    """Members of sets that each put the next new point, from row ``p`` on, in one slot."""
    members = np.tile(np.arange(p), (len(slots), 1))
    members[np.arange(len(slots)), slots] = p + np.arange(len(slots))
    return members


def single_moves(part: PointPart, code: Code, rng: np.random.Generator) -> IndexedSets:
    """Sets, in the user's units, that move, re-mark, add or drop one point of ``code``."""
    p, m, d = len(code), _MOVES_A_ROUND, part.dimension
    n_slots = p + 1 if p < part.size[1] else p  # slot p adds a point
    slots = np.sort(rng.integers(n_slots, size=m))
    old, fresh = code[np.minimum(slots, p - 1)], part.sample_members(rng, m)
    near = old + draw_lengths(STEP_RANGE, m, rng) * part.extents * rng.standard_normal(old.shape)
    kind = np.where(slots == p, 0, rng.random(m))[:, None]
    is_mark = np.arange(old.shape[1]) >= d
    near = np.where(is_mark & (rng.random(old.shape) < FRESH_MARK), fresh, near)
    near = np.where(~is_mark & (kind > _MARKS_ONLY) & is_mark.any(), old, near)
    # A jump may overshoot, so that the boundary, where optima often lie, is sampled too.
    fresh += OVERSHOOT * part.extents * rng.standard_normal(old.shape)
    new = part.project(np.where(kind < _JUMPS, fresh, near))
    clashes = part.separation.conflicts(new[:, None], code) & (slots[:, None] != np.arange(p))
    roomy = ~clashes.any(axis=1)
    new, slots = new[roomy], slots[roomy]
    members = _replacing(p + 1, slots)
    members[members > p] -= 1
    members[slots != p, p] = -1
    members = np.vstack([members, [*range(p), -1]])  # staying put
    if p > part.size[0]:
        dropped = [[*range(k), *range(k + 1, p), -1, -1] for k in range(p)]
        members = np.vstack([members, dropped])
    return IndexedSets(np.vstack([code, new]), np.ascontiguousarray(members[:, : part.size[1]]))


def gradient(part: PointPart, score: Score, code: Code) -> np.ndarray:
    """By each coordinate as a share of its axis, from one batch of central differences.

    The nudged sets share all but one point, so the batch costs about as much as an analytic
    gradient would, and a new embedding or acquisition needs no derivative of its own.
    """
    p, axes = len(code), np.flatnonzero(part.extents)
    nudges = NUDGE * np.diag(part.extents)[axes]
    nudged = (code[:, None] + np.vstack([nudges, -nudges])).reshape(-1, part.width)
    members = _replacing(p, np.repeat(np.arange(p), 2 * len(axes)))
    scores = score(IndexedSets(part.normalize(np.vstack([code, nudged])), members))
    up, down = scores.reshape(p, 2, len(axes)).transpose(1, 0, 2)
    slope = np.zeros(code.shape)
    slope[:, axes] = (up - down) / (2 * NUDGE)
    return slope


def gradient_moves(part: PointPart, score: Score, code: Code) -> IndexedSets:
    """Steps of several lengths uphill, in the user's units, that keep every constraint."""
    slope = gradient(part, score, code)
    # Drop what a boundary cancels, or points that press on it would set the step of all.
    probe = 1e-4 / max(np.abs(slope).max(), 1e-300)
    direction = part.project(code + probe * slope * part.extents) - code
    continuous = part.extents > 0
    direction /= max(np.abs(direction[:, continuous] / part.extents[continuous]).max(), 1e-300)
    moved = code + STEP_LENGTHS[:, None, None] * direction
    moved = part.project(moved.reshape(-1, code.shape[1])).reshape(moved.shape)
    for points in moved:
        while True:
            conflicts = part.separation.conflicts(points[:, None], points)
            stuck = (conflicts & ~np.eye(len(code), dtype=bool)).any(axis=1)
            if (points[stuck] == code[stuck]).all():
                break
            points[stuck] = code[stuck]
    members = np.arange(moved.shape[0] * len(code)).reshape(-1, len(code))
    return IndexedSets(moved.reshape(-1, code.shape[1]), members)


def local_searches(sampler: Sampler, context: SearchContext) -> list[LocalSearch]:
    """Climbs from the best set, and from a rearrangement of it or another good one."""
    part = sampler.part_list.point_parts[0]
    score, incumbents, rng = context.score, context.incumbents, context.rng

    def scored(sets: IndexedSets) -> Scored:
        points, members = sets.points, sets.members
        scores = score(IndexedSets(part.normalize(points), members))
        return Scored(scores, lambda i: canonical(points[members[i][members[i] >= 0]]))

    stages = [
        Neighbourhood(lambda code: scored(single_moves(part, code, rng)), _ROUNDS, LEAST_GAIN),
        Neighbourhood(
            lambda code: scored(gradient_moves(part, score, code)), _GRADIENT_STEPS, LEAST_GAIN
        ),
    ]
    if part.tested or part.config.fixed or not part.size[0]:
        # The moves above neither repair totals, spare fixed points, nor start from the empty set.
        moves = MixedMoves(sampler.part_list, lambda _, rows: part.normalize(rows), context)
        stages = moves.stages()
    starts = [*incumbents[:1], *(sampler.sample(rng) for _ in range(context.n_random_starts))]
    other = rearranged(part, starts[0], context)
    if other is not None and sampler.passes(other):
        starts[1:] = [other]
    elif len(incumbents) > 1:
        starts.append(incumbents[int(rng.integers(1, len(incumbents)))])
    return [LocalSearch(start, stages) for start in starts]
