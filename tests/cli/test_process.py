import os
import signal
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


def test_ctrl_c_leaves_a_study_that_resumes(cli):
    cli("init s.h5 --sites sites.csv --size 3")
    interrupt = f"import os, time; os.kill(os.getppid(), {signal.SIGINT:d}); time.sleep(60)"
    run = [sys.executable, "-m", "combiset", "run", "s.h5", "--", sys.executable, "-c", interrupt]
    ran = subprocess.run(
        run,
        capture_output=True,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert ran.returncode == 130 and "Traceback" not in ran.stderr
    status = cli.json("run s.h5 --evals 1 --", sys.executable, "simulator.py")
    assert (status["n_done"], status["n_pending"]) == (1, 0)


def test_run_on_a_cluster(cli):
    from distributed import LocalCluster

    cli("init s.h5 --sites sites.csv --size 3")
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with LocalCluster(processes=False, protocol="tcp", host="127.0.0.1", **options) as cluster:
        line = f"run s.h5 --evals 4 --scheduler {cluster.scheduler_address} --"
        assert cli.json(line, sys.executable, "simulator.py")["n_done"] == 4


def test_a_reader_that_leaves_early_causes_no_traceback(cli):
    reading, writing = os.pipe()
    os.close(reading)
    ran = start("sites sites.csv", stdout=writing)
    os.close(writing)
    assert "Error" not in ran.stderr and "Traceback" not in ran.stderr
