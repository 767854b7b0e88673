import csv
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from combiset.errors import InputError, StorageError
from paper import FULL, QUICK, cases, plan, published, reproduce, tasks
from paper.figures import progress_curves
from paper.plan import Split, Trial
from paper.summaries import optima_table, q2_table

SCRIPT = Path(__file__).parents[3] / "scripts" / "reproduce_paper.py"


def run_script(*arguments):
    environment = {name: value for name, value in os.environ.items() if name != "COMBISET_DATA"}
    command = [sys.executable, SCRIPT, *arguments]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=False)


def read(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def outcome(task):
    return tasks.perform(None, task)[1]


def test_the_quick_run_writes_every_table_and_figure_without_data(tmp_path):
    run = run_script("--quick", "--jobs", "2", "--out", tmp_path)
    assert run.returncode == 0, run.stderr
    assert "simulated aquifer" in run.stderr
    written = [Path(line) for line in run.stdout.splitlines()]
    assert [sum(p.suffix == s for p in written) for s in (".csv", ".md", ".png")] == [6, 6, 8]
    assert all(path.stat().st_size > 100 for path in written)
    q2 = {(r["problem"], r["method"], r["train_percent"]): r for r in read(tmp_path / "q2.csv")}
    assert len(q2) == 3 * (4 * 3 + 2)
    assert float(q2["MEAN", "DE", "80"]["q2"]) > 0.9
    assert q2["MAX", "DE", "50"]["paper_q2"] == "0.8011"
    assert q2["Simulated aquifer", "DE", "50"]["paper_q2"] == ""
    assert {row["trials"] for row in read(tmp_path / "optima.csv")} == {"2"}


def test_a_mistake_gives_a_message_and_no_traceback(tmp_path):
    run = run_script("--quick", "--data", tmp_path / "nowhere", "--out", tmp_path)
    assert run.returncode == 1
    assert "nowhere" in run.stderr
    assert "Traceback" not in run.stderr


def test_an_interrupted_run_resumes_to_the_same_table(tmp_path):
    settings = replace(QUICK, replications=1, jitters=(5,))

    def run(folder, settings=settings, stop_at=None):
        counts = []

        def count(_, done, total):
            counts.append(done)
            if done == stop_at:
                raise KeyboardInterrupt

        reproduce(tmp_path / folder, settings=settings, parts=["jitter-q2"], callback=count)
        return counts

    with pytest.raises(KeyboardInterrupt):
        run("broken", stop_at=4)
    assert run("broken") == [4, 5, 6]
    assert run("whole") == list(range(7))
    assert read(tmp_path / "broken/jitter-q2.csv") == read(tmp_path / "whole/jitter-q2.csv")
    assert run("whole", replace(settings, max_sets=40))[0] == 0


def test_bad_requests_are_refused(tmp_path):
    with pytest.raises(InputError, match="jitter-q2"):
        reproduce(tmp_path, parts=["table 1"])
    with pytest.raises(InputError, match="trials"):
        replace(FULL, trials=0)
    (tmp_path / "file").touch()
    with pytest.raises(StorageError, match="cannot write"):
        reproduce(tmp_path / "file", parts=["maps"])


def test_the_full_plan_is_the_papers_and_shares_its_tasks():
    part = {name: set(plan.tasks(name, plan.WELL_CASES, FULL)) for name in plan.PARTS}
    assert len(part["optima"]) == 50 * (8 * 3 + 4)
    assert len(part["q2"]) == 20 * 3 * (8 * 2 + 4)
    assert len(part["optima"] & part["jitter-optima"]) == 50 * 4 * 3
    assert part["residuals"] <= part["q2"] | part["jitter-q2"]
    assert all(published.q2(t.problem, t.method, t.ratio) for t in part["jitter-q2"])
    assert published.found("A2", "ds+j5", sweep=False) == 25
    assert published.found("A2", "ds+j5", sweep=True) == 46
    assert published.found("max", "ds+nugget", sweep=False) is None


@pytest.mark.parametrize("problem", ["max", "aquifer"])
def test_methods_share_their_initial_design(problem):
    de, ds, random = (
        outcome(Trial(problem, m, 3, 11))["values"] for m in ("de", "ds+j5", "random")
    )
    assert de[:10] == ds[:10] == random[:10]


def test_a_trial_stops_at_the_optimum_and_its_curve_stays_there():
    run = outcome(Trial("mean", "de", 0, 50))
    optimum = cases.load("mean", None).optimum
    assert run["found"]
    assert run["values"][-1] == optimum
    assert len(run["values"]) < 50
    np.testing.assert_array_equal(progress_curves([run], 50)[0, len(run["values"]) :], optimum)


def test_a_singular_gram_matrix_is_counted():
    split, trial = Split("aquifer", "ds", 0, 50, 100), Trial("aquifer", "ds", 0, 50)
    assert q2_table({split: outcome(split)}).grid[0]["DS"] == "–, 1 singular"
    run = outcome(trial)
    assert run["singular"] != run["found"]
    assert len(run["values"]) <= 26
    assert optima_table({trial: run}, sweep=False).records[0]["singular"] == run["singular"]


def test_the_papers_wells_stand_beside_its_figures(data, tmp_path):
    settings = replace(QUICK, replications=1, max_sets=200, jitters=(5,))
    reproduce(tmp_path, data, settings, ["jitter-q2"])
    rows = [row for row in read(tmp_path / "jitter-q2.csv") if row["train_percent"] == "50"]
    assert len(rows) == 8
    for row in rows:
        assert float(row["q2"]) == pytest.approx(float(row["paper_q2"]), abs=0.12)
