"""A study with scenarios through ask, tell, run, status and export."""

import csv
import io
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import combiset as cs
from combiset.optimizer.tally import share_text

INIT = "init s.h5 --sites sites.csv --size 1 --model random"
LIMITED = f"{INIT} --scenarios 1:4 --limit load<=3 --reliability 0.75"
SOLVE = ["--", "sh", "-c", 'echo "value = $1${0#0}"; echo "load = $1"', "{set}", "{scenario}"]


def records(study="s.h5"):
    evaluations = cs.Optimizer.open(study).result().evaluations
    return [(e.id, e.set, e.scenario, e.state, repr(e.outputs)) for e in evaluations]


def tell_all(cli, site, loads, value=1):
    for scenario, load in loads.items():
        outcome = "--failed" if load is None else f"value={value + scenario} load={load}"
        assert not cli(f"tell s.h5 --set {site} --scenario {scenario} {outcome}").err


def test_a_study_by_hand_is_confirmed_and_tested_within_its_budget(cli):
    cli(f"{INIT} --scenarios 1:3 --test-scenarios 7:8")
    values = {}
    while asked := cli.json("ask s.h5 -n 2 --evals 12"):
        for run in asked:
            (site,) = run["set"]
            values[site, run["scenario"]] = value = int(site) * run["scenario"]
            assert f"in scenario {run['scenario']} = " in cli(f"tell s.h5 {run['id']} {value}").out
    status = cli.json("status s.h5")
    (best,) = status["best_set"]
    assert len(values) == status["n_done"] <= 12
    assert status["best_value"] == sum(values[best, s] for s in (1, 2, 3)) / 3
    assert status["test_value"] == (values[best, 7] + values[best, 8]) / 2


def test_ask_queue_and_status_name_the_scenario(cli):
    cli(f"{INIT} --scenarios wet,dry --test-scenarios hot")
    assert cli("queue s.h5 --set 006 --scenario dry").out.split() == [
        "1",
        "006",
        "in",
        "scenario",
        "dry",
    ]
    asked = cli("ask s.h5")
    assert asked.out.endswith("in scenario dry\n")
    assert "--evals" in asked.err
    assert re.search("Pending 1 +006 in scenario dry", cli("status s.h5").out)
    assert cli.json("status s.h5")["pending"] == [{"id": 1, "set": ["006"], "scenario": "dry"}]
    assert "not in 'wet'" in cli.attempt("tell s.h5 1 5 --scenario wet").err
    assert "with --scenario" in cli.attempt("tell s.h5 --set 001 5").err
    assert [run["scenario"] for run in cli.json("queue s.h5 --set 001")] == ["wet", "dry"]
    Path("q.csv").write_text("set,scenario\n012,dry\n002,wet\n")
    assert [run["scenario"] for run in cli.json("queue s.h5 --from q.csv")] == ["dry", "wet"]


def test_status_gives_the_measured_answer_and_how_to_get_it_tested(cli):
    cli(f"{LIMITED} --test-scenarios 0,3.5,9")
    tell_all(cli, "006", {1: 1, 2: 2, 3: 3})
    early = cli("status s.h5").out
    assert re.search(r"none confirmed yet\nLeader +006\n(.*\n)*.*needs 1 more run ", early)
    assert cli.json("status s.h5")["leader"]["n_lacking"] == 1
    tell_all(cli, "006", {4: 4})
    shown = cli("status s.h5").out
    assert "3.5 (lowest, mean over 4 scenarios)" in shown
    assert "load=3 (" in shown
    assert re.search(r"75% \(3 of 4\) of the scenarios\n +It breaks a limit in scenario 4\n", shown)
    budget = re.search(r"--evals \d+", shown)[0]
    shown = cli(f"run s.h5 {budget}", *SOLVE).out
    assert "33.3% (1 of 3) of the test scenarios; 95% interval 6.1% to 79.2%" in shown
    status = cli.json("status s.h5")
    assert (status["reliability"], status["test_reliability"]) == (0.75, 1 / 3)
    assert status["test_runs"]["beyond_limits"] == [3.5, 9]
    assert status["test_value"] == pytest.approx((6 + 3.506 + 906) / 3)


