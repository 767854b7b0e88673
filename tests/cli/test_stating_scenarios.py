"""Scenarios by flags and in a spec file, for `init` and `amend`."""

import re
import shlex
from pathlib import Path

import pytest

import combiset as cs
from combiset.errors import InputError

INIT = "init s.h5 --sites sites.csv --size 2 --model random"
SPACE = '[space]\nsites = "sites.csv"\nsize = 2\n[settings]\nmodel = "random"\n'
TABLE = "name,weight,file\nwet,3,w.inc\ndry,1,d.inc\n"


def ensemble():
    return cs.Optimizer.open("s.h5").goal.ensemble


def names():
    return [scenario.name for scenario in ensemble().scenarios]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0:3", [0, 1, 2, 3]),
        ("-1:1", [-1, 0, 1]),
        ("008:010", ["008", "009", "010"]),
        ("1:2,7", [1, 2, 7]),
        ("wet, very dry", ["wet", "very dry"]),
        ("007,8", ["007", "8"]),
        ("20,", [20]),
        ('"a:b","c,d"', ["a:b", "c,d"]),
        (",".join(f"realisation{i}" for i in range(99)), [f"realisation{i}" for i in range(99)]),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_flag_and_a_key_state_the_same(cli, text, expected):
    assert cli.json(INIT, "--scenarios", text)["scenarios"] == names() == expected
    Path("p.toml").write_text(f"scenarios = '{text}'\n{SPACE}")
    cli("init spec.h5 --spec p.toml")
    assert cs.Optimizer.open("spec.h5").goal == cs.Optimizer.open("s.h5").goal


def test_a_spec_takes_a_table_beside_it_and_the_other_keys(cli):
    Path("model").mkdir()
    Path("model/r.csv").write_text(TABLE)
    keys = 'scenarios = "r.csv"\ntest_scenarios = { 7 = 2, 8 = 1 }\nrisk = "cvar:0.5"\n'
    space = SPACE.replace("sites.csv", "../sites.csv")
    Path("model/p.toml").write_text(f"{keys}reliability = 0.75\n{space}")
    assert "weighted by 'weight'" in cli("init s.h5 --spec model/p.toml").err
    found = ensemble()
    assert (found.weights.tolist(), found.risk, found.reliability) == (
        [0.75, 0.25],
        "cvar:0.5",
        0.75,
    )
    assert found.get("wet").columns["file"] == "w.inc"
    assert [(each.name, each.weight) for each in found.test_scenarios] == [(7, 2), (8, 1)]


@pytest.mark.parametrize(
    ("flags", "pattern", "expected"),
    [
        ("--scenarios 3", "as in (.*?);", [0, 1, 2]),
        ("--scenarios 3", "that name, (.*)", [3]),
        ("--scenarios 1-3", "range as (.*?);", [1, 2, 3]),
        ("--scenarios 1-3", "quotes, as in (.*)", ["1-3"]),
        ("--scenarios 3:1", "end: (.*)", [1, 2, 3]),
        ("--scenarios missing.csv", "there is no file .* that name, (.*)", ["missing.csv"]),
        ("--scenarios wet=2", "quotes, as in (.*)", ["wet=2"]),
    ],
)
def test_two_readings_are_asked_about_and_the_advice_works(cli, flags, pattern, expected):
    refused = cli.attempt(f"{INIT} {flags}")
    assert refused.status == 1
    cli(INIT, *shlex.split(re.search(pattern, refused.err)[1]))
    assert names() == expected


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--scenarios 0:999999999999", "limit of 10,000"),
        ("--scenarios 0:9000,10000:19000", "limit of 10,000"),
        ("--scenarios 0:100:5", "has no step"),
        ("--scenarios .", "is a folder"),
        ("--scenarios a,a", "--scenarios names 'a' 2 times"),
        ("--scenarios 0:3 --test-scenarios 3:5", "both a scenario and a test scenario"),
        ("--scenarios 0:3 --reliability 90", "--reliability 0.9 for 90%"),
        ("--scenarios 0:3 --reliability 0", "--reliability is a share"),
        ("--scenarios 0:3 --risk p90", "(--risk)"),
        ("--reliability 0.9", "give --scenarios too"),
    ],
)
def test_bad_flags_make_no_study(cli, flags, said):
    assert said in cli.attempt(f"{INIT} {flags}").err
    assert not Path("s.h5").exists()


