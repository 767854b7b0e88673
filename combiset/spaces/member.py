"""A member of a set in one form, whatever the kind of space."""

from dataclasses import dataclass
from typing import Any

from combiset.spaces.inputs.values import Label

OWN_NAMES = ("kind", "id")
"""What every member of a ``Combined`` space has."""


def column_name(name: str) -> str:
    """A feature's name among several kinds. A site list may well have a column called kind."""
    return f"site_{name}" if name in OWN_NAMES else name


@dataclass(frozen=True, eq=False)
class Member:
    """One site or point of a set.

    Attributes:
        part: the position of its part in the space.
        kind: that part's name; empty in a space of one kind.
        id: a site's label, a fixed point's name, or else its number.
        number: its position within its part, from 1.
        is_site: whether it is a site and not a free point.
        fixed: whether every set holds it by rule.
        axes: the names of its coordinates.
        place: its coordinates; none for a site without any.
        features: what else describes a site.
        marks: what was chosen for it, with a text choice as its text.
    """

    part: int
    kind: str
    id: Label
    number: int
    is_site: bool
    fixed: bool
    axes: tuple[str, ...]
    place: tuple[float, ...]
    features: dict[str, Any]
    marks: dict[str, Any]

    @property
    def cells(self) -> dict[str, Any]:
        """Its coordinates, features and marks by name."""
        return dict(zip(self.axes, self.place, strict=True)) | self.features | self.marks

    def as_dict(self) -> dict[str, Any]:
        """As a simulator, a template or a predicate gets it."""
        if not self.kind:
            return {"id": self.id} | self.cells | {"id": self.id}  # over a feature of that name
        cells = {column_name(name): cell for name, cell in self.cells.items()}
        return {"kind": self.kind, "id": self.id} | cells

    @property
    def label(self) -> str:
        return str(self.id)

    @property
    def is_named(self) -> bool:
        """Whether its id is the same in every set: it is a site, or a fixed point with a name."""
        return self.is_site or isinstance(self.id, str)

    @property
    def order(self) -> tuple[int, int]:
        """A stable sort by this lists the kinds in turn, with their points by number."""
        return self.part, 0 if self.is_site else self.number

    @property
    def tag(self) -> str:
        """What stands beside it on a map, where its symbol tells the kind."""
        return self.label if self.is_named else f"{self.kind} {self.id}".strip()

    @property
    def name(self) -> str:
        """What a sentence calls it."""
        if self.is_named:
            return f"{self.kind} {self.id}" if self.kind else self.label
        return f"{self.kind or 'point'} {self.id}"
