"""Floating-point evaluation of a formula at many points, by running its tape in batches."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from itertools import groupby
from typing import Any

import numpy as np
from flint import fmpq

from ..support.arrays import Array, Indices
from ..support.meter import Work, announce
from .derivatives import Differentiation
from .exact import Rational
from .floats import ENTRIES_AT_ONCE
from .formula import Formula
from .pointwise import slopes_at, values_at
from .tape import FactoredTape, Instruction, RowSum, Tape

_CACHED_ENTRIES = 2**17
"""A smaller table stays in the processor's cache; a larger one needs fewer calls of numpy."""
_FEWEST_POINTS = 128
"""With fewer points at once, the calls cost more than the cache saves."""
_SPARSE = 16
"""Entries for each nonzero one, past which a sparse product beats a dense one."""
_CALL = 4000
"""The nanoseconds that a batch takes however few the points."""
_ENTRY = 2
"""The nanoseconds to read or write an entry, on the scale of `FloatMap.work`."""
_HUGE = 1e60
"""A larger operand or result of a call may make up for an underflow in some product."""
_QUICK = np.multiply, np.minimum, np.maximum, np.abs, np.sign, np.reciprocal, np.sqrt
_SLOW = 5
"""What any other function costs, in entries."""


class FloatFormula:
    """The map z -> f(origin + z) - offset of a polynomial formula, used like a `FloatMap`."""

    def __init__(
        self, formula: Formula, origin: Sequence[Rational], offset: Sequence[Rational]
    ) -> None:
        self._formula, self._origin = formula, origin
        tape = Tape(origin)
        pairs = zip(formula.evaluate(tape), offset, strict=True)
        self._values = _Schedule(tape, [RowSum(f.constant - c, f.weights) for f, c in pairs])

    def __call__(self, points: Array) -> Array:
        return self._values.run(points)

    def magnitude(self, points: Array) -> Array:
        """The values with every sign made positive, which scale the rounding error."""
        return self._values.run(np.abs(points), absolute=True)

    def jacobian(self, points: Array) -> Array:
        """The derivatives, with shape (N, m, n)."""
        shape = len(points), len(self._formula.outputs), self._formula.dimension
        return self._derivatives.run(points).reshape(shape)

    def work(self, points: int, *, jacobian: bool = False) -> Work:
        """That of the values at so many points, or that of their derivatives."""
        return (self._derivatives if jacobian else self._values).work(points)

    @cached_property
    def _derivatives(self) -> "_Schedule":
        return _derivatives(self._formula, Tape(self._origin))


class FloatCalls:
    """A formula with calls, from (N, n) to (N, m) arrays. It is NaN where a node is undefined.

    In a tape's matrix products, one entry that is not finite spoils others, and so does a call
    with a huge or tiny operand. Those points are evaluated again, by `pointwise`.

    Args:
        noise: The rounding error that each coordinate may carry, however small it is.
    """

    def __init__(self, formula: Formula, noise: Array | float = 0) -> None:
        self._formula, self._noise = formula, noise
        tape = FactoredTape([fmpq(0)] * formula.dimension)
        results = formula.evaluate(tape)
        if tape.restricted:
            # Even a term that no component feels, as in 0*log(x), must be defined.
            results.append(RowSum(fmpq(0), dict.fromkeys(tape.restricted, fmpq(1))))
        self._values = _Schedule(tape, results)

    def __call__(self, points: Array) -> Array:
        found = self._values.run(points)
        values = np.ascontiguousarray(found[:, : len(self._formula.outputs)])
        if len(spoilt := _spoilt(points, found)):
            again, undefined = values_at(self._formula, points[spoilt], self._noise)
            again.value[np.abs(again.value) == math.ulp(0)] = 0
            values[spoilt] = np.where(undefined[:, None], np.nan, again.value)
        return values

    def jacobian(self, points: Array) -> Array:
        """The derivatives, with shape (N, m, n). An infinite one, as of sqrt at 0, is left out."""
        found = self._derivatives.run(points)
        slopes = found.reshape(len(points), len(self._formula.outputs), self._formula.dimension)
        if len(spoilt := _spoilt(points, found)):
            slopes[spoilt] = slopes_at(self._formula, points[spoilt])
        return slopes

    def work(self, points: int, *, jacobian: bool = False) -> Work:
        """That of the values at so many points, or that of their derivatives."""
        return (self._derivatives if jacobian else self._values).work(points)

    @cached_property
    def _derivatives(self) -> "_Schedule":
        return _derivatives(self._formula, FactoredTape([fmpq(0)] * self._formula.dimension))


def _derivatives(formula: Formula, tape: Tape) -> "_Schedule":
    jets, zero = formula.evaluate(Differentiation(tape)), tape.constant(fmpq(0))
    axes = range(formula.dimension)
    return _Schedule(tape, [jet.partials.get(axis, zero) for jet in jets for axis in axes])


def _spoilt(points: Array, results: Array) -> Indices:
    """The points that are finite, and whose results are not."""
    if np.isfinite(results).all():
        return np.zeros(0, dtype=np.intp)
    with np.errstate(over="ignore", invalid="ignore"):
        given, found = (np.isfinite(a @ np.ones(a.shape[1])) for a in (points, results))
    return np.flatnonzero(given & ~found)


