"""The models that learn from every entry of a series, or from every member under a limit."""

import itertools
import sys

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.spatial.distance import cdist
from scipy.special import ndtr

import combiset as cs
from combiset.goals.ranking import Ranking
from combiset.goals.summary import Summary
from combiset.search import Goal, History, Proposer, Strategy
from combiset.sets import IndexedSets, pad
from combiset.surrogates.default.catalogue import catalogue
from combiset.surrogates.default.kernel import NegativeLogPosterior
from combiset.surrogates.kriging import Kriging, SharedKriging
from combiset.surrogates.settings import FAMILIES
from combiset.surrogates.tails import best_member, worst_member
from combiset.surrogates.tails.best_member import BestMemberModel
from combiset.surrogates.tails.series import SeriesPosterior, summarised_draws
from combiset.surrogates.warp import clip_penalties

RNG = np.random.default_rng(0)
SITES = RNG.random((40, 2))
GAPS = cdist(SITES, SITES)
WELLS = cs.PointSets([(0, 1), (0, 1)], 3, marks={"rate": (1, 9)})


def drawdowns(wells, n=12):
    angles = np.linspace(0, 2 * np.pi, n, endpoint=False)
    control = 0.5 + 0.8 * np.column_stack([np.cos(angles), np.sin(angles)])
    return np.log(2 / cdist(control, wells[:, :2])) @ wells[:, 2]


def study(space, goal, objective, n, n_pending=0):
    codes = [space.sample(np.random.default_rng([1, seed])) for seed in range(n + n_pending)]
    outputs = [objective(code) for code in codes[:n]] + [None] * n_pending
    return Ranking.of(space, goal, History(codes, outputs, np.arange(len(codes)) >= n))


def acquisition_of(ranking):
    return Proposer(ranking.space, Strategy(), ranking.goal).acquisition(ranking)


def fresh(space, n=200):
    codes = [space.sample(np.random.default_rng([2, seed])) for seed in range(n)]
    return codes, space.normalize(codes)


def test_one_factorisation_gives_what_each_column_gives_alone():
    R, Z = np.exp(-GAPS) + 0.01 * np.eye(40), RNG.normal(size=(40, 3)) * [1, 5, 0.1]
    L, r = np.linalg.cholesky(R), RNG.random((6, 40))
    shared, alone = SharedKriging.solve(L, Z), [Kriging.solve(L, z.copy(), True) for z in Z.T]
    assert np.allclose(shared.means(r).T, [each.mean(r) for each in alone])
    assert np.allclose(shared.variances, [each.variance for each in alone])
    assert shared.cost == pytest.approx(np.mean([each.cost for each in alone]))


def test_the_gradient_for_a_series_equals_finite_differences():
    codes, sets = fresh(WELLS, 15)
    cost = NegativeLogPosterior(catalogue(WELLS.input_schema(), FAMILIES), sets, noisy=True)
    Z = np.array([drawdowns(code) for code in codes])
    numeric = approx_fprime(cost.centre, lambda x: cost(x, Z)[0], 1e-6)
    assert np.allclose(cost(cost.centre, Z)[1], numeric, atol=1e-3)


@pytest.mark.parametrize(("summary", "tolerance"), [("worst", 0), ("cvar:0.25", 0.01)])
def test_summarised_draws_equal_the_naive_summaries(summary, tolerance):
    means, spreads, noise = RNG.normal(size=(5, 30)), RNG.random(5), RNG.normal(size=(30, 8))
    reduce = Summary.read(summary, "y")
    naive = reduce(means[:, None] + spreads[:, None, None] * noise.T)
    found = summarised_draws(means, spreads, noise, 1 / reduce.weights(30)[0])
    assert np.allclose(found, naive, rtol=0, atol=tolerance + 1e-12)


@pytest.mark.parametrize("n_entries", [12, 1000])
@pytest.mark.parametrize("summary", ["worst", "cvar:0.1"])
def test_entries_predict_a_tail_better_than_its_summary_does(summary, n_entries):
    reduce, (codes, sets) = Summary.read(summary, "value"), fresh(WELLS)
    truth = np.array([reduce(drawdowns(code, n_entries)) for code in codes])
    good = truth < np.median(truth)

    def error(goal, told):
        ranking = study(WELLS, goal, lambda code: {"value": told(drawdowns(code, n_entries))}, 50)
        posterior = acquisition_of(ranking).posterior.posteriors[0]
        return np.abs(posterior.warp.invert(posterior.predict(sets)[0])[0] - truth)[good].mean()

    assert error(Goal(summaries={"value": summary}), np.array) < 0.8 * error(Goal(), reduce)


