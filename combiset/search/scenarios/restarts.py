"""When a search that finds no reliable set starts afresh.

Around a local optimum outside the limits, the surrogate stays sure that sets further off are worse,
and the scenarios' scatter keeps suggesting small gains. A new initial design usually leads
elsewhere. The earlier runs are set aside only until some set shows promise.
"""

import math

import numpy as np

from combiset.goals.scenario_runs import ScenarioRuns

WINDOW = 30  # runs, whose mean excess is compared with that of the window before
_LEAST_WINDOWS = 3  # that an attempt gets
_SLOW_APPROACH = 0.75  # of that excess, if so much of it is left
_LARGEST_EXCESS = 3.0  # spreads, so that a penalty does not decide a mean
_PROMISING_PASSES = 8  # or half of those that a set needs, if that is fewer


def latest_attempt(runs: ScenarioRuns, left: int | None) -> ScenarioRuns:
    """The runs of the sets since the last restart. ``left`` is the rest of the budget, if any."""
    n, least = len(runs.set_of_run), _LEAST_WINDOWS * WINDOW
    if n < least or not runs.runs.goal.limits or _has_promise(runs):
        return runs
    last = n if left is None else min(n, n + left - least - len(runs.ensemble))
    excess, start = runs.runs.excess.clip(0, _LARGEST_EXCESS), 0
    for end in range(least, last + 1, WINDOW):
        if end - start >= least and _is_stuck(excess[end - 2 * WINDOW : end]):
            start = end
    if not start:
        return runs
    rows = np.flatnonzero(runs.set_of_run > runs.set_of_run[:start].max())
    return ScenarioRuns(runs.runs.of_rows(rows))


def _has_promise(runs: ScenarioRuns) -> bool:
    needed = math.ceil(runs.ensemble.reliability * len(runs.ensemble) / 2)
    has_passes = runs.passed.sum(axis=1) >= min(needed, _PROMISING_PASSES)
    is_open = runs.can_be_the_answer(ignored=runs.broken_scenarios)
    return bool((is_open & (has_passes | (runs.lacking == 0))).any())


def _is_stuck(excess: np.ndarray) -> bool:
    """Whether the second half came hardly nearer to the limits. Unfinished runs are NaN."""
    before, after = (half[~np.isnan(half)] for half in np.split(excess, 2))
    return bool(len(before) and len(after) and after.mean() > _SLOW_APPROACH * before.mean() > 0)
