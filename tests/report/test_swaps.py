import numpy as np
import pytest

from combiset.report.analysis.ranked_study import RankedStudy
from combiset.report.analysis.surrogate import fit_surrogates
from combiset.report.analysis.swaps import MAX_CHECKED, MAX_PREDICTED, predict_swaps
from combiset.spaces import Subsets


def swaps_of(result):
    ranked_study = RankedStudy(result)
    return predict_swaps(ranked_study, fit_surrogates(ranked_study))


def test_swaps_equal_a_naive_scan_of_the_feasible_ones(study):
    result = study("typical")
    space, best = result.space, result.best_set
    (surrogate,) = fit_surrogates(RankedStudy(result)).values()
    failed = [e.set for e in result.evaluations if e.state == "failed"]

    def median(code):
        z = surrogate.posterior.predict(space.normalize([code]))[0]
        return surrogate.posterior.warp.invert(z)[0][0]

    for member, swap in zip(best, swaps_of(result), strict=True):
        costs = {}
        for label in set(space.labels) - set(best):
            code = space.encode({*best, label} - {member})
            if space.violation(code) is None and space.decode(code) not in failed:
                costs[label] = median(code) - median(space.encode(best))
        assert (swap.member.label, swap.n_tried) == (member, len(costs))
        if costs:
            assert swap.replacement.label == min(costs, key=costs.get)
            assert swap.cost == pytest.approx(min(costs.values()), abs=1e-3)
            assert swap.median_cost == pytest.approx(np.median(list(costs.values())), abs=1e-3)
            assert 0 < swap.cost - swap.low < swap.high - swap.cost


@pytest.mark.parametrize("maximize", [False, True])
def test_a_swap_that_was_evaluated_has_its_measured_cost(told, maximize):
    worth = np.array([0, 5, 1, 9, 3, 14, 20, 7.0])
    space = Subsets(np.random.default_rng(0).random((8, 2)), 2)
    result = told(space, lambda s: worth[list(s)].sum(), 28, maximize=maximize).result()
    spare = 3 if maximize else 4
    for member, swap in zip(result.best_set, swaps_of(result), strict=True):
        assert (swap.replacement.label, swap.measured) == (str(spare), True)
        assert swap.low == swap.cost == swap.high == abs(worth[spare] - worth[member])


@pytest.mark.parametrize("limited", ["cost", "mass"])
def test_a_replacement_that_breaks_a_limit_is_passed_over(told, limited):
    worth, mass = np.arange(8.0), np.array([1, 1, 50, 1, 1, 1, 1, 1.0])
    space = Subsets(np.random.default_rng(0).random((8, 2)), 2, costs=mass)

    def simulate(a_set):
        return {"value": worth[list(a_set)].sum(), "mass": mass[list(a_set)].sum()}

    swaps = swaps_of(told(space, simulate, 28, limits={limited: (None, 10)}).result())
    assert [(swap.replacement.label, swap.limits) for swap in swaps] == [("3", "hold")] * 2


def test_work_is_bounded_among_ten_thousand_sites(told):
    checked = []
    space = Subsets(
        np.random.default_rng(0).random((10_000, 2)), 8, feasible=lambda s: not checked.append(s)
    )
    ranked_study = RankedStudy(told(space, sum, 10).result())
    arguments = ranked_study, fit_surrogates(ranked_study)
    assert len(ranked_study.best.code) == 8
    checked.clear()
    assert sum(swap.n_tried for swap in predict_swaps(*arguments)) == len(checked) == MAX_PREDICTED

    checked.clear()
    space.feasible = checked.append
    assert [swap.n_tried for swap in predict_swaps(*arguments)] == [0] * 8
    assert len(checked) == MAX_CHECKED


@pytest.mark.parametrize("name", ["holes_and_marks", "field"])
def test_the_place_on_the_page_gives_the_very_set_that_was_predicted(study, name):
    result = study(name)
    space, notation = result.space, RankedStudy(result).notation
    for index, swap in enumerate(swaps_of(result)):
        assert (swap.n_tried == 0) == swap.member.fixed
        if swap.n_tried:
            members = [m.as_dict() for m in space.members(space.encode(result.best_set))]
            x, y = notation.place(swap.replacement).strip("()").split(", ")
            members[index] |= {"x": x, "y": y}
            np.testing.assert_array_equal(space.encode(space.from_members(members)), swap.code)
            assert space.violation(swap.code) is None
