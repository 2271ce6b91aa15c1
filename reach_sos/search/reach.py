"""From a system to a checked enclosure."""

import math
import numbers
import time
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from itertools import chain, takewhile

import numpy as np

from ..algebra.assumptions import SIMPLIFIED, contradiction
from ..algebra.sets import geometry_of
from ..proof.model import Claim
from ..result.enclosure import Enclosure, proof_of, proved, unproved, with_findings
from ..result.report import Findings
from ..result.volume import FULL, SAMPLES, in_digits, volume_of
from ..support.clock import Clock, OutOfTime
from ..support.errors import InputError, InvalidProof
from ..support.meter import announce, watched
from ..support.threads import one_thread
from ..systems.system import (
    System,
    dynamics_of,
    note_strict,
    require_system,
    with_horizon,
    with_state,
)
from .diagnosis import diagnose
from .horizons import workable_horizon
from .orbits.affine import affine_map_of
from .orbits.counterexamples import find_counterexample
from .orbits.domains import find_undefined
from .orbits.state_set import state_for
from .orbits.survey import Survey, escape_of, survey_of
from .orbits.voxels import simulated_volume
from .plan import Candidate, Plan
from .schedule import leading, rounds
from .strategy import Strategy
from .task import landing_cost
from .tightness import excess
from .tuning import EFFORTS, MOST_BYTES
from .workers import side_by_side

