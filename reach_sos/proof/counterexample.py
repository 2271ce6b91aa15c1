"""Confirming a counterexample against the conditions as the user wrote them."""

from collections.abc import Sequence

from flint import fmpq

from ..algebra.conditions import Condition, Relation
from ..algebra.exact import Rational
from ..algebra.formula import Formula
from ..algebra.geometry import Interval
from ..algebra.sets import SemialgebraicSet, geometry_of
from ..support.errors import InvalidProof
from ..systems.dynamics import Dynamics
from ..systems.system import System, dynamics_of, parameter_sides
from .elementary import MayBeUndefined
from .factored import evaluated
from .interval_arithmetic import IntervalArithmetic
from .model import Counterexample
from .ranges import ranges_on

_PRECISIONS = (256, 2048, 8192)
"""The bits with which an orbit is followed, each in turn until one leaves no doubt."""
_LARGEST = 2**1100
"""An orbit that passes this, beyond every float, is refused before its digits fill the memory."""


def confirm(system: System, orbit: Counterexample, *, may_factor: bool = True) -> None:
    """Return only if the orbit is one of the system's and ends in the unsafe set that it names."""
    extra = system.disturbance.dimension if system.disturbance else 0
    if (
        len(orbit.start) != system.dimension
        or [len(w) for w in orbit.disturbances] != [extra] * orbit.step
        or not all(mode in dynamics_of(system).modes for mode in orbit.modes)
        or len(orbit.parameters) != len(parameter_sides(system))
        or not 0 <= orbit.unsafe < len(system.unsafe)
    ):
        raise InvalidProof("the counterexample does not fit the system")
    if system.horizon is not None and orbit.step > system.horizon:
        raise InvalidProof("the counterexample ends after the horizon")
    for value, (lo, hi) in zip(orbit.parameters, parameter_sides(system), strict=False):
        if not lo <= value <= hi:
            raise InvalidProof("a parameter of the counterexample is not in its interval")
    if not any(_hold(_meant(part), _point(orbit.start)) for part in system.initial):
        raise InvalidProof("the counterexample does not start in the initial set")
    for step, w in enumerate(orbit.disturbances):
        if system.disturbance and not _hold(_meant(system.disturbance), _point(w)):
            raise InvalidProof(f"the counterexample's disturbance at step {step} is not allowed")
    for bits in _PRECISIONS:
        if not (doubt := _follow(system, orbit, bits, may_factor)):
            return
    raise InvalidProof(f"the counterexample is not confirmed: {doubt}")


def needs_factoring(system: System, orbit: Counterexample) -> bool:
    """Whether it is beyond a checker that has no factored formulas."""
    if dynamics_of(system).is_polynomial:
        return False
    try:
        confirm(system, orbit, may_factor=False)
    except InvalidProof:
        return True
    return False


def _follow(system: System, orbit: Counterexample, bits: int, may_factor: bool) -> str | None:
    """Carry a box around the orbit: a single point until its digits pass `bits`."""
    box, dynamics = _point(orbit.start), dynamics_of(system)
    for step, (mode, w) in enumerate(zip(orbit.modes, orbit.disturbances, strict=True)):
        arguments = [*box, *_point(w), *_point(orbit.parameters)]
        try:
            if not _fires(dynamics, mode, arguments, bits, may_factor):
                return f"the guard at step {step} may fail"
            box = _image(dynamics, mode, arguments, bits, may_factor)
        except MayBeUndefined as error:
            return f"at step {step}, {error}"
        if any(max(-lo, hi) > _LARGEST for lo, hi in box):
            return f"the orbit overflows at step {step}"
    if not _hold(_meant(system.unsafe[orbit.unsafe]), box):
        return "its last point may be outside the unsafe set"
    return None


def _fires(
    dynamics: Dynamics, mode: int, box: Sequence[Interval], bits: int, may_factor: bool
) -> bool:
    """Whether the mode's guard certainly holds. Those of all modes must be defined."""
    verdicts = [
        [
            _meets(c.relation, _ranges(c.formula, box, bits, may_factor)[0])
            for c in dynamics.comparisons(other)
        ]
        for other in dynamics.modes
    ]
    return all(verdicts[mode]) and _hold(dynamics.guard(mode), box)


def _image(
    dynamics: Dynamics, mode: int, box: Sequence[Interval], bits: int, may_factor: bool
) -> list[Interval]:
    if isinstance(meaning := dynamics.meaning(mode), Formula):
        return _ranges(meaning, box, bits, may_factor)
    return [_widened(side, bits) for side in ranges_on(meaning, box)]


def _ranges(
    formula: Formula, box: Sequence[Interval], bits: int, may_factor: bool
) -> list[Interval]:
    try:
        return formula.evaluate(IntervalArithmetic(box, bits))
    except MayBeUndefined:
        if not may_factor:
            raise
        return evaluated(formula, IntervalArithmetic(box, bits), factored=True)


def _meant(region: SemialgebraicSet) -> Sequence[Condition]:
    """Conditions that put a point in the set meant, even if a rounded rotation enlarged it."""
    return geometry_of(region).inner.conditions


def _point(values: Sequence[Rational]) -> list[Interval]:
    return [(value, value) for value in values]


def _widened(interval: Interval, bits: int) -> Interval:
    lo, hi = interval
    if max(lo.q, hi.q).bit_length() <= bits:
        return interval
    return fmpq((lo * 2**bits).floor(), 2**bits), fmpq((hi * 2**bits).ceil(), 2**bits)


def _hold(conditions: Sequence[Condition], box: Sequence[Interval]) -> bool:
    """Whether every condition certainly holds on the whole box."""
    sides = ranges_on([condition.poly for condition in conditions], box)
    return all(map(_meets, (condition.relation for condition in conditions), sides))


def _meets(relation: Relation, side: Interval) -> bool:
    lo, hi = side
    return bool(
        {Relation.NONNEGATIVE: lo >= 0, Relation.POSITIVE: lo > 0}.get(relation, lo == hi == 0)
    )
