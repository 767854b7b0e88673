"""One model-guided step: form the beliefs, score them by the goal, climb, and choose."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from combiset.kernels.threads import one_blas_thread
from combiset.search import acquisitions, daring
from combiset.search.beliefs import Beliefs
from combiset.search.climbing import Shortlist, climb
from combiset.search.earlier import Earlier
from combiset.search.goal import Goal
from combiset.search.learning import Learner
from combiset.search.scan import Scanner
from combiset.search.scoring import Scorer
from combiset.search.standings import Standings
from combiset.search.strategy import Strategy
from combiset.spaces import Code, Space
from combiset.spaces.routes import Term, Terrain

_LEADERS = 8
_PATIENCE = 10  # evaluations without progress, after which random starts join in


class Guide:
    def __init__(
        self, space: Space, strategy: Strategy, goal: Goal, earlier: Sequence[Earlier]
    ) -> None:
        self.space, self.noisy, self.goal = space, strategy.noisy, goal
        self.acquisition = acquisitions.named(strategy.acquisition)
        self.has_earlier = bool(earlier)
        self.learner = Learner(space, strategy, earlier)

    def propose(
        self, standings: Standings, blocked: Collection[bytes], rng: np.random.Generator
    ) -> Code | None:
        """The most promising open set, or None if the search meets none."""
        with one_blas_thread():
            beliefs = self.learner.beliefs(standings)
            score = self._scorer(beliefs)
            codes = standings.history.codes
            if 0 in beliefs.posteriors and self._scanner is not None:
                return self._scanner.winner(beliefs.posteriors[0], score.reached.min(), codes)
            leaders = [codes[row] for row in beliefs.standings.leaders(_LEADERS, rng)]
            shortlist = Shortlist(self.space, blocked, self.acquisition.shortlist)
            if self.noisy and leaders:
                shortlist.offer(score(self.space.unit(leaders)), leaders.__getitem__)
            terrain = Terrain(
                score,
                leaders,
                rng,
                stalled=standings.idle >= _PATIENCE,
                thorough=self.learner.settings.from_paper,
                linearised=lambda code: self._linearised(beliefs, code),
            )
            for route in self.space.routes(terrain):
                climb(route, shortlist)
            return self._chosen(beliefs, shortlist.codes(), leaders, rng)

    def _scorer(self, beliefs: Beliefs) -> Scorer:
        """The paper's models and the other acquisitions are left as their authors defined them."""
        if self.learner.settings.from_paper or not self.acquisition.is_expected_gain:
            return Scorer(beliefs, self.acquisition, self.noisy)
        width = daring.width(beliefs.standings, self.has_earlier)
        return Scorer(
            beliefs, self.acquisition, self.noisy, width, daring.margin(beliefs.standings)
        )

    def _linearised(self, beliefs: Beliefs, code: Code) -> list[Term]:
        """The first modelled quantity leads; the exact score then judges the outcome."""
        for posterior in beliefs.posteriors.values():
            return posterior.linearised(self.space.unit([code]))
        return []

    def _chosen(
        self, beliefs: Beliefs, codes: list[Code], leaders: list[Code], rng: np.random.Generator
    ) -> Code | None:
        if len(codes) < 2 or 0 not in beliefs.posteriors:
            return codes[0] if codes else None
        posterior = beliefs.posteriors[0]
        mean, covariance = posterior.joint(self.space.unit(codes + leaders))
        worth = self.acquisition.joint_worth(mean, covariance, posterior.noise_variance, rng)
        return codes[int(worth[: len(codes)].argmax())]

    @cached_property
    def _scanner(self) -> Scanner | None:
        """The exact scan bounds the plain expected improvement of one modelled output."""
        if self.goal.is_plain and not self.noisy and self.acquisition is acquisitions.named("ei"):
            return Scanner.offered(self.space, self.learner.settings)
        return None
