"""Maximise a step's acquisition over a space, by the exact scan or by local search."""

from collections.abc import Collection

import numpy as np

from combiset.acquisition.base import REGISTERED
from combiset.acquisition.constrained import ConstrainedAcquisition
from combiset.acquisition.optimize.exact_scan import Scanner
from combiset.acquisition.optimize.local_search import Shortlist, climb
from combiset.spaces import Code
from combiset.spaces.moves.context import SearchContext, Term
from combiset.surrogates.base import Surrogate

_INCUMBENTS = 8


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
