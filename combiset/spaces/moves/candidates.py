"""Many variants of one set, held as dense arrays while they are changed, repaired and checked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from combiset.sets import IndexedSets
from combiset.spaces.config.sites import site_indices
from combiset.spaces.constraints.balancing import Variants
from combiset.spaces.parts.part_list import PartList


@dataclass(frozen=True, eq=False)
class Slots:
    """One part's members in ``m`` variants. A last, dead slot is there if one may be added."""

    start: np.ndarray  # (s, width): the set that is varied
    free: np.ndarray  # (s, width) bool: what may change
    rows: np.ndarray  # (m, s, width)
    alive: np.ndarray  # (m, s) bool
    p: int  # members at the start
    first_mark: int  # column

    def moved(self) -> np.ndarray:
        """``(m, s)``: the members that are new, or in a new place."""
        moved = (self.rows != self.start)[..., : self.first_mark].any(axis=2)
        moved[:, self.p :] = True
        return moved & self.alive


class CandidateBatch:
    """``m`` copies of a set, given as its blocks. Moves write to ``slots``, then ``repair``."""

    def __init__(
        self, part_list: PartList, blocks: Sequence[np.ndarray], m: int, rng: np.random.Generator
    ) -> None:
        self.part_list, self.m, self.rng = part_list, m, rng
        self.slots = []
        for part, block in zip(part_list.parts, blocks, strict=True):
            p, start, free = len(block), block, part.free_cells(block)
            if p < part.sizes[-1]:
                start = np.vstack([block, part.sample_members(rng, 1)])
                free = np.vstack([free, np.ones(part.width, dtype=bool)])
            rows, alive = np.tile(start, (m, 1, 1)), np.tile(np.arange(len(start)) < p, (m, 1))
            self.slots.append(Slots(start, free, rows, alive, p, part.config.first_mark))

    def repair(self, retreat: bool = False) -> np.ndarray:
        """Bring the variants within their bounds, totals and budgets; tell which meet all rules.

        With ``retreat``, a member that comes too near another goes back to where it was.
        """
        legal = np.ones(self.m, dtype=bool)
        for k, (part, slots) in enumerate(zip(self.part_list.parts, self.slots, strict=True)):
            np.copyto(slots.rows, slots.start, where=~slots.free)
            if k in self.part_list.point_parts:
                moved = slots.moved()
                slots.rows[moved] = self.part_list.point_parts[k].project(slots.rows[moved])
            else:
                allowed = self.part_list.site_parts[k].allowed[site_indices(slots.rows)]
                legal &= (allowed | ~slots.alive).all(axis=1)
            marks = slots.rows[..., slots.first_mark :]
            free = slots.free[:, slots.first_mark :]
            np.clip(marks, *part.config.marking.box.T, out=marks, where=free)
            part.repair_marks(slots.rows, slots.alive, slots.free, self.rng)
        clashes = self._clashes()
        while retreat and any(clash.any() for clash in clashes):
            for slots, clash in zip(self.slots, clashes, strict=True):
                places = np.s_[..., : slots.first_mark]
                np.copyto(slots.rows[places], slots.start[places], where=clash[..., None])
            clashes = self._clashes()
        if balance := self.part_list.balance:  # only now, since a site that retreats has a price
            rows, alive, free = zip(*((s.rows, s.alive, s.free) for s in self.slots), strict=True)
            legal &= balance.repair(Variants(rows, alive, free), self.rng)
        for part, slots in zip(self.part_list.parts, self.slots, strict=True):
            sizes = slots.alive.sum(axis=1)
            for p in np.unique(sizes).tolist() if part.tested else ():
                these = sizes == p
                blocks = slots.rows[these][slots.alive[these]].reshape(these.sum(), p, part.width)
                legal[these] &= part.admits(blocks)
        return legal & ~np.hstack(clashes).any(axis=1)

    def _clashes(self) -> list[np.ndarray]:
        """For each part, ``(m, s)``: the moved members that conflict with another."""
        found = []
        for k, slots in enumerate(self.slots):
            variant, slot = np.nonzero(slots.moved())
            rows, clash = slots.rows[variant, slot, None], np.zeros_like(slots.alive)
            for j, others in enumerate(self.slots):
                separation = self.part_list.separations[k][j]
                if len(rows) and separation.is_in_force:
                    pairs = separation.conflicts(rows, others.rows[variant])
                    if j == k:
                        pairs[np.arange(len(slot)), slot] = False
                    clash[variant, slot] |= (pairs & others.alive[variant]).any(axis=1)
            found.append(clash)
        return found

    def blocks(self, i: int) -> list[np.ndarray]:
        return [slots.rows[i, slots.alive[i]] for slots in self.slots]

    def normalize(
        self, chosen: np.ndarray, normalize_rows: Callable[[int, np.ndarray], np.ndarray]
    ) -> IndexedSets:
        """The ``chosen`` variants as a model sees them. They share the rows that did not change."""
        tables, columns, start = [], [], 0
        for k, slots in enumerate(self.slots):
            rows, alive, s = slots.rows[chosen], slots.alive[chosen], len(slots.start)
            changed = (rows != slots.start).any(axis=2) & alive
            members = np.where(alive, start + np.arange(s), -1)
            members[changed] = start + s + np.arange(changed.sum())
            tables.append(normalize_rows(k, np.vstack([slots.start, rows[changed]])))
            columns.append(members)
            start += len(tables[-1])
        return IndexedSets.closing_gaps(np.vstack(tables), np.hstack(columns))
