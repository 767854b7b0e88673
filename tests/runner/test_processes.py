"""Signals, terminals, crashes and time limits, on real processes."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from combiset import EvaluationError, InputError, Optimizer, Subsets, minimize
from combiset.runner import run_command

HANG = ["sh", "-c", 'sleep 600 & echo $$ $! >> "$0"; wait']


def cli(*words, **options):
    return subprocess.Popen([sys.executable, "-m", "combiset", *map(str, words)], **options)


def pids(file):
    return file.read_text().split() if file.exists() else []


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGHUP], ids=lambda s: s.name)
def test_a_signal_keeps_finished_values_and_warns_the_simulator(opt, tmp_path, until, how):
    # The run is stuck in its callback while the second call finishes and the third still runs.
    driver = (
        "import sys, time, pathlib, signal, combiset as cs; from combiset.runner import *\n"
        "signal.signal(signal.SIGHUP, signal.SIG_DFL)\n"
        "def stuck(_): pathlib.Path('stuck').touch(); time.sleep(600)\n"
        "run_command(cs.Optimizer.open('s.h5'), sys.argv[1:], 3, n_jobs=3, callback=stuck)"
    )
    script = """case $0 in
        1) until [ -e ready ]; do sleep 0.02; done;;
        2) until [ -e stuck ]; do sleep 0.02; done; echo $$ > second;;
        3) trap 'touch warned; exit 1' TERM; touch ready; sleep 600 & wait;;
    esac; echo $0"""
    argv = [sys.executable, "-c", driver, "sh", "-c", script, "{id}"]
    with subprocess.Popen(argv, cwd=tmp_path, stderr=subprocess.DEVNULL) as run:
        until(lambda: pids(tmp_path / "second"))
        until(lambda: not os.path.exists(f"/proc/{pids(tmp_path / 'second')[0]}"))  # noqa: PTH110
        run.send_signal(how)
    assert [e.state for e in opt.result().evaluations] == ["done", "done", "pending"]
    assert (tmp_path / "warned").exists()


@pytest.mark.parametrize("dies", ["kill -TERM $$", "exit 143"])
def test_a_wall_time_that_reaches_the_simulator_first_fails_no_set(opt, tmp_path, until, dies):
    argv = ["sh", "-c", f'echo $$ >> "$0"; {dies}', tmp_path / "pids"]
    with cli("run", opt.study, "--", *argv, stderr=subprocess.PIPE) as run:
        until(lambda: pids(tmp_path / "pids"))
        time.sleep(0.03)
        run.terminate()
        assert b"Traceback" not in run.stderr.read()
    assert run.returncode == 143
    result = run_command(opt, ["echo", "1"], 3)
    assert (result.n_done, result.n_failed) == (3, 0)


def test_a_simulator_that_is_signalled_alone_runs_once_more(opt, tmp_path, monkeypatch):
    monkeypatch.setattr("combiset.runner.simulator.call._SIGNAL_HOLD_SECONDS", 0, raising=False)
    script = 'if [ $1 = 2 ] || mkdir "$0"; then kill -TERM $$; fi; echo 1'
    result = run_command(opt, ["sh", "-c", script, tmp_path / "once", "{id}"], 3)
    assert [e.state for e in result.evaluations] == ["done", "failed", "done"]


def test_a_prompt_on_the_terminal_is_a_failure_that_says_so(opt):
    ours, theirs = os.openpty()
    # The first terminal that a session's leader opens becomes the session's own.
    attach = f"import os; os.setsid(); os.open({os.ttyname(theirs)!r}, os.O_RDWR)\n"
    code = attach + "from combiset.cli import main; main()"
    words = ["run", opt.study, "--evals", "1", "--", "sh", "-c", "read answer < /dev/tty; echo 1"]
    try:
        assert subprocess.run([sys.executable, "-c", code, *words], timeout=60).returncode == 1
    finally:
        os.close(ours)
        os.close(theirs)
    assert "prompted on the terminal" in opt.result().evaluations[0].reason


def test_a_run_goes_on_when_the_reader_of_its_log_leaves(opt):
    reading, writing = os.pipe()
    os.close(reading)
    words = ["run", opt.study, "--evals", 5, "--jobs", 2, "--", "echo", "1"]
    with cli(*words, stdout=subprocess.DEVNULL, stderr=writing) as run:
        os.close(writing)
    assert (run.returncode, opt.result().n_done) == (0, 5)


def test_a_timeout_reaches_a_child_in_a_session_of_its_own(opt, tmp_path, until, is_running):
    argv = ["sh", "-c", 'setsid sleep 600 & echo $! > "$0"; wait', tmp_path / "pids"]
    with pytest.raises(EvaluationError, match="timed out"):
        run_command(opt, argv, 1, timeout=0.5)
    until(lambda: not any(map(is_running, pids(tmp_path / "pids"))))


def test_a_worker_that_crashes_takes_its_children_along(space, tmp_path, until, is_running):
    file = tmp_path / "pids"

    def crash(_):
        file.write_text(str(subprocess.Popen(["sleep", "600"]).pid))
        os._exit(9)

    with pytest.raises(EvaluationError, match="crashed"):
        minimize(crash, space, 1, n_jobs=2)
    until(lambda: not is_running(file.read_text()))


def test_a_worker_that_holds_the_gil_ends_with_its_run(tmp_path, until, is_running):
    code = (
        "import ctypes, os, pathlib, combiset as cs\n"
        "def f(_):\n"
        "    pathlib.Path('pids').write_text(str(os.getpid())); ctypes.PyDLL(None).sleep(200)\n"
        "cs.minimize(f, cs.PointSets([(0, 1)], 2), 1, n_jobs=2)"
    )
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path) as run:
        until(lambda: pids(tmp_path / "pids"))
        run.kill()
    until(lambda: not is_running(pids(tmp_path / "pids")[0]))


@pytest.mark.parametrize("is_borrowed", [False, True])
def test_a_python_objective_past_its_time_limit_fails_alone(
    space, tmp_path, until, is_running, is_borrowed
):
    slow, file = Optimizer(space).ask(), tmp_path / "pids"

    def f(a_set):
        if a_set == slow:
            file.write_text(f"{os.getpid()} {subprocess.Popen(['sleep', '600']).pid}")
            ctypes.PyDLL(None).sleep(600)
        return sum(a_set)

    with ThreadPoolExecutor(1) as threads:
        result = minimize(f, space, 2, timeout=1, executor=threads if is_borrowed else None)
    assert [e.reason for e in result.evaluations] == ["timed out after 1 s", ""]
    until(lambda: not any(map(is_running, pids(file))))


def test_a_pool_that_the_objective_forks_can_be_terminated(space):
    def f(a_set):
        if (pid := os.fork()) == 0:
            try:
                os.kill(os.getpid(), signal.SIGTERM)
                time.sleep(60)
            finally:
                os._exit(0)
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])

    assert minimize(f, space, 1).best_value == -signal.SIGTERM
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


# What Python lacks or refuses on Windows, by its documentation.
AS_ON_WINDOWS = """
import os, signal, subprocess, sys, psutil
from combiset.cli import main
import combiset.runner
for name in ("killpg", "getpgid", "getpgrp", "setsid", "fork", "WUNTRACED"):
    delattr(os, name)
