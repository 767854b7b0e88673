"""A mixed integer linear program that is written down piece by piece."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

_SOLVER_SECONDS = 20.0


class Program:
    """A program has bounded variables, and rows that bound weighted sums of them.

    Attributes:
        rows: for each, the variables, their weights, and the least and the greatest sum.
        sites: for each list of sites, by its position, the variables that choose them.
    """

    def __init__(self) -> None:
        self.lower, self.upper, self._is_whole = np.empty((3, 0))
        self.rows: list[tuple[np.ndarray, np.ndarray, float, float]] = []
        self.sites: dict[int, np.ndarray] = {}

    def add_variables(self, lower: ArrayLike, upper: ArrayLike, whole: bool = True) -> np.ndarray:
        """The indices of new variables, one for each pair of bounds."""
        first = len(self.lower)
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        self._is_whole = np.append(self._is_whole, np.full(len(self.lower) - first, whole))
        return np.arange(first, len(self.lower))

    def count_among(self, variables: np.ndarray, sizes: Sequence[int]) -> None:
        """Make the sum of the variables one of these ascending sizes."""
        ones = np.ones(len(variables))
        self.rows.append((variables, ones, sizes[0], sizes[-1]))
        if len(sizes) <= sizes[-1] - sizes[0]:
            chosen = self.add_variables(np.zeros(len(sizes)), np.ones(len(sizes)))
            self.rows.append((chosen, np.ones(len(sizes)), 1, 1))
            self.rows.append((np.append(variables, chosen), np.append(-ones, sizes), 0, 0))

    def solved(self, preference: np.ndarray) -> Any:
        """SciPy's result. Any solution will do, so the preference only steers towards one."""
        from scipy.optimize import Bounds, LinearConstraint, milp
        from scipy.sparse import csr_array

        columns, weights, lower, upper = zip(*self.rows, strict=True)
        starts = np.cumsum([0, *map(len, columns)], dtype=np.int32)
        entries = np.concatenate(weights), np.concatenate(columns).astype(np.int32), starts
        matrix = csr_array(entries, shape=(len(self.rows), len(preference)))
        return milp(
            preference,
            constraints=LinearConstraint(matrix, lower, upper),
            integrality=self._is_whole,
            bounds=Bounds(self.lower, self.upper),
            options={"mip_rel_gap": 1.0, "time_limit": _SOLVER_SECONDS},
        )
