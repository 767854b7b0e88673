"""The speed of the double-sum Gram matrix, against numpy and bayeso."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.markdown import markdown_table
from benchmarks.measure import best_seconds
from combiset.kernels import double_sum
from combiset.kernels.blocks import BlockMethod

THETA_X = 0.3
SET_SIZE = 10
ROUTES: tuple[BlockMethod, ...] = ("auto", "pairs", "grid")


def tuned_numpy(sets: np.ndarray, theta_x: float) -> np.ndarray:
    """The Gram of (n, p, d) sets: by symmetry, with one product and one in-place exp a row."""
    n, p, d = sets.shape
    X = sets.reshape(-1, d) / theta_x
    half, ones = -0.5 * np.square(X).sum(axis=1), np.ones(n * p)
    # -½‖x - y‖² = (x, -½‖x‖², 1) · (y, 1, -½‖y‖²)
    left = np.column_stack([X, half, ones])
    right = np.vstack([X.T, ones, half])
    K, scratch, mean = np.empty((n, n)), np.empty(n * p * p), np.full(p, 1 / p)
    for i in range(n):
        block = scratch[: (n - i) * p * p].reshape(p, -1)
        np.matmul(left[i * p : (i + 1) * p], right[:, i * p :], out=block)
        np.exp(block, out=block)
        K[i, i:] = K[i:, i] = (mean @ block).reshape(-1, p) @ mean
    return K


def bayeso_gram(sets: np.ndarray, theta_x: float) -> np.ndarray:
    from bayeso.covariance import cov_main

    settings = {"signal": 1.0, "lengthscales": np.full(sets.shape[2], theta_x), "noise": 0.0}
    return cov_main("set_se", sets, sets, settings, True, jitter=0.0)


def gram_report(repeats: int, n_sets: int = 1000, n_bayeso: int = 100) -> str:
    """Markdown: times and errors on one thread, and the gain of a second."""
    sets = np.random.default_rng(0).random((n_sets, SET_SIZE, 2))
    grams: dict[str, Callable[..., np.ndarray]] = {
        f"`double_sum`, {route}": partial(double_sum, sets, None, THETA_X, method=route)
        for route in ROUTES
    }
    square = np.random.default_rng(1).random((n_sets, n_sets))
    calls: dict[str, Callable[[], object]] = {"numpy": partial(tuned_numpy, sets, THETA_X)}
    for threads in (1, 2):
        for name, gram in grams.items():
            calls[f"{name}/{threads}"] = partial(gram, n_threads=threads)
    exact = tuned_numpy(sets, THETA_X)
    errors = {name: np.abs(gram(n_threads=1) - exact).max() for name, gram in grams.items()}
    best = best_seconds(calls, 10 * repeats)
    # After the others: BLAS threads keep spinning for a while, which would slow those.
    for threads in (1, 2):
        with threadpool_limits(threads):
            best |= best_seconds({f"dgemm/{threads}": lambda: square @ square}, 4 * repeats)

    rows = [["tuned numpy", f"{1e3 * best['numpy']:.1f}", "1×", "", ""]]
    for name, error in errors.items():
        one, two = best[f"{name}/1"], best[f"{name}/2"]
        speed = f"{best['numpy'] / one:.2f}×"
        rows.append([name, f"{1e3 * one:.1f}", speed, f"{error:.0e}", f"{one / two:.2f}×"])
    if find_spec("bayeso"):
        call = partial(bayeso_gram, sets[:n_bayeso], THETA_X)
        error = np.abs(call() - exact[:n_bayeso, :n_bayeso]).max()
        one = best_seconds({"": call}, repeats)[""] * n_blocks(n_sets) / n_blocks(n_bayeso)
        name = f"bayeso, scaled from {n_bayeso} sets by the number of pairs"
        rows.append([name, f"{1e3 * one:,.0f}", f"{best['numpy'] / one:.2g}×", f"{error:.0e}", ""])
    else:
        rows.append(["bayeso", "not installed", "", "", ""])

    header = ["method", "ms", "speed against numpy", "largest difference", "two threads"]
    return (
        f"## DS Gram of {n_sets:,} sets of {SET_SIZE} points in 2-D, θ_X = {THETA_X}\n\n"
        f"{markdown_table(header, rows)}\n\n"
        f"A dense matrix product gains {best['dgemm/1'] / best['dgemm/2']:.2f}× from two threads."
    )


def n_blocks(n_sets: int) -> int:
    """The pairs of sets that a symmetric Gram needs."""
    return n_sets * (n_sets + 1) // 2
