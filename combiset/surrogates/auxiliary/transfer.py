"""Transfer learning: the posterior mean of an earlier study as an auxiliary predictor."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from combiset.goals.ranking import Ranking
from combiset.sets import IndexedSets
from combiset.spaces.moves.context import Term
from combiset.spaces.transfer import map_set
from combiset.surrogates.auxiliary.trend import FEWEST_SETS
from combiset.surrogates.default.kernel import DefaultKernel
from combiset.surrogates.posterior import Posterior
from combiset.surrogates.scenarios.kernel import between_sets
from combiset.surrogates.subsampling import MOST_KNOWN, subsample
from combiset.surrogates.warp import clip_outliers


@dataclass(frozen=True, eq=False)
class TransferPredictor:
    """A transfer predictor gives the posterior mean of the earlier study at position ``study``."""

    study: int
    posterior: Posterior

    def __call__(self, sets: IndexedSets) -> np.ndarray:
        return self.posterior.mean(sets)

    def terms(self) -> list[Term]:
        return []


def transferred(
    source: Ranking, target: Ranking, column: int
) -> tuple[IndexedSets, np.ndarray] | None:
    """The source's sets in the target's space, with values for that column; None if too few.

    They are those of the output of the same name. The first objective falls back on the source's.
    """
    quantity, space = target.goal.quantities[column], target.space
    values = np.array([quantity.of(outputs) for outputs in source.history.outputs])
    if column == 0 and not np.isfinite(values).any():
        values = source.costs[:, 0]
    rows = np.flatnonzero(np.isfinite(values))
    rows = rows[subsample(values[rows], MOST_KNOWN)]
    mapped = {row: map_set(source.space, source.history.codes[row], space) for row in rows}
    codes = {row: code for row, code in mapped.items() if code is not None}
    y = values[list(codes)]
    if len(y) < FEWEST_SETS or not np.ptp(y):
        return None
    return space.normalize(list(codes.values())), clip_outliers(y, quantity.upper_bound)


def explained_shares(posteriors: Iterable[Posterior]) -> dict[int, float]:
    """By earlier study, the share of the variance that it explains in the first to use it."""
    shares: dict[int, float] = {}
    for posterior in posteriors:
        kernel, known, kriging = between_sets(posterior.kernel), posterior.known, posterior.kriging
        if not isinstance(kernel, DefaultKernel):
            continue
        for trend in kernel.trends:
            if isinstance(trend.predictor, TransferPredictor):
                part = max(trend.slope(known, kriging.weights), 0) * trend.predictor(known)
                share = 1 - np.var(kriging.z - part) / np.var(kriging.z)
                shares.setdefault(trend.predictor.study, float(np.clip(share, 0, 1)))
    return shares
