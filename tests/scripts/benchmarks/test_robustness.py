import re
import shutil
import subprocess

import pytest

from benchmarks import kills, robustness


def test_kills_lose_nothing_and_the_count_resumes(tmp_path):
    journal = tmp_path / "kills.jsonl"
    figures = kills.kills(journal, 12, length=4, n_jobs=1, model="random")
    assert figures["kills"] >= 12
    assert figures["during run"] and figures["during a migration"] and figures["results"]
    assert [name for name in kills.FAULTS if figures[name]] == []
    assert kills.kills(journal, 12, length=4) == figures


def test_a_full_disk_loses_nothing(tmp_path):
    probe = ["unshare", "-Urm", "mount", "-t", "tmpfs", "small", tmp_path]
    if not shutil.which("unshare") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("no file system of our own can be mounted here")
    figures = robustness.full_disk(tmp_path, 1)
    assert figures["times the run stopped with the cause"] == 1
    assert figures["values printed, as they could not be saved"] > 0
    assert (figures["values lost"], figures["failed or wrong"]) == (0, 0)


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
