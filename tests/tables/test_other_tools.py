import ast
import re

import numpy as np
import pytest

from combiset import PointSets, Subsets
from combiset.errors import InputError
from combiset.spaces.parsing import set_form
from combiset.tables.results import reader

LETTERS, NUMBERS = [*"ABCDEFGH"], [*"123456"]


def read_results(path, labels=None, size=None, **options):
    """Reads sets of those sites, or else of points in the plane."""
    space = Subsets(None, size or 1, labels=list(labels)) if labels else PointSets([(0, 9)] * 2, 1)
    return reader.read_results(path, set_form(space, any_size=size is None), **options)


def pairs(path, **options):
    return [(r.members, r.outputs.get("value")) for r in read_results(path, **options).records]


def test_ax_keeps_no_value_of_a_trial_that_did_not_complete(saved):
    path = saved(
        "trial_index,arm_name,trial_status,generation_method,fail_reason,rmse,s1,s2\n"
        "0,0_0,COMPLETED,Sobol,,120.5,A,B\n1,1_0,FAILED,Sobol,no licence,0.0,B,C\n"
        "2,2_0,ABANDONED,Sobol,,0.0,C,D\n3,3_0,EARLY_STOPPED,Sobol,,1.0,C,E\n"
    )
    found = read_results(path, labels=LETTERS)
    assert [(r.members, r.outputs.get("value"), r.reason) for r in found.records] == [
        ([*"AB"], 120.5, ""),
        ([*"BC"], None, "no licence"),
    ]
    assert [row.line for row in found.skipped] == [4, 5]


@pytest.mark.parametrize("layout", ["members", "numbers", "ticks", "points"])
def test_what_optuna_writes(tmp_path, layout):
    optuna = pytest.importorskip("optuna")
    pytest.importorskip("pandas")
    labels = NUMBERS if layout == "numbers" else LETTERS
    expected = []

    def objective(trial):
        if layout == "ticks":
            chosen = [s for s in labels if trial.suggest_categorical(f"use_{s}", [True, False])]
        elif layout == "points":
            chosen = [[trial.suggest_float(f"{a}{i}", 0, 9) for a in "xy"] for i in range(2)]
        else:
            chosen = [trial.suggest_categorical(f"s{i}", labels) for i in range(2)]
        trial.set_user_attr("score", 3)
        if trial.number % 4 == 1:
            trial.report(-5.0, 0)
            raise optuna.TrialPruned
        value = None if trial.number % 4 == 2 else trial.number + 0.5
        if chosen and (len(chosen) != 2 or chosen[0] != chosen[1]):
            expected.append((chosen, value))
        if value is None:
            raise RuntimeError
        return value

    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(objective, n_trials=16, catch=RuntimeError)
    study.trials_dataframe().to_csv(tmp_path / "trials.csv")
    options = {} if layout == "points" else {"labels": labels}
    assert pairs(tmp_path / "trials.csv", **options) == expected


def test_an_unknown_state_is_not_taken_for_success(saved):
    with pytest.raises(InputError, match=r"line 3.*'diverged' is no known state"):
        read_results(saved("set,status,value\nA B,ok,1\nB C,diverged,0\n"), labels=LETTERS)
    assert pairs(saved("set,state,value\nA B,Ohio,1\n"), labels=LETTERS) == [([*"AB"], 1)]


@pytest.mark.parametrize("show", [str, repr])
@pytest.mark.parametrize(
    ("printed", "labels"),
    [
        (np.array(["B", "C"]), LETTERS),
        (tuple(np.array(["B", "C"])), LETTERS),
        (np.array([2, 3], dtype=np.int32), NUMBERS),
        (np.array([2.0, 3.0]), NUMBERS),
        (list(np.array([2, 3])), NUMBERS),
        (frozenset([2, 3]), NUMBERS),
        (np.array([0, 1, 1, 0, 0, 0]), NUMBERS),
        (np.array([0, 1, 1, 0, 0, 0], dtype=bool), NUMBERS),
        (np.array(["a", "Well 1", "O'Neil"])[1:], ["a", "Well 1", "O'Neil"]),
    ],
)
def test_printed_sets(saved, show, printed, labels):
    cell = show(printed).replace('"', '""')
    path = saved(f'set,value\n"{cell}",{show(np.float64(118.5))}\n')
    assert pairs(path, labels=labels) == [(labels[1:3], 118.5)]


@pytest.mark.parametrize("show", [str, repr])
def test_printed_points(saved, show):
    points = np.array([[0.5, -1], [20, 3]])
    path = saved(f'set,value\n"{show(points)}","{show(np.array([7.0]))}"\n')
    assert pairs(path) == [(points.tolist(), 7)]
    with pytest.raises(InputError, match="shortened"):
        read_results(saved(f'set,value\n"{show(np.ones((999, 2)))}",7\n'))


@pytest.mark.parametrize(
    "text",
    [
        "site1,site2,site3,value\n3.0,4.0,,120.5\n5.0,6.0,,118\n",
        "well_a,well_b,batch,value\n3,4,1,120.5\n5,6,1,118\n",
        "Unnamed: 0,injector,producer,misfit\n1,3,4,120.5\n2,5,6,118\n",
        "3,4,5,6,value\n1.0,1.0,0.0,0.0,120.5\n0.0,0.0,1.0,1.0,118.0\n",
        "   s1  s2  value\n0   3   4  120.5\n1   5   6  118.0\n",
        "      set  value\n0  (3, 4)  120.5\n1  (5, 6)  118.0\n",
    ],
)
def test_what_pandas_writes(saved, text):
    assert pairs(saved(text), labels=NUMBERS) == [([*"34"], 120.5), ([*"56"], 118)]


@pytest.mark.parametrize("header", ["well_a,well_b,crew", "injector,producer,crew"])
def test_a_column_that_may_be_a_member_is_asked_about(saved, header):
    path = saved(f"{header},value\n3,4,1,120.5\n5,6,1,118\n")
    with pytest.raises(InputError) as refusal:
        read_results(path, labels=NUMBERS, size=(2, 3))
    offers = [
        ",".join(ast.literal_eval(s))
        for s in re.findall(r"set_column=(\[.*?\])", str(refusal.value))
    ]
    readings = [pairs(path, labels=NUMBERS, set_column=offer)[1][0] for offer in offers]
    assert readings == [[*"56"], [*"561"]]


def test_a_spoilt_tick_does_not_drop_its_site(saved):
    assert pairs(saved("A;B;C;value\n1.0E+00;1,0;0;5\n"), labels=LETTERS) == [([*"AB"], 5)]
    with pytest.raises(InputError, match=r"line 3.*site 'A' is no tick"):
        read_results(saved("A,B,C,value\n1,1,0,5\n#N/A,1,1,6\n"), labels=LETTERS)
