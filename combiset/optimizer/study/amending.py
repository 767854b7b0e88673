"""Change a study's problem, and carry every record over to the new one in the same write."""

import json
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.optimizer.arguments import check_space
from combiset.optimizer.problem import StudyProblem, as_goal, as_units
from combiset.optimizer.study.member_order import in_code_order, in_set_order
from combiset.optimizer.study.resuming import differences
from combiset.optimizer.study.state import StudyState
from combiset.optimizer.study.transfer import as_earlier
from combiset.optimizer.wording import goal_text
from combiset.search import Goal
from combiset.spaces import Space
from combiset.spaces.rebuilding import changed_space
from combiset.store.records import WITHDRAWN, Correction, Record, State

_GOAL = ("objective", "objectives", "maximize", "limits")
_STRATEGY = ("n_init", "model", "acquisition", "noisy")
_OTHER = ("units", "title", "earlier")
_LONGEST_SHOWN = 80  # characters of a changed value in the log


@dataclass(frozen=True)
class Amendment:
    """The arguments of ``Optimizer.amend``."""

    space: Space | None
    rules: dict[str, Any]
    settings: dict[str, Any]

    @classmethod
    def of(cls, space: Space | None, changes: dict[str, Any]) -> "Amendment":
        if space is not None:
            check_space(space)
        settings = {k: v for k, v in changes.items() if k in (*_GOAL, *_STRATEGY, *_OTHER)}
        return cls(space, {k: v for k, v in changes.items() if k not in settings}, settings)

    def applied_to(self, old: StudyProblem) -> StudyProblem:
        settings = self.settings
        space = old.space if self.space is None else self.space
        if self.rules:
            space = changed_space(space, self.rules)
        keeps_predicate = "feasible" not in self.rules and space.feasible is None
        had_predicate = old.lacks_predicate or old.space.feasible is not None
        new = StudyProblem(
            space,
            replace(old.strategy, **{k: settings[k] for k in _STRATEGY if k in settings}),
            _changed_goal(old.goal, settings),
            old.units | as_units(settings.get("units")),
            title=str(settings.get("title", old.title)),
            lacks_predicate=had_predicate and keeps_predicate,
        )
        return new.after(as_earlier(settings["earlier"]) if "earlier" in settings else old.earlier)


def _changed_goal(old: Goal, settings: dict[str, Any]) -> Goal:
    objective, objectives = settings.get("objective"), settings.get("objectives")
    maximize, changes = settings.get("maximize"), settings.get("limits") or {}
    if not isinstance(changes, Mapping):
        raise InputError(f"limits takes changes by name, as in {{'mass': (0, 5)}}, not {changes!r}")
    for name in changes:
        if changes[name] is None and name not in old.limits:
            there = (
                f"there are limits on {', '.join(old.limits)}" if old.limits else "there is none"
            )
            raise InputError(f"there is no limit on {name!r} to lift; {there}")
    limits = {k: pair for k, pair in {**old.limits, **changes}.items() if pair is not None}
    if objective is None and objectives is None:
        if maximize is None:
            return Goal(old.objectives, limits)
        if old.is_front:
            raise InputError("this study has several objectives; give each with its direction")
        (objective,) = old.objectives
    if objectives is None and maximize is None:
        # A renamed objective keeps its direction.
        first = next(iter(old.objectives.values()))
        maximize = old.objectives.get(str(objective), first) == "max"
    return as_goal(objective, objectives, limits, bool(maximize))


def amend(study_state: StudyState, amendment: Amendment) -> list[str]:
    while True:
        # Building and trying the new space can take seconds, during which others go on writing.
        old, _ = study_state.read()
        new = amendment.applied_to(old)
        if new.space is not old.space:
            new.space.sample(np.random.default_rng(new.strategy.seed))  # raises if rules clash
        changes = _changes(old, new)
        if not changes:
            return []
        text = new.to_text()
        with study_state.editing() as (present, draft):
            if present is not old:
                continue
            draft.records[:] = [_carried_over(record, old, new) for record in draft.records]
            draft.problem = text
            draft.corrections.append(Correction(time.time(), "amend", "; ".join(changes)))
            study_state.remember(text, new)
        study_state.read()
        return changes


