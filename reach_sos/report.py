"""An enclosure in words, with what is proved kept apart from what is estimated."""

from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from .algebra.exact import Rational
from .algebra.sets import Box, Ellipsoid
from .arrays import Array
from .proof.model import Claim, Counterexample, Proof
from .systems.simulation import Orbit
from .systems.system import System
from .volume import FULL, Volume

Rows = list[tuple[str, str]]
_MEANINGS = {
    Claim.ALL_TIME: "proved to hold every orbit, for all time",
    Claim.WHILE_INSIDE: "proved to hold each orbit until it first leaves the state set",
    Claim.NONE: "there is no enclosure",
}


@dataclass(frozen=True, eq=False)
class Findings:
    """What a search learned besides its proof. Only the counterexample is confirmed."""

    counterexample: Counterexample | None = None
    escape: Orbit | None = None
    simulated_volume: float | None = None
    simulated_bounds: Array | None = None
    strategy: str | None = None
    reason: str = ""
    interrupted: bool = False
    seconds: float = 0.0
    chose_state: bool = False


def verdict_rows(
    system: System, claim: Claim, safety: str | None, counterexample: Counterexample | None
) -> Rows:
    rows = [("system", system.name), ("claim", f"{claim}: {_MEANINGS[claim]}")]
    if safety:
        detail = f": {counterexample}, confirmed exactly" if counterexample else ""
        rows.append(("safety", f"{safety}{detail}"))
    return rows


def state_rows(state: Box | Ellipsoid | None, claim: Claim, findings: Findings) -> Rows:
    """The state set, where the claim rests on it or the user has not seen it."""
    if state is None or not (findings.chose_state or claim is Claim.WHILE_INSIDE):
        return []
    text = repr(state)
    if isinstance(state, Box):
        sides = zip(state.variables, state.bounds, strict=True)
        text = ", ".join(f"{lo:.15g} <= {x} <= {hi:.15g}" for x, (lo, hi) in sides)
    return [("state set", text + "   (chosen from simulation)" * findings.chose_state)]


def proof_rows(proof: Proof, volume: Volume, findings: Findings) -> Rows:
    how = f" ({findings.strategy})" if findings.strategy else ""
    return [
        *_bound_rows(proof, findings.simulated_bounds),
        *_volume_rows(proof, volume, findings.simulated_volume),
        ("pieces", f"{len(proof.pieces)}{how}, and the initial set"),
    ]


def closing_rows(findings: Findings) -> Rows:
    escape = findings.escape and f"{findings.escape}, outside the state set (simulated)"
    return [(name, text) for name, text in (("escape", escape), ("note", findings.reason)) if text]


def _bound_rows(proof: Proof, seen: Array | None) -> Rows:
    rows = []
    for k, (lo, hi) in enumerate(proof.bounds or ()):
        text = f"{_decimal(lo, ROUND_FLOOR)} <= {proof.system.variables[k]}"
        text += f" <= {_decimal(hi, ROUND_CEILING)}"
        if seen is not None:
            text += f"   (simulated: {seen[k, 0]:.6g} to {seen[k, 1]:.6g})"
        rows.append(("" if k else "bounds", text))
    return rows


def _volume_rows(proof: Proof, volume: Volume, truth: float | None) -> Rows:
    text = f"{volume.total:.4g} +/- {float(f'{volume.error:.1g}'):g} (estimate)"
    if state := proof.system.state:
        fraction = volume.in_state / state.volume
        text += f", {100 * fraction:.3g}% of the state set"
        text += ": trivial" * (proof.claim is Claim.WHILE_INSIDE and fraction >= FULL)
    if truth is None:
        return [("volume", text)]
    comparison = f"about {truth:.3g} in the state set (simulated)"
    if truth and volume.in_state < 1.01 * truth:  # The simulated volume can be a little too large.
        comparison += ", so the enclosure is as tight as simulation can tell"
    elif truth:
        comparison += f", so the enclosure is {volume.in_state / truth:.3g} times it"
    return [("volume", text), ("true volume", comparison)]


def _decimal(value: Rational, rounding: str) -> str:
    """Twelve digits at most, rounded the given way, so that a printed bound is still one."""
    return f"{Context(12, rounding).divide(int(value.p), int(value.q)):g}"
