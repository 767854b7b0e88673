"""How a search with scenarios spends its runs."""

import itertools
import logging
import time
import warnings
from collections import Counter

import numpy as np
import pytest

import combiset as cs
from combiset.goals.ensemble import Ensemble
from combiset.goals.ranking import Ranking
from combiset.goals.scenario_runs import ScenarioRuns
from combiset.search import Goal, History
from combiset.search.scenarios import race, restarts
from combiset.search.scenarios.restarts import latest_attempt

SITES = np.random.default_rng(0).random((25, 2))
SPACE = cs.Subsets(SITES, 3)


def distance(a_set, scenario):
    """To the nearest site, from clients that differ by scenario, plus that scenario's own shift."""
    rng = np.random.default_rng([1, scenario])
    clients = rng.random((30, 2))
    gaps = np.linalg.norm(clients[:, None] - SITES[list(a_set)], axis=2)
    return float(gaps.min(axis=1).mean() + 0.2 * rng.random())


def true_mean(a_set, scenarios):
    return np.mean([distance(a_set, scenario) for scenario in scenarios])


def runs_of_each_set(result):
    return Counter(evaluation.set for evaluation in result.evaluations)


def drive(opt, f, n):
    for _ in range(n):
        (run,) = opt.ask_evaluations()
        opt.tell_id(run.id, f(run.set, run.scenario))
    return opt.result()


@pytest.mark.parametrize("batch", [None, 8])
def test_poor_sets_get_a_run_or_two_and_the_answer_is_far_better_for_it(batch):
    result = cs.minimize(distance, SPACE, 80, scenarios=range(12), batch=batch)
    counts = list(runs_of_each_set(result).values())
    assert len(counts) > 25  # every scenario for every set would try 6
    assert np.median(counts) <= 2
    assert runs_of_each_set(result)[result.best_set] == 12
    others = itertools.islice(itertools.combinations(range(25), 3), 0, None, 11)
    assert result.best_value < np.quantile([true_mean(s, range(12)) for s in others], 0.03)


def test_a_reliable_set_is_found_where_the_cheapest_ones_fail_in_a_few_scenarios():
    needs = np.linspace(1, 2, 10)
    space = cs.PointSets([(0, 1)], 1, marks={"rate": (0.5, 4)}, costs=1, mark_costs={"rate": 1})

    def f(wells, scenario):
        ((x, rate),) = wells
        return {"surplus": rate * (1 - (x - 0.5) ** 2) - needs[scenario]}

    result = cs.minimize(
        f,
        space,
        70,
        objective="cost",
        limits={"surplus": (0, None)},
        scenarios=range(10),
        reliability=0.8,
    )
    assert result.reliability == pytest.approx(0.8)
    assert 1 + needs[7] <= result.best_value < 1.03 * (1 + needs[7])


def test_without_a_budget_the_leader_is_shown_with_its_range_and_later_confirmed():
    opt = cs.Optimizer(SPACE, scenarios=range(12))
    early = drive(opt, distance, 24)
    leader = early.leader
    assert early.best_set is None
    assert leader.n_lacking == 12 - runs_of_each_set(early)[leader.set]
    value, low, high = leader.estimates["value"]
    assert low < value < high
    assert abs(value - true_mean(leader.set, range(12))) < high - low < 0.3 * value
    late = drive(opt, distance, 70)
    assert late.best_value == pytest.approx(true_mean(late.best_set, range(12)))
    assert late.leader is None


@pytest.mark.parametrize("model", ["default", "random"])
def test_a_set_is_confirmed_also_where_nothing_varies(model):
    opt = cs.Optimizer(SPACE, scenarios=["wet", "dry"], n_init=3, model=model)
    assert drive(opt, lambda a_set, scenario: 1.0, 12).best_value == 1


