from collections import Counter

import numpy as np
import pytest

from benchmarks.tables import catalogue, measures
from benchmarks.tables.ensembles import run_ensemble_trial
from benchmarks.tables.journal import Step
from benchmarks.tables.summary import summary
from benchmarks.tables.trial import Task
from combiset import Optimizer, problems
from combiset.errors import InputError
from combiset.problems.ensembles.sites import SitesInScenario

NAME = "uncertain_demand"


@pytest.fixture
def runs(monkeypatch):
    """How often each scenario is run."""
    counts, run = Counter(), SitesInScenario.__call__

    def counted(self, a_set, scenario):
        counts[scenario] += 1
        return run(self, a_set, scenario)

    monkeypatch.setattr(SitesInScenario, "__call__", counted)
    return counts


@pytest.mark.parametrize("method", ["random", "every", "four"])
def test_an_answer_is_judged_by_its_true_risk(method, tmp_path):
    task, problem = Task(NAME, method, 3, 44), problems.load(NAME, seed=3)
    assert not run_ensemble_trial(task, tmp_path, None, deadline=0)
    assert run_ensemble_trial(task, tmp_path, None)
    (answer,) = task.answer(tmp_path).read()
    true_risk = problem.true_objective(problem.space.decode(answer.code))
    assert answer.outputs == {"value": pytest.approx(true_risk)}
    if method == "random":
        result = Optimizer.open(task.answer(tmp_path).path.with_suffix(".h5")).result()
        assert result.best_value == pytest.approx(true_risk)
    else:
        best = min(task.journal(tmp_path).read(), key=lambda step: step.outputs["value"])
        assert best.code.tolist() == answer.code.tolist()


def test_four_keeps_16_runs_for_its_answer(runs, tmp_path):
    run_ensemble_trial(Task(NAME, "four", 0, 44), tmp_path, None)
    # Judging the answer takes one more run in each scenario.
    assert sorted(runs.values()) == [1] * 16 + [(44 - 16) // 4 + 1] * 4


def test_a_longer_run_of_every_continues_a_shorter_one(runs, tmp_path):
    for method in ("every", "every_100"):
        run_ensemble_trial(Task(NAME, method, 0, 44), tmp_path, None)
    assert list(runs.values()) == [100 // 20 + 2] * 20


def test_a_fresh_trial_has_another_ensemble(tmp_path):
    task = Task(NAME, "every", 0, 20)
    for folder in ("same", "fresh"):
        run_ensemble_trial(task, tmp_path / folder, None, is_fresh=folder == "fresh")
    (same,), (fresh,) = (task.answer(tmp_path / folder).read() for folder in ("same", "fresh"))
    assert same.outputs != fresh.outputs


def beats(one, other):
    return one != other and all(one[name] <= other[name] for name in one)


def test_a_front_is_judged_set_by_set(data, tmp_path):
    task = Task("net3_batches_front", "four", 0, 56)
    run_ensemble_trial(task, tmp_path, data)
    problem, whole = problems.load(task.problem, data), problems.load("net3_front", data)
    tried = {tuple(step.code): step.outputs for step in task.journal(tmp_path).read()}
    unbeaten = {
        code
        for code, own in tried.items()
        if not any(beats(other, own) for other in tried.values())
    }
    answer = task.answer(tmp_path).read()
    assert {tuple(step.code) for step in answer} == unbeaten
    for step in answer:
        assert step.outputs == pytest.approx(whole.objective(problem.space.decode(step.code)))


def test_the_summary_counts_reliable_answers_and_pairs_them_by_seed(tmp_path):
    name = "pump_and_treat_ensemble"

    def answer(cost, capture=1.0):
        return [Step(np.zeros((2, 3)), {"cost": cost, "capture": capture, "drawdown": 0.2})]

    answers = {
        "default": [answer(140), [], answer(150), answer(145)],
        "four": [answer(160), answer(135), answer(160), answer(100, capture=0.9)],
    }
    for method, by_seed in answers.items():
        for seed, steps in enumerate(by_seed):
            Task(name, method, seed, 400).answer(tmp_path).write(steps)
    table = catalogue.Table([catalogue.Entry(name, measures.MEAN_BEST, (400,))], tuple(answers))
    text = summary(table, range(5), tmp_path, None)
    assert "| 145.00 ± 2.89 (n = 4, 3 confirmed, **1 none**) | 151.67 ± 8.33 (n = 4, 3 con" in text
    assert "| 400 | -15.00 ± 5.00 (n = 2) |" in text


@pytest.mark.parametrize(("table", "method"), [("ensembles", "nsga2"), ("goals", "four")])
def test_a_method_of_another_table_is_refused(table, method):
    with pytest.raises(InputError, match=f"{method} is no method for"):
        catalogue.chosen_tables([table], ["all"], [method], None)
