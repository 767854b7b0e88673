import subprocess
import sys

import numpy as np
import pytest

from combiset.goals.goal import Goal
from combiset.problems import load
from combiset.problems.plume import CONTROL_POINTS, simulate

EXISTING = [330, 540, 40]
BY_HAND = np.array([EXISTING, [520, 495, 80], [560, 495, 80]], float)


def test_drawdown_is_linear_in_the_rates_and_reciprocal():
    alone = [simulate(well[None], 0)[1] for well in BY_HAND]
    np.testing.assert_allclose(simulate(BY_HAND * [1, 1, 2], 0)[1], 2 * np.sum(alone, axis=0))
    one, other = (simulate(np.array([[*CONTROL_POINTS[k], 50]]), 0)[1] for k in (0, 9))
    assert one[9] == pytest.approx(other[0])
    assert (one.argmax(), other.argmax()) == (0, 9)


def test_the_drawdown_is_near_that_of_a_uniform_aquifer():
    """By images, a well midway between two fixed heads and between two closed sides."""
    x, y = (CONTROL_POINTS - 500).T * np.pi / 1000
    images = np.cosh(y + np.pi * np.arange(-5, 6)[:, None])
    uniform = 100 / (4 * np.pi * 200) * np.log((images + np.cos(x)) / (images - np.cos(x))).sum(0)
    simulated = [simulate(np.array([[500.0, 500, 100]]), seed)[1] for seed in range(20)]
    np.testing.assert_allclose(np.mean(simulated, axis=0), uniform, rtol=0.15)


def test_only_wells_in_the_plume_s_way_capture_it():
    assert simulate(BY_HAND * [1, 1, 0], 0)[0] == 0
    assert 0 < simulate(np.array([[450.0, 500, 80]]), 0)[0] < 1  # part of it has passed the well
    assert simulate(BY_HAND, 0)[0] == 1


def test_the_model_alone_does_not_load_the_optimiser():
    script = "import sys, combiset.problems.plume; print('combiset.optimizer' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"


def test_one_aquifer_reports_each_control_point():
    problem = load("pump_and_treat")
    outputs = problem.objective(BY_HAND)
    assert len(outputs["drawdown"]) == 12
    (broken,) = Goal(problem.objectives, problem.limits, problem.summaries).broken(outputs)
    assert broken.startswith("drawdown is")


def test_the_uncertain_job_takes_the_third_worst_of_each_output():
    wells = np.array([EXISTING, [560, 480, 60]], float)
    captures, drawdowns = zip(*(simulate(wells, seed) for seed in range(20)), strict=True)
    outputs = load("pump_and_treat_uncertain").objective(wells)
    assert (np.max(drawdowns, axis=1) > outputs["drawdown"]).sum() == 2
    assert np.less(captures, outputs["capture"]).sum() <= 2
    assert np.less_equal(captures, outputs["capture"]).sum() >= 3


def test_a_design_by_hand_passes_the_uncertain_job_at_a_cost_of_150():
    problem = load("pump_and_treat_uncertain")
    code = problem.space.encode(BY_HAND)
    assert problem.space.violation(code) is None
    assert problem.space.known_outputs(code)["cost"] == 150
    assert not Goal(problem.objectives, problem.limits).broken(problem.objective(BY_HAND))
