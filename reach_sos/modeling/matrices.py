"""Matrices of polynomials and of measures: what a matrix membership takes, and what it gives."""

from collections.abc import Iterable, Iterator
from itertools import combinations_with_replacement
from typing import Any, Generic, TypeVar

import numpy as np
import sympy as sp

from ..algebra.sets import SemialgebraicSet, geometry_of
from ..support.arrays import Array
from ..support.errors import InputError
from .atoms import Atoms
from .family import LinearFamily
from .polynomial import Polynomial, VariableLookup, as_polynomial
from .splitting import Entries

T = TypeVar("T")

_ASYMMETRY = 1e-9
"""Two entries that differ by less, relatively, differ by rounding."""

_TRIAL_POINTS = 8


class _Table(Generic[T]):
    def __init__(self, rows: Iterable[Iterable[T]]) -> None:
        self._rows = tuple(map(tuple, rows))

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        return len(self._rows), len(self._rows[0])

    def __getitem__(self, index: Any) -> Any:
        return self._rows[index[0]][index[1]] if isinstance(index, tuple) else self._rows[index]

    def __iter__(self) -> Iterator[tuple[T, ...]]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return f"<{'×'.join(map(str, self.shape))} {type(self).__name__}>"


class PolynomialMatrix(_Table[Polynomial]):
    """A solved matrix. Its entry `m[i, j]`, or `m[i][j]`, is a `Polynomial`."""

    def value(self, points: Any) -> Array:
        """The values at the rows of an (N, n) array, with shape (N, rows, columns)."""
        return np.array([[entry.value(points) for entry in row] for row in self]).transpose(2, 0, 1)

    def to_sympy(self) -> sp.Matrix:
        """The matrix in monomials."""
        return sp.Matrix([[entry.to_sympy() for entry in row] for row in self])


class MeasureMatrix(_Table[Any]):
    """The dual of a matrix membership. Its entry `m[i, j]`, or `m[i][j]`, is a measure.

    Attributes:
        trace: The sum of the diagonal. It lies where the membership's matrix is singular.
    """

    def __init__(self, rows: Iterable[Iterable[Any]], trace: Any) -> None:
        super().__init__(rows)
        self.trace = trace

    @property
    def mass(self) -> Array:
        """The semidefinite matrix of the entries' masses."""
        return np.array([[entry.mass for entry in row] for row in self])

    def integrate(self, integrand: Any) -> Any:
        """For a polynomial, the matrix of its integrals. For a matrix P, that of trace(P dm)."""
        if not is_matrix(integrand):
            return np.array([[entry.integrate(integrand) for entry in row] for row in self])
        rows = square_rows(integrand)
        if len(rows) != len(self):
            raise InputError(f"the integrand has {len(rows)} rows, and the measure {len(self)}")
        return sum(self[j, i].integrate(p) for i, row in enumerate(rows) for j, p in enumerate(row))

    def atoms(self, degree: int | None = None, *, tolerance: float | None = None) -> Atoms:
        """Those of the `trace`."""
        return self.trace.atoms(degree, tolerance=tolerance)


def is_matrix(given: Any) -> bool:
    is_array = isinstance(given, np.ndarray) and given.ndim > 0
    return is_array or isinstance(given, list | tuple | sp.MatrixBase | PolynomialMatrix)


def square_rows(given: Any) -> list[list[Polynomial]]:
    rows = given.tolist() if isinstance(given, sp.MatrixBase | np.ndarray) else list(given)
    if not rows or not all(map(is_matrix, rows)):
        raise InputError(
            "a matrix must be a list of rows, as in [[a, b], [b, c]], or a sympy Matrix"
        )
    for number, row in enumerate(rows):
        if len(row) != len(rows):
            raise InputError(
                f"the matrix must be square, but it has {len(rows)} rows "
                f"and row {number} has length {len(row)}"
            )
    return [list(map(as_polynomial, row)) for row in rows]


def symmetric_entries(
    rows: list[list[Polynomial]], region: SemialgebraicSet, unknowns: VariableLookup
) -> Entries:
    """The upper triangle. Where rounding has parted two entries, it has their mean."""
    found = {}
    for i, j in combinations_with_replacement(range(len(rows)), 2):
        upper, lower = rows[i][j], rows[j][i]
        found[i, j] = upper._function(region.variables, unknowns)
        if not upper._is_written_as(lower):
            if _differ(found[i, j], lower._function(region.variables, unknowns), region):
                raise InputError(
                    f"the matrix must be symmetric, but its entry [{i}, {j}] is {upper} "
                    f"and its entry [{j}, {i}] is {lower}"
                )
            found[i, j] = ((upper + lower) / 2)._function(region.variables, unknowns)
    return found


def _differ(first: LinearFamily, second: LinearFamily, region: SemialgebraicSet) -> bool:
    points = np.random.default_rng(0).uniform(-1, 1, (_TRIAL_POINTS, region.dimension))
    a, b = (function.at(geometry_of(region).frame, points) for function in (first, second))
    pairs = [(a.constant, b.constant), *((a.dense(v), b.dense(v)) for v in {*a.linear, *b.linear})]
    return any(np.abs(p - q).max() > _ASYMMETRY * np.abs([p, q]).max() for p, q in pairs)
