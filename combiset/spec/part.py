"""One kind of member, as flags or a spec file describe it, and the space that it stands for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from combiset.errors import InputError
from combiset.options import only_options, option
from combiset.spaces import PointSets, Subsets
from combiset.tables.distances import SAVE_AS_CSV, read_distances
from combiset.tables.gis.crs import Reference
from combiset.tables.regions import read_area, read_region
from combiset.tables.sites import SiteList
from combiset.tables.table import Dialect

Ends = tuple[Any, Any]
_FOR_POINTS = ("bounds", "fixed")
_FOR_SITES = ("features", "distances", "include", "exclude", "cost", "max_cost", "group")


@dataclass(frozen=True)
class Part:
    """The arguments of ``Subsets`` or ``PointSets``, with files and columns in place of data.

    ``reading`` holds the options of ``read_region``. The readers' judgements are
    added to ``notes``.
    """

    size: tuple[int, int]
    notes: list[str]
    dialect: Dialect
    reading: dict[str, Any]
    sites: SiteList | None = None
    bounds: Sequence[Ends] = ()
    region: Path | None = None
    keep_out: Sequence[Path] = ()
    fixed: Sequence[Any] = ()
    marks: dict[str, Any] = field(default_factory=dict)
    totals: dict[str, Ends] = field(default_factory=dict)
    features: Sequence[str] = ()
    distances: Path | None = None
    include: Sequence[str] = ()
    exclude: Sequence[str] = ()
    min_distance: float | None = None
    cost: str | None = None
    max_cost: float | None = None
    group: str | None = None
    group_limits: dict[str, Ends] = field(default_factory=dict)
    feasible: Callable[..., bool] | None = None

    def space(self) -> Subsets | PointSets:
        if self.sites is not None:
            self._refuse(_FOR_POINTS, f"is for free points; drop it, or drop {option('sites')}")
            return self._subsets(self.sites)
        if not self.bounds and self.region is None:
            sites, bounds, region = map(option, ("sites", "bounds", "region"))
            raise InputError(f"say what to choose from: {sites}, {bounds} or {region}")
        self._refuse((*_FOR_SITES, "group_limits"), f"needs {option('sites')}")
        return self._point_sets()

    def _refuse(self, names: Sequence[str], remedy: str) -> None:
        for name in names:
            if getattr(self, name) not in (None, [], (), {}):
                raise InputError(f"{option(name)} {remedy}")

    def _shared(self, like: Any) -> dict[str, Any]:
        """The arguments of both kinds of space. ``like`` gives the reference system."""
        return {
            "marks": self.marks,
            "totals": self.totals,
            "geographic": like.geographic,
            "crs": like.crs,
            "min_distance": self.min_distance,
            "keep_out": [self._area(path, like).geometry for path in self.keep_out] or None,
            "feasible": self.feasible,
        }

    def _area(self, path: Path, like: Any) -> Any:
        area = read_area(path, like, self.dialect)
        self.notes.extend(area.notes)
        return area

    def _subsets(self, sites: SiteList) -> Subsets:
        cost, max_cost, group = map(option, ("cost", "max_cost", "group"))
        if self.max_cost is not None and self.cost is None:
            raise InputError(f"a budget needs both {cost} and {max_cost}")
        if (self.group is None) == bool(self.group_limits):
            raise InputError(f"a group's limit needs both {group} and {option('group_limits')}")
        if sites.coords is None:
            self._refuse(("region", "keep_out"), "needs the sites' coordinates")
        distances = None
        if self.distances is not None:
            with only_options(["encoding"], SAVE_AS_CSV):
                found = read_distances(self.distances, sites.ids, Dialect(self.dialect.encoding))
            self.notes.extend(found.notes)
            distances = found.matrix
        return Subsets(
            sites.coords,
            self.size,
            labels=sites.ids,
            features={name: sites.feature(name) for name in self.features},
            distances=distances,
            include=self.include,
            exclude=[*self.exclude, *self._outside_region(sites)],
            costs=sites.numbers(self.cost) if self.cost else None,
            max_cost=self.max_cost,
            groups=sites.texts(self.group) if self.group else None,
            group_limits=self.group_limits,
            **self._shared(sites),
        )

    def _outside_region(self, sites: SiteList) -> list[str]:
        if self.region is None:
            return []
        inside = self._area(self.region, sites).holds(sites.coords)
        outside = [label for label, is_in in zip(sites.ids, inside, strict=True) if not is_in]
        if len(outside) == len(sites.ids):
            raise InputError(f"no site lies in {self.region}; check the region and its units")
        if clash := [label for label in outside if label in self.include]:
            raise InputError(
                f"site {clash[0]!r} is in {option('include')}, but outside {self.region}; "
                "drop it, or widen the region"
            )
        self.notes.append(f"{len(outside)} of the sites lie outside {self.region}: excluded")
        return outside

    def _point_sets(self) -> PointSets:
        bounds, geometry = self.bounds, None
        reference = Reference().overruled(self.reading.get("geographic"), self.reading.get("crs"))
        if self.region is not None:
            region = read_region(self.region, dialect=self.dialect, **self.reading)
            self.notes.extend(region.notes)
            bounds, geometry = bounds or region.bounds, region.geometry
            reference = Reference.of(region)
        like = SimpleNamespace(geographic=reference.geographic, crs=reference.crs, bounds=bounds)
        return PointSets(bounds, self.size, region=geometry, fixed=self.fixed, **self._shared(like))


def check_cost_is_used(space: Any, goal_names: Sequence[str]) -> None:
    """Costs that neither a budget nor the goal uses mean that one of the two was forgotten."""
    for part in space.parts.values():
        has_costs = getattr(part.config, "costs", None) is not None
        if has_costs and part.config.max_cost is None and "cost" not in goal_names:
            raise InputError(
                f"a budget needs both {option('cost')} and {option('max_cost')}; without a budget, "
                "make the output cost an objective or limit it"
            )
