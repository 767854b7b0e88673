"""What each further member buys, in a study whose sets differ in size."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from combiset.goals.goal import Quantity, tolerated
from combiset.report.analysis.ranked_study import RankedStudy


@dataclass(frozen=True)
class Step:
    """A step is the best ``score`` of one size, at ``row`` of the history.

    ``n_tried`` counts the distinct sets of that size that were evaluated, whatever came of them.
    """

    size: int
    n_tried: int
    row: int
    score: float


@dataclass(frozen=True)
class BySize:
    """``sizes`` and ``scores`` are those of every set that was compared."""

    quantity: Quantity
    steps: list[Step]
    sizes: np.ndarray
    scores: np.ndarray


def by_size(ranked_study: RankedStudy) -> BySize | None:
    """The first modelled quantity against the size; None unless there are two sizes to compare.

    Sets are compared if they keep the rules and meet the limits on the other modelled outputs.
    With scenarios, too few sets have a value for that.
    """
    if not ranked_study.modelled or ranked_study.goal.ensemble:
        return None
    quantity = ranked_study.modelled[0]
    scores = ranked_study.column(quantity)
    compared = np.isfinite(scores) & ranked_study.keeps_rules
    for side in ranked_study.modelled:
        if side.upper_bound is not None and side != quantity:
            compared &= ranked_study.column(side) <= tolerated(side)
    rows = np.flatnonzero(compared)
    sizes = np.array([len(ranked_study.history.codes[row]) for row in rows.tolist()], dtype=int)
    history, keys = ranked_study.history, ranked_study.ranking.keys
    tried = {
        keys[row]: len(history.codes[row]) for row in np.flatnonzero(~history.pending).tolist()
    }
    n_tried = Counter(tried.values())
    steps: list[Step] = []
    for size in np.unique(sizes).tolist():
        alike = rows[sizes == size]
        row = int(alike[scores[alike].argmin()])
        steps.append(Step(size, n_tried[size], row, float(scores[row])))
    return BySize(quantity, steps, sizes, scores[rows]) if len(steps) > 1 else None
