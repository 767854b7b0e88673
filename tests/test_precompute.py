import itertools
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from combiset import EvaluationError, InputError, PointSets, Pool, Subsets
from combiset.precompute import exhaustive_search

COORDS = np.random.default_rng(0).random((300, 2))
SPACE = Subsets(COORDS[:9], 3)
EVERY_SET = list(itertools.combinations(range(9), 3))


def height(a_set):
    return COORDS[list(a_set), 1].sum()


@pytest.mark.parametrize("maximize", [False, True])
def test_it_equals_a_plain_loop_under_constraints_and_sizes(maximize):
    space = Subsets(COORDS[:9], (1, 3), exclude=[4], feasible=lambda s: sum(s) != 7)
    sets = [s for p in (1, 2, 3) for s in itertools.combinations(range(9), p)]
    sets = [s for s in sets if 4 not in s and sum(s) != 7]
    progress = []
    truth = exhaustive_search(
        height, space, callback=lambda *p: progress.append(p), maximize=maximize
    )
    assert truth.values.tolist() == list(map(height, sets))
    ranked = sorted(sets, key=height, reverse=maximize)
    assert (truth.best_set, truth.best_value) == (ranked[0], height(ranked[0]))
    assert [truth.rank(s[::-1]) for s in ranked] == list(range(1, len(sets) + 1))
    assert progress[-1] == (len(sets), len(sets))
    with pytest.raises(InputError, match="no rank"):
        truth.rank((4,))


def test_a_pool_is_searched_in_its_order(tmp_path):
    sets = [COORDS[i : i + 1 + i % 3] for i in range(20)]
    for n_evaluated in (20, 0):
        truth = exhaustive_search(np.sum, Pool(sets), tmp_path / "c.h5")
        assert (truth.values.tolist(), truth.n_evaluated) == (list(map(np.sum, sets)), n_evaluated)
    assert truth.rank(truth.best_set[::-1]) == 1


class Batched:
    identity = "heights"

    def __call__(self, a_set):
        pytest.fail("the batch method should do")

    def batch(self, codes):
        return COORDS[codes, 1].sum(axis=1)


@pytest.mark.parametrize(("c", "p"), [(25, 5), (256, 2), (255, 2)])
def test_batches_are_used_and_the_cache_is_compact(tmp_path, c, p):
    expected = Batched().batch(np.array(list(itertools.combinations(range(c), p))))
    for n_evaluated in (len(expected), 0):
        truth = exhaustive_search(Batched(), Subsets(COORDS[:c], p), tmp_path / "c.h5")
        np.testing.assert_array_equal(truth.values, expected)
        assert truth.n_evaluated == n_evaluated
    assert (tmp_path / "c.h5").stat().st_size < 8.5 * len(expected)


def test_workers_give_the_same_values_and_a_crash_fails_one_set():
    truth = exhaustive_search(lambda s: os._exit(1) if s == (0, 1, 4) else sum(s), SPACE, n_jobs=2)
    expected = [np.nan if s == (0, 1, 4) else sum(s) for s in EVERY_SET]
    np.testing.assert_array_equal(truth.values, expected)


def test_only_failures_are_tried_again(tmp_path):
    def f(a_set):
        return 1 / a_set[0]

    first, second = (exhaustive_search(f, SPACE, tmp_path / "c.h5") for _ in range(2))
    assert first.n_failed == second.n_evaluated == 28
    assert second.best_set == (6, 7, 8)


def test_a_broken_objective_stops_early():
    calls = []
    with pytest.raises(EvaluationError, match="ZeroDivisionError"):
        exhaustive_search(lambda s: calls.append(s) or 1 / 0, SPACE)
    assert len(calls) == 32


def test_an_interrupted_search_resumes(tmp_path):
    calls = []

    def f(a_set):
        if len(calls) == 40:
            calls.append(None)
            raise KeyboardInterrupt
        calls.append(a_set)
        return sum(a_set)

    with pytest.raises(KeyboardInterrupt):
        exhaustive_search(f, SPACE, tmp_path / "c.h5")
    truth = exhaustive_search(f, SPACE, tmp_path / "c.h5")
    assert truth.values.tolist() == list(map(sum, EVERY_SET))
    assert truth.n_evaluated == 84 - 40


def test_a_chunk_that_turns_slow_is_cut_short_and_nothing_is_skipped():
    calls, progress = [], []

    def f(a_set):
        calls.append(a_set)
        time.sleep(0.6 * (len(calls) == 50))
        return sum(a_set)

    truth = exhaustive_search(f, SPACE, callback=lambda done, total: progress.append(done))
    assert 50 in progress
    assert sorted(calls) == EVERY_SET
    assert truth.values.tolist() == list(map(sum, EVERY_SET))


def test_a_killed_search_resumes(tmp_path):
    code = """
import os, time, combiset as cs
def f(s):
    with open("calls.log", "a") as log:
        log.write("x")
    if os.path.getsize("calls.log") == 10:
        os.kill(os.getpid(), 9)
    time.sleep(0.1 * (os.path.getsize("calls.log") < 10))
    return sum(s)
f.identity = "sum"
truth = cs.precompute.exhaustive_search(f, cs.Subsets(None, 3, labels=range(9)), "c.h5")
print(truth.n_evaluated, int(truth.values.sum()))
"""
    command = [sys.executable, "-c", code]
    assert subprocess.run(command, cwd=tmp_path).returncode == -signal.SIGKILL
    n_evaluated, total = map(int, subprocess.check_output(command, cwd=tmp_path).split())
    assert n_evaluated < 84
    assert total == sum(map(sum, EVERY_SET))


@pytest.mark.parametrize(
    ("space", "message"),
    [
        (Subsets(COORDS, 20), r"\d"),
        (PointSets([(0, 1)], 2), "."),
        (Subsets(COORDS[:5], 2, feasible=lambda s: False), "no set meets"),
    ],
)
def test_a_space_that_cannot_be_listed_is_refused(space, message):
    with pytest.raises(InputError, match=message):
        exhaustive_search(sum, space)
