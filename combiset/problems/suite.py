"""The benchmark suite, by name."""

import zlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from combiset.errors import InputError
from combiset.problems import feeders, pump_and_treat, series, waterflood
from combiset.problems.ensembles import simulated
from combiset.problems.ensembles import sites as site_ensembles
from combiset.problems.generated import goals, points, sites
from combiset.problems.objectives import NoisyObjective, SiteObjective, check_seed
from combiset.problems.problem import Problem
from combiset.problems.published import (
    maxsat,
    net3_goals,
    networks,
    p_median,
    well_files,
    wind_farm,
)
from combiset.problems.published.data_files import Folder
from combiset.problems.reference.fronts import best_front, with_front
from combiset.problems.reference.records import ReferenceRecord
from combiset.problems.reference.search import reference, with_reference
from combiset.problems.well_selection import wells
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
"""The core problems kept out of the tuning of the default model and search."""

# The noise's standard deviation, in units of regret.
_NOISE = 0.15


def _wells_case(case: str, data: Folder | None) -> Problem:
    if data is None:
        raise InputError(f"wells_{case} needs its data: give the folder that holds wells/")
    return wells(data, case)


_Reader = Callable[[Folder | None], Problem]

_CORE_FROM_DATA: dict[str, _Reader] = {
    **{f"wells_{case}": partial(_wells_case, case) for case in well_files.CASES},
    "net3_water": networks.net3_water,
    "ozone2": networks.ozone2,
    "irish_wind": networks.irish_wind,
    "iea37_windfarm": partial(wind_farm.circular, "iea37_windfarm"),
}
_OUTSIDE: dict[str, _Reader] = {
    **{name: partial(maxsat.maxsat, name) for name in maxsat.NAMES},
    **{name: partial(p_median.p_median, name) for name in p_median.OPTIMA},
    "ky4_water": networks.ky4_water,
    "net3_worst": networks.net3_worst,
    "iea37_36": partial(wind_farm.circular, "iea37_36"),
    "iea37_64": partial(wind_farm.circular, "iea37_64"),
    "iea37_concave": wind_farm.concave,
}
_NET3_GOALS: dict[str, _Reader] = {reader.__name__: reader for reader in net3_goals.READERS}
_FEEDERS: dict[str, _Reader] = {
    name: partial(feeders.published_feeder, name) for name in feeders.PUBLISHED
}
_FROM_DATA = _CORE_FROM_DATA | _OUTSIDE | _NET3_GOALS | series.READERS | _FEEDERS

_CORE_GENERATED = {b.__name__: b for b in (*sites.BUILDERS, *points.BUILDERS)}
_GENERATED_GOALS = {builder.__name__: builder for builder in goals.BUILDERS}
_GENERATED_SERIES = {builder.__name__: builder for builder in series.BUILDERS}
_GENERATED_FEEDERS = {"random_feeder": feeders.random_feeder}
_GENERATED = _CORE_GENERATED | _GENERATED_GOALS | _GENERATED_SERIES | _GENERATED_FEEDERS

# Problems that tell the optimiser more about another: that one's name, and what is added.
_INFORMED = {
    **{f"{name}_distances": (name, "distances") for name in p_median.OPTIMA},
    **{f"{name}_members": (name, "members") for name in wind_farm.NAMES},
    "net3_earlier": ("net3_water", "earlier"),
    "net3_misled": ("net3_water", "misleading"),
    "ozone2_earlier": ("ozone2", "earlier"),
    "ozone2_misled": ("ozone2", "misleading"),
}

# Each builder of an ensemble takes an instance, after the data folder if it needs that.
_ENSEMBLES_FROM_DATA = {
    "net3_batches": site_ensembles.net3_batches,
    "net3_batches_cvar": site_ensembles.net3_batches_cvar,
    "net3_batches_front": site_ensembles.net3_batches_front,
    "ozone_spells": site_ensembles.ozone_spells,
}
_GENERATED_ENSEMBLES = {
    "uncertain_demand": site_ensembles.uncertain_demand,
    "pump_and_treat_ensemble": simulated.pump_and_treat_ensemble,
    "waterflood_ensemble": simulated.waterflood_ensemble,
}
# Ensembles whose mean is another problem's objective, however the scenarios are drawn.
_SAME_MEAN_AS = {"net3_batches": "net3_water", "ozone_spells": "ozone2"}

