"""Which scenario a user means by a name."""

from typing import Any

from combiset.errors import InputError
from combiset.goals.ensemble import Ensemble, Scenario
from combiset.optimizer.wording import unknown_scenario_text
from combiset.store.records import Record, ScenarioName


def name_as_text(name: ScenarioName | None) -> str | None:
    """Scenarios' names with the same text are one name. None stands for no scenario."""
    return None if name is None else str(name)


def known_scenario(ensemble: Ensemble, name: Any) -> ScenarioName:
    """The ensemble's own spelling of a name."""
    if (scenario := ensemble.get(name)) is None:
        remedy = "correct the name" if ensemble else "leave it out"
        raise InputError(
            f"{unknown_scenario_text(ensemble, name)}; {remedy}, or add it with `amend`"
        )
    return scenario.name


def is_scenario_of(record: Record, name: Any) -> bool:
    """Whether a user means the record's scenario by this name, be it still the study's or not."""
    if record.scenario is None:
        return False
    return Ensemble((Scenario(record.scenario),)).get(name) is not None
