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


def follow(page, folder, study, tmp_path):
    """The study that a page's commands leave."""
    copy = shutil.copytree(ROOT / "examples" / folder, tmp_path / folder)
    (commands,) = re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    commands = re.sub(r"--evals \d+", f"--evals {N_EVALS}", commands)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["sh", "-ec", commands],
        cwd=copy,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert (copy / study).with_suffix(".html").stat().st_size > 5000
    result = cs.Optimizer.open(copy / study).result()
    assert (result.n_done, result.n_failed) == (N_EVALS, 0)
    return result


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
