"""Objectives made from vectorised formulas, and seeded noise on top of them."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from combiset.errors import EvaluationError, InputError

# Maps m sets to m values. The sets are (m, p) site indices, or (m, p, d) points.
Formula = Callable[[np.ndarray], np.ndarray]
# The same with named outputs, each (m,), (m, p) for the members, or (m, entries) for a series.
OutputsFormula = Callable[[np.ndarray], dict[str, np.ndarray]]


def digest(*arrays: ArrayLike) -> str:
    """A fingerprint of data as it was read. Computed floats differ between machines: round them."""
    fingerprint = hashlib.sha256()
    for array in arrays:
        numbers = np.ascontiguousarray(array, dtype="<f8")
        fingerprint.update(repr(numbers.shape).encode() + numbers.tobytes())
    return fingerprint.hexdigest()[:24]


def drawn_identity(formula: partial[Any]) -> str:
    """Names a formula and the arrays drawn for it, rounded well above their last bits.

    Stored records hold this, so a formula's function must keep its name.
    """
    return f"{formula.func.__name__} {digest(*(np.round(array, 5) for array in formula.args))}"


def check_seed(seed: int) -> int:
    """``seed``, if it is one."""
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"the seed is {seed!r}: give a whole number, 0 or more")
    return seed


def site_numbers(
    index: dict[Any, int], a_set: Iterable[Any], takes_empty: bool = False
) -> np.ndarray:
    """The numbers that ``index`` gives a set's labels, which must be known and distinct."""
    members = list(a_set)
    for label in members:
        if label not in index:
            raise InputError(f"{label!r} is not a site: use labels such as {next(iter(index))!r}")
    if not (members or takes_empty) or len(set(members)) < len(members):
        raise InputError(f"{members} is not a set of sites: name one or more, each once")
    return np.array([index[label] for label in members], dtype=np.int64)


def point_rows(a_set: ArrayLike, columns: int) -> np.ndarray:
    """A set of points as a (p, columns) array."""
    points = np.asarray(a_set, dtype=float)
    if points.ndim != 2 or points.shape[1] != columns or not len(points):
        raise InputError(
            f"the set has shape {points.shape}: give one row of {columns} numbers per point"
        )
    return points


class SiteObjective:
    """A formula of site indices as an objective of labels.

    ``labels`` follow the formula's numbering, and site ``i`` of the space is site ``order[i]`` of
    the formula. ``instance`` names the formula and its data, whatever the order. Only with
    ``takes_empty`` does the empty set have a value.
    """

    def __init__(
        self,
        formula: Formula,
        labels: Sequence[Any],
        instance: str,
        order: np.ndarray | None = None,
        takes_empty: bool = False,
    ) -> None:
        self.takes_empty = takes_empty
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
        return np.sort(site_numbers(self._index, a_set, self.takes_empty))

    def reordered(self, order: np.ndarray) -> "SiteObjective":
        """The same objective, for a space that lists the formula's sites in ``order``."""
        return SiteObjective(self.formula, self.labels, self.instance, order, self.takes_empty)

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
        return float(self.formula(point_rows(a_set, self.columns)[None])[0])


@dataclass(frozen=True, eq=False)
class OutputsObjective:
    """A formula of named outputs as an objective of labels or, without ``labels``, of points.

    Members' numbers follow the order of the set as given. Where the formula gives NaN, the
    objective raises, as a simulator that does not converge would.
    """

    formula: OutputsFormula
    identity: str
    labels: Sequence[Any] = ()
    columns: int = 2

    def __call__(self, a_set: Any) -> dict[str, Any]:
        if self.labels:
            members = site_numbers({label: i for i, label in enumerate(self.labels)}, a_set)
        else:
            members = point_rows(a_set, self.columns)
        outputs = {name: values[0] for name, values in self.formula(members[None]).items()}
        if any(np.isnan(values).any() for values in outputs.values()):
            raise EvaluationError("the simulation does not converge for this set")
        return {name: values.tolist() for name, values in outputs.items()}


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
