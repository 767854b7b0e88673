"""The speed of the exact scan of expected improvement, against vectorised numpy."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import ndtr

from benchmarks.markdown import markdown_table
from benchmarks.measure import best_seconds
from benchmarks.speed.steps import load_wells, states
from combiset.acquisition.optimize.exact_scan import scan
from combiset.kernels.finite import indicator_matrix
from combiset.problems import Problem
from combiset.sets import rank_subsets, subsets
from combiset.spaces import Subsets
from combiset.surrogates import SetGP
from combiset.surrogates.factory import build_surrogate
from combiset.surrogates.paper.kernel import PaperKernel
from combiset.surrogates.posterior import Posterior

# Candidates at a time: blocks that stay in the cache are faster than one large array.
BLOCK = 1024


def numpy_scan(
    posterior: Posterior,
    sites: np.ndarray,
    U: np.ndarray,
    best: float,
    is_open: np.ndarray,
    block: int,
) -> int:
    """The open row of the (m, c) indicators ``U`` with the most EI, by matrix products."""
    kernel, kriging, known = posterior.kernel, posterior.kriging, posterior.known.compact()
    assert isinstance(kernel, PaperKernel) and kernel.theta_h is not None
    K_X, n = kernel.between_sites(sites), len(known)
    # Rows of U sum to 1, so the table can carry the observations' own terms.
    table = (kernel.with_points(sites, known) - 0.5 * kernel.own(known)) / kernel.theta_h**2
    whitening = solve_triangular(kriging.L, np.eye(n), lower=True).T
    factors = np.column_stack([whitening, kriging.weights, kriging.ones])
    own, explained, mean, ones = np.empty((4, len(U)))
    for start in range(0, len(U), block):
        rows = slice(start, start + block)
        own[rows] = np.einsum("ij,ij->i", U[rows] @ K_X, U[rows])
        r = U[rows] @ table
        products = np.exp(r, out=r) @ factors
        explained[rows] = np.einsum("ij,ij->i", products[:, :n], products[:, :n])
        mean[rows], ones[rows] = products[:, n:].T
    # A candidate's own term is one factor of all its correlations.
    scale = np.exp(-0.5 * own / kernel.theta_h**2)
    left = 1 - scale**2 * explained + (1 - scale * ones) ** 2 / kriging.ones.sum()
    std = np.sqrt(kriging.variance * np.maximum(left, 1e-24))
    z = (best - kriging.trend - scale * mean) / std
    ei = std * (z * ndtr(z) + np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi))
    return int(np.where(is_open, ei, -1.0).argmax())


def scan_state(data: Path | None, seed: int, n_known: int) -> tuple[Problem, Posterior, np.ndarray]:
    """The wells, the paper's DE after a real run, and which ranks that run has left open."""
    problem = load_wells(data, seed)
    space = problem.space
    assert isinstance(space, Subsets)
    (history,) = states(problem, "de", seed, [n_known])
    order = np.argsort(history.values)
    codes = [history.codes[i] for i in order]
    surrogate = build_surrogate(SetGP.paper_de(), space.input_schema())
    is_open = np.ones(space.count or 0, dtype=bool)
    is_open[rank_subsets(codes, space.n_sites)] = False
    return problem, surrogate.fit(space.normalize(codes), history.values[order]), is_open


def scan_report(data: Path | None, repeats: int, n_states: int = 6, n_known: int = 50) -> str:
    """Markdown: both scans on the last state of each of several runs of the paper's DE."""
    rows, totals = [], np.zeros(3)
    for seed in range(n_states):
        problem, posterior, is_open = scan_state(data, seed, n_known)
        sites, p = posterior.known.points, problem.space.size[0]
        c, best = len(sites), float(posterior.kriging.z.min())
        U = indicator_matrix(subsets(c, p), c).T.toarray(order="C")
        numpy = partial(numpy_scan, posterior, sites, U, best, is_open)
        scans: dict[str, Callable[[], Any]] = {
            "whole": partial(numpy, len(U)),
            "blocks": partial(numpy, BLOCK),
            "scan": partial(scan, posterior, p, best, is_open),
        }
        same = "yes" if numpy(BLOCK) == scans["scan"]()[0] else "**no**"
        seconds = np.array([*best_seconds(scans, 3 * repeats).values()])
        totals += seconds
        rows.append([seed, *_cells(seconds), same])
    rows.append(["mean", *_cells(totals / n_states), ""])
    header = ["seed", "numpy, ms", "in blocks, ms", "scan, ms", "against numpy", "against blocks"]
    return (
        f"## Exact EI scan of {len(U):,} subsets, {n_known} observations\n\n`paper_de` on "
        f"{problem.name}, fitted beforehand. numpy takes all candidates in one array, or in blocks "
        f"of {BLOCK:,}, and gets their indicator matrix for free.\n\n"
        + markdown_table([*header, "same winner"], rows)
    )


def _cells(seconds: np.ndarray) -> list[str]:
    ratios = seconds[:2] / seconds[2]
    return [*(f"{1e3 * part:.1f}" for part in seconds), *(f"{ratio:.1f}×" for ratio in ratios)]
