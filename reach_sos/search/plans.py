"""Which strategies to try, in what order and with how much work, and running one of them."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..proof.archive import encode
from ..proof.model import Counterexample
from ..result.volume import Volume, volume_of
from ..support.clock import Clock, OutOfTime
from ..support.errors import InvalidProof
from ..support.meter import watched
from ..support.threads import one_thread
from .budget import Budget, GaveUp, OutOfWork
from .evidence.draft import Draft, blank_draft
from .evidence.finish import finish
from .evidence.front import Front, Task
from .orbits.survey import Survey
from .orbits.voxels import MOST_DIMENSIONS
from .strategies.box_chain import chain_of_boxes
from .strategies.cells import cells
from .strategies.invariant_pieces import invariant_pieces
from .strategies.piece_chain import chain_of_pieces
from .strategies.stretches import stretches

STRATEGIES: dict[str, Callable[[Front, Task], Iterator[Draft]]] = {
    "invariant pieces": invariant_pieces,
    "chain of boxes": chain_of_boxes,
    "chain of upright boxes": partial(chain_of_boxes, turning=False),
    "chain of pieces": chain_of_pieces,
    "stretches": stretches,
    "cells": cells,
}

_SLOW = 0.08
_SAMPLES = 30_000


@dataclass(frozen=True)
class Effort:
    """Estimated seconds for a strategy in each round, and when to stop improving.

    `goal` is the ratio to the simulated volume that is tight enough, and `gain` the least
    relative fall in volume for which a strategy goes on.
    """

    seconds: tuple[float, float, float]
    goal: float
    gain: float


EFFORTS = {
    "quick": Effort((2, 8, 4), float("inf"), 0.1),
    "normal": Effort((3, 55, 8), 1.06, 0.02),
    "thorough": Effort((6, 240, 40), 1.03, 0.004),
}


def rounds(survey: Survey) -> list[list[str]]:
    """The cheapest first, then what suits the simulated orbits, then the rest."""
    slow, tiled = survey.speed < _SLOW, survey.system.dimension <= MOST_DIMENSIONS
    suited = ["cells"] * tiled
    if survey.settles:
        suited.insert(0, "stretches" if slow else "chain of pieces")
    cheapest = ["invariant pieces", "chain of upright boxes"]
    cheapest += ["chain of boxes"] * survey.settles
    if survey.conserved and survey.settles:
        suited.insert(0, "chain of boxes")
    suited += ["invariant pieces", *["chain of pieces"] * (not slow)]
    suited = list(dict.fromkeys(suited))
    return [cheapest, suited[:1], suited[1:]]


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

    strategy: str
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
                yield f"the {self.strategy} degenerated: {error}"
            if best:
                return

    def _candidates(self, task: Task) -> Iterator[Candidate]:
        survey, best, idle = self.survey, None, 0
        front = Front.first(blank_draft(survey.system, survey.claim, task.budget), survey)
        for draft in STRATEGIES[self.strategy](front, task):
            volume = volume_of(draft.proof(), _SAMPLES)
            unsafe = self.wants_safety and not (best and best.safe)
            fall = best.volume.log - volume.log if best else math.inf
            idle = 0 if unsafe or fall > -math.log(1 - self.gain) else idle + 1
            if unsafe or fall > 0:
                budget = Budget(math.inf, self.deadline)
                proof = finish(draft, budget, self.wants_safety, self.chose_state)
                data = encode(replace(proof, counterexample=self.counterexample))
                if (candidate := Candidate(self.strategy, data, proof.safe, volume)).beats(best):
                    yield (best := candidate)
            if idle >= 2 or (
                best and best.volume.log <= self.enough and best.safe == self.wants_safety
            ):
                return


def outcomes(plan: Plan) -> list[Candidate | str]:
    """All that a plan yields before its deadline, for an executor."""
    found: list[Candidate | str] = []
    with one_thread(), suppress(OutOfTime), watched(Clock(plan.deadline)):
        found.extend(plan.run())
    return found
