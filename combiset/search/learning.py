"""From a study's evaluations to beliefs: which quantities need a model, and what may help it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from combiset.gp.settings import Settings
from combiset.kernels.threads import one_blas_thread
from combiset.search.beliefs import Beliefs
from combiset.search.earlier import Earlier
from combiset.search.hinting import Hinter
from combiset.search.modelling import Fitted, Modeller
from combiset.search.standings import Standings
from combiset.search.strategy import Strategy
from combiset.spaces import Space


class Learner:
    def __init__(self, space: Space, strategy: Strategy, earlier: Sequence[Earlier]) -> None:
        self.space, self.noisy = space, strategy.noisy
        self.settings = Settings(**strategy.regressor().get_params())
        with one_blas_thread():
            self._modeller = Modeller(space, self.settings)
        self._hinter = Hinter(self._modeller, earlier)

    def _exact(self, standings: Standings) -> list[int]:
        """The columns that the space knows, unless the objective has its own of that name."""
        some_set, exact = self._modeller.model.layout.typical[:1], []
        for column, quantity in enumerate(standings.goal.quantities):
            if self.space.known_output(quantity.name, some_set) is not None:
                sets = self._modeller.unit(standings, standings.judged)[1]
                known = np.asarray(self.space.known_output(quantity.name, sets))
                if np.allclose(
                    quantity.sign * known, standings.table[standings.judged, column], 1e-9, 0
                ):
                    exact.append(column)
        return exact

    def _fits(self, standings: Standings, exact: Sequence[int]) -> dict[int, Fitted]:
        self._modeller.memo.next_step()
        fits = {}
        for column, quantity in enumerate(standings.goal.quantities):
            values = standings.table[:, column]
            seen = values[np.isfinite(values)]
            if column not in exact and (seen != seen[:1]).any():
                hints = self._hinter.hints(standings, column)
                fits[column] = self._modeller.fit(standings, values, quantity, hints)
        return fits

    def _denoised(self, standings: Standings, fits: dict[int, Fitted]) -> Standings:
        table = standings.table.copy()
        for column, fit in fits.items():
            rows = np.flatnonzero(np.isfinite(table[:, column]))
            sets = self._modeller.unit(standings, rows)[1]
            means = fit.posterior.warp.invert(*fit.posterior.predict(sets))[0]
            if column >= len(standings.goal.objectives):
                # The answer must meet a limit as measured, and not by luck alone.
                means = np.maximum(means, table[rows, column])
            table[rows, column] = means
        return replace(standings, table=table)

    def beliefs(self, standings: Standings) -> Beliefs:
        exact = self._exact(standings)
        fits, failure = self._fits(standings, exact), self._modeller.fit_failure(standings)
        ranked = self._denoised(standings, fits) if self.noisy else standings
        return Beliefs.of(ranked, fits, exact, failure)

    def denoised(self, standings: Standings) -> Standings:
        """The standings by each evaluation's posterior means."""
        with one_blas_thread():
            return self._denoised(standings, self._fits(standings, self._exact(standings)))

    def trust(self, standings: Standings) -> dict[Earlier, float]:
        with one_blas_thread():
            fits = self._fits(standings, self._exact(standings))
            return self._hinter.trust([fit.posterior for fit in fits.values()])
