"""Named outputs, and the goals over them."""

import itertools
import math

import numpy as np
import pytest

from combiset import InputError, Optimizer, PointSets, Pool, Subsets


def test_the_best_set_meets_every_limit_and_until_then_there_is_none(new):
    opt = new(objective="extent", limits={"mass": (None, 10), "load": (None, 5)})
    opt.tell(list("abc"), {"extent": 1, "mass": 40, "load": [1, 1, 1]})
    opt.tell(list("abd"), {"extent": 2, "mass": 9, "load": [1, 5.01, 1]})
    result = opt.result()
    assert (result.best_set, result.best_value, result.front) == (None, None, [])
    assert result.nearest_miss.id == 2
    assert "load is 5.01" in result.shortfall(result.nearest_miss)
    opt.tell(list("abe"), {"extent": 3, "mass": 10, "load": [4, 4, 4], "unused": 7})
    result = opt.result()
    assert (result.best_set, result.best_value, result.nearest_miss) == (tuple("abe"), 3, None)
    assert result.front[0].outputs["unused"] == 7


def test_a_set_that_breaks_the_rules_is_not_called_the_best(new):
    opt = new(Subsets(None, 2, labels=list("abcd"), exclude=["a"]))
    opt.tell(["a", "b"], 1.0)
    result = opt.result()
    assert result.best_set is None
    assert "breaks the rules" in result.shortfall(result.nearest_miss)


def test_the_front_equals_that_of_comparing_all_pairs(space):
    rng = np.random.default_rng(0)
    opt = Optimizer(space, objectives={"a": "max", "b": "min"}, limits={"c": (0.2, None)})
    rows = {s: {n: rng.random() for n in "abc"} for s in itertools.combinations(space.labels, 3)}
    opt.tell_many(rows)
    within = {s: o for s, o in rows.items() if o["c"] >= 0.2}
    unbeaten = [
        s
        for s, o in within.items()
        if not any(p["a"] > o["a"] and p["b"] < o["b"] for p in within.values())
    ]
    assert [e.set for e in opt.result().front] == sorted(unbeaten, key=lambda s: -rows[s]["a"])


def test_size_and_cost_need_not_be_told(new):
    space = Subsets(None, (1, 3), labels=list("abcd"), costs=[1, 2, 4, 8], max_cost=99)
    opt = new(space, objective="size", limits={"value": (None, 5), "cost": (None, 7)})
    opt.tell_many([(["a"], 9), (["a", "d"], 2), (["b", "c"], 4), (["a", "b", "c"], 1)])
    assert (opt.result().best_set, opt.result().best_value) == (("b", "c"), 2)
    assert opt.result().best.outputs == {"value": 4, "size": 2, "cost": 6}
    with pytest.raises(InputError, match="the set's own cost"):
        opt.tell(["c"], {"value": 1, "cost": 100})


def test_a_misspelt_output_is_named_and_kept(new):
    opt = new(objective="extent")
    (asked,) = opt.ask_evaluations(1)
    with pytest.raises(InputError, match=r"gave 'extnt', 'mass' but not 'extent'.*amend"):
        opt.tell(asked.set, {"extnt": 3, "mass": 4})
    assert opt.result().evaluations[0].outputs == {"extnt": 3, "mass": 4}
    assert (opt.result().best_set, opt.result().sets) == (None, [])
    opt.amend(objective="extnt")
    assert (opt.result().best_set, opt.result().best_value) == (asked.set, 3)


@pytest.mark.parametrize("noisy", [False, True])
def test_telling_the_missing_output_completes_the_evaluation(new, noisy):
    opt = new(limits={"mass": (None, 5)}, noisy=noisy)
    with pytest.raises(InputError, match="not 'mass'"):
        opt.tell(list("abc"), 1.0)
    assert opt.tell(list("abc"), {"mass": 4}).id == 1
    assert [e.outputs for e in opt.result().evaluations] == [{"value": 1, "mass": 4}]


