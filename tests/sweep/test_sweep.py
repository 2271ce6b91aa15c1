import csv
import hashlib
import json
import os
import signal
import socket
import time
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import pytest

import reach_sos as rs
from reach_sos.sweep.cases import Search, make_cases
from reach_sos.sweep.executors import dask_cluster, local_processes
from reach_sos.sweep.run import run_sweep
from reach_sos.sweep.store import Store

QUICK = Search(degree=2, effort="quick")
PROBLEM = """\
variables = ["x"]
dynamics = ["a*x"]
parameters = { a = 0.25, top = 1 }
initial = { box = [0.5, "top"] }
state = { box = [-2, 2] }
"""


class Serial(Executor):
    """Solves at once and notes what it solved. It breaks at the calls numbered in `breaks`."""

    def __init__(self, breaks=()):
        self.solved, self.calls, self.breaks = [], 0, breaks

    def submit(self, function, case):
        future, self.calls = Future(), self.calls + 1
        if self.calls in self.breaks:
            future.set_exception(BrokenExecutor())
        else:
            future.set_result(function(case))
            self.solved.append(case.label)
        return future


@pytest.fixture
def problem(tmp_path):
    (path := tmp_path / "line.toml").write_text(PROBLEM)
    return path


def sweep(problem, vary, executor, folder="out", progress=lambda _: None, search=QUICK):
    store = Store(problem.parent / folder, make_cases(problem, vary, {}, search))
    store.resume(lambda _: None)
    run_sweep(store, executor if callable(executor) else lambda: nullcontext(executor), progress)
    return store


def answers(store):
    return [{**row, "seconds": None, "proof": None} for row in store.rows()]


def test_the_grid_is_exact(problem):
    cases = make_cases(problem, {"a": "-0.9:-0.7:3", "top": "1:2:4"}, {}, QUICK)
    assert [case.values["a"] for case in cases[::4]] == ["-0.9", "-0.8", "-0.7"]
    assert [case.values["top"] for case in cases[:4]] == ["1", "4/3", "5/3", "2"]
    assert len({case.key for case in cases}) == 12 and not any("/" in case.key for case in cases)


def test_after_an_interruption_only_the_rest_is_done(problem):
    def interrupt(finished):
        if finished == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(problem, {"a": "0.1:0.3:3"}, Serial(), progress=interrupt)
    assert (problem.parent / "out/sweep.csv").read_text().count("not run yet") == 1
    store = sweep(problem, {"a": "0.1:0.3:3"}, again := Serial())
    assert len(again.solved) == 1 and [row["claim"] for row in store.rows()] == ["all_time"] * 3


def test_what_is_new_damaged_or_stale_is_done_again(problem):
    first = sweep(problem, {"a": "0.1:0.3:2"}, Serial())
    Path(first.rows()[0]["proof"]).write_bytes(b"damaged")
    sweep(problem, {"a": "0.1:0.3:3"}, finer := Serial())
    assert finer.solved == ["a=0.1", "a=0.2"]
    sweep(problem, {"a": "0.1:0.1:1"}, other_degree := Serial(), search=Search(4, "quick"))
    problem.write_text(PROBLEM.replace("0.5", "0.6"))
    sweep(problem, {"a": "0.1:0.1:1"}, edited := Serial())
    assert other_degree.solved == edited.solved == ["a=0.1"]


def rewrite(store, number, **changes):
    path = sorted((store.folder / "records").iterdir())[number]
    record = json.loads(path.read_text())
    record["sha256"] = changes.pop("sha256", record["sha256"])
    path.write_text(json.dumps({**record, "report": record["report"] | changes}))


def test_a_stored_verdict_counts_only_if_the_checker_bears_it_out(problem):
    problem.write_text(PROBLEM + 'unsafe = { where = "0.29 <= x <= 0.31" }')
    vary = {"a": "0.1:0.5:5"}
    first = sweep(problem, vary, Serial())
    assert [row["safety"] for row in first.rows()] == ["safe"] * 2 + ["unsafe"] * 3
    proofs, orbit = [Path(row["proof"]) for row in first.rows()], first.rows()[4]["counterexample"]
    proofs[0].write_bytes(proofs[1].read_bytes())
    rewrite(first, 0, sha256=hashlib.sha256(proofs[1].read_bytes()).hexdigest())
    rewrite(first, 1, bounds=[[0, 0.9]])
    rewrite(first, 2, safety="safe", counterexample=None)
    rewrite(first, 3, claim="none", bounds=None, counterexample=orbit)
    rewrite(first, 4, claim="none", bounds=None)
    again = sweep(problem, vary, redone := Serial())
    assert redone.solved == ["a=0.1", "a=0.2", "a=0.3", "a=0.4"]
    assert answers(again)[:4] == answers(first)[:4] and again.rows()[4]["safety"] == "unsafe"


def test_a_broken_pool_is_replaced_but_not_for_ever(problem):
    store = sweep(problem, {"a": "0.1:0.2:2"}, Serial(breaks=[2]))
    assert [row["claim"] for row in store.rows()] == ["all_time"] * 2
    store = sweep(problem, {"a": "0.1:0.3:3"}, Serial(breaks=range(99)))
    assert [bool(row["error"]) for row in store.rows()] == [False, False, True]


def test_a_bad_value_is_a_row_and_names_stay_text(problem):
    name = "=HYPERLINK(θ)/../"
    problem.write_text(
        PROBLEM.replace("top =", f'"{name}" =').replace('"top"', f'"`{name}`"'), "utf-8"
    )
    store = sweep(problem, {name: "1:3:2"}, Serial())
    with store.table.open(encoding="utf-8-sig", newline="") as file:
        good, bad = csv.DictReader(file)
    assert list(good)[0] == f"'{name}"
    assert (store.folder / good["proof"]).resolve().parent == store.folder / "proofs"
    assert bad["claim"] == "" and "outside the state set" in bad["note"]


def test_leaving_the_block_ends_busy_workers():
    with local_processes(1) as pool:
        worker = pool.submit(os.getpid).result()
        for _ in range(5):
            pool.submit(time.sleep, 3600)
    with pytest.raises(ProcessLookupError):
        os.kill(worker, 0)


def test_a_scheduler_that_does_not_answer(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("reach_sos.sweep.executors._CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(rs.InputError, match="no Dask scheduler"), dask_cluster(address):
            pass


def local_cluster(workers, folder):
    return pytest.importorskip("distributed").LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=folder / "dask",
    )


def test_a_cluster_with_no_workers_gets_a_note(tmp_path):
    with (
        local_cluster(0, tmp_path) as cluster,
        pytest.warns(UserWarning, match="no workers yet"),
        dask_cluster(cluster.scheduler_address),
    ):
        pass


def test_a_dask_worker_killed_midway_loses_nothing(problem):
    vary, killed = {"a": "0.1:0.45:8"}, []
    with local_cluster(2, problem.parent) as cluster:

        def kill_a_busy_worker(finished):
            busy = [w for w in list(cluster.scheduler.workers.values()) if w.processing]
            if finished and busy and not killed:
                killed.append(cluster.workers[busy[0].name].pid)
                os.kill(killed[0], signal.SIGKILL)

        executors = partial(dask_cluster, cluster.scheduler_address)
        store = sweep(problem, vary, executors, progress=kill_a_busy_worker)

    assert killed and store.finished == 8
    assert answers(store) == answers(sweep(problem, vary, Serial(), folder="serial"))
    for row in store.rows():
        system = rs.load_system(problem, row["parameters"])
        assert rs.load_enclosure(row["proof"], system).claim == "all_time"
