"""Polynomials that the map conserves, its *first integrals*, as coefficients of monomials."""

import math
from fractions import Fraction
from typing import TypeAlias

import numpy as np
from flint import fmpq, fmpq_mat, fmpz_mat

from ...algebra.basis import exponents
from ...support.arrays import Array
from ...support.meter import announce
from ...systems.simulation import step
from ...systems.system import System, dynamics_of

Integral: TypeAlias = tuple[int, ...]
"""A whole number for each monomial but 1, in the order of `exponents`."""

_MOST_MONOMIALS = 250
"""With more, the exact linear algebra would take seconds."""
_SPARE_POINTS, _LARGEST = 8, 10_000
"""Random points beyond one a monomial, and their range. The checker would catch a coincidence."""
_SAMPLES, _STANDS_OUT, _DENOMINATOR = 500, 0.1, 16
"""A guess is made from so many moves, if it changes by this share of what the next best does.
Its coefficients are rounded to fractions with such a denominator."""


def exact_integrals(system: System, degree: int) -> list[Integral]:
    """A basis of those up to `degree` that no mode, disturbance or parameter changes."""
    dynamics, n = dynamics_of(system), system.dimension
    if math.comb(n + degree, n) > _MOST_MONOMIALS or not all(map(dynamics.expands, dynamics.modes)):
        return []
    powers, rng, rows = exponents(n, degree)[1:].tolist(), np.random.default_rng(0), []
    shape = len(powers) + _SPARE_POINTS, len(dynamics.arguments)
    for mode in dynamics.modes:
        for point in rng.integers(-_LARGEST, _LARGEST, shape).tolist():
            announce()
            image = [f(*map(fmpq, point)) for f in dynamics.expanded(mode)]
            rows.append([_monomial(image, e) - _monomial(point, e) for e in powers])
    reduced, rank = fmpq_mat(rows).rref()
    if rank == len(powers):
        return []
    kernel, count = fmpq_mat(reduced.tolist()[: max(rank, 1)]).numer_denom()[0].nullspace()
    basis = [_primitive(column) for column in kernel.transpose().tolist()[:count]]
    return [_primitive(row) for row in fmpz_mat(list(map(list, basis))).lll().tolist()]


def guessed_integral(system: System, hull: Array) -> list[Integral]:
    """A quadratic that hardly changes on the box `hull`, if one stands out. It may only fall."""
    n, rng = system.dimension, np.random.default_rng(0)
    if not 2 < math.comb(n + 2, n) <= _MOST_MONOMIALS:
        return []
    powers, points = exponents(n, 2)[1:], rng.uniform(hull[:, 0], hull[:, 1], (_SAMPLES, n))
    pairs = (x[:, None, :] ** powers for x in (points, step(system, points, rng)[0]))
    before, after = (values.prod(axis=2) for values in pairs)
    sizes = np.abs(before).max(axis=0)
    if not (np.isfinite(after).all() and sizes.all()):
        return []
    _, changes, directions = np.linalg.svd((after - before) / sizes, full_matrices=False)
    if changes[-1] >= _STANDS_OUT * changes[-2]:
        return []
    best = directions[-1] / sizes
    shares = [Fraction(c).limit_denominator(_DENOMINATOR) for c in best / np.abs(best).max()]
    common = math.lcm(*(share.denominator for share in shares))
    return [_primitive([int(share * common) for share in shares])]


def _monomial(point: list[fmpq], powers: list[int]) -> fmpq:
    return math.prod((x**k for x, k in zip(point, powers, strict=False) if k), start=fmpq(1))


def _primitive(row: list[int]) -> Integral:
    common = math.gcd(*map(int, row))
    return tuple(int(c) // common for c in row)
