"""Floating-point evaluation of exact polynomials at many points."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .exact import Poly

ROUNDING = 1e-12
"""How far below zero a value may be, relative to its terms' sizes, and still count as zero."""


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


class FloatMap:
    """Several polynomials in `dimension` variables, as a function from (N, n) to (N, m) arrays.

    Far from the origin, compose with a frame first: the cancellation is then exact.
    """

    def __init__(self, polys: Sequence[Poly], dimension: int) -> None:
        self._polys, self._dimension = tuple(polys), dimension
        rows: dict[tuple[int, ...], int] = {}
        entries = [
            (rows.setdefault(powers, len(rows)), column, float(coefficient))
            for column, poly in enumerate(polys)
            for powers, coefficient in poly.terms()
        ]
        self._powers = np.array(list(rows), dtype=int).reshape(len(rows), dimension)
        self._coefficients = np.zeros((len(rows), len(polys)))
        for row, column, value in entries:
            self._coefficients[row, column] = value

    def _monomials(self, points: Array) -> Array:
        monomials = np.ones((len(self._powers), len(points)))
        for values, powers in zip(points.T, self._powers.T, strict=True):
            table = np.ones((powers.max(initial=0) + 1, len(points)))
            for power in range(1, len(table)):
                np.multiply(table[power - 1], values, out=table[power])
            if len(table) > 1:
                monomials *= table[powers]
        return monomials.T

    def __call__(self, points: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            return self._monomials(points) @ self._coefficients

    def magnitude(self, points: Array) -> Array:
        """The sum of the terms' absolute values, which scales the rounding error."""
        with np.errstate(over="ignore", invalid="ignore"):
            return np.abs(self._monomials(points)) @ np.abs(self._coefficients)

    @cached_property
    def _derivatives(self) -> "FloatMap":
        axes = range(self._dimension)
        return FloatMap([p.derivative(k) for p in self._polys for k in axes], self._dimension)

    def jacobian(self, points: Array) -> Array:
        """The derivatives, with shape (N, m, n)."""
        return self._derivatives(points).reshape(len(points), len(self._polys), self._dimension)
