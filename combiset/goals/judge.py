"""What a set's outputs mean under a goal. Telling, runs, the cache and exhaustive search ask here.

An evaluation *fails* if an output that the goal names is not finite: that is the set's own fault,
and the search goes on. It is *flawed* if the objective and the goal do not fit each other, as when
an output is misspelt. Every other set would do the same, so a run stops.

A series must have the same entries for every set. A set that lacks some that others gave has
failed, and any other difference is a flaw.
"""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from combiset.errors import InputError
from combiset.goals.goal import Goal, entry_text
from combiset.goals.series import (
    MOST_ENTRIES,
    aligned,
    as_declared,
    departure,
    some_of,
    without_undeclared,
)
from combiset.options import option
from combiset.spaces import Code, Space
from combiset.store.columns import ABSENT, NUMBER, PER_MEMBER, Columns
from combiset.store.entries import SeriesEntries
from combiset.store.records import Outputs, ShownOutputs

_MOST_LISTED = 30  # names of outputs; there are more if a series is taken for them


@dataclass(frozen=True)
class Judge:
    """A judge reads the outputs that were given for sets of a space, in the light of a goal.

    ``first_series`` holds each series as it was first given, which settles its entries.
    """

    space: Space
    goal: Goal
    first_series: Mapping[str, SeriesEntries] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in self.goal.summaries:
            if name in self.space.known_names:
                raise InputError(
                    f"{name!r} is the set's own {name}, one number that has no summary; give the "
                    "series another name"
                )

    def after(self, finished: Iterable[Outputs]) -> "Judge":
        """The judge that has seen these outputs too, in this order. They are no failures."""
        first = dict(self.first_series)
        for given in finished:
            if len(first) == len(self.goal.summaries):
                break
            for name, entries in self._series(given).items():
                if 0 < len(entries) <= MOST_ENTRIES:
                    first.setdefault(name, entries)
        return self if len(first) == len(self.first_series) else replace(self, first_series=first)

    def _series(self, given: Outputs) -> dict[str, SeriesEntries]:
        declared = ((name, given.get(name)) for name in self.goal.summaries)
        return {name: output for name, output in declared if isinstance(output, SeriesEntries)}

    def read(self, given: Outputs, is_final: bool = True) -> Outputs:
        """Outputs as they came, with each series marked and in the order of the first.

        If they are final, entries that the goal needs and that are missing become NaN.
        """
        outputs = as_declared(given, self.goal)
        for name, entries in self._series(outputs).items():
            fill = is_final and name in self.goal.names
            outputs[name] = aligned(entries, self.first_series.get(name, entries), fill)
        return outputs

    def shown(self, outputs: Outputs) -> ShownOutputs:
        """As the user gets them. Numbers by name are left out until the goal knows of them."""
        return {
            name: output.as_given() if isinstance(output, SeriesEntries) else output
            for name, output in without_undeclared(outputs, self.goal).items()
        }

    def remarks(self, outputs: Outputs) -> list[str]:
        """What to note about the outputs that ``shown`` leaves out."""
        shown = without_undeclared(outputs, self.goal)
        return [
            f"{name} was given by names, and is left out unless it is declared a series"
            for name in outputs
            if name not in shown
        ]

    def known(self, code: Code) -> dict[str, float]:
        """Those of the set's size and cost that the goal names. They need no evaluation."""
        if self.goal.names == ("value",):
            return {}
        known = self.space.known_outputs(code)
        return {name: float(known[name]) for name in self.goal.names if name in known}

    def completed(self, code: Code, given: Outputs) -> Outputs:
        """The outputs with the known ones; none if none were given."""
        return {**given, **self.known(code)} if given else {}

    def gaps(self, code: Code, given: Outputs, seen: Collection[str]) -> list[str]:
        """The outputs of the goal that are missing among these, though ``seen`` elsewhere.

        An output that other sets gave is not misspelt, so a set that lacks it has failed.
        """
        return [name for name in self._missing(code, given) if name in seen] if given else []

    def _missing(self, code: Code, given: Outputs) -> list[str]:
        known = self.known(code)
        return [name for name in self.goal.names if name not in given and name not in known]

    def failure(self, given: Outputs, gaps: Collection[str] = ()) -> str:
        """Why these outputs are a failure; empty if they are not."""
        if gaps:
            return f"it gave {_listed(given)} but not {_listed(gaps)}, which other sets gave"
        for name in self.goal.names:
            if isinstance(output := given.get(name), SeriesEntries):
                if not len(output):
                    return f"the series {name!r} is empty"
                if places := np.flatnonzero(~np.isfinite(output.numbers)).tolist():
                    where = some_of(entry_text(output, place) for place in places)
                    return f"the series {name!r} has no finite number at {where}"
            elif name in given and not np.isfinite(given[name]).all():
                return f"the output {name!r} is {np.asarray(given[name]).tolist()!s:.80}"
        return ""

    def flaw(self, code: Code, given: Outputs, note: str = "") -> str:
        """Why outputs that are no failure cannot be used, as the rest of a sentence; or nothing."""
        if missing := self._missing(code, given):
            said = f"gave {_listed(given)} but not {_listed(missing)}, which the goal needs"
            return f"{said} ({note})" if note else said
        if misfit := self.misfit(code, given) or self._series_flaw(given, note):
            return misfit
        for name, own in self.known(code).items():
            if name in given and not np.isclose(np.sum(given[name]), own):
                return (
                    f"gave {name!r} as {np.sum(given[name]):.10g}, but that names the set's own "
                    f"{name}, which is {own:.10g}"
                )
        return ""

    def _series_flaw(self, given: Outputs, note: str) -> str:
        for name in self.goal.expected:
            output = given.get(name)
            if output is None and name in self.goal.summaries and name not in self.first_series:
                said = f"gave {_listed(given)} but not {name!r}, for which the goal has a summary"
                return f"{said} ({note})" if note else said
            if not isinstance(output, SeriesEntries):
                continue
            if name not in self.goal.summaries:
                names = some_of(map(repr, output.names or ()))
                return (
                    f"gave {name!r} as numbers by name ({names}), not as one for each member; "
                    f"{_how_to_declare(name)}"
                )
            if len(output) > MOST_ENTRIES:
                return (
                    f"gave {len(output):,} entries as {name!r}, above the limit of "
                    f"{MOST_ENTRIES:,} for a series; keep only those that can matter"
                )
            is_one_number = len(output) == 1 and output.names is None
            if is_one_number and (entries := [k for k in given if k.startswith(f"{name}.")]):
                return (
                    f"gave one number as the series {name!r}, and also entries such as "
                    f"{entries[0]!r}; give that number another name, or leave it out"
                )
            like = self.first_series.get(name, output)
            if name in self.goal.names and (how := departure(output, like)):
                return (
                    f"gave the series {name!r} {how}; every set must give it whole, with the same "
                    "entries. If these are the right ones, `drop` the evaluations with the others"
                )
        return ""

    def misfit(self, code: Code, given: Outputs) -> str:
        """The flaw that an output of the goal is a list of another length than the set."""
        for name in self.goal.names:
            output = given.get(name)
            if isinstance(output, np.ndarray) and len(output) != len(code):
                return (
                    f"gave {len(output)} numbers as {name!r}, which must be one real number, or "
                    f"one for each of the set's {len(code)} members; {_how_to_declare(name)}"
                )
        return ""

    def accepts(self, code: Code, given: Outputs) -> bool:
        """Whether there are outputs, which are neither a failure nor flawed."""
        return bool(given) and not (self.failure(given) or self.flaw(code, given))

    def accepted(self, codes: Sequence[Code] | np.ndarray, given: Columns) -> np.ndarray:
        """``accepts`` for very many sets at once, of which there is at least one."""
        if self.goal.summaries:
            rows = (self.read(given.row(row, len(code))) for row, code in enumerate(codes))
            return np.array(list(map(self.accepts, codes, rows)), bool)
        known = self.known(codes[0])
        is_accepted, is_unusual = given.has_outputs, np.zeros(given.n, bool)
        for name in self.goal.names:
            forms = given.forms.get(name, np.full(given.n, ABSENT))
            if name in known:
                is_unusual |= forms != ABSENT
            else:
                is_finite = np.isfinite(given.totals.get(name, np.nan))
                is_accepted &= is_finite & ((forms == NUMBER) | (forms == PER_MEMBER))
                is_unusual |= ~is_finite & (forms == PER_MEMBER)
        # The totals do not settle a given size or cost, nor members whose sum is not finite.
        for row in np.flatnonzero(is_unusual).tolist():
            is_accepted[row] = self.accepts(codes[row], given.row(row, len(codes[row])))
        return is_accepted

    def usable(self, code: Code, given: Outputs) -> Outputs:
        """The outputs that a model can learn from: finite, and one per set or one per member.

        A series becomes an array, with the entries of the first in their order.
        """
        outputs = self.completed(code, given)
        usable = {name: x for name, x in outputs.items() if _is_usable(x, len(code))}
        for name, entries in self._series(outputs).items():
            like = self.first_series.get(name)
            if like is not None and not departure(entries, like) and np.isfinite(entries).all():
                usable[name] = aligned(entries, like).numbers
        return usable


def _how_to_declare(name: str) -> str:
    return f"if it is a series, declare it, as with {option('summaries', {name: 'worst'})}"


def _is_usable(output: float | np.ndarray | SeriesEntries, size: int) -> bool:
    if isinstance(output, SeriesEntries):
        return False
    if isinstance(output, np.ndarray):
        return len(output) == size and bool(np.isfinite(output).all())
    return math.isfinite(output)


def _listed(names: Iterable[str]) -> str:
    listed = list(map(repr, names))
    return ", ".join(listed) if len(listed) <= _MOST_LISTED else some_of(listed)
