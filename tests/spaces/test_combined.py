import itertools

import numpy as np
import pytest
from pyproj import Geod
from scipy.spatial.distance import pdist, squareform

import combiset as cs
from combiset.spaces import formatting, from_dict
from combiset.spaces.moves.context import SearchContext

BOX = [(0, 10), (0, 10)]
LINE = np.array([[x, 0] for x in range(6)])
PUMPS = cs.PointSets(BOX, (1, 3), marks={"rate": (1, 9)})
GAUGES = cs.Subsets(LINE, (1, 2), labels=list("abcdef"), costs=range(6))
FIELD = cs.Combined({"pump": PUMPS, "gauge": GAUGES})


def listed(space):
    return [tuple(space.decode(code).values()) for chunk in space.enumerate() for code in chunk]


def test_members_follow_the_parts_whatever_order_they_are_told_in():
    told = {"gauge": ["e", "b"], "pump": [[7, 7, 2], [3, 3, 5]]}
    code = FIELD.encode(told)
    assert formatting.rows(FIELD, code) == [
        ["pump", 1, 3, 3, 5],
        ["pump", 2, 7, 7, 2],
        ["gauge", "b", 1, 0, None],
        ["gauge", "e", 4, 0, None],
    ]
    assert FIELD.positions(told).tolist() == [1, 0, 3, 2]
    assert formatting.describe(FIELD, code) == "pump: (3, 3, 5), (7, 7, 2); gauge: b, e"
    assert FIELD.known_outputs(code) == {"size": 4, "cost": 5}
    assert FIELD.known_output("cost", FIELD.normalize([code])).tolist() == [5]
    assert FIELD.violation(FIELD.encode({"gauge": ["a"]})).startswith("in part pump, it has 0")
    with pytest.raises(cs.InputError, match="'pumps' is no part"):
        FIELD.encode({"pumps": []})


def test_a_rounded_set_settles_its_ask():
    opt = cs.Optimizer(FIELD)
    asked = opt.ask()
    opt.tell({**asked, "pump": asked["pump"].round(2)}, 1.0)
    assert (opt.result().n_done, opt.result().n_pending) == (1, 0)


def test_a_site_holds_one_member_unless_sites_are_shared():
    parts = {"a": cs.Subsets(LINE[:3], 1), "b": cs.Subsets(LINE[2:4], 1)}  # a's 2 is b's 0
    every = list(itertools.product([(0,), (1,), (2,)], [(0,), (1,)]))
    assert listed(cs.Combined(parts, share_sites=True)) == every
    assert listed(cs.Combined(parts)) == [pair for pair in every if pair != ((2,), (0,))]


def test_two_sites_at_one_place_are_told_apart_by_their_labels():
    part = cs.Subsets([[0, 0], [0, 0]], 1, labels=["deep", "shallow"])
    assert listed(cs.Combined({"a": part, "b": part})) == [
        (("deep",), ("shallow",)),
        (("shallow",), ("deep",)),
    ]


def test_spacing_across_parts_follows_their_distances():
    part = cs.Subsets(None, 1, labels=range(6), distances=squareform(pdist(LINE)))
    space = cs.Combined({"a": part, "b": part}, min_distance=5)
    assert listed(space) == [((0,), (5,)), ((5,), (0,))]


def test_spacing_across_parts_is_in_metres_on_the_globe():
    buoys = cs.PointSets([(179.5, 180.5), (59.8, 60.2)], 3, geographic=True)
    masts = cs.Subsets([[179.9, 60], [-179.9, 60]], 1, geographic=True)
    space = cs.Combined({"buoy": buoys, "mast": masts}, min_distance=25_000)
    rng = np.random.default_rng(0)
    for code in (space.sample(rng) for _ in range(5)):
        places = [member.place for member in space.members(code)]
        for a, b in itertools.combinations(places, 2):
            assert Geod(ellps="WGS84").inv(*a, *b)[2] >= 25_000
    ends = [space.encode({"mast": [site]}) for site in (0, 1)]
    assert np.allclose(space.normalize(ends).points[:, 0], [0.4, 0.6])


def test_a_packing_of_points_among_sites_is_constructed():
    corners = cs.Subsets(list(itertools.product([0, 10], repeat=2)), 3)
    parts = {"a": cs.PointSets(BOX, 6), "b": cs.PointSets(BOX, 7, fixed=[[0, 3.3]]), "c": corners}
    space = cs.Combined(parts, min_distance=2.9)
    members = space.members(space.sample(np.random.default_rng(0)))
    assert len(members) == 16
    assert pdist([member.place for member in members]).min() >= 2.9


def test_sites_that_only_fit_one_way_are_solved_together():
    lattice = np.array(list(itertools.product(range(7), repeat=2)))
    parts = {"a": cs.Subsets(lattice, 15), "b": cs.Subsets(lattice, 1)}
    a_set = (space := cs.Combined(parts, min_distance=1.5)).decode(
        space.sample(np.random.default_rng(0))
    )
    assert (lattice[[*a_set["a"], *a_set["b"]]] % 2 == 0).all()


