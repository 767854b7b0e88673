import geopandas
import numpy as np
import pytest
import shapely

from combiset import Combined, InputError, Optimizer, PointSets, Pool, Subsets

ABC = tuple("abc")


def test_new_sites_join_and_excluded_ones_leave(new):
    opt = new()
    opt.tell_many([(ABC, 1), (tuple("bcd"), 2)])
    opt.queue(tuple("abd"))
    changes = opt.amend(add_sites={"labels": ["z"], "coords": [[9, 9]]}, exclude=["a"], size=(2, 3))
    assert changes == ["added the sites z", "size: 2 to 3 (was 3)", "exclude: a (was none)"]
    result = opt.result()
    assert (result.best_set, result.n_done, result.n_queued) == (tuple("bcd"), 2, 0)
    assert result.corrections[0].text == "; ".join(changes)
    asked = opt.ask(99)
    assert len(asked) == 28 + 56 - 1
    assert {label for a_set in asked for label in a_set} == set("bcdefghz")
    opt.amend(exclude=["b"])
    assert opt.space.exclude == ("a", "b")
    opt.amend(allow=["a", "b"])
    assert opt.result().best_set == ABC
    assert opt.amend(size=(2, 3)) == []


def test_the_model_goes_on_from_sets_of_the_old_size(space):
    opt = Optimizer(space, n_init=4)
    opt.tell_many((a_set, sum(map(ord, a_set))) for a_set in opt.ask(5))
    for size in (2, 5):
        opt.amend(size=size)
        assert len(opt.ask()) == size


def test_members_numbers_follow_their_sites_into_another_order(new, space):
    opt = new()
    opt.tell(ABC, [1, 2, 3])
    opt.amend(Subsets(space.coords[::-1], 3, labels=space.labels[::-1]))
    best = opt.result().best
    assert (best.set, best.outputs["value"].tolist()) == (ABC[::-1], [3, 2, 1])


def test_a_new_goal_needs_no_new_evaluation(new):
    opt = new(objective="a", maximize=True, limits={"b": (None, 5)})
    opt.tell_many([(ABC, {"a": 9, "b": 6}), (tuple("bcd"), {"a": 1, "b": 2})])
    steps = [
        ({}, [2]),
        ({"limits": {"b": None}}, [1]),
        ({"maximize": False}, [2]),
        ({"objectives": {"a": "max", "b": "min"}}, [1, 2]),
        ({"objective": "b"}, [2]),
    ]
    for changes, front in steps:
        opt.amend(**changes)
        assert [e.id for e in opt.result().front] == front


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (lambda s: {"size": 9}, "8"),
        (lambda s: {"min_distance": 50}, "min_distance"),
        (lambda s: {"exclude": ["q"]}, "'q'"),
        (lambda s: {"allow": ["q"]}, "'q'"),
        (lambda s: {"sise": 2}, "no sise to amend"),
        (lambda s: {"limits": {"mass": None}}, "no limit on 'mass'"),
        (lambda s: {"add_sites": {"labels": ["z"]}}, "labels, coords"),
        (lambda s: {"add_sites": {"labels": ["a"], "coords": [[9, 9]]}}, "already"),
        (lambda s: {"space": Subsets(s.coords[1:], 3, labels=s.labels[1:])}, "exclude them"),
        (lambda s: {"space": Subsets(s.coords[::-1], 3, labels=s.labels)}, "elsewhere"),
        (lambda s: {"space": Subsets(s.coords[::-1], 3, labels=s.labels[::-1])}, "pending"),
        (lambda s: {"space": PointSets([(0, 1), (0, 1)], 3)}, "no place"),
    ],
)
def test_an_amendment_that_cannot_be_made_changes_nothing(new, space, changes, message):
    opt = new()
    opt.tell(ABC, 1)
    opt.ask()
    with pytest.raises(InputError, match=message):
        opt.amend(**changes(space))
    result = opt.result()
    assert (result.space.to_dict(), result.corrections) == (space.to_dict(), ())


