"""A simulator gets its scenario in an argument, in the JSON and in templates."""

import json
import warnings
from pathlib import Path

import pytest

from combiset import Optimizer, Subsets
from combiset.errors import CombisetWarning, InputError
from combiset.goals.ensemble import Scenario
from combiset.runner import run_command

SPACE = Subsets(None, 1, labels=[1, 2, 3, 4])
TABLE = [
    Scenario("007", 1, {"items": 30, "pop": 5, "file": "a.inc", "blank": None}),
    Scenario("{id}", 3, {"items": 40, "pop": 6, "file": "b.inc", "blank": 1}),
]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def study(scenarios=None):
    return Optimizer.create("s.h5", SPACE, model="random", scenarios=scenarios)


def template(**files):
    Path("model").mkdir()
    for name, text in files.items():
        Path("model", name.replace("_", ".")).write_text(text)
    return "model"


def warned(*arguments, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CombisetWarning)
        run_command(*arguments, **keywords)
    return [str(warning.message) for warning in caught]


def test_an_argument_and_the_result_have_the_name():
    opt = study(range(3))
    command = ["sh", "-c", "echo $(($0 + 10 * $1)) > out$1", "{set}", "{scenario}"]
    assert warned(opt, command, 6, result="out{scenario}") == []
    runs = opt.result().evaluations
    assert {e.scenario for e in runs} == {0, 1, 2}
    assert [e.value for e in runs] == [e.set[0] + 10 * e.scenario for e in runs]


def test_a_template_picks_the_include_file_and_each_run_keeps_its_folder():
    deck = (
        "{{ scenario }} {{ scenario.name }} {{ scenario.items }} {{ scenario.pop }} "
        "[{{ scenario.blank }}] {{ scenario == '007' }} {{ scenario | tojson | length > 9 }} "
        "{% include scenario.file %}"
    )
    model = template(deck_j2=deck, a_inc="1", b_inc="2")
    opt = study(TABLE)
    command = ["sh", "-c", 'echo "$0" >&2; cut -d" " -f8 deck', "{scenario}"]
    assert warned(opt, command, 4, template=model, keep="all", n_jobs=2) == []
    decks = {"007": "007 007 30 5 [] True True 1", "{id}": "{id} {id} 40 6 [1] False True 2"}
    for e in opt.result().evaluations:
        logs, stated = Path("s.h5.logs"), opt.goal.ensemble.get(e.scenario)
        assert (logs / str(e.id) / "deck").read_text() == decks[e.scenario]
        assert (logs / f"{e.id}.stderr").read_text() == f"{e.scenario}\n"
        message = json.loads((logs / f"{e.id}.json").read_text())
        assert message["scenario"] == {"name": e.scenario, **stated.columns}
    assert opt.result().best_value == 1.75


def test_a_number_as_a_name_can_be_formatted():
    model = template(deck_j2='{{ "%03d" | format(scenario) }}{{ scenario | int + 1 }}')
    result = run_command(study([1, 2]), ["cat", "deck"], 2, template=model)
    assert {e.scenario: e.value for e in result.evaluations} == {1: 12, 2: 23}


def test_a_misspelt_column_stops_the_run_and_lists_the_columns():
    with pytest.raises(InputError, match="the scenario has name, items, pop, file"):
        run_command(study(TABLE), ["cat", "deck"], 2, template=template(deck_j2="{{scenario.k}}"))


def test_without_scenarios_the_placeholder_stays_and_is_pointed_out():
    (said,) = warned(study(), ["sh", "-c", 'echo "$0" >&2; echo 1', "{scenario}"], 1)
    assert "the study has no scenarios" in said
    assert Path("s.h5.logs/1.stderr").read_text() == "{scenario}\n"
    assert "scenario" not in json.loads(Path("s.h5.logs/1.json").read_text())


@pytest.mark.parametrize("word", ["{scenario.file}", "--deck={{ scenario }}"])
def test_a_template_s_spelling_in_an_argument_is_refused(word):
    opt = study(TABLE)
    with pytest.raises(InputError, match="is not filled in"):
        run_command(opt, ["echo", word], 2)
    assert not opt.result().evaluations


def test_a_simulator_that_never_gets_the_scenario_is_pointed_out():
    model = template(deck_j2="{{ set[0] }}", solve_sh="cat deck")
    before, after = warned(study(range(2)), ["sh", "solve.sh"], 6, template=model)
    assert "neither the command nor its files mention the scenario" in before
    assert "the very same outputs" in after


def test_a_simulator_that_reads_the_json_is_left_in_peace():
    Path("solve.sh").write_text("""sed 's/.*"scenario": {"name": \\(.\\).*/\\1/'""")
    assert warned(study(range(2)), ["sh", "solve.sh"], 4) == []


def test_scenarios_that_are_passed_and_ignored_are_pointed_out():
    (said,) = warned(study(range(2)), ["sh", "-c", "echo $0", "{set}", "{scenario}"], 2)
    assert "the very same outputs" in said


def test_jobs_that_clash_are_run_again_in_their_own_scenarios():
    script = "echo $(($0 + 10 * $1)) > deck; sleep 0.2; cat deck"
    opt = study(range(2))
    warned(opt, ["sh", "-c", script, "{set}", "{scenario}"], 8, n_jobs=2)
    result = opt.result()
    withdrawn = {(e.set, e.scenario) for e in result.evaluations if e.state == "dropped"}
    assert withdrawn
    assert withdrawn <= {(e.set, e.scenario) for e in result.counted}
    assert [e.value for e in result.counted] == [e.set[0] + 10 * e.scenario for e in result.counted]
