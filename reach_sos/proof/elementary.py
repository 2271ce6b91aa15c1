"""Bounds on a function's value at a rational point.

They are the two neighbours of the true value on a binary grid. So although Arb computes them, they
are the same on every machine and with every version of it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from threading import RLock

from flint import arb, ctx, fmpq

from ..algebra.exact import Rational, exponent_of
from ..algebra.functions import ABS, COS, EXP, LOG, PI, TANH, Function
from ..algebra.geometry import Interval
from ..support.errors import InvalidProof
from ..support.meter import Work, announce

SOFTPLUS, LOGADDEXP = Function("softplus"), Function("logaddexp")
"""log(1 + exp(x)) and log(exp(a) + exp(b)). No formula calls them, but `factored` does."""
RANGE = 1100
"""The binary exponent past which a value overflows."""
_LARGEST_EXPONENT = 700
"""The exponential of a larger number overflows, and that of its negative is under 2^-1000."""
_MOST_BITS = 2**17
_LOCK = RLock()


class MayBeUndefined(InvalidProof):
    """A bound could not keep an argument in its function's domain, or a value from overflowing."""

    def __init__(self, what: object) -> None:
        super().__init__(f"{what} may be undefined, or overflow")


@contextmanager
def arb_precision(bits: int) -> Iterator[None]:
    """Arb's precision belongs to the whole process. Its bounds hold at any precision."""
    with _LOCK, ctx.workprec(bits):
        yield


def value_at(function: Function, x: Rational, bits: int) -> Interval:
    """To about so many bits. `x` must be in the domain. For a function of one operand."""
    if function == ABS:
        return abs(x), abs(x)
    if function.name == "power":
        return _root(x, *function.exponent.as_integer_ratio(), bits)
    if function == SOFTPLUS:
        lo, hi = (value_at(LOG, 1 + end, bits) for end in value_at(EXP, -abs(x), bits))
        return max(x, 0) + lo[0], max(x, 0) + hi[1]
    # At any other rational point the value is irrational, so it is never on the grid.
    if x == int(function == LOG):
        return (fmpq(int(function in (EXP, COS))),) * 2
    if function == EXP and x > _LARGEST_EXPONENT:
        raise MayBeUndefined(function)
    if function == EXP and x < -_LARGEST_EXPONENT:
        return fmpq(0), fmpq(1, 2**1000)
    if function == TANH and abs(x) > bits:
        near = 1 - fmpq(1, 2**bits)
        return (near, fmpq(1)) if x > 0 else (fmpq(-1), -near)
    return _on_the_grid(function, x, bits)


@cache
def pi(bits: int) -> Interval:
    return _on_the_grid(PI, fmpq(0), bits)


def _on_the_grid(function: Function, x: Rational, bits: int) -> Interval:
    """The precision doubles until both ends of Arb's ball have the same neighbours."""
    precision = 2 * bits
    while precision <= _MOST_BITS:
        announce(lambda: Work(30_000 + precision**2 / 20))  # noqa: B023
        with arb_precision(precision):
            ball = arb.pi() if function == PI else getattr(arb(x), function.name)()
        if ball.is_finite():
            middle, radius = ball.mid().fmpq(), ball.rad().fmpq()
            if (found := _neighbours(middle - radius, bits)) == _neighbours(middle + radius, bits):
                return found
        precision *= 2
    raise MayBeUndefined(function)


def _neighbours(value: Rational, bits: int) -> Interval:
    unit = fmpq(2) ** (exponent_of(value) - bits)
    below = (value / unit).floor() * unit
    return below, below + unit


def _root(x: Rational, power: int, order: int, bits: int) -> Interval:
    """x^(power / order), by whole numbers alone."""
    if x and power * exponent_of(x) - abs(power) > RANGE * order:
        raise MayBeUndefined("a power")
    length = abs(power) * x.height_bits() + order * bits
    announce(lambda: Work(5000 + length**1.5 / 4, length))
    value = x**power
    if order == 1:
        return value, value
    unit = fmpq(2) ** (exponent_of(value) // order - bits)
    below = (value / unit**order).floor().root(order) * unit
    return below, below if below**order == value else below + unit
