"""Random combinations of parts and rules, against rules that are checked naively here."""

import contextlib
import itertools
import json
import math
import pickle

import numpy as np
import pytest
import shapely

import combiset as cs
from combiset.spaces import formatting, from_dict
from combiset.spaces.moves.context import SearchContext

BOX = [(0, 100), (0, 100)]
SITES = np.random.default_rng(0).uniform(0, 100, (24, 2))
COSTS = np.arange(24) % 5 + 1
GROUPS = list("ab" * 12)
LAKE = shapely.box(30, 30, 60, 70)
WEDGE = shapely.Polygon([(0, 0), (100, 0), (100, 100), (20, 90)])
DRY = [i for i, site in enumerate(SITES) if not LAKE.intersects(shapely.Point(site))]
RATES = [(1, 9), [1, 2, 5, 9]]
TOTALS = [(None, 11), (15, None), (12, 12), (9, 14)]
OUTSIDE = [-30, 120]


def random_part(rng, k):
    """The arguments of a part; with "coords" for sites."""

    def maybe(chance=0.4):
        return rng.random() < chance

    part = {"size": [3, (2, 4), (0, 3)][rng.integers(3)]}
    if maybe(0.6):
        part["marks"] = {"rate": RATES[rng.integers(2)]} | ({"use": ["u", "v"]} if maybe() else {})
        if maybe(0.8):
            part["totals"] = {"rate": TOTALS[rng.integers(4)]}
    part |= {"keep_out": LAKE} if maybe() else {}
    part |= {"min_distance": 18} if maybe() else {}
    if maybe(0.5):
        part |= {"region": WEDGE} if maybe() else {}
        pinned = [2, None][: len(part.get("marks", ()))] if maybe() else []
        return part | ({"fixed": [[25 + 20 * k, 5, *pinned]]} if maybe() else {})
    pinned = {"rate": 2} if "marks" in part and maybe() else {}
    part |= {"include": {DRY[k]: pinned}} if maybe() else {}
    part |= {"region": WEDGE} if "include" not in part and maybe() else {}
    part |= {"exclude": DRY[5:8]} if maybe() else {}
    part |= {"costs": COSTS, "max_cost": 9} if maybe() else {}
    part |= {"groups": GROUPS, "group_limits": {"a": (1, 2)}} if maybe() else {}
    return part | {"coords": SITES}


def build(part):
    return cs.Subsets(**part) if "coords" in part else cs.PointSets(BOX, **part)


def random_space(seed):
    rng = np.random.default_rng(seed)
    parts = {name: random_part(rng, k) for k, name in enumerate("pqr"[: rng.integers(1, 4)])}
    built = {name: build(part) for name, part in parts.items()}
    if len(parts) == 1 and rng.random() < 0.8:
        return built["p"], parts, 0
    spacing = [0, 12][rng.integers(2)]
    return cs.Combined(built, min_distance=spacing), parts, spacing


def fixed_points(part):
    fixed = part.get("fixed", [])
    return list(fixed.values()) if isinstance(fixed, dict) else fixed


def marks_of(part, a_set):
    """Each member's marks by name."""
    if "marks" not in part:
        return []
    if "coords" in part:
        return list(a_set.values())
    return [{"rate": row[2], "use": "uv"[int(row[-1])] if len(row) > 3 else None} for row in a_set]


def cost_of(part, a_set):
    if "coords" in part:
        cost = sum(part["costs"][site] for site in a_set) if "costs" in part else 0
    else:
        cost = part.get("costs", 0) * (len(a_set) - len(fixed_points(part)))
    for marks in marks_of(part, a_set):
        for name, price in part.get("mark_costs", {}).items():
            cost += price[marks[name]] if isinstance(price, dict) else price * marks[name]
    return cost


