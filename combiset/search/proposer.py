"""The next set, as a pure function of the space, the goal, the strategy and the history.

What is kept from one ask to the next only saves time. That is why a resumed run equals an
unbroken one.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from combiset.acquisition import base as acquisitions
from combiset.errors import SpaceExhaustedError
from combiset.goals.goal import Goal
from combiset.goals.history import History
from combiset.goals.ranking import Ranking
from combiset.search.strategy import Strategy
from combiset.search.transfer import SourceStudy
from combiset.spaces import Code, Space

if TYPE_CHECKING:
    from combiset.search.guided import Guide


class Proposer:
    def __init__(
        self,
        space: Space,
        strategy: Strategy,
        goal: Goal | None = None,
        earlier: Sequence[SourceStudy] = (),
    ) -> None:
        self.space, self.strategy, self.earlier = space, strategy, tuple(earlier)
        self.goal = goal or Goal()
        acquisitions.named(strategy.acquisition).check(self.goal)
        for study in self.earlier:
            study.check(space)

    def __getstate__(self) -> dict[str, object]:
        """Without the fitted models, which hold closures and only save time."""
        return {name: value for name, value in self.__dict__.items() if name != "_guide"}

    @cached_property
    def _guide(self) -> "Guide":
        from combiset.search.guided import Guide  # loads SciPy and Numba

        return Guide(self.space, self.strategy, self.goal, self.earlier)

    def propose(self, history: History) -> Code:
        """A feasible set that is not in the history; a noisy run may repeat a finished one."""
        rng = np.random.default_rng([self.strategy.seed, len(history.codes)])
        ranking = Ranking.of(self.space, self.goal, history)
        keys = ranking.keys
        taken = blocked = set(keys)
        if self.strategy.noisy:
            blocked = {keys[i] for i in np.flatnonzero(~history.finished)}
        if self._is_guided(ranking):
            found = self._guide.propose(ranking, blocked, rng)
        else:
            found = next((c for c in self._opening if self.space.key(c) not in taken), None)
        if found is not None:
            return found
        try:
            return self.space.sample(rng, taken)
        except SpaceExhaustedError:
            if blocked == taken:
                raise
            return self.space.sample(rng, blocked)

    @cached_property
    def _opening(self) -> list[Code]:
        """The best set of each earlier study, where this space allows it."""
        if self.strategy.model == "random":
            return []
        incumbents = (study.leader(self.space) for study in self.earlier)
        return [code for code in incumbents if code is not None]

    def _is_guided(self, ranking: Ranking) -> bool:
        """The initial design lasts until the model has values that it can compare."""
        history, n_init = ranking.history, self.strategy.n_init
        if self._opening:
            n_init = (n_init + 1) // 2  # the earlier studies stand in for the other half
        enough = len(history.done) + int(history.pending.sum()) >= n_init
        return self.strategy.model != "random" and enough and _varies(ranking)

    def ranking(self, history: History) -> Ranking:
        """How the evaluations rank; under noise, by their posterior means."""
        ranking = Ranking.of(self.space, self.goal, history)
        if self.strategy.noisy and _varies(ranking):
            return self._guide.learner.denoised(ranking)
        return ranking

    def trust(self, history: History) -> dict[str, float]:
        """For each earlier study, the share of this one's variation that it was used to explain."""
        ranking = Ranking.of(self.space, self.goal, history)
        shares = {}
        if self.earlier and _varies(ranking):
            shares = self._guide.learner.trust(ranking)
        return {study.name: shares.get(study, 0.0) for study in self.earlier}


def _varies(ranking: Ranking) -> bool:
    table = ranking.table[ranking.complete]
    return bool((table != table[:1]).any())
