import numpy as np
import pytest
import shapely

from benchmarks.suite import methods
from benchmarks.suite.trial import N_INIT, history_of, steps
from combiset.problems import Problem
from combiset.spaces import PointSets, Subsets

COORDS = np.random.default_rng(0).random((14, 2))
DISC = shapely.Point(0.5, 0.5).buffer(0.5)
SPACES = {
    "rules": Subsets(COORDS, 3, include=[1], exclude=[0], feasible=lambda s: sum(s) % 3 > 0),
    "labels": Subsets(None, (2, 4), labels=range(9)),
    "points": PointSets(
        [(0, 1)] * 2, (3, 4), min_distance=0.3, region=DISC, marks={"kind": ["a", "b"]}
    ),
}


def total(a_set):
    return float(np.sum(a_set))


def last_history(problem, method, budget):
    for package in methods.missing_packages(method):
        pytest.skip(f"{package} is not installed")
    return list(steps(problem, method, 0, budget))[-1][0]


@pytest.mark.parametrize("kind", SPACES)
@pytest.mark.parametrize("method", methods.PEERS)
def test_peers_propose_new_feasible_sets_after_the_shared_design(method, kind):
    space = SPACES[kind]
    problem = Problem(kind, total, space)
    codes = last_history(problem, method, N_INIT + 2).codes
    keys = [space.key(code) for code in codes]
    assert len(set(keys)) == N_INIT + 2
    assert [space.violation(code) for code in codes] == [None] * len(codes)
    assert keys[:N_INIT] == [space.key(c) for c in last_history(problem, "random", N_INIT).codes]


@pytest.mark.parametrize("method", ["swap", "optuna_tpe", "optuna_tpe_categorical"])
def test_no_set_is_charged_twice_up_to_the_last_one(method):
    history = last_history(Problem("small", total, Subsets(COORDS[:7], 2)), method, 21)
    assert len({tuple(code) for code in history.codes}) == 21


@pytest.mark.parametrize(
    ("method", "budget"), [("swap", 150), ("botorch", 24), ("optuna_gp", 24), ("optuna_tpe", 60)]
)
def test_peers_descend(method, budget):
    # Under 1% of the sets sum to 20 or less.
    history = last_history(Problem("sum", total, Subsets(np.c_[:24.0], 5)), method, budget)
    assert history.values.min() <= 20


def test_swap_search_restarts_from_the_next_best_set():
    space = Subsets(None, 2, labels=range(5))
    near = [[0, 1], [0, 2], [0, 3], [0, 4], [1, 2], [1, 3], [1, 4]]
    history = history_of(np.array(near), [0, 5, 5, 5, 5, 5, 1])
    assert methods.searcher("swap", space, 0).propose(history).tolist() in ([2, 4], [3, 4])


def test_our_shortcut_gives_botorchs_log_expected_improvement():
    botorch = pytest.importorskip("botorch")
    from benchmarks.peers.botorch_gp import BoTorchSearch, log_ei, vectors

    space, rng = Subsets(COORDS, 3), np.random.default_rng(0)
    history = last_history(Problem("sum", total, space), "random", N_INIT)
    model, best = BoTorchSearch(space, 0).fit(history), -history.values.min()
    X = vectors(space, [space.sample(rng) for _ in range(600)])
    expected = botorch.acquisition.LogExpectedImprovement(model, X.new_tensor(best))(X[:, None])
    np.testing.assert_allclose(log_ei(model, best, X).detach(), expected.detach(), rtol=1e-6)


def test_botorch_sees_through_noise():
    pytest.importorskip("botorch")
    space, codes = Subsets(None, 1, labels=range(2)), np.repeat([[0], [1]], 8, axis=0)
    values = np.array([0.0] * 8 + [1.0] * 7 + [-0.1])
    searcher = methods.searcher("botorch", space, 0, noisy=True)
    assert searcher.recommend(history_of(codes, values))[0] < 8
    assert space.violation(searcher.propose(history_of(codes, values))) is None


@pytest.mark.parametrize("categorical", [False, True])
@pytest.mark.parametrize("kind", SPACES)
def test_optunas_parameters_stand_for_the_set(kind, categorical):
    pytest.importorskip("optuna")
    from benchmarks.peers.optuna_samplers import Encoding

    space, rng = SPACES[kind], np.random.default_rng(0)
    encoding = Encoding(space, categorical)
    for _ in range(10):
        code = space.sample(rng)
        members = encoding.members(encoding.params(code), rng)
        assert sorted(members.tolist()) == sorted(code.tolist())
