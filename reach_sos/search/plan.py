"""One strategy's run, from drafts to proof files that await the checker."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..proof.archive import encode
from ..proof.model import Counterexample
from ..result.volume import Volume, volume_of
from ..support.errors import InvalidProof
from .budget import Budget, GaveUp, OutOfWork
from .evidence.draft import blank_draft
from .evidence.finish import finish
from .evidence.front import Front
from .orbits.survey import Survey
from .strategy import Strategy
from .task import Task

_SAMPLES = 30_000
"""Points for the volume that ranks drafts. Its error must stay below an effort's `gain`."""
_PATIENCE = 2
"""Drafts in a row that may gain too little before their strategy is stopped."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """The bytes of a proof file, not yet checked, with its estimated volume."""

    strategy: str
    data: bytes
    safe: bool
    volume: Volume

    @property
    def merit(self) -> tuple[bool, float]:
        return self.safe, -self.volume.log

    def beats(self, other: "Candidate | None") -> bool:
        return other is None or self.merit > other.merit


@dataclass(frozen=True, eq=False)
class Plan:
    """One strategy's run. It depends on no other, so that plans can run in any process.

    It stops once the logarithm of a proof's volume is at most `enough`, and it is safe if that
    is wanted.
    """

    strategy: Strategy
    survey: Survey
    seconds: float
    gain: float
    enough: float
    degree: int | None
    counterexample: Counterexample | None
    wants_safety: bool
    deadline: float | None
    chose_state: bool = False

    def run(self) -> Iterator[Candidate | str]:
        """Ever better candidates, and in the end the reason for giving up, if it came to that."""
        budget, best = Budget(self.seconds, self.deadline), None
        for avoid in (True, False) if self.wants_safety else (False,):
            try:
                for candidate in self._candidates(Task(self.survey, budget, self.degree, avoid)):
                    best = candidate
                    yield candidate
            except OutOfWork as error:
                yield str(error)
                return
            except GaveUp as error:
                yield str(error)
            except (InvalidProof, ArithmeticError, np.linalg.LinAlgError) as error:
                yield f"the {self.strategy.name} degenerated: {error}"
            if best:
                return

    def _candidates(self, task: Task) -> Iterator[Candidate]:
        survey, best, idle = self.survey, None, 0
        front = Front.first(blank_draft(survey.system, survey.claim, task.budget), survey)
        for draft in self.strategy.drafts(front, task):
            volume = volume_of(draft.proof(), _SAMPLES)
            unsafe = self.wants_safety and not (best and best.safe)
            fall = best.volume.log - volume.log if best else math.inf
            idle = 0 if unsafe or fall > -math.log(1 - self.gain) else idle + 1
            if unsafe or fall > 0:
                budget = Budget(math.inf, self.deadline)
                proof = finish(draft, budget, self.wants_safety, self.chose_state)
                data = encode(replace(proof, counterexample=self.counterexample))
                candidate = Candidate(self.strategy.name, data, proof.safe, volume)
                if candidate.beats(best):
                    yield (best := candidate)
            tight = best and best.volume.log <= self.enough and best.safe == self.wants_safety
            if tight or idle >= _PATIENCE:
                return
