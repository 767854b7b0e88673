"""The paper's test cases, each loaded once a process."""

import hashlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, cast

import numpy as np

from combiset import problems
from combiset.problems.pools import BraninKind
from combiset.sets import unrank_subsets
from paper.plan import WELL_CASES

AQUIFER = "aquifer"
_WELL_SETS = 200


@dataclass(frozen=True, eq=False)
class Case:
    """A problem, the data set on which Q² is measured, and the lowest value of the whole space.

    `digest` changes with the data, so that results are never reused for other data.
    """

    problem: Any
    sets: list[Any]
    values: np.ndarray
    optimum: float
    digest: str


def title(name: str) -> str:
    if name in WELL_CASES:
        return f"Wells {name}"
    special = {AQUIFER: "Simulated aquifer", "inclusions": "Inclusions (CASTEM stand-in)"}
    return special.get(name, name.upper())


@cache
def load(name: str, data: Path | None) -> Case:
    problem: Any
    if name == AQUIFER or name in WELL_CASES:
        problem = problems.wells() if name == AQUIFER else problems.wells(data, name)
        space = problem.space
        ranks = np.random.default_rng(0).choice(space.count, _WELL_SETS, replace=False)
        sets = [space.decode(code) for code in unrank_subsets(ranks, space.n_sites, space.size[0])]
        values = np.array([problem.objective(a_set) for a_set in sets])
        # The table of all values is summed in another order, and may differ in the last bit.
        optimum = problem.objective(problem.ground_truth().best_set)
    else:
        kind = cast(BraninKind, name)
        problem = problems.inclusions() if name == "inclusions" else problems.branin(kind)
        sets = list(problem.space.sets)
        values = np.array([problem.objective(a_set) for a_set in sets])
        optimum = values.min()
    digest = hashlib.sha256(np.append(values, optimum).astype("<f4").tobytes()).hexdigest()[:12]
    return Case(problem, sets, values, float(optimum), digest)
