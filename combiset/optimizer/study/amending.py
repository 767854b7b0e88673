"""Change a study's problem, and carry every record over to the new one in the same write."""

import json
import time
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from combiset.errors import CombisetWarning, InputError
from combiset.goals.by_label import member_keys
from combiset.goals.series import as_declared, as_ordinary, some_of
from combiset.optimizer.arguments import check_space
from combiset.optimizer.problem import StudyProblem, as_goal, as_units
from combiset.optimizer.study.change_words import changes_in_words
from combiset.optimizer.study.corrections import spread_queue
from combiset.optimizer.study.ensemble_changes import (
    ENSEMBLE_CHANGES,
    changed_ensemble,
    check_runs_keep_their_meaning,
    now_dropped,
)
from combiset.optimizer.study.member_order import in_code_order, in_set_order
from combiset.optimizer.study.state import StudyState
from combiset.optimizer.study.transfer import as_earlier
from combiset.options import option
from combiset.search import Goal
from combiset.spaces import Space
from combiset.spaces.rebuilding import changed_space
from combiset.store.entries import SeriesEntries
from combiset.store.records import WITHDRAWN, Correction, DroppedScenario, Record, State

_GOAL = ("objective", "objectives", "maximize", "limits", "summaries", *ENSEMBLE_CHANGES)
_STRATEGY = ("n_init", "model", "acquisition", "noisy")
_OTHER = ("units", "title", "earlier")


def _amended(
    old: StudyProblem,
    dropped: Sequence[DroppedScenario],
    space: Space | None,
    changes: dict[str, Any],
) -> StudyProblem:
    space = old.space if space is None else space
    if rules := {k: v for k, v in changes.items() if k not in (*_GOAL, *_STRATEGY, *_OTHER)}:
        space = changed_space(space, rules)
    keeps_predicate = "feasible" not in rules and space.feasible is None
    units = changes.get("units") or {}
    if isinstance(units, Mapping):
        units = {name: unit for name, unit in {**old.units, **units}.items() if unit is not None}
    return StudyProblem(
        space,
        replace(old.strategy, **{k: changes[k] for k in _STRATEGY if k in changes}),
        replace(
            _changed_goal(old.goal, changes),
            summaries=_changed_summaries(old.goal, changes),
            ensemble=changed_ensemble(old.goal.ensemble, dropped, changes),
        ),
        as_units(units),
        as_earlier(changes["earlier"]) if "earlier" in changes else old.earlier,
        title=str(changes.get("title", old.title) or ""),
        lacks_predicate=old.has_predicate and keeps_predicate,
    )


def _changed_goal(old: Goal, settings: dict[str, Any]) -> Goal:
    objective, objectives = settings.get("objective"), settings.get("objectives")
    maximize, changes = settings.get("maximize"), settings.get("limits") or {}
    if not isinstance(changes, Mapping):
        raise InputError(f"limits takes changes by name, as in {{'mass': (0, 5)}}, not {changes!r}")
    for name in changes:
        if changes[name] is None and name not in old.limits:
            limited = ", ".join(old.limits) or "no output"
            raise InputError(f"there is no limit on {name!r} to lift; the study limits {limited}")
    limits = {k: pair for k, pair in {**old.limits, **changes}.items() if pair is not None}
    if objective is None and objectives is None:
        if maximize is None:
            return Goal(old.objectives, limits)
        if old.is_front:
            raise InputError("this study has several objectives; give each with its direction")
        (objective,) = old.objectives
    if isinstance(objective, str) and objectives is None and maximize is None:
        return Goal(with_directions({objective: None}, old), limits)
    return as_goal(objective, objectives, limits, bool(maximize))