def test_a_pending_set_leaves_no_doubt_about_a_series_there():
    goal, stds = Goal(summaries={"value": "worst"}), []
    for n_pending in (0, 1):
        ranking = study(WELLS, goal, lambda code: {"value": drawdowns(code)}, 20, n_pending)
        posterior = acquisition_of(ranking).posterior.posteriors[0]
        assert isinstance(posterior, SeriesPosterior)
        next_set = WELLS.normalize([WELLS.sample(np.random.default_rng([1, 20]))])
        stds.append(posterior.predict(next_set)[1][0])
    assert stds[1] < stds[0] / 10


def some_sets(n):
    members = [
        np.random.default_rng(seed).choice(40, 3 + seed % 3, replace=False) for seed in range(n)
    ]
    return members, IndexedSets(SITES, pad(members))


def test_the_best_member_model_equals_a_naive_one():
    members, sets = some_sets(30)
    Y = np.array([GAPS[sites].min(axis=0) for sites in members])
    bounds, credit = np.full((40, 40), -np.inf), np.zeros((40, 40))
    for sites, y in zip(members, Y, strict=True):
        bounds[sites] = np.maximum(bounds[sites], y)
    for sites, y in zip(members, Y, strict=True):
        able = bounds[sites] <= y
        credit[sites] = np.maximum(credit[sites], able / able.sum(axis=0))
    model = BestMemberModel.fit(sets, Y)
    assert (model.bounds == bounds).all()
    assert (bounds <= GAPS).all()
    assert np.allclose(model.credit, credit)
    misses = np.where(bounds > 0.3, 1, np.maximum((1 - credit) * (1 - best_member.OPTIMISM), 1e-3))
    misses, (others, new) = misses[:, (bounds > 0.3).any(axis=0)], some_sets(60)
    naive = [np.log(1 + 1e-4 - misses[sites].prod(axis=0)).sum() for sites in others]
    assert np.allclose(model.log_chance(0.3, None)(new), naive)


@pytest.mark.parametrize("pooling", [np.sum, np.max, lambda gaps, axis: np.sort(gaps, axis)[1]])
def test_the_best_member_model_is_refused_where_it_does_not_hold(pooling):
    members, sets = some_sets(30)
    assert BestMemberModel.fit(sets, np.array([pooling(GAPS[s], axis=0) for s in members])) is None


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sign", [1, -1])
def test_a_covering_problem_is_solved_by_labels_alone(seed, sign):
    optimum = min(GAPS[list(s)].min(axis=0).max() for s in itertools.combinations(range(40), 3))
    result = (cs.minimize if sign > 0 else cs.maximize)(
        lambda sites: sign * GAPS[list(sites)].min(axis=0),
        cs.Subsets(None, 3, labels=range(40)),
        80,
        summaries={"value": "worst"},
        seed=seed,
    )
    assert result.best_value == sign * optimum


def test_a_limit_on_each_well_is_foreseen_better_well_by_well(monkeypatch):
    def pressures(wells):
        return wells[:, 2] * np.exp(np.sin(14 * wells[:, 0]) * np.cos(11 * wells[:, 1]))

    goal, (codes, sets) = Goal({"size": "min"}, {"pressure": (None, 8)}), fresh(WELLS)
    ranking = study(WELLS, goal, lambda code: {"pressure": pressures(code)}, 50)
    holds = np.array([pressures(code).max() <= 8 for code in codes])
    by_well = np.exp(acquisition_of(ranking).posterior.chances[1].log_chance(8.0, None)(sets))
    monkeypatch.setattr(worst_member, "LARGEST_SIZE", 0)
    posterior = acquisition_of(ranking).posterior.posteriors[1]
    mean, std = posterior.predict(sets)
    by_set = ndtr((posterior.warp(np.array(8.0)) - mean) / std)
    assert np.mean((by_well - holds) ** 2) < 0.9 * np.mean((by_set - holds) ** 2)


PENALTIES = [1e12, sys.float_info.max]


def unrepeated_sums():
    """So few sets reuse a site that nothing contradicts the best-member model."""
    members = [np.array([2 * k, 2 * k + 1, 2 * k + 2]) for k in range(12)]
    return members, np.array([GAPS[sites].sum(axis=0) for sites in members])


