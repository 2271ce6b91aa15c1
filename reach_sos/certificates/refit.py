"""A sampled module on new nodes, whose weights span more digits than floats have.

Its bases are therefore found in exact arithmetic.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..algebra.basis import exponents
from ..algebra.exact import Poly, degree_of, ring
from ..algebra.nodes import Nodes
from ..solver.program import GramTerm
from ..support.arrays import Array
from . import precise
from .cone import Cone
from .generators import Factors
from .module import Decomposition, SampledModule
from .sparsity import products_of

MOST_NODES = 500
"""Exact arithmetic on more nodes than this would take far longer than the solve."""


class RefittedModule:
    """The cone of `first`, on other `nodes` in the same coordinates."""

    def __init__(self, first: SampledModule, nodes: Nodes) -> None:
        self.generators, self.nodes, self._kept = first.generators, nodes, first.kept
        self._roots = {g: self._root_basis(g) for g in self.generators.squared}
        terms = [term for term, _ in self._roots.values()]
        self.cone = Cone(terms if first.cone.multipliers else [], self._reduction())

    def _monomials(self, degree: int) -> list[Poly]:
        n = self.generators.dimension
        return precise.monomials(exponents(n, degree), n)

    def _multiples(self, degree: int) -> list[tuple[str, Poly, Poly]]:
        """Independent multiples of the equalities: which one, the factor and the product."""
        equalities = {h: self.generators.polynomial((h,)) for h in self.generators.equalities}
        every = [
            (name, factor, factor * h)
            for name, h in equalities.items()
            if degree_of(h) <= degree
            for factor in self._monomials(degree - degree_of(h))
        ]
        return [every[k] for k in precise.independent([product for _, _, product in every])]

    def _root_basis(self, factors: Factors) -> tuple[GramTerm, Callable[[Array], Poly]]:
        """A generator's term, and the polynomial with given coordinates in its basis."""
        degree, points, kept = self.generators.room(factors) // 2, self.nodes.points, self._kept
        ideal = [product for _, _, product in self._multiples(degree)]
        own = self._monomials(degree) if kept is None else precise.monomials(kept, points.shape[1])
        polys = [(ideal + own)[k] for k in precise.independent(ideal + own)]
        values = precise.values([self.generators.polynomial(factors)], points)[:, 0]
        # Where the generator vanishes, its multiples do. Any weight serves there but zero.
        scales = self.nodes.weights * np.abs(values)
        scales = np.where(scales > 0, scales, 1e-9 * scales[scales > 0].min(initial=1))
        basis = precise.Orthonormal(polys, points, np.sqrt(scales))

        def root(coordinates: Array) -> Poly:
            shares = basis.shares(np.concatenate([np.zeros(len(ideal)), coordinates]))
            return sum(p * share for p, share in zip(polys, shares, strict=True))

        return GramTerm(np.sign(values), basis.columns[:, len(ideal) :]), root

    def _spanned(self, polys: Sequence[Poly]) -> precise.Orthonormal:
        return precise.Orthonormal(polys, self.nodes.points, self.nodes.weights)

    def _reduction(self) -> Array | None:
        if self._kept is not None:
            products = precise.monomials(products_of(self._kept), self.generators.dimension)
            return self._spanned(products).columns.T
        if not self.generators.equalities:
            return None
        ideal = self._spanned([p for _, _, p in self._multiples(self.generators.degree)]).columns
        return np.asarray(np.linalg.qr(ideal, "complete")[0][:, ideal.shape[1] :].T)

    def root_polynomials(self, factor: Array) -> list[Poly]:
        """The local polynomials whose squares sum to the first multiplier, with this factor."""
        _, root = next(iter(self._roots.values()))
        return [root(column) for column in factor.T]

    def decompose(self, values: Array, factors: Sequence[Array]) -> Decomposition[list[Poly], Poly]:
        """As `SampledModule.decompose`, with exact polynomials in local coordinates."""
        found = Decomposition[list[Poly], Poly]({}, {})
        for (g, (_, root)), factor in zip(self._roots.items(), factors, strict=True):
            found.squares[g] = [root(column) for column in factor.T]
        if multiples := self._multiples(self.generators.degree):
            ideal = self._spanned([product for _, _, product in multiples])
            shares = ideal.shares((values - self.cone.squares(factors)) @ ideal.columns)
            zero = ring(self.generators.dimension).constant(0)
            for h in self.generators.equalities:
                pairs = zip(multiples, shares, strict=True)
                found.free[h] = sum((q * share for (name, q, _), share in pairs if name == h), zero)
        return found