def test_status_of_a_confirmed_answer_loads_no_scipy(cli):
    cli(f"{LIMITED} --test-scenarios 8:9".replace("random", "default"))
    tell_all(cli, "006", {1: 1, 2: 2, 3: 3, 4: 4, 8: 1, 9: 5})
    command = [sys.executable, "-X", "importtime", "-m", "combiset", "status", "s.h5"]
    ran = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "50% (1 of 2) of the test scenarios" in ran.stdout
    assert not re.search(r"\| +(scipy|numba)\b", ran.stderr)


def test_a_front_and_a_series_are_shown_as_summaries(cli):
    goal = "--objective a --objective head --summary head=worst --limit b<=1 --reliability 0.5"
    cli(f"{INIT} --scenarios x,y {goal}")
    for site, scenario, outputs in [
        ("001", "x", "a=1 head=[5,1] b=0"),
        ("001", "y", "a=3 head=[1,7] b=2"),
        ("006", "x", "a=8 head=[1,1] b=0"),
        ("006", "y", "a=6 head=[2,1] b=1"),
    ]:
        cli(f"tell s.h5 --set {site} --scenario {scenario} {outputs}")
    *_, first, second = cli("status s.h5").out.splitlines()
    assert first.split() == ["2", "2", "6", "0", "50%", "(1", "of", "2)", "001"]
    assert second.split() == ["4", "7", "1.5", "0", "100%", "(2", "of", "2)", "006"]
    best = list(csv.DictReader(io.StringIO(cli("export s.h5 --best").out)))
    assert [(row["id"], row["head"], row["state"]) for row in best] == [
        ("001", "6.0", "summarised"),
        ("006", "1.5", "summarised"),
    ]


def test_broken_scenarios_come_with_a_command_that_drops_them(cli):
    cli(INIT, "--scenarios", 'good,"it\'s a:b",-1')
    for site in ("001", "002", "006"):
        cli(f"tell s.h5 --set {site} --scenario good {site}")
        for broken in ("it's a:b", "-1"):
            cli(f"tell s.h5 --set {site} --failed --scenario", broken)
    assert cli.json("status s.h5")["broken_scenarios"] == ["it's a:b", "-1"]
    cli("", *shlex.split(re.search("combiset (amend .*)", cli("status s.h5").out)[1]))
    assert cli.json("status s.h5")["best_set"] == ["001"]


@pytest.mark.parametrize(("listed", "broken"), [("1,3", "3"), ('1,"a,b"', "a,b"), ("1,2.5", "2.5")])
def test_a_run_outlives_a_broken_scenario_and_says_how_to_drop_it(cli, listed, broken):
    cli(INIT, "--scenarios", listed)
    script = '[ "$1" != "$2" ] && echo "1$0"'
    ran = cli("run s.h5 --evals 14 -- sh -c", script, "{set}", "{scenario}", broken)
    assert "Last failure" in ran.out
    cli("amend s.h5", *shlex.split(re.search("study with (--drop-scenarios .*)", ran.err)[1]))
    shown = cli("status s.h5").out
    assert "mean over 1 scenario" in shown
    assert "Last failure" not in shown
    assert "retry" not in shown


def test_the_answer_is_exported_with_its_reliability_and_its_test(cli):
    cli(f"{LIMITED} --test-scenarios 8:9")
    tell_all(cli, "006", {1: 1, 2: 2, 3: 3, 4: 4, 8: 1})
    (row,) = csv.DictReader(io.StringIO(cli("export s.h5 --best").out))
    assert (row["reliability"], row["test_reliability"], row["test_value"]) == ("0.75", "", "")
    tell_all(cli, "006", {9: 5})
    low, high = cli.json("status s.h5")["test_interval"]
    expected = {"value": 3.5, "reliability": 0.75, "test_reliability": 0.5, "test_value": 9.5}
    expected |= {"test_reliability_low": low, "test_reliability_high": high}
    cli("export s.h5 --best -o best.csv")
    (row,) = csv.DictReader(io.StringIO(Path("best.csv").read_text("utf-8-sig")))
    for facts in (row, *cli.json("export s.h5 --best")):
        assert {key: float(facts[key]) for key in expected} == expected
    cli("init plain.h5 --sites sites.csv --size 1")
    assert "without --best" in cli.attempt("tell plain.h5 --from best.csv").err


