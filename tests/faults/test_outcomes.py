"""An outcome means the same wherever it is read, and evaluations rank the same everywhere."""

import itertools
import logging
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import combiset as cs
from combiset.precompute import exhaustive_search

PAIRS = cs.Subsets(np.arange(12.0).reshape(6, 2), 2)
A = cs.Subsets([[0, 0], [1, 1], [2, 0]], (0, 2), labels=["A1", "A2", "A3"])
B = cs.Subsets([[5, 0], [6, 1]], 1, labels=["B1", "B2"], marks={"rate": (1, 9)})
POINTS = cs.PointSets([(0, 9), (0, 9)], 2)
KINDS = cs.Combined({"a": A, "b": B})
# Written in another order than the objective gets it, which is A1, A3, B2.
KINDS_SET = {"b": {"B2": {"rate": 4}}, "a": ["A3", "A1"]}


def told_loads(space, a_set, load):
    return cs.Optimizer(space).tell(a_set, {"value": 1, "load": load})


@pytest.mark.parametrize(
    "load",
    [
        pd.Series({"B2": 3.0, "A1": 1.0, "A3": 2.0}),
        {"B2": 3.0, "A1": 1.0, "A3": 2.0},
        pd.Series({("b", "B2"): 3.0, ("a", "A3"): 2.0, ("a", "A1"): 1.0}),
        {("b", "B2"): 3.0, ("a", "A3"): 2.0, ("a", "A1"): 1.0},
        {"b": {"B2": 3.0}, "a": pd.Series({"A3": 2.0, "A1": 1.0})},
        {"b": 3.0, "a": {"A1": 1.0, "A3": 2.0}},
    ],
    ids=["series", "dict", "series of pairs", "dict of pairs", "by kind", "by kind with a number"],
)
def test_numbers_with_keys_reach_their_members_in_a_combined_space(load):
    assert told_loads(KINDS, KINDS_SET, load).outputs["load"].tolist() == [1, 2, 3]
    opt = cs.Optimizer(KINDS)
    told = opt.tell_id(opt.queue(KINDS_SET).id, {"value": load})
    assert told.outputs["value"].tolist() == [1, 2, 3]


def test_lists_by_kind_follow_the_set_as_written_and_an_empty_kind_may_be_left_out():
    told = told_loads(KINDS, KINDS_SET, {"b": [3.0], "a": [2.0, 1.0]})
    assert told.outputs["load"].tolist() == [1, 2, 3]
    for load in ({"b": [3.0]}, {"a": [], "b": [3.0]}):
        assert told_loads(KINDS, {"b": KINDS_SET["b"]}, load).outputs["load"].tolist() == [3]


def test_an_objective_may_give_a_series_by_label_in_a_combined_space():
    def objective(a_set):
        labels = [*a_set["a"], *a_set["b"]]
        return pd.Series({label: float(int(label, 16)) for label in reversed(labels)})

    for e in cs.minimize(objective, KINDS, 6, model="random").evaluations:
        expected = [int(label, 16) for label in (*e.set["a"], *e.set["b"])]
        assert np.ravel(e.outputs["value"]).tolist() == expected


@pytest.mark.parametrize("load", [[2, 1], {"A1": 1, "A3": 2}])
def test_a_set_may_be_told_as_an_iterator(load):
    assert told_loads(A, reversed(["A1", "A3"]), load).outputs["load"].tolist() == [1, 2]


def test_a_frame_of_one_column_is_read_by_its_index():
    frame = pd.DataFrame({"load": [2.0, 1.0]}, ["A3", "A1"])
    assert told_loads(A, ["A1", "A3"], frame).outputs["load"].tolist() == [1, 2]
    assert cs.Optimizer(A).tell(["A1", "A3"], frame).outputs["value"].tolist() == [1, 2]


@pytest.mark.parametrize(
    "index", [[0, 1, 0], [4, 7, 2], [9, 4, 6], ["x", "y", "z"], [True, False, True], [pd.NA, 1, 2]]
)
def test_a_series_that_names_no_member_is_taken_by_position_with_a_note(index):
    told = told_loads(KINDS, KINDS_SET, pd.Series([2.0, 1.0, 3.0], index))
    assert told.outputs["load"].tolist() == [1, 2, 3]
    assert "in the order of the set" in told.note