SuiteFamily = Literal[
    "core",
    "outside",
    "informed",
    "goals",
    "series",
    "feeders",
    "pumping",
    "waterflood",
    "ensembles",
    "all",
]
FAMILIES = {
    "core": (*_CORE_FROM_DATA, "aquifer", *_CORE_GENERATED),
    "outside": tuple(_OUTSIDE),
    "informed": tuple(_INFORMED),
    "goals": (*_NET3_GOALS, *_GENERATED_GOALS),
    "series": (*series.READERS, *_GENERATED_SERIES),
    "feeders": (*_FEEDERS, *_GENERATED_FEEDERS),
    "pumping": pump_and_treat.NAMES,
    "waterflood": tuple(waterflood.GEOLOGIES),
    "ensembles": (*_ENSEMBLES_FROM_DATA, *_GENERATED_ENSEMBLES),
}


def suite_names(with_data: bool = True, family: SuiteFamily = "core") -> tuple[str, ...]:
    """List problems of the benchmark suite.

    Args:
        with_data: Whether to include the problems that need the data folder.
        family: ``"core"``, ``"outside"``, ``"informed"``, ``"goals"``, ``"series"``,
            ``"feeders"``, ``"pumping"``, ``"waterflood"``, ``"ensembles"`` or ``"all"``.

    Returns:
        The names, which ``load`` takes.

    Raises:
        InputError: If there is no such family.

    Example:
        >>> "ozone2" in suite_names(), "ozone2" in suite_names(with_data=False)
        (True, False)
        >>> suite_names(family="outside")[:3]
        ('maxsat28', 'maxsat60', 'pmed1')
    """
    if family != "all" and family not in FAMILIES:
        raise InputError(f"there is no family {family!r}: choose all, {', '.join(FAMILIES)}")
    names = [name for key, own in FAMILIES.items() if family in (key, "all") for name in own]
    needs_data = _FROM_DATA.keys() | _INFORMED.keys() | _ENSEMBLES_FROM_DATA.keys()
    return tuple(name for name in names if with_data or name not in needs_data)


def is_held_out(name: str) -> bool:
    """Whether a problem of any family is kept out of the tuning."""
    return name in (*HELD_OUT, *goals.HELD_OUT, *waterflood.HELD_OUT)


def build(name: str, data: Folder | None) -> Problem:
    """A problem with its sites in their own order, before its reference search and its noise."""
    if name in _FROM_DATA:
        return _FROM_DATA[name](data)
    if name in _GENERATED:
        return _GENERATED[name](name, np.random.default_rng(zlib.crc32(name.encode())))
    if name in pump_and_treat.NAMES:
        return pump_and_treat.pump_and_treat(name)
    if name in waterflood.GEOLOGIES:
        return waterflood.waterflood(name)
    if name in FAMILIES["ensembles"]:
        return _ensemble(name, data, None)
    if name == "aquifer":
        return wells()
    names = ", ".join(suite_names(family="all"))
    raise InputError(f"there is no problem {name!r}: choose from {names}")


def _ensemble(name: str, data: Folder | None, instance: int | None) -> Problem:
    if name in _GENERATED_ENSEMBLES:
        return _GENERATED_ENSEMBLES[name](instance)
    problem = _ENSEMBLES_FROM_DATA[name](data, instance)
    if name not in _SAME_MEAN_AS:
        return problem
    whole = referenced(_SAME_MEAN_AS[name], data)
    return replace(
        problem, best_known=whole.best_known, random_median=whole.random_median, proven=whole.proven
    )


def has_other_instances(name: str) -> bool:
    """Whether ``build_another`` takes this problem."""
    return name in (*_GENERATED, *pump_and_treat.NAMES, *FAMILIES["ensembles"])


