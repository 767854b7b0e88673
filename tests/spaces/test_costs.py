"""Known costs, and fixed points that have names and lie anywhere."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely

import combiset as cs
from combiset.spaces import from_dict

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
        pd.DataFrame({"rate": [100], "id": ["EW1"], "x": [330], "y": [540], "owner": ["us"]}),
    ],
)
def test_a_fixed_points_name_is_its_id_and_is_stored(fixed):
    space = from_dict(json.loads(json.dumps(wells(fixed=fixed).to_dict())))
    members = space.members(space.encode([[500, 500, 20], [330, 540, 100]]))
    assert [(m.id, m.name, m.fixed) for m in members] == [
        ("EW1", "EW1", True),
        (2, "point 2", False),
    ]


def test_row_numbers_in_a_table_are_no_names():
    table = pd.DataFrame({"id": [1, 2], "x": [330, 340], "y": [540, 540]})
    assert "fixed_names" not in wells(fixed=table).to_dict()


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
