"""Build subsets that meet tight rules, where drawing at random would never find one."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.sets import unrank_subsets
from combiset.spaces.constraints.sites import SiteConstraints

_SOLVER_SECONDS = 20.0
_ALL_CONFLICTS_UP_TO = 500  # sites; beyond, a conflict enters the program once it is violated
_SOLVER_ROUNDS = 50
_CHUNK = 1 << 15
_UNIFORM_MISSES = 20  # in a row, after which sets are grown instead of drawn
_GROWTH_MISSES = 40  # in a row, after which only the integer program is left

Conflicts = Callable[[int, np.ndarray, int, np.ndarray], np.ndarray]
"""``(k, a, l, b)``: which sites ``a`` of list ``k`` exclude the sites ``b`` of list ``l``."""


def every_set(rules: SiteConstraints) -> Iterator[np.ndarray]:
    """The sets that meet the rules, as ``(m, p)`` chunks in a fixed order."""
    c = len(rules.free)
    for k in (p - len(rules.include) for p in rules.sizes):
        for start in range(0, math.comb(c, k), _CHUNK):
            ranks = np.arange(start, min(start + _CHUNK, math.comb(c, k)))
            sets = rules.completed(unrank_subsets(ranks, c, k) if k else np.empty((1, 0), int))
            yield sets[rules.admits(sets)]


def draws(rules: SiteConstraints, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Sets that meet the rules: uniform draws while they succeed, then grown ones while they do."""
    misses = 0
    while misses < _UNIFORM_MISSES + _GROWTH_MISSES:
        size, uniform = rules.sizes[rng.integers(len(rules.sizes))], misses < _UNIFORM_MISSES
        sites: np.ndarray | None
        if uniform:
            picks = rng.choice(len(rules.free), size - len(rules.include), replace=False)
            sites = rules.completed(picks[None])[0]
        else:
            sites = grow(rules, size, rng)
        if sites is not None and rules.admits(sites[None])[0]:
            misses = 0 if uniform else _UNIFORM_MISSES
            yield sites
        else:
            misses += 1


def grow(rules: SiteConstraints, size: int, rng: np.random.Generator) -> np.ndarray | None:
    """Add random sites one by one, each leaving room for the rest. None at a dead end."""
    chosen = list(rules.include)
    left = rules.free
    for site in chosen:
        left = left[~rules.too_close(left, site)] if rules.min_distance else left
    while (missing := size - len(chosen)) > 0:
        short = np.zeros(len(rules.allowed), dtype=bool)
        owed = 0
        for quota in rules.quotas:
            have = quota.sites[chosen].sum()
            if have >= quota.most:
                left = left[~quota.sites[left]]
            elif have < quota.least:
                short |= quota.sites
                owed += quota.least - have
        if len(left) < missing:
            return None
        reserve = np.sort(rules.costs[left])[: missing - 1].sum()
        fits = rules.costs[left] <= rules.budget - rules.costs[chosen].sum() - reserve
        options = left[fits & short[left]] if owed >= missing else left[fits]
        if not len(options):
            return None
        chosen.append(site := rng.choice(options))
        left = left[left != site]
        left = left[~rules.too_close(left, site)] if rules.min_distance else left
    return np.sort(np.array(chosen, dtype=np.int64))


def solve(
    rules: SiteConstraints, avoid: Sequence[np.ndarray], rng: np.random.Generator
) -> np.ndarray | None:
    """A feasible set other than those to ``avoid``, by integer programming. None if none exists."""
    found = solve_together([rules], None, [[sites] for sites in avoid], rng)
    return None if found is None else found[0]


def solve_together(
    lists: Sequence[SiteConstraints],
    conflicts: Conflicts | None,
    avoid: Sequence[Sequence[np.ndarray]],
    rng: np.random.Generator,
) -> list[np.ndarray] | None:
    """The same for one set from each of several lists of sites."""
    program = _Program(lists, conflicts)
    for sets in avoid:
        program.forbid(sets)
    if len(program.owner) <= _ALL_CONFLICTS_UP_TO:
        program.separate(np.flatnonzero(np.concatenate([rules.allowed for rules in lists])))
    preference = 1 + rng.random(len(program.lower))
    for _ in range(_SOLVER_ROUNDS):
        answer = program.solved(preference)
        # SciPy gives a model that the solver refuses the same status as one that has no solution.
        if answer.status == 2 and "infeasible" in answer.message:
            return None
        if answer.x is None:
            break
        chosen = np.flatnonzero(answer.x[: len(program.owner)] > 0.5)
        sets = [program.site[chosen[program.owner[chosen] == k]] for k in range(len(lists))]
        too_close = any(program.too_close(chosen[:i], chosen[i]).any() for i in range(len(chosen)))
        if not too_close and not any(map(SiteConstraints.violation, lists, sets)):
            return sets
        program.forbid(sets)
        program.separate(chosen)
    raise InputError(
        f"found no set that meets {'; '.join(rules.summary() for rules in lists)} together, and no "
        "proof that none exists; relax one of them"
    )


