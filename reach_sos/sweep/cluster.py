"""A Dask cluster as an executor."""

import asyncio
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from typing import Any

from ..support.errors import InputError
from ..support.jobs import serialised
from ..support.messages import printable, quoted
from .processes import WorkerDied

_CONNECT_SECONDS = 10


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
        yield _Cluster(client)


class _Cluster(Executor):
    """Dask's own executor never answers if a result is lost with its worker and then fails."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        task = self._client.submit(serialised(function, *args, **kwargs), pure=False)
        return asyncio.run_coroutine_threadsafe(_result(task), self._client.loop.asyncio_loop)


async def _result(task: Any) -> Any:
    from distributed import KilledWorker

    try:
        return await task
    except KilledWorker as error:
        raise WorkerDied(f"a worker died ({error.last_worker.address})") from None
