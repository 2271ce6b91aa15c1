"""Polynomials whose coefficients are numbers or are affine in a problem's unknowns."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import mul
from typing import Any, NoReturn

import numpy as np
import sympy as sp
from flint import fmpq
from picos.expressions import Expression

from ..algebra import exact
from ..algebra.basis import Basis, Domain, exponents
from ..algebra.exact import Poly, Rational
from ..algebra.floats import FloatMap, as_points
from ..algebra.frame import Frame
from ..algebra.sets import Box, Ellipsoid, SemialgebraicSet, geometry_of
from ..certificates import precise
from ..support.arrays import Array
from ..support.errors import InputError
from . import symbolic
from .affine import Affine, Operand, Variable, scalar_of, value_of
from .memory import require_nodes

VariableLookup = Callable[[sp.Symbol], Variable]
"""Gives the picos variable that a sympy symbol stands for."""

_ONE = Affine(np.ones(1))
_CHUNK_ENTRIES = 2**21


@dataclass(frozen=True, eq=False)
class Summand:
    """factor * (coefficients . basis(arguments)). The sympy parts are exact and unexpanded."""

    factor: sp.Expr
    coefficients: Affine = _ONE
    basis: Basis = Basis(Domain.CUBE, 1, 0)
    arguments: tuple[sp.Expr, ...] = (sp.S.Zero,)

    def frozen(self) -> sp.Expr:
        """The term at its coefficients' present values, as an exact expression."""
        pairs = zip(self.coefficients.value(), self.basis.polynomials(), strict=True)
        local = sum(exact.dyadic(coefficient) * function for coefficient, function in pairs)
        return self.factor * exact.to_sympy(local, self.arguments)


@dataclass(frozen=True, eq=False)
class _Bound:
    """A term in given variables. `factors` has the part that each scalar unknown multiplies."""

    term: Summand
    factors: dict[Variable | None, Poly]
    arguments: list[Poly]

    @property
    def inner_degree(self) -> int:
        return self.term.basis.degree * exact.degree_of(*self.arguments)


class LinearFamily:
    """A polynomial once it is settled which symbols are variables and which are unknowns."""

    def __init__(self, terms: Sequence[_Bound], dimension: int) -> None:
        self._terms, self._dimension = terms, dimension
        self.degree = max(exact.degree_of(*t.factors.values()) + t.inner_degree for t in terms)

    def known_part(self) -> Poly | None:
        """The terms without unknowns, if they have the full degree and the rest are scalars'."""
        if any(bound.inner_degree for bound in self._terms):
            return None
        part = exact.ring(self._dimension).constant(0)
        for bound in self._terms:
            part += bound.factors.get(None, 0) * exact.dyadic(bound.term.coefficients.constant[0])
        return part if exact.degree_of(part) == self.degree else None

    def support(self, frame: Frame) -> set[tuple[int, ...]]:
        """The exponents, in local coordinates, of all monomials that it can have."""
        found = set()
        for bound in self._terms:
            absent = np.max([frame.localize(p).degrees() for p in bound.arguments], axis=0) <= 0
            inner = exponents(self._dimension, bound.inner_degree)
            inner = inner[~inner[:, absent].any(axis=1)]
            for factor in bound.factors.values():
                for powers in frame.localize(factor).monoms():
                    found |= set(map(tuple, (inner + np.array(powers, dtype=int)).tolist()))
        return found

    def sizes(self, frame: Frame, points: Array) -> Array:
        """How large its polynomials' bases are at `points`, which are local to `frame`."""
        total = np.zeros(len(points))
        for bound in self._terms:
            inner = symbolic.local_map(bound.arguments, frame)(points)
            total += np.linalg.norm(bound.term.basis(inner), axis=1)
        return total

    def at(self, frame: Frame, points: Array, *, exactly: bool = False) -> Affine:
        """The values at `points`, which are in the local coordinates of `frame`.

        `exactly` is slower, but the monomials of the sympy parts do not cancel.
        """

        def evaluated(polys: Iterable[Poly]) -> Array:
            local = [frame.localize(poly) for poly in polys]
            return (
                precise.values(local, points) if exactly else FloatMap(local, len(points.T))(points)
            )

        total = Affine(np.zeros(len(points)))
        for bound in self._terms:
            values = bound.term.basis(evaluated(bound.arguments)) @ bound.term.coefficients
            factors = evaluated(bound.factors.values())
            for variable, factor in zip(bound.factors, factors.T, strict=True):
                part = values.scaled(factor)
                if variable is not None:
                    part = Affine(np.zeros(len(points)), {variable: part.constant[:, None]})
                total += part
        return total

    def fixed(self, values: Mapping[Variable, Array]) -> Poly:
        """The exact polynomial at these values of the unknowns. Those left out are zero."""
        total = exact.ring(self._dimension).constant(0)
        for bound in self._terms:
            basis = bound.term.basis
            coefficients = bound.term.coefficients.at(values)
            outer = precise.combination(basis.polynomials(), coefficients, basis.dimension)
            scalars = [1 if v is None else values.get(v, [0])[0] for v in bound.factors]
            factor = precise.combination(list(bound.factors.values()), scalars, self._dimension)
            total += factor * exact.compose(outer, bound.arguments)
        return total

    @property
    def has_data(self) -> bool:
        """Whether there is more to it than unknown polynomials, unknown numbers and a constant."""
        return any(
            exact.degree_of(*bound.factors.values())
            or (bound.inner_degree and not bound.term.coefficients.linear)
            for bound in self._terms
        )


