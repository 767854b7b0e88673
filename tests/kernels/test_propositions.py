"""The four propositions of Buathong, Ginsbourger and Krityakierne, and their jitter rule."""

import itertools
import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from combiset import kernels, precompute

seeds, thetas = st.integers(0, 2**32), st.floats(0.05, 0.5)
inners = st.sampled_from(["gaussian", "matern32", "matern52"])


def all_subsets(seed):
    """Every subset of five sites, which lie well apart."""
    sites = np.column_stack([np.arange(5) / 4, np.random.default_rng(seed).random(5)])
    return [sites[list(S)] for p in range(1, 6) for S in itertools.combinations(range(5), p)]


@given(seeds, thetas, inners)
def test_1_ds_is_positive_definite_and_its_distance_a_metric(seed, theta, inner):
    sets = all_subsets(seed)
    assert np.linalg.eigvalsh(kernels.double_sum(sets, theta_x=theta, inner=inner))[0] > -1e-13
    d = kernels.embedding_distance(sets, theta_x=theta, inner=inner)
    assert (d == d.T).all()
    assert ((d > 1e-4) == ~np.eye(len(d), dtype=bool)).all()
    assert (d[:, None] <= d[:, :, None] + d[None] + 1e-7).all()
    reordered = kernels.embedding_distance(sets, [S[::-1] for S in sets], theta, inner=inner)
    assert reordered.diagonal().max() < 1e-7


@given(seeds, thetas, inners)
def test_2_ds_has_rank_at_most_the_number_of_sites(seed, theta, inner):
    sets = all_subsets(seed)
    found = kernels.conditioning(kernels.double_sum(sets, theta_x=theta, inner=inner))
    assert (found.rank, found.condition_number) == (5, math.inf)
    K_X = kernels.inner_kernel(sets[-1], theta_x=theta, inner=inner)
    U = precompute.indicator_matrix([[0, 1, 4], [2, 3, 4], [0, 3, 4], [1, 2, 4]], 5)
    assert kernels.conditioning(precompute.ds_gram(K_X, U)).rank == 3


@given(seeds, thetas, st.floats(0.05, 0.5), inners)
def test_3_de_is_strictly_positive_definite(seed, theta, theta_h, inner):
    K = kernels.deep_embedding(all_subsets(seed), None, theta, theta_h, inner=inner)
    assert kernels.conditioning(K).rank == 31


@given(seeds, st.floats(0.05, 2), st.integers(1, 4), st.integers(1, 5))
def test_4_opposite_corners_span_the_diameter_which_tends_to_root_two(seed, theta, d, p):
    corners = [np.zeros((p, d)), np.ones((p, d))]
    diameter = kernels.embedding_distance(corners, theta_x=theta)[0, 1]
    sets = np.random.default_rng(seed).random((30, p, d))
    assert kernels.embedding_distance(sets, theta_x=theta).max() <= diameter + 1e-12
    assert diameter <= math.sqrt(2) + 1e-12
    assert math.isclose(kernels.embedding_distance(corners, theta_x=0.01)[0, 1], math.sqrt(2))


@given(seeds, st.integers(1, 7))
def test_jitter_brings_the_condition_number_to_its_bound(seed, a):
    K = kernels.double_sum(all_subsets(seed))
    jittered = K + kernels.jitter(K, a) * np.eye(len(K))
    assert math.isclose(kernels.conditioning(jittered).condition_number, math.exp(a))
