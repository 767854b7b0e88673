"""The best set among everything that could be chosen, as a figure."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, MaxNLocator

from combiset.optimizer import Result
from combiset.report.analysis.ranked_study import RankedStudy
from combiset.report.plots.charts import BEST, MAX_BARS, MUTED, TRIED, WIDE, canvas, key
from combiset.report.scene import MOST_NAMED, N_SYMBOLS, Background, Scene, read_layers, rings
from combiset.report.text import caption
from combiset.spaces import Member

_MARKERS = "o^sDvPX"  # and the colours: as in the page's style sheet
_COLOURS = (BEST, "#005a8e", "#00795a", "#b0508a", "#b87900", "#3c9fd6", "#1d2430")
_MAX_PROFILED = 60  # evaluations


def plot_map(
    result: Result, *, background: Background | None = None, units: Mapping[str, str] | None = None
) -> Figure:
    """Draw the best set on a map of the sites, or of the points tried.

    Beyond two dimensions a second panel shows every coordinate. Sites without coordinates are
    shown by how often each was tried.

    Args:
        result: The study, from ``minimize`` or ``Optimizer.result()``.
        background: What to draw behind the sets: a GIS file or an EPANET network, a shapely
            geometry in the study's coordinates, or a list of such.
        units: ``{name: unit}`` for outputs, marks and coordinates, on top of the study's own.

    Returns:
        A matplotlib figure that pyplot does not know. Save it with ``savefig``.

    Raises:
        InputError: If the background cannot be read or placed.

    Example:
        >>> plot_map(result).savefig("map.png")  # doctest: +SKIP
    """
    ranked_study = RankedStudy(result, units)
    layers = read_layers(background, result.space)
    d = len(ranked_study.ground.axes)
    if not d:
        return draw_uses(ranked_study)
    shown = ranked_study.shown.members if ranked_study.shown else []
    members = [member for member in shown if member.place]
    scene = Scene(ranked_study, layers, members)
    figure, panels = canvas({1: 2.4, 2: 5.2}.get(d, 4.2), 2 if d > 2 else 1)
    axes = panels[0]
    _draw_ground(axes, scene)
    role = "best set" if ranked_study.best else "nearest miss"
    if not result.goal.ensemble and result.leader:
        role = "leader"
    _draw_members(axes, scene, members, role)
    _draw_frame(axes, scene)
    if len(members) <= MOST_NAMED:
        _draw_names(axes, scene, members)
    if d > 2:
        axes.set_title("The first two coordinates", size=10)
        _draw_profiles(panels[1], ranked_study, members)
    key(figure, axes)
    return figure


def _draw_areas(axes: Axes, areas: np.ndarray, **style: Any) -> None:
    if paths := [Path(shapely.get_coordinates(ring), closed=True) for ring in rings(areas)]:
        axes.add_patch(PathPatch(Path.make_compound_path(*paths), **style))


def _draw_ground(axes: Axes, scene: Scene) -> None:
    _draw_areas(axes, scene.regions, fc="#eef3f7", ec="0.55")
    _draw_areas(axes, scene.land, fc="#8a9a7b22", ec="#8a9a7b")
    _draw_areas(axes, scene.keep_out, fc="#b3261e22", ec="#b3261e", ls="--", label="keep-out area")
    ways = [shapely.get_coordinates(line) for line in scene.ways]
    axes.add_collection(LineCollection(ways, colors="#8a9a7b", lw=0.8, zorder=2), autolim=False)
    axes.plot(*scene.landmarks.T, "s", c="#8a9a7b", ms=3, zorder=2)
    dots = {"s": 5 if scene.is_crowded else 22, "lw": 0, "rasterized": scene.is_crowded}
    styles: dict[str, dict[str, Any]] = {
        "site not tried": {**dots, "color": MUTED},
        "site tried": {**dots, "color": TRIED, "alpha": 0.5},
        "point tried": {**dots, "color": TRIED, "alpha": 0.2},
        "excluded": {**dots, "color": "0.3", "marker": "x", "lw": 1},
    }
    for name, xy in scene.dots.items():
        axes.scatter(*xy.T, label=name, zorder=3, **styles[name])


def _draw_members(axes: Axes, scene: Scene, members: list[Member], whole: str) -> None:
    for index, group in enumerate(scene.groups):
        if alike := [member for member in members if scene.group(member) == index]:
            x, y = scene.flat([member.place for member in alike]).T
            axes.scatter(
                x,
                y,
                s=[220 * scene.size(member) ** 2 for member in alike],
                marker=_MARKERS[index % N_SYMBOLS],
                color=_COLOURS[index % N_SYMBOLS],
                edgecolors=["black" if member.fixed else "white" for member in alike],
                label=f"{whole}: {caption(group)}" if group else whole,
                zorder=4,
            )


def _draw_names(axes: Axes, scene: Scene, members: list[Member]) -> None:
    # Members at one place, such as two depths of one well, share a label.
    at: dict[tuple[float, ...], list[str]] = {}
    for member in members:
        at.setdefault(tuple(scene.flat([member.place])[0]), []).append(caption(member.tag))
    upright = len(scene.ground.axes) == 1
    for (x, y), sharing in at.items():
        side = 0 if upright else -1 if x > scene.frame.box[0].mean() else 1
        name = axes.annotate(
            ", ".join(sharing),
            (x, y),
            (7 * side, 9 if upright else 7),
            textcoords="offset points",
            ha=("center", "left", "right")[side],
            rotation=90 * (upright and max(len(member.tag) for member in members) > 2),
            size=9,
            weight="bold",
            parse_math=False,
            zorder=5,
            bbox={"fc": "white", "ec": "none", "alpha": 0.8, "pad": 0.5},
        )
        name.set_in_layout(False)


def _draw_frame(axes: Axes, scene: Scene) -> None:
    names = [caption(scene.notation.heading(axis)) for axis in scene.ground.axes]
    axes.set(xlim=scene.frame.box[0], ylim=scene.frame.box[1])
    axes.set_xlabel(names[0], parse_math=False)
    axes.ticklabel_format(useOffset=False, scilimits=(-4, 8))
    axes.xaxis.set_major_locator(MaxNLocator(4 if len(names) > 2 else 6))
    if len(names) == 1:
        axes.set(yticks=[], ylim=(-0.2, 1))
        axes.spines["left"].set_visible(False)
        return
    axes.set_ylabel(names[1], parse_math=False)
    if scene.ground.geographic:
        wrapped = FuncFormatter(lambda x, _: f"{round(180 - (180 - x) % 360, 7):.10g}")
        axes.xaxis.set_major_formatter(wrapped)
    if scene.scale_bar:
        share, label = scene.scale_bar
        axes.set_box_aspect(scene.frame.height)
        axes.plot((0.03, 0.03 + share), (0.02, 0.02), "|-", c="0.1", transform=axes.transAxes)
        axes.text(0.04, 0.03, caption(label), size=8, transform=axes.transAxes, parse_math=False)


def _draw_profiles(axes: Axes, ranked_study: RankedStudy, members: list[Member]) -> None:
    """Parallel coordinates, each scaled to the range that it takes."""
    box, codes = ranked_study.ground.box, ranked_study.history.codes
    d, span = len(box), np.where(np.ptp(box, axis=1) > 0, np.ptp(box, axis=1), 1)
    some = codes[:: 1 + len(codes) // _MAX_PROFILED]
    tried = [member for code in some for member in ranked_study.space.members(code)]
    styles: list[dict[str, Any]] = [{"c": MUTED, "lw": 0.6}, {"c": BEST, "marker": "o", "ms": 4}]
    for shown, style in zip((tried, members), styles, strict=True):
        if places := [member.place for member in shown if len(member.place) == d]:
            axes.plot(((places - box[:, 0]) / span).T, **style)
    names = [caption(name, 12) for name in ranked_study.ground.axes]
    axes.set_xticks(range(d), names, parse_math=False, rotation=90 * (d > 6))
    axes.set_yticks((0, 1), ("lowest", "highest"))
    axes.set_title("Every coordinate, one line per member", size=10)


def draw_uses(ranked_study: RankedStudy, width: float = WIDE) -> Figure:
    """How often each site was tried, for sites that have no place on a map."""
    tried = (ranked_study.space.members(code) for code in ranked_study.history.codes)
    uses = Counter(member.name for members in tried for member in members)
    chosen = {member.name for member in ranked_study.best.members} if ranked_study.best else set()
    shown = sorted(uses, key=lambda name: (name not in chosen, -uses[name]))[:MAX_BARS]
    figure, (axes,) = canvas(1.3 + 0.19 * len(shown), width=width)
    for label, colour, is_best in (("best set", BEST, True), ("other site", TRIED, False)):
        if rows := [row for row, name in enumerate(shown) if (name in chosen) == is_best]:
            axes.barh(rows, [uses[shown[row]] for row in rows], color=colour, label=label)
    axes.set_yticks(range(len(shown)), list(map(caption, shown)), parse_math=False)
    axes.set(ylim=(max(len(shown), 1) - 0.4, -0.6), xlim=(0, max([1, *uses.values()]) * 1.03))
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    axes.set_xlabel("evaluations that included the site")
    key(figure, axes)
    return figure
