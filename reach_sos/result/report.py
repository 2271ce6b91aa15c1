"""An enclosure in words, with what is proved kept apart from what is estimated."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR
from typing import Any

import numpy as np

from ..algebra.exact import Rational
from ..algebra.geometry import EllipsoidGeometry
from ..algebra.sets import Box, Ellipsoid, geometry_of
from ..proof.model import Claim, Counterexample, Proof, Safety
from ..support.arrays import Array
from ..support.decimals import decimal_context
from ..systems.file.formulas import format_number
from ..systems.file.writer import format_shape
from ..systems.simulation import Orbit
from ..systems.system import System
from ..systems.undefined import UndefinedTerm
from . import estimates
from .bounds import rounded_outwards
from .rows import FEW, WIDTH, Table, columns, labelled, listed
from .volume import Volume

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
    undefined: UndefinedTerm | None = None


def verdict_rows(
    system: System, claim: Claim, safety: str | None, counterexample: Counterexample | None
) -> Table:
    rows = [("system", system.name)]
    if system.horizon is not None:
        rows.append(("horizon", f"step {system.horizon}"))
    if system.parameters:
        rows += listed("parameters", _sides(system.parameters), "   (any values, held fixed)")
    rows.append(("claim", f"{claim}: {_MEANINGS[claim]}"))
    if counterexample:
        return rows + _unsafe_rows(system, counterexample)
    return [*rows, ("safety", str(safety))] if safety else rows


def _unsafe_rows(system: System, orbit: Counterexample) -> Table:
    start = ", ".join(map(format_number, orbit.start))
    values = _values(system.parameters.variables if system.parameters else (), orbit.parameters)
    origin = f"from ({start})" + f" with {', '.join(values)}" * bool(values)
    below = []
    if len(orbit.start) + len(values) > FEW and len(origin) > WIDTH / 2:
        origin = "from the start below"
        below = listed("start", _values(system.variables, orbit.start))
        below += listed("with", values) if values else []
    text = f"the orbit {origin} is in an unsafe set at step {orbit.step}, confirmed exactly"
    return [("safety", f"{Safety.UNSAFE}: {text}"), *below]


def _values(names: Sequence[Any], values: Sequence[Rational]) -> list[str]:
    return [f"{x} = {format_number(value)}" for x, value in zip(names, values, strict=True)]


def _sides(box: Box) -> list[str]:
    sides = zip(box.variables, exact_state(box)["box"], strict=True)
    return [f"{lo} <= {x} <= {hi}" for x, (lo, hi) in sides]


def state_rows(state: Box | Ellipsoid | None, claim: Claim, findings: Findings) -> Table:
    """The state set, exactly, where the claim rests on it, or it is short and new to the user."""
    if state is None:
        return []
    if not (claim is Claim.WHILE_INSIDE or findings.chose_state and state.dimension <= FEW):
        return []
    if isinstance(state, Box):
        items = _sides(state)
    else:
        items = " ".join(format_shape(geometry_of(state)).split()).split(", ")
    return listed("state set", items, "   (chosen from simulation)" * findings.chose_state)


def exact_state(state: Box | Ellipsoid) -> dict[str, Any]:
    """A state set as plain data, with each number as exact text."""
    shape = geometry_of(state)
    if not isinstance(shape, EllipsoidGeometry):
        return {"box": [list(map(format_number, side)) for side in shape.hull]}
    matrix = [list(map(format_number, row)) for row in shape.matrix]
    return {"ellipsoid": {"center": list(map(format_number, shape.center)), "matrix": matrix}}


@np.errstate(under="ignore")
def bound_rows(proof: Proof, steps: Array | None, findings: Findings) -> Table:
    """The bounds over all steps and at the last one, and how tight simulation shows them to be."""
    system, rows = proof.system, []
    ranges = {}
    if proof.bounds:
        ranges[""] = rounded_outwards(proof.bounds), findings.simulated_bounds
        rows += labelled("bounds", _bound_lines(system, proof.bounds, *ranges[""]))
    if steps is not None and np.isnan(steps[-1]).any():
        first = np.isnan(steps).any(axis=(1, 2)).argmax()
        rows.append(("at horizon", f"none: no orbit gets as far as step {first}"))
    elif steps is not None:
        ranges["at the horizon, "] = last = steps[-1], findings.simulated_at_horizon
        exact = steps[-1].tolist()
        if proof.bounds:  # Where a step's bound is just the overall one, it keeps its digits.
            exact = np.where(steps[-1] == ranges[""][0], np.array(proof.bounds), exact).tolist()
        rows += labelled("at horizon", _bound_lines(system, exact, *last))
    return rows + estimates.tightness_rows(system, ranges)


def _bound_lines(system: System, exact: Any, floats: Array, seen: Array | None) -> list[str]:
    cells = [
        (_decimal(lo, ROUND_FLOOR, k), f" <= {x}", f" <= {_decimal(hi, ROUND_CEILING, k)}")
        for x, (lo, hi), k in zip(system.variables, exact, map(_digits, floats), strict=True)
    ]
    pairs = zip(columns(cells, "><<"), estimates.comparisons(floats, seen), strict=True)
    return [(proved + simulated).rstrip() for proved, simulated in pairs]


def closing_rows(system: System, findings: Findings) -> Table:
    escape = findings.escape and estimates.escape_text(system, findings.escape)
    return [(name, text) for name, text in (("escape", escape), ("note", findings.reason)) if text]


def _digits(side: Array) -> int:
    """Enough to show five digits of the side's width, and twelve at most."""
    size, width = np.abs(side).max(), side[1] / 2 - side[0] / 2
    return 5 + math.ceil(math.log10(size / width)) if 1e-7 * size < width < math.inf else 12


def _decimal(value: Rational | float, rounding: str, digits: int) -> str:
    """Rounded the given way, so that a printed bound is still one. A fraction keeps 12 digits."""
    if isinstance(value, float):
        return f"{decimal_context(digits, rounding).create_decimal_from_float(value):g}"
    return f"{decimal_context(12, rounding).divide(int(value.p), int(value.q)):g}"
