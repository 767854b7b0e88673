"""Check what a user says about each site."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.sets import as_points
from combiset.spaces import geometry
from combiset.spaces.inputs import sources
from combiset.spaces.inputs.containers import Order
from combiset.spaces.inputs.values import Label, amount, plain

MAX_SITES = 100_000


class SiteIndex:
    """Finds a site by its label, or by that label's text as a command line would give it."""

    def __init__(self, labels: Sequence[Label]) -> None:
        self._labels = labels
        self._sites: dict[Label, int] = {}
        for site, label in enumerate(labels):
            if label in self._sites or str(label) in self._sites:
                raise InputError(f"two sites are labelled {label!r}; give each its own label")
            self._sites[label] = self._sites[str(label)] = site

    def get(self, label: Label) -> int | None:
        return self._sites.get(label, self._sites.get(str(label)))

    def find(self, labels: Any, name: str) -> list[int]:
        """The sites with these labels. Errors call the list ``name``."""
        found = []
        for label in plain(() if labels is None else labels, name):
            if (site := self.get(label)) is None:
                examples = ", ".join(map(repr, self._labels[:3]))
                raise InputError(
                    f"{name} names {label!r}, which is no site; labels are {examples}…"
                )
            found.append(site)
        return found

    def chosen(self, given: Any, name: str, order: Order | None = None) -> dict[Label, Any]:
        """The labels that a list or a mask picks, in the sites' order.

        Each comes with what a mapping says of it, and else with None.
        """
        picked = (order or Order(self._labels)).chosen(given, name)
        sites = self.find(picked, name)
        entries = picked.values() if isinstance(picked, Mapping) else [None] * len(sites)
        by_site = dict(zip(sites, entries, strict=True))
        return {self._labels[site]: by_site[site] for site in sorted(by_site)}


@dataclass(frozen=True)
class SiteTable:
    """Columns with one entry per site. ``order`` aligns further containers with them."""

    coords: np.ndarray | None
    labels: tuple[Label, ...]
    has_own_labels: bool
    features: dict[str, list[Any]]
    costs: np.ndarray | None
    groups: list[str] | None
    geographic: bool
    crs: str | None
    order: Order


def read_site_table(
    geographic: bool,
    crs: Any,
    coords: Any = None,
    labels: Any = None,
    features: Any = None,
    costs: Any = None,
    groups: Any = None,
) -> SiteTable:
    """From the arguments of ``Subsets``, in any container."""
    coords, order, reference = sources.sites(coords, labels, geographic, crs)
    geographic, crs = reference.geographic, reference.crs
    if coords is not None:
        coords = _coordinates(coords, geographic)
    if (labels := order.labels) is not None:
        labels = plain(labels, "labels")
    one_cost = amount(costs, "costs") if isinstance(costs, Real) else None
    if (costs := order.column(costs if one_cost is None else None, "costs")) is not None:
        costs = np.array([amount(cost, "each cost") for cost in plain(costs, "costs")], float)
    if (groups := order.groups(groups)) is not None:
        groups = list(map(str, plain(groups, "groups")))
    features = _features(order.features(features))
    columns = {"coords": coords, "labels": labels}
    columns |= {f"feature {name}": values for name, values in features.items()}
    n_sites = _count_sites(columns | {"costs": costs, "groups": groups})
    if one_cost is not None:
        costs = np.full(n_sites, one_cost)
    named = tuple(range(n_sites) if labels is None else labels)
    order = replace(order, labels=named)
    return SiteTable(
        coords, named, labels is not None, features, costs, groups, geographic, crs, order
    )


def _coordinates(coords: Any, geographic: bool) -> np.ndarray:
    flat = np.iterable(coords) and getattr(coords, "ndim", 1) == 1
    if flat and all(isinstance(x, int | float | np.number) for x in coords):
        coords = [[x] for x in coords]  # positions along a line
    points = as_points(coords, "coords").copy()
    if geographic:
        geometry.check_degrees(points)
    return points


def _features(given: Any) -> dict[str, list[Any]]:
    if given is None:
        return {}
    if not hasattr(given, "items"):
        table = as_points(given, "features")
        return {f"feature{j + 1}": column.tolist() for j, column in enumerate(table.T)}
    columns = {str(name): plain(values, f"feature {name}") for name, values in given.items()}
    for name, values in columns.items():
        if len({isinstance(value, str) for value in values}) > 1:
            raise InputError(f"feature {name} mixes numbers and strings; use one kind")
    return columns


def _count_sites(columns: dict[str, Any]) -> int:
    lengths = [(name, len(values)) for name, values in columns.items() if values is not None]
    if not lengths:
        raise InputError("there are no sites; give coords, labels or features")
    first, c = lengths[0]
    for name, length in lengths:
        if length != c:
            raise InputError(f"{name} has {length} entries but {first} has {c}; give one per site")
    if c > MAX_SITES:
        raise InputError(
            f"{c:,} sites are above the limit of {MAX_SITES:,}; thin them, or use PointSets"
        )
    return c
