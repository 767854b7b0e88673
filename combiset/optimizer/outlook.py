"""Whether more evaluations are likely to pay, judged by how the last ones did.

Without noise it needs no model, so that `status` stays quick. scripts/benchmark_report.py checks
the advice.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from combiset.goals.ensemble import WEIGHT_ROUNDING
from combiset.goals.ranking import Ranking
from combiset.optimizer.result import Result

Verdict = Literal["early", "likely", "possible", "unlikely", "exhausted"]

WORTHWHILE = 0.01  # of the gain so far: more evaluations pay if 50% more of them add this
_FEWEST_GUIDED = 10  # evaluations after the initial design, before which nothing can be said
# The thresholds were set on calibration runs, where 20 idle evaluations were seldom followed by a
# gain, and fewer often were.
_RECENT = 1 / 3  # of the evaluations
_PATIENCE = 20  # evaluations that count as recent, unless the study is under twice as long
_BRISK, _STALLED = 0.05, 0.0025  # the shares of the gain so far that the recent ones brought
_MARGIN = 0.1  # of a front's extent: its reference point lies this far beyond, so its ends count
_MOST_LISTED = 20_000  # sets: a space up to this size is listed to see whether any is left


@dataclass(frozen=True)
class Outlook:
    """An outlook is the advice on whether to go on.

    Attributes:
        verdict: ``"early"``, ``"likely"``, ``"possible"``, ``"unlikely"`` or ``"exhausted"``.
        text: the same and why, in a sentence or two.
    """

    verdict: Verdict
    text: str


def gains(ranking: Ranking, n_init: int) -> np.ndarray:
    """The gain over the median initial set after each finished evaluation.

    It is 0 while no set keeps the rules and the limits. For a front it is the hypervolume of the
    sets found so far. The unit is arbitrary.
    """
    rows = ranking.complete
    gained = np.zeros(len(rows))
    if not len(ranking.front):
        return gained
    points = _from_reference(ranking, n_init)
    kept = np.empty(0, int)
    for row in np.flatnonzero(ranking.within_limits & (points < 0).all(axis=1)).tolist():
        new = np.array([row])
        if not ranking.beaten(new, by=kept).item() and ranking.keeps_rules(row):
            kept = np.append(kept[~ranking.beaten(kept, by=new)], row)
            gained[rows.searchsorted(row) :] = _volume(points[kept])
    return gained


def _from_reference(ranking: Ranking, n_init: int) -> np.ndarray:
    """The objectives, scaled so that the gain starts at 0 and the best of each is -1."""
    costs, front = ranking.costs, ranking.costs[ranking.front]
    best = front.min(axis=0)
    typical = ranking.typical(n_init)[: len(best)]
    # Sets that break the limits may beat all that meet them. The first of those then stand in.
    first_within = np.flatnonzero(ranking.within_limits)[: max(n_init, 1)]
    typical = np.where(typical > best, typical, np.median(costs[first_within], axis=0))
    reference = np.maximum(typical, front.max(axis=0) + _MARGIN * np.ptp(front, axis=0))
    extent = reference - best
    # Where nothing beats the typical set, reaching it is the whole gain.
    reached = np.where(costs <= best, -1.0, 0.0)
    return np.divide(costs - reference, extent, out=reached, where=extent > 0)


def _volume(points: np.ndarray) -> float:
    if points.shape[1] == 1:
        return -float(points.min())
    import moocore

    return float(moocore.hypervolume(points, ref=np.zeros(points.shape[1])))


def outlook(result: Result) -> Outlook:
    """Judge whether 50% more evaluations are likely to add 1% to the gain so far.

    Args:
        result: the evaluations so far.

    Returns:
        The advice, from what the recent evaluations brought.

    Example:
        >>> from combiset import Optimizer, Subsets
        >>> outlook(Optimizer(Subsets(None, 2, labels=list("abcde"))).result()).verdict
        'early'
    """
    if result.goal.ensemble:
        return _with_scenarios(result)
    ranking = Ranking.of(result.space, result.goal, result.history)
    n = len(ranking.complete)
    if _is_exhausted(result):
        return Outlook("exhausted", "Cannot pay. Every set that keeps the rules has been tried.")
    if n < (enough := result.strategy.n_init + _FEWEST_GUIDED):
        return Outlook("early", f"Too early to judge: go on to at least {enough} evaluations.")
    recent = max(math.ceil(_RECENT * n), min(_PATIENCE, n // 2))
    if not len(ranking.front):
        return _without_answer(ranking, recent)
    if result.strategy.noisy and result.best is None:
        return Outlook(
            "possible",
            "May pay. Some runs have met the limits, but no set has done so in enough repeats to "
            "be the answer.",
        )
    if result.strategy.noisy and result.goal.limits:
        ranking = result.ranking  # a lucky run within the limits is no gain
    gained = gains(ranking, result.strategy.n_init)
    share = 1 - gained[n - recent - 1] / gained[-1] if gained[-1] else 0.0
    what = "the front" if result.goal.is_front else "the best value"
    if share >= WORTHWHILE:
        reason = f"The last {recent} evaluations brought {share:.0%} of the gain so far."
    elif share > 0:
        reason = f"The last {recent} evaluations brought under {WORTHWHILE:.0%} of the gain so far."
    else:
        reason = f"The last {recent} evaluations did not improve {what}."
    if share >= _BRISK and gained[n - min(recent, _PATIENCE) - 1] > (1 - _STALLED) * gained[-1]:
        return Outlook(
            "possible", f"May pay. {reason} But the last {_PATIENCE} added next to nothing."
        )
    if share >= _BRISK:
        return Outlook("likely", f"Likely to pay. {reason}")
    if share >= _STALLED or recent < _PATIENCE:
        return Outlook("possible", f"May pay. {reason}")
    asked = [math.isfinite(e.asked_at) for e in result.counted if e.state == "done"]
    if sum(asked[-recent:]) < recent / 2:
        return Outlook("possible", f"May pay. {reason} But the search did not choose those sets.")
    keys = [ranking.keys[row] for row in ranking.complete]
    if len(set(keys[-recent:]) - set(keys[:-recent])) < recent / 2:
        return Outlook("possible", f"May pay. {reason} But most of them were repeats.")
    return Outlook("unlikely", f"Unlikely to pay. {reason}")


def _with_scenarios(result: Result) -> Outlook:
    """A search confirms few sets, and late, so their values show no trend to go by."""
    runs, n_scenarios = result.scenario_runs, len(result.goal.ensemble)
    if result.best is None and (broken := result.broken_scenarios):
        can_pass = (
            not runs.needs_every_value
            and runs.ensemble.weights[~runs.broken_scenarios].sum()
            >= runs.ensemble.reliability - WEIGHT_ROUNDING
        )
        if not can_pass:
            return Outlook(
                "unlikely",
                f"Unlikely to pay while every run fails in scenario{'s' * (len(broken) > 1)} "
                f"{', '.join(map(str, broken))}. Fix that and retry those runs, or drop "
                f"{'them' if len(broken) > 1 else 'it'} from the study.",
            )
    is_open = runs.can_be_the_answer() & (runs.lacking > 0)
    if not is_open.any() and _is_exhausted(result):
        return Outlook(
            "exhausted",
            "Cannot pay. Every set that keeps the rules has been run in every scenario, or in "
            "enough of them to rule it out.",
        )
    if result.best is None:
        lacking = int(runs.lacking[is_open].min(initial=n_scenarios))
        needs = f"an answer needs at least {lacking} more evaluation{'s' * (lacking > 1)}"
        if (runs.lacking == 0).any() or (len(runs.codes) and not is_open.any()):
            return Outlook("possible", f"May pay. No set has passed often enough yet; {needs}.")
        return Outlook(
            "early", f"Too early to judge: no set has been run in every scenario; {needs}."
        )
    found = int(runs.set_of_run[runs.ranking.front].max())
    n_since = len(runs.codes) - 1 - found
    newest = "the newest set on the front" if result.goal.is_front else "the best set"
    return Outlook(
        "possible",
        f"May pay. Of the {len(runs.codes)} sets tried, {n_since or 'none'} came after {newest}. A "
        f"better one takes {n_scenarios} evaluations to confirm, beyond those that find it.",
    )


def _without_answer(ranking: Ranking, recent: int) -> Outlook:
    if len(ranking.feasible):
        return Outlook("possible", "May pay. No set so far keeps both the rules and the limits.")
    if ranking.infeasible[0] >= ranking.complete[-recent]:
        return Outlook(
            "possible", "May pay. No set meets the limits yet, but the nearest miss is recent."
        )
    return Outlook(
        "possible",
        f"May pay. No set meets the limits, and the last {recent} evaluations came no nearer, so "
        "check that the limits can be met.",
    )


def _is_exhausted(result: Result) -> bool:
    space, history = result.space, result.history
    count = space.count
    repeats_sets = result.strategy.noisy and not result.goal.ensemble
    if repeats_sets or count is None or count > _MOST_LISTED or not len(history.done):
        return False
    tried = {space.key(history.codes[row]) for row in np.flatnonzero(~history.pending).tolist()}
    return all(space.key(code) in tried for chunk in space.enumerate() for code in chunk)
