"""Sharing work between this process and an executor's workers. Who does it changes no result."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, wait
from functools import partial
from typing import Any, TypeVar

from ..support.clock import Clock
from ..support.machine import cores
from ..support.meter import announce, watched
from ..support.threads import one_thread

T = TypeVar("T")

_POLL = 0.1
"""Seconds between two looks at the clock while the workers run."""


class Crew(Executor):
    """This process does whatever no worker has begun, so a slow or dead worker costs little.

    Workers stop at the `deadline`, a `time.time()`.
    """

    def __init__(self, executor: Executor | None = None, deadline: float | None = None) -> None:
        self._executor, self.deadline = executor, deadline
        self._futures: list[Future[Any]] = []

    def wake(self) -> None:
        """Let the workers start, and load the library, before they are needed."""
        for _ in range(cores()):
            self._submit(int)

    def dismiss(self) -> None:
        for future in self._futures:
            future.cancel()

    def later(self, job: Callable[[], T]) -> Callable[[], T]:
        """Offer a job to the workers now. The function that is returned gives its result."""
        return partial(self._result, self._submit(job), job)

    def map(self, fn: Callable[..., T], *iterables: Iterable[Any], **_: Any) -> Iterator[T]:
        """Workers take the jobs from the last one back, and this process from the first."""
        jobs = [partial(fn, *arguments) for arguments in zip(*iterables, strict=True)]
        futures = [None, *reversed([self._submit(job) for job in reversed(jobs[1:])])]
        try:
            for future, job in zip(futures, jobs, strict=False):
                yield self._result(future, job)
        finally:
            for future in filter(None, futures):
                future.cancel()

    def _submit(self, job: Callable[[], T]) -> Future[T] | None:
        if self._executor is None:
            return None
        try:
            future = self._executor.submit(_elsewhere, job, self.deadline)
        except BrokenExecutor as error:
            self._lose(error)
            return None
        self._futures = [*(f for f in self._futures if not f.done()), future]
        return future

    def _result(self, future: Future[T] | None, job: Callable[[], T]) -> T:
        if future is None or future.cancel():
            return job()
        while wait([future], timeout=_POLL).not_done:
            announce()
        try:
            return future.result()
        except (BrokenExecutor, MemoryError) as error:
            self._lose(error)
            return job()

    def _lose(self, error: Exception) -> None:
        if self._executor is not None:
            cause = "one ran out of memory" if isinstance(error, MemoryError) else error
            warnings.warn(f"the search goes on without its workers, as {cause}", stacklevel=2)
        self._executor = None


def _elsewhere(job: Callable[[], T], deadline: float | None) -> T:
    with one_thread(), watched(Clock(deadline)):
        return job()
