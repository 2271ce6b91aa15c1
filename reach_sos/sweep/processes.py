"""Local processes as an executor, in which a worker's death fails only the call that it had.

`ProcessPoolExecutor` fails every call when one worker dies, and takes at most 61 workers on
Windows, where it waits for them all at once. Here each worker has a thread to wait for it.
"""

import ctypes
import multiprocessing
import os
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection
from typing import Any, TypeAlias

from ..support.jobs import serialised
from ..support.meter import announce, watched
from .watchdog import WorkerDied, unless_hung

_Outcome: TypeAlias = tuple[Any, Exception | None]

_SPAWN = multiprocessing.get_context("spawn")
_HEARTBEAT_SECONDS = 0.25
"""A busy worker passes on at most one of its announced steps in this time."""
_EXIT_SECONDS = 2
"""For a worker that has closed its pipe to end with an exit code of its own."""
_PR_SET_PDEATHSIG = 1


@contextmanager
def local_processes(workers: int, time_limit: float | None = None) -> Iterator[Executor]:
    """Workers that leave Ctrl-C to this process, and are killed when the block ends.

    With each call's `time_limit`, one that hangs past it is killed then.
    """
    lifeline, held = _SPAWN.Pipe(duplex=False)
    with lifeline, held, _Processes(workers, lifeline, time_limit) as pool:
        yield pool


class _Processes(ThreadPoolExecutor):
    """Each thread passes its calls to a process of its own, which it starts when it has none."""

    def __init__(self, workers: int, lifeline: Connection, time_limit: float | None) -> None:
        super().__init__(workers)
        self._lifeline, self._time_limit = lifeline, time_limit
        self._lock = threading.Lock()  # Starting a process also collects the exit codes of others.
        self._workers: dict[int, _Worker] = {}
        self._closed = False

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return super().submit(self._call, serialised(function, *args, **kwargs))

    def __exit__(self, *_: object) -> None:
        self.shutdown(wait=False, cancel_futures=True)
        with self._lock:
            self._closed = True
            for worker in self._workers.values():
                worker.kill()
        self.shutdown()
        for worker in self._workers.values():
            worker.end()
            worker.pipe.close()

    def _call(self, job: Callable[[], Any]) -> Any:
        worker = self._own_worker()
        try:
            result, error = unless_hung(partial(worker.run, job), self._time_limit)
        except WorkerDied:
            self._retire(0)
            raise
        except (EOFError, OSError):
            code = self._retire(_EXIT_SECONDS)
            how = f"signal {-code}" if code < 0 else f"exit code {code}"
            raise WorkerDied(f"a worker died ({how})") from None
        if error is not None:
            raise error
        return result

    def _own_worker(self) -> "_Worker":
        thread = threading.get_ident()
        with self._lock:
            if self._closed:
                raise WorkerDied("the workers were stopped")
            if thread not in self._workers:
                try:
                    self._workers[thread] = _Worker(self._lifeline)
                except OSError as failure:
                    raise WorkerDied(f"a worker could not start ({failure.strerror})") from None
            return self._workers[thread]

    def _retire(self, seconds: float) -> int:
        with self._lock:
            return self._workers.pop(threading.get_ident()).end(seconds)


class _Worker:
    def __init__(self, lifeline: Connection) -> None:
        self.pipe, far = _SPAWN.Pipe()
        self._process = _SPAWN.Process(target=_serve, args=(far, lifeline))
        with far:
            self._process.start()

    def run(self, job: Callable[[], Any]) -> _Outcome:
        """Wait for the job's outcome, and announce a step here for each heartbeat."""
        try:
            self.pipe.send(job)
            while (outcome := self.pipe.recv()) is None:
                announce()
        except (EOFError, OSError):
            self.pipe.close()
            raise
        return outcome

    def kill(self) -> None:
        self._process.kill()

    def end(self, seconds: float = 0) -> int:
        """Kill the process unless it ends within that time, and give its exit code."""
        self._process.join(seconds)
        self.kill()
        self._process.join()
        return self._process.exitcode or 0


def _serve(pipe: Connection, lifeline: Connection) -> None:
    sent = time.monotonic()

    def heartbeat(_: object) -> None:
        nonlocal sent
        if (now := time.monotonic()) > sent + _HEARTBEAT_SECONDS:
            sent = now
            pipe.send(None)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore", UserWarning)
    _end_with_parent(lifeline)
    with suppress(EOFError, OSError), watched(heartbeat):  # The parent is gone.
        while True:
            pipe.send(_outcome(pipe.recv()))


def _end_with_parent(lifeline: Connection) -> None:
    """For a parent that is killed, and so can't end its workers."""

    def wait() -> None:
        try:
            lifeline.poll(None)
        finally:  # Windows raises when the other end is closed.
            os._exit(0)

    threading.Thread(target=wait, daemon=True).start()
    if sys.platform == "linux":  # The kernel also ends a worker in which that thread can't run.
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))


def _outcome(job: Callable[[], Any]) -> _Outcome:
    try:
        return job(), None
    except Exception as error:
        error.add_note(f"In a worker: {traceback.format_exc()}")
        return None, error
