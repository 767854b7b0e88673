"""The members of a set in one form, whatever the kind of space."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from combiset.spaces import Code, PointSets, Space, Subsets
from combiset.spaces.constraints.fixed import find


@dataclass(frozen=True, eq=False)
class Member:
    """``label`` is a site's label or a point's number, and ``kind`` names its ``part``.

    ``cells`` holds its coordinates, features and marks. A ``fixed`` one is in every set by rule.
    """

    part: int
    kind: str
    label: str
    is_site: bool
    fixed: bool
    place: tuple[float, ...]
    marks: dict[str, Any]
    cells: dict[str, Any]

    @property
    def order(self) -> tuple[int, int]:
        """A stable sort by this lists the kinds in turn, with their points by number."""
        return self.part, 0 if self.is_site else int(self.label)

    @property
    def tag(self) -> str:
        """What stands beside it on a map, where its symbol tells the kind."""
        return self.label if self.is_site else f"{self.kind} {self.label}".strip()

    @property
    def name(self) -> str:
        """What a sentence calls it."""
        if self.is_site:
            return f"{self.kind} {self.label}" if self.kind else self.label
        return f"{self.kind or 'point'} {self.label}"


def axes_of(part: Any) -> tuple[str, ...]:
    """The names of a part's coordinates; none for sites without any."""
    return part.columns[: part.dimension if isinstance(part, Subsets) else len(part.bounds)]


def members_of(space: Space, code: Code) -> list[Member]:
    """In the order in which the objective gets them."""
    found = []
    for k, (kind, own) in enumerate(space.split(code).items()):
        part = space.parts[kind]
        fixed, d, is_site = _fixed(part, own), len(axes_of(part)), isinstance(part, Subsets)
        for i, row in enumerate(part.rows(own)):
            cells = dict(zip(part.columns, row, strict=True))
            label = part.labels[part.sites(own)[i]] if isinstance(part, Subsets) else i + 1
            marks = {name: cells[name] for name in part.marks}
            found.append(
                Member(k, kind, str(label), is_site, i in fixed, (*row[:d],), marks, cells)
            )
    return found


def _fixed(part: Space, code: Code) -> set[int]:
    if isinstance(part, Subsets) and part.include:
        return set(np.flatnonzero(np.isin(part.sites(code), part.rules.include)).tolist())
    if isinstance(part, PointSets) and len(part.fixed):
        return set(find(part.fixed, code).tolist())
    return set()


def noun_for(space: Space) -> str:
    """What to call a member of this space."""
    if len(space.parts) > 1:
        return "member"
    return "site" if isinstance(next(iter(space.parts.values())), Subsets) else "point"
