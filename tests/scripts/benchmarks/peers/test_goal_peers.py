"""The peers for limits, fronts and well fields do what their names say."""

import numpy as np
import pytest

from benchmarks.peers.climber import HillClimber
from benchmarks.tables import measures
from benchmarks.tables.trial import Task, run_trial
from combiset import problems
from combiset.problems.problem import goal_of
from combiset.search import Goal, History
from combiset.spaces import Subsets


def history_of(codes, outputs):
    return History(codes, outputs, np.zeros(len(codes), dtype=bool))


def test_the_climber_moves_one_well_of_the_best_design_after_its_penalty():
    problem, rng = problems.load("waterflood"), np.random.default_rng(0)
    codes = [problem.space.sample(rng) for _ in range(4)]
    values = [(100, 300), (90, 270), (80, 200)]
    outputs = [*({"npv": npv, "pressure": [120, bar]} for npv, bar in values), None]
    for seed in range(20):
        climber = HillClimber(problem.space, goal_of(problem), seed)
        code = climber.propose(history_of(codes, outputs))
        assert problem.space.violation(code) is None
        assert len({*map(tuple, code)} - {*map(tuple, codes[1])}) == 1


@pytest.mark.parametrize("name", ["two_services", "three_costs"])
def test_nsga2_beats_random_sets(name, tmp_path):
    pytest.importorskip("pymoo")
    shares = {}
    for method in ("nsga2", "random"):
        task = Task(name, method, 0, 200)
        run_trial(task, tmp_path, None)
        steps = task.journal(tmp_path).read()
        shares[method] = measures.share_of_front(problems.load(name), steps)
    assert shares["nsga2"] > shares["random"] + 0.05


def test_the_subset_operators_keep_the_sizes_and_the_shared_sites():
    pytest.importorskip("pymoo")
    from benchmarks.peers.nsga2 import SubsetCrossover, SubsetMutation

    rng = np.random.default_rng(0)
    one, other = np.isin(range(9), [0, 1]), np.isin(range(9), [1, 2, 3, 4])
    (children,) = SubsetCrossover(rng)._do(None, np.array([[one] * 50, [other] * 50]))
    assert children[:, 1].all()
    assert not children[:, 5:].any()
    assert set(children.sum(axis=1)) == {2, 3, 4}
    mutants = SubsetMutation((2, 4), rng)._do(None, children)
    assert set((mutants ^ children).sum(axis=1)) == {1, 2}
    assert set(mutants.sum(axis=1)) == {2, 3, 4}


@pytest.fixture
def sums():
    """Sets of 1 to 6 of 12 sites, with outputs that add up over the sites."""
    pytest.importorskip("botorch")
    # On a busy machine torch's threads spend most of their time waiting for each other.
    pytest.importorskip("torch").set_num_threads(1)
    space, rng = Subsets(None, (1, 6), labels=range(12)), np.random.default_rng(0)
    worth, weight = rng.random((2, 12))
    codes = [space.sample(rng) for _ in range(20)]
    outputs = [{"worth": worth[c].sum(), "weight": weight[c].sum(), "size": len(c)} for c in codes]
    return space, history_of(codes, outputs), [space.sample(rng) for _ in range(6)]


def test_the_constrained_score_is_botorchs_own(sums):
    import torch
    from botorch.acquisition.analytic import LogConstrainedExpectedImprovement
    from botorch.models import ModelListGP

    from benchmarks.peers.botorch_goals import BoTorchGoalSearch, vectors

    space, history, candidates = sums
    search = BoTorchGoalSearch(space, Goal({"worth": "max"}, {"weight": (None, 1.5)}), 0)
    best = max(outputs["worth"] for outputs in history.outputs if outputs["weight"] <= 1.5)
    gains, excesses = search.models(history)
    own = LogConstrainedExpectedImprovement(ModelListGP(*gains, *excesses), best, 0, {1: (None, 0)})
    with torch.no_grad():
        expected = own(vectors(space, candidates)[:, None]).numpy()
    np.testing.assert_allclose(search.acquisition(history)(candidates), expected, rtol=1e-4)


def test_botorch_proposes_a_smaller_set_when_the_size_is_the_objective(sums):
    from benchmarks.peers.botorch_goals import BoTorchGoalSearch

    space, history, _ = sums
    fewest = min(outputs["size"] for outputs in history.outputs if outputs["worth"] >= 1.7)
    search = BoTorchGoalSearch(space, Goal({"size": "min"}, {"worth": (1.7, None)}), 0)
    assert len(search.propose(history)) < fewest
