import numpy as np
import pytest

from combiset.report.surrogate import fit_surrogate
from combiset.report.swaps import MAX_CHECKED, MAX_PREDICTED, predict_swaps
from combiset.spaces import Subsets


def swaps_of(result):
    return predict_swaps(result, fit_surrogate(result))


def test_swaps_equal_a_naive_scan_of_the_feasible_ones(study):
    result = study("typical")
    space, best, surrogate = result.space, result.best_set, fit_surrogate(result)
    failed = [e.set for e in result.evaluations if e.state == "failed"]
    for member, swap in zip(best, predict_swaps(result, surrogate), strict=True):
        costs = {}
        for label in set(space.labels) - set(best):
            code = space.encode({*best, label} - {member})
            if space.violation(code) is None and space.decode(code) not in failed:
                costs[label] = np.diff(surrogate.gp.predict([best, space.decode(code)]))[0]
        assert (swap.member, swap.n_tried) == (member, len(costs))
        if costs:
            assert swap.replacement == min(costs, key=costs.get)
            assert swap.cost == pytest.approx(min(costs.values()), abs=1e-3)
            assert swap.median_cost == pytest.approx(np.median(list(costs.values())), abs=1e-3)


@pytest.mark.parametrize("maximize", [False, True])
def test_costs_match_the_truth_when_nearly_every_set_is_known(told, maximize):
    worth = np.array([0, 5, 1, 9, 3, 14, 20, 7.0])
    space = Subsets(np.random.default_rng(0).random((8, 2)), 2)
    result = told(space, lambda s: worth[list(s)].sum(), 28, maximize=maximize).result()
    spare = 3 if maximize else 4
    for member, swap in zip(result.best_set, swaps_of(result), strict=True):
        truth = abs(worth[spare] - worth[member])
        assert swap.replacement == str(spare)
        assert swap.measured == truth
        assert swap.cost == pytest.approx(truth, abs=0.5)


def test_work_is_bounded_among_ten_thousand_sites(told):
    checked = []
    space = Subsets(
        np.random.default_rng(0).random((10_000, 2)), 8, feasible=lambda s: not checked.append(s)
    )
    result = told(space, sum, 10).result()
    assert len(result.best_set) == 8
    checked.clear()
    assert sum(swap.n_tried for swap in swaps_of(result)) == len(checked) == MAX_PREDICTED

    checked.clear()
    space.feasible = checked.append
    assert [swap.n_tried for swap in swaps_of(result)] == [0] * 8
    assert len(checked) == MAX_CHECKED


def test_a_moved_point_keeps_its_marks_and_meets_the_constraints(study):
    result = study("holes_and_marks")
    space = result.space
    for index, swap in enumerate(swaps_of(result)):
        rows = space.rows(space.encode(result.best_set))
        x, y, depth, kind = swap.replacement.strip("()").split(", ")
        assert (float(depth), kind) == (pytest.approx(rows[index][2]), rows[index][3])
        rows[index][:2] = float(x), float(y)
        assert space.violation(space.encode(rows)) is None
