"""A fixed list of candidate point sets."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from combiset.errors import InputError, SpaceExhaustedError
from combiset.sets import SetsLike, as_batch, as_points, canonical
from combiset.spaces.base import SpaceOfOneKind
from combiset.spaces.config.points import PointConfig
from combiset.spaces.encoding.schema import InputSchema
from combiset.spaces.geometry import box
from combiset.spaces.parts.part_list import Code
from combiset.spaces.parts.points import PointPart


class Pool(SpaceOfOneKind[PointPart]):
    """Choose one of the listed sets of points. The objective gets the set as it was listed.

    Args:
        sets: an ``(n, p, d)`` array, or a list of ``(p_i, d)`` arrays. A set that is listed twice
            counts once.

    Raises:
        InputError: if a set is empty, holds no finite numbers, or has another dimension.

    Examples:
        >>> Pool([[[0, 0], [1, 1]], [[0, 1], [1, 0], [2, 2]]]).count
        2
    """

    def __init__(self, sets: SetsLike) -> None:
        batch = as_batch(sets)
        self._as_listed: dict[bytes, np.ndarray] = {}
        for i in range(len(batch)):
            self._as_listed.setdefault(self.key(canonical(batch[i])), batch[i].copy())
        self.sets, self.bounds = list(self._as_listed.values()), box(batch.points)
        size = int(batch.sizes.min()), int(batch.sizes.max())
        super().__init__(PointPart(PointConfig(size=size, bounds=self.bounds), None))
        self._listed = list(map(canonical, self.sets))

    def __repr__(self) -> str:
        return f"Pool({self.count} sets)"

    @property
    def count(self) -> int:
        """How many different sets there are."""
        return len(self.sets)

    def to_dict(self) -> dict[str, Any]:
        return {"kind": "pool", "has_predicate": False, "sets": [s.tolist() for s in self.sets]}

    identity = to_dict

    def _encode_blocks(self, a_set: Any) -> list[np.ndarray]:
        points = as_points(a_set)
        if points.shape[1] != len(self.bounds):
            raise InputError(
                f"the set has points of dimension {points.shape[1]}, "
                f"but the pool's have dimension {len(self.bounds)}"
            )
        return [points]

    def blocks(self, code: Code) -> list[np.ndarray]:
        return [self._as_listed.get(self.key(code), code)]

    def is_rounding_of(self, told: Code, asked: Code) -> bool:
        if self.key(told) in self._as_listed:
            return self.key(told) == self.key(asked)
        return super().is_rounding_of(told, asked)

    def input_schema(self) -> InputSchema:
        return InputSchema.of_sets(self._normalized_list)

    def violation(self, code: Code) -> str | None:
        return None if self.key(code) in self._as_listed else "it is not in the pool"

    def sample(self, rng: np.random.Generator, taken: Collection[bytes] = ()) -> Code:
        left = [i for i, key in enumerate(self._as_listed) if key not in taken]
        if not left:
            raise SpaceExhaustedError(f"all {self.count:,} sets of the pool have been tried")
        return self._listed[left[rng.integers(len(left))]]

    def enumerate(self) -> Iterator[list[Code]]:
        return iter([self._listed])