for name in ("SIGHUP", "SIGTTIN", "SIGTTOU", "SIGCONT", "SIGUSR1", "SIGUSR2", "SIGXCPU"):
    delattr(signal, name)
class Popen(subprocess.Popen):
    def __init__(self, argv, **options):
        if argv[0] == "/bin/sh" or options.keys() & {"process_group", "start_new_session"}:
            raise FileNotFoundError(2, "The system cannot find the file specified")
        super().__init__(argv, **options)
subprocess.Popen = Popen
main()
"""


def test_without_process_groups_a_run_works_and_leaves_nothing(opt, tmp_path, until, is_running):
    script = f"if [ $1 = 1 ]; then echo 5; else {HANG[2]}; fi"
    words = [
        "run",
        opt.study,
        "--timeout",
        "2",
        "--",
        "sh",
        "-c",
        script,
        tmp_path / "pids",
        "{id}",
    ]
    argv = [sys.executable, "-c", AS_ON_WINDOWS, *map(str, words)]
    with subprocess.Popen(argv, stderr=subprocess.DEVNULL) as run:
        until(lambda: len(pids(tmp_path / "pids")) == 4 or run.poll() is not None)
        time.sleep(0.2)
        run.kill()
    first, second, _ = opt.result().evaluations
    assert (first.value, second.reason) == (5, "timed out after 2 s")
    until(lambda: not any(map(is_running, pids(tmp_path / "pids"))))


def test_a_batch_file_is_not_given_an_id_that_its_shell_would_run(tmp_path, monkeypatch):
    (script := tmp_path / "model.bat").touch(0o755)
    monkeypatch.delattr(os, "killpg")
    with pytest.raises(InputError, match="cannot safely"):
        run_command(Optimizer(Subsets(None, 1, labels=["a&b"])), [script, "{set}"], 1)
