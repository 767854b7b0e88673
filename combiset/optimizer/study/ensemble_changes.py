"""Amending a study's scenarios, so that each run stays a run of the scenario that it names."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.goals.ensemble import Ensemble, Scenario, read_scenarios
from combiset.goals.series import some_of
from combiset.optimizer.wording import unknown_scenario_text
from combiset.options import option
from combiset.store.records import DroppedScenario, Record
from combiset.tables.scenarios import is_weight_heading

ENSEMBLE_CHANGES = (
    "scenarios",
    "test_scenarios",
    "add_scenarios",
    "drop_scenarios",
    "risk",
    "reliability",
)
_STANDING = ("pending", "done", "failed")


def changed_ensemble(
    old: Ensemble, dropped: Sequence[DroppedScenario], changes: Mapping[str, Any]
) -> Ensemble:
    """Lists are replaced first, then scenarios are dropped, and then added."""
    if changes.keys().isdisjoint(ENSEMBLE_CHANGES):
        return old
    scenarios, tests = old.scenarios, old.test_scenarios
    if "scenarios" in changes:
        scenarios = Ensemble.read(changes["scenarios"]).scenarios
    if "test_scenarios" in changes:
        tests = read_scenarios(changes["test_scenarios"], "test_scenarios")
    to_drop = _names_to_drop(Ensemble(scenarios, tests), changes.get("drop_scenarios"))
    scenarios = tuple(each for each in scenarios if str(each.name) not in to_drop)
    tests = tuple(each for each in tests if str(each.name) not in to_drop)
    known = {str(each.name): each for each in _ever_known(old, dropped)}
    scenarios += _added(Ensemble(scenarios), changes.get("add_scenarios"), known)

    # What only scenarios give a meaning to is lifted with the last of them.
    kept = old if scenarios else Ensemble()
    if not scenarios and "test_scenarios" not in changes:
        tests = ()
    risk, reliability = changes.get("risk"), changes.get("reliability")
    return Ensemble.read(
        [_as_known(each, known) for each in scenarios] or None,
        [_as_known(each, known) for each in tests],
        kept.risk if risk is None else risk,
        kept.reliability if reliability is None else reliability,
    )


def _listed(given: Any) -> Any:
    """One scenario may be named without a list."""
    return [given] if isinstance(given, str) or not np.iterable(given) else given


def _names_to_drop(ensemble: Ensemble, given: Any) -> set[str]:
    names = set()
    for name in () if given is None else _listed(given):
        name = name.name if isinstance(name, Scenario) else name
        if (scenario := ensemble.get(name)) is None:
            raise InputError(f"{unknown_scenario_text(ensemble, name)}, so nothing was dropped")
        names.add(str(scenario.name))
    return names


def _added(
    ensemble: Ensemble, given: Any, known: Mapping[str, DroppedScenario]
) -> tuple[Scenario, ...]:
    """Adding a scenario that is there already changes nothing. A mere name keeps its weight."""
    if given is None:
        return ()
    given = list(given) if isinstance(given, Iterator) else _listed(given)
    added = read_scenarios(given, "add_scenarios")
    if not isinstance(given, Mapping):
        weights = {name: each.weight for name, each in known.items()}
        weights |= {str(each.name): each.weight for each in ensemble.scenarios}
        added = tuple(
            each
            if isinstance(entry, Scenario)
            else replace(each, weight=weights.get(str(each.name), each.weight))
            for entry, each in zip(given, added, strict=True)
        )
    for scenario in added:
        there = ensemble.get(scenario.name)
        if there and (there.weight != scenario.weight or has_other_columns(there, scenario)):
            raise InputError(
                f"the study has the scenario {scenario.name!r} already, with another weight or "
                f"other columns; to change those, give the whole list as {option('scenarios')}"
            )
    return tuple(scenario for scenario in added if ensemble.get(scenario.name) is None)


def has_other_columns(stored: Scenario, given: Scenario) -> bool:
    """A scenario that is named without any columns has those that are stored."""
    return bool(given.columns) and _as_stored(stored.columns) != _as_stored(given.columns)


def _as_stored(value: Any) -> str:
    """In this form NaN equals NaN, and a tuple a list."""
    return json.dumps(value, sort_keys=True)


def _ever_known(ensemble: Ensemble, dropped: Sequence[DroppedScenario]) -> list[DroppedScenario]:
    """Every scenario that the study has or had, as it would be remembered."""
    return [
        *dropped,
        *(DroppedScenario(s.name, s.columns, False, s.weight) for s in ensemble.scenarios),
        *(DroppedScenario(s.name, s.columns, True, s.weight) for s in ensemble.test_scenarios),
    ]


def _as_known(scenario: Scenario, known: Mapping[str, DroppedScenario]) -> Scenario:
    """A scenario that is named again keeps its spelling, and its columns unless it has new ones."""
    if (before := known.get(str(scenario.name))) is None:
        return scenario
    return replace(scenario, name=before.name, columns=scenario.columns or before.columns)


def now_dropped(
    old: Ensemble, new: Ensemble, dropped: Sequence[DroppedScenario]
) -> list[DroppedScenario]:
    return [each for each in _ever_known(old, dropped) if new.get(each.name) is None]


def check_runs_keep_their_meaning(
    old: Ensemble, new: Ensemble, dropped: Sequence[DroppedScenario], records: Sequence[Record]
) -> None:
    runs: dict[str, list[Record]] = {}
    for record in records:
        if record.scenario is not None:
            runs.setdefault(str(record.scenario), []).append(record)
    if old and not new and any(r.state in _STANDING for each in runs.values() for r in each):
        raise InputError(
            "the study has runs in its scenarios, and without scenarios none of them would count; "
            f"keep at least one, or start a new study and name this one in {option('earlier')}"
        )
    for before in _ever_known(old, dropped):
        its_runs, scenario = runs.get(str(before.name), []), new.get(before.name)
        if scenario is None:
            continue
        _check_columns(before, scenario, [r.id for r in its_runs if r.state in _STANDING])
        # Even a result that was withdrawn has steered the search.
        was_run = any(r.state == "pending" or r.outputs or r.reason for r in its_runs)
        if was_run and not before.was_test and new.position(scenario.name) is None:
            raise InputError(
                f"the search has learnt from the scenario {scenario.name!r}, so a test on it would "
                "flatter the answer; take test scenarios that have not been run"
            )


def _check_columns(before: DroppedScenario, scenario: Scenario, ids: Sequence[int]) -> None:
    """A further column changes nothing that earlier runs were given, and nor does a weight."""
    for column, value in before.columns.items():
        now = scenario.columns.get(column)
        if ids and _as_stored(now) != _as_stored(value) and not is_weight_heading(column):
            raise InputError(
                f"the scenario {scenario.name!r} was run with {column} = {value!r:.80}, and would "
                f"now have {now!r:.80}; give the changed scenario a new name, or first `drop` its "
                f"evaluations ({some_of(map(str, ids))})"
            )
