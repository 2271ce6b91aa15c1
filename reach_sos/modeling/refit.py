"""A quadratic module sampled anew, once a first solve has shown where accuracy is needed.

The solver leaves residuals of one size at all nodes. With each node weighted by the inverse of the
polynomial's value there, they are small beside that value everywhere: in a trough of depth 1 as
on a slope of height 1e12. Such weights leave floats no room, so the bases are found exactly.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..algebra.basis import exponents
from ..algebra.conditions import FloatConditions
from ..algebra.exact import Poly, compose, degree_of, rational, ring, to_sympy
from ..algebra.floats import FloatMap
from ..algebra.frame import Frame
from ..algebra.locate import project
from ..algebra.nodes import Nodes, most_independent
from ..algebra.sets import SemialgebraicSet
from ..arrays import Array
from ..solver import program
from . import precise
from .conic import Cone
from .focus import reframed
from .polynomial import Polynomial, Term
from .sampling import Multiplier, SampledModule
from .symbolic import monomial_values

MOST_NODES = 500
"""Exact arithmetic on more nodes than this would take far longer than the solve."""

_CANDIDATES_PER_NODE = 12
_OFF_THE_SET = 1e2
"""How much less a point outside the set weighs. Only a thin set needs such points."""

_MARGIN = 3.0
"""On an unbounded set, the nodes reach this many times as far as the troughs are spread."""


class Refit:
    """The cone of `first` on other nodes, which are in the same local coordinates.

    Args:
        first: The module as it was first sampled.
        poly: The member that the last solve found, in local coordinates.
        anchors: The points to resolve, the most important first.
        depth: The size of the values to resolve there.
    """

    def __init__(
        self,
        first: SampledModule,
        poly: Poly,
        anchors: Array,
        depth: float,
    ) -> None:
        self.module, self.region, self._center = first.module, first.region, anchors[0]
        wells = [_Well(first, poly, anchor, depth) for anchor in anchors]
        self.lower, self.upper = _reach(self.region, wells)
        points, sizes = _candidates(first, wells, self.lower, self.upper)
        self.nodes = _chosen(first, points, depth / (depth + sizes), self._center)
        self._equalities = [h for h in self.region._equalities if not h.is_zero()]
        self._roots = [self._root_basis(g, first.kept) for g in self.module._generators]
        multipliers = [multiplier for multiplier, _ in self._roots]
        self.cone = Cone(multipliers if first.cone.multipliers else [], self._reduction(first.kept))

    @property
    def home(self) -> SemialgebraicSet:
        """The set, in a frame that holds the nodes."""
        if self.region._shape:
            return self.region
        frame = self.region._frame
        middle = frame.to_world((self.lower + self.upper)[None] / 2)[0]
        matrix = frame.float_matrix * (self.upper - self.lower) / 2
        return reframed(self.region, Frame.from_floats(middle, matrix))

    def _monomials(self, degree: int) -> list[Poly]:
        return precise.monomials(exponents(self.region.dimension, degree), self.region.dimension)

    def _multiples(self, degree: int) -> list[tuple[int, Poly, Poly]]:
        """Independent multiples of the equalities: which one, the factor and the product."""
        local = map(self.region._frame.localize, self._equalities)
        every = [
            (number, factor, factor * h)
            for number, h in enumerate(local)
            if degree_of(h) <= degree
            for factor in self._monomials(degree - degree_of(h))
        ]
        return [every[k] for k in precise.independent([product for _, _, product in every])]

    def _root_basis(
        self, generator: Poly, kept: Sequence[precise.Powers] | None
    ) -> tuple[program.Multiplier, Callable[[Array], Poly]]:
        """The multiplier of `generator`, and the polynomial with given coordinates in its basis."""
        degree, points = (self.module.degree - degree_of(generator)) // 2, self.nodes.points
        ideal = [product for _, _, product in self._multiples(degree)]
        own = self._monomials(degree) if kept is None else precise.monomials(kept, points.shape[1])
        polys = [(ideal + own)[k] for k in precise.independent(ideal + own)]
        values = precise.values([self.region._frame.localize(generator)], points)[:, 0]
        # Where the generator vanishes, its multiples do. Any weight serves there but zero.
        scales = self.nodes.weights * np.abs(values)
        scales = np.where(scales > 0, scales, 1e-9 * scales[scales > 0].min())
        basis = precise.Orthonormal(polys, points, np.sqrt(scales))

        def root(coordinates: Array) -> Poly:
            shares = basis.shares(np.concatenate([np.zeros(len(ideal)), coordinates]))
            return sum(p * share for p, share in zip(polys, shares, strict=True))

        return program.Multiplier(np.sign(values), basis.columns[:, len(ideal) :]), root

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
        frame, variables = self.region._frame, self.region.variables
        origin = map(rational, frame.to_world(self._center[None])[0])
        term = Term(to_sympy(compose(local, frame.inward), variables))
        return Polynomial(name, [term], dict(zip(variables, origin, strict=True)))


class _Well:
    """A polynomial and its set, seen from an anchor."""

    def __init__(self, first: SampledModule, poly: Poly, anchor: Array, depth: float) -> None:
        around, dimension = precise.shifted(poly, anchor), len(anchor)
        moved = [replace(c, poly=precise.shifted(c.poly, anchor)) for c in first.conditions]
        self.anchor, self.height = anchor, FloatMap([around], dimension)
        self.test = FloatConditions(moved, dimension)
        # Along each axis: how far the values stay under the depth.
        self.widths = np.ones(dimension)
        for axis in range(dimension):
            terms = {
                int(k[axis]): abs(float(c)) for k, c in around.terms() if sum(k) == k[axis] > 0
            }
            self.widths[axis] = min(((depth / c) ** (1 / k) for k, c in terms.items()), default=1)

    def cloud(self, lower: Array, upper: Array, count: int, rng: np.random.Generator) -> Array:
        """Offsets at every distance from the well's width to the far side of a box."""
        far = np.maximum(upper - self.anchor, self.anchor - lower)
        near = np.clip(self.widths, 1e-10 * np.abs(self.anchor), far) / 3
        shares = rng.random((count, 1))
        offsets = near * (far / near) ** shares * rng.standard_normal((count, len(far)))
        offsets = offsets[
            ((self.anchor + offsets >= lower) & (self.anchor + offsets <= upper)).all(1)
        ]
        outside = offsets[~self.test.hold(offsets)]
        starts = np.vstack([np.zeros((1, len(far))), outside[::2]])
        return np.vstack([offsets, project(self.test, starts, steps=30)])


