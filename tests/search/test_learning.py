"""Whole runs under each kind of goal, and with each kind of help."""

import itertools
import pickle

import moocore
import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path

import combiset as cs
from combiset.search import Goal, History, Proposer, Strategy
from combiset.spaces.transfer import map_set

RNG = np.random.default_rng(0)
SITES, WEIGHTS = RNG.random((24, 2)), RNG.random(24)
GAPS = np.linalg.norm(SITES[:, None] - SITES, axis=2)
FOURS = list(itertools.combinations(range(24), 4))
BOX = [(0, 1), (0, 1)]


def gap(sites):
    return GAPS[list(sites)].min(axis=0).mean()


def outputs(sites):
    return {"gap": gap(sites), "weight": WEIGHTS[list(sites)].sum()}


TABLE = np.column_stack([GAPS[FOURS].min(axis=1).mean(axis=1), WEIGHTS[FOURS].sum(axis=1)])


def test_a_limit_that_no_random_set_meets_is_reached_and_then_the_best_within_it():
    limit = np.quantile(TABLE[:, 1], 0.005)
    result = cs.minimize(
        outputs, cs.Subsets(SITES, 4), 50, objective="gap", limits={"weight": (None, limit)}
    )
    assert all(e.outputs["weight"] > limit for e in result.evaluations[:10])
    assert result.best_value <= np.sort(TABLE[TABLE[:, 1] <= limit, 0])[2]


@pytest.mark.parametrize("batch", [None, 4])
def test_a_front_is_found_from_a_hundredth_of_the_sets(batch):
    objectives = {"gap": "min", "weight": "min"}
    result = cs.pareto(outputs, cs.Subsets(SITES, 4), 70, objectives=objectives, batch=batch)
    found = [[e.outputs["gap"], e.outputs["weight"]] for e in result.front]
    volume = moocore.Hypervolume(ref=np.median(TABLE, axis=0))
    assert volume(found) > 0.95 * volume(TABLE)


def test_the_fewest_members_that_meet_a_limit_are_found():
    limit = np.quantile(TABLE[:, 0], 0.002)
    assert min(map(gap, itertools.combinations(range(24), 3))) > limit
    space = cs.Subsets(SITES, (1, 12))
    result = cs.minimize(outputs, space, 50, objective="size", limits={"gap": (None, limit)})
    assert len(result.best_set) == 4


def test_a_limit_on_the_cost_needs_no_evaluation_to_be_kept():
    space = cs.Subsets(SITES, (2, 8), costs=WEIGHTS)
    result = cs.minimize(gap, space, 25, limits={"cost": (None, 1.0)})
    assert all(WEIGHTS[list(sites)].sum() <= 1 for sites in result.sets[10:])


def test_the_best_set_is_found_at_the_edge_of_a_region_that_fails():
    def east(points):
        return np.nan if points[:, 0].max() > 0.8 else points[:, 0].sum()

    result = cs.maximize(east, cs.PointSets(BOX, 2), 50)
    assert sum(e.state == "failed" for e in result.evaluations[20:]) < 15
    assert result.best_value > 1.45


KINDS = {
    "sites": cs.Subsets(SITES, (0, 4), costs=WEIGHTS),
    "points": cs.PointSets(BOX, (1, 3)),
    "pool": cs.Pool([RNG.random((k % 3 + 1, 2)) for k in range(40)]),
    "kinds": cs.Combined({"a": cs.PointSets(BOX, 1), "b": cs.Subsets(SITES, (0, 2))}),
}
GOALS = {
    "limits": Goal({"x": "max"}, {"y": (0.1, 0.8), "size": (None, 2)}),
    "front": Goal({"x": "max", "y": "min", "size": "min"}, {"x": (None, 0.95)}),
}


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("goal", GOALS.values(), ids=GOALS)
@pytest.mark.parametrize("space", KINDS.values(), ids=KINDS)
def test_a_fresh_proposer_goes_on_alike_amid_pending_and_failed_sets(space, goal, noisy):
    strategy = Strategy(n_init=7, noisy=noisy)
    veteran, codes, told = Proposer(space, strategy, goal), [], []
    for n in range(11):
        pending = np.arange(n) >= max(n - 2, 6)
        history = History(
            codes[:], [None if p else o for p, o in zip(pending, told, strict=True)], pending
        )
        code = veteran.propose(history)
        if n > 8:
            assert np.array_equal(Proposer(space, strategy, goal).propose(history), code)
        assert space.violation(code) is None
        assert all(space.key(code) != space.key(codes[i]) for i in np.flatnonzero(pending))
        codes.append(code)
        by_member = {axis: np.array([m.cells[axis] for m in space.members(code)]) for axis in "xy"}
        told.append(None if n in (1, 4) else by_member)
    ranking = veteran.ranking(history)
    assert ranking.leader in history.done
    assert (ranking.best is None) == noisy  # no set has the repeats that noisy limits need