def check_part(part, a_set):
    """Assert a part's own rules, and give its places."""
    low, high = np.broadcast_to(part["size"], 2)
    assert low <= len(a_set) <= high
    if "coords" in part:
        sites = list(a_set)
        places = SITES[sites].tolist()
        rates = [a_set[site]["rate"] for site in sites] if "marks" in part else []
        assert len(set(sites)) == len(sites)
        assert set(part.get("include", ())) <= set(sites)
        for site, pinned in part.get("include", {}).items():
            assert not pinned or a_set[site]["rate"] == pinned["rate"]
        assert not set(part.get("exclude", ())) & set(sites)
        assert "groups" not in part or 1 <= sum(GROUPS[site] == "a" for site in sites) <= 2
    else:
        places, rates = a_set[:, :2].tolist(), a_set[:, 2:3].ravel().tolist()
        assert all(0 <= x <= 100 for place in places if place != OUTSIDE for x in place)
        for point in fixed_points(part):
            known = [x for x in point if x is not None]
            assert known in a_set[:, : len(known)].tolist()
    assert cost_of(part, a_set) <= part.get("max_cost", math.inf) + 1e-9
    assert "region" not in part or all(
        WEDGE.covers(shapely.Point(p)) for p in places if p != OUTSIDE
    )
    if "keep_out" in part:
        assert not any(LAKE.intersects(shapely.Point(place)) for place in places)
    for place, rate in zip(places, rates, strict=False):
        if place != OUTSIDE or fixed_points(part)[0][2] is None:
            assert 1 <= rate <= 9 if part["marks"]["rate"] == (1, 9) else rate in RATES[1]
    if "totals" in part:
        least, most = part["totals"]["rate"]
        slack = 1e-12 if least == most else 0
        assert (least or -math.inf) - slack <= sum(rates) <= (most or math.inf) + slack
    for a, b in itertools.combinations(places, 2):
        assert math.dist(a, b) >= part.get("min_distance", 0)
    return places


def check(space, parts, spacing, a_set):
    by_part = a_set if isinstance(space, cs.Combined) else {"p": a_set}
    places = [place for name in parts for place in check_part(parts[name], by_part[name])]
    for a, b in itertools.combinations(places, 2):
        assert math.dist(a, b) >= spacing
    sites = [site for name in parts if "coords" in parts[name] for site in by_part[name]]
    assert len(set(sites)) == len(sites)


def sampled_and_moved(space, rng):
    codes = [space.sample(rng) for _ in range(6)]

    def score(sets):
        return np.append(np.sin(3 * sets.points).sum(axis=1), 0)[sets.members].sum(axis=1)

    route = space.local_searches(SearchContext(score, codes[:1], rng))[0]
    for stage, start in itertools.product(route.stages, codes[:2]):
        if scored := stage.move(start):
            some = rng.permutation(len(scored.scores))[:25]
            moved = [scored.code_of(i) for i in some]
            assert np.allclose(scored.scores[some], score(space.normalize(moved)))
            codes += moved
    return codes


@pytest.mark.parametrize("seed", range(40))
def test_no_sample_and_no_move_breaks_a_rule(seed):
    space, *rules = random_space(seed)
    codes = sampled_and_moved(space, np.random.default_rng(seed))
    assert len({space.key(code) for code in codes}) > 10
    for code in codes:
        check(space, *rules, space.decode(code))
        assert space.violation(code) is None


def priced_part(rng, k):
    part = random_part(rng, k)
    part.pop("max_cost", None)
    marks = part.get("marks", {})
    part["costs"] = COSTS if "coords" in part else 3
    if marks:
        part["mark_costs"] = {"rate": [0.5, 2, -0.25][rng.integers(3)]}
        if marks["rate"] == RATES[1] and rng.random() < 0.3:
            part["mark_costs"] = {"rate": {1: 4, 2: 1, 5: 3, 9: 8}}
        part["mark_costs"] |= {"use": {"u": 2.5, "v": 0.5}} if "use" in marks else {}
    if "coords" not in part and k == 0 and rng.random() < 0.5:
        has_any_price = not isinstance(part.get("mark_costs", {}).get("rate"), dict)
        rate = 0 if has_any_price and "totals" not in part and rng.random() < 0.7 else None
        part["fixed"] = {"old": [*OUTSIDE, *[rate, None][: len(marks)]]}
    return part


