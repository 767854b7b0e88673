"""What the speed benchmarks compare is right. No test here depends on a time."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from benchmarks.measure import best_seconds
from benchmarks.speed import gram, kinds, scenarios, steps
from benchmarks.speed.limits import limits_report
from benchmarks.speed.outputs import outputs_report
from benchmarks.speed.parts import sections
from benchmarks.speed.scan import scan_report
from benchmarks.speed.series import series_report
from benchmarks.speed.startup import startup_report
from combiset.errors import InputError

SCRIPT = Path(__file__).parents[3] / "scripts" / "benchmark_speed.py"


def table(text):
    rows = [line[2:-2].split(" | ") for line in text.splitlines() if line.startswith("| ")]
    return {row[0]: row[1:] for row in rows[2:]}


@pytest.mark.parametrize("baseline", ["tuned_numpy", "bayeso_gram"])
def test_the_baselines_compute_the_double_sum(baseline):
    if baseline == "bayeso_gram":
        pytest.importorskip("bayeso")
    sets = np.random.default_rng(0).random((7, 4, 3))
    squared = np.square(sets[:, None, :, None] - sets[None, :, None]).sum(axis=-1)
    naive = np.exp(-0.5 * squared / 0.3**2).mean(axis=(2, 3))
    np.testing.assert_allclose(getattr(gram, baseline)(sets, 0.3), naive, atol=1e-13)


def test_every_route_agrees_with_numpy():
    rows = table(gram.gram_report(1, n_sets=30, n_bayeso=5))
    assert max(float(rows[f"`double_sum`, {route}"][2]) for route in gram.ROUTES) < 1e-12


def test_numpy_and_the_scan_pick_the_same_set():
    rows = table(scan_report(None, 1, n_states=2, n_known=16))
    assert [rows["0"][-1], rows["1"][-1]] == ["yes", "yes"]


def test_every_hot_loop_is_set_against_the_limit(monkeypatch):
    def fixed_seconds(loops, repeats):
        for loop in loops.values():
            loop()
        return {name: 1e-6 if name == "dense matrix product" else 2e-6 for name in loops}

    monkeypatch.setattr("benchmarks.speed.limits.best_seconds", fixed_seconds)
    rows = table(limits_report(None, 1, n_sets=30))
    assert len(rows) == 6
    limit = 2 * 30**3 / 1e-6 / 1e9
    assert float(rows["dense matrix product"][2]) == limit
    *_, rate, share = rows["exact scan, n = 12"]
    assert float(rate) == pytest.approx(6 * 12 * steps.load_wells(None).space.count / 2e3, abs=0.05)
    assert float(share.rstrip("%")) == pytest.approx(100 * float(rate) / limit, abs=0.6)


def test_timings_take_turns():
    order = []
    best_seconds({"a": lambda: order.append("a"), "b": lambda: order.append("b")}, 2)
    assert order == ["a", "b", "a", "b"]


def test_steps_runs_and_growth_are_reported():
    assert list(table(steps.step_report(None, 1, at=[11]))) == [*steps.STEPPERS.values()]
    assert list(table(steps.run_report(None, 1, n_evals=11))) == ["`paper_de`", "default"]
    growth = table(steps.growth_report(None, 1, {"tiny": (12, 3, 14)}))
    assert growth["tiny"][:2] == ["3 of 12", "14"]


def test_the_fleets_of_the_kinds_benchmark_cost_the_same_on_sites_and_as_points():
    on_sites, free = (kinds.fleet_problem(flag, n_kinds=2, size=3) for flag in (True, False))
    code = on_sites.space.sample(np.random.default_rng(0))
    points = free.space.from_members([m.as_dict() for m in on_sites.space.members(code)])
    assert free.space.violation(free.space.encode(points)) is None
    assert free.objective(points) == pytest.approx(on_sites.objective(on_sites.space.decode(code)))


def test_steps_with_several_outputs_are_set_against_one(monkeypatch):
    # Each of the three cases takes a first step, which must not count, and then a timed one.
    seconds = iter([9, 2, 9, 3, 9, 5])
    monkeypatch.setattr("benchmarks.speed.outputs.timed", lambda f, x: (f(x), next(seconds)))
    rows = table(outputs_report(None, 1, n=12))
    assert [row[-1] for row in rows.values()] == ["1.00×", "1.50×", "2.50×"]


def test_a_long_series_is_timed_against_one_entry(monkeypatch):
    seconds = iter([9, 2, 9, 3] * 4)
    monkeypatch.setattr("benchmarks.speed.outputs.timed", lambda f, x: (f(x), next(seconds)))
    rows = table(series_report(1, n=12, n_entries=30))
    assert [row[-1] for row in rows.values()] == ["1.50×"] * 4


def test_a_step_with_scenarios_is_timed_after_whole_and_partial_ensembles():
    study = scenarios.random_study(scenarios.CASES["5 of 100 sites, the mean"](5), 24)
    assert study.result().scenario_runs.lacking.tolist() == [0] * 2 + [3] * 7


def test_each_case_with_scenarios_is_reported(monkeypatch):
    monkeypatch.setattr(scenarios, "in_fresh_process", lambda function, *given: function(*given))
    rows = table(scenarios.scenarios_report(1, n_runs=16, n_scenarios=3))
    assert list(rows) == list(scenarios.CASES)


def test_help_is_reported_to_compile_nothing():
    rows = table(startup_report(1, first_run=("--help",)))
    assert rows["`combiset --help`, first run, empty cache"][1] == "no"


def test_bad_options_are_named():
    with pytest.raises(InputError, match="no part 'disk'"):
        next(sections(["disk"]))
    done = subprocess.run(
        [sys.executable, SCRIPT, "--repeats", "0"], capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (1, "error: 0 repeats time nothing: give 1 or more\n")
