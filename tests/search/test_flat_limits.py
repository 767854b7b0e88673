"""Limits on outputs that are 0 or 1 over most of the space."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.special import log_ndtr, ndtr

import combiset as cs
from combiset.goals.ranking import Ranking
from combiset.search import Goal, History, Proposer, Strategy
from combiset.surrogates.censoring import censored_sides
from combiset.surrogates.default import surrogate

SPACE = cs.PointSets([(0, 1), (0, 1)], 1, marks={"rate": (0, 1)}, mark_costs={"rate": 1})
GOAL = {"objective": "cost", "limits": {"capture": (1, None)}}


def capture(wells):
    (x, y, rate), *_ = wells
    return {"capture": float(np.clip(4 * rate - 1.5 - 5 * np.hypot(x - 0.7, y - 0.4), 0, 1))}


def closest_pair(sets):
    return pdist(np.vstack(sets)).min()


def test_without_any_slope_the_sets_lie_further_apart_than_random_ones():
    def gap(model, seed):
        result = cs.minimize(
            lambda _: {"capture": 0}, SPACE, 40, model=model, n_init=2, seed=seed, **GOAL
        )
        return closest_pair([each.set for each in result.evaluations])

    assert min(gap("default", seed) for seed in range(3)) > max(
        gap("random", seed) for seed in range(3)
    )


@pytest.mark.parametrize("seed", range(3))
def test_an_earlier_study_that_met_no_limit_does_not_hold_the_search(seed):
    earlier = cs.Optimizer(SPACE, **GOAL)
    for k in range(20):
        earlier.tell([[0.05, 0.9, k / 1000]], capture([[0.05, 0.9, k / 1000]]))
    result = cs.minimize(capture, SPACE, 35, earlier=earlier.result(), seed=seed, **GOAL)
    assert closest_pair([[0.05, 0.9, 0], result.evaluations[0].set]) > 0.05
    assert result.best_value < 0.7  # the least is 0.625


def test_only_a_ceiling_that_breaks_the_limit_and_a_floor_that_meets_it_are_censored():
    y = np.array([0, 0, 0, 0.5, 1, 1, 1])
    assert censored_sides(y, 0.2).tolist() == [-1, -1, -1, 0, 1, 1, 1]
    assert censored_sides(y, -0.2).tolist() == [0, 0, 0, 0, 1, 1, 1]
    assert censored_sides(y, 1.2).tolist() == [-1, -1, -1, 0, 0, 0, 0]
    assert censored_sides(y[2:5], 0).tolist() == [-1, 0, 0]
    assert not censored_sides(y, None).any()


def test_censoring_foresees_better_which_sets_capture_all(monkeypatch):
    codes = [SPACE.sample(np.random.default_rng(seed)) for seed in range(2120)]
    history = History(codes[:120], list(map(capture, codes[:120])), np.zeros(120, bool))
    ranking = Ranking.of(SPACE, Goal({"cost": "min"}, GOAL["limits"]), history)
    holds = np.array([capture(code)["capture"] == 1 for code in codes[120:]])

    def brier_score():
        proposer = Proposer(SPACE, Strategy(), ranking.goal)
        posterior = proposer.acquisition(ranking).posterior.posteriors[1]
        mean, std = posterior.predict(SPACE.normalize(codes[120:]))
        return np.mean((ndtr((posterior.warp(np.array(-1.0)) - mean) / std) - holds) ** 2)

    censored = brier_score()
    monkeypatch.setattr(surrogate, "censored_sides", lambda y, bound: np.zeros(len(y)))
    assert censored < 0.6 * brier_score()


@pytest.mark.parametrize(
    ("captures", "looks_afar"),
    [
        ([*np.linspace(0, 0.5, 9), *np.linspace(0.45, 0.52, 8)], True),
        ([*np.linspace(0, 0.5, 9), *np.linspace(0.45, 0.52, 9)], False),  # every other step
        (np.linspace(0, 0.9, 17), False),
    ],
)
def test_a_search_that_crawls_outside_a_limit_aims_at_the_limit_itself(captures, looks_afar):
    codes = [SPACE.sample(np.random.default_rng(seed)) for seed in range(len(captures))]
    history = History(codes, [{"capture": c} for c in captures], np.zeros(len(codes), bool))
    ranking = Ranking.of(SPACE, Goal({"cost": "min"}, GOAL["limits"]), history)
    acquisition = Proposer(SPACE, Strategy(), ranking.goal).acquisition(ranking)
    sets = SPACE.input_schema().typical
    mean, std = acquisition.posterior.posteriors[1].predict(sets)
    at_limit = log_ndtr((acquisition.posterior.posteriors[1].warp(np.array(-1.0)) - mean) / std)
    assert np.allclose(acquisition(sets), at_limit) == looks_afar
