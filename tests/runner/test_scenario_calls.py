"""How an objective is called with scenarios, and what the cache serves it."""

import functools
import os
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

import combiset as cs
from combiset.goals.ensemble import Ensemble, Scenario
from combiset.goals.goal import Goal
from combiset.runner.exhaustive.search import search_all

PAIRS = cs.Subsets(None, 2, labels=range(3))


def run(f, n_evals=99, **options):
    return cs.minimize(f, PAIRS, n_evals, model="random", **options)


@pytest.mark.parametrize("kind", ["this process", "another process", "an executor"])
def test_every_kind_of_worker_gives_the_name_of_the_scenario(kind):
    with ThreadPoolExecutor(2) as threads:
        workers = {"another process": {"timeout": 600}, "an executor": {"executor": threads}}
        options = workers.get(kind, {})
        result = run(lambda sites, name: sum(sites) + name, scenarios=iter([0, 10]), **options)
    assert [e.value for e in result.evaluations] == [
        sum(e.set) + e.scenario for e in result.evaluations
    ]
    assert (result.best_set, result.best_value) == ((0, 1), 6)


@pytest.mark.parametrize("search", [cs.minimize, cs.maximize])
@pytest.mark.parametrize(
    ("f", "n_evals", "said"),
    [
        (lambda sites: 1, 9, r"called as f\(set, scenario\)"),
        (lambda sites, *, scenario: 1, 9, "second positional argument"),
        (lambda sites, scenario: 1, 4, "at least 5"),
    ],
)
def test_what_cannot_work_is_refused_before_a_study_is_made(tmp_path, search, f, n_evals, said):
    with pytest.raises(cs.InputError, match=said):
        search(f, PAIRS, n_evals, scenarios=range(3), test_scenarios=[8, 9], study=tmp_path / "s")
    assert list(tmp_path.iterdir()) == []


def test_a_decorator_may_take_the_scenario_for_a_function_that_does_not():
    @functools.wraps(lambda sites: None)
    def wrapper(sites, scenario):
        return scenario

    assert run(wrapper, scenarios=[1, 3]).best_value == 2


def test_the_objective_gets_each_name_as_its_caller_spelt_it(tmp_path):
    path = tmp_path / "s.h5"
    cs.Optimizer.create(path, PAIRS, model="random", scenarios=["0", "1"])
    assert run(lambda sites, name: [2, 4][name], scenarios=range(2), study=path).best_value == 3


def test_a_run_stops_if_its_study_gets_scenarios_meanwhile(tmp_path):
    path = tmp_path / "s.h5"

    def amend(evaluation):
        cs.Optimizer.open(path).amend(scenarios=range(2))

    with pytest.raises(cs.InputError, match="amended to have scenarios") as stopped:
        run(sum, study=path, callback=amend, cache=tmp_path / "c.h5")
    assert (stopped.value.result.n_done, stopped.value.result.n_failed) == (1, 0)


def test_an_exhaustive_search_refuses_scenarios():
    with pytest.raises(cs.InputError, match="scenarios"):
        search_all(sum, PAIRS, Goal(ensemble=Ensemble.read(range(2))))


def test_the_cache_is_keyed_by_a_scenarios_name_and_columns_and_not_by_its_weight(tmp_path):
    def f(sites, scenario=0):
        return sum(sites) + 10 * scenario

    def served(scenarios):
        result = run(f, scenarios=scenarios, cache=tmp_path / "c.h5")
        assert [e.value for e in result.evaluations] == [
            f(e.set, e.scenario or 0) for e in result.evaluations
        ]
        return result.n_served

    f.identity = "sums"
    assert served([1]) == 0
    assert served(None) == 0
    assert served([2]) == 0
    assert served({1: 5}) == 3
    assert served([Scenario(1, 1, {"rain": 900})]) == 0
    assert served([Scenario(1, 1, {"rain": 200})]) == 0
    assert served([Scenario(1, 2, {"rain": 900})]) == 3
    assert served(None) == 3


def test_each_scenario_is_checked_even_where_checks_are_expensive(tmp_path, monkeypatch):
    monkeypatch.setattr("combiset.runner.cache.recheck._CHEAP_SECONDS", 0)

    def f(sites, name):
        return sum(sites) + name - 1 + float(os.getenv(f"GROUND_{name}", "0"))

    def search():
        return run(f, scenarios=range(3), cache=tmp_path / "c.h5")

    first = search()
    monkeypatch.setenv("GROUND_1", "30")
    with pytest.warns(cs.errors.CombisetWarning, match="in the scenario 1, for the set"):
        second = search()
    assert (first.best_value, second.best_value, second.n_checked) == (1, 11, 3)
    assert second.n_served == sum(e.scenario != 1 for e in second.evaluations)
    third = search()
    assert (third.best_value, third.n_served) == (11, third.n_done)


