"""With scenarios, a result states what a naive calculation from the scenarios themselves gives."""

import math
import os
import signal
import subprocess
import sys
import zlib
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import pytest
from small_spaces import FINITE, FREE, members_of, name_of, pick, random_space

import combiset as cs

N_SEEDS = int(os.environ.get("COMBISET_PROPERTY_SEEDS", "2"))
SUMMARIES = ["mean", "sum", "worst", "cvar:0.3", "cvar:0.5", "cvar:1"]


def naive_summary(summary, costs, weights):
    """Of numbers of which less is better."""
    if summary == "worst":
        return max(costs)
    if summary == "sum":
        return sum(cost * weight for cost, weight in zip(costs, weights, strict=True))
    tail = sum(weights) * (1 if summary == "mean" else float(summary.partition(":")[2]))
    total, left = 0.0, tail
    for cost, weight in sorted(zip(costs, weights, strict=True), reverse=True):
        total += cost * min(weight, left)
        left -= min(weight, left)
    return total / tail


@dataclass(frozen=True)
class Problem:
    """A random problem. Its outputs are a number, one number per member, and a series."""

    seed: int
    space: cs.Subsets
    costs: dict | None
    objectives: dict
    limits: dict
    series_summary: str
    scenarios: dict
    tests: dict
    risk: str
    reliability: float
    failing_share: float
    n_evals: int
    batch: int | None

    def simulate(self, a_set, scenario):
        """The outputs; None if the simulation crashes. Limits are often met exactly."""

        def rng(*names):
            return np.random.default_rng([self.seed, zlib.crc32(repr(names).encode())])

        own = rng(name_of(a_set), scenario)
        if own.random() < self.failing_share:
            return None
        level = rng(name_of(a_set)).integers(0, 5)
        return {
            "number": float(level + own.integers(-1, 2)),
            "each": [float(rng(m, scenario).integers(0, 5)) for _, _, m in members_of(a_set)],
            "series": (level + own.integers(-1, 2, 4)).astype(float).tolist(),
        }

    def run(self, f=None, **options):
        options = {
            "limits": self.limits,
            "summaries": {"series": self.series_summary},
            "scenarios": self.scenarios,
            "test_scenarios": self.tests,
            "risk": self.risk,
            "reliability": self.reliability,
            "batch": self.batch,
            "model": "random",
        } | options
        arguments = f or self.simulate, self.space, self.n_evals, self.seed
        if len(self.objectives) > 1:
            return cs.pareto(*arguments, objectives=self.objectives, **options)
        ((name, sense),) = self.objectives.items()
        search = cs.minimize if sense == "min" else cs.maximize
        return search(*arguments, objective=name, **options)

    def reduced(self, a_set, scenario, name, sign, of_members):
        """``sign`` times an output, as one number; NaN if it needs a run and that fails."""
        members = members_of(a_set)
        if name == "size":
            return sign * len(members)
        if name == "cost":
            return sign * sum(self.costs.get(label, 0) for _, label, _ in members)
        if (outputs := self.simulate(a_set, scenario)) is None:
            return math.nan
        numbers = (sign * np.ravel(outputs[name])).tolist()
        if name == "series":
            return naive_summary(self.series_summary, numbers, [1] * len(numbers))
        return of_members(numbers)

    def sides(self, a_set, scenario):
        """For each bound: the output's name, the sign, the value and the bound, both signed."""

        def worst(numbers):
            return max(numbers, default=-math.inf)

        return [
            (name, sign, self.reduced(a_set, scenario, name, sign, worst), sign * bound)
            for name, (low, high) in self.limits.items()
            for sign, bound in ((1, high), (-1, low))
            if bound is not None
        ]

    def passes(self, a_set, scenario):
        sides = self.sides(a_set, scenario)
        has_run = self.simulate(a_set, scenario) is not None
        return has_run and all(value <= bound + 1e-12 for _, _, value, bound in sides)

    def share_passed(self, a_set, scenarios):
        passed = sum(weight for name, weight in scenarios.items() if self.passes(a_set, name))
        return passed / sum(scenarios.values())

    def scores(self, a_set, scenarios):
        """Each objective's risk, to be minimised. What is known without a run has no risk."""
        scores = []
        for name, sense in self.objectives.items():
            sign = 1 if sense == "min" else -1
            costs = [self.reduced(a_set, scenario, name, sign, sum) for scenario in scenarios]
            risk = "worst" if name in ("size", "cost") else self.risk
            is_measured = not np.isnan(costs).any()
            score = naive_summary(risk, costs, scenarios.values()) if is_measured else math.nan
            scores.append(round(score, 9))
        return tuple(scores)

    def can_be_the_answer(self, a_set):
        is_reliable = self.share_passed(a_set, self.scenarios) >= self.reliability - 1e-9
        return is_reliable and not np.isnan(self.scores(a_set, self.scenarios)).any()


