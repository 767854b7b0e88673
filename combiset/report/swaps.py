"""What replacing each member of the best set is predicted to cost."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from combiset.optimizer import Result
from combiset.report.geometry import site_positions
from combiset.report.surrogate import Surrogate
from combiset.report.text import members
from combiset.spaces import Pool, Subsets

# Totals over all members, so that the work does not grow with the space.
MAX_PREDICTED = 2000
MAX_CHECKED = 30_000
_MAX_POSITIONS = 100


@dataclass(frozen=True)
class Swap:
    """The cheapest of `n_tried` feasible replacements of one member, and the median one.

    Costs are in the objective's units, positive for worse. `measured` is the mean cost on record
    if that very set was evaluated. Without a feasible replacement only `member` is set.
    """

    member: str
    n_tried: int = 0
    replacement: str = ""
    cost: float = np.nan
    std: float = np.nan
    median_cost: float = np.nan
    measured: float | None = None


def predict_swaps(result: Result, surrogate: Surrogate | str) -> list[Swap] | str:
    """One `Swap` a member of the best set, or the reason why there are none."""
    space: Any = result.space
    if isinstance(space, Pool):
        return "The sets of a pool are fixed, so their members cannot be swapped."
    if isinstance(surrogate, str):
        return surrogate
    best = space.encode(result.best_set)
    names = members(space, space.decode(best))
    if not isinstance(space, Subsets):
        names = [str(i + 1) for i in range(len(best))]
    values: dict[bytes, list[float]] = {}
    for a_set, value in zip(result.sets, result.values, strict=True):
        values.setdefault(space.key(space.encode(a_set)), []).append(surrogate.sign * value)
    # A set that failed is no replacement, however good it looks.
    failed = {space.key(space.encode(e.set)) for e in result.evaluations if e.state == "failed"}
    failed -= values.keys()

    rng = np.random.default_rng(0)
    swaps = []
    for index, name in enumerate(names):
        variants = _other_sites if isinstance(space, Subsets) else _other_positions
        checked = islice(variants(space, best, index, rng), max(MAX_CHECKED // len(best), 20))
        feasible = (c for c in checked if space.violation(c) is None and space.key(c) not in failed)
        limit = MAX_PREDICTED // len(best)
        limit = limit if isinstance(space, Subsets) else min(limit, _MAX_POSITIONS)
        codes = list(islice(feasible, max(limit, 4)))
        swaps.append(
            _cheapest(space, surrogate, name, best, codes, values) if codes else Swap(name)
        )
    return swaps


def _cheapest(
    space: Any,
    surrogate: Surrogate,
    name: str,
    best: np.ndarray,
    codes: list[np.ndarray],
    values: dict[bytes, list[float]],
) -> Swap:
    sets = [space.decode(code) for code in (best, *codes)]
    means: Any = surrogate.gp.predict(sets)
    costs = means[1:] - means[0]
    winner = int(costs.argmin())
    _, cov = surrogate.gp.predict([sets[0], sets[1 + winner]], return_cov=True)
    std = max(cov[0, 0] + cov[1, 1] - 2 * cov[0, 1], 0) ** 0.5
    kept = members(space, sets[0])
    new = next((member for member in members(space, sets[1 + winner]) if member not in kept), "")
    seen = values.get(space.key(codes[winner]))
    measured = float(np.mean(seen) - np.mean(values[space.key(best)])) if seen else None
    return Swap(name, len(codes), new, costs[winner], std, float(np.median(costs)), measured)


def _other_sites(
    space: Any, best: np.ndarray, index: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Each set with another site at `index`: the nearest sites and random ones by turns."""
    if space.labels[best[index]] in space.include:
        return
    order = rng.permutation(space.n_sites)
    if space.coords is not None:
        xy = site_positions(space.coords, space.geographic)
        nearest = np.argsort(((xy - xy[best[index]]) ** 2).sum(axis=1), kind="stable")
        order = np.column_stack([nearest, order]).ravel()
    others = np.delete(best, index)
    taken = set(best.tolist())
    for site in order.tolist():
        if site not in taken:
            taken.add(site)
            yield np.sort(np.append(others, site))


def _other_positions(
    space: Any, best: np.ndarray, index: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Endless sets with the point at `index` moved to a uniformly random place, its marks kept."""
    d = len(space.bounds)
    while True:
        for place in space.scatter(rng, _MAX_POSITIONS):
            moved = best.copy()
            moved[index, :d] = place[:d]
            yield space.encode(moved)
