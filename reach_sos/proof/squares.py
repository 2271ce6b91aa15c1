"""The exact polynomials that stored arrays stand for. Coefficients are in the Chebyshev basis."""

import math
from functools import lru_cache

import numpy as np
from flint import fmpq, fmpz_mat

from ..algebra.basis import Basis, Domain, exponents
from ..algebra.exact import Poly, combination, dyadic, ring
from ..support.arrays import Array, Indices
from ..support.errors import InvalidProof
from ..support.meter import Work, announce


def basis_of(length: int, dimension: int) -> Basis:
    """The basis with `length` functions. A proof never states a degree: it follows from this."""
    basis = Basis(Domain.CUBE, dimension, 0)
    while len(basis) < length:
        basis = basis.of_degree(basis.degree + 1)
    if len(basis) != length:
        raise InvalidProof(f"no polynomial basis in {dimension} variables has {length} functions")
    return basis


def series(coefficients: Array, dimension: int) -> Poly:
    """The polynomial with exactly these coefficients."""
    basis = basis_of(len(coefficients), dimension)
    announce(lambda: _work(basis, 0))
    return combination(list(map(dyadic, coefficients)), basis.polynomials())


def sum_of_squares(factor: Array, dimension: int) -> Poly:
    """The sum of the squares of the columns, once rounded to a common binary grid.

    The rounding needs no bound: whatever it gives is a sum of squares, and is then used exactly.
    """
    basis = basis_of(len(factor), dimension)
    announce(lambda: _work(basis, factor.shape[1]))
    shift = 52 - math.frexp(np.abs(factor).max())[1]
    grid = fmpz_mat(np.rint(np.ldexp(factor, shift)).astype(np.int64).tolist())
    columns = _to_monomials(basis) * grid
    gram = np.array((columns * columns.transpose()).entries(), dtype=object)
    order, starts, monomials = _products(basis)
    terms = dict(zip(monomials, np.add.reduceat(gram[order], starts), strict=True))
    return ring(dimension).from_dict(terms) * fmpq(1, 4) ** shift


def _work(basis: Basis, columns: int) -> Work:
    """That of writing the basis in monomials, and of the Gram matrix of some columns in it."""
    order, words = len(basis), 2 + basis.degree / 25
    terms = order * min(order, (1 + basis.degree // 2) ** min(basis.dimension, basis.degree))
    entries = order * order * bool(columns)
    products = 2 * entries * columns * words + entries * (1200 + 20 * basis.dimension)
    memory = entries * (200 + 32 * words + 6 * basis.dimension) + terms * 8 * words
    return Work(30_000 + products + 20 * terms * words, memory)


@lru_cache(maxsize=64)
def _to_monomials(basis: Basis) -> fmpz_mat:
    """Column j holds the integer coefficients of basis function j."""
    monomials = map(tuple, exponents(basis.dimension, basis.degree).tolist())
    return fmpz_mat([[function[e].p for function in basis.polynomials()] for e in monomials])


@lru_cache(maxsize=64)
def _products(basis: Basis) -> tuple[Indices, Indices, list[tuple[int, ...]]]:
    """A Gram matrix's entries sorted by monomial, where each run starts, and the monomials."""
    powers = exponents(basis.dimension, basis.degree).astype(np.int16)
    sums = (powers[:, None] + powers[None, :]).reshape(-1, basis.dimension)
    order = np.lexsort(sums.T)
    starts = np.flatnonzero(np.r_[True, np.diff(sums[order], axis=0).any(axis=1)])
    return order, starts, list(map(tuple, sums[order[starts]].tolist()))
