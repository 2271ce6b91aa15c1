"""The bound on the checker's total work and memory. It can refuse a proof, never accept one."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import psutil

from ..support.errors import PastTheLimit
from ..support.meter import Estimate, watched

SECONDS = 200
"""Of estimated work, which is counted from sizes and not read from a clock."""
BYTES = 2**30
_BETWEEN_LOOKS = 0.01
"""The seconds of work, or the share of the memory, after which the memory in use is read again."""


class Allowance:
    """A watcher that allows `factor` times the default work and memory."""

    def __init__(self, factor: float) -> None:
        self.factor, self.seconds = factor, 0.0
        self._process = psutil.Process()
        self._start = self._process.memory_info().rss
        self._held, self._unseen = 0, 0.0

    def __call__(self, estimate: Estimate) -> None:
        work = estimate()
        self._unseen += work.nanoseconds / 1e9 + work.bytes / BYTES
        if self._unseen > _BETWEEN_LOOKS:
            self._held, self._unseen = self._process.memory_info().rss - self._start, 0.0
        if self._held + work.bytes > self.factor * BYTES:
            raise _Spent(f"{self.factor * BYTES / 2**30:g} GiB of memory")
        self.spend(work.nanoseconds / 1e9)

    def spend(self, seconds: float) -> None:
        self.seconds += seconds
        if self.seconds > self.factor * SECONDS:
            raise _Spent(f"about {self.factor * SECONDS:g} s of work")


class _Spent(Exception):
    """Not an InvalidProof, which the checker would put down to the obligation at hand."""


@contextmanager
def limited(factor: float) -> Iterator[Allowance]:
    """Raise PastTheLimit if the block needs more than an allowance."""
    allowance = Allowance(factor)
    try:
        with watched(allowance) if factor < math.inf else nullcontext():
            yield allowance
    except _Spent as limit:
        raise PastTheLimit(
            f"checking it is past the limit of {limit}, so it has no verdict: "
            "raise the limit with --work-limit, or work_limit in Python"
        ) from None
