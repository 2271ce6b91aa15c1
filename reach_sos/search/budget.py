"""Limits on a search."""

import math
import time
from dataclasses import dataclass

from ..support.meter import announce

_SHORT = 2.0
"""A program of up to this many seconds has steps that are short beside any time limit."""
_HOPE = 0.5
"""A program is started if this share of its estimate is left, since many end early."""

RAN_OUT, TOO_LARGE = "the effort ran out", "the next program is too large for this effort"
"""The failures that more effort may mend."""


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
    cap: float = math.inf
    """What may be spent in all, unless the work shows a gain. Whoever sees one raises it."""
    limit: float = math.inf
    """What the whole search has left. Work is planned by `allowed`, and cut off here."""

    @property
    def left(self) -> float:
        return self.allowed - self.spent

    @property
    def spare(self) -> float:
        """What is left under the cap and the limit too."""
        return min(self.allowed, self.cap, self.limit) - self.spent

    def spend(self, seconds: float) -> None:
        self.spent += seconds
        announce()
        if self.spare < 0:
            raise OutOfWork(RAN_OUT)

    def require(self, seconds: float) -> None:
        """Give up before starting what can't be finished."""
        if _HOPE * seconds > min(self.allowed, self.limit) - self.spent:
            raise OutOfWork(TOO_LARGE)
        self.require_time(seconds)

    def require_time(self, seconds: float) -> None:
        """A large program has steps that nothing can interrupt, so it must fit the time left."""
        left = math.inf if self.deadline is None else self.deadline - time.time()
        if _HOPE * seconds > max(left, _SHORT):
            raise OutOfWork("the next program is too large for the time limit")
