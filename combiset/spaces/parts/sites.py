"""Sites from a list as a part of a space. A row holds a site's index, and then its marks."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from combiset.errors import InfeasibleError, InputError
from combiset.spaces import geometry
from combiset.spaces.config.sites import SiteConfig, site_indices
from combiset.spaces.constraints.placement import PlacementConstraint
from combiset.spaces.constraints.predicate import Predicate
from combiset.spaces.inputs.containers import Order
from combiset.spaces.inputs.values import Label, read_number
from combiset.spaces.parts.base import Part


class SitePart(Part):
    """Some of ``c`` sites.

    Attributes:
        allowed: ``(c,)``, which sites no rule bars.
        included: the sites that every set holds.
        free: the allowed sites that are not included.
    """

    is_sites = True
    config: SiteConfig

    def __init__(self, config: SiteConfig, feasible: Predicate | None) -> None:
        super().__init__(config, feasible)
        self.labels, self.n_sites = config.labels, len(config.labels)
        self.extents = np.append(0.0, config.marking.extents)
        self.allowed = self._allowed()
        self.included = site_indices(config.anchors)
        self.free = np.setdiff1d(np.flatnonzero(self.allowed), self.included)
        self.sizes = self._usable_sizes(int(self.allowed.sum()), self.free)

    def _allowed(self) -> np.ndarray:
        (low, high), sites = self.size, np.arange(self.n_sites)[:, None]
        if high > self.n_sites:
            raise InfeasibleError(
                f"size {high} is above the number of sites, {self.n_sites}; choose a smaller size"
            )
        rules = [each for each in self.constraints if isinstance(each, PlacementConstraint)]
        allowed = np.ones(self.n_sites, dtype=bool)
        for rule in rules:
            allowed &= rule.allows(sites)
        if allowed.sum() < low:
            raise InfeasibleError(
                f"{' with '.join(map(str, rules))} leaves {allowed.sum()} sites, fewer than the "
                f"size {low}; bar fewer sites, or lower the size"
            )
        return allowed

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.config.axes, *self.config.features, *self.marks)

    @cached_property
    def count(self) -> int | None:
        marking, n_included = self.config.marking, len(self.included)
        of_included = marking.count(self.config.anchors[:, 1:])
        of_one = marking.count(np.full((1, len(self.marks)), np.nan))
        if of_included is None or (of_one is None and self.sizes[-1] > n_included):
            return None
        more = [p - n_included for p in self.sizes]
        return of_included * sum(math.comb(len(self.free), k) * (of_one or 1) ** k for k in more)

    def encode(self, a_set: Any) -> np.ndarray:
        is_empty = np.iterable(a_set) and self.marks and not list(a_set)
        if self.marks and not isinstance(a_set, Mapping) and not is_empty:
            raise InputError(f"the set must give each site its marks, as in {self._example()}")
        sites = self._distinct(Order(self.labels).chosen(a_set, "the set"))
        if not self.marks:
            return np.array(sites, dtype=np.int64)[:, None]
        rows = [[site, *self._marks(k, a_set[k])] for site, k in zip(sites, a_set, strict=True)]
        return np.array(rows, dtype=np.float64).reshape(-1, self.width)

    def _distinct(self, labels: Any) -> list[int]:
        sites = self.config.index.find(labels, "the set")
        if len(set(sites)) < len(sites):
            twice = next(site for site in sites if sites.count(site) > 1)
            raise InputError(f"the set names site {self.labels[twice]!r} twice; name it once")
        return sites

    def _marks(self, label: Label, given: Any) -> list[float]:
        if not isinstance(given, Mapping) or set(given) != set(self.marks):
            raise InputError(
                f"site {label!r} has the marks {given!r}; give them as in {self._example()}"
            )
        marks = self.config.marking.each
        return [read_number(mark.number(given[mark.name]), f"mark {mark.name}") for mark in marks]

    def _example(self) -> str:
        return repr({self.labels[0]: {name: values[0] for name, values in self.marks.items()}})

    def decode(self, block: np.ndarray) -> Any:
        labels = tuple([self.labels[site] for site in site_indices(block).tolist()])
        if not self.marks:
            return labels
        self._distinct(labels)  # or the mapping would lose a member
        return dict(zip(labels, map(self.config.marking.shown, block[:, 1:].tolist()), strict=True))

    def read_row(self, member: Mapping[str, Any]) -> list[float]:
        if "id" not in member:
            raise InputError("a member lacks its id; give the label of its site")
        return [*self._distinct([member["id"]]), *self.config.marking.read(member)]

    def _identify(
        self, row: list[float], number: int, anchor: int | None
    ) -> tuple[Label, dict[str, Any]]:
        site, features = int(row[0]), self.config.features
        return self.labels[site], {name: column[site] for name, column in features.items()}

    def outline(self) -> np.ndarray:
        return self.config.places(np.arange(self.n_sites)[:, None])

    @cached_property
    def attributes(self) -> tuple[int, ...]:
        """For each feature, the number of its text values; 0 if it holds numbers."""
        columns = self.config.features.values()
        return tuple(len(set(values)) if isinstance(values[0], str) else 0 for values in columns)

    @cached_property
    def normalized_sites(self) -> np.ndarray:
        """Every site as a surrogate sees it: its coordinates in the unit box, then its features."""
        coords, features = self.outline(), self.config.features
        if self.config.geographic and coords.size:
            coords = geometry.flatten_globe(coords)
        columns = [geometry.to_unit(coords, geometry.box(coords))]
        for values in features.values():
            if isinstance(values[0], str):
                columns.append(np.unique(values, return_inverse=True)[1][:, None])
            else:
                numbers = np.array(values, dtype=np.float64)[:, None]
                columns.append(geometry.to_unit(numbers, geometry.box(numbers)))
        if coords.size == 0 and not features:
            # Nothing describes the sites, so they lie too far apart for any kernel to relate.
            columns.append(np.arange(self.n_sites)[:, None] * 100.0)
        return np.hstack(columns)

    def block_of(self, sites: np.ndarray) -> np.ndarray:
        """The rows of sorted sites, among them the included ones, with NaN for the open marks."""
        if not self.marks:
            return sites[:, None]
        block = np.column_stack([sites, np.full((len(sites), len(self.marks)), np.nan)])
        block[sites.searchsorted(self.included)] = self.config.anchors
        return block

    def sample_members(self, rng: np.random.Generator, m: int) -> np.ndarray:
        sites = self.free if len(self.free) else np.arange(self.n_sites)
        drawn = sites[rng.integers(len(sites), size=m)]
        return np.column_stack([drawn, self.config.marking.sample(rng, m)])

    def unspaced(self, p: int, rng: np.random.Generator) -> np.ndarray:
        others = rng.choice(self.free, p - len(self.included), replace=False)
        return self.block_of(np.union1d(self.included, others))