def random_problem(kind, seed):
    rng = np.random.default_rng([seed, zlib.crc32(kind.encode())])
    space, costs = random_space(kind, rng)
    names = ["number", "each", "series", "size"] + ["cost"] * (costs is not None)
    objectives = rng.choice(names, pick(rng, [1, 1, 2]), replace=False).tolist()
    limited = rng.choice(names, pick(rng, [0, 1, 1, 2]), replace=False).tolist()
    bounds = [(1, None), (2, None), (None, 3), (None, 4), (1, 4), (0, 3)]
    all_names = pick(rng, [list(range(7)), ["wet", 0, "dry", 2.5, "é", 9, "x y"]])
    weights = rng.integers(1, 5, 7).tolist() if rng.random() < 0.5 else [1] * 7
    weighted, n = list(zip(all_names, weights, strict=True)), int(rng.integers(1, 6))
    return Problem(
        seed=int(rng.integers(2**31)),
        space=space,
        costs=costs,
        objectives={name: pick(rng, ["min", "max"]) for name in objectives},
        limits={name: pick(rng, bounds) for name in limited},
        series_summary=pick(rng, [s for s in SUMMARIES if s != "sum"]),
        scenarios=dict(weighted[:n]),
        tests=dict(weighted[n : n + pick(rng, [0, 1, 2])]),
        risk=pick(rng, SUMMARIES),
        reliability=pick(rng, [1, 1, 0.75, 0.6, 0.5]),
        failing_share=pick(rng, [0, 0.1]),
        n_evals=int(rng.integers(20, 41)),
        batch=pick(rng, [None, None, 3]),
    )


def dominates(a, b):
    return a != b and all(x <= y for x, y in zip(a, b, strict=True))


def runs_of(result):
    return [(name_of(e.set), e.scenario, e.state, e.outputs) for e in result.evaluations]


def facts_of(result):
    front = [(name_of(e.set), e.outputs) for e in result.front]
    figures = result.best_value, result.reliability, result.test_reliability, result.test_value
    return [runs_of(result), front, figures, result.stop_reason]


def check_runs(problem, result):
    """The budget holds, nothing runs twice, and each run has what its own scenario gives."""
    runs = [(name_of(e.set), e.scenario) for e in result.evaluations]
    assert len(set(runs)) == len(runs) == result.n_done + result.n_failed <= problem.n_evals
    for evaluation in result.evaluations:
        given = problem.simulate(evaluation.set, evaluation.scenario)
        assert (evaluation.state == "failed") == (given is None)
        for name, output in (given or {}).items():
            np.testing.assert_equal(evaluation.outputs[name], output)


