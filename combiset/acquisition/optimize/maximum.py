"""Maximise a step's acquisition over a space, by the exact scan or by local search."""

from collections.abc import Callable, Collection

import numpy as np

from combiset.acquisition.base import REGISTERED
from combiset.acquisition.constrained import ConstrainedAcquisition
from combiset.acquisition.optimize.exact_scan import Scanner
from combiset.spaces import Code, Space
from combiset.spaces.moves.context import LocalSearch, SearchContext, Term
from combiset.surrogates.base import Surrogate

_INCUMBENTS = 8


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


def optimize_acquisition(
    acquisition: ConstrainedAcquisition,
    surrogate: Surrogate,
    blocked: Collection[bytes],
    rng: np.random.Generator,
    stalled: bool,
) -> Code | None:
    """The most promising feasible set that is not ``blocked``, or None if the search meets none."""
    ranking, posteriors = acquisition.posterior.ranking, acquisition.posterior.posteriors
    space, codes, objective = ranking.space, ranking.history.codes, posteriors.get(0)
    # The exact scan bounds the plain expected improvement of one modelled output.
    is_ei = acquisition.base is REGISTERED["ei"]
    is_plain = is_ei and ranking.goal.is_plain and not acquisition.noisy
    if surrogate.allows_exact_scan and is_plain and objective is not None:
        scanner = surrogate.memo("scanner", lambda: Scanner.of(space))
        if scanner is not None:
            return scanner.winner(objective, acquisition.baseline.min(), codes)

    def linearised(code: Code) -> list[Term]:
        """The first modelled quantity leads; the acquisition itself then judges the outcome."""
        first = next(iter(posteriors.values()), None)
        return [] if first is None else first.linearised(space.normalize([code]))

    incumbents = [codes[row] for row in ranking.incumbents(_INCUMBENTS, rng)]
    shortlist = Shortlist(space, blocked, acquisition.base.shortlist)
    if acquisition.noisy and incumbents:
        shortlist.consider(acquisition(space.normalize(incumbents)), incumbents.__getitem__)
    context = SearchContext(
        acquisition,
        incumbents,
        rng,
        stalled=stalled,
        thorough=surrogate.climbs_thoroughly,
        linearised=linearised,
    )
    for search in space.local_searches(context):
        climb(search, shortlist)
    finalists = shortlist.codes()
    if len(finalists) < 2 or objective is None:
        return finalists[0] if finalists else None
    mean, covariance = objective.joint(space.normalize(finalists + incumbents))
    values = acquisition.base.evaluate_jointly(mean, covariance, objective.noise_variance, rng)
    return finalists[int(values[: len(finalists)].argmax())]
