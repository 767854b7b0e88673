"""A fixed list of candidate point sets."""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from combiset.errors import InputError, SpaceExhaustedError
from combiset.sets import IndexedSets, as_batch, as_points, canonical
from combiset.spaces.base import Code, Space
from combiset.spaces.encoding.schema import InputSchema
from combiset.spaces.geometry import axis_names, box, to_unit
from combiset.spaces.moves.context import LocalSearch, Scored, SearchContext, all_at_once
from combiset.spaces.rounding import is_rounding


class Pool(Space):
    """Choose one of ``sets``: an ``(n, p, d)`` array, or a list of ``(p_i, d)`` arrays.

    The objective gets the set as it was listed. A set listed twice counts once.

    >>> Pool([[[0, 0], [1, 1]], [[0, 1], [1, 0], [2, 2]]]).count
    2
    """

    def __init__(self, sets: Any) -> None:
        batch = as_batch(sets)
        self._listed: dict[bytes, np.ndarray] = {}
        self._codes = []
        for i in range(len(batch)):
            code = canonical(batch[i])
            if self.key(code) not in self._listed:
                self._listed[self.key(code)] = batch[i].copy()
                self._codes.append(code)
        self.sets = list(self._listed.values())
        self.bounds = box(batch.points)
        self.size = int(batch.sizes.min()), int(batch.sizes.max())
        self.columns = axis_names(len(self.bounds), geographic=False)

    def __repr__(self) -> str:
        return f"Pool({self.count} sets)"

    @property
    def count(self) -> int:
        return len(self.sets)

    def encode(self, a_set: Any) -> Code:
        points = as_points(a_set)
        if points.shape[1] != len(self.bounds):
            raise InputError(
                f"the set has points of dimension {points.shape[1]}, "
                f"but the pool's have dimension {len(self.bounds)}"
            )
        return canonical(points)

    def decode(self, code: Code) -> np.ndarray:
        return self._listed.get(self.key(code), code).copy()

    def rows(self, code: Code) -> list[list[Any]]:
        return self.decode(code).tolist()

    def is_rounding_of(self, told: Code, asked: Code) -> bool:
        if self.key(told) in self._listed:
            return self.key(told) == self.key(asked)
        return is_rounding(told, asked, np.ptp(self.bounds, axis=1))

    def normalize(self, codes: Sequence[Code]) -> IndexedSets:
        sets = as_batch(codes).indexed()
        return IndexedSets(to_unit(sets.points, self.bounds), sets.members)

    @cached_property
    def candidates(self) -> IndexedSets:
        """The whole pool as a model sees it."""
        return self.normalize(self._codes)

    def input_schema(self) -> InputSchema:
        return InputSchema.of_sets(self.candidates)

    def local_searches(self, context: SearchContext) -> Sequence[LocalSearch]:
        return all_at_once(Scored(context.score(self.candidates), self._codes.__getitem__))

    def violation(self, code: Code) -> str | None:
        return None if self.key(code) in self._listed else "it is not in the pool"

    def sample(self, rng: np.random.Generator, taken: Collection[bytes] = ()) -> Code:
        left = [i for i, key in enumerate(self._listed) if key not in taken]
        if not left:
            raise SpaceExhaustedError(f"all {self.count:,} sets of the pool have been tried")
        return self._codes[left[rng.integers(len(left))]]

    def enumerate(self) -> Iterator[list[Code]]:
        return iter([self._codes])

    def to_dict(self) -> dict[str, Any]:
        return {"kind": "pool", "has_predicate": False, "sets": [s.tolist() for s in self.sets]}