def test_a_text_mark_may_gain_choices_but_not_change_their_meaning(new):
    opt = new(PointSets([(0, 1)], 1, marks={"type": ["in", "out"], "rate": (0, 9)}))
    opt.tell([[0.5, "out", 3]], 1)
    with pytest.raises(InputError, match="other marks"):
        opt.amend(marks={"type": ["out", "in"]})
    opt.amend(marks={"type": ["in", "out", "shut"]})
    assert opt.space.marks == {"type": ["in", "out", "shut"], "rate": (0, 9)}


def test_one_kind_of_several_is_amended(new, space):
    pumps = PointSets([(0, 9), (0, 9)], 1, marks={"rate": (1, 5)})
    opt = new(Combined({"gauge": space, "pump": pumps}))
    opt.tell({"pump": [[4, 4, 2]], "gauge": list("cab")}, [3, 1, 2, 9])
    with pytest.raises(InputError, match="gauge, pump"):
        opt.amend(size=2)
    changes = opt.amend(parts={"gauge": {"exclude": ["h"]}, "pump": {"size": 2}, "spare": pumps})
    assert changes == [
        "added the kind spare",
        "gauge: exclude: h (was none)",
        "pump: size: 2 (was 1)",
    ]
    assert opt.result().evaluations[0].outputs["value"].tolist() == [1, 2, 3, 9]
    assert {kind: len(part) for kind, part in opt.ask().items()} == {
        "gauge": 3,
        "pump": 2,
        "spare": 1,
    }


def test_zones_to_keep_out_of_add_up(new):
    opt = new(PointSets([(0, 3), (0, 1)], 4))
    for x in (0, 2):
        opt.amend(keep_out=[(x - 0.1, -1), (x + 1.1, -1), (x + 1.1, 2), (x - 0.1, 2)])
    assert (np.abs(np.array(opt.ask(5))[:, :, 0] - 1.5) < 0.5).all()


def test_a_predicate_outlives_an_amendment_made_without_it(space, tmp_path):
    def with_a(a_set):
        return "a" in a_set

    ruled = Subsets(space.coords, 3, labels=space.labels, feasible=with_a)
    opt = Optimizer.create(tmp_path / "s.h5", ruled, model="random")
    Optimizer.open(opt.study).amend(size=2)
    with pytest.raises(InputError, match="predicate"):
        Optimizer.open(opt.study).ask()
    assert sorted(opt.ask(99)) == [("a", other) for other in "bcdefgh"]
    Optimizer.open(opt.study).amend(feasible=None)
    assert "a" not in Optimizer.open(opt.study).ask()


def test_the_empty_set_stays_when_the_size_no_longer_allows_it(new):
    opt = new(Subsets(None, (0, 2), labels=list("abc")))
    opt.tell_many([((), 1), (("a",), 2)])
    opt.amend(size=(1, 2))
    assert (opt.result().sets, opt.result().best_set) == ([(), ("a",)], ("a",))
    with pytest.raises(InputError, match="empty"):
        opt.tell((), 3)


def test_values_follow_their_points_when_a_pool_lists_them_in_another_order(new):
    sets = [[[2, 2], [0, 1]], [[3, 3], [1, 0]]]
    opt = new(Pool(sets))
    opt.tell(sets[0], [22, 1])
    opt.amend(sets=[points[::-1] for points in sets])
    best = opt.result().best
    assert (best.set.tolist(), best.outputs["value"].tolist()) == ([[0, 1], [2, 2]], [1, 22])


def test_a_frame_of_sites_joins_a_study_with_a_reference_system(new):
    opt = new(Subsets([[5e5, 55e5]], 1, labels=["a"], crs="EPSG:25832"))
    frame = geopandas.GeoDataFrame(index=["z"], geometry=[shapely.Point(6e5, 56e5)], crs=25832)
    with pytest.raises(InputError, match="transform them"):
        opt.amend(add_sites={"coords": frame.to_crs(4326)})
    opt.amend(add_sites={"coords": frame})
    assert (opt.space.coords[-1].tolist(), opt.space.crs) == ([6e5, 56e5], "EPSG:25832")
