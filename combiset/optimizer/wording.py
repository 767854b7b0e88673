"""Outputs and goals in words, for messages and the log of corrections."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from combiset.goals.ensemble import Ensemble
from combiset.goals.goal import AnyOutputs, Goal, numbers_of
from combiset.goals.series import some_of
from combiset.store.entries import SeriesEntries

_LONGEST_SHOWN = 12  # entries of a series; of a longer one, only the range is shown


def outputs_text(outputs: AnyOutputs, exact: bool = False, goal: Goal | None = None) -> str:
    """As ``tell`` takes them: ``1.5``, or ``mass=3 load=[1,2] head={"MW1":4}``.

    Unless they are to be ``exact``, a long series is cut short. ``goal`` says which arrays are.
    """

    def text(output: Any) -> str:
        if isinstance(output, SeriesEntries):
            return text(output.as_given())
        if isinstance(output, dict):
            names = (json.dumps(str(name), ensure_ascii=False) for name in output)
            numbers = (text(x) if math.isfinite(x) else json.dumps(x) for x in output.values())
            return "{" + ",".join(map("{}:{}".format, names, numbers)) + "}"
        if isinstance(output, np.ndarray):
            return f"[{','.join(map(text, output))}]"
        return repr(float(output)) if exact else f"{output:.10g}"

    def brief(name: str) -> str:
        output = outputs[name]
        is_series = isinstance(output, SeriesEntries | dict) or (goal and name in goal.summaries)
        if exact or not is_series or (numbers := numbers_of(output)).size <= _LONGEST_SHOWN:
            return text(output)
        return f"({numbers.size:,} entries, {text(numbers.min())} to {text(numbers.max())})"

    if list(outputs) == ["value"]:
        return brief("value")
    return " ".join(f"{name}={brief(name)}" for name in outputs)


def series_rows(
    goal: Goal, outputs: AnyOutputs, units: Mapping[str, str] | None = None
) -> list[tuple[str, str]]:
    """For each summary that the goal uses, a heading and such as ``0.12 m at MW1``."""
    rows = {}
    for quantity in goal.quantities:
        if quantity.summary is not None and (entry := quantity.worst_entry(outputs)):
            value = f"{quantity.value(outputs):.10g} {(units or {}).get(quantity.name, '')}".strip()
            where = " at" if quantity.summary.name == "worst" else f"; {quantity.end} at"
            rows[f"Its {quantity.title}"] = f"{value}{where} {entry}"
    return list(rows.items())


def limit_text(name: str, low: float | None, high: float | None, unit: str = "") -> str:
    if low is None or high is None:
        bound = f"<= {high:.10g}" if low is None else f">= {low:.10g}"
        return f"{name} {bound} {unit}".rstrip()
    return f"{low:.10g} <= {name} <= {high:.10g} {unit}".rstrip()


def goal_text(goal: Goal, units: Mapping[str, str] | None = None) -> str:
    """Such as ``lowest extent, with mass <= 50000 kg and drawdown (worst) <= 2 m``."""

    def called(name: str) -> str:
        return f"{name} ({goal.summaries[name]})" if name in goal.summaries else name

    ends = {"min": "lowest", "max": "highest"}
    wanted = " against ".join(
        f"{ends[way]} {called(name)}" for name, way in goal.objectives.items()
    )
    limits = [
        limit_text(called(name), *pair, (units or {}).get(name, ""))
        for name, pair in goal.limits.items()
    ]
    if limits:
        wanted += f", with {' and '.join(limits)}"
    if kept := [called(name) for name in goal.summaries if name not in goal.names]:
        wanted += f", keeping the series {' and '.join(kept)}"
    return wanted + ensemble_text(goal)


def ensemble_text(goal: Goal) -> str:
    """Such as ``; mean over 20 scenarios, with the limits met in 90%``; empty without any."""
    if not (ensemble := goal.ensemble):
        return ""
    said = f"; {ensemble.risk} over {len(ensemble)} scenario{'s' * (len(ensemble) > 1)}"
    if goal.limits:
        share = "all" if ensemble.reliability == 1 else f"{100 * ensemble.reliability:.10g}%"
        said += f", with the limits met in {share}"
    if n_tests := len(ensemble.test_scenarios):
        said += f", and {n_tests} more as a test"
    return said


def unknown_scenario_text(ensemble: Ensemble, name: Any) -> str:
    """Says that there is no such scenario, and which there are."""
    if not ensemble:
        return f"there is no scenario {name!r:.80}: the study has no scenarios"
    said = f"there is no scenario {name!r:.80}: the study has "
    said += some_of(str(scenario.name) for scenario in ensemble.scenarios)
    if tests := ensemble.test_scenarios:
        said += f", and the test scenarios {some_of(str(test.name) for test in tests)}"
    return said
