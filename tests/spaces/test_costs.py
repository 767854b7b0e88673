"""Known costs, and fixed points that have names and lie anywhere."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.optimize import linprog

import combiset as cs
from combiset.precompute import exhaustive_search
from combiset.spaces import from_dict
from combiset.spaces.formatting import describe
from combiset.spaces.moves.candidates import CandidateBatch
from combiset.spaces.parsing import read_set

BOX = [(400, 800), (300, 700)]
SITES = np.random.default_rng(0).uniform(0, 100, (12, 2))
RATE = {"rate": (10, 80)}


def wells(**changes):
    arguments = {"marks": RATE, "fixed": {"EW1": [330, 540, 100]}, "size": (2, 6)}
    return cs.PointSets(BOX, **arguments | {"costs": 25, "mark_costs": {"rate": 0.5}} | changes)


def cost(space, a_set):
    return space.known_outputs(space.encode(a_set))["cost"]


def test_a_fixed_point_pays_only_for_its_marks():
    assert cost(wells(), [[500, 500, 20], [330, 540, 100]]) == 25 + 10 + 50
    assert cost(wells(), [[500, 500, 20], [330, 540, 40]]) == 25 + 10 + 20
    assert cost(wells(), [[500, 500, 20], [600, 540, 40]]) == 50 + 10 + 20
    on_the_edge = wells(fixed=[[400, 300, 10]])
    assert cost(on_the_edge, [[400, 300, 10], [400, 300, 10]]) == 25 + 10


def test_an_included_site_pays_for_itself_too():
    space = cs.Subsets(SITES, 2, marks=RATE, include=[0], costs=7, mark_costs={"rate": 2})
    assert cost(space, {0: {"rate": 10}, 3: {"rate": 15}}) == 14 + 50


def test_each_choice_may_have_its_own_price():
    marks = {"use": ["in", "out"], "bore": [4, 6.5]}
    prices = {"use": {"out": 1, "in": 10}, "bore": {4: 100, 6.5: 1000}}
    space = cs.PointSets(BOX, 2, marks=marks, mark_costs=prices)
    assert cost(space, [[500, 500, "in", 4], [600, 500, "in", 6.5]]) == 1120
    assert cost(from_dict(json.loads(json.dumps(space.to_dict()))), [[500, 500, "out", 4]]) == 101


@pytest.mark.parametrize(
    "space",
    [
        wells(),
        wells(marks=RATE | {"use": ["a", "b"]}, fixed=None, mark_costs={"use": {"a": 1, "b": 4}}),
        cs.Subsets(SITES, (1, 4), costs=np.arange(12)),
        cs.Subsets(SITES, (1, 4), marks=RATE, mark_costs={"rate": -0.1}),
        cs.Combined({"a": cs.PointSets(BOX, 1), "b": wells(), "c": cs.Subsets(SITES, 2, costs=3)}),
    ],
)
def test_the_search_sees_the_cost_that_is_reported(space):
    rng = np.random.default_rng(0)
    codes = [space.sample(rng) for _ in range(20)]
    reported = [space.known_outputs(code)["cost"] for code in codes]
    assert np.ptp(reported) > 0
    assert np.allclose(space.known_output("cost", space.normalize(codes)), reported)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"mark_costs": {"depth": 1}}, "'depth', which is no mark; the marks are rate"),
        ({"mark_costs": 0.5}, "must map marks to their prices"),
        ({"mark_costs": {"rate": float("nan")}}, "price of rate must be a finite number"),
        ({"mark_costs": {"rate": {10: 1}}}, "has no choices"),
        ({"marks": {"rate": ["a", "b"]}, "fixed": None}, "needs a price for each choice"),
        ({"marks": {"rate": [1, 2]}, "mark_costs": {"rate": {1: 1, 2: 3}}}, "100, which has no pr"),
        ({"costs": [1, 2]}, "costs, for free points, must be a finite number"),
        ({"fixed": {"x": [1, 2], "y": [3, 4]}}, "columns in a data frame"),
        ({"fixed": {"2": [1, 2]}}, "numbered up to 6"),
        ({"fixed": {"A": [1, 2], "A ": [3, 4]}}, "two fixed points are called 'A'"),
    ],
)
def test_bad_prices_and_names_are_refused(arguments, message):
    with pytest.raises(cs.InputError, match=message):
        wells(**arguments)


@pytest.mark.parametrize(
    "fixed",
    [
        {"EW1": [330, 540, 100]},
        {"EW1": {"y": 540, "x": 330, "rate": 100}},
        [{"id": "EW1", "x": 330, "y": 540, "rate": 100}],
        pd.DataFrame({"rate": [100], "x": [330], "y": [540]}, index=["EW1"]).to_dict("index"),
    ],
)
def test_a_fixed_points_name_is_its_id_and_is_stored(fixed):
    space = from_dict(json.loads(json.dumps(wells(fixed=fixed).to_dict())))
    members = space.members(space.encode([[500, 500, 20], [330, 540, 100]]))
    assert [(m.id, m.name, m.fixed) for m in members] == [
        ("EW1", "EW1", True),
        (2, "point 2", False),
    ]


@pytest.mark.parametrize("ids", [["EW1", "EW2"], ["old", "old"], [pd.NA, 101]])
def test_a_data_frames_ids_change_no_space_so_that_its_stored_studies_go_on(ids):
    table = pd.DataFrame({"id": ids, "x": [430, 440], "y": [540, 540]})
    assert wells(fixed=table).to_dict() == wells(fixed=[[430, 540], [440, 540]]).to_dict()


def test_a_choice_that_is_a_number_may_be_spelt_in_any_way():
    space = cs.PointSets(
        BOX, 1, marks={"bore": [4, 6.5]}, mark_costs={"bore": {"4.0": 1, "6.50": 9}}
    )
    assert space.mark_costs == {"bore": {"4": 1, "6.5": 9}}


@pytest.mark.parametrize("as_part", [False, True])
def test_the_search_sees_the_cost_of_sets_that_lack_fixed_points(as_part):
    space = wells(fixed=[[330, 540, 100], [400, 300], [400, 300]], size=(3, 6))
    rows = [[330, 540, 50], [400, 300, 10], [400, 300, 20], [400, 300, 30], [500, 500, 10]]
    sets = [list(each) for p in range(1, 6) for each in itertools.combinations(rows, p)]
    if as_part:
        space = cs.Combined({"a": cs.PointSets(BOX, 1, costs=3), "b": space})
        sets = [{"a": [[400, 300]], "b": each} for each in sets]
    seen = space.known_output("cost", space.normalize(list(map(space.encode, sets))))
    assert np.allclose(seen, [cost(space, each) for each in sets])


def test_a_told_set_holds_a_fixed_point_that_a_spreadsheet_has_rounded():
    space = wells(fixed={"EW1": [430.126, 540.77, 41.667]})
    opt = cs.Optimizer(space, objective="cost", limits={"load": (None, 20)})
    rounded = [[430.1, 540.8, 41.7], [430.11, 400, 20]]
    for _ in range(2):
        told = opt.tell(rounded, {"load": [7, 3]})
        assert (told.id, told.set.tolist()) == (1, [[430.11, 400, 20], [430.126, 540.77, 41.667]])
        assert told.outputs["load"].tolist() == [3, 7]
        assert "rounded" in told.note
    assert opt.result().best_value == 25 + (20 + 41.667) / 2
    queued = opt.queue([[430.1, 540.8, 41.7], [600, 400, 20]])
    assert queued.set[0].tolist() == [430.126, 540.77, 41.667]


@pytest.mark.parametrize("near", [[500, 500, 40], [510, 490.2, 40], [510, 490, 41]])
def test_another_point_near_a_fixed_one_stays_as_it_was_told(near):
    opt = cs.Optimizer(wells(fixed={"EW1": [510, 490, 40]}))
    told = opt.tell([near, [700, 400, 20]], 1.0)
    assert (told.set[0].tolist(), told.note) == (near, "")


def test_what_is_not_used_is_not_stored():
    stored = wells(costs=None, mark_costs=None, fixed=[[1, 2]]).to_dict()
    assert not stored.keys() & {"costs", "mark_costs", "max_cost", "fixed_names"}


def test_only_the_fixed_point_may_lie_outside_and_the_search_leaves_it_there():
    region, pond = shapely.box(450, 350, 750, 650), shapely.box(300, 500, 500, 600)
    space = wells(region=region, keep_out=pond, min_distance=40)
    assert "outside the region" in space.violation(space.encode([[330, 540, 100], [420, 400, 20]]))
    assert "mark rate" in space.violation(space.encode([[330, 540, 100], [600, 400, 100]]))

    def f(points):
        assert points[0].tolist() == [330, 540, 100]
        return {"flow": points[1:, 2].sum()}

    result = cs.minimize(f, space, 25, objective="cost", limits={"flow": (30, None)})
    assert 25 + 50 + 15 <= result.best_value < 25 + 50 + 20


def test_members_values_may_be_keyed_by_the_name_in_any_order():
    opt = cs.Optimizer(wells(), objective="load")
    told = opt.tell([[500, 500, 20], [330, 540, 100]], {"load": {"EW1": 7, 1: 3}})
    assert told.set[:, 0].tolist() == [330, 500]
    assert told.outputs["load"].tolist() == [7, 3]


def test_the_name_is_still_a_key_when_the_set_comes_back_rounded():
    opt = cs.Optimizer(wells(fixed={"EW1": [330.126, 540, 100]}, size=2))
    told = opt.tell(opt.ask().round(1), {"value": 1, "load": {2: 3, "EW1": 7}})
    assert (told.id, told.set[0, 0], told.outputs["load"].tolist()) == (1, 330.126, [7, 3])


@pytest.mark.parametrize("text", ["EW1 (330, 540, 100), (500, 500, 20)", "500,500,20;EW1"])
def test_a_set_may_be_written_with_the_name(text):
    space = wells()
    code = space.encode(read_set(space, text))
    assert describe(space, code) == "EW1 (330, 540, 100), (500, 500, 20)"


def two_kinds(**rules):
    cheap = cs.PointSets(BOX, (1, 3), marks=RATE, costs=5, mark_costs={"rate": 1})
    dear = cs.Subsets(SITES, (1, 3), marks=RATE, costs=np.arange(12), mark_costs={"rate": 3})
    return cs.Combined({"cheap": cheap, "dear": dear}, **rules)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: wells(max_cost=79), "size 2 costs 80, above max_cost 79"),
        (
            lambda: wells(max_cost=199, totals={"rate": (250, None)}, costs=40),
            "size 3 with total rate at least 250 costs 205, above max_cost 199",
        ),
        (lambda: two_kinds(max_cost=44), r"costs 45 \(cheap 15, dear 30\), above max_cost 44"),
        (lambda: two_kinds(totals={"rate": (481, None)}), "they give 20 to 480"),
        (
            lambda: cs.Optimizer(two_kinds(totals={"rate": (250, None)}, max_cost=284)).ask(),
            "no set meets .* total rate at least 250 over all; max_cost 284 over all",
        ),
    ],
)
def test_a_clash_is_named(make, message):
    with pytest.raises(cs.InfeasibleError, match=message):
        make()


def test_the_one_way_to_meet_a_floor_within_the_budget_is_found():
    space = two_kinds(totals={"rate": (250, None)}, max_cost=285)
    a_set = space.decode(space.sample(np.random.default_rng(0)))
    assert a_set["cheap"][:, 2] == pytest.approx([80, 80, 80])
    assert a_set["dear"] == {0: {"rate": pytest.approx(10)}}


def test_a_repair_moves_the_rate_to_the_cheaper_kind_and_no_further():
    space, rng = two_kinds(totals={"rate": (100, 100)}, max_cost=165), np.random.default_rng(0)
    start = space.encode({"cheap": [[500, 500, 80]], "dear": {0: {"rate": 20}}})
    batch = CandidateBatch(space.part_list, space.blocks(start), 50, rng)
    for slots in batch.slots:
        slots.rows[:, 0, -1] = rng.uniform(10, 80, 50)
    assert batch.repair().all()
    cheap, dear = (slots.rows[:, 0, -1] for slots in batch.slots)
    assert np.allclose(cheap + dear, 100)
    assert (5 + cheap + 3 * dear <= 165).all()
    assert np.isclose(dear, 30).sum() > 25


@pytest.mark.parametrize("seed", range(15))
def test_a_repair_succeeds_just_where_a_linear_program_does(seed):
    rng = np.random.default_rng(seed)
    prices, budget, floor = rng.uniform(-1, 3, 3), rng.uniform(250, 500), rng.uniform(200, 330)
    parts = {
        name: cs.Subsets(
            SITES, 2, marks=RATE, costs=np.arange(12) * 20, mark_costs={"rate": price},
            totals={"rate": (30, 130)},
        )
        for name, price in zip("abc", prices, strict=True)
    }  # fmt: skip
    space = cs.Combined(parts, share_sites=True, totals={"rate": (floor, None)}, max_cost=budget)
    start = space.encode({name: {0: {"rate": 20}, 1: {"rate": 20}} for name in parts})
    batch = CandidateBatch(space.part_list, space.blocks(start), 12, rng)
    for slots in batch.slots:
        slots.rows[:, 1, 0], slots.rows[..., 1] = (
            rng.integers(1, 8, 12),
            rng.uniform(10, 80, (12, 2)),
        )
    of_sites = 20 * sum(slots.rows[:, 1, 0] for slots in batch.slots)
    least = linprog(prices, A_ub=[[-1, -1, -1]], b_ub=[-floor], bounds=(30, 130)).fun
    assert batch.repair().tolist() == (of_sites + least <= budget).tolist()


def test_the_search_of_one_list_keeps_the_budget_of_the_whole():
    sites = np.random.default_rng(0).uniform(0, 100, (40, 2))
    space = cs.Combined({"a": cs.Subsets(sites, 4, costs=np.arange(40))}, max_cost=50)
    result = cs.maximize(lambda a_set: sum(a_set["a"]), space, 16, n_init=6)
    assert 40 < result.values.max() <= 50


def flow(points):
    return {"flow": points[:, 2].sum()}


def test_new_prices_change_every_cost_and_lose_no_evaluation():
    opt = cs.Optimizer(wells(), objectives={"cost": "min", "flow": "max"})
    opt.tell([[330, 540, 100], [500, 500, 20]], {"flow": 120})
    opt.tell([[330, 540, 100], [500, 500, 40]], {"flow": 140, "cost": 95})
    assert opt.amend(costs=30, mark_costs={"rate": 1}) == [
        "mark_costs: rate 1 (was rate 0.5)",
        "costs: 30 (was 25)",
    ]
    assert sorted(e.outputs["cost"] for e in opt.result().front) == [150, 170]
    assert [e.outputs["cost"] for e in opt.result().front if not e.flaw] == [150, 170]


def test_the_cache_serves_what_was_paid_for_at_the_new_prices(tmp_path):
    def f(a_set):
        return {"flow": sum(marks["rate"] for marks in a_set.values())}

    f.identity = "flow"
    found = []
    for costs, price in ((1, 1), (5, 2)):
        marks = {"marks": {"rate": [1, 2, 4]}, "mark_costs": {"rate": price}}
        space = cs.Subsets(SITES[:4], (1, 2), costs=costs, **marks)
        goal = {"objective": "cost", "limits": {"flow": (5, None)}}
        found.append(exhaustive_search(f, space, cache=tmp_path / "c.h5", **goal))
    assert [(each.n_served, each.best_value) for each in found] == [(0, 7), (66, 20)]