def test_an_output_called_reliability_keeps_its_column(cli):
    cli(f"{INIT} --scenarios a, --objective reliability:max")
    cli("tell s.h5 --set 001 --scenario a reliability=0.3")
    (row,) = csv.DictReader(io.StringIO(cli("export s.h5 --best").out))
    assert (row["reliability"], row["reliability_"]) == ("0.3", "1.0")


def test_a_summary_in_json_never_replaces_a_run(cli):
    cli(f"{INIT} --scenarios 1:2")
    tell_all(cli, "006", {1: 1, 2: 2})
    before = records()
    Path("best.json").write_text(cli("export s.h5 --best --json").out)
    cli("tell s.h5 --from best.json --replace")
    assert records() == before


@pytest.mark.parametrize("heading", ["realisation", "case"])
def test_a_mistyped_scenario_does_not_hide_its_column(cli, heading):
    cli(f"{INIT} --scenarios wet,dry")
    Path("r.csv").write_text(f"set,{heading},value\n001,wet,1\n006,dyr,2\n")
    for flags in ("", "--scenario dry"):
        assert "'dyr' is no scenario" in cli.attempt(f"tell s.h5 --from r.csv {flags}").err
    assert not records()


def test_progress_calls_only_a_confirmed_set_the_best_and_advice_on_the_budget_works(cli):
    cli(f"{INIT} --scenarios 1:3 --test-scenarios 5:6")
    refused = cli.attempt("run s.h5 --evals 4", *SOLVE).err
    assert "--evals" in refused
    ran = cli(f"run s.h5 --evals {re.search(r'at least ([0-9]+)', refused)[1]}", *SOLVE)
    lines, result = ran.err.splitlines(), cs.Optimizer.open("s.h5").result()
    for line, e in zip(lines, result.evaluations, strict=True):
        assert f" in scenario {e.scenario}  [" in line
        assert ("no set confirmed yet" if e.id < 3 else f"best mean {result.best_value:g}") in line
    assert result.test_value is not None


@pytest.mark.parametrize("noise", ["", "--noisy"])
def test_progress_tells_an_unreliable_set_from_one_that_lacks_runs(cli, noise):
    cli(f"{INIT} --scenarios 1,4 --limit load<=3 {noise}")
    cli("queue s.h5 --set 006")
    first, second = re.findall(r"^\d+: .*", cli("run s.h5 --evals 2", *SOLVE).err, re.M)
    assert "no set confirmed yet" in first
    assert "limits not met yet" in second


def test_status_says_when_the_scenarios_make_no_difference(cli):
    cli(f"{INIT} --scenarios a,b")
    for scenario in "ab":
        cli(f"tell s.h5 --set 001 --scenario {scenario} 5")
    assert "the very same outputs" in cli("status s.h5").out
    for scenario, value in ("a1", "b2"):
        cli(f"tell s.h5 --set 006 --scenario {scenario} {value}")
    assert not cli.json("status s.h5")["same_in_all_scenarios"]


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "geojson", "gpkg"])
@pytest.mark.parametrize("names", [("007", "@A1+1", "average"), (1, 2.5, 3)])
def test_an_export_reads_back_without_a_change_and_fills_a_new_study(cli, suffix, names):
    init = "--sites sites.csv --size 2 --model random"
    first, second, third = names
    cli(f"init s.h5 {init}")
    cli("tell s.h5 --set 001,002 9")
    cli(f"amend s.h5 --scenarios {first},{second},{third},77 --test-scenarios 88,")
    for scenario, outcome in [
        (77, "4"),
        (first, "1"),
        (second, "value=1 scenario=5"),
        (third, "3"),
    ]:
        cli(f"tell s.h5 --set 001,006 --scenario {scenario} {outcome}")
    cli(f"tell s.h5 --set 001,012 --scenario {third} --failed")
    cli("amend s.h5 --drop-scenarios 77")
    assert cli.json("ask s.h5 --evals 7")[0]["scenario"] in (88, "88")
    before = records()
    for best in ("", "--best"):
        cli(f"export s.h5 -o all{best}.{suffix} {best}")
        cli(f"tell s.h5 --from all{best}.{suffix}")
        assert records() == before
    cli("drop s.h5 1")
    cli(f"export s.h5 -o all.{suffix}")
    cli(f"init t.h5 {init} --scenarios {first},{second},{third},77 --test-scenarios 88,")
    cli(f"tell t.h5 --from all.{suffix}")
    assert [run[1:] for run in records("t.h5")] == [run[1:] for run in before[1:6]]


