"""Runs, exhaustive search, the cache and a naive ranking agree on random problems of each kind."""

import math
import os
import zlib
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from small_spaces import FINITE, FREE, members_of, name_of, pick, random_space

import combiset as cs
from combiset.precompute import exhaustive_search

N_SEEDS = int(os.environ.get("COMBISET_PROPERTY_SEEDS", "4"))


@dataclass(frozen=True)
class Simulation:
    """An objective whose outputs are small whole numbers, so that many sets tie."""

    seed: int

    def rng(self, name):
        return np.random.default_rng([self.seed, zlib.crc32(name.encode())])

    def truth(self, a_set):
        """The outputs as plain numbers and lists; None if the simulation crashes."""
        rng = self.rng(name_of(a_set))
        outputs = {}
        for name in "abc":
            each = [float(self.rng(name + m).integers(-1, 4)) for _, _, m in members_of(a_set)]
            outputs[name] = each if rng.random() < 0.6 else float(rng.integers(-1, 4))
        outputs["log"] = pick(rng, [[0.5] * 5, [], [1.0, math.nan], math.nan, math.inf, 7.0])
        trouble, name = rng.random(), pick(rng, "abc")
        if trouble < 0.05:
            return None
        if trouble < 0.15:
            outputs[name] = pick(rng, [math.nan, -math.inf, [math.nan] * len(members_of(a_set))])
        elif trouble < 0.22:
            del outputs[name]
        return outputs

    def __call__(self, a_set):
        outputs = self.truth(a_set)
        if outputs is None:
            raise RuntimeError("no convergence")
        rng, members = self.rng(f"containers of {name_of(a_set)}"), members_of(a_set)
        for name in sorted(outputs.keys() & set("abc")):
            outputs[name] = in_some_container(outputs[name], members, rng)
        return pd.Series(outputs, dtype=object) if rng.random() < 0.1 else outputs


def in_some_container(output, members, rng):
    if not isinstance(output, list):
        wrapped = [[output], np.array([output])] if len(members) != 1 else []
        return pick(rng, [output, np.float32(output), np.array(output), *wrapped])
    containers = [output, tuple(output), np.array(output), pd.Series(output, dtype=float)]
    kinds, labels = [m[0] for m in members], [m[1] for m in members]
    order = rng.permutation(len(members)).tolist()
    if members:
        containers.append(pd.Series(output).iloc[order])
    if members and None not in labels and len(set(labels)) == len(labels):
        by_label = {labels[k]: output[k] for k in order}
        containers += [by_label, pd.Series(by_label)] * 2
    if any(kinds):
        by_kind = {kinds[k]: np.array(output)[np.equal(kinds, kinds[k])] for k in order}
        containers += [by_kind] * 2
    return pick(rng, containers)


def random_goal(rng, costs):
    names = ["a", "b", "c", "size"] + ["cost"] * (costs is not None)
    objectives = rng.choice(names, pick(rng, [1, 1, 2, 3]), replace=False).tolist()
    limited = rng.choice(names, pick(rng, [0, 1, 1, 2]), replace=False).tolist()
    bounds = [(0, None), (1, None), (None, 2), (None, 0), (0, 2), (1, 3)]
    return {
        "objectives": {name: pick(rng, ["min", "max"]) for name in objectives},
        "limits": {name: pick(rng, bounds) for name in limited},
    }


def naive_scores(simulation, a_set, goal, costs):
    """The objectives, each to be minimised; or "failed", or "missed" if it breaks a limit."""
    outputs, members = simulation.truth(a_set), members_of(a_set)
    if outputs is None:
        return "failed"
    outputs["size"] = len(members)
    outputs["cost"] = sum((costs or {}).get(label, 0) for _, label, _ in members)
    numbers = {name: np.ravel(outputs.get(name, math.nan)) for name in [*"abc", "size", "cost"]}
    if not all(np.isfinite(numbers[name]).all() for name in goal["objectives"] | goal["limits"]):
        return "failed"
    for name, (low, high) in goal["limits"].items():
        for number in numbers[name]:
            if (low is not None and number < low) or (high is not None and number > high):
                return "missed"
    signs = {name: 1 if sense == "min" else -1 for name, sense in goal["objectives"].items()}
    return tuple(sign * sum(numbers[name]) for name, sign in signs.items())


def dominates(a, b):
    return a != b and all(x <= y for x, y in zip(a, b, strict=True))


def problem(kind, seed):
    rng = np.random.default_rng([seed, zlib.crc32(kind.encode())])
    space, costs = random_space(kind, rng)
    return Simulation(int(rng.integers(2**31))), space, random_goal(rng, costs), costs, rng


def run(simulation, space, goal, n_evals=99, **options):
    """By `minimize` or `maximize` if there is one objective, and else by `pareto`."""
    options |= {"model": "random", "limits": goal["limits"]}
    if len(goal["objectives"]) > 1:
        return cs.pareto(simulation, space, n_evals, objectives=goal["objectives"], **options)
    ((name, sense),) = goal["objectives"].items()
    search = cs.minimize if sense == "min" else cs.maximize
    return search(simulation, space, n_evals, objective=name, **options)


