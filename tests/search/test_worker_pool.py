"""Sharing the check changes no result, and a worker that fails or hangs costs nothing."""

import pickle
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from multiprocessing import get_context

import pytest
import sympy as sp

import reach_sos as rs
from reach_sos.search.worker_pool import WorkerPool
from reach_sos.support.meter import announce

x = sp.Symbol("x")
HALF = rs.example("half")


class Scripted(Executor):
    def __init__(self, settle):
        self.settle, self.futures, self.calls = settle, [], []

    def submit(self, *call):
        self.futures.append(future := Future())
        self.calls.append((call, pickle.dumps(call)))
        self.settle(future)
        return future


class Waiting(ProcessPoolExecutor):
    """Every job that is offered is done by the worker."""

    def submit(self, *call):
        self.futures.append(future := super().submit(*call))
        future.exception()
        return future


@pytest.fixture
def alone():
    return rs.reach(HALF)._data


def test_a_proof_that_workers_help_to_check_is_the_same(alone):
    with Waiting(1, get_context("spawn")) as executor:
        executor.futures = []
        assert rs.reach(HALF, executor=executor)._data == alone
    assert sum(future.result() is not None for future in executor.futures) >= 7


def test_no_job_changes_once_it_is_offered():
    """So it does not matter when, or in which thread, an executor pickles it."""
    executor = Scripted(lambda future: None)
    rs.reach(rs.System([sp.sin(x) / 2], rs.Box([x], [(0, 1)]), horizon=3), executor=executor)
    assert len(executor.calls) > 7
    assert all(pickle.dumps(call) == then for call, then in executor.calls)


def test_what_no_worker_begins_is_done_here(alone):
    executor = Scripted(lambda future: None)
    assert list(WorkerPool(executor).map(pow, [2, 3, 4], [2, 2, 2])) == [4, 9, 16]
    assert rs.reach(HALF, executor=executor)._data == alone
    assert len(executor.futures) > 2 and all(future.cancelled() for future in executor.futures)


@pytest.mark.parametrize("limit", [None, 1000])
def test_a_worker_that_never_answers_holds_nothing_up(limit):
    hung = Scripted(Future.set_running_or_notify_cancel)
    shared = rs.reach(HALF, executor=hung, time_limit=limit)
    assert shared._data == rs.reach(HALF, time_limit=limit)._data and len(hung.futures) > 7


def test_a_job_is_broken_off_when_its_worker_answers():
    executor = Scripted(Future.set_running_or_notify_cancel)

    def overtaken(number):
        if number:
            executor.futures[0].set_result("there")
        announce()
        return "here"

    executor.submit = lambda *_: Scripted.submit(executor)
    assert list(WorkerPool(executor).map(overtaken, [0, 1])) == ["here", "there"]


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (BrokenExecutor("it died"), "it died"),
        (MemoryError(), "one ran out of memory"),
        (StopIteration("it stopped"), "it stopped"),
    ],
)
def test_a_workers_failure_costs_no_proof(error, cause, alone):
    executor = Scripted(lambda future: future.set_exception(error))
    with pytest.warns(UserWarning, match=f"without its workers, as {cause}"):
        assert rs.reach(HALF, executor=executor)._data == alone


def test_a_share_that_a_worker_rejects_is_rejected():
    executor = Scripted(lambda future: future.set_exception(rs.InvalidProof("it is wrong")))
    found = rs.reach(HALF, executor=executor, effort="quick")
    assert found.claim == "none" and "it is wrong" in found.reason
