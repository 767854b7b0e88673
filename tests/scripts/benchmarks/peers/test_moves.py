import numpy as np
import pytest
import shapely

from benchmarks.peers import moves
from combiset.errors import InputError
from combiset.spaces import PointSets, Pool, Subsets


def test_a_point_move_changes_one_point_and_keeps_it_allowed():
    ring = shapely.Point(0, 0).buffer(1) - shapely.Point(0, 0).buffer(0.5)
    space = PointSets([(-1, 1)] * 2, 4, region=ring, marks={"kind": ["a", "b"], "rate": [2, 5, 9]})
    rng = np.random.default_rng(0)
    code = space.sample(rng)
    found = moves.neighbours(space, code, rng)
    assert len(found) == moves.POINT_MOVES
    for moved in found:
        assert (moved != code).any(axis=1).sum() == 1
        assert space.violation(moved) is None


def test_points_are_added_and_dropped_within_the_sizes():
    space, rng = PointSets([(0, 1)], (2, 4)), np.random.default_rng(0)
    for size, expected in {2: {2, 3}, 3: {2, 3, 4}, 4: {3, 4}}.items():
        assert set(map(len, moves.neighbours(space, rng.random((size, 1)), rng))) == expected


def test_repair_keeps_a_feasible_set_and_takes_what_it_can_of_another():
    space = Subsets(np.arange(10.0)[:, None], 3, min_distance=2)
    anchor = np.array([0, 2, 4])
    assert moves.repair(space, np.array([9, 5, 7]), anchor).tolist() == [5, 7, 9]
    repaired = moves.repair(space, np.array([6, 8, 9]), anchor)
    assert space.violation(repaired) is None
    assert {6, 8} <= set(repaired)


def test_repair_moves_crowded_points_towards_where_they_are_wanted():
    space = PointSets([(0, 1)] * 2, 3, min_distance=0.2)
    anchor = np.array([[0.0, 0.0], [0.0, 0.5], [0.5, 0.0]])
    repaired = moves.repair(space, np.full((3, 2), 0.9), anchor)
    assert space.violation(repaired) is None
    assert np.linalg.norm(repaired - 0.9, axis=1).max() < 0.45


def test_a_pool_is_refused():
    with pytest.raises(InputError, match="Subsets and PointSets only"):
        moves.movable(Pool(np.random.default_rng(0).random((4, 2, 2))))
