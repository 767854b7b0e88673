"""When a noisy study repeats a set instead of searching on.

With a budget, the repeats come at its end, where the leader is the best that the search will find.
An open-ended study gives them a share of its runs as it goes, and never repeats a set that is
pending: ``ask(n)`` gives distinct sets.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

from combiset.goals.ranking import Ranking
from combiset.goals.repeats import AGREEING_REPEATS, Repeats

if TYPE_CHECKING:
    from combiset.search.noisy_ranking import NoisyRanking

# Shares of a budget. It keeps the runs to confirm two sets, unless those are more than the first
# share. Under noisy limits, a long study keeps the second, and a front the third.
_MOST_FOR_TWO_SETS, _FOR_LIMITS, _FOR_A_FRONT = 0.4, 0.3, 0.5
_MOST_WITHOUT_LIMITS = 0.2
# Shares of an open-ended study's runs beyond its initial design.
_WHILE_NO_ANSWER, _UNDER_LIMITS, _OTHERWISE = 0.5, 0.3, 0.15
_LEAST_THAT_WORKS = 0.5  # of the repeats: more failures than that are other sets' own
_FAIR_PROSPECT = 0.25  # of confirming a set: while there is time, less is not worth the runs


def run_to_repeat(
    runs: Ranking, left: int | None, n_init: int, estimated: Callable[[], "NoisyRanking"]
) -> int | None:
    """The row of the set that the next run should repeat; None if the search should go on.

    ``left`` counts that run too, and is None in an open-ended study. ``estimated`` fits the
    surrogates, so it is called only when a repeat may be due.
    """
    repeats = Repeats(runs)
    if not repeats.rows:
        return None
    is_past_design = len(runs.complete) >= n_init
    if left is not None and left * _share_that_works(runs) <= _reserve(
        repeats, len(runs.table) + left
    ):
        place = _closing_repeat(estimated(), max(left, 1))
    elif is_past_design and _needs_probe(repeats):
        return _probe(runs)
    elif is_past_design and left is None:
        place = _repeat_on_the_way(repeats, n_init, estimated)
    else:
        return None
    return None if place is None else int(repeats.first_rows[place])


def _share_that_works(runs: Ranking) -> float:
    """The share of the runs that give a result. A repeat that fails must be made again."""
    n_failed = int(runs.history.failed.sum())
    return max(len(runs.complete) / (len(runs.complete) + n_failed), _LEAST_THAT_WORKS)


def _reserve(repeats: Repeats, budget: int) -> float:
    """How many runs at the end of the budget are open to repeats."""
    for_one = repeats.repeats_to_confirm
    if not repeats.measured_limits:
        return min(2 * for_one * len(repeats.runs.goal.objectives), _MOST_WITHOUT_LIMITS * budget)
    share = _FOR_A_FRONT if repeats.runs.goal.is_front else _FOR_LIMITS * bool(repeats.noisy_limits)
    return max(for_one, min(2 * for_one, _MOST_FOR_TWO_SETS * budget), share * budget)


def _closing_repeat(ranking: "NoisyRanking", left: int) -> int | None:
    is_last_chance = left <= ranking.repeats.repeats_to_confirm + 1
    if not is_last_chance:
        return ranking.next_to_repeat(left, _FAIR_PROSPECT)
    place = ranking.next_to_repeat(left, 0.0)
    if place is None and not (ranking.lacking == 0).any():
        # Too few runs are left for an answer. They bring one nearer, should the study go on.
        return ranking.next_to_repeat(None, 0.0)
    return place


def _needs_probe(repeats: Repeats) -> bool:
    """Whether it is still open if a limited output has noise, and so how near to aim."""
    is_open = not all(map(repeats.shows_noise, repeats.noisy_limits))
    return is_open and repeats.n_repeats < AGREEING_REPEATS


def _probe(runs: Ranking) -> int | None:
    """The best set or the nearest miss, unless a run of it is pending or has failed."""
    if (row := runs.leader) is None or not runs.keeps_rules(row):
        return None
    states = zip(runs.keys, runs.history.finished, strict=True)
    return row if all(is_done for key, is_done in states if key == runs.keys[row]) else None


def _repeat_on_the_way(
    repeats: Repeats, n_init: int, estimated: Callable[[], "NoisyRanking"]
) -> int | None:
    """A leader's repeats begin when their share of the runs allows it, and then go on unbroken."""
    share = _UNDER_LIMITS if repeats.noisy_limits else _OTHERWISE
    if not repeats.is_within_limits.any():
        share = _WHILE_NO_ANSWER
    keys, latest = repeats.runs.keys, repeats.set_of_run[-1]
    is_due = repeats.n_repeats + 1 <= share * (len(keys) - n_init)
    if not is_due and keys[-1] not in keys[:-1]:
        return None
    place = estimated().next_to_repeat(None, _FAIR_PROSPECT, may_be_pending=False)
    return place if is_due or place == latest else None
