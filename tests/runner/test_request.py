import csv
import json

from combiset import Combined, Optimizer, PointSets, Subsets
from combiset.runner import run_command
from combiset.runner.simulator.request import Request

SITES = Subsets([[0, 1], [2, 3]], (0, 2), labels=["a", "b"], marks={"type": ["in", "out"]})
PUMPS = PointSets([(0, 9), (0, 9)], 1, marks={"rate": (1, 5)})


def request(space, a_set):
    return Request.of(space, space.encode(a_set), 7)


def test_kinds_reach_the_simulator_in_every_form(tmp_path):
    opt = Optimizer.create(tmp_path / "s.h5", Combined({"pump": PUMPS, "gauge": SITES}))
    opt.queue({"pump": [[4, 5, 1.5]], "gauge": {"b": {"type": "out"}}})
    run_command(opt, ["sh", "-c", 'echo "$0" >&2; echo 1', "{set}"], 1)
    logs = tmp_path / "s.h5.logs"
    assert (logs / "1.stderr").read_text() == "pump,4.0,5.0,1.5;gauge,b,out\n"
    message = json.loads((logs / "1.json").read_text())
    assert message["set"] == {"pump": [[4, 5, 1.5]], "gauge": ["b"]}
    assert message["members"] == [
        {"kind": "pump", "id": 1, "x": 4, "y": 5, "rate": 1.5},
        {"kind": "gauge", "id": "b", "x": 2, "y": 3, "type": "out"},
    ]
    assert list(csv.reader((logs / "1.csv").read_text().splitlines())) == [
        ["kind", "id", "x", "y", "rate", "type"],
        ["pump", "1", "4.0", "5.0", "1.5", ""],
        ["gauge", "b", "2.0", "3.0", "", "out"],
    ]


def test_sites_bring_their_marks():
    asked = request(SITES, {"b": {"type": "in"}, "a": {"type": "out"}})
    assert asked.text == "a,out;b,in"
    assert asked.table == [["id", "x", "y", "type"], ["a", 0, 1, "out"], ["b", 2, 3, "in"]]
    assert asked.message["points"] == [[0, 1, "out"], [2, 3, "in"]]


def test_the_empty_set():
    asked = request(SITES, {})
    assert (asked.text, asked.table[1:], asked.message["members"]) == ("", [], [])
