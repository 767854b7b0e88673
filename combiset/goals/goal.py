"""What is wanted of an evaluation's outputs: objectives, and limits to keep."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from numbers import Real
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.goals.ensemble import Ensemble
from combiset.goals.summary import Summary
from combiset.spaces.inputs.values import Ends
from combiset.store.columns import ABSENT, NUMBER, Columns
from combiset.store.entries import SeriesEntries
from combiset.store.records import Outputs, ShownOutputs

MOST_OBJECTIVES = 4
_BLOCK_ENTRIES = 16_000  # that are summarised at once: so many stay in the processor's cache
_SIGNS = {"min": 1.0, "max": -1.0}

Limits = Mapping[str, Ends]
"""The bounds of outputs, by name."""
AnyOutputs = Outputs | ShownOutputs
"""Outputs as they are stored, or as the user gets them."""


def numbers_of(output: float | np.ndarray | SeriesEntries | Mapping[Any, float]) -> np.ndarray:
    """The numbers of an output in any form, without their names."""
    return np.asarray(list(output.values()) if isinstance(output, Mapping) else output, float)


def entry_text(series: Any, place: int) -> str:
    """What an entry of a series is called: its name, or else its number from 1."""
    names = list(series) if isinstance(series, Mapping) else getattr(series, "names", None)
    return f"entry {place + 1}" if names is None else str(names[place])


@dataclass(frozen=True)
class Quantity:
    """A quantity is an objective or one side of a limit: one number, of which less is better.

    It is ``sign`` times the output. The members' values are summed for an objective; a limit
    takes the worst of them, which must not be above ``upper_bound``. A series has a ``summary``
    in place of both. No other code reduces an output to one number.
    """

    name: str
    sign: float
    upper_bound: float | None = None
    summary: Summary | None = None

    def of(self, outputs: Mapping[str, Any] | None) -> float:
        """NaN if the output is missing. A limit on the members of an empty set is -inf."""
        value = math.nan if outputs is None else outputs.get(self.name, math.nan)
        if isinstance(value, float | int):
            return self.sign * value
        values = self.sign * numbers_of(value)
        if self.summary is not None:
            return float(self.summary(np.ravel(values))) if values.size else math.nan
        if isinstance(value, SeriesEntries | Mapping):  # a series that has not been declared
            return math.nan
        return float(values.sum() if self.upper_bound is None else values.max(initial=-math.inf))

    def of_history(self, told: Sequence[Outputs | None]) -> np.ndarray:
        """``of`` for each evaluation. Series that are arrays of one length are taken together."""
        given = [None if outputs is None else outputs.get(self.name) for outputs in told]
        rows = [row for row, output in enumerate(given) if output is not None]
        lengths = {len(x) if isinstance(x, np.ndarray) else 0 for x in given if x is not None}
        if self.summary is None or len(lengths) != 1 or 0 in lengths:
            return np.array([self.of(outputs) for outputs in told], float)
        column = np.full(len(told), np.nan)
        step = max(1, _BLOCK_ENTRIES // lengths.pop())
        for start in range(0, len(rows), step):
            block = rows[start : start + step]
            entries = np.array([given[row] for row in block], float)
            entries *= self.sign
            column[block] = self.summary(entries)
        return column

    def of_each(self, outputs: Columns) -> np.ndarray:
        """``of`` for very many sets, whose lists hold no NaN."""
        if self.name not in outputs.totals:
            return np.full(outputs.n, np.nan)
        if self.summary is not None:
            return self._summarised(self.summary, outputs)
        if self.upper_bound is None or self.name not in outputs.lists:
            return self.sign * outputs.totals[self.name]
        worst = np.fmax.reduce(self.sign * outputs.numbers(self.name), axis=1, initial=-np.inf)
        return np.where(outputs.forms[self.name] == ABSENT, np.nan, worst)

    def _summarised(self, summary: Summary, outputs: Columns) -> np.ndarray:
        forms = outputs.forms[self.name]
        column = np.where(forms == NUMBER, self.sign * outputs.totals[self.name], np.nan)
        for length in np.unique(forms[forms > 0]).tolist():
            rows = forms == length
            column[rows] = summary(self.sign * outputs.lists[self.name][rows, :length])
        return column

    def value(self, outputs: AnyOutputs) -> float:
        """``of`` in the user's sign."""
        return self.sign * self.of(outputs) + 0.0

    def worst_entry(self, outputs: AnyOutputs) -> str:
        """What the entry that hurts most is called; empty unless the output is a series."""
        if self.summary is None or math.isnan(self.of(outputs)):
            return ""
        series = outputs[self.name]
        return entry_text(series, int(np.argmax(self.sign * numbers_of(series))))

    @property
    def end(self) -> str:
        """Which of an output's numbers are the worst."""
        return "highest" if self.sign > 0 else "lowest"

    @property
    def title(self) -> str:
        """The output's name, after what the summary makes of it if it is a series."""
        return f"{self.summary.in_words(self.end)} {self.name}" if self.summary else self.name


