"""The arithmetic of rational intervals. Long numbers are rounded outwards."""

from collections.abc import Sequence

from flint import fmpq

from ..algebra.exact import Rational, exponent_of
from ..algebra.functions import ABS, COS, LOG, MAX, MIN, PI, SIN, TAN, Function, power
from ..algebra.geometry import Interval
from ..support.meter import Work, announce
from .elementary import LOGADDEXP, RANGE, SOFTPLUS, MayBeUndefined, pi, value_at


class IntervalArithmetic:
    """Each result holds every value that its operands allow. If one has none: MayBeUndefined."""

    def __init__(self, box: Sequence[Interval] = (), bits: int = 64) -> None:
        self._box, self._bits = box, bits

    def variable(self, axis: int) -> Interval:
        return self._box[axis]

    def constant(self, value: Rational) -> Interval:
        return value, value

    def range_of(self, value: Interval) -> Interval:
        return value

    def anywhere_in(self, side: Interval) -> Interval:
        return side

    def sum(self, terms: Sequence[Interval]) -> Interval:
        total = terms[0]
        for lo, hi in terms[1:]:
            total = self._around(total[0] + lo, total[1] + hi)
        return total

    def product(self, left: Interval, right: Interval) -> Interval:
        return self._around(*(a * b for a in left for b in right))

    def power(self, base: Interval, exponent: int) -> Interval:
        return self.call(power(exponent), [base]) if exponent else self.constant(fmpq(1))

    def call(self, function: Function, operands: Sequence[Interval]) -> Interval:
        if function == PI:
            return pi(self._bits)
        self._announce(*(end for side in operands for end in side))
        if function in (MIN, MAX):
            lo, hi = map(min if function == MIN else max, *operands)
            return lo, hi
        if function == LOGADDEXP:
            pairs = zip(*operands, strict=True)
            values = [(max(a, b), value_at(SOFTPLUS, -abs(a - b), self._bits)) for a, b in pairs]
            return self._around(*(top + end for top, ends in values for end in ends))
        ((lo, hi),) = operands
        _check_domain(function, lo, hi)
        ends = value_at(function, lo, self._bits)
        if lo == hi:
            return self._around(*ends)
        return self.between(function, (lo, hi), (*ends, *value_at(function, hi, self._bits)))

    def between(self, function: Function, side: Interval, ends: Sequence[Rational]) -> Interval:
        """The range on a side that passes `_check_domain`, from bounds at both of its ends."""
        return self._around(*ends, *self._turning_values(function, *side))

    def _turning_values(self, function: Function, lo: Rational, hi: Rational) -> list[Rational]:
        """The function's extremes between the ends. No pole of tan may lie there."""
        if function not in (SIN, COS, TAN):
            return [fmpq(0)] if lo <= 0 <= hi and (function == ABS or function.exponent > 0) else []
        # cos is (-1)^k at k pi. Half a pi later, sin is too, and tan has a pole.
        turns = [x / half for x in (lo, hi) for half in pi(self._bits)]
        shift = fmpq(int(function != COS), 2)
        first, last = (min(turns) - shift).ceil(), (max(turns) - shift).floor()
        if function == TAN and first <= last:
            raise MayBeUndefined(function)
        return [fmpq(1 - 2 * (k % 2)) for k in (first, first + 1) if k <= last]

    def _around(self, *values: Rational) -> Interval:
        self._announce(*values)
        return self._down(min(values)), -self._down(-max(values))

    def _announce(self, *values: Rational) -> None:
        announce(lambda: Work(8000 + sum(map(fmpq.height_bits, values)) ** 1.5 / 8))

    def _down(self, value: Rational) -> Rational:
        if (exponent := exponent_of(value)) > RANGE:
            raise MayBeUndefined("a term")
        if value.height_bits() <= 2 * self._bits:
            return value
        unit = fmpq(2) ** (max(exponent, -RANGE) - self._bits)
        return (value / unit).floor() * unit


def _check_domain(function: Function, lo: Rational, hi: Rational) -> None:
    """All but the poles of tan, which are irrational, and so can only lie between two ends."""
    if (
        (function == LOG and lo <= 0)
        or (function.exponent.denominator > 1 and lo < 0)
        or (function.exponent.numerator < 0 and lo <= 0 <= hi)
    ):
        raise MayBeUndefined(function)


def intersection(side: Interval, other: Interval) -> Interval:
    """Their common part. If there is none, they bound no point, and then any interval does."""
    lo = max(side[0], other[0])
    return lo, max(lo, min(side[1], other[1]))
