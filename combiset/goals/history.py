"""All that a search knows of a study."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from combiset.spaces import Code
from combiset.store.records import Outputs


@dataclass(frozen=True, eq=False)
class History:
    """A history is every evaluation that counts, in order. Only finished ones have outputs.

    A series is a finite array here, with its entries in the same order in every evaluation.
    ``scenarios`` has the position of each one's scenario in the goal's ensemble, or -1 for none.
    """

    codes: Sequence[Code]
    outputs: Sequence[Outputs | None]
    pending: np.ndarray
    scenarios: np.ndarray = field(default_factory=lambda: np.empty(0, int))

    def __post_init__(self) -> None:
        if not len(self.scenarios):
            object.__setattr__(self, "scenarios", np.full(len(self.codes), -1))

    def until(self, n: int) -> "History":
        """The first ``n`` evaluations."""
        return History(self.codes[:n], self.outputs[:n], self.pending[:n], self.scenarios[:n])

    @classmethod
    def of_values(cls, codes: Sequence[Code], values: Any, pending: Any = None) -> "History":
        """The history of a plain objective, with NaN for the pending and the failed."""
        outputs: list[Outputs | None] = [
            {"value": float(v)} if np.isfinite(v) else None for v in values
        ]
        return cls(codes, outputs, np.zeros(len(codes), bool) if pending is None else pending)

    @cached_property
    def finished(self) -> np.ndarray:
        """Which evaluations have outputs."""
        return np.array([outputs is not None for outputs in self.outputs], dtype=bool)

    @property
    def failed(self) -> np.ndarray:
        return ~self.finished & ~self.pending

    @property
    def done(self) -> np.ndarray:
        """The positions of the finished evaluations."""
        return np.flatnonzero(self.finished)

    @cached_property
    def values(self) -> np.ndarray:
        """The inverse of ``of_values``. Any other objective's values are in its ``Ranking``."""
        return np.array([np.sum((o or {}).get("value", np.nan)) for o in self.outputs], float)
