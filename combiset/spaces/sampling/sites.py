"""Choose sites of one list that keep its rules, also where random choices almost never would."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from combiset.sets import unrank_subsets
from combiset.spaces.constraints.base import SiteSumConstraint
from combiset.spaces.constraints.budget import Budget
from combiset.spaces.parts.part_list import PartList
from combiset.spaces.parts.shared_sums import Allowance

_CHUNK = 1 << 15
_UNIFORM_DRAWS = 20  # that fail, after which sets are grown instead of drawn
_GROWN_DRAWS = 40  # that fail, after which only the integer program is left


class SiteChoice:
    """The choice of part ``k``'s sites, marks apart, beside the blocks ``others`` of other parts.

    With an ``allowance``, they also fit into what those leave of a shared budget.

    Attributes:
        allowed: ``(c,)``, which sites neither a rule nor another member bars.
        free: those of them that are not included.
        sizes: the sizes that they leave.
    """

    def __init__(
        self,
        part_list: PartList,
        k: int,
        others: Mapping[int, np.ndarray],
        allowance: Allowance | None = None,
    ) -> None:
        self.part = part = part_list.site_parts[k]
        self.separation = part_list.separations[k][k]
        self.sums = [each for each in part.tested if isinstance(each, SiteSumConstraint)]
        self.allowed, self.free, self.sizes = part.allowed, part.free, part.sizes
        if others:
            blocked = part_list.blocked(k, np.arange(part.n_sites)[:, None], others)
            self.allowed, self.free = part.allowed & ~blocked, part.free[~blocked[part.free]]
            largest = len(part.included) + len(self.free)
            is_possible = self.allowed[part.included].all()
            self.sizes = [p for p in part.sizes if p <= largest and is_possible]
        if allowance and (share := allowance.left_for(k)) is not None:
            self.sums.insert(0, Budget(part.config, share))
            self.sizes = allowance.affordable(k, self.sizes)

    def admits(self, sets: np.ndarray) -> np.ndarray:
        """Which of the ``(m, p)`` sets of allowed sites keep the sums and the spacing."""
        admitted, blocks = np.ones(len(sets), dtype=bool), sets[..., None]
        for constraint in self.sums:
            admitted &= constraint.admits_sites(blocks)
        if self.separation.limit:
            admitted[admitted] = self.separation.spaced(blocks[admitted])
        return admitted

    def _completed(self, picks: np.ndarray) -> np.ndarray:
        """Whole sets from ``(m, k)`` positions in the list of free sites."""
        included = self.part.included[None].repeat(len(picks), axis=0)
        return np.sort(np.hstack([included, self.free[picks]]), axis=1)

    def every_set(self) -> Iterator[np.ndarray]:
        """The admitted sets, as ``(m, p)`` chunks in a fixed order."""
        c = len(self.free)
        for k in (p - len(self.part.included) for p in self.sizes):
            for start in range(0, math.comb(c, k), _CHUNK):
                ranks = np.arange(start, min(start + _CHUNK, math.comb(c, k)))
                sets = self._completed(unrank_subsets(ranks, c, k) if k else np.empty((1, 0), int))
                yield sets[self.admits(sets)]

    def draw(self, rng: np.random.Generator) -> np.ndarray | None:
        """An admitted set: a uniform one, or else a grown one. None if both keep failing."""
        if not self.sizes:
            return None
        for attempt in range(_UNIFORM_DRAWS + _GROWN_DRAWS):
            size = self.sizes[rng.integers(len(self.sizes))]
            sites: np.ndarray | None
            if attempt < _UNIFORM_DRAWS:
                picks = rng.choice(len(self.free), size - len(self.part.included), replace=False)
                sites = self._completed(picks[None])[0]
            else:
                sites = self._grow(size, rng)
            if sites is not None and self.admits(sites[None])[0]:
                return sites
        return None

    def _grow(self, size: int, rng: np.random.Generator) -> np.ndarray | None:
        """Add random sites one by one, each leaving room for the rest. None at a dead end."""
        chosen, left = self.part.included.tolist(), self.free
        for site in chosen:
            left = self._beside(left, site)
        while (missing := size - len(chosen)) > 0:
            options = left
            for constraint in reversed(self.sums):  # the budget last, as it looks at what is left
                options = constraint.next_sites(chosen, options, missing)
            if len(left) < missing or not len(options):
                return None
            chosen.append(rng.choice(options))
            left = self._beside(left, chosen[-1])
        return np.sort(np.array(chosen, dtype=np.int64))

    def _beside(self, sites: np.ndarray, chosen: int) -> np.ndarray:
        return sites[~self.separation.conflicts(sites[:, None], np.array([chosen]))]
