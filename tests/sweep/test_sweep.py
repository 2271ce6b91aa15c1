import csv
import errno
import hashlib
import json
import os
import shutil
import signal
import socket
import time
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, nullcontext
from copy import deepcopy
from fractions import Fraction
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest

import reach_sos as rs
from reach_sos.cli import main
from reach_sos.search.tuning import EFFORTS
from reach_sos.sweep.cases import Search, make_cases
from reach_sos.sweep.cluster import ClusterLost, DaskCluster
from reach_sos.sweep.processes import local_processes
from reach_sos.sweep.run import run_sweep
from reach_sos.sweep.store import Store
from reach_sos.sweep.watchdog import WorkerDied
from reach_sos.systems.file.writer import format_system

RELEASED = Path(__file__).with_name("format_1")
QUICK = Search(degree=2, effort="quick")


class Serial(Executor):
    """Solves at once and notes what it solved. It breaks at the calls numbered in `breaks`.

    The search always gives the same result, so all instances share the answers.
    """

    answers = {}

    def __init__(self, breaks=()):
        self.solved, self.calls, self.breaks = [], 0, breaks

    def submit(self, function, case):
        future, self.calls = Future(), self.calls + 1
        if self.calls in self.breaks:
            future.set_exception(BrokenExecutor())
        else:
            if (
                question := (format_system(case.system()), case.search, EFFORTS["quick"])
            ) not in self.answers:
                self.answers[question] = function(case)
            future.set_result(deepcopy(self.answers[question]))
            self.solved.append(case.label)
        return future


def scripted(executors, call_for):
    """Real workers, which run `call_for(case)` in place of the search."""

    @contextmanager
    def opened():
        with executors() as executor:
            yield SimpleNamespace(submit=lambda _, case: executor.submit(*call_for(case)))

    return opened


def answering(*result):
    return scripted(partial(ThreadPoolExecutor, 1), lambda _: (tuple, result))


NOTHING_FOUND = tuple, ({"claim": "none"}, None)
KILL = signal.raise_signal, signal.SIGKILL


@pytest.fixture
def released(tmp_path):
    """The problem of a folder that version 0.1.0 wrote, for a = -1 and 1/3."""
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    return tmp_path / "line.toml"


def resumed(released):
    return sweep(released, {"a": "-1:1/3:2"}, Serial(breaks=range(99)), folder="folder")


def sweep(
    problem, vary, executor, folder="out", progress=lambda _: None, search=QUICK, horizon=None
):
    store = Store(problem.parent / folder, make_cases(problem, vary, {}, search, horizon))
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
    problem.write_text(problem.read_text().replace("0.5", "0.6"))
    sweep(problem, {"a": "0.1:0.1:1"}, edited := Serial())
    assert other_degree.solved == edited.solved == ["a=0.1"]


def rewrite(store, number, **changes):
    path = sorted((store.folder / "records").iterdir())[number]
    record = json.loads(path.read_text())
    record["sha256"] = changes.pop("sha256", record["sha256"])
    path.write_text(json.dumps({**record, "report": record["report"] | changes}))


def test_a_stored_verdict_counts_only_if_the_checker_bears_it_out(problem):
    problem.write_text(problem.read_text() + "unsafe = { box = [0.29, 0.31] }")
    vary = {"a": "0.1:0.5:5"}
    first = sweep(problem, vary, Serial())
    assert [row["safety"] for row in first.rows()] == ["safe"] * 2 + ["unsafe"] * 3
    proofs, orbit = [Path(row["proof"]) for row in first.rows()], first.rows()[4]["counterexample"]
    proofs[0].write_bytes(proofs[1].read_bytes())
    rewrite(first, 0, sha256=hashlib.sha256(proofs[1].read_bytes()).hexdigest())
    rewrite(first, 1, bounds=[[0, 0.9]])
    rewrite(first, 2, safety="safe", counterexample=None)
    rewrite(first, 3, sha256=None, claim="none", bounds=None, counterexample=orbit)
    rewrite(first, 4, sha256=None, claim="none", bounds=None)
    again = sweep(problem, vary, redone := Serial())
    assert redone.solved == ["a=0.1", "a=0.2", "a=0.3", "a=0.4"]
    assert answers(again)[:4] == answers(first)[:4] and again.rows()[4]["safety"] == "unsafe"