@dataclass(frozen=True)
class Goal:
    """A goal says what is wanted of an evaluation's outputs.

    Attributes:
        objectives: maps each output that is to be optimised to ``"min"`` or ``"max"``.
        limits: maps an output to the ``(low, high)`` that it must keep, with None for no bound.
        summaries: maps each output that is a series to the name of its summary.
        ensemble: the scenarios, with ``risk`` and ``reliability``. It is empty if there are none.

    >>> goal = Goal({"profit": "max"}, {"pressure": (None, 260)})
    >>> goal.broken({"profit": 90.0, "pressure": np.array([250.0, 275.0])})
    ['pressure is 275, above its limit of 260']
    """

    objectives: Mapping[str, str] = field(default_factory=lambda: {"value": "min"})
    limits: Limits = field(default_factory=dict)
    summaries: Mapping[str, str] = field(default_factory=dict)
    ensemble: Ensemble = field(default_factory=Ensemble)

    def __post_init__(self) -> None:
        object.__setattr__(self, "objectives", _checked_objectives(self.objectives))
        object.__setattr__(self, "limits", _checked_limits(self.limits))
        object.__setattr__(self, "summaries", _checked_summaries(self.summaries))
        for series, name in product(self.summaries, self.expected):
            if name.startswith(f"{series}."):
                raise InputError(
                    f"{name!r} is the name of an entry of the series {series!r}, and so cannot be "
                    "an output of its own; have the objective give that number under another name "
                    f"too, such as {name.replace('.', '_')!r}, and use that"
                )

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The outputs that it needs."""
        return tuple({**self.objectives, **self.limits})

    @cached_property
    def expected(self) -> tuple[str, ...]:
        """The outputs that it needs, and the series that it only keeps."""
        return tuple({**self.objectives, **self.limits, **self.summaries})

    @property
    def is_plain(self) -> bool:
        """Whether there is one objective and no limit."""
        return not (self.limits or self.is_front)

    @property
    def is_front(self) -> bool:
        return len(self.objectives) > 1

    @property
    def maximize(self) -> bool:
        """Whether higher is better for the objective, or for the first of several."""
        return self.objective_terms[0].sign < 0

    @property
    def objective_terms(self) -> list[Quantity]:
        """The objectives, each to be minimised."""
        return [
            Quantity(name, _SIGNS[sense], None, self.summary_of(name))
            for name, sense in self.objectives.items()
        ]

    @property
    def constraint_terms(self) -> list[Quantity]:
        """The limits, each side as an upper bound."""
        return [
            Quantity(name, sign, sign * bound, self.summary_of(name))
            for name, (low, high) in self.limits.items()
            for sign, bound in ((1.0, high), (-1.0, low))
            if bound is not None
        ]

    @property
    def quantities(self) -> list[Quantity]:
        return self.objective_terms + self.constraint_terms

    def summary_of(self, name: str) -> Summary | None:
        """The summary of an output, if it is a series."""
        return Summary.read(self.summaries[name], name) if name in self.summaries else None

    def titled(self, told: Sequence[AnyOutputs]) -> dict[str, Quantity]:
        """The distinct quantities by their headings. ``told`` shows which outputs are lists."""
        found = {aim.title: aim for aim in self.objective_terms}
        for side in self.constraint_terms:
            title = side.title
            has_lists = any(isinstance(outputs.get(side.name), np.ndarray) for outputs in told)
            if has_lists and side.summary is None:
                title = f"{side.end} {side.name}"
            found.setdefault(title, side)
        return found

    def costs(self, outputs: AnyOutputs) -> np.ndarray:
        """One number per objective, negated where it is maximised; NaN if it is missing."""
        return np.array([aim.of(outputs) for aim in self.objective_terms])

    def margins(self, outputs: AnyOutputs) -> dict[str, float]:
        """The room left at each limit's nearer bound; negative if broken, NaN if missing."""
        margins: dict[str, float] = {}
        for side in self.constraint_terms:
            margin = tolerated(side) - side.of(outputs)
            if margin >= 0:
                margin = max((side.upper_bound or 0.0) - side.of(outputs), 0.0)
            margins[side.name] = float(np.minimum(margin, margins.get(side.name, math.inf)))
        return margins

    def table(self, outputs: Columns) -> np.ndarray:
        """A row for each set and a column for each quantity, as a ranking takes them."""
        return np.column_stack([quantity.of_each(outputs) for quantity in self.quantities])

    def broken(self, outputs: AnyOutputs) -> list[str]:
        """In words, each limit that these outputs do not meet."""
        found = []
        for side in self.constraint_terms:
            if math.isnan(value := side.of(outputs)):
                found.append(f"{side.name} was not given")
            elif value > tolerated(side):
                where = "above" if side.sign > 0 else "below"
                shown, bound = _told_apart(side.sign * value, side.sign * (side.upper_bound or 0.0))
                beyond = f"{where} its limit of {bound}"
                if side.summary is None:
                    found.append(f"{side.name} is {shown}, {beyond}")
                elif side.summary.name == "worst":
                    found.append(f"{side.name} is {shown} at {side.worst_entry(outputs)}, {beyond}")
                else:
                    worst = f"{side.end} at {side.worst_entry(outputs)}"
                    found.append(f"the {side.title} is {shown}, {beyond} ({worst})")
        return list(dict.fromkeys(found))

    def to_dict(self) -> dict[str, Any]:
        """As JSON values; lists, because the objectives' order matters."""
        description: dict[str, Any] = {
            "objectives": [list(pair) for pair in self.objectives.items()],
            "limits": [[name, *bounds] for name, bounds in sorted(self.limits.items())],
        }
        if self.summaries:
            description["summaries"] = dict(sorted(self.summaries.items()))
        if self.ensemble:
            description["ensemble"] = self.ensemble.to_dict()
        return description

    @classmethod
    def from_dict(cls, description: dict[str, Any]) -> "Goal":
        limits = {name: (low, high) for name, low, high in description["limits"]}
        stored = description.get("ensemble")
        return cls(
            dict(description["objectives"]),
            limits,
            description.get("summaries", {}),
            Ensemble.from_dict(stored) if stored else Ensemble(),
        )


