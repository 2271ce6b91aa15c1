"""A polynomial close to a function of one variable, with a bound on the error.

Any polynomial q would do. The interval is cut into short stretches, and on one of length h the
error e = f - q lies between its values at the ends, to within h^2 / 8 times the range of e''.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from flint import fmpq, fmpq_mat, fmpq_poly

from ..algebra.exact import Rational, exponent_of
from ..algebra.functions import ABS, ATAN, COS, EXP, LOG, SIN, TAN, TANH, Function, power
from ..algebra.geometry import Interval
from .elementary import SOFTPLUS, MayBeUndefined
from .interval_arithmetic import IntervalArithmetic, intersection

_BITS = 48
"""Of the coefficients, below the width of the function's range."""
_PLAIN = IntervalArithmetic()


class _Cut(NamedTuple):
    """An end of a stretch: its place t in [-1, 1], the argument x, and bounds on f and e there."""

    t: Rational
    x: Rational
    value: Interval
    error: Interval


def interpolated(function: Function, side: Interval, degree: int) -> tuple[fmpq_poly, Rational]:
    """q and r with |f(middle + radius t) - q(t)| <= r on [-1, 1], for a side with lo < hi."""
    middle, radius = (side[0] + side[1]) / 2, (side[1] - side[0]) / 2
    lo, hi = _PLAIN.call(function, [side])
    nodes, solver = _nodes(degree)
    values = [_PLAIN.call(function, [(middle + radius * t,) * 2])[0] for t in nodes]
    unit = fmpq(2) ** (exponent_of(hi - lo) - _BITS)
    exact = (solver * fmpq_mat(len(values), 1, values)).entries()
    q = fmpq_poly([(c / unit).floor() * unit for c in exact])
    found = [end for error in _errors(function, middle, radius, q, degree) for end in error]
    below, above = (min(found) / unit).floor() * unit, (max(found) / unit).ceil() * unit
    return q + (below + above) / 2, (above - below) / 2


def _errors(
    function: Function, middle: Rational, radius: Rational, q: fmpq_poly, degree: int
) -> Iterator[Interval]:
    """The range of f(middle + radius t) - q(t) on each stretch of [-1, 1]."""
    count = 2 * degree + 2
    places = [fmpq(k, count) for k in range(-count, count + 1)]
    if abs(middle) < radius and -middle / radius not in places:  # Where abs has its kink.
        places = sorted([*places, -middle / radius])
    cuts = []
    for t in places:
        value = _PLAIN.call(function, [(x := middle + radius * t, x)])
        cuts.append(_Cut(t, x, value, _minus(value, (q(t),) * 2)))
    range_of_q, range_of_bend, square = _ranger(q), _ranger(q.derivative().derivative()), radius**2
    for a, b in pairwise(cuts):
        values = _PLAIN.between(function, (a.x, b.x), (*a.value, *b.value))
        error = _minus(values, range_of_q(a.t, b.t))
        try:
            curvature = _times(square, _curvature(function, (a.x, b.x), values))
        except MayBeUndefined:  # As for a root at zero.
            yield error
            continue
        least, most = _minus(curvature, range_of_bend(a.t, b.t))
        ends, sag = (*a.error, *b.error), (b.t - a.t) ** 2 / 8
        yield intersection(error, (min(ends) - sag * max(most, 0), max(ends) - sag * min(least, 0)))


@cache
def _nodes(degree: int) -> tuple[list[Rational], fmpq_mat]:
    """Rational points near Chebyshev's, and the matrix that takes values there to coefficients."""
    even = (fmpq(2 * k - degree, degree + 1) for k in range(degree + 1))
    nodes = [u * (3 - u * u) / 2 for u in even]
    return nodes, fmpq_mat([[t**k for k in range(degree + 1)] for t in nodes]).inv()


def _curvature(function: Function, x: Interval, f: Interval) -> Interval:
    """The range of f'' where the argument is in x and the value in f. For abs, x has one sign."""
    if function in (ABS, EXP, SIN, COS):
        return _times(0 if function == ABS else 1 if function == EXP else -1, f)
    if function in (TAN, TANH):
        return _PLAIN.sum([_times(2 if function == TAN else -2, f), _times(2, _PLAIN.power(f, 3))])
    if function == ATAN:
        below = _PLAIN.sum([(fmpq(1),) * 2, _PLAIN.power(x, 2)])
        return _times(-2, _PLAIN.product(x, _PLAIN.power(below, -2)))
    if function == SOFTPLUS:
        square = _PLAIN.power(_PLAIN.call(TANH, [_times(fmpq(1, 2), x)]), 2)
        return _times(fmpq(1, 4), _minus((fmpq(1),) * 2, square))
    if function == LOG:
        return _times(-1, _PLAIN.power(x, -2))
    p = fmpq(*function.exponent.as_integer_ratio())
    return _times(p * (p - 1), _PLAIN.call(power(function.exponent - 2), [x]))


def _ranger(q: fmpq_poly) -> Callable[[Rational, Rational], Interval]:
    """Bounds q between two places, by its value in the middle and its slope over [-1, 1]."""
    slope = sum(map(abs, q.derivative().coeffs()))

    def between(a: Rational, b: Rational) -> Interval:
        value, reach = q((a + b) / 2), slope * (b - a) / 2
        return value - reach, value + reach

    return between


def _times(factor: Rational | int, side: Interval) -> Interval:
    lo, hi = side if factor >= 0 else side[::-1]
    return factor * lo, factor * hi


def _minus(left: Interval, right: Interval) -> Interval:
    return left[0] - right[1], left[1] - right[0]
