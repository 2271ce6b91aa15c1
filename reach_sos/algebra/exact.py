"""Exact numbers and polynomials (python-flint), and the way to them from users' values."""

import math
import numbers
import warnings
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cache
from typing import Any, SupportsFloat, TypeAlias

import numpy as np
import sympy as sp
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from ..errors import InputError

Rational: TypeAlias = fmpq
Poly: TypeAlias = fmpq_mpoly
"""A polynomial with rational coefficients. Its variables have positions, not names."""

_MAX_DECIMAL_EXPONENT = 400
_MAX_EXPANSION = 10**9
"""Terms times degree, which is about the bits that an expanded polynomial takes."""


@cache
def ring(dimension: int) -> fmpq_mpoly_ctx:
    """The polynomials in `dimension` variables; `.gens()` and `.constant(c)` make some."""
    return fmpq_mpoly_ctx.get(("x", dimension), "deglex")


def degree_of(*polys: Poly) -> int:
    """The largest total degree among `polys`, counting the zero polynomial as a constant."""
    return max([0, *(int(p.total_degree()) for p in polys)])


def compose(poly: Poly, inner: Sequence[Poly]) -> Poly:
    """The polynomial `poly(inner[0], inner[1], ...)`, in the variables of `inner`."""
    return poly.compose(*inner, ctx=inner[0].context())


def dyadic(value: SupportsFloat) -> Rational:
    """The exact binary value of a float."""
    return fmpq(*float(value).as_integer_ratio())


def rational(value: Any, what: str = "a number", *, warn: bool = True) -> Rational:
    """The number that a user means by `value`: the float 0.1 and the text "0.1" are 1/10.

    An irrational sympy number is rounded to a float, with a warning unless `warn` is off.
    """
    if isinstance(value, fmpq):
        return value
    if isinstance(value, bool | np.bool_):
        raise InputError(f"{what} must be a number, not {value}")
    if isinstance(value, sp.Rational):
        return fmpq(int(value.p), int(value.q))
    if isinstance(value, numbers.Rational):
        return fmpq(int(value.numerator), int(value.denominator))
    if isinstance(value, sp.Expr) and value.is_number and value.is_real:
        if warn and not value.has(sp.Float):
            warnings.warn(f"{what}: {value} is taken as {float(value)!r}", stacklevel=2)
        value = float(value)
    if isinstance(value, float | np.floating | Decimal | str):
        top, slash, bottom = str(value).partition("/")
        try:
            exact = _decimal(top) / (_decimal(bottom) if slash else 1)
            return fmpq(exact.numerator, exact.denominator)
        except (ArithmeticError, ValueError):
            pass
    raise InputError(f"{what} must be a finite real number, not {str(value)[:60]!r}")


def _decimal(text: str) -> Fraction:
    number = Decimal(text)
    if not number.is_finite() or abs(number.adjusted()) > _MAX_DECIMAL_EXPONENT:
        raise ValueError(text)
    return Fraction(number)


def rationals(values: Any, length: int, what: str) -> tuple[Rational, ...]:
    """A list, array or matrix of `length` numbers, exactly. One number may stand alone."""
    entries = (values if type(values) is np.ndarray else np.array(values, dtype=object)).ravel()
    if len(entries) != length:
        raise InputError(f"{what} must have {length} numbers, not {len(entries)}")
    return tuple(rational(entry, what) for entry in entries)


