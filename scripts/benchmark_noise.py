"""Check the answers of noisy studies against the truth; prints Markdown.

To measure another version, put its folder on PYTHONPATH and give --save. A later run with --against
then also gives the difference in regret, paired by problem and seed.
"""

import argparse
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

import combiset as cs
from benchmarks import measure
from benchmarks.script import run_script, seed_range

Outputs = dict[str, Any]
Row = dict[str, Any]
LIMITED = ("normal", "skewed", "saturating")
WITHOUT_LIMITS = ("noisy_coverage", "noisy_pairs")
_FRESH_RUNS = 200


@dataclass(frozen=True)
class NoisyCase:
    """A case is a simulator that draws its noise from a generator, and has none without one."""

    space: Any
    simulate: Callable[[Any, np.random.Generator | None], Outputs]
    regret: Callable[[Any], float]
    budget: int
    limits: dict[str, tuple[float | None, float | None]] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)

    def holds(self, a_set: Any, rng: np.random.Generator | None) -> bool:
        outputs = self.simulate(a_set, rng)
        return all(
            (low is None or outputs[name] >= low) and (high is None or outputs[name] <= high)
            for name, (low, high) in self.limits.items()
        )


def limited_case(name: str, seed: int) -> NoisyCase:
    """Three of 15 sites, drawn anew for each seed, whose value and load pull against each other.

    Regret is 0 at the best set whose noise-free load holds, and 1 at the median of those sets.
    """
    rng = np.random.default_rng([seed, 1])
    coords = rng.random((15, 2))
    loads = coords[:, 0] + 0.1 * rng.normal(size=15)
    values = -loads + 0.7 * np.sin(4 * coords[:, 1])
    every = np.array(list(combinations(range(15), 3)))
    all_loads, all_values = loads[every].sum(axis=1), values[every].sum(axis=1)
    bound, scale = float(np.median(all_loads)), 0.25 * all_loads.std()
    within = all_values[all_loads <= bound]

    def simulate(sites: Any, noise: np.random.Generator | None) -> Outputs:
        value, load = values[list(sites)].sum(), loads[list(sites)].sum()
        if noise is not None:
            value += 0.1 * all_values.std() * noise.normal()
            if name == "skewed":  # a long tail towards the bound, and wider for the better sets
                width = 0.4 + 1.6 * (all_values > values[list(sites)].sum()).mean() ** 2
                load += scale * width * (noise.exponential() - 1)
            else:
                load += scale * noise.normal()
        return {"value": value, "load": max(load, bound) if name == "saturating" else load}

    def regret(sites: Any) -> float:
        return float(
            (values[list(sites)].sum() - within.min()) / (np.median(within) - within.min())
        )

    return NoisyCase(cs.Subsets(coords, 3), simulate, regret, 50, {"load": (None, bound)})


def aquifer_case() -> NoisyCase:
    """Each run draws an aquifer. Regret is the cost, and no run is free of noise."""
    from combiset.problems import load, plume

    space = load("pump_and_treat_uncertain").space

    def simulate(wells: Any, noise: np.random.Generator | None) -> Outputs:
        assert noise is not None
        capture, drawdowns = plume.simulate(np.asarray(wells), int(noise.integers(10**9)))
        return {"capture": capture, "drawdown": float(drawdowns.max())}

    def cost(wells: Any) -> float:
        return float(space.known_outputs(space.encode(wells))["cost"])

    limits: dict[str, tuple[float | None, float | None]]
    limits = {"capture": (1, None), "drawdown": (None, 0.25)}
    return NoisyCase(space, simulate, cost, 150, limits, {"objective": "cost"})


def suite_case(name: str, seed: int) -> NoisyCase:
    from combiset.problems import load

    problem = load(name, seed=seed)
    return NoisyCase(
        problem.space,
        lambda a_set, _: {"value": problem.signs[0] * problem.objective(a_set)},
        lambda a_set: float(problem.regret(problem.true_objective(a_set))),
        problem.budget,
    )


def study(name: str, seed: int, budget: int | None) -> Row:
    """Run one study, and judge its answer by the truth."""
    if name == "aquifer":
        case = aquifer_case()
    else:
        case = limited_case(name, seed) if name in LIMITED else suite_case(name, seed)
    noise, fresh = np.random.default_rng([seed, 2]), np.random.default_rng([seed, 3])
    result = cs.minimize(
        lambda a_set: case.simulate(a_set, noise),
        case.space,
        budget or case.budget,
        seed=seed,
        noisy=True,
        limits=case.limits,
        **case.options,
    )
    row: Row = {"problem": name, "seed": seed}
    if (answer := result.best_set) is None:
        return row
    row["regret"] = case.regret(answer)
    if case.limits:
        row["share"] = float(np.mean([case.holds(answer, fresh) for _ in range(_FRESH_RUNS)]))
        if name != "aquifer":
            row["holds"] = float(case.holds(answer, None))
    return row


def mean_text(values: list[float]) -> str:
    if len(values) < 2:
        return "".join(f"{value:.3f}" for value in values)
    return f"{np.mean(values):.3f} ± {np.std(values, ddof=1) / len(values) ** 0.5:.3f}"


def table(rows: list[Row], others: list[Row]) -> str:
    """One line for each problem, and one for all. Figures are means with their standard errors."""
    before = {(r["problem"], r["seed"]): r["regret"] for r in others if "regret" in r}
    lines = [
        "| problem | named | noise-free value holds | fresh runs that hold | answers that hold in "
        "90% of those | regret | change in regret |",
        "|---|---|---|---|---|---|---|",
    ]
    names = list(dict.fromkeys(row["problem"] for row in rows))
    for name in [*names, "all"] if len(names) > 1 else names:
        own = [row for row in rows if name in (row["problem"], "all")]
        named = [row for row in own if "regret" in row]
        holds, shares = ([row[key] for row in named if key in row] for key in ("holds", "share"))
        pairs = ((row["regret"], before.get((row["problem"], row["seed"]))) for row in named)
        cells = [
            name,
            f"{len(named)} of {len(own)}",
            f"{sum(holds):.0f} of {len(holds)}" if holds else "",
            mean_text(shares),
            f"{sum(share >= 0.9 for share in shares)} of {len(shares)}" if shares else "",
            mean_text([row["regret"] for row in named]),
            mean_text([new - old for new, old in pairs if old is not None]),
        ]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    problems = (*LIMITED, "aquifer", *WITHOUT_LIMITS)
    parser.add_argument("--problems", nargs="+", choices=problems, default=[*LIMITED])
    parser.add_argument("--seeds", type=seed_range, default=range(8000, 8034), help="FIRST:STOP")
    parser.add_argument("--evaluations", type=int, help="of each study; default: the problem's own")
    parser.add_argument("--save", type=Path, help="a file for each study's figures")
    parser.add_argument("--against", type=Path, help="such a file of another version")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()

    others = json.loads(options.against.read_text()) if options.against else []
    with measure.fresh_processes(options.jobs) as pool:
        tasks = [(name, seed) for seed in options.seeds for name in options.problems]
        futures = [pool.submit(study, *task, options.evaluations) for task in tasks]
        rows = [future.result() for future in futures]
    if options.save:
        options.save.write_text(json.dumps(rows))
    print(table(rows, others), measure.machine(), sep="\n\n")


if __name__ == "__main__":
    run_script(main)
