"""One model-guided step: get the beliefs, have the goal score them, climb, choose."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import numpy as np

from combiset.kernels.threads import one_blas_thread
from combiset.search import acquisitions
from combiset.search.beliefs import Modeller
from combiset.search.climbing import Shortlist, climb
from combiset.search.goal import Goal
from combiset.search.scan import Scanner
from combiset.search.standings import Standings
from combiset.search.strategy import Strategy
from combiset.sets import IndexedSets
from combiset.spaces import Code, Space
from combiset.spaces.routes import Terrain

_LEADERS = 8
_PATIENCE = 10  # evaluations without progress, after which random starts join in


class Guide:
    def __init__(self, space: Space, strategy: Strategy, goal: Goal) -> None:
        self.space, self.strategy, self.goal = space, strategy, goal
        self.acquisition = acquisitions.named(strategy.acquisition)
        with one_blas_thread():
            self.modeller = Modeller(space, strategy, goal)

    def denoised(self, standings: Standings) -> Standings:
        with one_blas_thread():
            posterior = self.modeller.fit(standings)[1]
            history, table = standings.history, standings.table.copy()
            sets = self.space.unit([history.codes[i] for i in history.done])
            table[history.done, 0] = posterior.warp.invert(*posterior.predict(sets))[0]
            return replace(standings, table=table)

    def propose(
        self, standings: Standings, blocked: Collection[bytes], rng: np.random.Generator
    ) -> Code | None:
        """The most promising open set, or None if the search meets none."""
        space, history, noisy = self.space, standings.history, self.strategy.noisy
        with one_blas_thread():
            rows, posterior = self.modeller.fit(standings)
            z = posterior.kriging.z
            table = standings.table.copy()
            table[:, 0] = np.nan
            table[rows, 0] = posterior.predict(posterior.known)[0] if noisy else z
            ranked = replace(standings, table=table)
            first = ranked.leaders(_LEADERS, rng)
            best = float(table[first[0], 0] if first else np.nanmax(table[:, 0]))
            leaders = [history.codes[i] for i in first]
            unknown = np.flatnonzero(~history.finished)[-1000:]
            if len(unknown):
                others, pending = [history.codes[i] for i in unknown], history.pending[unknown]
                belief = posterior.predict(space.unit(others))[0]
                belief = np.where(pending, belief, np.maximum(belief, np.median(z)))
                codes = [history.codes[i] for i in rows]
                posterior = posterior.believing(space.unit(codes + others), np.append(z, belief))
                best = float(belief[pending].min(initial=best))
            if self._scanner:
                return self._scanner.winner(posterior, best, history.codes)
            noise = posterior.noise_variance if noisy else 0.0

            def score(sets: IndexedSets) -> np.ndarray:
                return self.acquisition.worth(*posterior.predict(sets), best, noise)

            shortlist = Shortlist(space, blocked, self.acquisition.shortlist)
            if noisy and leaders:
                shortlist.offer(score(space.unit(leaders)), leaders.__getitem__)
            terrain = Terrain(
                score,
                leaders,
                rng,
                stalled=standings.idle >= _PATIENCE,
                thorough=self.modeller.model.settings.from_paper,
                linearised=lambda code: posterior.linearised(space.unit([code])),
            )
            for route in space.routes(terrain):
                climb(route, shortlist)
            codes = shortlist.codes()
            if len(codes) < 2:
                return codes[0] if codes else None
            mean, covariance = posterior.joint(space.unit(codes + leaders))
            worth = self.acquisition.joint_worth(mean, covariance, posterior.noise_variance, rng)
            return codes[int(worth[: len(codes)].argmax())]

    @cached_property
    def _scanner(self) -> Scanner | None:
        if self.acquisition.is_expected_gain and not self.strategy.noisy:
            return Scanner.offered(self.space, self.modeller.model.settings)
        return None
