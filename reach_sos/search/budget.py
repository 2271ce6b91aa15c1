"""Limits on a search."""

import time
from dataclasses import dataclass

from ..support.meter import announce

_SHORT = 2.0
"""A program of up to this many seconds has steps that are short beside any time limit."""


class GaveUp(Exception):
    """A strategy can't go on. The message says why, for the user."""


class OutOfWork(GaveUp):
    """A strategy has used its share."""


@dataclass
class Budget:
    """Work is counted in estimated seconds, never read from a clock, so that a search without a
    `deadline` (a `time.time()`) takes the same path on a slow machine as on a fast one."""

    allowed: float
    deadline: float | None = None
    spent: float = 0.0

    @property
    def left(self) -> float:
        return self.allowed - self.spent

    def spend(self, seconds: float) -> None:
        self.spent += seconds
        announce()
        if self.left < 0:
            raise OutOfWork("the effort ran out")

    def require(self, seconds: float) -> None:
        """Give up before starting what can't be finished."""
        if seconds > self.left:
            raise OutOfWork("the next program is too large for this effort")
        self.require_time(seconds)

    def require_time(self, seconds: float) -> None:
        """A large program has steps that nothing can interrupt, so it must fit the time left."""
        if self.deadline is not None and seconds > max(self.deadline - time.time(), _SHORT):
            raise OutOfWork("the next program is too large for the time limit")