def test_a_small_space_is_run_whole():
    space = cs.Subsets(SITES[:4], 2)
    result = cs.minimize(distance, space, 50, scenarios=range(3))
    means = {s: true_mean(s, range(3)) for s in itertools.combinations(range(4), 2)}
    assert (result.n_done, result.best_set) == (18, min(means, key=means.get))
    assert "exhausted" in result.stop_reason


def test_asking_within_a_budget_ends_quietly_when_the_space_is_exhausted():
    opt = cs.Optimizer(cs.Subsets(SITES[:3], 2), scenarios=range(2))
    while runs := opt.ask_evaluations(4, n_evals=16):
        for run in runs:
            opt.tell_id(run.id, distance(run.set, run.scenario))
    assert opt.result().n_done == 6
    with pytest.raises(cs.SpaceExhaustedError):
        opt.ask_evaluations()


@pytest.mark.parametrize(("search", "target"), [(cs.minimize, 100), (cs.maximize, 1.5)])
def test_a_leader_that_seems_to_reach_the_target_is_confirmed_at_once(search, target):
    options = {"scenarios": range(6), "test_scenarios": [7], "risk": "sum", "n_init": 6}
    result = search(distance, SPACE, 60, target=target, **options)
    assert "target" in result.stop_reason
    assert result.test_value is not None
    assert len(runs_of_each_set(result)) == 6


def test_the_user_s_rule_is_not_asked_about_each_set_at_every_step():
    asked = []
    space = cs.PointSets([(0, 1)], 1, feasible=lambda points: asked.append(points[0, 0]) or True)
    opt = cs.Optimizer(space, scenarios=range(3), n_init=4)
    told = np.linspace(0.5, 1, 30).tolist()
    for x in told:
        opt.tell([[x]], x, scenario=0)
    drive(opt, lambda points, scenario: points[0, 0] + scenario / 10, 6)
    asked.clear()
    drive(opt, lambda points, scenario: points[0, 0] + scenario / 10, 6)
    assert asked
    assert len(set(asked) & set(told)) < 10  # those from which the search starts


def test_the_smallest_budget_is_spent_on_a_set_within_a_known_limit():
    space, limits = cs.Subsets(SITES, (1, 6)), {"size": (None, 2)}
    for seed in range(5):
        result = cs.minimize(distance, space, 4, seed, scenarios=range(4), limits=limits)
        assert len(result.best_set) <= 2


@pytest.mark.parametrize("share", [0.2, 0.6])
def test_the_largest_penalties_overflow_nowhere(share):
    def f(a_set, scenario):
        is_penalised = np.random.default_rng([scenario, *a_set]).random() < share
        return 1e308 if is_penalised else distance(a_set, scenario)

    opt = cs.Optimizer(SPACE, scenarios=range(4), n_init=6)
    with warnings.catch_warnings(action="error"):
        for _ in range(30):
            leader = drive(opt, f, 1).leader
            assert leader is None or np.isfinite([*leader.estimates.values()]).all()


def test_a_scenario_that_fails_only_for_the_best_sets_leaves_an_answer():
    def f(a_set, scenario):
        east = SITES[list(a_set), 0].mean()
        return 1 / 0 if scenario == 3 and east < 0.35 else east + 0.1 * scenario

    results = [cs.minimize(f, SPACE, 60, seed, scenarios=range(5), n_init=6) for seed in range(4)]
    assert all(result.best_set is not None for result in results)


def flood(a_set, scenario):
    """One scenario is on a far larger scale, and wants other sites than the rest."""
    east = SITES[list(a_set), 0].mean()
    return 1000 * (2 - east) if scenario == 0 else east + 0.1 * scenario


def test_a_scenario_on_a_far_larger_scale_is_not_taken_for_a_penalty():
    result = cs.minimize(flood, SPACE, 45, scenarios=range(5), n_init=6)
    easts = [SITES[list(s), 0].mean() for s in itertools.combinations(range(25), 3)]
    assert SITES[list(result.best_set), 0].mean() > np.quantile(easts, 0.9)


