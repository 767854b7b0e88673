"""The random changes to a set of free points, marks or kinds: of one member, of two, or of many."""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np

from combiset.spaces.moves.candidates import CandidateBatch

_STEP_RANGE = (0.005, 0.4)  # of an axis: from a fine adjustment to most of the way across
_SHAKE_RANGE = (0.005, 0.15)  # the same where many members move at once
_MOST_SHAKEN = 8  # members of a kind, on average
_OVERSHOOT = 0.1  # of an axis, so that jumps reach the boundary, where optima often lie
_FRESH_MARK = 0.3  # chance that a mark is drawn anew
_NEAR_SITES = 48  # among which a step stays
_KEEPS_MARKS = 0.5  # chance that marks go along with a move, or stay at a place that changes kind
# Variants for each member that a move applies to, beside one for steps and one for jumps.
_SHAKES = 0.4
_MARK_MUTATIONS = 0.7
_EXCHANGES = 0.1
_KIND_CHANGES = 0.2
_ADDITIONS = 0.5
_DROPS = 0.1

Move = Callable[[np.ndarray], None]
"""Changes the variants with these indices."""


def _draw_lengths(ends: tuple[float, float], n: int, rng: np.random.Generator) -> np.ndarray:
    """``(n, 1)`` lengths between the ends, at all scales alike."""
    return np.exp(rng.uniform(np.log(ends[0]), np.log(ends[1]), (n, 1)))


