"""Carry a set from one space into another, whose sites may differ."""

from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.spaces.base import Code, Space
from combiset.spaces.subsets import Subsets

Member = dict[str, Any]

_FARTHEST = 0.1  # of the way across the sites: how far a stand-in may be from its member


def map_set(old: Space, code: Code, new: Space) -> Code | None:
    """The set of ``new`` most like it, which may break the rules; None if there is none."""
    members: list[Member] = []
    for name, own in old.split(code).items():
        if (part := new.parts.get(name)) is not None:
            before = old.parts[name]
            found = before.members(own)
            if isinstance(part, Subsets):
                found = _on_sites(found, part, by_label=_is_labelled(before) and _is_labelled(part))
            members += [{**member, "kind": name} if name else member for member in found]
    if len(code) and not members:
        return None
    try:
        return new.encode(new.from_members(members))
    except InputError:
        return None


def _is_labelled(space: Space) -> bool:
    """Row numbers are no labels where there are places: another list has other rows."""
    if not isinstance(space, Subsets):
        return False
    numbered = all(label == k for k, label in enumerate(space.labels[:64]))
    return space.coords is None or not numbered


def _on_sites(members: list[Member], space: Subsets, by_label: bool) -> list[Member]:
    """Each on the site of its label, or else the nearest free one; failing both, it is left out."""
    sites = [_site_of(space, member["id"]) if by_label else None for member in members]
    axes = space.columns[: space.dimension]
    for k, member in enumerate(members):
        if sites[k] is None and space.coords is not None and all(a in member for a in axes):
            gaps = np.linalg.norm(space.coords - [member[axis] for axis in axes], axis=1)
            gaps[[site for site in sites if site is not None]] = np.inf
            # A member from another region altogether says nothing about the nearest site here.
            if gaps.min() <= _FARTHEST * np.linalg.norm(np.ptp(space.coords, axis=0)):
                sites[k] = int(gaps.argmin())
        elif sites[k] is None and not by_label:
            sites[k] = _site_of(space, member["id"])
    pairs = zip(members, sites, strict=True)
    return [{**member, "id": space.labels[site]} for member, site in pairs if site is not None]


def _site_of(space: Subsets, label: Any) -> int | None:
    try:
        return int(space.distinct_sites([label])[0])
    except InputError:
        return None
