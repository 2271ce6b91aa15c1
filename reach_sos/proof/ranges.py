"""Exact bounds on a polynomial over the cube [-1, 1]^n. There is no rounding here."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache, lru_cache
from operator import le

from flint import fmpq, fmpq_mat, fmpz, fmpz_mat, fmpz_poly

from ..algebra import sizes
from ..algebra.basis import Powers, exponents
from ..algebra.exact import Poly, Rational, combination, compose, degree_of, ring
from ..algebra.geometry import Interval
from ..support.errors import InvalidProof
from ..support.meter import Work, announce

MAX_TERMS = 200_000
"""The most coefficients that a polynomial in a proof may need."""
_TABULATED = 300
"""A dense polynomial with up to so many coefficients changes its basis by a matrix product."""


def check_size(dimension: int, degree: int) -> None:
    if degree > 1000 or math.comb(dimension + degree, degree) > MAX_TERMS:
        raise InvalidProof(f"degree {degree} in {dimension} variables is past the checker's limit")


def composed(poly: Poly, inner: Sequence[Poly]) -> Poly:
    check_size(inner[0].context().nvars(), degree_of(poly) * degree_of(*inner))
    return compose(poly, inner)


def cube_to(box: Sequence[Interval]) -> tuple[Poly, ...]:
    """The map that takes the cube onto `box`."""
    pairs = zip(ring(len(box)).gens(), box, strict=True)
    return tuple((lo + hi) / 2 + (hi - lo) / 2 * z for z, (lo, hi) in pairs)


def restricted(poly: Poly, box: Sequence[Interval]) -> Poly:
    """`poly` on `box`, as a polynomial on the cube."""
    return compose(poly, cube_to(box))


def ranges_on(polys: Sequence[Poly], box: Sequence[Interval]) -> list[Interval]:
    inner = cube_to(box) if polys else ()
    return [value_range(compose(poly, inner)) for poly in polys]


@cache
def _power_in_chebyshev(power: int) -> tuple[tuple[int, int], ...]:
    """(k, c) with (2z)^power = sum of c T_k(z), from z = cos t and the binomial theorem."""
    weights: dict[int, int] = defaultdict(int)
    for j in range(power + 1):
        weights[abs(power - 2 * j)] += math.comb(power, j)
    return tuple(weights.items())


def value_range(poly: Poly) -> Interval:
    """An interval that holds all values: every product of Chebyshev polynomials is in [-1, 1]."""
    origin = (0,) * poly.context().nvars()
    if poly.is_constant():
        return poly[origin], poly[origin]
    if poly.total_degree() == 1:
        announce(lambda: sizes.bounding(poly))
        numerators, denominator = fmpq_mat([poly.coeffs()]).numer_denom()
        slopes = fmpq(sum(map(abs, numerators.entries())), denominator) - abs(poly[origin])
        return poly[origin] - slopes, poly[origin] + slopes
    terms, scale = in_chebyshev(poly)
    middle = terms.pop(origin, 0)
    radius = sum(map(abs, terms.values()))
    return fmpq(middle - radius, scale), fmpq(middle + radius, scale)


def in_chebyshev(poly: Poly) -> tuple[dict[Powers, fmpz], fmpz]:
    """The coefficients of the products of Chebyshev polynomials, and their common denominator."""
    if poly.is_zero():
        return {}, fmpz(1)
    announce(lambda: sizes.bounding(poly))
    dimension, top = poly.context().nvars(), int(poly.total_degree())
    if top and math.comb(dimension + top, top) <= min(_TABULATED, 4 * len(poly)):
        monomials, table = _conversion(dimension, top)
        is_full = len(poly) == len(monomials)
        row = poly.coeffs() if is_full else list(map(poly.__getitem__, monomials))
        numerators, denominator = fmpq_mat([row]).numer_denom()
        return dict(zip(monomials, (numerators * table).entries(), strict=True)), denominator << top
    numerators, denominator = fmpq_mat([poly.coeffs()]).numer_denom()
    pairs = zip(poly.monoms(), numerators.entries(), strict=True)
    return _converted({tuple(map(int, e)): c for e, c in pairs}, top), denominator << top


def _converted(terms: dict[Powers, fmpz], top: int) -> dict[Powers, fmpz]:
    """The Chebyshev coefficients of 2^top times a polynomial of at most that degree."""
    terms = {powers: c << top - sum(powers) for powers, c in terms.items()}  # In powers of 2z.
    for axis in {axis for powers in terms for axis, k in enumerate(powers) if k}:
        converted: dict[Powers, fmpz] = defaultdict(fmpz)
        for powers, coefficient in terms.items():
            head, tail = powers[:axis], powers[axis + 1 :]
            for k, weight in _power_in_chebyshev(powers[axis]):
                converted[(*head, k, *tail)] += weight * coefficient
        terms = converted
    return terms


@lru_cache(maxsize=64)
def _conversion(dimension: int, top: int) -> tuple[list[Powers], fmpz_mat]:
    """All monomials up to a degree, in the order of `coeffs`, and each one `_converted`."""
    every = ring(dimension).from_dict({tuple(e): 1 for e in exponents(dimension, top).tolist()})
    monomials = [tuple(map(int, powers)) for powers in every.monoms()]
    rows = (_converted({powers: fmpz(1)}, top) for powers in monomials)
    return monomials, fmpz_mat([[row.get(powers, 0) for powers in monomials] for row in rows])


def from_chebyshev(terms: dict[Powers, fmpz], scale: fmpz) -> Poly:
    """The inverse of `in_chebyshev`. There must be at least one term."""
    announce(lambda: Work(*map(sum, zip(*map(_work_of_product, terms), strict=True))))
    factors = [fmpq(c, scale) for c in terms.values()]
    return combination(factors, list(map(chebyshev_product, terms)))


def _work_of_product(powers: Powers) -> Work:
    degree, terms = sum(powers), math.prod(1 + k // 2 for k in powers)
    time = 200 * len(powers) + degree * (2000 + 5 * degree) + 100 * terms
    return Work(time, terms * (48 + len(powers) + degree / 4))


@lru_cache(maxsize=4096)
def chebyshev_product(powers: Powers) -> Poly:
    """The product of the Chebyshev polynomials of these degrees."""
    space = ring(len(powers))
    factors = (
        sum(c * z**j for j, c in enumerate(fmpz_poly.chebyshev_t(k).coeffs()))
        for z, k in zip(space.gens(), powers, strict=True)
        if k
    )
    return math.prod(factors, start=space.constant(1))


def upper_bound(poly: Poly) -> Rational:
    """A bound that is the maximum itself where `poly` is clearly monotone in each variable."""
    bound = value_range(poly)[1]
    if poly.total_degree() <= 1:
        return bound
    for axis, degree in enumerate(poly.degrees()):
        if degree > 0:
            lo, hi = value_range(poly.derivative(axis))
            if lo >= 0 or hi <= 0:
                poly = poly.subs({axis: 1 if lo >= 0 else -1})
    return min(bound, value_range(poly)[1])


def stays_below_zero(poly: Poly, *, or_equal: bool = False) -> bool:
    """Whether the bounds above show poly < 0, or poly <= 0, on the whole cube."""

    def is_low(value: Rational) -> bool:
        return bool(value < 0 or (or_equal and value == 0))

    if not is_low(poly[(0,) * poly.context().nvars()]):
        return False
    return is_low(value_range(poly)[1]) or is_low(upper_bound(poly))


def is_never_positive(poly: Poly) -> bool:
    """Whether negative squares outweigh the other monomials: |z^e| <= z^s, if z^s divides z^e."""
    squares = {e: -c for e, c in poly.terms() if c < 0 and not any(k % 2 for k in e)}
    for powers, coefficient in poly.terms():
        announce(lambda: Work(len(squares) * (2000 + 100 * len(powers))))  # noqa: B023
        rest = 0 if powers in squares else abs(coefficient)
        for square, room in squares.items():
            if rest and all(map(le, square, powers)):
                squares[square], rest = max(room - rest, 0), max(rest - room, 0)
        if rest:
            return False
    return True


def is_positive_everywhere(poly: Poly) -> bool:
    """Whether the squared monomials outweigh the rest, by 2|c x^a x^b| <= |c| (x^2a + x^2b)."""
    announce(lambda: sizes.bounding(poly))
    weights: dict[tuple[int, ...], Rational] = defaultdict(fmpq)
    for powers, coefficient in poly.terms():
        first, second = ([int(e) // 2 for e in powers] for _ in range(2))
        odd = [axis for axis, e in enumerate(powers) if e % 2]
        for turn, axis in enumerate(odd):
            (second if turn % 2 else first)[axis] += 1
        share = -abs(coefficient) / 2 if odd else coefficient / 2
        weights[tuple(first)] += share
        weights[tuple(second)] += share
    return weights[(0,) * poly.context().nvars()] > 0 and min(weights.values()) >= 0
