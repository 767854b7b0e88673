"""Series in Python: how they are read, judged, stored and amended."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest

import combiset as cs
from combiset.errors import EvaluationError, InputError
from combiset.goals.goal import Goal
from combiset.goals.history import History
from combiset.goals.ranking import Ranking
from combiset.goals.series import MOST_ENTRIES
from combiset.goals.summary import Summary
from combiset.precompute import exhaustive_search
from combiset.surrogates.auxiliary.members import from_member_values

WORST = {"head": "worst"}


def sites(size=2):
    return cs.Subsets([[0.0], [1.0], [2.0], [3.0], [4.0]], size, labels=list("abcde"))


def optimizer(summary="worst", **settings):
    settings = {"objective": "head", "summaries": {"head": summary}} | settings
    return cs.Optimizer(sites(), model="random", **settings)


def in_turn(*values):
    """An objective that gives these values one after another, and then the last again."""
    left = list(values)
    return lambda a_set: left.pop(0) if len(left) > 1 else left[0]


def run(f, n_evals=4, **settings):
    settings = {"objective": "head", "summaries": WORST} | settings
    return cs.minimize(f, sites(), n_evals, model="random", **settings)


@pytest.mark.parametrize(
    ("summary", "lowest", "highest"),
    [
        ("mean", 4, 4),
        ("sum", 16, 16),
        ("worst", 9, 1),
        ("cvar:0.5", 6.5, 1.5),
        ("cvar:0.375", (9 + 4 / 2) / 1.5, (1 + 2 / 2) / 1.5),
        ("cvar:0.01", 9, 1),
        ("cvar:1", 4, 4),
    ],
)
def test_the_worst_is_the_side_that_hurts(summary, lowest, highest):
    for maximize, expected in ((False, lowest), (True, highest)):
        told = optimizer(summary, maximize=maximize).tell(["a", "b"], {"head": [2, 9, 1, 4]})
        assert told.value == pytest.approx(expected)


def test_a_summary_takes_many_series_at_once():
    entries = np.random.default_rng(0).random((2, 3, 7))
    for text in ("mean", "sum", "worst", "cvar:0.3"):
        summary = Summary.read(text, "head")
        naive = -np.sort(-entries) @ summary.weights(7)
        np.testing.assert_allclose(summary(entries), naive)


def test_each_side_of_a_limit_has_its_own_worst_entry():
    opt = optimizer(limits={"head": (1, 5)})
    both = opt.tell(["a", "b"], {"head": {"MW1": 0.5, "MW2": 3, "MW3": 7}})
    within = opt.tell(["a", "c"], {"head": {"MW3": 4, "MW2": 1.25, "MW1": 3}})
    result = opt.result()
    assert result.shortfall(both) == (
        "breaks a limit: head is 7 at MW3, above its limit of 5; "
        "head is 0.5 at MW1, below its limit of 1"
    )
    assert (result.best.id, result.best_value) == (within.id, 4)
    assert opt.goal.margins(within.outputs) == {"head": 0.25}


def test_a_limit_on_a_mean_names_the_worst_entry_too():
    goal = Goal(limits={"head": (None, 2)}, summaries={"head": "mean"})
    assert goal.broken({"value": 0.0, "head": np.array([1.0, 6.0, 2.0])}) == [
        "the mean head is 3, above its limit of 2 (highest at entry 2)"
    ]
    assert goal.broken({"value": 0.0, "head": np.array([0.0, 6.0, 0.0])}) == []


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ([5, 3], [5, 3]),
        (np.array([[5], [3]]), [5, 3]),
        ([5], [5]),
        (5.0, [5]),
        (pd.Series([5, 3]), [5, 3]),
        (pd.Series([5, 3]).sort_values(), [5, 3]),
        ({"a": 5, "e": 3}, {"a": 5, "e": 3}),
        ({"a": 5}, {"a": 5}),
        ({np.int64(7): 5, 0.5: 3}, {7: 5, 0.5: 3}),
        (pd.Series({"a": 5, "e": 3}), {"a": 5, "e": 3}),
        (pd.DataFrame({"h": [5, 3]}, index=[10, 20]), {10: 5, 20: 3}),
    ],
)
@pytest.mark.parametrize("is_bare", [False, True])
def test_a_series_comes_back_as_it_was_given(tmp_path, given, kept, is_bare):
    name = "value" if is_bare else "head"
    opt = optimizer(objective=name, summaries={name: "worst"}, study=tmp_path / "s.h5")
    opt.tell(["e", "a"], given if is_bare else {name: given})
    for result in (cs.Optimizer.open(opt.study).result(), opt.result()):
        series = result.best.outputs[name]
        assert (series if isinstance(kept, dict) else series.tolist()) == kept
        assert result.best_value == 5


def test_the_model_gets_the_entries_in_one_order_and_not_as_members_values():
    opt, rng = optimizer(), np.random.default_rng(0)
    for k, a_set in enumerate(opt.ask(10)):
        opt.tell(a_set, {"head": {name: k + 10 * name for name in rng.permutation(2).tolist()}})
    result = opt.result()
    first, *_ = series = [outputs["head"] for outputs in result.history.outputs]
    np.testing.assert_array_equal(series, first + np.arange(10)[:, None])
    (quantity,) = result.goal.quantities
    assert from_member_values(result.ranking, quantity, result.space.input_schema(), None) is None


def test_an_undeclared_list_stays_one_number_per_member():
    opt = optimizer(summaries={"other": "mean"})
    told = opt.tell(["e", "a"], {"head": [5, 3], "other": [5, 3]})
    assert (told.value, told.outputs["head"].tolist()) == (8, [3, 5])
    assert told.outputs["other"].tolist() == [5, 3]


@pytest.mark.parametrize(
    ("odd", "reason"),
    [
        ({"A": 1}, "no finite number at B"),
        ({"A": 1, "B": None}, "no finite number at B"),
        ({"B": 1, "A": math.inf}, "no finite number at A"),
        ({}, "no finite number at A, B"),
        ([], "is empty"),
        (None, "is nan"),
    ],
)
def test_a_set_with_a_gap_in_its_series_fails(odd, reason):
    good = {"head": {"A": 1, "B": 2}, "x": 0}
    result = run(in_turn(good, {"head": odd, "x": 0}, good))
    assert [e.state for e in result.evaluations] == ["done", "failed", "done", "done"]
    assert reason in result.evaluations[1].reason


@pytest.mark.parametrize(
    ("first", "odd", "said"),
    [
        ({"A": 1}, {"A": 1, "B": 0}, "with 'B', which an earlier set did not have"),
        ({"A": 1}, {"B": 0}, "with 'B', .* and without 'A'"),
        ([1, 2], [0, 0, 0], "a length of 3, but an earlier set with 2"),
        ([1, 2], [0], "a length of 1, but an earlier set with 2"),
        ([1, 2], {"A": 0, "B": 0}, "by name, but an earlier set gave it in order"),
        ([1, 2], np.zeros(MOST_ENTRIES + 1), "above the limit of 100,000"),
    ],
)
def test_other_entries_stop_a_search_and_are_kept(first, odd, said):
    with pytest.raises(EvaluationError, match=said) as stopped:
        run(in_turn({"head": first}, {"head": odd}))
    result = stopped.value.result
    assert (result.best.id, len(result.history.codes)) == (1, 1)
    assert len(result.evaluations[1].outputs["head"]) == len(odd)
    with pytest.raises(EvaluationError, match=said):
        f = in_turn({"head": first}, {"head": odd})
        exhaustive_search(f, sites(), objective="head", summaries=WORST)


def test_dropping_the_first_series_lets_the_next_settle_the_entries():
    opt = optimizer()
    opt.tell(["a", "b"], {"head": {"A": 0}})
    with pytest.raises(InputError, match="`drop` the evaluations with the others"):
        opt.tell(["a", "c"], {"head": {"A": 1, "B": 2}})
    opt.drop(1)
    assert opt.result().best.outputs == {"head": {"A": 1, "B": 2}}


def test_the_first_to_finish_settles_the_entries():
    opt = optimizer()
    opt.ask(2)
    opt.tell_id(2, {"head": [1, 2]})
    with pytest.raises(InputError, match="evaluation 1 gave the series"):
        opt.tell_id(1, {"head": [0, 0, 0]})


def test_single_entries_can_be_added_or_corrected():
    opt = optimizer()
    opt.tell(["a", "b"], {"head": {"A": 7, "B": 8}})
    with pytest.raises(InputError, match="without 'B'"):
        opt.tell(["a", "c"], {"head": {"A": 1}})
    assert opt.tell_id(2, {"head": {"B": 2}}, replace=True).outputs == {"head": {"A": 1, "B": 2}}
    assert opt.tell_id(2, {"head.A": 3}, replace=True).outputs == {"head": {"A": 3, "B": 2}}


def test_the_same_series_in_another_order_is_no_new_result():
    opt = optimizer()
    opt.tell(["a", "b"], {"head": {1: 7, 2: 8}})
    assert opt.tell(["b", "a"], {"head": {"2": 8, "1": 7}}).id == 1
    assert opt.tell(["b", "a"], {"head": {2: 7, 1: 8}}).id == 2


def test_two_entries_of_one_name_are_refused_with_their_numbers():
    with pytest.raises(InputError, match=r"two entries are called A.*A: 1\.5, A: 2\.5"):
        optimizer().tell(["a", "b"], {"head": pd.Series([1.5, 2.5], index=["A", "A"])})


def test_a_misspelt_summary_stops_the_first_evaluation():
    with pytest.raises(EvaluationError, match="not 'haed', for which the goal has a summary"):
        run(in_turn({"head": [1, 2]}), summaries={"haed": "worst"})


def test_a_misspelt_summary_is_no_amendment():
    opt = optimizer(summaries=None)
    opt.tell(["a", "b"], {"head": [1, 2]})
    with pytest.raises(InputError, match="no evaluation has an output 'haed'"):
        opt.amend(summaries={"haed": "worst"})
    assert (opt.goal.summaries, opt.result().best_value) == ({}, 3)


def test_a_series_outside_the_goal_is_kept_and_fails_no_set():
    series = [{"A": 1, "B": 2}, {"A": math.nan, "B": 2}, {"C": 3}]
    result = run(in_turn(*({"x": 0, "head": one} for one in series), {"x": 0}), objective="x")
    np.testing.assert_equal([e.outputs.get("head") for e in result.counted], [*series, None])
    assert ["head" in outputs for outputs in result.history.outputs] == [True] + 3 * [False]


@pytest.mark.parametrize(
    "summaries",
    ["worst", {"head": "max"}, {"head": "cvar:0"}, {"head": "cvar:10"}, {"head": None}, {1: "sum"}],
)
def test_bad_summaries_are_refused(summaries):
    with pytest.raises(InputError, match=r"summar|named by a string"):
        optimizer(summaries=summaries)


def test_the_size_has_no_summary():
    with pytest.raises(InputError, match="the set's own size"):
        optimizer(summaries={"size": "sum"})


@pytest.mark.parametrize(
    "head", [{"A": 1, "B": 5, "C": 2}, pd.Series({"A": 1, "B": 5, "C": 2}), [1, 5, 2]]
)
def test_an_undeclared_series_gets_advice_that_saves_its_evaluation(tmp_path, head):
    study = tmp_path / "s.h5"
    with pytest.raises(EvaluationError, match=r"summaries=\{'head': 'worst'\}"):
        run(in_turn({"head": head}), summaries=None, study=study)
    cs.Optimizer.open(study).amend(summaries=WORST)
    assert run(in_turn({"head": head}), study=study).values.tolist() == [5] * 4


def test_outputs_become_the_entries_of_a_series_that_is_declared_later():
    bare, dotted = cs.Optimizer(sites(), objective="A"), cs.Optimizer(sites())
    bare.tell(["a", "b"], {"A": 1, "B": 2})
    bare.amend(objective="value", summaries={"value": "mean"})
    assert bare.result().best.outputs == {"value": {"A": 1, "B": 2}}
    assert dotted.tell(["a", "b"], {"value": 0, "h.A": 1, "q": {"B": 2}}).outputs.keys() == {
        "value",
        "h.A",
    }
    dotted.amend(summaries={"h": "sum", "q": "sum"})
    assert dotted.result().best.outputs == {"value": 0, "h": {"A": 1}, "q": {"B": 2}}


def test_a_summary_can_be_declared_changed_and_removed(tmp_path):
    def f(wells):
        return {"head": [*wells["pump"][:, 0], 7]}

    parts = {"pump": cs.PointSets([(0, 1)], 2), "gauge": sites(1)}
    study, common = tmp_path / "s.h5", {"objective": "head", "model": "random"}
    before = cs.minimize(f, cs.Combined(parts), 5, study=study, **common)
    opt = cs.Optimizer.open(study)
    assert opt.amend(summaries=WORST) == ["goal: lowest head (worst) (was lowest head)"]
    assert opt.result().values.tolist() == [7] * 5
    opt.amend(summaries={"head": "mean"})
    np.testing.assert_allclose(opt.result().values, before.values / 3)
    opt.amend(limits={"head": (0, None)})
    assert opt.goal.summaries == {"head": "mean"}
    opt.amend(summaries={"head": None})
    assert opt.result().values.tolist() == before.values.tolist()
    for evaluation in opt.result().evaluations:
        assert evaluation.outputs["head"].tolist() == f(evaluation.set)["head"]
    with pytest.raises(InputError, match="'head' is no series of the study"):
        opt.amend(summaries={"head": None})


@pytest.mark.parametrize(("before", "after"), [({}, WORST), (WORST, {"head": None})])
def test_a_list_whose_order_is_in_doubt_is_not_redeclared(tmp_path, before, after):
    opt = optimizer(summaries=before, study=tmp_path / "s.h5")
    opt.tell(["a", "b"], {"head": [1, 2]})
    opt.tell(["e", "a"], {"head": [5, 3]})
    with pytest.raises(InputError, match="`drop` 2, make this change"):
        cs.Optimizer.open(opt.study).amend(summaries=after)
    opt.drop(2)
    opt.amend(summaries=after)
    assert opt.tell(["e", "a"], {"head": [5, 3]}).value == (8 if before else 5)


def test_a_series_does_not_move_with_amended_sites():
    opt = optimizer()
    opt.tell(["a", "b"], {"head": [1, 2]})
    opt.amend(cs.Subsets([[4.0], [3.0], [2.0], [1.0], [0.0]], 2, labels=list("edcba")))
    assert (opt.result().best_set, opt.result().best.outputs["head"].tolist()) == (
        ("b", "a"),
        [1, 2],
    )


def test_a_declaration_by_another_process_changes_what_keys_mean(tmp_path):
    opt = optimizer(summaries=None, study=tmp_path / "s.h5")
    cs.Optimizer.open(opt.study).amend(summaries=WORST)
    assert opt.tell(["a", "b"], {"head": {"b": 1, "a": 2}}).outputs == {"head": {"b": 1, "a": 2}}


def test_a_study_resumes_only_with_its_own_summaries(tmp_path):
    optimizer("cvar:0.10", study=tmp_path / "s.h5")
    optimizer("cvar:.1", study=tmp_path / "s.h5")
    for other in ({"head": "mean"}, None):
        with pytest.raises(InputError, match=r"made with the goal 'lowest head \(cvar:0.1\)'"):
            optimizer(summaries=other, study=tmp_path / "s.h5")


def distances(chosen):
    places = ["abcde".index(label) for label in chosen]
    return {"head": {f"P{k}": min(abs(k - at) for at in places) for k in range(5)}}


def test_an_earlier_study_keeps_its_series(tmp_path):
    coarse = run(distances, 10)
    optimizer(earlier=coarse, study=tmp_path / "s.h5")
    (source,) = cs.Optimizer.open(tmp_path / "s.h5").result().earlier
    assert source.ranking.costs[:, 0].tolist() == coarse.values.tolist()
    assert {outputs["head"].shape for outputs in source.outputs} == {(5,)}


def test_a_noisy_front_in_parallel_is_summarised():
    objectives = {"size": "min", "head": "min"}
    result = cs.pareto(
        distances,
        sites((1, 3)),
        8,
        objectives=objectives,
        summaries=WORST,
        n_init=6,
        n_jobs=2,
        noisy=True,
    )
    assert result.n_done == 8
    assert [e.outputs["head"] for e in result.front] == [
        distances(e.set)["head"] for e in result.front
    ]
    assert pickle.loads(pickle.dumps(result)).best.outputs == result.best.outputs


def test_an_entry_is_corrected_while_no_set_has_settled_the_entries():
    opt = optimizer()
    assert opt.tell(["a", "b"], {"head": {"x": 9, "y": None, "z": 1}}).state == "failed"
    told = opt.tell_id(1, {"head": {"y": 2}}, replace=True)
    assert (told.value, told.outputs) == (9, {"head": {"x": 9, "y": 2, "z": 1}})


def test_an_entry_is_not_taken_out_of_its_series_to_be_an_output():
    with pytest.raises(InputError, match="such as 'head_x'"):
        optimizer(limits={"head.x": (None, 10)})
    opt = optimizer(limits={"head_x": (None, 10)})
    assert opt.tell(["a", "b"], {"head.x": 9, "head.y": 1, "head_x": 9}).value == 9


@pytest.mark.parametrize(
    ("series", "objective", "given"),
    [
        ("head", "head.x", {"head.x": 9, "head.y": 1}),
        ("value", "x", {"x": 9, "y": 1}),
        ("head", "head", {"head": {"a": 9, "b": 1}}),
    ],
)
def test_a_series_that_is_undeclared_reads_as_if_it_never_was_one(series, objective, given):
    opt = cs.Optimizer(sites(), objective=series, summaries={series: "worst"})
    opt.tell(["b", "a"], given)
    opt.amend(objective=objective, summaries={series: None})
    expected = cs.Optimizer(sites(), objective=objective).tell(["b", "a"], given)
    np.testing.assert_equal(opt.result().best.outputs, expected.outputs)


def test_an_undeclared_dict_does_not_make_a_result_new():
    opt = cs.Optimizer(sites())
    for seconds in (0.31, 0.29):
        opt.tell(["a", "b"], {"value": 1, "timing": {"solve": seconds}})
    assert opt.result().n_done == 1


@pytest.mark.parametrize("summary", ["mean", "sum", "worst", "cvar:0.13"])
@pytest.mark.parametrize("lengths", [[1], [7], [5000], [3, 4]])
def test_a_ranking_summarises_all_evaluations_as_it_would_each(summary, lengths):
    rng = np.random.default_rng(0)
    goal = Goal({"head": "max"}, {"head": (-1, 1)}, {"head": summary})
    told = [{"head": rng.normal(size=rng.choice(lengths))} for _ in range(11)]
    told[2], told[6] = None, {"other": 1.0}
    history = History([sites().encode(["a", "b"])] * 11, told, np.zeros(11, bool))
    each = [[quantity.of(outputs) for quantity in goal.quantities] for outputs in told]
    np.testing.assert_array_equal(Ranking.of(sites(), goal, history).table, each)


@pytest.mark.parametrize("head", [np.ones((3, 4)), {"MW1": [1, 2]}])
def test_a_table_in_place_of_a_series_gets_a_remedy(head):
    with pytest.raises(InputError, match="flatten"):
        optimizer().tell(["a", "b"], {"head": head})