class Polynomial(Operand):
    """A polynomial whose coefficients are numbers, or are affine in a problem's unknowns.

    `MomentSOSProblem.add_polynomial` makes one. It adds to and subtracts from numbers, sympy
    expressions, scalar picos expressions and other polynomials, and is multiplied by any of
    them as long as the unknowns stay linear. Calling or integrating it gives a picos expression
    while it has unknowns, and numbers otherwise.
    """

    def __init__(
        self,
        name: str,
        terms: Iterable[Summand],
        origin: Mapping[sp.Symbol, Rational],
        unknowns: VariableLookup | None = None,
    ) -> None:
        super().__init__("Polynomial", name)
        self._terms = tuple(terms)
        # The variables, in order, each with a value near which the polynomial is used.
        self._origin = dict(origin)
        self._unknowns = unknowns

    @classmethod
    def _on(
        cls,
        name: str,
        region: SemialgebraicSet,
        degree: int,
        coefficients: Affine,
        unknowns: VariableLookup | None = None,
    ) -> "Polynomial":
        """The polynomial with these coefficients in the basis of `region`."""
        frame = geometry_of(region).frame
        arguments = tuple(exact.to_sympy(z, region.variables) for z in frame.inward)
        term = Summand(sp.S.One, coefficients, geometry_of(region).basis(degree), arguments)
        far = np.abs(frame.to_local(np.zeros((1, frame.dimension)))).max() > 3
        origin = [exact.rational(float(c)) if far else fmpq(0) for c in frame.center]
        return cls(name, [term], dict(zip(region.variables, origin, strict=True)), unknowns)

    @property
    def variables(self) -> tuple[sp.Symbol, ...]:
        """The sympy symbols, in the order of a point's coordinates."""
        return tuple(self._origin)

    def compose(self, f: Any) -> "Polynomial":
        """The polynomial x -> p(f(x)). Nothing is expanded.

        Args:
            f: A dict from variables to sympy polynomials, which leaves other variables as they
                are, or a list with one polynomial for each variable.
        """
        mapping = symbolic.map_of(f, self.variables, "the map")
        used = (*self._symbols(), *mapping, *symbolic.symbols_in(mapping.values()))
        symbolic.require_distinct(used, f"the map for {self}")
        if not mapping.keys() & self._symbols():
            raise InputError(f"the map replaces {tuple(mapping)}, none of which is in {self}")
        return self._substituted(mapping)

    def integral(self, region: Any) -> Any:
        """The Lebesgue integral over a box, ball or ellipsoid, exact but for rounding."""
        shape = integrable(region)
        function = self._function(shape.variables)
        require_nodes(shape.dimension, function.degree)
        points, weights = geometry_of(shape).quadrature(function.degree)
        total = weights[None] @ function.at(geometry_of(shape).frame, points)
        return total.exported(f"∫{self._grouped}", ())

    def __call__(self, points: Any) -> Any:
        """The values at the rows of an (N, n) array, as a vector that may have unknowns."""
        array = as_points(points, len(self.variables))
        frame = self._shift
        values = self._function(self.variables).at(frame, frame.to_local(array))
        return values.exported(f"{self._grouped}(·)", (len(array),))

    def value(self, points: Any) -> Array:
        """The N values at the rows of an (N, n) array, with the unknowns as last solved."""
        frame = self._shift
        local = frame.to_local(as_points(points, len(self.variables)))
        function = self.solved()._function(self.variables)
        chunks = 1 + len(local) * max(len(t.basis) for t in self._terms) // _CHUNK_ENTRIES
        with np.errstate(over="ignore", invalid="ignore"):
            values = [function.at(frame, part).constant for part in np.array_split(local, chunks)]
        return np.concatenate(values)

    def solved(self) -> "Polynomial":
        """A copy with the unknowns fixed at their present values. It can be pickled."""
        symbolic.require_distinct((*self.variables, *self._symbols()), self.string)
        scalars = [s for s in self._symbols() if s not in self._origin]
        values = {s: sp.Rational(value_of(self._variable(s))[0]) for s in scalars}
        terms = (
            replace(
                t, factor=t.factor.xreplace(values), coefficients=Affine(t.coefficients.value())
            )
            for t in self._terms
        )
        return Polynomial(self.string, terms, self._origin)

    def to_sympy(self) -> sp.Expr:
        """The solved polynomial in monomials.

        For a set far from the origin they are powers of x - center, because the coefficients of
        the plain powers would cancel.
        """
        total = sp.Add(*(term.frozen() for term in self.solved()._terms))
        local = self._shift.localize(exact.from_sympy(total, self.variables, warn=False))
        offsets = [x - sp.Float(float(c)) if c else x for x, c in self._origin.items()]
        return sp.Add(
            *(
                sp.Mul(sp.Float(float(coefficient)), *map(sp.Pow, offsets, map(int, powers)))
                for powers, coefficient in local.terms()
            )
        )

    def __add__(self, other: Any) -> "Polynomial":
        other = as_polynomial(other)
        return self._joined(other, f"{self} + {other}", self._terms + other._terms)

    def __radd__(self, other: Any) -> "Polynomial":
        return as_polynomial(other) + self

    def __neg__(self) -> "Polynomial":
        terms = (replace(term, factor=-term.factor) for term in self._terms)
        return Polynomial(f"-{self._grouped}", terms, self._origin, self._unknowns)

    def __sub__(self, other: Any) -> "Polynomial":
        other = as_polynomial(other)
        return self._joined(other, f"{self} - {other._grouped}", self._terms + (-other)._terms)

    def __rsub__(self, other: Any) -> "Polynomial":
        return as_polynomial(other) - self

    def __mul__(self, other: Any) -> "Polynomial":
        other = as_polynomial(other)
        name = f"{self._grouped}·{other._grouped}"
        known, rest = sorted((self, other), key=lambda p: p._weight)
        if known._weight == math.inf:
            raise InputError(f"both factors of {name} have unknowns, which must enter linearly")
        factor = sp.Add(*(term.frozen() for term in known._terms))
        terms = (replace(term, factor=factor * term.factor) for term in rest._terms)
        return self._joined(other, name, terms)

    def __rmul__(self, other: Any) -> "Polynomial":
        return as_polynomial(other) * self

    def __truediv__(self, number: Any) -> "Polynomial":
        return self * symbolic.reciprocal(number, f"the divisor of {self}")

    def __pow__(self, power: Any) -> "Polynomial":
        count = exact.whole_number(power, f"the power of {self}")
        return reduce(mul, [self] * count) if count else self * 0 + 1

    def __ge__(self, other: Any) -> NoReturn:
        raise InputError(
            f"{self} can't be compared: for p >= 0 on a set, use "
            "add_membership(p, QuadraticModule(set, degree))"
        )

    __le__ = __ge__

    # The rest is for the library's own use.

    @property
    def _weight(self) -> float:
        """How much work it is to write the polynomial out: infinite with unknown coefficients."""
        return sum(math.inf if t.coefficients.linear else len(t.basis) for t in self._terms)

    @property
    def _shift(self) -> Frame:
        return Frame.scaling(list(self._origin.values()), [fmpq(1)] * len(self._origin))

    def _symbols(self) -> tuple[sp.Symbol, ...]:
        return symbolic.symbols_in(
            e for term in self._terms for e in (term.factor, *term.arguments)
        )

    def _joined(self, other: "Polynomial", name: str, terms: Iterable[Summand]) -> "Polynomial":
        origin = self._origin | {x: c for x, c in other._origin.items() if x not in self._origin}
        return Polynomial(name, terms, origin, self._unknowns or other._unknowns)

    def _substituted(self, mapping: symbolic.Map) -> "Polynomial":
        terms = (
            replace(
                term,
                factor=term.factor.xreplace(mapping),
                arguments=tuple(argument.xreplace(mapping) for argument in term.arguments),
            )
            for term in self._terms
        )
        used = symbolic.symbols_in(mapping.get(x, x) for x in self.variables) or self.variables
        origin = {x: c for x, c in self._origin.items() if x in used}
        origin |= {x: fmpq(0) for x in used if x not in origin}
        return Polynomial(f"{self._grouped}∘f", terms, origin, self._unknowns)

    def _variable(self, symbol: sp.Symbol, unknowns: VariableLookup | None = None) -> Variable:
        unknowns = unknowns or self._unknowns
        if unknowns is None:
            raise InputError(f"{symbol} in {self} is not a variable, nor an unknown of a problem")
        return unknowns(symbol)

    def _function(
        self, variables: Sequence[sp.Symbol], unknowns: VariableLookup | None = None
    ) -> LinearFamily:
        """This as a function of `variables`. Each other symbol is a scalar unknown."""
        names = ", ".join(map(str, variables))
        symbolic.require_distinct((*variables, *self._symbols()), self.string)
        terms = []
        for term in self._terms:
            if strays := [s for s in symbolic.symbols_in(term.arguments) if s not in variables]:
                raise InputError(
                    f"{self} is evaluated at {strays[0]}, which is not among the variables "
                    f"{names}; unknowns must enter linearly"
                )
            parts = symbolic.split_unknowns(term.factor, variables, self.string)
            if term.coefficients.linear and (scalars := [s for s in parts if s is not None]):
                raise InputError(
                    f"{self} multiplies the unknown {scalars[0]} by another, but unknowns must "
                    f"enter linearly; the variables are {names}"
                )
            factors = {
                None if symbol is None else self._variable(symbol, unknowns): part
                for symbol, part in parts.items()
            }
            terms.append(_Bound(term, factors, symbolic.polys_of(term.arguments, variables)))
        return LinearFamily(terms, len(variables))


def as_polynomial(value: Any) -> Polynomial:
    """A polynomial, a sympy expression, a number or a scalar picos expression, as a polynomial."""
    if isinstance(value, Polynomial):
        return value
    if isinstance(value, Expression):
        return Polynomial(value.string, [Summand(sp.S.One, scalar_of(value, "a polynomial"))], {})
    expression = symbolic.exact_expression(value, "a polynomial")
    size = len(sp.Add.make_args(expression))
    name = str(value if isinstance(value, sp.Expr | float) else expression) if size <= 30 else ""
    return Polynomial(name or f"[{size} terms]", [Summand(expression)], {})


def integrable(region: Any) -> Box | Ellipsoid:
    if not isinstance(region, Box | Ellipsoid):
        raise InputError(f"Lebesgue integrals need a Box, a Ball or an Ellipsoid, not {region!r}")
    return region


def constant(name: str, region: SemialgebraicSet, value: float) -> Polynomial:
    """A number, as a polynomial in the variables of `region`."""
    return Polynomial._on(name, region, 0, Affine(np.full(1, float(value))))
