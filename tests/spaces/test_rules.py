"""Totals, fixed points, keep-out areas, marks on sites, distances and the empty set."""

import itertools
import json
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.spatial.distance import pdist, squareform

import combiset as cs
from combiset.predicate import load_predicate
from combiset.spaces import formatting, from_dict
from combiset.spaces.constraints.totals import MarkTotal
from combiset.spaces.sampling import sampler
from combiset.spaces.sampling.milp import solve_sites

BOX = [(0, 10), (0, 10)]
LINE = [[x, 0] for x in range(8)]
RATE = {"rate": (1, 9)}
LAKE = shapely.box(2.5, -1, 5.5, 6)


def total_of(values, ends):
    config = cs.PointSets(BOX, 1, marks={"m": values}).config
    return MarkTotal(replace(config, totals={"m": ends}), "m")


def stored(space):
    return from_dict(json.loads(json.dumps(space.to_dict(), allow_nan=False)))


@pytest.mark.parametrize("ends", [(None, 9), (20, None), (13, 13), (16, 17), (0.3, 0.3)])
@pytest.mark.parametrize("choices", [[1, 4, 9], [0.1, 0.2, 7.0], [-3, 0, 5]])
def test_a_total_of_choices_is_met_exactly_when_some_combination_meets_it(choices, ends):
    low, high = ends[0] or -np.inf, ends[1] or np.inf
    total, rng = total_of(choices, ends), np.random.default_rng(0)
    for p in range(6):
        sums = map(sum, itertools.combinations_with_replacement(choices, p))
        possible = any(low - 1e-9 <= s <= high + 1e-9 for s in sums)
        assert total.can_complete(np.zeros(1), p)[0] == possible
        values = total.settled(rng.choice(choices, (20, p)) * 1.0, np.ones((20, p), bool), rng)
        assert np.isin(values, choices).all()
        assert (total.admits(values.sum(axis=1)) == possible).all()


def test_rates_are_scaled_back_in_proportion_and_pinned_ones_stay():
    total = total_of((1, 9), (None, 12))
    values, free = np.array([[3.0, 9, 5], [1, 2, 5]]), np.array([[True, True, False]] * 2)
    assert np.allclose(total.settled(values, free, None), [[2, 5, 5], [1, 2, 5]])


def test_only_sizes_that_can_meet_the_total_are_drawn():
    arguments = {"marks": {"units": [1, 4]}, "totals": {"units": (8, 8)}}
    rng = np.random.default_rng(0)
    for space in (cs.PointSets(BOX, (0, 7), **arguments), cs.Subsets(LINE, (0, 7), **arguments)):
        assert {len(space.sample(rng)) for _ in range(30)} == {2, 5}
    assert {len(solve_sites(space.part_list, {}, [], rng)[0]) for _ in range(3)} <= {2, 5}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"marks": RATE, "totals": {"rate": (None, 2)}}, "at most 2 .* 3 members give 3 to 27"),
        ({"marks": RATE, "totals": {"rate": (28, None)}}, "at least 28"),
        ({"marks": {"n": [2, 4]}, "totals": {"n": (9, 9)}}, "exactly 9.* by the choices"),
        ({"marks": RATE, "totals": {"rat": (1, 2)}}, "'rat', which is no mark"),
        ({"marks": RATE, "totals": {"rate": 9}}, r"\(None, 500\) for a cap"),
        ({"marks": RATE, "totals": {"rate": (9, 5)}}, "at_least, at_most"),
        ({"marks": {"use": ["a", "b"]}, "totals": {"use": (1, 2)}}, "holds strings"),
        ({"marks": RATE, "totals": {"rate": (None, 9)}, "fixed": [[1, 1, 8]]}, "fixed ones"),
        ({"fixed": [[1, 1], [2, 2], [3, 3], [4, 4]]}, "4 points are fixed"),
        ({"fixed": [1, 1]}, r"each as \[x, y\]"),
        ({"fixed": [[1, 1], [1, 2]], "min_distance": 2}, "closer than min_distance 2"),
        ({"keep_out": shapely.box(-1, -1, 11, 11)}, "covers the whole"),
        ({"keep_out": [(0, 0), (1, 1), (1, 0), (0, 1)]}, "keep_out is not a valid polygon"),
    ],
)
def test_clashes_among_points_are_named_at_once(arguments, message):
    with pytest.raises(cs.InputError, match=message):
        cs.PointSets(BOX, 3, **arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"keep_out": LAKE, "include": [4]}, "included sites, site 4 is inside keep_out"),
        ({"keep_out": shapely.box(1.5, -1, 9, 1)}, "keep_out leaves 2 sites"),
        ({"marks": {"x": (1, 2)}}, "column called x"),
        ({"totals": {"rate": (1, 2)}}, "add it to marks"),
        ({"distances": np.zeros((7, 7))}, "there are 8 sites"),
        ({"distances": np.ones((8, 8))}, "to itself"),
        ({"distances": np.eye(8) - 1}, "from site 0 to site 1 is -1"),
        ({"distances": np.full((8, 8), np.nan)}, "is nan"),
        ({"distances": np.tri(8, k=-1)}, "symmetric"),
    ],
)
def test_clashes_among_sites_are_named_at_once(arguments, message):
    with pytest.raises(cs.InputError, match=message):
        cs.Subsets(LINE, 3, **arguments)


