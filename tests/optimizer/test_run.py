"""The interface of runners, while others change the study."""

import shutil

import pytest

from combiset import Optimizer, StorageError, Subsets, minimize
from combiset.goals.outcome import as_outcome
from combiset.optimizer.run import NoJobLeftError, Run


def worth(a_set):
    return [float(ord(label)) for label in a_set]


def settle(run, jobs):
    return run.settle([(job, as_outcome(worth(job.set))) for job in jobs])


def assert_true(result, count):
    done = [e for e in result.evaluations if e.state == "done"]
    assert [e.outputs["value"].tolist() for e in done] == [worth(e.set) for e in done]
    assert len(done) == count


def test_a_value_goes_to_its_own_set_when_the_study_is_replaced_by_a_copy(space, tmp_path):
    path, copy = tmp_path / "s.h5", tmp_path / "copy.h5"
    Optimizer.create(copy, space, model="random").tell_failed(tuple("fgh"))
    calls = []

    def f(a_set):
        if not calls:
            shutil.copy(copy, path)
        calls.append(a_set)
        return sum(worth(a_set))

    result = minimize(f, space, 4, model="random", study=path)
    assert result.sets == calls
    assert result.values.tolist() == [sum(worth(a_set)) for a_set in calls]


def test_a_live_run_follows_an_amendment_that_renumbers_the_sites(space, tmp_path):
    opt = Optimizer.create(tmp_path / "s.h5", space, model="random")
    with Run.start(opt) as run:
        settle(run, run.take(2, 9))
        in_flight = run.take(3, 9)
        Optimizer.open(opt.study).amend(
            Subsets(space.coords[[0, *range(8)]], 9, labels=list("zabcdefgh"))
        )
        settle(run, in_flight)
        (job,) = run.take(3, 9)
        settle(run, [job])
    assert job.set == tuple("zabcdefgh")
    assert_true(opt.result(), 6)


def test_a_value_that_has_no_place_in_the_study_is_printed(space, tmp_path):
    opt = Optimizer.create(tmp_path / "s.h5", space, model="random")
    shutil.copy(opt.study, tmp_path / "copy.h5")
    opt.amend(add_sites={"labels": ["z"], "coords": [[9, 9]]}, include=["z"])
    with Run.start(opt) as run:
        jobs = run.take(1, 9)
        shutil.copy(tmp_path / "copy.h5", opt.study)
        with pytest.raises(StorageError, match=r"Not saved.*'z'\) = \[.*122.0\]"):
            settle(run, jobs)


def test_what_is_dropped_while_it_runs_is_kept_but_does_not_count(new):
    opt = new()
    with Run.start(opt) as run:
        jobs = run.take(1, 9)
        opt.drop(1)
        (kept,) = settle(run, jobs)
    assert (kept.state, kept.value, opt.result().n_done) == ("dropped", sum(worth(kept.set)), 0)


def test_excused_failures_are_tried_by_the_next_run_at_no_cost(new):
    opt = new()
    with Run.start(opt, ["simulte", "my deck"]) as run:
        lost = run.take(3, 3)
        run.settle([(job, as_outcome(None, "not found")) for job in lost])
        run.excuse([job.id for job in lost[1:]])
        with pytest.raises(NoJobLeftError, match="budget"):
            run.take(1, 3)
    assert opt.result().n_failed == 3
    queued = opt.queue(tuple("fgh"))
    with Run.start(opt, "simulate") as run:
        again = run.take(9, 4)
        assert [job.set for job in again] == [queued.set, lost[1].set, lost[2].set]
        settle(run, again)
        with pytest.raises(NoJobLeftError, match="budget"):
            run.take(1, 4)
        assert run.known_good_job().set in [job.set for job in again]
    result = opt.result()
    assert (result.n_done, result.n_failed) == (3, 1)
    assert [note.command for note in result.runs] == ["simulte 'my deck'", "simulate"]


def test_a_dead_runs_set_is_not_evaluated_once_a_rule_bars_it(new):
    opt = new()
    with Run.start(opt) as run:
        (job,) = run.take(1, 9)
    opt.amend(exclude=job.set[:1])
    with Run.start(opt) as run:
        assert job.set[0] not in run.take(1, 9)[0].set
    assert opt.result().evaluations[0].state == "dropped"


def test_a_target_is_reached_only_within_the_limits(new):
    opt = new(limits={"mass": (None, 5)})
    with Run.start(opt) as run:
        for mass in (6, 5):
            (job,) = run.take(1, 9, target=1)
            run.settle([(job, as_outcome({"value": 0, "mass": mass}))])
        with pytest.raises(NoJobLeftError, match="target"):
            run.take(1, 9, target=1)
