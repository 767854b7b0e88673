import csv
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from benchmarks import measure
from benchmarks.suite import methods, schedule
from benchmarks.suite.figure import bootstrap_band
from benchmarks.suite.summary import median_evaluations, paired_difference, summary
from benchmarks.suite.trial import Task, Trial
from combiset import problems
from combiset.errors import InputError

SCRIPT = Path(__file__).parents[3] / "scripts" / "benchmark_suite.py"


def trials(method, regrets, reached=None):
    return [
        Trial(Task("aquifer", method, seed, 11), [r], [r], [0.1], 100.0, reached)
        for seed, r in enumerate(regrets)
    ]


def test_a_cut_run_covers_every_problem_and_method():
    tasks = schedule.plan({"a": 20, "b": 30}, ["default", "botorch"], range(5, 11), 2)
    assert {task.seed for task in tasks if task.method == "botorch"} == {5, 6}
    half = Counter((task.problem, task.method) for task in tasks[: len(tasks) // 2])
    assert half == {
        ("a", "default"): 3,
        ("b", "default"): 3,
        ("a", "botorch"): 1,
        ("b", "botorch"): 1,
    }


def test_long_problems_get_their_share_of_the_seeds():
    tasks = schedule.plan({"short": 100, "long": 101}, ["default", "botorch"], range(10), 2, 0.25)
    assert Counter((task.problem, task.method) for task in tasks) == {
        ("short", "default"): 10,
        ("long", "default"): 3,
        ("short", "botorch"): 2,
        ("long", "botorch"): 1,
    }


def test_problems_count_equally_in_the_totals():
    other = Trial(Task("pairs", "swap", 0, 11), [0.0], [0.0], [0.3], 200.0, 11)
    text = summary([*trials("swap", [0.4, 0.6, 0.5]), other])
    assert "| swap | 2 | 0.250 | 50% | 0.2 / 0.3 | 150 / 200 |" in text


def test_the_tuning_group_holds_nothing_that_is_held_out():
    names = schedule.problem_budgets(["tuning"], None, 20)
    assert set(names) == set(problems.suite_names(with_data=False)) - set(problems.HELD_OUT)


def test_impossible_plans_are_refused():
    with pytest.raises(InputError, match="no method 'simplex'"):
        methods.expand(["simplex"])
    with pytest.raises(InputError, match="needs a seed"):
        schedule.plan({"a": 20}, ["swap"], range(3, 3), 1)
    with pytest.raises(InputError, match="larger budget"):
        schedule.plan({"a": 10}, ["swap"], range(1), 1)


def test_the_paired_interval_is_students_on_the_common_seeds():
    ours, theirs = [0.3, 0.5, 0.4, 0.9, 0.0], [0.1, 0.4, 0.2, 0.7]
    difference = paired_difference(trials("swap", theirs), trials("default", ours))
    low, high = stats.ttest_rel(theirs, ours[:4]).confidence_interval()
    assert (difference.mean, difference.margin) == pytest.approx(
        ((low + high) / 2, (high - low) / 2)
    )
    assert difference.n == 4


def test_an_earlier_optimum_counts_over_the_run():
    def ending(method, regrets):
        curve = [1.0] * 10 + regrets
        return Trial(Task("aquifer", method, 0, 14), curve, curve, [0.1], 100.0, len(curve))

    text = summary([ending("default", [0.0]), ending("de", [0.8, 0.4, 0.0])])
    assert "| de | 1 | 0.000 | +0.000 (1 seed) | +0.300 (1 seed) |" in text


def test_the_summary_tells_a_clear_loss_from_noise():
    text = summary(
        trials("default", [0.3, 0.5, 0.4])
        + trials("swap", [0.1, 0.31, 0.2])
        + trials("de", [0.0, 0.6, 0.4])
        + trials("botorch", [0.0])
        + trials("random", [0.9, 0.9, 0.9])
    )
    losses = [line.split(" | ") for line in text.split("## ")[1].splitlines() if "†" in line]
    assert {row[1]: "clearly" in row[-1] for row in losses} == {
        "swap": True,
        "de": False,
        "botorch": False,
    }


def test_trials_that_miss_the_optimum_count_in_the_median():
    assert median_evaluations(trials("de", [0], 12) + trials("de", [1, 1])) == np.inf
    assert (
        median_evaluations(trials("de", [0], 12) + trials("de", [0], 30) + trials("de", [1])) == 30
    )


def test_the_band_is_about_two_standard_errors_wide():
    curves = np.random.default_rng(0).normal(size=(200, 3))
    low, high = bootstrap_band(curves)
    np.testing.assert_allclose((high - low) / 2, 1.96 * stats.sem(curves), rtol=0.15)


def test_a_fresh_process_has_its_own_peak_memory():
    before = measure.in_fresh_process(measure.peak_mb)
    ballast = np.ones(20_000_000)
    assert measure.peak_mb() > ballast.nbytes / 1e6
    assert measure.in_fresh_process(measure.peak_mb) == pytest.approx(before, abs=20)


def test_a_failed_trial_is_reported_and_the_others_are_kept(tmp_path):
    tasks = [Task("ozone2", "swap", 0, 11), Task("facility", "swap", 0, 11)]
    outcomes = dict(schedule.run_suite(tasks, tmp_path))
    assert isinstance(outcomes[tasks[0]], InputError)
    assert schedule.saved_trials(tasks, tmp_path) == [outcomes[tasks[1]]]


def test_the_script_resumes_and_summarises(tmp_path):
    first = Task("facility", "swap", 0, 12)
    list(schedule.run_suite([first], tmp_path))
    saved = first.path(tmp_path).read_bytes()
    options = "--problems facility aquifer --methods swap random --seeds 0:2 --budget 12 --jobs 2"
    command = [sys.executable, SCRIPT, *options.split(), "--out", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert first.path(tmp_path).read_bytes() == saved
    with (tmp_path / "trials.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert Counter((row["problem"], row["held_out"]) for row in rows) == {
        ("facility", "0"): 4,
        ("aquifer", "1"): 4,
    }
    assert "## aquifer †, 12 evaluations" in done.stdout
    assert (tmp_path / "regret.png").read_bytes().startswith(b"\x89PNG")
