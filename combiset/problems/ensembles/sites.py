"""Choosing sites when each run sees only a part of the evidence: some injections, days or clients.

Without an ``instance``, each builder gives the suite's own ensemble.
"""

import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from combiset.errors import InputError
from combiset.problems import formulas
from combiset.problems.ensembles.judging import judged_in_every_scenario
from combiset.problems.generated.sites import distances
from combiset.problems.objectives import SiteObjective, digest, site_numbers
from combiset.problems.problem import Problem, goal_of
from combiset.problems.published import net3_goals, networks
from combiset.problems.published.data_files import Folder
from combiset.spaces import Subsets

_N_SCENARIOS, _BUDGET = 20, 300

# Maps (m, p) site indices to (m, scenarios) numbers.
ScenarioFormula = partial[np.ndarray]


@dataclass(frozen=True, eq=False)
class SitesInScenario:
    """This objective maps labels and a scenario's number to one column of each output's formula.

    A single output, ``value``, is given as a plain number.
    """

    outputs: dict[str, ScenarioFormula]
    labels: Sequence[Any]

    @property
    def identity(self) -> str:
        arrays = (np.round(array, 5) for each in self.outputs.values() for array in each.args)
        return f"{', '.join(self.outputs)} by scenario {digest(*arrays)}"

    def __call__(self, a_set: Iterable[Any], scenario: int) -> float | dict[str, float]:
        index = {label: i for i, label in enumerate(self.labels)}
        sites = np.sort(site_numbers(index, a_set))[None]
        found = {}
        for name, formula in self.outputs.items():
            (values,) = formula(sites)
            if scenario not in range(len(values)):
                raise InputError(
                    f"there is no scenario {scenario!r}: give a number from 0 to {len(values) - 1}"
                )
            found[name] = float(values[int(scenario)])
        return found.get("value", found)


def _generator(name: str, instance: int | None) -> Generator:
    return np.random.default_rng(
        [zlib.crc32(name.encode()), 0 if instance is None else instance + 1]
    )


def _groups(order: np.ndarray) -> tuple[np.ndarray, dict[int, float]]:
    """Cut an order of rows into scenarios: the (rows, scenarios) matrix of means, and the sizes."""
    groups = np.array_split(order, _N_SCENARIOS)
    averaging = np.zeros((len(order), _N_SCENARIOS))
    for scenario, rows in enumerate(groups):
        averaging[rows, scenario] = 1 / len(rows)
    return averaging, {scenario: float(len(rows)) for scenario, rows in enumerate(groups)}


def _nearest_by_group(cost: np.ndarray, averaging: np.ndarray, sets: np.ndarray) -> np.ndarray:
    return formulas.nearest_to_each(cost, sets) @ averaging


def _risk(
    formula: ScenarioFormula, risk_of: Callable[[np.ndarray], np.ndarray], sets: np.ndarray
) -> np.ndarray:
    return risk_of(formula(sets)[:, :_N_SCENARIOS])


def _with_searchable_risk(problem: Problem) -> Problem:
    """With a ``true_objective`` that takes many sets at once, as the reference search needs."""
    objective = problem.objective
    assert isinstance(objective, SitesInScenario)
    formula = partial(_risk, objective.outputs["value"], goal_of(problem).ensemble.risk_of)
    truth = SiteObjective(formula, objective.labels, f"{problem.risk} of {objective.identity}")
    return replace(problem, true_objective=truth)


def _in_batches(
    name: str, whole: Problem, impacts: dict[str, np.ndarray], instance: int | None, **details: Any
) -> Problem:
    """A problem of Net3 whose scenarios are random batches of the (nodes, injections) impacts."""
    assert isinstance(whole.space, Subsets)
    n_injections = next(iter(impacts.values())).shape[1]
    averaging, sizes = _groups(_generator("net3_batches", instance).permutation(n_injections))
    outputs = {key: partial(_nearest_by_group, cost, averaging) for key, cost in impacts.items()}
    objective = SitesInScenario(outputs, whole.space.labels)
    return replace(
        whole, name=name, objective=objective, budget=_BUDGET, scenarios=sizes, **details
    )


