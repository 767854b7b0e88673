"""Build subsets that meet tight rules, where drawing at random would never find one."""

from collections.abc import Sequence

import numpy as np

from combiset.errors import InputError
from combiset.spaces.rules import Rules

_SOLVER_SECONDS = 20.0
_ALL_CONFLICTS_UP_TO = 500  # sites; beyond, a conflict enters the program once it is violated


def grow(rules: Rules, size: int, rng: np.random.Generator) -> np.ndarray | None:
    """Add random sites one by one, each leaving room for the rest. None at a dead end."""
    chosen = list(rules.include)
    left = rules.free
    for site in chosen:
        left = left[~rules.crowded(left, site)] if rules.min_distance else left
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
        left = left[~rules.crowded(left, site)] if rules.min_distance else left
    return np.sort(np.array(chosen, dtype=np.int64))


def solve(rules: Rules, avoid: Sequence[np.ndarray], rng: np.random.Generator) -> np.ndarray | None:
    """A feasible set other than those to ``avoid``, by integer programming. None if none exists."""
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import csr_array

    c = len(rules.allowed)
    sites = np.arange(c)
    rows: list[tuple[np.ndarray, np.ndarray, float, float]] = [(sites, np.ones(c), *rules.size)]
    if 0 < rules.max_cost < np.inf:
        rows.append((sites, rules.costs / rules.max_cost, 0, 1))
    rows += [(sites, quota.sites * 1.0, quota.least, quota.most) for quota in rules.quotas]

    def forbid(a_set: np.ndarray) -> None:
        rows.append((sites, np.where(np.isin(sites, a_set), 1.0, -1.0), -np.inf, len(a_set) - 1))

    def separate(site: int) -> None:
        # Sites that all conflict with each other give one strong row instead of many weak ones.
        near = sites[rules.crowded(sites, sites[site, None]) & (sites != site)]
        while len(near):
            clique, rest = [site], near
            while len(rest):
                clique.append(rest[0])
                rest = rest[1:][rules.crowded(rest[1:], rest[:1])]
            rows.append((np.array(clique), np.ones(len(clique)), 0, 1))
            near = np.setdiff1d(near, clique)

    for a_set in avoid:
        forbid(a_set)
    if rules.min_distance and c <= _ALL_CONFLICTS_UP_TO:
        for site in np.flatnonzero(rules.allowed):
            separate(int(site))
    bounds = Bounds(np.isin(sites, rules.include), rules.allowed & (rules.costs <= rules.budget))
    preference = 1 + rng.random(c)
    for _ in range(50):
        columns, weights, lower, upper = zip(*rows, strict=True)
        starts = np.cumsum([0, *map(len, columns)], dtype=np.int32)
        entries = np.concatenate(weights), np.concatenate(columns).astype(np.int32), starts
        answer = milp(
            preference,
            constraints=LinearConstraint(csr_array(entries, shape=(len(rows), c)), lower, upper),
            integrality=np.ones(c),
            bounds=bounds,
            options={"mip_rel_gap": 1.0, "time_limit": _SOLVER_SECONDS},
        )
        if answer.status == 2:  # proven infeasible
            return None
        if answer.x is None:
            break
        found = np.flatnonzero(answer.x > 0.5)
        if rules.violation(found) is None:
            return found
        forbid(found)
        for site in found if rules.min_distance else ():
            separate(int(site))
    raise InputError(
        f"found no set that meets {rules.summary()} together, and no proof that none exists; "
        "relax one of them"
    )
