"""The best candidate so far, the best that the checker accepted, and what has failed."""

import math
from concurrent.futures import Executor

from ..result.enclosure import Enclosure, proved
from ..result.report import Findings
from ..result.volume import in_digits
from ..support.clock import Clock
from ..support.errors import InvalidProof
from ..systems.system import System
from .plan import Candidate


class Standings:
    """A check is dear, so a candidate that is only tighter waits, in case a better one follows.

    With `eager`, none waits.
    """

    def __init__(self, given: System, clock: Clock, executor: Executor | None, eager: bool) -> None:
        self._given, self._clock, self._executor, self._eager = given, clock, executor, eager
        self._waiting: list[Candidate] = []
        self.accepted: tuple[Candidate, Enclosure] | None = None
        self.failures: list[str] = []

    @property
    def best(self) -> Candidate | None:
        """It may not be checked yet."""
        return self._waiting[-1] if self._waiting else self.accepted and self.accepted[0]

    def offer(self, outcome: Candidate | str) -> None:
        if isinstance(outcome, str):
            self.failures.append(outcome)
        elif outcome.beats(best := self.best):
            self._waiting.append(outcome)
            if self._eager or best is None or outcome.safe != best.safe:
                self.settle()
            else:
                self._clock.say(f"a candidate by {_described(outcome)}")

    def settle(self) -> None:
        """Check the waiting candidates, the best first, until one is accepted."""
        while self._waiting:
            candidate = self._waiting[-1]
            try:
                with self._clock.extended(math.inf):
                    enclosure = proved(candidate.data, self._given, Findings(), self._executor)
            except InvalidProof as error:
                self._waiting.pop()
                self.failures.append(f"the checker rejected a candidate, as {error}")
                self._clock.say(self.failures[-1])
            else:
                self.accepted, self._waiting = (candidate, enclosure), []
                self._clock.say(f"proved {enclosure.claim} by {_described(candidate)}")


def _described(candidate: Candidate) -> str:
    return f"{candidate.strategy}: volume about {in_digits(candidate.volume.log, 4)}"
