"""Sets of free points in a box or a polygon."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from numpy.typing import ArrayLike

from combiset.errors import InputError
from combiset.sets import as_points
from combiset.spaces import geometry
from combiset.spaces.areas.area import Area
from combiset.spaces.base import SpaceOfOneKind
from combiset.spaces.config.points import PointConfig, read_fixed
from combiset.spaces.config.prices import read_mark_costs
from combiset.spaces.constraints.predicate import Predicate
from combiset.spaces.inputs import sources
from combiset.spaces.inputs.forms import AreaLike, CrsLike, MarkCostsLike, TableLike
from combiset.spaces.inputs.values import Ends, amount, read_totals, size_range
from combiset.spaces.marks import Marks
from combiset.spaces.parts.points import PointPart


class PointSets(SpaceOfOneKind[PointPart]):
    """Place ``size`` points. The objective gets a ``(p, d + len(marks))`` array.

    Args:
        bounds: ``(low, high)`` for each of the ``d`` axes, in your units. None takes those of the
            region, also when the region is amended.
        size: how many points to place, or ``(min, max)``, where ``min`` may be 0.
        marks: what else to choose for each point: ``{name: (low, high)}`` for a number, or
            ``{name: [choices]}``. The objective gets a text choice as its index in the list.
        geographic: whether the axes are (longitude, latitude) in degrees. ``min_distance`` is then
            in metres. Across the date line, write the longitudes as ``(170, 190)``.
        min_distance: the least distance between two points, in the unit of the axes.
        region: what holds the first two coordinates: a shapely polygon, its vertices, a
            GeoDataFrame or the path of a file.
        feasible: a function of the set that returns whether it is allowed.
        totals: ``{mark: (at_least, at_most)}`` for its sum over the points, with None for no
            limit. Equal ends fix the sum.
        fixed: points that every set holds, such as wells that exist; they count in the size. Each
            gives its coordinates, and then either no marks or all, with None for a mark that is
            still to be chosen. ``{name: point}`` names them. They may lie outside the bounds, the
            region and the marks' ranges, and inside ``keep_out``.
        keep_out: a polygon in any form that ``region`` takes, or a list of them, that holds no
            point.
        crs: the reference system of the coordinates, such as ``"EPSG:25832"``; by default the
            region's own.
        costs: what each point costs that is not fixed, zero or more. With ``mark_costs`` it
            gives the output ``cost``, which needs no evaluation.
        mark_costs: ``{mark: price of one unit}``, or ``{mark: {choice: price}}``. Every point
            pays these, fixed or not.
        max_cost: the most that a set may cost.
        **rules: reserved for rules that are added to the package's list of constraints.

    Raises:
        InputError: if an argument cannot be used.
        InfeasibleError: if the rules clash in a way that needs no search to find.

    Examples:
        >>> space = PointSets([(0, 100), (0, 50)], 4, marks={"depth": (5, 20)}, min_distance=10)
        >>> space.columns
        ('x', 'y', 'depth')
    """

    def __init__(
        self,
        bounds: ArrayLike | None,
        size: int | tuple[int, int],
        *,
        marks: Mapping[str, Sequence[float] | Sequence[str]] | None = None,
        geographic: bool = False,
        min_distance: float | None = None,
        region: AreaLike | None = None,
        feasible: Predicate | None = None,
        totals: Mapping[str, Ends] | None = None,
        fixed: TableLike | None = None,
        keep_out: AreaLike | None = None,
        crs: CrsLike | None = None,
        costs: float | None = None,
        mark_costs: MarkCostsLike | None = None,
        max_cost: float | None = None,
        **rules: object,
    ) -> None:
        area, box, reference = sources.region(region, bounds, geographic, crs)
        self.bounds = as_points(box, "bounds").copy()
        if self.bounds.shape[1] != 2 or (self.bounds[:, 0] >= self.bounds[:, 1]).any():
            raise InputError("bounds must hold (low, high) for each axis, with low below high")
        if reference.geographic:
            geometry.check_degrees(self.bounds.T)
        axes, marking = geometry.axis_names(len(self.bounds), reference.geographic), Marks(marks)
        config = PointConfig(
            size=size_range(size),
            bounds=self.bounds,
            bounds_given=bounds is not None,
            geographic=reference.geographic,
            crs=reference.crs,
            marks=marking.given,
            totals=read_totals(totals),
            min_distance=amount(min_distance, "min_distance"),
            region=area,
            fixed=read_fixed(fixed, axes, marking, reference.geographic, size_range(size)[1]),
            costs=amount(costs, "costs, for free points,"),
            mark_costs=read_mark_costs(mark_costs, marking),
            max_cost=amount(max_cost, "max_cost"),
            rules=rules,
        )
        self.config = config = replace(config, keep_out=sources.area(keep_out, config, "keep_out"))
        super().__init__(PointPart(config, feasible))
        self.fixed, self.costs = config.anchors, config.costs
        if not all(isinstance(given, Area | None) for given in (region, keep_out)):
            _ = self.part.area  # refuses now what leaves no room; stored areas were checked before

    def __repr__(self) -> str:
        return f"PointSets({self.bounds.tolist()}, size={self.size})"
