"""A space with more sites or other rules, built from its description."""

import inspect
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from combiset import spaces
from combiset.errors import InputError
from combiset.options import option
from combiset.spaces import Combined, PointSets, Pool, Space, Subsets
from combiset.spaces.base import plain

_CLASSES: dict[str, Any] = {
    "subsets": Subsets,
    "point_sets": PointSets,
    "combined": Combined,
    "pool": Pool,
}
_SITE_COLUMNS = ("labels", "coords", "costs", "groups")
_BY_NAME = ("marks", "totals", "group_limits")
_ROSTERS = ("include", "exclude", "allow")


def changed_space(space: Space, changes: Mapping[str, Any]) -> Space:
    """``changes`` are the space's own arguments, or ``add_sites`` and ``allow``."""
    changes = dict(changes)
    feasible = changes.pop("feasible", space.feasible)
    return spaces.from_dict(_changed(space.to_dict(), changes), feasible=feasible)


def _changed(old: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    known = [key for key in _arguments(old) if key != "feasible"]
    if "labels" in old:
        known += ["add_sites", "allow"]
    if unknown := [key for key in changes if key not in known]:
        remedy = f"the space has {', '.join(known)}"
        if "parts" in old:
            kinds = ", ".join(dict(old["parts"]))
            remedy = f"to change one kind, name it among {kinds} ({option('parts')})"
        raise InputError(f"there is no {unknown[0]} to amend; {remedy}")
    new = dict(old)
    if "parts" in changes:
        changes = changes | {"parts": _with_parts(dict(old["parts"]), changes["parts"])}
    if "add_sites" in changes:
        if "distances" in old and "distances" not in changes:
            raise InputError("new sites need distances; give those between all sites, old and new")
        new |= _with_sites(old, changes["add_sites"])
    new |= {k: v for k, v in changes.items() if k not in ("add_sites", *_ROSTERS)}
    for key in _BY_NAME:
        if isinstance(changes.get(key), Mapping):
            new[key] = _merged(key, old.get(key), changes[key])
    if old.get("keep_out") and changes.get("keep_out") is not None:
        new["keep_out"] = [old["keep_out"], *_zones(changes["keep_out"])]
    if any(key in changes for key in _ROSTERS):
        new |= _rosters(new, changes)
    return new


def _arguments(description: dict[str, Any]) -> list[str]:
    return list(inspect.signature(_CLASSES[description["kind"]].__init__).parameters)[1:]


def _zones(given: Any) -> list[Any]:
    """One zone or several, as a list. A list of pairs of numbers is one zone's vertices."""
    if not isinstance(given, list | tuple) or not given:
        return [given]
    first = given[0]
    is_vertex = np.iterable(first) and all(isinstance(x, Real) for x in first)
    return [given] if is_vertex else list(given)


def _merged(key: str, old: Any, changes: Mapping[str, Any]) -> dict[str, Any]:
    """Entries that are not named stay as they are, and None removes one."""
    if key == "marks":
        old = {
            name: tuple(values) if kind == "range" else values for name, kind, values in old or ()
        }
    return {
        name: entry
        for name, entry in (dict(old or {}) | dict(changes)).items()
        if entry is not None
    }


def _with_parts(parts: dict[str, Any], changes: Any) -> dict[str, Any]:
    """A part is given whole, as a space, or by what changes in it."""
    if not isinstance(changes, Mapping):
        raise InputError("parts takes changes by kind, as in {'pump': {'size': 3}}")
    for name, change in changes.items():
        if isinstance(change, Space):
            parts[name] = change
        elif name in parts and isinstance(change, Mapping):
            parts[name] = _changed(parts[name], dict(change))
        else:
            raise InputError(f"{name!r} is no part to change; the parts are {', '.join(parts)}")
    return parts


def _rosters(space: dict[str, Any], changes: dict[str, Any]) -> dict[str, list[Any]]:
    """A site that is named leaves the list that it was on."""
    given = {key: plain(changes.get(key, ()), key) for key in _ROSTERS}
    sites = set(map(str, space["labels"]))
    if unknown := [label for label in given["allow"] if str(label) not in sites]:
        raise InputError(f"allow names {unknown[0]!r}, which is no site")
    named = {str(label) for labels in given.values() for label in labels}
    return {
        key: [label for label in space[key] if str(label) not in named] + given[key]
        for key in ("include", "exclude")
    }


def _with_sites(old: dict[str, Any], added: Any) -> dict[str, Any]:
    """The new sites come last, so the codes of the old ones stay as they are."""
    features = dict(old["features"])
    needed = [key for key in _SITE_COLUMNS if old[key] is not None]
    if features:
        needed.append("features")
    if not isinstance(added, Mapping) or set(added) | {"labels"} != set(needed):
        raise InputError(f"add_sites takes a mapping with the new sites' {', '.join(needed)}")
    if set(added.get("features", ())) != set(features):
        raise InputError(f"the new sites need the features {', '.join(features)}, and no others")
    columns = {key: np.asarray(v, object).tolist() for key, v in added.items() if key != "features"}
    more = {name: plain(values, name) for name, values in added.get("features", {}).items()}
    if "labels" not in columns:
        if old["labels"] != list(range(first := len(old["labels"]))):
            raise InputError("add_sites needs the new sites' labels")
        count = max(map(len, [*columns.values(), *more.values()]), default=0)
        columns["labels"] = list(range(first, first + count))
    if not all(isinstance(column, list) for column in columns.values()):
        raise InputError("add_sites takes a list for each column, with one entry a new site")
    sites = set(map(str, old["labels"]))
    if taken := [label for label in columns["labels"] if str(label) in sites]:
        raise InputError(f"site {taken[0]!r} is in the study already; add only new ones")
    joined = {key: old[key] + column for key, column in columns.items()}
    return joined | {"features": [[name, features[name] + more[name]] for name in features]}
