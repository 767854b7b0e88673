"""Which problems each table holds, with their measures, and the trials that fill it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

from benchmarks.tables import measures
from benchmarks.tables.ensembles import is_baseline, is_ensemble
from benchmarks.tables.measures import Measure
from benchmarks.tables.methods import OWN
from benchmarks.tables.trial import Task
from combiset.errors import InputError
from combiset.problems.suite import is_held_out, suite_names


@dataclass(frozen=True)
class Entry:
    """A problem's measure after each of ``at`` evaluations, over ``n_seeds`` from 0."""

    problem: str
    measure: Measure
    at: tuple[int, ...]
    n_seeds: int = 10


@dataclass(frozen=True)
class Table:
    entries: list[Entry]
    methods: tuple[str, ...] = ("default",)


_FARMS = ("iea37_windfarm", "iea37_36", "iea37_64", "iea37_concave")
_MEDIANS = ("pmed1", "pmed2", "pmed6")
_LIMITED = ("sirens", "depot_loads", "pump_drawdown")
_FRONTS = ("two_services", "three_species", "limited_front", "quiet_masts", "three_costs")
_FAILING = ("failing_sites", "failing_points")
_GOAL_METHODS = ("default", "nsga2", "botorch")
_MEAN_AND_MEDIAN = (measures.MEAN_BEST, measures.MEDIAN_BEST)
_ENSEMBLES = {
    "pump_and_treat_ensemble": (400, _MEAN_AND_MEDIAN),
    "net3_batches": (300, _MEAN_AND_MEDIAN),
    "ozone_spells": (300, _MEAN_AND_MEDIAN),
    "net3_batches_cvar": (300, _MEAN_AND_MEDIAN),
    "net3_batches_front": (300, (measures.SHARE, measures.MEDIAN_SHARE)),
    "uncertain_demand": (300, (measures.MEAN_SMALL_BEST, measures.MEDIAN_BEST)),
}

TABLES = {
    "net3": Table(
        [
            Entry("net3_limit", measures.GAP, (100, 150), n_seeds=20),
            Entry("net3_front", measures.SHARE, (100, 200)),
            Entry("net3_fewest", measures.MEDIAN_BEST, (150, 300)),
            Entry("net3_sizes", measures.GAP_BY_SIZE, (150, 300)),
        ],
        _GOAL_METHODS,
    ),
    "goals": Table(
        [
            *(Entry(name, measures.GAP, (80,)) for name in (*_LIMITED, *_FAILING)),
            *(Entry(name, measures.FAILED, (80,)) for name in _FAILING),
            *(Entry(name, measures.SHARE, (80,)) for name in _FRONTS),
        ],
        _GOAL_METHODS,
    ),
    "waterflood": Table(
        [
            Entry(name, measures.MEAN_BEST, (60, 120), n_seeds=8)
            for name in suite_names(family="waterflood")
            if name == "waterflood" or is_held_out(name)
        ],
        ("default", "climber"),
    ),
    "waterflood_tuning": Table(
        [
            Entry(name, measures.MEAN_BEST, (60, 120), n_seeds=8)
            for name in suite_names(family="waterflood")
            if not is_held_out(name)
        ]
    ),
    "members": Table(
        [Entry(f"{name}_members", measures.MEDIAN_BEST, (50, 100), n_seeds=5) for name in _FARMS]
    ),
    "earlier": Table(
        [
            Entry(name, measures.REGRET, (10, 20, 50))
            for name in (
                *("net3_water", "net3_earlier", "net3_misled"),
                *("ozone2", "ozone2_earlier", "ozone2_misled"),
            )
        ]
    ),
    "outside": Table(
        [
            Entry("maxsat28", measures.MEAN_BEST, (270,)),
            Entry("maxsat60", measures.MEAN_BEST, (270,)),
            *(Entry(name, measures.GAP, (200,)) for name in _MEDIANS),
            *(Entry(f"{name}_distances", measures.GAP, (200,)) for name in _MEDIANS),
            Entry("ky4_water", measures.REGRET, (300,)),
            Entry("net3_worst", measures.GAP, (150,)),
        ]
    ),
    "series": Table(
        [
            *(Entry(f"{name}_centre", measures.GAP, (150,)) for name in (*_MEDIANS, "graph")),
            Entry("ozone2_worst", measures.MEAN_BEST, (50, 100)),
            Entry("net3_worst_series", measures.GAP, (150,)),
            Entry("tail_distance", measures.GAP, (80,)),
        ]
    ),
    "feeders": Table(
        [Entry(name, measures.GAP, (100, 200)) for name in suite_names(family="feeders")]
    ),
    "pumping": Table(
        [
            Entry(name, measure, (budget,))
            for name, budget in (("pump_and_treat", 60), ("pump_and_treat_uncertain", 100))
            for measure in (measures.MEDIAN_BEST, measures.FIRST_FEASIBLE)
        ]
    ),
    "ensembles": Table(
        [
            Entry(name, measure, (budget,))
            for name, (budget, both) in _ENSEMBLES.items()
            for measure in both
        ],
        ("default", "four", "every"),
    ),
    "waterflood_ensemble": Table(
        [Entry("waterflood_ensemble", measure, (300,), n_seeds=4) for measure in _MEAN_AND_MEDIAN],
        ("default", "four", "every_900", "every_2000"),
    ),
    "farms": Table([Entry(name, measures.MEDIAN_BEST, (50, 200), n_seeds=5) for name in _FARMS]),
}


def narrowed(table: Table, problems: Sequence[str], budget: int | None) -> Table:
    """With only these problems (or "tuning", "held_out", "all"), and no trial past ``budget``."""
    entries = []
    for entry in table.entries:
        group = "held_out" if is_held_out(entry.problem) else "tuning"
        if {entry.problem, group, "all"} & set(problems):
            at = {min(n, budget or n) for n in entry.at}
            entries.append(replace(entry, at=tuple(sorted(at))))
    return replace(table, entries=entries)


def chosen_tables(
    names: Sequence[str], problems: Sequence[str], methods: Sequence[str], budget: int | None
) -> dict[str, Table]:
    """The named tables, narrowed. Without ``methods``, each keeps its own."""
    held = dict.fromkeys(entry.problem for name in names for entry in TABLES[name].entries)
    if unknown := set(problems) - {*held, "all", "tuning", "held_out"}:
        raise InputError(f"{min(unknown)} is in none of these tables: choose {', '.join(held)}")
    for problem, method in product(held, methods):
        if method not in OWN and is_baseline(method) != is_ensemble(problem):
            raise InputError(f"{method} is no method for {problem}: leave out one of them")
    tables = {name: narrowed(TABLES[name], problems, budget) for name in names}
    return {
        name: replace(table, methods=tuple(methods) or table.methods)
        for name, table in tables.items()
    }


def plan(tables: Sequence[Table], seeds: range | None) -> list[Task]:
    """The trials, seed by seed, so that a run that is cut short covers all problems evenly."""
    tasks = {
        Task(entry.problem, method, seed, max(entry.at)): None
        for table in tables
        for entry in table.entries
        for method in table.methods
        for seed in seeds or range(entry.n_seeds)
    }
    return sorted(tasks, key=lambda task: task.seed)
