import itertools

import moocore
import numpy as np
import pytest

import combiset as cs
from combiset.acquisition.ehvi import ExpectedHypervolumeImprovement, box_decomposition
from combiset.search import Goal, History, Proposer, Strategy
from combiset.surrogates.subsampling import refit_size
from combiset.surrogates.warp import clip_outliers

SITES = np.random.default_rng(0).random((20, 2))
SPACE = cs.Subsets(SITES, 2)


def history_of(outputs, space=SPACE):
    codes = [np.array(pair) for pair in itertools.combinations(range(space.n_sites), 2)]
    return History(codes[: len(outputs)], outputs, np.zeros(len(outputs), bool))


def test_members_are_summed_as_an_objective_and_checked_one_by_one_as_a_limit():
    goal = Goal({"load": "max"}, {"load": (1, 4)})
    assert goal.costs({"load": np.array([2.0, 3.5])}).tolist() == [-5.5]
    assert goal.margins({"load": np.array([2.0, 3.5])}) == {"load": 0.5}
    assert goal.broken({"load": np.array([0.5, 3.0])}) == ["load is 0.5, below its limit of 1"]
    assert goal.broken({"load": np.empty(0)}) == []
    assert goal.broken({}) == ["load was not given"]
    assert Goal.from_dict(goal.to_dict()) == goal


def test_a_limit_forgives_rounding_and_shows_the_digits_that_break_it():
    goal = Goal(limits={"cost": (None, 0.3)})
    assert goal.broken({"cost": 0.1 + 0.2}) == []
    assert goal.margins({"cost": 0.1 + 0.2}) == {"cost": 0}
    assert goal.broken({"cost": 0.30000001}) == ["cost is 0.30000001, above its limit of 0.3"]


@pytest.mark.parametrize(
    ("objectives", "limits", "message"),
    [
        ({}, {}, "must map each output"),
        ({"a": "least"}, {}, "'min' or 'max'"),
        (dict.fromkeys("abcde", "min"), {}, "state some of them as limits"),
        ({"a": "min"}, {"b": 5}, r"must be \(low, high\)"),
        ({"a": "min"}, {"b": (5, 1)}, "give low first"),
        ({"a": "min"}, {"b": (None, None)}, "has no bound"),
        ({"a": "min"}, {"b": (None, float("nan"))}, r"must be \(low, high\)"),
    ],
)
def test_a_goal_that_means_nothing_is_refused(objectives, limits, message):
    with pytest.raises(cs.InputError, match=message):
        Goal(objectives, limits)


@pytest.mark.parametrize("name", ["ucb", "thompson", "kg", "mes"])
def test_an_acquisition_that_cannot_serve_a_goal_says_so(name):
    for goal in Goal(limits={"b": (0, 1)}), Goal({"a": "min", "b": "max"}):
        with pytest.raises(cs.InputError, match="use the default, 'ei'"):
            Proposer(SPACE, Strategy(acquisition=name), goal)


def test_the_best_meets_the_limits_and_else_the_nearest_miss_is_named():
    proposer = Proposer(SPACE, Strategy(), Goal({"a": "max"}, {"b": (None, 1)}))
    outputs = [{"a": 9.0, "b": 3.0}, {"a": 7.0, "b": 2.0}, None, {"a": 99.0}]
    ranking = proposer.ranking(history_of(outputs))
    assert (ranking.best, ranking.leader, ranking.value(1)) == (None, 1, 7)
    assert ranking.front.tolist() == []
    outputs += [{"a": 2.0, "b": 1.0}, {"a": 1.0, "b": 0.0}]
    ranking = proposer.ranking(history_of(outputs))
    assert (ranking.best, ranking.leader, ranking.value(4)) == (4, 4, 2)


@pytest.mark.parametrize("k", [2, 3, 4])
def test_the_front_is_what_a_naive_comparison_of_all_pairs_leaves(k):
    table = np.random.default_rng(k).integers(6, size=(80, k + 1)).astype(float)
    names = "abcde"[: k + 1]
    space = cs.Subsets(SITES, 2, exclude=[1])
    goal = Goal(dict.fromkeys(names[:k], "min"), {names[k]: (1, None)})
    history = history_of([dict(zip(names, row, strict=True)) for row in table])
    rows = table[[1 not in code for code in history.codes]]
    points = {tuple(row[:k]) for row in rows if row[k] >= 1}
    naive = [p for p in points if not any(q != p and all(np.less_equal(q, p)) for q in points)]
    front = Proposer(space, Strategy(), goal).ranking(history).front
    assert [tuple(table[row, :k]) for row in front] == sorted(naive)


@pytest.mark.parametrize("k", [2, 3, 4])
def test_the_expected_volume_is_the_mean_of_sampled_hypervolumes(k):
    rng = np.random.default_rng(k)
    points, reference = rng.random((12, k)), np.full(k, 1.1)
    lows, highs = box_decomposition(points, reference)
    before = moocore.hypervolume(points, ref=reference)
    assert (highs - lows.clip(0)).prod(axis=1).sum() == pytest.approx(1.1**k - before)
    mean, std = np.full((1, k), 0.25), np.array([[0.0] + [0.2] * (k - 1)])
    draws = mean + std * rng.standard_normal((4000, k))
    gains = [moocore.hypervolume(np.vstack([points, y]), ref=reference) - before for y in draws]
    expected = np.exp(ExpectedHypervolumeImprovement(points, reference).log(mean, std)[0])
    assert abs(expected - np.mean(gains)) < 4 * np.std(gains) / len(gains) ** 0.5


def test_a_penalty_that_is_brought_down_still_breaks_its_limit():
    y = np.array([1.0, 2, 3, 4, 5, 1e12])
    assert clip_outliers(y)[-1] == 6
    assert clip_outliers(y, upper_bound=50)[-1] == 51


def test_hyperparameters_are_never_more_than_a_sixteenth_behind():
    assert [refit_size(n) for n in range(32)] == list(range(32))
    assert all(n - n // 16 <= refit_size(n) <= n for n in range(3000))
    assert len({refit_size(n) for n in range(256, 512)}) == 16
