"""An enclosure in words, with what is proved kept apart from what is estimated."""

import math
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any

from ..algebra.exact import Rational
from ..algebra.geometry import EllipsoidGeometry
from ..algebra.sets import Box, Ellipsoid, geometry_of
from ..proof.model import Claim, Counterexample, Proof
from ..support.arrays import Array
from ..systems.file.writer import format_number, format_shape
from ..systems.simulation import Orbit
from ..systems.system import System
from .volume import FULL, Volume, in_digits, plain

Table = list[tuple[str, str]]
_MEANINGS = {
    Claim.ALL_TIME: "proved to hold every orbit, for all time",
    Claim.UNTIL_HORIZON: "proved to hold every orbit from step 0 to the horizon",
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
    simulated_at_horizon: Array | None = None
    strategy: str | None = None
    reason: str = ""
    interrupted: bool = False
    seconds: float = 0.0
    chose_state: bool = False
    volume: Volume | None = None


def verdict_rows(
    system: System, claim: Claim, safety: str | None, counterexample: Counterexample | None
) -> Table:
    rows = [("system", system.name), ("claim", f"{claim}: {_MEANINGS[claim]}")]
    if safety:
        detail = f": {counterexample}, confirmed exactly" if counterexample else ""
        rows.append(("safety", f"{safety}{detail}"))
    return rows


def state_rows(state: Box | Ellipsoid | None, claim: Claim, findings: Findings) -> Table:
    """The state set, exactly, where the claim rests on it or the user has not seen it."""
    if state is None or not (findings.chose_state or claim is Claim.WHILE_INSIDE):
        return []
    if isinstance(state, Box):
        sides = zip(state.variables, exact_state(state)["box"], strict=True)
        text = ", ".join(f"{lo} <= {x} <= {hi}" for x, (lo, hi) in sides)
    else:
        text = " ".join(format_shape(geometry_of(state)).split())
    return [("state set", text + "   (chosen from simulation)" * findings.chose_state)]


def exact_state(state: Box | Ellipsoid) -> dict[str, Any]:
    """A state set as plain data, with each number as exact text."""
    shape = geometry_of(state)
    if not isinstance(shape, EllipsoidGeometry):
        return {"box": [list(map(format_number, side)) for side in shape.hull]}
    matrix = [list(map(format_number, row)) for row in shape.matrix]
    return {"ellipsoid": {"center": list(map(format_number, shape.center)), "matrix": matrix}}


def estimate_rows(proof: Proof, volume: Volume, findings: Findings) -> Table:
    how = f" ({findings.strategy})" if findings.strategy else ""
    return [
        *_volume_rows(proof, volume, findings.simulated_volume),
        ("pieces", f"{len(proof.pieces)}{how}, and the initial set"),
    ]


def closing_rows(findings: Findings) -> Table:
    escape = findings.escape and f"{findings.escape}, outside the state set (simulated)"
    return [(name, text) for name, text in (("escape", escape), ("note", findings.reason)) if text]


def bound_rows(proof: Proof, seen: Array | None) -> Table:
    rows = []
    for k, (lo, hi) in enumerate(proof.bounds or ()):
        text = f"{_decimal(lo, ROUND_FLOOR)} <= {proof.system.variables[k]}"
        text += f" <= {_decimal(hi, ROUND_CEILING)}"
        if seen is not None:
            text += f"   (simulated: {seen[k, 0]:.6g} to {seen[k, 1]:.6g})"
        rows.append(("" if k else "bounds", text))
    return rows


def _volume_rows(proof: Proof, volume: Volume, truth: float | None) -> Table:
    if volume.error >= 1:
        return [("volume", f"up to {in_digits(volume.log, 2)} (too thin to estimate by sampling)")]
    error = volume.log + math.log(volume.error) if volume.error else -math.inf
    text = f"{in_digits(volume.log, 4)} +/- {in_digits(error, 1)} (estimate)"
    if state := proof.system.state:
        share = volume.log_in_state - geometry_of(state).log_volume
        text += f", {in_digits(share + math.log(100), 3)}% of the state set"
        text += ": trivial" * (proof.claim is Claim.WHILE_INSIDE and plain(share) >= FULL)
    if truth is None:
        return [("volume", text)]
    comparison = f"about {truth:.3g} in the state set (simulated)"
    ratio = truth and plain(volume.log_in_state - math.log(truth))
    if truth and ratio < 1.01:  # The simulated volume can be a little too large.
        comparison += ", so the enclosure is as tight as simulation can tell"
    elif truth:
        comparison += f", so the enclosure is {ratio:.3g} times it"
    return [("volume", text), ("true volume", comparison)]


def _decimal(value: Rational, rounding: str) -> str:
    """Twelve digits at most, rounded the given way, so that a printed bound is still one."""
    return f"{Context(12, rounding).divide(int(value.p), int(value.q)):g}"