def check_answer(problem, result):
    scenarios_of, sets = defaultdict(set), {}
    for evaluation in result.evaluations:
        scenarios_of[name_of(evaluation.set)].add(evaluation.scenario)
        sets[name_of(evaluation.set)] = evaluation.set
    confirmed = {k: sets[k] for k in sets if scenarios_of[k] >= problem.scenarios.keys()}
    scores = {
        name: problem.scores(a_set, problem.scenarios)
        for name, a_set in confirmed.items()
        if problem.can_be_the_answer(a_set)
    }
    front = {own for own in scores.values() if not any(dominates(o, own) for o in scores.values())}
    # Sets that tie but for rounding may both be on the front.
    assert {scores[name_of(entry.set)] for entry in result.front} == front
    if not front:
        assert result.best_set is result.best_value is result.reliability is None
        return
    assert scores[name_of(result.best_set)][0] == min(front)[0]
    assert result.best_value == pytest.approx((-1 if result.maximize else 1) * min(front)[0])
    share = problem.share_passed(result.best_set, problem.scenarios)
    assert result.reliability == pytest.approx(share)
    for entry in (result.best, *result.front):
        check_outputs(problem, entry)


def check_outputs(problem, entry):
    """An objective has its risk, and a limited output its value in a scenario that passed."""
    assert entry.scenario is None
    assert entry.outputs.keys() == problem.objectives.keys() | problem.limits.keys()
    scores = problem.scores(entry.set, problem.scenarios)
    for (name, sense), score in zip(problem.objectives.items(), scores, strict=True):
        assert entry.outputs[name] == pytest.approx(score if sense == "min" else -score, abs=1e-8)
    passed = [name for name in problem.scenarios if problem.passes(entry.set, name)]
    sides = [side for name in passed for side in problem.sides(entry.set, name)]
    for limited in problem.limits.keys() - problem.objectives.keys():
        rooms = [(bound - v, sign * v) for name, sign, v, bound in sides if name == limited]
        if problem.reliability == 1:  # then every scenario decides
            rooms = [pair for pair in rooms if pair[0] <= min(rooms)[0] + 1e-12]
        values = [value if math.isfinite(value) else math.nan for _, value in rooms]
        assert np.isclose(entry.outputs[limited], values, equal_nan=True).any()


def check_tests(problem, result):
    tested = [e for e in result.evaluations if e.scenario in problem.tests]
    if result.best is None or not problem.tests:
        assert not tested
        assert result.test_reliability is result.test_value is None
        return
    assert tested == result.evaluations[-len(problem.tests) :]
    assert {name_of(e.set) for e in tested} == {name_of(result.best_set)}
    share = problem.share_passed(result.best_set, problem.tests)
    assert result.test_reliability == pytest.approx(share)
    score = problem.scores(result.best_set, problem.tests)[0]
    value = None if math.isnan(score) else pytest.approx(-score if result.maximize else score)
    assert result.test_value == value


def check_all(problem, result):
    check_runs(problem, result)
    check_answer(problem, result)
    check_tests(problem, result)


@pytest.mark.parametrize("seed", range(N_SEEDS))
@pytest.mark.parametrize("kind", FINITE + FREE)
def test_every_figure_is_what_the_scenarios_give(kind, seed):
    problem = random_problem(kind, seed)
    check_all(problem, problem.run())


