import itertools
import json

import numpy as np
import pytest
from pyproj import Geod
from scipy.spatial.distance import pdist

import combiset as cs
from combiset.spaces import formatting, from_dict
from combiset.spaces.moves.neighbours import neighbours
from combiset.spaces.sampling.milp import solve_sites
from combiset.spaces.sampling.sites import SiteChoice

RNG = np.random.default_rng(0)
COORDS, COSTS, GROUPS = RNG.random((12, 2)), RNG.integers(1, 9, 12), list("aaaabbbbcccc")
RULES = {
    "include": [2],
    "exclude": [7],
    "min_distance": 0.15,
    "costs": COSTS,
    "max_cost": 19,
    "groups": GROUPS,
    "group_limits": {"a": (None, 2), "c": (1, None)},
}


def naive_feasible(S):
    groups = [GROUPS[i] for i in S]
    return (
        2 in S
        and 7 not in S
        and pdist(COORDS[list(S)]).min() >= 0.15
        and COSTS[list(S)].sum() <= 19
        and groups.count("a") <= 2
        and "c" in groups
    )


EVERY = [S for p in (3, 4, 5) for S in itertools.combinations(range(12), p)]
FEASIBLE = set(filter(naive_feasible, EVERY))
SPACE = cs.Subsets(COORDS, (3, 5), **RULES)


def test_enumeration_and_violation_agree_with_the_naive_rules():
    assert 20 < len(FEASIBLE) < len(EVERY) / 4
    assert {tuple(S) for chunk in SPACE.enumerate() for S in chunk} == FEASIBLE
    assert {S for S in EVERY if SPACE.violation(np.array(S)) is None} == FEASIBLE


def test_neighbours_are_the_feasible_sets_one_step_away():
    for S in sorted(FEASIBLE)[::5]:
        found = {
            tuple(np.sort(row[row >= 0]))
            for row in neighbours(SPACE.part, SPACE.part.separation, np.array(S), np.arange(12))
        }
        near = {T for T in FEASIBLE if max(len({*S} - {*T}), len({*T} - {*S})) == 1}
        assert found == near


def test_sampling_yields_each_feasible_set_once_then_says_so():
    taken = set()
    for _ in FEASIBLE:
        code = SPACE.sample(RNG, taken)
        assert tuple(code) in FEASIBLE
        taken.add(SPACE.key(code))
    assert len(taken) == len(FEASIBLE)
    with pytest.raises(cs.SpaceExhaustedError, match=f"all {len(FEASIBLE)} feasible"):
        SPACE.sample(RNG, taken)


def test_the_integer_program_finds_the_last_set_and_proves_it_the_last():
    *others, last = (SPACE.blocks(np.array(S)) for S in sorted(FEASIBLE))
    assert solve_sites(SPACE.part_list, {}, others, RNG)[0].tolist() == last[0].tolist()
    assert solve_sites(SPACE.part_list, {}, [*others, last], RNG) is None


@pytest.mark.parametrize("rule", ["cost", "spacing", "packing"])
def test_sets_that_random_draws_never_meet_are_constructed(rule):
    rng = np.random.default_rng(1)
    coords, costs = rng.random((200, 2)), rng.uniform(1, 10, 200)
    lattice = np.array(list(itertools.product(range(9), repeat=2)))
    space = {
        "cost": cs.Subsets(coords, 15, costs=costs, max_cost=1.1 * np.sort(costs)[:15].sum()),
        "spacing": cs.Subsets(coords, 15, min_distance=0.2),
        "packing": cs.Subsets(lattice, 25, min_distance=1.5),  # one set only: every other site
    }[rule]
    draws = np.argsort(rng.random((20_000, space.n_sites)))[:, : space.size[0]]
    assert not SiteChoice(space.part_list, 0, {}).admits(draws).any()
    assert space.violation(space.sample(rng)) is None


@pytest.mark.parametrize(
    ("size", "rules", "message"),
    [
        (13, {}, "above the number of sites, 12"),
        (0, {}, "whole number"),
        (3, {"include": [1], "exclude": [1]}, "among the included sites, site 1 is excluded"),
        (2, {"include": [1, 2, 3]}, "3 sites are included"),
        (3, {"include": [99]}, "99, which is no site"),
        (3, {"include": [0, 1], "min_distance": 5}, "sites 0 and 1 are closer"),
        (3, {"costs": [2] * 12, "max_cost": 5}, "cheapest set of size 3 costs 6"),
        (3, {"max_cost": 5}, "give costs"),
        (3, {"costs": [1]}, "costs has 1 entries"),
        (3, {"groups": GROUPS, "group_limits": {"a": (2, None), "b": (2, None)}}, "need 4 sites"),
        (3, {"groups": GROUPS, "group_limits": {"z": (1, 2)}}, "group 'z'"),
        (3, {"labels": ["a"] * 12}, "two sites are labelled 'a'"),
        (3, {"min_distance": 2}, "no set meets size 3, min_distance 2"),
        (3, {"feasible": lambda S: False}, "no set meets size 3, feasible"),
    ],
)
def test_clashes_are_named(size, rules, message):
    with pytest.raises(cs.InputError, match=message):
        cs.Subsets(COORDS, size, **rules).sample(RNG)


def test_a_huge_space_that_nothing_meets_is_proven_so():
    space = cs.Subsets(np.random.default_rng(0).random((150, 2)), 12, min_distance=0.7)
    with pytest.raises(cs.InputError, match=r"no set meets size 12, min_distance 0\.7"):
        space.sample(RNG)


def test_spacing_is_in_metres_on_the_globe_across_the_date_line():
    coords = [[179.9, 60], [-179.9, 60], [179, 60]]
    metres = Geod(ellps="WGS84").inv(*coords[0], *coords[1])[2]
    for limit, refused in ((metres + 1, True), (metres - 1, False)):
        space = cs.Subsets(coords, 2, geographic=True, min_distance=limit)
        assert (space.violation(np.array([0, 1])) is not None) == refused
    assert np.argsort(space.part.normalized_sites[:, 0]).tolist() == [2, 0, 1]


def test_the_model_sees_the_same_sites_in_any_units():
    utm = COORDS * [40_000, 300] + [440_000, 4_475_000]
    assert np.allclose(
        cs.Subsets(utm, 3).part.normalized_sites, cs.Subsets(COORDS, 3).part.normalized_sites
    )


def test_labels_stay_as_given_and_come_in_site_order():
    space = cs.Subsets(None, 2, labels=["007", "7", "=1+1"])
    assert space.decode(space.encode({"=1+1", "007"})) == ("007", "=1+1")


def test_a_space_survives_json():
    space = cs.Subsets(COORDS, (3, 5), features={"z": COSTS, "kind": GROUPS}, **RULES)
    again = from_dict(json.loads(json.dumps(space.to_dict(), sort_keys=True)))
    assert again.to_dict() == space.to_dict()
    assert formatting.rows(again, np.array([4])) == [[*COORDS[4], COSTS[4], "b"]]
