import itertools

import numpy as np
import pytest
from scipy.interpolate import BSpline
from scipy.spatial.distance import cdist

from combiset import kernels
from combiset.sets import IndexedSets, pad
from combiset.surrogates.embeddings.base import Displacements, Explicit, Identity, Pooled, View

RNG = np.random.default_rng(0)
SITES, VIEW = RNG.random((30, 2)), View([0, 1], [])
MEMBERS = [RNG.permutation(30)[:p] for p in RNG.integers(1, 7, 12)]
SETS = IndexedSets(SITES, pad(MEMBERS))


def products(embedding):
    block = np.ones((7, 5))
    own = embedding.against(SETS[7:], 2.0)(SETS[:7], block)
    return (block - 1) / 2, own / 2


def test_identity_counts_shared_sites():
    block, own = products(Identity())
    assert block.tolist() == [[len({*a} & {*b}) for b in MEMBERS[7:]] for a in MEMBERS[:7]]
    assert own.tolist() == [len(a) for a in MEMBERS[:7]]


@pytest.mark.parametrize("sites", [SITES, None])
def test_mean_features_give_the_double_sum(sites):
    block, own = products(Explicit("location", Pooled(VIEW, SITES, "mean", 0.2, sites=sites)))
    K = kernels.double_sum([SITES[S] for S in MEMBERS], theta_x=0.2)
    assert np.allclose(block, K[:7, 7:], atol=3e-3)
    assert np.allclose(own, K.diagonal()[:7], atol=3e-3)


def test_coverage_features_see_the_nearest_member():
    landmarks = VIEW.landmarks(SITES, 10)
    nearest = np.array([cdist(SITES[S], landmarks).min(axis=0) for S in MEMBERS])
    assert np.allclose(Pooled(VIEW, landmarks, "max")(SETS), -nearest)
    assert np.allclose(Pooled(VIEW, landmarks, "max", 0.2)(SETS), np.exp(-(nearest**2) / 0.08))
    assert (VIEW.landmarks(SITES[::-1], 10) == landmarks).all()


def naive_histogram(points, n_lengths, n_angles):
    spline = BSpline.basis_element([0, 1, 2, 3], extrapolate=False)
    total = np.zeros((n_lengths, n_angles))
    for a, b in itertools.combinations(points, 2):
        length, angle = np.hypot(*(a - b)) / 0.1, np.arctan2(*(a - b)[::-1]) / np.pi
        s = (1 - (1 + length) ** -0.5) / (1 - (1 + np.sqrt(2) / 0.1) ** -0.5) * (n_lengths - 2)
        rows = np.nan_to_num(spline(s + 2 - np.arange(n_lengths)))
        columns = np.nan_to_num(spline((angle * n_angles + 2 - np.arange(n_angles)) % n_angles))
        total += np.outer(rows, columns) / (1 + length)
    return total.ravel()


def test_displacement_histograms_equal_the_naive_ones_also_in_runs():
    run = [np.array([0, 1, k, 3]) for k in range(4, 9)] + [np.array([k, 1, 2]) for k in (5, 6)]
    members = MEMBERS + run + run[:1] * 2
    found = Displacements(2, 5, 12)(IndexedSets(SITES, pad(members)))
    assert np.allclose(found, [naive_histogram(SITES[S], 5, 12) for S in members], atol=1e-12)


def test_a_histogram_that_is_mended_from_set_to_set_equals_a_fresh_one():
    rng = np.random.default_rng(0)
    points, members = rng.random((90, 2)), np.tile(np.arange(30), (60, 1))
    members[np.arange(60), np.arange(60) // 2] = 30 + np.arange(60)
    members[40:, -1] = -1
    features = Displacements(2, 4, 12)
    fresh = [features(IndexedSets(points, row[None]))[0] for row in members]
    assert np.allclose(features(IndexedSets(points, members)), fresh, rtol=0, atol=1e-12)
