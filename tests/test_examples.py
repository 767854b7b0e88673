"""Short versions of the worked examples, by the commands of their pages, in a copy of each."""

import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import jinja2
import numpy as np
import pytest

import combiset as cs

ROOT = Path(__file__).parents[1]
N_EVALS = 3


def copy_of(folder, tmp_path):
    return shutil.copytree(ROOT / "examples" / folder, tmp_path / folder)


def run_block(page, number, copy):
    """Runs one of a page's blocks of commands, with a small budget."""
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    commands = re.sub(r"--evals \d+", f"--evals {N_EVALS}", blocks[number])
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["sh", "-ec", commands],
        cwd=copy,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr


def reported(study):
    """The result of a study that has spent its budget and has a report."""
    assert study.with_suffix(".html").stat().st_size > 5000
    result = cs.Optimizer.open(study).result()
    assert (result.n_done, result.n_failed) == (N_EVALS, 0)
    return result


def follow(page, folder, study, tmp_path):
    """The study that a page's first commands leave."""
    copy = copy_of(folder, tmp_path)
    run_block(page, 0, copy)
    return reported(copy / study)


def assert_states(spec_file, problem):
    """A spec file has the space and the goal of a problem of the suite, test scenarios aside."""
    spec = cs.read_spec(spec_file)
    goal = cs.Optimizer(spec.space, **spec.settings).goal
    assert spec.space.to_dict() == problem.space.to_dict()
    assert (goal.objectives, goal.limits) == (problem.objectives, problem.limits)
    assert (goal.summaries, goal.ensemble.reliability) == (problem.summaries, problem.reliability)
    assert [scenario.name for scenario in goal.ensemble.scenarios] == list(problem.scenarios)


def needs(package):
    return pytest.mark.skipif(not find_spec(package), reason=f"{package} is not installed")


@pytest.mark.usefixtures("flow")
def test_the_waterflood_is_the_suites(tmp_path):
    result = follow("waterflood.md", "waterflood", "field.h5", tmp_path)
    problem = cs.problems.load("waterflood")
    assert result.space.to_dict() == problem.space.to_dict()
    assert (result.goal.objectives, result.goal.limits) == (problem.objectives, problem.limits)
    for evaluation in result.evaluations:
        expected = problem.objective(evaluation.set)
        assert evaluation.outputs["npv"] == pytest.approx(expected["npv"], abs=1e-3)
        np.testing.assert_allclose(evaluation.outputs["pressure"], expected["pressure"])


@pytest.mark.usefixtures("flow")
def test_the_waterfloods_deck_includes_the_geology_of_its_scenario(tmp_path):
    problem, copy = cs.problems.load("waterflood_ensemble"), copy_of("waterflood", tmp_path)
    spec = copy / "ensemble.toml"
    assert_states(spec, problem)
    spec.write_text(spec.read_text().replace("100:119", "117:119"))
    run_block("waterflood.md", 1, copy)
    result = reported(copy / "ensemble.h5")
    expected = [problem.objective(result.best_set, geology)["npv"] for geology in (117, 118, 119)]
    assert result.best_value == pytest.approx(np.mean(expected), abs=1e-3)


def test_the_pump_and_treat_deck_includes_the_realisation_of_its_scenario(tmp_path):
    problem, copy = cs.problems.load("pump_and_treat_ensemble"), copy_of("pump_and_treat", tmp_path)
    assert_states(copy / "problem.toml", problem)
    for table, n_rows in (("realisations.csv", 2), ("test_realisations.csv", 1)):
        lines = (copy / table).read_text().splitlines(keepends=True)
        (copy / table).write_text("".join(lines[: 1 + n_rows]))
    run_block("pump-and-treat.md", 0, copy)
    cs.Optimizer.open(copy / "site.h5").queue([[330, 540, 40], [520, 495, 80], [560, 495, 80]])
    run_block("pump-and-treat.md", 1, copy)
    result = reported(copy / "site.h5")
    assert (result.best_value, result.reliability) == (150, 1)
    assert [run.scenario for run in result.evaluations] == [0, 1, 100]
    for run in result.evaluations:
        expected = problem.objective(run.set, run.scenario)
        assert run.outputs["capture"] == expected["capture"]
        drawdowns = list(run.outputs["drawdown"].values())
        np.testing.assert_allclose(drawdowns, expected["drawdown"], atol=1e-5)
    assert "EW1" in (copy / "wells.csv").read_text()


def test_a_well_on_the_far_edge_stands_in_the_last_cell():
    deck = jinja2.Template((ROOT / "examples/waterflood/template/CASE.DATA.j2").read_text())
    well = {"kind": "prod", "x": 800.0, "y": 0.0, "rate": 111.0}
    assert " W1 G 20 1 2000 OIL /" in deck.render(members=[well]).splitlines()


@needs("floris")
def test_the_wind_farm_reports_each_turbine(tmp_path):
    energy = follow("wind-farm.md", "wind_farm", "farm.h5", tmp_path).best.outputs["energy"]
    # A turbine of 5 MW gives at most 43.8 GWh a year.
    assert len(set(energy)) == 12
    assert 5 < min(energy) < max(energy) < 43.8


@needs("wntr")
def test_the_water_sensors_give_a_front(tmp_path):
    result = follow("water-sensors.md", "water_sensors", "sensors.h5", tmp_path)
    assert result.front
    for evaluation in result.evaluations:
        assert 0 < evaluation.outputs["mean_volume"] < evaluation.outputs["worst_volume"]
