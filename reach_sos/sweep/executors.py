"""Local processes and Dask clusters, both as `concurrent.futures` executors."""

import multiprocessing
import os
import signal
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.connection import Connection

from ..errors import InputError
from ..systems.messages import printable, quoted

_CONNECT_SECONDS = 10


@contextmanager
def local_processes(workers: int) -> Iterator[Executor]:
    """Workers that leave Ctrl-C to this process, and end with the block even if they are busy."""
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(workers, context, _start_worker, (lifeline,))
    try:
        yield pool
    finally:
        held.close()
        pool.shutdown(cancel_futures=True)
        lifeline.close()


def _start_worker(lifeline: Connection) -> None:
    def end_with_parent() -> None:
        lifeline.poll(None)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore", UserWarning)
    threading.Thread(target=end_with_parent, daemon=True).start()


@contextmanager
def dask_cluster(address: str) -> Iterator[Executor]:
    """The cluster at `address`. Its scheduler runs again whatever a lost worker had in hand."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: in a clone, run pip install ".[dask]"') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        reason = printable(error, 120)
        raise InputError(f"no Dask scheduler answers at {quoted(address)}: {reason}") from None
    with client:
        if not client.nthreads():
            warnings.warn("the Dask cluster has no workers yet; waiting for one", stacklevel=3)
        yield client.get_executor(pure=False)
