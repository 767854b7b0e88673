"""Moves for sets with kinds, marks on sites, totals or fixed members.

A round tries a few hundred random variants of a set, at all scales. A gradient step then polishes
whatever is continuous. Every variant is mended to meet the rules, or left out.
"""

from collections.abc import Callable, Sequence

import numpy as np

from combiset.spaces.assembled import Assembled
from combiset.spaces.assembly import Assembly
from combiset.spaces.moves.changes import Changes
from combiset.spaces.moves.variants import Variants
from combiset.spaces.routes import Route, Scored, Stage, Terrain
from combiset.spaces.space import Code

_MOVES_A_ROUND = (192, 384)  # the more, the more sites there are to try
# Deeper climbs found no better sets on a reservoir or on generated layouts, at twice the cost.
_ROUNDS, _GRADIENT_STEPS = 3, 1
_LEAST_GAIN = 1e-3  # of the score: a climb that gains less has arrived
_NUDGE = 1e-5  # of an axis
_MOST_NUDGED = 160  # numbers of a set, in one gradient step
_STEP_LENGTHS = 0.1 * 0.5 ** np.arange(10)  # of an axis, for the number that changes most


class Climber:
    """The stages of a climb, for a space that can be taken apart into an assembly's blocks."""

    def __init__(
        self,
        assembly: Assembly,
        blocks: Callable[[Code], Sequence[np.ndarray]],
        join: Callable[[Sequence[np.ndarray]], Code],
        unit_rows: Callable[[int, np.ndarray], np.ndarray],
        terrain: Terrain,
    ) -> None:
        self.assembly, self.blocks, self.join, self.unit_rows = assembly, blocks, join, unit_rows
        self.score, self.rng = terrain.score, terrain.rng
        self._nearest: dict[tuple[int, int], np.ndarray] = {}
        swaps = sum(len(r.free) * r.size[1] for r in assembly.rules.values())
        self._n_moves = int(np.clip(swaps, *_MOVES_A_ROUND))

    def stages(self) -> list[Stage]:
        return [
            Stage(self.random_moves, _ROUNDS, _LEAST_GAIN),
            Stage(self.gradient_moves, _GRADIENT_STEPS, _LEAST_GAIN),
        ]

    def _scored(self, variants: Variants, legal: np.ndarray) -> Scored | None:
        if not len(chosen := np.flatnonzero(legal)):
            return None
        scores = self.score(variants.unit(chosen, self.unit_rows))
        return Scored(scores, lambda i: self.join(variants.blocks(chosen[i])))

    def random_moves(self, code: Code) -> Scored | None:
        variants = Variants(self.assembly, self.blocks(code), self._n_moves, self.rng)
        Changes(variants, self._nearest).apply()
        return self._scored(variants, variants.mend())

    def gradient_moves(self, code: Code) -> Scored | None:
        """Steps uphill. Nudges are mended too, so a slope that a rule cancels is zero."""
        blocks, parts = self.blocks(code), self.assembly.parts
        cells = [
            (k, slot, column)
            for k, (part, block) in enumerate(zip(parts, blocks, strict=True))
            for slot, column in np.argwhere(part.free_cells(block) & (part.reach > 0)).tolist()
        ]
        cells = [cells[i] for i in np.sort(self.rng.permutation(len(cells))[:_MOST_NUDGED])]
        if not cells:
            return None
        nudged = Variants(self.assembly, blocks, 2 * len(cells) + 1, self.rng)
        for i, (k, slot, column) in enumerate(cells):
            nudge = _NUDGE * parts[k].reach[column]
            nudged.slots[k].rows[2 * i : 2 * i + 2, slot, column] += nudge, -nudge
        nudged.mend(retreat=True)
        scores = self.score(nudged.unit(np.arange(nudged.m), self.unit_rows))
        if not np.isfinite(scores).all():
            return None
        up, down = np.maximum(scores[:-1] - scores[-1], 0).reshape(-1, 2).T
        if not (steepest := np.abs(up - down).max()):
            return None
        moved = Variants(self.assembly, blocks, len(_STEP_LENGTHS), self.rng)
        for (k, slot, column), slope in zip(cells, (up - down) / steepest, strict=True):
            moved.slots[k].rows[:, slot, column] += _STEP_LENGTHS * slope * parts[k].reach[column]
        return self._scored(moved, moved.mend(retreat=True))


def routes(space: Assembled, terrain: Terrain) -> list[Route]:
    """Climbs from the best set, another good one, and perhaps random ones."""
    climber = Climber(space.assembly, space.blocks, space.join, space.frame.unit_rows, terrain)
    leaders, rng = terrain.leaders, terrain.rng
    starts = [*leaders[:1], *(space.sample(rng) for _ in range(terrain.n_random_starts))]
    if len(leaders) > 1:
        starts.append(leaders[int(rng.integers(1, len(leaders)))])
    return [Route(start, climber.stages()) for start in starts]
