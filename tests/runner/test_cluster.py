import os
import signal

import pytest

from combiset import Optimizer, minimize
from combiset.runner import run_command

distributed = pytest.importorskip("distributed")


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
