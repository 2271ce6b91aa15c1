"""Why less was proved than was asked, and what to try."""

from collections.abc import Iterator, Sequence

from ..algebra.conditions import Relation
from ..proof.model import Claim, Proof
from ..result.report import Findings
from ..systems.system import dynamics_of
from ..systems.undefined import UndefinedTerm
from .budget import RAN_OUT, TOO_LARGE
from .orbits.survey import Survey
from .task import landing_cost
from .tuning import EFFORTS, LEAST_DEGREE, MOST_BYTES, Effort

_MOST = EFFORTS["thorough"]
_RUNAWAY = {
    Claim.ALL_TIME: "some simulated orbits run away, so no bounded set can hold all of them",
    Claim.UNTIL_HORIZON: "some simulated orbits pass 1e100 before the horizon",
}
_DOUBT = "may be undefined"
"""In a strategy's failure, this marks a term that it could not show to be defined."""
_CHAOTIC = 0.02
"""A Lyapunov exponent above this is taken for chaos. Less can be the noise of a finite orbit."""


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
    """Empty if nothing is lacking.

    `suspected` says that a simulated orbit met an unsafe set. `horizon` is one that would work.
    """
    notes = [stopped] if stopped else []
    advice = _advice(survey, failures, effort)
    if survey and not (proof and proof.claim is survey.claim):
        met = list(dict.fromkeys(failures))
        if undefined := findings.undefined:
            notes = [str(undefined), *notes, _remedy(survey, undefined)]
        else:
            doubt = [failure for failure in met if _DOUBT in failure][:1]
            notes = [*doubt, *notes, *_causes(survey, proof, stopped, advice)]
        if horizon:
            notes.append(f"a horizon of {horizon} steps should work: try --horizon {horizon}")
        if not proof and (met := [failure for failure in met if failure not in notes]):
            notes.append(f"what the search met: {'; '.join(met)}")
    if proof and proof.system.unsafe and not (proof.safe or findings.counterexample):
        notes.append(
            "a simulated orbit touches an unsafe set, but none was confirmed exactly"
            if suspected
            else f"the enclosure meets an unsafe set, but no simulated orbit does: {advice}"
        )
    return "; ".join(notes)


def _advice(survey: Survey | None, failures: Sequence[str], effort: Effort) -> str:
    """More effort is advised only where the search ran out of it."""
    ran_out = not {RAN_OUT, TOO_LARGE}.isdisjoint(failures)
    helps = ran_out and effort is not _MOST and not (survey and _is_too_large(survey))
    return "try more effort, or a smaller initial set" if helps else "try a smaller initial set"


def _is_too_large(survey: Survey) -> bool:
    """Whether no effort pays for even the least piece."""
    cost = landing_cost(survey.system, LEAST_DEGREE)
    return cost.bytes > MOST_BYTES or 2 * cost.seconds > _MOST.seconds


def _causes(survey: Survey, proof: Proof | None, stopped: str, advice: str) -> Iterator[str]:
    if survey.diverges:
        yield _RUNAWAY[survey.claim]
    elif not stopped and survey.claim is Claim.ALL_TIME and _is_too_large(survey):
        yield (
            f"with {survey.arguments} variables, disturbances and parameters, the program for a "
            "piece is too large for any effort, and no run or box could be closed"
        )
    if stopped:
        yield "try a longer run"
    elif not survey.diverges:
        yield f"{_obstacle(survey)}: {advice}"
    elif not proof and survey.claim is Claim.ALL_TIME:
        yield f"for while_inside, {advice}, or another state set"


def _remedy(survey: Survey, undefined: UndefinedTerm) -> str:
    dynamics, mode = dynamics_of(survey.system), undefined.mode
    relations = [c.relation for c in dynamics.guard(mode)]
    relations += [c.relation for c in dynamics.comparisons(mode)]
    remedy = "change the formula or the sets so that no orbit gets there"
    if undefined.in_guard:
        return f"every guard must be defined at every point that is reached: {remedy}"
    if Relation.POSITIVE in relations:
        return f"a map must be defined on the edge of a strict guard too: {remedy}"
    return remedy


def _obstacle(survey: Survey) -> str:
    if survey.claim is Claim.UNTIL_HORIZON:
        return "no run lasts until the horizon, and no pieces were found"
    neutral = int((abs(survey.exponents) < survey.neutral_rate).sum())
    if len(survey.exponents) and survey.exponents[0] > _CHAOTIC:
        return "the orbits look chaotic, and may pass close to ones that escape"
    if neutral > len(survey.conserved):
        return (
            "the orbits are not drawn in along some direction, as on a limit cycle, on a line of "
            "equilibria, or in undamped motion that conserves no polynomial exactly"
        )
    return "no invariant set was found around the simulated orbits"
