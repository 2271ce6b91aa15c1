"""From a system to a checked enclosure."""

import math
import numbers
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import replace
from itertools import chain, takewhile

import numpy as np

from ..algebra.exact import dyadic
from ..algebra.sets import Box
from ..enclosure import Enclosure
from ..errors import InputError, InvalidProof
from ..proof.checker import check
from ..proof.model import Claim, Proof
from ..report import Findings
from ..systems.simulation import find_escape, simulate
from ..systems.system import System, require_system
from ..threads import one_thread
from ..volume import FULL
from .boxes import outward
from .budget import Budget, OutOfTime
from .certificates import MOST_BYTES
from .diagnosis import diagnose
from .front import landing_cost
from .plans import EFFORTS, Candidate, Plan, outcomes, rounds
from .survey import Survey, scale_of, survey_of
from .voxels import simulated_volume
from .witness import find_counterexample


def reach(
    system: System,
    *,
    degree: int | None = None,
    effort: str = "normal",
    time_limit: float | None = None,
    executor: Executor | None = None,
    progress: Callable[[str], None] | None = None,
) -> Enclosure:
    """Enclose everything that the system can reach, with a proof that the checker accepted.

    It tries for all time, then for as long as an orbit stays in the state set. If neither is
    proved the claim is "none", and the result's `reason` says why and what to try. On Ctrl-C
    it returns the best proof so far. Without a time limit, the result is always the same.

    Args:
        system: The system. If it has no state set, one is chosen from simulation.
        degree: The degree of the pieces' polynomials; by default it is chosen by cost.
        effort: "quick" stops at the first proof; "normal" takes up to two or three minutes to
            tighten it, and "thorough" about five.
        time_limit: Seconds after which the search stops. A check under way is finished.
        executor: Runs independent strategies side by side. The result is the same without one.
        progress: Called with a line of text at each stage.
    """
    require_system(system)
    if effort not in EFFORTS:
        raise InputError(f"the effort must be one of {', '.join(EFFORTS)}, not {effort!r}")
    if degree is not None and not (
        isinstance(degree, numbers.Integral) and 2 <= degree <= 100 and degree % 2 == 0
    ):
        raise InputError(f"the degree must be an even number from 2 to 100, not {degree!r}")
    if time_limit is not None and not (isinstance(time_limit, numbers.Real) and time_limit > 0):
        raise InputError(f"the time limit must be a positive number of seconds, not {time_limit!r}")
    if degree is not None:
        _check_fits(system, int(degree))
    system._note_strict()
    search = _Search(system, degree and int(degree), effort, time_limit, executor, progress)
    with one_thread():
        try:
            search.run()
        except OutOfTime:
            search.stopped = "the time limit passed"
        except KeyboardInterrupt:
            search.stopped = "the search was interrupted"
            search.findings = replace(search.findings, interrupted=True)
        return search.result()


def _check_fits(system: System, degree: int) -> None:
    degrees = range(2, degree + 1, 2)
    fitting = list(takewhile(lambda d: landing_cost(system, d).bytes <= MOST_BYTES, degrees))
    if degree not in fitting:
        advice = f"the highest that fits is {fitting[-1]}" if fitting else "leave the degree out"
        limit = f"{MOST_BYTES / 1e9:g} GB"
        raise InputError(f"degree {degree} needs more than the search's {limit}: {advice}")