def whole_number(value: Any, what: str, *, even: bool = False) -> int:
    """A user's count or degree."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < 0:
        raise InputError(f"{what} must be a whole number, zero or more, not {value!r}")
    whole = int(value)
    if even and whole % 2:
        raise InputError(f"{what} must be even, not {whole}: use {whole + 1}")
    return whole


def as_list(given: Any) -> list[Any]:
    """The entries of a list, an array or a matrix. One entry may stand alone."""
    several = isinstance(given, sp.MatrixBase) or np.iterable(given) and not isinstance(given, str)
    return list(given) if several else [given]


def sympy_number(value: Rational) -> sp.Rational:
    return sp.Rational(int(value.p), int(value.q))


def sqrt_above(value: Rational) -> Rational:
    """The square root of a positive number if it is rational, else slightly more."""
    product, denominator = int(value.p * value.q), int(value.q)
    if (root := math.isqrt(product)) ** 2 == product:
        return fmpq(root, denominator)
    bits = max(0, 24 - (int(value.p).bit_length() - denominator.bit_length()) // 2)
    return fmpq(math.isqrt(int((value * 4**bits).ceil())) + 1, 2**bits)


def symbols_of(variables: Any) -> tuple[sp.Symbol, ...]:
    """`variables` as a tuple of distinct sympy symbols. One symbol may stand alone."""
    # A set, such as `free_symbols`, has another order in each process.
    unordered = isinstance(variables, set | frozenset)
    listed = tuple(sorted(variables, key=str) if unordered else as_list(variables))
    if not listed or not all(isinstance(symbol, sp.Symbol) for symbol in listed):
        raise InputError(f"the variables must be one or more sympy symbols, not {variables!r}")
    if len({symbol.name for symbol in listed}) < len(listed):
        raise InputError(f"the variables {listed} repeat a name")
    return listed


def namesake_hint(symbol: Any, variables: Sequence[sp.Symbol]) -> str:
    """More words for an error, if `symbol` only looks like one of `variables`."""
    if not isinstance(symbol, sp.Symbol) or symbol in variables:
        return ""
    alike = any(symbol.name == variable.name for variable in variables)
    return "; to sympy, symbols with other assumptions (such as real=True) differ" * alike


def from_sympy(
    expression: Any, variables: Sequence[sp.Symbol], what: str = "", *, warn: bool = True
) -> Poly:
    """A sympy expression or a number as an exact polynomial in `variables`."""
    space = ring(len(variables))
    generators = dict(zip(variables, space.gens(), strict=True))
    place = f"{what}: " if what else ""

    def check_size(terms: int, degree: int) -> None:
        if terms * degree > _MAX_EXPANSION:
            dense = math.comb(len(variables) + degree, degree)
            if dense * degree > _MAX_EXPANSION:
                raise InputError(f"{place}a polynomial of degree {degree} is too large to expand")

    def convert(node: Any) -> Poly:
        if isinstance(node, sp.Poly):
            return convert(node.as_expr())
        if not isinstance(node, sp.Basic) or node.is_number:
            return space.constant(rational(node, what or "a coefficient", warn=warn))
        if node in generators:
            return generators[node]
        if node.is_Symbol:
            known, hint = ", ".join(map(str, variables)), namesake_hint(node, variables)
            raise InputError(f"{place}unknown name {node}; the variables are {known}{hint}")
        if node.is_Add:
            return sum(map(convert, node.args), space.constant(0))
        if node.is_Mul:
            product = space.constant(1)
            for factor in map(convert, node.args):
                check_size(len(product) * len(factor), degree_of(product) + degree_of(factor))
                product *= factor
            return product
        if node.is_Pow and node.exp.is_Number and node.exp >= 0 and (node.exp % 1).is_zero:
            base, power = convert(node.base), int(node.exp)
            check_size(math.comb(max(len(base), 1) - 1 + power, power), degree_of(base) * power)
            return base**power
        raise InputError(f"{place}{node} is not a polynomial")

    return convert(expression)


def to_sympy(poly: Poly, variables: Sequence[sp.Expr]) -> sp.Expr:
    """An exact polynomial as a sympy expression in `variables`."""
    return sp.Add(
        *(
            sp.Mul(sympy_number(c), *map(sp.Pow, variables, map(int, powers)))
            for powers, c in poly.terms()
        )
    )


Packed: TypeAlias = tuple[int, dict[tuple[int, ...], Rational]]


def pack(poly: Poly) -> Packed:
    """`poly` as plain data, which unlike flint's polynomials can go to another process."""
    return poly.context().nvars(), {tuple(map(int, e)): c for e, c in poly.terms()}


def unpack(packed: Packed) -> Poly:
    """The inverse of `pack`."""
    return ring(packed[0]).from_dict(packed[1])
