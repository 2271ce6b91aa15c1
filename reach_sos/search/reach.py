"""From a system to a checked enclosure."""

import math
import numbers
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import nullcontext, suppress
from dataclasses import replace
from itertools import takewhile

from ..algebra.assumptions import SIMPLIFIED, contradiction
from ..proof.model import Claim, Proof
from ..result.enclosure import Enclosure, proof_of, unproved, with_findings
from ..result.report import Findings
from ..result.volume import SAMPLES, volume_of
from ..support.arrays import default_float_errors
from ..support.clock import Clock, OutOfTime
from ..support.errors import InputError
from ..support.meter import watched
from ..support.threads import one_thread
from ..systems.system import (
    System,
    note_strict,
    require_system,
    with_horizon,
    with_state,
)
from .budget import Budget
from .diagnosis import diagnose
from .horizons import workable_horizon
from .orbits.counterexamples import find_counterexample
from .orbits.domains import find_undefined
from .orbits.state_set import state_for
from .orbits.survey import Survey, escape_of, survey_of
from .schedule import Schedule
from .standings import Standings
from .task import landing_cost
from .tightness import excess
from .tuning import EFFORTS, MOST_BYTES, Effort
from .worker_pool import WorkerPool

_SAME_ORBITS = 0.25
"""The share of the effort for while_inside, where it is about the same orbits as all_time."""
_LOOSE = 0.5
"""Runs to a horizon that pass the extremes by this many widths hand over to pieces."""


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
    is always the same. Once a counterexample is confirmed, little more effort is spent.

    Args:
        system: The system. If it has no state set, one is chosen from simulation.
        degree: The degree of the pieces' polynomials; by default it is chosen by cost.
        effort: "quick" stops at the first proof; "normal" takes up to about half a minute to
            tighten it, and "thorough" a few minutes.
        time_limit: Seconds after which the search stops. A check under way is finished.
        executor: Its workers share the check. The result is the same without.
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
    pool = None if executor is None else WorkerPool(executor)
    search = _Search(system, degree and int(degree), effort, time_limit, pool, progress)
    with pool or nullcontext(), one_thread(), default_float_errors(), watched(search.clock):
        try:
            search.run()
        except OutOfTime:
            search.stopped = "the time limit passed"
        except KeyboardInterrupt:
            search.stopped = "the search was interrupted"
            search.findings = replace(search.findings, interrupted=True)
            with suppress(KeyboardInterrupt):
                search.standings.settle()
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
        deadline = None if time_limit is None else self._start + float(time_limit)
        self.clock, self._total = Clock(deadline, progress), Budget(math.inf, deadline)
        # Under a time limit, a candidate that waited would be checked after it.
        self.standings = Standings(system, self.clock, executor, eager=time_limit is not None)
        self._survey: Survey | None = None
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
            if found and self._degree is None:  # A user who gives a degree wants those pieces.
                self._total.allowed = self._effort.refuted
        if not (survey.diverges or undefined):
            self._prove(survey, self._effort)
        if claim is Claim.UNTIL_HORIZON and not undefined:
            self._prove_past_the_horizon(survey)
        elif claim is Claim.ALL_TIME and self.standings.accepted is None:
            self._prove_while_inside(survey)
        has_claim = self.standings.accepted and self.standings.accepted[1].claim is claim
        if not (has_claim or self.findings.counterexample):
            self.clock.begin("looking for a horizon that would work")
            undefined = self.findings.undefined
            failing = with_horizon(system, undefined.orbit.step + 1) if undefined else system
            self._horizon = workable_horizon(failing)

    def _prove_while_inside(self, whole: Survey) -> None:
        """An undefined term rules this out too, unless orbits leave the state set before it."""
        state, undefined = self._system.state, self.findings.undefined
        if undefined and (state is None or state.contains(undefined.orbit.points).all()):
            return
        effort = self._effort
        if self.findings.escape or undefined or whole.diverges:
            self.clock.begin("simulating inside the state set")
            survey = survey_of(self._system, Claim.WHILE_INSIDE)
        else:
            survey, effort = replace(whole, claim=Claim.WHILE_INSIDE), effort.reduced(_SAME_ORBITS)
        if inside := find_undefined(self._system, survey.steps, Claim.WHILE_INSIDE):
            self.findings = replace(self.findings, undefined=inside)
        else:
            self._prove(survey, effort)

    def _with_state(self, survey: Survey) -> Survey:
        if self._system.state is None:
            self._system = with_state(self._system, state_for(survey))
            self.findings = replace(self.findings, chose_state=True)
        return replace(survey, system=self._system)

    def _prove_past_the_horizon(self, survey: Survey) -> None:
        """Where runs blow up, pieces that hold for all time still answer the question."""
        best = self.standings.best
        tight = best is not None and excess(survey, best.bounds) <= _LOOSE
        knows_safety = not self._system.unsafe or self._suspected or (best and best.safe)
        if survey.diverges or (tight and knows_safety) or (best and self.findings.counterexample):
            return
        self.clock.begin("simulating past the horizon")
        lasting = survey_of(self._system, Claim.ALL_TIME)
        if undefined := find_undefined(self._system, lasting.steps, Claim.ALL_TIME):
            self.standings.failures.append(
                f"{undefined.term} is undefined after the horizon, so no pieces can hold the orbits"
            )
            return
        if lasting.diverges:
            self.standings.failures.append(
                "orbits run away after the horizon, so no pieces can hold them"
            )
            return
        endless = with_horizon(self._system, None)
        if not (tight and find_counterexample(endless, lasting.steps)[1]):
            self._prove(replace(self._with_state(lasting), extremes=survey.extremes), self._effort)

    def _prove(self, survey: Survey, effort: Effort) -> None:
        reached = survey.extremes
        self.findings = replace(
            self.findings,
            simulated_volume=None,
            simulated_bounds=reached.hull,
            simulated_at_horizon=reached.last,
        )
        known = self.findings, self._suspected
        schedule = Schedule(
            survey, effort, self._degree, *known, self.standings, self.clock, self._total
        )
        try:
            schedule.run()
        finally:
            if survey.claim is Claim.UNTIL_HORIZON or survey.system.horizon is None:
                self.findings = replace(self.findings, simulated_volume=schedule.simulated_volume)

    def result(self) -> Enclosure:
        findings = self.findings
        if self.standings.accepted:
            candidate, enclosure = self.standings.accepted
            findings = replace(findings, strategy=candidate.strategy, volume=candidate.volume)
        else:
            with self.clock.extended(math.inf):
                enclosure = unproved(self._system, findings)
        proof = proof_of(enclosure)
        if proof and not self.stopped:
            with suppress(OutOfTime, KeyboardInterrupt):
                findings = replace(findings, volume=volume_of(proof, SAMPLES))
        try:
            reason = self._diagnosis(proof)
        except (OutOfTime, KeyboardInterrupt):
            self.stopped = "there was no time to find the cause"
            reason = self._diagnosis(proof)
        findings = replace(findings, reason=reason, seconds=time.time() - self._start)
        return with_findings(enclosure, findings)

    def _diagnosis(self, proof: Proof | None) -> str:
        return diagnose(
            self._survey,
            proof,
            self.findings,
            self.standings.failures,
            self._suspected,
            self.stopped,
            self._horizon,
            self._effort,
        )
