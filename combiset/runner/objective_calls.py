"""How a Python objective is called, and how what it returns becomes an outcome."""

import inspect
import math
import re
import time
import traceback
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from combiset.errors import CombisetWarning, EvaluationError, InputError
from combiset.goals.by_label import MemberKey, member_keys
from combiset.goals.ensemble import Ensemble
from combiset.goals.goal import Goal
from combiset.goals.outcome import Outcome, as_outcome
from combiset.optimizer.arguments import check_space
from combiset.optimizer.run import Job
from combiset.store.records import ScenarioName

Objective = Callable[..., Any]
"""A function of a set; with scenarios, of a set and the name of a scenario."""

SCENARIO_ADVICE = "The objective is called as f(set, scenario), and must use its second argument"
_MEANT_FOR_THE_SCENARIO = re.compile(r"scen|reali[sz]ation", re.IGNORECASE)


def check_problem(f: Any, space: Any) -> None:
    if not callable(f):
        raise InputError(f"the objective must be a function of a set, not {type(f).__name__}")
    check_space(space)


def check_takes_scenario(f: Objective) -> None:
    try:
        # A decorator may take other arguments than the function that it wraps.
        signature = inspect.signature(f, follow_wrapped=False)
    except (TypeError, ValueError):  # compiled code may have none
        return
    name = getattr(f, "__name__", type(f).__name__)
    try:
        *_, filled = signature.bind("a set", "a scenario").arguments
    except TypeError:
        raise InputError(
            "with scenarios, the objective is called as f(set, scenario), and "
            f"{name}{signature!s:.120} cannot be called so; give it a second positional "
            "argument, which gets the scenario's name"
        ) from None
    default = signature.parameters[filled].default
    if default is not inspect.Parameter.empty and not _MEANT_FOR_THE_SCENARIO.search(filled):
        warnings.warn(
            f"with scenarios, the objective is called as f(set, scenario), so {name} gets the "
            f"scenario's name as {filled!r}, in place of {default!r:.40}. If that is meant, call "
            f"the argument 'scenario'; if not, put an argument 'scenario' before {filled!r}",
            CombisetWarning,
            stacklevel=4,
        )


def evaluate(
    f: Objective,
    a_set: Any,
    members: Callable[[], list[MemberKey]],
    goal: Goal,
    scenario: ScenarioName | None = None,
) -> Outcome:
    """Call the objective. Whatever goes wrong in it becomes a failure with a reason.

    What can never be a value raises ``EvaluationError``, as every other set would give the like.
    """
    start = time.perf_counter()
    try:
        value = f(a_set) if scenario is None else f(a_set, scenario)
    except (Exception, SystemExit) as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        said = " ".join(f"{type(error).__name__}: {error}".split())
        reason = f"{said} ({Path(frame.filename).name}, line {frame.lineno})"
        return Outcome(reason=reason, seconds=time.perf_counter() - start)
    if isinstance(value, float) and math.isfinite(value):  # millions come from exhaustive searches
        return Outcome({"value": float(value)}, seconds=time.perf_counter() - start).under(goal)
    if isinstance(value, Outcome):  # a simulator's, which has been read already
        return value.under(goal)
    reason = "the objective returned None" if value is None else ""
    try:
        outcome = as_outcome(value, reason, members, goal).under(goal)
    except InputError as error:
        raise EvaluationError(
            f"{error}. Fix the objective and run again; for a set without a value, it "
            "should raise or return None"
        ) from None
    return replace(outcome, seconds=time.perf_counter() - start)


class ObjectiveCall(NamedTuple):
    """A call is what a worker needs of a job. The space stays behind, as it may be large."""

    a_set: Any
    members: list[MemberKey]
    scenario: ScenarioName | None


def call_of(ensemble: Ensemble, job: Job) -> ObjectiveCall:
    """``ensemble`` is the caller's. The objective gets its 7 even where the study holds "7"."""
    if (job.scenario is None) == bool(ensemble):
        raise InputError(
            f"the study was amended to have {'no ' * bool(ensemble)}scenarios, so the objective "
            "must take other arguments; start the run again with the study's new settings"
        )
    scenario = ensemble.get(job.scenario_name) or job.scenario
    members = member_keys(job.space.members(job.code))
    return ObjectiveCall(job.set, members, None if scenario is None else scenario.name)


def evaluate_call(f: Objective, goal: Goal, call: ObjectiveCall) -> Outcome:
    return evaluate(f, call.a_set, lambda: call.members, goal, call.scenario)


def name_of(f: Objective) -> str:
    named = f if hasattr(f, "__qualname__") else type(f)
    return f"{getattr(named, '__module__', '')}.{named.__qualname__}"
