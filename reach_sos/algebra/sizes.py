"""What exact operations will cost, estimated before they start. No result depends on this.

The constants are nanoseconds and bytes, fitted to within a factor of about three.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from flint import fmpq, fmpq_mat, fmpz

from ..support.meter import Work

_WORD = 64
_CALL = 20_000
_LARGEST = 10**30
"""Counts are cut to this, which is past any limit and keeps their products finite."""


class Size(NamedTuple):
    """A polynomial's terms, its degree, and the bits of its coefficients over one denominator."""

    dimension: int
    terms: int
    degree: int
    bits: int

    @property
    def words(self) -> float:
        return 1 + self.bits / _WORD

    @property
    def bytes(self) -> float:
        return self.terms * (32 + self.dimension + 8 * self.words)


def size_of(poly: Any) -> Size:
    dimension = poly.context().nvars()
    if poly.is_zero():
        return Size(dimension, 1, 0, 0)
    return Size(dimension, len(poly), int(poly.total_degree()), bits_of(poly.coeffs()))


def dense(dimension: int, degree: int, bits: int) -> Size:
    return Size(dimension, min(math.comb(dimension + degree, degree), _LARGEST), degree, bits)


def multiplying(left: float, right: float) -> float:
    """The nanoseconds to multiply integers of these numbers of words."""
    return 10 + max(left, right) * min(left, right) ** 0.6


def composing(poly: Any, inner: Sequence[Any]) -> Work:
    outer = size_of(poly)
    used = [size_of(p) for p, degree in zip(inner, poly.degrees(), strict=True) if degree > 0]
    used = used or [Size(0, 1, 0, 0)]
    _, terms, degree, bits = map(max, zip(*used, strict=True))
    # Each inner polynomial brings a denominator of its own.
    growth = sum(int(d) * s.bits for d, s in zip(filter(None, poly.degrees()), used, strict=False))
    result = dense(inner[0].context().nvars(), outer.degree * degree, outer.bits + growth)
    each = min(result.terms, terms**outer.degree)
    result = result._replace(terms=min(result.terms, outer.terms * each))
    products = outer.terms * each * (terms if outer.degree > 1 else 1)
    time = products * multiplying(result.words, 1 + bits / _WORD)
    return Work(_CALL + 300 * len(inner) + time + _reading(outer, *used), 4 * result.bytes)


def product(left: Any, right: Any) -> Work:
    a, b = size_of(left), size_of(right)
    result = dense(a.dimension, a.degree + b.degree, a.bits + b.bits)
    result = result._replace(terms=min(result.terms, a.terms * b.terms))
    time = a.terms * b.terms * multiplying(a.words, b.words)
    return Work(_CALL + time + _reading(a, b), 3 * result.bytes)


def combining(polys: Sequence[Any], factors: Sequence[Any]) -> Work:
    """The sum of polynomials times rational factors, taken one by one."""
    sizes = list(map(size_of, polys)) or [Size(1, 1, 0, 0)]
    dimension, _, degree, _ = map(max, zip(*sizes, strict=True))
    result = dense(dimension, degree, max(s.bits for s in sizes) + bits_of(factors))
    result = result._replace(terms=min(result.terms, sum(s.terms for s in sizes)))
    time = len(sizes) * (2000 + result.terms * multiplying(result.words, 4))
    return Work(_CALL + time + _reading(*sizes), 3 * result.bytes)


def bounding(poly: Any) -> Work:
    """The change to Chebyshev coefficients, in Python's integers."""
    size, degrees = size_of(poly), [int(d) for d in poly.degrees() if d > 0]
    if size.degree <= 1:
        return Work(_CALL + _reading(size), 3 * size.bytes)
    filled = dense(len(degrees), size.degree, 0).terms
    terms = min(filled, size.terms * (1 + size.degree // 2) ** min(len(degrees), size.degree))
    size = size._replace(terms=terms, bits=size.bits + 2 * size.degree)
    steps = terms * (len(degrees) + size.degree / 2)
    each = 700 + 40 * size.dimension + 2 * multiplying(size.words, 1 + size.degree / _WORD)
    return Work(_CALL + steps * each + _reading(size), 3 * size.bytes + 16 * terms * size.dimension)


def inverting(rows: Sequence[Sequence[Any]]) -> Work:
    """The inverse of a rational matrix, and some products with each of its entries."""
    n, words = len(rows), 1 + sum(map(bits_of, rows)) / _WORD
    entries = sum(map(bool, (entry for row in rows for entry in row)))
    if entries <= n:
        return Work(_CALL + n * n * (3000 + 30 * multiplying(words / n, words / n)), 100 * n * n)
    time = n**3 * multiplying(words, 1) + n * n * (3000 + 200 * multiplying(words, words))
    return Work(_CALL + time, n * n * (100 + 64 * words))


def summing(left: Sequence[Any], right: Sequence[Any]) -> Work:
    """The sum of the products of two lists of rationals."""
    words = 1 + (max(a.height_bits() for a in left) + bits_of(right)) / _WORD
    return Work(5000 + len(left) * (1000 + 20 * multiplying(words, words)))


def bits_of(numbers: Sequence[Any]) -> int:
    """About the bits of some rationals over one denominator."""
    if len(numbers) < 3:
        return sum(map(fmpq.height_bits, numbers))
    numerators, denominator = fmpq_mat(1, len(numbers), numbers).numer_denom()
    return int(max(map(fmpz.bit_length, numerators.entries())) + denominator.bit_length())


def _reading(*sizes: Size) -> float:
    """Taking a coefficient out of a polynomial reduces it to its lowest terms."""
    return sum(5000 + s.terms * (1000 + 10 * multiplying(s.words, s.words)) for s in sizes)