def chances_of(members, Y):
    space, goal = cs.Subsets(SITES, 3), Goal(summaries={"value": "worst"})
    history = History(members, [{"value": y} for y in Y], np.zeros(len(Y), dtype=bool))
    return acquisition_of(Ranking.of(space, goal, history)).posterior.chances


def test_a_constant_entry_is_no_sign_of_a_best_member():
    members, Y = unrepeated_sums()
    Y[:, :4] = 0
    assert not chances_of(members, Y)


@pytest.mark.parametrize("penalty", PENALTIES)
def test_a_penalty_is_no_sign_of_a_best_member(penalty):
    members, Y = unrepeated_sums()
    Y[3, 0] = penalty
    assert not chances_of(members, Y)
    Y = np.array([GAPS[sites].min(axis=0) for sites in members])
    assert chances_of(members, np.where(Y > 0.7, penalty, Y))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("penalty", PENALTIES)
def test_a_penalty_on_the_harmless_side_does_not_blur_a_series(penalty):
    def told(code):
        entries = drawdowns(code)
        return {"value": np.where(entries < 0.7 * entries.max(), -penalty, entries)}

    ranking = study(WELLS, Goal(summaries={"value": "worst"}), told, 50)
    posterior, (codes, sets) = acquisition_of(ranking).posterior.posteriors[0], fresh(WELLS)
    truth = np.array([told(code)["value"].max() for code in codes])
    errors = posterior.warp.invert(posterior.predict(sets)[0])[0] - truth
    assert np.abs(errors).mean() < truth.std()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("form", ["members", "series", "number"])
def test_both_sides_of_a_limit_are_learnt_despite_penalties(form, penalty):
    def flows(code):
        offsets = [0, 0.2, 0.4] if form == "series" else [0]
        return code[:, 2] if form == "members" else code[:, 2].mean() + np.array(offsets)

    def told(code):
        values = np.where(code[:, 2].mean() > 6.5, penalty, flows(code))
        return {"flow": float(values[0]) if form == "number" else values}

    low, high = (2.5, 8) if form == "members" else (4.5, 6)
    goal = Goal(
        {"size": "min"}, {"flow": (low, high)}, {"flow": "worst"} if form == "series" else {}
    )
    codes, sets = fresh(WELLS)
    scores = acquisition_of(study(WELLS, goal, told, 60))(sets)
    too_low = np.array([flows(code).min() < low - 1 for code in codes])
    within = np.array([low <= flows(code).min() and flows(code).max() <= high for code in codes])
    assert np.median(scores[too_low]) < np.median(scores[within]) - 1


@pytest.mark.parametrize("seed", range(3))
def test_a_batch_under_a_limit_on_each_well_holds_no_near_copies(seed):
    space = cs.PointSets([(0, 1), (0, 1)], 2, marks={"rate": (1, 2)})
    optimizer = cs.Optimizer(space, seed, objective="size", limits={"pressure": (None, 0.3)})
    asked = []
    for _ in range(5):
        for wells in optimizer.ask(6):
            x, y, rate = wells.T
            optimizer.tell(wells, {"pressure": rate * np.exp(np.sin(5 * x) * np.cos(4 * y))})
            asked.append(wells)
    gaps = [cdist(a, b).min(axis=1).max() for a, b in itertools.combinations(asked, 2)]
    assert np.mean(np.array(gaps) < 0.01) < 0.02


def test_a_series_stays_in_doubt_when_most_sets_hold_a_penalty():
    def objective(code):
        return {"value": drawdowns(code) if code[0, 0] > 0.35 else np.full(12, 1e12)}

    ranking = study(WELLS, Goal(summaries={"value": "worst"}), objective, 40)
    assert np.mean(ranking.table == 1e12) > 0.5
    assert (
        np.median(acquisition_of(ranking).posterior.posteriors[0].predict(fresh(WELLS)[1])[1])
        > 0.05
    )


def test_the_best_entries_of_an_objective_are_no_penalties():
    Y = -np.array([[1.0, 2], [2, 3], [3, 4], [1e6, 2e6]])
    assert clip_penalties(Y, Y.max(axis=1), None).max(axis=1).tolist() == [-1, -2, -3, -1e6]


def test_members_without_amounts_get_one_surrogate_of_their_worst_value():
    goal = Goal({"size": "min"}, {"load": (None, 0.8)})
    for space, has_own_model in ((WELLS, True), (cs.PointSets([(0, 1)] * 2, 3), False)):
        ranking = study(space, goal, lambda code: {"load": code[:, 0] * code[:, 1]}, 12)
        assert bool(acquisition_of(ranking).posterior.chances) == has_own_model
