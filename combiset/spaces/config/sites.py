"""The description of a list of sites to choose from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.spaces.config.base import PartConfig
from combiset.spaces.inputs import distances
from combiset.spaces.inputs.site_table import SiteIndex
from combiset.spaces.inputs.values import Label


def site_indices(rows: np.ndarray) -> np.ndarray:
    """The sites of ``(..., width)`` rows."""
    return rows[..., 0].astype(np.int64, copy=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class SiteConfig(PartConfig):
    """The arguments of ``Subsets``. ``include`` maps a label to the marks that are fixed there."""

    noun, fixed_noun = "site", "included site"

    coords: np.ndarray | None
    labels: tuple[Label, ...]
    features: dict[str, list[Any]]
    distances: np.ndarray | None
    costs: np.ndarray | None = None
    groups: list[str] | None
    include: dict[Label, dict[str, Any]]
    exclude: tuple[Label, ...]
    group_limits: dict[str, tuple[int | None, int | None]]

    def __post_init__(self) -> None:
        for name in self.marks:
            if name in ("id", *self.axes, *self.features):
                raise InputError(f"the sites already have a column called {name}; rename the mark")

    @cached_property
    def index(self) -> SiteIndex:
        return SiteIndex(self.labels)

    @property
    def dimension(self) -> int:
        return 0 if self.coords is None else self.coords.shape[1]

    @property
    def first_mark(self) -> int:
        return 1

    @cached_property
    def anchors(self) -> np.ndarray:
        rows = [[self.index.get(k), *self.marking.pinned_row(v)] for k, v in self.include.items()]
        return np.array(rows, dtype=np.float64).reshape(-1, self.width)

    def places(self, rows: np.ndarray) -> np.ndarray:
        if self.coords is None:
            return np.empty((*rows.shape[:-1], 0))
        return self.coords[site_indices(rows)]

    def name(self, row: np.ndarray) -> str:
        return repr(self.labels[int(row[0])])

    def to_dict(self) -> dict[str, Any]:
        description = super().to_dict() | {
            "kind": "subsets",
            "coords": None if self.coords is None else self.coords.tolist(),
            "labels": list(self.labels),
            "features": [[name, values] for name, values in self.features.items()],
            "include": list(self.include),
            "exclude": list(self.exclude),
            "costs": None if self.costs is None else self.costs.tolist(),
            "max_cost": self.max_cost,
            "groups": self.groups,
            "group_limits": {name: list(pair) for name, pair in self.group_limits.items()},
        }
        if self.distances is not None:
            description["distances"] = distances.to_text(self.distances)
        if fixed_marks := [[label, marks] for label, marks in self.include.items() if marks]:
            description["fixed_marks"] = fixed_marks
        return description

    @classmethod
    def stored_arguments(cls, stored: dict[str, Any]) -> dict[str, Any]:
        arguments = super().stored_arguments(stored)
        arguments["features"] = dict(stored["features"])
        fixed_marks = dict(arguments.pop("fixed_marks", ()))
        arguments["include"] = {label: fixed_marks.get(label) for label in stored["include"]}
        if "distances" in stored:
            arguments["distances"] = distances.from_text(stored["distances"])
        return arguments

    def identity(self) -> dict[str, Any]:
        """A region counts as the exclusion of the sites outside it, which older studies hold."""
        identity = super().identity()
        if self.region is not None and self.coords is not None:
            barred = ~self.region.holds(self.coords, self.geographic, edge=True)
            barred[self.index.find(self.exclude, "exclude")] = True
            identity["exclude"] = [self.labels[site] for site in np.flatnonzero(barred)]
            del identity["region"]
        return identity
