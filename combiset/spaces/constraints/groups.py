"""How many sites may be chosen from each group."""

import numpy as np

from combiset.errors import InfeasibleError, InputError
from combiset.options import option
from combiset.spaces.config.sites import SiteConfig, site_indices
from combiset.spaces.constraints.base import SiteSumConstraint


class GroupLimits(SiteSumConstraint[SiteConfig]):
    """Each of ``g`` groups has between its least and its greatest number of sites in a set."""

    argument = "group_limits"

    def __init__(self, config: SiteConfig) -> None:
        super().__init__(config)
        self._names, limits = list(config.group_limits), config.group_limits.values()
        if unknown := [name for name in self._names if name not in (config.groups or ())]:
            raise InputError(f"no site is in group {unknown[0]!r}; check {option('group_limits')}")
        self._is_in = (np.array(self._names)[:, None] == config.groups).T  # (c, g), by columns
        self._least = np.array([least or 0 for least, _ in limits])
        self._most = np.array([len(config.labels) if most is None else most for _, most in limits])

    def __str__(self) -> str:
        return "the group limits"

    def _counts(self, block: np.ndarray) -> np.ndarray:
        return self._is_in[site_indices(block)].sum(axis=0)

    def is_satisfied(self, blocks: np.ndarray) -> np.ndarray:
        sites, kept = site_indices(blocks), np.ones(len(blocks), dtype=bool)
        # Group by group, as many sets times many groups would not fit in memory.
        for is_in, least, most in zip(self._is_in.T, self._least, self._most, strict=True):
            counts = is_in[sites].sum(axis=1)
            kept &= (least <= counts) & (counts <= most)
        return kept

    def explain(self, block: np.ndarray) -> str:
        counts = self._counts(block)
        if (counts > self._most).any():
            g = (counts > self._most).argmax()
            return f"more than {self._most[g]} sites are of group {self._names[g]!r}"
        g = (counts < self._least).argmax()
        return f"it has fewer than {self._least[g]} sites of group {self._names[g]!r}"

    def usable_sizes(self, sizes: list[int], free_sites: np.ndarray) -> list[int]:
        included = self._counts(self.config.anchors)
        if (included > self._most).any():
            raise InfeasibleError(
                f"among the included sites, {self.explain(self.config.anchors)}; include fewer, "
                "or relax that rule"
            )
        have = included + self._is_in[free_sites].sum(axis=0)
        if (have < self._least).any():
            g = (have < self._least).argmax()
            raise InfeasibleError(
                f"group {self._names[g]!r} needs {self._least[g]} sites but has {have[g]} to "
                "choose from; lower its limit"
            )
        if (needed := self._least.sum()) > sizes[-1]:
            raise InfeasibleError(
                f"the groups need {needed} sites in all but the size is {sizes[-1]}; lower a limit"
            )
        return sizes

    def next_sites(self, chosen: list[int], options: np.ndarray, missing: int) -> np.ndarray:
        counts = self._is_in[chosen].sum(axis=0)
        owed, groups = np.maximum(self._least - counts, 0), self._is_in[options]
        if owed.sum() >= missing:
            return options[groups[:, owed > 0].any(axis=1)]
        return options[~groups[:, counts >= self._most].any(axis=1)]

    def linear_rows(self) -> list[tuple[np.ndarray, float, float]]:
        return list(zip(self._is_in.T * 1.0, self._least, self._most, strict=True))
