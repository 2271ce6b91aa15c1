"""Users' sympy expressions, maps and degrees, checked and made exact."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sympy as sp

from ..algebra.exact import (
    Poly,
    Rational,
    as_list,
    degree_of,
    from_sympy,
    namesake_hint,
    rational,
    ring,
    symbols_of,
    sympy_number,
)
from ..algebra.floats import FloatMap
from ..algebra.frame import Frame
from ..algebra.sets import SemialgebraicSet
from ..support.errors import InputError

Map = dict[sp.Symbol, sp.Expr]


def reciprocal(number: Any, what: str) -> sp.Rational:
    if not (divisor := rational(number, what, warn=False)):
        raise InputError(f"{what} is zero")
    return sympy_number(1 / divisor)


def symbols_in(expressions: Iterable[sp.Expr]) -> tuple[sp.Symbol, ...]:
    return tuple(sorted(set().union(*(e.free_symbols for e in expressions)), key=str))


def require_distinct(symbols: Iterable[sp.Symbol], what: str) -> None:
    """Refuse symbols that print alike but differ, as one would silently pass for another thing."""
    seen: dict[str, sp.Symbol] = {}
    for symbol in symbols:
        first = seen.setdefault(str(symbol), symbol)
        if first != symbol:
            hint = namesake_hint(symbol, [first])
            raise InputError(f"{what}: two different symbols are named {symbol}{hint}")


def exact_expression(value: Any, what: str) -> sp.Expr:
    """A number or a sympy expression, with each float replaced by the decimal that it shows."""
    if isinstance(value, sp.Poly):
        value = value.as_expr()
    if isinstance(value, sp.Expr) and not value.is_Matrix:
        floats = value.atoms(sp.Float)
        return value.xreplace({f: sympy_number(rational(f, what)) for f in floats})
    if isinstance(value, numbers.Number):
        return sympy_number(rational(value, what))
    raise InputError(f"{what} must be a sympy polynomial or a number, not {str(value)[:60]!r}")


def map_of(given: Any, targets: Sequence[sp.Symbol], what: str) -> Map:
    """A polynomial map: a dict from symbols, or one expression for each of `targets`."""
    if not isinstance(given, Mapping):
        listed = as_list(given)
        if len(listed) != len(targets):
            raise InputError(
                f"{what} has {len(listed)} components for the {len(targets)} variables "
                f"{tuple(targets)}; a dict from symbols to expressions names them"
            )
        given = dict(zip(targets, listed, strict=True))
    mapping = {key: exact_expression(given[key], what) for key in symbols_of(list(given))}
    for key, component in mapping.items():
        from_sympy(component, symbols_in([component, key]), f"{what}, for {key}", warn=False)
    return mapping


def polys_of(expressions: Sequence[sp.Expr], variables: Sequence[sp.Symbol]) -> list[Poly]:
    return [from_sympy(expression, variables, warn=False) for expression in expressions]


def map_degree(expressions: Sequence[sp.Expr], variables: Sequence[sp.Symbol]) -> int:
    return degree_of(*polys_of(expressions, variables))


def local_map(polys: Sequence[Poly], frame: Frame) -> FloatMap:
    """Polynomials in the user's coordinates, as a function of the local ones of `frame`."""
    return FloatMap([frame.localize(poly) for poly in polys], frame.dimension)


def split_unknowns(
    expression: sp.Expr, variables: Sequence[sp.Symbol], what: str
) -> dict[sp.Symbol | None, Poly]:
    """Write `expression` as parts[None] + the sum of symbol * parts[symbol], over other symbols."""
    unknowns = [symbol for symbol in symbols_in([expression]) if symbol not in variables]
    whole = from_sympy(expression, [*variables, *unknowns], what, warn=False)
    if not unknowns:
        return {None: whole}
    count = len(variables)
    parts: dict[sp.Symbol | None, dict[tuple[int, ...], Rational]] = {}
    for powers, coefficient in whole.terms():
        present = {s: int(k) for s, k in zip(unknowns, powers[count:], strict=True) if k}
        if sum(present.values()) > 1:
            product = sp.Mul(*(symbol**power for symbol, power in present.items()))
            raise InputError(
                f"{what} has the term {product}, but unknowns must enter linearly; "
                f"every symbol other than {', '.join(map(str, variables))} is an unknown"
            )
        parts.setdefault(next(iter(present), None), {})[tuple(powers[:count])] = coefficient
    return {symbol: ring(count).from_dict(terms) for symbol, terms in parts.items()}


def set_of(given: Any) -> SemialgebraicSet:
    """A set as it is, or the whole space of some variables."""
    if isinstance(given, SemialgebraicSet):
        return given
    if not all(isinstance(item, sp.Symbol) for item in as_list(given)):
        raise InputError(f"expected a set, or a list of symbols for the whole space: {given!r}")
    return SemialgebraicSet(given)
