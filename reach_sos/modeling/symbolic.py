"""Users' sympy expressions, maps and degrees, checked and made exact."""

import numbers
from collections.abc import Iterable, Mapping, Sequence, Set
from itertools import pairwise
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
    whole_number,
)
from ..algebra.floats import FloatMap
from ..algebra.frame import Frame
from ..algebra.sets import SemialgebraicSet
from ..support.errors import InputError

Map = dict[sp.Symbol, sp.Expr]

_MOST_NAMES = 12


def reciprocal(number: Any, what: str) -> sp.Expr:
    if not (divisor := rational(number, what, warn=False)):
        raise InputError(f"{what} is zero")
    return (
        1 / exact_expression(number, what)
        if isinstance(number, sp.Expr)
        else sympy_number(1 / divisor)
    )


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
        items = as_list(given)
        if len(items) != len(targets):
            raise InputError(
                f"{what} has {len(items)} components for the {len(targets)} variables "
                f"{tuple(targets)}; a dict from symbols to expressions names them"
            )
        given = dict(zip(targets, items, strict=True))
    mapping = {key: exact_expression(given[key], what) for key in symbols_of(list(given))}
    for key, component in mapping.items():
        from_sympy(component, symbols_in([component, key]), f"{what}, for {key}", warn=False)
    return mapping


def substitution_of(given: Sequence[Any]) -> dict[Any, Any]:
    """The arguments of sympy's `subs`, as a dict."""
    try:
        if len(given) == 2:
            return {given[0]: given[1]}
        (pairs,) = given
        return dict(pairs)
    except (TypeError, ValueError):
        raise InputError("subs takes a dict such as {t: 0}, a list of pairs, or one pair") from None


def axes_of(given: Sequence[Any], variables: Sequence[sp.Symbol], what: str) -> list[sp.Symbol]:
    """The arguments of sympy's `diff`, with a variable for each single derivative."""
    items = [part for item in given for part in (item if isinstance(item, tuple) else (item,))]
    if not items and len(variables) != 1:
        raise InputError(f"{what} is in {listed(variables)}: say which to differentiate in")
    axes: list[sp.Symbol] = []
    for before, item in pairwise([None, *(items or variables)]):
        if isinstance(before, sp.Symbol) and isinstance(item, numbers.Number):
            axes[-1:] = [before] * whole_number(item, f"the order of the derivative in {before}")
        elif isinstance(item, sp.Symbol) and item in variables:
            axes.append(item)
        else:
            raise InputError(
                f"{what} has no derivative in {item}: "
                f"its variables are {listed(variables)}{namesake_hint(item, variables)}"
            )
    return axes


def monomials_of(
    given: Any, variables: Sequence[sp.Symbol], degree: int, what: str
) -> list[sp.Expr]:
    """A user's choice of distinct monomials, each of at most `degree`."""
    items = sorted(given, key=sp.default_sort_key) if isinstance(given, Set) else as_list(given)
    found: dict[sp.Expr, None] = {}
    known = set(variables)
    for item in items:
        monomial = exact_expression(item, f"each monomial of {what}")
        powers = {} if monomial == 1 else sp.expand(monomial).as_powers_dict()
        if not all(x in known and sp.S(k).is_Integer and k > 0 for x, k in powers.items()):
            raise InputError(
                f"{item} is no monomial in the variables of {what}, {listed(variables)}"
            )
        if (own := sum(powers.values())) > degree:
            raise InputError(
                f"the monomial {item} has degree {own}, more than the {degree} of {what}"
            )
        if monomial in found:
            raise InputError(f"the monomial {item} of {what} is listed twice")
        found[monomial] = None
    if not found:
        raise InputError(f"{what} needs at least one monomial")
    return list(found)


def listed(variables: Sequence[sp.Symbol]) -> str:
    """Their names for a message. Of many, the middle ones are left out."""
    shown = [*variables[:3], "...", variables[-1]] if len(variables) > _MOST_NAMES else variables
    return ", ".join(map(str, shown))


def located(variables: Sequence[sp.Symbol], point: Iterable[float]) -> str:
    """A point, for a message."""
    return ", ".join(f"{x} = {c:.6g}" for x, c in zip(variables, point, strict=True))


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
    unknowns = sorted(expression.free_symbols.difference(variables), key=str)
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
                f"every symbol other than {listed(variables)} is an unknown"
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
