"""Local workers get a call as it was when submitted, and never hold this process."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Executor, Future
from contextlib import suppress
from functools import partial
from importlib import import_module

import psutil
import pytest

import reach_sos as rs
from reach_sos.cli import main
from reach_sos.sweep.processes import local_processes
from reach_sos.sweep.watchdog import WorkerDied, unless_hung


def test_a_call_that_waits_its_turn_keeps_the_arguments_that_it_had(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with local_processes(1) as pool:
        pool.submit(pipe.read_text)
        waiting = pool.submit(len, cache := {})
        cache["filled"] = "later"
        pipe.write_text("go on")
        assert waiting.result(60) == 0


def test_a_call_that_can_not_be_pickled_fails_at_once():
    with local_processes(1) as pool, pytest.raises(TypeError, match="pickle"):
        pool.submit(id, threading.Lock())


def test_the_hierarchy_shares_no_object_with_its_executor():
    class Direct(Executor):
        def submit(self, function, *args):
            (future := Future()).set_result(function(*args))
            return future

    toy = rs.example("toy")
    (result,) = rs.solve_hierarchy(toy, [2], executor=Direct()).results
    assert result.system is not toy and result.degree == 2


def stop(pid):
    os.kill(pid, signal.SIGSTOP)


HANGS = {
    "stopped": (signal.raise_signal, signal.SIGSTOP),
    "holding the GIL": (sum, range(10**18)),
    "blocked": (time.sleep, 10**6),
}


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_leaving_the_block_ends_a_stopped_worker_even_with_a_call_half_sent():
    with local_processes(1) as pool:
        stop(worker := pool.submit(os.getpid).result(60))
        until(pool.submit(len, bytes(10**7)).running)
    assert not psutil.pid_exists(worker)


def test_leaving_the_block_ends_a_worker_that_holds_the_gil():
    with local_processes(1) as pool:
        worker = psutil.Process(pool.submit(os.getpid).result(60))
        idle = worker.cpu_times().user
        pool.submit(*HANGS["holding the GIL"])
        until(lambda: worker.cpu_times().user > idle + 0.05)
    assert not worker.is_running()


def test_leaving_the_block_at_once_leaves_no_worker():
    before = set(multiprocessing.active_children())
    for _ in range(5):
        with local_processes(3) as pool:
            for _ in range(6):
                pool.submit(*HANGS["blocked"])
    assert set(multiprocessing.active_children()) <= before


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux ends a process with its parent")
def test_a_stopped_worker_does_not_outlive_a_killed_parent():
    code = """if True:
        import os
        from reach_sos.sweep.processes import local_processes
        with local_processes(1) as pool:
            print(pool.submit(os.getpid).result(), flush=True)
            input()
    """
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as parent:
        worker = psutil.Process(int(parent.stdout.readline()))
        stop(worker.pid)
        parent.kill()
    try:
        until(lambda: is_gone(worker))
    finally:
        with suppress(psutil.NoSuchProcess):
            worker.kill()


@pytest.mark.parametrize("hang", HANGS)
def test_a_worker_that_hangs_past_the_time_limit_is_replaced(hang, impatient):
    impatient(60)
    with local_processes(1, time_limit=0.01) as pool:
        first = pool.submit(os.getpid).result(60)
        impatient(0.1)
        with pytest.raises(WorkerDied, match="hung .* past the time limit"):
            pool.submit(*HANGS[hang]).result(60)
        assert not psutil.pid_exists(first)
        impatient(60)
        assert pool.submit(os.getpid).result(60) != first


@pytest.mark.slow
def test_a_call_that_announces_steps_may_pass_the_time_limit(impatient, tmp_path, monkeypatch):
    (tmp_path / "long_check.py").write_text(
        "import time\n"
        "from reach_sos.support.meter import announce\n"
        "def run(steps):\n"
        "    return len([(announce(), time.sleep(0.01)) for _ in range(steps)])\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    run = import_module("long_check").run
    impatient(60)
    with local_processes(1, time_limit=0.01) as pool:
        pool.submit(run, 0).result(60)
        impatient(5)
        assert pool.submit(run, 800).result(120) == 800


def test_silence_is_no_hang_before_the_time_limit_or_without_one(impatient):
    impatient(0.01)
    for limit in (None, 60):
        assert unless_hung(partial(time.sleep, 0.1), limit) is None


def test_a_sweep_with_a_time_limit_outlasts_workers_that_hang(
    problem, impatient, monkeypatch, capsys
):
    impatient(0.1)
    monkeypatch.setattr(
        "reach_sos.sweep.processes.serialised", lambda *_: partial(*HANGS["stopped"])
    )
    line = ["sweep", str(problem), "--vary", "a=1:1:1", "--time-limit", "0.1"]
    assert main([*line, "--out", str(problem.parent)]) == 3
    assert "error at a=1: a worker hung" in capsys.readouterr().err
