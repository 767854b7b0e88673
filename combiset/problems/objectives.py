"""Objectives made from vectorised formulas, and seeded noise on top of them."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from combiset.errors import InputError

# Maps m sets to m values. The sets are (m, p) site indices, or (m, p, d) points.
Formula = Callable[[np.ndarray], np.ndarray]


def digest(*arrays: ArrayLike) -> str:
    """A fingerprint of data as it was read. Computed floats differ between machines: round them."""
    fingerprint = hashlib.sha256()
    for array in arrays:
        numbers = np.ascontiguousarray(array, dtype="<f8")
        fingerprint.update(repr(numbers.shape).encode() + numbers.tobytes())
    return fingerprint.hexdigest()[:24]


def drawn_identity(formula: partial[np.ndarray]) -> str:
    """Names a formula and the arrays drawn for it, rounded well above their last bits."""
    return f"{formula.func.__name__} {digest(*(np.round(array, 5) for array in formula.args))}"


def check_seed(seed: int) -> int:
    """``seed``, if it is one."""
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"the seed is {seed!r}: give a whole number, 0 or more")
    return seed


class SiteObjective:
    """A formula of site indices as an objective of labels.

    ``labels`` follow the formula's numbering, and site ``i`` of the space is site ``order[i]`` of
    the formula. ``instance`` names the formula and its data, whatever the order.
    """

    def __init__(
        self,
        formula: Formula,
        labels: Sequence[Any],
        instance: str,
        order: np.ndarray | None = None,
    ) -> None:
        self.formula = formula
        self.labels = tuple(labels)
        self.instance = instance
        self._order = np.arange(len(labels)) if order is None else order
        self._index = {label: i for i, label in enumerate(labels)}
        self.identity = f"{instance}, order {digest(self._order)}"

    def __call__(self, a_set: Iterable[Any]) -> float:
        return float(self.formula(self.indices(a_set)[None])[0])

    def indices(self, a_set: Iterable[Any]) -> np.ndarray:
        """The formula's numbers for these labels, sorted so that rounding ignores their order."""
        members = list(a_set)
        for label in members:
            if label not in self._index:
                raise InputError(f"{label!r} is not a site: use labels such as {self.labels[0]!r}")
        if not members or len(set(members)) < len(members):
            raise InputError(f"{members} is not a set of sites: name one or more, each once")
        return np.sort([self._index[label] for label in members])

    def batch(self, codes: np.ndarray) -> np.ndarray:
        """The (m,) values of the (m, p) sets of site positions in the space."""
        return self.formula(np.sort(self._order[codes], axis=1))


@dataclass(frozen=True, eq=False)
class PointObjective:
    """A formula of (m, p, columns) arrays as an objective of one (p, columns) array."""

    formula: Formula
    columns: int
    identity: str

    def __call__(self, a_set: ArrayLike) -> float:
        points = np.asarray(a_set, dtype=float)
        if points.ndim != 2 or points.shape[1] != self.columns or not len(points):
            raise InputError(
                f"the set has shape {points.shape}: give one row of {self.columns} numbers a point"
            )
        return float(self.formula(points[None])[0])


@dataclass(frozen=True, eq=False)
class NoisyObjective:
    """Adds Gaussian noise fixed by the seed, the set and how often this object has met the set.

    So two methods see the same noise on the same set, and a repeat draws afresh.
    """

    exact: SiteObjective
    std: float
    seed: int
    _visits: Counter[tuple[int, ...]] = field(default_factory=Counter)

    def __call__(self, a_set: Sequence[Any]) -> float:
        sites = tuple(self.exact.indices(a_set).tolist())
        self._visits[sites] += 1
        rng = np.random.default_rng([self.seed, self._visits[sites], len(sites), *sites])
        return self.exact(a_set) + self.std * float(rng.standard_normal())
