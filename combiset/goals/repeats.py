"""What the repeated runs of a noisy study show of each set, without any surrogate.

The chance that one more run of a set meets the limits is the lesser of two figures. One counts the
runs that met them, and so holds for noise of any shape. The other is Student's prediction from the
set's own mean and spread, which notices a set that has passed narrowly. A set's first run is what
made it stand out, so it can count against the set but never for it.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from combiset.goals.goal import tolerated
from combiset.goals.ranking import Ranking

REQUIRED_CHANCE = 0.9  # that one more run meets all limits, for a set to be called within them
FEWEST_RUNS = 3  # of a set that counts as repeated
# Agreeing repeats that show an output to have no noise. One counts twice if no other set has its
# value, as chance can then hardly explain it.
AGREEING_REPEATS = 4
# The count is Laplace's rule of succession, which begins with one pass and one miss. Where an
# output saturates, nothing else warns of a narrow pass, so it begins with more doubt.
_PRIOR_MISSES, _PRIOR_MISSES_IF_SATURATED = 1.0, 1.5
# Among many mediocre sets, one will pass every repeat by luck. So that doubt grows by this much
# with each earlier set, beyond the first few, that passed and then missed.
_MISSES_PER_LETDOWN, _FREE_LETDOWNS = 0.25, 2
_ROUNDING = 1e-9  # relative
# About so many standard deviations must lie between the mean of a set's runs and a bound, for
# Student's prediction from some ten runs to give the required chance.
NEEDED_ROOM = 1.5
_RUNS_TO_JUDGE_ROOM = 3


@dataclass(frozen=True, eq=False)
class SetEvidence:
    """This is the evidence of one set's runs on its limits.

    Attributes:
        n_runs: how many of its runs have finished.
        n_missed: how many of those broke a limit.
        chances: for each limited output, the chance that one more run meets its limit.
        chance: the chance that it meets them all.
        lacking: how many more runs the set needs at least. It is 0 if the set is confirmed.
        hope: the most that these runs leave of the chance that those would confirm it.
    """

    n_runs: int
    n_missed: int
    chances: dict[str, float]
    chance: float
    lacking: int
    hope: float


@dataclass(frozen=True, eq=False)
class Repeats:
    """These are a study's ``runs``, grouped by set. Sets are numbered by their first results."""

    runs: Ranking

    @cached_property
    def _rows_by_key(self) -> dict[bytes, list[int]]:
        rows: dict[bytes, list[int]] = {}
        for row in self.runs.complete.tolist():
            rows.setdefault(self.runs.keys[row], []).append(row)
        return rows

    @cached_property
    def rows(self) -> list[list[int]]:
        """For each set, its finished runs."""
        return list(self._rows_by_key.values())

    @cached_property
    def first_rows(self) -> np.ndarray:
        return np.array([rows[0] for rows in self.rows], int)

    @cached_property
    def set_of_run(self) -> np.ndarray:
        """For each run the number of its set, or -1 if that has no finished run."""
        numbers = {key: place for place, key in enumerate(self._rows_by_key)}
        return np.array([numbers.get(key, -1) for key in self.runs.keys], int)

    def count(self, is_chosen: np.ndarray) -> np.ndarray:
        """For each set, how many of the chosen runs are its own."""
        places = self.set_of_run[is_chosen]
        return np.bincount(places[places >= 0], minlength=len(self.rows))

    @cached_property
    def n_runs(self) -> np.ndarray:
        return np.array([len(rows) for rows in self.rows], int)

    @property
    def n_repeats(self) -> int:
        """How many runs, finished or not, were of a set that had been asked before."""
        return len(self.runs.keys) - len(set(self.runs.keys))

    @cached_property
    def _bounds(self) -> dict[int, float]:
        goal = self.runs.goal
        return dict(enumerate(map(tolerated, goal.constraint_terms), len(goal.objectives)))

    def shows_noise(self, column: int) -> bool:
        """Whether two runs of one set differ in this quantity."""
        values, done = self.runs.table[:, column], self.runs.complete
        firsts = values[self.first_rows[self.set_of_run[done]]]
        return not np.allclose(values[done], firsts, rtol=_ROUNDING, atol=0)

    def is_known(self, column: int) -> bool:
        """Whether the space gives this quantity without a run."""
        is_named = self.runs.goal.quantities[column].name in self.runs.space.known_names
        return is_named and not self.shows_noise(column)

    def _shows_no_noise(self, column: int) -> bool:
        """Runs that agree at the least or the highest value show nothing: it may saturate there."""
        if not self.rows or self.shows_noise(column):
            return False
        values = self.runs.table[self.first_rows, column]
        levels, level_of_set, n_sets = np.unique(values, return_inverse=True, return_counts=True)
        is_between = (values > levels[0]) & (values < levels[-1])
        weights = np.where(n_sets[level_of_set] == 1, 2, 1) * is_between
        return bool(weights @ (self.n_runs - 1) >= AGREEING_REPEATS)

    @cached_property
    def measured_limits(self) -> list[int]:
        """The columns of the limits that only a run can tell."""
        return [column for column in self._bounds if not self.is_known(column)]

    @cached_property
    def noisy_limits(self) -> list[int]:
        """Those of them that have not been shown to be free of noise."""
        return [column for column in self.measured_limits if not self._shows_no_noise(column)]

    @cached_property
    def evidence(self) -> list[SetEvidence]:
        """For each set, what its runs say."""
        # The sets that were run once are many, and differ only in what they pass and saturate.
        of_single_runs: dict[bytes, SetEvidence] = {}
        limited = self.runs.table[:, list(self._bounds)]
        patterns = np.hstack([limited <= list(self._bounds.values()), self._at_floor])
        found = []
        for rows in self.rows:
            if len(rows) > 1:
                found.append(self._evidence_of(rows))
                continue
            if (pattern := patterns[rows[0]].tobytes()) not in of_single_runs:
                of_single_runs[pattern] = self._evidence_of(rows)
            found.append(of_single_runs[pattern])
        return found

    @cached_property
    def is_within_limits(self) -> np.ndarray:
        """For each set, whether it may be called within the limits.

        Limits that are known without a run need no repeats.
        """
        if not self.measured_limits:
            return self.runs.within_limits[self.first_rows]
        return np.array([evidence.lacking == 0 for evidence in self.evidence], bool)

    @cached_property
    def _at_floor(self) -> np.ndarray:
        """``(runs, noisy limits)``: where a run has the best value seen, and is not alone in it."""
        values = self.runs.table[:, self.noisy_limits]
        is_least = values == values[self.runs.complete].min(axis=0, initial=np.inf)
        bounds = [self.runs.goal.quantities[column].upper_bound for column in self.noisy_limits]
        return is_least & ((is_least.sum(axis=0) > 1) | (values == bounds))

    def _evidence_of(self, rows: list[int]) -> SetEvidence:
        table, noisy, goal = self.runs.table, self.noisy_limits, self.runs.goal
        n_missed = int(np.count_nonzero(~self.runs.within_limits[rows]))
        counted = rows[1:] if self.runs.within_limits[rows[0]] else rows
        values = table[np.ix_(counted, noisy)]
        bounds = np.array([self._bounds[column] for column in noisy])
        passed, saturates = values <= bounds, self._saturates(rows)
        room, miss_chances = _room_and_miss_chances(values, bounds, saturates)

        prior_misses = partial(self._prior_misses, rows[1] if len(rows) > 1 else len(table))

        def chance_of(sides: np.ndarray) -> float:
            if not sides.any():
                return 1.0
            n_passed = int(passed[:, sides].all(axis=1).sum())
            by_count = (n_passed + 1) / (len(counted) + 1 + prior_misses(saturates[sides]))
            return max(min(by_count, 1 - float(miss_chances[sides].sum())), 0.0)

        names = np.array([goal.quantities[column].name for column in noisy], str)
        chances = {name: chance_of(names == name) for name in goal.limits}
        broken = [
            goal.quantities[column].name
            for column, bound in self._bounds.items()
            if column not in noisy and table[rows[0], column] > bound
        ]
        if broken:
            chances |= dict.fromkeys(broken, 0.0)
            return SetEvidence(len(rows), n_missed, chances, 0.0, FEWEST_RUNS, 0.0)
        chance = chance_of(np.ones(len(noisy), bool))
        if not noisy:
            lacking = max(FEWEST_RUNS - len(rows), 0)
            return SetEvidence(len(rows), n_missed, chances, chance, lacking, 1.0)
        n_passed, misses = len(counted) - n_missed, n_missed + prior_misses(saturates)
        lacking = max(_passes_needed(misses) - n_passed, 0)
        if not lacking and chance < REQUIRED_CHANCE - _ROUNDING:
            lacking = 1
        hope = 1.0
        if n_missed:  # the chance of so many passes in a row, by the same rule of succession
            passes = n_passed + 1 + np.arange(lacking)
            hope = float(np.prod(passes / (passes + misses)))
        if lacking and len(counted) >= _RUNS_TO_JUDGE_ROOM:
            hope *= _chance_of_enough_room(float(room.min()), len(counted), lacking)
        return SetEvidence(len(rows), n_missed, chances, chance, lacking, hope)

    @cached_property
    def _letdowns(self) -> np.ndarray:
        """For each set that met the limits at first and later did not, the row of that miss."""
        within = self.runs.within_limits
        misses = ([row for row in rows if not within[row]] for rows in self.rows if within[rows[0]])
        return np.array([rows[0] for rows in misses if rows], int)

    def _prior_misses(self, first_repeat: int, saturates: np.ndarray) -> float:
        """The misses with which the count begins, for a set that is first repeated in this row."""
        if not saturates.any():
            return _PRIOR_MISSES
        n_letdowns = max(int((self._letdowns < first_repeat).sum()) - _FREE_LETDOWNS, 0)
        return _PRIOR_MISSES_IF_SATURATED + _MISSES_PER_LETDOWN * n_letdowns

    def _saturates(self, rows: list[int]) -> np.ndarray:
        """For each noisy limit, whether most of these runs tie at their best value."""
        if len(rows) == 1:
            return self._at_floor[rows[0]]
        values = self.runs.table[np.ix_(rows, self.noisy_limits)]
        return (values == values.min(axis=0)).mean(axis=0) > 0.5

    @property
    def repeats_to_confirm(self) -> int:
        """How many repeats a new set will probably need, if it passes them all."""
        if not self.noisy_limits:
            return FEWEST_RUNS - 1
        return _passes_needed(self._prior_misses(len(self.runs.table), self._at_floor))

    def fresh_mean(self, place: int, column: int) -> float:
        """The mean of a set's runs after its first; NaN if it has no others."""
        rows = self.rows[place][1:]
        return float(self.runs.table[rows, column].mean()) if rows else math.nan