class _Schedule:
    """The instructions that some results need, in batches that each fill adjacent rows."""

    def __init__(self, tape: Tape, results: Sequence[RowSum]) -> None:
        last = [result.instruction() for result in results]
        places = {row: row for row in range(tape.inputs)}
        self._inputs, self._outputs = tape.inputs, len(last)
        self._batches: list[tuple[_Sums | _Entrywise, slice]] = []
        for batch in _batches(tape, last):
            kind = _Entrywise if batch[0].function else _Sums
            rows = slice(len(places), len(places) + len(batch))
            self._batches.append((kind(batch, places), rows))
            places.update({tape.instructions[i]: k for k, i in enumerate(batch, rows.start)})
        self._last, self._height = _Sums(last, places), len(places)
        self._cost = self._inputs + self._last.cost + sum(b.cost for b, _ in self._batches)
        rows_held = self._height + self._outputs
        cached = max(_FEWEST_POINTS, _CACHED_ENTRIES // rows_held)
        self._at_once = max(1, min(cached, ENTRIES_AT_ONCE // rows_held))

    def work(self, points: int) -> Work:
        time = _CALL * (2 + len(self._batches)) + _ENTRY * points * self._cost
        return Work(time, 24 * min(points, self._at_once) * (self._height + self._outputs))

    def run(self, points: Array, *, absolute: bool = False) -> Array:
        result = np.empty((len(points), self._outputs))
        with np.errstate(all="ignore"):
            for start in range(0, len(points), self._at_once):
                part = points[start : start + self._at_once]
                announce(partial(self.work, len(part)))
                table = np.empty((self._height, len(part)))
                table[0], table[1 : self._inputs] = 1, part.T
                for batch, rows in self._batches:
                    batch.fill(table[rows], table, absolute)
                self._last.fill_columns(result[start : start + len(part)], table, absolute)
        return result


class _Sums:
    """Weighted sums of rows, as one matrix product. `cost` counts the entries for a point."""

    def __init__(self, batch: Sequence[Instruction], places: dict[int, int]) -> None:
        sources = np.array([places[row] for i in batch for row in i.rows], dtype=np.intp)
        targets = np.repeat(np.arange(len(batch)), [len(i.rows) for i in batch])
        weights = [weight for i in batch for weight in i.weights]
        used, columns = np.unique(sources, return_inverse=True)
        self._rows, shape = _selection(used), (len(batch), len(used))
        self._matrix: Any
        if len(batch) * len(used) > _SPARSE * len(weights):
            from scipy.sparse import csr_array  # Slow to load, and few formulas need it.

            self._matrix = csr_array((weights, (targets, columns)), shape=shape)
        else:
            self._matrix = np.zeros(shape)
            self._matrix[targets, columns] = weights
        self.cost = sum(shape) + min(len(weights), len(batch) * len(used) / _SPARSE)

    def fill(self, out: Array, table: Array, absolute: bool) -> None:
        matrix = abs(self._matrix) if absolute else self._matrix
        if isinstance(matrix, np.ndarray):
            np.dot(matrix, table[self._rows], out=out)
        else:
            out[:] = matrix @ table[self._rows]

    def fill_columns(self, out: Array, table: Array, absolute: bool) -> None:
        """The transpose of what `fill` writes."""
        matrix = abs(self._matrix) if absolute else self._matrix
        if isinstance(matrix, np.ndarray):
            np.dot(table[self._rows].T, matrix.T, out=out)
        else:
            out[:] = (matrix @ table[self._rows]).T


class _Entrywise:
    """One function of several tuples of rows. `cost` counts the entries for a point."""

    def __init__(self, batch: Sequence[Instruction], places: dict[int, int]) -> None:
        self._function: Any = batch[0].function
        operands = np.array([[places[row] for row in i.rows] for i in batch], dtype=np.intp)
        self._operands = list(map(_selection, operands.T))
        self.cost = float(operands.size) + _SLOW * len(batch) * (self._function not in _QUICK)

    def fill(self, out: Array, table: Array, absolute: bool) -> None:
        """A call gives NaN if it could hide an overflow, or magnify an underflow."""
        operands = [table[rows] for rows in self._operands]
        self._function(*operands, out=out)
        for part in (*operands, out) if self._function is not np.multiply else ():
            np.copyto(out, np.nan, where=np.abs(part) > _HUGE)
        if self._function in (np.log, np.power):
            is_steep = self._function is np.log or operands[1] < 1
            np.copyto(out, np.nan, where=is_steep & (operands[0] < np.finfo(float).tiny))


def _batches(tape: Tape, last: Sequence[Instruction]) -> Iterator[list[Instruction]]:
    """The instructions that `last` needs, grouped by their depth and their function."""
    needed = {row for instruction in last for row in instruction.rows}
    for instruction, row in reversed(tape.instructions.items()):
        if row in needed:
            needed.update(instruction.rows)
    depths, keys = [0] * tape.inputs, {}
    for instruction, row in tape.instructions.items():
        announce()
        depths.append(1 + max(depths[k] for k in instruction.rows))
        if row in needed:
            keys[instruction] = depths[row], str(instruction.function)
    for _, batch in groupby(sorted(keys, key=keys.__getitem__), keys.__getitem__):
        announce()
        yield list(batch)


def _selection(rows: Indices) -> Indices | slice:
    """Adjacent rows as a slice, which copies nothing."""
    adjacent = len(rows) and (np.diff(rows) == 1).all()
    return slice(int(rows[0]), int(rows[-1]) + 1) if adjacent else rows
