"""A polynomial close to a function of one variable, with a bound on the error.

Any polynomial q would do. The interval is cut into short stretches, and on one of length h the
error e = f - q lies between its values at the ends, to within h^2 / 8 times the range of e''.
"""

from functools import cache
from itertools import pairwise

from flint import fmpq, fmpq_mat, fmpq_poly

from ..algebra.exact import Rational, exponent_of
from ..algebra.functions import ABS, ATAN, COS, EXP, LOG, SIN, TAN, TANH, Function, power
from ..algebra.geometry import Interval
from .elementary import MayBeUndefined
from .interval_arithmetic import IntervalArithmetic, within

_BITS = 48
"""Of the coefficients, below the width of the function's range."""
_PLAIN = IntervalArithmetic()


def interpolated(function: Function, side: Interval, degree: int) -> tuple[fmpq_poly, Rational]:
    """q and r with |f(middle + radius t) - q(t)| <= r on [-1, 1], for a side with lo < hi."""
    middle, radius = (side[0] + side[1]) / 2, (side[1] - side[0]) / 2
    lo, hi = _PLAIN.call(function, [side])
    nodes, solver = _nodes(degree)
    values = [_PLAIN.call(function, [(middle + radius * t,) * 2])[0] for t in nodes]
    unit = fmpq(2) ** (exponent_of(hi - lo) - _BITS)
    exact = (solver * fmpq_mat(len(values), 1, values)).entries()
    q = fmpq_poly([(c / unit).floor() * unit for c in exact])

    count = 2 * degree + 2
    cuts = {fmpq(k, count) for k in range(-count, count + 1)}
    if side[0] < 0 < side[1]:  # Where abs has its kink.
        cuts.add(-middle / radius)
    errors = {
        t: _minus(_PLAIN.call(function, [(middle + radius * t,) * 2]), (q(t),) * 2) for t in cuts
    }
    found: list[Rational] = []
    for a, b in pairwise(sorted(cuts)):
        stretch = middle + radius * a, middle + radius * b
        values_there = _PLAIN.call(function, [stretch])
        error = _minus(values_there, _range(q, (a, b)))
        try:
            ours = _PLAIN.product((radius**2,) * 2, _curvature(function, stretch, values_there))
        except MayBeUndefined:  # As for a root at zero.
            found += error
            continue
        least, most = _minus(ours, _range(q.derivative().derivative(), (a, b)))
        ends, sag = (*errors[a], *errors[b]), (b - a) ** 2 / 8
        found += within(error, (min(ends) - sag * max(most, 0), max(ends) - sag * min(least, 0)))
    below, above = (min(found) / unit).floor() * unit, (max(found) / unit).ceil() * unit
    return q + (below + above) / 2, (above - below) / 2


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
    if function == LOG:
        return _times(-1, _PLAIN.power(x, -2))
    p = fmpq(*function.exponent.as_integer_ratio())
    return _times(p * (p - 1), _PLAIN.call(power(function.exponent - 2), [x]))


def _range(q: fmpq_poly, side: Interval) -> Interval:
    """By the value at the middle, and a bound on the slope over [-1, 1]."""
    value, slope = q((side[0] + side[1]) / 2), sum(map(abs, q.derivative().coeffs()))
    reach = slope * (side[1] - side[0]) / 2
    return value - reach, value + reach


def _times(factor: Rational | int, side: Interval) -> Interval:
    return _PLAIN.product((fmpq(factor),) * 2, side)


def _minus(left: Interval, right: Interval) -> Interval:
    return left[0] - right[1], left[1] - right[0]
