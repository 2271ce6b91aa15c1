"""Cutting an obligation's polynomials to a low degree, which makes its program small.

On a small box, a Chebyshev series falls off fast. No term is larger there than its coefficient, so
the sum of the sizes of those left out, the *remainder*, bounds the error.
"""

import math
from collections.abc import Sequence
from functools import cache
from itertools import starmap

import numpy as np
from numpy.polynomial import chebyshev

from ...algebra.basis import Basis, exponents
from ...algebra.conditions import Condition
from ...algebra.exact import Poly, degree_of
from ...algebra.floats import FloatMap
from ...proof import names
from ...proof.evidence import cut_to
from ...proof.obligations import Conditions
from ...proof.ranges import in_chebyshev
from ...support.arrays import Array

_MOST_ENTRIES = 2_000_000
"""A series that takes more values to find is not cut."""
_MOST_KEPT = 4
"""A condition of up to this degree stays exact: a cut gains little, and would need format 2."""
_FINENESS = 500
"""A condition is cut only if its variation is so many times the remainder."""


class Composite:
    """The Chebyshev series of each function of `basis`, at the polynomial point `inner`.

    They are interpolated on a grid that has enough points along each axis to be exact.
    """

    def __init__(self, basis: Basis, inner: Sequence[Poly]) -> None:
        self._lengths = _lengths(basis, inner)
        axes = [chebyshev.chebpts1(length) for length in self._lengths]
        grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
        series = basis(FloatMap(inner, len(axes))(grid))
        for k, length in enumerate(self._lengths):
            series = _interpolator(length) @ series.reshape(
                math.prod(self._lengths[:k]), length, -1
            )
        self._series = series.reshape(len(grid), len(basis))
        self._degrees = np.indices(self._lengths).sum(axis=0).ravel()

    @staticmethod
    def fits(basis: Basis, inner: Sequence[Poly]) -> bool:
        return math.prod(_lengths(basis, inner)) * len(basis) <= _MOST_ENTRIES

    def remainders(self, degree: int) -> Array:
        """For each function, how far it can be from its series cut to that degree."""
        return np.asarray(np.abs(self._series[self._degrees > degree]).sum(axis=0))

    def values(self, cut: Basis, points: Array) -> Array:
        """Those of the series, cut to the degree of a basis of the cube."""
        powers = exponents(cut.dimension, cut.degree)
        present = (powers < self._lengths).all(axis=1)
        rows = np.ravel_multi_index(tuple(powers[present].T), self._lengths)
        return np.asarray(cut(points)[:, present] @ self._series[rows])


def _lengths(basis: Basis, inner: Sequence[Poly]) -> tuple[int, ...]:
    tops = zip(*(poly.degrees() for poly in inner), strict=True)
    return tuple(1 + basis.degree * max(0, int(max(top))) for top in tops)


@cache
def _interpolator(length: int) -> Array:
    values = chebyshev.chebvander(chebyshev.chebpts1(length), length - 1)
    return np.asarray(np.linalg.inv(values), dtype=float)


def cut_conditions(conditions: Conditions) -> Conditions:
    """Each inequality at the least even degree that hardly loosens it, under the checker's name."""
    return dict(starmap(_lowered, conditions.items()))


def _lowered(name: str, condition: Condition) -> tuple[str, Condition]:
    top = degree_of(condition.poly)
    degrees = range(2, top if top > _MOST_KEPT and not condition.is_equality else 0, 2)
    series = in_chebyshev(condition.poly)[0] if degrees else {}
    for degree in degrees:
        rest, whole = (sum(abs(c) for e, c in series.items() if sum(e) > d) for d in (degree, 0))
        if rest * _FINENESS <= whole:
            return names.cut(name, degree), cut_to(condition, degree)
    return name, condition