def _passes_needed(misses: float) -> int:
    """The least ``n`` for which ``(n + 1) / (n + 1 + misses)`` is the required chance."""
    return math.ceil(misses * REQUIRED_CHANCE / (1 - REQUIRED_CHANCE) - 1 - _ROUNDING)


def _chance_of_enough_room(room: float, n: int, more: int) -> float:
    """The chance that the ``room`` that ``n`` runs show is enough after some ``more``."""
    variance_of_one = 1 + NEEDED_ROOM**2 / 2  # from the doubt of the mean and of the spread
    drift = math.sqrt(variance_of_one * (1 / n - 1 / (n + more)))
    return 0.5 * math.erfc((NEEDED_ROOM - room) / drift / math.sqrt(2))


def _room_and_miss_chances(
    values: np.ndarray, bounds: np.ndarray, saturates: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each column of ``values``: its bound's distance in standard deviations, and its risk.

    The risk is Student's chance that one more value lies beyond the bound. Neither figure says
    anything of fewer than two values, or of a column that saturates.
    """
    n, room = len(values), np.full(len(bounds), np.inf)
    if n < 2 or saturates.all():
        return room, np.zeros(len(bounds))
    from scipy.special import stdtr

    with np.errstate(all="ignore"):  # a penalty may be the largest float there is
        distances = (bounds - values.mean(axis=0)) / values.std(axis=0, ddof=1)
    room[~saturates] = np.where(np.isnan(distances), -np.inf, distances)[~saturates]
    return room, stdtr(n - 1, -room / math.sqrt(1 + 1 / n))