def test_a_proposer_that_shares_a_fit_among_steps_goes_on_as_a_fresh_one():
    space, strategy = cs.Subsets(SITES, 4), Strategy()
    veteran, codes = Proposer(space, strategy), [np.array(s) for s in FOURS[::150]]
    for _ in range(4):
        history = History.of_values(codes[:], list(map(gap, codes)))
        codes.append(veteran.propose(history))
        assert np.array_equal(Proposer(space, strategy).propose(history), codes[-1])


def test_members_values_find_in_twenty_runs_what_totals_cannot():
    own = np.random.default_rng(1).random(80)
    space = cs.Subsets(None, 10, labels=range(80))
    by_member = cs.minimize(lambda s: own[list(s)], space, 20)
    by_total = cs.minimize(lambda s: own[list(s)].sum(), space, 20)
    assert by_member.best_value < 1.6 * np.sort(own)[:10].sum() < by_total.best_value


def test_a_result_that_learned_from_members_survives_pickling():
    result = cs.minimize(lambda s: WEIGHTS[list(s)], cs.Subsets(SITES, 4), 12)
    assert pickle.loads(pickle.dumps(result)).best_set == result.best_set


def test_members_values_that_mislead_do_no_harm():
    def shuffled(sites):
        noise = np.random.default_rng(sites).normal(size=4)
        return gap(sites) / 4 + noise - noise.mean()

    assert cs.minimize(shuffled, cs.Subsets(SITES, 4), 45).best_value <= np.sort(TABLE[:, 0])[5]


def trust(result):
    proposer = Proposer(result.space, result.strategy, result.goal, result.earlier)
    return proposer.trust(result.history)["earlier study 1"]


def test_an_earlier_study_on_overlapping_sites_is_followed_as_far_as_it_is_right():
    own = np.random.default_rng(1).random(30)
    before, now = (cs.Subsets(None, 4, labels=labels) for labels in (range(27), range(3, 30)))
    right = cs.minimize(lambda s: 5 + 2 * own[list(s)].sum(), before, 60, model="random")
    wrong = cs.minimize(lambda s: own[::-1][list(s)].sum(), before, 60, model="random")
    helped = cs.minimize(lambda s: own[list(s)].sum(), now, 12, earlier=right)
    misled = cs.minimize(lambda s: own[list(s)].sum(), now, 45, earlier=wrong)
    assert helped.best_value <= np.sort(own[3:27])[:4].sum() + 1e-12
    assert misled.best_value == pytest.approx(np.sort(own[3:])[:4].sum())
    assert trust(misled) < 0.2 < 0.7 < trust(helped)


def test_sets_are_carried_by_label_and_by_place_where_the_labels_are_row_numbers():
    order, code = np.arange(24)[::-1], np.array([0, 5])
    assert map_set(cs.Subsets(SITES, 2), code, cs.Subsets(SITES[order], 2)).tolist() == [18, 23]
    names = [f"w{k}" for k in range(24)]
    moved = cs.Subsets(SITES[order], 2, labels=names)
    assert map_set(cs.Subsets(SITES, 2, labels=names), code, moved).tolist() == [0, 5]
    assert map_set(cs.PointSets(BOX, 2), SITES[code] + 1e-3, moved).tolist() == [18, 23]


def test_an_earlier_study_with_nothing_in_common_is_refused():
    elsewhere = cs.minimize(len, cs.Subsets(SITES + 100, 2), 3)
    with pytest.raises(cs.InputError, match="nothing in common"):
        cs.Optimizer(cs.Subsets(SITES, 2), earlier=elsewhere)


def test_distances_along_a_network_lead_to_its_medians():
    rng = np.random.default_rng(2)
    edges = np.zeros((40, 40))
    edges[np.arange(1, 40), rng.integers(np.arange(1, 40))] = 1 + rng.random(39)
    roads = shortest_path(edges, directed=False)
    space = cs.Subsets(None, 3, labels=range(40), distances=roads)
    best = roads[list(itertools.combinations(range(40), 3))].min(axis=1).sum(axis=1).min()
    assert cs.minimize(lambda s: roads[list(s)].min(axis=0).sum(), space, 20).best_value == best
