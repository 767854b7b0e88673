"""What keeps the default search from stalling."""

import numpy as np
import pytest

import combiset as cs
from combiset.acquisition import constrained
from combiset.goals.ranking import Ranking
from combiset.search import Goal, History, Proposer, Strategy
from combiset.sets import subsets
from combiset.surrogates.embeddings.base import Total

SITES = np.random.default_rng(0).random((30, 2))
SPACE = cs.Subsets(SITES, 3)
OWN = np.random.default_rng(3).random(30)


def ranking(values, space=SPACE, codes=None, goal=None):
    rng = np.random.default_rng(1)
    codes = codes or [space.sample(rng) for _ in values]
    outputs = [v if isinstance(v, dict) else {"value": v} for v in values]
    return Ranking.of(space, goal or Goal(), History(codes, outputs, np.zeros(len(codes), bool)))


def acquisition_of(ranked, earlier=(), **strategy):
    return Proposer(ranked.space, Strategy(**strategy), ranked.goal, earlier).acquisition(ranked)


def random_study(objective, n, space=SPACE):
    """The ranking of random sets, and every set of the space that is not among them."""
    every = np.random.default_rng(0).permutation(subsets(30, 3))
    ranked = ranking([objective(code) for code in every[:n]], space, list(every[:n]))
    return ranked, space.normalize(list(every[n:]))


def std_of_favourites(ranked, untried):
    """How uncertain, on average, the 50 sets with the highest acquisition value are."""
    acquisition = acquisition_of(ranked)
    std = acquisition.posterior.predict(untried)[1][:, 0]
    return std[np.argsort(-acquisition(untried))[:50]].mean()


@pytest.mark.parametrize(
    ("goal", "strategy", "applies"),
    [
        (Goal(), {}, True),
        (Goal({"value": "min"}, {"size": (None, 5)}), {}, False),
        (Goal(), {"acquisition": "ucb"}, False),
        (Goal(), {"model": "de"}, False),
    ],
)
def test_the_margin_applies_only_where_the_manual_says(goal, strategy, applies, monkeypatch):
    ranked, untried = ranking([1, 2, 1, 3, 1, 4], goal=goal), SPACE.input_schema().typical
    with_margin = acquisition_of(ranked, **strategy)(untried)
    monkeypatch.setattr(constrained, "PLATEAU_MARGIN", 0.0)
    assert np.array_equal(acquisition_of(ranked, **strategy)(untried), with_margin) != applies


def test_the_margin_grows_with_the_distinct_sets_that_tie_the_best():
    margin = constrained.plateau_margin
    assert margin(ranking([1, 2, 2, 2])) == 0
    assert 0 < margin(ranking([1, 2, 2, 1])) < margin(ranking([1, 2, 1, 1]))
    assert margin(ranking([1, 1], codes=[np.arange(3)] * 2)) == 0


def test_on_a_plateau_the_margin_turns_the_search_to_less_certain_sets(monkeypatch):
    study = random_study(lambda sites: max(OWN[sites].max(), 0.7), 40)
    with_margin = std_of_favourites(*study)
    monkeypatch.setattr(constrained, "PLATEAU_MARGIN", 0.0)
    assert with_margin > std_of_favourites(*study)


def test_under_a_limit_the_tie_with_the_most_room_leads():
    goal = Goal({"value": "min"}, {"load": (None, 5)})
    ranked = ranking([{"value": 1, "load": load} for load in (4, 2, 3)], goal=goal)
    assert ranked.incumbents(3, np.random.default_rng(0)) == [1, 2, 0]


def test_every_set_of_a_plateau_gets_to_lead_but_no_worse_one():
    ranked = ranking([1, 2, 1, 3, 1])
    firsts = {ranked.incumbents(1, np.random.default_rng(seed))[0] for seed in range(30)}
    assert firsts == {0, 2, 4}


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
    before = cs.minimize(lambda s: OWN[list(s)].sum(), SPACE, 80, model="random")
    few = ranking([0.3, 1.2, 0.8, 2.0, 1.1])

    def identity_share(earlier):
        posterior = acquisition_of(few, earlier).posterior.posteriors[0]
        return posterior.kernel.shares()["identity"]

    assert identity_share([]) < 0.5 < 0.8 < identity_share([before.as_earlier("before")])
