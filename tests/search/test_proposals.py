import itertools

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist, pdist

import combiset as cs
from combiset.acquisition.base import REGISTERED
from combiset.acquisition.optimize import maximum
from combiset.goals.ranking import Ranking
from combiset.search import Goal, History, Proposer, Strategy
from combiset.sets import subsets

pytestmark = pytest.mark.filterwarnings("error")
RNG = np.random.default_rng(0)
SITES, WORTH = RNG.random((20, 2)), RNG.random(20)
SPACE = cs.Subsets(SITES, 4)
SQUARE = [(0, 1), (0, 1)]


def service(S):
    return cdist(SITES[list(S)], SITES).min(axis=0).mean()


VALUES = np.sort([service(S) for S in itertools.combinations(range(20), 4)])


@pytest.mark.parametrize("acquisition", REGISTERED)
def test_each_acquisition_reaches_the_top_of_4845_sets_in_40(acquisition):
    found = [
        cs.minimize(service, SPACE, 40, s, acquisition=acquisition).best_value for s in range(3)
    ]
    assert np.median(found) <= VALUES[10]  # random search has a median rank of 83


def test_the_initial_design_depends_on_the_seed_alone():
    runs = [
        cs.minimize(service, SPACE, 12, 3, model=m).sets for m in ("default", "de", "ds", "random")
    ]
    assert all(sets[:10] == runs[0][:10] for sets in runs)
    assert runs[0][10:] != runs[3][10:]
    assert cs.minimize(service, SPACE, 10, 4).sets != runs[0][:10]


@pytest.mark.parametrize("space", [SPACE, cs.PointSets(SQUARE, 3)], ids=repr)
@pytest.mark.parametrize("model", ["default", "de"])
def test_a_proposer_remembers_nothing_that_matters(space, model):
    strategy, codes, values = Strategy(1, 5, model), [], []
    veteran = Proposer(space, strategy)
    for step in range(10):
        pending = np.arange(step) == 7
        history = History.of_values(codes, np.where(pending, np.nan, values), pending)
        code = veteran.propose(history)
        assert (Proposer(space, strategy).propose(history) == code).all()
        codes, values = [*codes, code], [*values, np.sin(code).sum()]


@pytest.mark.parametrize("model", ["default", "de", "ds"])
@pytest.mark.parametrize(
    "shape",
    [
        lambda v: 3.0,
        lambda v: round(v, 1),
        lambda v: 1e-12 * v,
        lambda v: 1e12 + v,
        lambda v: -1e12 * v,
        lambda v: 1e300 if v > VALUES[4000] else v,
    ],
    ids=["constant", "plateau", "tiny", "offset", "negative", "outlier"],
)
def test_awkward_values_give_no_warning_and_no_repeat(model, shape):
    result = cs.minimize(lambda S: shape(service(S)), SPACE, 20, model=model)
    assert len(set(result.sets)) == 20


def test_a_penalty_value_does_not_blind_the_model():
    def penalised(S):
        return 1e12 if service(S) > VALUES[4000] else service(S)

    assert (
        np.median([cs.minimize(penalised, SPACE, 45, s).best_value for s in range(3)]) <= VALUES[10]
    )


@pytest.mark.parametrize(
    "coords",
    [
        WORTH,
        np.outer(WORTH, [1, 2]),
        np.outer(WORTH, [1, 0]),
        RNG.random((20, 5)),
        np.ones((20, 2)),
        None,
    ],
    ids=["1-D", "line", "level line", "5-D", "one place", "no coordinates"],
)
def test_any_geometry_finds_the_best_sites(coords):
    result = cs.minimize(
        lambda S: WORTH[list(S)].sum(), cs.Subsets(coords, 3, labels=range(20)), 40
    )
    assert result.best_set == tuple(np.sort(np.argsort(WORTH)[:3]))


@pytest.mark.parametrize("model", ["default", "de"])
@pytest.mark.parametrize("c", [14, 60])
def test_no_infeasible_subset_is_proposed(model, c):
    rng = np.random.default_rng(c)
    sites, costs = rng.random((c, 2)), rng.random(c)
    rules = {"include": [1], "exclude": [0], "min_distance": 0.15, "costs": costs, "max_cost": 2.5}
    space = cs.Subsets(sites, (3, 6), feasible=lambda S: sum(S) % 3 > 0, **rules)
    result = cs.maximize(lambda S: costs[list(S)].sum(), space, 24, model=model, batch=3)
    assert len(set(result.sets)) == 24
    for S in map(list, result.sets):
        assert 1 in S
        assert 0 not in S
        assert 3 <= len(S) <= 6
        assert sum(S) % 3 > 0
        assert pdist(sites[S]).min() >= 0.15
        assert costs[S].sum() <= 2.5


@pytest.mark.parametrize("model", ["default", "de"])
def test_free_points_press_on_their_constraints_and_keep_them(model):
    ring = shapely.box(0, 0, 1, 1).difference(shapely.Point(0.5, 0.5).buffer(0.25))
    space = cs.PointSets(
        SQUARE, 4, region=ring, min_distance=0.2, feasible=lambda S: S[:, 1].max() < 0.9
    )
    result = cs.minimize(lambda S: np.hypot(*(S - 0.5).T).mean(), space, 35, model=model)
    for S in result.sets:
        assert shapely.intersects_xy(ring, *S.T).all()
        assert pdist(S).min() >= 0.2
        assert S[:, 1].max() < 0.9
    assert result.best_value < 0.27  # the least possible is 0.25, and a typical set has 0.42


