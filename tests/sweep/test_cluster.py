"""A sweep ends, and keeps its results, whatever becomes of its Dask cluster."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Future
from contextlib import nullcontext
from importlib import import_module
from types import SimpleNamespace

import pytest

from reach_sos.cli import main
from reach_sos.sweep.cases import Search, make_cases
from reach_sos.sweep.cluster import ClusterLost, DaskCluster
from reach_sos.sweep.run import run_sweep
from reach_sos.sweep.store import Store
from reach_sos.sweep.watchdog import WorkerDied

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore:the Dask cluster has no workers")


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr("reach_sos.sweep.cluster._POLL_SECONDS", 0.02)
    monkeypatch.setattr("reach_sos.sweep.cluster._RETURN_SECONDS", 0.2)


@pytest.fixture
def held(monkeypatch):
    """A worker in this process answers its first search, and holds the next until `release`."""
    module, release, calls = import_module("reach_sos.search.reach"), threading.Event(), []
    reach = module.reach

    def search(*args, **kwargs):
        calls.append(args)
        if len(calls) > 1:
            release.wait(120)
        return reach(*args, **kwargs)

    monkeypatch.setattr(module, "reach", search)
    yield SimpleNamespace(release=release, calls=calls)
    release.set()


def command(problem, *more):
    line = ["sweep", str(problem), "--vary", "a=0.1:0.2:2", "--effort", "quick", "--degree", "2"]
    return main([*line, "--out", str(problem.parent / "out"), *more])


def close_workers(cluster):
    for worker in list(cluster.workers.values()):
        cluster.sync(worker.close, executor_wait=False)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("workers", "has had no workers for"), ("client", "was lost"), ("scheduler", "was lost")],
)
def test_a_lost_cluster_ends_the_sweep_and_a_rerun_resumes(
    fault, cause, problem, local_cluster, held, monkeypatch, capsys
):
    clients, connect, add = [], distributed.Client, Store.add

    def client(*args, **kwargs):
        clients.append(connect(*args, **kwargs))
        return clients[-1]

    def add_and_break(*args):
        add(*args)
        if fault == "workers":
            close_workers(cluster)
        elif fault == "client":
            clients[0].close()
        else:
            monkeypatch.setattr("reach_sos.sweep.cluster._RETURN_SECONDS", 60)
            monkeypatch.setattr("reach_sos.sweep.cluster._CONNECT_SECONDS", 0.5)
            close_workers(cluster)
            cluster.close()

    with local_cluster(1, processes=False) as cluster, monkeypatch.context() as patch:
        patch.setattr(distributed, "Client", client)
        patch.setattr(Store, "add", add_and_break)
        assert command(problem, "--scheduler", cluster.scheduler_address) == 3
        held.release.set()
    (line,) = [line for line in capsys.readouterr().err.splitlines() if line.startswith("error")]
    assert cause in line and "tcp://127.0.0.1" in line and "1 of 2 results are in" in line
    table = (problem.parent / "out/sweep.csv").read_text()
    assert table.count("all_time") == table.count("not run yet") == 1
    monkeypatch.setattr("reach_sos.sweep.cluster._CONNECT_SECONDS", 10)
    with local_cluster(1, processes=False) as cluster:
        assert command(problem, "--scheduler", cluster.scheduler_address) == 0
    assert "1 of 2 results are already" in capsys.readouterr().err


def test_results_that_came_before_a_loss_are_all_stored(problem):
    def submit(_, case):
        future = Future()
        if case.values["a"] in "1357":
            future.set_exception(ClusterLost("it is gone"))
        else:
            future.set_result(({"claim": "none"}, None))
        return future

    store = Store(problem.parent, make_cases(problem, {"a": "1:8:8"}, {}, Search()))
    with pytest.raises(ClusterLost):
        run_sweep(store, lambda: nullcontext(SimpleNamespace(submit=submit)), lambda _: None)
    assert [row["claim"] for row in store.rows()] == [None, "none"] * 4


def test_the_first_worker_is_awaited_however_late(local_cluster):
    with (
        local_cluster(0, processes=False) as cluster,
        DaskCluster(cluster.scheduler_address).connect() as executor,
    ):
        answer = executor.submit(len, cache := {})
        cache["filled"] = "later"
        with pytest.raises(TimeoutError):
            answer.result(0.6)
        cluster.scale(1)
        assert answer.result(60) == 0


def test_workers_may_come_back(local_cluster, monkeypatch, recwarn):
    monkeypatch.setattr("reach_sos.sweep.cluster._RETURN_SECONDS", 60)
    with (
        local_cluster(1, processes=False) as cluster,
        DaskCluster(cluster.scheduler_address).connect() as executor,
    ):
        close_workers(cluster)
        answer = executor.submit(abs, -1)
        while not any("no workers left" in str(note.message) for note in recwarn):
            assert not answer.done()
            time.sleep(0.01)
        cluster.scale(2)
        assert answer.result(60) == 1


def test_a_new_connection_knows_that_there_were_workers(local_cluster):
    with local_cluster(1, processes=False) as cluster:
        remote = DaskCluster(cluster.scheduler_address)
        with remote.connect():
            close_workers(cluster)
        with remote.connect() as executor:
            for _ in range(2):
                with pytest.raises(ClusterLost, match="no workers"):
                    executor.submit(abs, -1).result(60)


def test_a_call_on_a_closed_client_fails_with_the_cause(local_cluster, monkeypatch):
    with local_cluster(0, processes=False) as cluster:
        client = distributed.Client(cluster.scheduler_address, set_as_default=False)
        monkeypatch.setattr(distributed, "Client", lambda *_, **__: client)
        with DaskCluster(cluster.scheduler_address).connect() as executor:
            client.close()
            with pytest.raises(ClusterLost, match="was lost"):
                executor.submit(abs, -1).result(60)


def test_a_call_that_hangs_past_the_time_limit_frees_its_worker(local_cluster, impatient):
    with (
        local_cluster(1, processes=False) as cluster,
        DaskCluster(cluster.scheduler_address, time_limit=0.01).connect() as executor,
    ):
        impatient(0.1)
        with pytest.raises(WorkerDied, match="hung"):
            executor.submit(time.sleep, 10**6).result(60)
        impatient(60)
        with pytest.raises(FileNotFoundError):
            executor.submit(os.stat, "").result(60)


@pytest.mark.slow
def test_a_stopped_worker_is_dropped_by_its_scheduler(local_cluster, monkeypatch):
    monkeypatch.setattr("reach_sos.sweep.cluster._RETURN_SECONDS", 100)
    with (
        local_cluster(1, worker_ttl="5s") as cluster,
        DaskCluster(cluster.scheduler_address, time_limit=1).connect() as executor,
    ):
        os.kill(first := executor.submit(os.getpid).result(60), signal.SIGSTOP)
        try:
            assert executor.submit(os.getpid).result(120) != first
        finally:
            for nanny in cluster.workers.values():
                if nanny.pid == first:
                    os.kill(first, signal.SIGKILL)


@pytest.mark.slow
def test_a_scheduler_that_falls_silent_is_given_up(monkeypatch):
    monkeypatch.setattr("reach_sos.sweep.cluster._CONNECT_SECONDS", 3)
    code = """if True:
        from distributed import LocalCluster
        cluster = LocalCluster(
            n_workers=0, host="127.0.0.1", dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        )
        print(cluster.scheduler_address, flush=True)
        input()
    """
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as scheduler:
        try:
            with DaskCluster(scheduler.stdout.readline().strip()).connect() as executor:
                answer = executor.submit(abs, -1)
                scheduler.send_signal(signal.SIGSTOP)
                with pytest.raises(ClusterLost, match="has not answered"):
                    answer.result(60)
        finally:
            scheduler.kill()
