import os
import signal
import time
from importlib import import_module

import pytest

from combiset import EvaluationError, Optimizer, maximize, minimize
from combiset.runner import run_command

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore:several jobs share")


@pytest.fixture(scope="module")
def client():
    import dask

    # By default a cluster gives up on a worker that takes 15 s to restart, as on a busy machine.
    settings = {"scheduler.allowed-failures": 1, "deploy.lost-worker-timeout": "1h"}
    with (
        dask.config.set({f"distributed.{name}": value for name, value in settings.items()}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address="127.0.0.1:0",
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_command_runs_on_every_worker_of_a_scheduler(client, space, tmp_path):
    client.wait_for_workers(2, timeout=120)
    opt = Optimizer.create(tmp_path / "s.h5", space)
    script = 'cd "$0"; touch $1; until [ -e 1 -a -e 2 ]; do sleep 0.05; done; echo $PPID'
    argv = ["sh", "-c", script, tmp_path, "{id}"]
    result = run_command(opt, argv, 6, scheduler=client.scheduler.address, timeout=120)
    assert result.n_done == 6
    assert set(result.values) == set(client.run(os.getpid).values())


def test_an_interruption_ends_the_simulators_on_the_cluster(
    client, space, tmp_path, until, is_running
):
    def interrupt(_):
        raise KeyboardInterrupt

    client.wait_for_workers(2, timeout=120)
    pid = tmp_path / "pid"
    hang, finish = 'echo $$ > "$0"; sleep 600', 'until [ -s "$0" ]; do sleep 0.05; done; echo 1'
    argv = ["sh", "-c", f"if [ $1 = 1 ]; then {hang}; else {finish}; fi", pid, "{id}"]
    opt = Optimizer(space)
    with pytest.raises(KeyboardInterrupt):
        run_command(opt, argv, 2, scheduler=client.scheduler.address, callback=interrupt)
    until(lambda: not is_running(pid.read_text()))
    assert [e.state for e in opt.result().evaluations] == ["pending", "done"]


def test_a_worker_killed_midway_costs_nothing_and_a_killer_set_fails_alone(client, space, tmp_path):
    *_, unlucky, _, killer = Optimizer(space).ask(6)
    mark = tmp_path / "killed"

    def f(a_set):
        if a_set == killer or (a_set == unlucky and not mark.exists()):
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return sum(a_set)

    result = minimize(f, space, 10, executor=client, batch=1)
    assert [e.set for e in result.evaluations if e.state != "done"] == [killer]
    assert "crashed" in result.evaluations[5].reason
    assert result.values.tolist() == list(map(sum, result.sets))
    assert unlucky in result.sets


def test_a_template_is_rendered_on_the_workers(client, opt, tmp_path):
    (model := tmp_path / "model").mkdir()
    (model / "sum.sh.j2").write_text("echo $(({{ set | join('+') }})) > out")
    settings = {"scheduler": client.scheduler.address, "template": model, "result": "out"}
    result = run_command(opt, ["sh", "sum.sh"], 5, **settings)
    assert result.values.tolist() == [sum(a_set) for a_set in result.sets]


def test_a_simulator_signalled_on_a_worker_runs_again(client, opt, tmp_path):
    argv = ["sh", "-c", 'mkdir "$0" && kill -TERM $$; echo 1', tmp_path / "once"]
    result = run_command(opt, argv, 2, n_jobs=1, scheduler=client.scheduler.address)
    assert result.n_done == 2


def test_a_time_limit_holds_on_a_worker(client, space):
    with pytest.raises(EvaluationError, match="timed out after"):
        minimize(lambda s: time.sleep(600), space, 1, executor=client, timeout=0.2)


def test_an_objective_that_workers_cannot_import_is_an_error(client, space, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("def f(a_set):\n    return 1\n")
    monkeypatch.syspath_prepend(tmp_path)
    f = import_module("only_here").f
    # The scheduler of a local cluster lives in this process, so only the workers lack the module.
    with pytest.raises(EvaluationError, match=r"only_here.*upload_file") as caught:
        minimize(f, space, executor=client)
    assert caught.value.result.n_failed == 0


def test_an_adaptive_cluster_grows(space, tmp_path):
    def f(_):
        (tmp_path / str(distributed.get_worker().name)).touch()
        time.sleep(0.1)
        return len(list(tmp_path.iterdir()))

    options = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "n_workers": 0}
    with (
        distributed.LocalCluster(
            threads_per_worker=1, dashboard_address=None, **options
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        cluster.adapt(minimum=1, maximum=3, interval="50ms", target_duration="10ms", wait_count=99)
        result = maximize(f, space, 120, model="random", executor=client, target=3)
    assert result.best_value == 3
