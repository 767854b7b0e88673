"""What an amendment changed, in words for its user and for the study's log."""

from dataclasses import replace
from typing import Any

from combiset.goals.ensemble import Ensemble, Scenario
from combiset.optimizer.problem import StudyProblem
from combiset.optimizer.study.ensemble_changes import has_other_columns
from combiset.optimizer.study.resuming import space_differences
from combiset.optimizer.wording import goal_text
from combiset.spaces.areas.area import Area
from combiset.spaces.config.changes import SITE_COLUMNS

_LONGEST_SHOWN = 80  # characters of a changed value
_NAMES = {"fixed_marks": "marks of included sites", "fixed_names": "names of the fixed points"}


def changes_in_words(old: StudyProblem, new: StudyProblem) -> list[str]:
    """One entry per change. There is none only if the two problems are the same."""
    changes = []
    if new.space is not old.space:
        changes += _space_changes(old.space.to_dict(), new.space.to_dict())
        had, has = old.has_predicate, new.has_predicate
        if had != has or (has and new.space.feasible not in (None, old.space.feasible)):
            changes.append(f"the rule in Python was {'set' if has else 'lifted'}")
    had_goal, has_goal = (replace(p.goal, ensemble=Ensemble()) for p in (old, new))
    if had_goal.to_dict() != has_goal.to_dict():
        changes.append(f"goal: {goal_text(has_goal)} (was {goal_text(had_goal)})")
    changes += _ensemble_changes(old.goal.ensemble, new.goal.ensemble)
    before, after = (
        p.strategy.to_dict() | {"units": p.units, "title": p.title} for p in (old, new)
    )
    changes += [_change(key, before, after) for key in after if before[key] != after[key]]
    if new.earlier is not old.earlier and (new.earlier or old.earlier):
        changes.append(f"earlier studies: {', '.join(e.name for e in new.earlier) or 'none'}")
    return changes


def _ensemble_changes(old: Ensemble, new: Ensemble) -> list[str]:
    changes = _scenario_changes("scenarios", old.scenarios, new.scenarios)
    changes += _scenario_changes("test scenarios", old.test_scenarios, new.test_scenarios)
    before, after = ({"risk": each.risk, "reliability": each.reliability} for each in (old, new))
    return changes + [_change(key, before, after) for key in after if before[key] != after[key]]


def _scenario_changes(
    called: str, old: tuple[Scenario, ...], new: tuple[Scenario, ...]
) -> list[str]:
    had, has = ({str(each.name): each for each in listed} for listed in (old, new))
    kept = [name for name in has if name in had]
    named = {
        f"added the {called}": [name for name in has if name not in had],
        f"dropped the {called}": [name for name in had if name not in has],
        f"changed the weights of the {called}": [k for k in kept if had[k].weight != has[k].weight],
        f"changed the columns of the {called}": [
            name for name in kept if has_other_columns(had[name], has[name])
        ],
    }
    changes = [f"{what} {_shown(names)}" for what, names in named.items() if names]
    if kept != [name for name in had if name in has]:
        changes.append(f"the {called} are in another order")
    return changes


def _space_changes(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    changes, keys = [], space_differences(old, new)
    if "kind" in keys or "sets" in keys:
        return ["the space was replaced"]
    if "parts" in keys:
        changes += _part_changes(dict(old["parts"]), dict(new["parts"]))
    of_sites = {"labels", *SITE_COLUMNS} if "labels" in new else set()
    if not of_sites.isdisjoint(keys):
        changes += _site_changes(old, new)
    if "bounds_given" in keys:
        changes.append(
            f"the bounds {'no longer' if 'bounds_given' in new else 'now'} follow the region"
        )
    said = ("parts", "bounds_given", *of_sites)
    return changes + [_change(key, old, new) for key in keys if key not in said]


def _part_changes(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    changes = [f"added the kind {name}" for name in new if name not in old]
    changes += [f"removed the kind {name}" for name in old if name not in new]
    kept = [name for name in new if name in old]
    if kept != [name for name in old if name in new]:
        changes.append(f"the kinds are now in the order {', '.join(new)}")
    for name in kept:
        changes += [f"{name}: {change}" for change in _space_changes(old[name], new[name])]
    return changes


def _columns(sites: dict[str, Any]) -> dict[str, dict[Any, Any]]:
    """What is known of the sites, by column and by label."""
    columns = {key: sites[key] for key in SITE_COLUMNS if key != "features"}
    columns |= {f"feature {name}": values for name, values in sites["features"]}
    return {k: dict(zip(sites["labels"], v, strict=True)) for k, v in columns.items() if v}


def _site_changes(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    changes, had, has = [], set(old["labels"]), set(new["labels"])
    if added := [label for label in new["labels"] if label not in had]:
        changes.append(f"added the sites {_shown(added)}")
    if removed := [label for label in old["labels"] if label not in has]:
        changes.append(f"removed the sites {_shown(removed)}")
    before, after = _columns(old), _columns(new)
    for name in after | before:
        if name not in before or name not in after:
            changes.append(f"{'added' if name in after else 'removed'} the sites' {name}")
        elif other := [k for k, v in after[name].items() if before[name].get(k, v) != v]:
            changes.append(f"{name}: changed for {_shown(other)}")
    return changes or ["the sites or their features are in another order"]


def _change(key: str, old: dict[str, Any], new: dict[str, Any]) -> str:
    before, after = (_shown(_readable(key, each)) for each in (old, new))
    name = _NAMES.get(key, key)
    return f"{name}: changed" if before == after else f"{name}: {after} (was {before})"


def _readable(key: str, description: dict[str, Any]) -> Any:
    """An entry of a description, without the forms that serve only to store it."""
    value = description.get(key)
    if not value:
        return value
    match key:
        case "size":
            return _range(value)
        case "bounds":
            return list(map(_range, value))
        case "totals" | "group_limits":
            return {name: _range(ends) for name, ends in value.items()}
        case "marks":
            return {
                name: _range(values) if kind == "range" else " or ".join(map(_shown, values))
                for name, kind, values in value
            }
        case "fixed":
            return [f"({_shown(row[: len(description['bounds'])])})" for row in value]
        case "fixed_marks":
            return {label: f"({_shown(marks)})" for label, marks in value}
        case "region" | "keep_out":
            return f"an area within {_shown(list(map(_range, Area(value).bounds)))}"
        case "distances":
            return f"between {len(description['labels'])} sites"
        case "crs" if "[" in value:
            return value.split('"')[1]  # WKT opens with the system's name
    return value


def _range(ends: list[Any]) -> str:
    low, high = map(_shown, ends)
    if ends[0] is None or ends[1] is None:
        return f"at most {high}" if ends[0] is None else f"at least {low}"
    return low if low == high else f"{low} to {high}"


def _shown(value: Any) -> str:
    if value is None or value in ([], {}, ""):
        return "none"
    if isinstance(value, dict):
        value = [f"{key} {_shown(item)}" for key, item in value.items()]
    if isinstance(value, float):
        value = f"{value:.10g}"
    text = ", ".join(map(_shown, value)) if isinstance(value, list) else str(value)
    return text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}…"
