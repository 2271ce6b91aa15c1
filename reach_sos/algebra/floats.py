"""Floating-point evaluation of exact polynomials at many points."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Array
from ..support.errors import InputError
from ..support.meter import Work, announce
from .exact import Poly

ENTRIES_AT_ONCE = 2**22
"""Larger tables of values are made in parts, which bounds their memory."""
ROUNDING = 1e-12
"""How far below zero a value may be, relative to its terms' sizes, and still count as zero."""


def spacing(sizes: Array) -> Array:
    """A few times the gap between floats of these sizes, which near zero stops shrinking."""
    return np.asarray(8 * np.finfo(float).eps * sizes + 8 * np.finfo(float).smallest_subnormal)


def normalized(values: Array) -> Array:
    """`values` times the power of two that brings the largest just under 1."""
    return np.ldexp(values, -np.frexp(np.abs(values).max(initial=0))[1])


def as_points(points: Any, dimension: int) -> Array:
    """Users' points as an (N, dimension) array. One point may stand alone, or be a column."""
    try:
        given = np.asarray(points)
        array = np.asarray(given.real, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"the points must be an (N, {dimension}) array of numbers") from error
    if np.iscomplexobj(given) and given.imag.any():
        raise InputError("the points must be real: give real and imaginary parts a column each")
    is_flat = array.ndim < 2 or array.shape == (dimension, 1)
    if is_flat and (dimension == 1 or array.size in (0, dimension)):
        return array.reshape(-1, dimension)
    if array.ndim != 2 or array.shape[1] != dimension:
        raise InputError(f"the points must have shape (N, {dimension}), not {array.shape}")
    return array


class Products:
    """For each row e of exponents, the product of table[e_k, k] over the axes k.

    The table's row 0 is all ones, so only the axes that a row involves cost anything.
    """

    def __init__(self, powers: NDArray[np.int_]) -> None:
        self.top = int(powers.max(initial=0))
        most = max(1, (powers > 0).sum(axis=1).max(initial=0))
        axes = np.argsort(powers == 0, axis=1, kind="stable")[:, :most]
        self._places = (np.take_along_axis(powers, axes, axis=1) * powers.shape[1] + axes).T

    def __call__(self, table: Array) -> Array:
        """From shape (top + 1, n, N) to one row for each product."""
        rows = table.reshape(table.shape[0] * table.shape[1], table.shape[2])
        result = rows[self._places[0]]
        for places in self._places[1:]:
            result *= rows[places]
        return np.asarray(result)

    def work(self, points: int, columns: int) -> Work:
        """That of the products at some points, and of some linear combinations of them."""
        factors, count = self._places.shape
        time = points * (count * (3 * factors + columns / 10) + 3 * columns)
        return Work(20_000 + time, points * (24 * count + 8 * columns))


class FloatMap:
    """Several polynomials in `dimension` variables, as a function from (N, n) to (N, m) arrays.

    Far from the origin, compose with a frame first: the cancellation is then exact.
    """

    def __init__(self, polys: Sequence[Poly], dimension: int) -> None:
        self._polys, self._dimension = tuple(polys), dimension
        rows: dict[tuple[int, ...], int] = {}
        entries = []
        for column, poly in enumerate(polys):
            announce(partial(Work, len(poly) * 300 * (10 + dimension)))
            entries += [(rows.setdefault(e, len(rows)), column, float(c)) for e, c in poly.terms()]
        self._products = Products(np.array(list(rows), dtype=int).reshape(len(rows), dimension))
        self._coefficients = np.zeros((len(rows), len(polys)))
        for row, column, value in entries:
            self._coefficients[row, column] = value

    def work(self, points: int, *, jacobian: bool = False) -> Work:
        """That of the values at so many points, or roughly that of their derivatives."""
        return self._products.work(points, len(self._polys) * (self._dimension if jacobian else 1))

    def _monomials(self, points: Array) -> Array:
        announce(lambda: self.work(len(points)))
        table = np.ones((self._products.top + 1, self._dimension, len(points)))
        for power in range(1, len(table)):
            np.multiply(table[power - 1], points.T, out=table[power])
        return self._products(table).T

    def _sums(self, points: Array, coefficients: Array) -> Array:
        if len(points) > 1 and len(points) * len(coefficients) > ENTRIES_AT_ONCE:
            return np.vstack([self._sums(half, coefficients) for half in np.array_split(points, 2)])
        with np.errstate(over="ignore", invalid="ignore"):
            return self._monomials(points) @ coefficients

    def __call__(self, points: Array) -> Array:
        return self._sums(points, self._coefficients)

    def magnitude(self, points: Array) -> Array:
        """The sum of the terms' absolute values, which scales the rounding error."""
        return self._sums(np.abs(points), np.abs(self._coefficients))

    @cached_property
    def _derivatives(self) -> "FloatMap":
        axes = range(self._dimension)
        return FloatMap([p.derivative(k) for p in self._polys for k in axes], self._dimension)

    def jacobian(self, points: Array) -> Array:
        """The derivatives, with shape (N, m, n)."""
        return self._derivatives(points).reshape(len(points), len(self._polys), self._dimension)