class _Program:
    """One binary variable a site of each list, then one a size where only some sizes will do."""

    def __init__(self, lists: Sequence[SiteConstraints], conflicts: Conflicts | None) -> None:
        self.lists, self.conflicts = lists, conflicts
        lengths = [len(rules.allowed) for rules in lists]
        self.owner = np.repeat(np.arange(len(lists)), lengths)
        self.site = np.concatenate([np.arange(c) for c in lengths])
        self.lower = np.concatenate([np.isin(np.arange(len(r.allowed)), r.include) for r in lists])
        self.upper = np.concatenate([r.allowed & (r.costs <= r.budget) for r in lists])
        self.rows: list[tuple[np.ndarray, np.ndarray, float, float]] = []
        for k, rules in enumerate(lists):
            self._state(rules, np.flatnonzero(self.owner == k))

    def _state(self, rules: SiteConstraints, sites: np.ndarray) -> None:
        ones = np.ones(len(sites))
        self.rows.append((sites, ones, *rules.size))
        if rules.barred_sizes:
            sizes = len(self.lower) + np.arange(len(rules.sizes))
            self.lower = np.append(self.lower, np.zeros(len(sizes), dtype=bool))
            self.upper = np.append(self.upper, np.ones(len(sizes), dtype=bool))
            self.rows.append((sizes, np.ones(len(sizes)), 1, 1))
            self.rows.append((np.append(sites, sizes), np.append(-ones, rules.sizes), 0, 0))
        if 0 < rules.max_cost < np.inf:
            # The bounds bar a site that is too dear on its own; its cost would overflow the solver.
            self.rows.append(
                (sites, np.minimum(rules.costs, rules.max_cost) / rules.max_cost, 0, 1)
            )
        self.rows += [(sites, quota.sites * 1.0, quota.least, quota.most) for quota in rules.quotas]

    def too_close(self, others: np.ndarray, one: int) -> np.ndarray:
        """Which of the ``others`` cannot be chosen with this one."""
        found, k, site = np.zeros(len(others), dtype=bool), self.owner[one], self.site[[one]]
        for j, rules in enumerate(self.lists):
            these = self.owner[others] == j
            if j == k and rules.min_distance:
                found[these] = rules.too_close(self.site[others[these]], site)
            elif j != k and self.conflicts is not None:
                found[these] = self.conflicts(j, self.site[others[these]], int(k), site)
        return found

    def forbid(self, sets: Sequence[np.ndarray]) -> None:
        chosen = np.concatenate(
            [np.isin(self.site[self.owner == k], sites) for k, sites in enumerate(sets)]
        )
        signs = np.where(chosen, 1.0, -1.0)
        self.rows.append((np.arange(len(chosen)), signs, -np.inf, chosen.sum() - 1))

    def separate(self, sites: np.ndarray) -> None:
        """Sites that all conflict with each other give one strong row instead of many weak ones."""
        everything = np.arange(len(self.owner))
        for site in sites.tolist():
            near = everything[self.too_close(everything, site) & (everything != site)]
            while len(near):
                clique, rest = [site], near
                while len(rest):
                    clique.append(rest[0])
                    rest = rest[1:][self.too_close(rest[1:], rest[0])]
                self.rows.append((np.array(clique), np.ones(len(clique)), 0, 1))
                near = np.setdiff1d(near, clique)

    def solved(self, preference: np.ndarray) -> Any:
        from scipy.optimize import Bounds, LinearConstraint, milp
        from scipy.sparse import csr_array

        columns, weights, lower, upper = zip(*self.rows, strict=True)
        starts = np.cumsum([0, *map(len, columns)], dtype=np.int32)
        entries = np.concatenate(weights), np.concatenate(columns).astype(np.int32), starts
        matrix = csr_array(entries, shape=(len(self.rows), len(preference)))
        return milp(
            preference,
            constraints=LinearConstraint(matrix, lower, upper),
            integrality=np.ones(len(preference)),
            bounds=Bounds(self.lower, self.upper),
            options={"mip_rel_gap": 1.0, "time_limit": _SOLVER_SECONDS},
        )
