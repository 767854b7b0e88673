"""A space with more sites or other rules, built from its description."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from combiset import spaces
from combiset.errors import InputError
from combiset.spaces import Space
from combiset.spaces.space import plain

_NOT_ARGUMENTS = ("kind", "has_predicate")
_SITE_COLUMNS = ("labels", "coords", "costs", "groups")
_ROSTERS = ("include", "exclude", "allow")


def changed_space(space: Space, changes: Mapping[str, Any]) -> Space:
    """``changes`` are the space's own arguments, or ``add_sites`` and ``allow``."""
    changes = dict(changes)
    feasible = changes.pop("feasible", space.feasible)
    return spaces.from_dict(_changed(space.to_dict(), changes), feasible=feasible)


def _changed(old: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    known = [key for key in old if key not in _NOT_ARGUMENTS]
    if "labels" in old:
        known += ["add_sites", "allow"]
    if unknown := [key for key in changes if key not in known]:
        raise InputError(
            f"this study has no {unknown[0]} to amend; its space has {', '.join(known)}"
        )
    new = dict(old)
    if "add_sites" in changes:
        new |= _with_sites(old, changes["add_sites"])
    new |= {k: v for k, v in changes.items() if k not in ("add_sites", *_ROSTERS)}
    if any(key in changes for key in _ROSTERS):
        new |= _rosters(new, changes)
    return new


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