def tight_space(seed):
    """Rules that the cheapest of some random sets just meets, so that few others do."""
    rng = np.random.default_rng(seed)
    parts = {name: priced_part(rng, k) for k, name in enumerate("pqr"[: rng.integers(1, 4)])}
    loose = cs.Combined({name: build(part) for name, part in parts.items()})
    sets = [loose.decode(loose.sample(rng)) for _ in range(20)]
    sets = [each for each in sets if all(map(len, each.values()))] or sets
    witness = min(sets, key=lambda each: shared_sums(parts, each)[0])
    cost, rate = shared_sums(parts, witness)
    shared = {"max_cost": max(cost, 0)} if rng.random() < 0.7 else {}
    if any("marks" in part for part in parts.values()) and rng.random() < 0.7:
        shared["totals"] = {"rate": [(rate, rate), (rate, None), (None, rate)][rng.integers(3)]}
    for name, part in parts.items():
        if not shared or rng.random() < 0.4:
            part["max_cost"] = max(cost_of(part, witness[name]), 0)
    built = {name: build(part) for name, part in parts.items()}
    return cs.Combined(built, **shared), parts, shared


def shared_sums(parts, a_set):
    """The cost and the rate of all parts together."""
    rates = [marks["rate"] for name in parts for marks in marks_of(parts[name], a_set[name])]
    return sum(cost_of(part, a_set[name]) for name, part in parts.items()), sum(rates)


def meets(shared, cost, rate):
    least, most = shared.get("totals", {"rate": (None, None)})["rate"]
    enough, not_too_much = (
        least is None or rate >= least - 1e-9,
        most is None or rate <= most + 1e-9,
    )
    return enough and not_too_much and cost <= shared.get("max_cost", math.inf) + 1e-9


@pytest.mark.parametrize("seed", range(60))
def test_no_sample_and_no_move_breaks_a_tight_budget_or_total(seed):
    space, parts, shared = tight_space(seed)
    again = from_dict(json.loads(json.dumps(space.to_dict(), sort_keys=True)))
    assert again.to_dict() == space.to_dict()
    for code in sampled_and_moved(again, np.random.default_rng(seed)):
        a_set = space.decode(code)
        check(space, parts, 0, a_set)
        cost, rate = shared_sums(parts, a_set)
        assert meets(shared, cost, rate)
        assert space.known_outputs(code)["cost"] == pytest.approx(cost)
        assert space.violation(code) is None


@pytest.mark.parametrize("seed", range(12))
def test_enumeration_gives_just_the_sets_within_the_shared_rules(seed):
    rng = np.random.default_rng(seed)
    marks, few = {"rate": [1, 2, 5]}, {"coords": SITES[:4], "costs": COSTS[:4]}
    parts = {
        "p": few | {"size": (1, 2), "marks": marks, "mark_costs": {"rate": rng.integers(-1, 3)}},
        "q": few | {"size": (0, 1)},
        "r": {"size": 1, "marks": marks, "fixed": [OUTSIDE], "mark_costs": {"rate": 0.5}},
    }
    shared = {"max_cost": rng.integers(3, 12), "totals": {"rate": (rng.integers(2, 9), 8)}}
    built = {name: build(part) for name, part in parts.items()}
    loose = cs.Combined(built)
    every = [code for chunk in loose.enumerate() for code in chunk]
    kept = [c.tobytes() for c in every if meets(shared, *shared_sums(parts, loose.decode(c)))]
    assert len(kept) < len(every)
    if not kept:
        with pytest.raises(cs.InfeasibleError, match="max_cost"):
            cs.Combined(built, **shared).sample(rng)
        return
    space = cs.Combined(built, **shared)
    assert [code.tobytes() for chunk in space.enumerate() for code in chunk] == kept
    assert space.sample(rng, set(kept[1:])).tobytes() == kept[0]