def test_each_horizon_has_its_own_records(problem):
    problem.write_text("horizon = 3\n" + problem.read_text())
    vary, solved = {"a": "0.5:0.5:1"}, []
    for given, horizon in [(None, 3), (0, 0), (float("inf"), None), (3, 3)]:
        store = sweep(problem, vary, executor := Serial(), horizon=given)
        solved.append(len(executor.solved))
        with store.table.open() as table:
            (line,) = csv.DictReader(table)
        assert store.rows()[0]["horizon"] == horizon
        assert line.get("horizon") == (None if horizon is None else str(horizon))
    assert solved == [1, 1, 1, 0]


def test_stored_step_bounds_are_checked(problem):
    store = sweep(problem, vary := {"a": "0.5:0.5:1"}, Serial(), horizon=1)
    rewrite(store, 0, step_bounds=[[[0.5, 1]], [[0.25, 0.3]]])
    (row,) = sweep(problem, vary, again := Serial(), horizon=1).rows()
    assert again.solved and row["step_bounds"][1][0] == pytest.approx([0.25, 0.5], abs=0.01)


def test_stored_orbits_keep_their_parameters(problem):
    problem.write_text(
        problem.read_text().replace("0.25", "[0.5, 3]") + "unsafe = { where = 'x >= 1.9' }"
    )
    vary = {"top": "1:1:1"}
    (first,) = sweep(problem, vary, Serial(), horizon=1).rows()
    (row,) = sweep(problem, vary, Serial(breaks=range(9)), horizon=1).rows()
    orbit = row["counterexample"]
    assert row == first and orbit["parameters"][0] * orbit["start"][0] >= 1.9


def test_a_folder_of_the_first_release_resumes_with_all_that_it_had(released):
    store = resumed(released)
    for row, record in zip(store.rows(), sorted(RELEASED.glob("*/records/*")), strict=True):
        assert row.items() >= json.loads(record.read_text())["report"].items()
    with store.table.open() as new, (RELEASED / "folder/sweep.csv").open() as old:
        assert [line[:-1] for line in csv.reader(new)] == list(csv.reader(old))


def test_a_row_has_all_that_reach_reports(problem):
    problem.write_text(problem.read_text().replace("state =", "# state ="))
    (row,) = sweep(problem, {"a": "2:2:1"}, Serial()).rows()
    report = rs.reach(rs.load_system(problem, {"a": 2}), degree=2, effort="quick").to_dict()
    assert report["escape"] and report["chosen_state"]
    assert row.items() >= (report | {"seconds": row["seconds"]}).items()


def test_a_record_sets_nothing_that_the_checker_does_not_vouch_for(released):
    store = resumed(released)
    forged = {"parameters": {"a": 7}, "exact_parameters": {"a": "7"}, "proof": "x", "error": "x"}
    rewrite(store, 1, **forged, chosen_state=[[-9, 9]], state="anywhere", proved=True)
    assert resumed(released).rows() == store.rows()


def test_checked_keys_that_a_record_lacks_come_from_the_checker(released):
    before = resumed(released).rows()[0]
    record = min(released.parent.glob("folder/records/*"))
    record.write_text(json.dumps(json.loads(record.read_text()) | {"report": {}}))
    after = resumed(released).rows()[0]
    assert all(after[key] == before[key] for key in ("claim", "safety", "bounds", "counterexample"))


@pytest.mark.parametrize(
    "junk", [[[1]], {"points": []}, True, -1.0, 10**400, float("nan")], ids=type
)
def test_a_malformed_estimate_is_left_out(released, junk):
    keys = ["volume", "volume_error", "simulated_volume", "fraction", "seconds", "escape", "reason"]
    keys += ["simulated_bounds", "undefined"]
    rewrite(resumed(released), 1, **dict.fromkeys(keys, junk))
    row = resumed(released).rows()[1]
    assert row["claim"] == "all_time" and {row[key] for key in keys} == {None}


def test_an_undefined_term_survives_a_resumed_sweep(released):
    orbit = {"step": 0, "start": [0.0], "points": [[0.0]], "modes": [], "disturbances": []}
    where = {"mode": 0, "in_guard": False, "orbit": orbit, "disturbance": []}
    undefined = {"term": "1/x", "fault": "divisor", **where}
    rewrite(resumed(released), 1, undefined=undefined)
    assert resumed(released).rows()[1]["undefined"] == undefined


