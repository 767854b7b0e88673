import math
import pickle
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from combiset import (
    InputError,
    Optimizer,
    PointSets,
    Pool,
    SpaceExhaustedError,
    StorageError,
    Subsets,
)

COORDS = np.random.default_rng(0).random((12, 2))
SPACE = Subsets(COORDS, 3)


@pytest.fixture(params=["memory", "file"])
def make(request, tmp_path):
    study = tmp_path / "s.h5" if request.param == "file" else None
    return lambda space=SPACE, **settings: Optimizer(space, study=study, **settings)


def states(opt):
    return [evaluation.state for evaluation in opt.result().evaluations]


def test_asks_are_distinct_before_and_after_the_model_takes_over(make):
    opt = make(n_init=4)
    sets = opt.ask(5)
    for a_set in sets[:4]:
        opt.tell(a_set, sum(a_set))
    sets += [*opt.ask(3), opt.ask()]
    result = opt.result()
    assert len(set(sets)) == 9
    assert (result.n_done, result.n_pending, result.sets) == (4, 5, sets[:4])
    assert result.best_set == min(sets[:4], key=sum)


def test_an_exhausted_space_gives_what_is_left_then_says_so(make):
    opt = make(Subsets(COORDS[:4], 2))
    assert len(opt.ask(10)) == 6
    with pytest.raises(SpaceExhaustedError):
        opt.ask()


def test_telling_again_changes_nothing_but_another_value_is_kept(make):
    opt = make()
    (asked,) = opt.ask_evaluations(1)
    for _ in range(2):
        opt.tell_id(asked.id, 1.0)
        opt.tell(asked.set[::-1], 1.0)
    assert states(opt) == ["done"]
    for _ in range(2):
        opt.tell_id(asked.id, 2.0)
        opt.tell(asked.set, 3.0)
    opt.tell_id(asked.id, None, "late failure")
    assert opt.result().values.tolist() == [1.0, 2.0, 3.0]
    assert opt.result().sets == [asked.set] * 3


def test_equal_readings_of_a_noisy_objective_are_both_kept(make):
    opt = make(noisy=True)
    opt.tell((0, 1, 2), 1.0)
    opt.tell((0, 1, 2), 1.0)
    assert opt.result().n_done == 2


@pytest.mark.parametrize("value", [None, math.nan, math.inf, -math.inf])
def test_no_finite_value_is_a_failure_that_a_value_may_replace(make, value):
    opt = make()
    failed = opt.tell(opt.ask(), value)
    assert failed.state == "failed"
    assert failed.reason
    assert opt.result().best_set is None
    assert opt.tell_id(failed.id, np.array([4.0])).value == 4.0
    assert states(opt) == ["done"]


@pytest.mark.parametrize(
    "row",
    [
        ((3, 4, 5), "1.5", "", None),
        ((3, 4, 5), np.ones(2), "", None),
        ((3, 4, 5), 1j, "", None),
        ((3, 4, 99), 1.0, "", None),
        (None, 1.0, "", 7),
        (None, 1.0, "", 0),
        (None, 1.0, "", None),
    ],
)
def test_one_bad_row_records_nothing(make, row):
    opt = make()
    with pytest.raises(InputError):
        opt.tell_many([((0, 1, 2), 1.0, "", None), row])
    assert states(opt) == []


def test_an_id_from_another_study_gives_way_to_its_set(make):
    opt = make(Subsets(COORDS, 3, exclude=[0]))
    opt.ask()
    opt.tell_many([((0, 1, 2), 1.0, "", 1)])
    assert states(opt) == ["pending", "done"]


def test_a_rounded_set_settles_its_ask(make):
    opt = make(PointSets([(0, 10), (4_475_000, 4_476_000)], 4))
    asked = opt.ask(2)[1]
    for _ in range(2):
        opt.tell(asked.round(2)[::-1], 1.0)
    assert states(opt) == ["pending", "done"]
    np.testing.assert_array_equal(opt.result().best_set, asked)


def test_changing_a_returned_set_leaves_the_record(make):
    opt = make(PointSets([(0, 1)], 2))
    asked = opt.ask()
    kept = asked.copy()
    asked[:] = 0
    np.testing.assert_array_equal(opt.result().evaluations[0].set, kept)


def test_an_infeasible_warm_start_is_kept_but_never_best(make):
    opt = make(Subsets(COORDS, 3, exclude=[0]), maximize=True)
    opt.tell((0, 1, 2), 9.0)
    opt.tell((1, 2, 3), 5.0)
    opt.tell((1, 2, 4), 4.0)
    result = opt.result()
    assert (result.n_done, result.best_set, result.best_value) == (3, (1, 2, 3), 5.0)


def test_any_text_survives_as_a_reason_and_labels_stay_text(make):
    opt = make(Subsets(None, 1, labels=["<b>", "x"]))
    opt.tell_failed(["x"], "a\0b \udcff é")
    opt.tell(["<b>"], 1.0)
    assert opt.result().evaluations[0].reason == "a b ? é"
    assert "&lt;b&gt;" in opt.result()._repr_html_()