def _changed_summaries(old: Goal, settings: dict[str, Any]) -> dict[str, str]:
    changes = settings.get("summaries") or {}
    if not isinstance(changes, Mapping):
        raise InputError(
            f"summaries takes changes by name, as in {{'drawdown': 'worst'}}, not {changes!r}"
        )
    for name in changes:
        if changes[name] is None and name not in old.summaries:
            series = (
                f"its series are {', '.join(old.summaries)}" if old.summaries else "it has none"
            )
            raise InputError(f"{name!r} is no series of the study; {series}")
    return {name: text for name, text in {**old.summaries, **changes}.items() if text is not None}


def with_directions(objectives: Mapping[str, str | None], old: Goal) -> dict[str, Any]:
    """Without a stated direction, an objective keeps its own, and a new one is minimised.

    One that takes the place of a maximised objective could mean either, so the user is asked.
    """
    found = {name: stated or old.objectives.get(name) for name, stated in objectives.items()}
    if list(found.values()) == [None] and next(iter(old.objectives.values())) == "max":
        (name,) = found
        ways = " or ".join(option("objectives", {name: way}) for way in ("max", "min"))
        raise InputError(f"the study maximises; say what it should do with {name}: {ways}")
    return {name: direction or "min" for name, direction in found.items()}


def amend(study_state: StudyState, space: Space | None, changes: dict[str, Any]) -> list[str]:
    """See ``Optimizer.amend``."""
    if space is not None:
        check_space(space)
    while True:
        # Building and trying the new space can take seconds, during which others go on writing.
        old, contents = study_state.read()
        dropped = contents.dropped_scenarios
        new = _amended(old, dropped, space, changes)
        if new.space is not old.space:
            new.space.sample(np.random.default_rng(new.strategy.seed))  # raises if rules clash
        words = changes_in_words(old, new)
        if not words:
            return []
        text = new.to_text()
        with study_state.editing() as (present, draft):
            if present is not old:
                continue
            ensembles = old.goal.ensemble, new.goal.ensemble
            check_runs_keep_their_meaning(*ensembles, dropped, draft.records)
            draft.dropped_scenarios = now_dropped(*ensembles, dropped)
            draft.records[:] = [_carried_over(record, old, new) for record in draft.records]
            _check_new_series(draft.records, old.goal, new.goal)
            if n_sets := spread_queue(new, draft):
                words.append(f"the queued sets ({n_sets}) are now queued in every scenario")
            draft.problem = text
            draft.corrections.append(Correction(time.time(), "amend", "; ".join(words)))
            study_state.remember(text, new)
        study_state.read()
        _warn_of_removed_points(old.space, new.space)
        return words


def _carried_over(record: Record, old: StudyProblem, new: StudyProblem) -> Record:
    if record.outputs and old.goal.summaries.keys() != new.goal.summaries.keys():
        record = _redeclared(record, old, new.goal)
    if new.space is not old.space:
        record = _repriced(record, _recoded(record, old.space, new.space), old.space, new.space)
        if record.state == "queued" and (why := new.space.violation(record.code)):
            return replace(record, state="dropped", note=f"not evaluated, as {why}")
    if record.outputs and record.state in ("done", "failed"):
        # An output that is no finite number fails its evaluation only while the goal needs it.
        reason = new.judge.failure(record.outputs)
        state: State = "failed" if reason else "done"
        return replace(record, state=state, reason=reason, excused=record.excused and bool(reason))
    return record


def _check_new_series(records: Sequence[Record], old: Goal, new: Goal) -> None:
    """A summary that the goal does not use and that fits no output is most likely misspelt."""
    given = dict.fromkeys(name for r in records if r.state == "done" for name in r.outputs)
    for name in new.summaries:
        if given and name not in (*given, *old.summaries, *new.names):
            raise InputError(
                f"no evaluation has an output {name!r} to summarise; they have "
                f"{some_of(map(repr, given))}. Correct the name, or declare the series once an "
                "evaluation has given it"
            )


