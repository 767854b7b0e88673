"""The best set among everything that could be chosen."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, MaxNLocator

from combiset.optimizer import Result
from combiset.report.charts import BEST, MUTED, TRIED, canvas, key
from combiset.report.geometry import site_positions
from combiset.report.text import caption
from combiset.spaces import PointSets, Subsets

_MAX_LABELS = 40
_MAX_BARS = 30
_MAX_BACKGROUND = 20_000
_MAX_LINES = 300


def plot_map(result: Result) -> Figure:
    """The best set on a map of the sites, or of the points tried.

    Beyond two dimensions a second panel shows every coordinate. Sites without coordinates are
    shown by how often each was tried.

    >>> plot_map(result).savefig("map.png")  # doctest: +SKIP
    """
    space: Any = result.space
    tried = [space.encode(evaluation.set) for evaluation in result.evaluations]
    best = None if result.best_set is None else space.encode(result.best_set)
    if isinstance(space, Subsets):
        chosen = np.zeros(0, int) if best is None else best
        uses = np.bincount(np.concatenate([chosen[:0], *tried]), minlength=space.n_sites)
        if space.coords is None:
            return _plot_uses(space, uses, chosen)
        sites = site_positions(space.coords, space.geographic)
        excluded = ~space.rules.allowed
        layers = {
            "site not tried": sites[(uses == 0) & ~excluded],
            "site tried": sites[(uses > 0) & ~excluded],
            "excluded": sites[excluded],
            "best set": sites[chosen],
        }
        names = [space.labels[i] for i in chosen]
    else:
        d = len(space.bounds)
        nothing = np.zeros((0, d))
        points = np.concatenate([nothing, *(space.decode(code)[:, :d] for code in tried)])
        layers = {
            "point tried": points[:: 1 + len(points) // _MAX_BACKGROUND],
            "best set": nothing if best is None else space.decode(best)[:, :d],
        }
        names = list(range(1, len(layers["best set"]) + 1))
    return _plot_layers(space, layers, names)


def _plot_layers(space: Any, layers: dict[str, np.ndarray], names: list[Any]) -> Figure:
    d = layers["best set"].shape[1]
    figure, panels = canvas({1: 2.4, 2: 5.2}.get(d, 4.2), 2 if d > 2 else 1)
    axes = panels[0]
    flat = {name: np.pad(xy, ((0, 0), (0, 1)))[:, :2] for name, xy in layers.items()}
    crowded = sum(map(len, layers.values())) > 1000
    if isinstance(space, PointSets):
        _draw_domain(axes, space)
    dots = {"s": 5 if crowded else 22, "lw": 0, "rasterized": crowded}
    styles: dict[str, dict[str, Any]] = {
        "site not tried": {**dots, "color": MUTED},
        "site tried": {**dots, "color": TRIED, "alpha": 0.5 if crowded else 1},
        "point tried": {**dots, "color": TRIED, "alpha": 0.3},
        "excluded": {**dots, "color": "0.3", "marker": "x", "lw": 1},
        "best set": {"s": 90, "color": BEST, "lw": 1, "ec": "white"},
    }
    for name, xy in flat.items():
        if len(xy):
            axes.scatter(xy[:, 0], xy[:, 1], label=name, zorder=3, **styles[name])
    if len(names) <= _MAX_LABELS:
        _draw_names(axes, flat["best set"], names, upright=d == 1)
    # Room for the names. Margins would not do: a fixed aspect ratio takes them back.
    axes.update_datalim(axes.dataLim.expanded(1.06, 1.1).get_points())
    _draw_frame(axes, space, d)
    if d > 2:
        axes.set_title("The first two coordinates", size=10)
        _draw_profiles(panels[1], space, layers)
    key(figure, axes)
    return figure


def _draw_names(axes: Axes, xy: np.ndarray, names: list[Any], *, upright: bool) -> None:
    # Members at one place, such as two depths of one well, share a label.
    at: dict[tuple[float, float], list[str]] = {}
    for (x, y), name in zip(xy.tolist(), names, strict=True):
        at.setdefault((x, y), []).append(caption(name))
    middle = np.mean(axes.dataLim.intervalx) if at else 0
    for point, sharing in at.items():
        side = 0 if upright else -1 if point[0] > middle else 1
        text = axes.annotate(
            ", ".join(sharing),
            point,
            (6 * side, 9 if upright else 6),
            textcoords="offset points",
            ha=("center", "left", "right")[side],
            rotation=90 * (upright and max(len(str(name)) for name in names) > 2),
            size=9,
            weight="bold",
            parse_math=False,
            zorder=4,
            bbox={"fc": "white", "ec": "none", "alpha": 0.8, "pad": 0.5},
        )
        text.set_in_layout(False)


def _draw_domain(axes: Axes, space: Any) -> None:
    """The region with its holes, or else the bounds."""
    bounds = np.asarray(space.bounds, dtype=float)
    if len(bounds) == 1:
        axes.plot(bounds[0], (0, 0), "|-", color=MUTED)
        return
    import shapely

    region = shapely.box(*bounds[:2].T.ravel()) if space.region is None else space.region
    for polygon in shapely.get_parts(region):
        if isinstance(polygon, shapely.Polygon):
            # Holes are left unfilled only if they wind against the outline.
            rings = shapely.get_rings(shapely.geometry.polygon.orient(polygon))
            paths = [Path(shapely.get_coordinates(ring), closed=True) for ring in rings]
            axes.add_patch(PathPatch(Path.make_compound_path(*paths), fc="#eef3f7", ec="0.55"))
    axes.autoscale_view()


def _draw_frame(axes: Axes, space: Any, d: int) -> None:
    axes.set_xlabel(caption(space.columns[0]), parse_math=False)
    axes.ticklabel_format(useOffset=False, scilimits=(-4, 8))
    axes.xaxis.set_major_locator(MaxNLocator(4 if d > 2 else 7))
    if d == 1:
        axes.set(yticks=[], ylim=(-0.2, 1))
        axes.spines["left"].set_visible(False)
        return
    axes.set_ylabel(caption(space.columns[1]), parse_math=False)
    width, height = axes.dataLim.size
    if space.geographic:
        wrapped = FuncFormatter(lambda x, _: f"{round(180 - (180 - x) % 360, 7):.10g}")
        axes.xaxis.set_major_formatter(wrapped)
        latitude = np.clip(np.mean(axes.dataLim.intervaly), -80, 80)
        axes.set_aspect(1 / np.cos(np.radians(latitude)), adjustable="datalim")
    elif width < 10 * height and height < 5 * width:  # else to scale it would be a mere line
        axes.set_aspect(1, adjustable="datalim")


def _draw_profiles(axes: Axes, space: Any, layers: dict[str, np.ndarray]) -> None:
    """Parallel coordinates, each scaled to the range that it takes."""
    every = np.concatenate(list(layers.values()))
    d = every.shape[1]
    if len(every):
        low, span = every.min(axis=0), np.ptp(every, axis=0)
        span[span == 0] = 1
        some = every[:: 1 + len(every) // _MAX_LINES]
        axes.plot(((some - low) / span).T, color=MUTED, lw=0.6, alpha=0.6)
        axes.plot(((layers["best set"] - low) / span).T, "o-", color=BEST, ms=4)
    names = [caption(name, 12) for name in space.columns[:d]]
    axes.set_xticks(range(d), names, parse_math=False, rotation=90 * (d > 6))
    axes.set_yticks((0, 1), ("lowest", "highest"))
    axes.set_title("Every coordinate, one line a member", size=10)


def _plot_uses(space: Any, uses: np.ndarray, chosen: np.ndarray) -> Figure:
    is_best = np.isin(np.arange(space.n_sites), chosen)
    shown = np.lexsort((-uses, ~is_best))[:_MAX_BARS]
    figure, (axes,) = canvas(1.3 + 0.19 * len(shown))
    for name, colour, mask in (("best set", BEST, is_best), ("other site", TRIED, ~is_best)):
        rows = np.flatnonzero(mask[shown])
        if len(rows):
            axes.barh(rows, uses[shown][rows], color=colour, label=name)
    axes.set_yticks(range(len(shown)), [caption(space.labels[i]) for i in shown], parse_math=False)
    axes.set(ylim=(len(shown) - 0.4, -0.6), xlim=(0, max(uses.max(), 1) * 1.03))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    part = f" ({len(shown)} of {space.n_sites:,} sites)" if len(shown) < space.n_sites else ""
    axes.set_xlabel(f"evaluations that included the site{part}")
    key(figure, axes)
    return figure
