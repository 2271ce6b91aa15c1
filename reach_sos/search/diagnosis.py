"""Why less was proved than was asked, and what to try."""

from collections.abc import Iterator, Sequence

from ..algebra.sets import SemialgebraicSet, geometry_of
from ..proof.model import Claim, Proof
from ..result.report import Findings
from ..systems.closure import has_strict_guard, with_closed_guards
from ..systems.system import System, dynamics_of
from ..systems.undefined import UndefinedTerm
from .budget import RAN_OUT, TOO_LARGE
from .orbits.counterexamples import find_counterexample
from .orbits.integrals import exact_integrals
from .orbits.survey import Survey, survey_of
from .task import landing_cost
from .tuning import EFFORTS, LEAST_DEGREE, MOST_BYTES, Effort

_MOST = EFFORTS["thorough"]
_RUNAWAY = {
    Claim.ALL_TIME: "some simulated orbits run away, so no bounded set can hold all of them",
    Claim.UNTIL_HORIZON: "some simulated orbits pass 1e100 before the horizon",
}
_CLOSED = (
    "an enclosure reads < and > in guards as <= and >=, and some orbits then {}: move such a "
    "guard's edge off the values that orbits take, as x < 4.5 does for a counter's x < 5"
)
_ANSWERED = (
    "the counterexample answers the question, so little effort went into an enclosure: "
    "for a full search, leave the unsafe sets out"
)
_DOUBT = "may be undefined"
"""In a strategy's failure, this marks a term that it could not show to be defined."""
_CHAOTIC, _SHEAR = 0.02, 4
"""A Lyapunov exponent is taken for chaos above this, and above so many neutral rates. Less can be
the noise of a finite orbit, or the slow parting of undamped orbits with different periods."""


def diagnose(
    survey: Survey | None,
    proof: Proof | None,
    findings: Findings,
    failures: Sequence[str],
    suspected: bool,
    stopped: str,
    horizon: int | None,
    effort: Effort,
) -> str:
    """Empty if nothing is lacking. Unless the search was `stopped`, this may simulate.

    `suspected` says that a simulated orbit met an unsafe set. `horizon` is one that would work.
    """
    if survey is None:
        return stopped
    notes = [stopped] if stopped else []
    lacks_claim = not (proof and proof.claim is survey.claim)
    if findings.counterexample:
        return "; ".join([*notes, *_after_refutation(survey, findings)] if lacks_claim else notes)
    advice = ["a longer run"] if stopped else _advice(survey, failures, effort)
    closed = None if stopped else _closure(survey.system)
    if lacks_claim:
        met = list(dict.fromkeys(failures))
        if undefined := findings.undefined:
            notes = [str(undefined), *notes, _remedy(survey, undefined)]
        elif closed and not survey.diverges and survey_of(closed, survey.claim).diverges:
            notes.append(_CLOSED.format("run away"))
        else:
            doubt = [failure for failure in met if _DOUBT in failure][:1]
            notes = [*doubt, *notes, *_causes(survey, proof, stopped, advice)]
        if horizon:
            notes.append(f"a horizon of {horizon} steps should work: try --horizon {horizon}")
        if not proof and (met := [failure for failure in met if failure not in notes]):
            notes.append(f"what the search met: {'; '.join(met)}")
    if proof and proof.system.unsafe and not proof.safe:
        if closed and find_counterexample(closed, survey.steps)[0]:
            notes.append(_CLOSED.format("reach an unsafe set"))
        elif suspected:
            notes.append("a simulated orbit touches an unsafe set, but none was confirmed exactly")
        else:
            cause = "the enclosure meets an unsafe set, but no simulated orbit does"
            notes.append(_advised(cause, advice))
    return "; ".join(notes)


def _after_refutation(survey: Survey, findings: Findings) -> list[str]:
    """Why there is no enclosure as asked. The question has its answer, so no remedy is urged."""
    if findings.undefined:
        return [str(findings.undefined)]
    return [_RUNAWAY[survey.claim] if survey.diverges else _ANSWERED]


