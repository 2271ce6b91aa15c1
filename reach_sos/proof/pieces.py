"""The pieces whose union, with the initial set, is an enclosure."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from flint import fmpq, fmpq_mat

from ..algebra.exact import Poly, Rational
from ..algebra.floats import ROUNDING
from ..algebra.frame import Frame
from ..algebra.sets import Interval
from ..arrays import Array, Mask
from ..errors import InvalidProof
from .squares import basis_of, series

Axis: TypeAlias = tuple[Rational, ...]


@dataclass(frozen=True)
class OrientedBox:
    """The points x with lo <= axis . x <= hi for each axis and its side (lo, hi)."""

    axes: tuple[Axis, ...]
    sides: tuple[Interval, ...]

    def __getstate__(self) -> dict[str, Any]:
        return {"axes": self.axes, "sides": self.sides}

    @cached_property
    def frame(self) -> Frame:
        """The exact map from the cube [-1, 1]^n onto the box."""
        if any(len(row) != len(self.sides) for row in (self.axes, *self.axes)):
            raise InvalidProof("a box needs a square matrix of axes, and one side for each axis")
        if any(lo >= hi for lo, hi in self.sides):
            raise InvalidProof("a side of a box does not have lo < hi")
        try:
            inverse = fmpq_mat([list(axis) for axis in self.axes]).inv().tolist()
        except ZeroDivisionError:
            raise InvalidProof("the axes of a box are not independent") from None
        middles = [(lo + hi) / 2 for lo, hi in self.sides]
        radii = [(hi - lo) / 2 for lo, hi in self.sides]
        center = tuple(sum(map(fmpq.__mul__, row, middles)) for row in inverse)
        return Frame(center, tuple(tuple(map(fmpq.__mul__, row, radii)) for row in inverse))

    @cached_property
    def hull(self) -> tuple[Interval, ...]:
        """The range of each of the user's coordinates."""
        radii = (sum(map(abs, row)) for row in self.frame.matrix)
        return tuple((c - r, c + r) for c, r in zip(self.frame.center, radii, strict=True))


@dataclass(frozen=True, eq=False)
class Piece:
    """The points of `box` at which every level is nonnegative.

    A level is a polynomial v, given by Chebyshev coefficients in the box's own coordinates.
    """

    box: OrientedBox
    levels: tuple[Array, ...] = ()

    def __getstate__(self) -> dict[str, Any]:
        return {"box": self.box, "levels": self.levels}

    @cached_property
    def polynomials(self) -> Sequence[Poly]:
        return [series(level, len(self.box.sides)) for level in self.levels]

    def contains(self, points: Array) -> Mask:
        """In floating point, erring towards True. The checker does not use this."""
        local, slack = self.box.frame.to_local(points), self.box.frame.rounding(points) + ROUNDING
        inside = np.asarray(((np.abs(local) <= 1 + slack) & np.isfinite(slack)).all(axis=1))
        for level in self.levels:
            basis = basis_of(len(level), local.shape[1])
            steepest = np.abs(level).sum() * max(1, basis.degree) ** 2
            inside[inside] = basis(local[inside]) @ level >= -steepest * slack[inside].sum(axis=1)
        return inside
