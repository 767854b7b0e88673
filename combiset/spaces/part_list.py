"""The rules that hold across the parts of a set, and the construction of sets that meet them.

A *block* is one part's members as a ``(p, width)`` array of floats: a row holds a site's index or
a point's coordinates, and then the marks.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.spaces.constraints.sites import SiteConstraints
from combiset.spaces.geometry import closer_than
from combiset.spaces.point_sets import PointSets
from combiset.spaces.sampling import packing
from combiset.spaces.sampling.construction import draws, every_set, solve_together
from combiset.spaces.subsets import Subsets

Part = Subsets | PointSets

_GROWTH_TRIES = 8  # of one list after another, before they are solved together


def as_block(part: Part, code: np.ndarray) -> np.ndarray:
    return code.reshape(len(code), part.width).astype(np.float64)


def _identities(lists: Mapping[int, Subsets]) -> dict[int, np.ndarray]:
    """A number for each site, equal where two lists mean the same site.

    The place decides. The label does where there is no place, or a list has several sites at one.
    """
    places = {k: list(map(tuple, part.rules.coords.tolist())) for k, part in lists.items()}
    doubled = {place for each in places.values() for place, n in Counter(each).items() if n > 1}
    numbers: dict[Any, int] = {}

    def number(place: tuple[float, ...], label: Any) -> int:
        key = place, str(label) if place in doubled or not place else None
        return numbers.setdefault(key, len(numbers))

    return {k: np.array(list(map(number, places[k], part.labels))) for k, part in lists.items()}


class PartList:
    """Named parts whose members all keep ``min_distance``, and take a site each."""

    def __init__(
        self, parts: Mapping[str, Part], min_distance: float = 0.0, share_sites: bool = False
    ) -> None:
        self.names, self.parts = list(parts), list(parts.values())
        self.min_distance, self.share_sites = min_distance, share_sites
        self.lists = {k: p for k, p in enumerate(self.parts) if isinstance(p, Subsets)}
        self.free = {k: p for k, p in enumerate(self.parts) if isinstance(p, PointSets)}
        self.geographic = any(part.geographic for part in self.parts)
        self.identities = _identities(self.lists) if len(self.lists) > 1 else {}
        self.spacing = np.full((len(parts), len(parts)), min_distance)
        np.fill_diagonal(self.spacing, [max(p.min_distance or 0, min_distance) for p in self.parts])
        self.rules = {
            k: replace(part.rules, min_distance=float(self.spacing[k, k]))
            for k, part in self.lists.items()
        }
        self.anchors = [part.anchors for part in self.parts]

    def _measured(self, k: int, j: int) -> np.ndarray | None:
        """The user's distances between two parts' sites, if both have them."""
        both = [self.lists[i].distances if i in self.lists else None for i in (k, j)]
        return None if both[1] is None else both[0]

    def check(self) -> None:
        """Name the clashes that need no search to find."""
        for k, j in itertools.combinations_with_replacement(range(len(self.parts)), 2):
            self._check_geometry(k, j)
        if clash := self.violation(self.anchors):
            raise InputError(
                f"among the fixed and included members, {clash}; move one or relax that rule"
            )
        if self.identities and not self.share_sites:
            usable = [self.identities[k][rules.allowed] for k, rules in self.rules.items()]
            have = len(np.unique(np.concatenate(usable)))
            if (needed := sum(part.sizes[0] for part in self.lists.values())) > have:
                raise InputError(
                    f"the parts need {needed} sites in all but have {have} between them; lower a "
                    "size, or let a site hold several kinds with share_sites=True"
                )

    def _check_geometry(self, k: int, j: int) -> None:
        a, b = self.parts[k], self.parts[j]
        pair = f"part {self.names[k]}" if k == j else f"parts {self.names[k]} and {self.names[j]}"
        if a.dimension and b.dimension and a.geographic != b.geographic:
            raise InputError(f"only one of the {pair} is geographic; give both in the same units")
        if not self.min_distance:
            return
        if (measured := self._measured(k, j)) is not None:
            one, other = self.lists[k], self.lists[j]
            if one.labels != other.labels or (measured != other.distances).any():
                raise InputError(
                    f"min_distance needs the same sites and distances in {pair}; give both the "
                    "whole list, and narrow each with exclude"
                )
        elif not a.dimension or not b.dimension:
            raise InputError(
                f"min_distance needs the places of {pair}; give coords, or the same distances"
            )
        elif a.dimension != b.dimension:
            raise InputError(
                f"min_distance needs the same axes in {pair}, which have {a.dimension} and "
                f"{b.dimension}; make the further axis a mark or a feature"
            )

    def may_conflict(self, k: int, j: int) -> bool:
        return bool(self.spacing[k, j]) or (k in self.lists and j in self.lists)

    def same_site(self, k: int, a: np.ndarray, j: int, b: np.ndarray) -> np.ndarray:
        """Which rows of part ``k`` take a site that rows of part ``j`` hold; they broadcast."""
        if k in self.lists and j == k:
            return a[..., 0] == b[..., 0]
        if k in self.lists and j in self.lists and not self.share_sites:
            return self.identities[k][_sites(a)] == self.identities[j][_sites(b)]
        return np.zeros(np.broadcast_shapes(a.shape[:-1], b.shape[:-1]), dtype=bool)

    def conflicts(self, k: int, a: np.ndarray, j: int, b: np.ndarray) -> np.ndarray:
        """Which rows of the two parts cannot be in one set."""
        same, limit = self.same_site(k, a, j, b), self.spacing[k, j]
        if not limit:
            return same
        if (measured := self._measured(k, j)) is not None:
            return same | (measured[_sites(a), _sites(b)] < limit)
        places = self.parts[k].places(a), self.parts[j].places(b)
        return same | closer_than(*places, limit, self.parts[k].geographic)

    def _blocked(self, k: int, rows: np.ndarray, others: Mapping[int, np.ndarray]) -> np.ndarray:
        """Which rows conflict with a member of the other blocks."""
        blocked = np.zeros(len(rows), dtype=bool)
        for j, block in others.items():
            for start in range(0, len(block), 64):  # so that 100,000 sites need little memory
                blocked |= self.conflicts(k, rows[:, None], j, block[start : start + 64]).any(
                    axis=1
                )
        return blocked

    def violation(self, blocks: Sequence[np.ndarray]) -> str | None:
        """A conflict between two members; each part answers for its other rules."""
        for k, j in itertools.combinations_with_replacement(range(len(blocks)), 2):
            clashes = self.conflicts(k, blocks[k][:, None], j, blocks[j])
            for first, second in np.argwhere(np.triu(clashes, 1) if k == j else clashes)[:1]:
                a, b = blocks[k][first], blocks[j][second]
                pair = f"{self._named(k, a)} and {self._named(j, b)}"
                if self.same_site(k, a, j, b):
                    return f"{pair} are on one site, which needs share_sites=True"
                return f"{pair} are closer than min_distance {self.spacing[k, j]:g}"
        return None

    def _named(self, k: int, row: np.ndarray) -> str:
        if k in self.lists:
            return f"{self.names[k]} at site {self.lists[k].labels[int(row[0])]!r}"
        return f"{self.names[k]} at ({', '.join(f'{x:g}' for x in self.parts[k].places(row))})"

    def summary(self) -> str:
        """The rules in force, for a message."""
        rules = [
            f"{name}: {part.summary()}" for name, part in zip(self.names, self.parts, strict=True)
        ]
        if self.min_distance:
            rules.append(f"min_distance {self.min_distance:g} between all")
        if self.identities and not self.share_sites:
            rules.append("one member a site")
        return "; ".join(rule.removeprefix(": ") for rule in rules)

    def draw(self, rng: np.random.Generator) -> list[np.ndarray] | None:
        """Random blocks that meet every rule but the predicates; None if there are none.

        Sites go first, as points can be pushed aside. Where that jams, sizes shrink, and the
        points go first every other time.
        """
        ceilings, failures = {k: part.sizes[-1] for k, part in self.free.items()}, 0
        fixed = {k: self.anchors[k] for k in self.free}
        while failures < packing.TRIES:
            sizes = {k: part.draw_size(rng, ceilings[k]) for k, part in self.free.items()}
            if self.lists and failures % 2:
                points = self._place_points(sizes, {k: self.anchors[k] for k in self.lists}, rng)
                sites = None if points is None else self.choose_sites(points, rng)
            elif (sites := self.choose_sites(fixed, rng)) is None:
                return None
            else:
                points = self._place_points(sizes, sites, rng)
            if sites is not None and points is not None:
                blocks = sites | points
                return [part.with_marks(blocks[k], rng) for k, part in enumerate(self.parts)]
            if all(sizes[k] == part.sizes[0] for k, part in self.free.items()):
                failures += 1
            ceilings = {k: max(part.sizes[0], sizes[k] * 3 // 4) for k, part in self.free.items()}
        raise InputError(
            f"found no way to place all members by the rules ({self.summary()}); lower a size or "
            "min_distance"
        )

    def _rules_beside(self, k: int, others: Mapping[int, np.ndarray]) -> SiteConstraints:
        rules = self.rules[k]
        blocked = self._blocked(k, np.arange(len(rules.allowed))[:, None], others)
        return replace(rules, allowed=rules.allowed & ~blocked) if blocked.any() else rules

    def choose_sites(
        self, points: Mapping[int, np.ndarray], rng: np.random.Generator
    ) -> dict[int, np.ndarray] | None:
        """The lists' blocks, as yet without marks, that leave room for these points."""
        for _ in range(_GROWTH_TRIES):
            blocks = {k: self.anchors[k] for k in self.lists}
            for k in rng.permutation(list(self.lists)).tolist():
                others = {j: block for j, block in {**blocks, **points}.items() if j != k}
                rules = self._rules_beside(k, others)
                if not rules.sizes or (sites := next(draws(rules, rng), None)) is None:
                    break
                blocks[k] = sites[:, None]
            else:
                return blocks
        return self.solve_sites(points, [], rng)

    def solve_sites(
        self,
        points: Mapping[int, np.ndarray],
        avoid: Sequence[Sequence[np.ndarray]],
        rng: np.random.Generator,
    ) -> dict[int, np.ndarray] | None:
        """The same by integer programming, other than the sets of blocks to ``avoid``."""
        order = list(self.lists)

        def conflicts(k: int, a: np.ndarray, j: int, b: np.ndarray) -> np.ndarray:
            return self.conflicts(order[k], a[:, None], order[j], b[:, None])

        lists = [self._rules_beside(k, points) for k in order]
        avoided = [[_sites(blocks[k]) for k in order] for blocks in avoid]
        sets = solve_together(lists, conflicts, avoided, rng)
        return None if sets is None else {k: s[:, None] for k, s in zip(order, sets, strict=True)}

    def _place_points(
        self, sizes: Mapping[int, int], sites: Mapping[int, np.ndarray], rng: np.random.Generator
    ) -> dict[int, np.ndarray] | None:
        """The free parts' blocks: placed one by one, or else pushed apart."""
        blocks = {k: self.anchors[k] for k in self.free}
        for k in rng.permutation(list(self.free)).tolist():
            missing = sizes[k] - len(blocks[k])
            options = self.free[k].sample_members(rng, packing.OPTIONS_A_POINT * missing)
            options = options[~self._blocked(k, options, {**sites, **blocks})]
            picked = packing.pick_apart(options, missing, partial(self._within, k))
            if picked is None:
                return self._pack_points(sizes, sites, rng)
            blocks[k] = np.vstack([blocks[k], picked])
        return blocks

    def _within(self, k: int, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return self.conflicts(k, a, k, b)

    def _pack_points(
        self, sizes: Mapping[int, int], sites: Mapping[int, np.ndarray], rng: np.random.Generator
    ) -> dict[int, np.ndarray] | None:
        if not self.min_distance:  # no part is in another's way
            apart = {k: part.arranged(sizes[k], rng) for k, part in self.free.items()}
            found = {k: block for k, block in apart.items() if block is not None}
            return found if len(found) == len(apart) else None
        blocks = {k: part.unspaced(sizes[k], rng) for k, part in self.free.items()}
        everything = {**blocks, **sites}
        kinds = np.repeat(list(everything), [len(block) for block in everything.values()])
        start = np.vstack([self.parts[k].places(block) for k, block in everything.items()])
        on_site = np.isin(kinds, list(sites))
        spacing = np.where(on_site[:, None] & on_site, 0, self.spacing[np.ix_(kinds, kinds)])

        def restore(places: np.ndarray) -> np.ndarray:
            places[on_site] = start[on_site]
            for k, block in blocks.items():
                places[kinds == k] = self.free[k].restore(block, places[kinds == k])
            return places

        packed = packing.push_apart(start, spacing, restore, self.geographic, rng)
        return None if packed is None else blocks

    @property
    def count(self) -> int | None:
        counts = [part.count for part in self.parts]
        return None if None in counts else math.prod(count or 0 for count in counts)

    def every_set(self) -> Iterator[list[np.ndarray]]:
        """Every way to meet the rules, the predicates apart, in a fixed order."""

        def extended(blocks: list[np.ndarray]) -> Iterator[list[np.ndarray]]:
            k = len(blocks)
            if k == len(self.parts):
                yield blocks
                return
            for block in self._every_block(k, dict(enumerate(blocks))):
                yield from extended([*blocks, block])

        return extended([])

    def _every_block(self, k: int, others: Mapping[int, np.ndarray]) -> Iterator[np.ndarray]:
        part = self.parts[k]
        if k in self.lists:
            rules = self._rules_beside(k, others)
            chunks = every_set(rules) if rules.allowed[rules.include].all() else []
            pinned = (self.lists[k].without_marks(sites) for chunk in chunks for sites in chunk)
        else:
            pinned = (rows for rows in [part.anchors] if not self._blocked(k, rows, others).any())
        first_mark = part.width - len(part.marks)
        for rows in pinned:
            for marks in part.marking.completions(rows[:, first_mark:]):
                yield np.hstack([rows[:, :first_mark], marks])


def _sites(rows: np.ndarray) -> np.ndarray:
    return rows[..., 0].astype(np.int64)