def build_another(name: str, instance: int, data: Folder | None = None) -> Problem:
    """As ``build``, for another draw of a generated problem or of an ensemble's scenarios.

    Nothing is known of its best set, unless the draw leaves the true objective as it was.
    """
    if name in FAMILIES["ensembles"]:
        return _ensemble(name, data, instance)
    if name in pump_and_treat.NAMES:
        return pump_and_treat.pump_and_treat(name, instance)
    # A last entry of 0 would not change the generator's seed.
    rng = np.random.default_rng([zlib.crc32(name.encode()), instance + 1])
    return replace(_GENERATED[name](name, rng), proven=False)


def recorded_names(with_data: bool = True) -> tuple[str, ...]:
    """The problems whose best known results take a search, which ``record`` gives."""
    plain = (*FAMILIES["core"], *_OUTSIDE, *FAMILIES["series"], *FAMILIES["feeders"])
    searched = (*plain, *_GENERATED_GOALS, "net3_sizes", "net3_batches_cvar", "uncertain_demand")
    return tuple(name for name in suite_names(with_data, "all") if name in searched)


def record(problem: Problem) -> ReferenceRecord:
    """The search behind a built problem's best known results."""
    if problem.name == "net3_sizes":
        return net3_goals.optima_by_size(problem)
    return best_front(problem) if problem.name in _GENERATED_GOALS else reference(problem)


def load(name: str, data: Folder | None = None, seed: int = 0) -> Problem:
    """Load a problem of the benchmark suite.

    Args:
        name: One of ``suite_names(family="all")``.
        data: The folder of public data, for the problems that need it.
        seed: Shuffles the order of the sites, and draws the noise and any earlier study. The
            instance stays the same.

    Returns:
        The problem, with its best known value or front where there is one.

    Raises:
        InputError: If there is no such problem, the seed is negative, or a data file is missing.
        FileFormatError: If a data file is truncated or has another shape.

    Example:
        >>> load("facility", seed=1).best_known == load("facility", seed=2).best_known
        True
    """
    check_seed(seed)
    if name in _INFORMED:
        base, added = _INFORMED[name]
        return replace(_informed(load(base, data, seed), added, data, seed), name=name)
    return shuffled(referenced(name, data), seed)


def referenced(name: str, data: Folder | None) -> Problem:
    """As ``build``, with the best known results."""
    problem = build(name, data)
    if name in recorded_names() and problem.random_median is None:
        fill_in = with_front if name in FAMILIES["goals"] else with_reference
        problem = fill_in(problem, record(problem).get())
    return problem


def shuffled(problem: Problem, seed: int) -> Problem:
    """A built problem with its sites in the order of this seed, and with its noise."""
    if not isinstance(problem.space, Subsets):
        return problem
    n_sites = problem.space.n_sites
    order = np.random.default_rng([seed, n_sites]).permutation(n_sites)
    problem = replace(problem, space=_reorder(problem.space, order))
    if not isinstance(problem.true_objective, SiteObjective):
        return problem
    exact = problem.true_objective.reordered(order)
    problem = replace(problem, true_objective=exact)
    if problem.summaries or problem.scenarios:
        return problem
    if not problem.noisy:
        return replace(problem, objective=exact)
    # Regret is linear, so its slope converts the noise to the objective's units.
    std = _NOISE / abs(problem.regret(1.0) - problem.regret(0.0))
    return replace(problem, objective=NoisyObjective(exact, std, seed))


def _informed(problem: Problem, added: str, data: Folder | None, seed: int) -> Problem:
    if added == "distances":
        return p_median.with_distances(problem)
    if added == "members":
        return wind_farm.with_members(problem)
    return networks.with_earlier_study(problem, data, seed, misleading=added == "misleading")


def _reorder(space: Subsets, order: np.ndarray) -> Subsets:
    features = {name: [column[i] for i in order] for name, column in space.features.items()}
    return Subsets(
        None if space.coords is None else space.coords[order],
        space.size,
        labels=[space.labels[i] for i in order],
        features=features,
        geographic=space.geographic,
        marks=space.marks,
        distances=None if space.distances is None else space.distances[np.ix_(order, order)],
    )
