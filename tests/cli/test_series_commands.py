"""Series on the command line, in tables and in the report."""

import csv
import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import combiset as cs
from combiset.goals.outcome import as_outcome
from combiset.precompute import exhaustive_search
from combiset.runner.simulator.clashes import same_outputs
from combiset.tables.table import read_table

GOAL = "--sites sites.csv --size 2 --model random --objective head --summary head=worst"
HEADS = {"MW1": 0.5, "MW2": 2.0}


def first_asked(cli):
    """Make a study, and give the set that it asks first as a table's cell."""
    cli(f"init s.h5 {GOAL}")
    return ";".join(cs.Optimizer.open("s.h5").ask())


def outputs(cli, study="s.h5"):
    return [row["outputs"] for row in cli.json(f"export {study}")]


@pytest.mark.parametrize(
    ("words", "kept"),
    [
        (['head={"MW2": 2, "a=b;c": 0.5}'], {"MW2": 2, "a=b;c": 0.5}),
        (['{"head": {"MW1": 0.5, "MW2": 2}}'], HEADS),
        (["head.MW1=0.5", "head.MW2=2"], HEADS),
        (["head=[0.5,2,1]"], [0.5, 2, 1]),
        (["head=2"], [2]),
    ],
)
def test_a_series_is_told(cli, words, kept):
    cli(f"init s.h5 {GOAL}")
    cli("ask s.h5")
    cli("tell s.h5 1", *words)
    status = cli.json("status s.h5")
    assert (status["best_value"], status["best_outputs"]) == (2, {"head": kept})
    assert status["goal"]["summaries"] == {"head": "worst"}


def test_the_best_value_is_not_called_the_highest_entry(cli):
    cli(f"init s.h5 {GOAL} --maximize")
    cli("ask s.h5")
    cli("tell s.h5 1 head=[3,8,5]")
    assert "3 (highest head, by its worst)" in cli("status s.h5").out


def test_a_comma_is_not_guessed(cli):
    cli(f"init s.h5 {GOAL}")
    cli("ask s.h5")
    assert "as 'head=[1,5]'" in cli.attempt("tell s.h5 1 head=1,5").err


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        ('solved\n{"head": {"MW1": 0.5,\n"MW2": "2"}}', HEADS),
        ("solved\nhead.MW1 = 0.5\nhead.MW2 = 2", HEADS),
        ("head = 0.5 2", [0.5, 2]),
    ],
)
@pytest.mark.parametrize("to_file", [False, True])
def test_a_simulator_gives_a_series(cli, text, kept, to_file):
    Path("said.txt").write_text(text.removeprefix("solved\n") if to_file else text)
    cli(f"init s.h5 {GOAL}")
    command = "--result out.txt -- cp said.txt out.txt" if to_file else "-- cat said.txt"
    assert "head=2 " in cli(f"run s.h5 --evals 2 {command}").err
    assert outputs(cli) == [{"head": kept}] * 2


@pytest.mark.parametrize("command", ["run s.h5 --evals 9", "exhaustive s.h5"])
def test_a_line_that_was_not_read_fails_the_set(cli, command):
    Path("said.txt").write_text("head.Old Mill = 9\nhead.MW2 = 2")
    cli(f"init s.h5 {GOAL}")
    assert "'head.Old Mill = 9' was not read" in cli.attempt(f"{command} -- cat said.txt").err


def test_side_by_side_calls_are_compared_entry_by_entry(cli):
    cli(f"init s.h5 {GOAL}")
    judge = cs.Optimizer.open("s.h5").study_state.problem.judge
    first = as_outcome({"head.A": 1, "head.B": 2})
    assert same_outputs(first, as_outcome({"head.B": 2, "head.A": 1}), judge)
    assert not same_outputs(first, as_outcome({"head.B": 1, "head.A": 2}), judge)


def test_the_advice_on_an_undeclared_series_works(cli):
    Path("said.txt").write_text(json.dumps({"head": HEADS}))
    cli("init s.h5 --sites sites.csv --size 2 --objective head")
    assert "--summary head=worst" in cli.attempt("run s.h5 --evals 2 -- cat said.txt").err
    cli("amend s.h5 --summary head=worst")
    assert cli.json("status s.h5")["best_value"] == 2
    assert "cannot use 1 of the evaluations" in cli("amend s.h5 --summary head=none").err


@pytest.mark.parametrize("flag", ["worst", "head=", "head=max", "head=sum --summary head=mean"])
def test_a_bad_summary_makes_no_study(cli, flag):
    ran = cli.attempt(f"init s.h5 --sites sites.csv --size 2 --summary {flag}")
    assert (ran.status, "summary" in ran.err, Path("s.h5").exists()) == (1, True, False)


