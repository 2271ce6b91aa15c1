"""What the commands do about SIGTERM and Ctrl-C. The library itself handles no signal."""

import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any


class _Terminated(BaseException):
    """SIGTERM has come."""


def tidy_termination() -> AbstractContextManager[None]:
    """On SIGTERM, unwind the block, which removes scratch files and ends workers. Then end."""
    return _postponed(signal.SIGTERM, signal.SIG_DFL, unwind=True)


def uninterrupted() -> AbstractContextManager[None]:
    """Let Ctrl-C wait for the end of the block."""
    return _postponed(signal.SIGINT, signal.default_int_handler, unwind=False)


@contextmanager
def _postponed(number: signal.Signals, usual: Any, *, unwind: bool) -> Iterator[None]:
    """The signal has its `usual` effect after the block, or at once if it comes a second time.

    A caller who has a handler of their own, or is in another thread, is left alone.
    """

    def note(*_: object) -> None:
        signal.signal(number, usual)
        if unwind:
            raise _Terminated

    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(number) != usual:
        yield
        return
    signal.signal(number, note)
    try:
        yield
    finally:
        if signal.signal(number, usual) is not note:
            signal.raise_signal(number)