@pytest.mark.parametrize("seed", range(max(N_SEEDS // 2, 1)))
@pytest.mark.parametrize("kind", FINITE + FREE)
def test_every_figure_is_what_the_scenarios_give_when_the_model_chooses(kind, seed):
    problem = random_problem(kind, 1000 + seed)
    check_all(problem, problem.run(model="default", n_init=3))


@pytest.mark.parametrize("seed", range(max(N_SEEDS // 2, 1)))
@pytest.mark.parametrize("kind", ["plain", "combined", "points"])
def test_test_scenarios_change_the_search_only_by_the_runs_that_they_take(kind, seed):
    problem = replace(random_problem(kind, seed), tests={"t1": 1, "t2": 2}, n_evals=18)
    settings = {"model": "default", "n_init": 3}
    tested = problem.run(**settings)
    check_all(problem, tested)
    untested = replace(problem, tests={}, n_evals=problem.n_evals - 2).run(**settings)
    searched = [run for run in runs_of(tested) if run[1] not in problem.tests]
    np.testing.assert_equal(searched, runs_of(untested))
    assert (tested.best_value, tested.reliability) == (untested.best_value, untested.reliability)


@pytest.mark.parametrize("kind", FINITE + FREE)
def test_asking_and_telling_with_a_budget_equals_a_run(kind):
    problem = random_problem(kind, 2000)
    result = problem.run()
    check_all(problem, result)
    goal = result.goal
    opt = cs.Optimizer(
        problem.space,
        problem.seed,
        model="random",
        objectives=goal.objectives,
        limits=goal.limits,
        summaries=goal.summaries,
        scenarios=problem.scenarios,
        test_scenarios=problem.tests,
        risk=problem.risk,
        reliability=problem.reliability,
    )
    try:
        while asked := opt.ask_evaluations(problem.batch or 1, problem.n_evals):
            for e in asked:
                opt.tell(e.set, problem.simulate(e.set, e.scenario), scenario=e.scenario)
    except cs.SpaceExhaustedError:
        assert "exhausted" in result.stop_reason
    np.testing.assert_equal(facts_of(opt.result())[:-1], facts_of(result)[:-1])


@pytest.mark.parametrize("seed", range(max(N_SEEDS // 2, 1)))
@pytest.mark.parametrize("kind", FINITE + FREE)
def test_a_cache_changes_no_result(tmp_path, kind, seed):
    problem, cache = replace(random_problem(kind, 3000 + seed), n_evals=16), tmp_path / "c.h5"
    result = problem.run()
    check_all(problem, result)
    first = problem.run(cache=cache)
    served = problem.run(cache=cache)
    np.testing.assert_equal(facts_of(first), facts_of(result))
    np.testing.assert_equal(facts_of(served), facts_of(result))
    assert (first.n_served, served.n_served) == (0, result.n_done)


@pytest.mark.parametrize(("kind", "batch"), [("ruled", 3), ("mixed", None)])
def test_two_processes_give_a_measured_answer_and_with_a_batch_the_same(kind, batch):
    problem = replace(random_problem(kind, 4000), batch=batch, tests={"t1": 1, "t2": 2})
    result = problem.run(lambda a_set, name: problem.simulate(a_set, name), n_jobs=2)
    check_all(problem, result)
    if batch:
        np.testing.assert_equal(facts_of(result), facts_of(problem.run()))


KILLED_RUN = """
import os, signal, sys
import numpy as np
import combiset as cs

coords = np.random.default_rng(0).random((9, 2))
calls = []

def f(sites, scenario):
    calls.append(sites)
    if len(calls) == int(sys.argv[2]) or (scenario == "t2" and sys.argv[2] == "-1"):
        os.kill(os.getpid(), signal.SIGKILL)
    shift = "a b c t1 t2".split().index(scenario) / 4
    return {"value": np.abs(coords[list(sites)] - shift).sum(), "load": sum(sites) + shift}

cs.minimize(
    f, cs.Subsets(coords, 3), 26, n_init=3, study=sys.argv[1], limits={"load": (None, 20)},
    scenarios={"a": 1, "b": 2, "c": 1}, test_scenarios=["t1", "t2"], reliability=0.75,
)
"""


def test_a_run_that_is_killed_again_and_again_resumes_to_the_same_end(tmp_path, monkeypatch):
    for fatal_call in ("2", "14", "-1"):
        command = [sys.executable, "-c", KILLED_RUN, tmp_path / "killed.h5", fatal_call]
        assert subprocess.run(command, check=False).returncode == -signal.SIGKILL
    for study in ("killed.h5", "whole.h5"):
        monkeypatch.setattr(sys, "argv", ["-c", tmp_path / study, "0"])
        exec(KILLED_RUN, {})
    whole, killed = (cs.Optimizer.open(tmp_path / n).result() for n in ("whole.h5", "killed.h5"))
    assert whole.test_value is not None
    np.testing.assert_equal(facts_of(killed), facts_of(whole))