def shifted(sites, scenario):
    return sum(sites) + scenario


def test_an_argument_with_a_default_does_not_get_the_scenario_in_silence():
    with pytest.warns(cs.errors.CombisetWarning, match="as 'k', in place of 3"):
        run(lambda sites, k=3: sum(sites) + k, 2, scenarios=range(2))
    with warnings.catch_warnings():
        warnings.simplefilter("error", cs.errors.CombisetWarning)
        run(lambda sites, scenario=3: sum(sites) + scenario, 2, scenarios=range(2))
        run(lambda sites, name, k=3: sum(sites) + name, 2, scenarios=range(2))
        run(lambda *given: shifted(*given), 2, scenarios=range(2))


@pytest.mark.parametrize("n_evals", [3, 99])
def test_an_objective_that_ignores_its_scenario_is_warned_of_once(n_evals):
    with pytest.warns(cs.errors.CombisetWarning, match="use its second argument") as caught:
        result = run(lambda sites, name: sum(sites), n_evals, scenarios=range(3))
    assert sum("very same outputs" in str(each.message) for each in caught) == 1
    assert result.best is not None


def test_a_noisy_study_says_that_it_repeats_nothing_in_scenarios(caplog):
    run(shifted, 3, scenarios=range(2), test_scenarios=[9], noisy=True)
    assert not caplog.text
    run(shifted, 3, scenarios=range(2), noisy=True)
    assert "luck flatters the answer" in caplog.text


def test_a_failed_test_scenario_is_named_and_can_be_retried_within_the_budget(tmp_path, caplog):
    settings = {"scenarios": range(2), "test_scenarios": [8, 9], "study": tmp_path / "s.h5"}
    result = run(lambda sites, name: shifted(sites, name) / (name != 8), 4, **settings)
    assert (result.test_reliability, result.test_value) == (0.5, None)
    assert "the answer failed in the test scenario 8" in caplog.text
    cs.Optimizer.open(result.study).retry()
    assert run(shifted, 4, **settings).test_reliability == 1


def test_the_smallest_budget_still_does_once_the_objective_is_fixed(tmp_path):
    settings = {"scenarios": range(3), "study": tmp_path / "s.h5"}
    with pytest.raises(cs.EvaluationError, match="fix the objective and run again"):
        run(lambda sites, name: 1 / 0, 3, **settings)
    assert run(shifted, 3, **settings).best is not None


def test_the_budget_that_is_advised_after_a_new_rule_gives_an_answer(tmp_path):
    path = tmp_path / "s.h5"
    first, opt = run(shifted, 3, scenarios=range(3), study=path), cs.Optimizer.open(path)
    opt.amend(exclude=[first.best_set[0]])
    search = functools.partial(
        cs.minimize, shifted, opt.space, scenarios=range(3), model="random", study=path
    )
    with pytest.raises(cs.InputError, match="at least 6"):
        search(5)
    assert search(6).best is not None


def test_a_budget_too_small_for_added_test_scenarios_is_refused(tmp_path):
    settings = {"scenarios": range(2), "study": tmp_path / "s.h5"}
    cs.Optimizer.open(run(shifted, 2, **settings).study).amend(test_scenarios=[7, 8, 9])
    with pytest.raises(cs.InputError, match=r"the test scenarios take 3\. Give at least 5"):
        run(shifted, 4, test_scenarios=[7, 8, 9], **settings)
    assert run(shifted, 5, test_scenarios=[7, 8, 9], **settings).test_reliability == 1


def test_the_tests_wait_only_for_pending_runs_that_are_in_a_scenario(tmp_path):
    settings = {"scenarios": range(2), "test_scenarios": [9]}
    opt = cs.Optimizer(PAIRS, model="random", study=tmp_path / "s.h5")
    opt.ask()
    opt.amend(**settings)
    opt.ask_evaluations()
    waiting = run(shifted, 4, study=opt.study, **settings)
    assert "wait for the pending evaluations (2); `tell` or `drop`" in waiting.stop_reason
    opt.drop(2)
    assert run(shifted, 4, study=opt.study, **settings).test_reliability == 1
