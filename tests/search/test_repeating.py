"""A noisy study repeats its leader, and calls a limit met only on the evidence of repeats."""

import itertools
import pickle
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import combiset as cs
from combiset.goals.ranking import Ranking
from combiset.goals.repeats import Repeats
from combiset.search import Goal, History, Proposer, Strategy

SITES = np.random.default_rng(0).random((9, 2))
SPACE = cs.Subsets(SITES, 2)
PAIRS = [(i, j) for i in range(9) for j in range(i + 1, 9)]
LIMIT = {"load": (None, 1.0)}


def load(sites):
    return float(SITES[list(sites), 0].sum())


def simulator(seed, value_noise=0.02, load_noise=0.08):
    """The value falls as the load rises, so the limit binds."""
    rng = np.random.default_rng(seed)
    return lambda sites: {
        "value": -load(sites) + value_noise * rng.normal(),
        "load": load(sites) + load_noise * rng.normal(),
    }


def told(readings, limits=LIMIT):
    """A study of some sets that break the limit, and of one set with these readings."""
    opt = cs.Optimizer(SPACE, noisy=True, limits=limits)
    for k, pair in enumerate(PAIRS[1:7]):
        opt.tell(pair, {"value": 1.0 + k, "load": 1.5 + k / 10})
    for reading in readings:
        opt.tell(PAIRS[0], {"value": 0.0, "load": reading})
    return opt.result()


def spread(mean, std, n):
    return mean + std * stats.norm.ppf((np.random.default_rng(1).permutation(n) + 0.5) / n)


def test_one_lucky_run_never_meets_a_limit():
    result = told([0.2])
    assert result.best is None
    assert (result.leader.set, result.leader.n_lacking) == (PAIRS[0], 8)
    assert result.nearest_miss.set == PAIRS[0]
    assert "met the limits in 1 of 1 run, and needs at least 8" in result.shortfall(
        result.nearest_miss
    )
    assert 0 < result.limit_chances["load"] <= 0.5
    value, low, high = result.leader.estimates["value"]
    assert low < value < high


@pytest.mark.parametrize(
    ("readings", "is_named"),
    [
        (spread(0.5, 0.05, 8), False),
        (spread(0.5, 0.05, 9), True),
        ([0.8, 0.999, 0.998, 0.997, 0.85, 0.996, 0.995, 0.9, 0.994, 0.993], False),
        ([*spread(0.5, 0.01, 12), 1.2], False),
        ([*spread(0.5, 0.01, 30), 1.2], True),
        ([1.0] * 13, False),
        ([1.0] * 14, True),
        ([1.0] * 14 + [1.1], False),
    ],
    ids=[
        "few",
        "enough",
        "narrow",
        "miss",
        "rare-miss",
        "few-saturated",
        "saturated",
        "saturated-miss",
    ],
)
def test_a_set_is_named_once_its_repeats_give_nine_chances_in_ten(readings, is_named):
    result = told(readings)
    assert (result.best_set == PAIRS[0]) == is_named
    assert (result.limit_chances["load"] >= 0.9) == is_named
    if is_named:
        assert result.leader is None
        assert result.best.outputs["load"] <= 1
        assert result.shortfall(result.best) == ""


def test_the_chance_is_the_lesser_of_the_count_and_students_prediction():
    rng = np.random.default_rng(0)
    for _ in range(40):
        readings = rng.normal(rng.uniform(0.7, 1), 0.1, rng.integers(3, 30))
        outputs = [{"value": 0.0, "load": x} for x in readings]
        history = History([SPACE.encode((0, 1))] * len(outputs), outputs, readings > np.inf)
        (evidence,) = Repeats(Ranking.of(SPACE, Goal(limits=LIMIT), history)).evidence
        fresh = readings[1:] if readings[0] <= 1 else readings
        n = len(fresh)
        student = stats.t.cdf(1, n - 1, fresh.mean(), fresh.std(ddof=1) * np.sqrt(1 + 1 / n))
        assert evidence.chance == pytest.approx(min(student, ((fresh <= 1).sum() + 1) / (n + 2)))


@pytest.mark.parametrize(("letdowns_come_first", "is_named"), [(True, False), (False, True)])
def test_a_set_needs_more_passes_after_many_have_passed_and_then_missed(
    letdowns_come_first, is_named
):
    opt = cs.Optimizer(SPACE, noisy=True, limits={"capture": (1, None)})
    letdowns = [(pair, capture) for pair in PAIRS[1:7] for capture in (1.0, 0.5)]
    passes = [(PAIRS[0], 1.0)] * 14
    for pair, capture in letdowns + passes if letdowns_come_first else passes + letdowns:
        opt.tell(pair, {"value": 0.0, "capture": capture})
    assert (opt.result().best_set == PAIRS[0]) == is_named


def test_limits_that_each_hold_nine_times_in_ten_need_not_hold_together():
    opt = cs.Optimizer(SPACE, noisy=True, limits={"a": (1, None), "b": (1, None)})
    for run in range(40):
        opt.tell((0, 1), {"value": 0, "a": float(run not in (5, 6)), "b": float(run not in (7, 8))})
    assert min(opt.result().limit_chances.values()) > 0.9
    assert opt.result().best is None


@pytest.mark.parametrize("n_jobs", [1, 4])
def test_a_budget_ends_with_a_confirmed_set_that_has_room(n_jobs):
    result = cs.minimize(simulator(0), SPACE, 40, limits=LIMIT, noisy=True, n_jobs=n_jobs)
    assert result.n_done == 40
    assert result.sets.count(result.best_set) >= 9
    assert 0.5 < load(result.best_set) < 1 - 0.08
    assert pickle.loads(pickle.dumps(result)).limit_chances == result.limit_chances


