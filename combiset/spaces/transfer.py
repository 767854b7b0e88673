"""Map a set from one space into another, whose sites may differ."""

from dataclasses import replace

import numpy as np

from combiset.errors import InputError
from combiset.spaces.base import Space
from combiset.spaces.member import Member
from combiset.spaces.parts.base import Part
from combiset.spaces.parts.part_list import Code
from combiset.spaces.parts.sites import SitePart

_FARTHEST = 0.1  # of the way across the sites: how far a stand-in may be from its member


def map_set(old: Space, code: Code, new: Space) -> Code | None:
    """The set of ``new`` most like it, which may break the rules; None if there is none."""
    members, mapped = old.members(code), []
    for kind, before in old.parts.items():
        own, part = [member for member in members if member.kind == kind], new.parts.get(kind)
        if isinstance(part, SitePart):
            mapped += _on_sites(own, part, by_label=_is_labelled(before) and _is_labelled(part))
        elif part is not None:
            mapped += own
    if members and not mapped:
        return None
    try:
        return new.encode(new.from_members([member.as_dict() for member in mapped]))
    except InputError:
        return None


def _is_labelled(part: Part) -> bool:
    """Row numbers are no labels where there are places: another list has other rows."""
    if not isinstance(part, SitePart):
        return False
    numbered = all(label == k for k, label in enumerate(part.labels[:64]))
    return not part.dimension or not numbered


def _on_sites(members: list[Member], part: SitePart, by_label: bool) -> list[Member]:
    """Each on the site of its label, or else the nearest free one; failing both, it is left out."""
    coords, axes, index = part.config.coords, part.config.axes, part.config.index
    sites = [index.get(member.id) if by_label else None for member in members]
    for k, member in enumerate(members):
        if sites[k] is None and coords is not None and set(axes) <= member.cells.keys():
            gaps = np.linalg.norm(coords - [member.cells[axis] for axis in axes], axis=1)
            gaps[[site for site in sites if site is not None]] = np.inf
            # A member from another region altogether says nothing about the nearest site here.
            if gaps.min() <= _FARTHEST * np.linalg.norm(np.ptp(coords, axis=0)):
                sites[k] = int(gaps.argmin())
        elif sites[k] is None and not by_label:
            sites[k] = index.get(member.id)
    pairs = zip(members, sites, strict=True)
    return [replace(member, id=part.labels[site]) for member, site in pairs if site is not None]
