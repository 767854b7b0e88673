"""The local search for every space but plain subsets: free points, marks, kinds.

A round tries a few hundred random variants of a set, at all scales. Steps uphill then settle
whatever is continuous. Every variant is repaired to meet the rules, or left out.
"""

from functools import partial

import numpy as np

from combiset.spaces.moves.annealing import rearranged
from combiset.spaces.moves.ascent import uphill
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
_REMOVALS_A_ROUND = 48
ROUNDS, UPHILL_STEPS = 3, 3
_LEAST_GAIN = 1e-3  # of the score: a climb that gains less has arrived


class MemberMoves:
    """These are the neighbourhoods of a local search that changes the blocks of any parts."""

    def __init__(
        self, part_list: PartList, normalize_rows: NormalizeRows, context: SearchContext
    ) -> None:
        self.part_list, self.normalize_rows = part_list, normalize_rows
        self.score, self.rng = context.score, context.rng
        self._nearest: dict[tuple[int, int], np.ndarray] = {}
        swaps = sum(len(part.free) * part.size[1] for part in part_list.site_parts.values())
        self._n_moves = int(np.clip(swaps, *_MOVES_A_ROUND))

    def stages(self, may_grow: bool = True) -> list[Neighbourhood]:
        return [
            Neighbourhood(partial(self.random_moves, may_grow=may_grow), ROUNDS, _LEAST_GAIN),
            Neighbourhood(self.uphill_moves, UPHILL_STEPS, _LEAST_GAIN),
        ]

    def _scored(self, variants: CandidateBatch, legal: np.ndarray) -> Scored | None:
        if not len(chosen := np.flatnonzero(legal)):
            return None
        scores = self.score(variants.normalize(chosen, self.normalize_rows))
        return Scored(scores, lambda i: self.part_list.join(variants.blocks(chosen[i])))

    def _copies(self, code: Code, m: int) -> CandidateBatch:
        return CandidateBatch(self.part_list, self.part_list.blocks(code), m, self.rng)

    def random_moves(self, code: Code, may_grow: bool) -> Scored | None:
        variants = self._copies(code, self._n_moves)
        mutations = Mutations(variants, self._nearest)
        mutations.apply(mutations.offers(may_grow))
        return self._scored(variants, variants.repair())

    def without_one(self, code: Code) -> Code | None:
        """The best set with one member less, if the sizes allow any.

        A member that does little is hard to lose in a climb, as the others must first take over.
        """
        variants = self._copies(code, _REMOVALS_A_ROUND)
        mutations = Mutations(variants, self._nearest)
        if not (removals := mutations.removals()):
            return None
        mutations.apply(removals)
        scored = self._scored(variants, variants.repair())
        return None if scored is None else scored.code_of(int(scored.scores.argmax()))

    def uphill_moves(self, code: Code) -> Scored | None:
        def score(variants: CandidateBatch) -> np.ndarray:
            return self.score(variants.normalize(np.arange(variants.m), self.normalize_rows))

        moved = uphill(self.part_list, code, score, self.rng)
        return None if moved is None else self._scored(moved, moved.repair(retreat=True))


def local_searches(
    sampler: Sampler, normalize_rows: NormalizeRows, context: SearchContext
) -> list[LocalSearch]:
    """From the best set, perhaps random ones, a second good or rearranged one, and one smaller."""
    moves = MemberMoves(sampler.part_list, normalize_rows, context)
    incumbents, rng = context.incumbents, context.rng
    starts = [*incumbents[:1], *(sampler.sample(rng) for _ in range(context.n_random_starts))]
    other = rearranged(sampler.part_list, normalize_rows, starts[0], context)
    if other is not None and sampler.passes(other):
        starts[1:] = [other]
    elif len(incumbents) > 1:
        starts.append(incumbents[int(rng.integers(1, len(incumbents)))])
    searches = [LocalSearch(start, moves.stages()) for start in starts]
    if (smaller := moves.without_one(starts[0])) is not None:
        searches.append(LocalSearch(smaller, moves.stages(may_grow=False)))
    return searches
