"""A quadratic module at its nodes: what the solver sees, and the way back to polynomials."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp
from scipy import linalg

from ..algebra.basis import exponents
from ..algebra.conditions import Condition
from ..algebra.exact import Poly, degree_of, to_sympy
from ..algebra.sets import geometry_of
from ..certificates.nodes import Sizes, nodes_on
from ..certificates.precise import Powers
from ..solver import program
from ..solver.cost import Shape
from ..support.arrays import Array
from .affine import Affine
from .conic import Cone
from .memory import require_memory
from .module import QuadraticModule, least_degree
from .polynomial import Polynomial
from .symbolic import local_map, monomial_values

_RANK_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Multiplier:
    """One term `polynomial * generator` of a certificate.

    Attributes:
        generator: 1, an inequality of the set, a product of two, or an equality.
        polynomial: What multiplies it.
        squares: Polynomials whose squares sum to `polynomial`; None for an equality.
    """

    generator: sp.Expr
    polynomial: Polynomial
    squares: tuple[Polynomial, ...] | None


class SampledModule:
    """A module's values at unisolvent nodes, each scaled by the node's weight.

    `support` holds the monomials that a member can have, when the set is the whole space: the
    squares are then cut to the `kept` ones of its Newton polytope, and the rows of `outside` must
    vanish.
    """

    def __init__(
        self, module: QuadraticModule, sizes: Sizes | None, support: set[Powers] | None = None
    ) -> None:
        self.module, self.region, self.home = module, module.region, module.region
        self.reach = np.outer([-1, 1], np.ones(self.region.dimension))
        self.kept: list[Powers] | None = None
        self.nodes = nodes_on(geometry_of(self.region), module.degree, sizes)
        self._equalities = [h for h in geometry_of(self.region).equalities if not h.is_zero()]
        self.outside = np.zeros((0, len(self.nodes.points)))
        reduction = self._modulo_equalities()
        multipliers = [self._multiplier(g) for g in module._generators]
        if support is not None:
            kept = _newton_cut(support, self.region.dimension, module.degree // 2)
            if len(kept) < self.nodes.half.shape[1]:
                multipliers, reduction, self.outside = self._cut_to(kept)
                self.kept = kept
        if reduction is not None and multipliers and not len(reduction):
            # The equalities contradict. Every polynomial is a member, and only zero is a measure.
            multipliers = [replace(m, basis=m.basis[:, :0]) for m in multipliers]
            reduction = np.zeros((1, len(self.nodes.points)))
        self.cone = Cone(multipliers, reduction)

    @property
    def conditions(self) -> list[Condition]:
        """The set's conditions, in local coordinates."""
        frame = geometry_of(self.region).frame
        return [
            replace(c, poly=frame.localize(c.poly)) for c in geometry_of(self.region).conditions
        ]

    @property
    def is_open(self) -> bool:
        """Whether the set appears to be unbounded."""
        return not (geometry_of(self.region).conditions and geometry_of(self.region).bounded)

    def _values(self, poly: Poly) -> Array:
        return local_map([poly], geometry_of(self.region).frame)(self.nodes.points)[:, 0]

    def _unit(self, poly: Poly) -> Array:
        values = self._values(poly)
        return values / np.abs(values).max()

    def _multiples(self, degree: int) -> list[Array]:
        """For each equality, its products with a basis, up to `degree`, at the nodes."""
        points = self.nodes.points
        return [
            self._unit(h)[:, None] * geometry_of(self.region).basis(degree - degree_of(h))(points)
            for h in self._equalities
            if degree_of(h) <= degree
        ]

    def _modulo_equalities(self) -> Array | None:
        if not self._equalities:
            return None
        multiples = self.nodes.weights[:, None] * np.hstack(self._multiples(self.module.degree))
        return _complement(multiples).T

    def _multiplier(self, generator: Poly) -> program.GramTerm:
        degree = (self.module.degree - degree_of(generator)) // 2
        basis = self.nodes.half[:, : len(geometry_of(self.region).basis(degree))]
        # Squares of multiples of an equality add nothing, and would leave the dual no interior.
        if multiples := self._multiples(degree):
            scaled = np.sqrt(self.nodes.weights)[:, None] * np.hstack(multiples)
            basis = basis @ _complement(linalg.lstsq(basis, scaled)[0])
        return program.GramTerm(self._unit(generator), basis)

    def _cut_to(self, kept: list[Powers]) -> tuple[list[program.GramTerm], Array, Array]:
        points, weights = self.nodes.points, self.nodes.weights[:, None]
        if not kept:
            return [], np.zeros((0, len(points))), np.eye(len(points))
        basis = linalg.qr(np.sqrt(weights) * monomial_values(points, kept), mode="economic")[0]
        sums = sorted({_sum(a, b) for a in kept for b in kept})
        rows = linalg.qr(weights * monomial_values(points, sums))[0].T
        multiplier = program.GramTerm(np.ones(len(points)), basis)
        return [multiplier], rows[: len(sums)], rows[len(sums) :]

    def certificate(self, values: Array, factors: Sequence[Array]) -> tuple[Multiplier, ...]:
        """The terms that sum to the polynomial with these scaled `values`."""
        weights, variables = self.nodes.weights, self.region.variables
        terms = []
        parts = zip(self.module._generators, self.cone.multipliers, factors, strict=False)
        for number, (generator, multiplier, factor) in enumerate(parts):
            size = np.abs(self._values(generator)).max()
            degree = (self.module.degree - degree_of(generator)) // 2
            roots = multiplier.basis @ factor / np.sqrt(size * weights)[:, None]
            (total,) = self._interpolants(f"s{number}", (roots**2).sum(axis=1), 2 * degree)
            squares = self._interpolants(f"root of s{number}", roots, degree)
            terms.append(Multiplier(to_sympy(generator, variables), total, squares))
        if self._equalities:
            multiples = self._multiples(self.module.degree)
            rest = values - self.cone.squares(factors)
            fit = linalg.lstsq(weights[:, None] * np.hstack(multiples), rest, _RANK_TOLERANCE)[0]
            clauses = np.split(fit, np.cumsum([block.shape[1] for block in multiples])[:-1])
            for number, (h, clause) in enumerate(zip(self._equalities, clauses, strict=True)):
                coefficients = Affine(clause / np.abs(self._values(h)).max())
                degree = self.module.degree - degree_of(h)
                free = Polynomial._on(f"q{number}", self.region, degree, coefficients)
                terms.append(Multiplier(to_sympy(h, variables), free, None))
        return tuple(terms)

    def _interpolants(self, name: str, values: Array, degree: int) -> tuple[Polynomial, ...]:
        if not values.size:
            return ()
        basis = geometry_of(self.region).basis(degree)(self.nodes.points)
        columns = linalg.lstsq(basis, values.reshape(len(values), -1))[0].T
        return tuple(Polynomial._on(name, self.region, degree, Affine(c)) for c in columns)


