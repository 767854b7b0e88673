"""The page's map: one ground, and for each set a layer of symbols that can be laid over it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from combiset.report import text
from combiset.report.analysis.changes import Pair
from combiset.report.html.plane import Plane
from combiset.report.scene import MOST_NAMED, N_SYMBOLS, Scene, rings
from combiset.spaces import Member

_RADIUS = 11.0  # pixels, of a symbol at the high end of its mark
_WIDTH = 380  # pixels: names are placed so that they are clear of each other from this width on
_LETTER, _LINE = 7.2, 13  # pixels, of a name


@dataclass(frozen=True)
class Symbol:
    """At ``x``, ``y`` in percent. Its name is anchored ``dx``, ``dy`` pixels from there.

    ``role`` is "chosen", "kept" (as in the best set) or "gone" (only in the best set).
    """

    x: float
    y: float
    shape: int
    radius: float
    role: str
    fixed: bool
    title: str
    name: str
    dx: float = 0
    dy: float = 0
    anchor: str = "start"


@dataclass(frozen=True)
class SymbolLayer:
    """A layer holds one set's symbols, and the pairs of them that a line joins."""

    symbols: list[Symbol]
    moves: list[tuple[Symbol, Symbol]]


class Drawing:
    """A drawing is a scene in the page's terms: SVG paths, ticks and layers of symbols."""

    def __init__(self, scene: Scene) -> None:
        self.scene, self.notation, ground = scene, scene.notation, scene.ground
        plane = self.plane = Plane(scene.frame.box, scene.frame.height)
        self.x_ticks = plane.ticks(0, commas=False, turn=ground.geographic)
        self.y_ticks = plane.ticks(1, commas=False) if len(ground.axes) > 1 else []
        self.titles = [*map(self.notation.heading, ground.axes[:2]), ""][:2]
        paths = {
            "region": plane.lines(rings(scene.regions)),
            "land": plane.lines(rings(scene.land)),
            "keep-out": plane.lines(rings(scene.keep_out)),
            "ways": plane.lines(scene.ways),
            "landmarks": plane.dots(scene.landmarks),
            **{name.replace(" ", "-"): plane.dots(xy) for name, xy in scene.dots.items()},
        }
        self.paths = {name: path for name, path in paths.items() if path}
        self.sizing = [
            f"{name}, {self.notation.with_unit(text.between(low, high), name)}"
            for name, low, high in dict.fromkeys(scene.sizing.values())
        ]

    def layer(self, members: Sequence[Member]) -> SymbolLayer:
        return SymbolLayer(self._named([self._symbol(m, "chosen") for m in members if m.place]), [])

    def comparison(self, pairs: Sequence[Pair]) -> SymbolLayer:
        """A set, with the members that it lacks of the best set, and a line for each move."""
        symbols, moves = [], []
        for pair in pairs:
            ends = []
            if pair.moved and pair.old and pair.old.place:
                ends.append(self._symbol(pair.old, "gone"))
            if pair.new and pair.new.place:
                ends.append(self._symbol(pair.new, "chosen" if pair.changed else "kept"))
            if len(ends) == 2:
                moves.append((ends[0], ends[1]))
                if pair.old and not pair.old.is_site:  # the line leads to its name
                    ends[0] = replace(ends[0], name="")
            symbols += ends
        return SymbolLayer(self._named(symbols), moves)

    def _symbol(self, member: Member, role: str) -> Symbol:
        x, y = self.plane.percent(self.scene.flat([member.place]))[0].tolist()
        shape, size = self.scene.group(member) % N_SYMBOLS, self.scene.size(member)
        title = self.notation.member(member)
        return Symbol(
            x, y, shape, _RADIUS * size, role, member.fixed, title, text.caption(member.tag)
        )

    def _named(self, symbols: list[Symbol]) -> list[Symbol]:
        """Each name on the side of its symbol where it covers least; the large symbols go below."""
        symbols = sorted(symbols, key=lambda symbol: (symbol.role != "gone", -symbol.radius))
        if sum(bool(symbol.name) for symbol in symbols) > MOST_NAMED:
            return [replace(symbol, name="", radius=0.7 * symbol.radius) for symbol in symbols]
        whole = np.array([_WIDTH, _WIDTH * self.plane.height])
        centres = [np.array([symbol.x, symbol.y]) / 100 * whole for symbol in symbols]
        taken = [
            np.array([c - s.radius, c + s.radius]) for c, s in zip(centres, symbols, strict=True)
        ]
        named = []
        for centre, symbol in zip(centres, symbols, strict=True):
            width, gap = _LETTER * len(symbol.name), symbol.radius + 4
            sides = [
                (gap, 4, "start", 0),
                (-gap, 4, "end", 1),
                (0, -gap, "middle", 0.5),
                (0, gap + 9, "middle", 0.5),
                (gap, -gap, "start", 0),
                (-gap, gap + 9, "end", 1),
            ]
            corners = [centre + np.array([dx - back * width, dy - 10]) for dx, dy, _, back in sides]
            boxes = [np.array([corner, corner + np.array([width, _LINE])]) for corner in corners]
            frame = np.array([[0, 0], whole])
            harm = [_shared(box, taken) - _shared(box, [frame]) for box in boxes]
            side = int(np.argmin(np.round(harm)))
            taken.append(boxes[side])
            dx, dy, anchor, _ = sides[side]
            named.append(replace(symbol, dx=dx, dy=dy, anchor=anchor))
        return named


def _shared(box: np.ndarray, others: list[np.ndarray]) -> float:
    """The area that a box has in common with others, in all; each is its two corners."""
    starts, ends = np.swapaxes(others, 0, 1)
    sides = np.minimum(box[1], ends) - np.maximum(box[0], starts)
    return float(sides.clip(min=0).prod(axis=1).sum())
