"""Sets that each come with the scenario of a run."""

from dataclasses import dataclass

import numpy as np

from combiset.sets.batch import IndexedSets, pad


@dataclass(frozen=True, eq=False)
class SetsInScenarios(IndexedSets):
    """Run ``i`` is the set ``distinct[which[i]]`` in the scenario numbered ``scenarios[i]``.

    Code that knows nothing of scenarios sees a batch in which sets recur.
    """

    distinct: IndexedSets
    which: np.ndarray
    scenarios: np.ndarray

    @classmethod
    def of(
        cls, distinct: IndexedSets, which: np.ndarray, scenarios: np.ndarray
    ) -> "SetsInScenarios":
        return cls(distinct.points, distinct.members[which], distinct, which, scenarios)

    def extended(self, one_set: IndexedSets, scenarios: np.ndarray) -> "SetsInScenarios":
        """These runs, followed by those of one more set in each of the scenarios."""
        points, members = self.distinct.points, one_set.members[0, : one_set.sizes[0]]
        if one_set.points is not points:
            members = len(points) + np.arange(len(members))
            points = np.vstack([points, one_set.flat().points])
        distinct = IndexedSets(points, pad([*self.distinct.members, members]))
        which = np.append(self.which, np.full(len(scenarios), len(self.distinct)))
        return self.of(distinct, which, np.append(self.scenarios, scenarios))

    def __getitem__(self, rows: slice | np.ndarray) -> "SetsInScenarios":
        if isinstance(rows, slice) and rows.indices(len(self)) == (0, len(self), 1):
            return self
        used, which = np.unique(self.which[rows], return_inverse=True)
        return self.of(self.distinct[used], which, self.scenarios[rows])
