"""The next set, as a pure function of the space, the strategy and the history.

Nothing else carries over from one ask to the next, not even a warm start for the fit. That is why
a resumed run equals an unbroken one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from combiset.errors import SpaceExhaustedError
from combiset.search.strategy import Strategy
from combiset.spaces import Code, Space

if TYPE_CHECKING:
    from combiset.search.guided import Guide


@dataclass(frozen=True, eq=False)
class History:
    """Every evaluation, in order. Lower values are better; NaN marks the pending and failed."""

    codes: Sequence[Code]
    values: np.ndarray
    pending: np.ndarray

    @property
    def done(self) -> np.ndarray:
        return np.flatnonzero(np.isfinite(self.values))


class Proposer:
    def __init__(self, space: Space, strategy: Strategy) -> None:
        self.space, self.strategy = space, strategy

    @cached_property
    def _guide(self) -> "Guide":
        from combiset.search.guided import Guide  # loads SciPy and Numba

        return Guide(self.space, self.strategy)

    def propose(self, history: History) -> Code:
        """A feasible set that is not in the history; a noisy run may repeat a finished one."""
        strategy, done = self.strategy, history.done
        rng = np.random.default_rng([strategy.seed, len(history.codes)])
        keys = [self.space.key(code) for code in history.codes]
        taken = set(keys)
        blocked = taken
        if strategy.noisy:
            blocked = {keys[i] for i in np.flatnonzero(~np.isfinite(history.values))}
        # The initial design lasts until the model has values that it can compare.
        enough = len(done) + np.count_nonzero(history.pending) >= strategy.n_init
        if strategy.model != "random" and enough and len(done) and np.ptp(history.values[done]):
            found = self._guide.propose(history, blocked, rng)
            if found is not None:
                return found
        try:
            return self.space.sample(rng, taken)
        except SpaceExhaustedError:
            if blocked == taken:
                raise
            return self.space.sample(rng, blocked)

    def recommend(self, history: History) -> tuple[int, float]:
        """The best finished evaluation and its value; under noise, by the posterior mean.

        A told set that breaks the constraints teaches the model, but wins only if all do.
        """
        done = history.done
        values = history.values[done]
        if self.strategy.noisy and np.ptp(values):
            values = self._guide.denoised(history)
        order = np.argsort(values, kind="stable")
        allowed = (i for i in order if self.space.violation(history.codes[done[i]]) is None)
        best = next(allowed, order[0])
        return int(done[best]), float(values[best])
