import numpy as np

from combiset import Optimizer, PointSets, Subsets
from combiset.report.analysis.alternatives import alternatives, sharing
from combiset.report.analysis.changes import in_words, paired
from combiset.report.analysis.ranked_study import RankedStudy

PLAN = np.array([[100, 100, 50], [500, 700, 200], [700, 200, 120.0]])


def ranked(space, told, **settings):
    """With poor sets first, so that good means within 20 of the best value, which is 0."""
    optimizer, rng = Optimizer(space, n_init=3, **settings), np.random.default_rng(0)
    poor = [(space.decode(space.sample(rng)), 100) for _ in range(3)]
    optimizer.tell_many([(a_set, value, "", None) for a_set, value in poor + told])
    return RankedStudy(optimizer.result())


def described(ranked_study):
    notation = ranked_study.notation
    best = ranked_study.best
    found, _ = alternatives(ranked_study, best)
    return [
        (
            other.outputs["value"],
            in_words(paired(ranked_study, best.members, other.members), notation),
        )
        for other in found
    ]


def test_near_copies_are_left_out_and_each_alternative_says_what_changes():
    space = PointSets([(0, 800)] * 2, 3, marks={"rate": (20, 300)})
    moved, slowed = PLAN.copy(), PLAN.copy()
    moved[2, :2], slowed[1, 2] = (300, 200), 60  # the move changes the order of the rows too
    nudges = np.random.default_rng(1).normal(0, 5, (8, *PLAN.shape))
    copies = [(PLAN + nudge, 1 + k / 10) for k, nudge in enumerate(nudges)]
    told = [(PLAN, 0), *copies, (moved, 5), (moved + 3, 6), (slowed, 7), (PLAN[::-1] / 2, 60)]
    ranked_study = ranked(space, told, units={"x": "m", "rate": "t/h"})
    assert described(ranked_study) == [
        (5, ["point 3 moves 400 m to (300, 200)"]),
        (7, ["point 2: rate 200 → 60 t/h"]),
    ]
    shared = sharing(ranked_study, ranked_study.best)
    assert (shared.n_sets, list(shared.counts.values())) == (12, [12, 12, 10])


def test_sets_that_differ_in_a_third_of_their_sites_come_before_single_swaps():
    space = Subsets(None, 6, labels=list("abcdefghijklmnop"), include=["a"])
    told = [("abcdef", 0), ("abcdeg", 1), ("abcdgh", 2), ("abcdgi", 3), ("abijef", 4)]
    ranked_study = ranked(space, [(list(labels), value) for labels, value in told])
    assert [value for value, _ in described(ranked_study)] == [2, 4]
    assert [member.label for member in sharing(ranked_study, ranked_study.best).in_all] == ["b"]


def test_the_site_next_door_is_no_alternative_and_a_poor_one_is_flagged():
    space = Subsets([[0, 0], [1, 0], [900, 0], [0, 900], *[[900, 500 + k] for k in range(40)]], 2)
    ranked_study = ranked(space, [((0, 2), 0), ((1, 2), 1), ((3, 2), 50)])
    assert described(ranked_study) == [(50, ["3 instead of 0"])]
    assert not alternatives(ranked_study, ranked_study.best)[1]


def test_a_set_of_another_size_adds_or_drops():
    space = Subsets(None, (1, 5), labels=list("abcdefghijklmnop"))
    ranked_study = ranked(space, [(["a", "b"], 0), (["a"], 1), (["a", "b", "c"], 2)])
    assert described(ranked_study) == [(1, ["drops b"]), (2, ["adds c"])]


def test_many_changes_are_summed_up():
    line = np.column_stack([np.arange(8) * 100.0, np.zeros(8)])
    ranked_study = ranked(PointSets([(0, 800)] * 2, 8), [(line, 0), (line + np.array([0, 300]), 1)])
    assert described(ranked_study) == [(1, ["moves 8 of 8 points, by up to 300"])]