def _carried_over(record: Record, old: StudyProblem, new: StudyProblem) -> Record:
    if new.space is not old.space:
        record = _recoded(record, old.space, new.space)
        if record.state == "queued" and (why := new.space.violation(record.code)):
            return replace(record, state="dropped", note=f"not evaluated, as {why}")
    if record.outputs and record.state in ("done", "failed"):
        # An output that is no finite number fails its evaluation only while the goal needs it.
        reason = new.judge.failure(record.outputs)
        state: State = "failed" if reason else "done"
        return replace(record, state=state, reason=reason, excused=record.excused and bool(reason))
    return record


def _recoded(record: Record, old: Space, new: Space) -> Record:
    a_set = old.decode(record.code)
    try:
        code = new.encode(a_set)
    except InputError as error:
        raise InputError(
            f"evaluation {record.id} has no place in the new space ({error}); keep its sites and "
            "exclude them, or start a new study and name this one as earlier"
        ) from None
    before, after = _identities(old, record.code), _identities(new, code)
    if record.state not in WITHDRAWN and sorted(before) != sorted(after):
        raise InputError(
            f"in the new space, the members of evaluation {record.id} would lie elsewhere or have "
            f"other marks; give a moved site a new id, or `drop` {record.id} first"
        )
    if record.state == "pending" and before != after:
        raise InputError(
            f"the new space lists the members of {record.id}, which is pending, in another order; "
            "keep the sites' order and put new ones last"
        )
    outputs = in_code_order(new, a_set, in_set_order(old, record.code, record.outputs))
    return replace(record, code=code, outputs=outputs)


def _identities(space: Space, code: np.ndarray) -> list[str]:
    """What makes each member the one that it is. Features only describe it, and may change."""
    return [
        json.dumps([member.kind, member.id, member.axes, member.place, member.marks])
        for member in space.members(code)
    ]


def _changes(old: StudyProblem, new: StudyProblem) -> list[str]:
    changes = []
    if new.space is not old.space:
        changes += _space_changes(old.space.to_dict(), new.space.to_dict())
        had, has = (p.lacks_predicate or p.space.feasible is not None for p in (old, new))
        if had != has or (has and new.space.feasible not in (None, old.space.feasible)):
            changes.append(f"the rule in Python was {'set' if has else 'lifted'}")
    if old.goal.to_dict() != new.goal.to_dict():
        changes.append(f"goal: {goal_text(new.goal)} (was {goal_text(old.goal)})")
    before, after = (
        p.strategy.to_dict() | {"units": p.units, "title": p.title} for p in (old, new)
    )
    changes += [_change(key, before[key], after[key]) for key in differences(before, after)]
    if new.earlier is not old.earlier and (new.earlier or old.earlier):
        changes.append(f"earlier studies: {', '.join(e.name for e in new.earlier) or 'none'}")
    return changes


def _space_changes(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    changes, keys = [], differences(old, new)
    if "parts" in keys and "parts" in old and "parts" in new:
        keys.remove("parts")
        changes += _part_changes(dict(old["parts"]), dict(new["parts"]))
    if "labels" in keys and "labels" in old and "labels" in new:
        before, after = set(old["labels"]), set(new["labels"])
        if added := [label for label in new["labels"] if label not in before]:
            changes.append(f"added the sites {_shown(added)}")
        if removed := [label for label in old["labels"] if label not in after]:
            changes.append(f"removed the sites {_shown(removed)}")
        if added or removed:
            keys = [k for k in keys if k not in ("labels", "coords", "features", "costs", "groups")]
    return changes + [_change(key, old.get(key), new.get(key)) for key in keys]


def _part_changes(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    changes = [f"added the kind {name}" for name in new if name not in old]
    changes += [f"removed the kind {name}" for name in old if name not in new]
    for name in (name for name in new if name in old):
        changes += [f"{name}: {change}" for change in _space_changes(old[name], new[name])]
    return changes or [f"the kinds are now in the order {', '.join(new)}"]


def _change(key: str, old: Any, new: Any) -> str:
    if key == "size":
        old, new = (" to ".join(map(str, dict.fromkeys(size))) for size in (old, new))
    return f"{key}: {_shown(new)} (was {_shown(old)})"


def _shown(value: Any) -> str:
    if value is None or value in ([], {}, ""):
        return "none"
    if isinstance(value, dict):
        value = [f"{key} {item}" for key, item in value.items()]
    if isinstance(value, float):
        value = f"{value:.10g}"
    text = ", ".join(map(str, value)) if isinstance(value, list) else str(value)
    return text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}…"
