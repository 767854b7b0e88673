"""Whether cached outputs still hold, found by evaluating some of their sets again.

The best set is always evaluated. A change of data often leaves its value as it was, though: a site
that is not in it may have become better. So further sets follow while they are cheap: first enough
to hold every site once, then random ones.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from combiset.goals.goal import Goal
from combiset.goals.outcome import Outcome
from combiset.goals.series import aligned, as_declared, departure, without_undeclared
from combiset.goals.table_ranking import TableRanking
from combiset.runner.cache.set_keys import stored_code
from combiset.spaces import Code, Space
from combiset.spaces.formatting import describe
from combiset.store.cache import CacheTable
from combiset.store.entries import SeriesEntries
from combiset.store.records import Outputs

Evaluate = Callable[[Code], Outcome]

_CHEAP_SECONDS = 1.0
# As shares of a table: what covering the sites may take even if each set is expensive, and at the
# most; and how far random sets fill up the checks.
_EXPENSIVE_SHARE, _COVER_SHARE, _RANDOM_SHARE = 0.05, 0.5, 0.1
_MOST_CHECKS = 200
_CANDIDATES = 1000
# Sums that threads add in another order differ in their last digits. A difference counts if it is
# above either share: of the value, or of the spread of all values, which may be far smaller.
_SHARE_OF_VALUE, _SHARE_OF_SPREAD, _LAST_PLACES = 1e-11, 1e-9, 4


@dataclass
class Rechecker:
    """The rechecker evaluates cached sets again. ``fresh`` holds each of them under its key.

    ``seconds`` has the time of every check so far, which the recheckers of all scenarios share.
    """

    space: Space
    goal: Goal
    seconds: list[float] = field(default_factory=list)
    fresh: dict[bytes, tuple[Code, Outcome]] = field(default_factory=dict)

    def difference(
        self, table: CacheTable, wanted: dict[int, Code], evaluate: Evaluate
    ) -> str | None:
        """How the objective now departs from the table; None if it was not seen to.

        ``wanted`` has some rows that are about to be served, with their sets.
        """
        spreads = {name: _spread(column) for name, column in table.outputs.totals.items()}
        for row, code in self._plan(table, wanted):
            key = table.keys[row]
            if key not in self.fresh:
                self.fresh[key] = code, evaluate(code.copy())
                self.seconds.append(self.fresh[key][1].seconds)
            stored = as_declared(table.outputs.row(row, len(code)), self.goal)
            stored = without_undeclared(stored, self.goal)
            if change := _change(stored, code, self.fresh[key][1], spreads):
                return f"for the set {describe(self.space, code):.200} {change}"
        return None

    def _plan(self, table: CacheTable, wanted: dict[int, Code]) -> Iterator[tuple[int, Code]]:
        """The rows to check, with their sets. It goes on according to what they have cost."""
        n, like = len(table.keys), next(iter(wanted.values()))
        checked = list(self.fresh)
        rows = table.find(np.array(checked, table.keys.dtype)).tolist()
        done = {row: self.fresh[key][0] for row, key in zip(rows, checked, strict=True) if row >= 0}
        yield from done.items()

        def known(rows: list[int]) -> dict[int, Code]:
            codes = {row: stored_code(self.space, table, row, like) for row in rows}
            return {row: code for row, code in codes.items() if code is not None}

        first = known([self._best_row(table, np.arange(n))])
        if not first:
            best = self._best_row(table, np.array(list(wanted)))
            first = {best: wanted[best]}
        done |= first
        yield from first.items()

        if not self._is_cheap() and len(done) >= _EXPENSIVE_SHARE * n:
            return
        sample = np.random.default_rng(0).choice(n, min(n, _CANDIDATES), replace=False)
        candidates = known(sample.tolist()) | wanted
        for row in self._cover(candidates, done):
            share = _COVER_SHARE if self._is_cheap() else _EXPENSIVE_SHARE
            if len(done) + 1 > min(share * n, _MOST_CHECKS):
                return
            done[row] = candidates[row]
            yield row, done[row]
        for row in [row for row in candidates if row not in done]:
            if not self._is_cheap() or len(done) >= min(_RANDOM_SHARE * n, _MOST_CHECKS):
                return
            done[row] = candidates[row]
            yield row, done[row]

    def _is_cheap(self) -> bool:
        return np.nansum(self.seconds) < _CHEAP_SECONDS

    def _best_row(self, table: CacheTable, rows: np.ndarray) -> int:
        """By the goal, as far as the table holds its outputs: it has no size and no cost."""
        outputs, goal = table.outputs.take(rows), self.goal
        objectives = {k: sense for k, sense in goal.objectives.items() if k in outputs.totals}
        limits = {k: bounds for k, bounds in goal.limits.items() if k in outputs.totals}
        objectives = objectives or {next(iter(limits or outputs.totals)): "min"}
        goal = Goal(objectives, limits, goal.summaries)
        return int(rows[TableRanking(goal, goal.table(outputs)).leader or 0])

    def _cover(self, candidates: dict[int, Code], done: dict[int, Code]) -> Iterator[int]:
        """Rows that each bring as many sites as can be that no row before them has."""

        def sites(code: Code) -> set[tuple[object, object]]:
            return {(member.kind, member.id) for member in self.space.members(code)}

        seen = set().union(*map(sites, done.values()))
        left = {row: sites(code) - seen for row, code in candidates.items()}
        while any(left.values()):
            row = max(left, key=lambda row: len(left[row]))
            yield row
            left = {other: unseen - left[row] for other, unseen in left.items()}


def _spread(column: np.ndarray) -> float:
    finite = column[np.isfinite(column)]
    return float(np.ptp(finite)) if len(finite) > 1 else math.inf


def _change(stored: Outputs, code: Code, outcome: Outcome, spreads: dict[str, float]) -> str | None:
    if outcome.failed:
        return f"the objective now fails ({outcome.reason})"
    # An earlier release stored no series, nor lists of another length than the set: none is missed.
    given = {
        name: output
        for name, output in outcome.outputs.items()
        if name in stored
        or (np.shape(output) in ((), (len(code),)) and not isinstance(output, SeriesEntries))
    }
    for name in stored | given:
        held, fresh = stored.get(name), given.get(name)
        if isinstance(held, SeriesEntries) and isinstance(fresh, SeriesEntries):
            if departure(fresh, held):
                return f"the objective now gives other entries of {name}"
            given[name] = aligned(fresh, held)
        old, new = (np.atleast_1d(x.get(name, np.nan)) for x in (stored, given))
        if np.isnan(old).all() and np.isnan(new).all():
            continue
        size = np.abs(np.nan_to_num(old, posinf=0.0, neginf=0.0))
        slack = np.minimum(_SHARE_OF_VALUE * size, _SHARE_OF_SPREAD * spreads.get(name, 0.0))
        slack += _LAST_PLACES * np.spacing(size)
        if old.shape != new.shape or not np.allclose(old, new, 0.0, slack, equal_nan=True):
            was, now = (x.squeeze().tolist() for x in (old, new))
            return f"it holds {name} = {was!r:.100}, but the objective now gives {now!r:.100}"
    return None
