import pickle

import numpy as np
import pytest

from combiset import SetGP, Subsets
from combiset.acquisition.analytic import log_ei
from combiset.acquisition.optimize.ei_bounds import Scalars, ei_bounds
from combiset.acquisition.optimize.exact_scan import scan
from combiset.search import History, Proposer, Strategy
from combiset.sets import IndexedSets, subsets

MODELS = [
    SetGP.paper_de(),
    SetGP.paper_ds(),
    SetGP("de", inner="matern32", anisotropic=True),
    SetGP("de", theta_x=0.05, theta_h=0.03),
]


@pytest.mark.parametrize("model", MODELS, ids=repr)
@pytest.mark.parametrize(("c", "p"), [(14, 4), (30, 1), (25, 2), (22, 21)])
@pytest.mark.parametrize("shortfall", [0, 3, 300])
def test_the_scan_finds_what_scoring_every_subset_finds(model, c, p, shortfall):
    rng = np.random.default_rng([c, p])
    space, every = Subsets(rng.random((c, 2)), p), subsets(c, p)
    told = rng.permutation(len(every))[:18]
    y = np.sin(4 * space.coords).sum(axis=1)[every[told]].sum(axis=1) ** 2
    posterior = model.fit(every[told], y, space)._posterior
    is_open = rng.random(len(every)) < 0.9
    is_open[told] = False
    best = posterior.kriging.z.min() - shortfall  # far below, EI underflows but its log does not
    naive = log_ei(*posterior.predict(IndexedSets(space.part.normalized_sites, every)), best)
    rank, value = scan(posterior, p, best, is_open)
    assert is_open[rank]
    assert [value, naive[rank]] == pytest.approx([naive[is_open].max()] * 2, rel=1e-5)
    assert scan(posterior, p, best, is_open & False)[0] == -1


@pytest.mark.parametrize(
    ("settings", "scans"),
    [
        ({"model": "de"}, True),
        ({"model": "ds"}, True),
        ({"model": "default"}, False),
        ({"model": "de", "noisy": True}, False),
        ({"model": "de", "acquisition": "ucb"}, False),
        ({"model": SetGP("de", theta_h=0.01)}, False),
    ],
    ids=str,
)
def test_a_step_scans_just_where_the_bounds_hold(settings, scans, monkeypatch):
    rng, climbs = np.random.default_rng(0), []
    space, every = Subsets(rng.random((14, 2)), 4), rng.permutation(subsets(14, 4))
    history = History.of_values(list(every[:15]), space.coords[every[:15]].std(axis=(1, 2)))
    monkeypatch.setattr("combiset.acquisition.optimize.maximum.climb", lambda *a: climbs.append(a))
    proposer = pickle.loads(pickle.dumps(Proposer(space, Strategy(**settings))))
    proposed = proposer.propose(history)
    assert bool(climbs) != scans
    if scans:
        scores = proposer.acquisition(proposer.ranking(history))(space.normalize(list(every[15:])))
        assert np.array_equal(proposed, every[15 + scores.argmax()])


@pytest.mark.parametrize("deep", [True, False])
@pytest.mark.parametrize(("c", "p"), [(9, 1), (9, 3), (11, 5), (7, 7), (23, 7), (66, 4)])
def test_every_bound_is_just_above_its_naive_value(deep, c, p):
    rng = np.random.default_rng(0)
    table, guess, weights = (
        rng.normal(0, 0.1, (c, 6)),
        rng.normal(0, 0.02, (c, 6)),
        rng.normal(size=6),
    )
    pairs, every = np.array([0.1 * np.eye(c) + 0.2, 0.3 * np.eye(c) + 0.1]), subsets(c, p)
    own, quadratic = pairs[:, every[:, :, None], every[:, None]].sum(axis=(2, 3))
    r, a = table[every].sum(axis=1), guess[every].sum(axis=1)
    r = np.exp(r) * 2 ** (-0.3 * own[:, None]) if deep else r
    error = (1 if deep else own) - 2 * (r * a).sum(axis=1) + quadratic
    naive = np.exp(log_ei(r @ weights, np.sqrt(2 * error), -0.5))
    ratio = ei_bounds(table, guess, pairs, weights, p, Scalars(-0.3 * deep, -0.5, 2.0)) / naive
    assert ((ratio >= 1) & (ratio < 1.2)).all()
