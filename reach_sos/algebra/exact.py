"""Exact numbers and polynomials (python-flint), and the way to them from users' values."""

import array
import math
import numbers
import warnings
from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cache
from typing import Any, SupportsFloat, TypeAlias, TypeVar

import mpmath
import numpy as np
import sympy as sp
from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_mpoly_ctx

from ..support.arrays import Array
from ..support.decimals import decimal_context
from ..support.errors import InputError
from ..support.meter import announce
from . import sizes
from .expansion import Expansion
from .expressions import floats_in, interpret
from .formula import Arithmetic, Formula

T = TypeVar("T")

Rational: TypeAlias = fmpq
Poly: TypeAlias = fmpq_mpoly
"""A polynomial with rational coefficients. Its variables have positions, not names."""

_MAX_DECIMAL_EXPONENT = 400
_FLOAT_MAX = fmpq(2**1023)
_MOST_AXES = 4
_COLUMNS_AT_ONCE = 25
"""Inverting a large matrix in one call would keep a time limit waiting."""
_GUARD_DIGITS = 3
"""A Float that comes this close to using all its digits has probably been rounded."""


@cache
def ring(dimension: int) -> fmpq_mpoly_ctx:
    """The polynomials in `dimension` variables; `.gens()` and `.constant(c)` make some."""
    return fmpq_mpoly_ctx.get(("x", dimension), "deglex")


def degree_of(*polys: Poly) -> int:
    """The largest total degree among `polys`, counting the zero polynomial as a constant."""
    return max([0, *(int(p.total_degree()) for p in polys)])


def compose(poly: Poly, inner: Sequence[Poly]) -> Poly:
    """The polynomial `poly(inner[0], inner[1], ...)`, in the variables of `inner`."""
    announce(lambda: sizes.composing(poly, inner))
    return poly.compose(*inner, ctx=inner[0].context())


def product(left: Poly, right: Poly) -> Poly:
    announce(lambda: sizes.product(left, right))
    return left * right


def combination(factors: Sequence[Rational], polys: Sequence[Poly]) -> Poly:
    """The sum of each factor times its polynomial. There must be at least one."""
    pairs = [(a, p) for a, p in zip(factors, polys, strict=True) if a]
    announce(lambda: sizes.combining([p for _, p in pairs], [a for a, _ in pairs]))
    return sum((a * p for a, p in pairs), polys[0].context().constant(0))


def dot(left: Sequence[Rational], right: Sequence[Rational]) -> Rational:
    announce(lambda: sizes.summing(left, right))
    return sum(map(fmpq.__mul__, left, right), fmpq(0))


