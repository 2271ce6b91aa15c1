"""Local workers get a call as it was when submitted, and never hold this process."""

import os
import threading
from concurrent.futures import Executor, Future

import pytest

import reach_sos as rs
from reach_sos.sweep.processes import local_processes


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