def test_a_tight_packing_is_built_around_fixed_points_and_several_areas():
    areas = [shapely.box(4, 4, 6, 6), [(0, 0), (1, 0), (0, 1)]]
    space = cs.PointSets(BOX, 14, min_distance=2.8, fixed=[[10, 10], [0, 5]], keep_out=areas)
    points = stored(space).sample(np.random.default_rng(0))
    assert pdist(points).min() >= 2.8
    assert {(10, 10), (0, 5)} <= set(map(tuple, points))
    assert (points.sum(axis=1) > 1).all()
    assert (np.abs(points - 5).max(axis=1) > 1).all()
    assert space.violation(points[:-1].repeat([2] + [1] * 12, axis=0)).startswith("it lacks")


def test_the_rates_of_fixed_points_alone_can_be_optimised():
    space = cs.PointSets(BOX, 2, marks=RATE, totals={"rate": (10, 10)}, fixed=[[1, 1], [5, 5]])
    result = cs.minimize(lambda points: (points[0, 2] - 3) ** 2, space, n_evals=14)
    assert np.allclose(result.best_set, [[1, 1, 3], [5, 5, 7]], atol=0.1)


def test_marked_sites_arrive_by_label_with_texts_as_texts():
    space = cs.Subsets(LINE, 2, labels=list("abcdefgh"), marks=RATE | {"use": ["in", "out"]})
    told = {"f": {"use": "out", "rate": 2.5}, "b": {"rate": 4.0, "use": "in"}}
    assert isinstance(space, cs.Subsets)
    assert list(space.decode(space.encode(told)).items()) == sorted(told.items())
    assert space.positions(told).tolist() == [1, 0]
    assert (
        formatting.describe(space, space.encode(told))
        == "b (rate 4, use in), f (rate 2.5, use out)"
    )
    with pytest.raises(cs.InputError, match="give each site its marks"):
        space.encode(["b", "f"])


def test_a_small_space_of_marked_sites_is_exhausted():
    space = cs.Subsets(LINE[:3], 2, marks={"n": [1, 2, 3]}, totals={"n": (None, 3)})
    result = cs.maximize(lambda s: sum(k * m["n"] for k, m in s.items()), space, 30, n_init=3)
    assert result.n_done == 9
    assert result.best_set == {1: {"n": 1}, 2: {"n": 2}}


def test_spacing_follows_the_distances_and_they_survive_storage():
    D = squareform(pdist(LINE)) ** 2
    D[0, 1] = D[1, 0] = np.inf
    names = list("abcdefgh")
    shuffled = pd.DataFrame(D, index=names, columns=names).iloc[::-1, np.roll(range(8), 3)]
    space = stored(cs.Subsets(None, 2, labels=names, distances=shuffled, min_distance=30))
    assert (space.distances == D).all()
    found = {space.decode(code) for chunk in space.enumerate() for code in chunk}
    assert found == {("a", "b"), ("a", "g"), ("a", "h"), ("b", "h")}


