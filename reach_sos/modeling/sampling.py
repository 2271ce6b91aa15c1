"""A user's module on its nodes, and its certificates as polynomials in the user's variables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from ..algebra.basis import Powers
from ..algebra.conditions import Condition
from ..algebra.exact import Poly, compose, rational, ring, to_sympy
from ..algebra.frame import Frame
from ..algebra.nodes import Nodes
from ..algebra.sets import SemialgebraicSet, geometry_of
from ..certificates import precise
from ..certificates.generators import Factors
from ..certificates.module import SampledModule
from ..certificates.nodes import Sizes, nodes_on
from ..certificates.refit import MOST_NODES, RefittedModule
from ..support.arrays import Array
from .affine import Affine
from .focus import reframed
from .module import QuadraticModule, generators_of
from .polynomial import Polynomial
from .spans import spans_in
from .summands import Summand


@dataclass(frozen=True)
class Multiplier:
    """One term `polynomial * generator` of a certificate.

    Attributes:
        generator: 1, an inequality of the set, a product of two, or an equality.
        polynomial: What multiplies it. For a matrix it is a `PolynomialMatrix`.
        squares: Polynomials whose squares sum to `polynomial`; None for an equality. For a matrix
            they are columns r, and the sum is of r r'.
    """

    generator: sp.Expr
    polynomial: Any
    squares: tuple[Any, ...] | None


class FirstSampling(SampledModule):
    """A module as it is sampled before any solve. Its nodes cover the local box `reach`."""

    def __init__(
        self, module: QuadraticModule, sizes: Sizes | None, support: set[Powers] | None = None
    ) -> None:
        self.module, self.region, self.home = module, module.region, module.region
        self.geometry = geometry_of(self.region)
        self.reach = np.outer([-1, 1], np.ones(self.region.dimension))
        nodes = nodes_on(self.geometry, module.degree, sizes)
        super().__init__(generators_of(module).localized(self.geometry.frame), nodes, support)

    @property
    def conditions(self) -> list[Condition]:
        """The set's conditions, in local coordinates."""
        return list(self.generators.conditions.values())

    @property
    def is_open(self) -> bool:
        """Whether the set appears to be unbounded."""
        return not (self.geometry.conditions and self.geometry.bounded)

    @property
    def is_shaped(self) -> bool:
        """Whether the set lies in the local unit cube."""
        return self.geometry.shape is not None

    @property
    def is_loose(self) -> bool:
        """Whether the set may be far smaller than its frame, or have parts that are."""
        return bool(self.geometry.where)

    @property
    def can_refit(self) -> bool:
        return len(self.nodes.points) <= MOST_NODES

    def certificate(self, values: Array, factors: Sequence[Array]) -> tuple[Multiplier, ...]:
        """The terms that sum to the polynomial with these scaled `values`."""
        found, terms = self.decompose(values, factors), []
        for number, (g, roots) in enumerate(found.squares.items()):
            half = self.generators.room(g) // 2
            at_nodes = self.nodes.basis.of_degree(half)(self.nodes.points) @ roots
            total = self.coefficients((at_nodes**2).sum(axis=1), 2 * half)
            squares = tuple(self._public(f"root of s{number}", half, root) for root in roots.T)
            s = self._public(f"s{number}", 2 * half, total)
            terms.append(Multiplier(generator_of(self.module, g), s, squares))
        for number, (h, free) in enumerate(found.free.items()):
            q = self._public(f"q{number}", self.generators.room((h,)), free)
            terms.append(Multiplier(generator_of(self.module, (h,)), q, None))
        return tuple(terms)

    def root_polynomials(self, factor: Array) -> list[Poly]:
        """The local polynomials whose squares sum to the first multiplier, with this factor."""
        basis = self.nodes.basis.of_degree(self.module.degree // 2).polynomials()
        roots = self.roots(0, factor).T
        return [precise.combination(basis, root, self.region.dimension) for root in roots]

    def _public(self, name: str, degree: int, coefficients: Array) -> Polynomial:
        return Polynomial._on(name, self.region, degree, Affine(coefficients))


class Refit(RefittedModule):
    """A module sampled anew, once a solve has shown where accuracy is needed."""

    def __init__(self, first: FirstSampling, nodes: Nodes, reach: Array) -> None:
        super().__init__(first, nodes)
        self.module, self.region, self.reach = first.module, first.region, reach
        self.geometry = first.geometry

    @property
    def home(self) -> SemialgebraicSet:
        """The set, in a frame that holds the nodes."""
        if self.geometry.shape:
            return self.region
        frame = self.geometry.frame
        middle = frame.to_world(self.reach.mean(axis=0, keepdims=True))[0]
        matrix = frame.float_matrix * np.ptp(self.reach, axis=0) / 2
        return reframed(self.region, Frame.from_floats(middle, matrix))

    def certificate(self, values: Array, factors: Sequence[Array]) -> tuple[Multiplier, ...]:
        """The terms that sum to the polynomial with these scaled `values`."""
        found, terms = self.decompose(values, factors), []
        zero = ring(self.region.dimension).constant(0)
        for number, (g, roots) in enumerate(found.squares.items()):
            s = self._public(f"s{number}", sum((root * root for root in roots), zero))
            squares = tuple(self._public(f"root of s{number}", root) for root in roots)
            terms.append(Multiplier(generator_of(self.module, g), s, squares))
        for number, (h, free) in enumerate(found.free.items()):
            q = self._public(f"q{number}", free)
            terms.append(Multiplier(generator_of(self.module, (h,)), q, None))
        return tuple(terms)

    def _public(self, name: str, local: Poly) -> Polynomial:
        frame, variables = self.geometry.frame, self.region.variables
        origin = frame.to_world(self.nodes.points)[self.nodes.weights.argmax()].tolist()
        spans = zip(spans_in(self.region).items(), origin, strict=True)
        term = Summand(to_sympy(compose(local, frame.inward), variables))
        return Polynomial(name, [term], {x: p._replace(origin=rational(c)) for (x, p), c in spans})


def generator_of(module: QuadraticModule, factors: Factors) -> sp.Expr:
    return to_sympy(generators_of(module).polynomial(factors), module.region.variables)
