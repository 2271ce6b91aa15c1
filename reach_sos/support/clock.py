"""A time limit and a sign of life, for whatever announces its steps to `meter`."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .meter import Estimate

_BEAT = 1.0
"""Seconds of silence after which the last line of progress is repeated."""


class OutOfTime(Exception):
    """The user's time limit has passed."""


class Clock:
    """A watcher that raises OutOfTime after `deadline`, a `time.time()`."""

    def __init__(
        self, deadline: float | None, progress: Callable[[str], None] | None = None
    ) -> None:
        self._deadline = math.inf if deadline is None else deadline
        self._progress, self._stage, self._said = progress, "", time.time()

    def __call__(self, _: Estimate) -> None:
        now = time.time()
        if now > self._deadline:
            raise OutOfTime
        if self._stage and now > self._said + _BEAT:
            self.say(self._stage)

    def begin(self, stage: str) -> None:
        """Name the stage that starts now. Its name is repeated while it lasts."""
        self._stage = stage
        self.say(stage)

    def say(self, text: str) -> None:
        self._said = time.time()
        if self._progress:
            self._progress(text)

    @contextmanager
    def extended(self, seconds: float) -> Iterator[None]:
        """Let the block run until that long after the deadline."""
        deadline = self._deadline
        self._deadline += seconds
        try:
            yield
        finally:
            self._deadline = deadline