def test_rows_of_a_table_with_an_index_of_its_own_keep_their_positions():
    table = pd.DataFrame({"load": [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]}, [40, 7, 19, 3, 88, 5])
    for rows in (table.load, table, table.set_axis(list("uvwxyz"))):
        result = cs.minimize(lambda s, t=rows: t.iloc[list(s)], PAIRS, 15, model="random")
        for e in result.evaluations:
            assert e.outputs["value"].tolist() == [site + 1 for site in e.set]


@pytest.mark.parametrize(
    "load",
    [
        pd.Series([1.0, 2.0, 3.0], ["A1", "A2", "A1"]),
        pd.Series([1.0, 2.0, 3.0], ["pump", "pump", "gauge"]),
        pd.Series([3.0, 1.0, 2.0], ["gauge", "pump", "pump"]),
        pd.concat({"gauge": pd.Series([3.0]), "pump": pd.Series([1.0, 2.0])}),
    ],
    ids=["labels in order", "kinds in order", "kinds", "kinds and row numbers"],
)
def test_an_index_may_repeat_a_label_in_the_sets_order_or_a_kind_in_any(load):
    space = cs.Combined({"pump": A, "gauge": A}, share_sites=True)
    told = told_loads(space, {"pump": ["A1", "A2"], "gauge": ["A1"]}, load)
    assert (told.outputs["load"].tolist(), told.note) == ([1, 2, 3], "")


@pytest.mark.parametrize("index", [["a", "b"], ["A1", "A3", "B2", "A1"]])
def test_a_series_of_another_length_is_kept_whatever_its_index(index):
    load = pd.Series(range(len(index)), index)
    assert told_loads(KINDS, KINDS_SET, load).outputs["load"].tolist() == load.tolist()


@pytest.mark.parametrize("search", [cs.minimize, exhaustive_search])
def test_labels_are_found_even_if_the_objective_takes_its_set_apart(search):
    def objective(a_set):
        labels = [*a_set.pop("b"), *a_set.pop("a")]
        return {"value": {label: int(label, 16) for label in labels}}

    sites = {kind: cs.Subsets([[ord(kind), 0]], 1, labels=[f"{kind}1"]) for kind in "ab"}
    assert search(objective, cs.Combined(sites)).front[0].outputs["value"].tolist() == [161, 177]


def test_a_label_that_two_parts_share_needs_its_kind():
    space = cs.Combined({"pump": A, "gauge": A}, share_sites=True)
    a_set = {"pump": ["A1"], "gauge": ["A1", "A2"]}
    told = told_loads(space, a_set, pd.Series([3.0, 1.0, 2.0], ["A2", "A1", "A1"]))
    assert "load" not in told.outputs
    assert "{kind: its members' numbers}" in told.note
    advised = {"gauge": {"A2": 3.0, "A1": 2.0}, "pump": {"A1": 1.0}}
    assert told_loads(space, a_set, advised).outputs["load"].tolist() == [1, 2, 3]


@pytest.mark.parametrize("search", [cs.minimize, exhaustive_search])
def test_keys_that_are_unclear_for_some_sets_stop_a_search_and_fail_no_set(search):
    def objective(a_set):
        return {"value": dict.fromkeys([*a_set["pump"], *a_set["gauge"]], 1.0), "other": 0}

    one = cs.Subsets(np.arange(8.0).reshape(4, 2), 1, labels=list("ABCD"))
    with pytest.raises(cs.EvaluationError, match="which number is whose"):
        search(objective, cs.Combined({"pump": one, "gauge": one}, share_sites=True))


def test_a_series_for_points_follows_its_row_numbers():
    points = [[1, 1], [5, 5]]
    by_size = pd.Series([7.0, 2.0]).sort_values()
    for load in (by_size, pd.Series({2: 2.0, 1: 7.0})):
        assert told_loads(POINTS, points, load).outputs["load"].tolist() == [7, 2]
    assert "in the order of its row numbers" in told_loads(POINTS, points, by_size).note
    assert told_loads(POINTS, points[::-1], {2: 7, 1: 2}).outputs["load"].tolist() == [7, 2]
    assert cs.Optimizer(POINTS).tell(points, by_size).outputs["value"].tolist() == [7, 2]