def test_the_leader_s_range_holds_a_penalty_that_it_has_met():
    opt = cs.Optimizer(SPACE, scenarios=range(15))
    for scenario in range(12):
        opt.tell(
            (0, 1, 2), 1e6 if scenario == 3 else distance((0, 1, 2), scenario), scenario=scenario
        )
    assert opt.result().leader.estimates["value"].value == pytest.approx(1e6 / 15, rel=1e-3)


def test_the_leader_s_range_allows_for_the_scenarios_that_are_not_modelled(monkeypatch):
    monkeypatch.setattr(race, "MOST_MODELLED", 10)
    opt = cs.Optimizer(SPACE, scenarios=range(40))
    for scenario in np.random.default_rng(0).permutation(40)[:12].tolist():
        opt.tell((0, 1, 2), distance((0, 1, 2), scenario), scenario=scenario)
    _, low, high = opt.result().leader.estimates["value"]
    error = np.std([distance((0, 1, 2), scenario) for scenario in range(40)]) / 12**0.5
    assert error < high - low < 6 * error


def test_a_heavy_scenario_is_always_among_those_that_guide(monkeypatch):
    monkeypatch.setattr(race, "MOST_MODELLED", 10)
    for heavy in range(0, 200, 23):
        weights = np.where(np.arange(200) == heavy, 300.0, 1.0)
        chosen, standing_for = race._weighted_sample(weights)
        assert len(chosen) == 10
        assert standing_for[chosen == heavy] / standing_for.sum() == pytest.approx([300 / 499])


def test_of_very_many_scenarios_a_sample_guides_and_all_confirm(monkeypatch):
    monkeypatch.setattr(race, "MOST_MODELLED", 4)
    result = cs.minimize(distance, SPACE, 45, scenarios=range(15), n_init=5)
    assert result.best_value == pytest.approx(true_mean(result.best_set, range(15)))
    once = [s for s, count in runs_of_each_set(result).items() if count == 1]
    assert len({e.scenario for e in result.evaluations if e.set in once}) <= 4


def test_a_scenario_that_always_fails_is_named_and_dropping_it_leaves_an_answer(tmp_path, caplog):
    def f(a_set, scenario):
        return 1 / 0 if scenario == 2 else distance(a_set, scenario)

    with caplog.at_level(logging.WARNING, "combiset"):
        result = cs.minimize(f, SPACE, 45, scenarios=range(5), study=tmp_path / "s.h5")
    assert (result.best_set, result.broken_scenarios) == (None, [2])
    assert "drop_scenarios=[2]" in caplog.text
    assert result.n_failed <= 8
    opt = cs.Optimizer.open(tmp_path / "s.h5")
    opt.amend(drop_scenarios=[2])
    after = opt.result()
    assert after.best_value == pytest.approx(true_mean(after.best_set, [0, 1, 3, 4]))


class Clock:
    """It stands still but for the objective's calls, each of which takes a minute."""

    def __init__(self, monkeypatch):
        self.now = time.monotonic()
        for module in ("plan", "loop", "objective_calls"):
            monkeypatch.setattr(f"combiset.runner.{module}.time", self)

    def monotonic(self):
        return self.now

    perf_counter = monotonic

    def __call__(self, a_set, scenario):
        self.now += 60
        return distance(a_set, scenario)


def test_a_time_limit_leaves_room_to_confirm_and_to_test(monkeypatch):
    options = {"scenarios": range(8), "test_scenarios": range(100, 106), "max_time": "50m"}
    result = cs.minimize(Clock(monkeypatch), SPACE, 1000, **options)
    assert 40 <= result.n_done <= 50
    assert result.test_value == pytest.approx(true_mean(result.best_set, range(100, 106)))
    assert "time limit" in result.stop_reason


def test_a_study_of_brief_runs_gets_an_answer_and_then_goes_on_searching(monkeypatch, tmp_path):
    options = {"scenarios": range(8), "max_time": "6m", "study": tmp_path / "s.h5"}
    results = []
    for _ in range(5):
        results.append(cs.minimize(Clock(monkeypatch), SPACE, 1000, **options))
    assert results[2].best_set is not None
    assert results[4].n_done >= results[2].n_done + 8


