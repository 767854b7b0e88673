import numpy as np
import pytest

from combiset import SetGP, Subsets
from combiset.search.acquisition import log_ei
from combiset.search.scan import scan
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
    naive = log_ei(*posterior.predict(IndexedSets(space.unit_sites, every)), best)
    rank, value = scan(posterior, space.unit_sites, p, best, is_open)
    assert is_open[rank]
    assert [value, naive[rank]] == pytest.approx([naive[is_open].max()] * 2, rel=1e-5)
    assert scan(posterior, space.unit_sites, p, best, is_open & False)[0] == -1
