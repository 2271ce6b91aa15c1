"""The arithmetic that compiles a formula into floating-point instructions.

Instructions fill the rows of a table, which has a column for each point. Row 0 is all ones, and
the next rows are the offsets from an origin. Constants are folded exactly, so that every other row
of a polynomial vanishes at the origin, and no large constant is left to cancel in floating point.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from flint import fmpq

from .exact import Rational, dyadic
from .functions import Function, power
from .pointwise import UFUNCS, applied, is_restricted, rounded

_MOST_MERGED = 32
"""A longer sum gets a row before it joins another: one more instruction, but no long copies."""


class Instruction(NamedTuple):
    """A function of some rows, entry by entry. With no function, their weighted sum."""

    function: np.ufunc | None
    rows: tuple[int, ...]
    weights: tuple[float, ...] = ()


@dataclass
class RowSum:
    """`constant` plus each row times its weight. `row` holds that sum, once it has been needed."""

    constant: Rational
    weights: dict[int, Rational]
    row: int | None = None

    def instruction(self) -> Instruction:
        return _weighted({0: self.constant, **self.weights} if self.constant else self.weights)


class Tape:
    """Records `instructions`, each with the row that it fills. Equal ones share a row.

    Attributes:
        restricted: The rows of the calls that may be undefined. There they are not finite.
    """

    def __init__(self, origin: Sequence[Rational]) -> None:
        self._origin = origin
        self.inputs = 1 + len(origin)
        self.instructions: dict[Instruction, int] = {}
        self.restricted: set[int] = set()

    def variable(self, axis: int) -> RowSum:
        return RowSum(self._origin[axis], {1 + axis: fmpq(1)})

    def constant(self, value: Rational) -> RowSum:
        return RowSum(value, {})

    def sum(self, terms: Sequence[RowSum]) -> RowSum:
        weights: dict[int, Rational] = {}
        for term in terms:
            for row, weight in self._scaled(term, fmpq(1)).weights.items():
                weights[row] = weights.get(row, 0) + weight
        constant = sum((term.constant for term in terms), fmpq(0))
        return RowSum(constant, {row: weight for row, weight in weights.items() if weight})

    def product(self, left: RowSum, right: RowSum) -> RowSum:
        """(a + u)(b + v) is taken as ab + bu + av + uv, where a and b are the constants."""
        constant = left.constant * right.constant
        terms = [self._scaled(left, right.constant), self._scaled(right, left.constant)]
        if not left.weights or not right.weights:
            return RowSum(constant, terms[0].weights or terms[1].weights)
        (u, p), (v, q) = self._one_row(left), self._one_row(right)
        row = self._record(Instruction(np.multiply, (min(u, v), max(u, v))))
        return self.sum([*terms, RowSum(constant, {row: p * q})])

    def power(self, base: RowSum, exponent: int) -> RowSum:
        result = self.constant(fmpq(1))
        for bit in f"{exponent:b}":
            result = self.product(result, result)
            if bit == "1":
                result = self.product(result, base)
        return result

    def call(self, function: Function, operands: Sequence[RowSum]) -> RowSum:
        if not any(operand.weights for operand in operands):
            with np.errstate(all="ignore"):
                number = applied(function, [rounded(operand.constant) for operand in operands])
            if np.finfo(float).tiny <= abs(number) < np.inf:
                return self.constant(dyadic(float(number)))
        exponent = function.exponent
        if exponent.denominator == 1 and exponent < -1:
            return self.power(self.call(power(-1), operands), -exponent.numerator)
        if function not in UFUNCS:
            operands = [*operands, self.constant(fmpq(*exponent.as_integer_ratio()))]
        rows = tuple(map(self._whole_row, operands))
        row = self._record(Instruction(UFUNCS.get(function, np.power), rows))
        if is_restricted(function):
            self.restricted.add(row)
        return RowSum(fmpq(0), {row: fmpq(1)})

    def _whole_row(self, value: RowSum) -> int:
        """A row that holds `value` with its constant."""
        if not value.constant and list(value.weights.values()) == [1]:
            return next(iter(value.weights))
        return self._record(
            value.instruction() if value.weights else _weighted({0: value.constant})
        )

    def _scaled(self, value: RowSum, factor: Rational) -> RowSum:
        """A multiple of `value` without its constant."""
        if not factor:
            return RowSum(fmpq(0), {})
        long = len(value.weights) > _MOST_MERGED
        pairs = [self._one_row(value)] if long else value.weights.items()
        return RowSum(fmpq(0), {row: factor * weight for row, weight in pairs})

    def _one_row(self, value: RowSum) -> tuple[int, Rational]:
        """`value` without its constant, as a row and its weight."""
        if len(value.weights) == 1:
            return next(iter(value.weights.items()))
        if value.row is None:
            value.row = self._record(_weighted(value.weights))
        return value.row, fmpq(1)

    def _record(self, instruction: Instruction) -> int:
        return self.instructions.setdefault(instruction, self.inputs + len(self.instructions))


class FactoredTape(Tape):
    """A tape that multiplies its factors as they stand, with their constants.

    A square is then never negative and keeps its digits near zero, which a root or a quotient of
    it needs.
    """

    def product(self, left: RowSum, right: RowSum) -> RowSum:
        if left.weights and right.weights:
            left, right = self._without_constant(left), self._without_constant(right)
        return super().product(left, right)

    def _without_constant(self, value: RowSum) -> RowSum:
        return RowSum(fmpq(0), {self._whole_row(value): fmpq(1)}) if value.constant else value


def _weighted(weights: dict[int, Rational]) -> Instruction:
    rows = tuple(sorted(weights))
    return Instruction(None, rows, tuple(rounded(weights[row]) for row in rows))
