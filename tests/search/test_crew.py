"""Sharing work with an executor changes no result, and a worker that fails costs nothing."""

import math
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from multiprocessing import get_context

import pytest
import sympy as sp

import reach_sos as rs
from reach_sos.search import crew, tuning
from reach_sos.search.budget import Budget, OutOfWork
from reach_sos.search.crew import Crew
from reach_sos.support.clock import Clock, OutOfTime
from reach_sos.support.meter import watched

x = sp.Symbol("x")


class Scripted(Executor):
    def __init__(self, settle):
        self.settle, self.futures = settle, []

    def submit(self, function, *arguments):
        self.futures.append(future := Future())
        self.settle(future)
        return future


class Waiting(ProcessPoolExecutor):
    """Every job that is offered is done by the worker."""

    def submit(self, *arguments):
        self.jobs.append(repr(arguments))
        future = super().submit(*arguments)
        future.exception()
        return future


def test_a_proof_that_workers_help_to_find_and_check_is_the_same(monkeypatch, defaults):
    monkeypatch.setitem(tuning.EFFORTS, "normal", tuning.Effort(0, 1e-6, 0.9, 1.0, 0.5))
    system = rs.System([1 - 1.5 * x**2], rs.Box([x], [(0.1, 0.2)]))
    with Waiting(1, get_context("spawn")) as executor:
        executor.jobs = []
        shared = rs.reach(system, executor=executor)
    for work in ("requirements_of", "_share_elsewhere", "simulated_volume"):
        assert any(work in job for job in executor.jobs), work
    alone = rs.reach(system)
    assert shared._data == alone._data and shared.simulated_volume == alone.simulated_volume


def test_what_no_worker_begins_is_done_here():
    executor = Scripted(lambda future: None)
    assert list(Crew(executor).map(pow, [2, 3, 4], [2, 2, 2])) == [4, 9, 16]
    assert rs.reach(rs.example("half"), executor=executor).claim == "all_time"
    assert len(executor.futures) > 2 and all(future.cancelled() for future in executor.futures)


def test_a_worker_that_never_answers_does_not_hold_up_the_limit(monkeypatch):
    monkeypatch.setattr(crew, "_POLL", 0)
    executor = Scripted(Future.set_running_or_notify_cancel)
    with pytest.raises(OutOfTime), watched(Clock(0)):
        list(Crew(executor).map(abs, [1, 2]))


def test_a_workers_death_costs_no_proof():
    executor = Scripted(lambda future: future.set_exception(BrokenExecutor("it died")))
    with pytest.warns(UserWarning, match="without its workers, as it died"):
        shared = rs.reach(rs.example("half"), executor=executor)
    assert shared._data == rs.reach(rs.example("half"))._data


def costly(item, budget):
    budget.spend(item)
    return -item


def test_shared_work_comes_back_in_order_and_is_paid_for():
    budget = Budget(math.inf)
    assert budget.shared(costly, range(50)) == [-k for k in range(50)]
    assert budget.spent == sum(range(50))
    for short in (Budget(1000), Budget(math.inf, cap=1000)):
        with pytest.raises(OutOfWork):
            short.shared(costly, range(50))


def test_a_job_that_a_worker_has_no_memory_for_is_done_here():
    executor = Scripted(lambda future: future.set_exception(MemoryError()))
    with pytest.warns(UserWarning, match="ran out of memory"):
        assert list(Crew(executor).map(abs, [-1, -2, -3])) == [1, 2, 3]


def test_no_error_of_a_job_passes_for_the_end_of_the_jobs():
    executor = Scripted(lambda future: future.set_exception(StopIteration()))
    with pytest.raises(RuntimeError):
        list(Crew(executor).map(abs, [-1, -2, -3]))
