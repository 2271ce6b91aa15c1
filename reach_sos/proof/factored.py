"""Formulas with huge or tiny terms, bounded without working those terms out.

A value is kept as a product of powers of *factors*: exponentials, sums, and other values. It is
worked out only where a function or the result needs it, and then by these identities:

    exp(a)^p exp(b)^q = exp(p a + q b)
    log(exp(a) + exp(b)) = logaddexp(a, b)
    1 / (t + r) = s / t, where s = t / (t + r) = (1 + tanh(log(t / r) / 2)) / 2

So a term t above the bar cancels. Every domain is still checked where its node is met: only a
nonzero factor gets a negative power, and only a nonnegative one a fractional power. Each kink is
passed on once, in its turn. The choices among the identities are all sound, and part of the format.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, reduce
from typing import Any, Generic, Protocol, TypeAlias, TypeVar

from flint import fmpq

from ..algebra.exact import Rational
from ..algebra.formula import Arithmetic, Formula
from ..algebra.functions import ATAN, EXP, LOG, MAX, MIN, TANH, Function, power
from ..algebra.geometry import Interval
from ..support.meter import Work, announce
from .elementary import LOGADDEXP, MayBeUndefined

T = TypeVar("T")
Product: TypeAlias = dict["Multiplicand", Fraction]

_MOST_FACTORS, _MOST_POWER, _DEEPEST = 16, 1000, 6
"""A product with more factors, a longer exponent or more deeply nested sums is worked out."""
_FAR, _LOG_NEAR = fmpq(2**200), fmpq(138)
"""Past the first, exp(-x), tanh and atan move by less than its inverse. Its logarithm is larger."""
_LEVELS_OFF = {MIN: {1}, MAX: {-1}, EXP: {-1}, TANH: {-1, 1}, ATAN: {-1, 1}}
"""The signs of the huge operands that each of these functions takes."""
_SWITCHES = 16
"""A sigmoid whose argument has a wider range around zero is nearly a step."""
_ONE = Fraction(1)


class Bounding(Arithmetic[T], Protocol[T]):
    """An arithmetic of enclosures, which also takes `LOGADDEXP`."""

    def range_of(self, value: T) -> Interval: ...

    def anywhere_in(self, side: Interval) -> T: ...


@dataclass(eq=False)
class Multiplicand:
    """A factor: the exponential of `exponent`, the sum of `terms`, or else just `value`.

    `signs` has the least and the greatest sign that it may have, each -1, 0 or 1.
    """

    signs: tuple[int, int]
    value: Any = None
    exponent: Any = None
    terms: Sequence[Product] = ()
    depth: int = 0
    is_constant: bool = False

    @property
    def is_nonzero(self) -> bool:
        return self.signs[0] * self.signs[1] > 0

    @cached_property
    def parts(self) -> frozenset["Multiplicand"]:
        """The factors of its terms, but for constants."""
        return frozenset(f for term in self.terms for f in term if not f.is_constant)

    @cached_property
    def has_exponentials(self) -> bool:
        return any(factor.exponent is not None for factor in self.parts)

    @cached_property
    def is_steep(self) -> bool:
        """Whether it is a sum whose powers are better taken through its logarithm."""
        return self.has_exponentials and self.signs == (1, 1) and _are_alike(self.terms)


def evaluated(formula: Formula, inner: Bounding[T], factored: bool) -> list[T]:
    """The components, either in this way or node by node."""
    if not factored:
        return formula.evaluate(inner)
    arithmetic = Factoring(inner)
    return list(map(arithmetic.value, formula.evaluate(arithmetic)))


class Factoring(Generic[T]):
    """The arithmetic of such products, for one formula. `inner` works them out."""

    def __init__(self, inner: Bounding[T]) -> None:
        self._inner, self._one = inner, inner.constant(fmpq(1))
        self._values: dict[frozenset[tuple[Multiplicand, Fraction]], T] = {}

    def variable(self, axis: int) -> Product:
        return self._plain(self._inner.variable(axis))

    def constant(self, value: Rational) -> Product:
        return self._plain(self._inner.constant(value))

    def product(self, left: Product, right: Product) -> Product:
        return self._short(_times(left, right))

    def power(self, base: Product, exponent: int) -> Product:
        return self._short(_times({}, base, exponent))

    def sum(self, terms: Sequence[Product]) -> Product:
        lows, highs = zip(*map(_signs, terms), strict=True)
        signs = max(lows) if min(lows) >= 0 else -1, min(highs) if max(highs) <= 0 else 1
        depth = 1 + max((factor.depth for term in terms for factor in term), default=0)
        total = Multiplicand(signs, terms=terms, depth=depth)
        if signs == (-1, 1):
            try:
                total.signs = _signs(self._plain(self._own(total)))
            except MayBeUndefined:  # As in exp(x) - 1, the largest term may be taken out.
                top = max(terms, key=self._least_log)
                with suppress(MayBeUndefined):
                    if _can_raise(top, -_ONE):
                        return self.product(top, self._plain(self._over(terms, top)))
        return self._short({total: _ONE})

    def call(self, function: Function, operands: Sequence[Product]) -> Product:
        if function.name == "power" and _can_raise(operands[0], function.exponent):
            return self._short(_times({}, operands[0], function.exponent))
        if function == LOG and _signs(operands[0]) == (1, 1):
            return self._plain(self._log(operands[0]))
        try:
            values = list(map(self.value, operands))
        except MayBeUndefined:
            return self._plain(self._saturated(function, operands))
        if function == EXP:
            return {Multiplicand((1, 1), exponent=values[0]): _ONE}
        return self._plain(self._inner.call(function, values))

    def value(self, powers: Product) -> T:
        """A sum above the bar is multiplied out, if that may let its terms cancel."""
        if (key := frozenset(powers.items())) not in self._values:
            parts = [powers]
            if total := next((f for f in powers if _may_cancel(f, powers)), None):
                parts = [_times(_times(powers, {total: -_ONE}), term) for term in total.terms]
            self._values[key] = self._inner.sum(list(map(self._multiplied, parts)))
        return self._values[key]

    def _multiplied(self, powers: Product) -> T:
        for total in [factor for factor in powers if factor.terms]:
            if (p := powers.get(total, _ONE)) < 0 and p.denominator == 1:
                powers = self._divided(_times(powers, {total: -p}), total, p)
        inner, parts = self._inner, [self._one]
        logs = {
            f: p for f, p in powers.items() if f.exponent is not None or (f.is_steep and p != 1)
        }
        try:
            parts += [self._raised(self._own(f), p) for f, p in powers.items() if f not in logs]
            parts += [inner.call(EXP, [self._log(logs)])] if logs else []
            return reduce(inner.product, parts)
        except MayBeUndefined:
            return self._scaled(_signs(powers)[0], inner.call(EXP, [self._log(powers)]))

    def _divided(self, rest: Product, total: Multiplicand, p: Fraction) -> Product:
        """rest total^p, as rest t^p (t / total)^-p for the t with which rest t^p varies least.

        That is a term of the sum, or the geometric mean of two.
        """
        terms, choices = total.terms, list(total.terms)
        if len(terms) == 2 and all(f.signs == (1, 1) for term in terms for f in term):
            choices.append(_times({}, _times(terms[0], terms[1]), _ONE / 2))
        options = [_times(rest, t, p) for t in choices]
        ranked = [(self._spread(o), k) for k, o in enumerate(options) if _can_raise(o, _ONE)]
        if not ranked or min(ranked)[0] > self._spread(rest):
            return _times(rest, {total: p})
        if (k := min(ranked)[1]) == len(terms):
            log = self._log_of_sum([_times(term, choices[k], -1) for term in terms])
            share = self._inner.call(EXP, [self._scaled(-1, log)])
        else:
            others = [*terms[:k], *terms[k + 1 :]]
            share = self._share(terms[k], others, total.has_exponentials)
            if p == -1 and total.is_steep:
                odds = self._log_of_sum([_times(other, terms[k], -1) for other in others])
                return self._gated(options[k], share, self._scaled(-1, odds))
        return _times(options[k], self._plain(share), -p)

    def _gated(self, rest: Product, share: T, u: T) -> Product:
        """rest times a share s = 1 / (1 + exp(-u)) that switches, where a factor v is nearly c u.

        v s is c u s + (v - c u) s, and u s is below logaddexp(0, u) by at most log 2.
        """
        inner, (lo, hi) = self._inner, self._inner.range_of(u)
        for factor in rest if lo < 0 < hi and hi - lo > _SWITCHES else ():
            if rest[factor] != 1 or factor.value is None or factor.is_constant:
                continue
            width = _width(inner.range_of(factor.value))
            for c in (width / (hi - lo), width / (lo - hi)):
                left = inner.sum([factor.value, self._scaled(-c, u)])
                if _SWITCHES * _width(inner.range_of(left)) < width:
                    top = inner.call(LOGADDEXP, [inner.constant(fmpq(0)), u])
                    near = inner.sum([top, inner.anywhere_in((fmpq(-7, 10), fmpq(0)))])
                    value = inner.sum([self._scaled(c, near), inner.product(left, share)])
                    return _times(_times(rest, {factor: -_ONE}), self._plain(value))
        return _times(rest, self._plain(share))

    def _share(self, term: Product, others: Sequence[Product], by_logs: bool) -> T:
        """term / (term + others), where that sum is not zero."""
        inner, has_logs = self._inner, _are_alike([term, *others])
        with suppress(MayBeUndefined):
            if not (by_logs and has_logs):
                return self._plain_share(term, others)
        if has_logs:
            odds = self._log_of_sum([_times(other, term, -1) for other in others])
            tanh = inner.call(TANH, [self._scaled(fmpq(-1, 2), odds)])
            return self._scaled(fmpq(1, 2), inner.sum([self._one, tanh]))
        if {-1, 1} <= {sign for t in (term, *others) for sign in _signs(t)}:
            raise MayBeUndefined("a quotient")
        return inner.anywhere_in((fmpq(0), fmpq(1)))

    def _plain_share(self, term: Product, others: Sequence[Product]) -> T:
        inner = self._inner
        if _can_raise(term, -_ONE):
            return self._raised(self._over([term, *others], term), -_ONE)
        ratio = inner.product(self.value(term), self._raised(self._over(others, {}), -_ONE))
        left = self._raised(inner.sum([self._one, ratio]), -_ONE)
        return inner.sum([self._one, self._scaled(-1, left)])

    def _over(self, terms: Sequence[Product], divisor: Product) -> T:
        """The sum of the terms over a divisor, none of whose factors may be zero."""
        return self._inner.sum([self.value(_times(term, divisor, -1)) for term in terms])

    def _own(self, factor: Multiplicand) -> T:
        """The value of a factor that is not an exponential."""
        if factor.value is None:
            factor.value = self._over(factor.terms, {})
        value: T = factor.value
        return value

    def _log(self, powers: Product) -> T:
        """The logarithm of the absolute value."""
        logs = [self._scaled(p, self._log_of(factor)) for factor, p in powers.items()]
        return self._inner.sum(logs or [self._inner.constant(fmpq(0))])

    def _log_of(self, factor: Multiplicand) -> T:
        if (exponent := factor.exponent) is not None:
            return self._scaled(1, exponent)
        with suppress(MayBeUndefined):
            if factor.is_nonzero and not factor.is_steep:
                return self._inner.call(LOG, [self._scaled(factor.signs[0], self._own(factor))])
        return self._log_of_sum(factor.terms)

    def _log_of_sum(self, terms: Sequence[Product]) -> T:
        if not _are_alike(terms):
            raise MayBeUndefined("a term")
        return reduce(lambda a, b: self._inner.call(LOGADDEXP, [a, b]), map(self._log, terms))

    def _saturated(self, function: Function, operands: Sequence[Product]) -> T:
        """A function that levels off, of an operand that overflows. That is clipped at `_FAR`."""
        inner, values = self._inner, []
        for operand in operands:
            try:
                values.append(self.value(operand))
            except MayBeUndefined:
                least, most = _signs(operand)
                if (sign := 1 if least >= 0 else -(most <= 0)) not in _LEVELS_OFF.get(function, ()):
                    raise
                near = inner.call(EXP, [inner.constant(min(self._least_log(operand), _LOG_NEAR))])
                side = inner.range_of(near)[0], _FAR
                values.append(self._scaled(sign, inner.anywhere_in(side)))
        if function not in (MIN, MAX):
            lo, hi = inner.range_of(inner.call(function, values))
            return inner.anywhere_in((lo - 1 / _FAR, hi + 1 / _FAR))
        if min(max(map(abs, inner.range_of(value))) for value in values) >= _FAR:
            raise MayBeUndefined(function)
        return inner.call(function, values)

    def _least_log(self, powers: Product) -> Rational:
        """If the product may be zero, a number whose exponential is bounded below by zero."""
        with suppress(MayBeUndefined):
            return self._inner.range_of(self._log(powers))[0]
        return -_FAR

    def _spread(self, powers: Product) -> Rational:
        """Roughly the width of its logarithm."""
        exponentials = {f: p for f, p in powers.items() if f.exponent is not None}
        lo, hi = self._inner.range_of(self._log(exponentials))
        found = hi - lo
        for factor, p in (pair for pair in powers.items() if pair[0] not in exponentials):
            lo, hi = (fmpq(0), fmpq(1)) if factor.terms else self._inner.range_of(factor.value)
            found += abs(_rational(p)) * (hi - lo) / (max(-lo, hi) or 1)
        return found

    def _raised(self, value: T, p: Fraction) -> T:
        if p.denominator == 1 and p > 0:
            return value if p == 1 else self._inner.power(value, int(p))
        return self._inner.call(power(p), [value])

    def _scaled(self, factor: Fraction | Rational | int, value: T) -> T:
        return self._inner.product(self._inner.constant(_rational(factor)), value)

    def _plain(self, value: T) -> Product:
        lo, hi = self._inner.range_of(value)
        signs = (lo > 0) - (lo < 0), (hi > 0) - (hi < 0)
        return {Multiplicand(signs, value, is_constant=lo == hi): _ONE}

    def _short(self, powers: Product) -> Product:
        if len(powers) > _MOST_FACTORS or any(
            max(abs(p.numerator), p.denominator) > _MOST_POWER or factor.depth > _DEEPEST
            for factor, p in powers.items()
        ):
            return self._plain(self.value(powers))
        return powers


def _times(left: Product, right: Product, exponent: Fraction | int = 1) -> Product:
    """left right^exponent."""
    announce(lambda: Work(20_000 * (1 + len(left) + len(right)), 200 * (len(left) + len(right))))
    merged = {f: left.get(f, 0) + exponent * right.get(f, 0 * _ONE) for f in left | right}
    return {factor: p for factor, p in merged.items() if p}


def _can_raise(powers: Product, exponent: Fraction) -> bool:
    """Whether the power of the product is defined, and is the product of its factors' powers."""
    return all(
        (factor.is_nonzero or p * exponent > 0)
        and (factor.signs[0] >= 0 or exponent.denominator == 1)
        for factor, p in powers.items()
    )