def with_a_good_start(simulation, space):
    """The objective, but with every output for the sets with which either search begins.

    A search rightly stops if its very first set lacks an output, which may then be misspelt.
    """
    for seed in range(simulation.seed, simulation.seed + 1000):
        candidate, first = Simulation(seed), [cs.Optimizer(space, model="random").ask()]

        def note_first(a_set, first=first):
            first.append(a_set)
            raise KeyboardInterrupt

        if space.count is not None:
            with pytest.raises(KeyboardInterrupt):
                exhaustive_search(note_first, space)
        given = [candidate.truth(a_set) or {} for a_set in first]
        if all(np.isfinite(np.sum(g.get(name, math.nan))) for g in given for name in "abc"):
            return candidate
    raise AssertionError("no objective starts well")


def facts_of_run(result):
    evaluations = [(name_of(e.set), e.state, e.value, e.outputs) for e in result.evaluations]
    miss = result.nearest_miss and result.nearest_miss.id
    return [evaluations, [e.id for e in result.front], result.best_value, miss, result.stop_reason]


def facts_of_truth(truth):
    front = [(name_of(entry.set), entry.value, entry.outputs) for entry in truth.front]
    return [front, truth.values, truth.outputs, truth.n_failed, truth.n_within_limits]


@pytest.mark.parametrize("seed", range(N_SEEDS))
@pytest.mark.parametrize("kind", FINITE)
def test_exhaustive_search_and_a_run_to_the_end_give_the_naive_ranking(kind, seed):
    simulation, space, goal, costs, _ = problem(kind, seed)
    simulation = with_a_good_start(simulation, space)
    result = run(simulation, space, goal)
    truth = exhaustive_search(simulation, space, **goal)
    assert "exhausted" in result.stop_reason
    assert len(truth.values) == len(result.evaluations)

    def scores(a_set):
        return naive_scores(simulation, a_set, goal, costs)

    naive = [scores(e.set) for e in result.evaluations]
    within = [own for own in naive if isinstance(own, tuple)]
    assert [e.state == "failed" for e in result.evaluations] == [own == "failed" for own in naive]
    assert (truth.n_failed, truth.n_within_limits) == (naive.count("failed"), len(within))
    front = sorted({own for own in within if not any(dominates(other, own) for other in within)})
    sign = -1 if result.maximize else 1
    for answer in (result, truth):
        assert [scores(entry.set) for entry in answer.front] == front
        assert answer.best_value == (sign * front[0][0] if front else None)
        assert not front or scores(answer.best_set) == front[0]
        for entry in [*answer.front, *(e for e in result.evaluations if e.state == "done")]:
            given = simulation.truth(entry.set)
            np.testing.assert_equal({name: entry.outputs[name] for name in given}, given)
    assert (result.nearest_miss is not None) == (not front and "missed" in naive)
    for evaluation, own in zip(result.evaluations, naive, strict=True):
        if isinstance(own, tuple):
            assert truth.rank(evaluation.set) == 1 + sum(dominates(o, own) for o in within)
        else:
            with pytest.raises(cs.InputError, match="no rank"):
                truth.rank(evaluation.set)


@pytest.mark.parametrize("seed", range(N_SEEDS))
@pytest.mark.parametrize("kind", FINITE)
def test_a_cache_changes_no_result_whoever_filled_it(tmp_path, kind, seed):
    simulation, space, goal, costs, rng = problem(kind, seed)
    simulation = with_a_good_start(simulation, space)
    result = run(simulation, space, goal)
    truth = exhaustive_search(simulation, space, **goal)
    earlier_goal = random_goal(rng, costs)
    exhaustive_search(simulation, space, tmp_path / "exhaustive.h5", **earlier_goal)
    run(simulation, space, earlier_goal, cache=tmp_path / "run.h5")
    for cache in (tmp_path / "exhaustive.h5", tmp_path / "run.h5"):
        served = run(simulation, space, goal, cache=cache)
        np.testing.assert_equal(facts_of_run(served), facts_of_run(result))
        served_truth = exhaustive_search(simulation, space, cache, **goal)
        np.testing.assert_equal(facts_of_truth(served_truth), facts_of_truth(truth))
        assert served.n_served == served_truth.n_served == result.n_done


@pytest.mark.parametrize("seed", range(N_SEEDS))
@pytest.mark.parametrize("kind", FREE)
def test_a_cache_changes_no_result_with_free_points(tmp_path, kind, seed):
    simulation, space, goal, _, _ = problem(kind, seed)
    simulation = with_a_good_start(simulation, space)
    result = run(simulation, space, goal, 12)
    first = run(simulation, space, goal, 8, cache=tmp_path / "c.h5")
    served = run(simulation, space, goal, 12, cache=tmp_path / "c.h5")
    np.testing.assert_equal(facts_of_run(served), facts_of_run(result))
    assert served.n_served == first.n_done > 0


@pytest.mark.parametrize(
    ("outputs", "flaw"),
    [
        ({"valeu": 1.0}, "gave 'valeu' but not 'value'"),
        ({"value": [1.0, 2.0, 3.0]}, "gave 3 numbers as 'value'"),
        ({"value": []}, "gave 0 numbers as 'value'"),
        ({"value": 1.0, "size": 3}, "gave 'size' as 3"),
    ],
)
def test_outputs_that_do_not_fit_the_goal_stop_every_search_in_the_same_words(
    tmp_path, outputs, flaw
):
    space, limits = cs.Subsets(None, 2, labels=list("abcd")), {"size": (None, 5)}
    with pytest.raises(cs.InputError, match=flaw):
        cs.Optimizer(space, limits=limits).tell(["a", "b"], outputs)
    for search in (cs.minimize, exhaustive_search) * 2:
        with pytest.raises(cs.EvaluationError, match=flaw):
            search(lambda a_set: outputs, space, limits=limits, cache=tmp_path / "c.h5")
