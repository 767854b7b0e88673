"""What a set's outputs mean under a goal. Telling, runs, the cache and exhaustive search ask here.

An evaluation *fails* if an output that the goal names is not finite: that is the set's own fault,
and the search goes on. It is *flawed* if the objective and the goal do not fit each other, as when
an output is misspelt. Every other set would do the same, so a run stops.
"""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from combiset.goals.goal import Goal
from combiset.spaces import Code, Space
from combiset.store.columns import ABSENT, NUMBER, PER_MEMBER, Columns
from combiset.store.records import Outputs


@dataclass(frozen=True)
class Judge:
    """A judge reads the outputs that were given for sets of a space, in the light of a goal."""

    space: Space
    goal: Goal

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
            if name in given and not np.isfinite(given[name]).all():
                return f"the output {name!r} is {np.asarray(given[name]).tolist()!s:.80}"
        return ""

    def flaw(self, code: Code, given: Outputs, note: str = "") -> str:
        """Why outputs that are no failure cannot be used, as the rest of a sentence; or nothing."""
        if missing := self._missing(code, given):
            said = f"gave {_listed(given)} but not {_listed(missing)}, which the goal needs"
            return f"{said} ({note})" if note else said
        if misfit := self.misfit(code, given):
            return misfit
        for name, own in self.known(code).items():
            if name in given and not np.isclose(np.sum(given[name]), own):
                return (
                    f"gave {name!r} as {np.sum(given[name]):.10g}, but that names the set's own "
                    f"{name}, which is {own:.10g}"
                )
        return ""

    def misfit(self, code: Code, given: Outputs) -> str:
        """The flaw that an output of the goal is a list of another length than the set."""
        for name in self.goal.names:
            output = given.get(name)
            if isinstance(output, np.ndarray) and len(output) != len(code):
                return (
                    f"gave {len(output)} numbers as {name!r}, which must be one real number, or "
                    f"one for each of the set's {len(code)} members"
                )
        return ""

    def accepts(self, code: Code, given: Outputs) -> bool:
        """Whether there are outputs, which are neither a failure nor flawed."""
        return bool(given) and not (self.failure(given) or self.flaw(code, given))

    def accepted(self, codes: Sequence[Code] | np.ndarray, given: Columns) -> np.ndarray:
        """``accepts`` for very many sets at once, of which there is at least one."""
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
        """The outputs that a model can learn from: finite, and one per set or one per member."""
        outputs = self.completed(code, given)
        return {name: output for name, output in outputs.items() if _is_usable(output, len(code))}


def _is_usable(output: float | np.ndarray, size: int) -> bool:
    if isinstance(output, np.ndarray):
        return len(output) == size and bool(np.isfinite(output).all())
    return math.isfinite(output)


def _listed(names: Iterable[str]) -> str:
    return ", ".join(map(repr, names))
