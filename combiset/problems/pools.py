"""The paper's fixed pools of point sets: three Branin functions, and a stand-in for CASTEM."""

from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np

from combiset.errors import InputError
from combiset.problems.objectives import Formula, PointObjective, check_seed, digest
from combiset.problems.problem import Problem
from combiset.problems.reference.records import ReferenceRecord
from combiset.sets import canonical
from combiset.spaces import Pool

BraninKind = Literal["max", "mean", "min"]
_SUMMARIES: dict[str, Callable[..., np.ndarray]] = {"max": np.max, "mean": np.mean, "min": np.min}
_N_POINTS, _N_PATTERNS = 10, 404
# The least gap between two inclusions, or one and an edge. The mesh can resolve it.
_LIGAMENT = 0.02


def _pool(name: str, formula: Formula, identity: str, sets: np.ndarray, about: str) -> Problem:
    values = formula(sets)
    return Problem(
        name,
        PointObjective(formula, 2, identity),
        Pool(sets),
        best_known=float(values.min()),
        random_median=float(np.median(values)),
        description=about,
    )


def _branin(kind: str, sets: np.ndarray) -> np.ndarray:
    x, y = 15 * sets[..., 0] - 5, 15 * sets[..., 1]
    valley = y - 5.1 * x**2 / (4 * np.pi**2) + 5 * x / np.pi - 6
    values = valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x) + 10
    return _SUMMARIES[kind](np.sort(values, axis=1), axis=1)  # sorted, so rounding ignores order


def branin(kind: BraninKind, n_sets: int = 1000, seed: int = 0) -> Problem:
    """Make the paper's problem of minimising a summary of the Branin-Hoo function over a set.

    Args:
        kind: The summary over the set's points: ``"max"``, ``"mean"`` or ``"min"``.
        n_sets: The size of the pool. Each set is 10 uniform points of the unit square.
        seed: Draws the pool, which is the same for each kind.

    Returns:
        The problem. Its space is a ``Pool`` of ``(10, 2)`` arrays.

    Raises:
        InputError: If there is no such kind, ``n_sets`` is below 1, or the seed is negative.

    Example:
        >>> len(branin("max", n_sets=50).space.sets)
        50
    """
    if kind not in _SUMMARIES:
        raise InputError(f"there is no Branin kind {kind!r}: choose {', '.join(_SUMMARIES)}")
    if not isinstance(n_sets, int | np.integer) or n_sets < 1:
        raise InputError(f"n_sets is {n_sets!r}: give a whole number, 1 or more")
    sets = np.random.default_rng(check_seed(seed)).random((n_sets, _N_POINTS, 2))
    about = f"The {kind} of the Branin-Hoo function over {_N_POINTS} points"
    return _pool(f"branin_{kind}", partial(_branin, kind), f"branin {kind}", sets, about)


def inclusion_patterns(radius: float) -> np.ndarray:
    """(404, 10, 2) centres by random sequential addition, on a lattice of step 1e-6."""
    rng, margin = np.random.default_rng(0), radius + _LIGAMENT
    patterns = np.empty((_N_PATTERNS, _N_POINTS, 2))
    for pattern in patterns:
        placed = 0
        while placed < _N_POINTS:
            pattern[placed] = rng.uniform(margin, 1 - margin, 2).round(6)
            gaps = np.linalg.norm(pattern[:placed] - pattern[placed], axis=1) - 2 * radius
            placed += bool((gaps >= _LIGAMENT).all())
    return patterns


def inclusion_stresses() -> tuple[np.ndarray, ReferenceRecord]:
    """The patterns, and the record of their stresses."""
    from combiset.problems.plate import Plate

    plate = Plate()
    patterns = inclusion_patterns(plate.radius)
    return patterns, ReferenceRecord(
        "inclusions_stand_in",
        f"stand-in for CASTEM: {plate!r}, patterns {digest(patterns)}",
        lambda: np.array([plate.stress(pattern) for pattern in patterns]),
    )


def _look_up(stresses: dict[bytes, float], sets: np.ndarray) -> np.ndarray:
    try:
        return np.array([stresses[canonical(pattern).tobytes()] for pattern in sets])
    except KeyError:
        raise InputError("this pattern is not in the pool: use one of problem.space.sets") from None


def inclusions() -> Problem:
    """Make a finite-element stand-in for the paper's CASTEM data, which is not public.

    Minimise the mean von Mises stress in 10 stiff inclusions of a plate under unit traction.
    Outside a checkout, the first call solves every pattern, which takes minutes and needs
    ``combiset[paper]``.

    Returns:
        The problem. Its space is a ``Pool`` of 404 patterns, each a ``(10, 2)`` array of centres.

    Example:
        >>> len(inclusions().space.sets)
        404
    """
    patterns, record = inclusion_stresses()
    stresses = {canonical(p).tobytes(): s for p, s in zip(patterns, record.get(), strict=True)}
    about = "Stand-in for CASTEM: mean von Mises stress in 10 inclusions of a simulated plate"
    formula = partial(_look_up, stresses)
    return _pool(record.name, formula, record.identity, patterns, about)
