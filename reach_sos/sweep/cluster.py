"""A Dask cluster as an executor, whose calls all end even if the cluster does."""

import asyncio
import logging
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, InvalidStateError
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from ..support.errors import InputError
from ..support.jobs import serialised
from ..support.messages import printable, quoted
from .watchdog import WorkerDied, unless_hung

_CONNECT_SECONDS = 10.0
_RETURN_SECONDS = 300.0
"""How long a cluster may be without the workers that it had, or its scheduler may be silent."""
_POLL_SECONDS = 0.5
_INTERRUPTIONS = (CancelledError, asyncio.CancelledError, OSError)
"""What waiting for a task raises when the connection breaks or the cluster is restarted."""


class ClusterLost(Exception):
    """No further call can be answered. The message is the cause."""


class DaskCluster:
    """The cluster at `address`. Its scheduler runs again whatever a lost worker had in hand.

    The first worker is awaited for ever, as it may be in a batch queue. With each call's
    `time_limit`, one that hangs past it fails.
    """

    def __init__(self, address: str, time_limit: float | None = None) -> None:
        self._address, self._time_limit = address, time_limit
        self._scheduler = f"the Dask scheduler at {quoted(address)}"
        self._connected = self._had_workers = False

    @contextmanager
    def connect(self) -> Iterator[Executor]:
        """An executor. Its calls fail with ClusterLost if the cluster is gone."""
        client, done = self._client(), threading.Event()
        executor = _Connection(client, self._time_limit, self._disconnected())
        try:
            if (workers := _count_workers(client)) == 0 and not self._had_workers:
                warnings.warn("the Dask cluster has no workers yet; waiting for one", stacklevel=3)
            self._had_workers |= bool(workers)
            threading.Thread(target=self._watch, args=(client, executor, done), daemon=True).start()
            yield executor
        finally:
            done.set()
            self._had_workers |= executor.answered
            _close(client)

    def _client(self) -> Any:
        try:
            from distributed import Client
        except ImportError:
            advice = 'in a clone, run pip install ".[dask]"'
            raise InputError(f"--scheduler needs Dask: {advice}") from None
        try:
            client = Client(self._address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            if self._connected:
                raise self._disconnected() from None
            where, reason = quoted(self._address), printable(error, 120)
            raise InputError(f"no Dask scheduler answers at {where}: {reason}") from None
        self._connected = True
        return client

    def _disconnected(self) -> ClusterLost:
        return ClusterLost(f"the connection to {self._scheduler} was lost")

    def _watch(self, client: Any, executor: "_Connection", done: threading.Event) -> None:
        """Dask itself waits for ever for a worker, and for a scheduler that is merely silent."""
        waited, last = 0.0, time.monotonic()
        while not done.wait(_POLL_SECONDS):
            workers, before, last = _count_workers(client), last, time.monotonic()
            self._had_workers |= bool(workers) or executor.answered
            if _is_closed(client):
                executor.abandon(self._disconnected())
                return
            if workers or (workers == 0 and not self._had_workers):
                waited = 0.0
                continue
            if workers == 0 and not waited:
                note = (
                    f"the Dask cluster has no workers left; waiting {_RETURN_SECONDS:g} s for one"
                )
                warnings.warn(note, stacklevel=1)
            # A longer gap means that this process was suspended.
            waited += min(last - before, _POLL_SECONDS + _CONNECT_SECONDS)
            if waited >= _RETURN_SECONDS:
                fault = "has not answered" if workers is None else "has had no workers"
                executor.abandon(
                    ClusterLost(f"{self._scheduler} {fault} for {_RETURN_SECONDS:g} s")
                )
                return


def _count_workers(client: Any) -> int | None:
    """None if the scheduler does not answer."""

    async def count() -> int:
        return len(await client.nthreads(asynchronous=True))

    # Not `client.sync`, which never returns if the client's event loop stops meanwhile.
    with suppress(Exception):  # A client that is closing fails in many ways.
        if not _is_closed(client):
            loop = client.loop.asyncio_loop
            return asyncio.run_coroutine_threadsafe(count(), loop).result(_CONNECT_SECONDS)
    return None


def _close(client: Any) -> None:
    """Without the tracebacks that Dask logs when this cancels its attempts to reconnect."""

    def is_news(record: logging.LogRecord) -> bool:
        return not (record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError))

    log = logging.getLogger("distributed.client")
    log.addFilter(is_news)
    try:
        with suppress(OSError):  # It times out if the scheduler is silent.
            client.close()
    finally:
        log.removeFilter(is_news)


def _is_closed(client: Any) -> bool:
    return client.status in ("closing", "closed")


class _Connection(Executor):
    """Dask's own executor never answers if a result is lost with its worker and then fails."""

    def __init__(self, client: Any, time_limit: float | None, closed: ClusterLost) -> None:
        self._client, self._time_limit, self._closed = client, time_limit, closed
        self._pending: set[Future[Any]] = set()
        self._loss: ClusterLost | None = None
        self.answered = False

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        job = partial(unless_hung, serialised(function, *args, **kwargs), self._time_limit)
        answer: Future[Any] = Future()
        self._pending.add(answer)
        answer.add_done_callback(self._pending.discard)
        try:
            task, loop = self._client.submit(job, pure=False), self._client.loop.asyncio_loop
            asyncio.run_coroutine_threadsafe(self._relay(task, answer), loop)
        except Exception:
            if not _is_closed(self._client):
                raise
            self._loss = self._closed
        if self._loss:
            _fail(answer, self._loss)
        return answer

    def abandon(self, loss: ClusterLost) -> None:
        """Fail the calls that are unanswered, and all later ones."""
        self._loss = loss
        for answer in self._pending.copy():
            _fail(answer, loss)

    async def _relay(self, task: Any, answer: Future[Any]) -> None:
        from distributed import KilledWorker

        try:
            result = await task
        except KilledWorker as error:
            self.answered = True
            _fail(answer, WorkerDied(f"a worker died ({error.last_worker.address})"))
        except (Exception, asyncio.CancelledError) as error:
            if task.status != "error" and isinstance(error, _INTERRUPTIONS):
                _fail(answer, self._closed if _is_closed(self._client) else BrokenExecutor())
            else:
                self.answered = True
                _fail(answer, error)
        else:
            self.answered = True
            with suppress(InvalidStateError):
                answer.set_result(result)


def _fail(answer: Future[Any], error: BaseException) -> None:
    with suppress(InvalidStateError):  # Another thread has settled it.
        answer.set_exception(error)
