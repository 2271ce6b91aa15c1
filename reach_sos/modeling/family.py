"""A polynomial in given variables, as an affine function of a problem's unknowns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..algebra import exact
from ..algebra.basis import exponents
from ..algebra.exact import Poly
from ..algebra.floats import FloatMap
from ..algebra.frame import Frame
from ..certificates import precise
from ..support.arrays import Array
from . import symbolic
from .affine import Affine, Variable
from .summands import Summand


@dataclass(frozen=True, eq=False)
class BoundTerm:
    """A term in given variables, of which `factors` and `arguments` replace the sympy parts.

    `factors` has the part that each scalar unknown multiplies.
    """

    term: Summand
    factors: dict[Variable | None, Poly]
    arguments: list[Poly]

    @property
    def inner_degree(self) -> int:
        return self.term.degree * exact.degree_of(*self.arguments)


class LinearFamily:
    """A polynomial once it is settled which symbols are variables and which are unknowns."""

    def __init__(self, terms: Sequence[BoundTerm], dimension: int) -> None:
        self.terms, self.dimension = terms, dimension
        self.degree = max(exact.degree_of(*t.factors.values()) + t.inner_degree for t in terms)

    @property
    def unknowns(self) -> set[Variable]:
        own = ((*bound.factors, *bound.term.coefficients.linear) for bound in self.terms)
        return {variable for variables in own for variable in variables if variable is not None}

    def __add__(self, other: "LinearFamily") -> "LinearFamily":
        return LinearFamily([*self.terms, *other.terms], self.dimension)

    def times(self, factor: Poly) -> "LinearFamily":
        """The product with a polynomial, whose further variables come after this one's."""
        dimension = factor.context().nvars()
        own = exact.ring(dimension).gens()[: self.dimension]
        terms = [
            BoundTerm(
                bound.term,
                {v: exact.compose(part, own) * factor for v, part in bound.factors.items()},
                [exact.compose(argument, own) for argument in bound.arguments],
            )
            for bound in self.terms
        ]
        return LinearFamily(terms, dimension)

    def known_part(self) -> Poly | None:
        """The terms without unknowns, if they have the full degree and the rest are scalars'."""
        if any(bound.inner_degree for bound in self.terms):
            return None
        part = self.fixed({})
        return part if exact.degree_of(part) == self.degree else None

    def support(self, frame: Frame) -> set[tuple[int, ...]]:
        """The exponents, in local coordinates, of all monomials that it can have."""
        found = set()
        for bound in self.terms:
            absent = np.max([frame.localize(p).degrees() for p in bound.arguments], axis=0) <= 0
            inner = exponents(self.dimension, bound.inner_degree)
            inner = inner[~inner[:, absent].any(axis=1)]
            for factor in bound.factors.values():
                for powers in frame.localize(factor).monoms():
                    found |= set(map(tuple, (inner + np.array(powers, dtype=int)).tolist()))
        return found

    def sizes(self, frame: Frame, points: Array) -> Array:
        """How large its polynomials' bases are at `points`, which are local to `frame`."""
        total = np.zeros(len(points))
        for bound in self.terms:
            inner = symbolic.local_map(bound.arguments, frame)(points)
            total += np.linalg.norm(bound.term.basis.of_degree(bound.term.degree)(inner), axis=1)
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
        for bound in self.terms:
            values = bound.term.outer_values(evaluated(bound.arguments))
            factors = evaluated(bound.factors.values())
            for variable, factor in zip(bound.factors, factors.T, strict=True):
                part = values.scaled(factor)
                if variable is not None:
                    part = Affine(np.zeros(len(points)), {variable: part.constant[:, None]})
                total += part
        return total

    def fixed(self, values: Mapping[Variable, Array]) -> Poly:
        """The exact polynomial at these values of the unknowns. Those left out are zero."""
        total = exact.ring(self.dimension).constant(0)
        for bound in self.terms:
            scalars = [1 if v is None else values.get(v, [0])[0] for v in bound.factors]
            inner = exact.compose(bound.term.outer(values), bound.arguments)
            parts = zip(bound.factors.values(), map(exact.dyadic, scalars), strict=True)
            total += inner * sum(part * scalar for part, scalar in parts)
        return total

    @property
    def has_data(self) -> bool:
        """Whether there is more to it than unknown polynomials, unknown numbers and a constant."""
        return any(
            exact.degree_of(*bound.factors.values())
            or (bound.inner_degree and not bound.term.coefficients.linear)
            for bound in self.terms
        )
