"""Subsets of a finite list of sites."""

from collections.abc import Mapping, Sequence
from typing import Any

from combiset.errors import InputError
from combiset.spaces.base import SpaceOfOneKind
from combiset.spaces.config.prices import read_mark_costs
from combiset.spaces.config.sites import SiteConfig
from combiset.spaces.constraints.predicate import Predicate
from combiset.spaces.inputs import distances as measured
from combiset.spaces.inputs import sources
from combiset.spaces.inputs.containers import is_series
from combiset.spaces.inputs.forms import (
    AreaLike,
    CrsLike,
    MarkCostsLike,
    PerSite,
    SiteSelection,
    TableLike,
)
from combiset.spaces.inputs.site_table import SiteIndex, read_site_table
from combiset.spaces.inputs.values import Ends, Label, amount, group_ends, read_totals, size_range
from combiset.spaces.marks import Marks
from combiset.spaces.parts.sites import SitePart


class Subsets(SpaceOfOneKind[SitePart]):
    """Choose ``size`` of ``c`` sites. The objective gets a tuple of labels, in site order.

    Whatever has one entry per site may be a list in the sites' order, a dict or a pandas Series by
    label, or the name of a column if ``coords`` is a data frame or a site list.

    Args:
        coords: ``(c, d)`` positions in your units, or None if the sites have none. A site list
            from ``read_sites``, a GeoDataFrame or ``{label: position}`` brings its labels and its
            reference system along.
        size: how many sites to choose, or ``(min, max)``, where ``min`` may be 0.
        labels: one distinct string or number per site; ``0`` to ``c - 1`` by default.
        features: what else describes a site: ``{name: one number or string per site}``, or a
            ``(c, q)`` array.
        geographic: whether ``coords`` are (longitude, latitude) in degrees. ``min_distance`` is
            then in metres.
        include: the sites that every set holds, as labels or a mask. ``{label: {mark: value}}``
            also fixes marks there.
        exclude: the sites that no set holds, as labels or a mask.
        min_distance: the least distance between two chosen sites, in the unit of ``coords``.
        costs: one cost per site, or one number for all. With ``mark_costs``, their sum over a set
            is the output ``cost``, which needs no evaluation. Included sites pay too.
        max_cost: the most that a set may cost.
        groups: one group name per site, or ``{group: its labels}``.
        group_limits: ``{group: (at_least, at_most)}`` sites in a set, with None for no limit.
        feasible: a function of the set that returns whether it is allowed.
        marks: what else to choose for each chosen site: ``{name: (low, high)}`` for a number, or
            ``{name: [choices]}``. The objective then gets ``{label: {mark: value}}``.
        totals: ``{mark: (at_least, at_most)}`` for its sum over a set, with None for no limit.
        keep_out: a polygon, or a list of them, whose sites are never chosen. Each is a shapely
            polygon, its vertices, a GeoDataFrame or the path of a file.
        distances: ``(c, c)`` distances between the sites, along roads or pipes. They serve the
            surrogate and ``min_distance``.
        crs: the reference system of ``coords``, such as ``"EPSG:25832"``.
        region: a polygon, in any form that ``keep_out`` takes, outside which no site is chosen.
        mark_costs: ``{mark: price of one unit}``, or ``{mark: {choice: price}}``, which each
            chosen site pays beside its own cost.
        **rules: reserved for rules that are added to the package's list of constraints.

    Raises:
        InputError: if an argument cannot be used.
        InfeasibleError: if the rules clash in a way that needs no search to find.

    Examples:
        >>> Subsets([[0, 0], [0, 1], [1, 0], [1, 1]], size=2, labels="a b c d".split()).count
        6
    """

    def __init__(
        self,
        coords: TableLike | None,
        size: int | tuple[int, int],
        *,
        labels: PerSite | None = None,
        features: TableLike | None = None,
        geographic: bool = False,
        include: SiteSelection = (),
        exclude: SiteSelection = (),
        min_distance: float | None = None,
        costs: PerSite | float | None = None,
        max_cost: float | None = None,
        groups: PerSite | None = None,
        group_limits: Mapping[Any, tuple[int | None, int | None]] | None = None,
        feasible: Predicate | None = None,
        marks: Mapping[str, Sequence[float] | Sequence[str]] | None = None,
        totals: Mapping[str, Ends] | None = None,
        keep_out: AreaLike | None = None,
        distances: TableLike | None = None,
        crs: CrsLike | None = None,
        region: AreaLike | None = None,
        mark_costs: MarkCostsLike | None = None,
        **rules: object,
    ) -> None:
        table = read_site_table(geographic, crs, coords, labels, features, costs, groups)
        index, marking = SiteIndex(table.labels), Marks(marks)
        included = index.chosen(include, "include", table.order)
        self.config = config = SiteConfig(
            size=size_range(size),
            coords=table.coords,
            labels=table.labels,
            features=table.features,
            costs=table.costs,
            mark_costs=read_mark_costs(mark_costs, marking),
            groups=table.groups,
            distances=None if distances is None else measured.checked(distances, table.labels),
            geographic=table.geographic,
            crs=table.crs,
            marks=marking.given,
            totals=read_totals(totals),
            include={label: _fixed_marks(label, v, marking) for label, v in included.items()},
            exclude=tuple(index.chosen(exclude, "exclude", table.order)),
            min_distance=amount(min_distance, "min_distance"),
            max_cost=amount(max_cost, "max_cost"),
            group_limits={str(k): group_ends(k, ends) for k, ends in (group_limits or {}).items()},
            region=sources.area(region, table, "region"),
            keep_out=sources.area(keep_out, table, "keep_out"),
            rules=rules,
        )
        super().__init__(SitePart(config, feasible))
        self.coords, self.labels, self.features = config.coords, config.labels, config.features
        self.costs, self.groups, self.distances = config.costs, config.groups, config.distances
        self.include, self.exclude = tuple(config.include), config.exclude
        self.n_sites = len(config.labels)
        self.group_limits = config.group_limits

    def __repr__(self) -> str:
        return f"Subsets({self.n_sites} sites, {self.part.summary()})"


def _fixed_marks(label: Label, given: Any, marking: Marks) -> dict[str, Any]:
    if isinstance(given, Mapping) or is_series(given):
        return marking.pinned(dict(given), f"the included site {label!r}")
    if given is not None and marking.given:
        name, values = next(iter(marking.given.items()))
        raise InputError(
            f"include gives site {label!r} {given!r}; name the mark, as in "
            f"{ {label: {name: values[0]}} }"
        )
    return {}
