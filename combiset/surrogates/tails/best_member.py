"""A model for a series in which one site of the set decides each entry: the best one.

That is so for the distance to the nearest depot, or the time until the first sensor responds. With
``a[s, e]`` what site ``s`` alone would give at entry ``e``, the entry is ``min a[s, e]`` over the
set. A bad entry then shows that none of the set's sites serves it, in whatever company, which no
smooth model can learn as quickly. The model is used only while the evaluations bear it out.

``Y`` is ``(n, E)``: the entries of ``n`` sets, of which less is better. There are ``c`` sites.
"""

from dataclasses import dataclass

import numpy as np

from combiset.compiled import compiled, use_widest_vectors
from combiset.kernels.pooling import run_slot
from combiset.sets import IndexedSets
from combiset.spaces.moves.context import Score

# The chance that a site serves an entry, until an evaluation shows otherwise. It is optimistic, so
# that a step tries several new sites at once.
OPTIMISM = 0.8
_OF_PENDING = 0.25  # of that chance, for a site that is being tried already
_LEAST_CHANCE = 1e-4  # of an entry that no member can serve: a climb can still count such entries
_LEAST_DOUBT = 1e-3  # that a site serves an entry, which keeps a second such site worth a little
_LEAST_REPEATED = 0.05  # of the entries of two sets with a common site, over that site's share
_TOLERANCE = 1e-9  # of the entries' range
_MOST_ENTRIES = 512
_MOST_CELLS = 5_000_000  # sites times entries


@compiled
def _lower_bounds(members: np.ndarray, Y: np.ndarray, n_sites: int) -> np.ndarray:
    """``(c, E)``: a site is no better at an entry than the worst set that held it."""
    use_widest_vectors()
    bounds = np.full((n_sites, Y.shape[1]), -np.inf)
    for i in range(len(members)):
        for site in members[i]:
            for e in range(Y.shape[1] if site >= 0 else 0):
                bounds[site, e] = max(bounds[site, e], Y[i, e])
    return bounds


@compiled
def _credit(
    members: np.ndarray, Y: np.ndarray, bounds: np.ndarray, tolerance: float
) -> tuple[np.ndarray, bool]:
    """For each site and entry, the chance that the site's bound is its true value.

    The members whose bounds allow it share an entry equally. Also whether each entry had one.
    """
    use_widest_vectors()
    credit, able = np.zeros(bounds.shape), np.empty(Y.shape[1])
    for i in range(len(members)):
        able[:] = 0
        for site in members[i]:
            for e in range(Y.shape[1] if site >= 0 else 0):
                able[e] += bounds[site, e] <= Y[i, e] + tolerance
        if able.min() == 0:
            return credit, False
        for site in members[i]:
            for e in range(Y.shape[1] if site >= 0 else 0):
                is_able = bounds[site, e] <= Y[i, e] + tolerance
                credit[site, e] = max(credit[site, e], is_able / able[e])
    return credit, True


@compiled
def _log_all_served(misses: np.ndarray, members: np.ndarray) -> np.ndarray:
    """From each site's ``(c, E)`` chance to miss an entry, a set's log chance to miss none."""
    use_widest_vectors()
    n_entries = misses.shape[1]
    out, shared, slot = np.zeros(len(members)), np.ones(n_entries), 0
    for i in range(len(members)):
        new_slot = run_slot(members, i, slot)
        if new_slot >= 0:
            slot, shared[:] = new_slot, 1.0
            for k in range(members.shape[1]):
                if k != slot and members[i, k] >= 0:
                    shared *= misses[members[i, k]]
        own = misses[members[i, slot]]  # the last row, of ones, serves the padding
        for start in range(0, n_entries, 64):  # so many factors cannot underflow
            product = 1.0
            for e in range(np.uint64(start), np.uint64(min(start + 64, n_entries))):
                product *= 1 + _LEAST_CHANCE - shared[e] * own[e]
            out[i] += np.log(product)
    return out


def _repeats(sets: IndexedSets, Y: np.ndarray, tolerance: float) -> bool:
    """Whether entries recur exactly where a site recurs, as they must if one site decides each."""
    latest: dict[int, int] = {}
    pairs = set()
    for row, members in enumerate(sets.members.tolist()):
        for site in members:
            if site >= 0 and site in latest:
                pairs.add((latest[site], row))
            latest[site] = row
    varies = np.ptp(Y, axis=0) > tolerance  # a constant entry recurs whatever decides the others
    if not pairs or not varies.any():
        return False
    first, second = np.array(sorted(pairs)[:64]).T
    is_equal = np.abs(Y[first] - Y[second])[:, varies] <= tolerance
    return bool(is_equal.mean() * sets.sizes.mean() >= _LEAST_REPEATED)


@dataclass(frozen=True, eq=False)
class BestMemberModel:
    """This model holds ``(c, E)`` lower bounds, and the ``credit`` that each is the true value."""

    bounds: np.ndarray
    credit: np.ndarray

    @classmethod
    def fit(cls, sets: IndexedSets, Y: np.ndarray) -> "BestMemberModel | None":
        """None unless the sets, which are of plain sites, bear the model out."""
        sets, Y = sets[sets.sizes > 0], Y[sets.sizes > 0]
        if not len(sets):
            return None
        tolerance = _TOLERANCE * float(np.ptp(Y))
        if not _repeats(sets, Y, tolerance):
            return None
        Y = np.ascontiguousarray(Y[:, _critical(Y, len(sets.points))])
        bounds = _lower_bounds(sets.members, Y, len(sets.points))
        credit, is_consistent = _credit(sets.members, Y, bounds, tolerance)
        return cls(bounds, credit) if is_consistent else None

    def log_chance(self, level: float, pending: IndexedSets | None) -> Score:
        """The log chance of a set that some member serves each entry: is at most ``level``."""
        hope = np.full((len(self.bounds), 1), OPTIMISM)
        if pending is not None:
            hope[pending.members[pending.members >= 0]] *= _OF_PENDING
        is_contested = (self.bounds > level).any(axis=0)
        doubt = np.maximum((1 - self.credit[:, is_contested]) * (1 - hope), _LEAST_DOUBT)
        misses = np.ones((len(self.bounds) + 1, np.count_nonzero(is_contested)))
        misses[:-1] = np.where(self.bounds[:, is_contested] > level, 1.0, doubt)
        return lambda sets: _log_all_served(misses, sets.members)


def _critical(Y: np.ndarray, n_sites: int) -> np.ndarray:
    """The entries that came nearest to being a set's worst, as many as can be afforded."""
    limit = min(_MOST_ENTRIES, max(_MOST_CELLS // n_sites, 1))
    nearness = (Y - Y.max(axis=1, keepdims=True)).max(axis=0)
    return np.sort(np.argsort(-nearness, kind="stable")[:limit])