def test_the_search_finds_the_best_size():
    def f(S):
        return service(S) + 0.03 * len(S)

    best = min((S for p in range(1, 7) for S in itertools.combinations(range(20), p)), key=f)
    result = cs.minimize(f, cs.Subsets(SITES, (1, 12)), 60)
    assert abs(len(result.best_set) - len(best)) <= 1
    assert result.best_value < 1.03 * f(best)


def test_the_search_chooses_marks_and_the_number_of_points():
    space = cs.PointSets(SQUARE, (1, 4), marks={"type": ["a", "b", "c"], "rate": (0, 10)})
    best = cs.minimize(
        lambda S: ((S[:, 2] != 1) + (S[:, 3] / 5 - 1.4) ** 2 - 0.5).sum(), space, 50
    ).best_set
    assert best[:, 2].tolist() == [1] * 4
    assert np.abs(best[:, 3] - 7).max() < 1


def test_features_find_the_best_of_sites_never_tried():
    depth = np.random.default_rng(0).random(300)
    found = [
        cs.minimize(lambda S: depth[list(S)].sum(), cs.Subsets(None, 4, **known), 25).best_value
        for known in ({"features": {"depth": depth}}, {"labels": range(300)})
    ]
    assert found[0] < 0.1 < found[1]


def test_under_noise_the_posterior_recommends_better_than_the_luckiest_value():
    gains = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        result = cs.minimize(
            lambda S, rng=rng: service(S) + rng.normal(0, 0.03), SPACE, 45, seed, noisy=True
        )
        truth = service(result.best_set)
        gains.append(abs(min(result.values) - truth) - abs(result.best_value - truth))
    assert np.mean(gains) > 0.02


def test_failures_lower_the_acquisition_where_they_happen_and_hardly_elsewhere(monkeypatch):
    every, jinxed = np.random.default_rng(0).permutation(subsets(20, 4)), WORTH.argmin()
    fails = (every == jinxed).any(axis=1)
    values = np.where(fails, np.nan, WORTH[every].sum(axis=1))
    ranking = Ranking.of(SPACE, Goal(), History.of_values(list(every[:40]), values[:40]))

    def log_acquisition():
        return Proposer(SPACE, Strategy()).acquisition(ranking)(SPACE.normalize(list(every[40:])))

    steered = log_acquisition()
    monkeypatch.setattr("combiset.search.fitting.fit_failures", lambda *_: None)
    factor = np.exp(steered - log_acquisition())
    assert factor[fails[40:]].max() < 0.5 < factor[~fails[40:]].min()


def test_a_pool_is_searched_by_its_model():
    sets = np.random.default_rng(0).random((300, 5, 2))
    result = cs.minimize(np.mean, cs.Pool(sets), 16, model=cs.SetGP.paper_de())
    assert result.best_value == sets.mean(axis=(1, 2)).min()


def test_a_custom_model_survives_as_json_and_a_preset_as_its_name():
    assert Strategy(model=cs.SetGP.paper_ds()) == Strategy(model="ds")
    gp = cs.SetGP("de", theta_x=np.array([0.1, 0.2]), inner="matern52")
    again = Strategy.from_dict(Strategy(model=gp).to_dict()).regressor()
    assert (again.kernel, again.theta_x, again.inner) == ("de", [0.1, 0.2], "matern52")


def shading(S):
    """Points shade each other along x and y, so the best layouts share no row or column."""
    gaps = np.abs(S[:, None] - S).min(axis=2)
    return np.exp(-((gaps / 0.05) ** 2)).sum(axis=1) - 1


def test_interacting_points_are_placed_far_better_than_by_chance():
    space = cs.PointSets(SQUARE, 8, min_distance=0.1)

    def total(S):
        return shading(S).sum()

    results = [cs.minimize(total, space, 35, seed) for seed in range(5)]
    assert all(pdist(S).min() >= 0.1 for result in results for S in result.sets)
    chance = [cs.minimize(total, space, 35, seed, model="random") for seed in range(5)]
    assert sum(r.best_value for r in results) < 0.5 * sum(r.best_value for r in chance)


@pytest.mark.parametrize("told", [np.sum, np.asarray], ids=["totals", "members"])
def test_annealing_gives_a_feasible_start_that_is_predicted_to_beat_the_incumbent(
    told, monkeypatch
):
    space, rng = cs.PointSets(SQUARE, 8, min_distance=0.1), np.random.default_rng(0)
    codes = sorted((space.sample(rng) for _ in range(60)), key=lambda S: -shading(S).sum())
    history = History(codes, [{"value": told(shading(S))} for S in codes], np.zeros(60, bool))
    starts = []
    monkeypatch.setattr(maximum, "climb", lambda search, _: starts.append(search.start))
    proposer = Proposer(space, Strategy())
    proposer.propose(history)
    new = [S for S in starts if space.key(S) not in map(space.key, codes)]
    assert len(new) == 1
    assert pdist(new[0]).min() >= 0.1
    posterior = proposer.acquisition(proposer.ranking(history)).posterior
    rearranged, incumbent = posterior.predict(space.normalize([*new, codes[-1]]))[0][:, 0]
    assert rearranged < incumbent