def net3_batches(data: Folder | None, instance: int | None = None) -> Problem:
    """The weighted mean is the objective of ``net3_water``, which stays the true one."""
    whole: Any = networks.net3_water(data)
    about = "Mean extent of a contamination, over 20 batches of the injections"
    impacts = {"value": whole.objective.formula.args[0]}
    return _in_batches("net3_batches", whole, impacts, instance, description=about)


def net3_batches_cvar(data: Folder | None, instance: int | None = None) -> Problem:
    about = "Mean extent of a contamination, over the worst fifth of 20 batches of the injections"
    details: dict[str, Any] = {"risk": "cvar:0.2", "description": about, "proven": False}
    problem = replace(net3_batches(data, instance), name="net3_batches_cvar", **details)
    return _with_searchable_risk(problem)


def net3_batches_front(data: Folder | None, instance: int | None = None) -> Problem:
    """The weighted means are the objectives of ``net3_front``, so the front is the same."""
    whole: Any = net3_goals.net3_front(data)
    about = "Mean extent against the mean mass consumed, over 20 batches of the injections"
    impacts = dict(zip(("extent", "mass"), whole.objective.formula.args, strict=True))
    problem = _in_batches("net3_batches_front", whole, impacts, instance, description=about)
    return judged_in_every_scenario(problem)


def _error_by_spell(anomalies: np.ndarray, averaging: np.ndarray, sets: np.ndarray) -> np.ndarray:
    """Of the least-squares predictor of all (days, stations) anomalies from the chosen stations.

    The factor n / (n - 1) is that of the sample covariance, in which ``ozone2`` is stated.
    """
    basis = np.linalg.qr(anomalies[:, sets].transpose(1, 0, 2))[0]
    residuals = anomalies - basis @ (basis.transpose(0, 2, 1) @ anomalies)
    n_days = len(anomalies)
    return (residuals**2).mean(axis=2) @ averaging * n_days / (n_days - 1)


def ozone_spells(data: Folder | None, instance: int | None = None) -> Problem:
    """The weighted mean is the objective of ``ozone2``, which stays the true one.

    Another instance starts its first spell on another day, and wraps around the summer's end.
    """
    whole: Any = networks.ozone2(data)
    readings = networks.ozone_readings(data)
    days = np.arange(len(readings))
    first = 0 if instance is None else 1 + instance % (len(days) - 1)
    averaging, sizes = _groups(np.roll(days, -first))
    formula = partial(_error_by_spell, readings - readings.mean(axis=0), averaging)
    return replace(
        whole,
        name="ozone_spells",
        objective=SitesInScenario({"value": formula}, whole.space.labels),
        budget=_BUDGET,
        scenarios=sizes,
        description="Mean squared error of predicting all stations, over 20 spells of days",
    )


def uncertain_demand(instance: int | None = None) -> Problem:
    """Each scenario has 30 clients, in eight towns whose shares of them are drawn afresh."""
    rng = _generator("uncertain_demand", instance)
    n_drawn, n_clients = 2 * _N_SCENARIOS, 30
    sites, centres = rng.random((60, 2)), rng.uniform(0.1, 0.9, (8, 2))
    shares = rng.dirichlet(np.ones(len(centres)), n_drawn)
    homes = np.concatenate([rng.choice(centres, n_clients, p=own) for own in shares])
    averaging = np.repeat(np.eye(n_drawn), n_clients, axis=0) / n_clients
    formula = partial(_nearest_by_group, distances(sites, rng.normal(homes, 0.08)), averaging)
    labels = [f"s{i + 1}" for i in range(len(sites))]
    problem = Problem(
        "uncertain_demand",
        SitesInScenario({"value": formula}, labels),
        Subsets(sites, 5, labels=labels),
        budget=_BUDGET,
        scenarios=range(_N_SCENARIOS),
        test_scenarios=range(_N_SCENARIOS, n_drawn),
        description="Mean distance to the nearest facility, over 20 futures of the towns' sizes",
    )
    return _with_searchable_risk(problem)
