"""Exact polynomials at floating-point points, with one rounding at the end and no cancellation."""

from collections.abc import Iterable, Sequence

import numpy as np
from flint import fmpq, fmpq_mat
from scipy import linalg

from ..algebra.exact import Poly, compose, dyadic, ring
from ..support.arrays import Array

_GAIN = 1e-13
"""One pass of Gram-Schmidt in floats undoes this much dependence. Less would risk overshooting."""

_MOST_PASSES = 12
_HUGE = fmpq(10**300)


def monomials(powers: Iterable[Sequence[int]], dimension: int) -> list[Poly]:
    return [ring(dimension).from_dict({tuple(map(int, row)): 1}) for row in powers]


def shifted(poly: Poly, center: Array) -> Poly:
    """The polynomial z -> poly(center + z)."""
    return compose(
        poly, [z + dyadic(c) for z, c in zip(poly.context().gens(), center, strict=True)]
    )


def combination(polys: Sequence[Poly], coefficients: Iterable[float], dimension: int) -> Poly:
    terms = (poly * dyadic(c) for poly, c in zip(polys, coefficients, strict=True) if c)
    return sum(terms, ring(dimension).constant(0))


def values(polys: Sequence[Poly], points: Array) -> Array:
    """The values at (N, n) points, one polynomial a column."""
    return _rounded(_exact_values(polys, points))


def independent(polys: Sequence[Poly]) -> list[int]:
    """The places of the polynomials that are no combination of earlier ones."""
    echelon, rank = _coefficients(polys).rref()
    return [next(k for k, c in enumerate(row) if c) for row in echelon.tolist()[:rank]]


def rank(matrix: Sequence[Sequence[Poly]]) -> int:
    """The dimension of the span, over the numbers, of the columns of a matrix of polynomials."""
    rows = [row for polys in matrix for row in _coefficients(polys).tolist()]
    return int(fmpq_mat(rows).rank()) if rows else 0


class Orthonormal:
    """Gram-Schmidt of independent polynomials, on their values at `points` times `weights`.

    `columns` are the weighted values of the result. They are right to rounding, however nearly
    dependent the polynomials are there.
    """

    def __init__(self, polys: Sequence[Poly], points: Array, weights: Array) -> None:
        exact, count = _exact_values(polys, points), len(polys)
        self._mix = _exact(np.eye(count))
        for _ in range(_MOST_PASSES):
            self.columns = weights[:, None] * _rounded(exact)
            if np.abs(self.columns.T @ self.columns - np.eye(count)).max(initial=0) < 1e-8:
                return
            sizes = np.abs(self.columns).max(axis=0)
            if not (np.isfinite(sizes) & (sizes > 0)).all():
                break
            upper = np.linalg.qr(np.vstack([self.columns / sizes, _GAIN * np.eye(count)]), "r")
            step = _exact(linalg.solve_triangular(upper, np.eye(count)) / sizes[:, None])
            exact, self._mix = exact * step, self._mix * step
        raise np.linalg.LinAlgError("the points do not tell the polynomials apart")

    def shares(self, coordinates: Array) -> list[fmpq]:
        """How much of each given polynomial is in the one with values `columns @ coordinates`."""
        return list((self._mix * _exact(coordinates[:, None])).entries())


def _coefficients(polys: Sequence[Poly]) -> fmpq_mat:
    """A column of coefficients for each polynomial."""
    tables = [poly.to_dict() for poly in polys]
    powers = sorted(set().union(*tables))
    entries = [table.get(row, 0) for row in powers for table in tables]
    return fmpq_mat(len(powers), len(polys), entries)


def _exact_values(polys: Sequence[Poly], points: Array) -> fmpq_mat:
    exact = [list(map(dyadic, point)) for point in points]
    return fmpq_mat(len(points), len(polys), [poly(*point) for point in exact for poly in polys])


def _exact(matrix: Array) -> fmpq_mat:
    return fmpq_mat(*matrix.shape, list(map(dyadic, matrix.ravel())))


def _rounded(matrix: fmpq_mat) -> Array:
    try:
        entries = np.array(matrix.entries(), dtype=float)
    except OverflowError:
        entries = np.array([max(-_HUGE, min(_HUGE, x)) for x in matrix.entries()], dtype=float)
    return entries.reshape(matrix.nrows(), matrix.ncols())