def test_the_search_aims_well_within_a_noisy_limit():
    f, goal = simulator(0, load_noise=0.1), Goal(limits=LIMIT)
    codes = [SPACE.encode(pair) for pair in PAIRS * 2]
    history = History(codes, [f(pair) for pair in PAIRS * 2], np.zeros(len(codes), bool))
    acquisition = Proposer(SPACE, Strategy(noisy=True), goal).acquisition(
        Ranking.of(SPACE, goal, history)
    )
    scores = acquisition(SPACE.normalize(codes))
    assert 0.65 < load(PAIRS[scores.argmax()]) < 0.88


@pytest.mark.parametrize(("batch", "rounds"), [(1, 35), (5, 14)])
def test_an_open_ended_study_repeats_its_leaders_as_it_goes(batch, rounds):
    """The sets of one ask are distinct, so a set gets one run in a round."""
    opt, f = cs.Optimizer(SPACE, noisy=True, limits=LIMIT), simulator(0)
    for _ in range(rounds):
        asked = opt.ask(batch)
        assert len(set(asked)) == batch
        opt.tell_many({a_set: f(a_set) for a_set in asked})
    result = opt.result()
    assert result.limit_chances["load"] >= 0.9
    assert len(set(result.sets)) > 15


def test_pending_repeats_count_and_a_fresh_proposer_agrees():
    f, goal, strategy = simulator(0), Goal(limits=LIMIT), Strategy(noisy=True)
    codes = [SPACE.encode(pair) for pair in PAIRS[::2] * 2]
    outputs = [f(pair) for pair in PAIRS[::2] * 2]
    veteran, n_told = Proposer(SPACE, strategy, goal), len(codes)
    for left in range(14, 0, -1):
        history = History(codes[:], outputs[:], np.arange(len(codes)) >= n_told)
        codes.append(veteran.next_run(history, left, left).code)
        outputs.append(None)
        if left % 5 == 0:
            fresh = Proposer(SPACE, strategy, goal).next_run(history, left, left)
            assert np.array_equal(fresh.code, codes[-1])
    asked = Counter(SPACE.decode(code) for code in codes[n_told:])
    assert list(asked.values()) == [7, 7]  # a leader, and another in case it fails


def test_a_limit_on_an_output_without_noise_is_reached_right_at_its_bound():
    edge = sorted(PAIRS, key=load)[20]
    f = simulator(0, value_noise=0.002, load_noise=0)
    result = cs.minimize(f, SPACE, 30, limits={"load": (None, load(edge))}, noisy=True)
    assert result.best_set == edge
    assert result.limit_chances == {"load": 1.0}


def test_a_limit_on_the_cost_needs_no_repeats():
    space = cs.Subsets(SITES, 2, costs=np.arange(9.0))
    opt = cs.Optimizer(space, noisy=True, limits={"cost": (None, 7)})
    for pair, value in (((3, 4), 1.0), ((4, 5), 0.0), ((0, 1), 9.0)):
        opt.tell(pair, value)
    assert (opt.result().best_set, opt.result().limit_chances) == ((3, 4), {"cost": 1.0})


def test_without_limits_sets_told_once_give_an_answer_and_a_run_repeats_it():
    f, opt = simulator(0), cs.Optimizer(SPACE, noisy=True)
    for pair in PAIRS[:12]:
        opt.tell(pair, f(pair))
    assert opt.result().best_set in PAIRS[:12]
    assert opt.result().limit_chances == {}
    rng = np.random.default_rng(0)
    result = cs.minimize(
        lambda x: ((x - 0.4) ** 2).sum() + rng.normal(0, 0.02),
        cs.PointSets([(0, 1)], 2),
        20,
        noisy=True,
    )
    assert result.n_done == 20
    assert sum(np.array_equal(x, result.best_set) for x in result.sets) >= 3


@pytest.mark.parametrize(("lead", "is_named"), [(0.02, False), (3.0, True)])
def test_a_set_run_once_displaces_a_repeated_one_only_if_clearly_better(lead, is_named):
    opt, rng = (
        cs.Optimizer(cs.Subsets(None, 1, labels=range(12)), noisy=True),
        np.random.default_rng(0),
    )
    for site in range(2, 12):
        for value in site + 2 + rng.normal(0, 0.3, 2):
            opt.tell([site], value)
    for value in (-0.3, 0.0, 0.3):
        opt.tell([0], value)
    opt.tell([1], -0.2 - lead)
    result = opt.result()
    assert result.ranking.costs[-1] < result.ranking.costs[-2]
    assert result.best_set == ((1,) if is_named else (0,))


def test_a_target_is_reached_by_repeats_and_not_by_luck():
    calls = []

    def lucky_once(sites):
        calls.append(sites)
        return -5.0 if len(calls) == 4 else load(sites) + 0.01 * np.sin(len(calls))

    result = cs.minimize(lucky_once, SPACE, 16, noisy=True, target=-1)
    assert result.n_done == 16
    result = cs.minimize(simulator(0), SPACE, 100, noisy=True, target=-0.5, limits=LIMIT)
    assert result.stop_reason == "target of -0.5 reached"
    assert result.n_done < 40
    assert result.sets.count(result.best_set) >= 9


def test_the_reserve_for_repeats_allows_for_runs_that_fail():
    f, calls = simulator(0), itertools.count(1)

    def flaky(sites):
        return None if next(calls) % 3 == 0 else f(sites)

    result = cs.minimize(flaky, SPACE, 27, limits={"load": (None, 9)}, noisy=True, model="random")
    assert result.best is not None