def test_a_later_study_learns_from_each_set_s_mean_and_not_from_its_single_runs():
    earlier = cs.minimize(distance, SPACE, 60, scenarios=range(8))
    (source,) = cs.Optimizer(SPACE, earlier=earlier).result().earlier
    assert len(source.codes) == len(runs_of_each_set(earlier))
    truths = {s: true_mean(s, range(8)) for s in runs_of_each_set(earlier)}
    errors = [
        outputs["value"] - truths[SPACE.decode(code)]
        for code, outputs in zip(source.codes, source.outputs, strict=True)
    ]
    of_runs = [e.value - truths[e.set] for e in earlier.evaluations]
    assert np.abs(errors).mean() < 0.5 * np.abs(of_runs).mean()


@pytest.mark.parametrize("setting", [{"model": "de"}, {"acquisition": "kg"}])
def test_what_knows_no_scenarios_is_refused(setting):
    with pytest.raises(cs.InputError, match="knows no scenarios"):
        cs.Optimizer(SPACE, scenarios=range(3), **setting)


def test_one_pass_does_not_earn_a_set_a_whole_batch():
    space = cs.PointSets([(0, 1)], 1, marks={"rate": (0, 1)}, mark_costs={"rate": 1})
    opt = cs.Optimizer(
        space, objective="cost", limits={"value": (0, None)}, scenarios=range(12), n_init=4
    )
    rng = np.random.default_rng(0)
    for run in range(12):
        opt.tell([rng.random(2)], -rng.random(), scenario=run % 6)
    lucky = opt.tell([[0.5, 0.5]], 0.01, scenario=0)
    again = sum(np.array_equal(run.set, lucky.set) for run in opt.ask_evaluations(8))
    assert 1 <= again <= 3  # one as a challenger, and the nearest miss's turns


def attempt_starts_at(excesses, left=None):
    """Each run is of a new set, and so far beyond its limit."""
    space, rng = cs.PointSets([(0, 1)], 1), np.random.default_rng(0)
    goal = Goal(limits={"value": (None, 0)}, ensemble=Ensemble.read(range(4)))
    n = len(excesses)
    history = History(
        [space.sample(rng) for _ in range(n)],
        [{"value": float(excess)} for excess in excesses],
        np.zeros(n, bool),
        np.arange(n) % 4,
    )
    runs = ScenarioRuns(Ranking.of(space, goal, history))
    return n - len(latest_attempt(runs, left).set_of_run)


def test_a_search_starts_afresh_only_if_it_is_stuck_and_has_the_budget():
    stuck = np.random.default_rng(0).uniform(0.1, 1, 200)
    assert [attempt_starts_at(stuck[:n]) for n in (89, 90, 179, 200)] == [0, 90, 90, 180]
    assert attempt_starts_at(stuck, left=20) == 90
    assert attempt_starts_at(stuck * 0.97 ** np.arange(200)) == 0


def test_a_restart_begins_with_a_new_initial_design_and_goes_on_to_an_answer(monkeypatch):
    monkeypatch.setattr(restarts, "WINDOW", 5)
    opt = cs.Optimizer(
        cs.PointSets([(0, 1)], 1), limits={"value": (None, 0)}, scenarios=range(3), n_init=4
    )
    for step in range(30):
        opt.tell([[0.1 + step / 1000]], 1 + (step % 2) / 10, scenario=step % 3)
    result = drive(opt, lambda points, scenario: 0.6 - points[0, 0], 4)
    assert result.evaluations[30].scenario != result.evaluations[31].scenario
    attempt = latest_attempt(result.scenario_runs, None)
    assert len(attempt.set_of_run) == len(attempt.codes) == 4
    assert drive(opt, lambda points, scenario: 0.6 - points[0, 0], 12).best_value < 0
