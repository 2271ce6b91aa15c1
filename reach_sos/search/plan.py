"""One strategy's run, from drafts to proof files that await the checker."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..algebra.exact import floats_around
from ..proof.archive import encode
from ..proof.model import Counterexample, Proof
from ..proof.steps import step_bounds
from ..result.volume import Volume, volume_of
from ..support.errors import InvalidProof
from .budget import Budget, GaveUp, OutOfWork
from .evidence.draft import blank_draft
from .evidence.finish import finish
from .evidence.front import Front
from .horizons import first_steps
from .orbits.survey import Survey
from .strategy import Strategy
from .task import Task
from .tightness import excess, judged_by_width

_SAMPLES = 30_000
"""Points for the volume that ranks drafts. Its error must stay below an effort's `gain`."""
_PATIENCE = 2
"""Drafts in a row that may gain too little before their strategy is stopped."""
_EXCESS_DIGITS = 2
"""Between proofs whose widths agree to so many digits, the volume decides."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """The bytes of a proof file, not yet checked, with its estimated volume.

    Where proofs are judged by their width, `excess` is how far its bounds pass the extremes.
    """

    strategy: str
    data: bytes
    safe: bool
    volume: Volume
    excess: float | None = None

    @property
    def merit(self) -> tuple[bool, float, float]:
        return self.safe, -round(self.excess or 0, _EXCESS_DIGITS), -self.volume.log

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
        blank = blank_draft(survey.system, survey.claim, task.budget)
        front = Front(blank, (), np.zeros((0, survey.system.dimension)))
        if self.strategy.has_pieces:
            front = Front.first(blank, survey)
        opening = cache(lambda: first_steps(blank.proof(), survey))
        for draft in self.strategy.drafts(front, task):
            if survey.system.horizon is not None and not draft.trees:
                draft = replace(draft, trees=opening())
            volume = volume_of(draft.proof(), _SAMPLES)
            unsafe = self.wants_safety and not (best and best.safe)
            fall = best.volume.log - volume.log if best else math.inf
            fall = 0 if math.isnan(fall) else fall  # Both are flat.
            idle = 0 if unsafe or fall > -math.log(1 - self.gain) else idle + 1
            if unsafe or fall > 0 or not draft.successors:
                budget = Budget(math.inf, self.deadline)
                proof = finish(draft, budget, self.wants_safety, self.chose_state)
                data = encode(replace(proof, counterexample=self.counterexample))
                candidate = Candidate(
                    self.strategy.name, data, proof.safe, volume, _excess(proof, survey)
                )
                if candidate.beats(best):
                    yield (best := candidate)
            tight = best and best.volume.log <= self.enough and best.safe == self.wants_safety
            if tight or idle >= _PATIENCE:
                return


def _excess(proof: Proof, survey: Survey) -> float | None:
    if not judged_by_width(survey) or proof.bounds is None:
        return None
    last = None if proof.system.horizon is None else step_bounds(proof)[-1]
    return excess(survey, floats_around(proof.bounds), last)