def test_a_large_space_with_few_feasible_sets_is_exhausted():
    costs = [1] * 3 + [9] * 57
    part = cs.Subsets(None, 2, labels=range(60), costs=costs, max_cost=2)
    space = cs.Combined(
        {"a": part, "b": cs.Subsets(None, 1, labels=range(60), exclude=range(4, 40))}
    )
    taken, rng = set(), np.random.default_rng(0)
    for _ in range(3 * 22):
        taken.add(space.key(space.sample(rng, taken)))
    with pytest.raises(cs.SpaceExhaustedError, match="all 66 feasible"):
        space.sample(rng, taken)


@pytest.mark.parametrize(
    ("a", "b", "spacing", "message"),
    [
        (cs.Subsets(LINE, 4), cs.Subsets(LINE, 3), 0, "need 7 sites in all but have 6"),
        (*[cs.Subsets(LINE, 2, include=[1])] * 2, 0, "a at site 1 and b at site 1 are on one"),
        (
            cs.PointSets(BOX, 2, fixed=[[1, 1]]),
            cs.Subsets(LINE, 2, include=[1]),
            2,
            r"a at \(1, 1\) and b at site 1 are closer than min_distance 2",
        ),
        (PUMPS, cs.Subsets(None, 1, labels=[1, 2]), 1, "needs the places of parts a and b"),
        (PUMPS, cs.PointSets([(0, 1)], 1), 1, "same axes"),
        (PUMPS, cs.PointSets(BOX, 1, geographic=True), 0, "only one of .* is geographic"),
        (PUMPS, cs.Pool([[[0, 0]]]), 0, "part b is a Pool"),
        (PUMPS, cs.PointSets(BOX, 1, marks={"kind": [1, 2]}), 0, "mark called kind"),
        (cs.Subsets(LINE, 2), cs.Subsets(LINE, 2), 2, "no set meets .*min_distance 2 between all"),
        (cs.PointSets(BOX, 2), cs.PointSets(BOX, 1), 12, "no way to place"),
    ],
)
def test_clashes_are_named(a, b, spacing, message):
    with pytest.raises(cs.InputError, match=message):
        cs.Combined({"a": a, "b": b}, min_distance=spacing).sample(np.random.default_rng(0))


def test_the_predicates_of_the_parts_and_of_the_whole_all_hold_and_can_be_passed_on():
    even = cs.Subsets(LINE, 1, feasible=lambda sites: sites[0] % 2 == 0)
    late = cs.Subsets(LINE, 1, feasible=lambda sites, members: members[0]["x"] > 3)
    space = cs.Combined({"a": even, "b": late}, feasible=lambda s: s["a"] != (0,))
    assert listed(space) == [((2,), (4,)), ((2,), (5,)), ((4,), (5,))]
    again = from_dict(space.to_dict(), space.feasible)
    assert (again.to_dict(), listed(again)) == (space.to_dict(), listed(space))


def test_one_round_of_moves_exchanges_kinds_and_marks_and_converts_members():
    space = cs.Combined({"a": PUMPS, "b": PUMPS})
    code = space.encode({"a": [[1, 1, 2], [3, 3, 4]], "b": [[8, 8, 6]]})
    context = SearchContext(lambda sets: np.zeros(len(sets)), [code], np.random.default_rng(0))
    move = space.local_searches(context)[0].stages[0].move
    rounds = [move(code) for _ in range(5)]
    met = {formatting.describe(space, s.code_of(i)) for s in rounds for i in range(len(s.scores))}
    assert met >= {
        "a: (1, 1, 4), (3, 3, 2); b: (8, 8, 6)",
        "a: (1, 1, 2), (8, 8, 6); b: (3, 3, 4)",
        "a: (1, 1, 2); b: (3, 3, 4), (8, 8, 6)",
        "a: (3, 3, 4); b: (8, 8, 6)",
    }


def test_parts_without_common_axes_are_searched_together():
    space = cs.Combined(
        {
            "tool": cs.Subsets(None, (0, 2), labels=list("uvwxyz")),
            "time": cs.PointSets([(0, 24)], 1),
            "place": cs.PointSets(BOX, 1),
        }
    )

    def cost(s):
        return ("w" not in s["tool"]) + (s["time"][0, 0] / 12 - 1) ** 2 + s["place"].sum() / 20

    assert cs.minimize(cost, space, 25).best_value < 0.2


def test_members_values_are_modelled_beside_the_empty_set():
    space = cs.Combined(
        {"a": cs.Subsets(LINE, (0, 1)), "b": cs.PointSets(BOX, (0, 2), marks={"rate": (1, 9)})}
    )
    opt = cs.Optimizer(space, n_init=5, objective="rest", limits={"load": (None, 20)})
    for step in range(9):
        a_set = opt.ask() if step else {}
        load = [member.place[0] for member in space.members(space.encode(a_set))]
        opt.tell(a_set, {"rest": sum(load) + len(load), "load": load})
    assert formatting.describe(space, space.encode(opt.result().best_set)) == "a: {}; b: {}"


def test_a_part_takes_its_predicate_into_another_space_and_an_amendment_can_lift_it():
    gauges = cs.Subsets(range(6), 2, feasible=lambda sites: 0 in sites)
    again = cs.Combined(cs.Combined({"gauge": gauges}).parts, min_distance=2)
    assert again.violation(again.encode({"gauge": [1, 4]})) == "feasible refuses it"
    opt = cs.Optimizer(again)
    opt.amend(feasible=None)
    assert opt.space.violation(again.encode({"gauge": [1, 4]})) is None