def test_a_percentage_and_a_doubtful_tail(cli):
    made = cli(f"{INIT} --scenarios 0:3 --reliability 57% --risk CVaR:0.95")
    assert (ensemble().reliability, ensemble().risk) == (0.57, "cvar:0.95")
    assert "--risk cvar:0.05" in made.err


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (f"scenarios = 20\n{SPACE}", 'scenarios = "0:19"'),
        (f"scenarios = [0, 19]\n{SPACE}", 'scenarios = "0:19" or scenarios = "0,19"'),
        (f"scenarios = true\n{SPACE}", "must be a range"),
        (f'scenarios = "0:3"\nreliability = 90\n{SPACE}', "the key reliability is a share"),
        (f'{SPACE}scenarios = "0:3"\n', "belongs at the top"),
        (f"{SPACE}[outputs]\nreliability = 0.9\n", "belongs at the top"),
    ],
)
def test_bad_keys_are_named(cli, text, said):
    Path("p.toml").write_text(text)
    with pytest.raises(InputError, match=re.escape(said)):
        cs.read_spec("p.toml")


def test_amend_adds_drops_and_replaces(cli):
    cli(f"{INIT} --scenarios 0:2")
    cli("amend s.h5 --add-scenarios 3:4 --test-scenarios 10:11 --risk worst")
    cli("amend s.h5 --drop-scenarios 1")
    assert (names(), len(ensemble().test_scenarios), ensemble().risk) == ([0, 2, 3, 4], 2, "worst")
    assert "--add-scenarios 12:14" in cli.attempt("amend s.h5 --add-scenarios 3").err
    assert "may be a count" in cli.attempt("amend s.h5 --scenarios 3").err
    replaced = cli("amend s.h5 --scenarios 3:5 --test-scenarios none")
    assert re.search(r"Warning: .*0.*2.*--add-scenarios", replaced.err)
    assert (names(), ensemble().test_scenarios) == ([3, 4, 5], ())


def test_bare_names_keep_their_rows_and_new_ones_need_weights(cli):
    Path("r.csv").write_text(TABLE + "mild,2,m.inc\n")
    cli(f"{INIT} --scenarios r.csv")
    before = ensemble().scenarios
    cli("amend s.h5 --scenarios wet,dry")
    assert ensemble().scenarios == before[:2]
    assert "have weights, and 'hot' has none" in cli.attempt("amend s.h5 --add-scenarios hot").err
    Path("more.csv").write_text("name,weight\nhot,1\n")
    assert "lacks the column 'file'" in cli("amend s.h5 --add-scenarios more.csv").err
    assert names() == ["wet", "dry", "hot"]


@pytest.mark.parametrize("name", ["007", "=1+1", "a b;c", "x,y", "1.5"])
def test_a_dropped_scenario_comes_back_whole_by_the_name_that_dropped_it(cli, name):
    Path("r.csv").write_text(f'name,weight,file\nwet,1,w.inc\n"{name}",3,n.inc\n')
    cli(f"{INIT} --scenarios r.csv")
    before = ensemble().scenarios
    cli("amend s.h5 --drop-scenarios", name)
    assert not cli("amend s.h5 --add-scenarios", name).err
    assert ensemble().scenarios == before


@pytest.mark.parametrize("name", ["wet", "dry"])
def test_a_weight_from_a_spec_comes_back_with_its_scenario(cli, name):
    Path("p.toml").write_text(f"scenarios = {{ wet = 3, dry = 1 }}\n{SPACE}")
    cli("init s.h5 --spec p.toml")
    cli(f"amend s.h5 --drop-scenarios {name}")
    cli(f"amend s.h5 --add-scenarios {name}")
    assert {each.name: each.weight for each in ensemble().scenarios} == {"wet": 3, "dry": 1}


def test_a_spec_undoes_what_it_leaves_out(cli):
    cli(f"{INIT} --scenarios 0:2 --test-scenarios 5:6 --risk worst")
    Path("p.toml").write_text(f'scenarios = ["a", "b"]\n{SPACE}')
    cli("amend s.h5 --spec p.toml")
    assert (names(), ensemble().test_scenarios, ensemble().risk) == (["a", "b"], (), "mean")
    Path("p.toml").write_text(SPACE)
    cli("amend s.h5 --spec p.toml")
    assert not ensemble()
