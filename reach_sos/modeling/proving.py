"""The plug-in's one proved result: a solved membership, as a statement for the checker."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from itertools import chain

import numpy as np
import picos
import sympy as sp

from ..algebra.exact import Poly, as_fraction
from ..algebra.sets import geometry_of
from ..certificates.cliques import Axes
from ..proof.floors import checked_floor, quadratic_form, with_directions
from ..search.floors import NoHull, find_addends
from ..support.arrays import Array
from ..support.decimals import decimal_context
from ..support.errors import InputError, InvalidProof
from . import symbolic
from .affine import Variable
from .module import QuadraticModule
from .polynomial import Polynomial
from .splitting import Entries

_PACKED = (picos.SymmetricVariable, picos.SkewSymmetricVariable, picos.HermitianVariable)
_MANY_DIGITS = 13
_SMALLEST = 1e-300


def proved_floor(
    rows: list[list[Polynomial]],
    entries: Entries,
    module: QuadraticModule,
    shares: Mapping[Axes, Entries],
    values: Mapping[Variable, Array],
) -> Fraction:
    """For the matrix `rows`, whose upper triangle is `entries` and is the sum of the `shares`."""
    assert all(function.unknowns <= values.keys() for function in entries.values())
    for variable, value in values.items():
        if not np.isfinite(value).all():
            raise InputError(f"no bound can be proved while {variable.name} is not finite")
    if words := next(_roundings(rows, values), None):
        warnings.warn(f"the bound is for the polynomial {words}", stacklevel=3)
    variables, order = module.region.variables, len(rows)
    region, degree, directions = geometry_of(module.region), module.degree, range(0)
    if order > 1:
        region, degree = with_directions(region, order), degree + 2
        directions = range(len(variables), region.dimension)

    def solved(functions: Entries) -> Poly:
        polys = {entry: function.fixed(values) for entry, function in functions.items()}
        return quadratic_form(polys, order) if order > 1 else polys[0, 0]

    parts = {(*axes, *directions): solved(own) for axes, own in shares.items()}
    try:
        addends = find_addends(region, parts, degree, module.products)
        floor = checked_floor(solved(entries), region, addends)
    except NoHull as failure:
        names = symbolic.listed([variables[k] for k in failure.axes if k < len(variables)])
        verdict = "could not be shown to be bounded" if failure.seems_bounded else "is unbounded"
        which = f"this one {verdict}"
        if len(shares) > 1:
            which = f"its conditions on the clique {names} are not shown to bound those variables"
        raise InputError(
            f"a proved bound needs a bounded set, and {which}: give it a box with within="
        ) from None
    except InvalidProof as error:
        raise InputError(f"no lower bound was proved: {error}") from None
    return as_fraction(floor)


def _roundings(rows: list[list[Polynomial]], variables: Iterable[Variable]) -> Iterator[str]:
    """Words for each way in which the polynomial may not be the one that the user has in mind."""
    for term in (term for polynomial in chain(*rows) for term in polynomial._terms):
        for expression in (term.factor, *term.arguments):
            for number in (n for n in sp.preorder_traversal(expression) if n.is_number):
                if not number.is_Rational:
                    yield f"with {number} rounded to a float"
                elif expression is term.factor and _looks_rounded(number):
                    yield f"with exactly the decimal {float(number)!r}, which looks rounded"
    for variable in variables:
        if isinstance(variable, _PACKED) and len(variable) > 1:
            yield f"with the entries of {variable.name} rounded as picos stores them, times sqrt(2)"


def _looks_rounded(number: sp.Rational) -> bool:
    """Whether it is the decimal of a float, and uses nearly all of its digits."""
    if not _SMALLEST < abs(number) < 1 / _SMALLEST:
        return False
    shown = Decimal(repr(float(number))).normalize(decimal_context(17))
    is_decimal = number.q % 5 == 0 and Fraction(shown) == Fraction(number.p, number.q)
    return is_decimal and len(shown.as_tuple().digits) >= _MANY_DIGITS
