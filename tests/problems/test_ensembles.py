import pickle

import numpy as np
import pytest

from combiset.problems import load, suite, suite_names
from combiset.problems.plume import simulate
from combiset.problems.problem import goal_of
from combiset.problems.published.networks import ozone_readings
from combiset.problems.waterflood import Reservoir, permeability

ON_SITES = ["net3_batches", "net3_batches_cvar", "ozone_spells", "uncertain_demand"]
BY_HAND = [[330, 540, 40], [520, 495, 80], [560, 495, 80]]


@pytest.fixture
def folder(name, request):
    return None if name in suite_names(False, "all") else request.getfixturevalue("data")


def some_sets(problem, n=5):
    rng = np.random.default_rng(0)
    return [problem.space.decode(problem.space.sample(rng)) for _ in range(n)]


def risk_by_repeating(problem, a_set):
    """Each run five times for each unit of its weight, so that a fifth is a whole number."""
    weights = problem.scenarios
    if not isinstance(weights, dict):
        weights = dict.fromkeys(weights, 1)
    runs = [problem.objective(a_set, scenario) for scenario in weights]
    repeated = np.sort(np.repeat(runs, [5 * int(weight) for weight in weights.values()]))
    return {"mean": repeated, "cvar:0.2": repeated[-len(repeated) // 5 :]}[problem.risk].mean()


@pytest.mark.parametrize("name", ON_SITES)
def test_the_true_objective_is_the_risk_of_the_runs(name, folder, user_cache):
    usual = pickle.loads(pickle.dumps(load(name, folder, seed=3)))
    assert not user_cache.exists()  # every reference came from the shipped cache
    other = suite.build_another(name, 0, folder)
    for a_set in some_sets(usual):
        assert usual.objective(a_set, 7) != other.objective(a_set, 7)
        assert usual.regret(usual.true_objective(a_set)) > 0
        for problem in (usual, other):
            assert len(problem.scenarios) == 20
            assert problem.true_objective(a_set) == pytest.approx(risk_by_repeating(problem, a_set))


def test_the_batches_keep_the_optimum_and_the_front(data):
    assert load("net3_batches", data).best_known == pytest.approx(8655.8064)
    batched, whole = load("net3_batches_front", data, seed=1), load("net3_front", data)
    np.testing.assert_array_equal(batched.front, whole.front)
    for a_set in some_sets(whole):
        assert batched.true_objective(a_set) == pytest.approx(whole.objective(a_set))
        assert batched.objective(a_set, 0) != pytest.approx(whole.objective(a_set))


def test_a_spell_has_the_error_on_its_days_of_a_regression_on_all_days(data):
    readings, problem = ozone_readings(data), suite.build("ozone_spells", data)
    stations = [3, 20, 41, 77, 90, 101, 130, 152]
    design = np.column_stack([np.ones(89), readings[:, stations]])
    errors = (readings - design @ np.linalg.lstsq(design, readings)[0]) ** 2
    a_set = [problem.space.labels[i] for i in stations]
    assert problem.objective(a_set, 1) == pytest.approx(errors[5:10].mean() * 89 / 88)
    assert problem.objective(a_set, 19) == pytest.approx(errors[85:].mean() * 89 / 88)


@pytest.mark.parametrize("scenario", [40, -1, "7"])
def test_an_unknown_scenario_is_refused(scenario, refused):
    refused("no scenario.*0 to 39", load("uncertain_demand").objective, ["s1", "s2"], scenario)


@pytest.mark.parametrize("wells", [BY_HAND, [[330, 540, 40], [560, 495, 70], [600, 500, 40]]])
def test_the_aquifer_is_judged_by_both_limits_together(wells):
    problem = load("pump_and_treat_ensemble")
    runs = [simulate(np.array(wells, float), realisation) for realisation in range(20)]
    assert problem.objective(wells, 7) == {"capture": runs[7][0], "drawdown": runs[7][1].tolist()}
    passes = [capture == 1 and drawdowns.max() <= 0.25 for capture, drawdowns in runs]
    assert problem.true_objective.reliability(wells) == np.mean(passes)
    assert (np.mean(passes) >= problem.reliability) == (wells is BY_HAND)
    is_reliable = not goal_of(problem).broken(problem.true_objective.outputs(wells))
    assert is_reliable == (wells is BY_HAND)
    assert problem.true_objective(wells) == 50 + 0.5 * sum(rate for *_, rate in wells)


@pytest.mark.parametrize("name", ["pump_and_treat_ensemble", "waterflood_ensemble"])
def test_other_instances_share_no_realisation(name):
    drawn = [load(name), *(suite.build_another(name, instance) for instance in (0, 1))]
    assert len({scenario for problem in drawn for scenario in problem.scenarios}) == 60
    assert drawn[1].best_known is None


@pytest.mark.usefixtures("flow")
def test_a_scenario_of_the_waterflood_is_a_geology():
    problem = load("waterflood_ensemble")
    (wells,) = some_sets(problem, 1)
    assert problem.objective(wells, 103) == Reservoir(permeability(103))(wells)
    assert (problem.scenarios, problem.limits) == (range(100, 120), {})
