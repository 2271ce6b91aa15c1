"""Arithmetics that carry a plain interval beside a finer description of each value, its *body*.

Both hold of every point that is being followed, and the tighter one is used. Functions are handled
here, for any kind of body: by a polynomial and its error, or at a kink by cases.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Generic, TypeVar

from flint import fmpq

from ..algebra.exact import Poly, Rational
from ..algebra.formula import Formula
from ..algebra.functions import ABS, KINKS, MIN, Function, power
from ..algebra.geometry import Interval
from .elementary import LOGADDEXP, SOFTPLUS
from .factored import evaluated
from .interpolation import interpolated
from .interval_arithmetic import IntervalArithmetic, intersection

T = TypeVar("T")

_SMOOTH = 16
"""On a wider range, softplus is closer to a kink than to a polynomial."""


@dataclass(frozen=True, eq=False)
class Tracked(Generic[T]):
    body: T
    side: Interval


class Tracking(ABC, Generic[T]):
    """A function becomes a polynomial of `degree`. A subclass says what bodies are."""

    def __init__(self, arguments: Sequence[Tracked[T]], degree: int) -> None:
        self.arguments, self.degree, self._plain = arguments, degree, IntervalArithmetic()

    @abstractmethod
    def around(self, middle: Rational, radius: Rational) -> T:
        """A body for one value, of which only that interval is known."""

    @abstractmethod
    def combined(self, factors: Sequence[Rational], bodies: Sequence[T]) -> T:
        """The sum of each factor times its body."""

    @abstractmethod
    def multiplied(self, left: T, right: T) -> T: ...

    @abstractmethod
    def span(self, body: T) -> Interval:
        """An interval that holds the value."""

    @abstractmethod
    def says_less(self, body: T, side: Interval) -> bool:
        """Whether the side alone would serve better. Either answer is sound."""

    def case(self, difference: Tracked[T]) -> bool | None:
        """Whether the points that are followed make this kink's difference >= 0, or else <= 0."""
        lo, hi = difference.side
        return True if lo >= 0 else False if hi <= 0 else None

    def range_of(self, value: Tracked[T]) -> Interval:
        return intersection(value.side, self.span(value.body))

    def components(self, meaning: Formula | Sequence[Poly], factored: bool) -> list[Tracked[T]]:
        if isinstance(meaning, Formula):
            return evaluated(meaning, self, factored)
        return list(map(self.polynomial, meaning))

    def polynomial(self, poly: Poly) -> Tracked[T]:
        terms = [self.constant(fmpq(0))]
        for powers, coefficient in poly.terms():
            factors = (
                self.power(x, int(k)) for x, k in zip(self.arguments, powers, strict=True) if k
            )
            terms.append(reduce(self.product, factors, self.constant(coefficient)))
        return self.sum(terms)

    def variable(self, axis: int) -> Tracked[T]:
        return self.arguments[axis]

    def constant(self, value: Rational) -> Tracked[T]:
        return self.anywhere_in((value, value))

    def sum(self, terms: Sequence[Tracked[T]]) -> Tracked[T]:
        side = self._plain.sum([term.side for term in terms])
        return Tracked(self.combined([fmpq(1)] * len(terms), [term.body for term in terms]), side)

    def product(self, left: Tracked[T], right: Tracked[T]) -> Tracked[T]:
        for factor, other in ((left, right), (right, left)):
            if factor.side[0] == factor.side[1]:
                return self._scaled(factor.side[0], other)
        if left is right:
            left = self._tightened(left)
            side = self._plain.power(left.side, 2)
            return Tracked(self.multiplied(left.body, left.body), side)
        left, right = self._tightened(left), self._tightened(right)
        side = self._plain.product(left.side, right.side)
        return Tracked(self.multiplied(left.body, right.body), side)

    def power(self, base: Tracked[T], exponent: int) -> Tracked[T]:
        if exponent > max(self.degree, 2):
            return self.call(power(exponent), [base])
        if not exponent:
            return self.constant(fmpq(1))
        body = reduce(self.product, [base] * exponent).body
        return Tracked(body, self._plain.power(self.range_of(base), exponent))

    def call(self, function: Function, operands: Sequence[Tracked[T]]) -> Tracked[T]:
        operands = list(map(self._tightened, operands))
        side = self._plain.call(function, [operand.side for operand in operands])
        if function in KINKS:
            found = self._kink(function, *operands)
            return Tracked(found.body, intersection(found.side, side))
        if function == LOGADDEXP:
            found = self._log_of_sum(*sorted(operands, key=lambda operand: sum(operand.side)))
            return Tracked(found.body, intersection(found.side, side))
        if not operands or operands[0].side[0] == operands[0].side[1]:
            return self.anywhere_in(side)
        return Tracked(self._through(function, operands[0]), side)

    def _kink(self, function: Function, a: Tracked[T], b: Tracked[T] | None = None) -> Tracked[T]:
        """max(a, b) is (a + b + |a - b|) / 2, and min has the other sign. abs(a) is max(a, -a)."""
        b = b or self._scaled(fmpq(-1), a)
        difference = self._tightened(self.sum([a, self._scaled(fmpq(-1), b)]))
        if (is_first_larger := self.case(difference)) is not None:
            return a if is_first_larger != (function == MIN) else b
        halves = [fmpq(1, 2), fmpq(1, 2), fmpq(-1 if function == MIN else 1, 2)]
        body = self.combined(halves, [a.body, b.body, self._through(ABS, difference)])
        return Tracked(body, (min(a.side[0], b.side[0]), max(a.side[1], b.side[1])))

    def _log_of_sum(self, a: Tracked[T], b: Tracked[T]) -> Tracked[T]:
        """It is b + softplus(d), where d is a - b, and no less than if both were their mean.

        softplus(d) is (d + |d|) / 2 + softplus(-|d|).
        """
        d, half = self._tightened(self.sum([a, self._scaled(fmpq(-1), b)])), fmpq(1, 2)
        if d.side[1] - d.side[0] <= _SMOOTH:
            found = self.sum([b, self.call(SOFTPLUS, [d])])
        else:
            size = Tracked(self._through(ABS, d), self._plain.call(ABS, [d.side]))
            rest = self.anywhere_in(self._plain.call(SOFTPLUS, [(-size.side[1], -size.side[0])]))
            found = self.sum([self._scaled(half, self.sum([a, b, size])), rest])
        mean = self.range_of(self._scaled(half, self.sum([a, b])))
        least = self._plain.call(LOGADDEXP, [mean, mean])[0]
        return Tracked(found.body, intersection(found.side, (least, found.side[1])))

    def _through(self, function: Function, operand: Tracked[T]) -> T:
        """The polynomial is applied to the body as a whole, which may reach outside the side."""
        (lo, hi), zero, one = operand.side, fmpq(0), fmpq(1)
        q, error = interpolated(function, operand.side, self.degree)
        t = self.combined(
            [2 / (hi - lo), one], [operand.body, self.around((lo + hi) / (lo - hi), zero)]
        )
        powers = [self.around(one, zero), t]
        while len(powers) <= q.degree():
            powers.append(self.multiplied(powers[-1], t))
        factors = [q[k] for k in range(len(powers))]
        return self.combined([*factors, one], [*powers, self.around(zero, error)])

    def _scaled(self, factor: Rational, value: Tracked[T]) -> Tracked[T]:
        side = self._plain.product((factor, factor), value.side)
        return Tracked(self.combined([factor], [value.body]), side)

    def _tightened(self, value: Tracked[T]) -> Tracked[T]:
        side = self.range_of(value)
        return (
            self.anywhere_in(side)
            if self.says_less(value.body, side)
            else Tracked(value.body, side)
        )

    def anywhere_in(self, side: Interval) -> Tracked[T]:
        return Tracked(self.around((side[0] + side[1]) / 2, (side[1] - side[0]) / 2), side)
