"""Exact affine changes of coordinates."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from ..support.arrays import Array, Indices
from ..support.meter import Work, announce
from . import sizes
from .exact import Poly, Rational, combination, compose, dot, dyadic, exponent_of, inverse, ring
from .floats import normalized, spacing

_ROOMY = 500
"""Floats up to two to this power can be multiplied without overflow."""


def affine(rows: Sequence[Sequence[Rational]], offset: Iterable[Rational]) -> tuple[Poly, ...]:
    """The polynomials of the map z -> offset + rows z."""
    z = ring(len(rows[0])).gens()
    return tuple(shift + combination(row, z) for row, shift in zip(rows, offset, strict=True))


@dataclass(frozen=True)
class Frame:
    """Local coordinates z for the user's coordinates x = center + matrix z."""

    center: tuple[Rational, ...]
    matrix: tuple[tuple[Rational, ...], ...]

    @classmethod
    def scaling(cls, center: Sequence[Rational], radii: Sequence[Rational]) -> "Frame":
        """The frame that takes [-1, 1]^n to an axis-aligned box."""
        axes = range(len(center))
        rows = (tuple(fmpq(radii[i]) if i == j else fmpq(0) for j in axes) for i in axes)
        return cls(tuple(map(fmpq, center)), tuple(rows))

    @classmethod
    def from_floats(cls, center: Array, matrix: Array) -> "Frame":
        """The frame with exactly these binary values."""
        return cls(tuple(map(dyadic, center)), tuple(tuple(map(dyadic, row)) for row in matrix))

    @classmethod
    def from_inverse(cls, rows: Sequence[Sequence[Rational]], shift: Sequence[Rational]) -> "Frame":
        """The frame with z = rows x - shift. Raises ZeroDivisionError if there is none."""
        matrix = tuple(map(tuple, inverse(rows)))
        frame = cls(tuple(dot(row, shift) for row in matrix), matrix)
        # Inverting the inverse, whose numbers are n times as long, would cost far more.
        vars(frame)["inverse_matrix"] = list(map(list, rows))
        return frame

    def __getstate__(self) -> dict[str, Any]:
        return {"center": self.center, "matrix": self.matrix}

    @property
    def dimension(self) -> int:
        return len(self.center)

    @cached_property
    def inverse_matrix(self) -> list[list[Rational]]:
        """Raises ZeroDivisionError if the matrix is singular."""
        return inverse(self.matrix)

    @cached_property
    def outward(self) -> tuple[Poly, ...]:
        """x as polynomials in z."""
        return affine(self.matrix, self.center)

    @cached_property
    def inward(self) -> tuple[Poly, ...]:
        """z as polynomials in x."""
        rows = self.inverse_matrix
        return affine(rows, (-dot(row, self.center) for row in rows))

    def localize(self, poly: Poly) -> Poly:
        """A polynomial in x as one in z."""
        return compose(poly, self.outward)

    @cached_property
    def float_center(self) -> Array:
        return np.array(self.center, dtype=float)

    @cached_property
    def float_matrix(self) -> Array:
        return np.array(self.matrix, dtype=float)

    @cached_property
    def _float_inverse(self) -> tuple[Array, Indices]:
        """Rows, and the powers of two that they lack: a thin frame's would overflow with them."""
        shifts = [max(0, exponent_of(max(map(abs, row))) - _ROOMY) for row in self.inverse_matrix]
        pairs = zip(self.inverse_matrix, shifts, strict=True)
        rows = [[entry / 2**shift for entry in row] for row, shift in pairs]
        return np.array(rows, dtype=float), np.array(shifts)

    @property
    def normals(self) -> Array:
        """Row k is a positive multiple of the gradient of z_k, and at most 1 in size."""
        return np.array([normalized(row) for row in self._float_inverse[0]])

    @cached_property
    def jacobian(self) -> Rational:
        """The ratio of volumes in x to volumes in z. In many variables no float can hold it."""
        rows = min(self.matrix, self.inverse_matrix, key=lambda m: sizes.bits_of(m[0]))
        announce(lambda: sizes.inverting(rows))
        return abs(fmpq_mat(list(map(list, rows))).det()) ** (1 if rows is self.matrix else -1)

    def to_world(self, local: Array) -> Array:
        return self.float_center + local @ self.float_matrix.T

    def to_local(self, points: Array) -> Array:
        rows, shifts = self._float_inverse
        announce(lambda: Work(points.size * (30 + self.dimension / 5)))
        with np.errstate(over="ignore", invalid="ignore"):
            local = (points - self.float_center) @ rows.T
            return np.ldexp(local, shifts) if shifts.any() else local

    def rounding(self, points: Array) -> Array:
        """How far the rounding of `points` and of `to_local` can move each local coordinate."""
        rows, shifts = self._float_inverse
        with np.errstate(over="ignore", invalid="ignore"):
            error = spacing(np.abs(points) + np.abs(self.float_center)) @ np.abs(rows).T
            return np.ldexp(error, shifts) if shifts.any() else error
