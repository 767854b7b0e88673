"""What keeps the default search from stalling."""

import numpy as np
import pytest

import combiset as cs
from combiset.goals.ranking import Ranking
from combiset.search import Goal, History, Proposer, Strategy
from combiset.sets import subsets
from combiset.surrogates import exploration, warp
from combiset.surrogates.embeddings.base import Total
from combiset.surrogates.exploration import Exploration

SITES = np.random.default_rng(0).random((30, 2))
SPACE = cs.Subsets(SITES, 3)
OWN = np.random.default_rng(3).random(30)


def ranking(values, space=SPACE, codes=None, goal=None):
    rng = np.random.default_rng(1)
    codes = codes or [space.sample(rng) for _ in values]
    outputs = [v if isinstance(v, dict) else {"value": v} for v in values]
    return Ranking.of(space, goal or Goal(), History(codes, outputs, np.zeros(len(codes), bool)))


def exploration_of(goal=None, model="default", acquisition="ei", earlier=()):
    proposer = Proposer(SPACE, Strategy(model=model, acquisition=acquisition), goal, earlier)
    return proposer._surrogate.exploration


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


def test_each_rule_applies_only_where_the_manual_says():
    limited = Goal({"value": "min"}, {"load": (None, 5)})
    assert exploration_of() == Exploration(0, has_plateau_margin=True, adjusts_posterior=True)
    assert exploration_of(limited) == Exploration(bold_steps_from=0)
    assert exploration_of(acquisition="ucb") == Exploration(adjusts_posterior=True)
    assert exploration_of(model="de") == Exploration()


def test_the_margin_grows_with_the_distinct_sets_that_tie_the_best():
    margin = exploration_of().margin
    assert margin(ranking([1, 2, 2, 2])) == 0
    assert 0 < margin(ranking([1, 2, 2, 1])) < margin(ranking([1, 2, 1, 1]))
    assert margin(ranking([1, 1], codes=[np.arange(3)] * 2)) == 0


def test_on_a_plateau_the_margin_turns_the_search_to_less_certain_sets(monkeypatch):
    study = random_study(lambda sites: max(OWN[sites].max(), 0.7), 40)
    with_margin = std_of_favourites(*study)
    monkeypatch.setattr(exploration, "PLATEAU_MARGIN", 0.0)
    assert with_margin > std_of_favourites(*study)


def test_a_bold_step_turns_the_search_to_less_certain_sets(monkeypatch):
    study = random_study(lambda sites: OWN[sites].sum(), 31)
    bold = std_of_favourites(*study)
    monkeypatch.setattr(exploration, "STD_INFLATION", 1.0)
    assert bold > std_of_favourites(*study)


def test_the_milder_warp_lets_a_step_expect_values_far_below_the_best():
    ranked, _ = random_study(lambda sites: np.exp(3 * OWN[sites].sum()), 30)
    y = ranked.table[:, 0]
    used = acquisition_of(ranked).posterior.posteriors[0].warp
    lowest_conceivable = used.invert(np.array([-100.0]))[0][0]
    assert used.side == 1
    assert lowest_conceivable < min(option.origin for option in warp.options(y, (1,))[1:])


def test_with_labels_alone_a_lesson_about_a_site_carries_further(monkeypatch):
    labelled = cs.Subsets(None, 3, labels=range(30))
    ranked, untried = random_study(lambda sites: OWN[sites].sum() ** 2, 20, labelled)

    def additive_share():
        """Of a set's prior variance, the part that it shares with any other that has its sites."""
        posterior = acquisition_of(ranked).posterior.posteriors[0]
        return 1 - 1 / posterior.correlate(untried[:1])[1][0]

    favoured = additive_share()
    monkeypatch.setattr(exploration, "ADDITIVE_FAVOUR", 1.0)
    assert favoured > additive_share()


def test_under_a_limit_ties_give_no_margin_and_the_most_room_leads():
    goal = Goal({"value": "min"}, {"load": (None, 5)})
    ranked = ranking([{"value": 1, "load": load} for load in (4, 2, 3)], goal=goal)
    assert exploration_of(goal).margin(ranked) == 0
    assert ranked.incumbents(3, np.random.default_rng(0)) == [1, 2, 0]


def test_every_set_of_a_plateau_gets_to_lead_but_no_worse_one():
    ranked = ranking([1, 2, 1, 3, 1])
    firsts = {ranked.incumbents(1, np.random.default_rng(seed))[0] for seed in range(30)}
    assert firsts == {0, 2, 4}


@pytest.mark.parametrize(("has_earlier", "first"), [(False, 11), (True, 21)])
def test_bold_steps_alternate_and_wait_for_an_earlier_study(has_earlier, first):
    rules = Exploration.of(Goal(), is_expected_gain=True, has_earlier=has_earlier)
    assert [n for n in range(10, 26) if rules.std_inflation(n) > 1] == list(range(first, 26, 2))


def test_the_milder_warp_keeps_the_order_and_leaves_room_below_the_best():
    y = np.exp(np.random.default_rng(0).normal(size=40))
    linear, *_, sharp = warp.options(y, (1,))
    mild = exploration.soften_warp(sharp, y)
    assert mild.origin == pytest.approx(y.min() - 2 * (np.median(y) - y.min()))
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
    before = cs.minimize(lambda s: OWN[list(s)].sum(), SPACE, 80, model="random")
    few = ranking([0.3, 1.2, 0.8, 2.0, 1.1])

    def identity_share(earlier):
        posterior = acquisition_of(few, earlier).posterior.posteriors[0]
        return posterior.kernel.shares()["identity"]

    assert identity_share([]) < 0.5 < 0.8 < identity_share([before.as_earlier("before")])