def test_simulated_bounds_survive_a_resumed_sweep(released):
    rewrite(resumed(released), 1, simulated_bounds=[[0.25, 0.5]])
    assert resumed(released).rows()[1]["simulated_bounds"] == [[0.25, 0.5]]


@pytest.mark.parametrize("text", ["", "[]", '{"report": 1, "sha256": null}', "[" * 10**5], ids=len)
def test_a_malformed_record_is_not_a_result(released, text):
    min(released.parent.glob("folder/records/*")).write_text(text)
    assert [row["claim"] for row in resumed(released).rows()] == [None, "all_time"]


def test_what_a_worker_sends_is_checked_against_the_case(released):
    unsafe, safe = resumed(released).rows()
    proof, vary = Path(safe["proof"]).read_bytes(), {"a": "1/3:1/3:1"}
    for report, data, cause in [
        (unsafe, Path(unsafe["proof"]).read_bytes(), "another system"),
        (safe, proof[:-30], "not a whole zip"),
        (safe, None, "report's claim"),
        (safe | {"bounds": [[0.5, 1]]}, proof, "report's bounds"),
        ({"counterexample": unsafe["counterexample"]}, None, "not confirmed"),
        ({"counterexample": "yes"}, None, "no exact numbers"),
    ]:
        store = sweep(released, vary, answering(report, data))
        (row,) = store.rows()
        assert row["claim"] is None and "rejected: " in row["error"] and cause in row["error"]
        assert [path for path in store.folder.rglob("*") if path.is_file()] == [store.table]
    assert sweep(released, vary, answering(safe, proof)).rows()[0]["safety"] == "safe"


@pytest.mark.parametrize(
    "values", [["0.9999996", "1"], ["-1/3", "1/3"], ["0.1", "0.10000000000000000000001"]]
)
def test_every_output_names_the_exact_values(problem, values, capsys, monkeypatch):
    monkeypatch.setattr("reach_sos.cli.sweep.local_processes", lambda *_: answering({}, None)())
    line = [
        "sweep",
        str(problem),
        "--vary",
        f"a={':'.join(values)}:2",
        "--out",
        str(problem.parent),
    ]
    main(line)
    assert [row.split()[0] for row in capsys.readouterr().out.splitlines()[1:3]] == values
    main([*line, "--json"])
    rows, floats = json.loads(capsys.readouterr().out), [float(Fraction(v)) for v in values]
    assert [row["exact_parameters"]["a"] for row in rows] == values
    assert [row["parameters"]["a"] for row in rows] == floats
    with problem.with_name("sweep.csv").open() as file:
        cells = [(float(row["a"]), row["exact_parameters"]) for row in csv.DictReader(file)]
    assert cells == [(number, f"a={text}") for number, text in zip(floats, values, strict=True)]


@pytest.mark.parametrize("workers", [1, 2])
def test_a_value_that_kills_its_worker_fails_alone(problem, workers):
    script = {"a=1": [KILL, KILL], "a=2": [KILL], "a=4": [(os._exit, 7)] * 2}
    script["a=5"] = [(bytearray, 2**62)]
    pool = partial(local_processes, workers)
    executors = scripted(pool, lambda case: (script.get(case.label) or [NOTHING_FOUND]).pop())
    rows = sweep(problem, {"a": "1:6:6"}, executors).rows()
    assert [row["claim"] for row in rows] == [None, "none", "none", None, None, "none"]
    assert "died (signal 9) even with this value run alone" in rows[0]["error"]
    assert "exit code 7" in rows[3]["error"] and "out of memory" in rows[4]["error"]


