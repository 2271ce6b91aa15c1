"""The arithmetic that evaluates a formula in floating point, one node at a time.

It is slower than a tape, but one node's overflow can't spoil another, and it estimates its own
rounding. So it can tell where a function is undefined from where rounding makes it seem so. If a
term overflows or underflows, it starts again with floats that have no limit on their exponent.
"""

import math
import sys
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from ..support.arrays import Array, Mask
from .derivatives import SIGN, Differentiation
from .exact import Rational, dyadic, exponent_of
from .floats import ROUNDING
from .formula import CallNode, Formula
from .functions import ABS, ATAN, COS, EXP, LOG, MAX, MIN, PI, SIN, TAN, TANH, Function, power
from .wide import Wide, where

UFUNCS: dict[Function, np.ufunc] = {
    EXP: np.exp,
    LOG: np.log,
    SIN: np.sin,
    COS: np.cos,
    TAN: np.tan,
    ATAN: np.arctan,
    TANH: np.tanh,
    ABS: np.abs,
    MIN: np.minimum,
    MAX: np.maximum,
    SIGN: np.sign,
    power(-1): np.reciprocal,
    power(Fraction(1, 2)): np.sqrt,
}
"""Every function but pi and the other powers."""


def needs_sign(function: Function) -> bool:
    """Whether it is undefined below zero."""
    return function == LOG or function.exponent.denominator > 1


def needs_nonzero(function: Function) -> bool:
    """Whether it is undefined at zero."""
    return function == LOG or function.exponent < 0


def is_restricted(function: Function) -> bool:
    """Whether it is undefined somewhere."""
    return function == TAN or needs_sign(function) or needs_nonzero(function)


def restricted_calls(formula: Formula) -> dict[int, CallNode]:
    """The nodes that are undefined somewhere, by their positions."""
    calls = ((k, node) for k, node in enumerate(formula.nodes) if isinstance(node, CallNode))
    return {k: node for k, node in calls if is_restricted(node.function)}


def rounded(value: Rational | Fraction) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def applied(function: Function, operands: Sequence[Any]) -> Any:
    """Its value at floats or arrays of them."""
    if function == PI:
        return np.float64(math.pi)
    if function in UFUNCS:
        return UFUNCS[function](*operands)
    return np.power(operands[0], rounded(function.exponent))


class Rounded(NamedTuple):
    """Values, and generous estimates of their rounding errors."""

    value: Any
    error: Any


def values_at(formula: Formula, points: Array, noise: Array | float = 0) -> tuple[Rounded, Mask]:
    """The (N, m) components, and the points where some node is undefined.

    A root's argument counts as zero if rounding, and the `noise` in each coordinate, explain why
    it is negative. A component that is too small for a float keeps its sign.
    """
    values, errors = np.empty((2, len(points), len(formula.outputs)))
    try:
        with np.errstate(all="ignore", over="raise", under="raise"):
            arithmetic = _Values(points, noise, is_wide=False)
            for k, component in enumerate(formula.evaluate(arithmetic)):
                values[:, k], errors[:, k] = component
    except FloatingPointError:
        with np.errstate(all="ignore"):
            arithmetic = _Values(points, noise, is_wide=True)
            for k, (value, error) in enumerate(formula.evaluate(arithmetic)):
                near, least = value.floats(), np.sign(value.mantissa) * math.ulp(0)
                values[:, k], errors[:, k] = np.where(near == 0, least, near), error.floats()
    return Rounded(values, errors), arithmetic.undefined


def slopes_at(formula: Formula, points: Array) -> Array:
    """The (N, m, n) derivatives. A term of the chain rule that is not finite counts as zero."""
    slopes = np.zeros((len(points), len(formula.outputs), formula.dimension))
    with np.errstate(all="ignore"):
        for k, jet in enumerate(formula.evaluate(Differentiation(_Slopes(points)))):
            for axis, partial in jet.partials.items():
                slopes[:, k, axis] = partial.floats()
    return np.where(np.isfinite(slopes), slopes, 0)


def _float(value: Rational) -> Any:
    number = np.float64(rounded(value))
    if value and not sys.float_info.min <= abs(number) < math.inf:
        raise FloatingPointError
    return number


def _wide(value: Rational) -> Wide:
    exponent = exponent_of(value) if value else 0
    return Wide(float(value / fmpq(2) ** exponent), exponent)


class _Values:
    def __init__(self, points: Array, noise: Array | float, is_wide: bool) -> None:
        self._points, self._errors = points, ROUNDING * np.abs(points) + noise
        self._is_wide = is_wide
        self.undefined = np.zeros(len(points), dtype=bool)

    def variable(self, axis: int) -> Rounded:
        columns = self._points[:, axis], self._errors[:, axis]
        return Rounded(*(map(Wide, columns) if self._is_wide else columns))

    def constant(self, value: fmpq) -> Rounded:
        number = _wide(value) if self._is_wide else _float(value)
        return Rounded(number, ROUNDING * abs(number))

    def sum(self, terms: Sequence[Rounded]) -> Rounded:
        return Rounded(sum(term.value for term in terms), sum(term.error for term in terms))

    def product(self, left: Rounded, right: Rounded) -> Rounded:
        error = left.error * (abs(right.value) + right.error) + abs(left.value) * right.error
        return Rounded(left.value * right.value, error)

    def power(self, base: Rounded, exponent: int) -> Rounded:
        value = base.value**exponent
        return Rounded(value, (abs(base.value) + base.error) ** exponent - abs(value))

    def call(self, function: Function, operands: Sequence[Rounded]) -> Rounded:
        if function == PI:
            return self.constant(dyadic(math.pi))
        if needs_sign(function):
            ((argument, error),) = operands
            self.undefined |= argument < -error
            operands = [Rounded(np.maximum(argument, 0), error)]
        if needs_nonzero(function):
            self.undefined |= operands[0].value == 0
        value = applied(function, [operand.value for operand in operands])
        below, above = (
            abs(applied(function, [a.value + side * a.error for a in operands]) - value)
            for side in (-1, 1)
        )
        return Rounded(value, np.fmax(np.fmax(below, above), 0) + ROUNDING * abs(value))


class _Slopes:
    def __init__(self, points: Array) -> None:
        self._points = points

    def variable(self, axis: int) -> Any:
        return Wide(self._points[:, axis])

    def constant(self, value: fmpq) -> Any:
        return _wide(value)

    def sum(self, terms: Sequence[Any]) -> Any:
        return sum(terms)

    def product(self, left: Any, right: Any) -> Any:
        value = left * right
        return where(np.isfinite(value.mantissa), value, Wide(0))

    def power(self, base: Any, exponent: int) -> Any:
        return base**exponent

    def call(self, function: Function, operands: Sequence[Any]) -> Any:
        clipped = [np.maximum(operands[0], 0)] if needs_sign(function) else operands
        return applied(function, clipped) if operands else Wide(math.pi)
