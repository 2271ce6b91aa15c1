"""Telling a hung call from a long one. A check may pass the time limit, but announces its steps."""

import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, wait
from typing import TypeVar

from ..support.meter import watched

T = TypeVar("T")

_GRACE_SECONDS = 120.0
"""The silence that is allowed past the time limit, for a slow start or one long step."""
_POLL_SECONDS = 1.0


class WorkerDied(BrokenExecutor):
    """A call's worker ended or hung before it answered. Other calls are not affected."""


def unless_hung(job: Callable[[], T], time_limit: float | None) -> T:
    """The job's result, or WorkerDied if it is past the limit and has stopped announcing steps.

    The job runs in a thread of its own, which is then left behind. With no limit it may take
    for ever.
    """
    if time_limit is None:
        return job()
    answer: Future[T] = Future()
    stepped = threading.Event()

    def run() -> None:
        try:
            with watched(lambda _: stepped.set()):
                answer.set_result(job())
        except BaseException as error:
            answer.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    # Counted in polls, not read from a clock, which would run on while the sweep is suspended.
    left = time_limit + _GRACE_SECONDS
    while wait([answer], _POLL_SECONDS).not_done:
        left -= _POLL_SECONDS
        if stepped.is_set():
            stepped.clear()
            left = max(left, _GRACE_SECONDS)
        elif left <= 0:
            raise WorkerDied(f"a worker hung (silent for {_GRACE_SECONDS:g} s past the time limit)")
    return answer.result()
