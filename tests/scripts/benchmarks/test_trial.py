from pathlib import Path

import numpy as np
import pytest

from benchmarks.suite import methods
from benchmarks.suite.trial import (
    N_INIT,
    Task,
    is_proven,
    load_trial,
    run_trial,
    save_trial,
    steps,
)
from combiset import problems
from combiset.errors import StorageError
from combiset.runner import maximize

FIXTURES = Path(__file__).parent / "fixtures"
SAVED = Task("aquifer", "swap", 0, 4)


def test_a_trial_is_the_run_that_a_user_gets():
    problem = problems.load("coverage", seed=3)
    result = maximize(problem.objective, problem.space, n_evals=13, seed=3)
    trial = run_trial(Task("coverage", "default", 3, 13), None)
    np.testing.assert_array_equal(trial.values, np.maximum.accumulate(result.values))
    assert trial.regrets[-1] == problem.regret(result.best_value)
    assert len(trial.seconds) == 3


@pytest.mark.parametrize("method", [name for name in methods.NAMES if name not in methods.PEERS])
def test_every_method_of_ours_takes_a_step(method):
    history = list(steps(problems.load("facility"), method, 0, N_INIT + 1))[-1][0]
    assert len({tuple(code) for code in history.codes}) == N_INIT + 1


def test_a_trial_stops_at_a_proven_optimum():
    trial = run_trial(Task("aquifer", "swap", 0, 5000), None)
    assert trial.evaluations_to_optimum == len(trial.values) < 5000
    assert trial.values[-1] == pytest.approx(problems.wells().ground_truth().best_value)
    assert trial.regrets[-2] > 0
    assert trial.curve()[-1] == pytest.approx(0, abs=1e-12)
    assert not is_proven(problems.load("facility"))


def test_a_noisy_trial_is_scored_without_its_noise():
    problem = problems.load("noisy_pairs", seed=1)
    history, index, _ = list(steps(problem, "swap", 1, 15))[-1]
    exact = problem.true_objective(problem.space.decode(history.codes[index]))
    assert run_trial(Task("noisy_pairs", "swap", 1, 15), None).values[-1] == exact
    assert abs(history.values[index]) != abs(exact)


def test_a_trial_of_format_1_opens_and_survives_saving(tmp_path):
    trial = load_trial(SAVED, FIXTURES)
    assert trial.curve().tolist() == [0.5, 0, 0, 0]
    save_trial(trial, tmp_path)
    assert load_trial(SAVED, tmp_path) == trial


@pytest.mark.parametrize("text", ["", "[]", '{"format": 2}', '{"format": 1}'])
def test_a_damaged_trial_is_named(tmp_path, text):
    SAVED.path(tmp_path).parent.mkdir(parents=True)
    SAVED.path(tmp_path).write_text(text)
    with pytest.raises(StorageError, match=r"aquifer-4-0\.json is not a trial"):
        load_trial(SAVED, tmp_path)
