"""Exact affine changes of coordinates."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from ..arrays import Array
from .exact import Poly, Rational, compose, dyadic, ring


def affine(rows: Iterable[Sequence[Rational]], offset: Iterable[Rational]) -> tuple[Poly, ...]:
    """The polynomials of the map z -> offset + rows z."""
    return tuple(
        sum(
            (a * z for a, z in zip(row, ring(len(row)).gens(), strict=True) if a),
            ring(len(row)).constant(shift),
        )
        for row, shift in zip(rows, offset, strict=True)
    )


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

    def __getstate__(self) -> dict[str, Any]:
        return {"center": self.center, "matrix": self.matrix}

    @property
    def dimension(self) -> int:
        return len(self.center)

    @cached_property
    def inverse_matrix(self) -> list[list[Rational]]:
        """Raises ZeroDivisionError if the matrix is singular."""
        return list(fmpq_mat([list(row) for row in self.matrix]).inv().tolist())

    @cached_property
    def outward(self) -> tuple[Poly, ...]:
        """x as polynomials in z."""
        return affine(self.matrix, self.center)

    @cached_property
    def inward(self) -> tuple[Poly, ...]:
        """z as polynomials in x."""
        rows = self.inverse_matrix
        return affine(rows, (-sum(map(fmpq.__mul__, row, self.center)) for row in rows))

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
    def float_inverse(self) -> Array:
        return np.array(self.inverse_matrix, dtype=float)

    @cached_property
    def jacobian(self) -> float:
        """The ratio of volumes in x to volumes in z."""
        return abs(float(fmpq_mat([list(row) for row in self.matrix]).det()))

    def to_world(self, local: Array) -> Array:
        return self.float_center + local @ self.float_matrix.T

    def to_local(self, points: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            return (points - self.float_center) @ self.float_inverse.T

    def rounding(self, points: Array) -> Array:
        """How far the rounding of `points` and of `to_local` can move each local coordinate."""
        with np.errstate(over="ignore", invalid="ignore"):
            size = np.abs(points) + np.abs(self.float_center)
            return 8 * np.finfo(float).eps * size @ np.abs(self.float_inverse).T
