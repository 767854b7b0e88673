"""Each text of a set reads back: what a simulator is given, and what the command line prints."""

import json
import sys
from pathlib import Path

import pytest

import combiset as cs

COORDS = [[0, 0], [0, 5], [4, 1], [6, 6]]
BOX = [(0, 9), (0, 9)]
LISTENER = "import sys; open('heard', 'w').write(sys.argv[1]); print(1)"


@pytest.fixture
def combiset(program):
    """Runs a command, and gives its status and all that it printed."""

    def run(*words):
        ran = program.attempt("", *words)
        return ran.status, ran.out + ran.err

    return run


def sites(*labels, **options):
    return cs.Subsets(COORDS[: len(labels)], (0, 2), labels=labels, **options)


def pumps(**marks):
    return cs.PointSets(BOX, (0, 2), marks=marks)


def best_set(study):
    """The study's one set, with lists in place of arrays."""
    found = cs.Optimizer.open(study).result().best_set
    return json.loads(json.dumps(found, default=lambda points: points.tolist()))


CASES = {
    "kinds": (
        cs.Combined({"pump": pumps(), "gauge": sites("A", "B")}),
        {"pump": [[3, 4]], "gauge": ["A", "B"]},
        "pump,3.0,4.0;gauge,A;gauge,B",
    ),
    "an empty kind": (
        cs.Combined({"pump": pumps(), "well": sites("A", "B", marks={"use": ["in", "out"]})}),
        {"pump": [], "well": {"B": {"use": "out"}}},
        "well,B,out",
    ),
    "the empty set": (sites("A", "B", "C"), [], ""),
    "an id that is two others": (sites("a", "b", "a,b"), ["a,b"], '"a,b"'),
    "an id with a semicolon": (
        sites("a;b", "c", "d", marks={"rate": (1, 9)}),
        {"a;b": {"rate": 2}, "c": {"rate": 3}},
        '"a;b",2.0;c,3.0',
    ),
    "choices that are digits": (pumps(stages=["1", "2", "3"]), [[3, 4, 0]], "3.0,4.0,1"),
}


@pytest.mark.parametrize(("space", "a_set", "text"), CASES.values(), ids=CASES)
def test_tell_reads_the_set_that_a_simulator_was_given(combiset, space, a_set, text):
    cs.Optimizer.create("run.h5", space).queue(a_set)
    combiset("run", "run.h5", "--evals", "1", "--", sys.executable, "-S", "-c", LISTENER, "{set}")
    heard = Path("heard").read_text()
    cs.Optimizer.create("told.h5", space)
    status, printed = combiset("tell", "told.h5", "--set", heard, "1")
    assert status == 0, printed
    assert best_set("told.h5") == best_set("run.h5")
    assert heard == text


def test_a_choice_that_is_a_digit_survives_an_export_of_the_best_set(combiset):
    space = pumps(stages=["1", "2", "3"])
    cs.Optimizer.create("first.h5", space).tell([[3, 4, "1"], [5, 6, "2"]], 1.5)
    combiset("export", "first.h5", "-o", "sets.csv", "--best")
    cs.Optimizer.create("second.h5", space)
    status, printed = combiset("tell", "second.h5", "--from", "sets.csv")
    assert status == 0, printed
    assert best_set("second.h5") == [[3, 4, 0], [5, 6, 1]]


def test_the_sites_of_an_exported_best_set_are_not_taken_for_evaluations(combiset):
    study = cs.Optimizer.create("s.h5", cs.Subsets(None, 2, labels=[1, 2, 3, 4]))
    study.tell((2, 3), 1.5)
    study.ask(2)
    combiset("export", "s.h5", "--best", "-o", "best.csv")
    status, printed = combiset("tell", "s.h5", "--from", "best.csv")
    assert status == 0, printed
    assert [e.state for e in study.result().evaluations] == ["done", "pending", "pending"]


@pytest.mark.parametrize("text", ["pump: (1, 2); gage: A", "pump: (1, 2), (3, 4"])
def test_a_member_that_cannot_be_read_is_not_left_out(combiset, text):
    cs.Optimizer.create("s.h5", cs.Combined({"pump": pumps(), "gauge": sites("A", "B")}))
    status, printed = combiset("tell", "s.h5", "--set", text, "1")
    assert status != 0
    assert "is not a set of points" in printed
    assert cs.Optimizer.open("s.h5").result().evaluations == []


def test_members_keep_their_numbers_in_a_table_that_lists_the_kinds_in_another_order(combiset):
    parts = {"pump": pumps(), "gauge": sites("A", "B")}
    first = cs.Optimizer.create("first.h5", cs.Combined(parts))
    first.tell({"pump": [[3, 4]], "gauge": ["A", "B"]}, {"value": [1, 20, 30], "other": [7, 8]})
    combiset("export", "first.h5", "-o", "all.csv")
    second = cs.Optimizer.create("second.h5", cs.Combined(dict(reversed(parts.items()))))
    status, printed = combiset("tell", "second.h5", "--from", "all.csv")
    assert status == 0, printed
    (told,) = second.result().evaluations
    assert told.outputs["value"].tolist() == [20, 30, 1]
    assert told.outputs["other"].tolist() == [7, 8]


def test_tell_says_when_members_numbers_do_not_follow_the_kinds_as_typed(combiset):
    opt = cs.Optimizer.create("s.h5", cs.Combined({"pump": pumps(), "gauge": sites("A", "B")}))
    typed = ("tell", "s.h5", "--set", "gauge: A, B; pump: (3, 4)")
    assert "in the order pump, gauge" in combiset(*typed, "[20,30,1]")[1]
    assert combiset(*typed, "[1,20,30]", "--replace")[0] == 0
    assert opt.result().best.outputs["value"].tolist() == [1, 20, 30]
    assert "Note" not in combiset("tell", "s.h5", "--set", "pump: (4, 4); gauge: A, B", "1;2;3")[1]
    assert "Note" not in combiset("tell", "s.h5", "--set", "gauge: A, B; pump: (5, 4)", "6")[1]


def test_a_table_that_was_split_wrongly_gets_advice_that_works(combiset):
    space = sites("a b", "c d", marks={"1": (1, 9)})
    cs.Optimizer.create("s.h5", space)
    Path("best.csv").write_text("id,x,y,1,evaluation,state,value\na b,0,0,2,1,done,1\n")
    status, printed = combiset("tell", "s.h5", "--from", "best.csv", "--separator", ";")
    assert status != 0
    assert "or --separator" in printed
    assert combiset("tell", "s.h5", "--from", "best.csv", "--separator", ",")[0] == 0
    assert best_set("s.h5") == {"a b": {"1": 2}}