def test_a_spec_declares_a_series_and_undoes_what_it_leaves_out(cli):
    spec = '[space]\nsites = "sites.csv"\nsize = 2\n[outputs]\nhead = { goal = "max"%s }\n'
    Path("p.toml").write_text(spec % ', summary = "cvar:0.1"')
    assert "highest head (cvar:0.1)" in cli("init s.h5 --spec p.toml").out
    Path("p.toml").write_text(spec % "")
    cli("amend s.h5 --spec p.toml")
    assert cs.Optimizer.open("s.h5").goal.summaries == {}


def test_status_and_the_report_name_the_worst_entry(cli):
    goal = "--objective x --summary head=worst --unit head=m --limit head<=3"
    cli(f"init s.h5 --sites sites.csv --size 2 {goal}")
    cli("ask s.h5 -n 2")
    cli("tell s.h5 1", json.dumps({"x": 1, "head": {"<b>": 4, "MW2": 1}}))
    assert "head is 4 at <b>, above its limit of 3" in cli("status s.h5").out
    cli("tell s.h5 2", json.dumps({"x": 2, "head": {"<b>": 2.5, "MW2": 1}}))
    assert "Its highest head  2.5 m at <b>" in cli("status s.h5").out
    cli("report s.h5 -o r.html")
    page = Path("r.html").read_text()
    assert "m at &lt;b&gt;</td>" in page
    assert "Where head is highest" in page
    assert "at every site" not in page


def test_a_list_as_long_as_the_set_is_not_shown_as_the_members(cli):
    cli(f"init s.h5 {GOAL} --limit head>=0 --objective size")
    cli("ask s.h5")
    cli("tell s.h5 1 head=[7,9]")
    rows = list(csv.DictReader(cli("export s.h5 --best").out.splitlines()))
    assert [(row["head"], row["summary:highest head"]) for row in rows] == [
        ("[7.0, 9.0]", "9.0")
    ] * 2
    cli("report s.h5 -o r.html")
    members = Path("r.html").read_text().split('<table class="members">')[1].split("</table>")[0]
    assert "head" not in members.replace("thead", "")


def test_a_table_may_have_a_column_for_each_entry(cli):
    Path("ids.csv").write_text("id\nA\nB\nC\nD\n")
    rows = ['"A,B",3,1', '"A,C",2,5', '"B,C",4,4', '"A,D",6,0']
    Path("t.csv").write_text("\n".join(["set,head.run,head.MW2", *rows]))
    goal = "--sites ids.csv --no-coords --objective head --summary head=mean"
    assert list(cli.json(f"fit t.csv {goal} -o s.h5")["outputs"]) == ["mean head"]
    assert cs.Optimizer.open("s.h5").result().values.tolist() == [2, 3.5, 4, 3]
    assert outputs(cli)[1] == {"head": {"run": 2, "MW2": 5}}
    (predicted,) = cli.json("predict s.h5 --set A,C --objective head")
    assert 2 <= predicted["mean"] <= 4


def test_an_entry_is_read_whatever_the_case_of_its_series(cli):
    Path("told.csv").write_text(f"set,head.a,Head.b,HEAD.c\n{first_asked(cli)},1,9,2\n")
    cli("tell s.h5 --from told.csv")
    assert outputs(cli) == [{"head": {"a": 1, "b": 9, "c": 2}}]


def test_a_blank_entry_fails_its_set_and_can_be_filled_in(cli):
    Path("told.csv").write_text(f"set,head.a,head.b,head.c\n{first_asked(cli)},1,,2\n")
    assert "0 values and 1 failures" in cli("tell s.h5 --from told.csv").out
    cli("tell s.h5 1 head.b=9 --replace")
    assert outputs(cli)[0] == {"head": {"a": 1, "b": 9, "c": 2}}


def test_one_number_does_not_stand_for_the_entries_beside_it(cli):
    Path("told.csv").write_text(f"set,head,head.a,head.b\n{first_asked(cli)},5,1,9\n")
    assert "also entries such as 'head.a'" in cli.attempt("tell s.h5 --from told.csv").err
    assert cli.json("status s.h5")["best_value"] is None


