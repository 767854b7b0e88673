"""The benchmark suite, by name."""

import zlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.problems import generated_points, generated_sites, networks, well_files
from combiset.problems.data_files import Folder
from combiset.problems.objectives import NoisyObjective, SiteObjective, check_seed
from combiset.problems.problem import Problem
from combiset.problems.reference_search import reference, with_reference
from combiset.problems.well_selection import wells
from combiset.problems.wind_farm import iea37_windfarm
from combiset.spaces import Subsets

HELD_OUT = (
    "aquifer",
    "irish_wind",
    "disc_coverage",
    "noisy_pairs",
    "variable_coverage",
    "worst_case",
    "spanning_tree",
    "entropy",
)
"""The problems kept out of the tuning of the default model and search."""

# The noise's standard deviation, in units of regret.
_NOISE = 0.15


def _wells_case(case: str, data: Folder | None) -> Problem:
    if data is None:
        raise InputError(f"wells_{case} needs its data: give the folder that holds wells/")
    return wells(data, case)


_FROM_DATA: dict[str, Callable[[Folder | None], Problem]] = {
    **{f"wells_{case}": partial(_wells_case, case) for case in well_files.CASES},
    "net3_water": networks.net3_water,
    "ozone2": networks.ozone2,
    "irish_wind": networks.irish_wind,
    "iea37_windfarm": iea37_windfarm,
}
_GENERATED = {
    builder.__name__: builder for builder in (*generated_sites.BUILDERS, *generated_points.BUILDERS)
}


def suite_names(with_data: bool = True) -> tuple[str, ...]:
    """The names that ``load`` takes; unless ``with_data``, only those that need no data folder.

    >>> "ozone2" in suite_names(), "ozone2" in suite_names(with_data=False)
    (True, False)
    """
    return (*(_FROM_DATA if with_data else ()), "aquifer", *_GENERATED)


def build(name: str, data: Folder | None) -> Problem:
    """A problem with its sites in their own order, before its reference search and its noise."""
    if name in _FROM_DATA:
        return _FROM_DATA[name](data)
    if name in _GENERATED:
        return _GENERATED[name](name, np.random.default_rng(zlib.crc32(name.encode())))
    if name == "aquifer":
        return wells()
    raise InputError(f"there is no problem {name!r}: choose from {', '.join(suite_names())}")


def load(name: str, data: Folder | None = None, seed: int = 0) -> Problem:
    """A problem of the suite, with its best known value. ``data`` is the folder of public data.

    ``seed`` shuffles the order of the sites and draws the noise; the instance stays the same.

    >>> load("facility", seed=1).best_known == load("facility", seed=2).best_known
    True
    """
    check_seed(seed)
    problem = build(name, data)
    if problem.random_median is None:
        problem = with_reference(problem, reference(problem).get())
    if not isinstance(problem.objective, SiteObjective):
        return problem
    sites: Any = problem.space
    order = np.random.default_rng([seed, sites.n_sites]).permutation(sites.n_sites)
    exact = SiteObjective(
        problem.objective.formula, problem.objective.labels, problem.objective.instance, order
    )
    problem = replace(problem, objective=exact, true_objective=exact, space=_reorder(sites, order))
    if not problem.noisy:
        return problem
    # Regret is linear, so its slope converts the noise to the objective's units.
    std = _NOISE / abs(problem.regret(1.0) - problem.regret(0.0))
    return replace(problem, objective=NoisyObjective(exact, std, seed))


def _reorder(space: Subsets, order: np.ndarray) -> Subsets:
    features = {name: [column[i] for i in order] for name, column in space.features.items()}
    return Subsets(
        None if space.coords is None else space.coords[order],
        space.size,
        labels=[space.labels[i] for i in order],
        features=features,
        geographic=space.geographic,
    )