def _reach(region: SemialgebraicSet, wells: Sequence[_Well]) -> tuple[Array, Array]:
    """The box, in local coordinates, that the nodes cover."""
    anchors, cube = np.array([well.anchor for well in wells]), np.ones(region.dimension)
    if region._shape:
        return -cube, cube
    if region._bounded:
        return np.minimum(-cube, anchors.min(axis=0)), np.maximum(cube, anchors.max(axis=0))
    margin = _MARGIN * (np.ptp(anchors, axis=0) + np.max([w.widths for w in wells], axis=0))
    return anchors.min(axis=0) - margin, anchors.max(axis=0) + margin


def _candidates(
    first: SampledModule, wells: Sequence[_Well], lower: Array, upper: Array
) -> tuple[Array, Array]:
    """Points round each well and all over the box, and the polynomial's size at each."""
    rng = np.random.default_rng(0)
    count = _CANDIDATES_PER_NODE * len(first.nodes.points) + 100
    spread = (
        lower + upper + (upper - lower) * np.cos(np.pi * rng.random((count // 3, len(lower))))
    ) / 2
    clouds = [well.anchor + well.cloud(lower, upper, count // len(wells), rng) for well in wells]
    points = np.vstack([spread, *clouds])
    nearest = np.argmin([np.abs(points - well.anchor).max(axis=1) for well in wells], axis=0)
    sizes = np.empty(len(points))
    for number, well in enumerate(wells):
        offsets = points[nearest == number] - well.anchor
        terms = well.height.magnitude(offsets)[:, 0]
        inside = well.test.hold(offsets, 1e-15 * np.abs(points[nearest == number]))
        on = np.abs(well.height(offsets)[:, 0]) + 1e-6 * terms
        sizes[nearest == number] = np.where(inside, on, _OFF_THE_SET * terms)
    return points, sizes


def _chosen(first: SampledModule, points: Array, weights: Array, center: Array) -> Nodes:
    """The most independent of the weighted candidates."""
    half = weighted_basis(points - center, weights, first.module.degree // 2)
    christoffel = 1 / (half**2).sum(axis=1)
    half *= np.sqrt(christoffel)[:, None]
    order, rank = most_independent(half)
    kept = order[: len(first.nodes.points)]
    if rank < len(first.nodes.points):
        raise np.linalg.LinAlgError("the candidates do not determine a polynomial")
    scales = (christoffel * weights)[kept]
    return Nodes(first.nodes.basis, points[kept], half[kept], scales / scales.max())


def weighted_basis(offsets: Array, weights: Array, degree: int) -> Array:
    table = (
        monomial_values(offsets, exponents(offsets.shape[1], degree)) * np.sqrt(weights)[:, None]
    )
    return np.asarray(np.linalg.qr(table / np.abs(table).max(axis=0))[0])
