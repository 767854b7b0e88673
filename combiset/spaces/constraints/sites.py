"""The constraints on a subset of sites that the package can reason about."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from combiset.errors import InputError
from combiset.spaces.geometry import closer_than


@dataclass(frozen=True, eq=False)
class Quota:
    """Between ``least`` and ``most`` of the sites marked in ``sites`` must be chosen."""

    name: str
    sites: np.ndarray  # (c,) bool
    least: int
    most: int


@dataclass(frozen=True, eq=False)
class SiteConstraints:
    """Constraints by site index. Methods take ``(m, p)`` arrays of sets, or one ``(p,)`` set."""

    labels: list[str]
    size: tuple[int, int]
    include: np.ndarray  # indices
    allowed: np.ndarray  # (c,) bool: not excluded
    coords: np.ndarray  # (c, d)
    geographic: bool
    min_distance: float  # 0 if there is no such rule
    costs: np.ndarray  # (c,)
    max_cost: float  # infinite if there is no such rule
    quotas: tuple[Quota, ...]
    distances: np.ndarray | None = None  # (c, c): they take the place of the straight lines
    barred_sizes: tuple[int, ...] = ()  # within `size`, but unable to meet a total

    @property
    def budget(self) -> float:
        """``max_cost`` with room for rounding, so that 0.1 + 0.2 fits under 0.3."""
        return self.max_cost * (1 + 1e-12)

    @cached_property
    def free(self) -> np.ndarray:
        """The sites that are neither included nor excluded."""
        return np.setdiff1d(np.flatnonzero(self.allowed), self.include)

    @cached_property
    def sizes(self) -> list[int]:
        """The sizes that ``include``, ``exclude`` and the totals leave."""
        fixed = len(self.include)
        low, high = max(self.size[0], fixed), min(self.size[1], fixed + len(self.free))
        return [p for p in range(low, high + 1) if p not in self.barred_sizes]

    def completed(self, picks: np.ndarray) -> np.ndarray:
        """Whole sets from ``(m, k)`` positions in the list of free sites."""
        fixed = np.broadcast_to(self.include, (len(picks), len(self.include)))
        return np.sort(np.hstack([fixed, self.free[picks]]), axis=1)

    def too_close(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Which sites of ``a`` are too near those of ``b``; the index arrays broadcast."""
        if self.distances is not None:
            return self.distances[a, b] < self.min_distance
        return closer_than(self.coords[a], self.coords[b], self.min_distance, self.geographic)

    def admits(self, sets: np.ndarray, spacing: bool = True) -> np.ndarray:
        """Which sets meet the cost, group and spacing rules."""
        ok = np.ones(len(sets), dtype=bool)
        if np.isfinite(self.max_cost):
            ok &= self.costs[sets].sum(axis=1) <= self.budget
        for quota in self.quotas:
            chosen = quota.sites[sets].sum(axis=1)
            ok &= (quota.least <= chosen) & (chosen <= quota.most)
        if spacing and self.min_distance:
            for k in range(1, sets.shape[1]):
                ok[ok] = ~self.too_close(sets[ok, :k], sets[ok, k, None]).any(axis=1)
        return ok

    def violation(self, sites: np.ndarray) -> str | None:
        low, high = self.size
        if not low <= len(sites) <= high:
            return f"it has {len(sites)} sites, not {low if low == high else f'{low} to {high}'}"
        for site in self.include:
            if site not in sites:
                return f"it lacks the included site {self.labels[site]}"
        return self._excess(sites) or next(
            (
                f"it has fewer than {quota.least} sites of group {quota.name}"
                for quota in self.quotas
                if quota.sites[sites].sum() < quota.least
            ),
            None,
        )

    def _excess(self, sites: np.ndarray) -> str | None:
        """A violation that more sites cannot mend."""
        if not self.allowed[sites].all():
            return f"site {self.labels[sites[~self.allowed[sites]][0]]} is excluded"
        if (cost := self.costs[sites].sum()) > self.budget:
            return f"the cost of {cost:g} is above max_cost {self.max_cost:g}"
        for quota in self.quotas:
            if quota.sites[sites].sum() > quota.most:
                return f"more than {quota.most} sites are of group {quota.name}"
        if self.min_distance:
            for i, j in np.argwhere(np.triu(self.too_close(sites[:, None], sites), 1)):
                return (
                    f"sites {self.labels[sites[i]]} and {self.labels[sites[j]]} are closer than "
                    f"min_distance {self.min_distance:g}"
                )
        return None

    def summary(self) -> str:
        """The rules in force, for a message."""
        low, high = self.size
        rules = {
            f"size {low if low == high else f'{low} to {high}'}": True,
            "include": len(self.include),
            "exclude": not self.allowed.all(),
            f"min_distance {self.min_distance:g}": self.min_distance,
            f"max_cost {self.max_cost:g}": np.isfinite(self.max_cost),
            "the group limits": self.quotas,
        }
        return ", ".join(name for name, in_force in rules.items() if in_force)

    def check(self) -> None:
        """Name the clashes that need no search to find."""
        if clash := self._clash():
            raise InputError(clash)

    def _clash(self) -> str | None:
        low, high = self.size
        c, usable, fixed = len(self.allowed), int(self.allowed.sum()), len(self.include)
        for site in self.include[~self.allowed[self.include]]:
            return f"site {self.labels[site]} is both included and excluded; drop one of the two"
        if high > c:
            return f"size {high} is above the number of sites, {c}; choose a smaller size"
        if low > usable:
            return f"size {low} is above the {usable} sites not excluded; exclude fewer"
        if fixed > high:
            return f"{fixed} sites are included but the size is {high}; raise it or include fewer"
        if excess := self._excess(self.include):
            return f"among the included sites, {excess}; include fewer or relax that rule"
        cheapest = np.sort(self.costs[self.free])[: max(low - fixed, 0)].sum()
        if (cost := cheapest + self.costs[self.include].sum()) > self.budget:
            return (
                f"the cheapest set of size {low} costs {cost:g}, above max_cost "
                f"{self.max_cost:g}; raise max_cost or lower the size"
            )
        for quota in self.quotas:
            if (have := int((quota.sites & self.allowed).sum())) < quota.least:
                return (
                    f"group {quota.name} needs {quota.least} sites but has {have} to choose "
                    "from; lower its limit"
                )
        if (needed := sum(quota.least for quota in self.quotas)) > high:
            return f"the groups need {needed} sites in all but the size is {high}; lower a limit"
        return None
