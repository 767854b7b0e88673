"""The paper's method: the values as they are, and a full maximum-likelihood fit at every step."""

from dataclasses import replace

import numpy as np

from combiset.goals.ranking import Ranking
from combiset.kernels.inner import lengthscales
from combiset.sets import IndexedSets
from combiset.spaces.encoding.schema import InputSchema
from combiset.surrogates.base import Fitted, Surrogate
from combiset.surrogates.paper.kernel import LEAST_THETA_H, Free, PaperKernel, tune
from combiset.surrogates.posterior import Posterior
from combiset.surrogates.settings import Settings
from combiset.surrogates.subsampling import MOST_KNOWN, evenly_spread, thinned, tuning_rows
from combiset.surrogates.warp import linear


class PaperSurrogate(Surrogate):
    """The paper's surrogate is ordinary kriging with the deep-embedding or double-sum kernel."""

    climbs_thoroughly = True

    def __init__(self, settings: Settings, schema: InputSchema) -> None:
        super().__init__(settings, schema)
        self.allows_exact_scan = (settings.theta_h or 1) > 0.999 * LEAST_THETA_H

    def fit(self, sets: IndexedSets, y: np.ndarray) -> Posterior:
        warp = linear(y)
        kernel = self._tune(*evenly_spread(sets, warp(y)), self.is_noisy(sets, y))
        return Posterior.given(kernel, warp, sets, y, restricted=False)

    def fit_quantity(self, ranking: Ranking, column: int) -> Fitted:
        values = ranking.table[:, column]
        usable = np.flatnonzero(np.isfinite(values))
        tuned, rows = tuning_rows(ranking, usable), thinned(ranking, usable, MOST_KNOWN)
        tuned_sets, tuned_y = self.memo.sets(ranking, tuned), values[tuned]
        kernel = self.memo(
            (tuned_sets, tuned_y.tobytes()),
            lambda: self._tune(
                tuned_sets, linear(tuned_y)(tuned_y), self.is_noisy(tuned_sets, tuned_y)
            ),
        )
        sets, y = self.memo.sets(ranking, rows), values[rows]
        posterior = self.memo(
            (kernel, sets, y.tobytes()),
            lambda: Posterior.given(kernel, linear(y), sets, y, restricted=False),
        )
        return Fitted(posterior, rows)

    def _tune(self, sets: IndexedSets, z: np.ndarray, noisy: bool) -> PaperKernel:
        settings, d, deep = self.settings, sets.points.shape[1], self.settings.kernel == "de"
        template = PaperKernel(
            settings.inner,
            np.full(d if settings.anisotropic and d else 1, 0.3),
            (settings.theta_h or 0.5) if deep else None,
            0.0 if settings.nugget == "estimate" else settings.nugget or 0.0,
            settings.jitter,
        )
        if settings.theta_x is not None:
            template = replace(template, theta_x=lengthscales(settings.theta_x, d))
        free = Free(settings.theta_x is None, deep and settings.theta_h is None, noisy)
        return tune(template, free, sets, z)