@pytest.mark.parametrize(
    "space",
    [
        Subsets(COORDS, (2, 4), features={"kind": list("abc" * 4)}),
        PointSets([(0, 1), (0, 2)], (2, 3), marks={"kind": ["a", "b"]}),
        Pool(np.random.default_rng(1).random((20, 3, 2))),
    ],
    ids=["subsets", "points", "pool"],
)
def test_reopening_at_every_step_equals_never_stopping(tmp_path, space):
    unbroken = Optimizer(space, 3, n_init=4)
    Optimizer.create(tmp_path / "s.h5", space, seed=3, n_init=4)
    for _ in range(7):
        expected = unbroken.ask()
        np.testing.assert_array_equal(Optimizer.open(tmp_path / "s.h5").ask(), expected)
        unbroken.tell(expected, np.sum(expected))
        Optimizer(space, 3, n_init=4, study=tmp_path / "s.h5").tell(expected, np.sum(expected))


def test_a_pickled_optimizer_goes_on_alike():
    opt = Optimizer(SPACE, n_init=3)
    for _ in range(4):
        a_set = opt.ask()
        opt.tell(a_set, sum(a_set))
    assert pickle.loads(pickle.dumps(opt)).ask() == opt.ask()


def test_resuming_with_another_problem_is_refused(tmp_path):
    path = tmp_path / "s.h5"
    opened = Optimizer.create(path, SPACE, seed=1)
    with pytest.raises(StorageError, match="already exists"):
        Optimizer.create(path, SPACE, seed=1)
    with pytest.raises(InputError, match=r"another space \(it differs in coords\)"):
        Optimizer(Subsets(COORDS + 1, 3), 1, study=path)
    with pytest.raises(InputError, match="seed=1, not 2; maximize=False, not True"):
        Optimizer(SPACE, 2, maximize=True, study=path)
    path.unlink()
    Optimizer.create(path, SPACE, seed=2)
    with pytest.raises(StorageError, match="replaced by another study"):
        opened.ask()


def test_a_study_with_a_predicate_never_proposes_without_it(tmp_path):
    def even(a_set):
        return sum(a_set) % 2 == 0

    path = tmp_path / "s.h5"
    asked = Optimizer.create(path, Subsets(COORDS, 3, feasible=even)).ask()
    for without in (Optimizer.open(path), Optimizer(SPACE, study=path)):
        with pytest.raises(InputError, match="predicate"):
            without.ask()
        without.tell(asked, 1.0)
        assert without.result().best_set == asked
    assert all(map(even, Optimizer.open(path, feasible=even).ask(8)))


def test_a_slow_ask_blocks_no_tell_and_avoids_what_was_told_meanwhile(tmp_path):
    thinking, told, considered = threading.Event(), threading.Event(), []

    def slow(a_set):
        considered.append(a_set)
        thinking.set()
        return told.wait(60)

    path = tmp_path / "s.h5"
    opt = Optimizer.create(path, Subsets(COORDS, 3, feasible=slow))
    with ThreadPoolExecutor(1) as thread:
        asked = thread.submit(opt.ask)
        assert thinking.wait(60)
        Optimizer.open(path).tell(considered[0], 1.0)
        assert not asked.done()
        told.set()
        assert asked.result() != considered[0]
    assert states(opt) == ["done", "pending"]


def assert_nothing_lost_or_doubled(result, count):
    assert len(set(result.sets)) == len(result.evaluations) == count
    assert result.values.tolist() == list(map(sum, result.sets))


def test_threads_may_share_an_optimizer(make):
    opt = make(model="random")
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda _: opt.tell(a_set := opt.ask(), sum(a_set)), range(24)))
    assert_nothing_lost_or_doubled(opt.result(), 24)


def test_eight_processes_create_ask_and_tell_at_once(tmp_path):
    code = """
import os, sys, combiset as cs
space, make = cs.Subsets(None, 3, labels=range(12)), cs.Optimizer
for _ in range(3):
    os.fork()
opt = make(space, model="random", study=sys.argv[1])
for _ in range(5):
    a_set = opt.ask()
    opt.tell(a_set, sum(a_set))
"""
    # The pipes close only when the last of the 2³ processes ends.
    done = subprocess.run([sys.executable, "-c", code, tmp_path / "s.h5"], capture_output=True)
    assert done.stderr == b""
    assert_nothing_lost_or_doubled(Optimizer.open(tmp_path / "s.h5").result(), 40)


def test_telling_and_reading_load_no_heavy_library(tmp_path):
    Optimizer.create(tmp_path / "s.h5", SPACE).ask()
    code = (
        "import sys, combiset as cs\n"
        "opt = cs.Optimizer.open(sys.argv[1]); opt.tell_id(1, 2.0)\n"
        "print(opt.result().best_value)\n"
        "print({'scipy', 'numba', 'joblib', 'matplotlib'} & sys.modules.keys())"
    )
    said = subprocess.check_output([sys.executable, "-c", code, tmp_path / "s.h5"], text=True)
    assert said == "2.0\nset()\n"
