"""The local search: climb the acquisition by a space's moves, and keep the best sets met."""

from collections.abc import Callable, Collection

import numpy as np

from combiset.spaces import Code, Space
from combiset.spaces.moves.context import LocalSearch


class Shortlist:
    """A shortlist keeps the ``length`` best feasible sets that are not ``blocked``.

    The user's predicate may be slow, so only sets that would enter the list are put to it.
    """

    def __init__(self, space: Space, blocked: Collection[bytes], length: int) -> None:
        self.space, self.blocked, self.length = space, blocked, length
        self._kept: dict[bytes, tuple[float, Code]] = {}

    def consider(
        self, scores: np.ndarray, code_of: Callable[[int], Code]
    ) -> tuple[float, Code] | None:
        """Consider a batch, and return its best open set with its score, if it has one."""
        best, entered = None, 0
        for i in np.argsort(-scores, kind="stable").tolist():
            key = self.space.key(code := code_of(i))
            if key in self.blocked or (key not in self._kept and not self.space.accepts(code)):
                continue
            self._kept[key] = float(scores[i]), code
            best, entered = best or self._kept[key], entered + 1
            if entered == self.length:
                break
        return best

    def codes(self) -> list[Code]:
        """The best first."""
        return [code for _, code in sorted(self._kept.values(), key=lambda k: -k[0])[: self.length]]


def climb(search: LocalSearch, shortlist: Shortlist) -> None:
    """Climb from the start, and show the shortlist every batch that is met on the way."""
    height, code = -np.inf, search.start
    for stage in search.stages:
        for _ in range(stage.rounds):
            scored = stage.move(code)
            step = None if scored is None else shortlist.consider(*scored)
            if step is None or step[0] <= height + stage.least_gain:
                break
            height, code = step
