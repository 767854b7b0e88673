"""One model-guided step: form the beliefs, score them by the goal, climb, and choose."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from combiset.acquisition import base as acquisitions
from combiset.acquisition import exploration
from combiset.acquisition.constrained import ConstrainedAcquisition
from combiset.acquisition.optimize.exact_scan import Scanner
from combiset.acquisition.optimize.local_search import Shortlist, climb
from combiset.acquisition.posteriors import MultiOutputPosterior
from combiset.goals.goal import Goal
from combiset.goals.ranking import Ranking
from combiset.kernels.threads import one_blas_thread
from combiset.search.learning import Learner
from combiset.search.strategy import Strategy
from combiset.search.transfer import SourceStudy
from combiset.spaces import Code, Space
from combiset.spaces.moves.context import SearchContext, Term

_INCUMBENTS = 8
_PATIENCE = 10  # evaluations without progress, after which random starts join in


class Guide:
    def __init__(
        self, space: Space, strategy: Strategy, goal: Goal, earlier: Sequence[SourceStudy]
    ) -> None:
        self.space, self.noisy, self.goal = space, strategy.noisy, goal
        self.acquisition = acquisitions.named(strategy.acquisition)
        self.has_earlier = bool(earlier)
        self.learner = Learner(space, strategy, earlier)

    def propose(
        self, ranking: Ranking, blocked: Collection[bytes], rng: np.random.Generator
    ) -> Code | None:
        """The most promising open set, or None if the search meets none."""
        with one_blas_thread():
            beliefs = self.learner.beliefs(ranking)
            score = self._scorer(beliefs)
            codes = ranking.history.codes
            if 0 in beliefs.posteriors and self._scanner is not None:
                return self._scanner.winner(beliefs.posteriors[0], score.reached.min(), codes)
            incumbents = [codes[row] for row in beliefs.ranking.incumbents(_INCUMBENTS, rng)]
            shortlist = Shortlist(self.space, blocked, self.acquisition.shortlist)
            if self.noisy and incumbents:
                shortlist.offer(score(self.space.normalize(incumbents)), incumbents.__getitem__)
            context = SearchContext(
                score,
                incumbents,
                rng,
                stalled=ranking.idle >= _PATIENCE,
                thorough=self.learner.settings.from_paper,
                linearised=lambda code: self._linearised(beliefs, code),
            )
            for route in self.space.local_searches(context):
                climb(route, shortlist)
            return self._chosen(beliefs, shortlist.codes(), incumbents, rng)

    def _scorer(self, beliefs: MultiOutputPosterior) -> ConstrainedAcquisition:
        """The paper's models and the other acquisitions are left as their authors defined them."""
        if self.learner.settings.from_paper or not self.acquisition.is_expected_gain:
            return ConstrainedAcquisition(beliefs, self.acquisition, self.noisy)
        std_inflation = exploration.std_inflation(beliefs.ranking, self.has_earlier)
        return ConstrainedAcquisition(
            beliefs,
            self.acquisition,
            self.noisy,
            std_inflation,
            exploration.margin(beliefs.ranking),
        )

    def _linearised(self, beliefs: MultiOutputPosterior, code: Code) -> list[Term]:
        """The first modelled quantity leads; the exact score then judges the outcome."""
        for posterior in beliefs.posteriors.values():
            return posterior.linearised(self.space.normalize([code]))
        return []

    def _chosen(
        self,
        beliefs: MultiOutputPosterior,
        codes: list[Code],
        incumbents: list[Code],
        rng: np.random.Generator,
    ) -> Code | None:
        if len(codes) < 2 or 0 not in beliefs.posteriors:
            return codes[0] if codes else None
        posterior = beliefs.posteriors[0]
        mean, covariance = posterior.joint(self.space.normalize(codes + incumbents))
        worth = self.acquisition.evaluate_jointly(mean, covariance, posterior.noise_variance, rng)
        return codes[int(worth[: len(codes)].argmax())]

    @cached_property
    def _scanner(self) -> Scanner | None:
        """The exact scan bounds the plain expected improvement of one modelled output."""
        if self.goal.is_plain and not self.noisy and self.acquisition is acquisitions.named("ei"):
            return Scanner.offered(self.space, self.learner.settings)
        return None
