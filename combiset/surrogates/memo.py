"""The results that successive steps of a search share."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from combiset.goals.ranking import Ranking
from combiset.sets import IndexedSets


class Memo:
    """A memo keeps what this step and the one before have computed."""

    def __init__(self) -> None:
        self._now: dict[Hashable, Any] = {}
        self._before: dict[Hashable, Any] = {}

    def next_step(self) -> None:
        self._before, self._now = self._now, {}

    def __call__(self, key: Hashable, compute: Callable[[], Any]) -> Any:
        now, before = self._now, self._before  # another thread may begin a step meanwhile
        if key not in now:
            now[key] = before[key] if key in before else compute()
        return now[key]

    def sets(self, ranking: Ranking, rows: np.ndarray) -> IndexedSets:
        """The normalised sets of these evaluations.

        The same sets give the same object. It can therefore be part of a key, and the posteriors
        of several outputs recognise by it that they can share their kernel blocks.
        """
        key = (
            ranking.history.scenarios[rows].tobytes(),
            *(ranking.keys[row] for row in rows.tolist()),
        )
        return self(key, lambda: ranking.model_inputs(rows))
