import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from benchmarks.paired.estimates import Estimate, regret_curves
from benchmarks.paired.instances import Scale, instances_of
from benchmarks.paired.pairs import Pair, Run, answer_costs
from benchmarks.paired.schedule import Progress, next_problem
from benchmarks.paired.summary import differences, values
from benchmarks.tables.journal import Step
from combiset import problems

INF, UNIT = math.inf, Scale(0.0, 1.0)


def pair_of(*costs, scale=UNIT, seconds=1.0):
    return Pair([Run(np.array(own, float), seconds, 0.0, b"") for own in costs], scale)


def progress_of(name, pairs, tmp_path):
    finished = dict(enumerate(pairs))
    return Progress(instances_of(name, None, tmp_path, False), 12, range(999), finished=finished)


def test_the_overall_error_is_the_spread_of_the_overall_mean():
    rng = np.random.default_rng(0)
    overall = [
        Estimate.average([Estimate.of(rng.normal(mean, std, n)) for mean, std, n in shapes])
        for shapes in [[(0, 1, 40), (3, 2, 5), (6, 0.1, 10)]] * 2000
    ]
    means, errors = np.array([(each.mean, each.error) for each in overall]).T
    assert means.mean() == pytest.approx(3, abs=0.03)
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(means.std(), rel=0.05)
    assert Estimate.of(means).error == pytest.approx(stats.sem(means))


def test_the_table_pairs_the_seeds_and_weighs_problems_equally(tmp_path):
    def steady(first, second):
        return pair_of([9] * 10 + [first, first], [9] * 10 + [second + 0.2, second])

    many = progress_of("facility", [steady(x, x - 0.3) for x in (0.4, 0.6, 0.8, 1.0)], tmp_path)
    few = progress_of("pairs", [steady(0.5, 0.4), steady(0.5, 0.8)], tmp_path)
    single = progress_of("coverage", [steady(0.0, 5.0)], tmp_path)
    *_, facility, pairs, _, overall = differences([many, few, single], 1).splitlines()
    assert "| 0.7000 | 0.5000 | **-0.2000 ± 0.0000** | 0.7000 | 0.4000 |" in facility
    assert "| 0.5000 | 0.7000 | +0.2000 ± 0.2000 |" in pairs
    assert overall.startswith("| overall, 2 problems |")
    assert overall.endswith("| 0.6000 | 0.5000 | -0.1000 ± 0.1000 |")


def test_a_better_value_moves_the_scale_for_both_variants_alike():
    pairs = [pair_of([4, 3], [5, 1], scale=Scale(2, 5)), pair_of([4, 3], [5, 3], scale=Scale(2, 5))]
    fresh = regret_curves(pairs, is_fresh=True)
    np.testing.assert_allclose(fresh[:, :, -1], [[0.5, 0], [1 / 3, 1 / 3]])
    swapped = [replace(pair, runs=pair.runs[::-1]) for pair in pairs]
    np.testing.assert_array_equal(regret_curves(swapped, is_fresh=True), fresh[:, ::-1])
    assert regret_curves(pairs, is_fresh=False)[0, 1, -1] == pytest.approx(-1 / 3)
    unknown = [replace(pair, scale=Scale(INF, 5, is_capped=True)) for pair in pairs]
    assert regret_curves(unknown, is_fresh=False)[:, :, -1].tolist() == [[0.5, 0], [0.5, 0.5]]


def test_no_feasible_set_counts_as_the_worst_one():
    scale = Scale(INF, 10, is_capped=True)
    assert scale.regret(np.array([INF, 12, 6, 2]), 2).tolist() == [1, 1, 0.5, 0]
    assert scale.regret(np.array([INF, 12]), 12).tolist() == [1, 0]
    assert scale.regret(np.array([INF, INF]), INF).tolist() == [1, 1]


def test_only_feasible_sets_are_answers_and_values_keep_their_sign(tmp_path):
    loud, quiet = {"warned": 0.9, "nuisance": 0.07}, {"warned": 0.4, "nuisance": 0.06}
    steps = [Step(np.arange(5), given) for given in (loud, None, quiet, quiet | {"warned": 0.1})]
    costs = answer_costs(problems.load("sirens"), steps)
    assert costs.tolist() == [INF, INF, -0.4, -0.4]
    pairs = [pair_of(costs), pair_of([INF] * 4), pair_of([-0.1, -0.1, -0.1, -0.2])]
    table = values([progress_of("sirens", pairs, tmp_path)], 1)
    assert table.endswith("| A | 0.1 | none | 0.3 | 0.2 | 2 of 3 | 3 | 1 |")


def test_the_cost_of_a_front_is_the_share_that_is_missing():
    problem = problems.load("two_services")
    outputs = [dict(zip(problem.objectives, row, strict=True)) for row in problem.front]
    costs = answer_costs(problem, [Step(np.arange(5), given) for given in (None, *outputs)])
    assert (costs[0], costs[-1]) == pytest.approx((1, 0))
    assert (np.diff(costs) < 0).all()


def test_seeds_go_by_the_root_of_the_cost_and_not_by_the_outcome(tmp_path):
    rng = np.random.default_rng(0)
    cheap, slow = progress_of("facility", [], tmp_path), progress_of("pairs", [], tmp_path)
    for _ in range(100):
        chosen = next_problem([cheap, slow])
        seconds = 1.0 if chosen is cheap else 16.0
        chosen.finished[chosen.n_started] = pair_of(*rng.random((2, 12)), seconds=seconds)
        chosen.n_started += 1
    assert (cheap.n_started, slow.n_started) == (80, 20)
    del slow.finished[3]
    assert len(slow.pairs) == 3
