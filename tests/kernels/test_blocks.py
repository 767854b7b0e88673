import math
import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.gaussian_process.kernels import RBF, Matern

from combiset import InputError, kernels, precompute

INNERS = {
    "gaussian": RBF,
    "matern32": lambda t: Matern(t, nu=1.5),
    "matern52": lambda t: Matern(t, nu=2.5),
}
seeds = st.integers(0, 2**32)


def naive_ds(A, B, theta, inner="gaussian"):
    kernel = INNERS[inner](theta)
    return np.array([[kernel(a, b).mean() for b in B] for a in A])


def naive_de(A, B, theta, theta_h, inner="gaussian"):
    own_a, own_b = (naive_ds(S, S, theta, inner).diagonal() for S in (A, B))
    return np.exp(-0.5 * (own_a[:, None] + own_b - 2 * naive_ds(A, B, theta, inner)) / theta_h**2)


def ragged(rng, n, d, largest=6):
    return [rng.random((p, d)) for p in rng.integers(1, largest + 1, n)]


@given(seeds, st.integers(1, 5), st.sampled_from(list(INNERS)), st.booleans())
def test_blocks_equal_the_naive_sums(seed, d, inner, per_axis):
    rng = np.random.default_rng(seed)
    A, B, theta = (
        ragged(rng, 4, d),
        ragged(rng, 3, d),
        rng.uniform(0.02, 2, d if per_axis else None),
    )
    for other, naive_other in ((B, B), (None, A)):
        ds = kernels.double_sum(A, other, theta, inner=inner)
        assert np.abs(ds - naive_ds(A, naive_other, theta, inner)).max() < 1e-13
        de = kernels.deep_embedding(A, other, theta, 0.4, inner=inner)
        assert np.abs(de - naive_de(A, naive_other, theta, 0.4, inner)).max() < 1e-12


def test_sets_that_span_tiles_and_threads_give_the_same_block():
    rng = np.random.default_rng(0)
    A = [*ragged(rng, 70, 2, 20), rng.random((1300, 2)), rng.random((1, 2))]
    K = kernels.double_sum(A, method="pairs", n_threads=1)
    assert np.abs(K - naive_ds(A, A, 0.3)).max() < 1e-13
    assert (K == K.T).all()
    assert (kernels.double_sum(A, method="pairs", n_threads=3) == K).all()


@pytest.mark.parametrize("method", ["grid", "pairs"])
def test_blocks_of_many_bands_do_not_depend_on_the_threads(method):
    A = np.random.default_rng(0).random((230, 6, 2))
    naive = RBF(0.3)(A.reshape(-1, 2)).reshape(230, 6, 230, 6).mean(axis=(1, 3))
    for B, expected in ((None, naive), (A[:50], naive[:, :50])):
        one, three = (kernels.double_sum(A, B, method=method, n_threads=k) for k in (1, 3))
        assert np.abs(one - expected).max() < 1e-13
        assert (one == three).all()
        assert B is not None or (one == one.T).all()


@given(seeds, st.integers(1, 3))
def test_the_grid_route_keeps_its_error_bound(seed, d):
    rng = np.random.default_rng(seed)
    A, B = ragged(rng, 20, d), [*ragged(rng, 9, d), np.ones((1, d)), np.zeros((1, d))]
    theta = np.exp(rng.uniform(np.log([0.02, 0.04, 0.2][d - 1]), 1, d))
    for pair in ((A, B), (B, None)):
        grid, pairs = (kernels.double_sum(*pair, theta, method=m) for m in ("grid", "pairs"))
        assert np.abs(grid - pairs).max() < 1e-13


@pytest.mark.parametrize("method", ["grid", "pairs"])
def test_coordinates_far_from_the_origin_lose_nothing(method):
    A = np.random.default_rng(0).integers(0, 1000, (6, 4, 2)).astype(float)
    far = kernels.double_sum(A + 4_475_000, theta_x=300, method=method)
    assert np.abs(far - naive_ds(A, A, 300)).max() < 1e-13


@pytest.mark.parametrize("inner", list(INNERS))
@pytest.mark.parametrize("theta", [[0.3], [0.2, 0.5, 0.9]])
def test_derivatives_match_finite_differences(inner, theta):
    rng = np.random.default_rng(0)
    A, B, x = ragged(rng, 4, 3), ragged(rng, 5, 3), np.log([*theta, 0.6])

    def both(x, other, **more):
        return (
            kernels.double_sum(A, other, np.exp(x[:-1]), inner=inner, **more),
            kernels.deep_embedding(A, other, np.exp(x[:-1]), math.exp(x[-1]), inner=inner, **more),
        )

    for other in (B, None):
        for which, (_, slopes) in enumerate(both(x, other, derivatives=True)):
            assert len(slopes) == len(theta) + which
            for slope, step in zip(slopes, 1e-6 * np.eye(len(x)), strict=False):
                change = both(x + step, other)[which] - both(x - step, other)[which]
                assert np.allclose(slope, change / 2e-6, atol=1e-8)


@given(seeds, st.sampled_from(list(INNERS)))
def test_the_indicator_route_equals_the_naive_sums(seed, inner):
    rng = np.random.default_rng(seed)
    sites = rng.random((9, 2))
    S, T = ([rng.permutation(9)[:p] for p in rng.integers(1, 10, n)] for n in (5, 3))
    A, B = [sites[s] for s in S], [sites[t] for t in T]
    K_X = kernels.inner_kernel(sites, theta_x=0.3, inner=inner)
    U, V = precompute.indicator_matrix(S, 9), precompute.indicator_matrix(T, 9)
    assert np.abs(precompute.ds_gram(K_X, U) - naive_ds(A, A, 0.3, inner)).max() < 1e-12
    assert np.abs(precompute.ds_gram(K_X, U, V) - naive_ds(A, B, 0.3, inner)).max() < 1e-12
    de = naive_de(A, B, 0.3, 0.5, inner)
    assert np.abs(precompute.de_gram(K_X, U, V, 0.5) - de).max() < 1e-12
    assert np.allclose(np.exp(-2 * precompute.embedding_distances(K_X, U, V) ** 2), de)


@pytest.mark.parametrize(("bad", "cause"), [([], "empty"), ([0, 9], "site 9"), ([2, 2], "twice")])
def test_a_bad_subset_is_named(bad, cause):
    with pytest.raises(InputError, match=f"set 1 .*{cause}"):
        precompute.indicator_matrix([[0, 1], bad], 9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"B": np.ones((2, 2, 3))}, "set 0 of B"),
        ({"theta_x": 0}, "theta_x"),
        ({"theta_x": [1, 2, 3]}, "2 axes"),
        ({"theta_h": -1}, "theta_h"),
        ({"inner": "cubic"}, "matern52"),
        ({"method": "grid", "inner": "matern32"}, "method='pairs'"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        kernels.deep_embedding(np.ones((2, 2, 2)), **arguments)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_blocks_work_from_threads_and_after_a_fork():
    A, options = np.random.default_rng(0).random((40, 5, 2)), {"method": "pairs", "n_threads": 2}
    K = kernels.double_sum(A, **options)
    with ThreadPoolExecutor(3) as threads:
        assert all(
            (J == K).all() for J in threads.map(lambda _: kernels.double_sum(A, **options), "abc")
        )
    with multiprocessing.get_context("fork").Pool(1) as child:
        assert (child.apply(kernels.double_sum, (A,), options) == K).all()