def test_a_series_that_names_other_sites_is_not_guessed_and_its_numbers_are_quoted():
    load = pd.Series([1 / 3, 2.0], ["A3", "A2"])
    quoted = f"which number is whose.*A3: {1 / 3}, A2: 2.0"
    assert re.search(quoted, told_loads(A, ["A1", "A3"], load).note)
    with pytest.raises(cs.InputError, match=quoted):
        cs.Optimizer(A).tell(["A1", "A3"], {"value": load})


@pytest.mark.parametrize(("limit", "other"), [((2, None), 3.0), ((None, -2), -3.0)])
def test_a_plain_zero_breaks_a_limit_where_other_sets_give_lists(limit, other):
    def objective(sites):
        flows = [0.0 if site == 0 else other for site in sites]
        return {"value": sum(sites), "flow": flows if len(sites) > 1 else flows[0]}

    space = cs.Subsets(None, (1, 2), labels=range(3))
    truth = exhaustive_search(objective, space, limits={"flow": limit})
    assert (truth.best_set, truth.n_within_limits) == ((1,), 3)
    assert truth.outputs["flow"][:3, 0].tolist() == [0, other, other]


def lacking_once(sites):
    return {"iterations": 99} if sites == (0, 3) else {"iterations": 5, "npv": float(sum(sites))}


def test_a_set_that_lacks_an_output_of_the_others_fails_alone_in_an_exhaustive_search():
    truth = exhaustive_search(lacking_once, PAIRS, objective="npv")
    assert (truth.n_failed, truth.best_set) == (1, (0, 1))


def test_it_fails_alone_too_when_the_others_come_from_a_cache_or_an_earlier_run(tmp_path):
    def run(n_evals, **files):
        return cs.minimize(lacking_once, PAIRS, n_evals, objective="npv", model="random", **files)

    (failed,) = [e for e in run(15, cache=tmp_path / "c.h5").evaluations if e.state == "failed"]
    assert run(15, cache=tmp_path / "c.h5").n_failed == 1
    run(failed.id - 1, study=tmp_path / "s.h5")
    assert run(15, study=tmp_path / "s.h5").n_failed == 1


def test_an_output_that_was_renamed_between_runs_is_named_and_kept(tmp_path):
    def run(name, n_evals):
        settings = {"objective": "npv", "model": "random", "study": tmp_path / "s.h5"}
        cs.minimize(lambda sites: {name: sum(sites)}, PAIRS, n_evals, **settings)

    run("npv", 3)
    with pytest.raises(cs.EvaluationError, match="it gave 'NPV' but not 'npv'"):
        run("NPV", 15)
    opt = cs.Optimizer.open(tmp_path / "s.h5")
    opt.amend(objective="NPV")
    assert len(opt.result().sets) == len(opt.result().evaluations) - 3 > 0


def test_a_number_wrapped_in_a_list_is_that_number_in_an_exhaustive_search_too():
    assert exhaustive_search(lambda sites: {"value": [sum(sites)]}, PAIRS).best_value == 1


def test_a_cost_that_is_not_the_sets_own_is_refused_even_from_a_cache(tmp_path):
    def objective(sites):
        return {"value": sum(sites), "cost": 100.0}

    space = cs.Subsets(None, 2, labels=range(4), costs=[1, 2, 3, 4])
    exhaustive_search(objective, space, tmp_path / "c.h5")
    with pytest.raises(cs.EvaluationError, match="the set's own cost"):
        exhaustive_search(objective, space, tmp_path / "c.h5", objective="cost")


@pytest.mark.parametrize("extra", [[1, 0.1, 0.01, 0.001, np.nan], [], [np.nan, np.nan], np.nan])
def test_an_extra_output_of_any_form_comes_back_from_the_cache(tmp_path, extra):
    def objective(sites):
        return {"value": float(sum(sites)), "residuals": extra}

    first = cs.minimize(objective, PAIRS, 10, cache=tmp_path / "c.h5", model="random")
    again = cs.minimize(objective, PAIRS, 10, cache=tmp_path / "c.h5", model="random")
    assert again.n_served == 10
    np.testing.assert_equal(*([e.outputs for e in r.evaluations] for r in (again, first)))


def test_serving_from_a_cache_is_no_warning(tmp_path, caplog):
    with caplog.at_level(logging.INFO, "combiset"):
        exhaustive_search(sum, PAIRS, tmp_path / "c.h5")
    assert [record.levelname for record in caplog.records] == ["INFO"]