def tolerated(side: Quantity) -> float:
    """A limit's upper bound with room for rounding, so that costs of 0.1 and 0.2 fit under 0.3."""
    assert side.upper_bound is not None
    return side.upper_bound + 4 * math.ulp(side.upper_bound)


def _told_apart(value: float, bound: float) -> tuple[str, str]:
    """Both with as many digits as show that they differ."""
    digits = next((k for k in range(6, 17) if f"{value:.{k}g}" != f"{bound:.{k}g}"), 17)
    return f"{value + 0.0:.{digits}g}", f"{bound + 0.0:.{digits}g}"


def _check_name(name: Any) -> None:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"an output is named by a string, such as 'value', not by {name!r}")


def _checked_objectives(objectives: Any) -> dict[str, str]:
    if not isinstance(objectives, Mapping) or not objectives:
        raise InputError(
            f"objectives must map each output to 'min' or 'max', as in {{'cost': 'min', "
            f"'energy': 'max'}}; got {objectives!r}"
        )
    if len(objectives) > MOST_OBJECTIVES:
        raise InputError(
            f"{len(objectives)} objectives are above the limit of {MOST_OBJECTIVES}; "
            "state some of them as limits"
        )
    for name, sense in objectives.items():
        _check_name(name)
        if not isinstance(sense, str) or sense not in _SIGNS:
            raise InputError(f"the objective {name} must be 'min' or 'max', not {sense!r}")
    return dict(objectives)


def _checked_limits(limits: Any) -> dict[str, Ends]:
    if not isinstance(limits, Mapping):
        raise InputError(
            f"limits must map each output to (low, high), as in {{'mass': (None, 50_000)}}; "
            f"got {limits!r}"
        )
    return {name: _checked_bounds(name, pair) for name, pair in limits.items()}


def _checked_summaries(summaries: Any) -> dict[str, str]:
    if not isinstance(summaries, Mapping):
        raise InputError(
            "summaries must map each series to its summary, as in {'drawdown': 'worst'}, or "
            f"{{'value': 'worst'}} if the objective gives just the series; got {summaries!r}"
        )
    for name in summaries:
        _check_name(name)
    return {name: str(Summary.read(text, name)) for name, text in summaries.items()}


def _checked_bounds(name: Any, pair: Any) -> Ends:
    _check_name(name)
    given = tuple(pair) if np.iterable(pair) and not isinstance(pair, str | set) else ()
    numeric = all(b is None or (isinstance(b, Real) and not math.isnan(b)) for b in given)
    if len(given) != 2 or not numeric:
        raise InputError(
            f"the limit on {name} must be (low, high), with None for no bound, as in "
            f"(None, 260) for at most 260; got {pair!r}"
        )
    low = -math.inf if given[0] is None else float(given[0])
    high = math.inf if given[1] is None else float(given[1])
    if low > high or low == math.inf or high == -math.inf:
        raise InputError(f"nothing meets the limit on {name}, {low:g} to {high:g}; give low first")
    if math.isinf(low) and math.isinf(high):
        raise InputError(f"the limit on {name} has no bound; give one, or drop the limit")
    return None if math.isinf(low) else low, None if math.isinf(high) else high
