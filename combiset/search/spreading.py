"""Where a broken limit gives no slope to follow, the search spreads out until it finds one."""

from collections.abc import Collection

import numpy as np

from combiset.errors import SpaceExhaustedError
from combiset.goals.ranking import Ranking
from combiset.spaces import Code
from combiset.surrogates.default.catalogue import KernelComponent, squared_gaps
from combiset.surrogates.subsampling import MOST_KNOWN

# Random sets to choose among. Many more would favour the corners of the space.
_CANDIDATES = 16


def farthest_set(
    components: list[KernelComponent],
    ranking: Ranking,
    taken: Collection[bytes],
    rng: np.random.Generator,
) -> Code | None:
    """Of a few random sets, the one least like any that was tried; None if all were tried."""
    space = ranking.space
    try:
        candidates = [space.sample(rng, taken) for _ in range(_CANDIDATES)]
    except SpaceExhaustedError:
        return None
    tried = space.normalize(ranking.history.codes[-MOST_KNOWN:])
    gaps = squared_gaps(components, space.normalize(candidates), tried)
    return candidates[int(gaps.min(axis=1).argmax())]