@pytest.mark.parametrize("way", ["word", "object", "table", "simulator"])
def test_json_does_not_hide_an_entry_behind_its_namesake(cli, way):
    entries = '{"a": 9, "a": 1}'
    Path("said.txt").write_text(f'{{"head": {entries}}}')
    with Path("told.csv").open("w", newline="") as file:
        csv.writer(file).writerows([["set", "head"], [first_asked(cli), entries]])
    words = {
        "word": ["tell s.h5 1", f"head={entries}"],
        "object": ["tell s.h5 1", Path("said.txt").read_text()],
        "table": ["tell s.h5 --from told.csv"],
        "simulator": ["run s.h5 --evals 9 -- cat said.txt"],
    }
    assert "two entries are called a" in cli.attempt(*words[way]).err


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_long_series_is_exported_whole(cli, suffix):
    heads = {f"MW {k}": k / 7 for k in range(10_000)}
    cli(f"init s.h5 {GOAL}")
    cli(f"init t.h5 {GOAL}")
    cli("ask s.h5")
    assert "head=(10,000 entries, 0 to " in cli("tell s.h5 1", json.dumps({"head": heads})).out
    cli("ask s.h5")
    cli(f"export s.h5 -o e.{suffix}")
    longest = max(len(cell) for row in read_table(f"e.{suffix}").rows for cell in row.cells)
    assert (longest <= 32_767) == (suffix == "xlsx")
    cli(f"tell t.h5 --from e.{suffix}")
    assert outputs(cli, "t.h5") == [{"head": heads}]


def naive_summary(numbers, summary, maximize):
    worst_first = sorted(numbers, reverse=not maximize)
    if summary in ("sum", "mean"):
        return sum(numbers) / (len(numbers) if summary == "mean" else 1)
    if summary == "worst":
        return worst_first[0]
    # With each entry cut into equal slices, the tail is a whole number of slices.
    share = Fraction(summary.removeprefix("cvar:"))
    slices = [number for number in worst_first for _ in range(share.denominator)]
    tail = slices[: share.numerator * len(numbers)]
    return sum(tail) / len(tail)


@pytest.mark.parametrize("seed", range(12))
def test_every_way_in_and_out_gives_the_naive_summary(cli, seed):
    rng = np.random.default_rng(seed)
    summary = ["mean", "sum", "worst", "cvar:0.1", "cvar:0.35", "cvar:0.5"][seed % 6]
    maximize, name = bool(rng.integers(2)), ["value", "head"][rng.integers(2)]
    n = int(rng.choice([1, 2, 3, 8]))
    keys = [
        None,
        list("ABCDEFGH"),
        list(range(5, 13)),
        ['"', "é,", " x", "=1", ";", "[", "{", "a.b"],
    ]
    keys = keys[seed % 4]
    space = cs.Subsets(None, (1, 2), labels=list("ABC"))
    sets = [space.decode(code) for block in space.enumerate() for code in block]
    numbers = {a_set: rng.normal(size=n).tolist() for a_set in sets}
    expected = {a_set: naive_summary(numbers[a_set], summary, maximize) for a_set in sets}

    def series(a_set):
        if keys is None:
            return numbers[a_set]
        return {keys[k]: numbers[a_set][k] for k in rng.permutation(n)}

    def f(a_set):
        return series(a_set) if name == "value" else {name: series(a_set)}

    def check(result):
        assert dict(zip(result.sets, result.values, strict=True)) == pytest.approx(expected)
        for e in result.evaluations:
            kept, given = e.outputs[name], series(e.set)
            if keys is None:
                assert kept.tolist() == given
            else:
                assert json.loads(json.dumps(kept)) == json.loads(json.dumps(given))

    f.identity = "random"
    goal = {"objective": name, "summaries": {name: summary}}
    search = cs.maximize if maximize else cs.minimize
    check(search(f, space, 6, model="random", study="s.h5", cache="c.h5", **goal))
    served = search(f, space, 6, 1, model="random", cache="c.h5", **goal)
    assert served.n_served == 6
    check(served)
    for cache in (None, "c.h5"):
        truth = exhaustive_search(f, space, cache, maximize=maximize, **goal)
        assert truth.values.tolist() == pytest.approx(list(expected.values()))

    def new_study(path):
        return cs.Optimizer.create(path, space, model="random", maximize=maximize, **goal)

    for suffix in ("csv", "xlsx"):
        cli(f"export s.h5 -o e.{suffix}")
        fresh = new_study(f"{suffix}.h5")
        cli(f"tell {suffix}.h5 --from e.{suffix}")
        check(fresh.result())
        before = Path("s.h5").read_bytes()
        cli(f"tell s.h5 --from e.{suffix}")
        assert Path("s.h5").read_bytes() == before
    told = new_study("told.h5")
    for a_set in sets:
        cli("tell told.h5 --set", ",".join(a_set[::-1]), f"{name}={json.dumps(series(a_set))}")
        Path(f"{','.join(a_set)}.json").write_text(json.dumps(f(a_set)))
    check(told.result())
    simulated = new_study("run.h5")
    cli("run run.h5 --evals 6 -- cat {set}.json")
    check(simulated.result())
    best = (max if maximize else min)(expected.values())
    assert cli.json("exhaustive run.h5 -- cat {set}.json")["best_value"] == pytest.approx(best)
