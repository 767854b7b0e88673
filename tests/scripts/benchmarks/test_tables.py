import math
import runpy
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.tables import catalogue, measures
from benchmarks.tables.journal import Journal, Step
from benchmarks.tables.summary import cell, leading_trials
from benchmarks.tables.trial import Task, is_over, run_trial
from combiset import problems
from combiset.errors import InputError, StorageError

SCRIPT = Path(__file__).parents[3] / "scripts" / "benchmark_tables.py"
FIXTURES = Path(__file__).parent / "fixtures"


def steps_of(*outputs):
    return [Step(np.arange(5), given, 0.0) for given in outputs]


def codes(task, folder):
    return [step.code.tolist() for step in task.journal(folder).read()]


def test_the_tables_hold_every_problem_outside_the_core():
    held = {entry.problem for table in catalogue.TABLES.values() for entry in table.entries}
    assert held >= set(problems.suite_names(family="all")) - set(problems.suite_names())


def test_a_plan_goes_seed_by_seed_and_runs_each_trial_once():
    tasks = catalogue.plan([catalogue.TABLES["net3"], catalogue.TABLES["goals"]], None)
    assert [task.seed for task in tasks] == sorted(task.seed for task in tasks)
    assert len(tasks) == len({(t.problem, t.method, t.seed) for t in tasks}) == 3 * (20 + 13 * 10)


def test_tuning_leaves_out_what_is_held_out():
    (table,) = catalogue.chosen_tables(["waterflood"], ["tuning"], ["default"], 90).values()
    assert catalogue.plan([table], range(7, 8)) == [Task("waterflood", "default", 7, 90)]
    with pytest.raises(InputError, match="pmed1 is in none"):
        catalogue.chosen_tables(["net3"], ["pmed1"], [], None)


def test_only_sets_within_the_limits_count():
    problem = replace(problems.load("sirens"), best_known=0.5)
    loud, quiet = {"warned": 0.9, "nuisance": 0.07}, {"warned": 0.4, "nuisance": 0.06}
    assert measures.gap(problem, steps_of(loud, None, quiet)) == pytest.approx(0.2)
    assert math.isnan(measures.gap(problem, steps_of(loud, None)))
    assert not is_over(problem, steps_of(loud, quiet), 3)
    assert is_over(problem, steps_of(quiet | {"warned": 0.5}), 3)
    entry = catalogue.Entry("sirens", measures.GAP, (1,))
    assert cell(entry, problem, [steps_of(loud), steps_of(quiet)]) == "20.00% (n = 2, **1 none**)"


def test_each_size_takes_the_best_set_that_is_no_larger():
    goal = {"objectives": {"extent": "min", "size": "min"}, "limits": {}, "maximize": False}
    problem = replace(problems.load("sirens"), front=np.array([[10, 1], [5, 2], [4, 3]]), **goal)
    one, three = {"extent": 10.0, "size": 1}, {"extent": 5.0, "size": 3}
    assert measures.gap_by_size(problem, steps_of(one, three)) == pytest.approx((0 + 1 + 0.25) / 3)
    assert math.isnan(measures.gap_by_size(problem, steps_of(three)))


@pytest.mark.parametrize(("method", "budget"), [("default", 12), ("nsga2", 34)])
def test_a_cut_trial_goes_on_as_an_unbroken_one(method, budget, tmp_path):
    if method == "nsga2":
        pytest.importorskip("pymoo")
    task = Task("failing_sites", method, 3, budget)
    assert run_trial(task, tmp_path / "whole", None)
    whole, cut = task.journal(tmp_path / "whole").path, task.journal(tmp_path / "cut").path
    cut.parent.mkdir(parents=True)
    cut.write_bytes(whole.read_bytes()[:-20])
    assert not run_trial(task, tmp_path / "cut", None, deadline=0)
    assert run_trial(task, tmp_path / "cut", None)
    assert codes(task, tmp_path / "cut") == codes(task, tmp_path / "whole")
    assert len(codes(task, tmp_path / "cut")) == budget


def test_a_summary_stops_at_the_first_unfinished_seed(tmp_path):
    for seed, budget in enumerate([4, 3, 4]):
        run_trial(Task("sirens", "random", seed, budget), tmp_path, None)
    problem = problems.load("sirens")
    assert len(leading_trials(problem, "random", range(3), 4, tmp_path)) == 1
    assert len(leading_trials(problem, "random", range(3), 3, tmp_path)) == 3


def test_a_journal_of_format_1_is_read_and_another_refused(tmp_path):
    failed, done = Journal(FIXTURES / "journal-1.jsonl").read()
    assert (failed.outputs, done.outputs["value"], done.code.tolist()) == (None, 0.25, [1, 2, 30])
    (tmp_path / "new.jsonl").write_text('{"format": 2}\n')
    with pytest.raises(StorageError, match="delete it"):
        Journal(tmp_path / "new.jsonl").resume()


def test_the_script_runs_and_prints_a_table(tmp_path, monkeypatch, capsys):
    flags = "goals --problems two_services --methods random --seeds 0:2 --budget 5"
    monkeypatch.setattr(sys, "argv", [str(SCRIPT), *flags.split(), "--out", str(tmp_path)])
    with pytest.raises(SystemExit) as ended:
        runpy.run_path(str(SCRIPT))["main"]()
    assert ended.value.code == 0
    assert "| two_services | mean share of the front | 5 | 0." in capsys.readouterr().out