def _closure(system: System) -> System | None:
    """The system that an enclosure is about, if it is another."""
    is_strict = any(has_strict_guard(system, mode) for mode in dynamics_of(system).modes)
    return with_closed_guards(system) if is_strict else None


def _advice(survey: Survey, failures: Sequence[str], effort: Effort) -> list[str]:
    """More effort only where the search ran out of it, and a smaller set only for a wide one."""
    system, ran_out = survey.system, not {RAN_OUT, TOO_LARGE}.isdisjoint(failures)
    helps = {
        "more effort": ran_out and effort is not _MOST and not _is_too_large(survey),
        "a smaller initial set": any(map(_can_shrink, system.initial)),
        "a smaller disturbance": _can_shrink(system.disturbance),
        "narrower parameters": _can_shrink(system.parameters),
    }
    return [remedy for remedy, fits in helps.items() if fits]


def _can_shrink(region: SemialgebraicSet | None) -> bool:
    """Whether it is more than a point. For a set given by conditions alone, that is a guess."""
    if region is None:
        return False
    geometry = geometry_of(region)
    if geometry.shape:
        return any(lo < hi for lo, hi in geometry.shape.hull)
    return len(geometry.equalities) < geometry.dimension


def _advised(cause: str, advice: Sequence[str]) -> str:
    return f"{cause}: try {', or '.join(advice)}" if advice else cause


def _is_too_large(survey: Survey) -> bool:
    """Whether no effort pays for even the least piece."""
    cost = landing_cost(survey.system, LEAST_DEGREE)
    return cost.bytes > MOST_BYTES or 2 * cost.seconds > _MOST.seconds


def _causes(
    survey: Survey, proof: Proof | None, stopped: str, advice: Sequence[str]
) -> Iterator[str]:
    if survey.diverges:
        yield _RUNAWAY[survey.claim]
        if not proof and survey.claim is Claim.ALL_TIME:
            yield f"for while_inside, try {', or '.join([*advice, 'another state set'])}"
    elif stopped:
        yield "try a longer run"
    else:
        if survey.claim is Claim.ALL_TIME and _is_too_large(survey):
            yield (
                f"with {survey.arguments} variables, disturbances and parameters, the program for "
                "a piece is too large for any effort, and no run or box could be closed"
            )
        yield _advised(_obstacle(survey), advice)


def _remedy(survey: Survey, undefined: UndefinedTerm) -> str:
    remedy = "change the formula or the sets so that no orbit gets there"
    if undefined.in_guard:
        return f"every guard must be defined at every point that is reached: {remedy}"
    if has_strict_guard(survey.system, undefined.mode):
        return f"a map must be defined on the edge of a strict guard too: {remedy}"
    return remedy


def _obstacle(survey: Survey) -> str:
    if survey.claim is Claim.UNTIL_HORIZON:
        return "no run lasts until the horizon, and no pieces were found"
    if survey.exponents.max(initial=0) > max(_CHAOTIC, _SHEAR * survey.neutral_rate):
        return "the orbits look chaotic, and may pass close to ones that escape"
    if (survey.exponents > -survey.neutral_rate).sum() > len(survey.conserved):
        return f"the orbits are not drawn in along some direction, {_undamped(survey.system)}"
    return "no invariant set was found around the simulated orbits"


def _undamped(system: System) -> str:
    dynamics = dynamics_of(system)
    if any(exact_integrals(system, degree) for degree in (1, 2, 4)):
        return "and though the map conserves a polynomial, that was not enough to bound them"
    lack = "with no conserved polynomial that could be found"
    if not all(map(dynamics.expands, dynamics.modes)):
        lack = "(which can be proved only for a polynomial map)"
    return f"as on a limit cycle, on a line of equilibria, or in undamped motion {lack}"
