import re

from benchmarks import robustness


def test_a_killed_command_finishes_as_an_unbroken_one(tmp_path):
    figures = robustness.kills(tmp_path, 2, model="random")
    assert figures["kills that hit a live run"] == figures["times the study opened"] == 2
    assert figures["times a result was missing"] == 0
    assert figures["equal to an unbroken run"]


def test_a_crowd_loses_nothing(tmp_path):
    figures = robustness.crowd(tmp_path, 2, 1, model="random")
    assert figures == {"processes": 2, "results told": 2, "lost": 0, "duplicated": 0}


def test_utilisation_is_a_share(tmp_path):
    figures = robustness.utilisation(tmp_path, 6, 2, (0.05, 0.1), model="random")
    assert figures["evaluations"] == 6
    assert all(0 < value <= 100 for name, value in figures.items() if "%" in name)


def test_latency_covers_each_command(tmp_path):
    figures = robustness.latency(tmp_path, [(20, 5)], model="random")
    assert [name.split("`")[1] for name in figures] == ["status", "ask", "tell"]
    assert all(re.fullmatch(r"[\d.]+ s, [1-9]\d+ MB", value) for value in figures.values())
