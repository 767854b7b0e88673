"""A water network in EPANET's .inp format. SWMM's drains are written alike."""

import re
from collections import defaultdict
from dataclasses import dataclass

from combiset.errors import FileFormatError, InputError
from combiset.tables.tabular.numbers import parse_number
from combiset.tables.tabular.splitting import Row

_NODES = {
    "JUNCTIONS": "junction",
    "RESERVOIRS": "reservoir",
    "TANKS": "tank",
    "OUTFALLS": "outfall",
    "STORAGE": "storage",
    "DIVIDERS": "divider",
}
_WITH_LENGTH = ("PIPES", "CONDUITS")
_WITHOUT_LENGTH = ("PUMPS", "VALVES", "ORIFICES", "WEIRS", "OUTLETS")
_FLOWS_WITH_FEET = {"CFS", "GPM", "MGD", "IMGD", "AFD"}


@dataclass(frozen=True)
class Link:
    """A link is a pipe, a pump or a valve between two nodes."""

    name: str
    start: str
    end: str
    length: float


def is_network(text: str) -> bool:
    return bool(re.search(r"(?im)^[ \t]*\[(JUNCTIONS|PIPES|COORDINATES)\]", text))


def _number(row: Row, column: int) -> float:
    try:
        return parse_number(row.cells[column])
    except (IndexError, InputError):
        raise FileFormatError(f"line {row.line} needs a number in column {column + 1}") from None


class Network:
    """A network holds the rows of an input file, by section."""

    def __init__(self, text: str) -> None:
        self._sections: dict[str, list[Row]] = defaultdict(list)
        section = ""
        for number, line in enumerate(text.split("\n"), 1):
            cells = [a or b for a, b in re.findall(r'"([^"]*)"|(\S+)', line.partition(";")[0])]
            if cells and cells[0].startswith("["):
                section = cells[0].strip("[]").upper()
            elif cells:
                self._sections[section].append(Row(number, cells))

    def node_table(self) -> tuple[list[str], list[Row]]:
        """A header and one row per node. The bends of pipes are no nodes."""
        facts = {
            row.cells[0]: (row, kind)
            for section, kind in _NODES.items()
            for row in self._sections[section]
        }
        placed = self._sections["COORDINATES"]
        named = {row.cells[0] for row in placed}
        unplaced = [Row(row.line, [name]) for name, (row, _) in facts.items() if name not in named]
        rows = []
        for row in (*placed, *unplaced):
            name, x, y = [*row.cells, "", ""][:3]
            node, kind = facts.get(name, (Row(0, []), ""))
            _, elevation, demand = [*node.cells, "", "", ""][:3]
            demand = demand if kind == "junction" and self._sections["PIPES"] else ""
            rows.append(Row(row.line, [name, x, y, kind, elevation, demand or "0"]))
        return ["id", "x", "y", "type", "elevation", "demand"], rows

    def links(self) -> list[Link]:
        """Pipes, and with no length the pumps and valves."""
        found = []
        for section in (*_WITH_LENGTH, *_WITHOUT_LENGTH):
            for row in self._sections[section]:
                if len(row.cells) < 3:
                    raise FileFormatError(f"line {row.line} needs a link's id and its two nodes")
                length = _number(row, 3) if section in _WITH_LENGTH else 0.0
                found.append(Link(row.cells[0], row.cells[1], row.cells[2], length))
        return found

    @property
    def length_unit(self) -> str:
        """The unit of flow, GPM by default, settles that of lengths."""
        options = {row.cells[0].upper(): row.cells[-1].upper() for row in self._sections["OPTIONS"]}
        flow = options.get("UNITS") or options.get("FLOW_UNITS", "GPM")
        return "feet" if flow in _FLOWS_WITH_FEET else "metres"

    def courses(self) -> list[list[tuple[float, float]]]:
        """Each link whose ends have coordinates, as the points along it."""
        nodes = {r.cells[0]: (_number(r, 1), _number(r, 2)) for r in self._sections["COORDINATES"]}
        bends = defaultdict(list)
        for row in self._sections["VERTICES"]:
            bends[row.cells[0]].append((_number(row, 1), _number(row, 2)))
        return [
            [nodes[link.start], *bends[link.name], nodes[link.end]]
            for link in self.links()
            if link.start in nodes and link.end in nodes
        ]
