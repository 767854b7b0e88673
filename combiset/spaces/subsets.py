"""Subsets of a finite list of sites."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from combiset.errors import InputError, SpaceExhaustedError
from combiset.sets import IndexedSets, check_enumerable, pad
from combiset.spaces import geometry
from combiset.spaces.base import Code, Space, amount, plain, predicate, size_range
from combiset.spaces.constraints.outline import Outline
from combiset.spaces.constraints.sites import Quota, SiteConstraints
from combiset.spaces.encoding.schema import InputSchema, schema_rng, typical_sets
from combiset.spaces.inputs import distances as measured
from combiset.spaces.inputs import site_columns, sources
from combiset.spaces.inputs.containers import Order
from combiset.spaces.marks import Marks
from combiset.spaces.moves.context import LocalSearch, SearchContext
from combiset.spaces.moves.neighbours import neighbours
from combiset.spaces.sampling.construction import draws, every_set, solve
from combiset.spaces.site_blocks import SiteBlocks

MAX_SITES = 100_000
_LISTED_UP_TO = 200_000  # sets: below, listing them all is the surest way to a feasible one
_PREDICATE_TRIES = 200_000


class Subsets(SiteBlocks, Space):
    """Choose ``size`` of ``c`` sites. The objective gets a tuple of labels, in site order.

    Args:
        coords: ``(c, d)`` positions in your units, or None if the sites have none. A site list,
            a GeoDataFrame or ``{label: position}`` brings its labels and reference system along.
        size: how many to choose, or ``(min, max)``, where ``min`` may be 0.
        labels: one distinct text or number a site; ``0..c-1`` by default.
        features: what else describes a site: ``{name: c numbers or c texts}``, or ``(c, q)``.
        distances: ``(c, c)`` between the sites, along roads or pipes. They serve the model and
            ``min_distance``.
        marks, totals: what else to choose for each chosen site, and limits on its sum, as for
            ``PointSets``. With marks, the objective gets ``{label: {mark: value}}``.
        geographic: ``coords`` are (longitude, latitude) and ``min_distance`` is in metres.
        crs: the reference system of ``coords``, such as ``"EPSG:25832"``.
        include, exclude: labels, or a mask, of sites that must, or must not, be chosen.
        keep_out: a polygon, or a list of them, whose sites must not be chosen.
        min_distance: the least distance between two chosen sites.
        costs, max_cost: one cost a site, and the most that a set may cost.
        groups, group_limits: one group name a site, and ``{name: (at_least, at_most)}`` with
            None for no limit.
        feasible: a function of the set that returns whether it is allowed.

    >>> Subsets([[0, 0], [0, 1], [1, 0], [1, 1]], size=2, labels="a b c d".split()).count
    6
    """

    def __new__(cls, *args: Any, marks: Any = None, **kwargs: Any) -> "Subsets":
        from combiset.spaces.marked_subsets import MarkedSubsets

        marked = cls is Subsets and isinstance(marks, Mapping) and len(marks) > 0
        return super().__new__(MarkedSubsets if marked else cls)

    def __init__(
        self,
        coords: Any,
        size: int | tuple[int, int],
        *,
        labels: Any = None,
        features: Any = None,
        geographic: bool = False,
        include: Any = (),
        exclude: Any = (),
        min_distance: float | None = None,
        costs: Any = None,
        max_cost: float | None = None,
        groups: Any = None,
        group_limits: Mapping[Any, tuple[int | None, int | None]] | None = None,
        feasible: Callable[..., bool] | None = None,
        marks: Mapping[str, Any] | None = None,
        totals: Mapping[str, tuple[float | None, float | None]] | None = None,
        keep_out: Any = None,
        distances: Any = None,
        crs: Any = None,
    ) -> None:
        self.size = size_range(size)
        self.feasible = predicate(feasible)
        sites = sources.sites(coords, labels, geographic, crs)
        coords, labels, order = sites.coords, sites.order.labels, sites.order
        self.geographic, self.crs = sites.reference.geographic, sites.reference.crs
        self.coords = None if coords is None else site_columns.coordinates(coords, self.geographic)
        self.features = site_columns.features(order.features(features))
        groups, costs = order.groups(groups), order.column(costs, "costs")
        self.groups = None if groups is None else [str(g) for g in plain(groups, "groups")]
        self.costs = None if costs is None else site_columns.costs(costs)
        given = None if labels is None else plain(labels, "labels")
        self.n_sites = self._count_sites(given)
        self.labels = tuple(range(self.n_sites) if given is None else given)
        self._index = site_columns.label_index(self.labels)
        self.min_distance = amount(min_distance, "min_distance")
        self.max_cost = amount(max_cost, "max_cost")
        self.group_limits = {
            str(k): site_columns.limits(k, v) for k, v in (group_limits or {}).items()
        }
        order = replace(order, labels=self.labels)
        include, exclude = order.chosen(include, "include"), order.chosen(exclude, "exclude")
        required = np.unique(self._indices(include, "include"))
        barred = np.unique(self._indices(exclude, "exclude"))
        self.include, self.exclude = self._labels_of(required), self._labels_of(barred)
        self.distances = None if distances is None else measured.checked(distances, self.labels)
        self.dimension = 0 if self.coords is None else self.coords.shape[1]
        self.marking = Marks(marks, totals)
        self.marks, self.totals = self.marking.given, self.marking.given_totals
        self.width = 1 + len(self.marks)
        self.extents = np.append(0.0, self.marking.extents)
        self._barred = self._area(keep_out)
        self.rules = self._rules(required, barred)
        axes = geometry.axis_names(self.dimension, self.geographic and self.dimension > 0)
        self.columns = (*axes, *self.features, *self.marks)
        for name in set(self.marks) & {"id", *axes, *self.features}:
            raise InputError(f"the sites already have a column called {name}; rename the mark")
        self.attributes = tuple(
            len(set(column)) if isinstance(column[0], str) else 0
            for column in self.features.values()
        )

    __new__.__wrapped__ = __init__  # type: ignore[attr-defined]  # for help() and signature()

    def _count_sites(self, labels: list[Any] | None) -> int:
        columns: dict[str, Any] = {"coords": self.coords, "labels": labels}
        columns |= {f"feature {name}": values for name, values in self.features.items()}
        columns |= {"costs": self.costs, "groups": self.groups}
        lengths = [(name, len(values)) for name, values in columns.items() if values is not None]
        if not lengths:
            raise InputError("there are no sites; give coords, labels or features")
        first, c = lengths[0]
        for name, length in lengths:
            if length != c:
                raise InputError(
                    f"{name} has {length} entries but {first} has {c}; give one a site"
                )
        if c > MAX_SITES:
            raise InputError(
                f"{c:,} sites are above the limit of {MAX_SITES:,}; thin them, or use PointSets"
            )
        return c

    @property
    def keep_out(self) -> Any:
        """The polygon, or None."""
        return None if self._barred is None else self._barred.shape

    def _area(self, given: Any) -> Outline | None:
        if given is None or (isinstance(given, list | tuple) and not given):
            return None
        if self.dimension < 2:
            raise InputError("keep_out needs two or more coordinates a site; use exclude")
        if isinstance(given, Outline):
            return given
        from combiset.spaces.constraints import keep_out

        return Outline.of(keep_out.area(sources.keep_out(given, self)))

    def _allowed(self, required: np.ndarray, barred: np.ndarray) -> np.ndarray:
        allowed = ~np.isin(np.arange(self.n_sites), barred)
        if self._barred is None or self.coords is None:
            return allowed
        inside = self._barred.holds(self.coords, self.geographic, edge=False)
        for label in self._labels_of(required[inside[required]]):
            raise InputError(f"site {label!r} is included but inside keep_out; drop one of the two")
        if (left := int((allowed & ~inside).sum())) < self.size[0] <= allowed.sum():
            raise InputError(
                f"keep_out leaves {left} sites, fewer than the size {self.size[0]}; shrink it or "
                "lower the size"
            )
        return allowed & ~inside

    def _rules(self, required: np.ndarray, barred: np.ndarray) -> SiteConstraints:
        c = self.n_sites
        if self.min_distance and self.coords is None and self.distances is None:
            raise InputError("min_distance needs the sites' coordinates; give coords or distances")
        if self.max_cost is not None and self.costs is None:
            raise InputError("max_cost needs the sites' costs; give costs")
        quotas = []
        for name, (least, most) in self.group_limits.items():
            if name not in (self.groups or ()):
                raise InputError(f"no site is in group {name!r}; check groups and group_limits")
            sites = np.array(self.groups) == name
            quotas.append(Quota(repr(name), sites, least or 0, c if most is None else most))
        rules = SiteConstraints(
            labels=[repr(label) for label in self.labels],
            size=self.size,
            include=required,
            allowed=self._allowed(required, barred),
            coords=np.empty((c, 0)) if self.coords is None else self.coords,
            geographic=self.geographic,
            min_distance=self.min_distance or 0.0,
            costs=np.zeros(c) if self.costs is None else self.costs,
            max_cost=math.inf if self.max_cost is None else self.max_cost,
            quotas=tuple(quotas),
            distances=self.distances,
        )
        rules.check()
        sizes = self.marking.sizes(rules.sizes, np.empty((0, len(self.marks))))
        return replace(rules, barred_sizes=tuple(p for p in rules.sizes if p not in sizes))

    def __repr__(self) -> str:
        return f"Subsets({self.n_sites} sites, {self.summary()})"

    def summary(self) -> str:
        """The rules in force, for a message."""
        area = [] if self._barred is None else ["keep_out"]
        return ", ".join([self.rules.summary(), *area, *self.marking.summary()])

    def _indices(self, labels: Any, name: str) -> np.ndarray:
        found = []
        for label in plain(() if labels is None else labels, name):
            index = self._index.get(label, self._index.get(str(label)))
            if index is None:
                examples = ", ".join(self.labels[i].__repr__() for i in range(min(3, self.n_sites)))
                raise InputError(
                    f"{name} names {label!r}, which is no site; labels are {examples}…"
                )
            found.append(index)
        return np.array(found, dtype=np.int64)

    def distinct_sites(self, labels: Any) -> np.ndarray:
        sites = np.sort(self._indices(Order(self.labels).chosen(labels, "the set"), "the set"))
        if len(twice := sites[1:][sites[1:] == sites[:-1]]):
            raise InputError(f"the set names site {self.labels[twice[0]]!r} twice; name it once")
        return sites

    def encode(self, a_set: Any) -> Code:
        return self.distinct_sites(a_set)

    def sites(self, code: Code) -> np.ndarray:
        """The indices of a code's sites."""
        return code

    def _labels_of(self, sites: np.ndarray) -> tuple[Any, ...]:
        return tuple(self.labels[i] for i in sites.tolist())

    def decode(self, code: Code) -> Any:
        return self._labels_of(code)

    def describe(self, code: Code) -> str:
        return ", ".join(map(str, self._labels_of(code))) or "{}"

    def from_members(self, members: Sequence[Mapping[str, Any]]) -> Any:
        if not all("id" in member for member in members):
            raise InputError("a member lacks its id; give the label of its site")
        return self._labels_of(self._indices([member["id"] for member in members], "the set"))

    def rows(self, code: Code) -> list[list[Any]]:
        return [
            [*self.rules.coords[i].tolist(), *(column[i] for column in self.features.values())]
            for i in self.sites(code)
        ]

    @cached_property
    def unit_sites(self) -> np.ndarray:
        """Every site as a model sees it: ``(c, d + len(attributes))``."""
        coords = self.rules.coords
        if self.geographic and coords.size:
            coords = geometry.flatten_globe(coords)
        columns = [geometry.to_unit(coords, geometry.box(coords))]
        for values in self.features.values():
            if isinstance(values[0], str):
                columns.append(np.unique(values, return_inverse=True)[1][:, None])
            else:
                numbers = np.array(values, dtype=np.float64)[:, None]
                columns.append(geometry.to_unit(numbers, geometry.box(numbers)))
        if coords.size == 0 and not self.features:
            # Nothing describes the sites, so they lie too far apart for any kernel to relate.
            columns.append(np.arange(self.n_sites)[:, None] * 100.0)
        return np.hstack(columns)

    def normalize(self, codes: Sequence[Code]) -> IndexedSets:
        return IndexedSets(self.unit_sites, pad(codes))

    def members(self, code: Code) -> list[dict[str, Any]]:
        pairs = zip(super().members(code), self.sites(code).tolist(), strict=True)
        return [{**member, "id": self.labels[site]} for member, site in pairs]

    def known_outputs(self, code: Code) -> dict[str, float]:
        known = super().known_outputs(code)
        if self.costs is None:
            return known
        return {**known, "cost": math.fsum(self.costs[self.sites(code)])}

    def known_output(self, name: str, sets: IndexedSets) -> np.ndarray | None:
        if name == "cost" and self.costs is not None:
            return np.append(self.costs, 0.0)[sets.members].sum(axis=1)
        return super().known_output(name, sets)

    @property
    def n_ranked_sites(self) -> int | None:
        return self.n_sites

    def input_schema(self) -> InputSchema:
        return self.site_schema()

    def site_schema(self) -> InputSchema:
        """The sites as a model should see them, marks apart."""
        points = self.unit_sites
        dimension = 0 if self.coords is None else points.shape[1] - len(self.attributes)
        typical = typical_sets(points, self.size, schema_rng())
        distances = None if self.distances is None else measured.to_unit(self.distances)
        return InputSchema(dimension, self.attributes, typical, finite=True, distances=distances)

    def local_searches(self, context: SearchContext) -> Sequence[LocalSearch]:
        from combiset.spaces.moves import swaps

        return swaps.local_searches(self, context)

    def broken_rule(self, code: Code) -> str | None:
        """The ``violation``, the predicate apart."""
        return self.rules.violation(self.sites(code))

    def violation(self, code: Code) -> str | None:
        return self.broken_rule(code) or (None if self.accepts(code) else "feasible refuses it")

    def _count_of_size(self, p: int) -> int:
        return math.comb(len(self.rules.free), p - len(self.include))

    @cached_property
    def count(self) -> int:
        """How many sets meet ``size``, ``include``, ``exclude`` and ``keep_out``."""
        return sum(map(self._count_of_size, self.sizes))

    def enumerate(self) -> Iterator[np.ndarray]:
        check_enumerable(self.count)
        return self._chunks()

    def _chunks(self) -> Iterator[np.ndarray]:
        for sets in every_set(self.rules):
            if self.feasible is not None:
                sets = sets[np.array([self.accepts(code) for code in sets], dtype=bool)]
            if len(sets):
                yield sets

    @cached_property
    def listed(self) -> np.ndarray:
        """Every feasible set of a small space, padded with -1."""
        high = self.size[1]
        chunks = [
            np.pad(sets, ((0, 0), (0, high - sets.shape[1])), constant_values=-1)
            for sets in self.enumerate()
        ]
        return np.vstack([np.empty((0, high), dtype=np.int64), *chunks])

    def sample(self, rng: np.random.Generator, taken: Collection[bytes] = ()) -> Code:
        small = self.count <= _LISTED_UP_TO
        tries = _PREDICATE_TRIES if self.feasible is not None and not small else 100
        for _, code in zip(range(tries), draws(self.rules, rng), strict=False):
            if self.key(code) not in taken and self.accepts(code):
                return code
        if small:
            for row in self.listed[rng.permutation(len(self.listed))[: len(taken) + 1]]:
                if self.key(row[row >= 0]) not in taken:
                    return row[row >= 0]
            raise self._nothing_left(len(self.listed))
        avoid = [np.frombuffer(key, dtype=np.int64) for key in sorted(taken)]
        for _ in range(20):
            if (solved := solve(self.rules, avoid, rng)) is None:
                raise self._nothing_left(sum(self.violation(code) is None for code in avoid))
            if self.accepts(solved):
                return solved
            avoid.append(solved)
        raise InputError(
            "feasible refused every set drawn; loosen it, or state the rule as include, exclude, "
            "min_distance, max_cost or group_limits, from which sets can be constructed"
        )

    def _nothing_left(self, n_feasible: int) -> Exception:
        if n_feasible:
            return SpaceExhaustedError(f"all {n_feasible:,} feasible sets have been tried")
        rules = self.rules.summary() + (", feasible" if self.feasible else "")
        return InputError(f"no set meets {rules} together; relax one of them")

    def neighbours(self, code: Code, entering: np.ndarray) -> np.ndarray:
        return neighbours(self.rules, code, entering)

    def to_dict(self) -> dict[str, Any]:
        """Optional keys appear only when used, since caches and studies compare this whole."""
        description: dict[str, Any] = {
            "kind": "subsets",
            "has_predicate": self.feasible is not None,
            "coords": None if self.coords is None else self.coords.tolist(),
            "size": list(self.size),
            "labels": list(self.labels),
            "features": [[name, values] for name, values in self.features.items()],
            "geographic": self.geographic,
            "include": list(self.include),
            "exclude": list(self.exclude),
            "min_distance": self.min_distance,
            "costs": None if self.costs is None else self.costs.tolist(),
            "max_cost": self.max_cost,
            "groups": self.groups,
            "group_limits": {name: list(pair) for name, pair in self.group_limits.items()},
        }
        if self.crs:
            description["crs"] = self.crs
        if self.marks:
            description |= self.marking.to_dict()
        if self._barred is not None:
            description["keep_out"] = self._barred.text
        if self.distances is not None:
            description["distances"] = measured.to_text(self.distances)
        return description
