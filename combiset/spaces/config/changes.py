"""The constructor's arguments for a part with more sites or other rules."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.spaces.config.base import PartConfig
from combiset.spaces.config.sites import SiteConfig
from combiset.spaces.inputs.site_table import SiteIndex, read_site_table

SITE_CHANGES = ("add_sites", "allow")
"""What an amendment takes beside the arguments of ``Subsets``."""

SITE_COLUMNS = ("coords", "features", "costs", "groups")
"""The arguments that have one entry per site, beside its label."""

_CHANGED_BY_NAME = ("marks", "totals", "mark_costs", "group_limits")


def with_changes(old: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Arguments that go by name keep the entries that are not named. None removes an entry."""
    new = {**old, **changes}
    for key in _CHANGED_BY_NAME:
        if isinstance(changes.get(key), Mapping):
            merged = old[key] | {str(name): entry for name, entry in changes[key].items()}
            new[key] = {name: entry for name, entry in merged.items() if entry is not None}
    return new


def changed_arguments(config: PartConfig, changes: Mapping[str, Any]) -> dict[str, Any]:
    """Most changes replace an argument. The constructor then reads and checks them all."""
    old = config.arguments()
    if "crs" in changes or "geographic" in changes:
        old["crs"] = config.crs  # to be checked again, together with the change
        if changes.get("crs") is not None:
            old["geographic"] = False  # the new system says whether it is
    new = with_changes(old, changes)
    if config.keep_out is not None and changes.get("keep_out") is not None:
        new["keep_out"] = [config.keep_out, changes["keep_out"]]
    if isinstance(config, SiteConfig):
        return _with_site_changes(config, new, changes)
    if config.region and new["region"] is None and new["bounds"] is None:
        new["bounds"] = config.region.bounds
    return new


def _with_site_changes(
    config: SiteConfig, new: dict[str, Any], changes: Mapping[str, Any]
) -> dict[str, Any]:
    listed = getattr(changes.get("coords"), "ids", None)
    if (
        isinstance(listed, list)
        and listed != list(map(str, config.labels))
        and "labels" not in changes
    ):
        raise InputError("coords lists other sites, or in another order; give a whole new space")
    if "add_sites" in changes:
        new |= _with_added_sites(config, changes)
    if changes.keys() & {"include", "exclude", "allow"}:
        # A site that is named leaves the list that it was on.
        sites = read_site_table(
            new["geographic"], new["crs"], new["coords"], new["labels"], new["features"]
        )
        index = SiteIndex(sites.labels)
        include, exclude, allow = (
            index.chosen(changes.get(key), key, sites.order)
            for key in ("include", "exclude", "allow")
        )
        named = include | exclude | allow
        new["include"] = {k: marks for k, marks in config.include.items() if k not in named}
        for label, marks in include.items():
            new["include"][label] = config.include.get(label) if marks is None else marks
        new["exclude"] = [*(label for label in config.exclude if label not in named), *exclude]
    return {key: value for key, value in new.items() if key not in SITE_CHANGES}


def _with_added_sites(config: SiteConfig, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The new sites come last, so the codes of the old ones stay as they are."""
    old, added = config.arguments(), changes["add_sites"]
    old["features"] = config.features or None
    if config.distances is not None and "distances" not in changes:
        raise InputError("new sites need distances; give those between all sites, old and new")
    # A column that the same amendment gives anew holds the new sites already.
    needed = [key for key in SITE_COLUMNS if old[key] is not None and key not in changes]
    given = {k: v for k, v in added.items() if v is not None} if isinstance(added, Mapping) else {}
    if not given or given.keys() - {"labels", *changes} != set(needed):
        raise InputError(
            f"add_sites takes a mapping with the new sites' {', '.join(['labels', *needed])}"
        )
    if "labels" in given and not np.size(given["labels"]):
        return {}
    given = {key: given.get(key) for key in ("labels", *needed)}
    table = read_site_table(config.geographic, old["crs"], **given)
    labels, n_old = table.labels, len(config.labels)
    if not table.has_own_labels:
        if config.labels != tuple(range(n_old)):
            raise InputError("add_sites needs the new sites' labels")
        labels = tuple(range(n_old, n_old + len(labels)))
    if taken := [label for label in labels if config.index.get(label) is not None]:
        raise InputError(f"site {taken[0]!r} is in the study already; add only new ones")
    joined: dict[str, Any] = {"labels": config.labels + labels}
    for key in needed:
        if key != "features":
            joined[key] = [*old[key], *getattr(table, key)]
        elif table.features.keys() == config.features.keys():
            joined[key] = {name: old[key][name] + table.features[name] for name in old[key]}
        else:
            raise InputError(f"the new sites need just the features {', '.join(old[key])}")
    if table.coords is not None and (
        table.coords.shape[1] != config.dimension or table.geographic != config.geographic
    ):
        raise InputError(f"the new sites need the coordinates {', '.join(config.axes)}")
    return joined
