"""What ends a run, and what must not: outages, failing regions, time, callbacks and errors."""

import itertools
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from combiset import EvaluationError, InputError, StorageError, minimize
from combiset.runner import run_command
from combiset.runner.circuit_breaker import CircuitBreaker
from combiset.runner.plan import Plan, as_seconds


@pytest.fixture
def settings(tmp_path):
    return {"study": tmp_path / "s.h5", "model": "random"}


@pytest.mark.parametrize("budget", [5, 30])
@pytest.mark.parametrize("n_threads", [1, 3])
def test_an_outage_stops_the_run_and_costs_no_set(space, settings, budget, n_threads):
    calls = itertools.count()

    def licensed(a_set):
        return sum(a_set) if next(calls) < 2 else {}["licence"]

    with (
        ThreadPoolExecutor(n_threads) as threads,
        pytest.raises(EvaluationError, match=r"worked before.*licence") as caught,
    ):
        minimize(licensed, space, budget, executor=threads, **settings)
    lost = [e.set for e in caught.value.result.evaluations if e.state == "failed"]
    assert 3 <= len(lost) <= 4 + 3 * n_threads
    result = minimize(sum, space, budget, **settings)
    assert (result.n_done, result.n_failed) == (budget, 0)
    assert set(lost) <= set(result.sets)


def test_a_failing_region_does_not_stop_the_run_and_is_not_tried_again(space, settings):
    calls = []

    def f(a_set):
        calls.append(a_set)
        return sum(a_set) if 0 in a_set or len(calls) == 1 or a_set == calls[0] else None

    result = minimize(f, space, 60, **settings)
    failed = [e.set for e in result.evaluations if e.state == "failed"]
    assert result.n_done + len(failed) == 60
    assert 60 < len(calls) <= 61 + len(failed) // 5
    minimize(f, space, 61, **settings)
    assert all(calls.count(a_set) == 1 for a_set in failed)


def test_a_search_gets_past_first_sets_that_truly_fail(space, settings):
    with pytest.raises(EvaluationError) as caught:
        minimize(lambda s: None, space, 20, **settings)
    bad = {e.set for e in caught.value.result.evaluations}
    result = minimize(lambda s: None if s in bad else 1, space, 20, **settings)
    assert (result.n_done, result.n_failed) == (12, 8)


def test_a_mistyped_command_on_a_study_under_way_costs_no_set(opt):
    run_command(opt, ["echo", "1"], 2)
    with pytest.raises(EvaluationError, match="worked before"):
        run_command(opt, ["sh", "simm.sh"], 3)
    result = run_command(opt, ["echo", "1"], 3)
    assert (result.n_done, result.n_failed) == (3, 0)


def test_a_value_from_before_the_failures_does_not_clear_them():
    streak = CircuitBreaker()
    streak.failed(2, "no licence", now=5.0)
    streak.worked(started_at=4.0)
    assert streak.ids == [2]
    streak.worked(started_at=6.0)
    assert streak.ids == []


@pytest.mark.parametrize("never", ["1.5", [[1, 2], [3, 4]], object(), 1j], ids=type)
def test_what_can_never_be_a_value_stops_the_run_at_once(space, settings, never):
    calls = []
    with pytest.raises(EvaluationError, match="real number"):
        minimize(lambda s: calls.append(s) or never, space, **settings)
    assert minimize(sum, space, 1, **settings).sets == calls


def held_until(event):
    """An objective whose first call is quick, and whose others wait."""
    calls = itertools.count()
    all_started = threading.Barrier(3)

    def f(a_set):
        all_started.wait(120)
        return sum(a_set) if next(calls) == 0 or event.wait(120) else None

    return f


@pytest.mark.parametrize("raised", [StopIteration, BrokenPipeError])
def test_running_evaluations_are_recorded_when_a_callback_ends_the_run(space, settings, raised):
    ended = threading.Event()

    def callback(_):
        threading.Timer(0.1, ended.set).start()
        raise raised

    with ThreadPoolExecutor(3) as threads:
        try:
            result = minimize(
                held_until(ended), space, executor=threads, callback=callback, **settings
            )
        except BrokenPipeError as error:
            result = error.result
    assert (result.n_done, result.n_pending) == (3, 0)
    assert ("callback" in result.stop_reason) == (raised is StopIteration)


def test_what_a_callback_returns_stops_nothing(space):
    assert minimize(sum, space, 3, callback=lambda _: True).n_done == 3


@pytest.mark.parametrize("recovers", [True, False])
def test_a_study_that_cannot_be_written_ends_no_running_evaluation(
    space, settings, monkeypatch, caplog, until, recovers
):
    calls, sets, all_started = itertools.count(), [], threading.Barrier(3)

    def full(_):
        raise OSError(28, "No space left on device")

    def f(a_set):
        if (call := next(calls)) < 3:
            all_started.wait(120)
            sets.append(a_set)
        if call == 0:
            monkeypatch.setattr(os, "fsync", full)
        elif call < 3:
            until(lambda: caplog.messages)
            if recovers:
                monkeypatch.setattr(os, "fsync", lambda _: None)
        return sum(a_set) + 0.25

    with ThreadPoolExecutor(3) as threads:
        if recovers:
            assert minimize(f, space, 5, executor=threads, **settings).n_done == 5
            return
        with pytest.raises(StorageError, match="No space") as caught:
            minimize(f, space, 5, executor=threads, **settings)
    assert all(str(sum(a_set) + 0.25) in str(caught.value) for a_set in sets)


def test_max_time_lets_running_evaluations_finish(space):
    def slow(a_set):
        time.sleep(0.3)
        return 1

    result = minimize(slow, space, max_time="0.5s")
    assert (result.n_done, result.n_pending) in [(0, 0), (1, 0)]
    assert "time limit" in result.stop_reason


def test_no_evaluation_starts_that_would_end_too_late():
    plan = Plan(50, max_seconds=8 * 3600, started=time.monotonic() - 6 * 3600)
    assert not plan.why_too_late([])
    assert not plan.why_too_late([3600.0] * 30 + [9e9])
    assert plan.why_too_late([3600.0, 3 * 3600.0])


def test_times():
    for given in (5400, "5400", "90m", "90 min", "1.5h", "1h30m", "1:30:00", timedelta(hours=1.5)):
        assert as_seconds(given, "it") == 5400
    for wrong in (0, -1, "", "8 hours", "1:30", "h", "1h30", True, float("nan")):
        with pytest.raises(InputError, match="such as"):
            as_seconds(wrong, "it")


def test_a_run_on_four_workers_keeps_to_the_budget_and_leaves_nothing_pending(space, settings):
    def stop(evaluation):
        if evaluation.id == 20:
            raise StopIteration

    with ThreadPoolExecutor(4) as threads:
        for callback, budget in ((stop, 100), (None, 40)):
            result = minimize(
                lambda s: time.sleep(0.03) or sum(s),
                space,
                budget,
                executor=threads,
                callback=callback,
                **settings,
            )
            assert result.n_pending == 0
    assert len(set(result.sets)) == len(result.evaluations) == 40