class Mutations:
    """The random moves from one set. Each kind of move gets a share of the variants."""

    def __init__(
        self, variants: CandidateBatch, nearest: dict[tuple[int, int], np.ndarray]
    ) -> None:
        self.variants, self.part_list, self.rng = variants, variants.part_list, variants.rng
        self.slots, self.parts = variants.slots, variants.part_list.parts
        self._nearest = nearest
        self.movable = [np.flatnonzero(slots.free[: slots.p, 0]) for slots in self.slots]
        open_marks = (slots.free[: slots.p, slots.first_mark :] for slots in self.slots)
        self.markable = [np.flatnonzero(marks.any(axis=1)) for marks in open_marks]

    def offers(self, may_grow: bool) -> list[tuple[float, Move]]:
        """Each move that applies, with its weight."""
        kinds = range(len(self.parts))
        movable, markable = list(map(len, self.movable)), list(map(len, self.markable))
        grows = [may_grow and slots.p < len(slots.start) for slots in self.slots]
        shrinks = list(map(self._shrinks, kinds))
        n_changeable = max(sum(movable), sum(markable))
        offers: list[tuple[float, Move]] = [(_SHAKES * n_changeable, self.shake)]
        for k in kinds:
            offers += [(movable[k], partial(self.step, k)), (movable[k], partial(self.jump, k))]
            offers.append((_MARK_MUTATIONS * markable[k], partial(self.mutate_mark, k)))
            if markable[k] > 1:
                offers.append((_EXCHANGES * markable[k], partial(self.exchange_marks, k)))
            if grows[k]:
                offers.append((1 + _ADDITIONS * movable[k], partial(self.add, k)))
        for k, j in itertools.permutations(kinds, 2):
            share = _KIND_CHANGES * movable[k] / (len(kinds) - 1)
            if movable[j]:
                offers.append((share, partial(self.exchange_kinds, k, j)))
            if shrinks[k] and grows[j]:
                offers.append((share, partial(self.convert, k, j)))
        return [(weight, move) for weight, move in offers + self.removals() if weight]

    def _shrinks(self, k: int) -> bool:
        return len(self.movable[k]) > 0 and self.slots[k].p > self.parts[k].sizes[0]

    def removals(self) -> list[tuple[float, Move]]:
        """Those of the offers that take a member away."""
        kinds = filter(self._shrinks, range(len(self.parts)))
        return [(_DROPS * len(self.movable[k]), partial(self.drop, k)) for k in kinds]

    def apply(self, offers: list[tuple[float, Move]]) -> None:
        if offers:
            weights = np.array([weight for weight, _ in offers])
            counts = self.rng.multinomial(self.variants.m, weights / weights.sum()).tolist()
            for (_, move), n, stop in zip(offers, counts, np.cumsum(counts), strict=True):
                if n:
                    move(np.arange(stop - n, stop))

    def _some(self, slots: np.ndarray, n: int) -> np.ndarray:
        """Sorted, since a model works out once what a run of variants has in common."""
        return np.sort(slots[self.rng.integers(len(slots), size=n)])

    def _near_sites(self, k: int, site: int) -> np.ndarray:
        """Other free sites, the most alike first; the site itself if there are none."""
        if (k, site) not in self._nearest:
            part = self.part_list.site_parts[k]
            others = self.rng.permutation(part.free[part.free != site])
            gaps = np.zeros(len(others))
            if part.config.distances is not None:
                gaps = part.config.distances[site, others]
            elif part.dimension or part.attributes:
                offsets = part.normalized_sites[others] - part.normalized_sites[site]
                gaps = np.square(offsets).sum(axis=1)
            near = gaps.argpartition(min(_NEAR_SITES, len(gaps) - 1))[:_NEAR_SITES]
            near = others[near[gaps[near].argsort()]]
            self._nearest[k, site] = near if len(near) else np.array([site])
        return self._nearest[k, site]

    def step(self, k: int, i: np.ndarray) -> None:
        """One member goes to a place nearby, and its marks stay or drift as far."""
        slots, slot = self.slots[k], self._some(self.movable[k], len(i))
        rows, lengths = slots.start[slot], _draw_lengths(_STEP_RANGE, len(i), self.rng)
        rows += lengths * self.parts[k].extents * self.rng.standard_normal(rows.shape)
        keeping = self.rng.random(len(i)) < _KEEPS_MARKS
        rows[keeping, slots.first_mark :] = slots.start[slot[keeping], slots.first_mark :]
        for site in set(rows[:, 0].tolist()) if k in self.part_list.site_parts else ():
            these, near = slots.start[slot, 0] == site, self._near_sites(k, int(site))
            ranks = _draw_lengths((1, len(near) + 1), these.sum(), self.rng)[:, 0].astype(int) - 1
            rows[these, 0] = near[ranks.clip(max=len(near) - 1)]
        slots.rows[i, slot] = rows

    def _anywhere(self, k: int, n: int) -> np.ndarray:
        rows = self.parts[k].sample_members(self.rng, n)
        return rows + _OVERSHOOT * self.parts[k].extents * self.rng.standard_normal(rows.shape)

    def jump(self, k: int, i: np.ndarray) -> None:
        """One member goes anywhere, with its marks or with new ones."""
        slots, slot = self.slots[k], self._some(self.movable[k], len(i))
        rows, keeping = self._anywhere(k, len(i)), self.rng.random(len(i)) < _KEEPS_MARKS
        rows[keeping, slots.first_mark :] = slots.start[slot[keeping], slots.first_mark :]
        slots.rows[i, slot] = rows

    def mutate_mark(self, k: int, i: np.ndarray) -> None:
        """One mark of one member changes."""
        slots, slot, n = self.slots[k], self._some(self.markable[k], len(i)), len(i)
        column = self.rng.integers(slots.first_mark, self.parts[k].width, size=n)
        extents, lengths = (
            self.parts[k].extents[column],
            _draw_lengths(_STEP_RANGE, n, self.rng)[:, 0],
        )
        near = slots.start[slot, column] + lengths * extents * self.rng.standard_normal(n)
        anew = (extents == 0) | (self.rng.random(n) < _FRESH_MARK)
        slots.rows[i, slot, column] = np.where(anew, self._anywhere(k, n)[range(n), column], near)

    def shake(self, i: np.ndarray) -> None:
        """Many members take a step at once, in whatever is continuous."""
        lengths = _draw_lengths(_SHAKE_RANGE, len(i), self.rng)[..., None]
        for part, slots in zip(self.parts, self.slots, strict=True):
            noise = self.rng.standard_normal((len(i), *slots.start.shape))
            shaken = self.rng.random((*noise.shape[:2], 1)) * slots.p < _MOST_SHAKEN
            slots.rows[i] += shaken * lengths * part.extents * noise

    def exchange_marks(self, k: int, i: np.ndarray) -> None:
        slots, among = self.slots[k], self.markable[k]
        first = self.rng.integers(len(among), size=len(i))
        a, b = among[first], among[first - self.rng.integers(1, len(among), size=len(i))]
        marks = np.s_[slots.first_mark :]
        slots.rows[i, a, marks] = slots.start[b, marks]
        slots.rows[i, b, marks] = slots.start[a, marks]

    def add(self, k: int, i: np.ndarray) -> None:
        self.slots[k].rows[i, -1], self.slots[k].alive[i, -1] = self._anywhere(k, len(i)), True

    def drop(self, k: int, i: np.ndarray) -> None:
        """One member leaves. Another may take over its amounts."""
        slots, leaving = self.slots[k], self._some(self.movable[k], len(i))
        slots.alive[i, leaving] = False
        if len(self.markable[k]):
            heir, marks = self.rng.choice(self.markable[k], len(i)), np.s_[slots.first_mark :]
            handed = (self.rng.random((len(i), 1)) < _KEEPS_MARKS) & (
                self.parts[k].extents[marks] > 0
            )
            slots.rows[i, heir, marks] += handed * slots.start[leaving, marks]

    def exchange_kinds(self, k: int, j: int, i: np.ndarray) -> None:
        """A member of each of two kinds takes the other's place."""
        a, b = self._some(self.movable[k], len(i)), self.rng.choice(self.movable[j], len(i))
        with_marks = self.rng.random(len(i)) < _KEEPS_MARKS
        self._take_over(k, a, j, b, i, with_marks)
        self._take_over(j, b, k, a, i, with_marks)

    def convert(self, k: int, j: int, i: np.ndarray) -> None:
        """A member of kind ``k`` becomes one of kind ``j``."""
        leaving = self._some(self.movable[k], len(i))
        self.slots[k].alive[i, leaving] = False
        self.add(j, i)
        with_marks = self.rng.random(len(i)) < _KEEPS_MARKS
        self._take_over(j, np.full(len(i), -1), k, leaving, i, with_marks)

    def _take_over(
        self,
        k: int,
        slot: np.ndarray,
        j: int,
        source: np.ndarray,
        i: np.ndarray,
        with_marks: np.ndarray,
    ) -> None:
        """Members of kind ``k`` go where those of kind ``j`` were, some with their marks."""
        slots, theirs = self.slots[k], self.slots[j].start[source]
        slots.rows[i, slot, : slots.first_mark] = self._places_like(k, j, theirs)
        names = list(self.parts[j].marks)
        for column, name in enumerate(self.parts[k].marks, slots.first_mark):
            if name in names:
                other = self.slots[j].first_mark + names.index(name)
                if self.parts[k].extents[column] and self.parts[j].extents[other]:
                    slots.rows[i[with_marks], slot[with_marks], column] = theirs[with_marks, other]

    def _places_like(self, k: int, j: int, rows: np.ndarray) -> np.ndarray:
        """For rows of part ``j``, the same site or the nearest place in part ``k``, or else any."""
        part_list, part = self.part_list, self.parts[k]
        comparable = part.dimension == self.parts[j].dimension > 0
        if comparable and k in part_list.point_parts:
            return self.parts[j].config.places(rows)
        found = part.sample_members(self.rng, len(rows))[:, : self.slots[k].first_mark]
        if k not in part_list.site_parts:
            return found
        free = part_list.site_parts[k].free
        for row in np.unique(rows, axis=0):
            gaps = np.full(len(free), np.inf)
            if comparable:
                offsets = part.config.places(free[:, None]) - self.parts[j].config.places(row)
                gaps = np.square(offsets).sum(axis=1)
            if j in part_list.site_parts:
                gaps[part_list.identities[k][free] == part_list.identities[j][int(row[0])]] = -1
            if gaps.min() < np.inf:
                found[(rows == row).all(axis=1)] = free[gaps.argmin()]
        return found
