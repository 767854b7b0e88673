"""The auxiliary predictor that a study's own values per member give."""

from typing import Any

import numpy as np

from combiset.goals.goal import Quantity
from combiset.goals.ranking import Ranking
from combiset.spaces.encoding.schema import InputSchema
from combiset.surrogates.auxiliary import member_features
from combiset.surrogates.auxiliary.members import Members
from combiset.surrogates.auxiliary.trend import FEWEST_SETS, AuxiliaryInput
from combiset.surrogates.memo import Memo
from combiset.surrogates.subsampling import refit_size

_MOST_MEMBERS = 2_000  # rows of the regression, from the best sets
_RETUNINGS = 8  # of the features' relevance, as the evaluations double
# The regression is linear, and so only locally right: a set's weight falls by e with every so
# many ranks, to a floor that keeps the poor sets in sight.
_FOCUS_RANKS, _LEAST_FOCUS = 8, 0.02


def from_member_values(
    ranking: Ranking, quantity: Quantity, schema: InputSchema, memo: Memo
) -> list[AuxiliaryInput]:
    """One predictor of the quantity, or none if too few evaluations gave one number per member."""
    history = ranking.history
    told: list[Any] = [(outputs or {}).get(quantity.name) for outputs in history.outputs]
    rows = [i for i, v in enumerate(told) if isinstance(v, np.ndarray) and v.size]
    rows = [i for i in rows if np.shape(told[i]) == (len(history.codes[i]),)]
    if len(rows) < FEWEST_SETS:
        return []
    families = memo("member features", lambda: member_features.families(schema))

    def members(some: Ranking) -> tuple[np.ndarray, Members]:
        ranked = some.order[np.isin(some.order, rows)]
        ends = np.cumsum([len(history.codes[row]) for row in ranked])
        ranked = ranked[: max(int(ends.searchsorted(_MOST_MEMBERS)), FEWEST_SETS)]
        sets = ranking.space.normalize([history.codes[row] for row in ranked])
        values = quantity.sign * np.concatenate([told[row] for row in ranked])
        focus = np.exp(-np.arange(len(ranked)) / _FOCUS_RANKS) + _LEAST_FOCUS
        if ranking.goal.is_front:  # no set is the best
            focus[:] = 1
        sites = member_features.site_families(schema, sets)
        return ranked, Members(families + sites, sets, values, focus)

    def key(some: Ranking) -> tuple[object, ...]:
        done = some.history.done.tolist()
        values = b"".join(np.asarray(told[i], float).tobytes() for i in done)
        return quantity, values, some.table[done].tobytes(), *(some.keys[i] for i in done)

    before = ranking.until(rows[refit_size(len(rows), _RETUNINGS) - 1] + 1)
    relevance = memo(("relevance", key(before)), lambda: members(before)[1].relevance())

    def fit() -> AuxiliaryInput:
        ranked, regression = members(ranking)
        predictor, of_ranked = regression.fit(relevance, worst=quantity.upper_bound is not None)
        loo_predictions = np.full(len(told), np.nan)
        loo_predictions[ranked] = of_ranked
        if len(rest := np.setdiff1d(history.done, ranked)):
            loo_predictions[rest] = predictor(memo.sets(ranking, rest))
        return AuxiliaryInput(predictor, loo_predictions)

    return [memo((key(ranking), history.done.tobytes()), fit)]