def test_the_best_is_the_first_of_the_front_when_a_rule_bars_a_better_set():
    space = cs.Subsets(np.arange(8.0).reshape(4, 2), 1, labels=list("ABCD"))
    opt = cs.Optimizer(space, objectives={"price": "min", "risk": "min"})
    for label, price, risk in (("A", 1, 8), ("B", 2, 9), ("C", 50, 1)):
        opt.tell([label], {"price": price, "risk": risk})
    opt.amend(exclude=["A"])
    result = opt.result()
    assert [e.set for e in result.front] == [("B",), ("C",)]
    assert (result.best_set, result.best_value) == (("B",), 2)


@pytest.mark.filterwarnings("ignore:overflow")
def test_the_largest_float_as_a_penalty_breaks_its_limit():
    opt = cs.Optimizer(PAIRS, limits={"mass": (None, 5)})
    masses = [sys.float_info.max, sys.float_info.max, 9, 8, 4]
    for value, mass in enumerate(masses):
        opt.tell((0, value + 1), {"value": value, "mass": mass})
    assert opt.result().best_value == 4


@pytest.mark.filterwarnings("ignore:overflow")
def test_members_whose_sum_overflows_break_a_limit_and_do_not_fail():
    def objective(sites):
        return {"value": sum(sites), "load": [sys.float_info.max if 0 in sites else 1] * 2}

    truth = exhaustive_search(objective, PAIRS, limits={"load": (None, 5)})
    assert (truth.best_set, truth.n_failed) == ((1, 2), 0)


def outlook_of(values, masses, unit=1.0):
    opt = cs.Optimizer(cs.PointSets([(0, 1)], 1), model="random", limits={"mass": (None, 1)})
    for value, mass in zip(values, masses, strict=True):
        opt.tell(opt.ask(), {"value": value * unit, "mass": mass})
    return cs.report.outlook(opt.result())


def test_the_gain_is_measured_from_the_median_initial_set_even_if_it_breaks_a_limit():
    values = [200] * 10 + [110] * 10 + [102] * 50 + [100] * 10
    text = outlook_of(values, [9] * 10 + [0] * 70).text
    assert "The last 27 evaluations brought 2% of the gain" in text


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_the_advice_does_not_depend_on_the_unit_when_the_typical_set_is_the_best(unit):
    # The best is the median of the first ten sets within the limit, and comes late.
    values = [0] * 10 + [6] + [0] * 40 + [5] * 9
    masses = [9] * 10 + [0] + [9] * 40 + [0] * 9
    assert "brought 100% of the gain" in outlook_of(values, masses, unit).text
    assert outlook_of(values, masses, 1e-3).text == outlook_of(values, masses, unit).text


def test_the_report_counts_every_set_that_was_tried():
    space = cs.Subsets(np.arange(8.0).reshape(4, 2), (1, 2))
    opt = cs.Optimizer(space, limits={"mass": (None, 1)})
    for sites in [*itertools.combinations(range(4), 1), *itertools.combinations(range(4), 2)]:
        opt.tell(sites, None if sites == (2, 3) else {"value": -sum(sites), "mass": sites[0]})
    opt.tell((0,), {"value": 0.5, "mass": 0})
    section = cs.report.html_report(opt.result()).split('id="sizes"')[1].split("</section>")[0]
    rows = [re.findall(r"<td[^>]*>(.*?)</td>", row) for row in section.split("<tr")[2:]]
    assert [(row[0], row[3]) for row in rows] == [("1", "4"), ("2", "6")]


def test_the_sets_of_an_outage_are_tried_again_under_new_ids_as_the_manual_says(tmp_path):
    def run(objective):
        return cs.minimize(objective, PAIRS, 8, model="random", study=tmp_path / "s.h5")

    with pytest.raises(cs.EvaluationError):
        run(lambda sites: None)
    evaluations = run(sum).evaluations
    assert [e.state for e in evaluations] == ["retried"] * 8 + ["done"] * 8
    assert [(e.set, e.note) for e in evaluations[8:]] == [
        (e.set, f"retries {e.id}") for e in evaluations[:8]
    ]
    manual = (Path(__file__).parents[2] / "docs" / "parallel.md").read_text(encoding="utf-8")
    outages = " ".join(manual.split("### Outages")[1].split("\n## ")[0].split())
    assert "under new ids" in outages
