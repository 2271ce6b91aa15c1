"""Forward differentiation of a formula, on top of any other arithmetic."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from flint import fmpq

from ..support.meter import announce
from .formula import Arithmetic
from .functions import ABS, ATAN, COS, EXP, LOG, MAX, MIN, SIN, TAN, TANH, Function, power

T = TypeVar("T")

SIGN = Function("sign")
"""-1, 0 or 1. No formula calls it, but the derivative of a kink does."""


@dataclass(frozen=True)
class Jet(Generic[T]):
    """A value, and its partial derivatives along the axes that it depends on."""

    value: T
    partials: dict[int, T]


class Differentiation(Generic[T]):
    """The arithmetic of jets whose entries are values of `inner`.

    On a kink, a derivative is the mean of those on its two sides.
    """

    def __init__(self, inner: Arithmetic[T]) -> None:
        self._inner = inner

    def variable(self, axis: int) -> Jet[T]:
        return Jet(self._inner.variable(axis), {axis: self._inner.constant(fmpq(1))})

    def constant(self, value: fmpq) -> Jet[T]:
        return Jet(self._inner.constant(value), {})

    def sum(self, terms: Sequence[Jet[T]]) -> Jet[T]:
        value = self._inner.sum([term.value for term in terms])
        return Jet(value, self._total(term.partials for term in terms))

    def product(self, left: Jet[T], right: Jet[T]) -> Jet[T]:
        parts = [self._chain(right.value, left), self._chain(left.value, right)]
        return Jet(self._inner.product(left.value, right.value), self._total(parts))

    def power(self, base: Jet[T], exponent: int) -> Jet[T]:
        inner = self._inner
        lower = inner.power(base.value, max(exponent - 1, 0))
        slope = inner.product(inner.constant(fmpq(exponent)), lower)
        return Jet(inner.power(base.value, exponent), self._chain(slope, base))

    def call(self, function: Function, operands: Sequence[Jet[T]]) -> Jet[T]:
        arguments = [operand.value for operand in operands]
        value = self._inner.call(function, arguments)
        if not any(operand.partials for operand in operands):
            return Jet(value, {})
        if function in (MIN, MAX):
            slopes = self._shares(function, *arguments)
        else:
            slopes = [self._slope(function, arguments[0], value)]
        return Jet(value, self._total(map(self._chain, slopes, operands)))

    def _slope(self, function: Function, argument: T, value: T) -> T:
        """The derivative of a function of one operand, which has that value there."""
        inner, one = self._inner, self._inner.constant(fmpq(1))
        if function == EXP:
            return value
        if function == COS:
            return self._times(fmpq(-1), inner.call(SIN, [argument]))
        if function in (TAN, TANH):
            sign = fmpq(1 if function == TAN else -1)
            return inner.sum([one, self._times(sign, inner.power(value, 2))])
        if function == ATAN:
            return inner.call(power(-1), [inner.sum([one, inner.power(argument, 2)])])
        if function.name == "power":
            lower = inner.call(power(function.exponent - 1), [argument])
            return self._times(fmpq(*function.exponent.as_integer_ratio()), lower)
        return inner.call({LOG: power(-1), SIN: COS, ABS: SIGN}[function], [argument])

    def _shares(self, function: Function, left: T, right: T) -> list[T]:
        """The derivatives of min or max in its two operands."""
        inner, half = self._inner, fmpq(1, 2)
        side = inner.call(SIGN, [inner.sum([left, self._times(fmpq(-1), right)])])
        weights = (half, -half) if function == MAX else (-half, half)
        return [inner.sum([inner.constant(half), self._times(w, side)]) for w in weights]

    def _times(self, factor: fmpq, value: T) -> T:
        return self._inner.product(self._inner.constant(factor), value)

    def _chain(self, slope: T, operand: Jet[T]) -> dict[int, T]:
        return {axis: self._inner.product(slope, d) for axis, d in operand.partials.items()}

    def _total(self, parts: Iterable[dict[int, T]]) -> dict[int, T]:
        terms: dict[int, list[T]] = {}
        for partials in parts:
            for axis, derivative in partials.items():
                terms.setdefault(axis, []).append(derivative)
        total = {}
        for axis, listed in terms.items():
            announce()
            total[axis] = listed[0] if len(listed) == 1 else self._inner.sum(listed)
        return total
