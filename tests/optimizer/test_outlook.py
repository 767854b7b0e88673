import numpy as np
import pytest

from combiset import Optimizer, PointSets, Subsets
from combiset.goals.ranking import Ranking
from combiset.optimizer.outlook import gains, outlook

SPACE = PointSets([(0, 1)], 1)


def run(outputs, space=SPACE, **goal):
    optimizer = Optimizer(space, model="random", **goal)
    for output in outputs:
        optimizer.tell(optimizer.ask(), output)
    return optimizer.result()


def falling(n_falling, n_idle):
    return [*np.linspace(100, 0, n_falling), *[50.0] * n_idle]


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        (falling(19, 0), "early"),
        (falling(60, 0), "likely"),
        (falling(12, 18), "possible"),
        (falling(45, 15), "likely"),
        (falling(78, 22), "possible"),
        ([*falling(30, 29), -1], "possible"),
        ([*falling(30, 29), -0.01], "unlikely"),
        (falling(30, 30), "unlikely"),
        ([7.0] * 60, "unlikely"),
    ],
)
def test_the_advice_follows_recent_progress_in_either_direction_and_any_unit(values, verdict):
    assert outlook(run(values)).verdict == verdict
    assert outlook(run(5 - 1e-6 * np.array(values), maximize=True)).verdict == verdict


def test_a_gain_that_breaks_a_limit_is_no_progress():
    outputs = [{"value": 100.0 - k, "mass": float(k)} for k in range(60)]
    assert outlook(run(outputs, limits={"mass": (None, 99)})).verdict == "likely"
    assert outlook(run(outputs, limits={"mass": (None, 20)})).verdict == "unlikely"
    assert "check that the limits" in outlook(run(outputs, limits={"mass": (None, -1)})).text


def test_old_results_that_the_search_did_not_choose_never_discourage():
    optimizer = Optimizer(SPACE)
    optimizer.tell_many([([[k / 60]], v, "", None) for k, v in enumerate(falling(30, 30))])
    assert outlook(optimizer.result()).verdict == "possible"


def test_a_space_is_exhausted_once_all_sets_within_the_rules_are_tried():
    space = Subsets([[0], [1], [5], [9]], 2, min_distance=2)
    assert outlook(run(range(4), space)).verdict == "early"
    assert outlook(run(range(5), space)).verdict == "exhausted"


def test_the_gain_of_a_front_grows_just_when_the_front_does():
    costs = np.random.default_rng(0).random((60, 2)) * np.linspace(1, 0.3, 60)[:, None]
    result = run([{"a": a, "b": -b} for a, b in costs], objectives={"a": "min", "b": "max"})
    gained = gains(Ranking.of(SPACE, result.goal, result.history), n_init=10)
    beaten = np.array([(costs[:k] <= costs[k]).all(axis=1).any() for k in range(60)])
    growth = np.diff(gained, prepend=0)
    assert not growth[beaten].any()
    assert all(growth[evaluation.id - 1] > 0 for evaluation in result.front)
