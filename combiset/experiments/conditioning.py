"""When Gram matrices can be inverted: DS against DE, in exact and in floating-point arithmetic.

On c sites the DS Gram matrix is Uᵀ K_X U, so its rank is at most c. The DE Gram matrix of distinct
sets has full rank in exact arithmetic; `floating_point_limits` measures where doubles lose it.
Ranks are numerical, as in `combiset.kernels.conditioning`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import comb, sqrt
from typing import TYPE_CHECKING

import numpy as np

from combiset.errors import InputError
from combiset.kernels import conditioning, deep_embedding, double_sum
from combiset.sets import unrank_subsets

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LATTICE = np.array([(x, y) for x in range(5) for y in range(5)]) / 4
_COUNTS = (5, 10, 15, 20, 25, 26, 30, 50, 100, 200)
_MAX_SETS = 2000
_EPS = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Comparison:
    """Numerical rank and condition number of both Gram matrices of the same `n_sets` sets.

    The condition number of a matrix whose rank is below `n_sets` is infinite.
    """

    n_sets: int
    ds_rank: int
    ds_condition: float
    de_rank: int
    de_condition: float


@dataclass(frozen=True)
class Limit:
    """DE has full numerical rank at `invertible_at`, and has lost it at `singular_at`.

    The two are values of the quantity named by `cause`, 1% apart.
    """

    cause: str
    n_sets: int
    invertible_at: float
    singular_at: float

    @property
    def label(self) -> str:
        """The cause for people to read. Programs read `cause` in the JSON, so that one is fixed."""
        return self.cause.replace("range", "length scale")


def conditioning_table(
    counts: Sequence[int] = _COUNTS,
    size: int = 5,
    theta_x: float = 0.3,
    theta_h: float = 0.5,
    seed: int = 0,
) -> list[Comparison]:
    """Compare DS and DE as distinct random sets of `size` sites of a 5 × 5 lattice are added.

    >>> [(row.ds_rank, row.de_rank) for row in conditioning_table([10, 50])]
    [(10, 10), (25, 50)]
    """
    if len(counts) == 0 or min(counts) < 1 or max(counts) > _MAX_SETS:
        raise InputError(f"give at least one number of sets, each from 1 to {_MAX_SETS}")
    ds, de = _grams(_lattice_sets(max(counts), size, seed), theta_x, theta_h)
    return [_compare(ds[:n, :n], de[:n, :n]) for n in counts]


def four_set_example(theta_x: float = 0.3, theta_h: float = 0.5) -> Comparison:
    """The paper's four sets of five sites, on which DS is singular before the sites run out.

    {0,1,4} and {2,3,4} together hold the same sites as {0,3,4} and {1,2,4}, so the vector
    (1, 1, -1, -1) is in the null space of the DS Gram matrix whatever the inner kernel.
    """
    return _compare(*_grams(_four_sets(), theta_x, theta_h))


def floating_point_limits(n_sets: int = 200, seed: int = 0) -> list[Limit]:
    """Where the DE Gram matrix of `n_sets` lattice sets loses full rank in double precision.

    One quantity moves at a time from θ_X = 0.3, θ_H = 0.5: a length scale grows, which flattens the
    kernel, or one set is replaced by a copy of another with one point shifted. θ_X also grows with
    θ_H = √2, which shows whether the limit lies within the paper's bounds of √2 on both.
    """
    if not 30 <= n_sets <= _MAX_SETS:
        raise InputError(f"n_sets is {n_sets}; the limits are measured on 30 to {_MAX_SETS} sets")
    sets = _lattice_sets(n_sets, 5, seed)
    return [
        Limit(cause, n_sets, *_bisect(gram, safe, singular))
        for cause, (gram, safe, singular) in _stresses(sets).items()
    ]


def plot_conditioning(
    n_sets: int = 200, size: int = 5, theta_x: float = 0.3, theta_h: float = 0.5, seed: int = 0
) -> Figure:
    """Top: DS against DE as sets are added, and the four-set example. Bottom: the limits of DE."""
    from matplotlib.figure import Figure

    counts = np.unique(np.geomspace(1, max(n_sets, 1), 70).round().astype(int))
    rows = conditioning_table([*counts[:-1], n_sets], size, theta_x, theta_h, seed)
    figure = Figure(figsize=(11, 6.4), layout="constrained")
    grid = figure.add_gridspec(2)
    top, bottom = (figure.add_subfigure(row) for row in (grid[0], grid[1]))
    ranks, numbers, example = top.subplots(1, 3)
    bottom.suptitle("Where double precision limits DE, on 200 sets")

    ds, de = _grams(_four_sets(), theta_x, theta_h)
    for name, gram, colour, shift in (("ds", ds, "#d55e00", -0.2), ("de", de, "#0072b2", 0.2)):
        style = {"color": colour, "label": name.upper()}
        condition = np.array([getattr(row, f"{name}_condition") for row in rows])
        singular = np.isinf(condition)
        ranks.plot(counts, [getattr(row, f"{name}_rank") for row in rows], color=colour)
        numbers.loglog(counts[~singular], condition[~singular], color=colour)
        numbers.loglog(counts[singular], np.full(singular.sum(), 1 / _EPS), "x", ms=4, c=colour)
        spectrum = conditioning(gram).eigenvalues[::-1]
        bars = example.bar(np.arange(1, 5) + shift, spectrum.clip(0), 0.4, **style)
        example.bar_label(bars, [f"{v:.2f}" if v > 4 * _EPS else "0" for v in spectrum], size=8)
    ranks.set(title=f"Sets of {size} of 25 sites", xlabel="sets", ylabel="numerical rank")
    numbers.set(title="× marks a singular matrix", xlabel="sets", ylabel="condition number")
    example.set(title="The paper's four sets", xlabel="eigenvalue", xticks=range(1, 5))
    example.margins(y=0.1)
    for axes in (ranks, example):
        axes.legend(*example.get_legend_handles_labels(), frameon=False)

    stresses = _stresses(_lattice_sets(200, 5, seed))
    for axes, limit in zip(
        bottom.subplots(1, 4, sharey=True), floating_point_limits(200, seed), strict=True
    ):
        stressed, safe, _ = stresses[limit.cause]
        values = np.geomspace(safe, limit.invertible_at, 16)
        axes.loglog(values, [conditioning(stressed(v)).condition_number for v in values], "#0072b2")
        axes.axvline(limit.singular_at, color="black", ls="--", lw=1)
        axes.set_title(f"singular at {limit.singular_at:.2g}", size=10)
        axes.set(xlabel=limit.label, ylabel="condition number")
        axes.label_outer()
        if 1 < limit.singular_at / safe < 20:  # too few decades for a logarithmic axis
            axes.set_xscale("linear")
    return figure


def _four_sets() -> np.ndarray:
    sites = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0.5, 0.5)])
    return sites[[(0, 1, 4), (2, 3, 4), (0, 3, 4), (1, 2, 4)], :]


def _lattice_sets(n_sets: int, size: int, seed: int) -> np.ndarray:
    n_sites = len(_LATTICE)
    if not 1 <= size <= n_sites or comb(n_sites, size) < n_sets:
        raise InputError(
            f"{n_sites} sites do not have {n_sets} distinct subsets of size {size}; "
            "choose fewer sets or a size nearer 12"
        )
    if seed < 0:
        raise InputError(f"the seed is {seed}; it must not be negative")
    ranks = np.random.default_rng(seed).choice(comb(n_sites, size), n_sets, replace=False)
    return _LATTICE[unrank_subsets(ranks, n_sites, size)]


def _grams(sets: np.ndarray, theta_x: float, theta_h: float) -> tuple[np.ndarray, np.ndarray]:
    ds = double_sum(sets, theta_x=theta_x, method="pairs")
    return ds, _de(sets, theta_x, theta_h)


def _de(sets: np.ndarray, theta_x: float = 0.3, theta_h: float = 0.5) -> np.ndarray:
    return deep_embedding(sets, theta_x=theta_x, theta_h=theta_h, method="pairs")


def _compare(ds: np.ndarray, de: np.ndarray) -> Comparison:
    of_ds, of_de = conditioning(ds), conditioning(de)
    return Comparison(
        len(ds), of_ds.rank, of_ds.condition_number, of_de.rank, of_de.condition_number
    )


def _stresses(sets: np.ndarray) -> dict[str, tuple[Callable[[float], np.ndarray], float, float]]:
    """For each cause: the DE Gram matrix as a function of it, a safe value and a fatal one."""

    def with_near_copy(shift: float) -> np.ndarray:
        moved = sets.copy()
        moved[-1] = sets[0]
        moved[-1, 0] += shift / sqrt(2)
        return _de(moved)

    return {
        "inner range θ_X": (lambda theta: _de(sets, theta_x=theta), 0.3, 1e6),
        "outer range θ_H": (lambda theta: _de(sets, theta_h=theta), 0.5, 1e9),
        "θ_X, with θ_H at its bound √2": (lambda theta: _de(sets, theta, sqrt(2)), 0.3, 1e6),
        "shift that tells two sets apart": (with_near_copy, 0.1, 1e-12),
    }


def _bisect(
    gram: Callable[[float], np.ndarray], safe: float, singular: float
) -> tuple[float, float]:
    while abs(np.log(safe / singular)) > np.log(1.01):
        middle = sqrt(safe * singular)
        matrix = gram(middle)
        if conditioning(matrix).rank == len(matrix):
            safe = middle
        else:
            singular = middle
    return safe, singular