def same_part_both_ways(seed):
    rng = np.random.default_rng(seed)
    if seed % 4 == 3:  # few sets are left of many, so that draws repeat and the solver is asked
        n, size = [(24, 5), (24, 9)][seed // 4 % 2]
        budget = np.sort(COSTS)[:size].sum() + (size == 5)
        return {"coords": SITES[:n], "size": size, "costs": COSTS, "max_cost": budget}
    return tight_space(seed)[1]["p"] if seed % 4 == 2 else random_part(rng, 0)


@pytest.mark.parametrize("seed", range(24))
def test_a_space_gives_the_same_sets_when_it_is_wrapped_as_one_part(seed):
    bare = build(same_part_both_ways(seed))
    histories = []
    for space in (bare, cs.Combined({"a": bare})):
        rng, taken, blocks = np.random.default_rng(seed), set(), []
        with contextlib.suppress(cs.SpaceExhaustedError):
            for _ in range(7):
                taken.add(space.key(code := space.sample(rng, taken)))
                blocks.append(space.blocks(code)[0].tolist())
        if space.count is not None and space.count < 50_000:
            listed = itertools.islice(itertools.chain.from_iterable(space.enumerate()), 100)
            blocks += [space.blocks(code)[0].tolist() for code in listed]
        histories.append((blocks, rng.random()))
    assert histories[0][0] and histories[0] == histories[1]


@pytest.mark.parametrize("seed", range(40, 60))
def test_a_space_and_its_sets_survive_storage_and_text(seed):
    space = random_space(seed)[0]
    again = from_dict(json.loads(json.dumps(space.to_dict(), sort_keys=True, allow_nan=False)))
    assert again.to_dict() == space.to_dict() == pickle.loads(pickle.dumps(space)).to_dict()
    code = space.sample(np.random.default_rng(seed))
    assert again.key(again.sample(np.random.default_rng(seed))) == space.key(code)
    assert again.key(again.encode(space.decode(code))) == space.key(code)
    named = [member.as_dict() for member in space.members(code)]
    as_text = [{key: str(cell) for key, cell in member.items()} for member in named]
    assert space.key(space.encode(space.from_members(as_text[::-1]))) == space.key(code)
    assert space.positions(space.decode(code)).tolist() == list(range(len(code)))
    assert space.is_rounding_of(code, code)
    assert [len(row) for row in formatting.rows(space, code)] == [len(space.columns)] * len(code)


WAYS = [
    {},
    {"model": "de"},
    {"model": "ds"},
    {"acquisition": "ucb", "noisy": True},
    {"acquisition": "thompson"},
    {"acquisition": "kg", "noisy": True},
    {"acquisition": "mes"},
]


@pytest.mark.parametrize("seed", range(60, 67))
def test_no_proposal_breaks_a_rule_and_a_resumed_study_proposes_the_same(seed, tmp_path):
    space, *rules = random_space(seed)
    opt = cs.Optimizer(space, seed=seed, n_init=6, study=tmp_path / "a.h5", **WAYS[seed % 7])
    for n in (6, 2):
        for a_set in opt.ask(n):
            check(space, *rules, a_set)
            members = [member.cells for member in space.members(space.encode(a_set))]
            opt.tell(a_set, sum(math.sin(m["x"] / 20) * m.get("rate", 1) for m in members))
    (tmp_path / "b.h5").write_bytes((tmp_path / "a.h5").read_bytes())
    a_set, resumed = opt.ask(), cs.Optimizer.open(tmp_path / "b.h5").ask()
    check(space, *rules, a_set)
    assert space.key(space.encode(a_set)) == space.key(space.encode(resumed))
