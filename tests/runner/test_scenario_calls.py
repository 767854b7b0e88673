"""How an objective is called with scenarios, and what the cache serves it."""

import functools
import os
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
    def f(sites, name=0):
        return sum(sites) + 10 * name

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
        return sum(sites) + float(os.getenv(f"GROUND_{name}", "0"))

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
