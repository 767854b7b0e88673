"""The good sets of a study: those that differ in substance, and what they all share."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from combiset.report.analysis.changes import paired
from combiset.report.analysis.ranked_study import RankedSet, RankedStudy
from combiset.spaces import Member

GOOD = 0.2  # a good set gives up at most this share of the best one's gain over a typical set
MOST_ALTERNATIVES = 5
_MOST_VARIANTS = 3  # listed in all, if they differ in fewer members than is wanted
_CHANGED_SHARE = 1 / 3  # of the members, for a set to be another design and not a variant
_MOST_COMPARED = 20_000  # members of good sets, which bounds the work
_FEWEST_COMPARED = 20  # sets


@dataclass(frozen=True)
class Sharing:
    """For each member of a set, how many of ``n_sets`` have that site, or a point at its place."""

    n_sets: int
    counts: dict[Member, int]

    @property
    def in_all(self) -> list[Member]:
        """Those that the search chose every time, leaving out those that a rule demands."""
        return [m for m, count in self.counts.items() if count == self.n_sets and not m.fixed]


def good_margin(ranked_study: RankedStudy, best: RankedSet) -> float:
    """By how much a good set may be worse than the best."""
    aim = ranked_study.goal.objective_terms[0]
    typical = ranked_study.typical(aim)
    if typical <= best.scores[aim]:  # the first sets did well by breaking a limit
        typical = float(np.median(ranked_study.column(aim)[ranked_study.acceptable]))
    return GOOD * (typical - best.scores[aim])


def _compared(ranked_study: RankedStudy, best: RankedSet) -> tuple[list[int], list[int]]:
    """The acceptable rows from the best on: those that are good, and the others."""
    aim = ranked_study.goal.objective_terms[0]
    most = max(_MOST_COMPARED // max(len(best.code), 1), _FEWEST_COMPARED)
    rows = ranked_study.acceptable[:most]
    good = ranked_study.column(aim)[rows] <= best.scores[aim] + good_margin(ranked_study, best)
    return rows[good].tolist(), rows[~good].tolist()


def alternatives(ranked_study: RankedStudy, best: RankedSet) -> tuple[list[RankedSet], bool]:
    """Good sets, the best first, each unlike the best set and unlike those listed before it.

    If too few good sets differ in a third of their members, fewer will do. If none differs
    at all, the best set that does is given, although it is not good. The flag is then false.
    """
    good, others = _compared(ranked_study, best)
    n_free = sum(not member.fixed for member in best.members)
    n_changes = max(round(_CHANGED_SHARE * n_free), 1)
    found = _distinct(ranked_study, best, good, n_changes, [])
    while len(found) < 2 and n_changes > 1:
        n_changes = (n_changes + 1) // 2
        found = _distinct(ranked_study, best, good, n_changes, found, most=_MOST_VARIANTS)
    if not found:
        return _distinct(ranked_study, best, others, 1, [], most=1), False
    return sorted(found, key=lambda entry: good.index(entry.row)), True


def _distinct(
    ranked_study: RankedStudy,
    best: RankedSet,
    rows: list[int],
    n_changes: int,
    chosen: list[RankedSet],
    most: int = MOST_ALTERNATIVES,
) -> list[RankedSet]:
    def differs(a: RankedSet, b: RankedSet) -> bool:
        pairs = paired(ranked_study, a.members, b.members)
        return sum(pair.substantial for pair in pairs) >= n_changes

    chosen = list(chosen)
    for entry in map(ranked_study.entry, rows):
        if len(chosen) == most:
            break
        if all(differs(other, entry) for other in (best, *chosen)):
            chosen.append(entry)
    return chosen


def sharing(ranked_study: RankedStudy, best: RankedSet) -> Sharing:
    """Among the good sets, or among those of the front."""
    if ranked_study.goal.is_front:
        rows = ranked_study.ranking.front.tolist()
    else:
        rows, _ = _compared(ranked_study, best)
    counts: Counter[Member | None] = Counter()
    for row in rows:
        members = ranked_study.space.members(ranked_study.history.codes[row])
        pairs = paired(ranked_study, best.members, members)
        counts.update(pair.old for pair in pairs if not pair.moved)
    return Sharing(len(rows), {member: counts[member] for member in best.members})
