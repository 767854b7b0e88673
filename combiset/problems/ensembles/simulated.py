"""The two simulated sites, with one realisation of the ground in each run."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from combiset.problems.ensembles.judging import judged_in_every_scenario
from combiset.problems.problem import Problem
from combiset.problems.pump_and_treat import OneAquifer, pump_and_treat, realisations
from combiset.problems.waterflood import Reservoir, permeability, waterflood

_GEOLOGIES = range(100, 120)


def _in_aquifer(wells: ArrayLike, scenario: int) -> dict[str, Any]:
    return OneAquifer(scenario)(wells)


def _in_geology(wells: Mapping[str, ArrayLike], scenario: int) -> dict[str, Any]:
    return Reservoir(permeability(scenario))(wells)


def pump_and_treat_ensemble(instance: int | None = None) -> Problem:
    """The job of ``pump_and_treat_uncertain``, where both limits must hold in the same 18."""
    problem = replace(
        pump_and_treat("pump_and_treat_uncertain", instance),
        name="pump_and_treat_ensemble",
        objective=_in_aquifer,
        budget=400,
        description="Cost of wells that keep both limits in 18 of 20 realisations, a run each",
        summaries={"drawdown": "worst"},
        scenarios=realisations(instance),
        reliability=0.9,
    )
    return judged_in_every_scenario(problem)


def waterflood_ensemble(instance: int | None = None) -> Problem:
    """A scenario is the seed of a permeability field. Each ``instance`` takes the next 20."""
    shift = 0 if instance is None else (instance + 1) * len(_GEOLOGIES)
    problem = replace(
        waterflood("waterflood"),
        name="waterflood_ensemble",
        objective=_in_geology,
        budget=300,
        description="Mean net present value of a simulated waterflood, over 20 geologies",
        limits={},
        scenarios=range(_GEOLOGIES.start + shift, _GEOLOGIES.stop + shift),
    )
    return judged_in_every_scenario(problem)
