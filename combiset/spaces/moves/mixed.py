"""Moves for sets with kinds, marks on sites, totals or fixed members.

A round tries a few hundred random variants of a set, at all scales. A gradient step then polishes
whatever is continuous. Every variant is repaired to meet the rules, or left out.
"""

import numpy as np

from combiset.spaces.moves.annealing import rearranged
from combiset.spaces.moves.candidates import CandidateBatch
from combiset.spaces.moves.context import (
    LocalSearch,
    Neighbourhood,
    NormalizeRows,
    Scored,
    SearchContext,
)
from combiset.spaces.moves.mutations import Mutations
from combiset.spaces.parts.part_list import Code, PartList
from combiset.spaces.sampling.sampler import Sampler

_MOVES_A_ROUND = (192, 384)  # the more, the more sites there are to try
# Deeper climbs found no better sets on a reservoir or on generated layouts, at twice the cost.
_ROUNDS, _GRADIENT_STEPS = 3, 1
LEAST_GAIN = 1e-3  # of the score: a climb that gains less has arrived
NUDGE = 1e-5  # of an axis
_MOST_NUDGED = 160  # numbers of a set, in one gradient step
STEP_LENGTHS = 0.1 * 0.5 ** np.arange(10)  # of an axis, for the number that changes most


class MixedMoves:
    """The neighbourhoods of a local search that changes the blocks of any list of parts."""

    def __init__(
        self, part_list: PartList, normalize_rows: NormalizeRows, context: SearchContext
    ) -> None:
        self.part_list, self.normalize_rows = part_list, normalize_rows
        self.score, self.rng = context.score, context.rng
        self._nearest: dict[tuple[int, int], np.ndarray] = {}
        swaps = sum(len(part.free) * part.size[1] for part in part_list.site_parts.values())
        self._n_moves = int(np.clip(swaps, *_MOVES_A_ROUND))

    def stages(self) -> list[Neighbourhood]:
        return [
            Neighbourhood(self.random_moves, _ROUNDS, LEAST_GAIN),
            Neighbourhood(self.gradient_moves, _GRADIENT_STEPS, LEAST_GAIN),
        ]

    def _scored(self, variants: CandidateBatch, legal: np.ndarray) -> Scored | None:
        if not len(chosen := np.flatnonzero(legal)):
            return None
        scores = self.score(variants.normalize(chosen, self.normalize_rows))
        return Scored(scores, lambda i: self.part_list.join(variants.blocks(chosen[i])))

    def random_moves(self, code: Code) -> Scored | None:
        blocks = self.part_list.blocks(code)
        variants = CandidateBatch(self.part_list, blocks, self._n_moves, self.rng)
        Mutations(variants, self._nearest).apply()
        return self._scored(variants, variants.repair())

    def gradient_moves(self, code: Code) -> Scored | None:
        """Steps uphill. Nudges are repaired too, so a slope that a rule cancels is zero."""
        blocks, parts = self.part_list.blocks(code), self.part_list.parts
        cells = [
            (k, slot, column)
            for k, (part, block) in enumerate(zip(parts, blocks, strict=True))
            for slot, column in np.argwhere(part.free_cells(block) & (part.extents > 0)).tolist()
        ]
        cells = [cells[i] for i in np.sort(self.rng.permutation(len(cells))[:_MOST_NUDGED])]
        if not cells:
            return None
        nudged = CandidateBatch(self.part_list, blocks, 2 * len(cells) + 1, self.rng)
        for i, (k, slot, column) in enumerate(cells):
            nudge = NUDGE * parts[k].extents[column]
            nudged.slots[k].rows[2 * i : 2 * i + 2, slot, column] += nudge, -nudge
        nudged.repair(retreat=True)
        scores = self.score(nudged.normalize(np.arange(nudged.m), self.normalize_rows))
        if not np.isfinite(scores).all():
            return None
        up, down = np.maximum(scores[:-1] - scores[-1], 0).reshape(-1, 2).T
        if not (steepest := np.abs(up - down).max()):
            return None
        moved = CandidateBatch(self.part_list, blocks, len(STEP_LENGTHS), self.rng)
        for (k, slot, column), slope in zip(cells, (up - down) / steepest, strict=True):
            moved.slots[k].rows[:, slot, column] += STEP_LENGTHS * slope * parts[k].extents[column]
        return self._scored(moved, moved.repair(retreat=True))


def local_searches(
    sampler: Sampler, normalize_rows: NormalizeRows, context: SearchContext
) -> list[LocalSearch]:
    """From the best set, another good one, and perhaps random ones."""
    moves = MixedMoves(sampler.part_list, normalize_rows, context)
    incumbents, rng = context.incumbents, context.rng
    starts = [*incumbents[:1], *(sampler.sample(rng) for _ in range(context.n_random_starts))]
    other = rearranged(sampler.part_list, normalize_rows, starts[0], context)
    if other is not None and sampler.passes(other):
        starts[1:] = [other]
    elif len(incumbents) > 1:
        starts.append(incumbents[int(rng.integers(1, len(incumbents)))])
    return [LocalSearch(start, moves.stages()) for start in starts]