def _signs(powers: Product) -> tuple[int, int]:
    announce(lambda: Work(5000 * (1 + len(powers))))
    ends = {1}
    for factor, p in powers.items():
        own = range(factor.signs[0], factor.signs[1] + 1)
        ends = {end * (abs(sign) if p % 2 == 0 else sign) for end in ends for sign in own}
    return min(ends), max(ends)


def _are_alike(terms: Sequence[Product]) -> bool:
    """Whether all are positive, or all negative."""
    return set(map(_signs, terms)) in ({(1, 1)}, {(-1, -1)})


def _may_cancel(total: Multiplicand, powers: Product) -> bool:
    """Whether it is a sum above the bar, with something in common with the other factors."""
    if powers[total] != 1 or not total.terms:
        return False
    others = [factor for factor in powers if factor is not total]
    if total.has_exponentials:
        return any(f.exponent is not None or f.has_exponentials for f in others)
    announce(lambda: Work(100 * len(others) * len(total.parts)))
    return any(powers[f] < 0 and not total.parts.isdisjoint(f.parts) for f in others)


def _width(side: Interval) -> Rational:
    return side[1] - side[0]


def _rational(number: Fraction | Rational | int) -> Rational:
    return fmpq(*number.as_integer_ratio()) if isinstance(number, Fraction) else fmpq(number)
