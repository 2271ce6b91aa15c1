"""Sharing a check between this process and an executor's workers, without ever waiting for them."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import Any, TypeVar

from ..support.errors import InvalidProof
from ..support.machine import cores
from ..support.meter import Estimate, watched
from ..support.threads import one_thread

T = TypeVar("T")


class WorkerPool(Executor):
    """This process does every job that no worker has finished, so none of them can hold it up."""

    def __init__(self, executor: Executor) -> None:
        self._executor: Executor | None = executor
        self._starting: list[Future[None] | None] = []

    def __enter__(self) -> "WorkerPool":
        """Let the workers start, and load the checker, before they are needed."""
        self._starting = [self._offer(_load_checker) for _ in range(cores())]
        return self

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Withdraw what is still on offer. The executor is the caller's, so it stays open."""
        _cancel(self._starting)

    def map(self, fn: Callable[..., T], *iterables: Iterable[Any], **_: Any) -> Iterator[T]:
        """Workers take the jobs from the last one back, and this process from the first."""
        jobs = [partial(fn, *arguments) for arguments in zip(*iterables, strict=True)]
        futures = [None, *reversed([self._offer(job) for job in reversed(jobs[1:])])]
        try:
            for future, job in zip(futures, jobs, strict=False):
                yield job() if future is None or future.cancel() else self._race(future, job)
        finally:
            _cancel(futures)

    def _offer(self, job: Callable[[], T]) -> Future[T] | None:
        if self._executor is None:
            return None
        try:
            return self._executor.submit(_in_one_thread, job)
        except BrokenExecutor as error:
            self._lose(error)
            return None

    def _race(self, future: Future[T], job: Callable[[], T]) -> T:
        """Do a job that a worker has begun, and break off if the worker is done first."""

        def look(_: Estimate) -> None:
            if future.done():
                raise _Overtaken

        if not future.done():
            with suppress(_Overtaken), watched(look):
                return job()
        error = BrokenExecutor("it was cancelled") if future.cancelled() else future.exception()
        if error is None or isinstance(error, InvalidProof):
            return future.result()
        self._lose(error)
        return job()

    def _lose(self, error: BaseException) -> None:
        if self._executor is not None:
            cause = "one ran out of memory" if isinstance(error, MemoryError) else error
            warnings.warn(f"the check goes on without its workers, as {cause}", stacklevel=2)
        self._executor = None


class _Overtaken(Exception):
    """A worker has finished the job."""


def _cancel(futures: Iterable[Future[Any] | None]) -> None:
    for future in filter(None, futures):
        future.cancel()


def _load_checker() -> None:
    import_module("..proof.checker", __package__)


def _in_one_thread(job: Callable[[], T]) -> T:
    with one_thread():
        return job()
