"""The arithmetic that compiles a formula into floating-point instructions.

Instructions fill the rows of a table, which has a column for each point. Row 0 is all ones, and
the next rows are the offsets from an origin. Constants are folded exactly, so that every other row
vanishes at the origin, and no large constant is left to cancel in floating point.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from flint import fmpq

from .exact import Rational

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
    """Records `instructions`, each with the row that it fills. Equal ones share a row."""

    def __init__(self, origin: Sequence[Rational]) -> None:
        self._origin = origin
        self.inputs = 1 + len(origin)
        self.instructions: dict[Instruction, int] = {}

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


def _weighted(weights: dict[int, Rational]) -> Instruction:
    rows = tuple(sorted(weights))
    return Instruction(None, rows, tuple(_rounded(weights[row]) for row in rows))


def _rounded(value: Rational) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf
