"""Polynomials on any box, as exact sums of products of Chebyshev polynomials."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import TypeAlias

import numpy as np
from flint import fmpq, fmpq_mat

from ..algebra.exact import Poly, Rational
from ..support.errors import InvalidProof
from ..support.meter import Work, announce
from .intervals import Exact, halved

MAX_PRODUCTS = 3000

Degrees: TypeAlias = tuple[tuple[int, int], ...]
"""Pairs of an axis and a positive degree: a monomial, or a product of Chebyshev polynomials."""


class ChebyshevTable:
    """Some polynomials in `dimension` variables, ready to be expanded on one box after another.

    Attributes:
        terms: The products that may occur, by rising degree. First come 1 and each variable.
    """

    def __init__(self, polys: Sequence[Poly], dimension: int) -> None:
        announce(lambda: Work(sum(map(len, polys)) * (2000 + 100 * dimension)))
        rows = [{_powers(e): c for e, c in poly.terms()} for poly in polys]
        monomials = sorted({powers for row in rows for powers in row})
        found: set[Degrees] = {(), *(((axis, 1),) for axis in range(dimension))}
        for powers in monomials:
            if math.prod(k + 1 for _, k in powers) > MAX_PRODUCTS or len(found) > MAX_PRODUCTS:
                raise InvalidProof(f"the map has over {MAX_PRODUCTS} terms, too many for a run")
            found.update(_divisors(powers))
        self.terms = sorted(found, key=lambda term: (sum(k for _, k in term), term))
        column = {term: number for number, term in enumerate(self.terms)}
        self._monomials = [(m, [column[term] for term in _divisors(m)]) for m in monomials]
        announce(lambda: Work(300 * len(rows) * len(monomials), 32 * len(rows) * len(monomials)))
        entries = [row.get(powers, 0) for row in rows for powers in monomials]
        self._matrix = fmpq_mat(len(rows), len(monomials), entries)

    def on(self, box: Exact) -> Exact:
        """A row of coefficients for each polynomial, in the coordinates that make `box` a cube."""
        announce(lambda: self._work(box))
        middle, radius = halved(box)

        @cache
        def series(axis: int, power: int) -> list[Rational]:
            """(middle + radius y)^power, by 2 y T_k = T_(k+1) + T_|k-1|."""
            result = [fmpq(int(power == 0))] + [fmpq(0)] * power
            for k, c in enumerate(series(axis, power - 1) if power else ()):
                result[k] += middle[axis] * c
                result[k + 1] += radius[axis] * c / 2
                result[abs(k - 1)] += radius[axis] * c / 2
            return result

        change = fmpq_mat(len(self._monomials), len(self.terms))
        for row, (powers, columns) in enumerate(self._monomials):
            factors = product(*(series(axis, power) for axis, power in powers))
            for column, factor in zip(columns, factors, strict=True):
                change[row, column] = math.prod(factor)
        return np.array((self._matrix * change).entries(), object).reshape(-1, len(self.terms))

    def _work(self, box: Exact) -> Work:
        degree = sum(k for _, k in self.terms[-1])
        words = 1 + degree * max(end.height_bits() for end in box.flat) / 64
        entries = sum(len(columns) for _, columns in self._monomials)
        entries += self._matrix.nrows() * len(self.terms)
        dense = len(self._monomials) * len(self.terms)
        time = entries * (1000 + 100 * degree * words) + dense * (20 + self._matrix.nrows())
        return Work(time, 32 * dense + 16 * entries * words)


def narrowed(box: Exact, guards: Exact) -> Exact:
    """The box without the slabs in which some guard's linear part alone makes it negative."""
    found, radius = box.copy(), halved(box)[1]
    for row in guards:
        # The guard is at most top - |slope| t, where t is the way from the better end, in radii.
        top = row[0] + np.abs(row[1:]).sum()
        for axis, slope in enumerate(row[1 : 1 + len(box)]):
            if slope > 0:
                found[axis, 0] = max(found[axis, 0], box[axis, 1] - radius[axis] * top / slope)
            elif slope < 0:
                found[axis, 1] = min(found[axis, 1], box[axis, 0] - radius[axis] * top / slope)
    return found


def _powers(exponents: Sequence[int]) -> Degrees:
    return tuple((axis, int(k)) for axis, k in enumerate(exponents) if k)


def _divisors(powers: Degrees) -> list[Degrees]:
    choices = product(*([(axis, j) for j in range(k + 1)] for axis, k in powers))
    return [tuple(pair for pair in choice if pair[1]) for choice in choices]