def require_room(module: QuadraticModule) -> None:
    """Raise if a constraint in `module` cannot fit in memory, even by itself."""

    def shapes_at(degree: int) -> list[Shape]:
        return [QuadraticModule(module.region, degree, products=module.products)._shape(1)]

    require_memory(shapes_at, module.degree, least_degree(module.region))


def _complement(columns: Array) -> Array:
    """Orthonormal columns that span what is orthogonal to `columns`."""
    return np.asarray(linalg.null_space(columns.T, _RANK_TOLERANCE))


def _sum(left: Powers, right: Powers) -> Powers:
    return tuple(a + b for a, b in zip(left, right, strict=True))


def _newton_cut(support: set[Powers], dimension: int, degree: int) -> list[Powers]:
    """The monomials that the squares of a polynomial with this support can hold.

    If m^2 is not in the support, nor the product of two other candidates, its diagonal entry in
    the Gram matrix is zero and m can go. A vertex of the candidates' hull is no such product,
    so what remains lies in half the Newton polytope.
    """
    kept = [tuple(map(int, powers)) for powers in exponents(dimension, degree)]
    while True:
        candidates, survivors = set(kept), []
        for monomial in kept:
            square = _sum(monomial, monomial)
            others = (other for other in kept if other != monomial)
            quotients = (tuple(a - b for a, b in zip(square, o, strict=True)) for o in others)
            if square in support or not candidates.isdisjoint(quotients):
                survivors.append(monomial)
        if len(survivors) == len(kept):
            return kept
        kept = survivors
