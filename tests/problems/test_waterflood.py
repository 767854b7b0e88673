import numpy as np
import pytest

from combiset.problems import load
from combiset.problems.waterflood import permeability

DESIGN = {
    "inj": [[130, 680, 60], [590, 325, 265]],
    "prod": [[100, 300, 300], [720, 760, 120], [800, 0, 111]],
}


@pytest.mark.usefixtures("flow")
def test_a_known_design_gives_its_value_and_each_wells_pressure():
    problem = load("waterflood")
    assert problem.space.violation(problem.space.encode(DESIGN)) is None
    outputs = problem.objective(DESIGN)
    assert outputs["npv"] == pytest.approx(89.92, abs=0.005)
    assert outputs["pressure"] == pytest.approx([235.4, 253.8, 152.8, 166.3, 120], abs=0.05)
    assert load("waterflood_4").objective(DESIGN)["npv"] != pytest.approx(89.92, abs=1)


@pytest.mark.usefixtures("flow")
def test_a_deck_that_flow_refuses_is_a_failure_with_its_reason(refused):
    outside = DESIGN | {"inj": [[-400, 680, 60], [590, 325, 265]]}
    refused("flow ended with status", load("waterflood").objective, outside)


def test_a_missing_simulator_is_named(refused, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    refused("needs OPM Flow.*libopm-simulators-bin", load("waterflood").objective, DESIGN)


def test_drawn_geologies_have_the_grain_of_the_given_one():
    def roughness(seeds):
        fields = np.log([permeability(seed) for seed in seeds]).reshape(-1, 20, 20)
        return [np.mean(np.diff(fields, axis=axis) ** 2) / 2 for axis in (2, 1)]

    along_x_and_y = 1.1**2 * (1 - np.exp([-1 / 7, -1 / 3]))
    assert roughness(range(1, 7)) == pytest.approx(along_x_and_y, rel=0.1)
    assert roughness([None]) == pytest.approx(along_x_and_y, rel=0.1)
