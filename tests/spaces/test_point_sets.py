import json

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import pdist

import combiset as cs
from combiset.spaces import formatting, from_dict

BOX = [(0, 10), (0, 10)]
HOLED = shapely.Polygon(
    [(0, 0), (10, 0), (10, 4 / 3), (4, 4), (4, 10), (0, 10)], [[(1, 1), (3, 1), (3, 3), (1, 3)]]
)


def test_points_stay_in_a_concave_region_with_a_hole():
    space, rng = cs.PointSets(BOX, 6, region=HOLED), np.random.default_rng(0)
    for points in (
        space.part.sample_members(rng, 500),
        space.part.project(rng.uniform(-2, 12, (500, 2))),
    ):
        assert shapely.intersects_xy(HOLED, *points.T).all()
    assert "region" in space.violation(np.full((6, 2), 2.0))


def test_a_packing_too_tight_for_random_draws_is_constructed():
    code = cs.PointSets(BOX, 16, min_distance=2.9).sample(np.random.default_rng(0))
    assert len(code) == 16
    assert pdist(code).min() >= 2.9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"min_distance": 9}, "no way to place 5 points"),
        ({"region": [(0, 0), (1, 1), (1, 0), (0, 1)]}, "not a valid polygon"),
        ({"region": [(20, 20), (21, 20), (21, 21)]}, "do not overlap"),
        ({"marks": {"depth": (3, 1)}}, "mark depth"),
        ({"marks": {"x": (1, 3)}}, "name of an axis"),
    ],
)
def test_clashes_are_named(arguments, message):
    with pytest.raises(cs.InputError, match=message):
        cs.PointSets(BOX, 5, **arguments).sample(np.random.default_rng(0))


def test_a_marked_space_and_its_sets_survive_json():
    marks = {"type": ["pump", "drain"], "rate": (1, 5), "bore": [4, 6, 9]}
    space = cs.PointSets(BOX, (2, 4), marks=marks, region=HOLED, min_distance=1)
    again = from_dict(json.loads(json.dumps(space.to_dict(), sort_keys=True)))
    assert again.to_dict() == space.to_dict()
    assert again.region.equals_exact(HOLED, 0)
    code = space.sample(np.random.default_rng(0))
    assert {row[2] for row in formatting.rows(space, code)} <= {"pump", "drain"}
    assert (again.encode(formatting.rows(space, code)[::-1]) == code).all()


def test_a_rounded_set_is_recognised_and_another_is_not():
    space = cs.PointSets(BOX, 2)
    asked = space.encode([[1.2341, 7.777], [1.2349, 2.222]])
    assert space.is_rounding_of(space.encode([[1.23, 2.22], [1.23, 7.78]]), asked)
    assert space.is_rounding_of(space.encode(asked.astype(np.float32)), asked)
    assert not space.is_rounding_of(space.encode([[1.23, 2.25], [1.23, 7.78]]), asked)


def test_a_pool_gives_back_its_sets_as_listed_and_runs_out():
    sets = [[[1, 1], [0, 0]], [[0, 0], [1, 1]], [[2, 2]]]
    pool = cs.Pool(sets)
    assert pool.count == 2
    assert pool.decode(pool.encode(sets[1])).tolist() == sets[0]
    with pytest.raises(cs.SpaceExhaustedError):
        pool.sample(np.random.default_rng(0), {pool.key(pool.encode(s)) for s in sets})


def test_advice_names_arguments_that_free_points_have():
    with pytest.raises(cs.InputError, match="need bounds= or region="):
        cs.PointSets(None, 2)
    with pytest.raises(cs.InputError, match="state the rule as bounds= or feasible="):
        cs.PointSets([(0, 1)], 2, keep_out=[(0, 0), (1, 0), (1, 1)])
