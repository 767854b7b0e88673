"""What keeps the default search from stalling."""

import math

import numpy as np
import pytest

import combiset as cs
from combiset.acquisition import exploration
from combiset.goals.ranking import Ranking
from combiset.search import Goal, History, Strategy
from combiset.search.learning import Learner
from combiset.surrogates import warp
from combiset.surrogates.embeddings.base import Total

SITES = np.random.default_rng(0).random((30, 2))
SPACE = cs.Subsets(SITES, 3)


def ranking(values, space=SPACE, codes=None, goal=None):
    rng = np.random.default_rng(1)
    codes = codes or [space.sample(rng) for _ in values]
    outputs = [v if isinstance(v, dict) else {"value": v} for v in values]
    return Ranking.of(space, goal or Goal(), History(codes, outputs, np.zeros(len(codes), bool)))


def test_the_margin_grows_with_the_distinct_sets_that_tie_the_best():
    assert exploration.margin(ranking([1, 2, 2, 2])) == 0
    assert exploration.margin(ranking([1, 2, 1, 1])) == exploration.PLATEAU_MARGIN * math.log(3)
    assert exploration.margin(ranking([1, 1], codes=[np.arange(3)] * 2)) == 0


def test_under_a_limit_ties_give_no_margin_and_the_most_room_leads():
    goal = Goal({"value": "min"}, {"load": (None, 5)})
    ranked = ranking([{"value": 1, "load": load} for load in (4, 2, 3)], goal=goal)
    assert exploration.margin(ranked) == 0
    assert ranked.incumbents(3, np.random.default_rng(0)) == [1, 2, 0]


def test_every_set_of_a_plateau_gets_to_lead_but_no_worse_one():
    ranked = ranking([1, 2, 1, 3, 1])
    firsts = {ranked.incumbents(1, np.random.default_rng(seed))[0] for seed in range(30)}
    assert firsts == {0, 2, 4}


@pytest.mark.parametrize(("has_earlier", "first"), [(False, 11), (True, 21)])
def test_bold_steps_alternate_and_wait_for_an_earlier_study(has_earlier, first):
    bold = [
        n for n in range(10, 26) if exploration.std_inflation(ranking(range(n)), has_earlier) > 1
    ]
    assert bold == list(range(first, 26, 2))


def test_the_milder_warp_keeps_the_order_and_leaves_room_below_the_best():
    y = np.exp(np.random.default_rng(0).normal(size=40))
    linear, *_, sharp = warp.options(y, (1,))
    mild = exploration.soften_warp(sharp, y)
    assert mild.origin == pytest.approx(y.min() - exploration.MILD_BEND * (np.median(y) - y.min()))
    assert mild.origin < sharp.origin
    assert (np.argsort(mild(y)) == np.argsort(y)).all()
    assert np.allclose(mild.invert(mild(y))[0], y)
    assert exploration.soften_warp(linear, y) is linear


def farthest(sites):
    return np.linalg.norm(SITES[list(sites), None] - SITES, axis=2).min(axis=0).max()


def test_a_worst_case_is_predicted_better_with_its_own_feature(monkeypatch):
    rng = np.random.default_rng(2)
    sets = [SPACE.decode(SPACE.sample(rng)) for _ in range(230)]
    y = np.array([farthest(sites) for sites in sets])

    def q2():
        return cs.SetGP().fit(sets[:30], y[:30], SPACE).score(sets[30:], y[30:])

    with_it = q2()
    monkeypatch.setattr("combiset.surrogates.default.catalogue.Worst", Total)
    assert with_it > q2() + 0.1


def test_a_few_values_keep_the_weights_of_an_earlier_study():
    own = np.random.default_rng(3).random(30)
    before = cs.minimize(lambda s: own[list(s)].sum(), SPACE, 80, model="random")
    few = ranking([0.3, 1.2, 0.8, 2.0, 1.1])

    def identity_share(earlier):
        posterior = Learner(SPACE, Strategy(0), earlier).beliefs(few).posteriors[0]
        return posterior.kernel.shares()["identity"]

    assert identity_share([]) < 0.5 < 0.8 < identity_share([before.as_earlier("before")])
