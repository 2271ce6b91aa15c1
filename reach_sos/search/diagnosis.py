"""Why less was proved than was asked, and what to try."""

from collections.abc import Iterator, Sequence

from ..algebra.conditions import Relation
from ..proof.model import Claim, Proof
from ..result.report import Findings
from ..systems.system import dynamics_of
from ..systems.undefined import UndefinedTerm
from .orbits.survey import Survey

_MORE = "try more effort, or a smaller initial set"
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
) -> str:
    """Empty if nothing is lacking.

    `suspected` says that a simulated orbit met an unsafe set. `horizon` is one that would work.
    """
    notes = [stopped] if stopped else []
    if survey and not (proof and proof.claim is survey.claim):
        met = list(dict.fromkeys(failures))
        if undefined := findings.undefined:
            notes = [str(undefined), *notes, _remedy(survey, undefined)]
        else:
            doubt = [failure for failure in met if _DOUBT in failure][:1]
            notes = [*doubt, *notes, *_causes(survey, proof, stopped)]
        if horizon:
            notes.append(f"a horizon of {horizon} steps should work: try --horizon {horizon}")
        if not proof and (met := [failure for failure in met if failure not in notes]):
            notes.append(f"what the search met: {'; '.join(met)}")
    if proof and proof.system.unsafe and not (proof.safe or findings.counterexample):
        notes.append(
            "a simulated orbit touches an unsafe set, but none was confirmed exactly"
            if suspected
            else f"the enclosure meets an unsafe set, but no simulated orbit does: {_MORE}"
        )
    return "; ".join(notes)


def _causes(survey: Survey, proof: Proof | None, stopped: str) -> Iterator[str]:
    if survey.diverges:
        yield _RUNAWAY[survey.claim]
    if stopped:
        yield "try a longer run"
    elif not survey.diverges:
        yield _obstacle(survey)
    elif not proof and survey.claim is Claim.ALL_TIME:
        yield "for while_inside, try more effort or another state set"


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
        return f"no run lasts until the horizon, and no pieces were found: {_MORE}"
    neutral = int((abs(survey.exponents) < survey.neutral_rate).sum())
    if len(survey.exponents) and survey.exponents[0] > _CHAOTIC:
        return f"the orbits look chaotic, and may pass close to ones that escape: {_MORE}"
    if neutral > len(survey.conserved):
        return (
            "the orbits are not drawn in along some direction: on a limit cycle, try more effort; "
            "with a line of equilibria or a conserved quantity, no set may be invariant with "
            "room to spare"
        )
    return f"no invariant set was found around the simulated orbits: {_MORE}"
