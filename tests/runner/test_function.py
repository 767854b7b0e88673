import inspect
import itertools
import math
import os
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from types import SimpleNamespace

import numpy as np
import pytest

from combiset import EvaluationError, InputError, Optimizer, Subsets, maximize, minimize
from combiset.runner import pareto, run_trials


def test_minimize_is_ask_and_tell_and_maximize_its_mirror(space):
    opt, seen = Optimizer(space, 5), []
    for _ in range(14):
        opt.tell(a_set := opt.ask(), sum(a_set))
    low = minimize(sum, space, 14, 5, callback=seen.append)
    high = maximize(lambda s: -sum(s), space, 14, 5)
    assert low.sets == high.sets == opt.result().sets == [e.set for e in seen]
    assert low.best_value == -high.best_value == low.values.min()
    assert "budget" in low.stop_reason


@pytest.mark.parametrize(("run", "sense"), [(minimize, "min"), (maximize, "max")])
def test_every_argument_is_shown_and_passed_on_with_the_same_default(monkeypatch, run, sense):
    own, shared = (dict(inspect.signature(f).parameters) for f in (run, pareto))
    del own["objective"], shared["objectives"]
    assert own == shared
    bind = inspect.signature(pareto).bind
    monkeypatch.setattr("combiset.runner.function.pareto", bind)
    given = {name: object() for name in own}
    assert run(**given, objective="npv").arguments == given | {"objectives": {"npv": sense}}
    with pytest.raises(TypeError, match="unexpected keyword argument 'objectives'"):
        run(**given, objectives={})


def test_a_run_resumes_without_the_file_of_its_earlier_study(space, tmp_path):
    minimize(sum, space, 3, study=tmp_path / "coarse.h5")
    files = {"study": tmp_path / "fine.h5", "earlier": [tmp_path / "coarse.h5"]}
    minimize(sum, space, 1, **files)
    (tmp_path / "coarse.h5").unlink()
    assert minimize(sum, space, 2, **files).n_done == 2


def test_a_small_space_is_evaluated_once_then_the_run_says_why_it_stopped():
    result = minimize(sum, Subsets(np.eye(4), 2))
    assert sorted(result.sets) == list(itertools.combinations(range(4), 2))
    assert "exhausted" in result.stop_reason


@pytest.mark.parametrize(("run", "target"), [(minimize, 6), (maximize, 21)])
def test_the_first_value_to_reach_the_target_ends_the_run(space, run, target):
    result = run(sum, space, 120, model="random", target=target)
    reached = result.values <= target if run is minimize else result.values >= target
    assert np.flatnonzero(reached).tolist() == [result.n_done - 1]
    assert "target" in result.stop_reason


@pytest.mark.parametrize(
    ("misbehave", "reason"),
    [
        (lambda: 1 / 0, "ZeroDivisionError: division by zero (test_function.py, line"),
        (lambda: sys.exit(3), "SystemExit: 3"),
        (lambda: math.nan, "nan"),
        (lambda: -math.inf, "-inf"),
        (lambda: None, "returned None"),
        (lambda: np.ma.masked, "masked"),
    ],
)
def test_failures_are_recorded_count_and_are_not_repeated(space, misbehave, reason):
    calls = itertools.count()
    result = minimize(lambda s: misbehave() if next(calls) % 3 == 0 else sum(s), space, 15)
    assert (result.n_done, result.n_failed) == (10, 5)
    assert len({e.set for e in result.evaluations}) == 15
    assert reason in result.evaluations[0].reason


@pytest.mark.parametrize(("budget", "tried"), [(50, 8), (3, 3)])
def test_a_broken_objective_stops_early_and_can_be_mended(space, tmp_path, budget, tried):
    settings = {"study": tmp_path / "s.h5", "model": "random"}
    with pytest.raises(EvaluationError, match="KeyError: 'licence'") as caught:
        minimize(lambda s: {}["licence"], space, budget, **settings)
    assert caught.value.result.n_failed == tried
    assert minimize(sum, space, 12, **settings).n_done == 12


@pytest.mark.parametrize(
    "f",
    [
        lambda s: 3.0,
        lambda s: float(0 in s),
        lambda s: 1e-12 * sum(s),
        lambda s: -1e12 - sum(s),
        lambda s: 1e300 if sum(s) % 7 == 0 else sum(s),
    ],
    ids=["constant", "plateau", "tiny", "huge", "outlier"],
)
@pytest.mark.filterwarnings("error")
def test_awkward_values_cause_no_warning_and_no_repeat(space, f):
    assert len(set(minimize(f, space, 18).sets)) == 18


@pytest.mark.parametrize("batch", [None, 3])
def test_an_interrupted_run_resumes_as_if_unbroken(space, tmp_path, batch):
    calls = []

    def f(a_set):
        calls.append(a_set)
        if len(calls) in (2, 13):
            raise KeyboardInterrupt
        return sum(a_set)

    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            minimize(f, space, 16, batch=batch, study=tmp_path / "s.h5")
    result = minimize(f, space, 16, batch=batch, study=tmp_path / "s.h5")
    assert result.sets == minimize(sum, space, 16, batch=batch).sets
    assert (len(calls), result.n_pending) == (18, 0)


