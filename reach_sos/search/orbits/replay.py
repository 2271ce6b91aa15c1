"""An orbit again, with so many digits that underflow and rounding can't pass for a fault."""

from collections.abc import Sequence
from functools import reduce
from operator import add

from flint import arb, fmpq

from ...algebra.exact import Rational
from ...algebra.formula import Formula
from ...algebra.functions import ABS, PI, Function
from ...proof.elementary import arb_precision
from ...systems.dynamics import Dynamics

_BITS = 4096
"""More tell a smaller difference from zero, and follow an unstable orbit for longer."""
_SHARP = arb(2) ** -(_BITS // 4)
"""A ball around zero that is wider than this says nothing."""


def replayed(
    dynamics: Dynamics,
    start: Sequence[Rational],
    inputs: Sequence[Sequence[Rational]],
    modes: Sequence[int],
    quantity: Formula,
) -> arb:
    """The value of `quantity` at the orbit's end: 0 if it can't be told from that, or NaN if lost.

    Args:
        inputs: The disturbance and the parameters at each point, the last one included.
    """
    with arb_precision(_BITS):
        state = list(map(arb, start))
        for mode, given in zip(modes, inputs, strict=False):
            state = dynamics.formula(mode).evaluate(_Balls([*state, *map(arb, given)]))
        (value,) = quantity.evaluate(_Balls([*state, *map(arb, inputs[-1])]))
    if not value.contains(0):
        return value
    return arb(0) if value.rad() < _SHARP else arb.nan()


class _Balls:
    """Arb's arithmetic, with no test of domains."""

    def __init__(self, arguments: Sequence[arb]) -> None:
        self._arguments = arguments

    def variable(self, axis: int) -> arb:
        return self._arguments[axis]

    def constant(self, value: fmpq) -> arb:
        return arb(value)

    def sum(self, terms: Sequence[arb]) -> arb:
        return reduce(add, terms)

    def product(self, left: arb, right: arb) -> arb:
        return left * right

    def power(self, base: arb, exponent: int) -> arb:
        if exponent and base.contains(0):  # Arb's own power may be NaN there.
            return arb(0, base.abs_upper() ** exponent)
        return base**exponent if exponent else arb(1)

    def call(self, function: Function, operands: Sequence[arb]) -> arb:
        if function == PI:
            return arb.pi()
        first, *rest = operands
        if function.name != "power":
            return abs(first) if function == ABS else getattr(first, function.name)(*rest)
        exponent = arb(fmpq(*function.exponent.as_integer_ratio()))
        if function.exponent > 0 and first.contains(0):
            return arb(0, first.abs_upper() ** exponent)
        return first**exponent
