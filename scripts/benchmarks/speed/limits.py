"""How near each hot loop comes to this machine's limit, a dense matrix product."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.markdown import markdown_table
from benchmarks.measure import best_seconds
from benchmarks.speed.gram import SET_SIZE, THETA_X, n_blocks
from benchmarks.speed.scan import scan_state
from benchmarks.speed.steps import facility_problem
from combiset.acquisition.optimize.exact_scan import scan
from combiset.kernels import double_sum, grid
from combiset.kernels.pairs import FLOPS_PER_PAIR
from combiset.sets import IndexedSets
from combiset.spaces import Subsets
from combiset.spaces.moves.neighbours import neighbours
from combiset.surrogates.default import kernel
from combiset.surrogates.default.surrogate import DefaultSurrogate
from combiset.surrogates.embeddings.base import Explicit
from combiset.surrogates.settings import Settings

# By name: the call, the operations that are counted, and their number.
Loops = dict[str, tuple[Callable[[], object], str, float]]


def _grams(n: int) -> Loops:
    sets = np.random.default_rng(0).random((n, SET_SIZE, 2))
    gram = partial(double_sum, sets, None, THETA_X, n_threads=1)
    features = grid.n_features(np.ptp(sets, axis=(0, 1)) / THETA_X)
    return {
        "Gram, pair loop": (
            partial(gram, method="pairs"),
            f"{FLOPS_PER_PAIR} a pair of points",
            FLOPS_PER_PAIR * SET_SIZE**2 * n_blocks(n),
        ),
        "Gram, grid": (
            partial(gram, method="grid"),
            f"the product of {features} features",
            2 * features * n_blocks(n),
        ),
    }


def _scan(data: Path | None, n: int) -> Loops:
    problem, posterior, is_open = scan_state(data, 0, n)
    call = partial(scan, posterior, problem.space.size[0], posterior.kriging.z.min(), is_open)
    return {f"exact scan, n = {n}": (call, "`6n` a subset", 6 * n * len(is_open))}


def _default(n: int) -> Loops:
    problem, rng = facility_problem(500, 20), np.random.default_rng(0)
    space = problem.space
    assert isinstance(space, Subsets)
    codes = [space.sample(rng) for _ in range(n)]
    sets, y = space.normalize(codes), np.array([problem.objective(space.decode(c)) for c in codes])
    surrogate = DefaultSurrogate(Settings(), space.input_schema())
    posterior = surrogate.fit(sets, y)
    cost = kernel.NegativeLogPosterior(surrogate.components, sets, noisy=False)
    assert isinstance(posterior.kernel, kernel.DefaultKernel)
    embeddings = [component.embedding for component, _ in posterior.kernel.active()]
    features = sum(e.of_known(sets).shape[1] for e in embeddings if isinstance(e, Explicit))
    swaps = IndexedSets(
        space.part.normalized_sites,
        neighbours(space.part, space.part.separation, codes[0], np.arange(100)),
    )
    return {
        f"likelihood and gradient, n = {n}": (
            partial(cost, cost.centre, posterior.kriging.z),
            "`n³`, and `2n²` an embedding",
            n**3 + 2 * len(surrogate.components) * n**2,
        ),
        f"scoring swaps, 20 of 500, n = {n}": (
            partial(posterior.predict, swaps),
            f"`n²` a swap, and `2n` for each of {features} features",
            len(swaps) * (n**2 + 2 * n * features),
        ),
    }


def limits_report(data: Path | None, repeats: int, n_sets: int = 1000) -> str:
    """Markdown: each loop's rate of floating-point operations, as a share of dgemm's."""
    square = np.random.default_rng(1).random((n_sets, n_sets))
    loops: Loops = {"dense matrix product": (lambda: square @ square, "`2n³`", 2 * n_sets**3)}
    loops |= _grams(n_sets) | _scan(data, max(n_sets // 20, 12)) | _default(max(n_sets // 5, 12))
    best = best_seconds({name: loop[0] for name, loop in loops.items()}, 5 * repeats)
    rates = {name: count / best[name] / 1e9 for name, (_, _, count) in loops.items()}
    limit = rates["dense matrix product"]
    rows = [
        [name, loops[name][1], f"{1e3 * best[name]:.1f}", f"{rate:.1f}", f"{rate / limit:.0%}"]
        for name, rate in rates.items()
    ]
    header = ["loop", "operations counted", "ms", "GFLOP/s", "of the limit"]
    return "## Distance from the machine's limit\n\n" + markdown_table(header, rows)
