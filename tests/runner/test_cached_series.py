"""A cache that holds series changes no result."""

import numpy as np
import pytest

import combiset as cs
from combiset.precompute import exhaustive_search

SPACE = cs.Subsets(None, 2, labels=range(5))


def counting(f):
    def objective(a_set):
        objective.calls.append(a_set)
        return f(a_set)

    objective.identity, objective.calls = "heads", []
    return objective


def by_name(a_set):
    heads = {"A": a_set[0], 7: a_set[1], "C": 2.5}
    return {"x": sum(a_set), "head": dict(reversed(heads.items())) if sum(a_set) % 2 else heads}


def search(f, cache, how, **goal):
    """Each set's value and outputs."""
    if how == "exhaustive":
        truth = exhaustive_search(f, SPACE, cache, **goal)
        return truth.values.tolist(), truth.front[0].outputs
    result = cs.minimize(f, SPACE, 10, model="random", cache=cache, **goal)
    return result.values.tolist(), [e.outputs for e in result.evaluations]


@pytest.mark.parametrize("how", ["exhaustive", "minimize"])
@pytest.mark.parametrize(
    "first", [{"objective": "x"}, {"objective": "head", "summaries": {"head": "sum"}}]
)
def test_another_summary_needs_no_evaluation(tmp_path, how, first):
    cache, f = tmp_path / "c.h5", counting(by_name)
    search(f, cache, how, **first)
    goal = {"objective": "head", "summaries": {"head": "worst"}}
    assert search(f, cache, how, **goal) == search(by_name, None, how, **goal)
    assert len(f.calls) == 10
    assert cache.read_bytes().startswith(b"combiset cache 3 ")


@pytest.mark.parametrize("how", ["exhaustive", "minimize"])
def test_a_list_as_long_as_the_set_is_read_by_each_goal_in_its_own_way(tmp_path, how):
    f = counting(lambda a_set: [a_set[1], 1.5])
    for summaries in ({}, {"value": "worst"}, {"value": "mean"}, {}):
        cached = search(f, tmp_path / "c.h5", how, summaries=summaries)
        np.testing.assert_equal(cached, search(f, None, how, summaries=summaries))
    assert (tmp_path / "c.h5").read_bytes().startswith(b"combiset cache 2 ")


def test_keys_that_were_taken_for_members_are_not_served_as_a_series(tmp_path):
    f, space = counting(lambda points: {"head": {2: 5.0, 1: 3.0}}), cs.PointSets([(0, 1)], 2)
    common = {"objective": "head", "cache": tmp_path / "c.h5"}
    assert cs.minimize(f, space, 2, **common).best.outputs["head"].tolist() == [3, 5]
    result = cs.minimize(f, space, 2, summaries={"head": "worst"}, **common)
    assert result.best.outputs == {"head": {2: 5, 1: 3}}


@pytest.mark.parametrize("how", ["exhaustive", "minimize"])
def test_a_series_that_lacked_an_entry_is_evaluated_again(tmp_path, how):
    def flaky(a_set):
        return {"head": {"A": -9}} if len(f.calls) == 3 else by_name(a_set)

    f, goal = counting(flaky), {"objective": "head", "summaries": {"head": "worst"}}
    assert -9 not in search(f, tmp_path / "c.h5", how, **goal)[0]
    assert search(f, tmp_path / "c.h5", how, **goal) == search(by_name, None, how, **goal)
    assert len(f.calls) == 11


def test_the_check_of_a_cache_compares_entries_by_name(tmp_path, monkeypatch):
    def f(a_set):
        import os

        return dict(zip(os.environ["NAMES"], map(float, os.environ["HEADS"]), strict=True))

    def served(names, heads):
        monkeypatch.setenv("NAMES", names)
        monkeypatch.setenv("HEADS", heads)
        return exhaustive_search(f, SPACE, tmp_path / "c.h5", summaries={"value": "sum"}).n_served

    assert (served("AB", "12"), served("BA", "21")) == (0, 10)
    for names in ("BA", "AC"):
        with pytest.warns(cs.errors.CombisetWarning, match="another problem"):
            assert served(names, "12") == 0


def test_the_check_of_a_cache_passes_over_an_undeclared_dict(tmp_path):
    def f(a_set):
        import os

        return {"value": sum(a_set), "timing": {"solve": int.from_bytes(os.urandom(6))}}

    served = [exhaustive_search(f, SPACE, tmp_path / "c.h5").n_served for _ in range(2)]
    assert served == [0, 10]