def test_nan_fails_an_evaluation_only_while_the_goal_needs_that_output(new):
    opt = new(objective="a")
    assert opt.tell(list("abc"), {"a": math.nan, "b": 1}).state == "failed"
    assert opt.tell(list("abd"), {"a": 1, "b": math.inf}).state == "done"
    opt.amend(objective="b")
    assert [e.state for e in opt.result().evaluations] == ["done", "failed"]


POINTS = np.array([[0.9, 0.1], [0.2, 0.7], [0.5, 0.4]])


@pytest.mark.parametrize(
    ("space", "a_set", "own"),
    [
        (Subsets(None, 3, labels=[30, 10, 20, 40]), [20, 30, 10], float),
        (PointSets([(0, 1), (0, 1)], 3), POINTS, lambda point: point[0]),
        (Pool([POINTS[[2, 0, 1]], POINTS / 2]), POINTS, lambda point: point[0]),
    ],
    ids=["sites", "points", "pool"],
)
def test_each_members_number_stays_with_its_member(new, space, a_set, own):
    opt = new(space)
    for order in itertools.permutations(a_set):
        told = opt.tell(list(order), [own(member) for member in order])
        assert told.id == 1
        assert told.outputs["value"].tolist() == [own(member) for member in told.set]
    (asked,) = opt.ask_evaluations(1)
    opt.tell_id(asked.id, [own(member) for member in asked.set])
    history = opt.result().history
    for code, outputs in zip(history.codes, history.outputs, strict=True):
        members = [space.labels[i] for i in code] if code.ndim == 1 else code
        assert outputs["value"].tolist() == [own(member) for member in members]


def test_members_numbers_follow_a_rounding_that_changes_their_order(new):
    opt = new(PointSets([(0, 1), (0, 1)], 2))
    opt.queue([[0.501, 0.9], [0.502, 0.1]])
    opt.ask()
    for _ in range(2):
        told = opt.tell([[0.5, 0.1], [0.5, 0.9]], [1, 9])
        assert (told.id, told.set[:, 1].tolist()) == (1, [0.9, 0.1])
        assert told.outputs["value"].tolist() == [9, 1]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"objective": ["a", "b"]}, "objectives="),
        ({"objective": "a", "objectives": {"b": "min"}}, "not both"),
        ({"objectives": {"a": "min"}, "maximize": True}, "leave out maximize"),
        ({"limits": {"mass": 5}}, "low, high"),
        ({"units": {"mass": 5}}, "units"),
        ({"earlier": [3]}, "earlier takes"),
    ],
)
def test_a_goal_that_makes_no_sense_leaves_no_file(space, tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        Optimizer(space, study=tmp_path / "s.h5", **settings)
    assert not (tmp_path / "s.h5").exists()


def test_resuming_with_another_goal_is_refused(space, tmp_path):
    Optimizer.create(tmp_path / "s.h5", space, limits={"mass": (None, 5)})
    with pytest.raises(InputError, match=r"mass <= 5.*mass <= 6.*amend"):
        Optimizer(space, study=tmp_path / "s.h5", limits={"mass": (None, 6)})


def test_a_study_keeps_its_earlier_studies_and_resumes_without_them(space, tmp_path):
    coarse = Optimizer(space, study=tmp_path / "coarse.h5")
    coarse.tell_many([(list("cba"), [3, 2, 1]), (list("abd"), 9), (list("abe"), None)])
    coarse.drop(2)
    other = Optimizer(Subsets(None, 2, labels=list("abz")))
    other.tell(["z", "a"], 4)
    earlier = [tmp_path / "coarse.h5", other, other.result()]
    Optimizer(space, study=tmp_path / "s.h5", earlier=earlier)
    (tmp_path / "coarse.h5").unlink()
    for given in (earlier, ()):
        first, second, _ = Optimizer(space, study=tmp_path / "s.h5", earlier=given).result().earlier
        assert first.name == "coarse.h5"
        assert [outputs["value"].tolist() for outputs in first.outputs] == [[1, 2, 3]]
        assert second.space.decode(second.codes[0]) == ("a", "z")
    with pytest.raises(InputError, match="made with earlier="):
        Optimizer(space, study=tmp_path / "s.h5", earlier=other)
    with pytest.raises(InputError, match="no finished evaluation"):
        Optimizer(space, earlier=Optimizer(space))
