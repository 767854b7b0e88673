"""From a study's evaluations to beliefs: which quantities need a model, and what may help it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from combiset.acquisition.posteriors import MultiOutputPosterior
from combiset.goals.ranking import Ranking
from combiset.kernels.threads import one_blas_thread
from combiset.search.auxiliary import AuxiliaryPredictors
from combiset.search.modelling import Fitted, Modeller
from combiset.search.strategy import Strategy
from combiset.search.transfer import SourceStudy
from combiset.spaces import Space
from combiset.surrogates.settings import Settings


class Learner:
    def __init__(self, space: Space, strategy: Strategy, earlier: Sequence[SourceStudy]) -> None:
        self.space, self.noisy = space, strategy.noisy
        self.settings = Settings(**strategy.regressor().get_params())
        with one_blas_thread():
            self._modeller = Modeller(space, self.settings)
        self._hinter = AuxiliaryPredictors(self._modeller, earlier)

    def _exact(self, ranking: Ranking) -> list[int]:
        """The columns that the space knows, unless the objective has its own of that name."""
        some_set, exact = self._modeller.model.schema.typical[:1], []
        for column, quantity in enumerate(ranking.goal.quantities):
            if self.space.known_output(quantity.name, some_set) is not None:
                sets = self._modeller.normalize(ranking, ranking.complete)[1]
                known = np.asarray(self.space.known_output(quantity.name, sets))
                if np.allclose(
                    quantity.sign * known, ranking.table[ranking.complete, column], 1e-9, 0
                ):
                    exact.append(column)
        return exact

    def _fits(self, ranking: Ranking, exact: Sequence[int]) -> dict[int, Fitted]:
        self._modeller.memo.next_step()
        fits = {}
        for column, quantity in enumerate(ranking.goal.quantities):
            values = ranking.table[:, column]
            seen = values[np.isfinite(values)]
            if column not in exact and (seen != seen[:1]).any():
                predictors = self._hinter.predictors(ranking, column)
                fits[column] = self._modeller.fit(ranking, values, quantity, predictors)
        return fits

    def _denoised(self, ranking: Ranking, fits: dict[int, Fitted]) -> Ranking:
        table = ranking.table.copy()
        for column, fit in fits.items():
            rows = np.flatnonzero(np.isfinite(table[:, column]))
            sets = self._modeller.normalize(ranking, rows)[1]
            means = fit.posterior.warp.invert(*fit.posterior.predict(sets))[0]
            if column >= len(ranking.goal.objectives):
                # The answer must meet a limit as measured, and not by luck alone.
                means = np.maximum(means, table[rows, column])
            table[rows, column] = means
        return replace(ranking, table=table)

    def beliefs(self, ranking: Ranking) -> MultiOutputPosterior:
        exact = self._exact(ranking)
        fits, failure = self._fits(ranking, exact), self._modeller.fit_failure(ranking)
        ranked = self._denoised(ranking, fits) if self.noisy else ranking
        return MultiOutputPosterior.of(ranked, fits, exact, failure)

    def denoised(self, ranking: Ranking) -> Ranking:
        """The standings by each evaluation's posterior means."""
        with one_blas_thread():
            return self._denoised(ranking, self._fits(ranking, self._exact(ranking)))

    def trust(self, ranking: Ranking) -> dict[SourceStudy, float]:
        with one_blas_thread():
            fits = self._fits(ranking, self._exact(ranking))
            return self._hinter.trust([fit.posterior for fit in fits.values()])
