"""Running a round's plans side by side, on an executor."""

import warnings
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, wait
from contextlib import suppress

from ..support.clock import Clock, OutOfTime
from ..support.meter import announce, watched
from ..support.threads import one_thread
from .plan import Candidate, Plan

_GRACE = 0.5
"""Seconds past the deadline in which workers can still hand in what they found before it."""
_POLL = 0.1
"""Seconds between two looks at the clock while the workers run."""


def side_by_side(plans: Sequence[Plan], executor: Executor, clock: Clock) -> list[Candidate | str]:
    """What the plans yield. The best candidate comes first, so that no other needs a check."""
    futures = [executor.submit(_run, plan) for plan in plans]
    try:
        with suppress(OutOfTime), clock.extended(_GRACE):
            while wait(futures, timeout=_POLL).not_done:
                announce()
        found = [outcome for future in futures for outcome in _handed_in(future)]
    finally:
        for future in futures:
            future.cancel()
    candidates = [outcome for outcome in found if isinstance(outcome, Candidate)]
    failures = [outcome for outcome in found if isinstance(outcome, str)]
    return [*sorted(candidates, key=lambda c: c.merit, reverse=True), *failures]


def _run(plan: Plan) -> list[Candidate | str]:
    """All that a plan yields before its deadline."""
    found: list[Candidate | str] = []
    with one_thread(), suppress(OutOfTime), watched(Clock(plan.deadline)):
        found.extend(plan.run())
    return found


def _handed_in(future: Future[list[Candidate | str]]) -> list[Candidate | str]:
    """A worker's death must not cost the proof that is already in hand."""
    try:
        return future.result() if future.done() else []
    except BrokenExecutor as error:
        warnings.warn(f"a strategy was lost, as {error}", stacklevel=2)
        return []
