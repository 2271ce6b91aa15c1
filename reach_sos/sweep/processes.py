"""Local processes as an executor, in which a worker's death fails only the call that it had.

`ProcessPoolExecutor` fails every call when one worker dies, and takes at most 61 workers on
Windows, where it waits for them all at once. Here each worker has a thread to wait for it.
"""

import multiprocessing
import os
import signal
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any

from ..support.jobs import serialised

_SPAWN = multiprocessing.get_context("spawn")


class WorkerDied(BrokenExecutor):
    """A call's worker ended before it answered. Other calls are not affected."""


@contextmanager
def local_processes(workers: int) -> Iterator[Executor]:
    """Workers that leave Ctrl-C to this process, and end with the block even if they are busy."""
    lifeline, held = _SPAWN.Pipe(duplex=False)
    with lifeline, _Processes(workers, lifeline) as pool, held:
        try:
            yield pool
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


class _Processes(ThreadPoolExecutor):
    """Each thread passes its calls to a process of its own, which it starts when it has none."""

    def __init__(self, workers: int, lifeline: Connection) -> None:
        super().__init__(workers)
        self._lifeline, self._starting = lifeline, threading.Lock()
        self._workers: dict[int, _Worker] = {}

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return super().submit(self._call, serialised(function, *args, **kwargs))

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        for worker in self._workers.values():
            worker.end()

    def _call(self, task: Callable[[], Any]) -> Any:
        thread = threading.get_ident()
        if thread not in self._workers:
            try:
                with self._starting:
                    self._workers[thread] = _Worker(self._lifeline)
            except OSError as failure:
                raise WorkerDied(f"a worker could not start ({failure.strerror})") from None
        pipe = self._workers[thread].pipe
        try:
            pipe.send(task)
            result, error = pipe.recv()
        except (EOFError, OSError):
            with self._starting:  # Starting a process also collects the exit codes of others.
                code = self._workers.pop(thread).end()
            how = f"signal {-code}" if code < 0 else f"exit code {code}"
            raise WorkerDied(f"a worker died ({how})") from None
        if error is not None:
            raise error
        return result


class _Worker:
    def __init__(self, lifeline: Connection) -> None:
        self.pipe, far = _SPAWN.Pipe()
        self._process = _SPAWN.Process(target=_serve, args=(far, lifeline))
        with far:
            self._process.start()

    def end(self) -> int:
        """Wait for a process that is ending, and give its exit code."""
        with self.pipe:
            self._process.join()
        return self._process.exitcode or 0


def _serve(pipe: Connection, lifeline: Connection) -> None:
    def end_with_parent() -> None:
        try:
            lifeline.poll(None)
        finally:  # Windows raises when the other end is closed.
            os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore", UserWarning)
    threading.Thread(target=end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):  # The parent is gone.
        while True:
            pipe.send(_outcome(pipe.recv()))


def _outcome(task: Callable[[], Any]) -> tuple[Any, Exception | None]:
    try:
        return task(), None
    except Exception as error:
        error.add_note(f"In a worker: {traceback.format_exc()}")
        return None, error
