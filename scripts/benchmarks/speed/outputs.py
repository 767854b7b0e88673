"""The time of a step with several modelled outputs, and with a value for each member."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.markdown import markdown_table
from benchmarks.measure import timed
from benchmarks.tables.methods import searcher
from combiset import problems
from combiset.search import History

_TURBINES_AT = 200


def step_seconds(problem: problems.Problem, n: int, n_steps: int) -> float:
    """The mean of the default's last steps up to n evaluations, after random sets."""
    space, rng, search = problem.space, np.random.default_rng(0), searcher("default", problem, 0)
    # One more step than is timed takes in the random sets, and pays for compilation.
    codes = [space.sample(rng) for _ in range(n - n_steps - 1)]
    outputs = [problem.objective(space.decode(code)) for code in codes]
    seconds = []
    while len(codes) < n:
        code, spent = timed(search.propose, History(codes, outputs, np.zeros(len(codes), bool)))
        seconds.append(spent)
        codes.append(code)
        outputs.append(problem.objective(space.decode(code)))
    return float(np.mean(seconds[1:]))


def outputs_report(data: Path | None, repeats: int, n: int = 100) -> str:
    """Markdown: the same three outputs under three goals, and the largest farm by turbine."""
    three = problems.load("three_species")
    one = replace(three, objectives={"birds": "max"})
    cases = {
        "one objective": one,
        "one objective and two limits": replace(
            one, limits={"bats": (0.3, None), "newts": (0.2, None)}
        ),
        "three objectives": three,
    }
    # Not every step refits its model, so the mean takes several for each repeat.
    n_steps = min(4 * repeats, n - 11)
    seconds = {name: step_seconds(problem, n, n_steps) for name, problem in cases.items()}
    rows = [
        [name, n, f"{spent:.3f}", f"{spent / seconds['one objective']:.2f}×"]
        for name, spent in seconds.items()
    ]
    if data:
        spent = step_seconds(problems.load("iea37_64_members", data), _TURBINES_AT, n_steps)
        rows.append(["64 turbines, with each one's energy", _TURBINES_AT, f"{spent:.3f}", ""])
    return (
        f"## A step with several outputs\n\nThe mean of {n_steps} successive steps after a history "
        "of random sets; the first three rows choose 5 of 40 sites.\n\n"
        + markdown_table(["case", "evaluations", "s/step", "against one objective"], rows)
    )
