import os
import subprocess
import sys

import pytest

import combiset

HEAVY = {"numba", "scipy", "matplotlib", "joblib", "shapely", "pyproj"}


def start(line, *flags, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    return subprocess.run([sys.executable, *flags, "-m", "combiset", *line.split()], **options)


@pytest.mark.parametrize("line", ["--help", "status s.h5", "tell s.h5 1 -1.5"])
def test_quick_commands_load_no_heavy_library(cli, line):
    cli("init s.h5 --sites sites.csv --size 3 --min-distance 100")
    cli("ask s.h5 -n 2")
    cli("tell s.h5 2 4")
    ran = start(line, "-X", "importtime", check=True)
    loaded = {entry.split("|")[-1].strip().split(".")[0] for entry in ran.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & HEAVY


def test_version_and_statuses():
    assert start("--version").stdout == f"combiset {combiset.__version__}\n"
    for line, status in (("status none.h5", 1), ("status --wrong", 2)):
        ran = start(line)
        assert (ran.returncode, ran.stdout) == (status, "")
        assert "Error: " in ran.stderr and "Traceback" not in ran.stderr


def test_a_reader_that_leaves_early_causes_no_traceback(cli):
    reading, writing = os.pipe()
    os.close(reading)
    ran = start("sites sites.csv", stdout=writing)
    os.close(writing)
    assert "Error" not in ran.stderr and "Traceback" not in ran.stderr