def _redeclared(record: Record, old: StudyProblem, goal: Goal) -> Record:
    """The record as it would be had the goal's series been declared when it was told."""
    space, code = old.space, record.code
    for name in old.goal.summaries.keys() ^ goal.summaries.keys():
        output = record.outputs.get(name, np.nan)
        is_list = output.names is None if isinstance(output, SeriesEntries) else True
        fits_members = is_list and np.size(output) == len(code) > 1
        if fits_members and record.reordered and record.state not in WITHDRAWN:
            raise InputError(
                f"evaluation {record.id} has as many numbers in {name} as members, and may have "
                "been told with its members in another order, so which number is which is no "
                f"longer known; `drop` {record.id}, make this change, and `tell` it again"
            )
    outputs = in_set_order(space, code, record.outputs)
    for name in old.goal.summaries.keys() - goal.summaries.keys():
        outputs = as_ordinary(outputs, name, goal, member_keys(space.members(code)))
    outputs = as_declared(outputs, goal)
    return replace(record, outputs=in_code_order(space, space.decode(code), outputs))


def _recoded(record: Record, old: Space, new: Space) -> Record:
    a_set = old.decode(record.code)
    try:
        if record.state in WITHDRAWN and _marks(old) != _marks(new):
            # A point holds its marks by position, and a text choice by its index.
            a_set = new.from_members([member.as_dict() for member in old.members(record.code)])
        code = new.encode(a_set)
    except InputError as error:
        raise InputError(
            f"evaluation {record.id} has no place in the new space ({error}); keep its sites and "
            f"exclude them, or start a new study and name this one in {option('earlier')}"
        ) from None
    before, after = _identities(old, record.code), _identities(new, code)
    if record.state not in WITHDRAWN and sorted(before) != sorted(after):
        raise InputError(
            f"in the new space, the members of evaluation {record.id} would lie elsewhere or have "
            "other marks; give a moved site a new id, keep the order of marks and choices and put "
            f"new choices last, or `drop` {record.id} first"
        )
    if record.state == "pending" and before != after:
        raise InputError(
            f"the new space lists the members of {record.id}, which is pending, in another order; "
            f"keep the order of kinds and sites and put new ones last, or tell {record.id} first"
        )
    outputs = in_code_order(new, a_set, in_set_order(old, record.code, record.outputs), old)
    return replace(
        record, code=code, outputs=outputs, reordered=record.reordered or before != after
    )


def _repriced(before: Record, after: Record, old: Space, new: Space) -> Record:
    """A told ``cost`` that only repeated the set's own follows the new prices."""
    told = before.outputs.get("cost")
    if not isinstance(told, float) or "cost" not in set(old.known_names) & set(new.known_names):
        return after
    had, has = old.known_outputs(before.code)["cost"], new.known_outputs(after.code)["cost"]
    if had == has or not np.isclose(told, had):
        return after
    return replace(after, outputs={**after.outputs, "cost": has})


def _marks(space: Space) -> dict[str, list[Any]]:
    return {kind: list(part.marks.items()) for kind, part in space.parts.items()}


def _identities(space: Space, code: np.ndarray) -> list[str]:
    """What makes each member the one that it is. Features only describe it, and may change."""
    return [
        json.dumps([m.kind, m.id if m.is_site else None, m.axes, m.place, m.marks])
        for m in space.members(code)
    ]


def _warn_of_removed_points(old: Space, new: Space) -> None:
    """Included sites add up, but fixed points are replaced, which is easy to overlook."""
    before, after = (Counter(_fixed_places(space)) for space in (old, new))
    gone = (f"{k} {old.parts[k].config.name(np.array(at))}".lstrip() for k, at in before - after)
    if removed := ", ".join(gone):
        remedy = f"to keep one, list it with the others in {option('fixed')}"
        warnings.warn(f"the fixed points {removed} were removed; {remedy}", CombisetWarning, 4)


def _fixed_places(space: Space) -> list[tuple[str, tuple[float, ...]]]:
    configs = {kind: part.config for kind, part in space.parts.items()}
    return [(k, tuple(at)) for k, c in configs.items() for at in c.places(c.existing).tolist()]