def test_a_death_leaves_the_work_of_another_worker_alone(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with local_processes(2) as pool:
        busy = pool.submit(pipe.read_text)
        with pipe.open("w") as writer:
            assert isinstance(pool.submit(*KILL).exception(), WorkerDied)
            writer.write("still here")
        assert busy.result() == "still here"


def test_a_worker_that_can_not_start_is_a_note(problem, monkeypatch):
    def refuse(_):
        raise OSError(errno.EMFILE, "Too many open files")

    monkeypatch.setattr("multiprocessing.context.SpawnProcess.start", refuse)
    (row,) = sweep(problem, {"a": "1:1:1"}, partial(local_processes, 1)).rows()
    assert "could not start (Too many open files)" in row["error"]


def test_windows_takes_more_than_61_workers(monkeypatch):
    with ExitStack() as stack:
        with monkeypatch.context() as patch:
            patch.setattr("sys.platform", "win32")
            pool = stack.enter_context(local_processes(100))
        assert pool.submit(abs, -1).result() == 1


def test_a_broken_pool_is_replaced_but_not_for_ever(problem):
    store = sweep(problem, {"a": "0.1:0.2:2"}, Serial(breaks=[2]))
    assert [row["claim"] for row in store.rows()] == ["all_time"] * 2
    store = sweep(problem, {"a": "0.1:0.3:3"}, Serial(breaks=range(99)))
    assert [bool(row["error"]) for row in store.rows()] == [False, False, True]


def test_a_bad_value_is_a_row_and_names_stay_text(problem):
    name = "=HYPERLINK(θ)/../"
    problem.write_text(
        problem.read_text().replace("top =", f'"{name}" =').replace('"top"', f'"`{name}`"'), "utf-8"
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
    monkeypatch.setattr("reach_sos.sweep.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with (
            pytest.raises(rs.InputError, match="no Dask scheduler"),
            DaskCluster(address).connect(),
        ):
            pass


def test_a_cluster_with_no_workers_gets_a_note(local_cluster):
    with (
        local_cluster(0) as cluster,
        pytest.warns(UserWarning, match="no workers yet"),
        DaskCluster(cluster.scheduler_address).connect(),
    ):
        pass


@pytest.fixture
def forked_workers():
    """Dask's workers and their replacements start from one process that has loaded the search."""
    distributed = pytest.importorskip("distributed")
    config = pytest.importorskip("dask").config
    with config.set({"distributed.worker.multiprocessing-method": "forkserver"}):
        context = distributed.utils.get_mp_context()
        context.set_forkserver_preload(["distributed", rs.reach.__module__, run_sweep.__module__])
        yield


def test_a_dask_worker_killed_midway_loses_nothing(
    problem, local_cluster, forked_workers, defaults
):
    vary, killed = {"a": "0.1:0.4:4"}, []
    with local_cluster(2) as cluster:

        def kill_a_busy_worker(finished):
            busy = [w for w in list(cluster.scheduler.workers.values()) if w.processing]
            if finished and busy and not killed:
                killed.append(cluster.workers[busy[0].name].pid)
                os.kill(killed[0], signal.SIGKILL)

        executors = DaskCluster(cluster.scheduler_address).connect
        store = sweep(problem, vary, executors, progress=kill_a_busy_worker)

    assert killed and store.finished == 4
    assert answers(store) == answers(sweep(problem, vary, Serial(), folder="serial"))
    for row in store.rows():
        system = rs.load_system(problem, row["exact_parameters"])
        assert rs.load_enclosure(row["proof"], system).claim == "all_time"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the Dask cluster has no workers")
@pytest.mark.parametrize(("workers", "allowed"), [(1, 0), (2, 3)])
def test_a_value_that_kills_dask_workers_fails_alone(problem, local_cluster, workers, allowed):
    pytest.importorskip("distributed")
    config = pytest.importorskip("dask").config
    # Unlike `dask worker`, a LocalCluster retires a worker that is down 15 s after a death.
    patient = config.set({"distributed.deploy.lost-worker-timeout": "1h"})
    with patient, local_cluster(workers, allowed_failures=allowed) as cluster:
        pool = DaskCluster(cluster.scheduler_address).connect
        executors = scripted(pool, lambda case: KILL if case.label == "a=3" else NOTHING_FOUND)
        rows = sweep(problem, {"a": "1:6:6"}, executors).rows()
    assert [row["claim"] for row in rows] == ["none", "none", None, "none", "none", "none"]
    assert "even with this value run alone" in rows[2]["error"]


def test_a_lost_scheduler_ends_the_sweep_with_its_table(problem, local_cluster, monkeypatch):
    monkeypatch.setattr("reach_sos.sweep.cluster._CONNECT_SECONDS", 0.5)
    with local_cluster(0) as cluster:

        @contextmanager
        def executors():
            with remote.connect() as executor:

                def submit(*call):
                    future = executor.submit(*call)
                    cluster.close()
                    return future

                yield SimpleNamespace(submit=submit)

        remote = DaskCluster(cluster.scheduler_address)
        with pytest.raises(ClusterLost, match="was lost"), pytest.warns(UserWarning):
            sweep(problem, {"a": "1:1:1"}, executors)
    assert "not run yet" in (problem.parent / "out/sweep.csv").read_text()