@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "kml"])
@pytest.mark.parametrize("scenarios", [None, ["wet", "dry"]])
def test_a_map_s_sites_are_read_back_as_whole_sets(program, suffix, scenarios):
    places = [[7.1, 51.1], [7.2, 51.3], [7.4, 51.2]]
    space = cs.Subsets(places, (1, 2), labels=list("abc"), geographic=True)
    opt = cs.Optimizer.create("s.h5", space, scenarios=scenarios)
    cs.Optimizer.create("t.h5", space, scenarios=scenarios)
    opt.tell(("a", "c"), 1.5, scenario=scenarios and "dry")
    program(f"export s.h5 -o all.{suffix}")
    program(f"tell t.h5 --from all.{suffix}")
    assert records("t.h5") == records()


@pytest.mark.parametrize(
    "table",
    [
        "set,Scenario,result\n3 4,1,10\n3 4,2.0,20\n",
        "realisation,site1,site2,y\n1,3,4,10\n2,3,4,20\n",
        "scenario,a,b,value\n1,3,4,10\n2,4,3,20\n",
    ],
)
def test_a_scenario_s_number_is_taken_for_no_member_and_no_value(program, table):
    space = cs.Subsets(None, (2, 3), labels=[1, 2, 3, 4])
    cs.Optimizer.create("s.h5", space, scenarios=[1, 2])
    Path("r.csv").write_text(table)
    program("tell s.h5 --from r.csv")
    assert [run[1:] for run in records()] == [
        ((3, 4), 1, "done", "{'value': 10.0}"),
        ((3, 4), 2, "done", "{'value': 20.0}"),
    ]


def test_points_in_rows_are_grouped_by_set_and_scenario(program):
    program("init s.h5 --bounds 0:9,0:9 --size 2 --scenarios wet,dry")
    rows = "a,wet,1,1,5\na,,2,2,\na,dry,1,1,7\na,dry,2,2,7\n"
    Path("r.csv").write_text(f"set,scenario,x,y,value\n{rows}")
    program("tell s.h5 --from r.csv")
    assert program.json("status s.h5")["best_value"] == 6


def test_a_table_needs_its_scenarios(cli):
    cli(f"{INIT} --scenarios wet,dry")
    Path("bare.csv").write_text("set,value\n001,1\n")
    Path("typo.csv").write_text("set,scenario,value\n001,wet,1\n001,dyr,2\n")
    assert "with --scenario" in cli.attempt("tell s.h5 --from bare.csv").err
    assert re.search("line 3.*'dyr' is no scenario", cli.attempt("tell s.h5 --from typo.csv").err)
    assert not records()
    assert cli.json("tell s.h5 --from bare.csv --scenario dry")[0]["scenario"] == "dry"
    cli("init plain.h5 --sites sites.csv --size 1")
    assert "names several scenarios" in cli("tell plain.h5 --from typo.csv").err


@pytest.mark.parametrize(
    "line", ["exhaustive s.h5 -- echo 1", "fit s.h5", "predict s.h5 --set 001"]
)
def test_commands_that_know_one_value_per_set_refuse(cli, line):
    cli(LIMITED)
    tell_all(cli, "006", {1: 1, 2: 2, 3: 3, 4: 4})
    assert "s.h5 has scenarios" in cli.attempt(line).err


def test_a_noisy_study_shows_its_leader_and_then_each_limit_s_chance(cli):
    cli("init s.h5 --sites sites.csv --size 1 --noisy --limit load<=3")
    for site, value, load in [("001", 5, 4.5), ("002", 7, 5.5), ("012", 6, 5), ("006", 1, 1)]:
        cli(f"tell s.h5 --set {site} value={value} load={load}")
    assert re.search(r"Leader +006\n", cli("status s.h5").out)
    for i in range(8):
        cli(f"tell s.h5 --set 006 value={1 + i / 90} load={1 + (-1) ** i * i / 50}")
    result = cs.Optimizer.open("s.h5").result()
    chance = result.limit_chances["load"]
    assert re.search(
        f"Best set +006\n(.*\n)*Limits hold +load {share_text(chance)}", cli("status s.h5").out
    )
    assert cli.json("status s.h5")["limit_chances"] == {"load": pytest.approx(chance)}