_NEGLIGIBLE_SIDE, _NEGLIGIBLE_SHARE = 0.1, 0.01
"""A volume is not worth chasing below this share of a box with such sides, in the orbits' scale.
That ends the search where the true volume is zero."""
_LOOSE = 0.5
"""Runs to a horizon that pass the extremes by this many widths hand over to pieces."""
_MOST_FOR_PIECES = 10
"""With more variables, disturbances and parameters, no affordable piece improves on runs."""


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

    It tries for all time, then for as long as an orbit stays in the state set; or if the system
    has a horizon, up to that step. If nothing is proved the claim is "none", and the result's
    `reason` says why and what to try. So it is where a simulated orbit makes a term undefined, such
    as log(x) at x < 0. On Ctrl-C it returns the best proof so far. Without a time limit, the result
    is always the same.

    Args:
        system: The system. If it has no state set, one is chosen from simulation.
        degree: The degree of the pieces' polynomials; by default it is chosen by cost.
        effort: "quick" stops at the first proof; "normal" takes up to two or three minutes to
            tighten it, and "thorough" about five.
        time_limit: Seconds after which the search stops. A check under way is finished.
        executor: Runs independent strategies side by side. The result is the same without one.
        progress: Called with a line of text at each stage, and about once a second during it.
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
    note_strict(system)
    search = _Search(system, degree and int(degree), effort, time_limit, executor, progress)
    with one_thread(), watched(search.clock):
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
        self._given = system
        self._system, self._degree, self._effort = system, degree, EFFORTS[effort]
        self._deadline = None if time_limit is None else self._start + float(time_limit)
        self._executor, self.clock = executor, Clock(self._deadline, progress)
        self._best: tuple[Candidate, Enclosure] | None = None
        self._survey: Survey | None = None
        self._failures: list[str] = []
        self._suspected = False
        self._horizon: int | None = None
        self.findings = Findings()
        self.stopped = ""

    def run(self) -> None:
        system = self._system
        self.clock.begin("simulating")
        claim = Claim.ALL_TIME if system.horizon is None else Claim.UNTIL_HORIZON
        self._survey = survey = survey_of(system, claim)
        if broken := contradiction(system.variables, survey.hull.T):
            warnings.warn(f"a simulated orbit has {broken}; {SIMPLIFIED}", stacklevel=3)
        undefined = find_undefined(system, survey.steps, claim)
        self.findings = replace(self.findings, undefined=undefined)
        if claim is Claim.ALL_TIME and (undefined is None or survey.diverges):
            self._survey = survey = self._with_state(survey)
        self.findings = replace(self.findings, escape=escape_of(survey))
        if system.unsafe:
            self.clock.begin("looking for a counterexample")
            found, self._suspected = find_counterexample(self._system, survey.steps)
            self.findings = replace(self.findings, counterexample=found)
        if not (survey.diverges or undefined):
            self._prove(survey)
        if claim is Claim.UNTIL_HORIZON and not undefined:
            self._prove_past_the_horizon(survey)
        elif claim is Claim.ALL_TIME and self._best is None:
            self._prove_while_inside()
        if not (self._best and self._best[1].claim is claim):
            self.clock.begin("looking for a horizon that would work")
            undefined = self.findings.undefined
            failing = with_horizon(system, undefined.orbit.step + 1) if undefined else system
            self._horizon = workable_horizon(failing)

    def _prove_while_inside(self) -> None:
        """An undefined term rules this out too, unless orbits leave the state set before it."""
        state, undefined = self._system.state, self.findings.undefined
        if undefined and (state is None or state.contains(undefined.orbit.points).all()):
            return
        self.clock.begin("simulating inside the state set")
        survey = survey_of(self._system, Claim.WHILE_INSIDE)
        if inside := find_undefined(self._system, survey.steps, Claim.WHILE_INSIDE):
            self.findings = replace(self.findings, undefined=inside)
        else:
            self._prove(survey)

    def _with_state(self, survey: Survey) -> Survey:
        if self._system.state is None:
            self._system = with_state(self._system, state_for(survey))
            self.findings = replace(self.findings, chose_state=True)
        return replace(survey, system=self._system)

    def _prove_past_the_horizon(self, survey: Survey) -> None:
        """Where runs blow up, pieces that hold for all time still answer the question."""
        bounds = self._best and self._best[1].bounds
        tight = bounds is not None and excess(survey, bounds) <= _LOOSE
        if survey.diverges or (tight and self._knows_safety()):
            return
        self.clock.begin("simulating past the horizon")
        lasting = survey_of(self._system, Claim.ALL_TIME)
        if undefined := find_undefined(self._system, lasting.steps, Claim.ALL_TIME):
            self._failures.append(
                f"{undefined.term} is undefined after the horizon, so no pieces can hold the orbits"
            )
            return
        if lasting.diverges:
            self._failures.append("orbits run away after the horizon, so no pieces can hold them")
            return
        endless = with_horizon(self._system, None)
        if not (tight and find_counterexample(endless, lasting.steps)[1]):
            self._prove(replace(self._with_state(lasting), extremes=survey.extremes))

    def _prove(self, survey: Survey) -> None:
        effort, reached = self._effort, survey.extremes
        self.findings = replace(
            self.findings,
            simulated_volume=None,
            simulated_bounds=reached.hull,
            simulated_at_horizon=reached.last,
        )
        negligible = np.log(_NEGLIGIBLE_SIDE * survey.scale).sum() + math.log(_NEGLIGIBLE_SHARE)
        enough = math.log(effort.goal) + negligible
        lead = [(leading(survey), effort.leading)]
        rest = list(zip(rounds(survey), effort.seconds, strict=True))
        # A user who gives a degree wants pieces of that degree.
        stages = [*lead, *rest] if self._degree is None else [*rest, *lead]
        for turn, (chosen, seconds) in enumerate(stage for stage in stages if stage[0]):
            is_lead = chosen is lead[0][0]
            if is_lead and turn and self._best and self._knows_safety():
                return
            self.clock.begin(f"{survey.claim}: trying {', '.join(s.name for s in chosen)}")
            for outcome in self._outcomes([self._plan(s, survey, seconds, enough) for s in chosen]):
                self._consider(outcome)
            announce()
            if turn == 0:  # Only now, so that a first proof does not wait for it.
                truth = simulated_volume(survey)
                if survey.claim is Claim.UNTIL_HORIZON or survey.system.horizon is None:
                    self.findings = replace(self.findings, simulated_volume=truth)
                if truth:
                    enough = math.log(effort.goal) + np.logaddexp(negligible, math.log(truth))
            if self._knows_safety() and self._is_tight(survey, enough, is_lead):
                return

    def _is_tight(self, survey: Survey, enough: float, after_runs: bool) -> bool:
        """Whether the later rounds are unlikely to repay their time."""
        if self._best is None:
            return False
        (best, enclosure), effort, system = self._best, self._effort, survey.system
        if best.volume.log <= enough or (after_runs and survey.arguments > _MOST_FOR_PIECES):
            return True
        if best.excess is not None:
            return 1 + best.excess <= effort.goal
        is_plain = dynamics_of(system).is_polynomial and not system.parameters
        suits_runs = after_runs and (not is_plain or affine_map_of(system))
        if not suits_runs or effort.refines_runs or enclosure.bounds is None:
            return False
        return 1 + excess(survey, enclosure.bounds) <= effort.goal

    def _plan(self, strategy: Strategy, survey: Survey, seconds: float, enough: float) -> Plan:
        counterexample = self.findings.counterexample
        return Plan(
            strategy,
            survey,
            seconds,
            self._effort.gain,
            enough,
            self._degree,
            counterexample,
            bool(self._system.unsafe) and counterexample is None,
            self._deadline,
            self.findings.chose_state,
        )

    def _knows_safety(self) -> bool:
        """Whether more work could not settle it."""
        return not self._system.unsafe or self._suspected or bool(self._best and self._best[0].safe)

    def _outcomes(self, plans: list[Plan]) -> Iterable[Candidate | str]:
        # The first proof is found here, where it is not lost if the search is interrupted.
        if self._executor is None or self._best is None:
            return chain.from_iterable(plan.run() for plan in plans)
        return side_by_side(plans, self._executor, self.clock)

    def _consider(self, outcome: Candidate | str) -> None:
        if isinstance(outcome, str):
            self._failures.append(outcome)
            return
        if not outcome.beats(self._best[0] if self._best else None):
            return
        try:
            with self.clock.extended(math.inf):
                enclosure = proved(outcome.data, self._given, Findings())
        except InvalidProof as error:
            self._failures.append(f"the checker rejected a candidate, as {error}")
            self.clock.say(self._failures[-1])
            return
        state, volume = self._system.state, outcome.volume.log
        fills_state = state is not None and volume >= math.log(FULL) + geometry_of(state).log_volume
        if enclosure.claim is Claim.WHILE_INSIDE and fills_state and not outcome.safe:
            self._failures.append("the only enclosure found is the state set, which is trivial")
            return
        self._best = outcome, enclosure
        size = in_digits(volume, 4)
        self.clock.say(f"proved {enclosure.claim} by {outcome.strategy}: volume about {size}")

    def result(self) -> Enclosure:
        findings = self.findings
        if self._best:
            candidate, enclosure = self._best
            findings = replace(findings, strategy=candidate.strategy, volume=candidate.volume)
        else:
            with self.clock.extended(math.inf):
                enclosure = unproved(self._system, findings)
        proof = proof_of(enclosure)
        if proof and not self.stopped:
            with suppress(OutOfTime, KeyboardInterrupt):
                findings = replace(findings, volume=volume_of(proof, SAMPLES))
        reason = diagnose(
            self._survey,
            proof,
            findings,
            self._failures,
            self._suspected,
            self.stopped,
            self._horizon,
        )
        findings = replace(findings, reason=reason, seconds=time.time() - self._start)
        return with_findings(enclosure, findings)