def test_a_run_leaves_alone_what_a_person_or_a_live_run_is_evaluating(space, tmp_path):
    settings = {"study": tmp_path / "s.h5", "model": "random"}
    by_hand, inner = Optimizer(space, **settings).ask(), []

    def outer(a_set):
        minimize(lambda s: inner.append(s) or 1.0, space, 4, **settings)
        assert a_set not in inner
        return 2.0

    result = minimize(outer, space, 4, **settings)
    assert result.values.tolist() == [2, 1, 1, 1]
    assert [e.set for e in result.evaluations if e.state == "pending"] == [by_hand]


def test_batches_give_one_result_however_they_are_evaluated(space):
    weights = np.arange(10.0) ** 2

    def run(**how):
        return minimize(lambda s: weights[list(s)].sum(), space, 17, batch=4, **how).sets

    with ThreadPoolExecutor(3) as threads:
        assert run() == run(n_jobs=2) == run(executor=threads)
    assert len(run()) == 17


def test_a_free_worker_does_not_wait_for_the_slowest(space):
    calls, rest_done = itertools.count(1), threading.Event()

    def f(a_set):
        call = next(calls)
        if call == 12:
            rest_done.set()
        return sum(a_set) if call > 1 or rest_done.wait(120) else None

    with ThreadPoolExecutor(2) as threads:
        assert minimize(f, space, 12, executor=threads, model="random").n_done == 12


def test_loading_the_model_while_workers_are_busy_changes_no_set(space):
    def slow(a_set):
        time.sleep(0.15)
        return sum(a_set)

    with ThreadPoolExecutor(4) as threads:
        result = minimize(slow, space, 16, batch=4, executor=threads)
    assert result.sets == minimize(sum, space, 16, batch=4).sets


def crashing_on(guilty):
    return lambda a_set: os._exit(9) if a_set == guilty else sum(a_set)


def test_a_crash_fails_only_the_guilty_set(space):
    guilty = Optimizer(space).ask(3)[2]
    result = minimize(crashing_on(guilty), space, 8, n_jobs=2)
    (failed,) = [e for e in result.evaluations if e.state != "done"]
    assert (failed.set, failed.reason) == (guilty, "its worker process crashed: EXIT(9)")


def test_a_crash_that_breaks_the_users_pool_fails_only_the_guilty_set(space):
    guilty = Optimizer(space).ask(3)[2]
    with (
        ProcessPoolExecutor(2, get_context("spawn")) as pool,
        pytest.warns(UserWarning, match="broke the executor"),
    ):
        result = minimize(crashing_on(guilty), space, 8, executor=pool)
    assert [e.set for e in result.evaluations if e.state != "done"] == [guilty]


def test_a_dead_executor_fails_no_set(space):
    with ThreadPoolExecutor(1) as threads:
        pass
    with pytest.raises(EvaluationError, match="executor") as caught:
        minimize(sum, space, executor=threads)
    assert caught.value.result.n_failed == 0


def test_an_executor_whose_jobs_are_no_futures_works(space):
    """As submitit's are."""

    class Executor:
        def submit(self, function, argument):
            return SimpleNamespace(result=lambda: function(argument))

    result = minimize(sum, space, 5, executor=Executor(), n_jobs=2)
    assert result.values.tolist() == [sum(a_set) for a_set in result.sets]


def test_goals_are_passed_on(space):
    def f(a_set):
        return {"total": sum(a_set), "each": list(a_set)}

    settings = {"n_evals": 120, "model": "random", "limits": {"each": (2, 8)}}
    assert minimize(f, space, objective="total", **settings).best_set == (2, 3, 4)
    assert maximize(f, space, objective="total", **settings).best_set == (6, 7, 8)
    front = pareto(f, space, objectives={"total": "min", "each": "max"}, **settings).front
    assert {e.outputs["total"] for e in front} == set(range(9, 22))


def test_an_objective_that_cannot_travel_is_refused(space):
    lock = threading.Lock()
    with pytest.raises(InputError, match="cannot be sent"):
        minimize(lambda s: lock.locked(), space, n_jobs=2)


@pytest.mark.parametrize(
    "wrong",
    [
        {"f": 3},
        {"space": [1, 2]},
        {"n_evals": 0},
        {"n_evals": 2.5},
        {"batch": 0},
        {"n_jobs": 0},
        {"target": math.nan},
        {"executor": "threads"},
        {"cache": True},
    ],
    ids=str,
)
def test_a_wrong_argument_is_refused_before_a_study_is_made(space, tmp_path, wrong):
    with pytest.raises(InputError):
        minimize(**{"f": sum, "space": space, **wrong}, study=tmp_path / "s.h5")
    assert list(tmp_path.iterdir()) == []


def test_trials_come_in_order_and_do_not_depend_on_the_jobs(space):
    def trial(seed):
        return minimize(sum, space, 5, seed).sets

    seen = []
    assert run_trials(trial, range(5), 2, seen.append) == run_trials(trial, range(5)) == seen
    assert seen == [trial(seed) for seed in range(5)]
