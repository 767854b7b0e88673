import numpy as np
from scipy.spatial.distance import cdist

import combiset as cs
from combiset.sets import IndexedSets, pad
from combiset.spaces.encoding.schema import InputSchema, Kind
from combiset.surrogates.embeddings.base import Pooled, View
from combiset.surrogates.embeddings.by_kind import (
    Between,
    Nearest,
    Selection,
)
from combiset.surrogates.embeddings.weights import Sum, Weight, Weighted

RNG = np.random.default_rng(0)
POINTS = np.column_stack([RNG.random((30, 2)), np.arange(30) % 2, RNG.random(30)])
MEMBERS = [RNG.choice(30, p, replace=False) for p in (0, 1, 2, 5, 8, 8)]
SETS = IndexedSets(POINTS, pad(MEMBERS))
SCHEMA = InputSchema(2, (2, 0), SETS, finite=False, kinds=(Kind(2, (3,), (3,), (), None),) * 2)
EVEN, ODD, RATE = Selection(SCHEMA, 0), Selection(SCHEMA, 1), Weight(3, slope=2.0, offset=0.5)
SPLIT = [(POINTS[rows[rows % 2 == 0]], POINTS[rows[rows % 2 == 1]]) for rows in MEMBERS]


def test_pairs_between_kinds_equal_the_naive_sums():
    sides = (EVEN, RATE), (ODD, Weight())
    found = zip(Between(2, sides)(SETS), Between(2, sides, True)(SETS), SPLIT, strict=True)
    for by_length, by_direction, (a, b) in found:
        steps, weights = a[:, None, :2] - b[:, :2], 0.5 + 2 * a[:, 3:]
        lengths, angles = np.linalg.norm(steps, axis=2), np.arctan2(steps[..., 1], steps[..., 0])
        near = [
            weights / (1 + (lengths / lengthscale) ** 2) for lengthscale in (0.08, 0.16, 0.32, 0.64)
        ]
        turns = [near[2] * wave(k * angles) for k in (1, 2) for wave in (np.cos, np.sin)]
        assert np.allclose(by_length, np.sum(near, axis=(1, 2)))
        assert np.allclose(by_direction, np.sum(turns, axis=(1, 2)))


def test_gaps_to_the_nearest_of_the_other_kind_equal_the_naive_ones():
    for found, (a, b) in zip(Nearest(2, (EVEN, ODD))(SETS), SPLIT, strict=True):
        gaps = [cdist(a[:, :2], b[:, :2]).min(axis=k, initial=2**0.5) for k in (1, 0)]
        assert np.allclose(
            found, np.ravel([(g.mean(), g.max()) if len(g) else (0, 0) for g in gaps])
        )


def test_weights_scale_each_member():
    pooled = Pooled(View([0, 1], []), POINTS[:9], "sum", 0.3)
    each = pooled(IndexedSets(POINTS, np.arange(30)[:, None])) * (0.5 + 2 * POINTS[:, 3:])
    assert np.allclose(Weighted(pooled, RATE)(SETS), [each[rows].sum(axis=0) for rows in MEMBERS])
    assert np.allclose(Sum(RATE)(ODD(SETS))[:, 0], [(0.5 + 2 * b[:, 3]).sum() for _, b in SPLIT])


def test_the_model_learns_how_one_kind_stands_to_the_other():
    part = cs.PointSets([(0, 1), (0, 1)], 3, marks={"rate": (1, 9)})
    space = cs.Combined({"source": part, "sink": part})
    sets = [space.decode(space.sample(RNG)) for _ in range(90)]

    def flow(source, sink):
        return source[:, 2] @ np.exp(-3 * cdist(source[:, :2], sink[:, :2])) @ sink[:, 2]

    y = [flow(**a_set) for a_set in sets]
    gp = cs.SetGP().fit(sets[:50], y[:50], space)
    assert gp.score(sets[50:], y[50:]) > 0.9
    assert next(iter(gp.shares_)) == "pairs"
