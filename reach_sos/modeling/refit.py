"""A quadratic module sampled anew, once a first solve has shown where accuracy is needed.

The nodes' weights span more digits than floats have, so the bases are found exactly.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..algebra.basis import exponents
from ..algebra.exact import Poly, compose, degree_of, rational, ring, to_sympy
from ..algebra.frame import Frame
from ..algebra.nodes import Nodes
from ..algebra.sets import SemialgebraicSet, geometry_of
from ..certificates import precise
from ..solver import program
from ..support.arrays import Array
from .conic import Cone
from .focus import reframed
from .polynomial import Polynomial, Summand
from .sampling import Multiplier, SampledModule

MOST_NODES = 500
"""Exact arithmetic on more nodes than this would take far longer than the solve."""


class Refit:
    """The cone of `first` on other `nodes`. They cover the box `reach`, in its coordinates."""

    def __init__(self, first: SampledModule, nodes: Nodes, reach: Array) -> None:
        self.module, self.region, self.nodes, self.reach = first.module, first.region, nodes, reach
        self._equalities = [h for h in geometry_of(self.region).equalities if not h.is_zero()]
        self._roots = [self._root_basis(g, first.kept) for g in self.module._generators]
        multipliers = [multiplier for multiplier, _ in self._roots]
        self.cone = Cone(multipliers if first.cone.multipliers else [], self._reduction(first.kept))

    @property
    def home(self) -> SemialgebraicSet:
        """The set, in a frame that holds the nodes."""
        if geometry_of(self.region).shape:
            return self.region
        frame = geometry_of(self.region).frame
        middle = frame.to_world(self.reach.mean(axis=0, keepdims=True))[0]
        matrix = frame.float_matrix * np.ptp(self.reach, axis=0) / 2
        return reframed(self.region, Frame.from_floats(middle, matrix))

    def _monomials(self, degree: int) -> list[Poly]:
        return precise.monomials(exponents(self.region.dimension, degree), self.region.dimension)

    def _multiples(self, degree: int) -> list[tuple[int, Poly, Poly]]:
        """Independent multiples of the equalities: which one, the factor and the product."""
        local = map(geometry_of(self.region).frame.localize, self._equalities)
        every = [
            (number, factor, factor * h)
            for number, h in enumerate(local)
            if degree_of(h) <= degree
            for factor in self._monomials(degree - degree_of(h))
        ]
        return [every[k] for k in precise.independent([product for _, _, product in every])]

    def _root_basis(
        self, generator: Poly, kept: Sequence[precise.Powers] | None
    ) -> tuple[program.GramTerm, Callable[[Array], Poly]]:
        """The multiplier of `generator`, and the polynomial with given coordinates in its basis."""
        degree, points = (self.module.degree - degree_of(generator)) // 2, self.nodes.points
        ideal = [product for _, _, product in self._multiples(degree)]
        own = self._monomials(degree) if kept is None else precise.monomials(kept, points.shape[1])
        polys = [(ideal + own)[k] for k in precise.independent(ideal + own)]
        values = precise.values([geometry_of(self.region).frame.localize(generator)], points)[:, 0]
        # Where the generator vanishes, its multiples do. Any weight serves there but zero.
        scales = self.nodes.weights * np.abs(values)
        scales = np.where(scales > 0, scales, 1e-9 * scales[scales > 0].min(initial=1))
        basis = precise.Orthonormal(polys, points, np.sqrt(scales))

        def root(coordinates: Array) -> Poly:
            shares = basis.shares(np.concatenate([np.zeros(len(ideal)), coordinates]))
            return sum(p * share for p, share in zip(polys, shares, strict=True))

        return program.GramTerm(np.sign(values), basis.columns[:, len(ideal) :]), root

    def _spanned(self, polys: Sequence[Poly]) -> precise.Orthonormal:
        return precise.Orthonormal(polys, self.nodes.points, self.nodes.weights)

    def _reduction(self, kept: Sequence[precise.Powers] | None) -> Array | None:
        if kept is not None:
            sums = sorted({tuple(np.add(a, b)) for a in kept for b in kept})
            return self._spanned(precise.monomials(sums, self.region.dimension)).columns.T
        if not self._equalities:
            return None
        ideal = self._spanned([p for _, _, p in self._multiples(self.module.degree)]).columns
        return np.asarray(np.linalg.qr(ideal, "complete")[0][:, ideal.shape[1] :].T)

    def certificate(self, values: Array, factors: Sequence[Array]) -> tuple[Multiplier, ...]:
        """The terms that sum to the polynomial with these scaled `values`."""
        variables, zero = self.region.variables, ring(self.region.dimension).constant(0)
        terms = []
        parts = zip(self.module._generators, self._roots, factors, strict=True)
        for number, (generator, (_, root), factor) in enumerate(parts):
            roots = [root(column) for column in factor.T]
            total = self._public(f"s{number}", sum((r * r for r in roots), zero))
            squares = tuple(self._public(f"root of s{number}", r) for r in roots)
            terms.append(Multiplier(to_sympy(generator, variables), total, squares))
        if multiples := self._multiples(self.module.degree):
            ideal = self._spanned([product for _, _, product in multiples])
            shares = ideal.shares((values - self.cone.squares(factors)) @ ideal.columns)
            for number, h in enumerate(self._equalities):
                pairs = zip(multiples, shares, strict=True)
                free = sum((q * share for (k, q, _), share in pairs if k == number), zero)
                terms.append(
                    Multiplier(to_sympy(h, variables), self._public(f"q{number}", free), None)
                )
        return tuple(terms)

    def _public(self, name: str, local: Poly) -> Polynomial:
        frame, variables = geometry_of(self.region).frame, self.region.variables
        origin = map(rational, frame.to_world(self.nodes.points)[self.nodes.weights.argmax()])
        term = Summand(to_sympy(compose(local, frame.inward), variables))
        return Polynomial(name, [term], dict(zip(variables, origin, strict=True)))
