"""How one study's outputs, coordinates and marks are written: their units and their digits."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.goals.goal import Quantity, numbers_of, tolerated
from combiset.optimizer import Result
from combiset.optimizer.problem import as_units
from combiset.report import text
from combiset.report.analysis.geometry import Ground
from combiset.spaces import Member
from combiset.tables.gis.crs import Reference

# The last digit shown is worth at most this share of the range that a number takes.
_OF_OUTPUT = 1 / 100
_OF_LIMIT = 1 / 1000  # of the bound itself
_OF_MARK = 1 / 200
_OF_POINT = 1 / 500
_OF_SITE = 1 / 2000  # a site's place is a fact, not a choice, and may be looked up
_NEGLIGIBLE = 1e-4  # of a last digit


class Notation:
    """A notation writes the numbers of one study, each with the digits that matter.

    ``noun`` is what it calls a member.
    """

    def __init__(self, result: Result, ground: Ground, units: Mapping[str, str] | None) -> None:
        self.ground, space = ground, result.space
        self.noun = "member" if len(space.parts) > 1 else space.part_list.parts[0].config.noun
        told = [outputs for outputs in result.history.outputs if outputs is not None]
        names = [*result.goal.names, *(name for outputs in told for name in outputs)]
        self.outputs = list(dict.fromkeys(names))
        self._values = {
            name: [outputs[name] for outputs in told if name in outputs] for name in self.outputs
        }
        self._limits = result.goal.limits
        self._objectives = {aim.name: aim for aim in result.goal.objective_terms}
        self._steps: dict[tuple[str, bool], float] = {}
        self._whole = {
            name
            for name, values in self._values.items()
            if not (np.hstack([0.0, *values]) % 1).any()
        } | ({"size"} - set(self.outputs))
        self._marks = space.marks
        columns = [name for part in space.parts.values() for name in part.columns]
        self.columns = list(dict.fromkeys([*self.ground.axes, *columns]))
        known = dict.fromkeys([*self.outputs, *space.known_names, *columns])
        for name in as_units(units):
            if name not in known:
                raise InputError(
                    f"a unit is given for {name!r}, which this study does not have; it has "
                    f"{', '.join(known)}"
                )
        self.units = result.units | as_units(units)
        self.length_unit = self._length_unit(Reference.of(space))
        if not self.ground.geographic and self.ground.is_uniform:
            self.units = dict.fromkeys(self.ground.axes, self.length_unit) | self.units

    def _length_unit(self, reference: Reference) -> str:
        if reference.geographic:
            return "m"
        given = (self.units[axis] for axis in self.ground.axes if axis in self.units)
        return next(given, None) or reference.unit or ""

    def unit(self, name: str) -> str:
        return self.units.get(name, "")

    def heading(self, name: str) -> str:
        return f"{name} ({self.unit(name)})" if self.unit(name) else name

    def with_unit(self, number: str, name: str) -> str:
        return f"{number} {self.unit(name)}".rstrip()

    def _step(self, name: str, summed: bool) -> float:
        if (name, summed) not in self._steps:
            values = self._values.get(name, [])
            if summed:
                whole = self._objectives.get(name, Quantity(name, 1.0))
                values = [whole.value({name: value}) for value in values]
            numbers = np.hstack([[], *values])
            step = math.inf
            if len(numbers):
                low, high = np.percentile(numbers, [10, 75], method="nearest")
                top = np.percentile(numbers, [25, 90], method="nearest")
                # The narrower side, so that a tail of penalties does not cost the others digits.
                spread = min(high - low, top[1] - top[0]) or np.ptp(numbers)
                step = spread * _OF_OUTPUT or abs(low) / 1000
            # Near a limit, the room that is left must show.
            bounds = [abs(bound) * _OF_LIMIT for bound in self._limits.get(name, ()) if bound]
            self._steps[name, summed] = min([step, *bounds])
        return self._steps[name, summed]

    def number(self, name: str, value: float, *, summed: bool = True) -> str:
        """A value of an output: of the whole set, or unless ``summed`` of one member."""
        if name in self._whole and value % 1 == 0:
            return text.rounded(value, digits=1 if abs(value) < 1e15 else 3)
        return text.rounded(value, self._step(name, summed))

    def change(self, name: str, change: float, *, signed: bool = True) -> str:
        """A difference between two values of an output."""
        whole = name in self._whole and change % 1 == 0
        return text.rounded(change, digits=1 if whole and abs(change) < 1e15 else 2, signed=signed)

    def forecast(self, name: str, change: float) -> str:
        """A predicted change. One far below the last digit that the output shows is none."""
        negligible = abs(change) < self._step(name, summed=True) * _NEGLIGIBLE
        return self.change(name, 0.0 if negligible else change)

    def score(self, quantity: Quantity, score: float) -> str:
        """In the user's sign, and with the digits that keep it on its own side of a limit."""
        value = quantity.sign * score
        shown = self.number(quantity.name, value, summed=quantity.upper_bound is None)
        if quantity.upper_bound is None or not math.isfinite(score):
            return shown
        ceiling = tolerated(quantity)
        for digits in range(4, 17):
            if (quantity.sign * float(shown.replace(",", "")) > ceiling) == (score > ceiling):
                break
            shown = text.rounded(value, digits=digits)
        return shown

    def output(self, name: str, output: Any) -> str:
        """Any output as it was told: members' values and a series are given as their range."""
        if isinstance(output, dict):
            output = numbers_of(output)
        if not isinstance(output, np.ndarray):
            return "–" if output is None else self.number(name, output)
        if not len(output):
            return "–"
        ends = (self.number(name, float(end), summed=False) for end in (output.min(), output.max()))
        return " to ".join(dict.fromkeys(ends))

    def place_step(self, axis: int, is_site: bool = False) -> float:
        return float(self.ground.scale[axis]) * (_OF_SITE if is_site else _OF_POINT)

    def cell(self, member: Member, column: str) -> str:
        """A member's coordinate, feature or mark; nothing if its kind has no such column."""
        value = member.cells.get(column, "")
        if isinstance(value, str):
            return value
        if column in self.ground.axes[: len(member.place)]:
            step = self.place_step(self.ground.axes.index(column), member.is_site)
            return text.to_step(value, step)
        if column in member.marks and isinstance(ends := self._marks[column], tuple):
            return text.to_step(value, (ends[1] - ends[0]) * _OF_MARK)
        return f"{value:.{12 if abs(value) >= 1e5 or column in member.marks else 5}g}"

    def place(self, member: Member) -> str:
        axes = self.ground.axes[: len(member.place)]
        return f"({', '.join(self.cell(member, axis) for axis in axes)})"

    def member(self, member: Member) -> str:
        """All that was chosen of it: its label or its place, its kind and its marks."""
        where = member.label if member.is_site else self.place(member)
        marks = ", ".join(f"{name} {self.cell(member, name)}" for name in member.marks)
        name = member.label if member.is_named and not member.is_site else ""
        return " ".join(filter(None, [member.kind, name, where, marks]))

    def length(self, length: float, *, exact: bool = False) -> str:
        unit = self.length_unit
        if unit == "m" and length >= 1000:
            length, unit = length / 1000, "km"
        if exact:
            return f"{text.stated(length)} {unit}".rstrip()
        return f"{text.rounded(float(f'{length:.2g}'), digits=2)} {unit}".rstrip()
