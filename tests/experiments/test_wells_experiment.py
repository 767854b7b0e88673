import io
import json
import subprocess
import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

from combiset.errors import InputError
from combiset.experiments.wells import plot_selection, select_wells
from combiset.problems import wells


@pytest.fixture
def problem(tmp_path, monkeypatch):
    monkeypatch.setenv("COMBISET_CACHE", str(tmp_path))
    rng = np.random.default_rng(0)
    return wells(misfit=rng.random((30, 9)) ** 4, coords=rng.random((9, 2)), size=3)


def test_the_rank_and_the_optimum_equal_a_naive_search(problem):
    steps = []
    selection = select_wells(problem, "de", 14, callback=lambda *step: steps.append(step))
    ranking = sorted(combinations(range(1, 10), 3), key=problem.objective)
    assert (selection.optimum_set, selection.n_subsets) == (ranking[0], 84)
    (trial,) = selection.trials
    assert trial.rank == ranking.index(trial.best_set) + 1
    assert trial.best_value == problem.objective(trial.best_set)
    assert steps == [(i, 14) for i in range(1, 15)]


def test_trials_do_not_depend_on_the_number_of_jobs(problem):
    serial = select_wells(problem, "random", 12, seed=4, trials=3)
    assert select_wells(problem, "random", 12, seed=4, trials=3, n_jobs=2) == serial
    assert serial.trials[1] == select_wells(problem, "random", 12, seed=5).trials[0]


@pytest.mark.parametrize("trials", [1, 2])
def test_a_budget_above_the_number_of_sets_finds_the_optimum_and_plots(problem, trials):
    selection = select_wells(problem, "random", 100, trials=trials)
    assert selection.n_found == trials
    first = selection.trials[0]
    assert first.values[first.found_at - 1] == pytest.approx(selection.optimum_value)
    figure = plot_selection(problem, selection)
    figure.savefig(io.BytesIO(), dpi=30)
    assert figure.axes[0].get_title() == "Rank 1 of 84"


def test_an_unknown_method_is_named(problem):
    with pytest.raises(InputError, match="default, de"):
        select_wells(problem, "best")


@pytest.mark.parametrize("flag", ["--trials", "--evals"])
def test_the_command_refuses_a_count_of_zero(flag):
    command = [sys.executable, "-m", "combiset", "wells", flag, "0"]
    refused = subprocess.run(command, capture_output=True, text=True)
    assert refused.returncode == 2
    assert flag in refused.stderr


def test_the_script_selects_wells():
    script = Path(__file__).parents[2] / "scripts" / "select_wells.py"
    command = [sys.executable, script, "--method", "random", "--evals", "12", "--json"]
    printed = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert tuple(printed["best_set"]) == select_wells(wells(), "random", 12).trials[0].best_set