@pytest.mark.parametrize("model", ["default", "de", "ds"])
@pytest.mark.parametrize(
    "space",
    [
        cs.Subsets(None, (0, 30), labels=range(30)),
        cs.Subsets(LINE, (0, 3)),
        cs.Subsets(LINE, (0, 3), marks=RATE),
        cs.PointSets(BOX, (0, 3)),
    ],
    ids=["labels", "sites", "marked sites", "points"],
)
def test_the_search_goes_on_from_the_empty_set(space, model):
    opt = cs.Optimizer(space, model=model, n_init=4)
    opt.tell((), -1)
    for _ in range(6):
        a_set = opt.ask()
        assert len(a_set)
        opt.tell(a_set, len(a_set))
    result = opt.result()
    assert len(result.best_set) == 0
    gp = cs.SetGP(model, jitter=5 if model == "ds" else None).fit(result.sets, result.values, space)
    assert gp.predict([()])[0] < 0


def test_the_search_finds_an_empty_optimum():
    weights = np.random.default_rng(0).uniform(1, 2, 40)
    space = cs.Subsets(None, (0, 40), labels=range(40))
    result = cs.minimize(lambda sites: weights[list(sites)].sum(), space, 40, target=0)
    assert result.best_set == ()


@pytest.mark.parametrize("dear", [1e16, 1e20, 1e300])
def test_one_site_of_a_huge_cost_does_not_defeat_the_solver(dear):
    lattice = list(itertools.product(range(9), repeat=2))
    costs = np.where(np.arange(81) == 1, dear, 1.0)
    space = cs.Subsets(lattice, 25, min_distance=1.5, costs=costs, max_cost=30)
    assert (np.array(lattice)[space.sample(np.random.default_rng(0))] % 2 == 0).all()


def test_a_rule_that_compares_texts_is_told_of_the_index_and_the_advice_works(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(sampler, "_REFUSED_DRAWS", 200)
    (tmp_path / "rules.py").write_text(
        "def by_text(points):\n    return points[0][2] == 'drain'\n"
        "def allowed(points, members):\n    return members[0]['type'] == 'drain'\n"
    )

    def sample(name):
        feasible = load_predicate(f"{tmp_path / 'rules.py'}:{name}")
        space = cs.PointSets(BOX, 1, marks={"type": ["pump", "drain"]}, feasible=feasible)
        return space.sample(np.random.default_rng(0))

    with pytest.raises(cs.InputError, match=r"index \(0 for 'pump'\).*allowed\(points, members\)"):
        sample("by_text")
    assert sample("allowed")[0, 2] == 1


EXACT_TOTAL = {"marks": {"rate": (1, 90)}, "totals": {"rate": (50.3, 50.3)}}


@pytest.mark.parametrize(
    ("space", "n_sets"),
    [
        (cs.Subsets([0, 1, 2, 3], 2, include={1: {"rate": 40.1}}, **EXACT_TOTAL), 3),
        (cs.Subsets([0, 1, 2, 3], 1, **EXACT_TOTAL), 4),
        (cs.PointSets([(0, 9)], 2, fixed=[[1, 0.1 + 7], [2, None]], **EXACT_TOTAL), 1),
    ],
)
def test_a_mark_that_its_total_decides_is_not_tried_again_for_its_last_digits(space, n_sets):
    assert len(cs.minimize(len, space, 8, n_init=2).sets) == n_sets


def test_many_groups_need_no_more_memory_than_one():
    groups = np.arange(1000) % 500
    space = cs.Subsets(range(1000), 20, groups=groups, group_limits=dict.fromkeys(groups, (0, 1)))
    sets = np.random.default_rng(0).integers(1000, size=(5000, 20))
    tracemalloc.start()
    admitted = space.part.admits(sets[..., None])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert admitted.tolist() == [len(set(groups[sites])) == 20 for sites in sets]
    assert peak < 4 * sets.nbytes
