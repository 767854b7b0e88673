"""The interface between a Gaussian-process surrogate and its users: SetGP, search and report."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol

import numpy as np

from combiset.goals.ranking import Ranking
from combiset.sets import IndexedSets, canonical
from combiset.sets.runs import SetsInScenarios
from combiset.spaces.encoding.schema import InputSchema
from combiset.spaces.moves.context import Score
from combiset.surrogates.memo import Memo
from combiset.surrogates.posterior import Posterior
from combiset.surrogates.settings import Settings


class ChanceModel(Protocol):
    """A chance model knows better than a normal posterior whether a set stays within a level."""

    def log_chance(self, level: float, pending: IndexedSets | None) -> Score:
        """The log chance that the quantity is at most ``level``, while some sets are pending."""


class Fitted(NamedTuple):
    """A fit is a posterior, and the positions in the history of the sets that it knows."""

    posterior: Posterior
    rows: np.ndarray
    chance: ChanceModel | None = None


class Surrogate(ABC):
    """A surrogate fits posteriors to sets in the unit box, and says how to search with them.

    *Tuning* chooses the hyperparameters, and *conditioning* gives the posterior for fixed ones.
    What a surrogate keeps from one fit to the next saves time, and never changes a result.

    Attributes:
        leaves_plateaus: Whether a search asks for a clear gain where sets tie the best value.
        climbs_thoroughly: Whether a search seeks the acquisition's highest peak, however far that
            is from the incumbents.
        allows_exact_scan: Whether the bounds of the exact scan hold for its kernel.
    """

    leaves_plateaus = False
    climbs_thoroughly = False
    allows_exact_scan = False

    def __init__(self, settings: Settings, schema: InputSchema) -> None:
        self.settings, self.schema, self.memo = settings, schema, Memo()

    @abstractmethod
    def fit(self, sets: IndexedSets, y: np.ndarray) -> Posterior:
        """Fit a regression, in which all the ``(n,)`` values matter alike."""

    @abstractmethod
    def fit_quantity(self, ranking: Ranking, column: int) -> Fitted:
        """Fit one column of the ranking for a step of a search, in which low values matter most."""

    def is_noisy(self, sets: IndexedSets, y: np.ndarray) -> bool:
        """Whether the values are taken to be noisy: because the user or the data say so."""
        nugget = self.settings.nugget
        return nugget == "estimate" or (nugget is None and _has_repeats(sets, y))


def _has_repeats(sets: IndexedSets, y: np.ndarray) -> bool:
    """Whether one set has two different values, which only noise can explain."""
    if isinstance(sets, SetsInScenarios):
        runs = list(zip(sets.which.tolist(), sets.scenarios.tolist(), strict=True))
        return len(set(zip(runs, y.tolist(), strict=True))) > len(set(runs))
    tags = np.sin(sets.points @ np.sqrt(2.0 + np.arange(sets.points.shape[1])))  # a cheap hash
    sums = np.where(sets.members >= 0, tags[sets.members], 0)
    hashes = np.sort(sums).sum(axis=1)
    if len(set(hashes.tolist())) == len(y):
        return False
    _, group, counts = np.unique(hashes, return_inverse=True, return_counts=True)
    seen: dict[bytes, float] = {}
    for i in np.flatnonzero(counts[group] > 1):
        members = sets.members[i]
        key = canonical(sets.points[members[members >= 0]]).tobytes()
        if seen.setdefault(key, y[i]) != y[i]:
            return True
    return False
