"""Holding BLAS to one thread for a while, which is faster on small matrices."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import scipy.linalg  # noqa: F401 - The controller knows only the libraries that are loaded.
from threadpoolctl import ThreadpoolController


class _Limit:
    """The number of threads belongs to the process, so only the last holder may restore it."""

    def __init__(self) -> None:
        self._lock, self._holders, self._restore = threading.Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._restore.enter_context(_controller().limit(limits=1, user_api="blas"))
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._restore.close()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


one_thread = _Limit()