def inverse(rows: Sequence[Sequence[Rational]]) -> list[list[Rational]]:
    """Raises ZeroDivisionError if the matrix is singular."""
    announce(lambda: sizes.inverting(rows))
    matrix, unit, columns = fmpq_mat(list(map(list, rows))), np.eye(len(rows), dtype=int), []
    for block in np.array_split(unit, 1 + len(rows) // _COLUMNS_AT_ONCE, axis=1):
        announce()
        columns += matrix.solve(fmpq_mat(block.tolist())).transpose().tolist()
    return list(map(list, zip(*columns, strict=True)))


def log_of(value: Rational) -> float:
    """The logarithm of a positive number, however far it is outside the range of floats."""
    return math.log(int(value.p)) - math.log(int(value.q))


def exponent_of(value: Rational) -> int:
    """The binary logarithm of a number's size, to within 1."""
    return int(value.p.bit_length() - value.q.bit_length())


def dyadic(value: SupportsFloat) -> Rational:
    """The exact binary value of a float."""
    return fmpq(*float(value).as_integer_ratio())


def floats_around(intervals: Iterable[tuple[Rational, Rational]]) -> Array:
    """The (lo, hi) of each interval as floats, rounded outwards, to infinity if need be."""
    return np.array([(-_above(-lo), _above(hi)) for lo, hi in intervals]).reshape(-1, 2) + 0.0


def _above(value: Rational) -> float:
    near = float(max(-_FLOAT_MAX, min(value, _FLOAT_MAX)))
    if value > _FLOAT_MAX:
        return math.inf
    return near if dyadic(near) >= value else math.nextafter(near, math.inf)


def rational(value: Any, what: str = "a number", *, warn: bool = True) -> Rational:
    """The number that a user means by `value`: the float 0.1 and the text "0.1" are 1/10.

    A float of any width is the shortest decimal that rounds to it in that width. A sympy Float
    keeps all its digits, also those that one of low precision does not print. An irrational sympy
    number is rounded to a double. Both give a warning, unless `warn` is off.

    No float goes through `str`, whose digits depend on numpy's and sympy's print options.
    """
    if isinstance(value, fmpq):
        return value
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value[()]
    if isinstance(value, bool | np.bool_):
        raise InputError(f"{what} must be a number, not {value}")
    if isinstance(value, sp.Rational):
        return fmpq(int(value.p), int(value.q))
    if isinstance(value, numbers.Rational):
        return fmpq(int(value.numerator), int(value.denominator))
    if isinstance(value, sp.Float):
        if warn and value._prec < 53 and Decimal(_printed(value)) != Decimal(_shown(value)):
            note = f"{_printed(value)} has a low precision, and is read as {_shown(value)}"
            warnings.warn(f"{what.rstrip(',')}: {note}; sympy.Rational is exact", stacklevel=2)
        value = _shown(value)
    elif (constant := exact_constant(value, what, warn=warn)) is not None:
        if constant.is_Rational:
            return rational(constant)
        with sp.evaluate(True):
            double = float(value)
        if warn:
            warnings.warn(f"{what}: {value} is taken as {double!r}", stacklevel=2)
        value = double
    if isinstance(value, float):
        value = float.__repr__(value)
    elif isinstance(value, np.floating):
        value = np.format_float_scientific(value, unique=True)
    if isinstance(value, Decimal | str):
        top, slash, bottom = str(value).partition("/")
        try:
            exact = _decimal(top) / (_decimal(bottom) if slash else 1)
            return fmpq(exact.numerator, exact.denominator)
        except (ArithmeticError, ValueError):
            pass
    raise InputError(f"{what} must be a finite real number, not {str(value)[:60]!r}")


def exact_constant(value: Any, what: str, *, warn: bool = True) -> sp.Expr | None:
    """A real sympy constant, evaluated with each Float as its decimal. None for anything else."""
    if not isinstance(value, sp.Expr):
        return None
    with sp.evaluate(True):
        if not (value.is_number and value.is_real):
            return None
        decimals = {f: sympy_number(rational(f, what, warn=warn)) for f in value.atoms(sp.Float)}
        return value.xreplace(decimals).doit()


def _printed(value: sp.Float) -> str:
    """The digits that sympy prints by default."""
    return str(mpmath.nstr(value, mpmath.libmp.prec_to_dps(value._prec), strip_zeros=False))


def _shown(value: sp.Float) -> str:
    """A Float's decimal: the shortest one if a double holds it, else with all its digits."""
    double = float(value)
    is_double = value._prec <= 53 and mpmath.libmp.from_float(double) == value._mpf_
    return repr(double) if is_double else _printed(value)


def _significant_digits(value: Rational) -> int:
    """The digits of a decimal, without its leading and trailing zeros; at most 40."""
    context = decimal_context(40)
    return len(context.divide(int(value.p), int(value.q)).normalize(context).as_tuple().digits)


def note_rounding(expressions: Iterable[Any], what: str) -> None:
    """Warn once if a Float looks rounded: sympy does its arithmetic before we see a formula."""
    formulas = (e.as_expr() if isinstance(e, sp.Poly) else e for e in expressions)
    floats = floats_in(e for e in formulas if isinstance(e, sp.Basic))
    rounded = sorted(
        _shown(f).lstrip("-")
        for f in floats
        if f._prec >= 53
        and _significant_digits(rational(f, what)) > min(f._prec * 0.3, 40) - _GUARD_DIGITS
    )
    if rounded:
        others = f" (and {len(rounded) - 1} more like it)" if len(rounded) > 1 else ""
        warnings.warn(
            f"{what}: {rounded[0]}{others} looks rounded, and is read as exactly that decimal; "
            "with sympy.Rational, sympy's arithmetic is exact",
            stacklevel=4,
        )


def _decimal(text: str) -> Fraction:
    number = Decimal(text)
    if not number.is_finite() or abs(number.adjusted()) > _MAX_DECIMAL_EXPONENT:
        raise ValueError(text)
    return Fraction(number)


def as_array(given: Any) -> np.ndarray:
    """Nested lists, arrays and matrices as one array of objects, with each number as it was given.

    numpy alone would widen the float32 of an inner array to a double, which has another decimal.
    """

    def nested(part: Any, depth: int) -> Any:
        part = _float_array(part)
        if isinstance(part, np.ndarray) and not part.ndim:
            return part[()]
        is_nested = isinstance(part, Sequence | np.ndarray) and not isinstance(part, str | bytes)
        return [nested(entry, depth - 1) for entry in part] if is_nested and depth else part

    return np.array(nested(given, _MOST_AXES), dtype=object)


def _float_array(given: Any) -> Any:
    """Any library's array of floats as numpy's own, whose entries keep their width."""
    is_array = hasattr(given, "__array__") or isinstance(given, array.array | memoryview)
    if not is_array or isinstance(given, np.generic | sp.Basic | sp.MatrixBase):
        return given
    plain = np.asarray(given)
    return plain if plain.dtype.kind == "f" or isinstance(given, np.ndarray) else given


def rationals(values: Any, length: int, what: str, *, warn: bool = True) -> tuple[Rational, ...]:
    """A list, array or matrix of `length` numbers, exactly. One number may stand alone."""
    entries = as_array(values).ravel()
    if len(entries) != length:
        raise InputError(f"{what} must have {length} numbers, not {len(entries)}")
    return tuple(rational(entry, what, warn=warn) for entry in entries)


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
    return list(_float_array(given)) if several else [given]


def as_fraction(value: Rational) -> Fraction:
    return Fraction(int(value.p), int(value.q))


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


def read_sympy(
    expression: Any,
    variables: Sequence[sp.Symbol],
    arithmetic: Arithmetic[T],
    what: str = "",
    *,
    warn: bool = True,
) -> T:
    """The value in `arithmetic` of a number, or of a sympy polynomial in `variables`."""
    axes = {symbol: axis for axis, symbol in enumerate(variables)}
    place = f"{what}: " if what else ""

    def leaf(node: Any) -> T:
        if isinstance(node, sp.Poly):
            return interpret(node.as_expr(), arithmetic, leaf)
        if not isinstance(node, sp.Basic) or node.is_number:
            return arithmetic.constant(rational(node, what or "a coefficient", warn=warn))
        if node in axes:
            return arithmetic.variable(axes[node])
        if node.is_Symbol:
            known, hint = ", ".join(map(str, variables)), namesake_hint(node, variables)
            raise InputError(f"{place}unknown name {node}; the variables are {known}{hint}")
        raise InputError(f"{place}{node} is not a polynomial")

    if isinstance(expression, sp.Expr):
        return interpret(expression, arithmetic, leaf)
    return leaf(expression)


def from_sympy(
    expression: Any, variables: Sequence[sp.Symbol], what: str = "", *, warn: bool = True
) -> Poly:
    """A sympy expression or a number as an exact polynomial in `variables`."""
    return read_sympy(expression, variables, Expansion(ring(len(variables)), what), what, warn=warn)


def expand(formula: Formula, what: str = "") -> tuple[Poly, ...]:
    """A formula's components as exact polynomials."""
    return tuple(formula.evaluate(Expansion(ring(formula.dimension), what)))


def to_sympy(poly: Poly, variables: Sequence[sp.Expr]) -> sp.Expr:
    """An exact polynomial as a sympy expression in `variables`."""
    return sp.Add(
        *(
            sp.Mul(
                sympy_number(c),
                *(x ** int(k) for x, k in zip(variables, powers, strict=False) if k),
            )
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
