import csv
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from combiset import EvaluationError, InputError, Optimizer, PointSets, Subsets, minimize
from combiset.runner import run_command

pytestmark = pytest.mark.filterwarnings("ignore:several jobs share")

SUM = ["sh", "-c", 'echo $(($(echo "$0" | tr , +)))', "{set}"]
# Notes its own process and a child's, then hangs.
HANG = ["sh", "-c", 'sleep 600 & echo $$ $! >> "$0"; wait']
DRIVER = """
import sys, combiset as cs
from combiset.runner import run_command
run_command(cs.Optimizer.open(sys.argv[1]), sys.argv[4:], int(sys.argv[2]), n_jobs=int(sys.argv[3]))
"""


def start(*arguments, code=DRIVER):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.Popen(command, stderr=subprocess.DEVNULL, start_new_session=True)


def pids(file):
    return file.read_text().split() if file.exists() else []


def test_the_simulator_gets_labels_as_text_and_its_output_is_kept(tmp_path):
    labels = ["=1+1", "a b;c", "007", "x,y", "{file}", "$(é)"]
    opt = Optimizer.create(tmp_path / "s.h5", Subsets(np.eye(6)[:, :2], 6, labels=labels))
    script = 'cat; printf "%s\\n" "$0"; cat "$1" >&2; printf " 1.5D+03\\r\\n\\n"'
    result = run_command(opt, ["sh", "-c", script, "{id}:{set}", "{file}"], 1)
    assert result.best_value == 1500
    message, argument, *_ = (tmp_path / "s.h5.logs/1.stdout").read_text().splitlines()
    assert json.loads(message) == {
        "id": 1,
        "set": labels,
        "points": (points := np.eye(6)[:, :2].tolist()),
        "members": [{"id": a, "x": x, "y": y} for a, (x, y) in zip(labels, points, strict=True)],
    }
    assert argument == '1:"=1+1","a b;c",007,"x,y","{file}","$(é)"'  # quoted, as one has a comma
    rows = list(csv.reader((tmp_path / "s.h5.logs/1.stderr").read_text().splitlines()))
    assert [row[0] for row in rows] == ["id", *labels]
    assert rows[:2] == [["id", "x", "y"], ["=1+1", "1.0", "0.0"]]


def test_free_points_reach_the_simulator_exactly():
    script = 'tail -n 1 "$0" | cut -d, -f2'
    result = run_command(
        Optimizer(PointSets([(0, 1), (0, 1)], 3)), ["sh", "-c", script, "{file}"], 2
    )
    assert result.values.tolist() == [points[-1, 1] for points in result.sets]


@pytest.mark.parametrize(
    ("script", "reason"),
    [
        ("echo 1; echo no licence >&2; exit 3", "exited with status 3: no licence"),
        ("echo 1; kill -SEGV $$", "killed by signal 11"),
        ("echo 1; echo finished", "'finished' is not a number"),
        ("printf '\\377\\0'", "not a number"),
        ("echo NaN", "the value is nan"),
        ("true", "printed no value"),
    ],
)
def test_a_simulator_that_always_fails_stops_the_run_with_its_own_words(opt, script, reason):
    with pytest.raises(EvaluationError, match=reason):
        run_command(opt, ["sh", "-c", script], 50)
    assert opt.result().n_failed == 8


def test_a_command_that_cannot_start_fails_no_set(opt, tmp_path):
    script = tmp_path / "model"
    script.write_text("echo 1")
    for argv, remedy in [(["no-such-model"], "check its name"), ([script], "executable")]:
        with pytest.raises(InputError, match=remedy):
            run_command(opt, argv, 5)
    script.chmod(0o755)
    with pytest.raises(EvaluationError, match="#!"):
        run_command(opt, [script], 5)
    assert run_command(opt, SUM, 5).n_done == 5


@pytest.mark.parametrize("prefix", [[], ["timeout", "600"]], ids=["plain", "own group"])
def test_a_timeout_ends_the_simulator_and_its_children(opt, tmp_path, until, is_running, prefix):
    with pytest.raises(EvaluationError, match="timed out after 1 s"):
        run_command(opt, [*prefix, *HANG, tmp_path / "pids"], 1, timeout=1)
    assert len(pids(tmp_path / "pids")) == 2
    until(lambda: not any(map(is_running, pids(tmp_path / "pids"))))


def test_a_free_job_does_not_wait_for_the_slowest(opt, tmp_path):
    script = 'case $0 in 1) until [ -e "$1" ]; do sleep 0.05; done;; 9) touch "$1";; esac; echo 1'
    argv = ["sh", "-c", script, "{id}", tmp_path / "go"]
    assert run_command(opt, argv, 9, n_jobs=2, timeout=120).n_done == 9


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL], ids=lambda s: s.name)
def test_no_simulator_outlives_its_run_and_its_set_runs_again(
    opt, tmp_path, until, is_running, how
):
    with start(opt.study, 4, 2, *HANG, tmp_path / "pids") as run:
        until(lambda: len(pids(tmp_path / "pids")) == 4)
        os.killpg(run.pid, how)
    until(lambda: not any(map(is_running, pids(tmp_path / "pids"))))
    assert (opt.result().n_pending, opt.result().n_failed) == (2, 0)
    result = run_command(opt, SUM, 4)
    assert (result.n_done, len(result.evaluations)) == (4, 4)
    assert not list(tmp_path.glob(".*run*"))


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL], ids=lambda s: s.name)
def test_no_worker_or_child_of_one_outlives_its_run(tmp_path, until, is_running, how):
    code = (
        "import subprocess, sys, combiset as cs; argv = sys.argv[1:]\n"
        "cs.minimize(lambda s: subprocess.run(argv), cs.PointSets([(0, 1)], 2), n_jobs=2)"
    )
    with start(*HANG, tmp_path / "pids", code=code) as run:
        until(lambda: len(pids(tmp_path / "pids")) == 4)
        everyone = pids(tmp_path / "pids")
        everyone += [Path(f"/proc/{pid}/stat").read_text().split()[3] for pid in everyone]
        os.killpg(run.pid, how)
    until(lambda: not any(map(is_running, everyone)))


def test_kills_at_random_moments_lose_nothing(opt, space, until):
    recorded = []
    for _ in range(4):
        with start(opt.study, 120, 1, *SUM) as run:
            until(lambda before=recorded: opt.result().n_done > len(before) + 1)
            seen = opt.result().sets
            run.kill()
        assert run.returncode == -signal.SIGKILL
        recorded = Optimizer.open(opt.study).result().sets
        assert recorded[: len(seen)] == seen
    budget = len(recorded) + 3
    result, unbroken = run_command(opt, SUM, budget), minimize(sum, space, budget, model="random")
    assert (result.sets, result.values.tolist()) == (unbroken.sets, unbroken.values.tolist())
    assert result.n_pending == 0
