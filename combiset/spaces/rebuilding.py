"""Build a space again by its own constructor: from what a study stores, or with changes."""

import inspect
import warnings
from collections.abc import Mapping
from typing import Any, cast

from combiset.errors import CombisetWarning, InputError, StorageError
from combiset.options import option
from combiset.spaces.base import Space
from combiset.spaces.combined import Combined
from combiset.spaces.config.changes import SITE_CHANGES, changed_arguments, with_changes
from combiset.spaces.config.points import PointConfig
from combiset.spaces.config.sites import SiteConfig
from combiset.spaces.constraints.predicate import Predicate
from combiset.spaces.constraints.registry import further_arguments
from combiset.spaces.parts.base import Part
from combiset.spaces.point_sets import PointSets
from combiset.spaces.pool import Pool
from combiset.spaces.subsets import Subsets

_ACROSS_PARTS = ("min_distance", "share_sites", "totals", "max_cost")


def _argument_names(kind: type[Space]) -> list[str]:
    names = [name for name in inspect.signature(kind).parameters if name != "feasible"]
    return [*names[:-1], *further_arguments()] if names[-1] == "rules" else names


def from_dict(description: dict[str, Any], feasible: Predicate | None = None) -> Space:
    """The space whose ``to_dict()`` this is. A predicate cannot be stored: pass it again."""
    kind: type[Subsets | PointSets]
    match description.get("kind"):
        case "subsets":
            kind, arguments = Subsets, SiteConfig.stored_arguments(description)
        case "point_sets":
            kind, arguments = PointSets, PointConfig.stored_arguments(description)
        case "combined":
            parts: dict[str, Any] = {name: from_dict(part) for name, part in description["parts"]}
            rules = {key: description[key] for key in _ACROSS_PARTS if key in description}
            return Combined(parts, **rules, feasible=feasible)
        case "pool":
            return Pool(description["sets"])
        case other:
            raise InputError(f"unknown kind of space {other!r}; upgrade combiset")
    if unknown := [name for name in arguments if name not in _argument_names(kind)]:
        raise StorageError(f"the space has the unknown rule {unknown[0]!r}; upgrade combiset")
    return kind(**arguments, feasible=feasible)


def changed_space(space: Space, changes: Mapping[str, Any]) -> Space:
    """``changes`` are arguments of the space's constructor, or ``add_sites`` and ``allow``."""
    changes = dict(changes)
    feasible = changes.pop("feasible", space.feasible)
    if isinstance(space, Pool):
        if feasible is not None:
            raise InputError("a pool takes no rule; amend its sets to those that are allowed")
        _check_known(changes, _argument_names(Pool))
        return Pool(changes.get("sets", space.sets))
    if not isinstance(space, Combined):
        return _changed_part(space.parts[""], changes, feasible)
    remedy = f"to change one kind, name it among {', '.join(space.parts)} ({option('parts')})"
    _check_known(changes, _argument_names(Combined), remedy)
    parts = _changed_parts(space.parts, changes.pop("parts", {}))
    rules = {key: getattr(space, key) for key in _ACROSS_PARTS}
    return Combined(parts, **with_changes(rules, changes), feasible=feasible)


def _check_known(changes: Mapping[str, Any], known: list[str], remedy: str = "") -> None:
    if unknown := [name for name in changes if name not in known]:
        remedy = remedy or f"the space has {', '.join(known)}"
        raise InputError(f"there is no {unknown[0]} to amend; {remedy}")


def _changed_parts(parts: Mapping[str, Part], changes: Any) -> dict[str, Any]:
    """A part is given whole, as a space, or by what changes in it."""
    if not isinstance(changes, Mapping):
        raise InputError("parts takes changes by kind, as in {'pump': {'size': 3}}")
    # The space's own predicate covers those of its parts.
    changed: dict[str, Any] = dict(parts)
    changed |= {name: _changed_part(parts[name], {}, None) for name in parts if name not in changes}
    for name, change in changes.items():
        if isinstance(change, Space | Part):
            changed[name] = change
        elif name in parts and isinstance(change, Mapping):
            changed[name] = _changed_part(parts[name], change, None)
        else:
            raise InputError(f"{name!r} is no part to change; the parts are {', '.join(parts)}")
    return changed


def _changed_part(part: Part, changes: Mapping[str, Any], feasible: Predicate | None) -> Space:
    if not part.is_sites:
        _check_known(changes, _argument_names(PointSets))
        return PointSets(**changed_arguments(part.config, changes), feasible=feasible)
    _check_known(changes, [*_argument_names(Subsets), *SITE_CHANGES])
    space = Subsets(**changed_arguments(part.config, changes), feasible=feasible)
    _warn_of_barred_sites(space, changes.get("allow"))
    _warn_of_unlimited_groups(cast(SiteConfig, part.config), space.config)
    return space


def _warn_of_barred_sites(space: Subsets, allow: Any) -> None:
    index = space.config.index
    for label in index.chosen(allow, "allow"):
        if not space.part.allowed[index.get(label)] and label not in space.exclude:
            ways = f"{option('region', None)} or {option('keep_out', None)}"
            message = f"site {label!r} stays barred by an area; change that, or lift it with {ways}"
            warnings.warn(message, CombisetWarning, stacklevel=2)


def _warn_of_unlimited_groups(old: SiteConfig, new: SiteConfig) -> None:
    """A limit on each group is kept by the groups' names, so it does not reach a new one."""
    had, has = (set(filter(None, config.groups or ())) for config in (old, new))
    unlimited = sorted(has - had - new.group_limits.keys())
    if unlimited and had and had <= old.group_limits.keys():
        remedy = f"unlike the others; give one with {option('group_limits')}"
        message = f"the new groups {', '.join(unlimited)} have no limit, {remedy}"
        warnings.warn(message, CombisetWarning, stacklevel=2)
