"""Long computations announce their steps here, so that whoever started them can stop them.

A watcher is set for a block, in that thread alone. It can only raise, and so changes no result.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple, TypeAlias


class Work(NamedTuple):
    """The time and the peak memory of a step, estimated from the sizes of its operands."""

    nanoseconds: float
    bytes: float = 0


Estimate: TypeAlias = Callable[[], Work]
"""Estimating costs time too, so it is left to the watchers that need it."""
Watcher: TypeAlias = Callable[[Estimate], None]

_WATCHERS: ContextVar[tuple[Watcher, ...]] = ContextVar("watchers", default=())


def announce(estimate: Estimate = lambda: Work(0)) -> None:
    """Say that a step is about to be taken."""
    for watcher in _WATCHERS.get():
        watcher(estimate)


@contextmanager
def watched(watcher: Watcher) -> Iterator[None]:
    """Call `watcher` before each step that the block announces."""
    token = _WATCHERS.set((*_WATCHERS.get(), watcher))
    try:
        yield
    finally:
        _WATCHERS.reset(token)
