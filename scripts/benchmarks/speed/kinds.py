"""The time and the memory of a step on sets with several kinds of member."""

from functools import partial
from typing import Any

import numpy as np

from benchmarks.markdown import markdown_table
from benchmarks.measure import in_fresh_process
from benchmarks.speed.steps import step_cost
from combiset import Combined, PointSets, Subsets, problems

CASES = {"free points": False, "sites, of 400": True}
_SPACING = 0.04


def fleet_problem(on_sites: bool, n_kinds: int, size: int) -> problems.Problem:
    """Each kind serves customers of its own, and all kinds disturb each other."""
    rng = np.random.default_rng(0)
    coords, customers = rng.random((400, 2)), rng.random((n_kinds, 50, 2))
    rules: dict[str, Any] = {"marks": {"rate": (1, 9)}, "totals": {"rate": (None, 5 * size)}}
    part = Subsets(coords, size, **rules) if on_sites else PointSets([(0, 1)] * 2, size, **rules)
    space = Combined({f"kind{k}": part for k in range(n_kinds)}, min_distance=_SPACING)

    def felt(places: np.ndarray, members: np.ndarray) -> np.ndarray:
        squared = np.square(places[:, None] - members[:, :2]).sum(axis=2)
        return np.exp(-20 * squared) @ members[:, 2]

    def cost(a_set: dict[str, Any]) -> float:
        members = space.members(space.encode(a_set))
        rows = np.array([[*member.place, member.marks["rate"]] for member in members])
        by_kind = zip(customers, np.split(rows, n_kinds), strict=True)
        served = sum(np.log1p(felt(places, own)).sum() for places, own in by_kind)
        return float(0.1 * felt(rows[:, :2], rows).sum() - served)

    return problems.Problem("fleets", cost, space)


def kinds_report(n_steps: int, n_kinds: int = 4, size: int = 10, n: int = 300) -> str:
    """Markdown: the default's step, each case in a process of its own."""
    rows = []
    for name, on_sites in CASES.items():
        make = partial(fleet_problem, on_sites, n_kinds, size)
        seconds, memory = in_fresh_process(step_cost, make, n, n_steps)
        rows.append([name, f"{seconds:.3f}", f"{memory:.0f}"])
    return (
        f"## A step with {n_kinds} kinds of {size} members\n\nEach member has a rate, each kind a "
        f"cap on its rates, and all keep a spacing. The mean of {n_steps} successive steps up to "
        f"{n} evaluations, after a history of random sets; the peak resident size of the process."
        "\n\n" + markdown_table(["members are", "s/step", "peak MB"], rows)
    )
