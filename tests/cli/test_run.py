import re
import shutil
import sys
from pathlib import Path

import pytest

# These scripts need no package, and start sooner without a look for any.
PYTHON = (sys.executable, "-S")


@pytest.fixture(autouse=True)
def study(cli, tmp_path):
    shutil.copytree(Path(__file__).parent / "simulators", tmp_path, dirs_exist_ok=True)
    cli("init s.h5 --sites sites.csv --size 2 --model random")


@pytest.mark.parametrize("flags", ["", "--template ."])
def test_a_simulator_with_fixed_file_names_gives_each_set_its_own_value(cli, flags):
    script = Path("fixed_names.sh")
    script.write_text(script.read_text().replace("sleep 0.5", "sleep 0.15"))
    ran = cli(f"run s.h5 --evals 6 --jobs 2 {flags} -- sh fixed_names.sh {{file}}")
    rows = [line.split(",") for line in Path("sites.csv").read_text().split()[1:]]
    sums = {id: int(x) + int(y) for id, x, y, _ in rows}
    done = [e for e in cli.json("export s.h5") if e["state"] == "done"]
    assert [e["value"] for e in done] == [sum(map(sums.get, e["set"])) for e in done]
    assert len(done) == 6
    assert bool(re.search("^Warning: .*--template", ran.err, re.MULTILINE)) == (not flags)


def test_a_mistyped_command_bars_no_set(cli):
    ran = cli.attempt("run s.h5 --evals 28 --", *PYTHON, "simm.py")
    assert ran.status == 1 and "simm.py" in ran.err
    status = cli.json("run s.h5 --evals 28 --", *PYTHON, "sim.py")
    assert (status["n_done"], status["best_set"], status["best_value"]) == (28, ["D", "E"], 110)


def test_a_licence_outage_stops_the_run_early_and_bars_no_set(cli):
    Path("licence_down").touch()
    ran = cli.attempt("run s.h5 --evals 28 --", *PYTHON, "flaky.py")
    assert ran.status == 1 and "no licence" in ran.err.splitlines()[-1]
    assert len(Path("calls").read_text()) == 10
    Path("licence_down").unlink()
    status = cli.json("run s.h5 --evals 28 --", *PYTHON, "flaky.py")
    assert (status["n_done"], status["best_set"], status["best_value"]) == (28, ["D", "E"], 110)


def test_progress_lines_are_short_and_begin_with_the_value(cli):
    cli("init p.h5 --bounds 0:1,0:1 --size 9")
    lines = cli("run p.h5 --evals 2 -- echo {id}.5").err.splitlines()
    assert re.match(r"1: 1\.5  \[1/2, best 1\.5, \d+ s left\]  \(0\.", lines[0])
    assert lines[1].startswith("2: 2.5  [2/2, best 1.5]  (0.")
    assert max(map(len, lines)) == 100


def test_max_time_stops_the_run_and_says_so(cli):
    status = cli.json("run s.h5 --max-time 0.3s -- sh -c", "sleep 0.2; echo 1")
    assert status["n_done"] <= 1 and status["n_pending"] == 0
    assert "time limit" in status["stop_reason"]
    assert "8h" in cli.attempt("run s.h5 --max-time soon -- echo 1").err


def test_the_report_is_there_while_the_run_goes_on(cli):
    script = "test $0 = 1 -o -s live.html && echo 1234$0"
    status = cli.json("run s.h5 --evals 2 --report live.html -- sh -c", script, "{id}")
    assert status["n_done"] == 2
    assert "12341" in Path("live.html").read_text().replace(",", "")
    for wrong in ("s.h5", "live.pdf", "none/live.html"):
        assert cli.attempt(f"run s.h5 --evals 3 --report {wrong} -- echo 1").status == 1
    assert cli.json("status s.h5")["n_done"] == 2


def test_a_report_that_cannot_be_written_ends_no_run(cli):
    ran = cli("run s.h5 --evals 2 --report live.html -- sh -c", "mkdir -p live.html/x; echo 1")
    assert ran.err.count("was not written") == 1