class _Search:
    def __init__(
        self,
        system: System,
        degree: int | None,
        effort: str,
        time_limit: float | None,
        executor: Executor | None,
        progress: Callable[[str], None] | None,
    ) -> None:
        self._start = time.time()
        self._system, self._degree, self._effort = system, degree, EFFORTS[effort]
        self._deadline = None if time_limit is None else self._start + float(time_limit)
        self._executor, self._say = executor, progress or (lambda text: None)
        self._best: tuple[Candidate, Proof] | None = None
        self._survey: Survey | None = None
        self._failures: list[str] = []
        self._suspected = False
        self.findings = Findings()
        self.stopped = ""

    def run(self) -> None:
        self._say("simulating")
        self._survey = survey = survey_of(self._system, Claim.ALL_TIME)
        if self._system.state is None:
            self._system = self._system._with_state(_state_for(survey))
            self._survey = survey = replace(survey, system=self._system)
            self.findings = replace(self.findings, chose_state=True)
        escape = find_escape(self._system, survey.steps, min(2000, 1_000_000 // survey.steps))
        self.findings = replace(self.findings, escape=escape)
        if self._system.unsafe:
            self._say("looking for a counterexample")
            found, self._suspected = find_counterexample(self._system, survey.steps, self._clock())
            self.findings = replace(self.findings, counterexample=found)
        if not survey.diverges:
            self._prove(survey)
        if self._best is None:
            self._prove(survey_of(self._system, Claim.WHILE_INSIDE))

    def _clock(self) -> Budget:
        return Budget(math.inf, self._deadline)

    def _prove(self, survey: Survey) -> None:
        effort, counterexample = self._effort, self.findings.counterexample
        self.findings = replace(self.findings, simulated_volume=None, simulated_bounds=survey.hull)
        # Volumes far below the hull's are not worth chasing, even if the true one is zero.
        negligible = float(np.prod(survey.scale / 10)) / 100
        enough = effort.goal * negligible
        wants_safety = bool(self._system.unsafe) and counterexample is None
        for turn, (names, seconds) in enumerate(zip(rounds(survey), effort.seconds, strict=True)):
            plans = [
                Plan(
                    name,
                    survey,
                    seconds,
                    effort.gain,
                    enough,
                    self._degree,
                    counterexample,
                    wants_safety,
                    self._deadline,
                )
                for name in names
            ]
            self._say(f"{survey.claim}: trying {', '.join(names)}")
            for outcome in self._outcomes(plans):
                self._consider(outcome)
            self._clock().spend(0)
            if turn == 0:  # Only now, so that a first proof does not wait for it.
                truth = simulated_volume(survey, self._clock())
                self.findings = replace(self.findings, simulated_volume=truth)
                enough = effort.goal * (negligible + (truth or 0.0))
            best = self._best and self._best[0]
            if (
                best
                and best.volume <= enough
                and (best.safe or not wants_safety or self._suspected)
            ):
                return

    def _outcomes(self, plans: list[Plan]) -> Iterable[Candidate | str]:
        # The first proof is found here, where it is not lost if the search is interrupted.
        if self._executor is None or self._best is None:
            return chain.from_iterable(plan.run() for plan in plans)
        return chain.from_iterable(self._executor.map(outcomes, plans))

    def _consider(self, outcome: Candidate | str) -> None:
        if isinstance(outcome, str):
            self._failures.append(outcome)
            return
        if not outcome.beats(self._best[0] if self._best else None):
            return
        try:
            proof = check(outcome.data)
        except InvalidProof as error:
            self._failures.append(f"the checker rejected a candidate, as {error}")
            self._say(self._failures[-1])
            return
        state = proof.system.state
        fills_state = state is not None and outcome.volume >= FULL * state.volume
        if proof.claim is Claim.WHILE_INSIDE and fills_state and not proof.safe:
            self._failures.append("the only enclosure found is the state set, which is trivial")
            return
        self._best = outcome, proof
        self._say(f"proved {proof.claim} by {outcome.strategy}: volume about {outcome.volume:.4g}")

    def result(self) -> Enclosure:
        candidate, proof = self._best or (None, None)
        reason = diagnose(
            self._survey, proof, self.findings, self._failures, self._suspected, self.stopped
        )
        findings = replace(
            self.findings,
            reason=reason,
            strategy=candidate.strategy if candidate else None,
            seconds=time.time() - self._start,
        )
        return Enclosure(self._system, proof, candidate.data if candidate else b"", findings)


def _state_for(survey: Survey) -> Box:
    """A box well round the orbits; if they run away, round their first steps."""
    system, hull = survey.system, survey.hull
    if survey.diverges:
        early = simulate(system, 2, 2000).points.reshape(-1, system.dimension)
        early = early[(np.abs(early) < 1e100).all(axis=1)]
        hull = np.array([early.min(axis=0), early.max(axis=0)]).T
    padded = hull + np.outer(scale_of(hull), [-0.25, 0.25])
    return Box(system.variables, [outward(dyadic(lo), dyadic(hi), 5) for lo, hi in padded])
